//! The families `mean` and `bounded`, through every command.

use super::{Folder, assert_says, items, number};

#[test]
fn every_command_shows_the_cost_by_sd() {
    let folder = Folder::with(&[]);
    let design = folder
        .run("design mean --alt 5% --groups 2 --two-sided --streams 600 -o plan.json --plot a.svg");
    assert_says(
        &design.out,
        &["5% or -4.7619%", "Rounds 2 to 4", "\n1.25% ", "\n40% ", "exact, if observations are"],
    );
    assert_eq!(design.err, "");
    assert_says(&folder.read("a.svg"), &["in percent of the control"]);
    let [exact, seen] = ["evaluate", "simulate --runs 2000"]
        .map(|command| folder.json(&format!("{command} plan.json --sd 9% --sd 3% --at 2%")));
    assert!(
        exact["meets_levels"] == true && exact["sd"] == "9%" && exact["points"][0]["at"] == "2%"
    );
    for (exact, seen) in items(&exact["costs"]).iter().zip(items(&seen["costs"])) {
        assert!(
            (number(&exact["ess_null"]) - number(&seen["ess_null"])).abs()
                < 7.0 * number(&seen["ess_null_se"])
        );
    }
    assert!(number(&seen["costs"][1]["ess_null"]) > 5.0 * number(&seen["costs"][0]["ess_null"]));
    assert_eq!(folder.json("simulate plan.json --signals 7 --sd 2%")["true_finds"], 7);

    folder.write("plan.json", folder.read("plan.json").replace("\"reject\": 4.", "\"reject\": 3."));
    assert_says(&folder.run("evaluate plan.json --sd 1%").err, &["misses its levels"]);
}

#[test]
fn what_cannot_apply_says_so() {
    let folder = Folder::with(&[]);
    let cases = [
        ("design mean --alt 1 --method gmt", 1, "only the method `optimal`"),
        ("compare mean --alt 1", 1, "design mean --stages K"),
        ("design mean --budget 20", 2, "depends on each stream's sd"),
        ("design mean --alt 5%", 2, "needs --groups 2 or --paired"),
        ("design mean --null 1 --alt 5% --paired", 2, "--null is 1, but it must be a percent"),
        ("design mean --alt -100% --paired", 2, "above -100%"),
        ("design mean --null 2 --alt 1 --two-sided", 2, "a margin on both sides"),
        ("design mean --alt 1 --pilot 2", 2, "--pilot is 2"),
        ("design mean --alt 1 --stages 1", 2, "a pilot to learn"),
        ("design mean --alt 1 --max-samples 9", 2, "--max-samples is 9"),
        ("design t --alt 5%", 2, "percents are for the family `mean`"),
        ("design t --alt 1 --pilot 5", 2, "--pilot applies only to mean"),
        ("design t --alt 1 --range 0,1", 2, "--range applies only to bounded"),
        ("design bounded --null 50 --alt 60", 2, "within the range, from 0 to 1"),
        ("design bounded --null 1 --alt 2 --range 5,0", 2, "--range is 5,0"),
    ];
    cases.iter().for_each(|(command, status, words)| folder.refuses(command, *status, words));
    assert_says(
        &folder.run("design mean --alt 1 --pilot 3 --stages 3").err,
        &["says little", "--pilot 12"],
    );
    assert_says(
        &folder.run("design mean --null 100 --alt 105 --two-sided").err,
        &["--center 100 --alt 5"],
    );
}

#[test]
fn odd_streams_get_a_sensible_result_or_a_plain_message() {
    type Values = fn(f64) -> [f64; 2];
    let streams: [(&str, Values); 5] = [
        ("same", |_| [7.0, 7.0]),
        ("doubled", |_| [7.0, 14.0]),
        ("zero", |wobble| [wobble, wobble]),
        ("negative", |wobble| [wobble - 50.0, -25.0]),
        ("wild", |wobble| [100.0, 100.0 + 90.0 * wobble]),
    ];
    let rows = streams.iter().flat_map(|(id, pair)| {
        (0..70)
            .map(move |row| pair([1.0, -1.0][row % 2]))
            .map(move |[control, treatment]| format!("{id},{control},{treatment}\n"))
    });
    let folder = Folder::with(&[(
        "data.csv",
        &format!("stream,control,treatment\n{}", rows.collect::<String>()),
    )]);
    folder.run("design mean --alt 10% --groups 2 --max-samples 60 -o plan.json");
    let run = folder.run("screen plan.json data.csv --plot a.svg");
    let decisions = [
        "stream,decision,n,needs,mean,estimate,lower,upper,p_value,q_value\nsame,noise,32,0,0,0,0,0,1,1\n",
        "doubled,signal,32,0,100,100,100,100,",
        "zero,undecided,32,0,0,0,-inf,inf,",
        "negative,undecided,8,0,,",
        "wild,undecided,60,0,",
    ];
    assert_says(&run.out, &decisions);
    assert_says(
        &run.err,
        &["no spread at all", "2 streams, such as \"zero\"", "0 pending, 3 undecided"],
    );
    assert_eq!(folder.json("screen plan.json data.csv")["decisions"][4]["decision"], "undecided");
}

#[test]
fn bounded_plans_are_in_the_units_of_their_range() {
    let folder = Folder::with(&[("data.csv", "stream,value\na,3.5\na,5.5\n")]);
    let problem = "bounded --null 3 --alt 3.8 --range 1,5 --alpha 1e-6 --beta 1e-3";
    let design = folder
        .run(&format!("design {problem} --method fixed --simulated -o plan.json --plot a.svg"));
    assert_says(&design.out, &["after 408: signal if the mean is above 3.4878", "exact, if"]);
    assert_eq!(folder.json("evaluate plan.json --plot b.svg")["meets_levels"], true);
    assert!(number(&folder.json("simulate plan.json")["performance"]["type_i"]) < 1e-6);
    folder.refuses("screen plan.json data.csv", 1, "the plan's range is 1 to 5");
}
