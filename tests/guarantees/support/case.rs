//! Generated testing problems: every built-in model, as two values of one parameter.

use multistage::catalog::AnyModel;
use multistage::prelude::*;
use multistage::rand::distr::Distribution;
use multistage::statrs::distribution::{Continuous, Laplace};
use proptest::prelude::*;

use super::Subject;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Normal,
    Exponential,
    Gamma,
    Variance,
    Bernoulli,
    Poisson,
    Categorical,
    /// An `IidPair` of two Laplace densities, whose LLR has both atoms and a density.
    Pair,
    /// The same pair left to its sampler, which has no exact rates.
    SampledPair,
    T,
    Markov,
    Ar1,
}

impl Kind {
    /// Every kind with exact tails and rates.
    pub const ALL: &[Self] = &[
        Self::Normal,
        Self::Exponential,
        Self::Gamma,
        Self::Variance,
        Self::Bernoulli,
        Self::Poisson,
        Self::Categorical,
        Self::Pair,
        Self::T,
        Self::Markov,
        Self::Ar1,
    ];
    pub const IID: &[Self] = Self::ALL.split_at(8).0;
    pub const CLOSED_FORM: &[Self] = Self::ALL.split_at(6).0;
    pub const NO_CLOSED_FORM: &[Self] =
        &[Self::Categorical, Self::SampledPair, Self::T, Self::Markov, Self::Ar1];
    pub const CONTINUOUS: &[Self] = Self::ALL.split_at(4).0;

    /// Problems about a standard deviation apart, with the alternative on either side.
    pub fn cases(self) -> impl Strategy<Value = Case> {
        let effects = match Self::CLOSED_FORM.contains(&self) {
            true => 0.5..1.4,
            false => 1.0..1.4,
        };
        (0.0..1.0, effects, 0.0..1.0, any::<bool>())
            .prop_map(move |(place, effect, other, below)| self.case(place, effect, other, below))
    }

    fn case(self, place: f64, effect: f64, other: f64, below: bool) -> Case {
        let (positive, real, scale) = (0.3 + 4.0 * place, 6.0 * place - 3.0, 0.5 + 3.0 * other);
        let (low, high, nuisance) = match self {
            Self::Normal | Self::Pair | Self::SampledPair => (real, real + effect * scale, scale),
            Self::Exponential => (positive, positive * effect.exp(), 1.0),
            Self::Gamma => (positive, positive * (effect / scale.sqrt()).exp(), scale),
            Self::Variance => (positive, positive * (1.4 * effect).exp(), scale),
            Self::Bernoulli => (0.05 + 0.3 * place, 0.05 + 0.3 * place + 0.4 * effect, 0.0),
            Self::Poisson => (positive, (positive.sqrt() + 0.5 * effect).powi(2), 0.0),
            Self::Categorical => (-place, 1.3 * effect - place, 1.5 + other),
            Self::T => (0.0, effect, scale),
            Self::Markov => (0.1 + 0.1 * place, 0.3 + 0.4 * effect, 0.5 + 0.3 * other),
            Self::Ar1 => (-0.3 - 0.2 * place, 0.7 * effect - 0.4, scale),
        };
        let (null, alt) = match (below, self) {
            (false, _) => (low, high),
            (true, Self::T) => (0.0, -high),
            (true, _) => (high, low),
        };
        Case { kind: self, null, alt, nuisance }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Case {
    pub kind: Kind,
    pub null: f64,
    pub alt: f64,
    /// What both hypotheses share: a scale, shape, centre, score or transition chance.
    pub nuisance: f64,
}

impl Case {
    pub fn model(self) -> Box<dyn Subject> {
        // One type serves all the built-in families, so that the tests are compiled once for them.
        fn boxed(model: multistage::Result<impl Model>) -> Box<dyn Subject> {
            Box::new(AnyModel::from_spec(&model.unwrap().spec()).unwrap())
        }
        let (null, alt, nuisance) = (self.null, self.alt, self.nuisance);
        let density = move |location| Laplace::new(location, nuisance).unwrap();
        match self.kind {
            Kind::Normal => boxed(Normal::new(null, alt, nuisance)),
            Kind::Exponential => boxed(Exponential::new(null, alt)),
            Kind::Gamma => boxed(Gamma::new(null, alt, nuisance)),
            Kind::Variance => boxed(Variance::new(null, alt, nuisance)),
            Kind::Bernoulli => boxed(Bernoulli::new(null, alt)),
            Kind::Poisson => boxed(Poisson::new(null, alt)),
            Kind::Categorical => boxed(Categorical::new(&self.chances(null), &self.chances(alt))),
            Kind::Pair => Box::new(IidPair::continuous(density(null), density(alt)).unwrap()),
            Kind::SampledPair => Box::new(IidPair::new(
                move |truth, &x| density(truth.pick(null, alt)).ln_pdf(x),
                move |truth, rng| density(truth.pick(null, alt)).sample(rng),
            )),
            Kind::T => boxed(StudentT::new(alt, nuisance)),
            Kind::Markov => boxed(Markov::new(&self.matrix(null), &self.matrix(alt))),
            Kind::Ar1 => boxed(Ar1::new(null, alt, nuisance)),
        }
    }

    /// The parameter `fraction` of the way from the null to the alternative.
    pub fn between(self, fraction: f64) -> f64 {
        (1.0 - fraction) * self.null + fraction * self.alt
    }

    pub(super) fn chances(self, parameter: f64) -> [f64; 3] {
        let odds = [0.0, 1.0, self.nuisance].map(|score| (score * parameter).exp());
        odds.map(|each| each / odds.iter().sum::<f64>())
    }

    pub(super) fn matrix(self, parameter: f64) -> [[f64; 2]; 2] {
        [[1.0 - parameter, parameter], [self.nuisance, 1.0 - self.nuisance]]
    }
}
