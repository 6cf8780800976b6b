//! Two members of an exponential family, each standing for all those beyond it.

use rand::Rng;

use super::{between, distinct};
use crate::error::{Result, require};
use crate::numeric::random::Seed;
use crate::numeric::sum_law::{Line, SumLaw};
use crate::plan::{ModelSpec, Total};
use crate::traits::{ExponentialFamily, Hypothesis, KnownLaw, Model, Parametric, Totals};

/// The one-sided problem "at or short of `null`" against "at or beyond `alt`" in an
/// [`ExponentialFamily`].
///
/// The LLR rises with the sum of the sufficient statistic (or falls, if `alt` is the lower), so each
/// error is largest at the edge of its hypothesis and a plan for the two edges holds over both.
#[derive(Clone, Debug, PartialEq)]
pub struct Composite<F> {
    family: F,
    null: f64,
    alt: f64,
    line: Line,
}

impl<F: ExponentialFamily> Composite<F> {
    /// The model of the parameters `null` and `alt` in `family`.
    ///
    /// # Errors
    /// If the parameters are equal or outside the family.
    pub fn between(family: F, null: f64, alt: f64) -> Result<Self> {
        for (name, parameter) in [("null", null), ("alt", alt)] {
            family.check_parameter(name, parameter)?;
            let inside =
                family.natural(parameter).is_finite() || family.sum_law(parameter).is_some();
            require(
                name,
                parameter,
                inside,
                "off the edge of its range, unless the family gives its `sum_law`",
            )?;
        }
        distinct(&null, &alt)?;
        let line = match family.sum_law(null).zip(family.sum_law(alt)) {
            Some((null, alt)) => Line::between(null, alt)?,
            None => {
                let (from, to) = (family.natural(null), family.natural(alt));
                Line::new(to - from, family.log_partition(from) - family.log_partition(to))
            }
        };
        Ok(Self { family, null, alt, line })
    }
}

impl<F: ExponentialFamily> Model for Composite<F> {
    type Observation = F::Observation;
    /// The number of observations and the sum of their statistics.
    type State = (u64, f64);

    fn start(&self) -> Self::State {
        (0, 0.0)
    }

    #[inline]
    fn update(&self, (n, sum): &mut Self::State, observation: &Self::Observation) {
        *n += 1;
        *sum += self.family.statistic(observation);
    }

    fn update_by_totals(&self, (n, sum): &mut Self::State, groups: &[Totals]) -> Result<u64> {
        let [totals] = Totals::of_groups(groups)?;
        (*n, *sum) = (*n + totals.n(), *sum + self.family.statistic_of_totals(totals)?);
        Ok(totals.n())
    }

    fn llr(&self, &(n, sum): &Self::State) -> f64 {
        self.line.llr(n, sum)
    }

    fn sample<R: Rng + ?Sized>(
        &self,
        truth: Hypothesis,
        _: &Self::State,
        rng: &mut R,
    ) -> Self::Observation {
        self.family.sample(truth.pick(self.null, self.alt), rng)
    }

    fn is_iid(&self) -> bool {
        true
    }

    #[inline]
    fn check(&self, observation: &Self::Observation) -> Result<()> {
        self.family.check(observation)
    }

    fn cumulant(&self, theta: f64) -> Option<f64> {
        if self.line.is_conclusive() {
            // One hypothesis is sure of the only value that both allow.
            let offset = self.line.offset.max(f64::MIN);
            return Some(if offset < 0.0 { theta * offset } else { (theta - 1.0) * offset });
        }
        let (from, to) = (self.family.natural(self.null), self.family.natural(self.alt));
        let rise =
            self.family.log_partition(between(from, to, theta)) - self.family.log_partition(from);
        Some(if rise.is_nan() { f64::INFINITY } else { rise + theta * self.line.offset })
    }

    fn known_law(&self) -> KnownLaw<'_> {
        let laws = self.family.sum_law(self.null).zip(self.family.sum_law(self.alt));
        laws.map_or(KnownLaw::Unknown, |(null, alt)| KnownLaw::Sum { null, alt })
    }

    fn statistic_and_mean(&self, &(n, sum): &Self::State) -> Option<(f64, f64)> {
        Some((sum, sum / n as f64))
    }

    fn llr_in_total(&self) -> Option<Total> {
        // Only a draw can tell a count, whose thresholds must be printed as whole numbers.
        let mut rng = Seed(0).generator();
        let mut draws = [self.null, self.alt].into_iter().cycle().take(1_000);
        let is_count =
            draws.all(|at| self.family.statistic(&self.family.sample(at, &mut rng)).fract() == 0.0);
        Total::new(self.line.slope, self.line.offset).ok().map(|total| total.whole(is_count))
    }

    fn spec(&self) -> ModelSpec {
        self.family.spec(self.null, self.alt)
    }
}

impl<F: ExponentialFamily> Parametric for Composite<F> {
    type Parameter = f64;

    fn parameter(&self, fraction: f64) -> Result<f64> {
        let parameter = between(self.null, self.alt, fraction);
        self.check_parameter(&parameter).map(|()| parameter)
    }

    fn check_parameter(&self, parameter: &f64) -> Result<()> {
        self.family.check_parameter("the true parameter", *parameter)
    }

    fn sample_at<R: Rng + ?Sized>(
        &self,
        parameter: &f64,
        _: &Self::State,
        rng: &mut R,
    ) -> Self::Observation {
        self.family.sample(*parameter, rng)
    }

    fn sum_law_at(&self, parameter: &f64) -> Option<SumLaw> {
        self.family.sum_law(*parameter)
    }
}
