//! The one place where a model's law is chosen.

use std::sync::Arc;

use super::enumerated::{Enumerated, Listed, distinct_steps};
use super::particles::{Particles, Tables};
use super::rounded::Rounded;
use super::transform::{AtomSums, Autoregression, ChainSums, Inversion};
use super::walk::Walk;
use super::{Known, Law, Marginal, Settings, TailLaw};
use crate::error::{Result, require};
use crate::level::Levels;
use crate::limits::{MAX_SAMPLES, MAX_SIMULATED_SAMPLES, MAX_TRANSFORM_SAMPLES};
use crate::numeric::normal;
use crate::numeric::random::Seed;
use crate::plan::Guarantee;
use crate::sum_law::SumLaw;
use crate::theory::Rates;
use crate::traits::{Hypothesis, KnownLaw, Model, Tails};

/// How far into the tails the levels reach: minus the smaller logarithm.
pub(crate) fn depth(levels: Option<Levels>) -> f64 {
    levels.map_or(50.0, |levels| -levels.alpha().ln().min(levels.beta().ln()))
}

impl<'a> Law<'a> {
    /// The best law that the model supports, accurate as far out as `levels`.
    pub(crate) fn of<M: Model>(
        model: &'a M,
        levels: Option<Levels>,
        settings: &'a Settings,
    ) -> Result<Self> {
        let (depth, confidence) = (depth(levels), settings.confidence);
        require(
            "the confidence",
            confidence,
            (0.5..=1.0 - 1e-9).contains(&confidence),
            "from 0.5 to 0.999999999",
        )?;
        let known_law = if settings.simulated { KnownLaw::Unknown } else { model.known_law() };
        let seed = Seed(settings.seed);
        let sampler =
            |divergences| Arc::new(Particles { model, divergences, settings, runs: None });
        let steps =
            if let KnownLaw::Atoms(atoms) = known_law { distinct_steps(atoms) } else { Vec::new() };
        let sum_laws = match (known_law, &steps[..]) {
            (KnownLaw::Sum { null, alt }, _) => Some([null, alt]),
            // Two values make a Bernoulli model. Counting the rarer keeps its chances precise.
            (_, &[(_, low), (_, high)]) => Some(
                if low[0] + low[1] < 1.0 { low } else { high }.map(|p| SumLaw::Bernoulli { p }),
            ),
            _ => None,
        };
        if let Some([null, alt]) = sum_laws {
            let law = Self::closed_form(Walk::new(null, alt, depth)?);
            return Ok(Self {
                sampler: Some(sampler(law.divergences)),
                is_iid: model.is_iid(),
                seed,
                ..law
            });
        }
        let divergences = Rates::of(model)?.divergences();
        let (tails, most_size): (Arc<dyn TailLaw + 'a>, _) = match known_law {
            KnownLaw::Atoms(atoms) => (
                Arc::new(Listed::new(&steps, depth, Inversion(AtomSums::new(atoms)?))),
                MAX_TRANSFORM_SAMPLES,
            ),
            KnownLaw::Chain { null, alt } => {
                (Arc::new(Inversion(ChainSums::new(null, alt)?)), MAX_TRANSFORM_SAMPLES)
            }
            KnownLaw::Autoregressive { null, alt } => {
                (Arc::new(Inversion(Autoregression::new(null, alt)?)), MAX_TRANSFORM_SAMPLES)
            }
            KnownLaw::Tails(tails) => {
                (Arc::new(Supplied { tails, divergences, n: 0 }), MAX_SAMPLES)
            }
            KnownLaw::Unknown | KnownLaw::Sum { .. } => (
                Arc::new(Tables::new(model, &[], depth, seed.branch(u64::MAX), settings)?),
                MAX_SIMULATED_SAMPLES,
            ),
        };
        let known = match known_law {
            KnownLaw::Unknown => Known::Nothing,
            _ if model.is_iid() => Known::Joint,
            _ => Known::Tails,
        };
        let rounded = Rounded { tails: tails.clone(), divergences, depth };
        Ok(Self {
            joint: match known {
                Known::Joint if steps.is_empty() => Arc::new(rounded),
                Known::Joint => Arc::new(Enumerated { steps, depth, otherwise: rounded }),
                _ => sampler(divergences),
            },
            sampler: Some(sampler(divergences)),
            tails,
            known,
            walk: None,
            divergences,
            least_size: if model.t_statistic().is_some() { 2 } else { 1 },
            most_size,
            is_iid: model.is_iid(),
            seed,
            confidence,
        })
    }

    pub(crate) fn closed_form(walk: Walk) -> Self {
        let shared = Arc::new(walk);
        Self {
            tails: shared.clone(),
            joint: shared,
            sampler: None,
            known: Known::Joint,
            walk: Some(walk),
            divergences: walk.divergences(),
            least_size: 1,
            most_size: walk.max_samples(),
            is_iid: true,
            seed: Seed(0),
            confidence: Guarantee::DEFAULT_CONFIDENCE,
        }
    }

    /// A continuous closed form that resembles this law, with its drifts times `speed`.
    pub(crate) fn resembling(&self, levels: Levels, speed: f64) -> Result<Walk> {
        Walk::resembling(self.divergences.map(|drift| speed * drift), depth(Some(levels)))
    }
}

/// Tails that the model computes itself.
#[derive(Clone, Copy)]
struct Supplied<'a> {
    tails: &'a dyn Tails,
    divergences: [f64; 2],
    n: u64,
}

impl TailLaw for Supplied<'_> {
    fn at(&self, n: u64) -> Result<Box<dyn Marginal + '_>> {
        Ok(Box::new(Self { n, ..*self }))
    }
}

impl Marginal for Supplied<'_> {
    fn ln_error(&self, truth: Hypothesis, threshold: f64) -> f64 {
        // `min` also turns NaN into certain error, the safe reading.
        self.tails.ln_error(truth, self.n, threshold).min(0.0)
    }

    fn guess(&self, truth: Hypothesis, ln_level: f64) -> (f64, f64) {
        let drift = self.n as f64 * self.divergences[truth as usize];
        let sd = (2.0 * drift).sqrt();
        (truth.error_side() * (sd * normal::quantile(ln_level) - drift), 0.5 * sd)
    }
}
