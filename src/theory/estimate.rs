//! The cumulant function of a model that has only a sampler: the mean log weight of a tilted
//! population's steps. It guides searches, and no guarantee rests on it.

use rayon::prelude::*;

use crate::error::{Cancel, Result};
use crate::numeric::quadrature::{LEGENDRE, interpolation_weights};
use crate::numeric::random::Seed;
use crate::theory::population::{Population, Simulable};

/// Enough for a few percent.
const PARTICLES: f64 = 200.0;
/// Observations that let dependent data forget their start, and observations in all.
const BURN_IN: u64 = 32;
const LENGTH: u64 = 192;

/// The cumulant function at `theta`, from 0 to 1: how fast the total weight of a population falls.
pub(crate) fn simulated_cumulant(
    model: &dyn Simulable,
    theta: f64,
    seed: Seed,
    cancel: &Cancel,
) -> Result<f64> {
    // Near either end the estimate rests on the few draws from the other hypothesis.
    let particles = PARTICLES / (theta * (1.0 - theta)).max(0.005).sqrt();
    let mut population = Population::new(model, theta, particles as usize, seed);
    population.advance_to(LENGTH, cancel)?;
    let settled = population.history[BURN_IN as usize..].iter();
    Ok(settled.map(|step| step.mean.max(1e-300).ln()).sum::<f64>() / (LENGTH - BURN_IN) as f64)
}

/// An estimate on [0, 1], interpolated between twelve tilts.
pub(super) fn cumulant(
    model: &dyn Simulable,
    cancel: &Cancel,
) -> Result<impl Fn(f64) -> f64 + use<>> {
    // The cumulant vanishes at 0 and 1. What is left after dividing that out is positive and smooth.
    let ln_quotient = |(index, &(theta, _)): (usize, &(f64, f64))| {
        Ok((simulated_cumulant(model, theta, Seed(index as u64), cancel)?
            / (theta * (theta - 1.0)))
            .ln())
    };
    let values: Vec<f64> =
        LEGENDRE.par_iter().enumerate().map(ln_quotient).collect::<Result<_>>()?;
    Ok(move |theta: f64| {
        if !(0.0..=1.0).contains(&theta) {
            return f64::INFINITY;
        }
        let ln_quotient: f64 = interpolation_weights(theta)
            .iter()
            .zip(&values)
            .map(|(weight, value)| weight * value)
            .sum();
        -theta * (1.0 - theta) * ln_quotient.exp()
    })
}
