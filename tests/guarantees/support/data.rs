//! Samplers and densities of raw data, written apart from the library so as to check it.

use multistage::rand::RngExt;
use multistage::rand_distr::{Exp1, Gamma, Poisson, StandardNormal};

use super::{Case, Kind};

pub type Rng = rand_xoshiro::Xoshiro256PlusPlus;

/// The sd of the t model's data, which its plans are never told.
const HIDDEN_SD: f64 = 37.0;

impl Case {
    /// The observation that follows `last` when the data follow `parameter`.
    pub fn draw(self, parameter: f64, last: Option<f64>, rng: &mut Rng) -> f64 {
        let (uniform, normal): (f64, f64) = (rng.random(), rng.sample(StandardNormal));
        match self.kind {
            Kind::Normal | Kind::Variance | Kind::T | Kind::Ar1 => {
                let (mean, sd) = self.mean_and_sd(parameter, last);
                mean + sd * normal
            }
            Kind::Exponential | Kind::Gamma => {
                rng.sample(Gamma::new(self.nuisance, parameter / self.nuisance).unwrap())
            }
            Kind::Bernoulli | Kind::Markov => {
                f64::from(uniform < self.chance_of_one(parameter, last))
            }
            Kind::Pair | Kind::SampledPair => {
                parameter + self.nuisance * rng.sample::<f64, _>(Exp1).copysign(normal)
            }
            Kind::Poisson => rng.sample(Poisson::new(parameter).unwrap()),
            Kind::Categorical => {
                let [first, second, _] = self.chances(parameter);
                f64::from(uniform > first) + f64::from(uniform > first + second)
            }
        }
    }

    /// The log density of a series, less any terms free of the parameter.
    pub fn ln_likelihood(self, parameter: f64, series: &[f64]) -> f64 {
        let lasts = [None].into_iter().chain(series.iter().copied().map(Some));
        let ln_parameter = parameter.ln();
        let ln_chances = self.chances(parameter).map(f64::ln);
        let ln_density = |(&x, last): (&f64, Option<f64>)| match self.kind {
            Kind::Normal | Kind::Variance | Kind::T | Kind::Ar1 => {
                let (mean, sd) = self.mean_and_sd(parameter, last);
                -0.5 * ((x - mean) / sd).powi(2) - sd.ln()
            }
            Kind::Exponential | Kind::Gamma => -self.nuisance * (x / parameter + ln_parameter),
            Kind::Bernoulli | Kind::Markov => {
                (1.0 - x - self.chance_of_one(parameter, last)).abs().ln()
            }
            Kind::Pair | Kind::SampledPair => -(x - parameter).abs() / self.nuisance,
            Kind::Poisson => x * ln_parameter - parameter,
            Kind::Categorical => ln_chances[x as usize],
        };
        series.iter().zip(lasts).map(ln_density).sum()
    }

    /// The LLR of a series; for the t model, as if the sd were known.
    pub fn llr(self, series: &[f64]) -> f64 {
        self.ln_likelihood(self.alt, series) - self.ln_likelihood(self.null, series)
    }

    /// Draws one more observation onto `series`, and returns it.
    pub fn extend(self, parameter: f64, series: &mut Vec<f64>, rng: &mut Rng) -> f64 {
        let x = self.draw(parameter, series.last().copied(), rng);
        series.push(x);
        x
    }

    pub fn series(self, parameter: f64, n: u64, rng: &mut Rng) -> Vec<f64> {
        let mut series = Vec::new();
        for _ in 0..n {
            self.extend(parameter, &mut series, rng);
        }
        series
    }

    fn mean_and_sd(self, parameter: f64, last: Option<f64>) -> (f64, f64) {
        match (self.kind, last) {
            (Kind::Variance, _) => (self.nuisance, parameter.sqrt()),
            (Kind::T, _) => (self.nuisance + parameter * HIDDEN_SD, HIDDEN_SD),
            (Kind::Ar1, None) => (0.0, self.nuisance / (1.0 - parameter * parameter).sqrt()),
            (Kind::Ar1, Some(last)) => (parameter * last, self.nuisance),
            _ => (parameter, self.nuisance),
        }
    }

    fn chance_of_one(self, parameter: f64, last: Option<f64>) -> f64 {
        match (self.kind, last) {
            (Kind::Markov, None) => parameter / (parameter + self.nuisance),
            (Kind::Markov, Some(last)) => self.matrix(parameter)[last as usize][1],
            _ => parameter,
        }
    }
}
