//! Decides which columns hold ids and which hold observations.

use super::columns::{Column, columns, describe, pick};
use super::header::Table;
use super::ids::{Ids, find_ids};
use super::names::numbers_an_observation;
use super::series::order_of;
use super::values::{Finder, series_among};
use super::{Error, LayoutKind, Options};

/// Where a table keeps its ids and observations.
pub struct Layout<'a> {
    pub kind: LayoutKind,
    pub ids: Option<Column<'a>>,
    /// The columns of observations, in the order in which they are taken.
    pub values: Vec<Column<'a>>,
    /// The columns that the header or the first rows have.
    pub all: Vec<Column<'a>>,
    /// The number of cells in a full row.
    pub width: usize,
}

pub fn resolve<'a>(table: &'a Table, options: &Options) -> Result<Layout<'a>, Error> {
    let all = columns(table, options)?;
    let mut values = Vec::new();
    for wanted in &options.value {
        values.extend(pick(&all, "--value", wanted)?);
    }
    let wide = !series_among(&all).is_empty();
    let ids = find_ids(table, &all, &values, wide, options)?;
    let finder = Finder::new(&all, ids, table.header.is_some(), options);
    if values.is_empty() {
        values = finder.values()?;
    }
    let kind = match options.layout {
        Some(kind) => kind,
        None => finder.kind(&values)?,
    };
    let ids = match (ids, kind) {
        (Ids::In(column), _) => Some(column),
        // A data frame's row labels serve where nothing better does.
        (Ids::NotFound, LayoutKind::Rows) => finder.index(),
        _ => None,
    };
    if kind == LayoutKind::Rows {
        let names: Vec<_> = values.iter().map(Column::name).collect();
        if let Some(order) = order_of(&names).filter(|order| !keeps_its_order(&names, order)) {
            values = order.into_iter().map(|at| values[at]).collect();
        }
    }
    let width = all.last().map_or(0, |last| last.index + 1);
    let layout = Layout { kind, ids, values, all, width };
    layout.check().map(|()| layout)
}

impl Layout<'_> {
    /// With a stream in each column, whether the header gives their ids.
    pub fn names_streams(&self) -> bool {
        let is_generic = |name: &str| name.is_empty() || numbers_an_observation(name);
        match self.kind {
            LayoutKind::Single => !is_generic(self.values[0].name()),
            LayoutKind::Columns => self.values.iter().any(|column| !column.name().is_empty()),
            LayoutKind::Long | LayoutKind::Rows => false,
        }
    }

    /// Refuses flags that contradict each other or the file.
    fn check(&self) -> Result<(), Error> {
        let mut used: Vec<_> =
            self.ids.iter().chain(&self.values).map(|column| column.index).collect();
        used.sort_unstable();
        let fault = match (self.kind, self.ids) {
            _ if !used.is_sorted_by(|a, b| a < b) => {
                "--stream and --value name a column twice".into()
            }
            (LayoutKind::Long, None) => format!(
                "which of {} holds the stream ids? Name it with --stream",
                describe(&self.all)
            ),
            (LayoutKind::Columns | LayoutKind::Single, Some(_)) => {
                "this --layout has no column of ids, so leave out --stream".into()
            }
            (LayoutKind::Long | LayoutKind::Single, _) if self.values.len() > 1 => format!(
                "this --layout has one column of observations; choose among {} with --value",
                describe(&self.values)
            ),
            _ => return Ok(()),
        };
        Err(Error::new(fault))
    }
}

/// Whether falling numbers are in order all the same: they wrap round, as weeks and hours do, or
/// count down to an event, as t-2, t-1 do.
fn keeps_its_order(names: &[&str], order: &[usize]) -> bool {
    let wraps =
        order.len() > 2 && order.windows(2).all(|pair| pair[1] == (pair[0] + 1) % order.len());
    let first = names[0];
    (wraps && !names.is_sorted()) || first.contains(':') || first.to_lowercase().starts_with("t-")
}
