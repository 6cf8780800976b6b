//! Sequential Thresholding (ST) and its modification, at finite levels.

use std::f64::consts::LN_2;

use multistage::prelude::*;
use multistage::{Stage, Statistic};

use crate::support::*;

/// The logarithm of the type II error allowed at stage `j` of `k`.
fn ln_miss(levels: Levels, j: usize, k: usize) -> f64 {
    let beta = levels.beta().probability();
    let power = |j: usize| (beta / 2.0).powi(j as i32);
    (if j == 1 { beta - (2..=k).map(power).sum::<f64>() } else { power(j) }).ln()
}

/// Each stage's own observations, and its threshold.
fn increments(plan: &Plan) -> Vec<(u64, f64)> {
    let starts = [0].into_iter().chain(plan.stages().iter().map(|stage| stage.n));
    let own = |(stage, start): (&Stage, u64)| (stage.n - start, stage.accept.unwrap());
    plan.stages().iter().zip(starts).map(own).collect()
}

#[test]
fn both_reject_only_at_the_end_and_one_stage_is_the_fixed_test() {
    for_models(Kind::CLOSED_FORM, 4, (levels(1.0..9.0), 2..6usize), |_, model, (levels, k)| {
        for recipe in [Recipe::St, Recipe::ModSt] {
            let plan = model.design(recipe(k), levels);
            let early = plan.stages().split_last().unwrap().1;
            assert!(early.len() < k && early.iter().all(|stage| stage.reject.is_none()));
            let [single, fixed] = [recipe(1), Recipe::Fixed].map(|it| model.design(it, levels));
            assert_eq!(single.stages(), fixed.stages());
        }
    });
}

#[test]
fn each_stage_of_st_is_a_fixed_test_of_fresh_observations() {
    for_models(Kind::CLOSED_FORM, 8, (levels(0.5..9.0), 2..7usize), |_, model, (levels, k)| {
        let plan = model.design(Recipe::St(k), levels);
        assert_eq!((plan.statistic(), plan.stages().len()), (Statistic::StageLlr, k));
        for (j, (size, threshold)) in (1..).zip(increments(&plan)) {
            let each = ln_levels(levels.alpha().ln() / k as f64, ln_miss(levels, j, k));
            assert_eq!(size, model.solve(each).n);
            assert_close(threshold, model.solve(each).threshold, 1e-7);
        }
    });
}

#[test]
fn each_stage_of_mod_st_is_the_smallest_that_meets_its_joint_levels() {
    for_models(Kind::CONTINUOUS, 5, (levels(2.0..9.0), 2..5usize), |_, model, (levels, k)| {
        let plan = model.design(Recipe::ModSt(k), levels);
        assert_eq!(plan.stages().len(), k);
        for (j, stage) in (1..).zip(plan.stages()) {
            let (ln_survive, ln_miss) =
                (levels.alpha().ln() * j as f64 / k as f64, ln_miss(levels, j, k));
            let survives = |n, threshold| {
                let stages = [&plan.stages()[..j - 1], &[Stage::last(n, threshold)]].concat();
                model.evaluate(&model.staged(stages)).type_i.ln() <= ln_survive
            };
            let within_miss = |n, threshold| model.one_look(n, threshold).type_ii.ln() <= ln_miss;
            let threshold = stage.accept.unwrap();
            assert!(survives(stage.n, threshold) && within_miss(stage.n, threshold));
            if j > 1 && stage.n - 1 > plan.stages()[j - 2].n {
                let (mut highest, mut too_high) = (threshold - 50.0, threshold + 50.0);
                for _ in 0..30 {
                    let middle = 0.5 * (highest + too_high);
                    *if within_miss(stage.n - 1, middle) { &mut highest } else { &mut too_high } =
                        middle;
                }
                assert!(!survives(stage.n - 1, highest));
            }
        }
    });
}

#[test]
fn stage_sizes_grow_at_most_linearly_and_the_null_expected_size_is_bounded() {
    for (kinds, cases, most) in [(Kind::CLOSED_FORM, 8, 6), (&[Kind::Categorical], 1, 2usize)] {
        for_models(kinds, cases, (levels(1.0..6.0), 2..=most), |_, model, (levels, k)| {
            let (ln_each, ln_half) = (levels.alpha().ln() / k as f64, levels.beta().ln() - LN_2);
            let unit = -ln_half / model.rates().balanced_rates(ln_levels(ln_each, ln_half)).1;
            let [st, mod_st] = [Recipe::St(k), Recipe::ModSt(k)].map(|it| model.design(it, levels));
            let assert_within = |size: u64, ln_alpha: f64, j: f64| {
                let fixed = model.solve(ln_levels(ln_alpha, j * ln_half)).n;
                assert!(size <= fixed, "{size} is above {fixed} at stage {j}");
                assert_at_most(fixed as f64, j * unit + 1.0);
            };
            for (j, (size, _)) in (1..).map(f64::from).zip(increments(&st)) {
                assert_within(size, ln_each, j);
            }
            // A merged stage stands for several of the paper's, and is no larger than the last.
            for (j, stage) in (1..=k).rev().zip(mod_st.stages().iter().rev()) {
                assert_within(stage.n, j as f64 * ln_each, j as f64);
            }
            let stopping = 1.0 - ln_each.exp();
            let bound = unit / stopping.powi(2) + 1.0 / stopping;
            assert_close(model.rates().thresholding_ess_bound(levels, k).unwrap(), bound, 1e-9);
            assert_at_most(recorded(&st).ess(0.0).max(recorded(&mod_st).ess(0.0)), bound);
        });
    }
}

#[test]
fn the_default_number_of_stages_is_the_best_up_to_ten() {
    let model = gaussian();
    for_all(0, 6, (levels(1.0..9.0), 0.0..0.2), |(levels, share)| {
        let cost = |plan: Plan| recorded(&plan).ess(share);
        let best = |recipe: fn(usize) -> Recipe| {
            (1..=10).map(|k| cost(model.design(recipe(k), levels))).fold(f64::MAX, f64::min)
        };
        let st = St::new().signal_share(share).design(&model, levels).unwrap();
        let mod_st = ModSt::new().signal_share(share).design(&model, levels).unwrap();
        assert_eq!((cost(st), cost(mod_st)), (best(Recipe::St), best(Recipe::ModSt)));
    });
}
