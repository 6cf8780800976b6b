//! Simulated tails at every size, for searching: the weighted particles, summed in bins of the LLR.
//!
//! A threshold's own bin counts as an error. A plan found on these tables is confirmed on other runs.

use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;

use super::unseen::{StageWeights, Unseen};
use super::{Particles, REPLICATES, density, ln_mixture, ln_risk, tilts};
use crate::error::Result;
use crate::laws::{Marginal, TailLaw, too_many_samples};
use crate::limits::MAX_SIMULATED_SAMPLES;
use crate::numeric::logs::{NEVER, ln_add, running};
use crate::numeric::random::Seed;
use crate::plan::Stage;
use crate::theory::population::Population;
use crate::traits::Hypothesis;

/// About as many at each tilt as confirm a long plan, in bins finer than their noise.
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
    /// At each tilt, the weights since the last look.
    weights: Vec<StageWeights>,
}

impl Table {
    fn of(populations: &[Population<'_>], scale: f64, weights: Vec<StageWeights>) -> Self {
        let llrs = || {
            populations
                .iter()
                .filter(|population| population.quality > 0.0)
                .flat_map(|population| &population.llrs)
                .copied()
        };
        let (low, high) =
            llrs().fold((f64::MAX, f64::MIN), |(low, high), llr| (low.min(llr), high.max(llr)));
        let (low, high) = if low <= high { (low, high) } else { (0.0, 0.0) };
        let bins = Bins::spanning(low, high, scale);
        let mut shares = [0.0; BINS];
        for population in populations {
            for (llr, weight) in population.llrs.iter().zip(&population.weights) {
                shares[(bins.position(*llr) as usize).min(BINS - 1)] += population.quality * weight;
            }
        }
        let (densities, mut terms): (Vec<_>, _) =
            (populations.iter().map(density).collect(), Vec::new());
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
        let sums = |masses: &mut dyn Iterator<Item = f64>| -> Vec<f32> {
            running(NEVER, masses, ln_add)[1..].iter().map(|&ln| ln as f32).collect()
        };
        let mut above = sums(&mut ln_masses.iter().rev().map(|bin| bin[0]));
        above.reverse();
        let below = sums(&mut ln_masses.iter().map(|bin| bin[1]));
        Self { bins, ln_errors: [above, below], weights }
    }
}

/// A table, and the bound that confirming a plan of its size will add to its errors.
struct Bounded<'a>(Arc<Table>, Unseen<'a>);

impl Marginal for Bounded<'_> {
    fn ln_error(&self, truth: Hypothesis, threshold: f64) -> f64 {
        let Self(table, unseen) = self;
        let bin = table.bins.position(threshold).floor();
        let seen = match truth.pick(bin >= BINS as f64, bin < 0.0) {
            true => NEVER,
            false => f64::from(table.ln_errors[truth as usize][(bin as usize).min(BINS - 1)]),
        };
        ln_add(seen, unseen.ln_error(truth, threshold)).min(0.0)
    }

    fn guess(&self, _: Hypothesis, _: f64) -> (f64, f64) {
        let middle = self.0.bins.middle(BINS / 2);
        (middle, (middle - self.0.bins.middle(BINS / 4)).clamp(1e-6, self.0.bins.scale))
    }
}

/// Tables of the streams that pass some looks, extended as far as they are asked for.
pub(crate) struct Tables<'a> {
    law: Particles<'a>,
    looks: &'a [Stage<f64>],
    tilts: Vec<f64>,
    scale: f64,
    grown: Mutex<Grown<'a>>,
}

struct Grown<'a> {
    populations: Vec<Population<'a>>,
    /// The weights of the stage that each look ends.
    stages: Vec<Vec<StageWeights>>,
    /// The table of each size from that of the last look.
    tables: Vec<Arc<Table>>,
}

impl<'a> Tables<'a> {
    /// The tables reach chances of about `e^-depth` under both hypotheses at once.
    pub(crate) fn new(
        law: Particles<'a>,
        looks: &'a [Stage<f64>],
        depth: f64,
        seed: Seed,
    ) -> Result<Self> {
        // A normal LLR whose two errors are e^-depth has a variance of about 8 depth.
        let tilts = tilts((8.0 * depth.max(40.0)).sqrt())?;
        let populations = law.populations(&tilts, PARTICLES, seed);
        let grown = Mutex::new(Grown { populations, stages: Vec::new(), tables: Vec::new() });
        Ok(Self { law, looks, tilts, scale: depth.max(20.0), grown })
    }

    /// The runs at each tilt that will confirm a plan of `n` observations.
    fn runs(&self, n: u64) -> Result<f64> {
        Ok((REPLICATES * self.law.allocation(n.max(1))?.1 as u64) as f64)
    }

    /// Takes the populations to size `n`, and adds the new steps to `weights`.
    fn advance(
        &self,
        populations: &mut [Population<'_>],
        n: u64,
        weights: &mut [StageWeights],
    ) -> Result<()> {
        let runs = self.runs(n)?;
        populations.par_iter_mut().zip(weights).try_for_each(|(population, weights)| {
            let before = population.history.len();
            population.advance_to(n, &self.law.settings.cancel)?;
            population.history[before..].iter().for_each(|&step| weights.add(step, runs));
            Ok(())
        })
    }
}

impl TailLaw for Tables<'_> {
    fn at(&self, n: u64) -> Result<Box<dyn Marginal + '_>> {
        if n > MAX_SIMULATED_SAMPLES {
            return Err(too_many_samples(n as f64, MAX_SIMULATED_SAMPLES));
        }
        let mut grown = self.grown.lock().unwrap_or_else(PoisonError::into_inner);
        let Grown { populations, stages, tables } = &mut *grown;
        let no_steps = vec![StageWeights::default(); populations.len()];
        for look in &self.looks[stages.len()..] {
            let mut weights = no_steps.clone();
            self.advance(populations, look.n, &mut weights)?;
            populations
                .iter_mut()
                .for_each(|population| population.retain(|llr| look.rejects(llr).is_none()));
            stages.push(weights);
        }
        let first = self.looks.last().map_or(0, |look| look.n);
        let sizes = first + tables.len() as u64..n + 1;
        let report = self.law.settings.progress(sizes.end.saturating_sub(sizes.start));
        for size in sizes {
            let mut weights = tables.last().map_or(&no_steps, |table| &table.weights).clone();
            self.advance(populations, size, &mut weights)?;
            tables.push(Arc::new(Table::of(populations, self.scale, weights)));
            report();
        }
        let (table, draws) =
            (tables[(n - first) as usize].clone(), self.runs(n)? * n.max(1) as f64);
        let mut unseen = Unseen::new(&self.tilts, draws, ln_risk(self.law.settings.confidence));
        for (look, weights) in self.looks.iter().zip(stages) {
            unseen.advance(weights);
            unseen.pass(look);
        }
        unseen.advance(&table.weights);
        Ok(Box::new(Bounded(table, unseen)))
    }
}
