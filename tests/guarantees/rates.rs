//! The rate functions psi and g, and the bounds that rest on them.

use multistage::models::Normal;
use multistage::rand::SeedableRng;
use multistage::theory::Rates;

use crate::support::*;

/// The mean LLR `fraction` of the way from -I0 to I1.
fn threshold(rates: &Rates, fraction: f64) -> f64 {
    fraction * rates.alt_divergence() - (1.0 - fraction) * rates.null_divergence()
}

#[test]
fn the_mean_llr_of_a_long_series_tends_to_the_divergences() {
    const LENGTH: u64 = 100_000;
    for_models(Kind::ALL, 2, 0..9u64, |case, model, seed| {
        let (rates, mut rng) = (model.rates(), Rng::seed_from_u64(seed));
        let mut drift = |truth| model.llr_of(&case.series(truth, LENGTH, &mut rng)) / LENGTH as f64;
        assert_close(drift(case.null), -rates.null_divergence(), 0.08);
        assert_close(drift(case.alt), rates.alt_divergence(), 0.08);
    });
}

#[test]
fn both_errors_of_one_look_obey_chernoffs_bounds() {
    for_models(Kind::IID, 4, (1..150u64, 0.02..0.98), |_, model, (n, place)| {
        let (rates, size) = (model.rates(), n as f64);
        let c = threshold(&rates, place);
        let errors = model.one_look(n, size * c);
        assert_at_most(errors.type_i.ln(), -size * rates.null_rate(c));
        assert_at_most(errors.type_ii.ln(), -size * rates.alt_rate(c));
    });
}

#[test]
fn psi0_rises_from_0_to_i1_and_psi1_falls_from_i0_to_0_and_both_are_convex() {
    for_models(Kind::ALL, 4, 8..20, |_, model, steps: i32| {
        let rates = model.rates();
        let grid = (0..=steps).map(|step| threshold(&rates, f64::from(step) / f64::from(steps)));
        let psi0: Vec<f64> = grid.clone().map(|c| rates.null_rate(c)).collect();
        let psi1: Vec<f64> = grid.rev().map(|c| rates.alt_rate(c)).collect();
        for (psi, top) in [(psi0, rates.alt_divergence()), (psi1, rates.null_divergence())] {
            assert!(psi[0] < 1e-7, "{psi:?}");
            assert_close(psi[psi.len() - 1], top, 1e-6);
            assert!(psi.is_sorted_by(|a, b| a < b), "{psi:?}");
            assert!(psi.windows(3).all(|at| 2.0 * at[1] < at[0] + at[2]), "{psi:?}");
        }
    });
}

#[test]
fn psi1_is_psi0_less_the_threshold_and_they_cross_at_the_chernoff_information() {
    for_models(Kind::ALL, 10, 0.05..0.95, |_, model, place| {
        let rates = model.rates();
        let c = threshold(&rates, place);
        assert_close(rates.alt_rate(c), rates.null_rate(c) - c, 1e-7);
        assert_close(rates.alt_rate(0.0), rates.chernoff_information(), 1e-9);
    });
}

#[test]
fn g_rises_from_0_to_infinity_and_has_an_inverse() {
    for_models(Kind::ALL, 6, -6.0..6.0, |_, model, ln_ratio: f64| {
        let rates = model.rates();
        let g = [1e-3, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0 - 1e-3]
            .map(|place| rates.rate_ratio(threshold(&rates, place)));
        assert!(g.is_sorted_by(|a, b| a < b) && g[0] < 1e-4 && g[6] > 1e4, "{g:?}");
        let inverse = rates.threshold_for_ratio(ln_ratio.exp());
        assert_close(rates.rate_ratio(inverse), ln_ratio.exp(), 1e-6);
    });
}

#[test]
fn the_gaussian_rates_have_closed_forms() {
    let problems = (0.05..2.0, -0.9..0.9, levels(1.0..50.0));
    for_all(0, 50, problems, |(eta, place, levels): (f64, f64, _)| {
        let model = Normal::new(-eta, eta, 1.0).unwrap();
        let (rates, i) = (model.rates(), 2.0 * eta * eta);
        let (c, root) = (place * i, (levels.alpha().ln() / levels.beta().ln()).sqrt());
        for (found, expected) in [
            (rates.null_divergence(), i),
            (rates.alt_divergence(), i),
            (rates.chernoff_information(), i / 4.0),
            (rates.null_rate(c), (i + c).powi(2) / (4.0 * i)),
            (rates.alt_rate(c), (i - c).powi(2) / (4.0 * i)),
            (rates.balanced_rates(levels).0, i / (1.0 + 1.0 / root).powi(2)),
            (rates.balanced_rates(levels).1, i / (1.0 + root).powi(2)),
        ] {
            assert_close(found, expected, 1e-7);
        }
    });
}

#[test]
fn no_method_beats_walds_lower_bound() {
    for_models(Kind::CLOSED_FORM, 4, levels(0.5..6.0), |_, model, levels| {
        for recipe in [Recipe::Sprt, Recipe::Gmt, Recipe::ModSt(4)] {
            let performance = recorded(&model.design(recipe, levels));
            for share in [0.0, 1.0] {
                let floor = model.rates().ess_lower_bound(levels, share);
                assert!(0.0 < floor && floor < performance.ess(share));
            }
        }
    });
}
