//! Plans for bounded values keep their levels whatever the distribution.

use std::collections::BTreeMap;

use multistage::Statistic;
use multistage::models::{Bounded, TwoSided};
use multistage::prelude::*;
use proptest::prelude::*;

use super::support::{assert_at_most, for_all, levels};

#[test]
fn fixed_sizes_are_those_of_bentkus_bound() {
    for (null, alt, levels, n) in [(0.1, 0.2, (1e-3, 0.05), 355), (0.5, 0.7, (1e-6, 1e-3), 408)] {
        let (model, levels) = (
            Bounded::new(null, alt, [0.0, 1.0]).unwrap(),
            Levels::new(levels.0, levels.1).unwrap(),
        );
        assert_eq!(Fixed::new().solve(&model, levels).unwrap().n, n);
    }
}

/// The exact chances of a signal and of a drop when each value is one of two, with this mean.
fn power<M: Model<Observation = f64>>(
    plan: &Plan,
    model: &M,
    mean: f64,
    [low, high]: [f64; 2],
) -> [f64; 2] {
    let chance = (mean - low) / (high - low);
    let mut going = BTreeMap::from([(0, (1.0, Monitor::new(plan, model).unwrap()))]);
    let mut stopped = [0.0; 2];
    while !going.is_empty() {
        for (highs, (mass, monitor)) in std::mem::take(&mut going) {
            for (value, step, share) in [(low, 0, 1.0 - chance), (high, 1, chance)] {
                let mut next = monitor.clone();
                let decision = next.observe(value).unwrap();
                // Streams are alike if they have as many high values, which ST counts afresh each round.
                let is_afresh = plan.statistic() == Statistic::StageLlr
                    && next.status().stages > monitor.status().stages;
                let key = if is_afresh { 0 } else { highs + step };
                match decision {
                    Decision::Pending => going.entry(key).or_insert((0.0, next)).0 += mass * share,
                    _ => stopped[usize::from(decision == Decision::Noise)] += mass * share,
                }
            }
        }
    }
    stopped
}

/// Two-valued data at the ends of the range, skewed either way, just inside an end, and nearly constant.
fn assert_holds<M: Model<Observation = f64>>(model: &M, means: &[f64], levels: Levels, inset: f64) {
    let plans = [
        Fixed::new().design(model, levels),
        ThreeStage::new().design(model, levels),
        Gmt::new().design(model, levels),
        St::new().stages(2).design(model, levels),
        ModSt::new().stages(3).design(model, levels),
        Optimal::new().design(model, levels),
    ];
    for plan in plans.map(Result::unwrap) {
        Evaluator::new(&plan, model).unwrap().check_levels().unwrap();
        for (truth, &mean) in means.iter().enumerate() {
            let (below, above) = (
                |share: f64| mean - share * (mean + 1.0),
                |share: f64| mean + share * (4.0 - mean),
            );
            let pairs = [
                [-1.0, 4.0],
                [below(inset), 4.0],
                [-1.0, above(inset)],
                [below(0.98), 4.0],
                [-1.0, above(0.98)],
                [below(1e-6), above(1e-6)],
            ];
            for values in pairs {
                let level = [levels.alpha(), levels.beta()][truth.min(1)];
                assert_at_most(
                    power(&plan, model, mean, values)[truth.min(1)],
                    level.probability(),
                );
            }
        }
    }
}

#[test]
fn levels_hold_exactly_on_two_valued_skewed_and_nearly_constant_data() {
    let problems = (0.02..0.6, 0.25..0.39, any::<bool>(), levels(0.7..4.0), 0.01..0.9);
    for_all(1, 6, problems, |(null, gap, is_below, levels, inset): (f64, f64, _, _, _)| {
        let means =
            [null, null + gap].map(|share| 5.0 * if is_below { 1.0 - share } else { share } - 1.0);
        assert_holds(
            &Bounded::new(means[0], means[1], [-1.0, 4.0]).unwrap(),
            &means,
            levels,
            inset,
        );
    });
}

#[test]
fn levels_hold_on_each_of_two_sides() {
    for_all(2, 2, (0.8..2.2, levels(0.7..3.0), 0.01..0.9), |(null, levels, inset): (f64, _, _)| {
        let means = [null, null + 1.5, null - 1.7];
        let side = |alt| Bounded::new(null, alt, [-1.0, 4.0]).unwrap();
        assert_holds(
            &TwoSided::new(side(means[1]), side(means[2])).unwrap(),
            &means,
            levels,
            inset,
        );
    });
}
