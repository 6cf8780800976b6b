//! Reads observations from a table, however it was saved, in one pass.
//!
//! The first rows settle the dialect and the layout. Every later row must agree with them, and
//! what could be read in two ways is refused with the flag that decides it.

mod cell;
mod columns;
mod dialect;
mod first_row;
mod header;
mod ids;
mod layout;
mod lines;
mod names;
mod options;
mod records;
mod report;
mod series;
mod source;
mod values;
mod walk;

use std::fmt;
use std::io::Read;

pub use options::{Decimal, Delimiter, HashRows, LayoutKind, Options};
pub use report::Report;
pub use series::order_of;

/// Receives what a table holds. An `Err` gives the reason, and the reader adds the place.
pub trait Sink {
    /// The number of the stream with this id. Numbers count up from 0 as new ids appear.
    fn stream(&mut self, id: &str) -> Result<usize, String>;

    /// The next observation of a stream, always finite.
    fn observe(&mut self, stream: usize, value: f64) -> Result<(), String>;

    /// The next observation of a stream is missing.
    fn gap(&mut self, stream: usize);
}

/// Why a table cannot be read.
#[derive(Debug)]
pub struct Error {
    line: Option<u64>,
    message: String,
}

impl Error {
    fn new(message: impl Into<String>) -> Self {
        Self { line: None, message: message.into() }
    }

    fn at(line: u64, message: impl Into<String>) -> Self {
        Self { line: Some(line), message: message.into() }
    }

    /// The message with its place, as in "data.csv, line 3: ...".
    pub fn in_file(&self, name: &str) -> String {
        match self.line {
            Some(line) => format!("{name}, line {line}: {}", self.message),
            None => format!("{name}: {}", self.message),
        }
    }
}

/// Reads one table into `sink`, and reports how it was read.
pub fn read(input: impl Read, options: &Options, sink: &mut impl Sink) -> Result<Report, Error> {
    let mut lines = lines::Lines::new(source::open(input, options.encoding)?);
    let sample = dialect::sniff(lines.look_ahead(options.skip)?, options)?;
    let table = header::find(sample, options)?;
    let layout = layout::resolve(&table, options)?;
    walk::walk(lines, &table, &layout, options, sink)
}

/// Text from a file as a message shows it: quoted, short, and free of control characters.
pub struct Quoted<'a>(pub &'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        const LONGEST: usize = 40;
        let shown: String = self.0.chars().take(LONGEST).collect();
        let cut = if shown.len() < self.0.len() { "..." } else { "" };
        write!(out, "{:?}", shown + cut)
    }
}
