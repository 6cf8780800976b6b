//! The law of one step of the LLR, from two densities that have been summed or integrated.
//!
//! Every figure needed is an integral of `p0(x) exp((theta + i omega) z(x))`, with `z` the step. On
//! each panel the log-densities are polynomials to rounding, so a panel is cut as finely as `theta`
//! and `omega` ask. Its nodes are never taken for values that the step has with positive chance.

use super::Atom;
use crate::numeric::logs::{NEVER, largest, ln_sum};
use crate::numeric::quadrature::{LEGENDRE, NODES, interpolate};

/// The most that a complex exponent may change across a Gauss panel, which is then good to 1e-9.
const LARGEST_CHANGE: f64 = 16.0;

/// Parts this far below the largest, on the log scale, vanish even over the longest plan.
const NEGLIGIBLE: f64 = 45.0;

/// The most pieces into which all panels are cut: some tens of milliseconds.
const MOST_PIECES: f64 = 60_000.0;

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
    /// The log of each hypothesis's density times the width.
    pub(crate) ln_masses: [[f64; NODES]; 2],
    pub(crate) llr: [f64; NODES],
}

impl Panel {
    /// The null tilted by `theta`, taken from the nearer hypothesis, as the other may be vastly smaller.
    fn tilted(&self, theta: f64) -> [f64; NODES] {
        let nearer = usize::from(theta > 0.5);
        std::array::from_fn(|i| self.ln_masses[nearer][i] + (theta - nearer as f64) * self.llr[i])
    }
}

/// The steepest slope, per width of the panel.
fn steepest(values: &[f64; NODES]) -> f64 {
    let slope = |i: usize| (values[i] - values[i - 1]) / (LEGENDRE[i].0 - LEGENDRE[i - 1].0);
    (1..NODES).map(|i| slope(i).abs()).fold(0.0, f64::max)
}

impl Quadrature {
    /// Log weights and steps that integrate the null tilted by `theta` against any frequency up to
    /// `band`, unless that takes too many. Values that only one hypothesis allows have no part in it.
    pub(crate) fn nodes(&self, theta: f64, band: f64) -> Option<(Vec<f64>, Vec<f64>)> {
        let atoms = self.atoms.iter().filter(|atom| atom.llr().is_finite());
        let mut nodes: Vec<(f64, f64)> =
            atoms.map(|atom| (atom.ln_tilted(theta), atom.llr())).collect();
        let tilted: Vec<_> = self.panels.iter().map(|panel| panel.tilted(theta)).collect();
        let peak = nodes.iter().fold(largest(tilted.as_flattened()), |peak, node| peak.max(node.0));
        let (floor, mut all_pieces) = (peak - NEGLIGIBLE, 0.0);
        nodes.retain(|node| node.0 > floor);
        for (panel, tilted) in self.panels.iter().zip(&tilted) {
            let slope = steepest(tilted);
            // The ends of a panel lie a hundredth of its width beyond its outer nodes.
            if largest(tilted) + 0.01 * slope < floor {
                continue;
            }
            let pieces =
                (slope.hypot(band * steepest(&panel.llr)) / LARGEST_CHANGE).ceil().max(1.0);
            all_pieces += pieces;
            if all_pieces > MOST_PIECES {
                return None;
            }
            for piece in 0..pieces as u32 {
                for (i, (x, weight)) in LEGENDRE.iter().enumerate() {
                    let [ln_density, llr] = match pieces {
                        1.0 => [tilted[i], panel.llr[i]],
                        _ => interpolate([tilted, &panel.llr], (f64::from(piece) + x) / pieces),
                    };
                    nodes.extend(
                        (ln_density > floor).then(|| (ln_density + (weight / pieces).ln(), llr)),
                    );
                }
            }
        }
        Some(nodes.into_iter().unzip())
    }

    /// The log mean of `exp(theta z)` under the null, over finite steps `z`. Where the integrand is too
    /// steep to follow it counts as infinite, which makes any bound from it void and so safe.
    pub(crate) fn cumulant(&self, theta: f64) -> f64 {
        self.nodes(theta, 0.0).map_or(f64::INFINITY, |nodes| ln_sum(&nodes.0))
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
