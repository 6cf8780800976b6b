//! The mean of gamma data with a known shape.

use rand::Rng;

use super::{Composite, observed, observed_real};
use crate::error::{Result, positive, require};
use crate::numeric::distribution::Distribution;
use crate::numeric::sum_law::SumLaw;
use crate::plan::ModelSpec;
use crate::traits::{ExponentialFamily, Totals};

/// Two means of gamma data with a known shape.
pub type Gamma = Composite<GammaMean>;

/// The family behind [`Gamma`]; its parameter is the mean.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GammaMean {
    pub(super) shape: f64,
    // Measuring in units of the null's mean keeps every scale within floating-point range.
    pub(super) unit: f64,
}

impl Gamma {
    /// Mean `null` against mean `alt`.
    ///
    /// # Errors
    /// If the means are equal or not positive, or `shape` is not from 1e-6 to 1e12.
    pub fn new(null: f64, alt: f64, shape: f64) -> Result<Self> {
        Self::between(GammaMean { shape: positive("shape", shape)?, unit: null }, null, alt)
    }
}

impl ExponentialFamily for GammaMean {
    type Observation = f64;

    fn log_partition(&self, theta: f64) -> f64 {
        -self.shape * (-theta / self.shape).ln()
    }

    #[inline]
    fn statistic(&self, x: &f64) -> f64 {
        x / self.unit
    }

    fn sample<R: Rng + ?Sized>(&self, mean: f64, rng: &mut R) -> f64 {
        mean * Distribution::Gamma { shape: self.shape, scale: 1.0 / self.shape }
            .sampler()
            .draw(rng)
    }

    fn natural(&self, mean: f64) -> f64 {
        -self.shape * (self.unit / mean)
    }

    fn check_parameter(&self, name: &str, mean: f64) -> Result<()> {
        let ratio = positive(name, mean)? / self.unit;
        require(
            name,
            mean,
            (1e-100..=1e100).contains(&ratio),
            "within a factor of 1e100 of the null",
        )
        .map(drop)
    }

    #[inline]
    fn check(&self, &x: &f64) -> Result<()> {
        observed(x, x >= 0.0, "exponential and gamma data must be finite and not negative")?;
        observed_real(x, x / self.unit)
    }

    fn sum_law(&self, mean: f64) -> Option<SumLaw> {
        Some(SumLaw::Gamma { shape: self.shape, scale: mean / self.unit / self.shape })
    }

    fn statistic_of_totals(&self, totals: &Totals) -> Result<f64> {
        let sum = totals.sum_within([0.0, f64::INFINITY], false)?;
        self.check(&totals.mean().abs()).map(|()| sum / self.unit)
    }

    fn spec(&self, null: f64, alt: f64) -> ModelSpec {
        ModelSpec::Gamma { null, alt, shape: self.shape }
    }
}
