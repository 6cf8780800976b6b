//! A pair of densities as a finite list of outcomes.

use std::fmt::Debug;

use super::IidPair;
use crate::error::{Error, Result};
use crate::models::distinct;
use crate::numeric::logs::ln_sum;
use crate::numeric::quadrature::panel;
use crate::numeric::random::Seed;
use crate::traits::{Atom, Hypothesis};

/// Outcomes less likely than `e^NEGLIGIBLE` under both hypotheses are left out.
const NEGLIGIBLE: f64 = -100.0;

/// How far a total probability may be from 1.
const TOLERANCE: f64 = 1e-6;

/// The values among 0, 1, 2, ... that are not negligible.
pub(super) fn terms(ln_mass: &impl Fn(Hypothesis, &u64) -> f64) -> Result<Vec<u64>> {
    let (mut kept, mut totals) = (Vec::new(), [0.0; 2]);
    for k in 0..10_000_000 {
        let masses = Hypothesis::BOTH.map(|truth| ln_mass(truth, &k));
        totals = [totals[0] + masses[0].exp(), totals[1] + masses[1].exp()];
        if masses[0].max(masses[1]) > NEGLIGIBLE {
            kept.push(k);
        } else if totals[0].min(totals[1]) > 1.0 - TOLERANCE
            && kept.last().is_some_and(|&last| k > last + 1_000)
        {
            break;
        }
    }
    check_totals(totals).map(|()| kept)
}

fn check_totals(totals: [f64; 2]) -> Result<()> {
    match ["null", "alt"]
        .into_iter()
        .zip(totals)
        .find(|(_, total)| !(0.0..=TOLERANCE).contains(&(total - 1.0).abs()))
    {
        Some((name, total)) => Err(Error::invalid(
            format!("the total probability of {name}"),
            total,
            "it must be 1: normalize the density and list any point masses, or leave the pair to simulation",
        )),
        None => Ok(()),
    }
}

/// The atoms of `points`, each a value with the logarithm of its quadrature weight.
pub(super) fn collect<X: Debug>(
    ln_density: &impl Fn(Hypothesis, &X) -> f64,
    points: impl Iterator<Item = (X, f64)>,
) -> Result<Vec<Atom>> {
    let mut masses = [Vec::new(), Vec::new()];
    for (x, ln_weight) in points {
        let [null, alt] = Hypothesis::BOTH.map(|truth| ln_density(truth, &x) + ln_weight);
        if (alt - null).is_finite() && null.max(alt) > NEGLIGIBLE {
            masses[0].push(null);
            masses[1].push(alt);
        } else if null.max(alt) > 0.3 * NEGLIGIBLE && null.min(alt) == f64::NEG_INFINITY {
            return Err(Error::invalid(
                format!("the value {x:?}"),
                "possible under one hypothesis only",
                "both must have the same support",
            ));
        }
    }
    let [null, alt] = &masses;
    let totals = [ln_sum(null), ln_sum(alt)];
    check_totals(totals.map(f64::exp))?;
    distinct(null, alt)?;
    Ok(null
        .iter()
        .zip(alt)
        .map(|(null, alt)| Atom::new(null - totals[0], alt - totals[1]))
        .collect())
}

/// The atoms of two densities on the line: quadrature nodes on panels that are halved until both
/// masses have converged and the LLR varies little across each.
pub(super) fn integrate(pair: &IidPair<f64>, point_masses: &[f64]) -> Result<Vec<Atom>> {
    const MOST_PANELS: usize = 20_000;
    let mut rng = Seed(0).generator();
    let mut draws: Vec<f64> =
        (0..4_096).map(|i| (pair.sampler)(Hypothesis::BOTH[i % 2], &mut rng)).collect();
    let steps: Vec<f64> =
        draws.iter().map(|x| pair.step(x)).filter(|step| step.is_finite()).collect();
    // The mean size of a step, trimmed where the verdict is no longer in doubt.
    let finest = 0.15 * steps.iter().map(|step| step.abs().min(10.0)).sum::<f64>()
        / steps.len().max(1) as f64;
    if let Some(draw) = draws.iter().find(|x| !x.is_finite()) {
        return Err(Error::invalid("a draw from the sampler", draw, "it must be a finite number"));
    }
    draws.retain(|x| !point_masses.contains(x));
    draws.sort_by(f64::total_cmp);

    let masses = |low: f64, high: f64| {
        Hypothesis::BOTH.map(|truth| {
            panel(low, high)
                .iter()
                .map(|(x, weight)| weight * (pair.ln_density)(truth, x).exp())
                .sum::<f64>()
        })
    };
    let mut open: Vec<(f64, f64)> =
        first_edges(&draws, point_masses).windows(2).map(|ends| (ends[0], ends[1])).collect();
    let mut points: Vec<(f64, f64)> = point_masses.iter().map(|&x| (x, 0.0)).collect();
    for _ in 0..MOST_PANELS {
        let Some((low, high)) = open.pop() else { break };
        let middle = 0.5 * (low + high);
        let (whole, left, right) = (masses(low, high), masses(low, middle), masses(middle, high));
        let unsettled = (0..2).any(|h| (whole[h] - left[h] - right[h]).abs() > 1e-11);
        let nodes = panel(low, high);
        let steps = nodes.iter().map(|(x, _)| pair.step(x)).filter(|step| step.is_finite());
        let (least, most) = steps
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(a, b), step| (a.min(step), b.max(step)));
        // Steps far from 0 matter only through their sign, so they need less resolution.
        let coarse = most - least > finest * (1.0 + 0.2 * least.max(-most).max(0.0))
            && whole[0].min(whole[1]) > 1e-20;
        if (unsettled || coarse) && high - low > 1e-14 * middle.abs().max(1e-280) {
            open.extend([(low, middle), (middle, high)]);
        } else {
            points.extend(
                nodes
                    .iter()
                    .filter(|(x, _)| !point_masses.contains(x))
                    .map(|&(x, weight)| (x, weight.ln())),
            );
        }
    }
    collect(&pair.ln_density, points.into_iter())
}

/// Edges at quantiles of the sorted `draws`, then ever wider apart far into both tails.
fn first_edges(draws: &[f64], point_masses: &[f64]) -> Vec<f64> {
    let (Some(&low), Some(&high)) = (draws.first(), draws.last()) else {
        return Vec::new();
    };
    let spread = draws[draws.len() * 3 / 4] - draws[draws.len() / 4];
    let tails = (-20..160)
        .map(|doubling| spread * 2f64.powi(doubling))
        .flat_map(|reach| [low - reach, high + reach]);
    let landmarks = point_masses.iter().copied().chain([0.0, 1.0, high]);
    let mut edges: Vec<f64> =
        draws.iter().step_by(64).copied().chain(tails).chain(landmarks).collect();
    edges.retain(|edge| edge.abs() < 1e300);
    edges.sort_by(f64::total_cmp);
    edges.dedup();
    edges
}
