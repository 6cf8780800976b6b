//! The SPRT of t, simulated on the data's sum and their squares. The LLR is dear, so its thresholds are
//! first turned into ones on the sum over the root mean square, which are all but linear in the size.

use rand::RngExt;
use rand_distr::StandardNormal;

use crate::error::Result;
use crate::laws::runs::{LONGEST_RUN, Stop, undecided};
use crate::laws::sided::Partition;
use crate::numeric::random::Generator;
use crate::numeric::sides::Sides;
use crate::numeric::student::TTest;
use crate::plan::Stage;

/// Up to this size the thresholds are exact. Beyond, they are interpolated across one part in this many.
const PARTS: u64 = 128;

pub(crate) struct StudentSprt {
    sides: Sides,
    test: TTest,
    /// Sizes, each with the cuts of a [`Partition`] on that scale.
    knots: Vec<(u64, [f64; 4])>,
}

impl StudentSprt {
    /// None unless `sides` are those of t.
    pub(crate) fn new(sides: Sides, look: &Stage<f64>) -> Option<Self> {
        let Sides::T { up: test, .. } = sides else { return None };
        let sizes =
            std::iter::successors(Some(2), |&n| (n < LONGEST_RUN).then(|| n + 1 + n / PARTS));
        let knot = |n: u64| {
            let freedom = test.freedom(n) as f64;
            // A threshold that cannot be reached is put just out of the statistic's range.
            let cosine = |t: f64| {
                if t.is_finite() { t / t.hypot(freedom.sqrt()) } else { 1.001 * t.signum() }
            };
            let cuts = Partition::of(sides, &Stage { n, ..*look }).cuts;
            (n, cuts.map(|t| (n as f64 * (freedom + 1.0)).sqrt() * cosine(t)))
        };
        Some(Self { sides, test, knots: sizes.map(knot).collect() })
    }

    /// One stream whose effect is signed as the statistic is.
    pub(crate) fn run(&self, look: &Stage<f64>, effect: f64, rng: &mut Generator) -> Result<Stop> {
        let (mean, mut noise) =
            (TTest { effect, ..self.test }.shift(1), || rng.sample::<f64, _>(StandardNormal));
        let mut sum = mean + noise();
        let (mut squares, first) = (sum * sum, self.sides.llr(1, sum));
        if let Some(rejects) = look.rejects(first) {
            return Ok(Stop { look: 0, rejects, n: 1, llr: first, is_undecided: false });
        }
        for pair in self.knots.windows(2) {
            let [(from, mut cuts), (to, next)] = [pair[0], pair[1]];
            let slopes = [0, 1, 2, 3].map(|cut| (next[cut] - cuts[cut]) / (to - from) as f64);
            for n in from..to {
                let term = mean + noise();
                let residual = if self.test.groups == 2 { noise() } else { 0.0 };
                (sum, squares) = (sum + term, squares + term * term + residual * residual);
                let freedom = self.test.freedom(n) as f64;
                let scaled = sum * ((freedom + 1.0) / squares).sqrt();
                let rejects = scaled < cuts[0] || scaled > cuts[3];
                if rejects || cuts[1] < scaled && scaled <= cuts[2] {
                    let t = sum * (freedom / (n as f64 * squares - sum * sum).max(1e-300)).sqrt();
                    return Ok(Stop {
                        look: 0,
                        rejects,
                        n,
                        llr: self.sides.llr(n, t),
                        is_undecided: false,
                    });
                }
                cuts = [0, 1, 2, 3].map(|cut| cuts[cut] + slopes[cut]);
            }
        }
        Err(undecided())
    }
}
