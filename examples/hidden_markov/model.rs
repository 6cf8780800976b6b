//! A channel that switches between quiet and busy, seen only through noise.

use multistage::prelude::*;
use multistage::rand::{Rng, RngExt};
use multistage::rand_distr::StandardNormal;

/// A hidden state of mean -1 or +1 in unit normal noise. The hypotheses are two chances that the
/// state stays as it is from one observation to the next.
pub struct HiddenMarkov {
    pub stay: [f64; 2],
}

#[derive(Clone)]
pub struct Filter {
    /// Under each hypothesis, the chance that the next state is busy, given the past.
    busy: [f64; 2],
    llr: f64,
}

impl Model for HiddenMarkov {
    type Observation = f64;
    type State = Filter;

    fn start(&self) -> Filter {
        Filter { busy: [0.5; 2], llr: 0.0 }
    }

    fn update(&self, filter: &mut Filter, x: &f64) {
        // Both states' densities, over a common factor that cancels in the ratio.
        let if_busy = 1.0 / (1.0 + (-2.0 * x).exp());
        let [null, alt] = [0, 1].map(|h| {
            let density = filter.busy[h] * if_busy + (1.0 - filter.busy[h]) * (1.0 - if_busy);
            let was_busy = filter.busy[h] * if_busy / density;
            filter.busy[h] = was_busy * self.stay[h] + (1.0 - was_busy) * (1.0 - self.stay[h]);
            density
        });
        filter.llr += (alt / null).ln();
    }

    fn llr(&self, filter: &Filter) -> f64 {
        filter.llr
    }

    // The draw is from the law of the next observation given the past, not given a hidden state.
    fn sample<R: Rng + ?Sized>(&self, truth: Hypothesis, filter: &Filter, rng: &mut R) -> f64 {
        let is_busy = rng.random_bool(truth.pick(filter.busy[0], filter.busy[1]));
        rng.sample::<f64, _>(StandardNormal) + if is_busy { 1.0 } else { -1.0 }
    }
}
