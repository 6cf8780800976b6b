//! Counts through rounds whose sizes follow their LLR, by listing each size and total that a stream can have.
//!
//! Chances are plain numbers, and all terms are positive, so each is right to rounding unless it underflows.

use std::collections::{BTreeMap, HashMap};

use super::grid::too_much_work;
use super::{Step, Walk};
use crate::error::Result;
use crate::laws::Crossings;
use crate::monitor::branching::Branching;
use crate::numeric::logs::running_sums;

/// Rarer totals underflow.
const DEPTH: f64 = 745.0;

/// The most multiplications in one evaluation, and about what a total and a new chance cost in them.
const MOST_WORK: usize = 2_000_000_000;
const TOTAL_WORK: usize = 30;
const CHANCE_WORK: usize = 200;

/// The chances of consecutive totals.
struct Chances {
    lowest: i64,
    each: Vec<f64>,
    /// Those of being below each total, and of being at least it.
    below: Vec<f64>,
    from: Vec<f64>,
}

impl Chances {
    fn of(step: Step, work: &mut usize) -> Result<Self> {
        let (low, high) = step.range(DEPTH);
        spend(work, ((high - low) * CHANCE_WORK as f64) as usize)?;
        let totals = low.ceil() as i64..=high.floor() as i64;
        let chances = totals.map(|total| (total, step.ln_density(total as f64).exp()));
        let (totals, each): (Vec<_>, Vec<_>) = chances.filter(|pair| pair.1.is_normal()).unzip();
        let below = running_sums(each.iter().copied());
        let from = running_sums(each.iter().rev().copied()).into_iter().rev().collect();
        Ok(Self { lowest: totals.first().copied().unwrap_or(0), each, below, from })
    }

    /// How many of the totals are at most `total`.
    fn up_to(&self, total: i64) -> usize {
        (total + 1 - self.lowest).clamp(0, self.each.len() as i64) as usize
    }
}

fn spend(work: &mut usize, more: usize) -> Result<()> {
    *work = work.saturating_add(more);
    if *work > MOST_WORK { Err(too_much_work()) } else { Ok(()) }
}

/// What a rule does to counts.
pub(crate) struct Course {
    pub(crate) crossings: Crossings,
    pub(crate) ess: f64,
    /// For each look, the sizes at which it can come, and the chance of each branch to it.
    pub(crate) reached: Vec<(Vec<u64>, Vec<f64>)>,
    pub(crate) work: usize,
}

/// Follows rules under one law, and keeps the chances of each size for the next rule.
pub(crate) struct Tallies<'a> {
    walk: &'a Walk,
    truth: Step,
    known: HashMap<u64, Chances>,
}

impl<'a> Tallies<'a> {
    pub(crate) fn new(walk: &'a Walk, truth: Step) -> Self {
        Self { walk, truth, known: HashMap::new() }
    }

    pub(crate) fn follow(&mut self, rule: &Branching) -> Result<Course> {
        let Self { walk, truth, known } = self;
        let (mut crossings, mut ess, mut reached) = (Crossings::default(), 0.0, Vec::new());
        let (mut work, mut setup) = (0, 0);
        // The greatest total whose LLR is at most a threshold.
        let whole = |n, llr: f64| (walk.cut(n, llr) - 0.5).clamp(-1e18, 1e18) as i64;
        // At each size, the lowest total that goes on, and the chances from there up.
        let mut going = BTreeMap::from([(0, (0, vec![1.0]))]);
        for (k, (look, branches)) in rule.looks.iter().zip(&rule.branches).enumerate() {
            let (mut next, mut stopped) = (BTreeMap::<u64, (i64, Vec<f64>)>::new(), [0.0; 2]);
            let mut shares = vec![0.0; branches.len()];
            for (&n, (lowest, masses)) in &going {
                spend(&mut work, TOTAL_WORK * masses.len())?;
                for (total, &mass) in (*lowest..).zip(masses).filter(|pair| *pair.1 > 0.0) {
                    let index = rule.index(k, walk.line.llr(n, total as f64));
                    let (take, size) = (branches[index].take, n + branches[index].take);
                    if !known.contains_key(&take) {
                        known.insert(take, Chances::of(truth.times(take), &mut setup)?);
                    }
                    let (chances, ends) = (&known[&take], [look.accept, look.reject]);
                    let [drops, stays] = ends.map(|llr| whole(size, llr));
                    let [start, end] = [drops, stays].map(|cut| chances.up_to(cut - total));
                    stopped[0] += mass * chances.below[start];
                    stopped[1] += mass * chances.from[end];
                    (shares[index], ess) = (shares[index] + mass, ess + mass * take as f64);

                    let (least, most) = truth.times(size).range(DEPTH);
                    let base = (drops + 1).max(least as i64 - 1);
                    let width = (stays.min(most as i64 + 1) + 1 - base).max(0) as usize;
                    let fresh = if next.contains_key(&size) { 0 } else { width };
                    spend(&mut work, end - start + TOTAL_WORK * fresh)?;
                    let (_, landed) = next.entry(size).or_insert_with(|| (base, vec![0.0; width]));
                    let offset = total + chances.lowest + start as i64 - base;
                    let onward = chances.each[start..end].iter().skip((-offset).max(0) as usize);
                    (landed.iter_mut().skip(offset.max(0) as usize).zip(onward))
                        .for_each(|(sum, chance)| *sum += mass * chance);
                }
            }
            crossings.ln_accept.push(stopped[0].ln());
            crossings.ln_reject.push(stopped[1].ln());
            reached.push((next.keys().copied().collect(), shares));
            going = next;
        }
        Ok(Course { crossings, ess, reached, work })
    }
}
