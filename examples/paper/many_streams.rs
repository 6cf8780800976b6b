//! The second study: a million streams, against the most signals `u`.

use std::path::Path;

use multistage::prelude::*;
use rayon::prelude::*;

use crate::figure::{self, Curve, METHODS, Panel};
use crate::{Result, chances_to_stop, print_heading};

const STREAMS: u64 = 1_000_000;
const LEVEL: f64 = 0.05;

/// A value for each of [`METHODS`], at one `u / m`.
type Row = (f64, [f64; 6]);

pub fn study(model: &Normal, folder: &Path) -> Result<()> {
    print_heading("Mean expected size of a million streams", "Setup | u", &METHODS);
    let mut stage_panels = Vec::new();
    for (known, file, setup) in [
        (true, "known-signals.svg", "Exactly u signals"),
        (false, "bounded-signals.svg", "At most u signals"),
    ] {
        let rows =
            signal_counts(known).into_par_iter().map(|most| sizes_and_stages(model, known, most));
        let (sizes, stages): (Vec<Row>, Vec<Row>) =
            rows.collect::<Result<Vec<_>>>()?.into_iter().unzip();
        for (place, sizes) in sizes.iter().filter(|row| [1e-6, 1e-3, 0.5].contains(&row.0)) {
            let cells = sizes.map(|size| format!("{size:.1}"));
            println!("| {setup} | {} | {} |", place * STREAMS as f64, cells.join(" | "));
        }
        let panels = [(setup.into(), 1.0), (format!("{setup}: the first 1%"), 0.01)]
            .map(|(title, end)| panel(title, "mean expected sample size", &sizes, end));
        figure::write(&folder.join(file), &panels)?;

        let mut counts = panel(setup.into(), "most stages", &stages, 1.0);
        counts.curves.retain(|curve| ["GMT", "ST", "mod-ST"].contains(&&*curve.name));
        stage_panels.push(counts);
    }
    figure::write(&folder.join("stages.svg"), &stage_panels)
}

/// Evenly spaced values of `u`, and more near the ends, where the curves bend.
fn signal_counts(known: bool) -> Vec<u64> {
    let few =
        [1, 3, 10, 30, 100, 250, 500, 15_000].into_iter().chain((1..=10).map(|step| 1_000 * step));
    let mut counts: Vec<u64> = few.chain((2..100).map(|step| step * STREAMS / 100)).collect();
    match known {
        true => counts.extend([1, 100, 1_000, 5_000, 10_000].map(|noise| STREAMS - noise)),
        false => counts.push(STREAMS),
    }
    counts.sort_unstable();
    counts
}

fn sizes_and_stages(model: &Normal, known: bool, most: u64) -> Result<(Row, Row)> {
    let problem =
        Familywise::new(STREAMS).min_signals(if known { most } else { 0 }).max_signals(most);
    let levels = problem.levels(LEVEL, LEVEL)?;
    let gmt = Gmt::new().design(model, levels)?;
    let optimal = Optimal::new().stages(chances_to_stop(&gmt)).design(model, levels)?;
    let plans = [
        Fixed::new().design(model, levels)?,
        gmt,
        St::new().design(model, levels)?,
        ModSt::new().design(model, levels)?,
        Sprt::new().design(model, levels)?,
        optimal,
    ];
    let mut sizes = [0.0; 6];
    for (size, plan) in sizes.iter_mut().zip(&plans) {
        // The share is u / m if the number of signals is known, and else half of that.
        *size = plan.performance().ok_or("a plan has no performance")?.ess(levels.signal_share());
    }
    let place = most as f64 / STREAMS as f64;
    Ok(((place, sizes), (place, plans.map(|plan| chances_to_stop(&plan) as f64))))
}

fn panel(title: String, quantity: &'static str, rows: &[Row], end: f64) -> Panel {
    let curve = |(column, &(name, pen)): (usize, &(&str, _))| {
        let shown = rows.iter().filter(|row| row.0 <= end);
        Curve {
            name: name.into(),
            pen,
            points: shown.map(|(place, values)| (*place, values[column])).collect(),
        }
    };
    Panel {
        title,
        axes: ["u / m", quantity],
        across: 0.0..end,
        curves: METHODS.iter().enumerate().map(curve).collect(),
    }
}
