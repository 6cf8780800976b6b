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
    width: usize,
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
        WIDTHS.contains(&width).then_some(Grid { start, width, ..Grid::default() })
    };
    row.placed().filter_map(grid).collect()
}

/// The row of wells that a label names: A to Z, and then AA to AF.
fn row_of(label: &str) -> Option<usize> {
    match label.to_ascii_uppercase().as_bytes() {
        [letter @ b'A'..=b'Z'] => Some(usize::from(letter - b'A')),
        [b'A', letter @ b'A'..=b'F'] => Some(usize::from(letter - b'A') + 26),
        _ => None,
    }
}

impl Grid {
    fn label<'a>(&self, row: &'a Record) -> &'a str {
        self.start.checked_sub(1).map_or("", |column| row.cell(column))
    }

    fn values(&self, row: &Record, options: &Options) -> usize {
        (self.start..self.start + self.width)
            .filter(|&column| is_value(row.cell(column), options))
            .count()
    }

    fn height(&self) -> usize {
        self.width * 2 / 3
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
        let (corner, below) = (grid.label(&rows[0]), &rows[1..rows.len().min(1 + grid.height())]);
        // Some readers give the temperature in place of letters, and streams may be called A to H.
        let has_letters =
            below.iter().enumerate().all(|(at, row)| row_of(grid.label(row)) == Some(at));
        let is_plate =
            has_letters && (!role(corner).names_ids() || bare(corner).starts_with("well"));
        below.len() == grid.height() && (is_plate || bare(corner).starts_with("temp"))
    };
    let shows_grid = |Sample { rows, .. }: &Sample| {
        (0..rows.len())
            .any(|at| headed(&rows[at]).iter().any(|grid| is_asked || is_whole(&rows[at..], grid)))
    };
    let is_bare = |Sample { rows, .. }: &Sample| {
        is_asked && rows.iter().any(|row| unheaded(row, options).is_some())
    };
    let short: Head = head.iter().filter(|(_, line)| line.len() <= LONG_LINE).cloned().collect();
    let delimiters =
        Delimiter::ALL.iter().filter(|&&by| options.delimiter.is_none_or(|asked| asked == by));
    let mut samples = delimiters.map(|&by| split(&short, 0, by));
    match samples.clone().find(shows_grid).or_else(|| samples.find(is_bare)) {
        None if is_asked => Err(Error::new("--layout plate finds no grid of 12, 24 or 48 columns")),
        Some(_) if options.pairing.is_some() => Err(Error::new(
            "a plate does not say which wells are controls; give a table of stream, group and value",
        )),
        found => Ok(found),
    }
}

/// The grid that begins with this row, in a file that numbers no columns.
fn unheaded(row: &Record, options: &Options) -> Option<Grid> {
    let start = usize::from(row_of(row.cell(0)).is_some());
    let grid = Grid { start, width: row.width().checked_sub(start)?, ..Grid::default() };
    (WIDTHS.contains(&grid.width) && 2 * grid.values(row, options) > grid.width).then_some(grid)
}

pub fn scan(
    mut lines: Lines,
    sample: &Sample,
    options: &Options,
    sink: &mut impl Sink,
) -> Result<Report, Error> {
    let is_full =
        |row: &&Record| row.filled().filter(|cell| is_value(cell, options)).count() > WIDTHS[0] / 2;
    let cells = Cells::new(
        options,
        sample.delimiter,
        sample.rows.iter().filter(is_full).flat_map(Record::filled),
    );
    let has_headers = sample.rows.iter().any(|row| !headed(row).is_empty());
    let mut plates =
        Plates { options, sink, cells, counts: Counts::default(), grids: 0, seen: Vec::new() };
    let (mut row, mut open, mut stray) = (Record::default(), Vec::<Grid>::new(), None);
    while row.read(&mut lines, sample.delimiter)? {
        // A row of letters goes on to the next letter, and one without them to its end or a blank line.
        open.retain(|grid| match row_of(grid.label(&row)) {
            Some(at) => (grid.next..grid.height()).contains(&at),
            None => {
                grid.next < grid.height()
                    && row.len() > grid.start
                    && !grid.label(&row).contains(char::is_alphabetic)
                    && row.len() > 1
            }
        });
        let heads = headed(&row);
        if !heads.is_empty() && heads.iter().all(|grid| row_of(grid.label(&row)).is_none()) {
            open = heads;
            continue;
        } else if open.is_empty() && !has_headers {
            open.extend(unheaded(&row, options));
        }
        if open.is_empty() || row.hash == Hash::Comment {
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
    let mut report = Report::of_plates(&lines, sample.delimiter, &cells, counts, grids);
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
        let (label, values) = (row_of(grid.label(row)), grid.values(row, self.options));
        if label.is_none() && grid.is_lettered {
            // Nothing says which wells these are.
            return if values == 0 {
                Ok(())
            } else {
                Err("the row has values and no letter, as when each well has several readings; export one reading to a grid".into())
            };
        }
        let at = label.unwrap_or(grid.next);
        (grid.next, grid.is_lettered) = (at + 1, label.is_some());
        if grid.number.is_none() && values > 0 {
            self.grids += 1;
            grid.number = Some(self.grids);
        }
        let Some(number) = grid.number else {
            grid.has_text |=
                (0..grid.width).any(|column| !row.cell(grid.start + column).is_empty());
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
        for column in 0..grid.width {
            let (cell, well) =
                (row.cell(grid.start + column), format!("{plate}{letters}{}", column + 1));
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
