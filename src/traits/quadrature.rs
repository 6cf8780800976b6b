//! The law of one step of the LLR, from two densities that have been summed or integrated.
//!
//! Every figure needed is an integral of `p0(x) exp((theta + i omega) z(x))`, with `z` the step. On
//! each panel `ln p0` and `z` are polynomials to rounding, so a panel is cut as finely as `theta`
//! and `omega` ask. Its nodes are never taken for values that the step has with positive chance.

use super::Atom;
use crate::numeric::logs::{NEVER, largest, ln_sum};
use crate::numeric::quadrature::{LEGENDRE, NODES, interpolate};

/// The most that a complex exponent may change across a Gauss panel, which is then good to 1e-9.
const LARGEST_CHANGE: f64 = 16.0;

/// Parts this far below the largest, on the log scale, vanish even over the longest plan.
const NEGLIGIBLE: f64 = 45.0;

/// The law of the LLR's step for a pair that was [integrated](crate::models::IidPair::integrated)
/// or [summed](crate::models::IidPair::summed). A model of your own can hold such a pair, and
/// return the pair's [`known_law`](super::Model::known_law).
#[derive(Clone, Debug)]
pub struct Quadrature {
    pub(crate) atoms: Vec<Atom>,
    pub(crate) panels: Vec<Panel>,
    /// A bound on the log chance, under either hypothesis, of all values that are left out.
    pub(crate) ln_lost: f64,
}

/// An interval of observations, by the values at its Gauss nodes.
#[derive(Clone, Debug)]
pub(crate) struct Panel {
    /// The log of the null's density times the width.
    ln_null: [f64; NODES],
    llr: [f64; NODES],
    /// The steepest slope of each, per width.
    slopes: [f64; 2],
}

impl Panel {
    pub(crate) fn new(ln_null: [f64; NODES], llr: [f64; NODES]) -> Self {
        let steepest = |values: &[f64; NODES]| {
            let slope =
                |i: usize| (values[i] - values[i - 1]) / (LEGENDRE[i].0 - LEGENDRE[i - 1].0);
            (1..NODES).map(|i| slope(i).abs()).fold(0.0, f64::max)
        };
        Self { ln_null, llr, slopes: [steepest(&ln_null), steepest(&llr)] }
    }

    fn ln_peak(&self, theta: f64) -> f64 {
        largest(&std::array::from_fn::<_, NODES, _>(|i| self.ln_null[i] + theta * self.llr[i]))
    }
}

impl Quadrature {
    /// Log weights and steps that integrate the null tilted by `theta` against any frequency up to
    /// `band`. Values that only one hypothesis allows have no part in it.
    pub(crate) fn nodes(&self, theta: f64, band: f64) -> (Vec<f64>, Vec<f64>) {
        let atoms = self.atoms.iter().filter(|atom| atom.llr().is_finite());
        let mut nodes: Vec<(f64, f64)> =
            atoms.map(|atom| (atom.ln_null + theta * atom.llr(), atom.llr())).collect();
        let peaks: Vec<f64> = self.panels.iter().map(|panel| panel.ln_peak(theta)).collect();
        let floor = nodes.iter().fold(largest(&peaks), |peak, node| peak.max(node.0)) - NEGLIGIBLE;
        nodes.retain(|node| node.0 > floor);
        for (panel, peak) in self.panels.iter().zip(peaks) {
            let tilted_slope = panel.slopes[0] + theta.abs() * panel.slopes[1];
            // The ends of a panel lie a hundredth of its width beyond its outer nodes.
            if peak + 0.01 * tilted_slope <= floor {
                continue;
            }
            let pieces = (tilted_slope.hypot(band * panel.slopes[1]) / LARGEST_CHANGE).ceil();
            let pieces = pieces.clamp(1.0, 1e5);
            for piece in 0..pieces as u32 {
                for (i, (x, weight)) in LEGENDRE.iter().enumerate() {
                    let [ln_null, llr] = match pieces {
                        1.0 => [panel.ln_null[i], panel.llr[i]],
                        _ => interpolate(
                            [&panel.ln_null, &panel.llr],
                            (f64::from(piece) + x) / pieces,
                        ),
                    };
                    let ln_density = ln_null + theta * llr;
                    nodes.extend(
                        (ln_density > floor).then(|| (ln_density + (weight / pieces).ln(), llr)),
                    );
                }
            }
        }
        nodes.into_iter().unzip()
    }

    /// The log mean of `exp(theta z)` under the null, over finite steps `z`.
    pub(crate) fn cumulant(&self, theta: f64) -> f64 {
        ln_sum(&self.nodes(theta, 0.0).0)
    }

    /// The log of all the probability that is accounted for, under each hypothesis.
    pub(crate) fn ln_totals(&self) -> [f64; 2] {
        [0, 1].map(|truth| {
            let conclusive = self.atoms.iter().filter(|atom| !atom.llr().is_finite());
            let masses = conclusive.map(|atom| [atom.ln_null, atom.ln_alt][truth]);
            ln_sum(&masses.chain([self.cumulant(truth as f64)]).collect::<Vec<_>>())
        })
    }
}

impl From<&[Atom]> for Quadrature {
    fn from(atoms: &[Atom]) -> Self {
        Self { atoms: atoms.to_vec(), panels: Vec::new(), ln_lost: NEVER }
    }
}
