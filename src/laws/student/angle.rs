//! The mean of a function of an earlier statistic, given a later one, over a random angle.
//!
//! The angle has a density in proportion to `cos^a sin^b`, and takes the later `y` to the earlier
//! `x = (shrink y + spread sin) / cos`. With `h = tan(angle / 2)` that is `(A (1 + h^2) + 2 B h) / (1 - h^2)`
//! for `A = shrink y` and `B = spread`, so the angles at which `x` meets a threshold solve a quadratic.

use std::f64::consts::FRAC_PI_2;

use crate::numeric::adaptive::{Lanes, Piece, each, ln_integral};
use crate::numeric::curve::Curve;
use crate::numeric::logs::{NEVER, ln_1p, ln_positive};
use crate::numeric::quadrature::NODES;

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

    /// The log density of `h`, up to a constant.
    #[inline]
    fn ln_density(&self, h: Lanes) -> Lanes {
        let [cos_power, sin_power] = self.powers;
        let over = each(h, |_, h| 1.0 / (1.0 + h * h));
        let ln =
            each(h, |at, h| ln_positive(over[at]) + cos_power * ln_1p(-2.0 * h * h * over[at]));
        match sin_power > 0.0 {
            true => each(h, |at, h| ln[at] + sin_power * ln_1p(-(1.0 - h) * (1.0 - h) * over[at])),
            false => ln,
        }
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
            let earlier = |h: Lanes| {
                each(h, |_, h| asinh((a * (1.0 + h * h) + 2.0 * b * h) / ((1.0 - h) * (1.0 + h))))
            };
            let [cos_power, sin_power] = self.powers;
            if cos_power.min(sin_power) > VAST_POWER {
                let w = asinh(a * (1.0 + sin_power / cos_power).sqrt());
                return curve.find(w).map_or(NEVER, |at| curve.0[at].ln_at([w; NODES])[0]);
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
            for start in (0..cuts.len() - 1).step_by(NODES - 1) {
                let ends = each([0.0; NODES], |at, _| cuts[(start + at).min(cuts.len() - 1)]);
                let middles = each(ends, |at, low| 0.5 * (low + ends[(at + 1).min(NODES - 1)]));
                let (ln_ends, places) = (self.ln_density(ends), earlier(middles));
                for at in
                    (0..NODES - 1).filter(|&at| ends[at + 1] - ends[at] > 1e-14 * ends[at].abs())
                {
                    let ln_top = ln_ends[at].max(ln_ends[at + 1]) + 0.5;
                    let piece = |part: usize| {
                        Piece::new([ends[at], ends[at + 1]], ln_top + curve.0[part].ln_top, part)
                    };
                    pieces.extend(curve.find(places[at]).map(piece));
                }
            }
            let ln_term = |part: usize, h: Lanes| {
                let ln_density = self.ln_density(h);
                each(curve.0[part].ln_at(earlier(h)), |at, ln| ln + ln_density[at])
            };
            ln_integral(pieces, tolerance, ln_term) - self.ln_total
        }
    }
}

/// One that vectorizes, for arguments far below overflow.
#[inline(always)]
fn asinh(x: f64) -> f64 {
    ln_1p(x.abs() + x * x / (1.0 + (1.0 + x * x).sqrt())).copysign(x)
}
