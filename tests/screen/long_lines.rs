//! Lines of millions of empty cells, which are held sparsely, read as short ones do.

use super::table::{AB, read};

const RUN: usize = 1_500_000;

/// Reads `file` with each `~` replaced by a run of `unit`.
fn with_run(file: &str, unit: &str, flags: &str) -> Result<String, String> {
    read(file.replace('~', &unit.repeat(RUN)).as_bytes(), flags).map(|(streams, _)| streams.brief())
}

#[test]
fn empty_cells_are_passed_over_wherever_they_stand() {
    let files = [
        "~\nstream,value\na,1.5\na,-2\nb,3\nb,0.25\n",
        "#~\nstream,value\na,1.5\na,-2\nb,3\nb,0.25\n",
        "stream,value\na,1.5\n~\r\na,-2\nb,3\nb,0.25\n~",
        "stream,value\n\"a\",1.5~\na,-2\nb,3~\nb,0.25\n",
        "\u{feff}stream,value~,note\na,1.5\na,-2~,late\nb,3\nb,0.25\n",
        "stream~,x1,x2\na~,1.5,-2\nb~,3,0.25\n",
    ];
    for file in files {
        for unit in [",", ";", "\t", "|", ", ", ",\"\""] {
            let file = file.replace(',', &unit[..1]);
            assert_eq!(with_run(&file, unit, "").as_deref(), Ok(AB), "{file:?} {unit:?}");
        }
    }
}

#[test]
fn a_value_after_empty_cells_keeps_its_column() {
    let gaps = " _".repeat(RUN - 1);
    assert!(with_run("a,1,2\nb~5,,6\n", ",", "") == Ok(format!("a: 1 2; b:{gaps} 5 _ 6")));
    let refusal = with_run("stream,value\na,1\nb~5\n", ",", "").unwrap_err();
    assert!(refusal.contains("has 1500001 of 2 cells; \"5\" has no column"), "{refusal}");
    let refusal = with_run("a,1,2\nb,1,2\nc,1~oops\n", ",", "").unwrap_err();
    assert!(refusal.contains("line 3: \"oops\" in column 1500002"), "{refusal}");
}

#[test]
fn stray_delimiters_do_not_become_countless_streams() {
    let refusal = with_run("1~5\n", &",".repeat(12), "--layout columns").unwrap_err();
    assert!(refusal.contains("of the 18000001 columns have neither a name nor a value"));
}
