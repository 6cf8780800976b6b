//! The mean of normal data with a known sd.

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::{Composite, LARGEST_OBSERVATION, observed_real};
use crate::error::{Result, positive, require};
use crate::numeric::sum_law::SumLaw;
use crate::plan::ModelSpec;
use crate::traits::{ExponentialFamily, Totals};

/// Two means of normal data with a known standard deviation.
pub type Normal = Composite<NormalMean>;

/// The family behind [`Normal`]; its parameter is the mean.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NormalMean {
    // Measuring from the null keeps the sum precise when the means are many sds from zero.
    origin: f64,
    sd: f64,
}

impl Normal {
    /// Mean `null` against mean `alt`.
    ///
    /// # Errors
    /// If the means are equal or not finite, or `sd` is not positive.
    pub fn new(null: f64, alt: f64, sd: f64) -> Result<Self> {
        Self::between(NormalMean { origin: null, sd: positive("sd", sd)? }, null, alt)
    }
}

impl ExponentialFamily for NormalMean {
    type Observation = f64;

    fn log_partition(&self, theta: f64) -> f64 {
        0.5 * theta * theta
    }

    #[inline]
    fn statistic(&self, x: &f64) -> f64 {
        self.natural(*x)
    }

    fn sample<R: Rng + ?Sized>(&self, mean: f64, rng: &mut R) -> f64 {
        mean + self.sd * rng.sample::<f64, _>(StandardNormal)
    }

    #[inline]
    fn natural(&self, mean: f64) -> f64 {
        (mean - self.origin) / self.sd
    }

    fn check_parameter(&self, name: &str, mean: f64) -> Result<()> {
        let near = self.natural(mean).abs() <= LARGEST_OBSERVATION;
        require(name, mean, near, "finite, and within 1e140 sds of the null").map(drop)
    }

    #[inline]
    fn check(&self, x: &f64) -> Result<()> {
        observed_real(*x, self.statistic(x))
    }

    fn sum_law(&self, mean: f64) -> Option<SumLaw> {
        Some(SumLaw::Normal { mean: self.natural(mean), sd: 1.0 })
    }

    fn statistic_of_totals(&self, totals: &Totals) -> Result<f64> {
        self.check(&totals.mean()).map(|()| totals.n() as f64 * self.natural(totals.mean()))
    }

    fn spec(&self, null: f64, alt: f64) -> ModelSpec {
        ModelSpec::Normal { null, alt, sd: self.sd }
    }
}
