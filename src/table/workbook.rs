//! One sheet of a workbook as tab-separated text, a line a row, which is then read as any table is.

use std::collections::BTreeMap;
use std::io::Cursor;
use std::panic::{AssertUnwindSafe, catch_unwind};

use calamine::{Data, Dimensions, Reader, SheetType, SheetVisible, Sheets};

use super::{Decimal, Delimiter, Error, Options, Quoted};

/// Rows are filled out with empty cells, as a spreadsheet saves them, up to this many.
const MOST_PADDED: u32 = 256;

/// No spreadsheet has more rows, or more columns.
const LARGEST: (u32, u32) = (1 << 24, 1 << 14);

type Book<'a> = Sheets<Cursor<&'a [u8]>>;

/// The cells that hold something, by row and column.
type Cells = BTreeMap<(u32, u32), Data>;

/// The options under which such text is read.
pub fn dialect(options: &Options) -> Options {
    let decimal = options.decimal.or(Some(Decimal::Point));
    Options { delimiter: Some(Delimiter::Tab), decimal, ..options.clone() }
}

/// The name and the text of the sheet asked for, or of the only one that holds anything.
pub fn sheet(bytes: &[u8], options: &Options) -> Result<(String, String), Error> {
    // The parsers index into what a damaged file says.
    let found = catch_unwind(AssertUnwindSafe(|| choose(bytes, options.sheet.as_deref())));
    let (name, cells) =
        found.unwrap_or_else(|_| Err(unreadable("its parts do not fit together")))?;
    if cells.keys().any(|&(row, column)| row >= LARGEST.0 || column >= LARGEST.1) {
        return Err(unreadable("a cell lies outside any sheet"));
    }
    let width = cells.keys().map(|place| place.1).max().unwrap_or(0).min(MOST_PADDED);
    let (mut text, mut at) = (String::new(), (0, 0));
    let end = cells.last_key_value().map(|(place, _)| ((place.0 + 1, 0), Data::Empty));
    for ((row, column), cell) in cells.into_iter().chain(end) {
        if row > at.0 {
            text += &"\t".repeat(width.saturating_sub(at.1) as usize);
            text += &"\n".repeat((row - at.0) as usize);
            at = (row, 0);
        }
        text += &"\t".repeat((column - at.1) as usize);
        text += &written(&cell, options);
        at.1 = column;
    }
    Ok((name, text))
}

fn choose(bytes: &[u8], wanted: Option<&str>) -> Result<(String, Cells), Error> {
    let mut book = calamine::open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(|_| {
        unreadable("it may be damaged, locked with a password, or an archive that must be unpacked")
    })?;
    let sheets: Vec<_> = book
        .sheets_metadata()
        .iter()
        .filter(|sheet| sheet.typ == SheetType::WorkSheet)
        .cloned()
        .collect();
    let list = |names: Vec<&String>| {
        names.iter().map(|name| Quoted(name).to_string()).collect::<Vec<_>>().join(", ")
    };
    if let Some(wanted) = wanted {
        let by_name =
            sheets.iter().find(|sheet| sheet.name.to_lowercase() == wanted.to_lowercase());
        let by_number = || sheets.get(wanted.parse::<usize>().ok()?.checked_sub(1)?);
        let Some(sheet) = by_name.or_else(by_number) else {
            let names = list(sheets.iter().map(|sheet| &sheet.name).collect());
            return Err(Error::new(format!(
                "--sheet {} is not among the sheets {names}",
                Quoted(wanted)
            )));
        };
        return Ok((sheet.name.clone(), cells(&mut book, &sheet.name)?));
    }
    let mut filled = Vec::new();
    for sheet in sheets.into_iter().filter(|sheet| sheet.visible == SheetVisible::Visible) {
        let cells = cells(&mut book, &sheet.name)?;
        filled.extend((!cells.is_empty()).then_some((sheet.name, cells)));
    }
    if filled.len() > 1 {
        let names = list(filled.iter().map(|sheet| &sheet.0).collect());
        return Err(Error::new(format!(
            "the workbook has the sheets {names}; name the one to read with --sheet"
        )));
    }
    filled.pop().ok_or_else(|| Error::new("the workbook holds no data"))
}

fn cells(book: &mut Book<'_>, name: &str) -> Result<Cells, Error> {
    let mut cells = Cells::new();
    if let Sheets::Xlsx(book) = book {
        // A whole range would take room for every empty cell up to a stray one.
        let mut reader = book.worksheet_cells_reader(name).map_err(unreadable)?;
        while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(unreadable)? {
            let value = match cell.value.into() {
                // Programs save formulas without values, and those are not missing observations.
                Data::Empty if cell.formula.is_some() => {
                    Data::String("a formula that was never computed".into())
                }
                value => value,
            };
            cells.insert(cell.pos, value);
        }
    } else {
        let range = book.worksheet_range(name).map_err(unreadable)?;
        let (top, left) = range.start().unwrap_or_default();
        cells.extend(
            range.used_cells().map(|(row, column, cell)| {
                ((top + row as u32, left + column as u32), cell.clone())
            }),
        );
    }
    cells.retain(|_, cell| *cell != Data::Empty && *cell != "");
    let merged = match book {
        Sheets::Xlsx(book) => book.merge_cells_by_sheet_name(name).ok(),
        Sheets::Xls(book) => book.merge_cells_by_sheet_name(name).ok(),
        _ => None,
    };
    // A label that is merged downwards belongs to each row that has a figure to its right.
    for Dimensions { start: (top, column), end: (bottom, _) } in merged.into_iter().flatten() {
        let label = cells
            .get(&(top, column))
            .filter(|cell| column == 0 || matches!(cell, Data::String(_)))
            .cloned();
        let is_figure = |(place, cell): (&(u32, u32), &Data)| {
            (place.0 > top && place.1 > column && !matches!(cell, Data::String(_)))
                .then_some(place.0)
        };
        let rows: Vec<_> = cells
            .range((top, column)..)
            .take_while(|(place, _)| place.0 <= bottom)
            .filter_map(is_figure)
            .collect();
        cells.extend(rows.into_iter().filter_map(|row| Some(((row, column), label.clone()?))));
    }
    Ok(cells)
}

fn written(cell: &Data, options: &Options) -> String {
    match cell {
        Data::Float(x) if options.decimal == Some(Decimal::Comma) => {
            x.to_string().replace('.', ",")
        }
        Data::DateTime(time) if time.is_datetime() => match time.to_ymd_hms_milli() {
            (year, month, day, 0, 0, 0, _) => format!("{year}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, second, _) => {
                format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
            }
        },
        // As a number, a duration would be in days without saying so.
        Data::DateTime(time) => format!("{} days", time.as_f64()),
        other => match other.to_string().replace(char::is_control, " ") {
            text if text.contains('"') => format!("\"{}\"", text.replace('"', "\"\"")),
            text => text,
        },
    }
}

fn unreadable(cause: impl std::fmt::Display) -> Error {
    Error::new(format!("this is not a workbook that can be read ({cause}); save the table as CSV"))
}
