//! Statistics whose sums have a law in closed form, and the LLR as a line in such a sum.

use crate::error::{Error, Result, finite, positive, require};
use crate::numeric::distribution::Distribution;
use crate::numeric::format::number;

/// The law of one observation's sufficient statistic, when sums of it keep a closed form.
///
/// A model that names one for each hypothesis gets exact guarantees and exact performance.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum SumLaw {
    /// Normal. Both hypotheses have the same `sd`.
    Normal {
        /// The mean.
        mean: f64,
        /// The standard deviation.
        sd: f64,
    },
    /// Zero or one.
    Bernoulli {
        /// The chance of a one.
        p: f64,
    },
    /// Poisson.
    Poisson {
        /// The mean count.
        rate: f64,
    },
    /// Gamma. Both hypotheses have the same `shape`.
    Gamma {
        /// The shape.
        shape: f64,
        /// The mean over the shape.
        scale: f64,
    },
}

impl SumLaw {
    /// The log chance that a count is `certain`, which is an end of its range.
    pub(crate) fn ln_chance_of(self, certain: f64) -> Result<f64> {
        Ok(match self.distribution()? {
            Distribution::Binomial { p, .. } if certain == 0.0 => (-p).ln_1p(),
            Distribution::Binomial { p, .. } => p.ln(),
            other => other.ln_density(certain),
        })
    }

    pub(crate) fn distribution(self) -> Result<Distribution> {
        Ok(match self {
            Self::Normal { mean, sd } => {
                Distribution::Normal { mean: finite("the mean", mean)?, sd: positive("sd", sd)? }
            }
            Self::Bernoulli { p } => Distribution::Binomial {
                trials: 1.0,
                p: require("the probability", p, (0.0..=1.0).contains(&p), "from 0 to 1")?,
            },
            Self::Poisson { rate } => Distribution::Poisson {
                mean: require("the rate", rate, rate >= 0.0, "finite and not negative")?,
            },
            Self::Gamma { shape, scale } => Distribution::Gamma {
                shape: require(
                    "shape",
                    shape,
                    (1e-6..=1e12).contains(&shape),
                    "from 1e-6 to 1e12",
                )?,
                scale: positive("the scale", scale)?,
            },
        })
    }
}

/// The LLR of `n` observations as `slope * sum + offset * n`.
///
/// If a hypothesis allows one value only, the slope is infinite: the LLR is `offset * n` while every
/// observation has the value `certain`, and infinite after any other.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Line {
    pub(crate) slope: f64,
    pub(crate) offset: f64,
    pub(crate) certain: f64,
}

impl Line {
    /// Hypotheses further apart than this, in LLR per observation, leave no room for rounding.
    const MAX_SEPARATION: f64 = 1e12;

    pub(crate) fn new(slope: f64, offset: f64) -> Self {
        Self { slope, offset, certain: 0.0 }
    }

    pub(crate) fn between(null: SumLaw, alt: SumLaw) -> Result<Self> {
        let (from, to) = (null.distribution()?, alt.distribution()?);
        let (slope, offset) = match (null, alt) {
            (SumLaw::Normal { mean: a, sd }, SumLaw::Normal { mean: b, sd: other })
                if sd == other =>
            {
                let slope = (b - a) / sd / sd;
                (slope, -slope * (0.5 * a + 0.5 * b))
            }
            (SumLaw::Bernoulli { p: a }, SumLaw::Bernoulli { p: b }) => {
                let failure = ln_ratio(1.0 - b, 1.0 - a, a - b);
                (ln_ratio(b, a, b - a) - failure, failure)
            }
            (SumLaw::Poisson { rate: a }, SumLaw::Poisson { rate: b }) => {
                (ln_ratio(b, a, b - a), a - b)
            }
            (SumLaw::Gamma { shape, scale: a }, SumLaw::Gamma { shape: other, scale: b })
                if shape == other =>
            {
                ((b - a) / b / a, -shape * ln_ratio(b, a, b - a))
            }
            _ => {
                return Err(Error::Unsupported(format!(
                    "{null:?} and {alt:?} must differ in their mean alone"
                )));
            }
        };
        if let Some(edge) = [from, to].into_iter().find(|law| law.sd() == 0.0 && from != to) {
            let (certain, slope) = (edge.mean(), f64::INFINITY.copysign(to.mean() - from.mean()));
            let offset = null.ln_chance_of(certain)? - alt.ln_chance_of(certain)?;
            return Ok(Self { slope, offset: -offset, certain });
        }
        let separation = slope * (to.mean() - from.mean());
        if !(offset.is_finite() && (1e-100..=Self::MAX_SEPARATION).contains(&separation)) {
            let reason = format!(
                "it must be from 1e-100 to {:e}: they are too close or too far apart",
                Self::MAX_SEPARATION
            );
            return Err(Error::invalid(
                "the divergence between the hypotheses",
                number(separation),
                reason,
            ));
        }
        Ok(Self::new(slope, offset))
    }

    pub(crate) fn is_conclusive(self) -> bool {
        self.slope.is_infinite()
    }

    #[inline]
    pub(crate) fn llr(self, n: u64, sum: f64) -> f64 {
        if !self.is_conclusive() {
            return self.slope * sum + self.offset * n as f64;
        }
        match sum - self.certain * n as f64 {
            _ if n == 0 => 0.0,
            0.0 => self.offset * n as f64,
            excess => self.slope * excess,
        }
    }

    /// The same line in the sum times the sign of the slope, in which the LLR rises.
    pub(crate) fn rising(self) -> Self {
        Self { slope: self.slope.abs(), certain: self.certain * self.slope.signum(), ..self }
    }

    /// The sum at which the LLR is `llr`.
    pub(crate) fn sum(self, n: u64, llr: f64) -> f64 {
        match self.is_conclusive() {
            true => self.certain * n as f64,
            false => (llr - self.offset * n as f64) / self.slope,
        }
    }

    /// On a rising line, the largest whole sum whose LLR is at most `llr`. A tie falls exactly as it
    /// does when the LLR is computed from data.
    pub(crate) fn whole_sum(self, n: u64, llr: f64) -> f64 {
        let nearest = self.sum(n, llr).round();
        if self.llr(n, nearest) <= llr { nearest } else { nearest - 1.0 }
    }
}

/// `ln(top / bottom)`, given their accurate difference.
fn ln_ratio(top: f64, bottom: f64, difference: f64) -> f64 {
    if difference.abs() < 0.5 * bottom {
        (difference / bottom).ln_1p()
    } else {
        top.ln() - bottom.ln()
    }
}
