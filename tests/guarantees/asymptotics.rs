//! The limit theorems for one stream, at levels far below the smallest `f64`.
//!
//! A depth is `|ln level|`. Convergence is slow, like `sqrt(ln depth / depth)`.

use std::f64::consts::LN_10;

use multistage::prelude::*;

use crate::support::*;

/// The depths of 1e-6, 1e-50, 1e-300, 1e-3000 and 1e-30000.
const DEPTHS: [f64; 5] = [6.0 * LN_10, 50.0 * LN_10, 300.0 * LN_10, 3e3 * LN_10, 3e4 * LN_10];

fn assert_both_fall_to(end: [f64; 2], what: &str, ratios: &[[f64; 2]]) {
    for (side, name) in ["null", "alternative"].into_iter().enumerate() {
        let ratios: Vec<f64> = ratios.iter().map(|both| both[side]).collect();
        assert_falls_to(end[side], &format!("{what}, {name}"), &ratios);
    }
}

/// The excess of a ratio over 1, in units of the second-order term.
fn second_order(ratio: f64, depth: f64) -> f64 {
    (ratio - 1.0) / (depth.ln() / depth).sqrt()
}

#[test]
fn the_sprt_and_walds_lower_bound_meet_at_the_first_order_optimum() {
    let model = gaussian();
    let ratios = [7.0, 30.0, 150.0].map(|depth| {
        let levels = ln_levels(-2.0 * depth, -depth);
        for (share, optimum) in [(0.0, 2.0 * depth), (1.0, 4.0 * depth)] {
            assert_close(model.rates().first_order_ess(levels, share), optimum, 1e-9);
            assert_close(model.rates().ess_lower_bound(levels, share), optimum, 0.01);
        }
        ratios_to_optimum(&model, Recipe::Sprt, levels)
    });
    assert_both_fall_to([1.01; 2], "SPRT", &ratios);
}

#[test]
fn with_lopsided_levels_the_fixed_test_is_optimal_under_one_hypothesis_only() {
    for_models(Kind::CLOSED_FORM, 1, 0..2usize, |case, model, side| {
        let rates = model.rates();
        let divergences = [rates.null_divergence(), rates.alt_divergence()];
        let ratios = [1e2, 1e3, 1e4, 1e5, 1e6].map(|depth: f64| {
            let mut ln = [-depth; 2];
            ln[side] = -depth.ln();
            let levels = ln_levels(ln[0], ln[1]);
            let n = model.solve(levels).n as f64;
            let other_optimum = depth.ln() / divergences[1 - side];
            assert!(n / other_optimum > depth.sqrt() / 4.0);
            assert_at_most(n, rates.fixed_size_bound(levels));
            n * divergences[side] / depth
        });
        assert_falls_to(1.02, &format!("Stein, {:?}", case.kind), &ratios);
    });
}

#[test]
fn the_gmt_is_optimal_under_both_hypotheses_at_any_relative_rate() {
    for power in [1.0, 3.0, 20.0, 0.05] {
        let scale = f64::min(power, 1.0);
        let ratios = DEPTHS.map(|depth| {
            let levels = ln_levels(-depth * power / scale, -depth / scale);
            ratios_to_optimum(&gaussian(), Recipe::Gmt, levels)
        });
        assert_both_fall_to([1.02; 2], &format!("GMT, alpha = beta^{power}"), &ratios);
    }
}

#[test]
fn the_gmt_is_optimal_when_the_ratio_of_log_levels_is_unbounded() {
    let ratios = [10.0, 100.0, 1e3, 1e4].map(|depth: f64| {
        ratios_to_optimum(&gaussian(), Recipe::Gmt, ln_levels(-depth.powf(1.5), -depth))
    });
    assert_both_fall_to([1.05, 1.01], "GMT, |ln alpha| = |ln beta|^1.5", &ratios);
}

#[test]
fn the_gmt_is_optimal_in_every_exponential_family() {
    for_models(Kind::CLOSED_FORM, 1, 1.0..4.0, |case, model, power: f64| {
        let ratios = [14.0, 140.0, 1400.0, 14_000.0]
            .map(|depth| ratios_to_optimum(model, Recipe::Gmt, ln_levels(-power * depth, -depth)));
        assert_both_fall_to([1.1; 2], &format!("GMT, {:?}", case.kind), &ratios);
    });
}

#[test]
fn the_gaussian_gmt_converges_at_the_second_order_rate() {
    for power in [1.0, 20.0] {
        let excess = DEPTHS.map(|depth| {
            let [null, alt] =
                ratios_to_optimum(&gaussian(), Recipe::Gmt, ln_levels(-power * depth, -depth));
            [second_order(null, depth), second_order(alt, power * depth)]
        });
        println!("GMT, second order, alpha = beta^{power}: {excess:.3?}");
        // The proof's constant is the square root of 2.
        assert!(excess.as_flattened().iter().all(|it| (1.0..2.0).contains(it)), "{excess:?}");
    }
}

#[test]
fn the_three_stage_test_is_optimal_at_comparable_rates() {
    for power in [1.0, 3.0] {
        let ratios = DEPTHS.map(|depth| {
            ratios_to_optimum(&gaussian(), Recipe::ThreeStage, ln_levels(-power * depth, -depth))
        });
        assert_both_fall_to([1.03; 2], &format!("3-stage, alpha = beta^{power}"), &ratios);
    }
}

#[test]
fn where_ln_alpha_is_minus_one_over_beta_the_gmt_converges_and_the_three_stage_test_does_not() {
    let along = |recipe| {
        [1e-2, 1e-3, 1e-4, 1e-5].map(|beta: f64| {
            ratios_to_optimum(&gaussian(), recipe, ln_levels(-1.0 / beta, beta.ln()))[0]
        })
    };
    let lorden = along(Recipe::ThreeStage);
    println!("3-stage, ln alpha = -1 / beta: {lorden:.4?}");
    assert!(lorden.is_sorted() && lorden[0] > 4.0, "{lorden:?}");
    assert_falls_to(1.7, "GMT, ln alpha = -1 / beta", &along(Recipe::Gmt));
}

#[test]
fn the_gmt_is_optimal_uniformly_over_mixtures() {
    let model = Exponential::new(1.0, 2.5).unwrap();
    let worst = [14.0, 140.0, 1400.0, 14_000.0].map(|depth| {
        let levels = ln_levels(-3.0 * depth, -depth);
        let [null, alt] = ess_at_most(&model, &model.design(Recipe::Gmt, levels));
        let ratio = |share: f64| {
            ((1.0 - share) * null + share * alt) / model.rates().ess_lower_bound(levels, share)
        };
        (0..=20).map(|step| ratio(f64::from(step) / 20.0)).fold(0.0, f64::max)
    });
    assert_falls_to(1.05, "GMT, worst mixture", &worst);
}

/// Depths with a number of stages that grows without bound, as does `depth / K`.
const STAGED_DEPTHS: [(f64, usize); 4] = [(14.0, 3), (140.0, 5), (1400.0, 8), (14_000.0, 12)];

/// The expected sizes of ST or mod-ST over `|ln beta| / I0`, where `alpha^(1/K)` is
/// `1 / sqrt(|ln beta|)`.
fn thresholding_ratios(recipe: fn(usize) -> Recipe) -> [[f64; 2]; 4] {
    STAGED_DEPTHS.map(|(depth, k)| {
        let levels = ln_levels(-0.5 * k as f64 * depth.ln(), -depth);
        let performance = recorded(&gaussian().design(recipe(k), levels));
        [0.0, 1.0].map(|share| performance.ess(share) / (2.0 * depth))
    })
}

#[test]
fn st_and_mod_st_are_optimal_under_the_null_at_the_second_order_rate() {
    for (name, recipe) in THRESHOLDING {
        let ratios = thresholding_ratios(recipe).map(|[null, _]| null);
        assert_falls_to(1.06, &format!("{name}, null"), &ratios);
        for (ratio, (depth, _)) in ratios.into_iter().zip(STAGED_DEPTHS) {
            assert!(second_order(ratio, depth) < 2.5, "{ratios:?}");
        }
    }
}

#[test]
fn under_the_alternative_st_grows_as_k_times_k_plus_one_over_two_and_mod_st_as_k() {
    let over = |recipe, growth: fn(f64) -> f64| -> Vec<f64> {
        let both = thresholding_ratios(recipe).into_iter().zip(STAGED_DEPTHS);
        both.map(|([_, alt], (_, k))| alt / growth(k as f64)).collect()
    };
    assert_falls_to(1.02, "ST over K(K+1)/2", &over(Recipe::St, |k| k * (k + 1.0) / 2.0));
    assert_falls_to(1.04, "mod-ST over K", &over(Recipe::ModSt, |k| k));
}

fn dependent_models() -> [(&'static str, Box<dyn Subject>); 2] {
    let markov = Markov::new(&[[0.9, 0.1], [0.6, 0.4]], &[[0.3, 0.7], [0.2, 0.8]]);
    [("Markov", Box::new(markov.unwrap())), ("AR(1)", Box::new(Ar1::new(-0.5, 0.5, 1.0).unwrap()))]
}

#[test]
fn the_gmt_tends_to_the_optimum_for_markov_chains_and_autoregressions() {
    for (name, model) in dependent_models() {
        let ratios = [10.0, 30.0, 90.0]
            .map(|depth| ratios_to_optimum(&*model, Recipe::Gmt, ln_levels(-depth, -depth)));
        assert_both_fall_to([1.7; 2], &format!("GMT, {name}"), &ratios);
    }
}

#[test]
fn the_bound_on_the_fixed_size_holds_to_first_order_for_dependent_data() {
    for (name, model) in dependent_models() {
        let ratios = [10.0, 100.0, 1000.0].map(|depth| {
            let levels = ln_levels(-2.0 * depth, -depth);
            model.rates().fixed_size_bound(levels) / model.solve(levels).n as f64
        });
        assert_falls_to(1.01, &format!("bound over fixed size, {name}"), &ratios);
    }
}
