//! A table written in a random dialect reads back as it was.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::table::{Streams, gzip, read};

#[derive(Debug, Clone, Copy, PartialEq)]
enum Layout {
    Grouped,
    Interleaved,
    Rows,
    Columns,
}

#[derive(Debug, Clone)]
struct Dialect {
    layout: Layout,
    delimiter: &'static str,
    line_end: &'static str,
    encoding: &'static str,
    missing: &'static str,
    preamble: &'static str,
    header: bool,
    index: bool,
    decimal_comma: bool,
    unicode_minus: bool,
    quote_all: bool,
    padded: bool,
    trailing_delimiter: bool,
    gzip: bool,
}

fn dialect() -> impl Strategy<Value = Dialect> {
    let choices = (
        select(&[Layout::Grouped, Layout::Interleaved, Layout::Rows, Layout::Columns][..]),
        select(&[",", ";", "\t", "  "][..]),
        select(&["\n", "\r\n", "\r"][..]),
        select(&["utf-8", "utf-8 marked", "utf-16le", "utf-16be", "windows-1252"][..]),
        select(&["NA", "NaN", ""][..]),
        select(&["", "# exported, 2024\n", "Weekly report\n\n"][..]),
    );
    (choices, any::<[bool; 8]>()).prop_map(
        |((layout, delimiter, line_end, encoding, missing, preamble), on)| {
            let header = on[0] || layout == Layout::Columns;
            Dialect {
                layout,
                delimiter,
                line_end,
                encoding,
                // Spaces cannot show an empty cell.
                missing: if delimiter == "  " { "NA" } else { missing },
                preamble,
                header,
                index: on[1] && header && delimiter != "  ",
                decimal_comma: on[2] && (header || delimiter != "  "),
                unicode_minus: on[3] && encoding != "windows-1252",
                quote_all: on[4],
                padded: on[5],
                trailing_delimiter: on[6],
                gzip: on[7],
            }
        },
    )
}

/// Streams of one length. Gaps come neither first nor last, where they would be padding.
fn streams() -> impl Strategy<Value = Streams> {
    let value = || (-99_999..99_999).prop_map(|hundredths| f64::from(hundredths) / 100.0);
    let stream = move |inner| {
        let cells =
            (value(), prop::collection::vec(prop::option::weighted(0.9, value()), inner), value());
        ("[a-m\u{e9}][a-p\u{e9} ,;\"]{0,4}", cells)
    };
    (0..5usize).prop_flat_map(move |inner| prop::collection::vec(stream(inner), 2..6)).prop_map(
        |streams| {
            let named =
                streams.into_iter().enumerate().map(|(at, (stem, (first, inner, last)))| {
                    (
                        format!("{stem}_{}{at}", "q".repeat(at + 1)),
                        [vec![Some(first)], inner, vec![Some(last)]].concat(),
                    )
                });
            Streams(named.collect())
        },
    )
}

impl Dialect {
    fn number(&self, value: Option<f64>) -> String {
        let text = value.map_or(self.missing.to_owned(), |value| value.to_string());
        let text = if self.decimal_comma { text.replace('.', ",") } else { text };
        if self.unicode_minus { text.replace('-', "\u{2212}") } else { text }
    }

    /// The header, then the data.
    fn rows(&self, Streams(streams): &Streams) -> Vec<Vec<String>> {
        let length = streams[0].1.len();
        let cell = |stream: usize, at: usize| self.number(streams[stream].1[at]);
        let pair = |(stream, at): (usize, usize)| vec![streams[stream].0.clone(), cell(stream, at)];
        let mut places: Vec<_> =
            (0..streams.len()).flat_map(|stream| (0..length).map(move |at| (stream, at))).collect();
        let (header, data): (Vec<String>, Vec<Vec<String>>) = match self.layout {
            Layout::Grouped | Layout::Interleaved => {
                if self.layout == Layout::Interleaved {
                    places.sort_by_key(|&(_, at)| at);
                }
                (vec!["Stream".into(), "Value".into()], places.into_iter().map(pair).collect())
            }
            Layout::Rows => {
                let row = |stream: usize| {
                    [
                        vec![streams[stream].0.clone()],
                        (0..length).map(|at| cell(stream, at)).collect(),
                    ]
                    .concat()
                };
                let names = (1..=length).map(|at| format!("x{at}")).collect();
                ([vec!["id".into()], names].concat(), (0..streams.len()).map(row).collect())
            }
            Layout::Columns => {
                let row = |at| (0..streams.len()).map(|stream| cell(stream, at)).collect();
                (streams.iter().map(|(id, _)| id.clone()).collect(), (0..length).map(row).collect())
            }
        };
        [vec![header], data].concat()
    }

    fn write(&self, streams: &Streams) -> Vec<u8> {
        let cell = |text: &String| {
            let must_quote = text.contains('"') || text.contains(&self.delimiter[..1]);
            let text = if self.quote_all || must_quote {
                format!("\"{}\"", text.replace('"', "\"\""))
            } else {
                text.clone()
            };
            if self.padded { format!(" {text} ") } else { text }
        };
        let mut text = self.preamble.to_owned();
        for (at, mut row) in
            self.rows(streams).into_iter().enumerate().skip(usize::from(!self.header))
        {
            if self.index {
                row.insert(0, at.checked_sub(1).map_or(String::new(), |index| index.to_string()));
            }
            text += &row.iter().map(cell).collect::<Vec<_>>().join(self.delimiter);
            text += if self.trailing_delimiter { self.delimiter } else { "" };
            text += "\n";
        }
        let text = text.replace('\n', self.line_end);
        let marked = format!("\u{feff}{text}");
        let bytes = match self.encoding {
            "utf-8" => text.into_bytes(),
            "utf-8 marked" => marked.into_bytes(),
            "utf-16le" => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            "utf-16be" => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            _ => encoding_rs::WINDOWS_1252.encode(&text).0.into_owned(),
        };
        if self.gzip { gzip(&bytes) } else { bytes }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(6),
        failure_persistence: None,
        ..ProptestConfig::with_cases(std::env::var("PROPTEST_CASES").map_or(3000, |cases| cases.parse().unwrap()))
    })]

    #[test]
    fn a_table_reads_back_from_any_dialect(streams in streams(), dialect in dialect()) {
        let file = dialect.write(&streams);
        let found = read(&file[..], "").map(|(found, _)| found.brief());
        prop_assert_eq!(found, Ok(streams.brief()), "{:?}", String::from_utf8_lossy(&file));
    }

    #[test]
    fn numbers_are_read_to_the_last_bit(number in "-?[0-9]{0,9}\\.[0-9]{1,9}") {
        let (Streams(found), _) = read(format!("a,0.5,{number}").as_bytes(), "").unwrap();
        prop_assert_eq!(found[0].1[1].map(f64::to_bits), number.parse().ok().map(f64::to_bits));
    }

    #[test]
    fn a_jumble_is_read_or_refused_by_name(
        pieces in prop::collection::vec(select(&[
            ",", ",", ";", "\t", " ", "\n", "\n", "\r", "\"", "#", "1", "0.5", "-", "a", "x1", "x2", "\u{e9}",
            "stream", "value", "round", "NA", "true", "1e999", "\u{feff}", "sep=", "2024-01-02",
        ][..]), 0..24),
        flags in select(&[
            "", "--bernoulli", "--layout rows", "--layout columns", "--layout long", "--header yes",
            "--header no", "--stream 2", "--value 1", "--stream none", "--skip 1", "--hash-rows data",
        ][..]),
    ) {
        match read(pieces.concat().as_bytes(), flags) {
            Ok((streams, report)) => prop_assert_eq!(streams.0.len(), report.counts.streams),
            Err(message) => prop_assert!(message.starts_with("data.csv")),
        }
    }
}
