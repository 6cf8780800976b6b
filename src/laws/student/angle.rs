//! The mean of a function of an earlier statistic, given a later one, over a random angle.
//!
//! The angle has a density in proportion to `cos^a sin^b`, and takes the later `y` to the earlier
//! `x = (shrink y + spread sin) / cos`. With `h = tan(angle / 2)` that is `(A (1 + h^2) + 2 B h) / (1 - h^2)`
//! for `A = shrink y` and `B = spread`, so the angles at which `x` meets a threshold solve a quadratic.

use std::f64::consts::FRAC_PI_2;

use crate::numeric::adaptive::{Piece, ln_integral};
use crate::numeric::curve::Curve;

/// With both powers past this the angle is all but fixed, and its density is lost in rounding.
const VAST_POWER: f64 = 1e8;

pub(super) struct Angle {
    /// Of the cosine and the sine.
    powers: [f64; 2],
    pub(super) shrink: f64,
    pub(super) spread: f64,
    /// Values of `h` between which the density is monotone, closer together near its mode.
    marks: Vec<f64>,
    ln_total: f64,
}

impl Angle {
    /// Without a `spread` the angle is positive; with one it has either sign.
    pub(super) fn new(powers: [f64; 2], shrink: f64, spread: f64) -> Self {
        let mode = powers[1].sqrt().atan2(powers[0].sqrt());
        let sd = ((powers[0] + powers[1]) * if powers[1] > 0.0 { 2.0 } else { 1.0 }).sqrt().recip();
        let least = if spread > 0.0 { -FRAC_PI_2 } else { 0.0 };
        let steps =
            (0..12).flat_map(|doublings| [-5.0, 5.0].map(|sds| sds * f64::from(1 << doublings)));
        let angles = steps.map(|sds| mode + sds * sd).chain([least, mode, FRAC_PI_2]);
        let mut marks: Vec<_> = angles.map(|at| (0.5 * at.clamp(least, FRAC_PI_2)).tan()).collect();
        marks.sort_by(f64::total_cmp);
        marks.dedup();
        let angle = Self { powers, shrink, spread, marks, ln_total: 0.0 };
        let ln_total = angle.ln_mean_of(&Curve::one(), 1e-10)(0.0);
        Self { ln_total, ..angle }
    }

    /// The log density of the angle at `h`, up to a constant.
    #[inline]
    fn ln_density(&self, h: f64) -> f64 {
        let over = 1.0 / (1.0 + h * h);
        // Each logarithm keeps its digits where its argument is near 1.
        let ln_cos = || match h * h < 1e-3 {
            true => (-2.0 * h * h * over).ln_1p(),
            false => ((1.0 - h) * (1.0 + h) * over).ln(),
        };
        let ln_sin = || match h > 0.97 {
            true => (-(1.0 - h) * (1.0 - h) * over).ln_1p(),
            false => (2.0 * h * over).ln(),
        };
        let term = |power: f64, ln: &dyn Fn() -> f64| if power > 0.0 { power * ln() } else { 0.0 };
        term(self.powers[0], &ln_cos) + term(self.powers[1], &ln_sin)
    }

    /// As a function of `asinh(y)`, the log of the mean of `curve` at `asinh(x)`.
    pub(super) fn ln_mean_of<'a>(
        &'a self,
        curve: &'a Curve,
        tolerance: f64,
    ) -> impl Fn(f64) -> f64 + use<'a> {
        let mut edges: Vec<f64> = curve.0.iter().flat_map(|panel| panel.ends).collect();
        edges.dedup();
        let edges: Vec<f64> = edges.iter().filter(|w| w.is_finite()).map(|w| w.sinh()).collect();
        move |w| {
            let (a, b) = (self.shrink * w.sinh(), self.spread);
            let earlier =
                |h: f64| asinh((a * (1.0 + h * h) + 2.0 * b * h) / ((1.0 - h) * (1.0 + h)));
            let [cos_power, sin_power] = self.powers;
            if cos_power.min(sin_power) > VAST_POWER {
                let w = asinh(a * (1.0 + sin_power / cos_power).sqrt());
                return curve.find(w).map_or(f64::NEG_INFINITY, |at| curve.0[at].ln_at(w));
            }
            let roots = edges.iter().flat_map(|&x| {
                let far = -b - (b * b + (x - a) * (x + a)).sqrt();
                [(a - x) / far, far / (a + x)]
            });
            let mut cuts = Vec::with_capacity(self.marks.len() + 2 * edges.len());
            cuts.extend(
                roots.filter(|&h| self.marks[0] < h && h < 1.0).chain(self.marks.iter().copied()),
            );
            cuts.sort_unstable_by(f64::total_cmp);
            let mut pieces = Vec::with_capacity(cuts.len() + 8);
            let mut before = self.ln_density(cuts[0]);
            for ends in cuts.windows(2).filter(|ends| ends[1] - ends[0] > 1e-14 * ends[1].abs()) {
                let after = self.ln_density(ends[1]);
                let ln_top = std::mem::replace(&mut before, after).max(after);
                let part = curve.find(earlier(0.5 * (ends[0] + ends[1])));
                let piece = |part: usize| {
                    Piece::new([ends[0], ends[1]], ln_top + curve.0[part].ln_top, part)
                };
                pieces.extend(part.map(piece));
            }
            let ln_term = |part: usize, h: f64| {
                self.ln_density(h) - (1.0 + h * h).ln() + curve.0[part].ln_at(earlier(h))
            };
            ln_integral(pieces, tolerance, ln_term) - self.ln_total
        }
    }
}

/// Several times faster than the standard one, for arguments far below overflow.
#[inline]
fn asinh(x: f64) -> f64 {
    match x * x {
        square if square < 1e-6 => x * (1.0 - square / 6.0),
        square => (x.abs() + (1.0 + square).sqrt()).ln().copysign(x),
    }
}
