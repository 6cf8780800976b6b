//! Two sides, two groups and the levels that go with them, through every command.

use super::{Folder, assert_says, items, number};

#[test]
fn every_command_takes_two_sides() {
    let folder = Folder::with(&[]);
    let problems = [
        ("t --alt 2 --groups 2 --two-sided", "drop if the size of the t statistic is at most", 0),
        ("t --alt -2 --other-alt 3 --paired", "pairs; after", 2),
        (
            "normal --null 1 --alt 3 --groups 2 --two-sided",
            "drop if the difference of means is from",
            0,
        ),
        (
            "poisson --null 2 --alt 4 --two-sided",
            "signal if the total count is below 1 or above",
            2,
        ),
    ];
    for (problem, words, sides) in problems {
        assert_says(
            &folder.run(&format!("design {problem} --stages 2 -o plan.json --plot a.svg")).out,
            &[words],
        );
        assert_says(&folder.read("plan.json"), &["\"format\": 2"]);
        let (exact, seen) = (
            folder.json("evaluate plan.json --plot b.svg"),
            folder.json("simulate plan.json --runs 2e4"),
        );
        assert!(exact["meets_levels"] == true && items(&exact["points"]).len() == sides);
        let [exact, seen] = [exact, seen].map(|report| report["performance"].clone());
        assert!(
            (number(&exact["type_i"]) - number(&seen["type_i"])).abs()
                < 5.0 * number(&seen["type_i_se"])
        );
        assert_says(&folder.read("b.svg"), &["Computed for"]);
    }
    let compared = folder.json("compare t --alt 3 --groups 2 --two-sided --stages 2");
    assert_eq!(
        items(&compared["methods"]).iter().filter(|entry| entry["guarantee"] == "exact").count(),
        7
    );
}

#[test]
fn options_that_do_not_fit_say_what_to_use() {
    let folder = Folder::with(&[]);
    let cases = [
        (
            "poisson --null 1 --alt 3 --two-sided",
            "needs --other-alt, the second side's alternative: the mirror image is -1",
        ),
        ("categorical --null .5,.5 --alt .2,.8 --two-sided", "categorical has no mirror image"),
        ("t --alt 1 --other-alt 2", "--other-alt is 2"),
        ("bernoulli --null .1 --alt .3 --groups 2", "only to normal, t and mean"),
        ("t --alt 1 --groups 3", "--groups is 3"),
        ("t --alt 1 --power 0.9 --beta 0.1", "--beta cannot be used with --power"),
        ("t --alt 1 --power 90", "--power is 90"),
        ("t --alt 1 --dependent", "applies only with --streams"),
    ];
    cases
        .iter()
        .for_each(|(problem, words)| folder.refuses(&format!("design {problem}"), 2, words));
}

#[test]
fn a_plan_is_format_2_only_if_release_1_would_misread_it() {
    let folder = Folder::with(&[]);
    let plan =
        |flags: &str| folder.json(&format!("design normal --null 0 --alt 1 --streams 100 {flags}"));
    assert_eq!(plan("--dependent")["format"], 1);
    let mut power = plan("--power 0.9");
    assert!(power["format"] == 2 && power["levels"]["beta"] == 0.1);
    power["stages"][0]["acept"] = 1.into();
    folder.write("plan.json", power.to_string());
    folder.refuses("evaluate plan.json", 1, "\"/stages/0/acept\"");
    let mut sides = plan("--two-sided");
    sides["format"] = 1.into();
    folder.write("plan.json", sides.to_string());
    folder.refuses("evaluate plan.json", 1, "need \"format\": 2");
}
