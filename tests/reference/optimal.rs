//! Optimal plans against the best that are known.

use multistage::prelude::*;

use super::{assert_meets_levels, field, levels, number, rows};

#[test]
fn the_best_known_gaussian_plans_are_met_or_beaten() {
    for row in &rows("best_known") {
        let (share, cap) =
            (number(row, "signal_share"), row["max_samples"].as_u64().unwrap_or(u64::MAX));
        let method =
            Optimal::new().stages(field(row, "stages")).signal_share(share).max_samples(cap);
        let plan = method
            .design(&Normal::new(0.0, number(row, "effect"), 1.0).unwrap(), levels(row))
            .unwrap();
        assert_meets_levels(&plan);
        let ess = plan.performance().unwrap().ess(share);
        assert!(
            number(row, "fully_sequential_floor") < ess && ess < 1.001 * number(row, "ess"),
            "{plan}\n{row}"
        );
        assert!(plan.max_samples().unwrap() <= cap);
    }
}

#[test]
fn simons_two_stage_designs_are_met_or_beaten() {
    for line in include_str!("data/simon.csv").lines().skip(1) {
        let cells: Vec<&str> = line.split(',').collect();
        let cell = |index: usize| cells[index].parse::<f64>().unwrap();
        let cap = if cells[4] == "minimax" { cell(8) as u64 } else { u64::MAX };
        let method =
            Optimal::new().stages(2).signal_share(0.0).early_reject(false).max_samples(cap);
        let plan = method
            .design(
                &Bernoulli::new(cell(0), cell(1)).unwrap(),
                Levels::new(cell(2), cell(3)).unwrap(),
            )
            .unwrap();
        assert_meets_levels(&plan);
        assert!(plan.performance().unwrap().ess_null.value() < cell(9) + 1e-6, "{plan}\n{line}");
        assert!(plan.max_samples().unwrap() <= cap && plan.stages()[0].reject.is_none());
    }
}
