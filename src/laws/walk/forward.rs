//! The walk carried from gate to gate.

use std::cell::RefCell;

use super::carry::{Carrier, work};
use super::course::{Course, Gate};
use super::grid::{Grid, Kink, Precision, too_much_work};
use super::step::Step;
use super::{Walk, most_steps};
use crate::error::{Error, Result};
use crate::laws::{Exits, JointLaw, Survivors, too_many_samples};
use crate::numeric::distribution::Distribution;
use crate::numeric::logs::{NEVER, largest, ln_sum};
use crate::numeric::quadrature::{NODES, interpolation_weights, panel};
use crate::numeric::random::Seed;
use crate::plan::Outcome;
use crate::rule::Look;

/// The most work in one evaluation, in nanoseconds as [`work`] estimates them.
const MOST_WORK: f64 = 3e9;

/// The walk's log density where it goes on past a gate.
pub(super) struct Front {
    pub(super) grid: Grid,
    pub(super) ln_density: Vec<f64>,
}

impl Front {
    /// The log of the integral of the density times `e^ln_factor`.
    pub(super) fn ln_integral(&self, ln_factor: impl Fn(f64) -> f64) -> f64 {
        let nodes = self.grid.points.iter().zip(&self.grid.ln_weights).zip(&self.ln_density);
        ln_sum(
            &nodes
                .map(|((&x, weight), density)| weight + density + ln_factor(x))
                .collect::<Vec<_>>(),
        )
    }

    /// [`ln_integral`](Self::ln_integral) of a factor that may have a kink, given by its place and its
    /// rough side. The density is interpolated onto panels that close in on it.
    fn ln_kinked_integral(&self, kink: Option<(f64, f64)>, ln_factor: impl Fn(f64) -> f64) -> f64 {
        let Some((at, side)) = kink else {
            return self.ln_integral(ln_factor);
        };
        let mut terms = Vec::new();
        for (ends, values) in self.grid.edges.windows(2).zip(self.ln_density.chunks(NODES)) {
            let (low, width) = (ends[0], ends[1] - ends[0]);
            if !(-0.2..1.2).contains(&((at - low) / width)) {
                terms.extend(
                    panel(low, ends[1])
                        .iter()
                        .zip(values)
                        .map(|(&(x, weight), value)| weight.ln() + value + ln_factor(x)),
                );
                continue;
            }
            let mut edges = [0.0, 1e-3, 1e-2, 1e-1, 2.0, -2.0]
                .map(|share| (at + side * share * width).clamp(low, ends[1]));
            edges.sort_by(f64::total_cmp);
            let top = largest(values);
            let relative: Vec<f64> = values.iter().map(|value| (value - top).exp()).collect();
            for (x, weight) in edges.windows(2).flat_map(|piece| panel(piece[0], piece[1])) {
                let density: f64 = interpolation_weights((x - low) / width)
                    .iter()
                    .zip(&relative)
                    .map(|(share, value)| share * value)
                    .sum();
                terms.extend(
                    (weight * density > 0.0).then(|| top + (weight * density).ln() + ln_factor(x)),
                );
            }
        }
        ln_sum(&terms)
    }
}

/// Refuses results whose chances do not add up, rather than pass them off as exact.
pub(super) fn check_total(ln_total: f64, accuracy: f64) -> Result<()> {
    if ln_total.abs() <= accuracy {
        return Ok(());
    }
    Err(Error::Limit(format!(
        "this plan is beyond the limits of exact evaluation: its chances add up to {}",
        ln_total.exp()
    )))
}

impl Walk {
    /// The exits under each of `truths`, and the last front. A second truth must be the alternative
    /// and the first the null, since its density is then the first's times the likelihood ratio.
    fn pass<const N: usize>(
        &self,
        gates: &[Gate],
        truths: [Step; N],
        precision: Precision,
    ) -> Result<([Exits; N], Option<Front>)> {
        let sd = truths.iter().map(|&truth| self.resolution(truth)).fold(f64::INFINITY, f64::min);
        let course = Course {
            gates,
            truths: &truths,
            sd,
            narrowest: self.narrowest(),
            depth: self.depth,
            precision,
        };
        let mut grids = lay_out(&course)?.into_iter();
        let mut exits = [(); N].map(|()| Exits::default());
        let (mut front, mut n): (Option<Front>, u64) = (None, 0);
        for gate in gates {
            let steps = truths.map(|truth| truth.times(gate.n - n));
            for (index, (step, exits)) in steps.iter().zip(&mut exits).enumerate() {
                let exit = |bound: f64, never: f64, tail: fn(Step, f64) -> f64| match &front {
                    _ if bound == never => NEVER,
                    None => tail(*step, bound),
                    Some(front) => front.ln_integral(|x| {
                        index as f64 * self.line.llr(n, x) + tail(*step, bound - x)
                    }),
                };
                exits.ln_accept.push(exit(gate.low, f64::NEG_INFINITY, Step::ln_below));
                exits.ln_reject.push(exit(gate.high, f64::INFINITY, Step::ln_above));
            }
            let Some(grid) = grids.next() else { break };
            let ln_density = match &front {
                None => grid.points.iter().map(|&x| steps[0].ln_density(x)).collect(),
                Some(front) => {
                    Carrier::new(&front.grid, &front.ln_density, steps[0], precision).onto(&grid)
                }
            };
            (front, n) = (Some(Front { grid, ln_density }), gate.n);
        }
        Ok((exits, front))
    }

    /// The exits under both hypotheses.
    pub(crate) fn exits_through(&self, gates: &[Gate], precision: Precision) -> Result<[Exits; 2]> {
        // One pass serves both, unless they need grids of very different fineness.
        if self.resolution(self.steps[0]) == self.resolution(self.steps[1]) {
            return Ok(self.pass(gates, self.steps, precision)?.0);
        }
        let (([null], _), ([alt], _)) = (
            self.pass(gates, [self.steps[0]], precision)?,
            self.pass(gates, [self.steps[1]], precision)?,
        );
        Ok([null, alt])
    }

    /// The exits when one observation has the law `truth`.
    pub(crate) fn exits_under(&self, looks: &[Look], mut truth: Step) -> Result<Exits> {
        let gates: Vec<Gate> = looks.iter().map(|look| self.gate(look)).collect();
        if let Some(last) = gates.last().filter(|last| last.n > most_steps(truth)) {
            return Err(too_many_samples(last.n as f64, most_steps(truth)));
        }
        if let Distribution::Normal { mean, sd } = truth.law {
            // A mean far beyond every gate changes nothing but would swamp the sd in rounding.
            let paces = gates
                .iter()
                .flat_map(|gate| [gate.low, gate.high].map(|bound| (bound / gate.n as f64).abs()));
            let farthest = paces.filter(|pace| pace.is_finite()).fold(0.0, f64::max) + 60.0 * sd;
            truth.law = Distribution::Normal { mean: mean.clamp(-farthest, farthest), sd };
        }
        let ([exits], _) = self.pass(&gates, [truth], Precision::FULL)?;
        check_total(exits.ln_total(), self.accuracy()).map(|()| exits)
    }
}

/// All grids of a course, so that too much work is refused before any is done.
fn lay_out(course: &Course<'_>) -> Result<Vec<Grid>> {
    let mut grids: Vec<Grid> = Vec::with_capacity(course.gates.len());
    let (mut n, mut range, mut total) = (0, (0.0, 0.0), 0.0);
    for (k, gate) in course.gates[..course.gates.len() - 1].iter().enumerate() {
        let step = course.truths[0].times(gate.n - n);
        let (shortest, longest) = step.support();
        let grid = course.grid(k, (range.0 + shortest, range.1 + longest))?;
        total += grids.last().map_or(0.0, |before| work(before, &grid, step))
            + 600.0 * grid.points.len() as f64;
        if total > MOST_WORK {
            return Err(too_much_work());
        }
        let inset = if step.law.is_count() { 0.5 } else { 0.0 };
        range = match grid.edges[..] {
            [low, .., high] => (low + inset, high - inset),
            _ => (f64::MAX, f64::MIN),
        };
        n = gate.n;
        grids.push(grid);
    }
    Ok(grids)
}

impl JointLaw for Walk {
    fn exits(&self, looks: &[Look], _: Seed) -> Result<Vec<[Exits; 2]>> {
        let gates: Vec<Gate> = looks.iter().map(|look| self.gate(look)).collect();
        let exits = self.exits_through(&gates, Precision::FULL)?;
        exits.iter().try_for_each(|exits| check_total(exits.ln_total(), self.accuracy()))?;
        Ok(vec![exits])
    }

    fn sprt(&self, look: &Look, _: Seed) -> Result<[Outcome; 2]> {
        self.sprt_under_hypotheses(look)
    }

    fn survivors<'a>(&'a self, looks: &'a [Look], _: Seed) -> Result<Survivors<'a>> {
        let gates: Vec<Gate> = looks.iter().map(|look| self.gate(look)).collect();
        let last = gates[gates.len() - 1];
        // A front, the shortest next step that its grid resolves, and the steepest path it covers.
        let cache: RefCell<Option<(Front, u64, f64)>> = RefCell::new(None);
        Ok(Box::new(move |n, threshold| {
            let (cut, step) = (self.cut(n, threshold), self.steps[0].times(n - last.n));
            let ending = |cut: f64| {
                let earlier = gates.iter().copied().filter(|gate| gate.n < n);
                earlier.chain([Gate { n, low: cut, high: cut }]).collect::<Vec<_>>()
            };
            if n == last.n {
                let cut = cut.max(last.low);
                let ([exits], _) = self.pass(&ending(cut), [self.steps[0]], Precision::FULL)?;
                return Ok(exits.ln_power());
            }
            let mut cache = cache.borrow_mut();
            let pace = cut / n as f64;
            if cache
                .as_ref()
                .is_none_or(|&(_, shortest, steepest)| n - last.n < shortest || pace > steepest)
            {
                let steepest = pace + 0.5 * (pace - self.steps[0].mean()).abs();
                let (_, front) =
                    self.pass(&ending(steepest * n as f64), [self.steps[0]], Precision::FULL)?;
                *cache = front.map(|front| (front, (n - last.n).div_ceil(2), steepest));
            }
            Ok(cache.as_ref().map_or(NEVER, |(front, ..)| {
                let kink = step
                    .edge_power()
                    .filter(|&power| power < Kink::SMOOTH)
                    .map(|_| (cut, -step.sign));
                front.ln_kinked_integral(kink, |x| step.ln_above(cut - x))
            }))
        }))
    }
}
