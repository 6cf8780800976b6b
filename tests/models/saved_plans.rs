//! Plan files saved by earlier releases, which every later one must open whole and follow. Never edit them.

use std::collections::BTreeSet;
use std::fs;

use multistage::catalog::AnyModel;
use multistage::prelude::*;
use multistage::rand::{Rng, RngExt};
use multistage::{ModelSpec, Status};
use serde_json::Value;

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/models/format-1");

/// Whether `written` has everything in `saved`, with numbers equal but for the last bits.
fn keeps(written: &Value, saved: &Value) -> bool {
    match (written, saved) {
        (Value::Object(written), Value::Object(saved)) => {
            saved.iter().all(|(key, value)| written.get(key).is_some_and(|kept| keeps(kept, value)))
        }
        (Value::Array(written), Value::Array(saved)) => {
            written.len() == saved.len()
                && written.iter().zip(saved).all(|(kept, value)| keeps(kept, value))
        }
        (Value::Number(_), Value::Number(_)) => written
            .as_f64()
            .zip(saved.as_f64())
            .is_some_and(|(a, b)| (a - b).abs() <= 1e-13 * b.abs()),
        _ => written == saved,
    }
}

#[test]
fn every_saved_plan_opens_whole() {
    let (mut families, mut methods) = (BTreeSet::new(), BTreeSet::new());
    for entry in fs::read_dir(FOLDER).unwrap() {
        let path = entry.unwrap().path();
        let text = fs::read_to_string(&path).unwrap();
        let saved: Value = serde_json::from_str(&text).unwrap();
        let plan = Plan::from_json(&text).unwrap();
        assert!(keeps(&serde_json::to_value(&plan).unwrap(), &saved), "{}", path.display());
        families.insert(saved["model"]["family"].to_string());
        methods.extend(plan.method().map(str::to_owned));
    }
    assert_eq!((families.len(), methods.len()), (11, 7));
}

/// A fair coin, against one that repeats its last toss nine times in ten.
struct StickyCoin;

impl Model for StickyCoin {
    type Observation = f64;
    type State = (Option<f64>, f64);

    fn start(&self) -> Self::State {
        (None, 0.0)
    }

    fn update(&self, (last, llr): &mut Self::State, &toss: &f64) {
        if let Some(last) = last.replace(toss) {
            *llr += f64::ln(if toss == last { 1.8 } else { 0.2 });
        }
    }

    fn llr(&self, state: &Self::State) -> f64 {
        state.1
    }

    fn sample<R: Rng + ?Sized>(&self, truth: Hypothesis, state: &Self::State, rng: &mut R) -> f64 {
        let repeats = state.0.map_or(0.5, |_| truth.pick(0.5, 0.9));
        f64::from(rng.random_bool(repeats) == (state.0 == Some(1.0)))
    }

    fn spec(&self) -> ModelSpec {
        ModelSpec::custom("a sticky coin")
    }
}

fn follow(plan: &Plan, model: &impl Model<Observation: From<f64>>, data: &[f64]) -> Status {
    let mut monitor = Monitor::new(plan, model).unwrap();
    for &x in data {
        monitor.observe(x.into()).unwrap();
    }
    monitor.status()
}

/// Each row is a stream that repeats a `cycle` of values up to a `length`, with release 1's verdict.
/// For the sticky coin that is the verdict on the Markov chain with the same LLR.
#[test]
fn every_saved_plan_decides_as_it_did() {
    let rows = include_str!("format-1-decisions.csv").lines().skip(1);
    let rows: Vec<Vec<&str>> = rows.map(|row| row.split(',').collect()).collect();
    for entry in fs::read_dir(FOLDER).unwrap() {
        let path = entry.unwrap().path();
        let plan = Plan::from_json(&fs::read_to_string(&path).unwrap()).unwrap();
        let mut decisions = BTreeSet::new();
        for row in rows.iter().filter(|row| path.file_stem().unwrap() == row[0]) {
            let cycle = row[5].split(' ').map(|x| x.parse().unwrap()).cycle();
            let data: Vec<f64> = cycle.take(row[4].parse().unwrap()).collect();
            let Status { decision, n, needs, .. } = match plan.model() {
                ModelSpec::Custom { .. } => follow(&plan, &StickyCoin, &data),
                spec => follow(&plan, &AnyModel::from_spec(spec).unwrap(), &data),
            };
            assert_eq!(format!("{decision},{n},{needs}"), row[1..4].join(","), "{row:?}");
            decisions.insert(row[1]);
        }
        assert_eq!(decisions, ["noise", "pending", "signal"].into(), "{}", path.display());
    }
}
