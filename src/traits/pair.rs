//! The observation of a model of two groups.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::numeric::format::number;

/// One measurement of each of two groups.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pair {
    /// That of the control group.
    pub control: f64,
    /// That of the treated group.
    pub treatment: f64,
}

impl Pair {
    /// Treatment less control, to 14 digits of the larger. So 1.2 less 1.1 is 0.1, as it is on paper,
    /// and equal differences are tied.
    pub fn difference(self) -> f64 {
        let (plain, larger) =
            (self.treatment - self.control, self.treatment.abs().max(self.control.abs()));
        if self.control == 0.0 || !(1e-8..1e13).contains(&larger) {
            return plain;
        }
        let scale = 10f64.powi(14 - larger.log10().ceil() as i32);
        (plain * scale).round() / scale
    }

    pub(crate) fn check(self) -> Result<()> {
        self.check_within(1e290)
    }

    pub(crate) fn check_within(self, most: f64) -> Result<()> {
        let refusal =
            |x| Error::observation(number(x), format!("it must be finite, and at most {most:e}"));
        let check = |x: f64| if x.abs() <= most { Ok(()) } else { Err(refusal(x)) };
        check(self.control).and_then(|()| check(self.treatment))
    }
}
