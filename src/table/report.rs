//! How a file was read, so that the user can check it.

use std::collections::HashMap;
use std::fmt;

use serde::Serialize;

use super::cell::Cells;
use super::columns::{Content, describe};
use super::header::Table;
use super::layout::Layout;
use super::lines::Lines;
use super::names::Role;
use super::series::order_of;
use super::{Decimal, Delimiter, LayoutKind, Options, Quoted};

/// What a file held.
#[derive(Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Counts {
    /// Rows of data.
    pub rows: u64,
    /// Distinct streams.
    pub streams: usize,
    /// Observations, used or not.
    pub observations: u64,
    /// Empty, NA and NaN cells.
    pub missing: u64,
    /// Comments among the data.
    pub comments: u64,
    /// The last line with an id and nothing else, which may be a footnote.
    #[serde(skip)]
    pub(super) bare_label: Option<u64>,
}

/// How a file was read.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The arrangement of streams and observations.
    pub layout: LayoutKind,
    header: bool,
    stream_column: Option<String>,
    value_columns: String,
    ignored_columns: Option<String>,
    reordered: bool,
    delimiter: Delimiter,
    decimal: Decimal,
    encoding: &'static str,
    gzip: bool,
    /// The words read as 1 and as 0.
    pub words: Option<[&'static str; 2]>,
    title_rows: usize,
    /// What the file held.
    #[serde(flatten)]
    pub counts: Counts,
    /// Whether streams are known only by their place in the file.
    #[serde(skip)]
    pub(super) positional: bool,
    /// What deserves a second look.
    #[serde(skip)]
    pub warnings: Vec<String>,
}

impl Report {
    pub(super) fn new(
        lines: &Lines,
        table: &Table,
        layout: &Layout,
        options: &Options,
        cells: &Cells,
        counts: Counts,
    ) -> Self {
        let mut is_used = vec![false; layout.width];
        layout.ids.iter().chain(&layout.values).for_each(|column| is_used[column.index] = true);
        let ignored =
            layout.all.iter().filter(|column| !is_used[column.index] && !column.is_blank());
        let positional = match layout.ids {
            Some(ids) => options.stream.is_none() && ids.role == Role::Index && ids.counts_rows(),
            None => !layout.names_streams(),
        };
        let mut warnings = Vec::from_iter(backward_step(table, layout));
        let has_real_ids =
            layout.ids.is_some_and(|ids| ids.content == Content::Text || ids.role.names_ids());
        if !has_real_ids
            && !layout.values[0].name().contains(char::is_alphabetic)
            && layout.kind == LayoutKind::Rows
            && options.layout.is_none()
            && options.stream.is_none()
        {
            warnings.push(
                "nothing names the rows or columns, so each row is read as a stream; \
                           pass --layout rows to confirm it, or --layout columns"
                    .to_owned(),
            );
        }
        if lines.doubts_encoding() {
            warnings.push("the text is not UTF-8 and was read as Windows-1252; if the ids look wrong, pass --encoding".to_owned());
        }
        if let Some(line) = counts.bare_label {
            warnings.push(format!(
                "line {line} holds only a label, which is read as a stream with no observations"
            ));
        }
        if counts.observations == 0 {
            warnings.push("the file holds no observations".to_owned());
        }
        Self {
            layout: layout.kind,
            header: table.header.is_some(),
            stream_column: layout.ids.as_ref().map(|ids| describe([ids])),
            value_columns: match &layout.values[..] {
                [first, _, _, .., last] => format!("{} to {}", describe([first]), describe([last])),
                few => describe(few),
            },
            ignored_columns: Some(describe(ignored)).filter(|names| !names.is_empty()),
            reordered: !layout.values.is_sorted_by_key(|column| column.index),
            delimiter: table.delimiter,
            decimal: cells.decimal.unwrap_or(Decimal::Point),
            encoding: lines.encoding(),
            gzip: lines.gzip,
            words: cells.words,
            title_rows: table.title_rows,
            counts,
            positional,
            warnings,
        }
    }
}

/// Notices, in the first rows, a stream whose rounds or dates all run backwards at some step.
fn backward_step(table: &Table, layout: &Layout) -> Option<String> {
    let clocks: Vec<_> = layout
        .all
        .iter()
        .filter(|column| column.role == Role::Order && !column.is_constant())
        .collect();
    let mut latest = HashMap::new();
    let row = table.rows.iter().filter(|_| !clocks.is_empty()).find(|row| {
        let id = layout.ids.map_or("", |ids| row.cell(ids.index));
        latest.insert(id, *row).is_some_and(|before| {
            let steps = || {
                clocks
                    .iter()
                    .map(|clock| [before.cell(clock.index), row.cell(clock.index)])
                    .filter(|[a, b]| a != b)
            };
            steps().next().is_some()
                && steps().all(|step| order_of(&step).is_some_and(|order| order == [1, 0]))
        })
    })?;
    Some(format!(
        "{} runs backwards at line {}, but observations are taken in the order of the rows; \
         sort the file if that is not the order in which they were made",
        Quoted(clocks[0].name()),
        row.line
    ))
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let layout = match self.layout {
            LayoutKind::Long => "long, one observation a row",
            LayoutKind::Rows => "one row per stream",
            LayoutKind::Columns => "one column per stream",
            LayoutKind::Single => "a single stream in one column",
        };
        let delimiter = match self.delimiter {
            Delimiter::Tab => ", tab-separated",
            Delimiter::Semicolon => ", semicolon-separated",
            Delimiter::Comma => ", comma-separated",
            Delimiter::Pipe => ", pipe-separated",
            Delimiter::Space => ", space-separated",
            Delimiter::None => "",
        };
        let only_if = |holds: bool, text: &'static str| if holds { text } else { "" };
        write!(out, "{layout}; ")?;
        match &self.stream_column {
            Some(column) => write!(out, "ids in {column}, ")?,
            None => write!(out, "{}", only_if(self.positional, "numbered from 1, "))?,
        }
        write!(
            out,
            "values in {}{}",
            self.value_columns,
            only_if(self.reordered, " (put in that order)")
        )?;
        if let Some(columns) = &self.ignored_columns {
            write!(out, "; ignored {columns}")?;
        }
        write!(
            out,
            "\n{}{delimiter}{}{}{}",
            self.encoding,
            only_if(self.decimal == Decimal::Comma, ", decimal commas"),
            only_if(!self.header, ", no header"),
            only_if(self.gzip, ", gzip"),
        )?;
        match self.title_rows as u64 + self.counts.comments {
            0 => {}
            rows => write!(out, "; title and comment rows skipped: {rows}")?,
        }
        match self.words {
            Some([one, zero]) => write!(out, "\n{one} counted as 1 and {zero} as 0"),
            None => Ok(()),
        }
    }
}
