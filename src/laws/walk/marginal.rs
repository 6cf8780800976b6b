//! The walk's tails at one size: `P(LLR > c) = P(sum > (c - n offset) / slope)`.
//!
//! Thresholds on counts lie halfway between totals, and those on gamma sums are moved outward by the
//! rounding in an LLR, so that rounding cannot add to an error.

use super::Walk;
use super::step::Step;
use crate::error::Result;
use crate::laws::{Marginal, TIE, TailLaw};
use crate::numeric::distribution::Distribution;
use crate::numeric::normal;
use crate::numeric::search::{first_integer, increasing_root};
use crate::traits::Hypothesis;

pub(super) struct Position<'a> {
    pub(super) walk: &'a Walk,
    pub(super) n: u64,
}

impl Position<'_> {
    /// The walk, signed so that `truth` errs when it is high.
    fn erring(&self, truth: Hypothesis) -> Step {
        let step = self.walk.steps[truth as usize].times(self.n);
        truth.pick(step, step.mirrored())
    }

    /// How far rounding can move the LLR of a gamma sum near zero, where much of its mass may lie.
    fn blur(&self) -> f64 {
        self.walk.steps[0]
            .edge_power()
            .map_or(0.0, |_| 2e-15 * self.walk.line.llr(self.n, 0.0).abs())
    }

    /// The gamma threshold, sought on the log of the sum, in which tiny sums are as precise as any.
    fn gamma_threshold(&self, truth: Hypothesis, ln_level: f64) -> f64 {
        let step = self.erring(truth);
        let (mean, spread) = (step.mean(), (step.sd() / step.mean().abs()).min(1.0));
        let position = |x: f64| mean * (step.sign * x).exp();
        let spare = |x| ln_level - step.ln_above(position(x));
        let found = increasing_root(
            spare,
            spread * normal::quantile(ln_level),
            0.3 * spread,
            1e-11 * spread,
        )
        .1;
        let side = truth.error_side();
        self.walk.line.llr(self.n, side * position(found)) + 2.0 * side * self.blur()
    }
}

/// The least cut between whole numbers that `step` is above with log chance at most `ln_level`.
fn count_cut(step: Step, ln_level: f64) -> f64 {
    let (low, high) = step.range(1.0 - 2.0 * ln_level + 50.0);
    let guess = step.mean() + step.sd() * normal::quantile(ln_level);
    let within = |k: i64| step.ln_above(k as f64 + 0.5) <= ln_level + TIE;
    let last = high.ceil() as i64;
    first_integer(within, (low as i64 - 1, last), guess as i64).unwrap_or(last) as f64 + 0.5
}

impl Marginal for Position<'_> {
    fn ln_error(&self, truth: Hypothesis, threshold: f64) -> f64 {
        let side = truth.error_side();
        self.erring(truth).ln_above(side * self.walk.cut(self.n, threshold - side * self.blur()))
    }

    fn guess(&self, truth: Hypothesis, ln_level: f64) -> (f64, f64) {
        let step = self.erring(truth);
        let position = step.mean() + step.sd() * normal::quantile(ln_level);
        (
            self.walk.line.llr(self.n, truth.error_side() * position),
            0.3 * self.walk.line.slope * step.sd(),
        )
    }

    fn threshold(&self, truth: Hypothesis, ln_level: f64) -> f64 {
        let step = self.erring(truth);
        match step.law {
            Distribution::Normal { .. } => self.guess(truth, ln_level).0,
            Distribution::Gamma { .. } => self.gamma_threshold(truth, ln_level),
            _ => self.walk.line.llr(self.n, truth.error_side() * count_cut(step, ln_level)),
        }
    }

    fn spacing(&self) -> f64 {
        if self.walk.is_count() { self.walk.line.slope } else { 0.0 }
    }

    fn between_atoms(&self, threshold: f64) -> f64 {
        if self.walk.is_count() {
            self.walk.line.llr(self.n, self.walk.cut(self.n, threshold))
        } else {
            threshold
        }
    }
}

impl TailLaw for Walk {
    fn at(&self, n: u64) -> Result<Box<dyn Marginal + '_>> {
        Ok(Box::new(Position { walk: self, n }))
    }

    // The cut that the hypothesis of fewer events needs can only rise with n, so no size works
    // until the other hypothesis clears today's cut.
    fn next_candidate(&self, n: u64, ln_levels: [f64; 2]) -> u64 {
        if !self.is_count() {
            return n + 1;
        }
        let mostly_successes = self.steps.iter().map(|step| step.law.mean()).sum::<f64>() > 1.0;
        let events = self.steps.map(|step| match step.law {
            Distribution::Binomial { trials, p } if mostly_successes => {
                Step { law: Distribution::Binomial { trials, p: 1.0 - p }, sign: 1.0 }
            }
            law => Step { law, sign: 1.0 },
        });
        let few = usize::from(events[1].mean() < events[0].mean());
        let cut = count_cut(events[few].times(n), ln_levels[few]);
        let cleared = |size: i64| {
            events[1 - few].times(size as u64).ln_below(cut) <= ln_levels[1 - few] + TIE
        };
        let (first, last) = (n as i64 + 1, self.max_samples() as i64);
        first_integer(cleared, (first, last), first).unwrap_or(first.max(last + 1)) as u64
    }
}
