//! The LLR of two Gaussian AR(1) series: a quadratic form, whose mgf is a tridiagonal determinant.

use nalgebra::{Complex, ComplexField};

use super::{Transform, Wave};
use crate::error::{Result, require};

pub(crate) struct Autoregression {
    null: f64,
    alt: f64,
}

/// A product whose logarithm keeps count of whole turns, without a logarithm for each factor.
struct Product {
    ln: Complex<f64>,
    /// The latest factors, while their product has a positive real part and a safe size.
    pending: Complex<f64>,
}

impl Product {
    const ONE: Self = Self {
        ln: Complex::new(0.0, 0.0),
        pending: Complex::new(1.0, 0.0),
    };

    /// None unless the real part of `pivot` is positive, as it is inside the mgf's domain.
    fn times(&mut self, pivot: Complex<f64>) -> Option<()> {
        self.pending *= (pivot.re > 0.0).then_some(pivot)?;
        if !(1e-100..1e100).contains(&self.pending.re) {
            *self = Self {
                ln: self.ln + self.pending.ln(),
                ..Self::ONE
            };
        }
        Some(())
    }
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

    fn complex_ln_mgf(&self, n: u64, theta: Complex<f64>) -> Option<Complex<f64>> {
        let mix = |figure: fn(f64) -> f64| {
            theta * (figure(self.alt) - figure(self.null)) + figure(self.null)
        };
        let (square, coupling) = (mix(|c| c * c), mix(|c| c).powi(2));
        let mut determinant = Product::ONE;
        if n == 1 {
            determinant.times(1.0 - square)?;
        } else {
            let (mut pivot, mut left) = (Complex::new(1.0, 0.0), n - 2);
            while left > 0 {
                let next: Complex<f64> = 1.0 + square - coupling / pivot;
                if (next - pivot).norm_sqr() <= 1e-31 * pivot.norm_sqr() {
                    break;
                }
                (pivot, left) = (next, left - 1);
                determinant.times(pivot)?;
            }
            // Once the pivots have settled, the rest are one power.
            determinant.ln += pivot.ln() * left as f64;
            determinant.times(1.0 - coupling / pivot)?;
        }
        let ln_determinant = determinant.ln + determinant.pending.ln();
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
            Some(ln) if ln.re - ln_total > Self::SILENT.ln() => Wave::Value((ln - ln_total).exp()),
            _ => Wave::Quiet(f64::INFINITY),
        }
    }
}
