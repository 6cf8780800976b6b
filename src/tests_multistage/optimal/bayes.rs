//! The best thresholds for given stage sizes on a continuous walk.
//!
//! With a price on each error, the least expected size plus expected price is a Bayes problem that
//! backward induction solves. The prices are then tuned until both errors are at their levels.

use crate::error::Result;
use crate::laws::walk::{Convolution, Grid, Precision, Walk};
use crate::numeric::logs::{NEVER, ln_add, ln_sum};
use crate::numeric::search::{bracketed_root, increasing_root};
use crate::plan::Stage;

/// A fall in the cost of less than this share of the prices may be the error of the quadrature.
const DUAL_SLACK: f64 = 0.01;

/// Enough halvings of a step in the prices to make it too short to matter.
const MOST_RETRIES: usize = 8;

/// What is to be minimized, and under which levels.
#[derive(Clone, Copy)]
pub(super) struct Goal {
    pub(super) ln_levels: [f64; 2],
    pub(super) share: f64,
    pub(super) early_reject: bool,
}

/// For each error, the log of the price in observations of spending its whole level.
pub(super) type Prices = [f64; 2];

/// Prices, and how the log errors respond to them.
#[derive(Clone, Copy)]
pub(super) struct Tuning {
    pub(super) prices: Prices,
    slopes: Option<[[f64; 2]; 2]>,
}

impl Tuning {
    /// A first guess: the fixed-sample `size` grows in proportion to the depth of each level.
    pub(super) fn guess(size: u64, ln_levels: [f64; 2]) -> Self {
        Self { prices: ln_levels.map(|ln| (0.4 * size as f64 / (1.0 - ln)).ln()), slopes: None }
    }
}

/// The Bayes rule for some sizes and prices.
#[derive(Clone)]
pub(super) struct Solution {
    pub(super) sizes: Vec<u64>,
    pub(super) tuning: Tuning,
    /// The risk less the price of the levels. No rule with these sizes that meets the levels costs
    /// less, and at tuned prices this rule costs just that.
    pub(super) cost: f64,
    in_sums: Vec<Stage<f64>>,
}

impl Solution {
    pub(super) fn looks(&self, walk: &Walk) -> Vec<Stage<f64>> {
        let look = |look: &Stage<f64>| Stage {
            n: look.n,
            accept: walk.line.llr(look.n, look.accept),
            reject: walk.line.llr(look.n, look.reject),
        };
        self.in_sums.iter().map(look).collect()
    }
}

#[derive(Clone, Copy)]
pub(super) struct Bayes {
    pub(super) walk: Walk,
    pub(super) goal: Goal,
    /// Whether tuning uses a line search, which copes with prices that start far off.
    pub(super) line_search: bool,
}

impl Bayes {
    /// Backward induction. `nearby` is a similar solution, whose thresholds are good first guesses.
    pub(super) fn solve(
        &self,
        sizes: &[u64],
        tuning: Tuning,
        nearby: Option<&Solution>,
    ) -> Result<Solution> {
        let Self { walk, goal, .. } = self;
        let [ln_false_find, ln_miss] =
            [0, 1].map(|error| tuning.prices[error] - goal.ln_levels[error]);
        let ln_shares = [(-goal.share).ln_1p(), goal.share.ln()];
        let even_odds = |n| walk.line.sum(n, ln_false_find - ln_miss);
        let last = |n| Stage { n, accept: even_odds(n), reject: even_odds(n) };

        let mut in_sums = vec![last(sizes[sizes.len() - 1])];
        let (mut grid, mut ln_risks) = (Grid::default(), Vec::new());
        for stage in (0..sizes.len()).rev() {
            let (next, n) = (in_sums[0], stage.checked_sub(1).map_or(0, |before| sizes[before]));
            let [null, alt] = walk.steps.map(|step| step.times(next.n - n));
            let mut convolution =
                Convolution::new(&grid, &ln_risks, null.mirrored(), Precision::ROUGH);
            let ln_added = ((next.n - n) as f64).ln();
            // The risk of going on from position `x`, per unit of its chance under the null.
            let mut ln_go_on = |x: f64| {
                let llr = walk.line.llr(n, x);
                let rejecting = if next.reject.is_finite() {
                    ln_false_find + null.ln_above(next.reject - x)
                } else {
                    NEVER
                };
                let accepting = ln_miss + llr + alt.ln_below(next.accept - x);
                // Padded to a whole number of vector lanes.
                ln_sum(&[
                    ln_added + ln_shares[0],
                    ln_added + ln_shares[1] + llr,
                    rejecting,
                    accepting,
                    convolution.at(x),
                    NEVER,
                    NEVER,
                    NEVER,
                ])
            };
            if stage == 0 {
                let cost = ln_go_on(0.0).exp() - ln_add(tuning.prices[0], tuning.prices[1]).exp();
                return Ok(Solution { sizes: sizes.to_vec(), tuning, cost, in_sums });
            }

            let (middle, sd) = (even_odds(n), null.sd().min(alt.sd()));
            let at_middle = ln_go_on(middle) - ln_false_find;
            if at_middle >= 0.0 && goal.early_reject {
                (in_sums, grid, ln_risks) = (vec![last(n)], Grid::default(), Vec::new());
                continue;
            }
            let before = nearby.and_then(|nearby| nearby.in_sums.get(stage - 1));
            let mut edge = |side: f64, guess: Option<f64>| {
                let stopping = |x| {
                    if side > 0.0 { ln_false_find } else { ln_miss + walk.line.llr(n, x) }
                };
                // Past this no path goes, however little it would cost to go on there.
                let farthest = walk.steps.iter().map(|step| {
                    step.times(n).range(40.0 - goal.ln_levels[0].min(goal.ln_levels[1]))
                });
                let farthest = farthest
                    .map(|(low, high)| (side * (low - middle)).max(side * (high - middle)))
                    .fold(0.0, f64::max)
                    + sd;
                let mut loss = |distance: f64| match distance {
                    _ if distance > farthest => 1.0,
                    _ if distance < -farthest => -1.0,
                    _ => ln_go_on(middle + side * distance) - stopping(middle + side * distance),
                };
                let guess = guess
                    .map(|guess| side * (guess - middle))
                    .filter(|distance| distance.is_finite() && *distance > 0.0);
                let (tolerance, step) = (1e-3 * sd, if guess.is_some() { 0.1 * sd } else { sd });
                let (near, far) = increasing_root(&mut loss, guess.unwrap_or(sd), step, tolerance);
                // One more secant step makes the threshold a smooth function of the prices.
                let ends = ((near, loss(near)), (far, loss(far)));
                let distance = if near == far {
                    near
                } else {
                    near + (far - near) * ends.0.1 / (ends.0.1 - ends.1.1)
                };
                middle
                    + side
                        * if distance.is_finite() {
                            distance
                        } else {
                            bracketed_root(loss, ends.0, ends.1, 0.0).0
                        }
            };
            let moved = |bound: fn(&Stage<f64>) -> f64| {
                before.map(|look| walk.line.sum(n, walk.line.llr(look.n, bound(look))))
            };
            let low = edge(-1.0, moved(|look| look.accept));
            let high = if goal.early_reject {
                edge(1.0, moved(|look| look.reject)).max(low)
            } else {
                f64::INFINITY
            };
            let look = Stage { n, accept: low, reject: high };
            let inside = walk.value_grid(
                look,
                n - stage.checked_sub(2).map_or(0, |before| sizes[before]),
                &in_sums,
            )?;
            ln_risks = inside.points.iter().map(|&x| ln_go_on(x)).collect();
            grid = inside;
            in_sums.insert(0, look);
        }
        unreachable!("the first stage returns")
    }

    /// How far each log error is above its level.
    fn excess(&self, solution: &Solution, precision: Precision) -> Result<[f64; 2]> {
        let [null, alt] = self.walk.crossings_through(&solution.in_sums, precision)?;
        Ok([null.ln_power() - self.goal.ln_levels[0], alt.ln_acceptance() - self.goal.ln_levels[1]]
            .map(|excess| excess.max(-30.0)))
    }

    /// Moves the prices by Broyden's method until both log errors are within `tolerance` of their
    /// levels. None if they cannot be, or once the cost is known to be at least `ceiling`.
    pub(super) fn tune(
        &self,
        mut solution: Solution,
        precision: Precision,
        tolerance: f64,
        ceiling: f64,
    ) -> Result<Option<Solution>> {
        let size = |excess: [f64; 2]| excess[0].abs().max(excess[1].abs());
        let moved = |from: &Solution, step: [f64; 2]| {
            let prices = [0, 1].map(|error| from.tuning.prices[error] + step[error]);
            self.solve(&from.sizes, Tuning { prices, ..from.tuning }, Some(from))
        };
        let mut excess = self.excess(&solution, precision)?;
        let (mut longest, mut last_step) = (2.0, [0.0; 2]);
        for _ in 0..50 {
            if size(excess) <= tolerance {
                return Ok(Some(solution));
            }
            let mut slopes = match solution.tuning.slopes {
                Some(slopes) => slopes,
                None => {
                    let column = |step| {
                        self.excess(&moved(&solution, step)?, precision)
                            .map(|to| [0, 1].map(|error| (to[error] - excess[error]) / 0.02))
                    };
                    let (first, second) = (column([0.02, 0.0])?, column([0.0, 0.02])?);
                    [[first[0], second[0]], [first[1], second[1]]]
                }
            };
            // Where the errors ignore the common scale of the prices, the damping still points the way.
            let [[a, b], [c, d]] =
                [[slopes[0][0] - 1e-4, slopes[0][1]], [slopes[1][0], slopes[1][1] - 1e-4]];
            let determinant = (a * d - b * c).max(1e-12);
            let step = [
                (b * excess[1] - d * excess[0]) / determinant,
                (c * excess[0] - a * excess[1]) / determinant,
            ];
            if step[0] * last_step[0] + step[1] * last_step[1] < 0.0 && size(step) > longest {
                longest *= 0.5;
            }
            last_step = step.map(|part| part * (longest / size(step)).min(1.0));
            if !size(last_step).is_normal() {
                break;
            }
            let floor = solution.cost
                - DUAL_SLACK * solution.tuning.prices.map(f64::exp).iter().sum::<f64>();
            let mut next = moved(&solution, last_step)?;
            // The cost is concave in the prices and greatest at the root, so a step that lowers it
            // has overshot or gone the wrong way. The excess always points uphill.
            for _ in 0..MOST_RETRIES {
                if !self.line_search || next.cost >= floor {
                    break;
                }
                let uphill: f64 = (0..2)
                    .map(|error| {
                        solution.tuning.prices[error].exp()
                            * excess[error].exp_m1()
                            * last_step[error]
                    })
                    .sum();

                last_step = if uphill > 0.0 {
                    last_step.map(|part| 0.5 * part)
                } else {
                    excess.map(|part| part.clamp(-1.0, 1.0))
                };
                next = moved(&solution, last_step)?;
            }
            solution = next;
            if solution.cost >= ceiling {
                break;
            }
            let before = std::mem::replace(&mut excess, self.excess(&solution, precision)?);
            let length = last_step[0].powi(2) + last_step[1].powi(2);
            for (error, row) in slopes.iter_mut().enumerate() {
                let surprise =
                    excess[error] - before[error] - row[0] * last_step[0] - row[1] * last_step[1];
                *row = [0, 1].map(|price| row[price] + surprise * last_step[price] / length);
            }
            solution.tuning.slopes = (size(excess) < 0.8 * size(before)).then_some(slopes);
        }
        Ok(None)
    }
}
