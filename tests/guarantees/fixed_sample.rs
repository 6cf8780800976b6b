//! The fixed-sample-size test (FSST).

use multistage::Levels;
use multistage::rand::SeedableRng;
use multistage::statrs::distribution::{
    Binomial, ContinuousCDF, DiscreteCDF, Gamma, Normal, Poisson,
};

use crate::support::*;

/// The chances that the sufficient statistic of `n` observations is at most `x`, and above it.
fn tails(case: Case, parameter: f64, n: u64, x: f64) -> [f64; 2] {
    let size = n as f64;
    let counted = |law: &dyn Fn(u64) -> [f64; 2]| if x < 0.0 { [0.0, 1.0] } else { law(x as u64) };
    match case.kind {
        Kind::Normal => {
            let law = Normal::new(size * parameter, size.sqrt() * case.nuisance).unwrap();
            [law.cdf(x), law.sf(x)]
        }
        Kind::Bernoulli => {
            let law = Binomial::new(parameter, n).unwrap();
            counted(&|k| [law.cdf(k), law.sf(k)])
        }
        Kind::Poisson => {
            let law = Poisson::new(size * parameter).unwrap();
            counted(&|k| [law.cdf(k), law.sf(k)])
        }
        kind => {
            let shape = if kind == Kind::Variance { 0.5 } else { case.nuisance };
            let law = Gamma::new(size * shape, shape / parameter).unwrap();
            [law.cdf(x), law.sf(x)]
        }
    }
}

/// Whether any threshold meets both levels at size `n`, by `statrs` and bisection.
fn is_feasible(case: Case, n: u64, levels: Levels) -> bool {
    let signal_side = usize::from(case.alt > case.null);
    let far = 1e6f64.copysign(case.alt - case.null);
    let (mut safe, mut risky) = (far, -far);
    for _ in 0..60 {
        let middle = 0.5 * (safe + risky);
        match tails(case, case.null, n, middle)[signal_side] <= levels.alpha().probability() {
            true => safe = middle,
            false => risky = middle,
        }
    }
    tails(case, case.alt, n, safe)[1 - signal_side] <= levels.beta().probability()
}

#[test]
fn no_smaller_size_meets_the_levels() {
    for_models(Kind::CLOSED_FORM, 20, levels(0.4..7.0), |case, model, levels| {
        let least = (1..).find(|&n| is_feasible(case, n, levels));
        assert_eq!(Some(model.solve(levels).n), least);
    });
}

/// Whether any threshold meets both levels, over outcomes given as a statistic and its chances under
/// the null and the alternative.
fn has_threshold(mut outcomes: Vec<[f64; 3]>, levels: Levels) -> bool {
    outcomes.sort_by(|a, b| b[0].total_cmp(&a[0]));
    let (mut false_finds, mut misses) = (0.0, 1.0);
    for tied in outcomes.chunk_by(|a, b| a[0] - b[0] < 1e-9) {
        false_finds += tied.iter().map(|outcome| outcome[1]).sum::<f64>();
        if false_finds > levels.alpha().probability() {
            break;
        }
        misses -= tied.iter().map(|outcome| outcome[2]).sum::<f64>();
    }
    misses <= levels.beta().probability()
}

#[test]
fn no_smaller_size_meets_the_levels_over_all_paths_of_categories_or_states() {
    for (kind, labels) in [(Kind::Categorical, 3u32), (Kind::Markov, 2)] {
        for_models(&[kind], 10, levels(0.6..0.95), |case, model, levels| {
            let works = |n: u32, levels| {
                let outcome = |code: u32| {
                    let digit = |place| f64::from(code / labels.pow(place) % labels);
                    let path: Vec<f64> = (0..n).map(digit).collect();
                    let chance = |parameter| case.ln_likelihood(parameter, &path).exp();
                    [case.llr(&path), chance(case.null), chance(case.alt)]
                };
                let outcomes = (0..labels.pow(n)).map(outcome).collect();
                has_threshold(outcomes, levels)
            };
            // These tails are rounded up, so a size that only just works can be passed over.
            let [least, safely] = [0.0, 0.1].map(|margin| {
                let [ln_alpha, ln_beta] = lns(levels).map(|ln| ln - margin);
                (1..).find(|&n| works(n, ln_levels(ln_alpha, ln_beta))).unwrap()
            });
            let found = model.solve(levels).n as u32;
            assert!((least..=safely).contains(&found), "{found}, not {least}");
        });
    }
}

#[test]
fn a_size_one_fifth_smaller_misses_the_levels_in_simulation() {
    const RUNS: usize = 20_000;
    let kinds = [Kind::Pair, Kind::T, Kind::Ar1];
    for_models(&kinds, 2, levels(1.3..1.8), |case, model, levels| {
        let (n, mut rng) = (model.solve(levels).n * 4 / 5, Rng::seed_from_u64(2));
        let mut outcomes = Vec::new();
        for (parameter, null, alt) in [(case.null, 1.0, 0.0), (case.alt, 0.0, 1.0)] {
            outcomes.extend((0..RUNS).map(|_| {
                let llr = model.llr_of(&case.series(parameter, n, &mut rng));
                [llr, null / RUNS as f64, alt / RUNS as f64]
            }));
        }
        assert!(!has_threshold(outcomes, levels));
    });
}

#[test]
fn a_count_test_that_works_can_fail_with_more_observations() {
    let case = Case { kind: Kind::Bernoulli, null: 0.1, alt: 0.3, nuisance: 0.0 };
    let levels = Levels::new(0.05, 0.1).unwrap();
    assert_eq!(case.model().solve(levels).n, 33);
    assert!(!is_feasible(case, 35, levels));
}

#[test]
fn the_thresholds_that_work_form_the_stated_interval() {
    for_models(Kind::CLOSED_FORM, 20, levels(1.0..9.0), |_, model, levels| {
        let (test, [ln_alpha, ln_beta]) = (model.solve(levels), lns(levels));
        let (low, high, step) = (test.interval.start, test.interval.end, 1e-6);
        for inside in [low + step, test.threshold, high - step] {
            assert_meets(&model.one_look(test.n, inside), levels);
        }
        assert!(model.one_look(test.n, low - step).type_i.ln() > ln_alpha);
        assert!(model.one_look(test.n, high + step).type_ii.ln() > ln_beta);
    });
}

#[test]
fn stricter_levels_never_need_fewer_observations() {
    let problems = (levels(0.5..5.0), 0.0..1.0, 0.0..1.0);
    for_models(Kind::ALL, 3, problems, |_, model, (levels, a, b)| {
        let [ln_alpha, ln_beta] = lns(levels);
        let n = model.solve(levels).n;
        assert!(n <= model.solve(ln_levels(ln_alpha - a, ln_beta)).n);
        assert!(n <= model.solve(ln_levels(ln_alpha, ln_beta - b)).n);
    });
}

#[test]
fn the_size_is_within_the_sharp_bound_and_that_within_chernoffs() {
    for_models(Kind::IID, 10, levels(0.2..20.0), |_, model, levels| {
        let (rates, [ln_alpha, ln_beta]) = (model.rates(), lns(levels));
        let (h0, h1) = rates.balanced_rates(levels);
        let crude = 1.0 - ln_alpha.min(ln_beta) / rates.chernoff_information();
        assert_close(rates.fixed_size_bound(levels), 1.0 - ln_alpha / h0, 1e-9);
        assert_close(rates.chernoff_size_bound(levels), crude, 1e-12);
        assert_at_most(model.solve(levels).n as f64, 1.0 - ln_beta / h1);
        assert_at_most(1.0 - ln_beta / h1, crude);
    });
}

#[test]
fn the_gaussian_size_and_threshold_have_closed_forms() {
    for_all(0, 200, (0.05..1.5f64, levels(0.4..30.0)), |(eta, levels)| {
        let [z_alpha, z_beta] = lns(levels).map(|ln| -Normal::standard().inverse_cdf(ln.exp()));
        let n = ((z_alpha + z_beta) / (2.0 * eta)).powi(2).ceil();
        let model = multistage::models::Normal::new(-eta, eta, 1.0).unwrap();
        let test = model.solve(levels);
        assert_eq!(test.n as f64, n);
        assert_close(test.threshold, eta * (z_alpha - z_beta) * n.sqrt(), 1e-7);
    });
}
