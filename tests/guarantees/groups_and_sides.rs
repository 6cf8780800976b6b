//! Two groups, two sides, and the exact law of t.

use multistage::models::{Differences, Pair, TwoSampleT, TwoSided};
use multistage::prelude::*;
use multistage::rand::{RngExt, SeedableRng};
use multistage::rand_distr::StandardNormal;
use multistage::verify::check_model;
use multistage::{Direction, Guarantee, Settings, Stage, Statistic};
use proptest::prelude::any;

use super::support::*;

const KINDS: [Kind; 5] = [Kind::Normal, Kind::T, Kind::Gamma, Kind::Bernoulli, Kind::Poisson];

#[test]
fn every_method_keeps_alpha_over_both_sides_and_beta_on_each() {
    for (kind, sides) in
        KINDS.into_iter().flat_map(|kind| [(kind, 2), (kind, 3)]).chain([(Kind::T, 1)])
    {
        for_all(
            kind as u64,
            1,
            (comparisons(kind, sides), levels(1.0..9.0)),
            |(problem, levels)| {
                let model = problem.model();
                let recipes = Recipe::ALL.into_iter().filter(|recipe| match recipe {
                    Recipe::St(_) => kind != Kind::T,
                    other => *other != Recipe::Sprt && other.is_light(),
                });
                for plan in recipes.map(|recipe| model.design(recipe, levels)) {
                    assert_eq!(plan.guarantee(), Some(Guarantee::Exact));
                    let plan = Plan::from_json(&plan.to_json()).unwrap();
                    assert_meets(&model.evaluate(&plan), levels);
                    for alt in problem.alts() {
                        let miss = problem.outcome(&plan, alt).acceptance;
                        assert!(
                            miss.standard_error().is_none()
                                && miss.ln() <= levels.beta().ln() + 1e-7,
                            "{plan}"
                        );
                    }
                }
            },
        );
    }
}

#[test]
fn adaptive_plans_and_tight_sprts_keep_beta_on_each_side() {
    for (kind, sides) in light_and_heavy([(Kind::Normal, 3)], [(Kind::T, 2), (Kind::Poisson, 3)]) {
        for_all(
            kind as u64,
            1,
            (comparisons(kind, sides), levels(1.0..2.0)),
            |(problem, levels)| {
                for recipe in Recipe::ALL.into_iter().filter(|recipe| !recipe.is_light()) {
                    let plan = problem.model().design(recipe, levels);
                    for alt in problem.alts() {
                        let miss = problem.outcome(&plan, alt).acceptance;
                        assert_at_most(
                            miss.value() - SIGMAS * standard_error(miss),
                            levels.beta().probability(),
                        );
                    }
                }
            },
        );
    }
}

#[test]
fn raw_data_stop_where_the_exact_law_says_and_on_the_right_side() {
    const RUNS: usize = 6_000;
    for (kind, sides) in
        KINDS.into_iter().flat_map(|kind| [(kind, 2), (kind, 3)]).chain([(Kind::T, 1)])
    {
        for_all(kind as u64 + 7, 1, (comparisons(kind, sides), any::<u64>()), |(problem, seed)| {
            let (case, rng) = (problem.case, &mut Rng::seed_from_u64(seed));
            let plan = problem.model().design(Recipe::Optimal(3), Levels::new(0.1, 0.1).unwrap());
            for parameter in [case.null, case.between(0.6)].into_iter().chain(problem.other_alt) {
                let (exact, ends) =
                    (problem.outcome(&plan, parameter), problem.ends(&plan, parameter, RUNS, rng));
                for (decision, chances) in
                    [(Decision::Noise, exact.accept), (Decision::Signal, exact.reject)]
                {
                    for (stage, chance) in (1..).zip(chances) {
                        let seen = ends
                            .iter()
                            .filter(|end| (end.decision, end.stages) == (decision, stage))
                            .count();
                        let expected = chance * RUNS as f64;
                        assert!(
                            (seen as f64 - expected).abs() < SIGMAS * expected.sqrt() + 2.0,
                            "{plan}\n{parameter}"
                        );
                    }
                }
                let wrong = if parameter > case.null { Direction::Down } else { Direction::Up };
                let astray = ends.iter().filter(|end| end.direction == Some(wrong)).count();
                assert!(parameter == case.null || astray < RUNS / 50, "{astray} in {plan}");
                let has_side =
                    |end: &&multistage::Status| end.decision == Decision::Signal && sides > 1;
                assert!(ends.iter().all(|end| end.direction.is_some() == has_side(&end)));
            }
        });
    }
}

#[test]
fn the_sprt_of_t_is_simulated_as_raw_data_run() {
    for sides in 1..=3 {
        for_all(sides.into(), 1, comparisons(Kind::T, sides), |problem| {
            let plan = problem.model().design(Recipe::Sprt, Levels::new(0.01, 0.05).unwrap());
            let parameter = problem.case.between(0.7);
            let sizes: Vec<_> = problem
                .ends(&plan, parameter, 3_000, &mut Rng::seed_from_u64(1))
                .iter()
                .map(|end| end.n as f64)
                .collect();
            let (mean, quick) =
                (sizes.iter().sum::<f64>() / 3e3, problem.outcome(&plan, parameter).ess);
            let error = sizes.iter().map(|n| (n - mean).powi(2)).sum::<f64>().sqrt() / 3e3;
            assert!(
                (mean - quick.value()).abs() < SIGMAS * error.hypot(standard_error(quick)),
                "{mean}, {quick}"
            );
        });
    }
}

/// With so many observations t is normal, and the two laws are computed in unrelated ways.
#[test]
fn the_joint_law_of_t_tends_to_the_normal_one() {
    for (unit, step) in [(1e9, 1e9), (1e10, 1e8)] {
        let effect = 2.0 / f64::sqrt(unit);
        let (student, normal) =
            (StudentT::new(effect, 0.0).unwrap(), Normal::new(0.0, effect, 1.0).unwrap());
        let n = |steps: f64| (unit + steps * step) as u64;
        let stages = || {
            vec![
                Stage::new(n(0.0), Some(-6.0), Some(19.0)),
                Stage::new(n(1.0), Some(-5.5), None),
                Stage::last(n(300.0), 25.0),
            ]
        };
        let [own, limit] = [
            student.evaluate(&student.staged(stages())),
            normal.evaluate(&normal.staged(stages())),
        ];
        for (own, limit) in figures(&own).into_iter().zip(figures(&limit)) {
            assert_close(own.value(), limit.value(), 1e-5);
        }
    }
}

/// A look at which nothing stops changes nothing, however small the sizes and the chances.
#[test]
fn the_joint_law_of_t_keeps_its_accuracy_in_far_tails() {
    let model = StudentT::new(2.0, 0.0).unwrap();
    for (first, last, t) in
        [(2, 3, 900.0), (2, 4, 30.0), (3, 40, 25.0), (30, 31, -9.0), (5, 4_000, 30.0)]
    {
        let plan = |stages| Plan::staged(model.spec(), Statistic::T, stages).unwrap();
        let idle = plan(vec![Stage::new(first, Some(-4e6), None), Stage::last(last, t)]);
        let alone = multistage::Tails::ln_error(
            &model,
            Hypothesis::Null,
            last,
            multistage::TStatistic::llr_at(&model, last, t),
        );
        assert!((model.evaluate(&idle).type_i.ln() - alone).abs() < 1e-5, "{idle}");
    }
}

#[test]
fn a_stream_with_no_spread_goes_on_until_the_last_round() {
    let model =
        TwoSided::new(TwoSampleT::new(3.0, 0.0).unwrap(), TwoSampleT::new(-3.0, 0.0).unwrap())
            .unwrap();
    let stages = vec![Stage::new(2, Some(1.0), Some(50.0)), Stage::last(5, 4.0)];
    let plan = Plan::staged(model.spec(), Statistic::T, stages).unwrap();
    for (control, treatment, end) in [(0.1, 0.3, Decision::Signal), (7.0, 7.0, Decision::Noise)] {
        let mut monitor = Monitor::new(&plan, &model).unwrap();
        while monitor.observe(Pair { control, treatment }).unwrap() == Decision::Pending {}
        assert_eq!((monitor.status().n, monitor.status().decision), (5, end));
    }
}

#[test]
fn differences_that_equal_the_center_on_paper_are_noise() {
    let model = TwoSampleT::new(3.0, 0.1).unwrap();
    let plan = Plan::staged(model.spec(), Statistic::T, vec![Stage::last(2, 3.0)]).unwrap();
    let mut monitor = Monitor::new(&plan, &model).unwrap();
    while monitor.observe(Pair { control: 0.7, treatment: 0.8 }).unwrap() == Decision::Pending {}
    assert_eq!(monitor.status().decision, Decision::Noise);
}

#[test]
fn any_two_models_make_two_sides_that_each_keep_beta() {
    let side = |mean: f64| {
        IidPair::new(
            move |truth, x: &f64| -0.5 * (x - truth.pick(0.0, mean)).powi(2),
            move |truth, rng| truth.pick(0.0, mean) + rng.sample::<f64, _>(StandardNormal),
        )
    };
    let (model, levels) =
        (TwoSided::new(side(2.5), side(-1.0)).unwrap(), Levels::new(1e-3, 0.05).unwrap());
    let exact =
        TwoSided::new(Normal::new(0.0, 2.5, 1.0).unwrap(), Normal::new(0.0, -1.0, 1.0).unwrap())
            .unwrap();
    for plan in [Recipe::Gmt, Recipe::Optimal(2)].map(|recipe| model.design(recipe, levels)) {
        assert_meets(&exact.evaluate(&exact.staged(plan.stages().to_vec())), levels);
    }
    let sprt = exact.design_with(Recipe::Sprt, levels, &Settings::new()).unwrap();
    assert!(Evaluator::new(&sprt, &exact).unwrap().at(&-1.0).unwrap().acceptance.value() < 0.05);
}

#[test]
fn sides_that_do_not_belong_together_are_refused() {
    let normal = |null, alt| Normal::new(null, alt, 1.0).unwrap();
    for (other, words) in
        [(normal(0.0, 2.0), "across the null"), (normal(0.5, -1.0), "alternative alone")]
    {
        assert!(TwoSided::new(normal(0.0, 1.0), other).unwrap_err().to_string().contains(words));
    }
}

#[test]
fn models_of_two_groups_and_two_sides_keep_the_contract() {
    let t = |effect| TwoSampleT::new(effect, 5.0).unwrap();
    // Each design of a model with another name starts with the quick form of this check.
    let renamed = Differences::paired(
        TwoSided::new(StudentT::new(1.0, 0.0).unwrap(), StudentT::new(-2.0, 0.0).unwrap()).unwrap(),
    );
    Fixed::new().design(&renamed, Levels::new(0.05, 0.05).unwrap()).unwrap();
    if is_deep() {
        check_model(&t(1.5)).unwrap();
        check_model(&TwoSided::new(t(1.5), t(-1.5)).unwrap()).unwrap();
    }
}

#[test]
fn dependent_levels_hold_when_all_streams_err_together_or_in_turn() {
    for (streams, kappa) in [(2, 1), (6_287, 1), (1_000, 5)] {
        let problem = Familywise::new(streams).kappa(kappa).iota(kappa).dependent(true);
        let levels = problem.levels(0.05, 0.2).unwrap();
        // At worst, disjoint sets of kappa streams err, one set at a time.
        assert_close(levels.alpha().probability() * (streams / kappa) as f64, 0.05, 1e-12);
        assert_close(levels.beta().probability() * (streams / kappa) as f64, 0.2, 1e-12);
        let power = problem.iota(1).per_signal(true).levels(0.05, 0.2).unwrap();
        assert_eq!((power.alpha(), power.beta().probability()), (levels.alpha(), 0.2));
        power.check_calibration().unwrap();
    }
}
