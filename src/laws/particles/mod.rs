//! The law of a model that has only a sampler.
//!
//! A population at the tilt `theta` has the density `q = exp(theta LLR) / Z` over the null, and several
//! tilts cover the LLR's range between the hypotheses. By the balance heuristic of multiple importance
//! sampling,
//!
//! ```text
//! P0(A) = sum over populations of E[1(A) / (sum of all their q)],    P1(A) = E0[exp(LLR); A],
//! ```
//!
//! so one run sees both errors, however small. The estimate is unbiased, not safe: designs add a multiple
//! of its standard error, and the bound on what is [`unseen`].

mod tables;
mod unseen;

use std::collections::BTreeSet;

use rayon::prelude::*;
pub(super) use tables::Tables;
use unseen::Unseen;

use super::runs::Runner;
use super::{Crossings, JointLaw, Settings, Survivors, TailLaw, crossings, runs, too_many_samples};
use crate::error::{Error, Result};
use crate::limits::MAX_SIMULATED_SAMPLES;
use crate::monitor::branching::Branching;
use crate::numeric::logs::{NEVER, ln_add, ln_sum};
use crate::numeric::random::Seed;
use crate::plan::{Outcome, Stage};
use crate::theory::population::{Population, Weights, actual, ln_masses};
use crate::traits::Hypothesis;

/// Independent repeats of each run, whose spread gives the standard errors.
pub(crate) const REPLICATES: u64 = 32;

/// The most errors that one design puts to the test, among which its risk is shared.
pub(crate) const MOST_TESTS: u64 = 60;

/// Populations this many sds apart still overlap, and this many gaps reach chances of 1e-300 and more.
const TILT_GAP: f64 = 3.0;
const MOST_GAPS: f64 = 64.0;

/// The particles at one tilt in one replicate. Long plans have small steps, whose weights vary less,
/// so they can do with fewer; and with fewer still where no guarantee rests on them.
const MOST_PARTICLES: f64 = 400.0;
const FEWEST_PARTICLES: f64 = 100.0;
const ROUGH_PARTICLES: f64 = 20.0;

/// The draws in one replicate, where the particles allow; and the most for one particle of each tilt.
const DRAWS: f64 = 6e5;
const MOST_STEPS: f64 = 2.5e5;

/// The log chance allowed for one error to pass its test wrongly.
pub(crate) fn ln_risk(confidence: f64) -> f64 {
    ((1.0 - confidence) / MOST_TESTS as f64).ln()
}

/// Evenly spaced tilts whose populations lie at most `TILT_GAP` sds apart when the LLR has this sd.
fn tilts(sd: f64) -> Result<Vec<f64>> {
    let gaps = (sd / TILT_GAP).ceil().max(3.0);
    if gaps > MOST_GAPS {
        return Err(Error::Limit(
            "chances this small, far below 1e-300, are beyond the limit of simulation".into(),
        ));
    }
    Ok((0..=gaps as u32).map(|i| f64::from(i) / gaps).collect())
}

/// A population's tilt, and the log of the factor that makes `exp(theta LLR)` its density over the null.
/// A population that few particles came through counts for less.
fn density(population: &Population<'_>) -> (f64, f64) {
    (
        population.theta,
        if population.quality > 0.0 {
            population.quality.ln() - population.ln_scale
        } else {
            NEVER
        },
    )
}

/// The crossings and the expected size under each hypothesis.
type Replicate = [(Crossings, f64); 2];

/// A size, and the [`density`] of each population there.
type Densities = (u64, Vec<(f64, f64)>);

/// The log of the populations' summed density over the null at `llr`.
fn ln_mixture(densities: &[(f64, f64)], llr: f64, terms: &mut Vec<f64>) -> f64 {
    terms.clear();
    terms.extend(densities.iter().map(|(theta, ln_factor)| theta * llr + ln_factor));
    ln_sum(terms)
}

#[derive(Clone, Copy)]
pub(crate) struct Particles<'a> {
    model: &'a dyn Runner,
    divergences: [f64; 2],
    settings: &'a Settings,
    /// The particles in all, if not the usual number.
    runs: Option<u64>,
    /// The fewest particles at one tilt in one replicate.
    fewest: f64,
    /// Whether errors include the bound on what is [`unseen`].
    is_bound: bool,
}

impl<'a> Particles<'a> {
    /// A law whose errors are rounded up by what simulation cannot see.
    pub(super) fn bounding(
        model: &'a dyn Runner,
        divergences: [f64; 2],
        settings: &'a Settings,
    ) -> Self {
        Self { model, divergences, settings, runs: None, fewest: FEWEST_PARTICLES, is_bound: true }
    }

    /// A law whose errors are as seen, in this many runs or the usual number.
    pub(crate) fn estimating(
        model: &'a dyn Runner,
        divergences: [f64; 2],
        settings: &'a Settings,
        runs: Option<u64>,
    ) -> Self {
        Self { model, divergences, settings, runs, fewest: FEWEST_PARTICLES, is_bound: false }
    }

    /// The same, with fewer particles for long plans, where no guarantee rests on them.
    pub(super) fn rough(self) -> Self {
        Self { fewest: ROUGH_PARTICLES, ..self }
    }

    /// The tilts for a plan of `n` observations, and the particles at each in one replicate.
    fn allocation(&self, n: u64) -> Result<(Vec<f64>, usize)> {
        let tilts = tilts(self.spread(n).min(TILT_GAP * MOST_GAPS - 2.0))?;
        let usual =
            (DRAWS / (n as f64 * tilts.len() as f64)).clamp(self.fewest, MOST_PARTICLES) as u64;
        let asked = |runs: u64| (runs / (REPLICATES * tilts.len() as u64)).clamp(100, 1 << 20);
        let size = self.runs.map_or(usual, asked) as usize;
        Ok((tilts, size))
    }

    fn populations(&self, tilts: &[f64], size: usize, seed: Seed) -> Vec<Population<'a>> {
        (0..)
            .zip(tilts)
            .map(|(index, &theta)| Population::new(self.model, theta, size, seed.branch(index)))
            .collect()
    }

    fn spread(&self, n: u64) -> f64 {
        (n as f64 * (self.divergences[0] + self.divergences[1])).sqrt()
    }

    /// Takes a population to size `n`, and through the looks that come there. `stop` gets each particle
    /// that stops: its look, whether it rejects, its LLR and its log mass at its own tilt. Returns the
    /// population's [`density`] before that.
    fn look_at(
        &self,
        (rule, n): (&Branching, u64),
        population: &mut Population<'_>,
        mut stop: impl FnMut(usize, bool, f64, f64),
    ) -> Result<(f64, f64)> {
        population.dues.resize(population.llrs.len(), (0, rule.looks[0].n));
        population.advance_to(n, &self.settings.cancel)?;
        let (before, mut kept) = (density(population), vec![true; population.llrs.len()]);
        let particles = population.dues.iter_mut().zip(&population.llrs).zip(&population.weights);
        for ((((k, due), &llr), weight), is_kept) in particles.zip(&mut kept) {
            match rule.looks[*k].rejects(actual(llr)) {
                _ if *due != n || population.quality == 0.0 => {}
                Some(rejects) => {
                    stop(*k, rejects, llr, weight.ln() + population.ln_scale);
                    *is_kept = false;
                }
                None if *k + 1 == rule.looks.len() => {}
                None => (*k, *due) = (*k + 1, n + rule.take(*k + 1, actual(llr))),
            }
        }
        population.retain(&kept);
        Ok(before)
    }

    /// The sizes at which a look can come, each with the populations' densities there. Taking those from
    /// a run of their own keeps the others unbiased.
    fn pilot(
        &self,
        rule: &Branching,
        mut populations: Vec<Population<'_>>,
    ) -> Result<Vec<Densities>> {
        let (mut sizes, mut reached) = (BTreeSet::new(), BTreeSet::from([0]));
        for branches in &rule.branches {
            let onward = |n: u64| branches.iter().map(move |branch| n + branch.take);
            reached = reached.into_iter().flat_map(onward).collect();
            sizes.extend(&reached);
        }
        let mut all: Vec<Densities> = Vec::new();
        for n in sizes {
            let look = |population| self.look_at((rule, n), population, |_, _, _, _| ());
            let densities: Vec<_> = populations.par_iter_mut().map(look).collect::<Result<_>>()?;
            let died_out = all.last().filter(|_| densities.iter().all(|one| one.1 == NEVER));
            all.push((n, died_out.map_or(densities, |before| before.1.clone())));
        }
        Ok(all)
    }

    /// One replicate, and the weights of each step at each tilt.
    fn replicate(
        &self,
        rule: &Branching,
        populations: Vec<Population<'_>>,
        pilot: &[Densities],
    ) -> Result<(Replicate, Vec<Vec<Weights>>)> {
        let mut found = [(); 2].map(|()| (Crossings::none(rule.looks.len()), NEVER));
        let (mut terms, mut histories) = (Vec::new(), Vec::new());
        for (index, mut population) in populations.into_iter().enumerate() {
            for (n, densities) in pilot {
                let mut stopped = [NEVER; 2];
                self.look_at((rule, *n), &mut population, |k, rejects, llr, ln_own| {
                    let ln_null =
                        ln_own + densities[index].1 - ln_mixture(densities, llr, &mut terms);
                    for (truth, ln_mass) in ln_masses(ln_null, llr).into_iter().enumerate() {
                        let Crossings { ln_accept, ln_reject } = &mut found[truth].0;
                        let total = if rejects { &mut ln_reject[k] } else { &mut ln_accept[k] };
                        (*total, stopped[truth]) =
                            (ln_add(*total, ln_mass), ln_add(stopped[truth], ln_mass));
                    }
                })?;
                for ((_, ln_ess), ln_mass) in found.iter_mut().zip(stopped) {
                    *ln_ess = ln_add(*ln_ess, ln_mass + (*n as f64).ln());
                }
            }
            histories.push(population.history);
        }
        let found = found.map(|(mut crossings, ln_ess)| {
            let ln_total = crossings.ln_total().max(-1.0);
            let Crossings { ln_accept, ln_reject } = &mut crossings;
            ln_accept.iter_mut().chain(ln_reject).for_each(|ln| *ln -= ln_total);
            (crossings, (ln_ess - ln_total).exp())
        });
        Ok((found, histories))
    }

    fn follow(&self, rule: &Branching, seed: Seed) -> Result<Vec<Replicate>> {
        let last = rule.looks[rule.looks.len() - 1].n;
        if last > MAX_SIMULATED_SAMPLES {
            return Err(too_many_samples(last as f64, MAX_SIMULATED_SAMPLES));
        }
        let (tilts, size) = self.allocation(last)?;
        if last as f64 * tilts.len() as f64 > MOST_STEPS {
            return Err(Error::Limit(
                "simulating a plan this long at levels this small is beyond the limit on work"
                    .into(),
            ));
        }
        let pilot = self.pilot(rule, self.populations(&tilts, size, seed.branch(REPLICATES)))?;
        let advance = self.settings.progress(REPLICATES);
        let replicate = |index| {
            self.replicate(rule, self.populations(&tilts, size, seed.branch(index)), &pilot)
                .inspect(|_| advance())
        };
        let replicates: Vec<_> =
            (0..REPLICATES).into_par_iter().map(replicate).collect::<Result<_>>()?;
        let (mut found, histories): (Vec<_>, Vec<_>) = replicates.into_iter().unzip();
        if self.is_bound {
            let runs = (REPLICATES * size as u64) as f64;
            let unseen = Unseen::new(&tilts, runs * last as f64, ln_risk(self.settings.confidence));
            for (k, [false_find, miss]) in
                unseen.through(rule, &histories, runs).into_iter().enumerate()
            {
                for [(null, _), (alt, _)] in &mut found {
                    null.ln_reject[k] = ln_add(null.ln_reject[k], false_find).min(0.0);
                    alt.ln_accept[k] = ln_add(alt.ln_accept[k], miss).min(0.0);
                }
            }
        }
        Ok(found)
    }
}

impl JointLaw for Particles<'_> {
    fn crossings(&self, looks: &[Stage<f64>], seed: Seed) -> Result<Vec<[Crossings; 2]>> {
        let found = self.follow(&Branching::fixed(looks), seed)?;
        Ok(found.into_iter().map(|both| both.map(|one| one.0)).collect())
    }

    fn adaptive(&self, rule: &Branching, seed: Seed) -> Result<[Outcome; 2]> {
        let found = self.follow(rule, seed)?;
        let under = |truth: usize| found.iter().map(|both| both[truth].clone()).collect::<Vec<_>>();
        Ok([0, 1].map(|truth| crossings::branched(rule, &under(truth))))
    }

    fn sprt(&self, look: &Stage<f64>, seed: Seed) -> Result<[Outcome; 2]> {
        let runs = runs::affordable(runs::sprt_length(look, self.divergences))?;
        runs::sprt(
            &|rule, truth, rng| self.model.run(rule, truth, rng),
            look,
            runs,
            seed,
            self.settings,
        )
    }

    fn survivors<'a>(&'a self, looks: &'a [Stage<f64>], seed: Seed) -> Result<Survivors<'a>> {
        // The next stage is seldom longer than all before it.
        let depth = self.spread(2 * looks[looks.len() - 1].n).powi(2) / 8.0;
        let tables = Tables::new(*self, looks, depth.min(200.0), seed)?;
        Ok(Box::new(move |n, threshold| Ok(tables.at(n)?.ln_error(Hypothesis::Null, threshold))))
    }
}
