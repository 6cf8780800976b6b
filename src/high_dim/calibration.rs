//! From the errors of a whole screen to those of one stream, and back.
//!
//! Among `m` independent streams that each err with chance `p`, `k` or more err with chance
//! `I(p; k, m - k + 1)`, the binomial tail. A level is the root of that in `p`, taken from below, for the
//! most streams that can make the error.

use serde::{Serialize, Serializer};

use crate::error::{Error, Result, within};
use crate::level::{Familywise, Level, Levels};
use crate::numeric::format::probability;
use crate::numeric::incomplete::ln_beta_tails;
use crate::numeric::logs::{NEVER, ln_complement};
use crate::numeric::search::increasing_root;
use crate::plan::{Estimate, Performance, serialize_figures};

/// What a plan attains over a whole screen with a given number of signals.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ScreenPerformance {
    /// The chance of at least kappa false finds.
    pub type_i: Estimate,
    /// The chance of at least iota misses.
    pub type_ii: Estimate,
    /// The expected number of observations over all streams.
    pub observations: Estimate,
}

impl Familywise {
    /// The largest per-stream levels at which the chance of kappa or more false finds is at most
    /// `alpha`, and that of iota or more misses at most `beta`, for every allowed number of signals.
    ///
    /// # Errors
    /// If a level is not strictly between 0 and 1, or the counts are impossible.
    pub fn levels(self, alpha: f64, beta: f64) -> Result<Levels> {
        self.calibrate(Levels::new(alpha, beta)?)
    }

    /// [`levels`](Self::levels) for familywise levels of any size.
    ///
    /// # Errors
    /// If the counts are impossible.
    pub fn calibrate(self, overall: Levels) -> Result<Levels> {
        let Self { streams, min_signals, max_signals, kappa, iota } = self.validate()?;
        let alpha = per_stream(overall.alpha(), streams - min_signals, kappa)?;
        let beta = per_stream(overall.beta(), max_signals, iota)?;
        Ok(Levels::of(alpha, beta).calibrated_for(self, overall))
    }

    /// What a plan with this per-stream performance attains when `signals` streams are signals.
    ///
    /// # Errors
    /// If the counts are impossible, or there are more signals than streams.
    pub fn attained(self, performance: &Performance, signals: u64) -> Result<ScreenPerformance> {
        let noise =
            self.validate()?.streams - within("the number of signals", signals, 0, self.streams)?;
        let familywise = |each: Estimate, streams, errors| {
            let ln = ln_at_least(errors, streams, each.ln());
            let relative_error = each.standard_error().map(|error| {
                let high = ln_at_least(errors, streams, (each.value() + error).min(1.0).ln());
                if high > ln && ln > NEVER { (high - ln).min(700.0).exp_m1() } else { 0.0 }
            });
            Estimate::chance(ln, relative_error)
        };
        let total = |null: f64, alt: f64| noise as f64 * null + signals as f64 * alt;
        let Performance { type_i, type_ii, ess_null, ess_alt } = *performance;
        let error = ess_null.standard_error().zip(ess_alt.standard_error());
        Ok(ScreenPerformance {
            type_i: familywise(type_i, noise, self.kappa),
            type_ii: familywise(type_ii, signals, self.iota),
            observations: Estimate::new(
                total(ess_null.value(), ess_alt.value()),
                error.map(|(null, alt)| total(null, alt)),
            ),
        })
    }
}

impl Levels {
    /// Checks that these levels, which may come from an edited file, are as strict as the familywise
    /// problem recorded with them needs. The familywise levels may be exceeded by 0.5%.
    ///
    /// # Errors
    /// [`Error::LevelsMissed`] if they are not.
    pub fn check_calibration(self) -> Result<()> {
        let Some((problem, overall)) = self.familywise() else {
            return Ok(());
        };
        let needed = problem.calibrate(overall)?;
        let attained = [
            ln_at_least(problem.kappa, problem.streams - problem.min_signals, self.alpha().ln()),
            ln_at_least(problem.iota, problem.max_signals, self.beta().ln()),
        ];
        // A calibrated level passes however steep the tail, and a hand-written one may be rounded.
        let holds = |side: usize| {
            self.ln()[side] <= needed.ln()[side] * (1.0 - 1e-14)
                || attained[side] <= overall.ln()[side] + 5e-3
        };
        if holds(0) && holds(1) {
            return Ok(());
        }
        Err(Error::LevelsMissed(format!(
            "its familywise problem needs levels of {} and {} on each stream, not {} and {}, \
             which come to {} and {} familywise",
            needed.alpha(),
            needed.beta(),
            self.alpha(),
            self.beta(),
            probability(attained[0]),
            probability(attained[1])
        )))
    }
}

/// The log chance of `errors` or more among `streams` that each err with log chance `ln_each`.
fn ln_at_least(errors: u64, streams: u64, ln_each: f64) -> f64 {
    // Below this the chance is its leading term, a power of the single chance.
    const TINY: f64 = -600.0;
    if errors > streams {
        return NEVER;
    }
    let ln_p = ln_each.clamp(TINY, 0.0);
    let chance = match errors {
        1 => ln_complement(streams as f64 * ln_complement(ln_p)),
        _ => {
            ln_beta_tails(errors as f64, (streams - errors + 1) as f64, ln_p.exp(), -ln_p.exp_m1())
                .0
        }
    };
    chance + errors as f64 * (ln_each - TINY).min(0.0)
}

fn per_stream(level: Level, streams: u64, errors: u64) -> Result<Level> {
    if streams == 1 {
        return Ok(level);
    }
    // In x = -ln(-ln p) the search is free of bounds, and keeps its precision near both 0 and 1.
    let ln_each = |x: f64| -(-x).exp();
    let excess = |x| ln_at_least(errors, streams, ln_each(x)) - level.ln();
    Level::from_ln(ln_each(increasing_root(excess, -2.0, 1.0, 1e-15).0))
}

impl Serialize for ScreenPerformance {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let chances = [("type_i", self.type_i), ("type_ii", self.type_ii)];
        serialize_figures(serializer, &chances, &[("observations", self.observations)], &[])
    }
}

impl Levels {
    /// The log chances of any false find and of any miss, if `streams` all err at these levels.
    pub(crate) fn ln_over(self, streams: u64) -> [f64; 2] {
        self.ln().map(|ln_each| ln_at_least(1, streams, ln_each))
    }
}
