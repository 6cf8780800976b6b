//! Simulated streams, weighted and resampled so that they gather in a chosen part of the tails.

use rand::RngExt;

use crate::error::{Error, Result};
use crate::numeric::logs::exp_nonpositive;
use crate::numeric::random::{Generator, Seed};
use crate::traits::{Hypothesis, Model};

/// A model with its types hidden, so that simulation is compiled once and not for every model.
pub(crate) trait Source: Sync {
    /// This many streams with no observations yet.
    fn streams(&self, count: usize) -> Box<dyn Streams + '_>;
}

pub(crate) trait Streams: Send + Sync {
    /// Observes each stream once, from the alternative with chance `theta`, and writes its new LLR.
    fn observe(&mut self, theta: f64, rng: &mut Generator, llrs: &mut [f64]);

    /// Replaces the streams by copies of those at the indices `parents`.
    fn select(&mut self, parents: &[usize]);
}

impl<M: Model> Source for M {
    fn streams(&self, count: usize) -> Box<dyn Streams + '_> {
        Box::new((self, vec![self.start(); count]))
    }
}

impl<M: Model> Streams for (&M, Vec<M::State>) {
    fn observe(&mut self, theta: f64, rng: &mut Generator, llrs: &mut [f64]) {
        let (model, states) = self;
        for (state, llr) in states.iter_mut().zip(llrs) {
            let truth =
                if rng.random::<f64>() < theta { Hypothesis::Alt } else { Hypothesis::Null };
            let observation = model.sample(truth, state, rng);
            model.update(state, &observation);
            *llr = model.llr(state);
        }
    }

    fn select(&mut self, parents: &[usize]) {
        self.1 = parents.iter().map(|&parent| self.1[parent].clone()).collect();
    }
}

/// Particles that follow the null tilted by `exp(theta LLR)`, for `theta` from 0 (the null) to 1 (the
/// alternative).
///
/// `e^ln_scale` times the weighted sum of any `g` over them estimates `E[exp(theta LLR) g]` under the
/// null without bias, where `g` is zero for streams that were removed.
pub(crate) struct Cloud<'a> {
    pub(crate) theta: f64,
    pub(crate) ln_scale: f64,
    /// The share of the particles that came through the tightest removal so far.
    pub(crate) quality: f64,
    size: usize,
    n: u64,
    streams: Box<dyn Streams + 'a>,
    pub(crate) llrs: Vec<f64>,
    /// They sum to 1.
    pub(crate) weights: Vec<f64>,
    rng: Generator,
}

impl<'a> Cloud<'a> {
    pub(crate) fn new(source: &'a dyn Source, theta: f64, size: usize, seed: Seed) -> Self {
        let (streams, llrs, weights) =
            (source.streams(size), vec![0.0; size], vec![1.0 / size as f64; size]);
        Self {
            theta,
            ln_scale: 0.0,
            quality: 1.0,
            size,
            n: 0,
            streams,
            llrs,
            weights,
            rng: seed.generator(),
        }
    }

    /// Observes until every particle has `n` observations.
    ///
    /// Each is drawn from the alternative with chance `theta`. For a move `z` of the LLR the weight
    /// is then `exp(theta z) / (1 - theta + theta exp(z))`: at most 1, and close to it for small `z`.
    pub(crate) fn advance_to(&mut self, n: u64) -> Result<()> {
        let theta = self.theta;
        let mut before = vec![0.0; self.size];
        while self.n < n && !self.llrs.is_empty() {
            self.n += 1;
            std::mem::swap(&mut before, &mut self.llrs);
            self.streams.observe(theta, &mut self.rng, &mut self.llrs);
            if let Some(&llr) = self.llrs.iter().find(|llr| !llr.is_finite()) {
                return Err(Error::llr_not_finite(llr, self.n));
            }
            if 0.0 < theta && theta < 1.0 {
                for ((weight, llr), before) in self.weights.iter_mut().zip(&self.llrs).zip(&before)
                {
                    let z = llr - before;
                    let share = if z > 0.0 { 1.0 - theta } else { theta };
                    *weight *= exp_nonpositive(-share * z.abs())
                        / (1.0 - share + share * exp_nonpositive(-z.abs()));
                }
                if self.normalize() < 0.5 {
                    self.resample();
                }
            }
        }
        Ok(())
    }

    /// Removes the particles whose LLR fails `keep`, and fills up from the rest.
    pub(crate) fn retain(&mut self, keep: impl Fn(f64) -> bool) {
        if self.llrs.iter().all(|&llr| keep(llr)) {
            return;
        }
        self.weights
            .iter_mut()
            .zip(&self.llrs)
            .filter(|(_, llr)| !keep(**llr))
            .for_each(|(weight, _)| *weight = 0.0);
        if self.weights.iter().all(|&weight| weight == 0.0) {
            (self.llrs, self.weights, self.quality) = (Vec::new(), Vec::new(), 0.0);
        } else {
            self.quality = self.quality.min(self.normalize());
            self.resample();
        }
    }

    /// Makes the weights sum to 1, and returns the effective share of the particles.
    fn normalize(&mut self) -> f64 {
        let total: f64 = self.weights.iter().sum();
        self.ln_scale += total.ln();
        let inverse = 1.0 / total;
        self.weights.iter_mut().for_each(|weight| *weight *= inverse);
        1.0 / (self.size as f64 * self.weights.iter().map(|weight| weight * weight).sum::<f64>())
    }

    /// Systematic resampling.
    fn resample(&mut self) {
        let size = self.size as f64;
        let mut parents = Vec::with_capacity(self.size);
        let mut reached: f64 = self.rng.random();
        for (index, weight) in self.weights.iter().enumerate().filter(|pair| *pair.1 > 0.0) {
            reached += weight * size;
            parents.resize((reached as usize).min(self.size), index);
        }
        parents.resize(self.size, parents.last().copied().unwrap_or(0));
        self.streams.select(&parents);
        self.llrs = parents.iter().map(|&parent| self.llrs[parent]).collect();
        self.weights.fill(1.0 / size);
    }
}
