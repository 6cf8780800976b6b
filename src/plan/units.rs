//! A plan's thresholds in the units of the data.

use serde::{Deserialize, Serialize};

use super::{ModelSpec, Plan, Statistic};
use crate::error::{Result, finite, require};
use crate::numeric::format::{number, rounded};
use crate::numeric::sum_law::{Line, SumLaw};

/// A model's LLR as `slope * total + offset * n`, for the total of a statistic over `n` observations.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[must_use]
pub struct Total {
    slope: f64,
    offset: f64,
    whole: bool,
}

impl Total {
    /// The line with this slope and offset.
    ///
    /// # Errors
    /// Unless both are finite, and the slope is not 0.
    pub fn new(slope: f64, offset: f64) -> Result<Self> {
        let slope = require("the slope", slope, slope != 0.0, "finite and not 0")?;
        Ok(Self { slope, offset: finite("the offset", offset)?, whole: false })
    }

    /// Whether every total is a whole number.
    pub fn whole(self, whole: bool) -> Self {
        Self { whole, ..self }
    }
}

/// The quantity that a person computes from the data in order to follow a plan.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(feature = "plot"), expect(dead_code, reason = "only pictures have axes"))]
pub(crate) struct Units {
    /// What it is called, as in "the mean".
    pub(crate) name: &'static str,
    /// What it is called on an axis, where totals are shown per observation.
    pub(crate) axis: &'static str,
    /// On that scale, the values that it can take, and its means under the hypotheses if it has any.
    pub(crate) support: (f64, f64),
    pub(crate) means: Option<[f64; 2]>,
    /// Whether signals have high values of it.
    pub(crate) rising: bool,
    /// Whether it is a count, so that every threshold is a whole number.
    pub(crate) whole: bool,
    /// Whether it adds up over the observations, and is not their mean or a score.
    pub(crate) is_total: bool,
    /// The LLR in terms of the data's sum, if it is a function of that.
    pub(super) line: Option<Line>,
    /// The distance between the hypotheses, which sets how many digits matter.
    gap: f64,
}

impl Units {
    pub(crate) fn of(plan: &Plan) -> Self {
        let gamma = |shape: f64| move |mean: f64| SumLaw::Gamma { shape, scale: mean / shape };
        let score = Self {
            name: "the score",
            axis: "Score (log-likelihood ratio)",
            support: (f64::NEG_INFINITY, f64::INFINITY),
            means: None,
            rising: true,
            whole: false,
            is_total: false,
            line: None,
            gap: 1.0,
        };
        let summed = |(name, axis), null: f64, alt: f64, law: &dyn Fn(f64) -> SumLaw| {
            let (line, one) =
                (Line::between(law(null), law(alt)).ok()?, law(null).distribution().ok()?);
            let (whole, support, means) = (one.is_count(), one.support(), Some([null, alt]));
            let (rising, gap) = (alt > null, (alt - null).abs());
            Some(Self {
                name,
                axis,
                support,
                means,
                rising,
                whole,
                is_total: whole,
                line: Some(line),
                gap,
            })
        };
        const MEAN: (&str, &str) = ("the mean", "Mean");
        let units = match *plan.model() {
            ModelSpec::Normal { null, alt, sd } => {
                summed(MEAN, null, alt, &|mean| SumLaw::Normal { mean, sd })
            }
            ModelSpec::Bernoulli { null, alt } => {
                let names = ("the number of successes", "Share of successes");
                summed(names, null, alt, &|p| SumLaw::Bernoulli { p })
            }
            ModelSpec::Poisson { null, alt } => {
                summed(("the total count", "Mean count"), null, alt, &|rate| SumLaw::Poisson {
                    rate,
                })
            }
            ModelSpec::Exponential { null, alt } => summed(MEAN, null, alt, &gamma(1.0)),
            ModelSpec::Gamma { null, alt, shape } => summed(MEAN, null, alt, &gamma(shape)),
            ModelSpec::Variance { null, alt, .. } => {
                let names = ("the mean squared deviation", "Mean squared deviation");
                summed(names, null, alt, &gamma(0.5))
            }
            ModelSpec::T { alt, .. } if plan.statistic() == Statistic::T => Some(Self {
                name: "the t statistic",
                axis: "t statistic",
                rising: alt > 0.0,
                ..score
            }),
            _ => plan.total.filter(|total| total.slope != 0.0).map(
                |Total { slope, offset, whole }| Self {
                    name: "the total",
                    axis: "Mean statistic",
                    rising: slope > 0.0,
                    whole,
                    is_total: true,
                    line: Some(Line::new(slope, offset)),
                    gap: slope.abs().recip(),
                    ..score
                },
            ),
        };
        units.unwrap_or(score)
    }

    /// A threshold on the statistic of `n` observations, in these units. A stream's statistic is at
    /// most the threshold when its quantity is at most this value, or at least it unless rising.
    pub(crate) fn value(&self, n: u64, threshold: f64) -> f64 {
        let sign = if self.rising { 1.0 } else { -1.0 };
        // Adding zero turns -0 into 0.
        0.0 + match self.line {
            Some(line) if self.whole => sign * line.rising().whole_sum(n, threshold),
            Some(line) if self.is_total => line.sum(n, threshold),
            Some(line) => line.sum(n, threshold) / n as f64,
            None => sign * threshold,
        }
    }

    /// [`value`](Self::value), to a thousandth of the distance between the hypotheses.
    pub(crate) fn text(&self, n: u64, threshold: f64) -> String {
        let value = self.value(n, threshold);
        let digits = value.abs().log10().floor() - self.gap.log10().floor() + 4.0;
        if self.whole {
            number(value)
        } else if digits < -3.0 {
            "0".into()
        } else {
            rounded(value, digits.clamp(3.0, 16.0) as usize)
        }
    }
}
