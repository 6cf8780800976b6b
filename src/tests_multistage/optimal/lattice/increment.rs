//! Counts as plain arrays: the law of one stage's total, and windows of totals.
//!
//! Binomial and Poisson chances follow Panjer's recursion `p(k) = (a + b / k) p(k - 1)`, with
//! `a = 1 - mean / variance` and `a + b = mean^2 / variance`. They only steer the search: its plan is
//! certified by a separate calculation.

use std::ops::Range;

use crate::laws::walk::{Step, Walk};

/// A value under the null and one under the alternative.
pub(super) type Pair = [f64; 2];

/// Values at the whole positions from `first` on.
pub(super) struct Window {
    pub(super) first: i64,
    pub(super) values: Vec<Pair>,
}

impl Window {
    pub(super) fn positions(&self) -> Range<i64> {
        self.first..self.first + self.values.len() as i64
    }
}

/// The totals of `n` observations, less the tails of chance below `e^-depth` under each hypothesis.
pub(super) fn totals(walk: &Walk, n: u64, depths: Pair) -> Range<i64> {
    let [null, alt] = [0, 1].map(|truth| walk.steps[truth].times(n).range(depths[truth]));
    null.0.min(alt.0).ceil() as i64..null.1.max(alt.1).floor() as i64 + 1
}

/// The chances of each total over some observations.
pub(super) struct Increment {
    pub(super) chances: Window,
    /// At each position and one past the last, the chance of a total at least that under the null,
    /// and below it under the alternative.
    tails: Vec<Pair>,
}

impl Increment {
    pub(super) fn new(walk: &Walk, n: u64, depth: f64) -> Self {
        let positions = totals(walk, n, [depth; 2]);
        let [null, alt] = walk.steps.map(|step| chances(step.times(n), &positions));
        let values: Vec<Pair> = null.into_iter().zip(alt).map(Pair::from).collect();
        Self { tails: tails(&values, [0.0; 2]), chances: Window { first: positions.start, values } }
    }

    /// The chances that a step from `from` lands above `window` under the null, and below it under the
    /// alternative.
    pub(super) fn errors(&self, from: i64, window: &Range<i64>) -> Pair {
        let Range { start, end } = self.chances.positions();
        let tails = |to: i64| self.tails[((to - from).clamp(start, end) - start) as usize];
        [tails(window.end)[0], tails(window.start)[1]]
    }

    /// The chances of the steps from `from` that land in `window`, and where in it they start.
    pub(super) fn inside(&self, from: i64, window: &Range<i64>) -> (usize, &[Pair]) {
        let first = from + self.chances.first;
        let (start, end) =
            (first.max(window.start), window.end.min(first + self.chances.values.len() as i64));
        if start >= end {
            return (0, &[]);
        }
        let steps = (start - first) as usize..(end - first) as usize;
        ((start - window.start) as usize, &self.chances.values[steps])
    }

    /// Takes `masses` at the positions from `first` one step on: what lands in `window`, and the errors
    /// of stopping outside it.
    pub(super) fn convolve(
        &self,
        first: i64,
        masses: &[Pair],
        window: &Range<i64>,
    ) -> (Window, Pair) {
        let mut values = vec![[0.0; 2]; (window.end - window.start) as usize];
        let mut errors = [0.0; 2];
        for (from, &mass) in (first..).zip(masses) {
            errors = add_product(errors, mass, self.errors(from, window));
            let (start, chances) = self.inside(from, window);
            for (total, &chance) in values[start..].iter_mut().zip(chances) {
                *total = add_product(*total, mass, chance);
            }
        }
        (Window { first: window.start, values }, errors)
    }
}

/// The chance of each of the `positions`, by recursion outward from the mean.
fn chances(step: Step, positions: &Range<i64>) -> Vec<f64> {
    let (mean, odds) = (step.mean().abs(), step.mean().abs() / step.sd().powi(2));
    let ratio = |count: i64| (mean * odds + (1.0 - odds) * (count - 1) as f64) / count as f64;
    let middle = (step.mean().round() as i64).clamp(positions.start, positions.end - 1);
    let mut values = vec![0.0; (positions.end - positions.start) as usize];
    for side in [-1, 1] {
        let (mut at, mut chance) = (middle, step.ln_density(middle as f64).exp());
        while positions.contains(&at) && chance >= f64::MIN_POSITIVE {
            values[(at - positions.start) as usize] = chance;
            let (from, to) = (at.abs(), (at + side).abs());
            chance *= if to > from { ratio(to) } else { ratio(from).recip() };
            at += side;
        }
    }
    values
}

/// At each index and one past the last, `spent` plus the null's mass from there on and the
/// alternative's mass before it: the errors of a cut there.
pub(super) fn tails(masses: &[Pair], spent: Pair) -> Vec<Pair> {
    let mut tails = vec![spent; masses.len() + 1];
    for (up, down) in (0..masses.len()).zip((0..masses.len()).rev()) {
        tails[down][0] = tails[down + 1][0] + masses[down][0];
        tails[up + 1][1] = tails[up][1] + masses[up][1];
    }
    tails
}

pub(super) fn add_product(sum: Pair, a: Pair, b: Pair) -> Pair {
    [sum[0] + a[0] * b[0], sum[1] + a[1] * b[1]]
}

/// The dot product over the shorter length, in lanes that vectorize.
pub(super) fn dot(a: &[Pair], b: &[Pair]) -> Pair {
    let length = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..length].as_chunks::<4>(), b[..length].as_chunks::<4>());
    let lanes = a.iter().zip(b).fold([[0.0; 2]; 4], |sums, (a, b)| {
        std::array::from_fn(|lane| add_product(sums[lane], a[lane], b[lane]))
    });
    let sum = [0, 1].map(|truth| lanes.iter().map(|lane| lane[truth]).sum());
    a_rest.iter().zip(b_rest).fold(sum, |sum, (&a, &b)| add_product(sum, a, b))
}
