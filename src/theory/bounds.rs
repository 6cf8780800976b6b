//! Bounds on sample sizes and levels, and first-order approximations.

use std::f64::consts::{E, LN_2};

use super::Rates;
use crate::error::Result;
use crate::level::{Level, Levels};
use crate::numeric::logs::ln_complement;

impl Rates<'_> {
    /// An upper bound on the fixed-sample size: `|ln beta| / h1 + 1`.
    pub fn fixed_size_bound(&self, levels: Levels) -> f64 {
        1.0 - levels.beta().ln() / self.balanced_rates(levels).1
    }

    /// A cruder upper bound on the fixed-sample size: `|ln min(alpha, beta)| / C + 1`, with `C` the
    /// Chernoff information.
    pub fn chernoff_size_bound(&self, levels: Levels) -> f64 {
        1.0 - levels.alpha().ln().min(levels.beta().ln()) / self.chernoff_information()
    }

    /// An upper bound on the largest size of the General Multistage Test.
    pub fn gmt_size_bound(&self, levels: Levels) -> f64 {
        self.chernoff_size_bound(levels) + 2.0 * LN_2 / self.chernoff_information()
    }

    /// An upper bound on the expected size, under the null, of Sequential Thresholding with `stages`
    /// stages and of its modification.
    ///
    /// # Errors
    /// If `stages` is 0.
    pub fn thresholding_ess_bound(&self, levels: Levels, stages: usize) -> Result<f64> {
        let each = Levels::from_ln(levels.alpha().ln() / stages as f64, levels.beta().ln() - LN_2)?;
        let stopping = -each.alpha().ln().exp_m1();
        Ok(((self.fixed_size_bound(each) - 1.0) / stopping + 1.0) / stopping)
    }

    /// The least expected size to first order as the levels go to zero, for a stream that is a signal
    /// with chance `signal_share`: `|ln beta| / I0` and `|ln alpha| / I1`, mixed.
    pub fn first_order_ess(&self, levels: Levels, signal_share: f64) -> f64 {
        self.mixed([-levels.beta().ln(), -levels.alpha().ln()], signal_share)
    }

    /// Wald's lower bound on that expected size, for any test whatever that meets the levels.
    pub fn ess_lower_bound(&self, levels: Levels, signal_share: f64) -> f64 {
        let [alpha, beta] = levels.ln();
        if alpha >= ln_complement(beta) {
            return 0.0;
        }
        // The divergence between the laws of the decision under the two hypotheses.
        let information = |own: f64, other: f64| {
            own.exp() * (own - ln_complement(other)) - own.exp_m1() * (ln_complement(own) - other)
        };
        self.mixed([information(alpha, beta), information(beta, alpha)], signal_share)
    }

    fn mixed(&self, [null, alt]: [f64; 2], share: f64) -> f64 {
        (1.0 - share) * null / self.null_divergence() + share * alt / self.alt_divergence()
    }
}

/// The most stages that the General Multistage Test can have at these levels, for any model.
pub fn gmt_stage_bound(levels: Levels) -> u64 {
    let [alpha, beta] = levels.ln();
    let extra = |own: f64, other: f64| ((other + 0.75f64.ln()) / (own - 2.0 * LN_2)) as u64;
    3 + extra(beta, alpha) + extra(alpha, beta)
}

/// The logarithms of a lower and an upper bound on the per-stream level at which `errors` or more
/// errors among `streams` streams have chance `level`.
///
/// They hold when `level` is below one half and `errors` is from 1 to half of `streams`.
pub fn stream_level_bounds(level: Level, streams: u64, errors: u64) -> (f64, f64) {
    let errors = errors.max(1) as f64;
    let ln_lower = (errors / (E * streams.max(1) as f64)).ln() + level.ln() / errors;
    (ln_lower, ln_lower + 3.0)
}
