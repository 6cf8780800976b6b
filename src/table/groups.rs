//! Finds what says which group an observation is in: a column of labels, or the names of columns.

use super::columns::{Column, Content, describe, pick};
use super::labels::{Labels, plain};
use super::names::{Role, bare};
use super::series::order_of;
use super::{Error, Options, Quoted};
use crate::catalog::Group;

const GROUP_NAMES: [&str; 9] =
    ["group", "grp", "arm", "condition", "cohort", "genotype", "treatment", "treated", "variant"];

/// Where a table keeps its groups and pairs.
#[derive(Default)]
pub struct Groups<'a> {
    /// The column of labels.
    pub column: Option<Column<'a>>,
    pub labels: Labels,
    /// The columns of each group, if their names say it.
    pub named: [Vec<Column<'a>>; 2],
    pub pair: Option<Column<'a>>,
}

impl<'a> Groups<'a> {
    /// `chosen` are the columns that `--value` names.
    pub fn find(
        all: &[Column<'a>],
        chosen: &[Column<'a>],
        options: &Options,
    ) -> Result<Self, Error> {
        let Some(is_paired) = options.pairing else { return Ok(Self::default()) };
        let flagged = |flag, wanted: &Option<String>| {
            wanted.as_ref().map(|wanted| pick(all, flag, wanted).map(|found| found[0])).transpose()
        };
        let ids = flagged("--stream", &options.stream.clone().filter(|name| name != "none"))?;
        let names_pairs =
            |column: &&Column| is_paired && ["pair", "pairid"].contains(&&*bare(column.name()));
        let pair = flagged("--pair", &options.pair)?.or(all.iter().find(names_pairs).copied());
        let is_free =
            |column: &&Column| [ids, pair].iter().flatten().all(|used| used.index != column.index);
        let free: Vec<_> = all.iter().filter(is_free).copied().collect();

        let mut column = flagged("--group", &options.group)?;
        if column.is_none() && options.control_stream.is_none() {
            let named = by_names(if chosen.is_empty() { &free } else { chosen }, options)?;
            if named.iter().any(|columns| !columns.is_empty())
                && by_labels(&free, options, false)?.is_none()
            {
                return Ok(Self { named, pair, ..Self::default() });
            }
        }
        let is_ids = |column: &Column| {
            options
                .control_stream
                .as_deref()
                .is_some_and(|id| column.cells().any(|cell| cell == id))
        };
        let free: Vec<_> = free.into_iter().filter(|column| !is_ids(column)).collect();
        column = column.or(by_labels(&free, options, options.control_stream.is_none())?);
        match column {
            Some(column) => {
                let counts_treated = plain(column.name()) != Some(Group::Control);
                let labels = Labels::new(options, column.cells(), counts_treated);
                Ok(Self { column: Some(column), labels, pair, ..Self::default() })
            }
            None if options.control_stream.is_some() => Ok(Self { pair, ..Self::default() }),
            None => Err(Error::new(format!(
                "the plan compares two groups, but none of {} says which is which; name the column of \
                 groups with --group, the control's label with --control, or a control that all streams \
                 share with --control-stream",
                describe(all)
            ))),
        }
    }

    /// The columns that have a job here.
    pub fn columns(&self) -> impl Iterator<Item = &Column<'a>> {
        self.column.iter().chain(&self.pair)
    }

    /// Whether each group has one column, so that a stream takes as many rows as it needs.
    pub fn has_one_row_a_pair(&self) -> bool {
        self.named.iter().map(Vec::len).max() == Some(1)
    }

    /// Refuses matched columns whose numbers differ between the groups.
    pub fn check_partners(&self) -> Result<(), Error> {
        let number = |column: &Column| split(column.name()).1.parse::<u64>().ok();
        let [control, treatment] = &self.named;
        let lacks = |at: &usize| control.get(*at).map(number) != treatment.get(*at).map(number);
        let most = control.len().max(treatment.len());
        match (0..most)
            .find(lacks)
            .filter(|_| most > 1 && !control.is_empty() && !treatment.is_empty())
        {
            None => Ok(()),
            Some(at) => {
                let lone = [control.get(at), treatment.get(at)]
                    .into_iter()
                    .flatten()
                    .min_by_key(|c| number(c));
                Err(Error::new(format!(
                    "the column {} has no partner in the other group",
                    describe(lone)
                )))
            }
        }
    }
}

/// The column whose cells are the groups' labels; with `by_name`, or else one that is called so.
pub fn by_labels<'a>(
    free: &[Column<'a>],
    options: &Options,
    by_name: bool,
) -> Result<Option<Column<'a>>, Error> {
    let has_few = |column: &Column| {
        let mut labels: Vec<_> = column.cells().map(str::to_lowercase).collect();
        labels.sort();
        labels.dedup();
        labels.len() <= 3
    };
    let is_labelled = |column: &Column| match &options.control {
        Some(control) if column.content == Content::Text => {
            column.cells().any(|cell| cell.eq_ignore_ascii_case(control))
        }
        _ => column.content == Content::Text && column.cells().any(|cell| plain(cell).is_some()),
    };
    let is_called_so = |column: &Column| {
        GROUP_NAMES.contains(&&*bare(column.name())) && column.content != Content::Numbers
    };
    let tests: [&dyn Fn(&Column) -> bool; 4] = [
        &|column| is_called_so(column) && is_labelled(column),
        &|column| is_labelled(column) && has_few(column),
        &|column| by_name && bare(column.name()) == "group",
        &|column| by_name && is_called_so(column) && has_few(column),
    ];
    let candidates = free.iter().filter(|column| column.role != Role::Stream);
    let those =
        |test: &dyn Fn(&Column) -> bool| candidates.clone().filter(|c| test(c)).copied().collect();
    match tests.into_iter().map(those).find(|found: &Vec<_>| !found.is_empty()) {
        Some(found) if found.len() > 1 => Err(Error::new(format!(
            "it is ambiguous which of {} holds the groups; name the column with --group",
            describe(&found)
        ))),
        found => Ok(found.map(|found| found[0])),
    }
}

/// A column's name as a label, and the last number in it, which counts its group's columns.
fn split(name: &str) -> (String, &str) {
    let is_digit = |c: char| c.is_ascii_digit();
    let end = name.rfind(is_digit).map_or(0, |at| at + 1);
    let start = name[..end].trim_end_matches(is_digit).len();
    let label = [&name[..start], &name[end..]].concat();
    (label.trim_matches(|c: char| !c.is_alphanumeric()).to_lowercase(), &name[start..end])
}

/// The columns of each group, if some names plainly carry one.
fn by_names<'a>(free: &[Column<'a>], options: &Options) -> Result<[Vec<Column<'a>>; 2], Error> {
    let numeric =
        free.iter().filter(|column| !matches!(column.content, Content::Text | Content::Dates));
    let has_letter = |letter: &str| numeric.clone().any(|column| split(column.name()).0 == letter);
    let by_letter = has_letter("c") && has_letter("t");
    let said = |column: &Column| match (&options.control, split(column.name()).0.as_str()) {
        (Some(control), _) if carries(column.name(), control) => Some(Group::Control),
        (None, "c") if by_letter => Some(Group::Control),
        (None, "t") if by_letter => Some(Group::Treatment),
        // A column of ids may be called "test" or "variant", and one of labels "treated".
        _ if column.role == Role::Id && column.index == 0 => None,
        (control, _) => plain(column.name())
            .map(|group| if control.is_some() { Group::Treatment } else { group }),
    };
    let those = |test: &dyn Fn(&Column) -> bool| {
        numeric.clone().filter(|c| test(c)).copied().collect::<Vec<_>>()
    };
    let mut named = Group::BOTH.map(|group| those(&|column| said(column) == Some(group)));
    let has_values = free.iter().any(|column| column.role == Role::Value);
    if named.iter().all(Vec::is_empty) || has_values && named.iter().any(Vec::is_empty) {
        return Ok(Default::default());
    }
    // The other group's columns need no plain name, and a numbered one beside both may be a third group.
    let is_lacking = named.iter().any(Vec::is_empty);
    let is_unexplained = |column: &Column| {
        let may_be_group = is_lacking || !split(column.name()).1.is_empty();
        said(column).is_none() && column.may_hold_values() && !column.is_blank() && may_be_group
    };
    let others = those(&is_unexplained);
    named[usize::from(!named[0].is_empty())].extend(others);
    for columns in &mut named {
        let label = |column: &Column| split(column.name()).0;
        if let Some(third) = columns.iter().find(|column| label(column) != label(&columns[0])) {
            return Err(Error::new(format!(
                "{} and {} name different groups, which with the other makes three; a plan compares two, \
                 so choose their columns with --value, and name the control with --control",
                Quoted(columns[0].name()),
                Quoted(third.name())
            )));
        }
        let names: Vec<_> = columns.iter().map(Column::name).collect();
        if let Some(order) = order_of(&names) {
            *columns = order.into_iter().map(|at| columns[at]).collect();
        }
    }
    Ok(named)
}

/// Whether a column's name holds `label`, and not as part of a longer word.
fn carries(name: &str, label: &str) -> bool {
    let (name, label) = (name.to_lowercase(), label.to_lowercase());
    let joins = |a: Option<char>, b: Option<char>| {
        a.zip(b).is_some_and(|(a, b)| {
            a.is_alphabetic() && b.is_alphabetic() || a.is_numeric() && b.is_numeric()
        })
    };
    name.match_indices(&label).any(|(at, _)| {
        !joins(name[..at].chars().next_back(), label.chars().next())
            && !joins(label.chars().next_back(), name[at + label.len()..].chars().next())
    })
}
