//! The best whole thresholds for given stage sizes, by branch and bound.

use std::rc::Rc;

use super::Lattice;
use super::kernel::{Kernel, Window, dot, running_sums};
use crate::laws::TIE;
use crate::rule::Look;

/// One stage of the Bayes problem.
pub(super) struct Stage {
    n: u64,
    /// The step into this stage, and its cost under each hypothesis.
    kernel: Rc<Kernel>,
    costs: [f64; 2],
    /// The least risk of going on from each total, split by hypothesis. Totals below the window are
    /// accepted and those above it rejected.
    go_on: Window,
}

/// The Bayes problem for one list of sizes.
pub(super) struct Bounds {
    stages: Vec<Stage>,
    /// No plan with these sizes that meets the levels costs less.
    pub(super) least_cost: f64,
}

/// What a partial plan has spent so far.
#[derive(Clone, Copy, Default)]
struct Spent {
    cost: f64,
    errors: [f64; 2],
}

impl Lattice<'_> {
    /// Backward induction at the current prices.
    pub(super) fn bounds(&mut self, sizes: &[u64]) -> Bounds {
        let [false_find, miss] = self.unit_prices();
        let mut stages: Vec<Stage> = Vec::new();
        let mut risks = Window::zeros(0..0);
        for index in (0..=sizes.len()).rev() {
            let n = index.checked_sub(1).map_or(0, |stage| sizes[stage]);
            let mut go_on =
                Window::zeros(if n == 0 { 0..1 } else { self.window(n, index == sizes.len()) });
            if let Some(next) = stages.last() {
                let window = risks.positions();
                for (truth, values) in go_on.values.iter_mut().enumerate() {
                    for (from, value) in (go_on.first..).zip(values) {
                        let ([below, above], (start, chances)) = (
                            next.kernel.outside(truth, from, &window),
                            next.kernel.inside(truth, from, &window),
                        );
                        *value = next.costs[truth]
                            + [false_find * above, miss * below][truth]
                            + dot(chances, &risks.values[truth][start..]);
                    }
                }
            }
            self.work += (go_on.len() * (risks.len() + 120)) as f64 + 1_500.0;
            if n == 0 {
                stages.reverse();
                return Bounds {
                    stages,
                    least_cost: go_on.values[0][0] + go_on.values[1][0] - self.price_of_levels(),
                };
            }
            risks = go_on.clone();
            for (i, total) in go_on.positions().enumerate() {
                let odds = self.walk.line.llr(n, total as f64).clamp(-650.0, 650.0).exp();
                let weigh = |[null, alt]: [f64; 2]| {
                    if odds > 1.0 { null / odds + alt } else { null + odds * alt }
                };
                let choices = [
                    Some([0.0, miss]),
                    (self.goal.early_reject || stages.is_empty()).then_some([false_find, 0.0]),
                    (!stages.is_empty()).then(|| [go_on.values[0][i], go_on.values[1][i]]),
                ];
                let best =
                    choices.into_iter().flatten().min_by(|&a, &b| weigh(a).total_cmp(&weigh(b)));
                [risks.values[0][i], risks.values[1][i]] = best.unwrap_or_default();
            }
            let added = n - index.checked_sub(2).map_or(0, |stage| sizes[stage]);
            let costs = [1.0 - self.goal.share, self.goal.share].map(|share| share * added as f64);
            stages.push(Stage { n, kernel: self.kernel(added), costs, go_on });
        }
        unreachable!("the start, at size zero, returns")
    }

    /// Searches all thresholds that the bounds leave open, until the work reaches `deadline`.
    pub(super) fn search_thresholds(&mut self, bounds: &Bounds, deadline: f64) {
        let start = Window { first: 0, values: [vec![1.0], vec![1.0]] };
        self.branch(&bounds.stages, &start, 0..1, Spent::default(), &mut Vec::new(), deadline);
    }

    /// Takes the masses at the indices `kept` of `before` through the remaining `stages`.
    fn branch(
        &mut self,
        stages: &[Stage],
        before: &Window,
        kept: std::ops::Range<usize>,
        mut spent: Spent,
        looks: &mut Vec<Look>,
        deadline: f64,
    ) {
        let [stage, later @ ..] = stages else { return };
        let window = stage.go_on.positions();
        spent.cost += (0..2)
            .map(|truth| {
                stage.costs[truth] * before.values[truth][kept.clone()].iter().sum::<f64>()
            })
            .sum::<f64>();
        self.work += 100.0;
        if spent.cost >= self.ceiling() {
            return;
        }
        let mut masses = Window::zeros(window.clone());
        for (truth, arrived) in masses.values.iter_mut().enumerate() {
            for (from, mass) in
                (before.first + kept.start as i64..).zip(&before.values[truth][kept.clone()])
            {
                spent.errors[truth] += mass * stage.kernel.outside(truth, from, &window)[1 - truth];
                let (start, chances) = stage.kernel.inside(truth, from, &window);
                arrived[start..]
                    .iter_mut()
                    .zip(chances)
                    .for_each(|(total, chance)| *total += mass * chance);
            }
        }
        self.work += ((kept.len() + 40) * (masses.len() + 30)) as f64;

        // The errors so far if the totals before an index are accepted, and those from it on rejected.
        let levels = self.goal.ln_levels.map(|ln| (ln + TIE).exp());
        let misses: Vec<f64> = running_sums(masses.values[1].iter().copied())
            .iter()
            .map(|sum| sum + spent.errors[1])
            .collect();
        let false_finds: Vec<f64> = running_sums(masses.values[0].iter().rev().copied())
            .iter()
            .rev()
            .map(|sum| sum + spent.errors[0])
            .collect();
        let (lows, first_high) = (
            misses.partition_point(|&miss| miss <= levels[1]),
            false_finds.partition_point(|&error| error > levels[0]),
        );
        let cut =
            |index: usize| self.walk.line.llr(stage.n, (window.start + index as i64) as f64 - 0.5);
        if first_high < lows {
            // The plan can end here, and going on could only cost more.
            self.best = Some((
                spent.cost,
                [looks, &[Look::last(stage.n, cut((first_high + lows - 1) / 2))][..]].concat(),
            ));
            return;
        }
        if later.is_empty() {
            return;
        }

        let [false_find, miss] = self.unit_prices();
        let risks = running_sums((0..masses.len()).map(|i| {
            (0..2).map(|truth| masses.values[truth][i] * stage.go_on.values[truth][i]).sum()
        }));
        let base = spent.cost - self.price_of_levels();
        let highs = if self.goal.early_reject { first_high } else { first_high.max(masses.len()) }
            ..=masses.len();
        let mut highs: Vec<(f64, usize)> =
            highs.map(|high| (false_find * false_finds[high] + risks[high], high)).collect();
        highs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut choices: Vec<(f64, usize, usize)> = Vec::new();
        // Totals that cannot be reached make thresholds repeat; one of each kind is enough.
        let reachable = |index: usize| {
            masses.values.iter().any(|values| values.get(index).is_none_or(|&mass| mass > 0.0))
        };
        for low in (0..lows).filter(|&low| reachable(low)) {
            let bounds = highs
                .iter()
                .map(|&(risk, high)| (base + miss * misses[low] - risks[low] + risk, low, high));
            let open = bounds.take_while(|choice| choice.0 < self.ceiling());
            choices.extend(
                open.filter(|&(_, _, high)| !self.goal.early_reject || reachable(high - 1)),
            );
        }
        choices.sort_by(|a, b| a.0.total_cmp(&b.0));
        self.work += 40.0 * choices.len() as f64;
        let looks_at = |low: usize, high: usize| Look {
            n: stage.n,
            accept: cut(low),
            reject: if self.goal.early_reject { cut(high) } else { f64::INFINITY },
        };
        let choices: Vec<_> = choices
            .into_iter()
            .map(|(bound, low, high)| (bound, low, high, looks_at(low, high)))
            .collect();
        for (bound, low, high, look) in choices {
            if bound >= self.ceiling() || self.work > deadline {
                break;
            }
            looks.push(look);
            self.branch(
                later,
                &masses,
                low..high,
                Spent { errors: [false_finds[high], misses[low]], ..spent },
                looks,
                deadline,
            );
            looks.pop();
        }
    }
}
