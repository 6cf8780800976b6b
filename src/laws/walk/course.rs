//! Where, between its gates, a walk has to be followed.

use super::grid::{Grid, Kink, Layout, Precision};
use super::step::Step;
use crate::error::Result;

/// A look in the walk's own units: it goes on between `low` and `high`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Gate {
    pub(crate) n: u64,
    pub(crate) low: f64,
    pub(crate) high: f64,
}

impl Gate {
    /// The finite bounds.
    fn bounds(&self) -> impl Iterator<Item = f64> {
        [self.low, self.high].into_iter().filter(|bound| bound.is_finite())
    }

    /// The same gate for the walk times `side`.
    fn facing(&self, side: f64) -> Self {
        if side > 0.0 { *self } else { Self { low: -self.high, high: -self.low, ..*self } }
    }
}

/// Gates, and the laws of one observation under which the walk through them is wanted.
pub(super) struct Course<'a> {
    pub(super) gates: &'a [Gate],
    pub(super) truths: &'a [Step],
    /// The sd of one observation that panels must resolve.
    pub(super) sd: f64,
    /// The sd of one observation under the narrower hypothesis.
    pub(super) narrowest: f64,
    /// Chances below `e^-depth` need not be accurate.
    pub(super) depth: f64,
    pub(super) precision: Precision,
}

impl Course<'_> {
    /// The grid on which the walk goes on past gate `k`, which is not the last. `arrived` is the
    /// range in which it can be at that gate.
    pub(super) fn grid(&self, k: usize, arrived: (f64, f64)) -> Result<Grid> {
        let gate = self.gates[k];
        let added = (gate.n - k.checked_sub(1).map_or(0, |before| self.gates[before].n))
            .min(self.gates[k + 1].n - gate.n);
        let widest = |bound: &dyn Fn(Step) -> f64| {
            self.truths.iter().map(|&truth| bound(truth)).fold(f64::NEG_INFINITY, f64::max)
        };
        let high = widest(&|truth| self.top(k, truth, 1.0)).min(gate.high).min(arrived.1);
        let low =
            (-widest(&|truth| self.top(k, truth.mirrored(), -1.0))).max(gate.low).max(arrived.0);
        let slopes = [
            if low == gate.low { widest(&|truth| self.slope(k, truth, 1.0)) } else { 0.0 },
            if high == gate.high {
                widest(&|truth| self.slope(k, truth.mirrored(), -1.0))
            } else {
                0.0
            },
        ];
        let sd = self.sd * (added as f64).sqrt();
        let mut kinks = kinks(self.truths[0], gate.n, self.gates[..k].iter().rev());
        kinks.extend(self::kinks(
            self.truths[0].mirrored(),
            gate.n,
            self.gates[k + 1..].iter().take(1),
        ));
        let origin = self.truths[0].times(gate.n);
        kinks.extend(origin.edge_power().filter(|&power| power < Kink::SMOOTH).map(|power| Kink {
            at: 0.0,
            power,
            side: origin.sign,
        }));
        // A gamma sum that is small has come by small steps, so panels shrink in proportion to it.
        let marks =
            origin.edge_power().filter(|_| self.narrowest < self.sd).map_or(Vec::new(), |power| {
                let growth = 1.0
                    + self.precision.panel_sds * (power * added as f64 / gate.n as f64).sqrt()
                        / power;
                let mean_at = |sd: f64| origin.mean() * sd / self.truths[0].sd();
                let ladder = std::iter::successors(Some(mean_at(0.1 * self.narrowest)), |mark| {
                    Some(mark * growth.min(4.0))
                });
                ladder.take_while(|mark| mark.abs() < mean_at(self.sd).abs()).take(5_000).collect()
            });
        Layout { low, high, sd, slopes, kinks, marks, counts: origin.law.is_count() }
            .grid(self.precision)
    }

    /// A gate's position above the mean path of `truth`, no further out than can matter.
    fn excess(&self, truth: Step, n: u64, position: f64) -> f64 {
        let walk = truth.times(n);
        let reach = walk.law.reach(self.depth);
        (position - walk.mean()).clamp(-reach, reach)
    }

    /// The highest point at gate `k` of any path that matters to any exit, for the walk times `side`.
    ///
    /// Likeliest paths are straight between the bounds that they touch: earlier low bounds push them
    /// up, and later bounds pull them up.
    fn top(&self, k: usize, truth: Step, side: f64) -> f64 {
        let n = self.gates[k].n;
        let lows = self.gates[..=k].iter().map(|gate| gate.facing(side));
        let pushed = lows.map(|gate| self.excess(truth, gate.n, gate.low)).fold(0.0, f64::max);
        let later = self.gates[k + 1..]
            .iter()
            .flat_map(|gate| gate.bounds().map(move |bound| (gate.n, side * bound)));
        let pulled = later
            .map(|(m, bound)| (self.excess(truth, m, bound) - pushed) * (n as f64 / m as f64))
            .fold(0.0, f64::max);
        let walk = truth.times(n);
        let path = walk.mean() + pushed + pulled;
        let spread = walk
            .law
            .with_mean(walk.sign * path)
            .reach(self.precision.margin)
            .max(walk.law.reach(self.precision.margin));
        (path + spread).min(walk.range(self.depth).1)
    }

    /// A bound on how steeply an integrand can climb toward the low bound of gate `k`, for the walk
    /// times `side`: the sharpest bend that a likeliest path makes there, over the variance.
    fn slope(&self, k: usize, truth: Step, side: f64) -> f64 {
        let gate = self.gates[k].facing(side);
        let here = self.excess(truth, gate.n, gate.low);
        let toward = |n: u64, position: f64| {
            (self.excess(truth, n, position) - here) / (n as f64 - gate.n as f64)
        };
        let earlier = self.gates[..k]
            .iter()
            .map(|gate| gate.facing(side))
            .filter(|gate| gate.high.is_finite());
        let arriving =
            earlier.map(|gate| toward(gate.n, gate.high)).fold(here / gate.n as f64, f64::max);
        let later = self.gates[k + 1..]
            .iter()
            .flat_map(|gate| gate.bounds().map(move |bound| toward(gate.n, side * bound)));
        (arriving - later.fold(0.0, f64::min)) / (self.sd * self.sd)
    }
}

/// The kinks that the bounds of `others`, nearest first, leave at size `n` in a gamma walk.
pub(super) fn kinks<'a>(step: Step, n: u64, others: impl Iterator<Item = &'a Gate>) -> Vec<Kink> {
    let Some(shape) = step.edge_power() else {
        return Vec::new();
    };
    let powers = others
        .map(|gate| (gate, 1.0 + shape * gate.n.abs_diff(n) as f64))
        .take_while(|&(_, power)| power < Kink::SMOOTH);
    powers
        .take(16)
        .flat_map(|(gate, power)| gate.bounds().map(move |at| Kink { at, power, side: step.sign }))
        .collect()
}
