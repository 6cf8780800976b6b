//! Runs that draw each stage's total at once, for models whose totals have a closed form.

use std::ops::Range;

use crate::error::Result;
use crate::laws::runs::Moments;
use crate::numeric::distribution::Sampler;
use crate::numeric::logs::ln_sum;
use crate::numeric::random::Generator;
use crate::rule::{Look, Rule, increments};
use crate::sum_law::{Line, SumLaw};

/// Where a run stopped.
pub(super) struct Stop {
    pub(super) look: usize,
    pub(super) rejects: bool,
    pub(super) n: u64,
    total: f64,
}

/// A staged rule, with a sampler of each stage's total under one law.
pub(super) struct Totals {
    stages: Vec<(Look, Sampler)>,
    line: Line,
    stagewise: bool,
}

impl Totals {
    pub(super) fn new(rule: &Rule, line: Line, truth: SumLaw) -> Result<Self> {
        let (law, stagewise) = (truth.distribution()?, matches!(rule, Rule::Stagewise(_)));
        let stage = |(look, added): (&Look, u64)| (*look, law.times(added as f64).sampler());
        Ok(Self {
            stages: rule
                .looks()
                .iter()
                .zip(increments(rule.looks()))
                .map(stage)
                .collect(),
            line,
            stagewise,
        })
    }

    #[inline]
    pub(super) fn run(&self, rng: &mut Generator) -> Stop {
        let mut stop = Stop {
            look: 0,
            rejects: false,
            n: 0,
            total: 0.0,
        };
        for (index, (look, sampler)) in self.stages.iter().enumerate() {
            let (added, total) = (look.n - stop.n, sampler.draw(rng));
            stop = Stop {
                look: index,
                rejects: false,
                n: look.n,
                total: stop.total + total,
            };
            let llr = if self.stagewise {
                self.line.llr(added, total)
            } else {
                self.line.llr(look.n, stop.total)
            };
            stop.rejects = llr > look.reject;
            if stop.rejects | (llr <= look.accept) {
                break;
            }
        }
        stop
    }
}

/// Importance sampling from an even mixture of the laws between the hypotheses.
pub(super) struct Mixture {
    /// Each law's runs, and its log-likelihood ratio against the null.
    members: Vec<(Totals, Line)>,
    line: Line,
}

impl Mixture {
    /// Neighbouring members end about two sds apart on the longest run.
    pub(super) fn new(rule: &Rule, null: SumLaw, alt: SumLaw) -> Result<Self> {
        let line = Line::between(null, alt)?;
        let divergence = line.slope * (alt.distribution()?.mean() - null.distribution()?.mean());
        let longest = rule.looks().last().map_or(1, |look| look.n);
        let gaps = ((longest as f64 * divergence).sqrt() / 2.0)
            .ceil()
            .clamp(2.0, 2_000.0) as u32;
        let member = |index: u32| {
            let law = tilted(null, line.slope * f64::from(index) / f64::from(gaps));
            let ratio = if index == 0 {
                Line {
                    slope: 0.0,
                    offset: 0.0,
                }
            } else {
                Line::between(null, law)?
            };
            Ok((Totals::new(rule, line, law)?, ratio))
        };
        Ok(Self {
            members: (0..=gaps).map(member).collect::<Result<_>>()?,
            line,
        })
    }

    /// For each run, the error that it would be and its log weight as that error.
    pub(super) fn errors<'a>(
        &'a self,
        runs: Range<u64>,
        rng: &'a mut Generator,
    ) -> impl Iterator<Item = (usize, f64)> + 'a {
        let (count, mut ratios) = (self.members.len() as u64, Vec::new());
        runs.map(move |_| {
            let stop = self.members[rand::RngExt::random_range(rng, 0..count) as usize]
                .0
                .run(rng);
            ratios.clear();
            ratios.extend(
                self.members
                    .iter()
                    .map(|(_, ratio)| ratio.llr(stop.n, stop.total)),
            );
            let ln_null = (count as f64).ln() - ln_sum(&ratios);
            if stop.rejects {
                (0, ln_null)
            } else {
                (1, ln_null + self.line.llr(stop.n, stop.total))
            }
        })
    }

    /// The sums of the weights of both errors, each in units of `e^ln_units`.
    pub(super) fn moments(
        &self,
        runs: Range<u64>,
        rng: &mut Generator,
        ln_units: [f64; 2],
    ) -> [Moments; 2] {
        let mut moments = [Moments::default(); 2];
        self.errors(runs, rng).for_each(|(error, ln_weight)| {
            moments[error].add((ln_weight - ln_units[error]).min(300.0).exp())
        });
        moments
    }
}

/// The member of the family whose natural parameter is `by` above that of `law`.
fn tilted(law: SumLaw, by: f64) -> SumLaw {
    match law {
        SumLaw::Normal { mean, sd } => SumLaw::Normal {
            mean: mean + by * sd * sd,
            sd,
        },
        SumLaw::Bernoulli { p } => SumLaw::Bernoulli {
            p: 1.0 / (1.0 + ((-p).ln_1p() - p.ln() - by).exp()),
        },
        SumLaw::Poisson { rate } => SumLaw::Poisson {
            rate: (rate.ln() + by).exp(),
        },
        SumLaw::Gamma { shape, scale } => SumLaw::Gamma {
            shape,
            scale: scale / (1.0 - by * scale),
        },
    }
}
