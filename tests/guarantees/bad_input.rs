//! Bad input is an error that names its cause, never a panic or a plan.

use std::fmt::Debug;

use multistage::prelude::*;
use multistage::verify::Simulator;
use multistage::{Budget, Error, Result, Stage, Statistic};
use proptest::prelude::*;

use crate::support::*;

#[track_caller]
fn assert_refused(result: Result<impl Debug>, cause: &str) {
    let message = result.expect_err(cause).to_string();
    assert!(message.contains(cause), "{message:?} does not name {cause:?}");
}

#[test]
fn levels_outside_zero_to_one_are_refused() {
    for bad in [0.0, 1.0, -0.1, 7.0, f64::NAN, f64::INFINITY] {
        assert_refused(Levels::new(bad, 0.1), "alpha");
        assert_refused(Familywise::new(10).levels(0.1, bad), "beta");
        assert_refused(Levels::from_ln(-1.0, bad.abs()), "logarithm");
    }
}

#[test]
fn impossible_counts_of_streams_are_refused() {
    let ten = Familywise::new(10);
    for (problem, cause) in [
        (Familywise::new(0), "streams"),
        (ten.max_signals(0), "max signals"),
        (ten.max_signals(11), "max signals"),
        (ten.min_signals(10), "min signals"),
        (ten.min_signals(5).max_signals(4), "min signals"),
        (ten.min_signals(4).kappa(7), "kappa"),
        (ten.kappa(0), "kappa"),
        (ten.max_signals(3).iota(4), "iota"),
    ] {
        assert_refused(problem.levels(0.1, 0.1), cause);
    }
}

#[test]
fn parameters_outside_a_family_are_refused() {
    assert_refused(Normal::new(1.0, 1.0, 1.0), "differ");
    assert_refused(Normal::new(0.0, 1.0, 0.0), "sd");
    assert_refused(Normal::new(0.0, f64::NAN, 1.0), "alt");
    assert_refused(Bernoulli::new(-0.1, 0.5), "null");
    assert_refused(Poisson::new(1.0, -1.0), "alt");
    assert_refused(Exponential::new(0.0, 1.0), "null");
    assert_refused(Gamma::new(1.0, 2.0, 0.0), "shape");
    assert_refused(Variance::new(1.0, f64::INFINITY, 0.0), "alt");
    assert_refused(StudentT::new(0.0, 0.0), "alt");
    assert_refused(Ar1::new(0.0, 1.0, 1.0), "alt");
    assert_refused(Categorical::new(&[0.5, 0.6], &[0.5, 0.5]), "null");
    assert_refused(Markov::new(&[[0.5; 2]; 2], &[[1.0, 0.0], [0.5, 0.5]]), "reducible");
}

#[test]
fn impossible_options_and_hopeless_problems_are_refused() {
    let (model, levels) = (gaussian(), ln_levels(-5.0, -5.0));
    assert_refused(St::new().stages(0).design(&model, levels), "stages");
    assert_refused(ModSt::new().signal_share(1.5).design(&model, levels), "share");
    assert_refused(Optimal::new().stages(1_000).design(&model, levels), "stages");
    assert_refused(Optimal::new().batch(0).design(&model, levels), "batch");
    let shifted = |alt| Normal::new(0.0, alt, 1.0);
    assert_refused(Budget::new(0.5).design(&Gmt::new(), 0.0, shifted, levels), "budget");
    let rare = |alt| Bernoulli::new(0.5, alt);
    assert_refused(Budget::new(2.0).design(&Fixed::new(), 0.5, rare, levels), "budget");
    for recipe in Recipe::ALL {
        let refusal = shifted(1e-7).unwrap().design_with(recipe, levels, &Default::default());
        assert!(matches!(refusal, Err(Error::Limit(_))), "{refusal:?}");
    }
}

#[test]
fn malformed_plans_are_refused() {
    let staged =
        |stages: &[Stage]| Plan::staged(gaussian().spec(), Statistic::Llr, stages.to_vec());
    let last = Stage::last(9, 0.0);
    assert_refused(staged(&[]), "no stages");
    assert_refused(staged(&[last, last]), "stage 2");
    assert_refused(staged(&[Stage::new(3, Some(1.0), Some(0.0)), last]), "above");
    assert_refused(staged(&[Stage::new(3, Some(0.0), None)]), "last stage");
    assert_refused(staged(&[Stage::last(3, f64::NAN)]), "finite");
    let file = staged(&[last]).unwrap().to_json();
    for_all(0, 50, 0..file.trim_end().len(), |end| {
        assert_refused(Plan::from_json(&file[..end]), "plan")
    });
}

#[test]
fn a_plan_runs_only_on_its_own_model_and_number_of_streams() {
    let (model, other) = (gaussian(), Normal::new(-0.5, 0.5, 2.0).unwrap());
    let plan = model.design(Recipe::Gmt, Familywise::new(5).levels(0.1, 0.1).unwrap());
    assert_refused(Monitor::new(&plan, &other), "the plan is for");
    assert_refused(Evaluator::new(&plan, &other), "the plan is for");
    assert_refused(Simulator::new(&plan, &model).unwrap().screen(5, 6), "signals");
    assert_refused(Screen::new(&plan, &model, 6), "calibrated");
    let mut full = Screen::new(&plan, &model, 5).unwrap();
    assert_refused(full.add_stream(), "calibrated");
    assert_refused(full.observe(5, 0.0), "stream");
}

#[test]
fn a_plan_edited_to_miss_its_levels_fails_the_check() {
    let model = gaussian();
    let plan = model.design(Recipe::Gmt, ln_levels(-9.0, -6.0));
    let check = |plan: &Plan| Evaluator::new(plan, &model).unwrap().check_levels();
    assert_eq!(check(&plan), Ok(()));
    let threshold = plan.stages()[0].accept.unwrap();
    let edited = plan.to_json().replace(&threshold.to_string(), &(threshold + 1.0).to_string());
    assert_refused(check(&Plan::from_json(&edited).unwrap()), "a miss");
}

#[test]
fn an_impossible_observation_is_refused_and_leaves_the_monitor_unchanged() {
    fn check(model: Result<impl Model<Observation = f64>>, impossible: &[f64]) {
        let model = model.unwrap();
        let mut monitor = Monitor::new(&model.staged(vec![Stage::last(5, 0.0)]), &model).unwrap();
        monitor.observe(1.0).unwrap();
        let before = monitor.status();
        for &x in impossible.iter().chain(&[f64::NAN, f64::INFINITY]) {
            assert_refused(monitor.observe(x), "impossible");
            assert_eq!(monitor.status(), before);
        }
    }
    check(Normal::new(0.0, 1.0, 1.0), &[1e300]);
    check(Bernoulli::new(0.1, 0.2), &[0.5, 2.0]);
    check(Poisson::new(1.0, 2.0), &[-1.0, 1.5]);
    check(Exponential::new(1.0, 2.0), &[-1.0]);
    check(StudentT::new(1.0, 0.0), &[]);
    check(Ar1::new(0.0, 0.5, 1.0), &[]);
    check(Categorical::new(&[0.4, 0.6], &[0.5, 0.5]), &[2.0, -1.0]);
    check(Markov::new(&[[0.5, 0.5], [1.0, 0.0]], &[[0.2, 0.8], [1.0, 0.0]]), &[1.0, 2.0]);
}

#[test]
fn any_floats_give_an_error_or_a_test_that_meets_its_levels() {
    let floats = || prop_oneof![proptest::num::f64::ANY, 0.0..1.0, 0.0..1.0, 0.0..1.0];
    for_all(0, 300, [floats(), floats(), floats(), floats()], |[null, alt, alpha, beta]| {
        let designed = Levels::new(alpha, beta)
            .and_then(|levels| Fixed::new().design(&Exponential::new(null, alt)?, levels));
        match designed {
            Ok(plan) => assert_meets(&recorded(&plan), plan.levels().unwrap()),
            Err(error) => {
                assert!(matches!(error, Error::Invalid { .. } | Error::Limit(_)), "{error:?}")
            }
        }
    });
}
