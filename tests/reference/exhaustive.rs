//! Optimal Bernoulli plans against a search of every plan.

use multistage::prelude::*;

/// Every plan of at most `cap` observations, with nothing pruned but what is already too costly or
/// already misses a level.
struct Search {
    chances: [f64; 2],
    levels: [f64; 2],
    share: f64,
    cap: usize,
    early_reject: bool,
    least_cost: f64,
}

impl Search {
    /// `masses[successes]` holds the chance of having come this far under each hypothesis.
    fn extend(
        &mut self,
        mut masses: Vec<[f64; 2]>,
        errors: [f64; 2],
        mut cost: f64,
        stages_left: usize,
    ) {
        let going_on = |truth: usize| masses.iter().map(|mass| mass[truth]).sum::<f64>();
        let cost_each = (1.0 - self.share) * going_on(0) + self.share * going_on(1);
        while masses.len() <= self.cap && cost + cost_each < self.least_cost {
            cost += cost_each;
            let before = |k: usize, truth: usize| masses.get(k).map_or(0.0, |mass| mass[truth]);
            let after = |k: usize| {
                [0, 1].map(|h| {
                    before(k, h) * (1.0 - self.chances[h])
                        + before(k.wrapping_sub(1), h) * self.chances[h]
                })
            };
            masses = (0..=masses.len()).map(after).collect();
            for low in 0..=masses.len() {
                let miss = errors[1] + masses[..low].iter().map(|mass| mass[1]).sum::<f64>();
                if miss > self.levels[1] {
                    break;
                }
                for high in low..=masses.len() {
                    let false_find =
                        errors[0] + masses[high..].iter().map(|mass| mass[0]).sum::<f64>();
                    if false_find <= self.levels[0] && low == high {
                        self.least_cost = self.least_cost.min(cost);
                    } else if false_find <= self.levels[0]
                        && stages_left > 1
                        && (self.early_reject || high == masses.len())
                    {
                        let kept = (0..masses.len())
                            .map(|k| if (low..high).contains(&k) { masses[k] } else { [0.0; 2] });
                        self.extend(kept.collect(), [false_find, miss], cost, stages_left - 1);
                    }
                }
            }
        }
    }
}

#[test]
fn optimal_bernoulli_plans_agree_with_exhaustive_search() {
    let problems = [
        ([0.2, 0.6], [0.05, 0.2], 20),
        ([0.1, 0.5], [0.05, 0.1], 22),
        ([0.5, 0.9], [0.03, 0.15], 20),
        ([0.3, 0.8], [0.01, 0.05], 22),
        ([0.05, 0.35], [0.1, 0.1], 16),
        ([0.4, 0.7], [0.15, 0.2], 24),
    ];
    for (chances, levels, cap) in problems {
        for (stages, share, early_reject) in [
            (2, 0.5, true),
            (2, 0.0, false),
            (2, 1.0, true),
            (3, 0.5, true),
            (3, 0.0, true),
            (3, 0.1, false),
        ] {
            let mut search =
                Search { chances, levels, share, cap, early_reject, least_cost: f64::INFINITY };
            search.extend(vec![[1.0; 2]], [0.0; 2], 0.0, stages);
            let method = Optimal::new()
                .stages(stages)
                .signal_share(share)
                .early_reject(early_reject)
                .max_samples(cap as u64);
            // Counting failures in place of successes must change nothing.
            for [null, alt] in [chances, chances.map(|p| 1.0 - p)] {
                let plan = method
                    .design(
                        &Bernoulli::new(null, alt).unwrap(),
                        Levels::new(levels[0], levels[1]).unwrap(),
                    )
                    .unwrap();
                super::assert_close(
                    plan.performance().unwrap().ess(share),
                    search.least_cost,
                    1e-9,
                    format!("{method:?}\n{plan}"),
                );
            }
        }
    }
}
