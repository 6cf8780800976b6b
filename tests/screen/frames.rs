//! Frames are screened as their files are, whole or in parts.

use std::sync::{Arc, Mutex};

use multistage::catalog::{AnyModel, KeyedScreen, Problem};
use multistage::table::{Cell, Frame, Options, Part, Screening};
use multistage::{Result, Settings, Status};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

/// Rows of a stream, a group and a value, and how many have been given out.
struct Rows(Vec<(i64, &'static str, f64)>, usize);

impl Frame for Rows {
    fn names(&self) -> Vec<String> {
        ["stream", "group", "value"].map(String::from).into()
    }

    fn advance(&mut self) -> Result<bool, String> {
        self.1 += 1;
        Ok(self.1 <= self.0.len())
    }

    fn cell(&mut self, column: usize) -> Cell<'_> {
        let (stream, group, value) = self.0[self.1 - 1];
        [Cell::Whole(stream), Cell::Text(group), Cell::Number(value)][column]
    }
}

fn screening(problem: &str, options: &Options) -> Screening<AnyModel> {
    let problem: Problem = serde_json::from_str(problem).unwrap();
    let plan = problem.design(&Settings::new()).unwrap().plan;
    Screening::new(KeyedScreen::new(plan, problem.model().unwrap()).unwrap(), options).unwrap()
}

fn statuses(screen: &KeyedScreen<AnyModel>) -> Vec<(String, Status)> {
    screen.statuses().map(|(id, status)| (id.to_owned(), status)).collect()
}

const ONE: &str = r#"{"family": "normal", "null": 0, "alt": 2, "streams": 30, "max_signals": 3}"#;
const TWO: &str = r#"{"family": "normal", "null": 0, "alt": 2, "streams": 30, "groups": 2}"#;

proptest! {
    #![proptest_config(Config { cases: 24, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    /// Some frames are longer than the sample, after which numbers are no longer written as text.
    #[test]
    fn a_frame_gives_what_its_file_gives_previewed_or_not(
        values in prop::collection::vec(prop_oneof![20 => -3.0..5.0, 1 => Just(f64::NAN), 1 => -1e-300..1e-300], 1..6_000),
    ) {
        let rows: Vec<_> = (0..).zip(values).map(|(at, value)| (at / 220 - 3, "x", value)).collect();
        let file = tempfile::NamedTempFile::new().unwrap();
        let lines = rows.iter().map(|(stream, group, value)| format!("{stream},{group},{value:e}\n"));
        std::fs::write(&file, "stream,group,value\n".to_owned() + &String::from_iter(lines)).unwrap();
        let start = || screening(ONE, &Options::default());
        let (screen, expected) = start().file(file.path(), |file| file).unwrap().finish().unwrap();

        let seen = Arc::new(Mutex::new(Vec::new()));
        let shared = seen.clone();
        let previewed = start().preview(move |values| shared.lock().unwrap().extend_from_slice(values));
        for own in [start(), previewed] {
            let name = file.path().to_str().unwrap();
            let (found, report) = own.frame(name, &mut Rows(rows.clone(), 0)).unwrap().finish().unwrap();
            prop_assert_eq!(statuses(&found), statuses(&screen));
            prop_assert_eq!(&report.summary, &expected.summary);
        }
        let present: Vec<_> = rows.iter().map(|row| row.2).filter(|value| !value.is_nan()).collect();
        prop_assert_eq!(&*seen.lock().unwrap(), &present);
    }
}

/// The warnings of these rows in one screen, and with each stream in a part of its own.
fn whole_and_in_parts(
    problem: &str,
    rows: Vec<(i64, &'static str, f64)>,
) -> [Result<Vec<String>>; 2] {
    let options: Options =
        serde_json::from_str(if problem == TWO { r#"{"control": "a"}"# } else { "{}" }).unwrap();
    let read = |rows| screening(problem, &options).frame("data", &mut Rows(rows, 0));
    let part = |rows: &[_]| {
        let (.., part) = read(rows.to_vec()).unwrap().into_part(40).unwrap();
        serde_json::from_str::<Part>(&serde_json::to_string(&part).unwrap()).unwrap()
    };
    let joined = rows.chunk_by(|a, b| a.0 == b.0).map(part).reduce(|mut all, part| {
        all.add(part);
        all
    });
    let in_parts = joined.unwrap().check(screening(problem, &options).screen(), &options);
    [read(rows).and_then(Screening::finish).map(|whole| whole.1.summary.warnings), in_parts]
}

#[test]
fn parts_add_up_to_the_checks_of_the_whole() {
    let rows = |streams: i64, label: fn(i64) -> &'static str| {
        let row = |at: i64| (at / 20, label(at), 2.0 + 2.5 * ((at * at) as f64).sin());
        (0..20 * streams).map(row).collect()
    };
    let lacking: fn(i64) -> _ = |at| if at < 40 || at % 2 == 0 { "a" } else { "b" };
    let third: fn(i64) -> _ = |at| ["a", if at < 40 { "b" } else { "c" }][at as usize % 2];
    for (problem, rows, expected) in [
        (ONE, rows(30, |_| "x"), "more than the stated maximum of 3"),
        (ONE, rows(30, |_| "x"), "is unlike the stated sd"),
        (ONE, rows(31, |_| "x"), "calibrated for at most 30"),
        (TWO, rows(9, lacking), "the treatment group is missing from 2 streams"),
        (TWO, rows(9, |_| "a"), "the treatment group is missing from the data"),
        (TWO, rows(9, third), "third group"),
    ] {
        let [whole, in_parts] = whole_and_in_parts(problem, rows);
        assert_eq!(whole.as_ref().ok(), in_parts.as_ref().ok());
        for found in [whole, in_parts] {
            assert!(format!("{found:?}").contains(expected), "{found:?}");
        }
    }
}
