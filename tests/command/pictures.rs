use crate::{BY_HAND, Folder, MILLION, NORMAL, assert_says};

/// The picture that a command draws.
fn drawn(folder: &Folder, arguments: &str) -> String {
    folder.run(&format!("{arguments} --plot picture.svg"));
    let svg = folder.read("picture.svg");
    assert!(svg.starts_with("<svg width=\"900\"") && !svg.contains("NaN"), "{svg}");
    svg
}

#[test]
fn regions_are_labelled_with_the_thresholds_of_the_instructions() {
    let folder = Folder::with(&[]);
    let rising = [("is at most ", "≤"), ("is above ", "&gt;")];
    let falling = [("is at least ", "≥"), ("is below ", "&lt;")];
    for (problem, wording) in [
        (format!("{MILLION} --stages 4"), rising),
        (format!("{MILLION} --method st --stages 3"), rising),
        (format!("{NORMAL} --method fixed"), rising),
        ("bernoulli --null 0.3 --alt 0.1".into(), falling),
        ("exponential --null 4e-20 --alt 1e-20".into(), falling),
    ] {
        let command = format!("design {problem}");
        let (text, svg) = (folder.run(&command).out, drawn(&folder, &command));
        let labels = wording.iter().flat_map(|(words, sign)| {
            let thresholds = text.split(words).skip(1).filter_map(|rest| rest.split(';').next());
            thresholds.map(move |threshold| format!("{sign} {threshold}\n"))
        });
        let labels: Vec<_> = labels.collect();
        assert!(
            !labels.is_empty() && labels.iter().all(|label| svg.contains(label)),
            "{text}\n{svg}"
        );
    }
}

#[test]
fn an_sprt_is_drawn_along_its_observations() {
    let svg = drawn(&Folder::with(&[]), &format!("design {NORMAL} --method sprt"));
    assert_says(&svg, &["(sprt)", "Observations so far", "Mean so far", "go on"]);
}

#[test]
fn a_comparison_draws_every_plan() {
    let svg = drawn(&Folder::with(&[]), &format!("compare {MILLION}"));
    assert_says(
        &svg,
        &["True mean", "Expected observations (log scale)", "fixed", "mod-st", "sprt", "optimal 5"],
    );
}

#[test]
fn text_from_a_plan_file_is_escaped() {
    let named = BY_HAND.replace(r#""stages""#, r#""method": "<b>&\u0001", "stages""#);
    let svg = drawn(&Folder::with(&[("plan.json", &named)]), "evaluate plan.json");
    assert_says(&svg, &["&lt;b&gt;&amp;\n"]);
}

#[test]
fn a_screen_shows_the_streams_left_even_before_a_round_is_complete() {
    let folder = Folder::with(&[
        ("plan.json", BY_HAND),
        ("whole.csv", "stream,x1,x2,x3,x4\na,0,0,1,0\nb,2,1,1,1\nc,1,,,\n"),
        ("begun.csv", "stream,value\na,1\n"),
    ]);
    assert_says(
        &drawn(&folder, "screen plan.json whole.csv"),
        &["Streams: 3. Signals: 1. Dropped as noise: 1. Pending: 1."],
    );
    assert_says(&drawn(&folder, "screen plan.json begun.csv"), &["Pending: 1."]);
}
