//! The General Multistage Test and Lorden's 3-Stage Test, at finite levels.

use std::f64::consts::LN_2;

use multistage::prelude::*;
use multistage::statrs::distribution::{self, ContinuousCDF};
use multistage::theory::gmt_stage_bound;
use multistage::{FixedSample, Stage};

use crate::support::*;

const LN_4: f64 = 2.0 * LN_2;

/// Index 0 is accepting, which favours the null, and 1 is rejecting.
const SIDES: [usize; 2] = [0, 1];

/// The sizes and thresholds of the early chances to stop on one side.
fn early_looks(plan: &Plan, side: usize) -> Vec<(u64, f64)> {
    let early = plan.stages().split_last().unwrap().1.iter();
    early.filter_map(|stage| Some((stage.n, [stage.accept, stage.reject][side]?))).collect()
}

/// The paper's K0 or K1 intermediate tests, built from its definition.
fn intermediate_tests(model: &dyn Subject, levels: Levels, side: usize) -> Vec<FixedSample> {
    let quarters = lns(levels).map(|ln| ln - LN_4);
    let last = model.solve(ln_levels(quarters[0], quarters[1]));
    (1..)
        .map(|j| f64::from(j) * quarters[1 - side])
        .take_while(|&ln| ln >= quarters[side] + 3f64.ln())
        .map(|ln| model.solve(ln_levels(ln, ln)))
        .take_while(|test| test.n <= last.n)
        .collect()
}

/// What is left of the error that a side risks, for its first look.
fn first_share(levels: Levels, side: usize, intermediate: usize) -> f64 {
    let quarter = lns(levels)[1 - side].exp() / 4.0;
    3.0 * quarter - (1..=intermediate as i32).map(|j| quarter.powi(j)).sum::<f64>()
}

#[test]
fn the_last_stage_is_the_fixed_test_at_a_quarter_of_each_level() {
    for_models(Kind::CLOSED_FORM, 10, levels(0.5..14.0), |_, model, levels| {
        let [ln_alpha, ln_beta] = lns(levels);
        let test = model.solve(ln_levels(ln_alpha - LN_4, ln_beta - LN_4));
        let last = *model.design(Recipe::Gmt, levels).stages().last().unwrap();
        assert_eq!(last, Stage::last(test.n, test.threshold));
    });
}

#[test]
fn intermediate_looks_are_fixed_tests_at_powers_of_a_quarter_level() {
    for_models(Kind::CLOSED_FORM, 10, levels(1.0..20.0), |_, model, levels| {
        let plan = model.design(Recipe::Gmt, levels);
        for side in SIDES {
            let mut tests = intermediate_tests(model, levels, side);
            tests.retain(|test| Some(test.n) < plan.max_samples());
            let looks = early_looks(&plan, side);
            // The first look comes before them all, unless it is merged or left out.
            assert!([tests.len(), tests.len() + 1].contains(&looks.len()));
            for (look, test) in looks.iter().rev().zip(tests.iter().rev()) {
                assert_eq!(look.0, test.n);
                assert!(*look == looks[0] || (look.1 - test.threshold).abs() < 1e-9);
            }
        }
    });
}

#[test]
fn the_first_look_spends_all_the_error_that_is_left() {
    for_models(Kind::CONTINUOUS, 10, levels(2.0..14.0), |_, model, levels| {
        let plan = model.design(Recipe::Gmt, levels);
        for side in SIDES {
            let (n, threshold) = early_looks(&plan, side)[0];
            let spent = figures(&model.one_look(n, threshold))[1 - side].value();
            let later = intermediate_tests(model, levels, side).len();
            assert_close(spent, first_share(levels, side, later), 1e-6);
        }
    });
}

#[test]
fn the_first_look_minimizes_the_bound_on_the_expected_size() {
    let (model, z) = (gaussian(), distribution::Normal::standard());
    for_all(0, 50, levels(2.0..14.0), |levels| {
        let plan = model.design(Recipe::Gmt, levels);
        for side in SIDES {
            let later = intermediate_tests(&model, levels, side);
            let next = later.first().map_or(plan.max_samples().unwrap(), |test| test.n);
            let quantile = z.inverse_cdf(first_share(levels, side, later.len()));
            let bound = |n: u64| n as f64 + next as f64 * z.sf((n as f64).sqrt() + quantile);
            let best = (1..next).min_by(|&a, &b| bound(a).total_cmp(&bound(b)));
            assert_eq!(Some(early_looks(&plan, side)[0].0), best);
        }
    });
}

fn assert_well_formed(plan: &Plan, levels: Levels) {
    let stages = plan.stages();
    assert!(stages.is_sorted_by(|a, b| a.n < b.n));
    assert!(stages.iter().all(|stage| stage.reject.is_none() || stage.accept <= stage.reject));
    let quarters = lns(levels).map(|ln| ln - LN_4);
    let extra = SIDES.map(|side| ((quarters[side] + 3f64.ln()) / quarters[1 - side]) as usize);
    for side in SIDES {
        assert!(early_looks(plan, side).len() <= 1 + extra[side]);
    }
    assert_eq!(gmt_stage_bound(levels) as usize, 3 + extra[0] + extra[1]);
}

#[test]
fn stages_are_ordered_regions_are_disjoint_and_their_number_is_bounded() {
    for (kinds, cases, digits) in
        [(Kind::CLOSED_FORM, 20, 0.1..20.0), (Kind::NO_CLOSED_FORM, 1, 0.5..5.0)]
    {
        for_models(kinds, cases, levels(digits), |_, model, levels| {
            assert_well_formed(&model.design(Recipe::Gmt, levels), levels)
        });
    }
}

#[test]
fn levels_within_a_factor_of_three_need_only_three_stages() {
    for_models(
        Kind::CLOSED_FORM,
        5,
        (2.0..30.0, -1.09..1.09),
        |_, model, (ln, gap): (f64, f64)| {
            assert!(model.design(Recipe::Gmt, ln_levels(-ln, gap - ln)).stages().len() <= 3);
        },
    );
}

#[test]
fn the_gaussian_test_adds_a_look_for_every_three_of_the_ratio_of_log_levels() {
    let added = |beta: f64, ratio: f64| {
        let levels = ln_levels(ratio * (beta / 4.0).ln() - 0.75f64.ln(), beta.ln());
        intermediate_tests(&gaussian(), levels, 0).len()
    };
    for (ratio, most) in [(3.0, 1), (6.0, 2), (9.0, 3)] {
        for beta in [1e-3, 1e-6, 1e-12] {
            assert!(added(beta, ratio) <= most);
        }
    }
    // The paper states this for every beta, but it needs a small one.
    assert_eq!(added(0.1, 6.0), 3);
}

#[test]
fn the_largest_size_is_bounded_by_the_chernoff_information() {
    for_models(Kind::CLOSED_FORM, 10, levels(0.5..8.0), |_, model, levels| {
        let (rates, [ln_alpha, ln_beta]) = (model.rates(), lns(levels));
        let bound = (LN_4 - ln_alpha.min(ln_beta)) / rates.chernoff_information() + 1.0;
        assert_close(rates.gmt_size_bound(levels), bound, 1e-12);
        assert_at_most(model.design(Recipe::Gmt, levels).max_samples().unwrap() as f64, bound);
    });
}

#[test]
fn the_expected_sizes_are_within_the_papers_bounds() {
    for_models(Kind::CLOSED_FORM, 10, levels(2.0..14.0), |_, model, levels| {
        let plan = model.design(Recipe::Gmt, levels);
        for side in SIDES {
            let (first, threshold) = early_looks(&plan, side)[0];
            let mut gamma = figures(&model.one_look(first, threshold))[side].value();
            let (mut bound, quarter) = (first as f64, lns(levels)[1 - side].exp() / 4.0);
            for (j, test) in (1..).zip(intermediate_tests(model, levels, side)) {
                bound += test.n as f64 * gamma;
                gamma = quarter.powi(j);
            }
            bound += plan.max_samples().unwrap() as f64 * gamma;
            assert_at_most(recorded(&plan).ess(side as f64), bound);
        }
    });
}

#[test]
fn between_the_hypotheses_the_sprt_grows_as_a_square_and_the_gmt_does_not() {
    let model = gaussian();
    let ratios = [14.0, 50.0, 200.0].map(|depth: f64| {
        let levels = ln_levels(-depth, -depth);
        let [gmt, sprt] = [Recipe::Gmt, Recipe::Sprt].map(|recipe| {
            let evaluator = Evaluator::new(&model.design(recipe, levels), &model).unwrap();
            evaluator.at(&0.0).unwrap().ess.value()
        });
        assert!(2.0 * gmt < sprt && gmt < model.rates().gmt_size_bound(levels));
        sprt / (depth * depth)
    });
    assert_falls_to(1.01, "SPRT halfway, over |ln alpha ln beta|", &ratios);
}

#[test]
fn the_three_stage_test_has_lordens_thresholds_and_half_levels_at_the_end() {
    for_models(Kind::CONTINUOUS, 10, levels(3.0..9.0), |_, model, levels| {
        let [alpha_half, beta_half] = lns(levels).map(|ln| ln - LN_2);
        let plan = model.design(Recipe::ThreeStage, levels);
        let test = model.solve(ln_levels(alpha_half, beta_half));
        assert_eq!(plan.stages().last(), Some(&Stage::last(test.n, test.threshold)));
        for (side, expected) in SIDES.into_iter().zip([beta_half, -alpha_half]) {
            let looks = early_looks(&plan, side);
            assert!(matches!(looks[..], [(_, found)] if found == expected), "{looks:?}");
        }
    });
}

#[test]
fn with_equal_levels_the_gmt_is_shorter_than_the_three_stage_test() {
    for_models(Kind::CONTINUOUS, 5, 5.0..40.0, |_, model, depth: f64| {
        let [gmt, lorden] = [Recipe::Gmt, Recipe::ThreeStage]
            .map(|recipe| recorded(&model.design(recipe, ln_levels(-depth, -depth))));
        assert!(gmt.ess(0.0) < lorden.ess(0.0) && gmt.ess(1.0) < lorden.ess(1.0));
    });
}
