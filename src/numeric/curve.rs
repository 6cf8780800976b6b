//! A function that is never negative, as Chebyshev polynomials on panels that adapt to it.
//!
//! A polynomial follows the logarithm, so that tiny values keep their relative accuracy. Only on a
//! narrow panel, as where the function meets zero, may it follow the function itself.

use std::f64::consts::PI;
use std::sync::LazyLock;

use super::adaptive::{Lanes, each};
use super::logs::{NEVER, largest, ln_positive};

const DEGREE: usize = 12;

/// `cos(pi j k / DEGREE)`. Row 1 holds the nodes, which include a panel's ends and its middle.
static COSINES: LazyLock<[[f64; DEGREE + 1]; DEGREE + 1]> = LazyLock::new(|| {
    std::array::from_fn(|j| std::array::from_fn(|k| (PI * (j * k) as f64 / DEGREE as f64).cos()))
});

#[derive(Clone, Debug)]
pub(crate) struct Panel {
    /// Where it applies. Beyond the interval that was fitted, it keeps its value at that end.
    pub(crate) ends: [f64; 2],
    /// About its largest value.
    pub(crate) ln_top: f64,
    middle: f64,
    stretch: f64,
    is_log: bool,
    coefficients: [f64; DEGREE + 1],
}

impl Panel {
    /// The panel through `logs` at the nodes, which run from its high end down.
    fn through([low, high]: [f64; 2], logs: [f64; DEGREE + 1], is_log: bool) -> Self {
        let ln_top = largest(&logs);
        let values = logs.map(|ln| if is_log { ln - ln_top } else { (ln - ln_top).exp() });
        let halved = |j: usize| if j.is_multiple_of(DEGREE) { 0.5 } else { 1.0 };
        let coefficients = std::array::from_fn(|k| {
            let terms = (0..=DEGREE).map(|j| halved(j) * values[j] * COSINES[k][j]);
            2.0 * halved(k) * terms.sum::<f64>() / DEGREE as f64
        });
        let (middle, stretch) = (0.5 * (low + high), 2.0 / (high - low));
        Self { ends: [low, high], ln_top, middle, stretch, is_log, coefficients }
    }

    /// The size of the last terms, which estimates the error.
    fn doubt(&self) -> f64 {
        self.coefficients[DEGREE].abs() + 0.5 * self.coefficients[DEGREE - 1].abs()
    }

    /// Its logarithm, by Clenshaw's recurrence.
    #[inline]
    pub(crate) fn ln_at(&self, x: Lanes) -> Lanes {
        let x = each(x, |_, x| ((x - self.middle) * self.stretch).clamp(-1.0, 1.0));
        let (mut next, mut after) = (Lanes::default(), Lanes::default());
        for c in self.coefficients[1..].iter().rev() {
            (next, after) = (each(x, |at, x| (c - after[at]) + 2.0 * x * next[at]), next);
        }
        let values = each(x, |at, x| self.coefficients[0] + x * next[at] - after[at]);
        match self.is_log {
            true => each(values, |_, ln| self.ln_top + ln),
            false => each(values, |_, value| self.ln_top + ln_positive(value.max(0.0) + 1e-30)),
        }
    }
}

/// How closely to follow a function.
pub(crate) struct Accuracy<'a> {
    /// The relative error allowed, on average over any interval of length `scale`.
    pub(crate) tolerance: f64,
    pub(crate) scale: f64,
    /// The log of an absolute error that does not matter between two points.
    pub(crate) ln_negligible: &'a dyn Fn([f64; 2]) -> f64,
}

/// Panels in rising order. The function is zero between them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Curve(pub(crate) Vec<Panel>);

impl Curve {
    /// The function that is 1 everywhere.
    pub(crate) fn one() -> Self {
        let ends = [f64::NEG_INFINITY, f64::INFINITY];
        Self(vec![Panel { ends, ..Panel::through([-1.0, 1.0], [0.0; DEGREE + 1], true) }])
    }

    /// The curve of `exp(ln_f)` from the first of `edges` to the last, and level beyond them. Each
    /// bump must touch an edge. None if it is too rough to follow.
    pub(crate) fn fit(
        edges: &[f64],
        accuracy: &Accuracy<'_>,
        ln_f: impl Fn(f64) -> f64,
    ) -> Option<Self> {
        const MOST_TRIES: usize = 3_000;
        let known: Vec<_> = edges.iter().rev().map(|&x| (x, ln_f(x))).collect();
        let mut waiting: Vec<_> = known.windows(2).map(|pair| (pair[1], pair[0])).collect();
        let (mut panels, mut tries) = (Vec::new(), 0..MOST_TRIES);
        while let Some((low, high)) = waiting.pop() {
            tries.next()?;
            let (ends, middle, width) = ([low.0, high.0], 0.5 * (low.0 + high.0), high.0 - low.0);
            let logs = std::array::from_fn(|j| match j {
                0 => high.1,
                DEGREE => low.1,
                _ => ln_f(middle + 0.5 * width * COSINES[1][j]),
            });
            let (top, ln_negligible) = (largest(&logs), (accuracy.ln_negligible)(ends));
            if top <= ln_negligible {
                continue;
            }
            let narrowness = accuracy.scale / width;
            let allowed =
                (accuracy.tolerance * narrowness.max(1.0)).max((ln_negligible - top).exp());
            let forms =
                [(true, !logs.contains(&NEVER)), (false, narrowness >= 2.0 || allowed > 1e-3)];
            let fitted =
                forms.iter().filter(|form| form.1).map(|form| Panel::through(ends, logs, form.0));
            match fitted.into_iter().find(|panel| panel.doubt() <= allowed) {
                Some(panel) => panels.push(panel),
                None => {
                    let middle = (middle, logs[DEGREE / 2]);
                    waiting.extend([(middle, high), (low, middle)]);
                }
            }
        }
        for end in panels.iter_mut().flat_map(|panel: &mut Panel| &mut panel.ends) {
            match *end {
                x if Some(&x) == edges.first() => *end = f64::NEG_INFINITY,
                x if Some(&x) == edges.last() => *end = f64::INFINITY,
                _ => {}
            }
        }
        Some(Self(panels))
    }

    /// The same on `intervals`, which are in rising order, and zero elsewhere.
    pub(crate) fn within(&self, intervals: &[[f64; 2]]) -> Self {
        let cut = |panel: &Panel, [low, high]: [f64; 2]| {
            let ends = [panel.ends[0].max(low), panel.ends[1].min(high)];
            (ends[0] < ends[1]).then(|| Panel { ends, ..panel.clone() })
        };
        let parts =
            intervals.iter().flat_map(|&ends| self.0.iter().filter_map(move |p| cut(p, ends)));
        Self(parts.collect())
    }

    /// The even function that is this one above zero.
    pub(crate) fn even(&self) -> Self {
        let above = self.within(&[[0.0, f64::INFINITY]]).0;
        let below = above.iter().rev().map(|panel| Panel {
            ends: [-panel.ends[1], -panel.ends[0]],
            middle: -panel.middle,
            stretch: -panel.stretch,
            ..panel.clone()
        });
        Self(below.chain(above.iter().cloned()).collect())
    }

    /// The index of the panel that holds `x`.
    pub(crate) fn find(&self, x: f64) -> Option<usize> {
        let at = self.0.partition_point(|panel| panel.ends[1] < x);
        self.0.get(at).filter(|panel| panel.ends[0] <= x).map(|_| at)
    }
}
