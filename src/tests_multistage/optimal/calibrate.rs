//! Fitting a plan that is optimal on a stand-in law to the levels on the model's own.

use super::bayes::Solution;
use super::sizes::{Room, Search};
use crate::error::Result;
use crate::laws::{Known, Law};
use crate::plan::Performance;
use crate::rule::{Look, Rule};
use crate::tests_multistage::fixed;

/// Moves the levels asked of the stand-in until the errors on the real law are at the real ones.
pub(super) struct Calibration<'a> {
    law: &'a Law<'a>,
    search: Search,
    solution: Solution,
    /// The stand-in's levels less the errors that they lead to, on the log scale.
    offsets: [f64; 2],
    rounds: u64,
}

impl<'a> Calibration<'a> {
    pub(super) fn new(law: &'a Law<'a>, search: Search, solution: Solution) -> Self {
        Self {
            law,
            search,
            solution,
            offsets: [0.0; 2],
            rounds: 0,
        }
    }

    /// A rule whose errors are at `ln_levels`: within them on a computed law, and as near as the noise
    /// allows on a simulated one.
    pub(super) fn rule(&mut self, ln_levels: [f64; 2]) -> Result<Option<Rule>> {
        let simulated = self.law.known < Known::Joint;
        let (rounds, close) = if simulated { (5, 0.08) } else { (12, 0.01) };
        let (mut best, mut margin): (Option<(f64, Rule)>, f64) =
            (None, if simulated { 0.0 } else { 0.3 * close });
        let mut settled = self.rounds > 0;
        for round in 0..=rounds {
            let Some(rule) = self.aim(ln_levels.map(|ln| ln - margin))? else {
                break;
            };
            if simulated && (settled || round == rounds) {
                return Ok(Some(rule));
            }
            self.rounds += 1;
            let performance = Performance::of(
                &self
                    .law
                    .outcomes(&rule, self.law.seed.branch(1 << 32 | self.rounds))?,
            );
            let excess = [0, 1].map(|error| performance.errors()[error].ln() - ln_levels[error]);
            settled = excess.iter().all(|excess| excess.abs() < close);
            let cost = performance.ess(self.search.bayes.goal.share);
            if excess.iter().any(|&excess| excess > 0.0) {
                // On a lattice the errors move in jumps, so each late failure aims further inside.
                margin *= if round >= 3 { 2.0 } else { 1.0 };
            } else if best.as_ref().is_none_or(|best| cost < best.0) {
                best = Some((cost, rule));
            }
            if !simulated && settled && best.is_some() {
                break;
            }
            self.offsets =
                [0, 1].map(|error| self.offsets[error] - (excess[error] + margin).clamp(-3.0, 3.0));
        }
        Ok(best.map(|(_, rule)| rule))
    }

    /// The stand-in's optimal rule at the levels that should lead to `ln_errors`.
    fn aim(&mut self, ln_errors: [f64; 2]) -> Result<Option<Rule>> {
        let Search { mut bayes, room } = self.search;
        bayes.goal.ln_levels =
            [0, 1].map(|error| (ln_errors[error] + self.offsets[error]).min(-1e-3));
        let least_last = room.round_up(fixed::least_size(
            &Law::closed_form(bayes.walk),
            bayes.goal.ln_levels,
        )?);
        let search = Search {
            bayes,
            room: Room { least_last, ..room },
        };
        let (mut sizes, last) = (self.solution.sizes.clone(), self.solution.sizes.len() - 1);
        sizes[last] = sizes[last].max(room.round_up(least_last + least_last / 100).min(room.cap));
        let tuned = search.room.allows(&sizes).then(|| {
            search.tuned(
                &sizes,
                self.solution.tuning,
                Some(&self.solution),
                f64::INFINITY,
            )
        });
        let Some(tuned) = tuned.flatten() else {
            return Ok(None);
        };
        // Sizes stay put once the offsets are nearly known, so that the errors can settle.
        self.solution = if self.rounds < 3 {
            search.refine(tuned)
        } else {
            tuned
        };

        let between_atoms = |look: Look| {
            let snap = |llr: f64| {
                self.law
                    .walk
                    .map_or(llr, |walk| walk.line.llr(look.n, walk.cut(look.n, llr)))
            };
            Look {
                accept: snap(look.accept),
                reject: snap(look.reject),
                ..look
            }
        };
        Ok(Some(Rule::Cumulative(
            self.solution
                .looks(&bayes.walk)
                .into_iter()
                .map(between_atoms)
                .collect(),
        )))
    }
}
