//! The conformance check passes sound models and names the fault in unsound ones.

use multistage::prelude::*;
use multistage::rand::{Rng, RngExt};
use multistage::rand_distr::StandardNormal;
use multistage::statrs::distribution::{Cauchy, ContinuousCDF, Normal as Gaussian};
use multistage::verify::check_model;
use multistage::{Error, KnownLaw, Tails};

use super::hidden_markov::HiddenMarkov;
use super::weibull::WeibullShape;
use crate::support::is_deep;

#[test]
fn the_closed_form_models_conform() {
    check_model(&Normal::new(3.0, 1.0, 2.0).unwrap()).unwrap();
    check_model(&Bernoulli::new(0.1, 0.5).unwrap()).unwrap();
    if is_deep() {
        check_model(&Poisson::new(3.0, 1.0).unwrap()).unwrap();
        check_model(&Exponential::new(1.0, 4.0).unwrap()).unwrap();
        check_model(&Gamma::new(2.0, 1.0, 3.0).unwrap()).unwrap();
        check_model(&Variance::new(1.0, 5.0, -2.0).unwrap()).unwrap();
    }
}

#[test]
fn the_other_built_in_models_conform() {
    check_model(&Categorical::new(&[0.6, 0.3, 0.0, 0.1], &[0.2, 0.35, 0.0, 0.45]).unwrap())
        .unwrap();
    if is_deep() {
        check_model(&StudentT::new(-1.5, 10.0).unwrap()).unwrap();
        check_model(&Ar1::new(-0.4, 0.5, 2.0).unwrap()).unwrap();
        check_model(&Markov::new(&[[0.8, 0.2], [1.0, 0.0]], &[[0.3, 0.7], [1.0, 0.0]]).unwrap())
            .unwrap();
        check_model(
            &IidPair::continuous(Cauchy::new(0.0, 1.0).unwrap(), Cauchy::new(2.0, 1.0).unwrap())
                .unwrap(),
        )
        .unwrap();
    }
}

/// N(0, 1) against N(1, 1), with room for faults.
#[derive(Clone, Copy)]
struct Faulty {
    sign: f64,
    sampler_sd: f64,
    tail_factor: f64,
    cumulant_factor: f64,
}

const SOUND: Faulty = Faulty { sign: 1.0, sampler_sd: 1.0, tail_factor: 1.0, cumulant_factor: 1.0 };

impl Model for Faulty {
    type Observation = f64;
    type State = f64;

    fn start(&self) -> f64 {
        0.0
    }

    fn update(&self, sum: &mut f64, x: &f64) {
        *sum += x - 0.5;
    }

    fn llr(&self, sum: &f64) -> f64 {
        self.sign * sum
    }

    fn sample<R: Rng + ?Sized>(&self, truth: Hypothesis, _: &f64, rng: &mut R) -> f64 {
        truth.pick(0.0, 1.0) + self.sampler_sd * rng.sample::<f64, _>(StandardNormal)
    }

    fn is_iid(&self) -> bool {
        true
    }

    fn cumulant(&self, theta: f64) -> Option<f64> {
        Some(self.cumulant_factor * 0.5 * theta * (theta - 1.0))
    }

    fn known_law(&self) -> KnownLaw<'_> {
        KnownLaw::Tails(self)
    }
}

impl Tails for Faulty {
    fn ln_error(&self, truth: Hypothesis, n: u64, threshold: f64) -> f64 {
        let z = (truth.pick(threshold, -threshold) + 0.5 * n as f64) / (n as f64).sqrt();
        (self.tail_factor * Gaussian::standard().sf(z)).ln()
    }
}

fn failed_check(model: &impl Model) -> &'static str {
    match check_model(model) {
        Err(Error::Model { check, .. }) => check,
        other => panic!("no check failed: {other:?}"),
    }
}

#[test]
fn a_model_with_its_own_tails_and_the_example_models_conform() {
    check_model(&SOUND).unwrap();
    if is_deep() {
        check_model(&WeibullShape { null: 1.0, alt: 6.0 }).unwrap();
        check_model(&WeibullShape { null: 1.0, alt: 2.0 }).unwrap();
        check_model(&HiddenMarkov { stay: [0.2, 0.95] }).unwrap();
    }
}

#[test]
fn a_flipped_sign_is_caught() {
    assert_eq!(failed_check(&Faulty { sign: -1.0, ..SOUND }), "sampler and LLR agree");
}

#[test]
fn a_sampler_with_the_wrong_variance_is_caught() {
    for sampler_sd in [0.9, 1.1] {
        assert_eq!(failed_check(&Faulty { sampler_sd, ..SOUND }), "sampler and LLR agree");
    }
}

#[test]
fn optimistic_tails_are_caught() {
    assert_eq!(
        failed_check(&Faulty { tail_factor: 0.8, ..SOUND }),
        "the known law's tails are not optimistic"
    );
}

#[test]
fn a_wrong_cumulant_function_is_caught() {
    assert_eq!(
        failed_check(&Faulty { cumulant_factor: 1.1, ..SOUND }),
        "the cumulant function agrees with simulation"
    );
}

#[test]
fn a_false_claim_of_independence_is_caught() {
    struct Claiming(Ar1);
    type State = <Ar1 as Model>::State;
    impl Model for Claiming {
        type Observation = f64;
        type State = State;
        fn is_iid(&self) -> bool {
            true
        }
        fn sample<R: Rng + ?Sized>(&self, truth: Hypothesis, state: &State, rng: &mut R) -> f64 {
            self.0.sample(truth, state, rng)
        }
        fn llr(&self, state: &State) -> f64 {
            self.0.llr(state)
        }
        fn update(&self, state: &mut State, x: &f64) {
            self.0.update(state, x);
        }
        fn start(&self) -> State {
            self.0.start()
        }
    }
    assert_eq!(
        failed_check(&Claiming(Ar1::new(0.0, 0.5, 1.0).unwrap())),
        "the steps of the LLR are iid, as declared"
    );
}
