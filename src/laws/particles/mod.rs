//! The law of a model that has only a sampler.
//!
//! Clouds at several tilts between the hypotheses cover the LLR's range between them. Each value of
//! the LLR is credited to the clouds in proportion to their density there (the balance heuristic of
//! multiple importance sampling), so one run sees both errors, however small.

mod tables;

use rayon::prelude::*;
pub(super) use tables::Tables;

use super::runs::Runner;
use super::{Exits, JointLaw, Settings, Survivors, TailLaw, runs, too_many_samples};
use crate::cloud::Cloud;
use crate::error::{Error, Result};
use crate::limits::MAX_SIMULATED_SAMPLES;
use crate::numeric::logs::{ln_add, ln_sum};
use crate::numeric::random::Seed;
use crate::plan::Outcome;
use crate::rule::Look;
use crate::traits::Hypothesis;

/// Independent repeats of each run, whose spread gives the standard errors.
pub(crate) const REPLICATES: u64 = 32;

/// Evenly spaced tilts whose clouds lie at most three sds apart when the LLR has this sd.
fn tilts(sd: f64) -> Result<Vec<f64>> {
    let gaps = (sd / 3.0).ceil().max(3.0);
    if gaps > 64.0 {
        return Err(Error::Limit(
            "chances this small, far below 1e-300, are beyond the limit of simulation".into(),
        ));
    }
    Ok((0..=gaps as u32).map(|i| f64::from(i) / gaps).collect())
}

/// A cloud's tilt, and the log of the factor that makes `exp(theta LLR)` its density over the null.
/// A cloud that few particles came through counts for less.
fn density(cloud: &Cloud<'_>) -> (f64, f64) {
    (cloud.theta, cloud.quality.ln() - cloud.ln_scale)
}

/// The log of the clouds' summed density over the null at `llr`.
fn ln_mixture(densities: &[(f64, f64)], llr: f64, terms: &mut Vec<f64>) -> f64 {
    terms.clear();
    terms.extend(densities.iter().map(|(theta, ln_factor)| theta * llr + ln_factor));
    ln_sum(terms)
}

pub(crate) struct Particles<'a> {
    pub(crate) model: &'a dyn Runner,
    pub(crate) divergences: [f64; 2],
    pub(crate) settings: &'a Settings,
    /// The particles in all, if not the usual number.
    pub(crate) runs: Option<u64>,
}

impl Particles<'_> {
    fn clouds(&self, tilts: &[f64], size: usize, seed: Seed) -> Vec<Cloud<'_>> {
        (0..)
            .zip(tilts)
            .map(|(index, &theta)| Cloud::new(self.model, theta, size, seed.branch(index)))
            .collect()
    }

    fn spread(&self, n: u64) -> f64 {
        (n as f64 * (self.divergences[0] + self.divergences[1])).sqrt()
    }

    /// The clouds' densities at each look. Taking them from a run of their own keeps the others unbiased.
    fn pilot(&self, looks: &[Look], mut clouds: Vec<Cloud<'_>>) -> Result<Vec<Vec<(f64, f64)>>> {
        let mut densities: Vec<Vec<(f64, f64)>> = Vec::new();
        for look in looks {
            clouds.par_iter_mut().try_for_each(|cloud| cloud.advance_to(look.n))?;
            let died_out =
                densities.last().filter(|_| clouds.iter().all(|cloud| cloud.llrs.is_empty()));
            densities
                .push(died_out.cloned().unwrap_or_else(|| clouds.iter().map(density).collect()));
            clouds.iter_mut().for_each(|cloud| cloud.retain(|llr| look.rejects(llr).is_none()));
        }
        Ok(densities)
    }

    fn replicate(
        looks: &[Look],
        clouds: Vec<Cloud<'_>>,
        densities: &[Vec<(f64, f64)>],
    ) -> Result<[Exits; 2]> {
        let mut exits = [Exits::none(looks.len()), Exits::none(looks.len())];
        let mut terms = Vec::new();
        for (index, mut cloud) in clouds.into_iter().enumerate() {
            for (k, (look, densities)) in looks.iter().zip(densities).enumerate() {
                cloud.advance_to(look.n)?;
                for (&llr, weight) in cloud.llrs.iter().zip(&cloud.weights) {
                    let Some(rejects) = look.rejects(llr) else {
                        continue;
                    };
                    let ln_null = weight.ln() + cloud.ln_scale + densities[index].1
                        - ln_mixture(densities, llr, &mut terms);
                    for (exits, ln_mass) in exits.iter_mut().zip([ln_null, ln_null + llr]) {
                        let total =
                            if rejects { &mut exits.ln_reject[k] } else { &mut exits.ln_accept[k] };
                        *total = ln_add(*total, ln_mass);
                    }
                }
                cloud.retain(|llr| look.rejects(llr).is_none());
            }
        }
        for exits in &mut exits {
            let ln_total = exits.ln_total();
            exits.ln_accept.iter_mut().chain(&mut exits.ln_reject).for_each(|ln| *ln -= ln_total);
        }
        Ok(exits)
    }
}

impl JointLaw for Particles<'_> {
    fn exits(&self, looks: &[Look], seed: Seed) -> Result<Vec<[Exits; 2]>> {
        let last = looks[looks.len() - 1].n;
        if last > MAX_SIMULATED_SAMPLES {
            return Err(too_many_samples(last as f64, MAX_SIMULATED_SAMPLES));
        }
        let tilts = tilts(self.spread(last).min(190.0))?;
        if last as f64 * tilts.len() as f64 > 2.5e5 {
            return Err(Error::Limit(
                "simulating a plan this long at levels this small is beyond the limit on work"
                    .into(),
            ));
        }
        // Long plans have small steps, whose weights vary less.
        let usual = (6e5 / (last as f64 * tilts.len() as f64)).clamp(100.0, 400.0) as u64;
        let size = self
            .runs
            .map_or(usual, |runs| (runs / (REPLICATES * tilts.len() as u64)).clamp(100, 1 << 20))
            as usize;
        let densities = self.pilot(looks, self.clouds(&tilts, size, seed.branch(REPLICATES)))?;
        let advance = self.settings.progress(REPLICATES);
        let replicate = |index| {
            Self::replicate(looks, self.clouds(&tilts, size, seed.branch(index)), &densities)
                .inspect(|_| advance())
        };
        (0..REPLICATES).into_par_iter().map(replicate).collect()
    }

    fn sprt(&self, look: &Look, seed: Seed) -> Result<[Outcome; 2]> {
        let length = runs::sprt_length(look, self.divergences);
        if length > MAX_SIMULATED_SAMPLES as f64 {
            return Err(too_many_samples(length, MAX_SIMULATED_SAMPLES));
        }
        runs::sprt(self.model, look, runs::affordable(length), seed, self.settings)
    }

    fn survivors<'a>(&'a self, looks: &'a [Look], seed: Seed) -> Result<Survivors<'a>> {
        // The next stage is seldom longer than all before it.
        let depth = self.spread(2 * looks[looks.len() - 1].n).powi(2) / 8.0;
        let tables = Tables::new(self.model, looks, depth.min(200.0), seed, self.settings)?;
        Ok(Box::new(move |n, threshold| Ok(tables.at(n)?.ln_error(Hypothesis::Null, threshold))))
    }
}
