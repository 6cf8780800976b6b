//! The rate of Poisson counts.

use rand::Rng;

use super::{Composite, observed};
use crate::error::{Result, require};
use crate::limits::MAX_TOTAL;
use crate::numeric::distribution::Distribution;
use crate::numeric::sum_law::SumLaw;
use crate::plan::ModelSpec;
use crate::traits::{ExponentialFamily, Totals};

/// Two rates of Poisson counts; observations are 0, 1, 2, ...
pub type Poisson = Composite<PoissonRate>;

/// The family behind [`Poisson`]; its parameter is the mean count.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PoissonRate;

impl Poisson {
    /// Rate `null` against rate `alt`.
    ///
    /// # Errors
    /// If the rates are equal, negative, or above [`MAX_TOTAL`].
    pub fn new(null: f64, alt: f64) -> Result<Self> {
        Self::between(PoissonRate, null, alt)
    }
}

impl ExponentialFamily for PoissonRate {
    type Observation = f64;

    fn log_partition(&self, theta: f64) -> f64 {
        theta.exp()
    }

    #[inline]
    fn statistic(&self, count: &f64) -> f64 {
        *count
    }

    fn sample<R: Rng + ?Sized>(&self, mean: f64, rng: &mut R) -> f64 {
        Distribution::Poisson { mean }.sampler().draw(rng)
    }

    fn natural(&self, rate: f64) -> f64 {
        rate.ln()
    }

    fn check_parameter(&self, name: &str, rate: f64) -> Result<()> {
        require(name, rate, (0.0..=MAX_TOTAL).contains(&rate), "a rate, between 0 and 1e14")
            .map(drop)
    }

    #[inline]
    fn check(&self, &x: &f64) -> Result<()> {
        observed(x, x == x as u64 as f64, "a Poisson count must be a whole number, 0 or more")
    }

    fn sum_law(&self, rate: f64) -> Option<SumLaw> {
        Some(SumLaw::Poisson { rate })
    }

    fn statistic_of_totals(&self, totals: &Totals) -> Result<f64> {
        totals.sum_within([0.0, f64::INFINITY], true)
    }

    fn spec(&self, null: f64, alt: f64) -> ModelSpec {
        ModelSpec::Poisson { null, alt }
    }
}
