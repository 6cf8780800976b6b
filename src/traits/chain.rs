//! Finite Markov chains, and the probability vectors they are made of.

use nalgebra::{DMatrix, DVector};
use rand::{Rng, RngExt};

use crate::error::{Error, Result, require, within};
use crate::limits::MAX_STATES;
use crate::numeric::format::rounded;
use crate::numeric::logs::running_sums;

/// An irreducible Markov chain on the states 0, 1, ..., with its stationary law.
#[derive(Clone, Debug, PartialEq)]
pub struct Chain {
    rows: Vec<Vec<f64>>,
    stationary: Vec<f64>,
    /// The running sums of each row, and last those of the stationary law.
    cumulative: Vec<Vec<f64>>,
}

impl Chain {
    /// The chain that goes from state `i` to state `j` with chance `rows[i][j]`.
    ///
    /// # Errors
    /// If the matrix is not square, has a row that does not sum to 1 within 1e-6, is reducible, or
    /// has more than [`MAX_STATES`] states.
    pub fn new<Row: AsRef<[f64]>>(rows: &[Row]) -> Result<Self> {
        Self::named("the transition matrix", rows)
    }

    pub(crate) fn named<Row: AsRef<[f64]>>(name: &str, rows: &[Row]) -> Result<Self> {
        let states = rows.len();
        within(&format!("the number of states of {name}"), states as u64, 2, MAX_STATES as u64)?;
        let rows = rows.iter().enumerate().map(|(i, row)| {
            let (name, row) = (format!("row {i} of {name}"), row.as_ref());
            if row.len() != states {
                let reason = format!("a square matrix needs {states}");
                return Err(Error::invalid(format!("the length of {name}"), row.len(), reason));
            }
            normalized(&name, row)
        });
        let rows = rows.collect::<Result<Vec<_>>>()?;
        if let Some((from, to)) = unreachable_pair(&rows) {
            let reason = format!(
                "every state must lead to every other, and state {from} never leads to state {to}"
            );
            return Err(Error::invalid(name, "reducible", reason));
        }
        let stationary = stationary_law(&rows).ok_or_else(|| {
            Error::invalid(
                name,
                "all but reducible",
                "every state must have a stationary chance that can be computed",
            )
        })?;
        let sums = |row: &Vec<f64>| running_sums(row.iter().copied());
        let cumulative = rows.iter().chain([&stationary]).map(sums).collect();
        Ok(Self { rows, stationary, cumulative })
    }

    /// The transition matrix, by rows.
    pub fn rows(&self) -> &[Vec<f64>] {
        &self.rows
    }

    /// The long-run share of time in each state.
    pub fn stationary(&self) -> &[f64] {
        &self.stationary
    }

    /// The law of the state that follows `last`, or of the first state.
    pub(crate) fn next(&self, last: Option<usize>) -> &[f64] {
        last.map_or(&self.stationary, |state| &self.rows[state])
    }

    /// Draws the state that follows `last`, or the first state.
    #[inline]
    pub(crate) fn draw<R: Rng + ?Sized>(&self, last: Option<usize>, rng: &mut R) -> usize {
        let sums = &self.cumulative[last.unwrap_or(self.rows.len())];
        let uniform = rng.random::<f64>() * sums[self.rows.len()];
        sums[1..self.rows.len()].partition_point(|&sum| sum <= uniform)
    }

    /// Refuses a pair that is not on the same states.
    pub(crate) fn check_pair(null: &Self, alt: &Self) -> Result<()> {
        let states = null.rows.len();
        if alt.rows.len() != states {
            return Err(Error::invalid(
                "the number of states of alt",
                alt.rows.len(),
                format!("null has {states}"),
            ));
        }
        Ok(())
    }

    /// The matrix of `null^(1 - theta) alt^theta` over its largest entry, and that entry's logarithm.
    pub(crate) fn tilted(null: &Self, alt: &Self, theta: f64) -> (DMatrix<f64>, f64) {
        /// The entry for a transition that one chain lacks. It only adds to a bound, and keeps the
        /// matrix irreducible.
        const TRACE: f64 = 1e-40;
        let states = null.rows.len();
        let ln = DMatrix::from_fn(states, states, |i, j| match (null.rows[i][j], alt.rows[i][j]) {
            (0.0, _) | (_, 0.0) => f64::NEG_INFINITY,
            (p, q) => (1.0 - theta) * p.ln() + theta * q.ln(),
        });
        let peak = if ln.max().is_finite() { ln.max() } else { 0.0 };
        let entry = |i: usize, j: usize, ln: f64| match null.rows[i][j] + alt.rows[i][j] {
            either if either > 0.0 && ln.is_infinite() => TRACE,
            _ => (ln - peak).exp(),
        };
        (ln.map_with_location(entry), peak)
    }
}

/// Checks that `chances` is a probability vector, and removes the rounding from its sum.
pub(crate) fn normalized(name: &str, chances: &[f64]) -> Result<Vec<f64>> {
    for &p in chances {
        require(
            &format!("an entry of {name}"),
            p,
            p == 0.0 || (1e-100..=1.0).contains(&p),
            "0 or from 1e-100 to 1",
        )?;
    }
    let total: f64 = chances.iter().sum();
    if (total - 1.0).abs() > 1.000_001e-6 {
        return Err(Error::invalid(
            format!("the sum of {name}"),
            rounded(total, 10),
            "it must be 1",
        ));
    }
    // A sum that is 1 but for the last bits is left alone, so that normalizing twice changes nothing.
    let total = if (total - 1.0).abs() < 1e-12 { 1.0 } else { total };
    Ok(chances.iter().map(|p| p / total).collect())
}

fn unreachable_pair(rows: &[Vec<f64>]) -> Option<(usize, usize)> {
    (0..rows.len()).find_map(|from| {
        let mut seen = vec![false; rows.len()];
        let mut frontier = vec![from];
        while let Some(state) = frontier.pop() {
            if !std::mem::replace(&mut seen[state], true) {
                frontier.extend((0..rows.len()).filter(|&next| rows[state][next] > 0.0));
            }
        }
        Some((from, seen.iter().position(|&reached| !reached)?))
    })
}

/// By the state reduction of Grassmann, Taksar and Heyman, which never subtracts, so that rare
/// states keep their relative accuracy.
fn stationary_law(rows: &[Vec<f64>]) -> Option<Vec<f64>> {
    let states = rows.len();
    let mut p = DMatrix::from_fn(states, states, |i, j| rows[i][j]);
    for last in (1..states).rev() {
        let leaving = p.view((last, 0), (1, last)).sum();
        p.view_mut((0, last), (last, 1)).unscale_mut(leaving);
        let detours = p.view((0, last), (last, 1)) * p.view((last, 0), (1, last));
        let mut kept = p.view_mut((0, 0), (last, last));
        kept += detours;
    }
    let mut law = DVector::from_element(states, 1.0);
    for state in 1..states {
        law[state] = law.rows(0, state).dot(&p.view((0, state), (state, 1)));
    }
    law /= law.sum();
    law.iter().all(|&p| p > 0.0).then(|| law.as_slice().to_vec())
}
