//! Tails from a moment generating function, by inversion along a line near the saddlepoint.
//!
//! A spectrum that dies out is inverted exactly. Otherwise the LLR has atoms, and the step function
//! is replaced by Vaaler's band-limited majorant of it. That and the sampling of the spectrum can
//! only raise the result, so it is an upper bound, as a rule within a few percent at 1e-12.

mod atoms;
mod autoregression;
mod chain;

use std::cell::{OnceCell, RefCell};
use std::f64::consts::{PI, TAU};

pub(super) use atoms::AtomSums;
pub(super) use autoregression::Autoregression;
pub(super) use chain::ChainSums;
use nalgebra::{Complex, ComplexField};

use super::{Marginal, TailLaw};
use crate::error::Result;
use crate::numeric::waves::weighted_turns;
use crate::traits::Hypothesis;

/// The characteristic function at one frequency.
pub(super) enum Wave {
    Value(Complex<f64>),
    /// It is below [`Transform::SILENT`] here and for this far beyond.
    Quiet(f64),
}

pub(super) trait Transform: Send + Sync {
    /// Whether the LLR has a density, with a spectrum that only decays.
    const SMOOTH: bool;

    /// Waves may be off by this much, for which a bound is added.
    const SILENT: f64 = if Self::SMOOTH { 1e-14 } else { 3e-6 };

    /// The highest frequency followed in a spectrum that does not die out, times the LLR's sd.
    fn sharpness(&self) -> f64 {
        2_000.0
    }

    /// The size of a typical move of the LLR.
    fn jump(&self) -> f64;

    /// `ln E[exp(theta LLR)]` under the null; not finite outside its domain.
    fn ln_mgf(&self, n: u64, theta: f64) -> f64;

    /// The LLR's characteristic function under the null tilted by `theta`.
    fn waves(&self, n: u64, theta: f64) -> impl Fn(f64) -> Wave;
}

pub(super) struct Inversion<T>(pub(super) T);

impl<T: Transform> TailLaw for Inversion<T> {
    fn at(&self, n: u64) -> Result<Box<dyn Marginal + '_>> {
        Ok(Box::new(Ladders { transform: &self.0, n, rungs: Default::default() }))
    }
}

/// One tilt of the LLR, signed so that errors lie above.
struct Rung {
    tilt: f64,
    ln_mgf: f64,
    /// The spread of the tilted LLR.
    scale: f64,
    spectrum: OnceCell<Spectrum>,
}

/// The terms of the inversion: frequencies in turns, and the two parts of each coefficient.
#[derive(Default)]
struct Spectrum {
    turns: Vec<f64>,
    real: Vec<f64>,
    imaginary: Vec<f64>,
    lumpy: bool,
}

/// For each hypothesis, tilts whose means lie two sds apart, built as far as they are needed.
struct Ladders<'a, T> {
    transform: &'a T,
    n: u64,
    rungs: [RefCell<Vec<Rung>>; 2],
}

impl<T: Transform> Ladders<'_, T> {
    fn theta(truth: Hypothesis, tilt: f64) -> f64 {
        truth.pick(tilt, 1.0 - tilt)
    }

    fn rung_after(&self, truth: Hypothesis, last: Option<&Rung>) -> Option<Rung> {
        let jump = self.transform.jump();
        let ln_mgf = |tilt| self.transform.ln_mgf(self.n, Self::theta(truth, tilt));
        let spread = |from: f64, step: f64| {
            let variance = (ln_mgf(from) - 2.0 * ln_mgf(from + step) + ln_mgf(from + 2.0 * step))
                / (step * step);
            (variance.max(0.0) + jump * jump).sqrt()
        };
        let (from, mut rise) = match last {
            // Far past the other hypothesis, only the largest value of a bounded LLR is left.
            Some(last) if last.tilt > 2.0 && last.tilt * jump > 60.0 => return None,
            Some(last) => (last.tilt, 2.0 / last.scale),
            None => (0.0, 0.5 / spread(0.0, (0.02 / (jump * (self.n as f64).sqrt())).min(0.25))),
        };
        // Stay well inside the domain.
        while !ln_mgf(from + 2.0 * rise).is_finite() {
            rise *= 0.5;
            if rise <= 1e-6 * from || rise.is_nan() {
                return None;
            }
        }
        let tilt = from + rise;
        Some(Rung {
            tilt,
            ln_mgf: ln_mgf(tilt),
            scale: spread(tilt, -0.02 * rise),
            spectrum: OnceCell::new(),
        })
    }

    /// Applies `then` to the rung at which `cost`, which falls and then rises, is least.
    fn best<R>(
        &self,
        truth: Hypothesis,
        cost: impl Fn(&Rung) -> f64,
        then: impl FnOnce(&Rung) -> R,
    ) -> Option<R> {
        let mut rungs = self.rungs[truth as usize].borrow_mut();
        let mut best = 0;
        for next in 0..10_000 {
            if next == rungs.len() {
                let Some(rung) = self.rung_after(truth, rungs.last()) else {
                    break;
                };
                rungs.push(rung);
            }
            if cost(&rungs[next]) > cost(&rungs[best]) {
                break;
            }
            best = next;
        }
        rungs.get(best).map(then)
    }

    fn spectrum(&self, truth: Hypothesis, &Rung { tilt, scale, .. }: &Rung) -> Spectrum {
        // The inversion adds copies of the law one period apart, damped by the tilt.
        let period = if T::SMOOTH {
            (48.0 * scale).max(32.0 / tilt)
        } else {
            (16.0 * scale).max(14.0 / tilt)
        };
        let step = TAU / period;
        let count = if T::SMOOTH {
            40_000.0
        } else {
            (self.transform.sharpness() * (1.0 / scale).max(0.15 * tilt) / step)
                .min(40_000.0)
                .ceil()
        };
        let waves = self.transform.waves(self.n, Self::theta(truth, tilt));
        let (mut found, mut k, mut died_out) = (Vec::new(), 0.0, false);
        while k < count {
            match waves(k * step) {
                Wave::Value(wave) => found.push((k, truth.pick(wave, wave.conj()))),
                Wave::Quiet(distance) => {
                    died_out = distance == f64::INFINITY;
                    k += (distance / step).floor();
                }
            }
            k += 1.0;
        }
        let mut spectrum = Spectrum::default();
        for (k, wave) in found {
            let (share, exact) = (k / count, Complex::new(tilt, k * step).inv());
            let weight = if died_out {
                exact
            } else {
                let taper = if k == 0.0 {
                    1.0
                } else {
                    PI * share * (1.0 - share) / (PI * share).tan() + share
                };
                exact * taper + (exact * tilt + 1.0) * (PI / (count * step) * (1.0 - share))
            };
            let coefficient = wave * weight * (if k == 0.0 { 1.0 } else { 2.0 } / period);
            spectrum.turns.push(k / period);
            spectrum.real.push(coefficient.re);
            spectrum.imaginary.push(coefficient.im);
            spectrum.lumpy |= !T::SMOOTH && k * step * scale > 5.0 && wave.modulus() > 0.05;
        }
        spectrum
    }
}

impl<T: Transform> Marginal for Ladders<'_, T> {
    fn ln_error(&self, truth: Hypothesis, threshold: f64) -> f64 {
        let y = truth.error_side() * threshold;
        let ln_chernoff = |rung: &Rung| rung.ln_mgf - rung.tilt * y;
        let bound = |rung: &Rung| {
            if ln_chernoff(rung) > 20.0 || !y.is_finite() {
                return ln_chernoff(rung);
            }
            let spectrum = rung.spectrum.get_or_init(|| self.spectrum(truth, rung));
            let share = weighted_turns(&spectrum.turns, y, &spectrum.real, &spectrum.imaginary)[0];
            ln_chernoff(rung) + (share.max(0.0) + 10.0 * T::SILENT).min(1.0).ln()
        };
        self.best(truth, ln_chernoff, bound).map_or(0.0, |bound| bound.min(0.0))
    }

    // Chernoff's threshold, less roughly what his bound gives away.
    fn guess(&self, truth: Hypothesis, ln_level: f64) -> (f64, f64) {
        let threshold = |rung: &Rung| {
            (rung.ln_mgf - ln_level - (1.0 + 2.5 * rung.tilt * rung.scale).ln()) / rung.tilt
        };
        self.best(truth, threshold, |rung| (truth.error_side() * threshold(rung), 0.1 * rung.scale))
            .unwrap_or((0.0, 1.0))
    }

    fn is_lumpy(&self) -> bool {
        let lumpy = |rung: &Rung| rung.spectrum.get().is_some_and(|spectrum| spectrum.lumpy);
        self.rungs.iter().any(|rungs| rungs.borrow().iter().any(lumpy))
    }
}

/// The typical size of a move among `(weight, size)` pairs, counted by its share of the variance, so
/// that a rare large move is not overlooked.
fn typical_jump(moves: impl Iterator<Item = (f64, f64)>) -> f64 {
    let (second, fourth) =
        moves.fold((0.0, 0.0), |(second, fourth), (weight, size): (f64, f64)| {
            (second + weight * size.powi(2), fourth + weight * size.powi(4))
        });
    (fourth / second).sqrt().max(1e-100)
}
