//! The plan that minimizes `(1 - share) E0[T] + share E1[T]` when each round's size may follow the data.
//!
//! For prices on the two errors, backward induction gives the best of all tests of so many rounds. The
//! prices are tuned until that test spends both levels on the model's own law. It is only a search: the
//! plan then goes through [`certify`].

mod counts;
mod lattice;
mod tables;

use counts::{Annealing, tidied};
use lattice::{Grain, Lattice, least};
use rayon::prelude::*;

use super::certify::{Certified, certify};
use super::optimal::stand_in;
use super::spend::{Spender, Trial, Tuner, cheapest};
use super::{Method, Optimal, Recipe, fixed, signal_share};
use crate::error::{Error, Result, within};
use crate::laws::walk::Walk;
use crate::laws::{Known, Law, Settings};
use crate::level::Levels;
use crate::limits::{MAX_OPTIMAL_STAGES, MAX_TABLE_SIZES};
use crate::monitor::rule::Rule;
use crate::numeric::random::Seed;
use crate::plan::OptimizedOn;
use crate::plan::adaptive::Schedule;
use crate::traits::Model;

/// The most trials, and how close each log error must come to its level: for prices on the lattice, for
/// them on the model's law, and for the thresholds of a closed form, continuous or not.
const ON_LATTICE: (u32, f64) = (24, 0.01);
const ON_LAW: (u32, f64) = (8, 0.03);
const FINISH: (u32, f64) = (14, 1e-4);
const FINISH_COUNTS: (u32, f64) = (6, 4e-3);

/// Up to this many batches, the first size is so coarse that its neighbours are tried too.
const COARSE_FIRST: u64 = 30;

/// Rounds whose sizes follow the data: a stream near a threshold takes few more observations, and one
/// in doubt takes many. That saves about 5% over [`Optimal`] with as many rounds, and is never worse.
///
/// One-sided normal, count and gamma models are optimized and evaluated on their exact law. Any other is
/// optimized on one with the same drifts and then calibrated on its own, by simulation unless its
/// observations are iid with a [known law](crate::KnownLaw).
///
/// ```
/// # use multistage::prelude::*;
/// let (model, levels) = (Normal::new(0.0, 1.0, 1.0)?, Levels::new(1e-6, 1e-6)?);
/// let method = Adaptive::new().stages(4);
/// let cost = method.design(&model, levels)?.performance().unwrap().ess(0.5);
/// assert!(cost < 31.7 && cost < 1.005 * method.lower_bound(&model, levels)?);
/// # Ok::<(), multistage::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Adaptive {
    stages: usize,
    signal_share: Option<f64>,
    batch: u64,
    table_sizes: usize,
}

impl Adaptive {
    /// The method with three rounds, and at most 8 sizes to choose from after each.
    pub fn new() -> Self {
        Self { stages: 3, signal_share: None, batch: 1, table_sizes: 8 }
    }

    /// Uses at most this many rounds.
    pub fn stages(self, stages: usize) -> Self {
        Self { stages, ..self }
    }

    /// The weight on the alternative in the expected size; by default [`Levels::signal_share`].
    pub fn signal_share(self, share: f64) -> Self {
        Self { signal_share: Some(share), ..self }
    }

    /// Makes every round's size a multiple of this.
    pub fn batch(self, batch: u64) -> Self {
        Self { batch, ..self }
    }

    /// Lets the table after each round have this many sizes.
    pub fn table_sizes(self, table_sizes: usize) -> Self {
        Self { table_sizes, ..self }
    }

    /// A mixed expected size that no test can beat, if it meets `levels` with at most this many rounds of
    /// whole batches. It holds for tests of any kind, even those that toss coins.
    ///
    /// # Errors
    /// [`Unsupported`](Error::Unsupported) unless the model is one side of a normal, count or gamma
    /// family, and otherwise as [`design`](Method::design).
    pub fn lower_bound<M: Model>(&self, model: &M, levels: Levels) -> Result<f64> {
        self.lower_bound_with(model, levels, &Settings::new())
    }

    pub(crate) fn lower_bound_with<M: Model>(
        &self,
        model: &M,
        levels: Levels,
        settings: &Settings,
    ) -> Result<f64> {
        self.bound(&Law::of(model, Some(levels), settings)?, levels)
    }

    fn bound(&self, law: &Law<'_>, levels: Levels) -> Result<f64> {
        let reason =
            "a bound for a number of rounds needs one side of a normal, count or gamma family";
        law.walk.ok_or_else(|| Error::Unsupported(reason.into()))?;
        within("the number of stages", self.stages as u64, 1, MAX_OPTIMAL_STAGES as u64)?;
        within("the batch", self.batch, 1, law.most_size)?;
        // The rough lattice finds the prices, and any prices give a bound.
        let (_, start) = self.tuned(&mut self.lattice(law, levels, Grain::DESIGN)?, None)?;
        let mut fine = self.lattice(law, levels, Grain::BOUND)?;
        Ok(self.tuned(&mut fine, Some(start))?.0.max(self.batch as f64))
    }

    fn optimal(&self, share: f64) -> Optimal {
        Optimal::new().stages(self.stages).batch(self.batch).signal_share(share)
    }

    fn lattice<'a>(&self, law: &'a Law<'_>, levels: Levels, grain: Grain) -> Result<Lattice<'a>> {
        let size = fixed::least_size(law, levels.ln())?;
        let walk = law.walk.map_or_else(|| stand_in(law, levels, size), Ok)?;
        let goal = (levels.ln(), signal_share(self.signal_share, levels)?, self.batch);
        Lattice::new((walk, size), goal, grain, &law.cancel)
    }

    /// The greatest bound found on `lattice`, and its prices. There the Bayes rule spends the levels.
    fn tuned(&self, lattice: &mut Lattice<'_>, start: Option<[f64; 2]>) -> Result<(f64, [f64; 2])> {
        let ((trials, close), ln_levels) = (ON_LATTICE, lattice.ln_levels);
        let mut tuner = Tuner::new(start.unwrap_or(lattice.first_prices()));
        let mut best = (f64::NEG_INFINITY, tuner.at);
        for _ in 0..trials {
            let solution = lattice.solve(tuner.at, self.stages)?;
            if solution.bound() > best.0 {
                best = (solution.bound(), tuner.at);
            }
            let (_, ln_errors) = lattice.schedule(&solution, best_first(&solution.firsts), 24);
            if (0..2).all(|error| (ln_errors[error] - ln_levels[error]).abs() < close) {
                break;
            }
            tuner.see(ln_errors, 3.0 * close);
            tuner.aim(ln_levels, 0.0);
        }
        Ok(best)
    }

    /// The best design found with sizes that follow the data. `staged` has fixed ones.
    fn search(&self, law: &Law<'_>, levels: Levels, staged: &Rule) -> Result<Certified> {
        if law.is_one_of_many {
            return Err(Error::Limit("the errors of `bounded` have no other known bound".into()));
        } else if law.by_union_bound {
            return Err(Error::Limit("a plan this long is too slow to simulate".into()));
        }
        let mut lattice = self.lattice(law, levels, Grain::DESIGN)?;
        let (prices, share) = (self.tuned(&mut lattice, None)?.1, lattice.share);
        let firsts = lattice.solve(prices, self.stages)?.firsts;
        let (mut first, mut spender) = (best_first(&firsts), Spender::new(law, share, prices));
        if law.walk.is_none() {
            // The best fixed rounds on both laws show how much slower this one starts.
            let like = self.optimal(share).build(&Law::closed_form(lattice.walk), levels)?;
            let ratio = staged.looks()[0].n as f64 / like.rule.looks()[0].n as f64;
            let size = (lattice.kernels[first].size as f64 * ratio.clamp(0.5, 2.0)).round() as u64;
            let sizes = &lattice.kernels[..firsts.len()];
            first = sizes
                .partition_point(|kernel| kernel.size < size.max(law.least_size))
                .min(sizes.len() - 1);
        }
        let is_coarse = lattice.kernels[first].size <= COARSE_FIRST * self.batch;
        let mut schedule_at = |prices, first| {
            let solution = lattice.solve(prices, self.stages)?;
            Ok(lattice.schedule(&solution, first, self.table_sizes).0)
        };
        let design = certify(law, levels, Known::Joint, |ln_levels| {
            let found = if let Some(walk) = &law.walk {
                let near = usize::from(is_coarse);
                let mut drafts = Vec::new();
                for first in first.saturating_sub(near)..firsts.len().min(first + near + 1) {
                    let draft = |prices| schedule_at(prices, first);
                    drafts.push(finished(Spender::new(law, share, prices), ln_levels, draft)?);
                }
                match walk.is_count() {
                    true => {
                        self.annealed((law, walk), (ln_levels, prices, share), drafts, staged)?
                    }
                    false => cheapest(drafts.into_iter().filter_map(|draft| draft.1))
                        .map(|best| best.rule),
                }
            } else {
                let mut rule_at = |prices| Ok(Rule::adaptive(&schedule_at(prices, first)?));
                spender.spend(ln_levels, ON_LAW, &mut rule_at)?.map(|found| found.rule)
            };
            found.ok_or_else(|| Error::LevelsMissed("calibration found no adaptive plan".into()))
        })?;
        let on =
            if law.walk.is_some() { OptimizedOn::ExactLaw } else { OptimizedOn::Approximation };
        Ok(Certified { signal_share: Some(share), optimized_on: Some(on), ..design })
    }

    /// The best rule for counts that annealing reaches from `drafts` and from `staged`.
    fn annealed(
        &self,
        (law, walk): (&Law<'_>, &Walk),
        (ln_levels, prices, share): ([f64; 2], [f64; 2], f64),
        drafts: Vec<(Schedule, Option<Trial>)>,
        staged: &Rule,
    ) -> Result<Option<Rule>> {
        let (batch, most_rows, cancel) = (self.batch, self.table_sizes, &law.cancel);
        let annealing = Annealing { walk, ln_levels, prices, share, batch, most_rows, cancel };
        let best = cheapest(drafts.iter().filter_map(|draft| draft.1.clone()));
        let starts = (drafts.into_iter())
            .map(|(draft, finished)| {
                finished.map_or(draft, |trial| trial.rule.branching().schedule())
            })
            .chain([staged.branching().schedule()]);
        let starts: Vec<_> = (0..).map(Seed).zip(starts).collect();
        let runs = starts.par_iter().map(|(seed, start)| annealing.run(start, *seed));
        let found = runs.collect::<Result<Vec<_>>>()?.into_iter().flatten();
        Ok(match found.min_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((schedule, cost))
                if best.as_ref().is_none_or(|best| cost <= best.cost * (1.0 + 1e-9)) =>
            {
                Some(Rule::adaptive(&tidied(walk, &schedule)?))
            }
            // The counts are too large to list.
            _ => best.map(|best| best.rule),
        })
    }
}

fn best_first(costs: &[f64]) -> usize {
    costs.iter().position(|&cost| cost <= least(costs)).unwrap_or(0)
}

/// A schedule at tuned prices, and the cheapest rule found that meets the levels. Sizes move in jumps, so
/// the last of the levels is spent by moving the thresholds alone.
fn finished(
    mut spender: Spender<'_>,
    ln_levels: [f64; 2],
    mut schedule_at: impl FnMut([f64; 2]) -> Result<Schedule>,
) -> Result<(Schedule, Option<Trial>)> {
    let tuned =
        spender.spend(ln_levels, ON_LAW, &mut |at| Ok(Rule::adaptive(&schedule_at(at)?)))?;
    let draft = schedule_at(tuned.as_ref().map_or(spender.tuner.at, |trial| trial.at))?;
    let mut moved = |[up, down]: [f64; 2]| {
        let mut schedule = Schedule { last: draft.last + up - down, ..draft.clone() };
        for table in &mut schedule.rounds {
            // An outer row keeps a tenth of its width.
            let (cuts, top) = (&mut table.cuts, table.take.len());
            let room = |from: usize, to: usize| {
                (cuts[to] - cuts[from]) * if top == 1 { 0.45 } else { 0.9 }
            };
            (cuts[0], cuts[top]) =
                (cuts[0] - down.max(-room(0, 1)), cuts[top] + up.max(-room(top - 1, top)));
        }
        Ok(Rule::adaptive(&schedule))
    };
    let is_count = spender.law.walk.is_some_and(|walk| walk.is_count());
    let effort = if is_count { FINISH_COUNTS } else { FINISH };
    let spent =
        Spender::new(spender.law, spender.share, [0.0; 2]).spend(ln_levels, effort, &mut moved)?;
    Ok((draft, cheapest(tuned.into_iter().chain(spent))))
}

impl Default for Adaptive {
    fn default() -> Self {
        Self::new()
    }
}

impl Method for Adaptive {}

impl Recipe for Adaptive {
    const NAME: &'static str = "adaptive";

    fn build(&self, law: &Law<'_>, levels: Levels) -> Result<Certified> {
        within("the table sizes", self.table_sizes as u64, 1, MAX_TABLE_SIZES as u64)?;
        if levels.is_non_binding() {
            let reason = "an adaptive plan has no next size for a dropped stream, so its drops cannot be \
                          non-binding; use optimal";
            return Err(Error::Unsupported(reason.into()));
        }
        let share = signal_share(self.signal_share, levels)?;
        let mut best = self.optimal(share).build(law, levels)?;
        let cost = |design: &Certified| design.performance.map_or(f64::MAX, |own| own.ess(share));
        // A simulated saving must be more than noise.
        let doubt = |design: &Certified| {
            let sizes = design.performance.iter().flat_map(|own| [own.ess_null, own.ess_alt]);
            let errors = sizes.filter_map(|size| size.standard_error());
            2.0 * errors
                .zip([1.0 - share, share])
                .map(|(error, weight)| error * weight)
                .sum::<f64>()
        };
        // Where one contrary value settles the test, all streams that go on have the same LLR.
        if self.stages > 1 && law.conclusive.is_none() && cost(&best) > self.batch as f64 {
            match self.search(law, levels, &best.rule) {
                Ok(design) if cost(&design) + doubt(&design) < cost(&best) => best = design,
                Ok(_) | Err(Error::LevelsMissed(_)) => {}
                Err(Error::Limit(limit)) => {
                    best.shortfall =
                        Some(format!("the sizes are fixed in advance, because {limit}"));
                }
                Err(other) => return Err(other),
            }
        }
        // Fixed stages of t or of two sides can be given in the data's units, which tables cannot.
        if law.least_size == 1 && (law.walk.is_some() || !law.is_sharp()) {
            best.rule = Rule::Adaptive(Box::new(best.rule.branching()));
        }
        Ok(best)
    }
}
