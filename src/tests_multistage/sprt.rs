//! Wald's sequential probability ratio test.

use super::certify::{Certified, certify};
use super::{Method, Recipe};
use crate::error::Result;
use crate::laws::{Known, Law, too_many_samples};
use crate::level::Levels;
use crate::limits::MAX_SAMPLES;
use crate::monitor::rule::Rule;
use crate::plan::Stage;
use crate::traits::Hypothesis::{Alt, Null};

/// Wald's test: look after every observation, and stop when the LLR leaves `(ln beta, -ln alpha]`.
///
/// It is the yardstick for expected size, but has as many rounds as observations and no largest
/// size. Its guarantee is Wald's inequality, which is exact for every model.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Sprt;

impl Sprt {
    /// The method. It has no options.
    pub fn new() -> Self {
        Self
    }
}

impl Method for Sprt {}

impl Recipe for Sprt {
    const NAME: &'static str = "sprt";

    fn build(&self, law: &Law<'_>, levels: Levels) -> Result<Certified> {
        let size = law.size_guess(levels.ln());
        if size > MAX_SAMPLES as f64 {
            return Err(too_many_samples(size, MAX_SAMPLES));
        }
        certify(law, levels, Known::Nothing, |[ln_alpha, ln_beta]| {
            let (accept, reject) =
                (law.wald_threshold(Alt, ln_beta), law.wald_threshold(Null, ln_alpha));
            Ok(Rule::EveryStep(Stage { n: 1, accept, reject }))
        })
    }
}
