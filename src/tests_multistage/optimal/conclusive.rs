//! The best looks where the LLR has one finite step, and any other observation is conclusive.
//!
//! A stream that nothing settles must go to the fixed-sample size. Earlier looks stop only settled
//! streams, and cannot err. With `S(n)` the chance of being unsettled after `n`, their sizes minimize
//! `sum of (n[j + 1] - n[j]) S(n[j])`, one size at a time. The errors are thus at most those of the
//! fixed-sample test.

use super::bayes::Goal;
use crate::laws::Conclusive;
use crate::monitor::rule::Rule;
use crate::numeric::search::first_integer;
use crate::plan::Stage;

/// Each sweep spreads a change by one stage, so the sizes settle in this many times `stages^2` of them.
const SWEEPS: i64 = 20;

/// The rule of at most `stages` stages, in whole batches, that ends with `last`.
pub(super) fn rule(
    law: Conclusive,
    goal: Goal,
    last: Stage<f64>,
    stages: usize,
    batch: u64,
) -> Rule {
    let ln_chances = [law.ln_chances[0], if goal.early_reject { law.ln_chances[1] } else { 0.0 }];
    // The floor keeps `0 * -inf` out, and still underflows to nothing.
    let unsettled = |batches: i64| {
        let [null, alt] =
            ln_chances.map(|ln| ((batches as u64 * batch) as f64 * ln.max(-1e3)).exp());
        (1.0 - goal.share) * null + goal.share * alt
    };
    let end = (last.n / batch) as i64;
    let stages = if unsettled(end) < 1.0 { end.min(stages as i64) } else { 1 };
    let mut sizes: Vec<i64> = (0..=stages).map(|stage| end * stage / stages).collect();
    for _ in 0..SWEEPS * stages * stages {
        for j in 1..stages as usize {
            let (before, after) = (sizes[j - 1], sizes[j + 1]);
            let cost =
                |n| (n - before) as f64 * unsettled(before) + (after - n) as f64 * unsettled(n);
            let rises = |n| cost(n + 1) >= cost(n);
            sizes[j] = first_integer(rises, (before + 1, after - 1), sizes[j]).unwrap_or(after - 1);
        }
    }
    let look = |&batches: &i64| {
        let n = batches as u64 * batch;
        let edge = |truth: usize, side: f64| match ln_chances[truth] {
            0.0 => side * f64::INFINITY,
            _ => n as f64 * law.step + side,
        };
        Stage { n, accept: edge(0, -1.0), reject: edge(1, 1.0) }
    };
    Rule::Cumulative(sizes[1..stages as usize].iter().map(look).chain([last]).collect())
}
