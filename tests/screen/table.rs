//! Runs the reader on bytes and keeps what it finds.

use multistage::Totals;
use multistage::catalog::{Arity, Group, OptionSet};
use multistage::table::{self, Options, Report, Sink};

/// Each stream's id and observations, with `None` for a gap.
#[derive(Debug, Default, PartialEq)]
pub struct Streams(pub Vec<(String, Vec<Option<f64>>)>);

impl Sink for Streams {
    fn stream(&mut self, id: &str) -> Result<usize, String> {
        let known = self.0.iter().position(|(known, _)| known == id);
        Ok(known.unwrap_or_else(|| {
            self.0.push((id.to_owned(), Vec::new()));
            self.0.len() - 1
        }))
    }

    fn observe(&mut self, stream: usize, value: f64) -> Result<(), String> {
        assert!(value.is_finite());
        self.0[stream].1.push(Some(value));
        Ok(())
    }

    fn gap(&mut self, stream: usize) {
        self.0[stream].1.push(None);
    }

    /// Keeps the size and the sum as if they were two observations.
    fn totals(
        &mut self,
        stream: Option<usize>,
        _: Option<Group>,
        totals: Totals,
    ) -> Result<(), String> {
        [totals.n() as f64, totals.sum()]
            .into_iter()
            .try_for_each(|figure| self.observe(stream.unwrap(), figure))
    }
}

impl Streams {
    /// As in "a: 1 _ 2; b: 3", where `_` is a gap.
    pub fn brief(&self) -> String {
        let cell = |value: &Option<f64>| value.map_or(" _".to_owned(), |value| format!(" {value}"));
        let stream = |(id, values): &(String, Vec<_>)| {
            format!("{id}:{}", String::from_iter(values.iter().map(cell)))
        };
        self.0.iter().map(stream).collect::<Vec<_>>().join("; ")
    }
}

/// Reads with the command's flags, of which `--bernoulli` stands for a Bernoulli plan.
pub fn read(file: impl std::io::Read, flags: &str) -> Result<(Streams, Report), String> {
    let (mut options, mut words) = (Options::default(), flags.split_whitespace());
    while let Some(flag) = words.next() {
        options.words |= flag == "--bernoulli";
        let name = flag[2..].replace('-', "_");
        if let Some(field) = Options::FIELDS.iter().find(|field| field.name == name) {
            let text = if field.arity == Arity::Switch { "" } else { words.next().unwrap() };
            (field.set)(&mut options, text).unwrap();
        } else {
            assert_eq!(flag, "--bernoulli");
        }
    }
    let mut streams = Streams::default();
    match table::read(file, &options, &mut streams) {
        Ok(report) => Ok((streams, report)),
        Err(error) => Err(error.in_file("data.csv")),
    }
}

/// `text` compressed with gzip.
pub fn gzip(text: &[u8]) -> Vec<u8> {
    let mut packed = Vec::new();
    let mut encoder = flate2::read::GzEncoder::new(text, flate2::Compression::fast());
    std::io::copy(&mut encoder, &mut packed).unwrap();
    packed
}

/// The streams that most of the small files hold.
pub const AB: &str = "a: 1.5 -2; b: 3 0.25";

/// Checks every file, so that one run shows all that fail.
#[track_caller]
fn check<F: AsRef<[u8]>>(
    cases: &[(F, &str, &str)],
    is_right: fn(&Result<String, String>, &str) -> bool,
) {
    let wrong = cases.iter().filter_map(|(file, flags, expected)| {
        let outcome = read(file.as_ref(), flags).map(|(streams, _)| streams.brief());
        let file = String::from_utf8_lossy(file.as_ref());
        (!is_right(&outcome, expected))
            .then(|| format!("{file:?} {flags}\n  gave {outcome:?}\n  not {expected:?}\n"))
    });
    let wrong: String = wrong.collect();
    assert!(wrong.is_empty(), "{wrong}");
}

/// Each file, with its flags, holds these streams.
#[track_caller]
pub fn reads<F: AsRef<[u8]>>(cases: &[(F, &str, &str)]) {
    check(cases, |outcome, streams| outcome.as_deref() == Ok(streams));
}

/// Each file, with its flags, is refused with these words.
#[track_caller]
pub fn refuses<F: AsRef<[u8]>>(cases: &[(F, &str, &str)]) {
    check(cases, |outcome, words| outcome.as_ref().is_err_and(|message| message.contains(words)));
}
