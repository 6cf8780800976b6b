//! One increment of a walk.

use crate::numeric::distribution::Distribution;

/// The law of `sign` times a variable of law `law`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Step {
    pub(super) law: Distribution,
    pub(super) sign: f64,
}

impl Step {
    pub(crate) fn times(self, n: u64) -> Self {
        Self { law: self.law.times(n as f64), ..self }
    }

    pub(crate) fn mirrored(self) -> Self {
        Self { sign: -self.sign, ..self }
    }

    pub(crate) fn mean(self) -> f64 {
        self.sign * self.law.mean()
    }

    pub(crate) fn sd(self) -> f64 {
        self.law.sd()
    }

    pub(crate) fn support(self) -> (f64, f64) {
        let (low, high) = self.law.support();
        if self.sign > 0.0 { (low, high) } else { (-high, -low) }
    }

    /// A range that is left with chance below `e^-depth` on each side.
    pub(crate) fn range(self, depth: f64) -> (f64, f64) {
        let ((low, high), reach) = (self.support(), self.law.reach(depth));
        (low.max(self.mean() - reach), high.min(self.mean() + reach))
    }

    pub(crate) fn ln_density(self, z: f64) -> f64 {
        self.law.ln_density(self.sign * z)
    }

    pub(crate) fn ln_above(self, z: f64) -> f64 {
        self.law.ln_tail(self.sign * z, self.sign > 0.0)
    }

    pub(crate) fn ln_below(self, z: f64) -> f64 {
        self.law.ln_tail(self.sign * z, self.sign < 0.0)
    }

    /// For a gamma step, the `p` such that its mass within `d` of zero grows as `d^p`.
    pub(crate) fn edge_power(self) -> Option<f64> {
        match self.law {
            Distribution::Gamma { shape, .. } => Some(shape),
            _ => None,
        }
    }
}
