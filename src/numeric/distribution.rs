//! Four distributions that are closed under sums, with log densities and log tails.
//!
//! For a whole `k`, `P(Binomial(n, p) >= k) = I(p; k, n - k + 1)` and `P(Poisson(m) >= k) = P(k, m)`, the
//! regularized incomplete beta and gamma functions. Each tail is computed on its own side, never as
//! one less the other.

use rand::{Rng, RngExt};
use rand_distr::{Binomial, Gamma, Poisson, StandardNormal};

use super::incomplete::{ln_beta_tails, ln_binomial, ln_gamma_tails, ln_poisson};
use super::logs::NEVER;
use super::normal::{self, LN_ROOT_TAU};

/// Densities and tails of the two count laws extend smoothly between whole numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Distribution {
    Normal { mean: f64, sd: f64 },
    Binomial { trials: f64, p: f64 },
    Poisson { mean: f64 },
    Gamma { shape: f64, scale: f64 },
}

impl Distribution {
    /// The law of the sum of `n` independent copies.
    pub(crate) fn times(self, n: f64) -> Self {
        match self {
            Self::Normal { mean, sd } => Self::Normal { mean: n * mean, sd: sd * n.sqrt() },
            Self::Binomial { trials, p } => Self::Binomial { trials: n * trials, p },
            Self::Poisson { mean } => Self::Poisson { mean: n * mean },
            Self::Gamma { shape, scale } => Self::Gamma { shape: n * shape, scale },
        }
    }

    pub(crate) fn is_count(self) -> bool {
        matches!(self, Self::Binomial { .. } | Self::Poisson { .. })
    }

    pub(crate) fn mean(self) -> f64 {
        match self {
            Self::Normal { mean, .. } | Self::Poisson { mean } => mean,
            Self::Binomial { trials, p } => trials * p,
            Self::Gamma { shape, scale } => shape * scale,
        }
    }

    /// The member of the same family with the given mean, or the nearest there is.
    pub(crate) fn with_mean(self, mean: f64) -> Self {
        match self {
            Self::Normal { sd, .. } => Self::Normal { mean, sd },
            Self::Binomial { trials, .. } => {
                Self::Binomial { trials, p: (mean / trials).clamp(0.0, 1.0) }
            }
            Self::Poisson { .. } => Self::Poisson { mean: mean.max(0.0) },
            Self::Gamma { shape, .. } => Self::Gamma { shape, scale: mean.max(0.0) / shape },
        }
    }

    pub(crate) fn sd(self) -> f64 {
        match self {
            Self::Normal { sd, .. } => sd,
            Self::Binomial { trials, p } => (trials * p * (1.0 - p)).sqrt(),
            Self::Poisson { mean } => mean.sqrt(),
            Self::Gamma { shape, scale } => shape.sqrt() * scale,
        }
    }

    pub(crate) fn support(self) -> (f64, f64) {
        match self {
            Self::Normal { .. } => (f64::NEG_INFINITY, f64::INFINITY),
            Self::Binomial { trials, .. } => (0.0, trials),
            Self::Poisson { .. } | Self::Gamma { .. } => (0.0, f64::INFINITY),
        }
    }

    /// A distance from the mean exceeded with chance below `e^-depth` (Bernstein's inequality).
    pub(crate) fn reach(self, depth: f64) -> f64 {
        let jump = match self {
            Self::Normal { .. } => 0.0,
            Self::Binomial { .. } | Self::Poisson { .. } => 2.0 / 3.0,
            Self::Gamma { scale, .. } => scale,
        };
        (2.0 * depth).sqrt() * self.sd() + jump * depth
    }

    pub(crate) fn ln_density(self, x: f64) -> f64 {
        match self {
            Self::Normal { mean, sd } => -0.5 * ((x - mean) / sd).powi(2) - sd.ln() - LN_ROOT_TAU,
            _ if x < 0.0 => NEVER,
            Self::Binomial { trials, .. } if x > trials => NEVER,
            Self::Binomial { trials, p } => ln_binomial(x, trials - x, p, 1.0 - p),
            Self::Poisson { mean } => ln_poisson(x, mean),
            Self::Gamma { shape, scale } => ln_poisson(shape - 1.0, x / scale) - scale.ln(),
        }
    }

    /// The log chance of a value above `x`, or else below it. For counts, `x` is a cut halfway
    /// between whole numbers.
    pub(crate) fn ln_tail(self, x: f64, above: bool) -> f64 {
        let (low, high) = self.support();
        let (ln_below, ln_above) = match self {
            _ if x <= low - 0.5 => (NEVER, 0.0),
            _ if x >= high + 0.5 => (0.0, NEVER),
            Self::Normal { mean, sd } => {
                return normal::ln_tail(if above { x - mean } else { mean - x } / sd);
            }
            Self::Binomial { trials, p } => {
                swap(ln_beta_tails(x + 0.5, trials - x + 0.5, p, 1.0 - p))
            }
            Self::Poisson { mean } => swap(ln_gamma_tails(x + 0.5, mean)),
            Self::Gamma { shape, scale } => ln_gamma_tails(shape, x / scale),
        };
        if above { ln_above } else { ln_below }
    }

    pub(crate) fn sampler(self) -> Sampler {
        let built = match self {
            Self::Normal { mean, sd } => Some(Sampler::Normal { mean, sd }),
            Self::Binomial { trials: 1.0, p } => Some(Sampler::Coin(p)),
            Self::Binomial { trials, p } => {
                Binomial::new(trials as u64, p).ok().map(Sampler::Binomial)
            }
            Self::Poisson { mean } => Poisson::new(mean).ok().map(Sampler::Poisson),
            Self::Gamma { shape, scale } => Gamma::new(shape, scale).ok().map(Sampler::Gamma),
        };
        // The constructors refuse only laws too narrow, beside their mean, to tell from a constant.
        built.unwrap_or(Sampler::Normal { mean: self.mean(), sd: 0.0 })
    }
}

fn swap((a, b): (f64, f64)) -> (f64, f64) {
    (b, a)
}

/// A [`Distribution`] made ready for repeated draws.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Sampler {
    Normal { mean: f64, sd: f64 },
    Coin(f64),
    Binomial(Binomial),
    Poisson(Poisson<f64>),
    Gamma(Gamma<f64>),
}

impl Sampler {
    #[inline]
    pub(crate) fn draw<R: Rng + ?Sized>(&self, rng: &mut R) -> f64 {
        match self {
            Self::Normal { mean, sd } => mean + sd * rng.sample::<f64, _>(StandardNormal),
            Self::Coin(p) => f64::from(rng.random::<f64>() < *p),
            Self::Binomial(law) => rng.sample(law) as f64,
            Self::Poisson(law) => rng.sample(law),
            Self::Gamma(law) => rng.sample(law),
        }
    }
}
