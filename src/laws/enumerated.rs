//! The exact law of an iid LLR with few values, by listing every value of its sum.

use std::sync::Arc;

use super::{Exits, JointLaw, Marginal, Survivors, TIE, TailLaw};
use crate::error::Result;
use crate::numeric::logs::NEVER;
use crate::numeric::random::Seed;
use crate::rule::{Look, increments};
use crate::traits::{Atom, Hypothesis};

/// A value of the LLR, and its chance under each hypothesis.
type Value = (f64, [f64; 2]);

/// The most values to visit before leaving a plan to the other law: about a quarter of a second.
const MOST_WORK: usize = 40_000_000;

/// The distinct values of one step, in increasing order.
pub(super) fn distinct_steps(atoms: &[Atom]) -> Vec<Value> {
    let mut steps: Vec<Value> = atoms
        .iter()
        .map(|atom| (atom.llr, [atom.ln_null.exp(), (atom.ln_null + atom.llr).exp()]))
        .collect();
    sort_and_merge(&mut steps);
    steps
}

/// Sums that differ only by the order of their terms become one value.
fn sort_and_merge(values: &mut Vec<Value>) {
    // The stable sort merges runs that are already in order.
    values.sort_by(|a, b| a.0.total_cmp(&b.0));
    values.dedup_by(|next, kept| {
        let same = next.0 - kept.0 <= 1e-12 * (1.0 + kept.0.abs());
        if same {
            kept.1 = [kept.1[0] + next.1[0], kept.1[1] + next.1[1]];
        }
        same
    });
}

/// Fills `next` with the values after one more step.
fn add_step(values: &[Value], steps: &[Value], next: &mut Vec<Value>) {
    next.clear();
    for (step, chances) in steps {
        next.extend(
            values.iter().map(|(llr, masses)| {
                (llr + step, [masses[0] * chances[0], masses[1] * chances[1]])
            }),
        );
    }
    sort_and_merge(next);
}

/// The LLR's law at one size: the thresholds halfway between its values, and the log errors there.
struct Listing {
    cuts: Vec<f64>,
    values: Vec<f64>,
    ln_errors: [Vec<f64>; 2],
}

impl Listing {
    fn new(values: &[Value]) -> Self {
        let running = |total: &mut f64, mass: f64| {
            // Chances that have underflowed are still not impossible.
            *total += mass.max(f64::MIN_POSITIVE);
            Some(total.ln().min(0.0))
        };
        let mut above: Vec<f64> =
            values.iter().rev().map(|value| value.1[0]).scan(0.0, running).collect();
        above.reverse();
        above.push(NEVER);
        let below = std::iter::once(NEVER)
            .chain(values.iter().map(|value| value.1[1]).scan(0.0, running))
            .collect();
        let values: Vec<f64> = values.iter().map(|value| value.0).collect();
        let middles = values.windows(2).map(|pair| 0.5 * (pair[0] + pair[1]));
        let cuts = std::iter::once(values[0] - 1.0)
            .chain(middles)
            .chain([values[values.len() - 1] + 1.0])
            .collect();
        Self { cuts, values, ln_errors: [above, below] }
    }

    fn index(&self, threshold: f64) -> usize {
        self.values.partition_point(|&value| value <= threshold)
    }
}

impl Marginal for Arc<Listing> {
    fn ln_error(&self, truth: Hypothesis, threshold: f64) -> f64 {
        self.ln_errors[truth as usize][self.index(threshold)]
    }

    fn guess(&self, truth: Hypothesis, ln_level: f64) -> (f64, f64) {
        (self.threshold(truth, ln_level), 0.02 * (self.cuts[self.values.len()] - self.cuts[0]))
    }

    fn threshold(&self, truth: Hypothesis, ln_level: f64) -> f64 {
        let errors = &self.ln_errors[truth as usize];
        self.cuts[match truth {
            Hypothesis::Null => errors.partition_point(|&ln| ln > ln_level + TIE),
            Hypothesis::Alt => errors.partition_point(|&ln| ln <= ln_level + TIE) - 1,
        }]
    }

    fn between_atoms(&self, threshold: f64) -> f64 {
        self.cuts[self.index(threshold)]
    }

    fn is_lumpy(&self) -> bool {
        true
    }
}

/// Exact tails at the sizes whose values are few, where atoms matter most, and others beyond.
pub(super) struct Listed<L> {
    listings: Vec<Arc<Listing>>,
    beyond: L,
}

impl<L> Listed<L> {
    pub(super) fn new(steps: &[Value], depth: f64, beyond: L) -> Self {
        let (mut listings, mut values, mut next, mut work) =
            (Vec::new(), steps.to_vec(), Vec::new(), 0);
        // Very many steps stand for a density, whose tails are better smoothed.
        let listable = depth < 600.0 && steps.len() <= 100;
        while listable && !values.is_empty() {
            listings.push(Arc::new(Listing::new(&values)));
            work += values.len() * steps.len();
            if work > MOST_WORK / 100 {
                break;
            }
            add_step(&values, steps, &mut next);
            std::mem::swap(&mut values, &mut next);
        }
        Self { listings, beyond }
    }
}

impl<L: TailLaw> TailLaw for Listed<L> {
    fn at(&self, n: u64) -> Result<Box<dyn Marginal + '_>> {
        match self.listings.get((n as usize).wrapping_sub(1)) {
            Some(listing) => Ok(Box::new(listing.clone())),
            None => self.beyond.at(n),
        }
    }
}

pub(super) struct Enumerated<L> {
    pub(super) steps: Vec<Value>,
    /// Chances far below `e^-depth` need not be accurate.
    pub(super) depth: f64,
    /// For plans with too many values.
    pub(super) otherwise: L,
}

impl<L> Enumerated<L> {
    fn enumerate(&self, looks: &[Look]) -> Option<[Exits; 2]> {
        let negligible = Some((-self.depth - 35.0).exp()).filter(|chance| chance.is_normal())?;
        let last = looks.last()?.n as usize;
        let mut exits = [Exits::default(), Exits::default()];
        let (mut values, mut next, mut n, mut work) = (vec![(0.0, [1.0; 2])], Vec::new(), 0, 0);
        // What is dropped counts as an error of both kinds.
        let mut dropped = [0.0; 2];
        for (look, added) in looks.iter().zip(increments(looks)) {
            for _ in 0..added {
                let visits = values.len() * self.steps.len();
                (n, work) = (n + 1, work + visits);
                if work + visits * (last.min(2 * n) - n) > MOST_WORK {
                    return None;
                }
                add_step(&values, &self.steps, &mut next);
                values.clear();
                for &(llr, masses) in &next {
                    // Between the hypotheses both chances are small, but such paths make up the errors.
                    if masses[0].max(masses[1]) > negligible {
                        values.push((llr, masses));
                    } else {
                        dropped = [dropped[0] + masses[0], dropped[1] + masses[1]];
                    }
                }
            }
            for (truth, exits) in exits.iter_mut().enumerate() {
                let stopped = |rejects: bool| {
                    let masses = values
                        .iter()
                        .filter(|value| look.rejects(value.0) == Some(rejects))
                        .map(|value| value.1[truth]);
                    let is_last_error = look.n as usize == last && rejects == (truth == 0);
                    masses
                        .fold(if is_last_error { dropped[truth] } else { 0.0 }, |sum, mass| {
                            sum + mass
                        })
                        .ln()
                };
                exits.ln_accept.push(stopped(false));
                exits.ln_reject.push(stopped(true));
            }
            values.retain(|value| look.rejects(value.0).is_none());
        }
        Some(exits)
    }
}

impl<L: JointLaw> JointLaw for Enumerated<L> {
    fn exits(&self, looks: &[Look], seed: Seed) -> Result<Vec<[Exits; 2]>> {
        self.enumerate(looks)
            .map_or_else(|| self.otherwise.exits(looks, seed), |exits| Ok(vec![exits]))
    }

    fn survivors<'a>(&'a self, looks: &'a [Look], seed: Seed) -> Result<Survivors<'a>> {
        self.otherwise.survivors(looks, seed)
    }
}
