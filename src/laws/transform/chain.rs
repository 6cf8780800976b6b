//! The LLR of two Markov chains.

use nalgebra::{Complex, ComplexField, DMatrix, DVector};

use super::{Transform, Wave, typical_jump};
use crate::error::Result;
use crate::numeric::perron::perron;
use crate::traits::Chain;

pub(crate) struct ChainSums<'a> {
    null: &'a Chain,
    alt: &'a Chain,
    /// The LLR of each first state and of each transition.
    first_steps: DVector<f64>,
    steps: DMatrix<f64>,
    jump: f64,
}

/// The tilted transition weights made stochastic by their Perron vector, which keeps powers in
/// range: the mgf is `e^ln_factor` times `start * transitions^(n - 1) * end`.
struct Tilted {
    transitions: DMatrix<f64>,
    start: DVector<f64>,
    end: DVector<f64>,
    ln_factor: f64,
}

impl<'a> ChainSums<'a> {
    pub(crate) fn new(null: &'a Chain, alt: &'a Chain) -> Result<Self> {
        Chain::check_pair(null, alt)?;
        let states = null.rows().len();
        let llr = |last, next: usize| match null.next(last)[next] {
            0.0 => 0.0,
            p => (alt.next(last)[next] / p).ln(),
        };
        let steps = DMatrix::from_fn(states, states, |i, j| llr(Some(i), j));
        let weight = |i: usize, j: usize| {
            (null.stationary()[i] * alt.stationary()[i] * null.rows()[i][j] * alt.rows()[i][j])
                .sqrt()
        };
        let jump = typical_jump(
            (0..states).flat_map(|i| (0..states).map(move |j| (weight(i, j), llr(Some(i), j)))),
        );
        Ok(Self {
            null,
            alt,
            first_steps: DVector::from_fn(states, |i, _| llr(None, i)),
            steps,
            jump,
        })
    }

    fn tilted(&self, n: u64, theta: f64) -> Tilted {
        let (weights, ln_scale) = Chain::tilted(self.null, self.alt, theta);
        let (radius, vector) = perron(&weights);
        let ln_start = self
            .first_steps
            .map_with_location(|i, _, llr| self.null.stationary()[i].ln() + theta * llr);
        let peak = ln_start.max();
        Tilted {
            transitions: weights
                .map_with_location(|i, j, weight| weight * vector[j] / (radius * vector[i])),
            start: ln_start.map(|ln| (ln - peak).exp()).component_mul(&vector),
            end: vector.map(f64::recip),
            ln_factor: peak + (n - 1) as f64 * (radius.ln() + ln_scale),
        }
    }
}

/// `matrix^power * vector` by repeated squaring, unless `give_up` objects to one of the squares,
/// which it is given with its exponent.
fn apply_power<T: ComplexField, E>(
    mut matrix: DMatrix<T>,
    power: u64,
    mut vector: DVector<T>,
    give_up: impl Fn(&DMatrix<T>, u64) -> Option<E>,
) -> Result<DVector<T>, E> {
    let (mut exponent, mut square) = (1, matrix.clone());
    while exponent <= power {
        if exponent > 1 {
            matrix.mul_to(&matrix, &mut square);
            std::mem::swap(&mut matrix, &mut square);
            give_up(&matrix, exponent).map_or(Ok(()), Err)?;
        }
        if power & exponent != 0 {
            vector = &matrix * vector;
        }
        exponent *= 2;
    }
    Ok(vector)
}

impl Tilted {
    fn total(&self, n: u64) -> f64 {
        let Ok(ends) = apply_power(self.transitions.clone(), n - 1, self.end.clone(), |_, _| {
            None::<std::convert::Infallible>
        });
        self.start.dot(&ends)
    }
}

impl Transform for ChainSums<'_> {
    const SMOOTH: bool = false;

    fn jump(&self) -> f64 {
        self.jump
    }

    fn ln_mgf(&self, n: u64, theta: f64) -> f64 {
        let tilted = self.tilted(n, theta);
        tilted.ln_factor + tilted.total(n).ln()
    }

    fn waves(&self, n: u64, theta: f64) -> impl Fn(f64) -> Wave {
        let tilted = self.tilted(n, theta);
        let total = tilted.total(n);
        // No wave exceeds `loudest` times the norm of the turned matrix's power.
        let loudest = tilted.start.sum() * tilted.end.max() / total;
        let centre = tilted.transitions.dot(&self.steps) / self.steps.nrows() as f64;
        // The norm of the m-th power changes no faster than m times this.
        let speed = tilted
            .transitions
            .zip_map(&self.steps, |chance, step| chance * (step - centre).abs())
            .column_sum()
            .max();
        move |frequency| {
            let turn = |weight: f64, step: f64| {
                let (sin, cos) = (frequency * step).sin_cos();
                Complex::new(weight * cos, weight * sin)
            };
            let quiet = |power: &DMatrix<Complex<f64>>, exponent: u64| {
                let norm = power
                    .row_iter()
                    .map(|row| row.iter().map(|entry| entry.norm_sqr().sqrt()).sum())
                    .fold(0.0, f64::max);
                let audible = (Self::SILENT / loudest).powf(1.0 / ((n - 1) / exponent) as f64);
                (norm < audible)
                    .then(|| ((audible - norm) / (exponent as f64 * speed)).min(f64::MAX))
            };
            match apply_power(
                tilted.transitions.zip_map(&self.steps, turn),
                n - 1,
                tilted.end.map(Complex::from),
                quiet,
            ) {
                Ok(ends) => {
                    Wave::Value(tilted.start.zip_map(&self.first_steps, turn).dot(&ends) / total)
                }
                Err(distance) => Wave::Quiet(distance),
            }
        }
    }
}
