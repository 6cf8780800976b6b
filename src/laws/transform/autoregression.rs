//! The LLR of two Gaussian AR(1) series: a quadratic form, whose mgf is a tridiagonal determinant.

use nalgebra::{Complex, ComplexField};

use super::{SILENT, Transform, Wave};
use crate::error::{Result, require};

pub(crate) struct Autoregression {
    null: f64,
    alt: f64,
}

impl Autoregression {
    pub(crate) fn new(null: f64, alt: f64) -> Result<Self> {
        let stationary =
            |name, value: f64| require(name, value, value.abs() < 1.0, "strictly between -1 and 1");
        Ok(Self {
            null: stationary("null", null)?,
            alt: stationary("alt", alt)?,
        })
    }

    /// Inside the domain every pivot has a positive real part, so principal logarithms add up.
    fn complex_ln_mgf(&self, n: u64, theta: Complex<f64>) -> Option<Complex<f64>> {
        let mix = |figure: fn(f64) -> f64| {
            theta * (figure(self.alt) - figure(self.null)) + figure(self.null)
        };
        let (square, coupling) = (mix(|c| c * c), mix(|c| c).powi(2));
        let ln_of = |pivot: Complex<f64>| (pivot.re > 0.0).then(|| pivot.ln());
        let ln_determinant = if n == 1 {
            ln_of(1.0 - square)?
        } else {
            // Pivots are kept as their excess over 1, which for close hypotheses is tiny.
            let [mut excess, mut total] = [Complex::new(0.0_f64, 0.0); 2];
            for left in (0..n - 2).rev() {
                let next: Complex<f64> = square - coupling / (1.0 + excess);
                let settled = (next - excess).norm_sqr()
                    <= 1e-31 * square.norm_sqr().max(coupling.norm_sqr());
                excess = next;
                total += ln_of(1.0 + excess)? * if settled { (left + 1) as f64 } else { 1.0 };
                if settled {
                    break;
                }
            }
            total + ln_of(1.0 - coupling / (1.0 + excess))?
        };
        Some(0.5 * (mix(|c| (-c * c).ln_1p()) - ln_determinant))
    }
}

impl Transform for Autoregression {
    const SMOOTH: bool = true;

    fn jump(&self) -> f64 {
        (self.alt - self.null).abs()
    }

    fn ln_mgf(&self, n: u64, theta: f64) -> f64 {
        self.complex_ln_mgf(n, theta.into())
            .map_or(f64::INFINITY, |value| value.re)
    }

    fn waves(&self, n: u64, theta: f64) -> impl Fn(f64) -> Wave {
        let ln_total = self.ln_mgf(n, theta);
        move |frequency| match self.complex_ln_mgf(n, Complex::new(theta, frequency)) {
            Some(ln) if ln.re - ln_total > SILENT.ln() => Wave::Value((ln - ln_total).exp()),
            _ => Wave::Quiet(f64::INFINITY),
        }
    }
}
