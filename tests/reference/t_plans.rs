//! Staged t plans for one or two groups and sides.

use multistage::Settings;
use multistage::catalog::{AnyModel, Problem};
use multistage::prelude::*;
use serde_json::{Value, json};

use super::{assert_close, assert_meets_levels, field, number};

fn rows() -> Vec<Value> {
    serde_json::from_str(include_str!("data/t_plans.json")).unwrap()
}

#[test]
fn the_performance_of_each_t_plan_is_matched() {
    for row in &rows() {
        let stages: Vec<(u64, f64, f64)> = field(row, "stages");
        let stages: Vec<_> = stages
            .iter()
            .map(|&(n, accept, reject)| json!({"n": n, "accept": accept, "reject": reject}))
            .collect();
        let model = json!({"family": "t", "alt": row["effect"], "groups": row["groups"], "sides": row["sides"]});
        let file = json!({"format": 2, "model": model, "statistic": "t", "stages": stages});
        let plan = Plan::from_json(&file.to_string()).unwrap();
        let model = AnyModel::from_spec(plan.model()).unwrap();
        let found =
            serde_json::to_value(Evaluator::new(&plan, &model).unwrap().performance().unwrap())
                .unwrap();
        for key in ["type_i", "type_ii", "ess_null", "ess_alt"] {
            assert_close(number(&found, key), number(row, key), 1e-5, format!("{key} of {row}"));
        }
    }
}

#[test]
fn the_best_known_t_plans_are_met_or_beaten() {
    for row in &rows() {
        let problem = json!({
            "family": "t", "alt": row["effect"], "groups": row["groups"], "two_sided": row["sides"] == 2,
            "alpha": row["alpha"], "beta": row["beta"], "signal_share": row["signal_share"],
            "stages": row["stages"].as_array().unwrap().len(),
        });
        let design =
            serde_json::from_value::<Problem>(problem).unwrap().design(&Settings::new()).unwrap();
        assert_meets_levels(&design.plan);
        assert_eq!(design.fixed_size, row["fixed_n"].as_u64());
        let ess = design.plan.performance().unwrap().ess(number(row, "signal_share"));
        assert!(ess < 1.003 * number(row, "ess"), "{}\n{row}", design.plan);
    }
}
