//! What stands between a user's mistake and a plan, or a decision.

use multistage::prelude::*;
use multistage::rand::{Rng, RngExt};
use multistage::rand_distr::StandardNormal;
use multistage::statrs::distribution::Cauchy;
use multistage::verify::check_model;
use multistage::{Budget, Error, Result};

/// N(0, 1) against N(`effect`, 1), with room for faults.
#[derive(Clone, Copy)]
struct Shift {
    effect: f64,
    factor: f64,
    constant: f64,
    sds: [f64; 2],
    /// Draws that are thrown away, as by another way of sampling.
    wasted: usize,
}

const SOUND: Shift = Shift { effect: 0.5, factor: 1.0, constant: 0.0, sds: [1.0; 2], wasted: 0 };

impl Model for Shift {
    type Observation = f64;
    type State = f64;

    fn start(&self) -> f64 {
        0.0
    }

    fn update(&self, llr: &mut f64, x: &f64) {
        *llr += self.factor * self.effect * (x - 0.5 * self.effect) + self.constant;
    }

    fn llr(&self, llr: &f64) -> f64 {
        *llr
    }

    fn sample<R: Rng + ?Sized>(&self, truth: Hypothesis, _: &f64, rng: &mut R) -> f64 {
        let noise: f64 = rng.sample_iter(StandardNormal).nth(self.wasted).unwrap();
        truth.pick(0.0, self.effect) + self.sds[truth as usize] * noise
    }
}

fn levels() -> Levels {
    Levels::new(0.01, 0.1).unwrap()
}

#[track_caller]
fn assert_fault<T: std::fmt::Debug>(verdict: Result<T>, words: &str) {
    match verdict {
        Err(Error::Model { check: "sampler and LLR agree", detail, .. }) => {
            assert!(detail.contains(words), "{detail}")
        }
        other => panic!("{other:?}"),
    }
}

#[test]
fn a_design_refuses_a_wrong_model_and_says_how_it_is_wrong() {
    let flipped = Shift { factor: -1.0, ..SOUND };
    assert_fault(Fixed::new().solve(&flipped, levels()), "sign is flipped");
    assert_fault(Sprt::new().design(&flipped, levels()), "sign is flipped");
    assert_fault(Optimal::new().design(&flipped, levels()), "sign is flipped");
    let with_effect = |effect| Ok(Shift { effect, ..flipped });
    assert_fault(Budget::new(5.0).design(&Sprt::new(), 0.0, with_effect, levels()), "flipped");
    for (model, words) in [
        (Shift { effect: 0.02, ..flipped }, "sign is flipped"),
        (Shift { effect: 30.0, ..flipped }, "sign is flipped"),
        (Shift { factor: 1.05, ..SOUND }, "too large"),
        (Shift { factor: 0.5, ..SOUND }, "too small"),
        (Shift { constant: 0.125, ..SOUND }, "too high for the draws, by about 0.1"),
        (Shift { constant: -0.03, ..SOUND }, "too low"),
        (Shift { sds: [1.0, 1.05], ..SOUND }, "spread"),
    ] {
        assert_fault(Gmt::new().design(&model, levels()), words);
    }
}

/// An effect of 0.15, whose LLR is too large by `factor` from observation `from` on.
struct Late {
    from: u32,
    factor: f64,
}

impl Model for Late {
    type Observation = f64;
    type State = (u32, f64);

    fn start(&self) -> (u32, f64) {
        (0, 0.0)
    }

    fn update(&self, (n, llr): &mut (u32, f64), x: &f64) {
        *n += 1;
        *llr += if *n < self.from { 1.0 } else { self.factor } * 0.15 * (x - 0.075);
    }

    fn llr(&self, state: &(u32, f64)) -> f64 {
        state.1
    }

    fn sample<R: Rng + ?Sized>(&self, truth: Hypothesis, _: &(u32, f64), rng: &mut R) -> f64 {
        truth.pick(0.0, 0.15) + rng.sample::<f64, _>(StandardNormal)
    }
}

#[test]
fn a_mistake_that_begins_late_in_a_stream_is_found_too() {
    for (from, factor) in [(70, 2.0), (100, 1.3), (300, -1.0)] {
        assert_fault(Sprt::new().design(&Late { from, factor }, levels()), "in long streams");
    }
}

#[test]
fn the_conformance_check_sees_small_faults_at_half_an_sd() {
    assert_fault(check_model(&Shift { factor: 1.015, ..SOUND }), "too large");
    for sds in [[1.02; 2], [0.98; 2], [1.01; 2], [1.0, 1.01], [0.99, 1.0]] {
        assert_fault(check_model(&Shift { sds, ..SOUND }), "for the draws");
    }
}

#[test]
fn a_plan_runs_under_its_own_model_however_that_draws_and_under_no_other() {
    let saved = Sprt::new().design(&SOUND, levels()).unwrap().to_json();
    let plan = Plan::from_json(&saved).unwrap();
    let runs = |model: Shift| Monitor::new(&plan, &model).is_ok();
    assert!(runs(SOUND) && (1..8).all(|wasted| runs(Shift { wasted, ..SOUND })));
    for (effect, wasted) in [(0.501, 0), (0.52, 0), (0.45, 0), (3.0, 0), (0.6, 1), (0.4, 1)] {
        assert!(!runs(Shift { effect, wasted, ..SOUND }), "{effect} {wasted}");
    }

    // A plan that was saved without the record has only its name to go by.
    let mut bare: serde_json::Value = serde_json::from_str(&saved).unwrap();
    bare.as_object_mut().unwrap().remove("fingerprint").unwrap();
    assert!(Monitor::new(&Plan::from_json(&bare.to_string()).unwrap(), &SOUND).is_ok());

    let cauchy = |at| Cauchy::new(at, 1.0).unwrap();
    let [one, three] = [1.0, 3.0].map(|at| IidPair::continuous(cauchy(0.0), cauchy(at)).unwrap());
    let plan = Fixed::new().design(&one, levels()).unwrap();
    assert!(Screen::new(&plan, &one, 1).is_ok());
    assert!(Screen::new(&plan, &three, 1).unwrap_err().to_string().contains("another model"));
}

#[test]
fn an_observation_that_makes_the_llr_nan_is_refused_and_changes_nothing() {
    let plan = Fixed::new().design(&SOUND, levels()).unwrap();
    let mut monitor = Monitor::new(&plan, &SOUND).unwrap();
    while monitor.status().needs > 0 {
        let before = monitor.status();
        assert!(matches!(monitor.observe(f64::NAN), Err(Error::Observation { .. })));
        assert_eq!(monitor.status(), before);
        monitor.observe(1.0).unwrap();
    }
    assert_eq!(monitor.status().decision, Decision::Signal);
}
