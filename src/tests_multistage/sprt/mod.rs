//! Wald's sequential probability ratio test.

mod tight;

use super::certify::{Certified, certify};
use super::{Method, Recipe};
use crate::error::{Error, Result, within};
use crate::laws::{Known, Law, too_many_samples};
use crate::level::Levels;
use crate::limits::MAX_SAMPLES;
use crate::monitor::rule::Rule;
use crate::plan::Stage;
use crate::traits::Hypothesis::{Alt, Null};

/// Wald's test: look after every observation, and stop when the LLR leaves `(ln beta, -ln alpha]`.
///
/// It is the yardstick for expected size, but has as many rounds as observations and no largest
/// size. Its guarantee is Wald's inequality, which is exact for every model. The LLR overshoots those
/// thresholds, so they leave part of the levels unspent; [`tight`](Self::tight) ones do not.
///
/// ```
/// # use multistage::prelude::*;
/// let (model, levels) = (Normal::new(0.0, 1.0, 1.0)?, Levels::new(0.05, 0.05)?);
/// let size = |method: Sprt| method.design(&model, levels).map(|plan| plan.performance().unwrap().ess(0.5));
/// assert!(size(Sprt::new())? > 7.0 && size(Sprt::new().tight(true))? < 5.6);
/// # Ok::<(), multistage::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct Sprt {
    tight: bool,
    max_samples: Option<u64>,
}

impl Sprt {
    /// The method with Wald's thresholds.
    pub fn new() -> Self {
        Self::default()
    }

    /// If true, moves the thresholds in until they spend the levels. The guarantee then rests on the
    /// model's law, and is simulated unless that is one side of a normal, count or gamma family.
    #[must_use]
    pub fn tight(self, tight: bool) -> Self {
        Self { tight, ..self }
    }

    /// For a [`tight`](Self::tight) test, gives no stream more observations than this. Each look is then
    /// one of the plan's [stages](crate::Plan::stages).
    #[must_use]
    pub fn max_samples(self, cap: u64) -> Self {
        Self { max_samples: Some(cap), ..self }
    }
}

impl Method for Sprt {}

impl Recipe for Sprt {
    const NAME: &'static str = "sprt";

    fn build(&self, law: &Law<'_>, levels: Levels) -> Result<Certified> {
        let size = law.size_guess(levels.ln());
        if size > MAX_SAMPLES as f64 {
            return Err(too_many_samples(size, MAX_SAMPLES));
        } else if self.tight && law.is_one_of_many {
            let reason = "values of `bounded` need not overshoot a threshold, so its SPRT cannot be tight; \
                          use the plain one, or optimal for a cap";
            return Err(Error::Unsupported(reason.into()));
        }
        let wald = || {
            certify(law, levels, Known::Nothing, |[ln_alpha, ln_beta]| {
                let (accept, reject) =
                    (law.wald_threshold(Alt, ln_beta), law.wald_threshold(Null, ln_alpha));
                Ok(Rule::EveryStep(Stage { n: 1, accept, reject }))
            })
        };
        match (self.tight, self.max_samples) {
            (false, None) => wald(),
            (false, Some(cap)) => {
                Err(Error::invalid("max samples", cap, "only a tight SPRT has a cap"))
            }
            (true, None) => tight::open(law, levels, wald()?),
            (true, Some(cap)) => {
                tight::capped(law, levels, within("max samples", cap, 1, u64::MAX)?)
            }
        }
    }
}
