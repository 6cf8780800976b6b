//! One-parameter exponential families.

use rand::Rng;

use super::Totals;
use crate::error::{Result, require};
use crate::numeric::sum_law::SumLaw;
use crate::plan::ModelSpec;

/// A family of densities `h(x) exp(theta statistic(x) - log_partition(theta))`.
///
/// [`Composite`](crate::models::Composite) makes a model of two of its members. Power rises with
/// `theta` in every plan, so the guarantee holds at every parameter at or beyond either one.
///
/// ```
/// use multistage::prelude::*;
/// use multistage::rand::{Rng, RngExt};
///
/// /// Failures before the first success, where `theta` is the log chance of a failure.
/// struct Geometric;
///
/// impl ExponentialFamily for Geometric {
///     type Observation = u32;
///     fn log_partition(&self, theta: f64) -> f64 {
///         -(-theta.exp()).ln_1p()
///     }
///     fn statistic(&self, failures: &u32) -> f64 {
///         f64::from(*failures)
///     }
///     fn sample<R: Rng + ?Sized>(&self, theta: f64, rng: &mut R) -> u32 {
///         (rng.random::<f64>().ln() / theta) as u32
///     }
/// }
///
/// let model = Composite::between(Geometric, -1.0, -0.3)?;
/// let plan = Gmt::new().design(&model, Levels::new(1e-4, 1e-2)?)?;
/// assert!(Evaluator::new(&plan, &model)?.at(&-0.2)?.power.value() > 0.99);
/// # Ok::<(), multistage::Error>(())
/// ```
pub trait ExponentialFamily: Sync {
    /// One measurement.
    type Observation;

    /// The logarithm of the normalizing constant; not finite where `theta` is outside the family.
    fn log_partition(&self, theta: f64) -> f64;

    /// The sufficient statistic of an observation.
    fn statistic(&self, observation: &Self::Observation) -> f64;

    /// Draws an observation. The parameter is `theta` unless [`natural`](Self::natural) says otherwise.
    fn sample<R: Rng + ?Sized>(&self, parameter: f64, rng: &mut R) -> Self::Observation;

    /// `theta` as a monotone function of the parameter that people use, such as a mean.
    fn natural(&self, parameter: f64) -> f64 {
        parameter
    }

    /// Refuses a parameter that is not in the family.
    ///
    /// # Errors
    /// An [`Error::invalid`](crate::Error::invalid) that calls the parameter `name`.
    fn check_parameter(&self, name: &str, parameter: f64) -> Result<()> {
        let inside = self.log_partition(self.natural(parameter)).is_finite();
        require(name, parameter, inside, "where the log-partition function is finite").map(drop)
    }

    /// Refuses an observation outside the family's support.
    ///
    /// # Errors
    /// An [`Error::observation`](crate::Error::observation) that says what is allowed.
    fn check(&self, _observation: &Self::Observation) -> Result<()> {
        Ok(())
    }

    /// The sum of the statistic over observations with these totals.
    ///
    /// # Errors
    /// If the totals cannot be true, or do not give it, as by default.
    fn statistic_of_totals(&self, _totals: &Totals) -> Result<f64> {
        Err(Totals::do_not_suffice())
    }

    /// The law of the statistic, if it is one of the closed forms. Designs are then exact.
    fn sum_law(&self, _parameter: f64) -> Option<SumLaw> {
        None
    }

    /// How plans name the model of these two parameters.
    fn spec(&self, null: f64, alt: f64) -> ModelSpec {
        ModelSpec::custom(format!("an exponential family at {null} against {alt}"))
    }
}
