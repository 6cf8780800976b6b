//! Tables for the terminal, and the figures in them.

use comfy_table::{CellAlignment, Table, presets};

use super::error::Result;
use super::values::by_flag;
use crate::numeric::format::{count, rounded};
use crate::{Estimate, Familywise, Performance};

/// A table without borders: labels on the left, then figures. A heading may have several lines.
pub fn table(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut table = Table::new();
    table
        .load_style(presets::NOTHING)
        .set_header(header)
        .add_rows(rows);
    for (place, column) in table.column_iter_mut().enumerate() {
        column.set_padding((if place == 0 { 0 } else { 2 }, 0));
        if place > 0 {
            column.set_cell_alignment(CellAlignment::Right);
        }
    }
    table.trim_fmt()
}

/// How far `size` is below the fixed-sample size; negative if it is above.
pub fn saving(size: f64, fixed: f64) -> f64 {
    1.0 - size / fixed
}

pub fn percent(share: f64) -> String {
    // Adding zero turns -0 into 0.
    format!("{:.1}%", (1e3 * share).round() / 10.0 + 0.0)
}

/// A number of observations over many streams.
pub fn total(observations: f64) -> String {
    if observations < 1e15 {
        count(observations.round() as u64)
    } else {
        rounded(observations, 4)
    }
}

/// The headings of the two familywise errors.
pub fn familywise_headings(problem: Familywise) -> [String; 2] {
    let heading = |errors, one: &str, many: &str| match errors {
        1 => format!("chance of\nany {one}"),
        _ => format!("chance of\n{}+ {many}", count(errors)),
    };
    let (kappa, iota) = problem.error_counts();
    [
        heading(kappa, "false find", "false finds"),
        heading(iota, "miss", "misses"),
    ]
}

/// The two ends of the range of signals, where each familywise error is at its largest.
pub fn extreme_signals(problem: Familywise) -> Vec<u64> {
    let mut ends = Vec::from(<[u64; 2]>::from(problem.signal_range().into_inner()));
    ends.dedup();
    ends
}

/// What a plan attains over a whole screen, for each of these numbers of signals.
pub fn attained(
    problem: Familywise,
    performance: &Performance,
    signals: &[u64],
    fixed_size: Option<u64>,
) -> Result<String> {
    let fixed_total = fixed_size.map(|n| n as f64 * problem.streams() as f64);
    let row = |&signals: &u64| {
        let screen = problem.attained(performance, signals).map_err(by_flag)?;
        let observations = screen.observations.value();
        let mut row = vec![count(signals)];
        row.extend(
            [screen.type_i, screen.type_ii]
                .iter()
                .map(Estimate::to_string),
        );
        row.push(total(observations));
        row.extend(fixed_total.map(|fixed| percent(saving(observations, fixed))));
        Ok(row)
    };
    let [false_finds, misses] = familywise_headings(problem);
    let mut header = vec!["signals", &false_finds, &misses, "expected\nobservations"];
    header.extend(fixed_total.map(|_| "saving"));
    let rows = signals.iter().map(row).collect::<Result<Vec<_>>>()?;
    let against =
        fixed_total.map(|fixed| format!(" (the fixed-sample test takes {})", total(fixed)));
    Ok(format!(
        "Over all {} streams{}:\n{}",
        count(problem.streams()),
        against.unwrap_or_default(),
        table(&header, rows)
    ))
}

/// The sentence that sets a plan's expected sizes against the fixed-sample test's.
pub fn against_fixed(performance: &Performance, fixed_size: u64) -> String {
    let saved = |size: Estimate| percent(saving(size.value(), fixed_size as f64));
    format!(
        "The fixed-sample test takes {} observations. Saving: {} for noise, {} for a signal.",
        count(fixed_size),
        saved(performance.ess_null),
        saved(performance.ess_alt)
    )
}
