//! The joint law of any iid model whose tails are known, rounded to the safe side.
//!
//! With `m[k]` the masses that go on past stage `k` and `T` the tail of the next stage's own LLR,
//!
//! ```text
//! m[k + 1](x) = sum over y of m[k](y) (T(x - cell - y) - T(x - y)).
//! ```
//!
//! That rounds the LLR up to the lattice, toward the error being bounded, and `T` may be an upper bound.
//! Moving that way can only make the error likelier, so the result is an upper bound.

use std::sync::Arc;

use super::{Crossings, JointLaw, Survivors, TailLaw};
use crate::error::Result;
use crate::monitor::rule::increments;
use crate::numeric::logs::{NEVER, ln_add, ln_complement, ln_sub, ln_sum};
use crate::numeric::random::Seed;
use crate::plan::Stage;
use crate::traits::Hypothesis;

pub(super) struct Rounded<'a> {
    pub(super) tails: Arc<dyn TailLaw + 'a>,
    pub(super) divergences: [f64; 2],
    pub(super) depth: f64,
}

/// Log masses at `top`, `top - cell`, ... of the LLR signed so that errors lie above.
struct Subdensity {
    top: f64,
    cell: f64,
    ln_masses: Vec<f64>,
}

impl Rounded<'_> {
    /// Rounding then adds under a percent to an error for each stage, as a rule.
    const CELLS: f64 = 2_000.0;
    /// An LLR this far above the level's own is reached with `e^-20` of the level, by Wald's inequality.
    const HEADROOM: f64 = 20.0;
    /// The lattice reaches this many sds, and this much more, below the drift. What falls lower is
    /// rounded up to it.
    const REACH: (f64, f64) = (9.0, 5.0);

    /// The chances of the wrong and of the right decision at each look, and what is left.
    fn pass(
        &self,
        looks: &[Stage<f64>],
        truth: Hypothesis,
        cells: f64,
    ) -> Result<(Vec<f64>, Vec<f64>, Subdensity)> {
        let side = truth.error_side();
        let bounds: Vec<(f64, f64)> = looks
            .iter()
            .map(|look| truth.pick((look.accept, look.reject), (-look.reject, -look.accept)))
            .collect();
        // What gets this high counts as an error.
        let ceiling =
            Self::HEADROOM + self.depth + bounds.iter().map(|bound| bound.0).fold(0.0, f64::max);
        let window = |(look, &(low, high)): (&Stage<f64>, &(f64, f64))| {
            let drift = look.n as f64 * self.divergences[truth as usize];
            let top = high.min(ceiling);
            let bottom = -drift - Self::REACH.0 * (2.0 * drift).sqrt() - Self::REACH.1;
            (low.max(bottom.min(top - 1.0)).min(top), top)
        };
        let windows: Vec<(f64, f64)> = looks.iter().zip(&bounds).map(window).collect();
        let cell = windows.iter().map(|(bottom, top)| top - bottom).fold(1e-9, f64::max) / cells;

        let (mut wrong, mut right) = (Vec::new(), Vec::new());
        let mut subdensity = Subdensity { top: 0.0, cell, ln_masses: vec![0.0] };
        for ((added, (bottom, top)), (low, _)) in increments(looks).zip(windows).zip(bounds) {
            let (marginal, sources) = (self.tails.at(added)?, subdensity.ln_masses.len());
            let count = ((top - bottom) / cell).ceil() as usize;
            // above[d] bounds the chance of a rise past cell i of the new lattice from cell j of the old,
            // where d = j + count - i. It must fall with d for differences to be chances.
            let rise = |d: usize| top - subdensity.top + (d as f64 - count as f64) * cell;
            let falling = |least: &mut f64, d| {
                *least = least.min(marginal.ln_error(truth, side * rise(d)));
                Some(*least)
            };
            let above: Vec<f64> = (0..sources + count).scan(0.0, falling).collect();
            let within: Vec<f64> = above.windows(2).map(|pair| ln_sub(pair[0], pair[1])).collect();
            let mut terms = vec![0.0; sources];
            let mut total = |chances: &[f64]| {
                terms
                    .iter_mut()
                    .zip(&subdensity.ln_masses)
                    .zip(chances)
                    .for_each(|((term, mass), chance)| *term = mass + chance);
                ln_sum(&terms)
            };
            wrong.push(total(&above[count..]));
            let mut ln_masses: Vec<f64> =
                (0..count).map(|i| total(&within[count - 1 - i..])).collect();
            let fallen =
                total(&above.iter().map(|&chance| ln_complement(chance)).collect::<Vec<_>>());
            match ln_masses.last_mut() {
                Some(lowest) if low < bottom => {
                    *lowest = ln_add(*lowest, fallen);
                    right.push(NEVER);
                }
                _ => right.push(fallen),
            }
            subdensity = Subdensity { top, cell, ln_masses };
        }
        Ok((wrong, right, subdensity))
    }
}

impl JointLaw for Rounded<'_> {
    fn crossings(&self, looks: &[Stage<f64>], _: Seed) -> Result<Vec<[Crossings; 2]>> {
        // Past 16 stages, fewer cells hold the work in check.
        let cells = (Self::CELLS * 4.0 / (looks.len() as f64).sqrt()).min(Self::CELLS);
        let (null, alt) = rayon::join(
            || self.pass(looks, Hypothesis::Null, cells),
            || self.pass(looks, Hypothesis::Alt, cells),
        );
        let ((false_finds, drops, _), (misses, finds, _)) = (null?, alt?);
        Ok(vec![[
            Crossings { ln_accept: drops, ln_reject: false_finds },
            Crossings { ln_accept: misses, ln_reject: finds },
        ]])
    }

    fn survivors<'a>(&'a self, looks: &'a [Stage<f64>], _: Seed) -> Result<Survivors<'a>> {
        let (overflow, _, subdensity) = self.pass(looks, Hypothesis::Null, 0.5 * Self::CELLS)?;
        let taken = looks[looks.len() - 1].n;
        let last_marginal = std::cell::RefCell::new(None);
        Ok(Box::new(move |n, threshold| {
            let mut last_marginal = last_marginal.borrow_mut();
            if n > taken && last_marginal.as_ref().is_none_or(|(size, _)| *size != n) {
                *last_marginal = Some((n, self.tails.at(n - taken)?));
            }
            let above = |rise: f64| match &*last_marginal {
                Some((_, marginal)) if n > taken => marginal.ln_error(Hypothesis::Null, rise),
                _ if rise < 0.0 => 0.0,
                _ => NEVER,
            };
            let cells = (0..).zip(&subdensity.ln_masses).map(|(i, mass)| {
                mass + above(threshold - subdensity.top + f64::from(i) * subdensity.cell)
            });
            Ok(ln_sum(&cells.chain(overflow.iter().copied()).collect::<Vec<_>>()))
        }))
    }
}
