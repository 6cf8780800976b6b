//! The Lagrangian bound for given stage sizes, by backward induction.
//!
//! With prices `p0` and `p1` on the levels, no plan that meets them costs less than the least of
//! `cost + p0 (false finds / alpha - 1) + p1 (misses / beta - 1)` over all thresholds.

use std::ops::Range;
use std::rc::Rc;

use super::Lattice;
use super::kernel::{Kernel, Pair, Window, add_product, dot, totals};

/// The work of setting up a stage, and of each total in it, beside the multiplications.
pub(super) const STAGE_WORK: f64 = 500.0;
pub(super) const TOTAL_WORK: f64 = 25.0;

/// Tails of chance below `e^-OPEN_DEPTH` of a level count as stopped, which barely moves a cost or an error.
const OPEN_DEPTH: f64 = 9.0;

/// The most chances kept in kernels: about 60 MB.
const MOST_CHANCES: usize = 2_000_000;

/// A set of plans, and the prices at which it is bounded.
#[derive(Clone)]
pub(super) struct Family {
    pub(super) sizes: Vec<u64>,
    /// The least total that the last stage rejects; any, if none.
    pub(super) cut: Option<i64>,
    /// For each error, the price in observations of spending its whole level.
    pub(super) prices: Pair,
}

impl Family {
    pub(super) fn key(&self) -> (Vec<u64>, Option<i64>) {
        (self.sizes.clone(), self.cut)
    }

    pub(super) fn last(&self) -> u64 {
        self.sizes[self.sizes.len() - 1]
    }
}

/// One stage of the Bayes rule.
pub(super) struct Stage {
    pub(super) n: u64,
    /// The risk under each hypothesis at the totals that go on. Those below are accepted, and those
    /// above rejected.
    pub(super) risks: Window,
}

/// The Bayes rule of a family.
pub(super) struct Bound {
    /// From the last stage back to the first.
    pub(super) stages: Vec<Rc<Stage>>,
    /// No plan of the family that meets the levels costs less.
    pub(super) value: f64,
}

/// The step into a stage.
pub(super) struct Step<'a> {
    pub(super) to: &'a Stage,
    pub(super) kernel: Rc<Kernel>,
    /// Its cost under each hypothesis.
    costs: Pair,
}

impl Step<'_> {
    /// The risk of going on from a total.
    pub(super) fn risk(&self, from: i64, unit_prices: Pair) -> Pair {
        let window = self.to.risks.positions();
        let (start, chances) = self.kernel.inside(from, &window);
        let stopped = add_product(self.costs, unit_prices, self.kernel.errors(from, &window));
        let later = dot(chances, &self.to.risks.values[start..]);
        [stopped[0] + later[0], stopped[1] + later[1]]
    }

    /// What it costs to take `masses` through it.
    pub(super) fn cost(&self, masses: &[Pair]) -> f64 {
        masses.iter().map(|mass| mass[0] * self.costs[0] + mass[1] * self.costs[1]).sum()
    }
}

impl Lattice<'_> {
    /// The price of one false find and of one miss.
    pub(super) fn unit_prices(&self, family: &Family) -> Pair {
        [0, 1].map(|error| family.prices[error] / self.levels[error])
    }

    /// The totals at size `n` that may go on.
    pub(super) fn totals(&self, n: u64) -> Range<i64> {
        let [null, alt] = self.goal.ln_levels.map(|ln| OPEN_DEPTH - ln);
        totals(self.walk, n, [OPEN_DEPTH, alt]).start..totals(self.walk, n, [null, OPEN_DEPTH]).end
    }

    pub(super) fn step<'a>(&mut self, from: u64, to: &'a Stage) -> Step<'a> {
        if self.chances > MOST_CHANCES {
            (self.kernels, self.chances) = Default::default();
        }
        let added = to.n - from;
        let kernel = self.kernels.entry(added).or_insert_with(|| {
            let kernel = Kernel::new(self.walk, added, self.depth);
            self.chances += kernel.chances.values.len();
            self.work += STAGE_WORK + TOTAL_WORK * kernel.chances.values.len() as f64;
            Rc::new(kernel)
        });
        let costs = [1.0 - self.goal.share, self.goal.share].map(|share| share * added as f64);
        Step { to, kernel: kernel.clone(), costs }
    }

    /// Backward induction. `like` is the rule of a family that differs only in its early sizes.
    pub(super) fn bound(&mut self, family: &Family, like: Option<&Bound>) -> Bound {
        let prices = self.unit_prices(family);
        let known = like.iter().flat_map(|like| &like.stages).zip(family.sizes.iter().rev());
        let mut stages = Vec::with_capacity(family.sizes.len());
        stages.extend(known.map_while(|(stage, &n)| (stage.n == n).then(|| stage.clone())));
        for &n in family.sizes.iter().rev().skip(stages.len()) {
            let even_odds = self.walk.line.whole_sum(n, prices[0].ln() - prices[1].ln()) as i64 + 1;
            let risks = match stages.last() {
                Some(next) => self.going_on(n, even_odds, next, prices),
                None => Window { first: family.cut.unwrap_or(even_odds), values: Vec::new() },
            };
            stages.push(Rc::new(Stage { n, risks }));
        }
        let [null, alt] = self.step(0, &stages[stages.len() - 1]).risk(0, prices);
        self.work += STAGE_WORK;
        Bound { stages, value: null + alt - family.prices[0] - family.prices[1] }
    }

    /// The risks at the totals around `even_odds` from which it pays to go on.
    fn going_on(&mut self, n: u64, even_odds: i64, next: &Stage, prices: Pair) -> Window {
        let (step, all, line) = (self.step(n, next), self.totals(n), self.walk.line);
        let middle = even_odds.clamp(all.start, all.end);
        let at = |total: i64| (step.risk(total, prices), line.llr(n, total as f64).exp());
        let beats_accepting = |&([null, alt], odds): &(Pair, f64)| null < odds * (prices[1] - alt);
        let beats_rejecting = |&([null, alt], odds): &(Pair, f64)| null + odds * alt < prices[0];
        let mut values = Vec::with_capacity(next.risks.values.len() + 16);
        values.extend((all.start..middle).rev().map(at).take_while(beats_accepting).map(|at| at.0));
        values.reverse();
        let (mut first, above) = (middle - values.len() as i64, (middle..all.end).map(at));
        if self.goal.early_reject {
            values.extend(above.take_while(beats_rejecting).map(|at| at.0));
        } else {
            let may_accept = values.is_empty();
            values.extend(above.skip_while(|at| may_accept && !beats_accepting(at)).map(|at| at.0));
            first = all.end - values.len() as i64;
        }
        let reach = next.risks.values.len().min(step.kernel.chances.values.len());
        self.work += STAGE_WORK + (values.len() + 2) as f64 * (reach as f64 + TOTAL_WORK);
        Window { first, values }
    }

    /// By what share of its level each error of the Bayes rule exceeds it: the slope of the bound in
    /// the prices.
    pub(super) fn excess(&mut self, bound: &Bound) -> Pair {
        let (mut n, mut masses) = (0, Window { first: 0, values: vec![[1.0; 2]] });
        let mut excess = [-1.0; 2];
        for stage in bound.stages.iter().rev() {
            let (kernel, window) = (self.step(n, stage).kernel, stage.risks.positions());
            let (arrived, errors) = kernel.convolve(masses.first, &masses.values, &window);
            excess = add_product(excess, errors, self.levels.map(f64::recip));
            self.work += masses.values.len() as f64 * (arrived.values.len() as f64 + TOTAL_WORK);
            (n, masses) = (stage.n, arrived);
        }
        excess
    }
}
