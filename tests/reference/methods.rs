//! The staged methods of the paper.

use multistage::prelude::*;

use super::{assert_meets_levels, field, levels, number, rows, sizes, with_model};

#[test]
fn the_first_study_matches() {
    let model = Normal::new(-0.5, 0.5, 1.0).unwrap();
    for row in &rows("first_study") {
        let stages = if row["alpha"] == row["beta"] { 3 } else { 5 };
        let plan = match row["method"].as_str().unwrap() {
            "gmt" => Gmt::new().design(&model, levels(row)),
            "st" => St::new().stages(stages).design(&model, levels(row)),
            "mod-st" => ModSt::new().stages(stages).design(&model, levels(row)),
            _ => Sprt::new().design(&model, levels(row)),
        };
        let plan = plan.unwrap();
        assert_eq!(sizes(&plan), field::<Option<Vec<u64>>>(row, "n").unwrap_or_default(), "{row}");
        assert_meets_levels(&plan);
        let (evaluator, performance) =
            (Evaluator::new(&plan, &model).unwrap(), plan.performance().unwrap());
        let means = (0..100).map(|i| -0.6 + 1.2 * f64::from(i) / 99.0);
        let worst = means.map(|mean| evaluator.at(&mean).unwrap().ess.value()).fold(0.0, f64::max);
        for (found, key) in [
            (performance.ess_null.value(), "ess_null"),
            (worst, "ess_worst"),
            (performance.ess_alt.value(), "ess_alt"),
        ] {
            assert!((found - number(row, key)).abs() < 1e-4, "{key} is {found}: {row}");
        }
        let refined = evaluator.worst_case().unwrap().1.value();
        assert!(worst - 0.01 <= refined && refined < 1.005 * worst, "{refined} {row}");
    }
}

#[test]
fn the_gmt_for_counts_matches() {
    for row in &rows("gmt_for_counts") {
        let plan = with_model!(row, |model| Gmt::new().design(&model, levels(row)).unwrap());
        let (last, early) = plan.stages().split_last().unwrap();
        let accepting: Vec<u64> =
            early.iter().filter_map(|stage| stage.accept.map(|_| stage.n)).collect();
        let rejecting: Vec<u64> =
            early.iter().filter_map(|stage| stage.reject.map(|_| stage.n)).collect();
        assert_eq!(
            (accepting, rejecting, last.n),
            (field(row, "accept_at"), field(row, "reject_at"), field(row, "final"))
        );
        assert_meets_levels(&plan);
    }
}

#[test]
fn the_gmt_for_detector_noise_has_the_stages_of_an_independent_replay() {
    let levels = Familywise::new(751).max_signals(100).levels(0.05, 0.05).unwrap();
    let plan = Gmt::new().design(&Exponential::new(1.0, 4.0).unwrap(), levels).unwrap();
    assert_eq!(sizes(&plan), [11, 15, 29, 32]);
}
