//! Plans made from a sampler alone, judged by the exact law; and optimal plans without a closed form.

use multistage::prelude::*;
use multistage::verify::Simulator;
use multistage::{Guarantee, OptimizedOn, Settings};

use super::hidden_markov::HiddenMarkov;
use super::{cost, two_state_chain};
use crate::support::{is_deep, light_and_heavy};

/// The simulated plan meets its levels by the model's own law, and costs little more than the exact one.
fn judge(method: impl Method, model: &impl Model, levels: Levels) {
    let simulated = method.design_with(model, levels, &Settings::new().simulated(true)).unwrap();
    assert!(matches!(simulated.guarantee(), Some(Guarantee::Simulated { confidence: 0.999, .. })));
    let judged = Evaluator::new(&simulated, model)
        .unwrap()
        .settings(Settings::new().seed(77))
        .performance()
        .unwrap();
    assert!(
        judged.type_i.ln() <= levels.alpha().ln() && judged.type_ii.ln() <= levels.beta().ln(),
        "{judged:?}\n{simulated}"
    );
    let exact = method.design(model, levels).unwrap();
    assert!(2.0 * judged.ess(0.5) <= 1.1 * 2.0 * cost(&exact) + 2.0, "{simulated}\n{exact}");
}

/// Outside a deep run, only the first `light` pairs of levels are tried.
fn judge_from_loose_to_strict(model: &impl Model, light: usize) {
    let (light, heavy) =
        [(1e-2, 1e-2), (1e-6, 1e-3), (1e-12, 1e-2), (1e-12, 1e-12)].split_at(light);
    for &(alpha, beta) in light_and_heavy(light, heavy) {
        let levels = Levels::new(alpha, beta).unwrap();
        judge(Fixed::new(), model, levels);
        judge(Gmt::new(), model, levels);
    }
    judge(ThreeStage::new(), model, Levels::new(1e-4, 1e-6).unwrap());
}

#[test]
fn simulated_normal_plans_hold_and_cost_at_most_a_tenth_more() {
    judge_from_loose_to_strict(&Normal::new(0.0, 1.0, 1.0).unwrap(), 4);
}

#[test]
fn simulated_poisson_plans_hold_and_cost_at_most_a_tenth_more() {
    judge_from_loose_to_strict(&Poisson::new(1.0, 2.0).unwrap(), 1);
}

#[test]
fn simulated_markov_plans_hold_and_cost_at_most_a_tenth_more() {
    judge_from_loose_to_strict(&two_state_chain(), 1);
}

#[test]
fn simulated_ar1_plans_hold_and_cost_at_most_a_tenth_more() {
    judge_from_loose_to_strict(&Ar1::new(-0.3, 0.5, 1.0).unwrap(), 2);
}

#[test]
fn a_heavy_tailed_llr_costs_no_more_to_simulate() {
    let (model, levels) = (Ar1::new(0.0, 0.99, 1.0).unwrap(), Levels::new(1e-3, 0.02).unwrap());
    judge(Fixed::new(), &model, levels);
    judge(Gmt::new(), &model, levels);
}

#[test]
fn simulated_thresholding_and_optimal_plans_hold_and_cost_at_most_a_tenth_more() {
    let (model, levels) = (Normal::new(0.0, 1.0, 1.0).unwrap(), Levels::new(1e-12, 1e-2).unwrap());
    judge(St::new().stages(4), &model, levels);
    judge(ModSt::new().stages(4), &model, levels);
    judge(Optimal::new().stages(4), &model, levels);
}

fn optimal_beats_the_gmt(model: &impl Model, on: OptimizedOn) {
    let levels = Levels::new(1e-8, 1e-3).unwrap();
    let gmt = Gmt::new().design(model, levels).unwrap();
    let optimal = Optimal::new().stages(gmt.stages().len()).design(model, levels).unwrap();
    assert_eq!(optimal.optimized_on(), Some(on));
    assert!(cost(&optimal) < 0.97 * cost(&gmt), "{optimal}\n{gmt}");
    let seen = Simulator::new(&optimal, model)
        .unwrap()
        .runs(60_000)
        .settings(Settings::new().seed(5))
        .performance()
        .unwrap();
    for (error, level) in [(seen.type_i, 1e-8), (seen.type_ii, 1e-3)] {
        // On its exact law a plan spends the whole level, so simulation must find just that.
        let (low, high) = error.interval(0.999);
        let spends_all = low < level && level < high;
        assert!(
            if on == OptimizedOn::ExactLaw { spends_all } else { error.value() < level },
            "{seen:?}"
        );
    }
}

#[test]
fn without_a_closed_form_the_optimal_plan_still_beats_the_gmt() {
    optimal_beats_the_gmt(&Ar1::new(-0.9, 0.9, 1.0).unwrap(), OptimizedOn::Approximation);
    if is_deep() {
        optimal_beats_the_gmt(&two_state_chain(), OptimizedOn::Approximation);
        optimal_beats_the_gmt(&Ar1::new(0.0, 0.5, 1.0).unwrap(), OptimizedOn::Approximation);
        optimal_beats_the_gmt(&StudentT::new(1.0, 0.0).unwrap(), OptimizedOn::ExactLaw);
        optimal_beats_the_gmt(&HiddenMarkov { stay: [0.5, 0.95] }, OptimizedOn::Approximation);
    }
}
