//! Limits, checked along finite sequences.

use multistage::prelude::*;

use super::{Recipe, Subject};

/// The paper's Gaussian example, in which both divergences are one half.
pub fn gaussian() -> Normal {
    Normal::new(-0.5, 0.5, 1.0).unwrap()
}

/// The expected sizes under the null and the alternative, or else tight upper bounds on them.
pub fn ess_at_most(model: &dyn Subject, plan: &Plan) -> [f64; 2] {
    // With thousands of stages evaluation is refused. Leaving some out can only delay stopping.
    let performance = plan.performance().copied().unwrap_or_else(|| {
        let (last, early) = plan.stages().split_last().unwrap();
        let accepting = early.iter().filter(|stage| stage.accept.is_some()).take(5);
        let rejecting = early.iter().filter(|stage| stage.reject.is_some()).take(5);
        let mut kept: Vec<_> = accepting.chain(rejecting).chain([last]).copied().collect();
        kept.sort_by_key(|stage| stage.n);
        kept.dedup();
        model.evaluate(&model.staged(kept))
    });
    [performance.ess_null.value(), performance.ess_alt.value()]
}

/// A method's expected sizes over `|ln beta| / I0` and `|ln alpha| / I1`.
pub fn ratios_to_optimum(model: &dyn Subject, recipe: Recipe, levels: Levels) -> [f64; 2] {
    let ([null, alt], rates) = (ess_at_most(model, &model.design(recipe, levels)), model.rates());
    [
        null * rates.null_divergence() / -levels.beta().ln(),
        alt * rates.alt_divergence() / -levels.alpha().ln(),
    ]
}

/// Requires ratios that fall strictly, and end between 1 and `end`. `--nocapture` shows them.
#[track_caller]
pub fn assert_falls_to(end: f64, what: &str, ratios: &[f64]) {
    println!("{what}: {ratios:.4?}");
    assert!(ratios.is_sorted_by(|a, b| a > b), "{what}: {ratios:?}");
    assert!((1.0..end).contains(&ratios[ratios.len() - 1]), "{what}: {ratios:?}");
}
