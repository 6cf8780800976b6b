//! Sums of independent steps with finitely many values.

use std::f64::consts::TAU;

use nalgebra::{Complex, ComplexField};

use super::{Transform, Wave, typical_jump};
use crate::error::{Result, require};
use crate::numeric::waves::weighted_turns;
use crate::traits::Atom;

pub(crate) struct AtomSums<'a> {
    atoms: &'a [Atom],
    jump: f64,
}

impl<'a> AtomSums<'a> {
    pub(crate) fn new(atoms: &'a [Atom]) -> Result<Self> {
        for theta in [0.0, 1.0] {
            let total = Atom::cumulant(atoms, theta).exp();
            require(
                "the total probability of the atoms",
                total,
                (total - 1.0).abs() < 1e-9,
                "1 under each hypothesis",
            )?;
        }
        Ok(Self {
            atoms,
            jump: typical_jump(
                atoms.iter().map(|atom| ((atom.ln_null + 0.5 * atom.llr).exp(), atom.llr)),
            ),
        })
    }
}

impl Transform for AtomSums<'_> {
    const SMOOTH: bool = false;

    // Very many atoms stand for a density, which has no steps to resolve.
    fn sharpness(&self) -> f64 {
        (2e5 / self.atoms.len() as f64).clamp(500.0, 2_000.0)
    }

    fn jump(&self) -> f64 {
        self.jump
    }

    fn ln_mgf(&self, n: u64, theta: f64) -> f64 {
        n as f64 * Atom::cumulant(self.atoms, theta)
    }

    fn waves(&self, n: u64, theta: f64) -> impl Fn(f64) -> Wave {
        let (n, ln_total) = (n as f64, Atom::cumulant(self.atoms, theta));
        let tilted = self
            .atoms
            .iter()
            .map(|atom| ((atom.ln_null + theta * atom.llr - ln_total).exp(), atom.llr));
        let (weights, steps): (Vec<f64>, Vec<f64>) = tilted
            .filter(|&(weight, _)| weight * n * self.atoms.len() as f64 > Self::SILENT)
            .unzip();
        let mean_of = |figure: &dyn Fn(f64) -> f64| {
            weights.iter().zip(&steps).map(|(weight, &step)| weight * figure(step)).sum::<f64>()
        };
        let mean = mean_of(&|step| step);
        // One step's wave changes its size no faster than this.
        let speed = mean_of(&|step| (step - mean).abs());
        let (audible, zeros) = (Self::SILENT.powf(1.0 / n), vec![0.0; steps.len()]);
        move |frequency| {
            let [re, im] = weighted_turns(&steps, frequency / TAU, &weights, &zeros);
            let wave = Complex::new(re, im);
            if wave.modulus() < audible {
                Wave::Quiet(((audible - wave.modulus()) / speed).min(f64::MAX))
            } else {
                Wave::Value(wave.powf(n))
            }
        }
    }
}
