//! Adaptive plans and tight SPRTs against a separate induction, and against a search of every test.

use multistage::prelude::*;

use super::{assert_close, assert_meets_levels};

#[test]
fn gaussian_plans_come_within_a_percent_of_the_best_of_all_tests() {
    let model = Normal::new(0.0, 1.0, 1.0).unwrap();
    for (alpha, beta, share, best) in [
        (5.13e-8, 5.13e-5, 0.0005, [25.51, 23.09, 21.96]),
        (1e-6, 1e-6, 0.5, [34.37, 31.53, 30.19]),
        (1e-12, 0.01, 0.5, [40.76, 37.07, 35.34]),
    ] {
        for (stages, best) in (3..).zip(best) {
            let (method, levels) = (
                Adaptive::new().stages(stages).signal_share(share),
                Levels::new(alpha, beta).unwrap(),
            );
            let plan = method.design(&model, levels).unwrap();
            assert_meets_levels(&plan);
            assert_close(plan.performance().unwrap().ess(share), best, 0.01, &plan);
            assert_close(method.lower_bound(&model, levels).unwrap(), best, 0.002, "the bound");
        }
    }
}

#[test]
fn the_tight_gaussian_sprt_has_the_known_thresholds() {
    let (model, levels) = (Normal::new(0.0, 1.0, 1.0).unwrap(), Levels::new(0.05, 0.05).unwrap());
    let plan = Sprt::new().tight(true).design(&model, levels).unwrap();
    assert_meets_levels(&plan);
    let (accept, reject) = plan.every_step().unwrap();
    assert!((accept + 2.37).abs() < 0.005 && (reject - 2.37).abs() < 0.005, "{plan}");
    assert!((plan.performance().unwrap().ess(0.5) - 5.58).abs() < 0.005, "{plan}");
}

/// What a choice adds to the cost and to both errors, each error in units of its level.
type Charges = [f64; 3];

fn binomial(n: usize, p: f64) -> Vec<f64> {
    (0..n).fold(vec![1.0], |chances, _| {
        let before = |k: usize| chances.get(k).copied().unwrap_or(0.0);
        (0..=chances.len()).map(|k| before(k) * (1.0 - p) + before(k.wrapping_sub(1)) * p).collect()
    })
}

/// For each count among the `first`, every second size up to `most` with every threshold.
fn choices(first: usize, most: usize, chances: [f64; 2], levels: [f64; 2]) -> Vec<Vec<Charges>> {
    let [null, alt] = chances.map(|p| binomial(first, p));
    let at_count = |(null, alt): (&f64, &f64)| {
        let mut all = Vec::new();
        for more in 0..=most {
            let [under_null, under_alt] = chances.map(|p| binomial(more, p));
            all.extend((0..=more + 1).map(|least| {
                let errors =
                    [under_null[least..].iter().sum::<f64>(), under_alt[..least].iter().sum()];
                [
                    0.5 * (null + alt) * more as f64,
                    null * errors[0] / levels[0],
                    alt * errors[1] / levels[1],
                ]
            }));
        }
        all
    };
    null.iter().zip(&alt).map(at_count).collect()
}

/// Lowers `least` to the cost of each way to finish that meets the levels. Nothing is pruned but what
/// cannot do so: at any `prices`, a finish costs at least its priced charges less the prices.
fn search(choices: &[Vec<Charges>], so_far: Charges, prices: [f64; 2], least: &mut f64) {
    if so_far[1].max(so_far[2]) > 1.0 || floor(choices, so_far, prices) >= *least {
        return;
    }
    let Some((next, later)) = choices.split_first() else { return *least = least.min(so_far[0]) };
    next.iter().for_each(|own| search(later, [0, 1, 2].map(|i| so_far[i] + own[i]), prices, least));
}

fn floor(choices: &[Vec<Charges>], so_far: Charges, prices: [f64; 2]) -> f64 {
    let priced = |own: &Charges| own[0] + prices[0] * own[1] + prices[1] * own[2];
    let cheapest = |all: &Vec<Charges>| all.iter().map(priced).fold(f64::MAX, f64::min);
    priced(&so_far) + choices.iter().map(cheapest).sum::<f64>() - prices[0] - prices[1]
}

#[test]
fn two_round_bernoulli_plans_agree_with_exhaustive_search() {
    for (chances, levels) in [
        ([0.2, 0.6], [0.05, 0.2]),
        ([0.2, 0.6], [0.1, 0.1]),
        ([0.1, 0.5], [0.05, 0.1]),
        ([0.5, 0.9], [0.03, 0.15]),
        ([0.3, 0.8], [0.05, 0.05]),
        ([0.05, 0.35], [0.1, 0.1]),
        ([0.4, 0.7], [0.15, 0.2]),
    ] {
        let model = Bernoulli::new(chances[0], chances[1]).unwrap();
        let (method, both) =
            (Adaptive::new().stages(2), Levels::new(levels[0], levels[1]).unwrap());
        let plan = method.design(&model, both).unwrap();
        assert_meets_levels(&plan);
        let cost = plan.performance().unwrap().ess(0.5);
        let mut least = 1.01 * cost;
        for first in 1..=cost as usize {
            let (choices, start) = (choices(first, 16, chances, levels), [first as f64, 0.0, 0.0]);
            let grid = (0..900).map(|at| [at / 30, at % 30].map(|step| 0.3 * 1.15_f64.powi(step)));
            let by_floor = grid.map(|prices| (floor(&choices, start, prices), prices));
            search(
                &choices,
                start,
                by_floor.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1,
                &mut least,
            );
        }
        let bound = method.lower_bound(&model, both).unwrap();
        assert!(bound <= least, "{bound} is above {least}");
        assert_close(cost, least, 1e-9, &plan);
    }
}
