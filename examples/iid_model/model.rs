//! Lifetimes from a Weibull law, whose shape tells wear from random failure.

use multistage::prelude::*;
use multistage::rand::{Rng, RngExt};

/// Shape `null` against shape `alt`, at unit scale.
pub struct WeibullShape {
    pub null: f64,
    pub alt: f64,
}

impl Model for WeibullShape {
    type Observation = f64;
    /// The LLR so far.
    type State = f64;

    fn start(&self) -> f64 {
        0.0
    }

    fn update(&self, llr: &mut f64, &lifetime: &f64) {
        let ln_density =
            |shape: f64| shape.ln() + (shape - 1.0) * lifetime.ln() - lifetime.powf(shape);
        *llr += ln_density(self.alt) - ln_density(self.null);
    }

    fn llr(&self, llr: &f64) -> f64 {
        *llr
    }

    fn sample<R: Rng + ?Sized>(&self, truth: Hypothesis, _: &f64, rng: &mut R) -> f64 {
        let exponential: f64 = rng.sample(multistage::rand_distr::Exp1);
        exponential.powf(1.0 / truth.pick(self.null, self.alt))
    }

    fn is_iid(&self) -> bool {
        true
    }
}
