//! What a plan records of a user's model, so that it refuses to run under another.
//!
//! Names often leave out parameters, so the record is of behaviour: the LLR after a few seeded draws.
//! A model that repeats the first runs is the same. One that does not may only draw in another way,
//! as after an upgrade of `rand`, so it is then judged by the law of that LLR.

use rand::RngExt;

use crate::numeric::random::Seed;
use crate::plan::Fingerprint;
use crate::traits::{Hypothesis, Model};

/// Observations in a run; runs that are recorded one by one; and runs behind the deciles.
const LENGTH: usize = 8;
const REPLAYED: usize = 12;
const RUNS: usize = 20_000;

/// How far the share of runs below a decile may stray. By the inequality of Dvoretzky, Kiefer and
/// Wolfowitz, two samples of one law differ this much less than once in ten million times.
const STRAY: f64 = 0.03;

/// Far above rounding, and the differences between platforms.
const SAME: f64 = 1e-7;

/// The LLR at the end of each run, under the two hypotheses in turn.
fn runs<M: Model>(model: &M) -> impl Iterator<Item = f64> {
    let mut seeds = Seed(0).generator();
    Hypothesis::BOTH.into_iter().cycle().map(move |truth| {
        let (mut state, mut rng) = (model.start(), Seed(seeds.random()).generator());
        for _ in 0..LENGTH {
            let observation = model.sample(truth, &state, &mut rng);
            model.update(&mut state, &observation);
        }
        // JSON has only finite numbers.
        model.llr(&state).clamp(-1e100, 1e100).min(1e100)
    })
}

fn sorted_runs<M: Model>(model: &M) -> Vec<f64> {
    let mut llrs: Vec<f64> = runs(model).take(RUNS).collect();
    llrs.sort_by(f64::total_cmp);
    llrs
}

impl Fingerprint {
    pub(crate) fn of<M: Model>(model: &M) -> Self {
        let sorted = sorted_runs(model);
        Self {
            runs: runs(model).take(REPLAYED).collect(),
            deciles: std::array::from_fn(|index| sorted[(index + 1) * RUNS / 10]),
        }
    }

    pub(crate) fn matches<M: Model>(&self, model: &M) -> bool {
        let rounding = |llr: f64| SAME * (1.0 + llr.abs());
        // Once only, as a sampler that draws in batches does not repeat itself.
        let gaps = self.runs.iter().zip(runs(model)).map(|(&then, now)| ((now - then).abs(), then));
        let gaps: Vec<_> = gaps.collect();
        if gaps.iter().all(|&(gap, then)| gap <= rounding(then)) {
            return true;
        }
        // Other draws would scatter the runs. If all moved only a little, a parameter has.
        let finite = self.deciles.iter().filter(|llr| llr.abs() < 1e100);
        let spacings = finite.clone().zip(finite.skip(1)).map(|(low, high)| high - low);
        let mut spacings: Vec<f64> = spacings.collect();
        spacings.sort_by(f64::total_cmp);
        let little = 0.5 * spacings.get(spacings.len() / 2).unwrap_or(&0.0);
        if gaps.iter().all(|&(gap, _)| gap <= little) {
            return false;
        }
        let sorted = sorted_runs(model);
        let below = |llr: f64| sorted.partition_point(|&other| other < llr) as f64 / RUNS as f64;
        (1..).zip(self.deciles).all(|(tenths, llr)| {
            let share = 0.1 * f64::from(tenths);
            below(llr - rounding(llr)) <= share + STRAY
                && below(llr + rounding(llr)) >= share - STRAY
        })
    }
}
