//! Rows that do not belong to the table: comments, counters, summaries, misfits and a second table.

use super::Scan;
use crate::table::cell::is_value;
use crate::table::columns::Column;
use crate::table::names::{is_counter, is_summary};
use crate::table::records::{Hash, Record};
use crate::table::{Delimiter, Error, HashRows, LayoutKind, Quoted, Sink};

/// Where the rows stand in relation to blank lines, after which another table may begin.
#[derive(Clone, Copy, PartialEq)]
pub enum Block {
    First,
    Blank,
    /// Only text has come since this line.
    Text(u64),
}

impl<S: Sink> Scan<'_, S> {
    /// Passes over empty rows, comments, and the header where files were joined end to end.
    #[inline]
    pub(super) fn holds_data(&mut self, row: &Record) -> Result<bool, Error> {
        if row.hash != Hash::Absent && self.is_comment(row)? {
            self.counts.comments += 1;
            return Ok(false);
        } else if row.width() == 0 && !self.table.is_frame {
            // With nothing else on the row, this is how a missing observation is saved.
            let columns = self.layout.width;
            self.blank_above |= self.counts.rows > 0
                && columns == self.column_streams.len()
                && row.len().max(1) >= columns;
            self.block = if self.block == Block::First && self.counts.rows > 0 {
                Block::Blank
            } else {
                self.block
            };
            return Ok(false);
        }
        self.follows_counter = self
            .layout
            .ids
            .is_some_and(|ids| is_counter(row.cell(ids.index), self.follows_counter));
        if self.follows_counter {
            self.counts.counters += 1;
            return Ok(false);
        }
        let key = self.layout.values[0].index;
        let is_header = |header: &Record| {
            header.cell(key) == row.cell(key)
                && header.filled().eq(row.filled())
                && !header.filled().all(|name| is_value(name, self.options))
        };
        Ok(row.number(key).is_some() || !self.table.header.as_ref().is_some_and(is_header))
    }

    #[cold]
    fn is_comment(&self, row: &Record) -> Result<bool, Error> {
        let has_value =
            self.layout.values.iter().any(|column| is_value(row.cell(column.index), self.options));
        let begins_with_value = self.layout.values.iter().any(|column| column.index == 0);
        match self.table.hash_rows {
            _ if !has_value || begins_with_value => Ok(true),
            Some(meaning) => Ok(meaning == HashRows::Comment),
            None => Err(Error::at(
                row.line,
                format!(
                    "the row that begins {} may be a comment or data; pass --hash-rows comment or --hash-rows data",
                    Quoted(row.cell(0))
                ),
            )),
        }
    }

    #[cold]
    pub(super) fn follow_block(&mut self, row: &Record) -> Result<(), Error> {
        let name = |ids: Column| !ids.name().is_empty() && row.cell(ids.index) == ids.name();
        let is_header = self.layout.ids.is_some_and(name);
        self.block = match self.block {
            _ if row.has_value(self.options) && !is_header => Block::First,
            Block::Blank => Block::Text(row.line),
            text => text,
        };
        if is_header { Err(Error::new("")) } else { Ok(()) }
    }

    /// The error for a row, unless something else is its likely cause.
    #[cold]
    pub(super) fn explained(&self, row: &Record, error: Error) -> Error {
        match self.block {
            Block::Text(line) if line == row.line && !error.message.is_empty() => Error::at(
                line,
                format!(
                    "{}; or a second table begins at line {line}, which needs a file of its own",
                    error.message
                ),
            ),
            Block::Text(line) => Error::at(
                line,
                format!(
                    "a second table begins at line {line}, or a note, and the row that begins {} does not fit the \
                     first; give each table a file of its own",
                    Quoted(row.cell(0))
                ),
            ),
            // Too many streams may only mean that another column holds the ids.
            _ if error.message.starts_with("with stream") && !self.layout.rivals.is_empty() => {
                Error {
                    message: format!(
                        "{}; or else {}",
                        error.message,
                        self.census.ambiguous_ids().message
                    ),
                    ..error
                }
            }
            _ => error,
        }
    }

    /// A cell too many or too few shifts the others, unless the layout allows for it.
    pub(super) fn check_width(&self, row: &Record) -> Result<(), Error> {
        let (layout, expected) = (self.layout, self.layout.width);
        let is_spaced = self.table.delimiter == Delimiter::Space;
        let is_too_short = row.len() < expected
            && match layout.kind {
                LayoutKind::Long | LayoutKind::Single => {
                    is_spaced || row.len() <= layout.values[0].index
                }
                LayoutKind::Columns | LayoutKind::Plate => is_spaced,
                LayoutKind::Rows => {
                    is_spaced && layout.values.iter().all(|column| column.index + 1 < expected)
                }
            };
        let (found, advice) = if is_too_short {
            (row.len(), "write NA for a missing value, and begin a comment with \"# \"".to_owned())
        } else if row.width() > expected && !self.rows_may_run_on() {
            let cure = match self.options.layout == Some(LayoutKind::Rows)
                || self.options.pairing.is_some()
            {
                true => "give every column a name",
                false => "pass --layout rows if each row is a stream of any length",
            };
            let extra = Quoted(row.cell(row.width() - 1));
            (
                row.width(),
                format!(
                    "{extra} has no column. Quote any cell that holds the delimiter, or {cure}"
                ),
            )
        } else {
            return Ok(());
        };
        Err(Error::at(
            row.line,
            format!(
                "the row that begins {} has {found} of {expected} cells; {advice}",
                Quoted(row.cell(0))
            ),
        ))
    }

    pub(super) fn note_label(&mut self, row: &Record, label: &str, stream: usize) {
        // The margin of a pivot table is a row and a column, and a benchmark's sd has a row of its own.
        let is_margin =
            || label == "All" && self.layout.all.iter().any(|column| column.name() == label);
        if !label.is_empty() && is_summary(label) || label.ends_with("_stddev") || is_margin() {
            self.summary_row = Some((row.line, label.to_owned(), stream, self.counts.rows));
        }
    }

    /// An error if such a row is the last, and else a warning.
    pub(super) fn check_summary_row(&self) -> Result<Option<String>, Error> {
        let is_open = self.options.stream.is_empty() && self.counts.rows > 2;
        let Some((line, label, _, row)) = self.summary_row.as_ref().filter(|_| is_open) else {
            return Ok(None);
        };
        let doubt = format!(
            "{}, looks computed from the others; delete such rows, or pass --stream if they are data",
            Quoted(label)
        );
        match *row == self.counts.rows {
            true => Err(Error::at(*line, format!("the last row, {doubt}"))),
            false => Ok(Some(format!("{} {line}, {doubt}", self.table.place()))),
        }
    }
}
