//! The mean of normal data whose sd is unknown.

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::observed;
use crate::error::{Result, finite, require};
use crate::monitor::rule::t_at;
use crate::numeric::search::minimum;
use crate::numeric::student::{draw_tilted_chi, ln_chi_mgf, ln_t_tail, tilted_mode};
use crate::plan::ModelSpec;
use crate::traits::{Hypothesis, KnownLaw, Model, Parametric, TStatistic, Tails};

/// Normal data of unknown sd, with mean `center` against mean `center + effect * sd`.
///
/// Its LLR is that of the data up to scale, which is a function of the t statistic, and staged plans
/// are stated in t. The guarantee holds for every sd.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StudentT {
    effect: f64,
    center: f64,
}

impl StudentT {
    const LARGEST_EFFECT: f64 = 1e3;

    /// No effect against `effect`, in sds from `center`.
    ///
    /// # Errors
    /// Unless the size of `effect` is from 1e-6 to 1,000 and `center` is finite.
    pub fn new(effect: f64, center: f64) -> Result<Self> {
        super::distinct(&0.0, &effect)?;
        let allowed = (1e-6..=Self::LARGEST_EFFECT).contains(&effect.abs());
        Ok(Self {
            effect: require("alt", effect, allowed, "from 1e-6 to 1000 sds on either side of 0")?,
            center: finite("center", center)?,
        })
    }

    /// The LLR, where `tilt` is the effect times the data's sum over their norm.
    fn llr_of(&self, n: u64, tilt: f64) -> f64 {
        ln_chi_mgf(n, tilt) - 0.5 * n as f64 * self.effect * self.effect
    }
}

impl Model for StudentT {
    type Observation = f64;
    /// The number of observations, their Euclidean norm, and their sum over that norm.
    type State = (u64, f64, f64);

    fn start(&self) -> Self::State {
        (0, 0.0, 0.0)
    }

    fn update(&self, (n, norm, direction): &mut Self::State, x: &f64) {
        let x = x - self.center;
        let squares = *norm * *norm + x * x;
        let grown = if squares.is_normal() { squares.sqrt() } else { norm.hypot(x) };
        if grown > 0.0 {
            *direction = (*direction * *norm + x) / grown;
        }
        (*n, *norm) = (*n + 1, grown);
    }

    fn llr(&self, &(n, _, direction): &Self::State) -> f64 {
        if n == 0 { 0.0 } else { self.llr_of(n, self.effect * direction) }
    }

    // Draws of unit sd would not have the LLR's step as their ratio. The sd comes from its posterior
    // under the prior 1 / sd.
    fn sample<R: Rng + ?Sized>(
        &self,
        truth: Hypothesis,
        &(n, norm, direction): &Self::State,
        rng: &mut R,
    ) -> f64 {
        let effect = truth.pick(0.0, self.effect);
        let sd = if norm > 0.0 {
            norm / draw_tilted_chi(n, effect * direction, rng)
        } else {
            self.first_scale()
        };
        self.center + sd * (effect + rng.sample::<f64, _>(StandardNormal))
    }

    fn check(&self, &x: &f64) -> Result<()> {
        observed(
            x,
            (x - self.center).abs() <= 1e290,
            "it must be finite, and within 1e290 of the center",
        )
    }

    // Laplace's method over the data's mean divided by their root mean square.
    fn cumulant(&self, theta: f64) -> Option<f64> {
        let cost = |x: f64| {
            let tilt = self.effect * x.tanh();
            let mode = tilted_mode(1.0, tilt);
            x.cosh().ln() - theta * (0.5 * (tilt * mode - self.effect * self.effect) + mode.ln())
        };
        Some(-minimum(cost, -12.0, 12.0, 1e-10).1)
    }

    fn known_law(&self) -> KnownLaw<'_> {
        KnownLaw::Tails(self)
    }

    fn t_statistic(&self) -> Option<&dyn TStatistic> {
        Some(self)
    }

    fn spec(&self) -> ModelSpec {
        ModelSpec::T { null: 0.0, alt: self.effect, center: self.center }
    }
}

impl StudentT {
    /// Any sd will do for simulated data; this one is not lost in rounding beside the center.
    fn first_scale(&self) -> f64 {
        self.center.abs().clamp(1.0, 1e280)
    }
}

impl TStatistic for StudentT {
    fn llr_at(&self, n: u64, t: f64) -> f64 {
        let size = n as f64;
        self.llr_of(n, self.effect.abs() * size.sqrt() * (t / t.hypot((size - 1.0).sqrt())))
    }
}

impl Tails for StudentT {
    fn ln_error(&self, truth: Hypothesis, n: u64, threshold: f64) -> f64 {
        if n < 2 {
            // One observation has no t statistic, and certain error is a valid bound.
            return 0.0;
        }
        let (freedom, t) = (n as f64 - 1.0, t_at(self, n, threshold));
        match truth {
            Hypothesis::Null => ln_t_tail(freedom, 0.0, t),
            Hypothesis::Alt => ln_t_tail(freedom, -self.effect.abs() * (n as f64).sqrt(), -t),
        }
    }
}

impl Parametric for StudentT {
    /// The effect, in sds.
    type Parameter = f64;

    fn parameter(&self, fraction: f64) -> Result<f64> {
        let effect = fraction * self.effect;
        self.check_parameter(&effect).map(|()| effect)
    }

    fn check_parameter(&self, &effect: &f64) -> Result<()> {
        require("the true effect", effect, effect.abs() <= 1e6, "within 1e6 sds of 0").map(drop)
    }

    fn sample_at<R: Rng + ?Sized>(&self, effect: &f64, _: &Self::State, rng: &mut R) -> f64 {
        self.center + self.first_scale() * (effect + rng.sample::<f64, _>(StandardNormal))
    }
}
