//! Files of totals, through the command.

use crate::folder::{Folder, assert_says};

fn screen(family: &str, data: &str, flags: &str) -> String {
    let folder = Folder::with(&[("data.csv", data)]);
    folder.run(&format!("design {family} -o plan.json"));
    let run = folder.pipe(b"", &format!("screen plan.json data.csv {flags}"));
    run.out + &run.err
}

#[test]
fn every_form_of_totals_gives_the_same_decisions() {
    let decisions = |text: String| text.split("Read").next().unwrap().to_owned();
    let t = "t --alt 2 --sizes 4,8 --alpha 0.01";
    // The rounds are 1, 2, 3, 10 and 3, 4, 4, 5.
    let rows = decisions(screen(t, "a,1,2,3,10,3,4,4,5\n", "--estimates"));
    assert!(rows.contains("a,signal,8,0,4,") || rows.contains("a,noise,8,0,4,"), "{rows}");
    let forms = [
        ("stream,n,mean,variance\na,4,4,16.666666667\na,4,4,0.666666667\n", ""),
        ("id;count;sum;sumsq\na;4;16;114\na;0;0;0\na;4;16;66\n", ""),
        ("stream,n,avg,sd\na,4,4,4.082482905\na,8,4,2.725540575\n", "--cumulative"),
        (
            ",value,value,value\n,count,mean,sem\nstream,,,\na,4,4,2.041241452\na,4,4,0.408248290\n",
            "",
        ),
        ("id,N,Mean,Std. Error of Mean\na,4,4,2.041241452\na,4,4,0.408248290\n", ""),
        ("id,count(*),avg(x),var_pop(x)\na,4,4,12.5\na,4,4,0.5\n", ""),
        (
            "id,n_x,mean_x,sd_x,n_y,mean_y,sd_y\na,4,4,4.082482905,9,9,9\na,4,4,0.816496581,9,9,9\n",
            "--mean mean_x",
        ),
        ("stream,n,mean,sd\na,1,1,NA\na,3,5,4.358898944\na,4,4,0.816496581\n", ""),
    ];
    for (data, flags) in forms {
        let found = decisions(screen(t, data, &format!("--estimates {flags}")));
        assert_eq!(found[..found.len() - 30], rows[..found.len() - 30], "{data}");
    }

    let groups = "mean --alt 10% --groups 2 --pilot 5";
    let forms = [
        ("stream,group,n,mean,sd\na,treated,6,12,0.2\na,control,5,10,0.1\n", ""),
        (
            "stream,n_control,mean_control,sd_control,n_drug,mean_drug,sd_drug\na,5,10,0.1,6,12,0.2\n",
            "",
        ),
        (
            "stream,old_n,old_mean,old_sd,new_n,new_mean,new_sd\na,5,10,0.1,6,12,0.2\n",
            "--control old",
        ),
        ("stream,n,mean,sd\na,6,12,0.2\nbase,5,10,0.1\n", "--control-stream base"),
    ];
    forms.iter().for_each(|(data, flags)| {
        assert_says(&screen(groups, data, flags), &["a,signal,5,0,20,20,"])
    });

    let lots = "bernoulli --null 0.1 --alt 0.7";
    assert_says(&screen(lots, "test,passed,failed\na,48,2\n", ""), &["a,signal,50,"]);
    assert_says(&screen(lots, "test,passed,failed\na,48,2\n", "--success fail"), &["a,noise,50,"]);
    assert_says(&screen(lots, "test,runs,passed\na,50,48\n", "--success fail"), &["a,noise,50,"]);
    assert_says(&screen(lots, "test,runs,failed\na,50,2\n", "--success pass"), &["a,signal,50,"]);
    assert_says(&screen(lots, "test,n,mean\na,30,0.033\n", ""), &["a,noise,30,"]);
}

#[test]
fn groups_give_their_plain_difference_however_they_are_written() {
    let files = [
        "stream,group,n,mean,sd\na,control,3,100,1\na,treated,2,120,1\n",
        "stream,n,mean_control,sd_control,mean_treated,sd_treated\na,2,100,1,120,1\n",
        ",Control,,Treated,\ngene,r1,r2,r1,r2\na,99,101,119,121\n",
    ];
    for data in files {
        let normal = screen("normal --null 4 --alt 9 --groups 2 --sizes 2", data, "--estimates");
        assert_says(&normal, &["a,signal,2,0,20,20,"]);
        assert_says(
            &screen("t --alt 9 --center 4 --groups 2 --sizes 2", data, "--estimates"),
            &["a,signal,2,0,20,"],
        );
    }
}

#[test]
fn totals_that_cannot_be_true_or_do_not_suffice_name_their_row() {
    let (normal, t, lots) =
        ("normal --null 0 --alt 0.1", "t --alt 0.1", "bernoulli --null 0.1 --alt 0.2");
    let cases = [
        (
            normal,
            "stream,n,mean\na,9,1\na,5,1\n",
            "--cumulative",
            "line 3: in stream \"a\", the totals (size 5, sum 5) cannot be true: a cumulative size cannot fall",
        ),
        (
            t,
            "stream,n,mean,sd\na,10,1,2\na,20,1,1\n",
            "--cumulative",
            "line 3: in stream \"a\", the totals (size 20, sum 20) cannot be true: the observations added",
        ),
        (
            t,
            "stream,n,mean,variance\na,10,1,-2\n",
            "",
            "line 2: the totals (size 10, sum 10) cannot be true",
        ),
        (t, "stream,n,mean\na,10,1\n", "", "line 2: in stream \"a\", the totals lack an sd"),
        (lots, "stream,trials,successes\na,10,11\n", "", "no value is above 1"),
        (lots, "stream,trials,successes\na,10,4\na,20,3\n", "--cumulative", "no value is below 0"),
        (lots, "stream,n,mean\na,10,0.25\n", "", "a sum of counts is a whole number"),
        (lots, "stream,n,outcome\na,10,pass\n", "--size n --sum outcome", "is not a number"),
        (lots, "stream,n,sum\na,10,4\n", "--success fail", "cannot turn round"),
        ("exponential --null 1 --alt 2", "id,n,failures,total_hours\na,9,5,3.2\n", "", "ambiguous"),
        (normal, "gene,1,2,3,All\na,1,3,2,2\nb,3,5,4,4\nAll,2,4,3,3\n", "", "looks computed"),
        (normal, "stream,n,mean\na,2.5,1\n", "", "line 2: the size 2.5"),
        (normal, "stream,n,mean\na,,1\n", "", "line 2: the totals have no size"),
        ("ar1 --null 0 --alt 0.9", "stream,n,mean\na,5,1\n", "", "do not suffice"),
        (
            "t --alt 2 --paired",
            "stream,group,n,mean,sd\na,control,5,1,1\n",
            "",
            "how pairs vary together",
        ),
        (
            normal,
            "stream,n,mean\na,600,0\na,1200,0\n",
            "",
            "warning: the sizes in each stream's totals rise",
        ),
    ];
    cases.iter().for_each(|(family, data, flags, words)| {
        assert_says(&screen(family, data, flags), &[words])
    });
}

#[test]
fn a_plan_can_be_written_in_counts_and_is_shown_in_them() {
    let stages = r#""model": {"family": "bernoulli", "null": 0.01, "alt": 0.05},
        "stages": [{"n": 50, "accept": 1, "reject": 3}, {"n": 150, "accept": 3, "reject": 3}]"#;
    let in_counts = format!(r#"{{"format": 2, "statistic": "sum", {stages}}}"#);
    let falling = r#"{"format": 2, "statistic": "mean", "model": {"family": "bernoulli", "null": 0.99, "alt": 0.95},
        "stages": [{"n": 50, "accept": 0.98, "reject": 0.94}, {"n": 150, "accept": 0.98, "reject": 0.98}]}"#;
    let folder = Folder::with(&[
        ("sum", &in_counts),
        ("mean", falling),
        ("llr", &format!(r#"{{"format": 1, {stages}}}"#)),
    ]);
    assert_says(
        &folder.run("evaluate sum").out,
        &[
            "drop if the number of successes is at most 1; signal if the number of successes is above 3",
            " 0.29 ",
        ],
    );
    assert_says(
        &folder.run("evaluate mean").out,
        &["drop if the number of successes is at least 49", " 0.29 "],
    );
    let doubted = folder.run("evaluate llr");
    assert_says(
        &(doubted.out + &doubted.err),
        &[
            "look like counts",
            "drop if the number of successes is at most 1",
            "is above 5; else drop",
        ],
    );
}
