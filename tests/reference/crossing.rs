//! Stopping probabilities of hand-written plans.

use multistage::prelude::*;
use multistage::{Outcome, Stage, Statistic};
use serde_json::Value;

use super::{assert_close, field, number};

#[test]
fn stopping_probabilities_match_gsdesign() {
    let model = Normal::new(-0.5, 0.5, 1.0).unwrap();
    for row in serde_json::from_str::<Vec<Value>>(include_str!("data/crossing.json")).unwrap() {
        let (lower, upper): (Vec<Option<f64>>, Vec<Option<f64>>) =
            (field(&row, "lower_z"), field(&row, "upper_z"));
        let stage = |(k, n): (usize, u64)| {
            let llr = |z: f64| z * (n as f64).sqrt();
            Stage::new(n, lower[k].map(llr), upper[k].map(llr))
        };
        let stages = field::<Vec<u64>>(&row, "n").into_iter().enumerate().map(stage).collect();
        let plan = Plan::staged(model.spec(), Statistic::Llr, stages).unwrap();
        let outcome = Evaluator::new(&plan, &model).unwrap().at(&number(&row, "mean")).unwrap();
        for (found, key) in [(&outcome.accept, "accept"), (&outcome.reject, "reject")] {
            for (found, expected) in found.iter().zip(field::<Vec<f64>>(&row, key)) {
                assert!((found - expected).abs() < 3e-9, "{found} {expected} {row}");
            }
        }
        if row["name"] == "k3_tail_1e-12" {
            assert_close(
                outcome.power.value(),
                field::<Vec<f64>>(&row, "reject").iter().sum(),
                1e-7,
                &row,
            );
        }
        assert_close(outcome.ess.value(), number(&row, "ess"), 1e-8, &row);
    }
}

/// The outcome of a row of `tails.json`, whose bounds are on the data's total.
fn outcome<M: Parametric<Parameter = f64, State = (u64, f64)>>(
    model: &M,
    row: &Value,
    to_sum: impl Fn(u64, f64) -> f64,
) -> Outcome {
    let rising = number(&row["model"], "alt") > number(&row["model"], "null");
    let stage = |(n, low, high): (u64, Option<f64>, Option<f64>)| {
        let [low, high] = [low, high].map(|total| Some(model.llr(&(n, to_sum(n, total?)))));
        if rising { Stage::new(n, low, high) } else { Stage::new(n, high, low) }
    };
    let plan = Plan::staged(
        model.spec(),
        Statistic::Llr,
        field::<Vec<_>>(row, "stages").into_iter().map(stage).collect(),
    )
    .unwrap();
    let mut outcome = Evaluator::new(&plan, model).unwrap().at(&number(row, "at")).unwrap();
    if !rising {
        std::mem::swap(&mut outcome.accept, &mut outcome.reject);
    }
    outcome
}

#[test]
fn far_tails_keep_their_relative_accuracy() {
    for row in serde_json::from_str::<Vec<Value>>(include_str!("data/tails.json")).unwrap() {
        let (null, alt) = (number(&row["model"], "null"), number(&row["model"], "alt"));
        let count = |_, total| total + 0.5;
        let (outcome, tolerance) = match row["model"]["family"].as_str().unwrap() {
            "normal" => (
                outcome(&Normal::new(null, alt, 1.0).unwrap(), &row, |n, total| {
                    total - null * n as f64
                }),
                1e-8,
            ),
            "bernoulli" => (outcome(&Bernoulli::new(null, alt).unwrap(), &row, count), 1e-8),
            "poisson" => (outcome(&Poisson::new(null, alt).unwrap(), &row, count), 1e-8),
            _ => (
                outcome(
                    &Gamma::new(null, alt, number(&row["model"], "shape")).unwrap(),
                    &row,
                    |_, total| total / null,
                ),
                1e-5,
            ),
        };
        let expected = [field::<Vec<f64>>(&row, "low"), field(&row, "high")].concat();
        for (found, expected) in [outcome.accept, outcome.reject].concat().into_iter().zip(expected)
        {
            assert_close(found.max(1e-300), expected.max(1e-300), tolerance, &row);
        }
    }
}
