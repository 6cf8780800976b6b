//! Grids of wells, as plate readers print them, under and between any other text.

use super::cell::{Cells, is_value};
use super::dialect::{Sample, split};
use super::lines::{Head, LONG_LINE, Lines, Text};
use super::names::{bare, role};
use super::records::{Hash, Record};
use super::report::{Counts, Report};
use super::{Delimiter, Error, Grids, LayoutKind, Options, Quoted, Sink};

/// The columns of 96, 384 and 1,536 wells. There are two thirds as many rows.
const WIDTHS: [usize; 3] = [12, 24, 48];

/// A grid that is being read.
#[derive(Default)]
struct Grid {
    /// The column of its first wells.
    start: usize,
    /// The numbers of its columns, and the most rows that it can have.
    columns: Vec<usize>,
    height: usize,
    /// The row of wells that comes next, from 0.
    next: usize,
    /// Its number among the grids of values, once it has shown one. A map of labels never does.
    number: Option<u64>,
    has_text: bool,
    is_lettered: bool,
}

/// The grids that this row heads, by its runs of 1, 2, ..., 12 or more.
fn headed(row: &Record) -> Vec<Grid> {
    let is = |column: usize, number: usize| row.cell(column).parse() == Ok(number as f64);
    let grid = |(start, _)| {
        let width = (0..).take_while(|&at| is(start + at, at + 1)).count();
        Grid::whole(start, width)
    };
    row.placed().filter_map(grid).collect()
}

/// The grid of some of a plate's columns that this row heads. Only letters can say which its rows are.
fn partial(row: &Record) -> Option<Grid> {
    let numbers = (1..row.width()).map(|column| row.cell(column).parse().ok());
    let columns: Vec<usize> = numbers.collect::<Option<_>>()?;
    (columns.is_sorted_by(|a, b| a < b) && *columns.first()? > 0 && *columns.last()? <= WIDTHS[2])
        .then(|| Grid { start: 1, columns, height: 32, is_lettered: true, ..Grid::default() })
}

/// The row of wells that a label names: A to Z, and then AA to AF.
pub fn row_of(label: &str) -> Option<usize> {
    match label.to_ascii_uppercase().as_bytes() {
        [letter @ b'A'..=b'Z'] => Some(usize::from(letter - b'A')),
        [b'A', letter @ b'A'..=b'F'] => Some(usize::from(letter - b'A') + 26),
        _ => None,
    }
}

impl Grid {
    fn whole(start: usize, width: usize) -> Option<Self> {
        WIDTHS.contains(&width).then(|| Self {
            start,
            columns: (1..=width).collect(),
            height: width * 2 / 3,
            ..Self::default()
        })
    }

    fn cells<'a>(&self, row: &'a Record) -> impl Iterator<Item = &'a str> + use<'a> {
        (self.start..self.start + self.columns.len()).map(|column| row.cell(column))
    }

    fn label<'a>(&self, row: &'a Record) -> &'a str {
        self.start.checked_sub(1).map_or("", |column| row.cell(column))
    }

    /// The row of wells that a row's label names. Some readers go on from Z with a to f.
    fn row(&self, row: &Record) -> Option<usize> {
        let goes_on = self.next >= 26 && matches!(self.label(row).as_bytes(), [b'a'..=b'f']);
        row_of(self.label(row)).map(|at| if goes_on { at + 26 } else { at })
    }

    fn values(&self, row: &Record, options: &Options) -> usize {
        self.cells(row).filter(|cell| is_value(cell, options)).count()
    }

    /// Letters go on to a later letter, and rows without them to the grid's end or a blank line.
    fn goes_on(&self, row: &Record) -> bool {
        let is_empty = self.number.is_none() && !self.is_lettered;
        match self.row(row) {
            Some(at) => at < self.height && (at + 1 >= self.next || is_empty),
            None if row.width() == 0 && (self.is_lettered || is_empty) => true,
            None => {
                self.next < self.height
                    && row.len() > self.start.max(1)
                    && !self.label(row).contains(char::is_alphabetic)
            }
        }
    }
}

/// The first rows, split so that they show a grid, if the file is a plate's.
pub fn find(head: &Head, options: &Options) -> Result<Option<Sample>, Error> {
    let is_asked = options.layout == Some(LayoutKind::Plate);
    let is_open = options.layout.is_none()
        && options.stream.is_empty()
        && options.value.is_empty()
        && options.header.is_none();
    let has_numbers = |(_, line): &(u64, Text)| {
        line.len() <= LONG_LINE && line.contains("10") && line.contains("12")
    };
    if !(is_asked || is_open && head.iter().any(has_numbers)) {
        return Ok(None);
    }
    let is_whole = |rows: &[Record], grid: &Grid| {
        let corner = bare(grid.label(&rows[0]));
        let mut letters: Vec<_> =
            (rows[1..].iter().take(8 * grid.height).map(|row| grid.label(row)))
                .filter(|label| !label.is_empty())
                .map(row_of)
                .collect();
        letters.dedup();
        let has_letters = (0..grid.height.min(26)).all(|at| letters.get(at) == Some(&Some(at)));
        // Some readers give the temperature in place of letters, and streams may be called A to H.
        let is_plate = has_letters && (!role(&corner).names_ids() || corner.starts_with("well"));
        rows.len() > grid.height && (is_plate || corner.starts_with("temp"))
    };
    let shows_grid = |Sample { rows, .. }: &Sample| {
        (0..rows.len())
            .any(|at| headed(&rows[at]).iter().any(|grid| is_asked || is_whole(&rows[at..], grid)))
    };
    let is_bare = |Sample { rows, .. }: &Sample| {
        is_asked && (is_partial(rows) || rows.iter().any(|row| unheaded(row, options).is_some()))
    };
    let short: Head = head.iter().filter(|(_, line)| line.len() <= LONG_LINE).cloned().collect();
    let delimiters =
        Delimiter::ALL.iter().filter(|&&by| options.delimiter.is_none_or(|asked| asked == by));
    let mut samples = delimiters.map(|&by| split(&short, 0, by));
    match samples.clone().find(shows_grid).or_else(|| samples.find(is_bare)) {
        None if is_asked => Err(Error::new(
            "--layout plate finds no grid of numbered columns and lettered rows, nor one of 12, 24 or 48 columns",
        )),
        Some(_) if options.pairing.is_some() => Err(Error::new(
            "a plate does not say which wells are controls; give a table of stream, group and value",
        )),
        found => Ok(found),
    }
}

fn is_partial(rows: &[Record]) -> bool {
    rows.windows(2).any(|pair| {
        partial(&pair[0]).is_some()
            && row_of(pair[0].cell(0)).is_none()
            && row_of(pair[1].cell(0)).is_some()
    })
}

/// The grid that begins with this row, in a file that numbers no columns.
fn unheaded(row: &Record, options: &Options) -> Option<Grid> {
    let start = usize::from(row_of(row.cell(0)).is_some());
    Grid::whole(start, row.width().checked_sub(start)?)
        .filter(|grid| 2 * grid.values(row, options) > grid.columns.len())
}

pub fn scan(
    mut lines: Lines,
    sample: &Sample,
    options: &Options,
    sink: &mut impl Sink,
) -> Result<Report, Error> {
    let has_headers = sample.rows.iter().any(|row| !headed(row).is_empty());
    let is_partial = !has_headers && is_partial(&sample.rows);
    let is_full = |row: &&Record| {
        let least = if is_partial && row_of(row.cell(0)).is_some() { 0 } else { WIDTHS[0] / 2 };
        row.filled().filter(|cell| is_value(cell, options)).count() > least
    };
    let cells = Cells::new(
        options,
        sample.delimiter,
        sample.rows.iter().filter(is_full).flat_map(Record::filled),
    );
    let mut plates =
        Plates { options, sink, cells, counts: Counts::default(), grids: 0, seen: Vec::new() };
    let (mut row, mut open, mut stray) = (Record::default(), Vec::<Grid>::new(), None);
    while row.read(&mut lines, sample.delimiter)? {
        open.retain(|grid| grid.goes_on(&row));
        let heads = if is_partial { Vec::from_iter(partial(&row)) } else { headed(&row) };
        // Wells can hold 1, 2, 3, ... too, after their letter or their temperature.
        let is_wells =
            |label| row_of(label).is_some() || !open.is_empty() && is_value(label, options);
        if !heads.is_empty() && !heads.iter().any(|grid| is_wells(grid.label(&row))) {
            open = heads;
            continue;
        } else if open.is_empty() && !has_headers && !is_partial {
            open.extend(unheaded(&row, options));
        }
        if open.is_empty() || row.hash == Hash::Comment || row.len() <= 1 && row.width() == 0 {
            plates.counts.comments += u64::from(row.width() > 0);
            stray = stray.or((plates.grids > 0 && is_full(&&row)).then_some(row.line));
        } else {
            open.iter_mut().try_for_each(|grid| {
                plates.take(&row, grid).map_err(|fault| Error::at(row.line, fault))
            })?;
        }
    }
    let Plates { cells, counts, grids, .. } = plates;
    if let Some(Grids::Only(number)) = options.grids
        && number > grids
    {
        return Err(Error::new(format!("--grids is {number}, but the file has {grids}")));
    }
    let mut report = Report::of_plates(lines.origin(), sample.delimiter, &cells, counts, grids);
    let stray = stray.map(|line| format!("line {line} holds numbers outside any grid, which are not read; delete it if they are no wells"));
    report.warnings.extend(stray);
    Ok(report)
}

struct Plates<'a, S> {
    options: &'a Options,
    sink: &'a mut S,
    cells: Cells<'a>,
    counts: Counts,
    grids: u64,
    seen: Vec<bool>,
}

impl<S: Sink> Plates<'_, S> {
    fn take(&mut self, row: &Record, grid: &mut Grid) -> Result<(), String> {
        let (label, values) = (grid.row(row), grid.values(row, self.options));
        if grid.is_lettered && label.is_none_or(|at| at < grid.next) {
            // Nothing says which wells these are.
            return if values == 0 {
                Ok(())
            } else {
                Err("the row has values and no letter of its own, as when each well has several readings; export one reading to a grid".into())
            };
        }
        let at = label.unwrap_or(grid.next);
        (grid.next, grid.is_lettered) = (at + 1, label.is_some());
        if grid.number.is_none() && values > 0 {
            self.grids += 1;
            grid.number = Some(self.grids);
        }
        let Some(number) = grid.number else {
            grid.has_text |= grid.cells(row).any(|cell| !cell.is_empty());
            self.counts.comments += 1;
            return Ok(());
        };
        let plate = match self.options.grids {
            Some(Grids::Only(wanted)) if wanted != number => return Ok(()),
            _ if grid.has_text => return Err("the rows of this grid above hold text; if it stands for no value, pass it as --missing".into()),
            None if number > 1 => {
                return Err("a second grid of wells begins; pass --grids replicates if it measures the same wells again, \
                            --grids distinct if it is another plate, or --grids 1 to read only the first"
                    .into());
            }
            Some(Grids::Distinct) => format!("{number}:"),
            _ => String::new(),
        };
        self.counts.rows += 1;
        let letters =
            format!("{}{}", if at < 26 { "" } else { "A" }, char::from(b'A' + (at % 26) as u8));
        for (cell, column) in grid.cells(row).zip(&grid.columns) {
            let well = format!("{plate}{letters}{column}");
            let bad = |fault| format!("{} in well {well} {fault}", Quoted(cell));
            let value =
                self.cells.read(cell).map_err(|fault| bad(fault + &self.cells.advice(cell)))?;
            *if value.is_some() {
                &mut self.counts.observations
            } else {
                &mut self.counts.missing
            } += 1;
            // An empty well is no stream.
            if !cell.is_empty() {
                let stream = self.sink.stream(&well)?;
                self.seen.resize(self.seen.len().max(stream + 1), false);
                self.counts.streams +=
                    usize::from(!std::mem::replace(&mut self.seen[stream], true));
                match value {
                    Some(value) => self.sink.observe(stream, value).map_err(bad)?,
                    None => self.sink.gap(stream),
                }
            }
        }
        Ok(())
    }
}
