//! The one pass over a table's rows.

mod strays;

use self::strays::Block;
use super::cell::Cells;
use super::census::Census;
use super::columns::Column;
use super::header::Table;
use super::labels::Labels;
use super::layout::Layout;
use super::lines::Lines;
use super::names::Role;
use super::order::Order;
use super::records::{Record, plain_id};
use super::report::{Counts, Origin, Report};
use super::units::Units;
use super::{Delimiter, Error, LayoutKind, Options, Quoted, Sink};
use crate::catalog::{Group, Measurement};

/// In place of a stream's number, the control that all streams share.
const SHARED: usize = usize::MAX;

/// The rows of a file or a frame.
pub trait Rows {
    /// Replaces `row` with the next one, and says whether there was one.
    fn next(&mut self, row: &mut Record) -> Result<bool, Error>;

    fn origin(&self) -> Origin;
}

impl Rows for (Lines<'_>, Delimiter) {
    #[inline]
    fn next(&mut self, row: &mut Record) -> Result<bool, Error> {
        row.read(&mut self.0, self.1)
    }

    fn origin(&self) -> Origin {
        self.0.origin()
    }
}

pub fn scan(
    mut rows: impl Rows,
    table: &Table,
    layout: &Layout,
    options: &Options,
    sink: &mut impl Sink,
) -> Result<Report, Error> {
    let sampled = table
        .rows
        .iter()
        .flat_map(|row| layout.values.iter().take(row.len()).map(|column| row.cell(column.index)));
    // Pairs and units are joined by name, wherever they are.
    let is_clock = |column: &Column| {
        column.role == Role::Order && layout.groups.pair.or(layout.groups.unit).is_none()
    };
    let mut scan = Scan {
        table,
        layout,
        options,
        sink,
        cells: Cells::new(options, table.delimiter, sampled),
        counts: Counts::default(),
        seen: Vec::new(),
        labels: layout.groups.labels.clone(),
        group: Group::Treatment,
        units: Units::default(),
        column_streams: Vec::new(),
        last_id: String::new(),
        last_stream: 0,
        summary_row: None,
        blank_above: false,
        block: Block::First,
        follows_counter: false,
        census: Census::new(layout, options),
        order: Order::new(layout.unexplained.iter().copied().filter(is_clock), table.place()),
    };
    scan.cells.takes_words &= layout.totals.is_empty();
    if matches!(layout.kind, LayoutKind::Columns | LayoutKind::Single) {
        scan.name_columns()?;
    }
    let mut row = Record::default();
    while rows.next(&mut row)? {
        if row.line >= table.first_line && scan.holds_data(&row)? {
            scan.take(&row).map_err(|error| scan.explained(&row, error))?;
        }
    }
    let mut warnings = scan.census.verdict()?;
    warnings.extend(scan.order.warnings());
    warnings.extend(scan.check_summary_row()?);
    scan.hand_over_units()?;
    let mut report =
        Report::new(rows.origin(), table, layout, options, &scan.cells, scan.counts, scan.labels);
    report.warnings.splice(..0, warnings);
    Ok(report)
}

struct Scan<'a, S> {
    table: &'a Table,
    layout: &'a Layout<'a>,
    options: &'a Options,
    sink: &'a mut S,
    cells: Cells<'a>,
    counts: Counts,
    /// By stream number, whether this file has named the stream in each group.
    seen: Vec<[bool; 2]>,
    labels: Labels,
    /// The group of the cell being read.
    group: Group,
    units: Units,
    /// With a stream in each column, their numbers.
    column_streams: Vec<usize>,
    /// The previous row's id, which spares a look-up in a file grouped by stream.
    last_id: String,
    last_stream: usize,
    /// The line, label, stream and number of the latest lone row that is called something like "Total".
    summary_row: Option<(u64, String, usize, u64)>,
    /// Whether a row of missing cells came last. It is a gap only if data follow.
    blank_above: bool,
    block: Block,
    follows_counter: bool,
    census: Census<'a>,
    order: Order<'a>,
}

impl<S: Sink> Scan<'_, S> {
    fn name_columns(&mut self) -> Result<(), Error> {
        let line = self.table.header.as_ref().map_or(self.table.first_line, |header| header.line);
        for (column, position) in self.layout.values.iter().zip(1usize..) {
            let id = match self.layout.names_streams() {
                true => column.name().to_owned(),
                false => position.to_string(),
            };
            let refuse =
                |fault: String| Error::at(line, format!("column {}: {fault}", column.index + 1));
            let (stream, is_repeat) = self.look_up(&id).map_err(refuse)?;
            if is_repeat {
                return Err(refuse(format!("{} already names another column", Quoted(&id))));
            }
            self.column_streams.push(stream);
        }
        Ok(())
    }

    /// The stream with this id, and whether this file has named it before.
    fn look_up(&mut self, id: &str) -> Result<(usize, bool), String> {
        let stream = match id {
            "" => {
                return Err(
                    "the stream id is empty; give it in every row, and merge no cells".to_owned()
                );
            }
            _ if self.options.control_stream.as_deref() == Some(id) => return Ok((SHARED, false)),
            _ if id.is_ascii() => self.sink.stream(id)?,
            _ => self.sink.stream(&plain_id(id))?,
        };
        if self.seen.len() <= stream {
            self.seen.resize(stream + 1, [false; 2]);
        }
        self.counts.streams += usize::from(self.seen[stream] == [false; 2]);
        Ok((stream, std::mem::replace(&mut self.seen[stream][self.group as usize], true)))
    }

    #[inline]
    fn take(&mut self, row: &Record) -> Result<(), Error> {
        let layout = self.layout;
        self.counts.rows += 1;
        if self.block != Block::First {
            self.follow_block(row)?;
        }
        if row.len() != layout.width {
            self.check_width(row)?;
        }
        if let Some(column) = layout.groups.column {
            let group = self.labels.group(row.cell(column.index));
            self.group = group.map_err(|fault| Error::at(row.line, fault))?;
        }
        match layout.kind {
            _ if !layout.totals.is_empty() => self.take_totals(row),
            _ if layout.groups.named.iter().any(|columns| !columns.is_empty()) => {
                let stream = self.stream_of(row)?;
                for (group, columns) in Group::BOTH.into_iter().zip(&layout.groups.named) {
                    self.group = group;
                    columns
                        .iter()
                        .try_for_each(|column| self.take_cell(row, column.index, stream))?;
                }
                self.group = Group::Treatment;
                Ok(())
            }
            LayoutKind::Long => {
                let stream = self.stream_of(row)?;
                self.take_cell(row, layout.values[0].index, stream)
            }
            LayoutKind::Rows => {
                let stream = self.stream_of(row)?;
                if row.len() == 1 && layout.ids.is_some() {
                    self.counts.bare_label = Some(row.line);
                }
                // Without a header, nothing says that a row should go on past its last value.
                let end = match self.table.header {
                    Some(_) if self.options.pairing == Some(true) => layout.width,
                    Some(_) => row.len(),
                    None => row.width(),
                };
                let named =
                    layout.values.iter().map(|column| column.index).filter(|&column| column < end);
                let further = layout.width..if self.rows_may_run_on() { row.width() } else { 0 };
                named.chain(further).try_for_each(|column| self.take_cell(row, column, stream))
            }
            _ => {
                self.follow(row, 0);
                if std::mem::take(&mut self.blank_above) && self.options.pairing.is_none() {
                    self.column_streams.iter().for_each(|&stream| self.sink.gap(stream));
                }
                if layout.values[0].index > 0 {
                    self.note_label(row, row.cell(0), SHARED);
                }
                let end = if self.options.pairing == Some(true) { layout.width } else { row.len() };
                let present =
                    layout.values.iter().enumerate().filter(|(_, column)| column.index < end);
                for (position, column) in present {
                    self.take_cell(row, column.index, self.column_streams[position])?;
                }
                Ok(())
            }
        }
    }

    fn take_totals(&mut self, row: &Record) -> Result<(), Error> {
        let (stream, sets) = (self.stream_of(row)?, &self.layout.totals);
        for (at, set) in sets.iter().enumerate() {
            let Some(totals) =
                set.read(row, &mut self.cells).map_err(|fault| Error::at(row.line, fault))?
            else {
                self.counts.missing += 1;
                continue;
            };
            let group = if sets.len() == 2 { Group::BOTH[at] } else { self.group };
            self.counts.observations = self.counts.observations.saturating_add(totals.n());
            let taken = self.sink.totals(
                (stream != SHARED).then_some(stream),
                self.options.pairing.map(|_| group),
                totals,
            );
            taken.map_err(|fault| Error::at(row.line, fault))?;
        }
        Ok(())
    }

    /// One number for each stream and group.
    #[inline]
    fn series(&self, stream: usize) -> usize {
        match self.options.pairing {
            None => stream,
            Some(_) => 2 * stream.wrapping_add(1) + self.group as usize,
        }
    }

    #[inline]
    fn follow(&mut self, row: &Record, stream: usize) {
        let series = self.series(stream);
        self.census.row(row, series);
        self.order.row(row, series);
    }

    fn rows_may_run_on(&self) -> bool {
        self.layout.kind == LayoutKind::Rows
            && self.options.value.is_empty()
            && (self.table.header.is_none() || self.options.layout.is_some())
    }

    #[inline]
    fn stream_of(&mut self, row: &Record) -> Result<usize, Error> {
        let is_long = self.layout.kind == LayoutKind::Long;
        let numbered;
        let id = match self.layout.ids {
            Some(first) if !self.layout.key.is_empty() => {
                numbered = joined(row, first, &self.layout.key);
                &numbered
            }
            Some(column) => row.cell(column.index),
            None if is_long => "1",
            None => {
                numbered = self.counts.rows.to_string();
                &numbered
            }
        };
        if is_long && id == self.last_id && !id.is_empty() {
            self.summary_row.take_if(|lone| lone.2 == self.last_stream);
            self.follow(row, self.last_stream);
            return Ok(self.last_stream);
        }
        let (stream, is_repeat) = self.look_up(id).map_err(|fault| Error::at(row.line, fault))?;
        if is_repeat && !is_long && !self.options.repeated_ids && self.options.unit.is_none() {
            return Err(Error::at(
                row.line,
                format!(
                    "stream {} already has a row; pass --repeated-ids if this one continues it, \
                 or --value if only one column holds observations",
                    Quoted(id)
                ),
            ));
        }
        match is_repeat {
            true => _ = self.summary_row.take_if(|lone| lone.2 == stream),
            false => self.note_label(row, id, stream),
        }
        self.follow(row, stream);
        id.clone_into(&mut self.last_id);
        self.last_stream = stream;
        Ok(stream)
    }

    #[inline]
    fn take_cell(&mut self, row: &Record, column: usize, stream: usize) -> Result<(), Error> {
        let read = match row.number(column) {
            Some(number) => self.cells.read_number(number),
            None => self.cells.read(row.cell(column)),
        };
        let taken = match read {
            Ok(value) if self.options.pairing.is_some() || self.options.unit.is_some() => {
                self.measure(row, stream, value)
            }
            Ok(Some(value)) => {
                self.counts.observations += 1;
                self.order.value(stream, value);
                self.sink.observe(stream, value)
            }
            Ok(None) => {
                self.counts.missing += 1;
                self.sink.gap(stream);
                Ok(())
            }
            Err(fault) => Err(fault),
        };
        taken.map_err(|fault| self.bad_cell(row, column, &fault))
    }

    fn measure(&mut self, row: &Record, stream: usize, value: Option<f64>) -> Result<(), String> {
        *if value.is_some() { &mut self.counts.observations } else { &mut self.counts.missing } +=
            1;
        let pair = self.layout.groups.pair.map(|column| row.cell(column.index));
        let (stream, group) = match (stream, self.group) {
            _ if pair == Some("") => return Err("is in a row that names no pair".into()),
            (SHARED, _) => (SHARED, Group::Control),
            (_, Group::Control) if self.options.control_stream.is_some() => {
                return Err(
                    "is a control of a stream's own, although --control-stream gives all one"
                        .into(),
                );
            }
            own => own,
        };
        match self.layout.groups.unit {
            Some(unit) => {
                self.units.add((stream, group, row.cell(unit.index)), pair, row.line, value)
            }
            None => {
                value.into_iter().for_each(|value| self.order.value(self.series(stream), value));
                self.hand_over(stream, group, pair, value)
            }
        }
    }

    fn hand_over(
        &mut self,
        stream: usize,
        group: Group,
        pair: Option<&str>,
        value: Option<f64>,
    ) -> Result<(), String> {
        match (self.options.pairing, value) {
            (None, Some(value)) => return self.sink.observe(stream, value),
            (None, None) => self.sink.gap(stream),
            _ => {
                let stream = (stream != SHARED).then_some(stream);
                return self.sink.measure(Measurement { stream, group, pair, value });
            }
        }
        Ok(())
    }

    /// A unit is whole only at the end of its file.
    fn hand_over_units(&mut self) -> Result<(), Error> {
        let units = std::mem::take(&mut self.units.all);
        self.counts.units = self.layout.groups.unit.map(|_| units.len() as u64);
        units.iter().try_for_each(|unit| {
            let taken = self.hand_over(unit.stream, unit.group, unit.pair.as_deref(), unit.mean());
            taken.map_err(|fault| {
                Error::at(unit.line, format!("the mean of this row's unit {fault}"))
            })
        })
    }

    #[cold]
    fn bad_cell(&self, row: &Record, column: usize, fault: &str) -> Error {
        let name = match self.table.header.as_ref().map_or("", |header| header.cell(column)) {
            "" => String::new(),
            name => format!(" ({})", Quoted(name)),
        };
        let may_be_title = !self.table.is_frame
            && self.counts.observations == 0
            && self.counts.rows <= 3
            && !row.has_value(self.options)
            && !self.layout.values[0].role.names_values();
        let advice =
            if may_be_title { "; if the table begins lower down, pass --skip" } else { "" };
        let cell = row.number(column).map_or(row.cell(column).to_owned(), |x| format!("{x:?}"));
        let (cell, advice) = (Quoted(&cell), self.cells.advice(&cell) + advice);
        Error::at(row.line, format!("{cell} in column {}{name} {fault}{advice}", column + 1))
    }
}

/// A key of several columns as one id, such as `2:C7`. No two keys give the same, and one with an empty part none.
fn joined(row: &Record, first: Column, rest: &[Column]) -> String {
    let parts =
        [first].into_iter().chain(rest.iter().copied()).map(|column| row.cell(column.index));
    let escaped =
        |part: &str| (!part.is_empty()).then(|| part.replace('\\', "\\\\").replace(':', "\\:"));
    parts.map(escaped).collect::<Option<Vec<_>>>().map(|parts| parts.join(":")).unwrap_or_default()
}
