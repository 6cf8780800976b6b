//! Agreement with values that were computed independently of this crate; see `data/README.md`.

mod adaptive;
mod crossing;
mod exhaustive;
mod fixed_sample;
mod methods;
mod optimal;
mod t_plans;

use multistage::prelude::*;
use serde_json::Value;

/// The rows under `key` in `values.json`.
fn rows(key: &str) -> Vec<Value> {
    let values: Value = serde_json::from_str(include_str!("data/values.json")).unwrap();
    values[key].as_array().unwrap().clone()
}

fn number(row: &Value, key: &str) -> f64 {
    row[key].as_f64().unwrap()
}

fn field<T: serde::de::DeserializeOwned>(row: &Value, key: &str) -> T {
    serde_json::from_value(row[key].clone()).unwrap()
}

fn levels(row: &Value) -> Levels {
    Levels::new(number(row, "alpha"), number(row, "beta")).unwrap()
}

fn sizes(plan: &Plan) -> Vec<u64> {
    plan.stages().iter().map(|stage| stage.n).collect()
}

#[track_caller]
fn assert_close(found: f64, expected: f64, relative: f64, what: impl std::fmt::Display) {
    assert!(
        (found - expected).abs() <= relative * expected.abs(),
        "{found:e} is not {expected:e}: {what}"
    );
}

#[track_caller]
fn assert_meets_levels(plan: &Plan) {
    let (performance, levels) = (plan.performance().unwrap(), plan.levels().unwrap());
    assert!(performance.type_i.ln() <= levels.alpha().ln() + 1e-11, "{plan}");
    assert!(performance.type_ii.ln() <= levels.beta().ln() + 1e-11, "{plan}");
}

/// Runs `$body` with `$model` bound to the model that `$row` describes.
macro_rules! with_model {
    ($row:expr, |$model:ident| $body:expr) => {{
        let (null, alt) = ($row["null"].as_f64().unwrap_or(0.0), $row["alt"].as_f64().unwrap_or(0.0));
        let matrix = |key| field::<Vec<Vec<f64>>>($row, key);
        match $row["family"].as_str().unwrap() {
            "normal" => with_model!(@ Normal::new(null, alt, 1.0), $model, $body),
            "bernoulli" => with_model!(@ Bernoulli::new(null, alt), $model, $body),
            "poisson" => with_model!(@ Poisson::new(null, alt), $model, $body),
            "exponential" => with_model!(@ Exponential::new(null, alt), $model, $body),
            "variance" => with_model!(@ Variance::new(null, alt, 0.0), $model, $body),
            "t" => with_model!(@ StudentT::new(alt, 0.0), $model, $body),
            "ar1" => with_model!(@ Ar1::new(null, alt, 1.0), $model, $body),
            "markov" => with_model!(@ Markov::new(&matrix("null"), &matrix("alt")), $model, $body),
            other => panic!("unknown family {other}"),
        }
    }};
    (@ $new:expr, $model:ident, $body:expr) => {{
        let $model = $new.unwrap();
        $body
    }};
}
use with_model;
