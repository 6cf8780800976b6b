//! The mean of exponential data.

use rand::{Rng, RngExt};
use rand_distr::Exp1;

use super::{Composite, GammaMean};
use crate::error::Result;
use crate::numeric::sum_law::SumLaw;
use crate::plan::ModelSpec;
use crate::traits::{ExponentialFamily, Totals};

/// Two means of exponential data, such as waiting times or the power in a frequency bin.
pub type Exponential = Composite<ExponentialMean>;

/// The family behind [`Exponential`]: the gamma family of shape 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ExponentialMean(GammaMean);

impl Exponential {
    /// Mean `null` against mean `alt`.
    ///
    /// # Errors
    /// If the means are equal or not positive.
    pub fn new(null: f64, alt: f64) -> Result<Self> {
        Self::between(ExponentialMean(GammaMean { shape: 1.0, unit: null }), null, alt)
    }
}

impl ExponentialFamily for ExponentialMean {
    type Observation = f64;

    fn sample<R: Rng + ?Sized>(&self, mean: f64, rng: &mut R) -> f64 {
        mean * rng.sample::<f64, _>(Exp1)
    }

    fn statistic_of_totals(&self, totals: &Totals) -> Result<f64> {
        self.0.statistic_of_totals(totals)
    }

    fn spec(&self, null: f64, alt: f64) -> ModelSpec {
        ModelSpec::Exponential { null, alt }
    }

    #[inline]
    fn statistic(&self, x: &f64) -> f64 {
        self.0.statistic(x)
    }

    #[inline]
    fn check(&self, x: &f64) -> Result<()> {
        self.0.check(x)
    }

    like_gamma!();
}
