//! The step from a drafted rule to one that is known to meet its levels.

use crate::error::{Error, Result};
use crate::laws::particles::REPLICATES;
use crate::laws::{Known, Law};
use crate::level::Levels;
use crate::numeric::search::increasing_root;
use crate::numeric::student::ln_t_tail;
use crate::plan::{Guarantee, OptimizedOn, Performance};
use crate::rule::Rule;

/// The most drafts of one design that are put to the test.
const ATTEMPTS: u64 = 6;

/// The most designs among which a method then chooses.
pub(super) const CANDIDATES: usize = 4;

/// A rule that meets its levels.
pub(super) struct Design {
    pub(super) rule: Rule,
    pub(super) guarantee: Guarantee,
    pub(super) performance: Option<Performance>,
    pub(super) signal_share: Option<f64>,
    pub(super) optimized_on: Option<OptimizedOn>,
}

impl Design {
    fn new(rule: Rule, guarantee: Guarantee, performance: Option<Performance>) -> Self {
        Self {
            rule,
            guarantee,
            performance,
            signal_share: None,
            optimized_on: None,
        }
    }
}

/// The design that `draft` makes for the logarithms of two levels. A draft meets them for certain
/// when the law knows what the method `needs`.
pub(super) fn certify(
    law: &Law<'_>,
    levels: Levels,
    needs: Known,
    mut draft: impl FnMut([f64; 2]) -> Result<Rule>,
) -> Result<Design> {
    if law.known < needs {
        return by_simulation(law, levels, draft);
    }
    let rule = draft(levels.ln())?;
    let performance = match law.outcomes(&rule, law.seed) {
        Ok(outcomes) => Some(Performance::of(&outcomes)),
        Err(Error::Limit(_)) if needs < Known::Joint => None,
        Err(error) => return Err(error),
    };
    // A second opinion. Only a closed form is sharp enough to overrule a proof from tails.
    if let Some(performance) = performance
        .as_ref()
        .filter(|_| law.walk.is_some() || needs == Known::Joint)
    {
        law.check(performance, levels, 0.0)?;
    }
    Ok(Design::new(rule, Guarantee::Exact, performance))
}

/// Drafts for levels a little below the real ones, until runs that no search has seen put both
/// errors under the real ones at the stated confidence.
fn by_simulation(
    law: &Law<'_>,
    levels: Levels,
    mut draft: impl FnMut([f64; 2]) -> Result<Rule>,
) -> Result<Design> {
    if levels.ln().iter().any(|&ln| ln < -700.0) {
        return Err(Error::Limit(
            "levels below 1e-304 are beyond the limit of simulation".into(),
        ));
    }
    // The chance of a wrong pass is shared among both errors of every draft that could be tested.
    let ln_risk = ((1.0 - law.confidence) / (2 * ATTEMPTS * CANDIDATES as u64) as f64).ln();
    let standard_errors = increasing_root(
        |t| ln_risk - ln_t_tail((REPLICATES - 1) as f64, 0.0, t),
        4.0,
        1.0,
        1e-6,
    )
    .1;
    let mut margins = levels
        .ln()
        .map(|ln| standard_errors * (0.012 - 0.0006 * ln));
    let mut attempt = 1;
    loop {
        let rule = draft([0, 1].map(|error| levels.ln()[error] - margins[error]))?;
        let performance = Performance::of(&law.outcomes(&rule, law.seed.branch(attempt))?);
        match law.check(&performance, levels, standard_errors) {
            Ok(()) => {
                return Ok(Design::new(
                    rule,
                    Guarantee::Simulated {
                        confidence: law.confidence,
                    },
                    Some(performance),
                ));
            }
            Err(missed) if attempt == ATTEMPTS => return Err(missed),
            Err(_) => attempt += 1,
        }
        for ((margin, error), level) in margins
            .iter_mut()
            .zip(performance.errors())
            .zip(levels.ln())
        {
            let excess = error.ln_moved(standard_errors) - level;
            if excess > 0.0 {
                *margin += excess + 0.01 * (1 << attempt) as f64;
            }
        }
    }
}
