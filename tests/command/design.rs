use multistage::prelude::*;

use crate::{Folder, MILLION, NORMAL, assert_near, assert_says, items, number};

#[test]
fn the_plan_printed_and_saved_is_the_librarys() {
    let folder = Folder::with(&[]);
    let printed = folder.run(&format!("design {MILLION} --json -o plan.json")).out;
    assert_eq!(printed, folder.read("plan.json"));
    let levels = Familywise::new(1_000_000).max_signals(1_000).levels(0.05, 0.05).unwrap();
    let plan = Gmt::new().design(&Normal::new(0.0, 1.0, 1.0).unwrap(), levels).unwrap();
    assert_eq!(printed.trim_end(), plan.to_json());
}

#[test]
fn instructions_give_the_saving_and_the_cost_of_the_whole_screen() {
    let folder = Folder::with(&[]);
    let text = folder.run(&format!("design {MILLION} -o plan.json")).out;
    let phrases = [
        "drop if the mean is at most",
        "takes 85 observations",
        "61.0% for noise",
        "85,000,000",
        "any false find",
    ];
    assert_says(&text, &phrases);
    assert_eq!(Plan::from_json(&folder.read("plan.json")).unwrap().method(), Some("gmt"));
}

#[test]
fn an_option_of_the_optimal_method_selects_it() {
    let folder = Folder::with(&[]);
    let stages = |options: &str| {
        let plan = folder.json(&format!("design normal --null 0 --alt 0.5 {options}"));
        assert_eq!(plan["method"], "optimal");
        items(&plan["stages"]).to_vec()
    };
    assert_eq!(stages("--method optimal").len(), 3);
    assert_eq!(stages("--stages 2").len(), 2);
    assert!(stages("--batch 8").iter().all(|stage| number(&stage["n"]) % 8.0 == 0.0));
    assert!(stages("--max-samples 46").iter().all(|stage| number(&stage["n"]) <= 46.0));
    assert!(stages("--no-early-reject")[..2].iter().all(|stage| stage["reject"].is_null()));
    assert_ne!(stages("--signal-share 0"), stages("--signal-share 1"));
}

#[test]
fn every_method_goes_by_its_name() {
    let folder = Folder::with(&[]);
    for method in ["fixed", "three-stage", "gmt", "st", "mod-st", "sprt", "optimal"] {
        assert_eq!(folder.json(&format!("design {NORMAL} --method {method}"))["method"], method);
    }
    let plan = folder.json(&format!("design {MILLION} --method st --stages 4"));
    assert_eq!(items(&plan["stages"]).len(), 4);
}

#[test]
fn counts_may_be_typed_in_three_ways() {
    let folder = Folder::with(&[]);
    for streams in ["1000000", "1e6", "1_000_000"] {
        let plan = folder.json(&format!(
            "design {NORMAL} --streams {streams} --min-signals 1e1 --kappa 2 --iota 3"
        ));
        let recorded = ["streams", "min_signals", "max_signals", "kappa", "iota"]
            .map(|key| number(&plan["familywise"][key]));
        assert_eq!(recorded, [1e6, 10.0, 1e6, 2.0, 3.0]);
    }
}

#[test]
fn a_level_may_be_smaller_than_any_float() {
    let plan = Folder::with(&[]).json(&format!("design {NORMAL} --alpha 1e-3000 --method fixed"));
    let ln_level = -3000.0 * std::f64::consts::LN_10;
    assert_near(&plan["levels"]["ln_alpha"], ln_level, 1e-9);
    assert!(number(&plan["performance"]["ln_type_i"]) <= ln_level);
}

#[test]
fn a_budget_finds_the_alternative_on_either_side() {
    let folder = Folder::with(&[]);
    let above = folder.json("design normal --null 2 --budget 20");
    let below = folder.json("design normal --null 2 --budget 20 --below");
    let alt = number(&above["model"]["alt"]);
    assert!(alt > 2.0);
    assert_near(&below["model"]["alt"], 4.0 - alt, 1e-3);
    assert_near(&above["performance"]["ess_null"], 19.0, 1.0);
    assert_says(
        &folder.run("design normal --null 2 --budget 20").out,
        &[&format!("alternative of {alt}.")],
    );
}

#[test]
fn a_simulated_plan_depends_on_its_seed_and_states_its_confidence() {
    let folder = Folder::with(&[]);
    let design = |seed| {
        folder.json(&format!(
            "design {NORMAL} --method fixed --simulated --confidence 0.99 --seed {seed}"
        ))
    };
    let plan = design(1);
    assert_eq!(plan["guarantee"], "simulated");
    assert_eq!(plan["confidence"], 0.99);
    assert_eq!(plan, design(1));
    assert_ne!(plan, design(2));
}
