//! Values that only one hypothesis can produce.

use multistage::prelude::*;
use multistage::rand::RngExt;
use multistage::statrs::distribution::Uniform;
use multistage::verify::{Simulator, check_model};
use multistage::{Guarantee, Settings, Stage};

use super::laws::errors_by_listing;
use super::{cost, every_design, sizes};
use crate::support::light_and_heavy;

fn beta(beta: f64) -> Levels {
    Levels::new(0.05, beta).unwrap()
}

fn decide<M: Model<Observation = f64>>(plan: &Plan, model: &M, first: f64, rest: f64) -> Decision {
    let mut monitor = Monitor::new(plan, model).unwrap();
    monitor.observe(first).unwrap();
    while monitor.observe(rest).unwrap() == Decision::Pending {}
    monitor.status().decision
}

#[test]
fn a_chance_of_zero_or_one_takes_the_runs_that_a_single_event_needs() {
    use Decision::{Noise, Signal};
    // The hypotheses and beta; the size; the usual value, and the decisions without and with another.
    for (null, alt, miss, n, usual, decisions) in [
        (0.0, 0.1, 0.01, 44, 0.0, [Noise, Signal]),
        (1.0, 0.99, 0.01, 459, 1.0, [Noise, Signal]),
        (0.43, 0.0, 0.05, 6, 0.0, [Signal, Noise]),
        (0.9, 1.0, 0.05, 29, 1.0, [Signal, Noise]),
    ] {
        let model = Bernoulli::new(null, alt).unwrap();
        assert_eq!(sizes(&Gmt::new().design(&model, beta(miss)).unwrap()), [n]);
        for plan in every_design(&model, beta(miss), &Settings::new()) {
            assert_eq!(plan.guarantee(), Some(Guarantee::Exact));
            assert_eq!(decide(&plan, &model, usual, usual), decisions[0], "{plan}");
            if plan.method() != Some("st") {
                assert_eq!(decide(&plan, &model, 1.0 - usual, usual), decisions[1], "{plan}");
            }
            let stated = plan.performance().unwrap();
            let seen = Simulator::new(&plan, &model).unwrap().runs(20_000).performance().unwrap();
            for (stated, seen) in [
                (stated.type_i, seen.type_i),
                (stated.type_ii, seen.type_ii),
                (stated.ess_null, seen.ess_null),
                (stated.ess_alt, seen.ess_alt),
            ] {
                let allowed = 5.0 * seen.standard_error().unwrap() + 1e-9 * stated.value();
                assert!((stated.value() - seen.value()).abs() <= allowed, "{seen}\n{plan}");
            }
        }
    }
    let size = |model: &dyn Fn() -> multistage::Result<Plan>| sizes(&model().unwrap());
    assert_eq!(size(&|| Gmt::new().design(&Bernoulli::new(0.0, 1.0)?, beta(1e-9))), [1]);
    assert_eq!(size(&|| Gmt::new().design(&Poisson::new(0.0, 0.1)?, beta(0.01))), [47]);
    let tiny = size(&|| Gmt::new().design(&Bernoulli::new(0.0, 1e-9)?, beta(0.05)));
    assert_eq!(tiny, [2_995_732_273]);
}

#[test]
fn looks_for_a_first_failure_are_the_best_that_a_search_finds() {
    let model = Bernoulli::new(0.0, 0.1).unwrap();
    let plan = Optimal::new().stages(3).design(&model, beta(0.01)).unwrap();
    let ess_alt = |a: i32, b: i32| {
        f64::from(a) + f64::from(b - a) * 0.9f64.powi(a) + f64::from(44 - b) * 0.9f64.powi(b)
    };
    let all = (1..44).flat_map(|a| (a + 1..44).map(move |b| ess_alt(a, b)));
    assert!((cost(&plan) - 22.0 - 0.5 * all.fold(44.0, f64::min)).abs() < 1e-9, "{plan}");
    let power = Evaluator::new(&plan, &model).unwrap().at(&0.02).unwrap().power.value();
    assert!((power - 1.0 + 0.98f64.powi(44)).abs() < 1e-12);
}

#[test]
fn densities_may_differ_in_their_support() {
    let uniform = |low, high| Uniform::new(low, high).unwrap();
    let wider = IidPair::continuous(uniform(0.0, 1.0), uniform(0.0, 1.2)).unwrap();
    let plan = Gmt::new().design(&wider, beta(0.05)).unwrap();
    assert_eq!(sizes(&plan), [17]);
    assert_eq!(decide(&plan, &wider, 1.1, 0.5), Decision::Signal);
    let sampled = Settings::new().simulated(true);
    assert!(sizes(&Fixed::new().design_with(&wider, beta(0.05), &sampled).unwrap())[0] <= 18);

    // Each hypothesis has values of its own, and a stream cannot hold both kinds.
    let shifted = IidPair::continuous(uniform(0.0, 1.0), uniform(0.3, 1.3)).unwrap();
    let plan = Fixed::new().design(&shifted, beta(1e-3)).unwrap();
    assert_eq!(sizes(&plan), [9]);
    let mut monitor = Monitor::new(&plan, &shifted).unwrap();
    monitor.observe(0.1).unwrap();
    assert!(monitor.observe(1.2).is_err() && monitor.observe(2.0).is_err());
    check_model(&shifted).unwrap();
}

#[test]
fn categories_and_transitions_of_one_hypothesis_are_bounded_as_a_listing_shows() {
    let levels = Levels::new(0.03, 0.1).unwrap();
    let (null, alt) = ([0.3, 0.6, 0.1, 0.0], [0.0, 0.2, 0.5, 0.3]);
    let categories = Categorical::new(&null, &alt).unwrap();
    let chain = Markov::new(&[[0.8, 0.2], [1.0, 0.0]], &[[0.3, 0.7], [0.6, 0.4]]).unwrap();
    let chains = [0.0, 1.0].map(|end| chain.parameter(end).unwrap());
    let transitions = |last: Option<usize>, next: usize| {
        [0, 1].map(|h| last.map_or(chains[h].stationary(), |last| &chains[h].rows()[last])[next])
    };
    for settings in light_and_heavy([Settings::new()], [Settings::new().simulated(true)]) {
        let staged =
            |plans: Vec<Plan>| plans.into_iter().filter(|plan| plan.every_step().is_none());
        let listed = staged(every_design(&categories, levels, &settings)).map(|plan| {
            let monitor = Monitor::new(&plan, &categories).unwrap();
            errors_by_listing(&monitor, None, &|_, label| [null[label], alt[label]], 4)
        });
        let chained = staged(every_design(&chain, levels, &settings)).map(|plan| {
            errors_by_listing(&Monitor::new(&plan, &chain).unwrap(), None, &transitions, 2)
        });
        for [type_i, type_ii] in listed.chain(chained) {
            assert!(type_i <= 0.03 && type_ii <= 0.1, "{type_i} {type_ii}");
        }
    }
}

#[test]
fn settled_streams_are_simulated_as_settled_whatever_the_threshold() {
    let chain = Markov::new(&[[0.0, 1.0], [1.0, 0.0]], &[[0.5, 0.5], [0.5, 0.5]]).unwrap();
    let plan = Fixed::new().design(&chain, beta(0.05)).unwrap();
    assert!(sizes(&plan) == [6] && plan.stages()[0].accept < Some(1e3), "{plan}");
    let far = Plan::staged(chain.spec(), plan.statistic(), vec![Stage::last(6, 1e18)]).unwrap();
    for plan in [plan, far] {
        // Only a stream that alternates five times is missed.
        let miss =
            Simulator::new(&plan, &chain).unwrap().runs(4_000).performance().unwrap().type_ii;
        assert!(
            (miss.value() - 1.0 / 32.0).abs() <= 5.0 * miss.standard_error().unwrap() + 1e-9,
            "{miss}"
        );
    }
}

#[test]
fn a_truth_that_can_rule_out_both_hypotheses_is_refused_by_name() {
    let model = Categorical::new(&[0.5, 0.5, 0.0], &[0.0, 0.5, 0.5]).unwrap();
    let plan = Sprt::new().design(&model, beta(0.05)).unwrap();
    assert_eq!(plan.performance().unwrap().type_ii.ln(), f64::NEG_INFINITY);
    let evaluator = Evaluator::new(&plan, &model).unwrap();
    assert_eq!(evaluator.at(&vec![0.0, 0.2, 0.8]).unwrap().power.value(), 1.0);
    let refusal = evaluator.at(&vec![0.25, 0.5, 0.25]).unwrap_err();
    assert!(refusal.to_string().contains("rule out both"), "{refusal}");
}

#[test]
fn a_jump_is_found_wherever_it_lies() {
    let uniform = |low, high| Uniform::new(low, high).unwrap();
    let apart = IidPair::continuous(uniform(0.0, 1.0), uniform(2.0, 3.0)).unwrap();
    assert_eq!(sizes(&Fixed::new().design(&apart, beta(1e-9)).unwrap()), [1]);
    // Exponential lifetimes, with a guarantee of 5: noise survives that with chance e^-5.
    let start = |truth: Hypothesis| truth.pick(0.0, 5.0);
    let ln_density =
        move |truth, &x: &f64| if x < start(truth) { f64::NEG_INFINITY } else { start(truth) - x };
    let delayed =
        IidPair::new(ln_density, move |truth, rng| start(truth) - rng.random::<f64>().ln());
    let levels = Levels::new(1e-6, 0.05).unwrap();
    assert_eq!(
        sizes(&Fixed::new().design(&delayed.integrated(&[]).unwrap(), levels).unwrap()),
        [3]
    );
}
