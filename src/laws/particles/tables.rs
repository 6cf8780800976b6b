//! Simulated tails at every size, for searching. A plan found on them is confirmed on other runs.

use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;

use super::{density, ln_mixture, tilts};
use crate::cloud::{Cloud, Source};
use crate::error::Result;
use crate::laws::{Marginal, Settings, TailLaw, too_many_samples};
use crate::limits::MAX_SIMULATED_SAMPLES;
use crate::numeric::logs::ln_add;
use crate::numeric::random::Seed;
use crate::rule::Look;
use crate::traits::Hypothesis;

const PARTICLES: usize = 3_000;
const BINS: usize = 1_024;

/// Bins that are equal in `llr / (scale + |llr|)`, so that however heavy the LLR's tails are, bins
/// stay fine where thresholds can lie.
#[derive(Clone, Copy)]
struct Bins {
    scale: f64,
    low: f64,
    width: f64,
}

impl Bins {
    /// The extreme values, which may be atoms, fall in the middle of a bin.
    fn spanning(low: f64, high: f64, scale: f64) -> Self {
        let [low, high] = [low, high].map(|llr| llr / (scale + llr.abs()));
        let width = ((high - low) / (BINS as f64 - 1.0)).max(1e-12);
        Self { scale, low: low - 0.5 * width, width }
    }

    /// The bin of `llr`, with a fraction; it may be out of range.
    fn position(self, llr: f64) -> f64 {
        (llr / (self.scale + llr.abs()) - self.low) / self.width
    }

    fn middle(self, bin: usize) -> f64 {
        let squeezed = self.low + (bin as f64 + 0.5) * self.width;
        self.scale * squeezed / (1.0 - squeezed.abs()).max(1e-9)
    }
}

/// Both errors at the edges of the bins.
struct Table {
    bins: Bins,
    /// By hypothesis, the log mass from each bin onward in the direction of its error.
    ln_errors: [Vec<f32>; 2],
}

impl Table {
    fn of(clouds: &[Cloud<'_>], scale: f64) -> Self {
        let llrs = || clouds.iter().flat_map(|cloud| &cloud.llrs).copied();
        let (low, high) =
            llrs().fold((f64::MAX, f64::MIN), |(low, high), llr| (low.min(llr), high.max(llr)));
        let (low, high) = if low <= high { (low, high) } else { (0.0, 0.0) };
        let bins = Bins::spanning(low, high, scale);
        let mut shares = [0.0; BINS];
        for cloud in clouds {
            for (llr, weight) in cloud.llrs.iter().zip(&cloud.weights) {
                shares[(bins.position(*llr) as usize).min(BINS - 1)] += cloud.quality * weight;
            }
        }
        let (densities, mut terms): (Vec<_>, _) =
            (clouds.iter().map(density).collect(), Vec::new());
        let bin = |(index, &share): (usize, &f64)| {
            let llr = bins.middle(index);
            let ln_null = if share > 0.0 {
                share.ln() - ln_mixture(&densities, llr, &mut terms)
            } else {
                f64::NEG_INFINITY
            };
            [ln_null, ln_null + llr]
        };
        let ln_masses: Vec<[f64; 2]> = shares.iter().enumerate().map(bin).collect();
        let running = |total: &mut f64, ln_mass: f64| {
            *total = ln_add(*total, ln_mass);
            Some(*total as f32)
        };
        let mut above: Vec<f32> =
            ln_masses.iter().rev().map(|bin| bin[0]).scan(ln_unseen(high), running).collect();
        above.reverse();
        Self {
            bins,
            ln_errors: [
                above,
                ln_masses.iter().map(|bin| bin[1]).scan(ln_unseen(-low), running).collect(),
            ],
        }
    }
}

/// The error beyond the farthest particle, at `distance`: that of about one particle of the other
/// hypothesis.
fn ln_unseen(distance: f64) -> f64 {
    -distance - (PARTICLES as f64).ln()
}

impl Marginal for Arc<Table> {
    fn ln_error(&self, truth: Hypothesis, threshold: f64) -> f64 {
        let bin = self.bins.position(threshold).floor();
        if truth.pick(bin >= BINS as f64, bin < 0.0) {
            return ln_unseen(truth.error_side() * threshold).min(0.0);
        }
        f64::from(self.ln_errors[truth as usize][(bin as usize).min(BINS - 1)]).min(0.0)
    }

    fn guess(&self, _: Hypothesis, _: f64) -> (f64, f64) {
        let middle = self.bins.middle(BINS / 2);
        (middle, (middle - self.bins.middle(BINS / 4)).max(1e-9))
    }
}

/// Tables of the streams that pass some looks, extended as far as they are asked for.
pub(crate) struct Tables<'a> {
    looks: &'a [Look],
    settings: &'a Settings,
    scale: f64,
    grown: Mutex<Grown<'a>>,
}

/// The clouds, and the table of each size from that of the last look.
type Grown<'a> = (Vec<Cloud<'a>>, Vec<Arc<Table>>);

impl<'a> Tables<'a> {
    /// The tables reach chances of about `e^-depth` under both hypotheses at once.
    pub(crate) fn new(
        model: &'a dyn Source,
        looks: &'a [Look],
        depth: f64,
        seed: Seed,
        settings: &'a Settings,
    ) -> Result<Self> {
        let tilts = tilts((8.0 * depth.max(40.0)).sqrt())?;
        let clouds = (0..)
            .zip(tilts)
            .map(|(index, theta)| Cloud::new(model, theta, PARTICLES, seed.branch(index)));
        Ok(Self {
            looks,
            settings,
            scale: depth.max(20.0),
            grown: Mutex::new((clouds.collect(), Vec::new())),
        })
    }
}

impl TailLaw for Tables<'_> {
    fn at(&self, n: u64) -> Result<Box<dyn Marginal + '_>> {
        if n > MAX_SIMULATED_SAMPLES {
            return Err(too_many_samples(n as f64, MAX_SIMULATED_SAMPLES));
        }
        let mut grown = self.grown.lock().unwrap_or_else(PoisonError::into_inner);
        let (clouds, tables) = &mut *grown;
        if tables.is_empty() {
            for look in self.looks {
                clouds.par_iter_mut().try_for_each(|cloud| {
                    cloud
                        .advance_to(look.n)
                        .map(|()| cloud.retain(|llr| look.rejects(llr).is_none()))
                })?;
            }
        }
        let first = self.looks.last().map_or(0, |look| look.n);
        let sizes = first + tables.len() as u64..n + 1;
        let advance = self.settings.progress(sizes.end.saturating_sub(sizes.start));
        for size in sizes {
            clouds.par_iter_mut().try_for_each(|cloud| cloud.advance_to(size))?;
            tables.push(Arc::new(Table::of(clouds, self.scale)));
            advance();
        }
        Ok(Box::new(tables[(n - first) as usize].clone()))
    }
}
