use crate::{Folder, NORMAL, assert_near, assert_says, items, number};

/// What the printed table after the first round says of a `value`, by its first line that fits.
fn printed_choice(text: &str, value: f64) -> &str {
    let table = text.lines().skip_while(|line| *line != "After round 1:").skip(1);
    let fits = |line: &&str| {
        let words: Vec<_> = line.split(':').next().unwrap().rsplit(' ').collect();
        match (words[0].parse::<f64>(), words[1], words[2]) {
            (Ok(cut), "to", "up") => value <= cut,
            (Ok(cut), "least", _) => value >= cut,
            (Ok(cut), "above", _) => value > cut,
            (Ok(cut), ..) => value < cut,
            _ => true,
        }
    };
    table.take_while(|line| line.starts_with(' ')).find(fits).unwrap().split(": ").nth(1).unwrap()
}

#[test]
fn the_printed_table_says_what_screen_does() {
    for model in [
        "normal --null 2 --alt 0.5",
        "bernoulli --null 0.2 --alt 0.7",
        "bernoulli --null 0.9 --alt 0.5",
    ] {
        let folder = Folder::with(&[]);
        let text =
            folder.run(&format!("design {model} --alpha 1e-4 --method adaptive -o plan.json")).out;
        let plan: serde_json::Value = serde_json::from_str(&folder.read("plan.json")).unwrap();
        let (first, is_count) = (number(&plan["adaptive"]["first"]), model.starts_with('b'));
        let values: Vec<f64> = match is_count {
            true => (0..=first as u32).map(f64::from).collect(),
            false => (-20..80).map(|step| 0.0503 * f64::from(step)).collect(),
        };
        let header = if is_count { "stream,n,successes" } else { "stream,n,mean" };
        let rows = values.iter().enumerate().map(|(at, value)| format!("\ns{at},{first},{value}"));
        std::fs::write(folder.path("data.csv"), header.to_string() + &rows.collect::<String>())
            .unwrap();
        let report = folder.json("screen plan.json data.csv");
        for (value, row) in values.iter().zip(items(&report["decisions"])) {
            let done = match row["decision"].as_str().unwrap() {
                "pending" => format!("take {} more", row["needs"]),
                other => other.replace("noise", "drop"),
            };
            assert_eq!(printed_choice(&text, *value), done, "{value} in\n{text}");
        }
        assert_says(&text, &["No stream takes more than", "The score starts at 0"]);
    }
}

#[test]
fn both_methods_are_evaluated_simulated_and_drawn() {
    let folder = Folder::with(&[]);
    for method in ["adaptive --stages 4", "sprt --tight", "sprt --tight --max-samples 14"] {
        folder.run(&format!("design {NORMAL} --method {method} -o plan.json --plot regions.svg"));
        let computed = folder.json("evaluate plan.json --at 0.4 --plot power.svg");
        let seen = folder.json("simulate plan.json --at 0.4 --runs 50000");
        assert_eq!(computed["meets_levels"], true);
        for figure in
            ["/performance/type_i", "/performance/ess_alt", "/points/0/power", "/points/0/ess"]
        {
            let error = number(seen.pointer(&format!("{figure}_se")).unwrap());
            assert_near(
                seen.pointer(figure).unwrap(),
                number(computed.pointer(figure).unwrap()),
                5.0 * error,
            );
        }
        assert_says(&folder.read("regions.svg"), &["drop", "signal", "</svg>"]);
    }
}

#[test]
fn what_they_cannot_take_is_refused_by_name() {
    let folder = Folder::with(&[("data.csv", "stream,value\na,1\n")]);
    for flag in ["--max-samples 20", "--sizes 5,20", "--no-early-reject", "--tight"] {
        let name = flag.split(' ').next().unwrap();
        folder.refuses(&format!("design {NORMAL} --method adaptive {flag}"), 2, name);
    }
    folder.refuses(&format!("design {NORMAL} --method adaptive --non-binding"), 1, "non-binding");
    folder.refuses(&format!("design {NORMAL} --table-sizes 0"), 2, "--table-sizes is 0");
    folder.refuses(&format!("design {NORMAL} --method sprt --max-samples 20"), 2, "--tight");
    folder.refuses("design mean --alt 1 --method adaptive", 1, "`mean`");
    folder.run(&format!("design {NORMAL} --method adaptive -o plan.json"));
    folder.refuses("screen plan.json data.csv --estimates", 1, "adaptive");
}

#[test]
fn the_printed_score_keeps_its_digits_where_its_terms_cancel() {
    let text = Folder::with(&[]).run("design normal --null 1e9 --alt 999999999 --sd 3 --tight").out;
    let words: Vec<_> = text.split("x adds ").nth(1).unwrap().split_whitespace().collect();
    let [slope, offset] = [0, 4].map(|at| words[at].trim_end_matches('.').parse::<f64>().unwrap());
    assert!((slope * 999_999_999.5 + offset).abs() < 1e-6, "{text}");
}

#[test]
fn a_capped_sprt_is_stated_in_a_few_lines() {
    let text = Folder::with(&[])
        .run("design bernoulli --null 0.01 --alt 0.1 --tight --max-samples 90")
        .out;
    assert_says(&text, &["After every observation", "After 90: signal if"]);
}

#[test]
fn an_upper_bound_is_not_taken_for_the_error() {
    let plan = r#"{"format": 2, "model": {"family": "gamma", "null": 1, "alt": 3, "shape": 0.05},
        "levels": {"alpha": 0.2, "beta": 0.9},
        "adaptive": {"first": 1, "rounds": [{"cuts": [-1, 0, 3], "take": [1, 400]}], "last": 0.1}}"#;
    let run = Folder::with(&[("plan.json", plan)]).run("evaluate plan.json");
    assert_says(&run.err, &["upper bounds"]);
    assert!(!run.out.contains("The plan misses"), "{}", run.out);
}
