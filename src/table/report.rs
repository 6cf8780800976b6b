//! How a file was read, so that the user can check it.

use std::collections::HashMap;
use std::fmt;

use serde::Serialize;

use super::cell::Cells;
use super::columns::{Column, Content, describe};
use super::groups::by_labels;
use super::header::Table;
use super::labels::Labels;
use super::layout::Layout;
use super::lines::Lines;
use super::names::Role;
use super::series::order_of;
use super::{Decimal, Delimiter, LayoutKind, Options, Quoted};
use crate::numeric::format::counted;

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
    /// With `--unit`, the units that the observations were averaged into.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub units: Option<u64>,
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
    #[serde(skip_serializing_if = "Option::is_none")]
    groups: Option<String>,
    /// The labels of the control and the treatment in the column of groups.
    #[serde(skip)]
    pub(super) labels: [Option<String>; 2],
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
        Labels(labels, ..): Labels,
    ) -> Self {
        let mut is_used = vec![false; layout.width];
        layout.used().for_each(|column| is_used[column.index] = true);
        let ignored =
            layout.all.iter().filter(|column| !is_used[column.index] && !column.is_blank());
        let positional = match layout.ids {
            Some(ids) => options.stream.is_none() && ids.role == Role::Index && ids.counts_rows(),
            None => !layout.names_streams(),
        };
        let mut warnings = Vec::from_iter(backward_step(table, layout));
        warnings.extend(unused_groups(layout, options, ignored.clone().copied().collect()));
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
            groups: describe_groups(layout, options, &labels),
            labels,
            ignored_columns: Some(describe(ignored)).filter(|names| !names.is_empty()),
            reordered: !layout.values.is_sorted_by_key(|column| column.index)
                && layout.groups.named.iter().all(Vec::is_empty),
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

/// Which observations were taken as the control and the treatment, and how they were paired.
fn describe_groups(
    layout: &Layout,
    options: &Options,
    labels: &[Option<String>; 2],
) -> Option<String> {
    let [control, treatment] = match (&options.control_stream, &layout.groups.column) {
        (Some(id), _) => [format!("stream {}", Quoted(id)), "every other".into()],
        (_, Some(_)) => labels
            .each_ref()
            .map(|label| label.as_deref().map_or("none".into(), |label| Quoted(label).to_string())),
        _ => layout
            .groups
            .named
            .each_ref()
            .map(|columns| if columns.is_empty() { "none".into() } else { describe(columns) }),
    };
    let pairs = match &layout.groups.pair {
        _ if !options.pairing? => String::new(),
        Some(column) => format!("; paired by {}", describe([column])),
        None => "; paired in order".into(),
    };
    Some(format!("control: {control}; treatment: {treatment}{pairs}"))
}

/// Notices, in the first rows, an ignored column that holds groups, or that pairs rows otherwise than
/// their order does.
fn unused_groups(layout: &Layout, options: &Options, ignored: Vec<Column>) -> Option<String> {
    let Some(is_paired) = options.pairing else {
        let column =
            by_labels(&ignored, options, false).ok()?.filter(|column| !column.is_constant())?;
        return Some(format!(
            "{} seems to hold a control and a treatment, which this plan pools; to compare them, design \
             with --groups 2 or --paired",
            describe([&column])
        ));
    };
    (is_paired && layout.groups.pair.is_none() && options.pair.is_none()).then_some(())?;
    // Each row's stream and whether it is in the first group, where a shared control has no stream.
    let mut ids = layout.ids.iter().flat_map(Column::cells).chain(std::iter::repeat("")).map(Some);
    let rows: Vec<_> = match (&options.control_stream, layout.groups.column) {
        (Some(shared), _) => layout
            .ids?
            .cells()
            .map(|id| (Some(id).filter(|id| id != shared), id == shared))
            .collect(),
        (None, groups) => groups?
            .cells()
            .map(|label| {
                (
                    ids.next().flatten(),
                    Some(label) == groups.and_then(|groups| groups.cells().next()),
                )
            })
            .collect(),
    };
    let disagrees = |column: &&Column| {
        let mut streams: HashMap<_, [Vec<&str>; 2]> = HashMap::new();
        for (&(id, is_first), cell) in rows.iter().zip(column.cells()) {
            streams.entry(id).or_default()[usize::from(is_first)].push(cell);
        }
        let shared = streams.remove(&None).unwrap_or_default().concat();
        streams.into_values().any(|[mut own, other]| {
            let mut other = [other, shared.clone()].concat();
            let differ = own != other;
            own.sort_unstable();
            other.sort_unstable();
            differ && own == other
        })
    };
    let column = describe([ignored.iter().find(disagrees)?]);
    Some(format!(
        "pairs were matched by their order, but {column} matches them otherwise; pass --pair {column}"
    ))
}

/// Notices, in the first rows, a stream whose rounds or dates all run backwards at some step.
fn backward_step(table: &Table, layout: &Layout) -> Option<String> {
    let clocks: Vec<_> = layout
        .all
        .iter()
        .filter(|column| column.role == Role::Order && !column.is_constant())
        .filter(|column| layout.groups.columns().all(|used| used.index != column.index))
        .filter(|_| layout.groups.pair.is_none() && layout.groups.unit.is_none())
        .collect();
    let mut latest = HashMap::new();
    let row = table.rows.iter().filter(|_| !clocks.is_empty()).find(|row| {
        let id = [layout.ids, layout.groups.column].map(|key| key.map(|key| row.cell(key.index)));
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
        if let Some(units) = self.counts.units {
            write!(out, "; averaged into {}, each one observation", counted(units, "unit"))?;
        }
        if let Some(groups) = &self.groups {
            write!(out, "\n{groups}")?;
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
