//! Tables whose columns have names and types, as in a data frame. They take the way of a file's rows, but
//! their observations are never written as text.

use std::collections::VecDeque;

use super::header::Table;
use super::layout::{Layout, resolve};
use super::lines::{Head, SAMPLE_BYTES, SAMPLE_LINES};
use super::records::Record;
use super::report::{Columns, Origin};
use super::scan::{Rows, scan};
use super::{Decimal, Delimiter, Error, LayoutKind, Options, Report, Sink, plate};

/// One cell of a [`Frame`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cell<'a> {
    /// A number. NaN is a missing one.
    Number(f64),
    /// A whole number, which as an id keeps all of its digits.
    Whole(i64),
    /// Anything else, which is read as in a file. Empty text is a missing value.
    Text(&'a str),
}

/// A table that is in memory, or comes in batches.
pub trait Frame {
    /// The names of the columns. That of a data frame's row labels is empty.
    fn names(&self) -> Vec<String>;

    /// Moves to the first row or the next, and says whether there is one.
    ///
    /// # Errors
    /// The reason why it cannot be had.
    fn advance(&mut self) -> Result<bool, String>;

    /// The cell of that row in this column.
    fn cell(&mut self, column: usize) -> Cell<'_>;
}

/// What is kept of a column's cells.
#[derive(Clone, Copy, PartialEq)]
pub enum Kept {
    Nothing,
    Text,
    Numbers,
}

/// The rows of a frame, numbered from 0.
struct Records<'a> {
    frame: &'a mut dyn Frame,
    kept: Vec<Kept>,
    has_decimal_comma: bool,
    number: u64,
    /// The sample, which is still to be given out.
    ahead: VecDeque<Record>,
}

impl Records<'_> {
    /// The first rows as text, from which the layout is worked out.
    fn sample(&mut self) -> Result<Table, Error> {
        let names = self.frame.names().into_iter().map(|name| name.trim().to_owned());
        let (header, mut rows, mut bytes) = (Record::of(0, names), Vec::new(), 0);
        self.kept = vec![Kept::Text; header.len()];
        let mut row = Record::default();
        while rows.len() < SAMPLE_LINES
            && (rows.len() < 4 || bytes < SAMPLE_BYTES)
            && self.next(&mut row)?
        {
            bytes += row.filled().map(str::len).sum::<usize>();
            rows.push(std::mem::take(&mut row));
        }
        if rows.is_empty() || header.len() == 0 {
            return Err(Error::new("there are no data"));
        }
        self.ahead = rows.iter().cloned().collect();
        let (delimiter, header, (first_line, title_rows, hash_rows)) =
            (Delimiter::None, Some(header), Default::default());
        Ok(Table { delimiter, header, rows, first_line, title_rows, hash_rows, is_frame: true })
    }

    /// From here on, passes over the columns that have no bearing. Totals stay text, whose digits tell
    /// how far they may be rounded.
    fn narrow(&mut self, layout: &Layout) {
        self.kept[1..].fill(Kept::Nothing);
        layout.used().chain(&layout.unexplained).for_each(|own| self.kept[own.index] = Kept::Text);
        for column in layout.values.iter().filter(|_| layout.totals.is_empty()) {
            self.kept[column.index] = Kept::Numbers;
        }
    }
}

impl Rows for Records<'_> {
    #[inline]
    fn next(&mut self, row: &mut Record) -> Result<bool, Error> {
        if let Some(sampled) = self.ahead.pop_front() {
            *row = sampled;
        } else if self.frame.advance().map_err(Error::new)? {
            row.copy(self.number, self.frame, &self.kept, self.has_decimal_comma);
            self.number += 1;
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    fn origin(&self) -> Origin {
        Origin { encoding: "named and typed columns", ..Origin::default() }
    }
}

fn open<'a>(frame: &'a mut dyn Frame, options: &Options) -> Result<(Records<'a>, Table), Error> {
    let has_decimal_comma = options.decimal == Some(Decimal::Comma);
    let (kept, number, ahead) = Default::default();
    let mut records = Records { frame, kept, has_decimal_comma, number, ahead };
    records.sample().map(|table| (records, table))
}

/// A row as a line of tab-separated text.
fn line(row: &Record) -> String {
    let plain = |column| row.cell(column).replace(|c: char| c.is_control() || c == '"', " ");
    (0..row.len()).map(plain).collect::<Vec<_>>().join("\t") + "\n"
}

/// Whether the rows are those of a plate, which has no columns to speak of.
fn is_plate(table: &Table, options: &Options) -> Result<bool, Error> {
    let may_be = |names: &&Record| {
        options.layout == Some(LayoutKind::Plate) || names.filled().any(|name| name == "12")
    };
    let Some(names) = table.header.as_ref().filter(may_be) else { return Ok(false) };
    let lines = [names].into_iter().chain(&table.rows).map(|row| line(row).trim_end().to_owned());
    Ok(plate::find(&(1..).zip(lines.map(Into::into)).collect::<Head>(), options)?.is_some())
}

/// Reads a frame into `sink`, as [`read`](super::read) does a file.
pub fn read(
    frame: &mut dyn Frame,
    options: &Options,
    sink: &mut impl Sink,
) -> Result<Report, Error> {
    let (mut records, table) = open(frame, options)?;
    let options = &Options { delimiter: None, header: None, skip: None, ..options.clone() };
    if is_plate(&table, options)? {
        let (mut text, mut row) =
            (String::from_iter(table.header.iter().map(line)), Record::default());
        while records.next(&mut row)? {
            text += &line(&row);
        }
        let as_text =
            Options { delimiter: Some(Delimiter::Tab), encoding: None, ..options.clone() };
        return super::read(text.as_bytes(), &as_text, sink);
    }
    let layout = resolve(&table, options)?;
    records.narrow(&layout);
    scan(records, &table, &layout, options, sink).map_err(|error| Error { place: "row", ..error })
}

/// The jobs of a frame's columns, by its first rows.
pub fn columns(frame: &mut dyn Frame, options: &Options) -> Result<Columns, Error> {
    let (_, table) = open(frame, options)?;
    match is_plate(&table, options)? {
        true => Ok(Columns::of_plates()),
        false => resolve(&table, options).map(|layout| Columns::of(&layout)),
    }
}
