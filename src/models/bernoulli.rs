//! The chance of success in yes-or-no trials.

use rand::{Rng, RngExt};

use super::{Composite, observed};
use crate::error::{Result, require};
use crate::numeric::logs::ln_add;
use crate::numeric::sum_law::SumLaw;
use crate::plan::ModelSpec;
use crate::traits::{ExponentialFamily, Totals};

/// Two chances of success; observations are 0 or 1.
pub type Bernoulli = Composite<BernoulliChance>;

/// The family behind [`Bernoulli`]; its parameter is the chance of a 1.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct BernoulliChance;

impl Bernoulli {
    /// Chance `null` against chance `alt`.
    ///
    /// # Errors
    /// If the chances are equal, or not from 0 to 1.
    pub fn new(null: f64, alt: f64) -> Result<Self> {
        Self::between(BernoulliChance, null, alt)
    }
}

impl ExponentialFamily for BernoulliChance {
    type Observation = f64;

    fn log_partition(&self, theta: f64) -> f64 {
        ln_add(0.0, theta)
    }

    #[inline]
    fn statistic(&self, x: &f64) -> f64 {
        *x
    }

    fn sample<R: Rng + ?Sized>(&self, p: f64, rng: &mut R) -> f64 {
        f64::from(rng.random::<f64>() < p)
    }

    fn natural(&self, p: f64) -> f64 {
        p.ln() - (-p).ln_1p()
    }

    fn check_parameter(&self, name: &str, p: f64) -> Result<()> {
        require(name, p, (0.0..=1.0).contains(&p), "a probability, between 0 and 1").map(drop)
    }

    #[inline]
    fn check(&self, &x: &f64) -> Result<()> {
        observed(x, x == 0.0 || x == 1.0, "Bernoulli data must be 0 or 1")
    }

    fn sum_law(&self, p: f64) -> Option<SumLaw> {
        Some(SumLaw::Bernoulli { p })
    }

    fn statistic_of_totals(&self, totals: &Totals) -> Result<f64> {
        totals.sum_within([0.0, 1.0], true)
    }

    fn spec(&self, null: f64, alt: f64) -> ModelSpec {
        ModelSpec::Bernoulli { null, alt }
    }
}
