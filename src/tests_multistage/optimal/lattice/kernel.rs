//! Counts as plain arrays: the law of one stage's total, and windows of totals.

use std::ops::Range;

use crate::laws::walk::Walk;

/// Under each hypothesis, values at the whole positions from `first` on.
#[derive(Clone)]
pub(super) struct Window {
    pub(super) first: i64,
    pub(super) values: [Vec<f64>; 2],
}

impl Window {
    pub(super) fn zeros(positions: Range<i64>) -> Self {
        let zeros = vec![0.0; (positions.end - positions.start).max(0) as usize];
        Self { first: positions.start, values: [zeros.clone(), zeros] }
    }

    pub(super) fn len(&self) -> usize {
        self.values[0].len()
    }

    pub(super) fn positions(&self) -> Range<i64> {
        self.first..self.first + self.len() as i64
    }
}

/// The chances of each total over some observations.
pub(super) struct Kernel {
    pub(super) chances: Window,
    /// The chances of a total below, and at least, each position, and one past the last.
    below: [Vec<f64>; 2],
    at_least: [Vec<f64>; 2],
}

impl Kernel {
    /// Totals less likely than `e^-depth` under both hypotheses are left out.
    pub(super) fn new(walk: &Walk, n: u64, depth: f64) -> Self {
        let steps = walk.steps.map(|step| step.times(n));
        let [null, alt] = steps.map(|step| step.range(depth));
        let positions = null.0.min(alt.0).ceil() as i64..null.1.max(alt.1).floor() as i64 + 1;
        let values = steps.map(|step| {
            positions.clone().map(|total| step.ln_density(total as f64).exp()).collect::<Vec<_>>()
        });
        let below = [0, 1].map(|truth| running_sums(values[truth].iter().copied()));
        let at_least = [0, 1].map(|truth| {
            running_sums(values[truth].iter().rev().copied()).into_iter().rev().collect()
        });
        Self { chances: Window { first: positions.start, values }, below, at_least }
    }

    /// The chances that a step from `from` lands below and above `window`.
    pub(super) fn outside(&self, truth: usize, from: i64, window: &Range<i64>) -> [f64; 2] {
        let index =
            |to: i64| (to - from - self.chances.first).clamp(0, self.chances.len() as i64) as usize;
        [self.below[truth][index(window.start)], self.at_least[truth][index(window.end)]]
    }

    /// The chances of the steps from `from` that land in `window`, and where in it they start.
    pub(super) fn inside(&self, truth: usize, from: i64, window: &Range<i64>) -> (usize, &[f64]) {
        let reached =
            from + self.chances.first..from + self.chances.first + self.chances.len() as i64;
        let (start, end) = (reached.start.max(window.start), reached.end.min(window.end));
        if start >= end {
            return (0, &[]);
        }
        (
            (start - window.start) as usize,
            &self.chances.values[truth]
                [(start - reached.start) as usize..(end - reached.start) as usize],
        )
    }
}

/// Zero, then the sum after each value.
pub(super) fn running_sums(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let add = |sum: &mut f64, value| {
        *sum += value;
        Some(*sum)
    };
    std::iter::once(0.0).chain(values.scan(0.0, add)).collect()
}

/// The dot product over the shorter length, in lanes that vectorize.
pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..length].as_chunks::<4>(), b[..length].as_chunks::<4>());
    let lanes = a
        .iter()
        .zip(b)
        .fold([0.0; 4], |sums, (a, b)| std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]));
    lanes.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}
