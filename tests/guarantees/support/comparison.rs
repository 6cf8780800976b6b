//! Generated problems with two groups or two sides, and raw data for them.

use multistage::catalog::{AnyModel, AnyObservation, Value};
use multistage::models::Pair;
use multistage::prelude::*;
use multistage::{Outcome, Status};
use proptest::prelude::*;

use super::{Case, Kind, Rng};

/// What the two groups have in common, which no plan is told.
const BASELINE: f64 = 1e3;

#[derive(Clone, Copy, Debug)]
pub struct Comparison {
    pub case: Case,
    /// If there are two groups, whether they are paired.
    pub pairing: Option<bool>,
    pub other_alt: Option<f64>,
}

/// Problems of this kind with any groups that it can have, and these `sides`: 1, 2 that mirror each
/// other where they can, or 3 for two that do not.
pub fn comparisons(kind: Kind, sides: u8) -> impl Strategy<Value = Comparison> {
    (kind.cases(), 0..3_usize).prop_map(move |(case, groups)| {
        let is_real = matches!(kind, Kind::Normal | Kind::T);
        let stretch = if sides == 2 { 1.0 } else { 1.4 };
        let other = match kind {
            _ if is_real => case.between(-stretch),
            Kind::Bernoulli if case.alt < case.null => 0.5 + 0.5 * case.null,
            _ => case.null * (case.null / case.alt).powf(stretch),
        };
        let pairing = [None, Some(false), Some(true)][if is_real { groups } else { 0 }];
        Comparison { case, pairing, other_alt: (sides > 1).then_some(other) }
    })
}

impl Comparison {
    pub fn model(self) -> AnyModel {
        let one_look = self.case.model().staged(vec![multistage::Stage::last(2, 0.0)]);
        let mut keys = serde_json::to_value(one_look.model()).unwrap();
        keys["groups"] = self.pairing.map(|_| 2).into();
        keys["paired"] = self.pairing.into();
        keys["other_alt"] = self.other_alt.into();
        AnyModel::from_spec(&serde_json::from_value(keys).unwrap()).unwrap()
    }

    pub fn alts(self) -> impl Iterator<Item = f64> {
        [self.case.alt].into_iter().chain(self.other_alt)
    }

    /// One observation when the data follow `parameter`.
    pub fn draw(self, parameter: f64, rng: &mut Rng) -> AnyObservation {
        let Self { case, pairing, .. } = self;
        let Some(paired) = pairing else { return case.draw(parameter, None, rng).into() };
        let centre = if case.kind == Kind::T { case.nuisance } else { case.null };
        let noise = case.draw(case.null, None, rng) - centre;
        let shared = BASELINE + if paired { 50.0 * noise } else { 0.0 };
        let control = shared + if paired { 0.0 } else { noise };
        Pair { control, treatment: shared + case.draw(parameter, None, rng) }.into()
    }

    /// Where each of `runs` streams ends.
    pub fn ends(self, plan: &Plan, parameter: f64, runs: usize, rng: &mut Rng) -> Vec<Status> {
        let model = self.model();
        let fresh = Monitor::new(plan, &model).unwrap();
        let run = |_| {
            let mut monitor = fresh.clone();
            while monitor.observe(self.draw(parameter, rng)).unwrap() == Decision::Pending {}
            monitor.status()
        };
        (0..runs).map(run).collect()
    }

    pub fn outcome(self, plan: &Plan, parameter: f64) -> Outcome {
        let model = self.model();
        Evaluator::new(plan, &model)
            .unwrap()
            .at(&model.member(&Value::Number(parameter)).unwrap())
            .unwrap()
    }
}
