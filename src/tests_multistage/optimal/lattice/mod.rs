//! The best plan for counts.
//!
//! On a lattice no prices put the errors exactly at their levels, but any prices give a lower bound
//! on the cost of every plan that meets them. Sizes are visited in the order of that bound, and their
//! thresholds searched under it. On small problems this runs to the end; on large ones a fixed amount
//! of work stops it.

mod kernel;
mod thresholds;

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap, HashSet};
use std::ops::Range;
use std::rc::Rc;

use kernel::Kernel;

use super::bayes::{Goal, Prices};
use super::sizes::Room;
use crate::laws::walk::Walk;
use crate::rule::Look;

/// The work for one number of stages, in units of roughly a multiplication.
const WORK: f64 = 4e8;

pub(super) struct Lattice<'a> {
    walk: &'a Walk,
    goal: Goal,
    room: Room,
    prices: Prices,
    kernels: HashMap<u64, Rc<Kernel>>,
    work: f64,
    /// The cost to beat, and the best plan found that does.
    to_beat: f64,
    best: Option<(f64, Vec<Look>)>,
}

impl<'a> Lattice<'a> {
    /// Whether the counts are coarse enough to need this search, and its prices fit in an `f64`.
    pub(super) fn suits(walk: &Walk, room: &Room, ln_levels: [f64; 2]) -> bool {
        let [null, alt] = walk.steps.map(|step| step.times(room.least_last));
        walk.is_count()
            && alt.mean() - null.mean() + null.sd() + alt.sd() < 600.0
            && ln_levels.iter().all(|&ln| ln > -600.0)
    }

    /// The cheapest plan found that costs less than `to_beat`, with as many stages as `sizes` or fewer.
    pub(super) fn search(
        walk: &'a Walk,
        (goal, room): (Goal, Room),
        (mut sizes, prices): (Vec<u64>, Prices),
        to_beat: f64,
    ) -> Option<Vec<Look>> {
        let mut lattice = Self {
            walk,
            goal,
            room,
            prices,
            kernels: HashMap::new(),
            work: 0.0,
            to_beat,
            best: None,
        };
        // Long plans are searched in coarse strides first.
        let coarsest =
            (room.least_last / (room.batch * 12 * (6 - sizes.len().min(5)) as u64)).max(1).ilog2();
        let strides: Vec<u64> = (0..=coarsest).rev().map(|power| room.batch << power).collect();
        for (done, &stride) in strides.iter().enumerate() {
            lattice.tune_prices(&sizes);
            let share =
                if stride == room.batch { 1.0 } else { 1.0 / (strides.len() - done).min(3) as f64 };
            lattice.search_sizes(&sizes, stride, lattice.work + share * (WORK - lattice.work));
            if let Some((_, looks)) =
                lattice.best.as_ref().filter(|(_, looks)| looks.len() == sizes.len())
            {
                sizes = looks.iter().map(|look| look.n).collect();
            }
        }
        lattice.best.map(|(_, looks)| looks)
    }

    fn ceiling(&self) -> f64 {
        self.best.as_ref().map_or(self.to_beat, |best| best.0) * (1.0 - 1e-10)
    }

    /// The price of one false find and of one miss.
    fn unit_prices(&self) -> [f64; 2] {
        [0, 1].map(|error| (self.prices[error] - self.goal.ln_levels[error]).exp())
    }

    fn price_of_levels(&self) -> f64 {
        self.prices[0].exp() + self.prices[1].exp()
    }

    fn kernel(&mut self, n: u64) -> Rc<Kernel> {
        let depth = 30.0 - self.goal.ln_levels[0].min(self.goal.ln_levels[1]);
        let build = || {
            let kernel = Kernel::new(self.walk, n, depth);
            self.work += 400.0 * kernel.chances.len() as f64;
            Rc::new(kernel)
        };
        self.kernels.entry(n).or_insert_with(build).clone()
    }

    /// The totals at size `n` whose fate is open: all of them if they are few, else those that the
    /// SPRT would go on from and some more.
    fn window(&mut self, n: u64, last: bool) -> Range<i64> {
        const SPARE_LLR: f64 = 6.0;
        let all = self.kernel(n).chances.positions();
        if all.end - all.start <= 64 {
            return all;
        }
        let total = |llr| self.walk.line.whole_sum(n, llr) as i64;
        let start = (total(self.goal.ln_levels[1] - SPARE_LLR) - 1).clamp(all.start, all.end);
        let end = if self.goal.early_reject || last {
            total(SPARE_LLR - self.goal.ln_levels[0]) + 3
        } else {
            all.end
        };
        start..end.clamp(start, all.end)
    }

    /// Climbs to the prices at which the bound for `sizes` is highest.
    fn tune_prices(&mut self, sizes: &[u64]) {
        let (mut highest, start) = (self.bounds(sizes).least_cost, self.prices);
        let steps: &[f64] =
            if self.kernels.len() > 2 * sizes.len() { &[0.1] } else { &[0.8, 0.3, 0.1, 0.03] };
        for step in steps {
            for [x, y] in
                [[1.0, 1.0], [-1.0, -1.0], [1.0, 0.0], [-1.0, 0.0], [0.0, 1.0], [0.0, -1.0]]
            {
                loop {
                    let before = self.prices;
                    self.prices = [before[0] + step * x, before[1] + step * y];
                    let bound = self.bounds(sizes).least_cost;
                    // If these sizes cannot meet the levels, the bound rises for ever.
                    if bound <= highest * (1.0 + 1e-6)
                        || (self.prices[0] - start[0]).abs().max((self.prices[1] - start[1]).abs())
                            > 4.0
                    {
                        self.prices = before;
                        break;
                    }
                    highest = bound;
                }
            }
        }
    }

    /// Best-first search over the sizes that differ from `start` by multiples of `stride`.
    fn search_sizes(&mut self, start: &[u64], stride: u64, deadline: f64) {
        // Bounds are kept positive, so that their bits are in their order.
        let entry = |bound: f64, sizes| Reverse((bound.max(0.0).to_bits(), sizes));
        let mut open = BinaryHeap::from([entry(self.bounds(start).least_cost, start.to_vec())]);
        let mut seen = HashSet::from([start.to_vec()]);
        let mut first = true;
        while let Some(Reverse((bits, sizes))) = open.pop().filter(|_| self.work < deadline) {
            let bound = f64::from_bits(bits);
            // The bound is a sawtooth in the sizes, so the search steps over low ridges.
            if bound > 1.02 * self.ceiling() + 0.3 && !first {
                break;
            }
            first = false;
            if bound < self.ceiling() {
                let bounds = self.bounds(&sizes);
                self.search_thresholds(&bounds, deadline.min(self.work + WORK / 200.0));
            }
            let blocks = (0..sizes.len()).flat_map(|stage| [stage..stage + 1, stage..sizes.len()]);
            for (block, shift) in
                blocks.flat_map(|block| [(block.clone(), stride as i64), (block, -(stride as i64))])
            {
                if let Some(next) =
                    self.room.shifted(&sizes, block, shift).filter(|next| seen.insert(next.clone()))
                {
                    open.push(entry(self.bounds(&next).least_cost, next));
                }
            }
        }
    }
}
