//! The simulator agrees with the exact laws, and depends only on its seed.

use multistage::prelude::*;
use multistage::verify::Simulator;
use multistage::{Estimate, Settings};

use crate::support::*;

#[track_caller]
fn assert_agrees(seen: Estimate, exact: Estimate) {
    let spread = standard_error(seen).hypot(standard_error(exact));
    assert!(spread < 0.1 * exact.value(), "{seen} says too little of {exact}");
    // A stage too rare to be reached in any run adds to the size but not to its standard error.
    let unseen = if exact.value() > 1.0 { 1e-3 * exact.value() } else { 0.0 };
    assert!(
        (seen.value() - exact.value()).abs() <= SIGMAS * spread + unseen,
        "saw {seen}, not {exact}"
    );
}

fn assert_observed(model: &dyn Subject, recipe: Recipe, runs: u64, settings: Settings) {
    let plan = model.design(recipe, Levels::new(1e-12, 1e-3).unwrap());
    let seen = model.simulate(&plan, runs, settings);
    for (seen, exact) in figures(&seen).into_iter().zip(figures(&recorded(&plan))) {
        assert!(seen.standard_error().is_some());
        assert_agrees(seen, exact);
    }
}

#[test]
fn errors_of_one_in_a_trillion_are_observed_at_their_exact_values() {
    for_models(Kind::CLOSED_FORM, 1, 0..99u64, |_, model, seed| {
        for recipe in Recipe::usual() {
            // A false find of ST takes a rare event at every stage, which is harder to observe.
            let runs = if matches!(recipe, Recipe::St(_)) { 300_000 } else { 50_000 };
            assert_observed(model, recipe, runs, Settings::new().seed(seed));
        }
    });
}

#[test]
fn they_are_observed_too_when_every_observation_is_drawn() {
    for_models(
        &[Kind::Normal, Kind::Bernoulli, Kind::Categorical],
        1,
        0..99u64,
        |_, model, seed| {
            assert_observed(model, Recipe::Gmt, 20_000, Settings::new().seed(seed).simulated(true));
        },
    );
}

#[test]
fn simulation_agrees_with_the_exact_law_between_the_hypotheses() {
    let model = Gamma::new(3.0, 1.5, 2.0).unwrap();
    for_all(0, 2, (2.0..2.2, levels(2.0..3.0)), |(mean, levels)| {
        for recipe in Recipe::usual() {
            let plan = model.design(recipe, levels);
            let exact = Evaluator::new(&plan, &model).unwrap().at(&mean).unwrap();
            let seen = Simulator::new(&plan, &model).unwrap().runs(10_000).at(&mean).unwrap();
            assert_agrees(seen.power, exact.power);
            assert_agrees(seen.ess, exact.ess);
        }
    });
}

#[test]
fn results_depend_on_the_seed_and_not_on_the_number_of_threads() {
    let (counts, series) = (Poisson::new(1.0, 3.0).unwrap(), Ar1::new(-0.6, 0.6, 1.0).unwrap());
    let levels = Levels::new(1e-3, 1e-2).unwrap();
    let run = |threads, seed| {
        let settings = Settings::new().seed(seed);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            let exact = counts.design_with(Recipe::Optimal(3), levels, &settings).unwrap();
            let sampled =
                counts.design_with(Recipe::Gmt, levels, &settings.clone().simulated(true)).unwrap();
            let dependent = series.design_with(Recipe::ModSt(2), levels, &settings).unwrap();
            let simulator = Simulator::new(&exact, &counts).unwrap().settings(settings.clone());
            let screen = simulator.screen(50_000, 500).unwrap();
            let seen = [
                counts.simulate(&exact, 50_000, settings.clone()),
                series.simulate(&dependent, 10_000, settings),
            ];
            (exact, [sampled, dependent], screen, seen)
        })
    };
    let (one, reseeded) = (run(1, 7), run(1, 8));
    assert_eq!(one, run(3, 7));
    assert_eq!(one.0, reseeded.0);
    assert!(one.1 != reseeded.1 && one.2 != reseeded.2 && one.3 != reseeded.3);
}
