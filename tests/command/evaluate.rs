use crate::{BY_HAND, Folder, NORMAL, PHI_OF_MINUS_ONE, assert_near, assert_says, items, number};

#[test]
fn a_hand_written_plan_has_the_errors_of_the_normal_table() {
    let report =
        Folder::with(&[("plan.json", BY_HAND)]).json("evaluate plan.json --at 0.5 --at -1e0");
    assert_near(&report["performance"]["type_i"], PHI_OF_MINUS_ONE, 1e-12);
    assert_near(&report["performance"]["type_ii"], PHI_OF_MINUS_ONE, 1e-12);
    assert_near(&report["points"][0]["power"], 0.5, 1e-12);
    assert_near(&report["points"][1]["reject"][0], 0.001_349_898_031_630_1, 1e-12);
    assert_eq!(report["points"][1]["at"], -1.0);
    assert!(report["performance"].get("type_i_se").is_none());
}

#[test]
fn a_plan_that_misses_its_levels_is_reported_with_a_warning() {
    let claims = r#""levels": {"alpha": 0.01, "beta": 0.2},
        "performance": {"type_i": 0.001, "type_ii": 0.001, "ess_null": 1, "ess_alt": 1}, "stages""#;
    let folder = Folder::with(&[("plan.json", &BY_HAND.replace(r#""stages""#, claims))]);
    let run = folder.run("evaluate plan.json");
    assert_says(&run.err, &["warning: the plan misses its levels"]);
    assert_says(&run.out, &["misses its levels", "0.159", "4.00"]);
    assert_eq!(folder.json("evaluate plan.json")["meets_levels"], false);
}

#[test]
fn the_chances_of_stopping_add_up_to_the_power_and_the_expected_size() {
    let folder = Folder::with(&[]);
    let plan = folder.json("design poisson --null 2 --alt 3 --stages 3 -o plan.json");
    let point = &folder.json("evaluate plan.json --at 2.4")["points"][0];
    let stops = |stage: usize| number(&point["accept"][stage]) + number(&point["reject"][stage]);
    let size = (0..3).map(|stage| stops(stage) * number(&plan["stages"][stage]["n"]));
    assert_near(&point["ess"], size.sum(), 1e-7);
    assert_near(&point["power"], items(&point["reject"]).iter().map(number).sum(), 1e-9);
}

#[test]
fn a_number_of_signals_gives_familywise_errors_and_a_total_cost() {
    let folder = Folder::with(&[("hand.json", BY_HAND)]);
    let screen = &folder.json("evaluate hand.json --streams 5 --signals 2")["screens"][0];
    assert_near(&screen["type_i"], 1.0 - (1.0 - PHI_OF_MINUS_ONE).powi(3), 1e-12);
    assert_near(&screen["type_ii"], 1.0 - (1.0 - PHI_OF_MINUS_ONE).powi(2), 1e-12);
    assert_near(&screen["observations"], 20.0, 1e-9);

    folder.run(&format!("design {NORMAL} --streams 500 --max-signals 20 -o plan.json"));
    assert_eq!(folder.json("evaluate plan.json")["screens"][1]["signals"], 20);
    assert_says(
        &folder.run("evaluate plan.json --signals 21").err,
        &["warning:", "0 to 20 signals"],
    );
    folder.refuses("evaluate plan.json --signals 501", 2, "--signals is 501");
    folder.refuses("evaluate plan.json --streams 9", 2, "for 500 streams");
    folder.refuses("evaluate hand.json --signals 2", 2, "needs --streams");
}

#[test]
fn simulated_figures_have_standard_errors() {
    let report =
        Folder::with(&[("plan.json", BY_HAND)]).json("evaluate plan.json --simulated --at 0.5");
    let (performance, point) = (&report["performance"], &report["points"][0]);
    assert_near(&performance["type_i"], PHI_OF_MINUS_ONE, 4.0 * number(&performance["type_i_se"]));
    assert_near(&point["power"], 0.5, 4.0 * number(&point["power_se"]));
}

#[test]
fn a_plan_may_come_from_standard_input_or_be_saved_as_utf_16() {
    let folder = Folder::with(&[]);
    let marked = format!("\u{feff}{BY_HAND}");
    folder.write("wide.json", marked.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    assert_eq!(
        folder.pipe(BY_HAND.as_bytes(), "evaluate -").out,
        folder.run("evaluate wide.json").out
    );
}
