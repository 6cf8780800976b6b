use crate::{BY_HAND, Folder, NORMAL, PHI_OF_MINUS_ONE, assert_near, assert_says, number};

#[test]
fn intervals_cover_the_true_errors() {
    let folder = Folder::with(&[("plan.json", BY_HAND)]);
    let report = folder.json("simulate plan.json --runs 1e5 --confidence 0.9999");
    assert_eq!(report["runs"], 100_000);
    for error in ["type_i", "type_ii"] {
        let [low, high] = [0, 1].map(|end| number(&report["intervals"][error][end]));
        assert!((low..high).contains(&PHI_OF_MINUS_ONE) && high - low < 0.01, "{report}");
    }
    let text = folder.run("simulate plan.json --runs 1e4 --at -0.5").out;
    assert_says(&text, &["10,000 runs", "95% interval", "power at -0.5"]);
}

#[test]
fn a_rare_error_is_observed() {
    let folder = Folder::with(&[]);
    let plan = folder.json(&format!("design {NORMAL} --alpha 1e-12 -o plan.json"));
    let exact = number(&plan["performance"]["type_i"]);
    assert_near(
        &folder.json("simulate plan.json --runs 1e5")["performance"]["type_i"],
        exact,
        0.15 * exact,
    );
}

#[test]
fn results_depend_on_the_seed_and_not_on_the_threads() {
    let folder = Folder::with(&[("plan.json", BY_HAND)]);
    let seen = |seed: u64, threads: &str| {
        let mut command =
            folder.command(&format!("simulate plan.json --runs 5e4 --json --seed {seed}"));
        let printed = command.env("RAYON_NUM_THREADS", threads).output().unwrap().stdout;
        serde_json::from_slice::<serde_json::Value>(&printed).unwrap()["performance"].take()
    };
    assert_eq!(seen(7, "1"), seen(7, "3"));
    assert_ne!(seen(7, "1"), seen(8, "1"));
}

#[test]
fn a_whole_screen_counts_finds_misses_and_observations() {
    let folder = Folder::with(&[("hand.json", BY_HAND)]);
    let screen = folder.json("simulate hand.json --streams 11_000 --signals 1e3");
    assert_near(&screen["false_finds"], 1e4 * PHI_OF_MINUS_ONE, 150.0);
    assert_near(&screen["misses"], 1e3 * PHI_OF_MINUS_ONE, 50.0);
    assert_eq!(number(&screen["true_finds"]) + number(&screen["misses"]), 1e3);
    assert_eq!(screen["observations"], 44_000);

    folder.run(&format!("design {NORMAL} --streams 500 --max-signals 20 -o plan.json"));
    assert_says(
        &folder.run("simulate plan.json --signals 12").out,
        &["500", "signals found", "false finds"],
    );
}
