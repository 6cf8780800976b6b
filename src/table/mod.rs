//! Reads observations from a table, however it was saved, in one pass. Needs the feature `table`.
//!
//! The first rows settle the dialect and the layout. Every later row must agree with them, and
//! what could be read in two ways is refused with the flag that decides it. [`screen_files`] feeds a
//! screen from files, a [`Screening`] from files and [frames](Frame) one at a time, and [`read`] feeds anything from one table.

mod carried;
mod cell;
mod census;
mod columns;
mod comparison;
mod decisions;
mod dialect;
mod feed;
mod files;
mod first_row;
mod frame;
mod groups;
mod header;
mod ids;
mod jobs;
mod labels;
mod layout;
mod lines;
mod names;
mod options;
mod order;
mod part;
mod plate;
mod records;
mod repeats;
mod report;
mod scan;
mod screening;
mod series;
mod source;
mod stacked;
mod totals;
mod units;
mod values;
mod workbook;

use std::io::Read;

pub use decisions::write_decisions;
pub use files::{is_same_file, screen_files};
pub use frame::{Cell, Frame};
pub use options::{
    Decimal, Delimiter, Encoding, Grids, HashRows, LayoutKind, Options, SuccessWord,
};
pub use part::Part;
pub use records::plain_id;
pub use report::{Columns, Counts, Report};
pub use screening::{Input, Screened, Screening};

use crate::Totals;
use crate::catalog::{Group, Measurement};
use crate::numeric::format::Quoted;

/// Receives what a table holds. An `Err` gives the reason, and the reader adds the place.
pub trait Sink {
    /// The number of the stream with this id. Numbers count up from 0 as new ids appear.
    fn stream(&mut self, id: &str) -> Result<usize, String>;

    /// The next observation of a stream, always finite.
    fn observe(&mut self, stream: usize, value: f64) -> Result<(), String>;

    /// The next observation of a stream is missing.
    fn gap(&mut self, stream: usize);

    /// In place of both of those, where the [`Options`] say that there are two groups.
    fn measure(&mut self, _measurement: Measurement<'_>) -> Result<(), String> {
        Err("belongs to one of two groups, where one is expected".into())
    }

    /// The totals in a row, as they are written. They have a group if there are two, and no stream if they
    /// are those of a shared control.
    fn totals(
        &mut self,
        _stream: Option<usize>,
        _group: Option<Group>,
        _totals: Totals,
    ) -> Result<(), String> {
        Err("the row holds totals, where single observations are expected".into())
    }
}

/// Why a table cannot be read.
#[derive(Debug, thiserror::Error)]
#[error("{}", self.in_file("the table"))]
pub struct Error {
    line: Option<u64>,
    /// What that number counts.
    place: &'static str,
    message: String,
}

impl Error {
    fn new(message: impl Into<String>) -> Self {
        Self { line: None, place: "line", message: message.into() }
    }

    fn at(line: u64, message: impl Into<String>) -> Self {
        Self { line: Some(line), ..Self::new(message) }
    }

    /// The message with its place, as in "data.csv, line 3: ...".
    pub fn in_file(&self, name: &str) -> String {
        match self.line {
            Some(line) => format!("{name}, {} {line}: {}", self.place, self.message),
            None => format!("{name}: {}", self.message),
        }
    }
}

/// Reads one table into `sink`, and reports how it was read.
///
/// # Errors
/// If the table is damaged or ambiguous, or the sink refuses what it holds.
pub fn read(input: impl Read, options: &Options, sink: &mut impl Sink) -> Result<Report, Error> {
    let source = source::open(input, options)?;
    let of_sheet = source.sheet.as_ref().map(|_| workbook::dialect(options));
    let (options, mut lines) = (of_sheet.as_ref().unwrap_or(options), lines::Lines::new(source));
    let head = lines.look_ahead(options.skip.unwrap_or(0))?;
    if let Some(sample) = plate::find(head, options)? {
        return plate::scan(lines, &sample, options, sink);
    }
    let table = header::find(dialect::sniff(head, options)?, options)?;
    let layout = layout::resolve(&table, options)?;
    scan::scan((lines, table.delimiter), &table, &layout, options, sink)
}
