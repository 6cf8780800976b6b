use crate::{Folder, MILLION, NORMAL, assert_near, assert_says, items, number};

#[test]
fn every_method_lies_between_the_lower_bound_and_its_largest_size() {
    let report = Folder::with(&[]).json(&format!("compare {MILLION}"));
    let methods = items(&report["methods"]);
    let names: Vec<_> = methods.iter().map(|entry| entry["method"].as_str().unwrap()).collect();
    assert_eq!(
        names.join(" "),
        "fixed three-stage gmt st mod-st sprt optimal optimal optimal optimal adaptive adaptive adaptive adaptive"
    );
    assert_eq!(report["lower_bound"]["asymptotic"], false);
    for entry in methods {
        let figure = |key| number(&entry[key]);
        for size in ["ess_null", "ess_alt", "ess_mixed"] {
            assert!(
                (number(&report["lower_bound"][size])..=figure("ess_worst") + 1e-9)
                    .contains(&figure(size)),
                "{entry}"
            );
        }
        assert!(figure("ess_worst") <= entry["max_samples"].as_f64().unwrap_or(f64::MAX) + 1e-6);
        assert_near(&entry["saving"], 1.0 - figure("ess_mixed") / 85.0, 1e-12);
    }
    let mixed: Vec<_> = methods.iter().map(|entry| number(&entry["ess_mixed"])).collect();
    assert!(mixed[6..].chunks(4).all(|by_rounds| by_rounds.is_sorted_by(|a, b| a > b)));
    for at in 10..14 {
        let bound = number(&methods[at]["lower_bound"]);
        assert!(bound < mixed[at] && mixed[at] < mixed[at - 4].min(1.005 * bound));
    }
}

#[test]
fn each_plan_is_the_one_that_design_gives() {
    let folder = Folder::with(&[]);
    let report = folder.json(&format!("compare {MILLION} --stages 3"));
    assert_eq!(items(&report["methods"]).len(), 8);
    for entry in items(&report["methods"]) {
        let stages = if entry["max_stages"] == 3 { "--stages 3" } else { "" };
        let method = entry["method"].as_str().unwrap();
        assert_eq!(
            method.ends_with("st") || ["optimal", "adaptive"].contains(&method),
            !stages.is_empty()
        );
        assert_eq!(
            entry["plan"],
            folder.json(&format!("design {MILLION} --method {method} {stages}"))
        );
    }
}

#[test]
fn a_method_that_cannot_work_is_a_row_that_says_why() {
    let folder = Folder::with(&[]);
    let text = folder.run("compare ar1 --null -0.6 --alt 0.6 --stages 2").out;
    let row = text.lines().find(|line| line.starts_with("st ")).unwrap();
    assert_says(row, &["no plan", "independent"]);
    assert_says(&text, &["optimal 2", "lower bound", "only asymptotic", "~"]);

    let capped = folder.json(&format!("compare {NORMAL} --stages 2 --max-samples 3"));
    assert_says(capped["methods"][6]["error"].as_str().unwrap(), &["a cap of 11 works"]);
    assert_says(capped["omitted"].as_str().unwrap(), &["adaptive", "--max-samples"]);
}

#[test]
fn a_bad_flag_or_a_problem_beyond_every_method_is_an_error() {
    let folder = Folder::with(&[]);
    folder.refuses(&format!("compare {NORMAL} --signal-share 2"), 2, "--signal-share is 2");
    folder.refuses("compare normal --null 0 --alt 1e-9 --plot all.svg", 1, "limit");
    assert_eq!(folder.file_count(), 0);
}
