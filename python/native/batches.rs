//! Arrow record batches as the rows of a frame.

use std::fmt::Write;
use std::sync::mpsc::{self, Receiver};

use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type, Int64Type};
use arrow_array::{Array, ArrayRef, Float64Array, Int64Array, StringArray, StringViewArray};
use arrow_array::{LargeStringArray, RecordBatch};
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{ArrowError, DataType};
use multistage::table::{Cell, Frame};
use pyo3::prelude::*;
use pyo3_arrow::PyRecordBatch;

use crate::work;

/// One column of a batch, in one of the few types that cells are taken from.
enum Column {
    Numbers(Float64Array),
    Whole(Int64Array),
    Text(StringArray),
    LargeText(LargeStringArray),
    Views(StringViewArray),
}

impl Column {
    fn of(array: &ArrayRef, has_words: bool) -> Result<Self, ArrowError> {
        let strict = CastOptions { safe: false, ..CastOptions::default() };
        let cast = |kind: &DataType| cast_with_options(array, kind, &strict);
        let numbers =
            || Ok(Self::Numbers(cast(&DataType::Float64)?.as_primitive::<Float64Type>().clone()));
        let whole = || {
            cast(&DataType::Int64).map(|all| Self::Whole(all.as_primitive::<Int64Type>().clone()))
        };
        let written = || {
            let formatter = ArrayFormatter::try_new(array, &FormatOptions::default())?;
            let mut all = arrow_array::builder::LargeStringBuilder::new();
            for row in 0..array.len() {
                formatter.value(row).write(&mut all as &mut dyn Write)?;
                all.append_value("");
            }
            Ok(Self::LargeText(all.finish()))
        };
        match array.data_type() {
            DataType::Utf8 => Ok(Self::Text(array.as_string().clone())),
            DataType::LargeUtf8 => Ok(Self::LargeText(array.as_string().clone())),
            DataType::Utf8View => Ok(Self::Views(array.as_string_view().clone())),
            DataType::Dictionary(_, values) if values.is_string() => {
                Self::of(&cast(&DataType::Utf8View)?, has_words)
            }
            DataType::Dictionary(_, values) => Self::of(&cast(values)?, has_words),
            DataType::RunEndEncoded(_, values) => Self::of(&cast(values.data_type())?, has_words),
            DataType::Boolean if !has_words => whole(),
            // Local time runs backwards once a year.
            DataType::Timestamp(unit, Some(_)) => {
                Self::of(&cast(&DataType::Timestamp(*unit, None))?, has_words)
            }
            // One that is too large may be an id, and must keep its digits.
            kind if kind.is_integer() => whole().or_else(|_| written()),
            DataType::Decimal128(_, 0) | DataType::Decimal256(_, 0) => {
                whole().or_else(|_| written())
            }
            DataType::Float32 => {
                Ok(Self::Numbers(array.as_primitive::<Float32Type>().unary(as_written)))
            }
            kind if kind.is_numeric() => numbers(),
            _ => written(),
        }
    }

    #[inline]
    fn cell(&self, row: usize) -> Cell<'_> {
        match self {
            Self::Numbers(all) if all.is_valid(row) => Cell::Number(all.value(row)),
            Self::Whole(all) if all.is_valid(row) => Cell::Whole(all.value(row)),
            Self::Text(all) if all.is_valid(row) => Cell::Text(all.value(row)),
            Self::LargeText(all) if all.is_valid(row) => Cell::Text(all.value(row)),
            Self::Views(all) if all.is_valid(row) => Cell::Text(all.value(row)),
            _ => Cell::Text(""),
        }
    }
}

/// The short decimal that a single float stands for, if any: 0.3, and not 0.30000001192. Ids, the ends
/// of a range and codes for missing values then match as they do in a file.
fn as_written(x: f32) -> f64 {
    let six_digits = 10f64.powi(5 - x.abs().log10().floor().clamp(-16.0, 5.0) as i32);
    let rounded =
        [six_digits, 10.0 * six_digits].map(|scale| (f64::from(x) * scale).round() / scale);
    rounded.into_iter().find(|&short| short as f32 == x).unwrap_or(x.into())
}

/// The batches of a Python iterator. Each has the same columns, but may give them other types.
pub struct Batches {
    names: Vec<String>,
    /// `None` ends them.
    incoming: Receiver<Option<RecordBatch>>,
    /// The rows in all, or 0 if that is unknown.
    length: u64,
    /// Whether booleans are the words true and false, and not 1 and 0.
    has_words: bool,
    batch: Option<RecordBatch>,
    /// Each is converted when it is first asked for, as many never are.
    columns: Vec<Option<Column>>,
    row: usize,
    rows: usize,
    fault: Option<String>,
}

impl Batches {
    /// From a `multistage._frames.Rows`, with what [serves](work::serving) them. So the caller's thread,
    /// to which a database cursor may be tied, makes the next batch while this one is screened.
    pub fn new<'py>(
        rows: &Bound<'py, PyAny>,
        has_words: bool,
    ) -> PyResult<(Self, impl FnMut() -> PyResult<()> + use<'py>)> {
        let (names, length) =
            (rows.getattr("names")?.extract()?, rows.getattr("length")?.extract()?);
        let (mut iterator, (sender, incoming)) =
            (rows.getattr("batches")?.try_iter()?.fuse(), mpsc::channel());
        let serve = move || {
            let batch =
                iterator.next().map(|batch| batch?.extract::<PyRecordBatch>()).transpose()?;
            _ = sender.send(batch.map(PyRecordBatch::into_inner));
            Ok(())
        };
        let (batch, columns, row, rows, fault) = Default::default();
        Ok((Self { names, incoming, length, has_words, batch, columns, row, rows, fault }, serve))
    }

    #[cold]
    fn next_batch(&mut self) -> Result<bool, String> {
        while self.fault.is_none() && work::advance(self.rows as u64, self.length) {
            // One more than is needed is always on its way.
            (0..1 + usize::from(self.batch.is_none())).for_each(|_| work::ask());
            let incoming = &mut self.incoming;
            let next = work::call(|py| Ok(py.detach(move || incoming.recv().ok())));
            let Some(batch) = next.flatten().ok_or("the rows cannot be had")? else {
                (self.row, self.rows) = (0, 0);
                return Ok(false);
            };
            if batch.num_columns() != self.names.len() {
                return Err("its batches do not all have the same columns".into());
            }
            self.columns = self.names.iter().map(|_| None).collect();
            (self.row, self.rows, self.batch) = (0, batch.num_rows(), Some(batch));
            if self.rows > 0 {
                return Ok(true);
            }
        }
        Err(self.fault.clone().unwrap_or("the work was cancelled".into()))
    }

    #[cold]
    fn convert(&mut self, column: usize) {
        match self.batch.as_ref().map(|batch| Column::of(batch.column(column), self.has_words)) {
            Some(Err(cause)) => {
                self.fault =
                    Some(format!("the column {:?} cannot be read ({cause})", self.names[column]));
                self.row = self.rows;
            }
            found => self.columns[column] = found.and_then(Result::ok),
        }
    }
}

impl Frame for Batches {
    fn names(&self) -> Vec<String> {
        self.names.clone()
    }

    fn advance(&mut self) -> Result<bool, String> {
        self.row += 1;
        if self.row < self.rows { Ok(true) } else { self.next_batch() }
    }

    fn cell(&mut self, column: usize) -> Cell<'_> {
        if self.columns[column].is_none() {
            self.convert(column);
        }
        match &self.columns[column] {
            Some(own) if self.row < self.rows => own.cell(self.row),
            _ => Cell::Text("unreadable"),
        }
    }
}
