//! The streams that a screen has left after each round.

use super::chart::{Axis, BLUE, Chart, DROP, Label, Paint, Panel, Side, Ticks};
use crate::Tally;
use crate::numeric::format::count;

/// The share of the axis that one digit of a label needs.
const DIGIT_WIDTH: f64 = 0.011;

/// Draws steps whose area is the number of observations. Each round is its cumulative size and the
/// streams left after it.
pub fn streams_left(tally: Tally, rounds: impl IntoIterator<Item = (u64, u64)>) -> Chart {
    let streams = tally.signals + tally.noise + tally.pending;
    let steps: Vec<_> = [(0, streams)].into_iter().chain(rounds).collect();
    let end = 1.12 * steps.last().map_or(0, |step| step.0).max(1) as f64;
    let ends = steps.iter().skip(1).map(|step| step.0 as f64).chain([end]);
    let outline: Vec<_> = steps
        .iter()
        .zip(ends)
        .flat_map(|(&(n, left), until)| [(n as f64, left as f64), (until, left as f64)])
        .collect();
    let area = [outline.as_slice(), &[(end, 0.0), (0.0, 0.0)]].concat();

    // From the right, so that the latest count is always among those that fit.
    let mut labels: Vec<Label> = Vec::new();
    for &(n, left) in steps.iter().rev() {
        let text = count(left);
        let width = DIGIT_WIDTH * (text.len() + 2) as f64 * end;
        if labels.last().is_none_or(|next| next.at.0 - n as f64 >= width) {
            labels.push(Label {
                text,
                at: (n as f64, left as f64),
                side: Side::AboveRight,
                backdrop: None,
            });
        }
    }
    Chart {
        title: "Streams left after each round".into(),
        subtitle: format!(
            "Streams: {}. Signals: {}. Dropped as noise: {}. Pending: {}.",
            count(streams),
            count(tally.signals),
            count(tally.noise),
            count(tally.pending)
        ),
        panels: vec![Panel {
            x: Axis::new("Observations of each stream so far", (0.0, end), Ticks::Whole),
            y: Axis::new(
                "Streams still undecided",
                (0.0, 1.08 * streams.max(1) as f64),
                Ticks::Whole,
            ),
            shapes: vec![(Paint::Fill(DROP), area), (Paint::Solid(BLUE), outline)],
            labels,
        }],
        legend: Vec::new(),
    }
}
