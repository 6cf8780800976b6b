//! The first study: the expected size of each test against the true mean.

use std::path::Path;

use multistage::prelude::*;
use rayon::prelude::*;

use crate::figure::{self, Curve, METHODS, Panel, Pen};
use crate::{Result, chances_to_stop, print_heading};

/// Alpha, beta, and the most stages of ST and mod-ST to draw.
const SETUPS: [(f64, f64, usize); 2] = [(1e-6, 1e-6, 4), (1e-12, 1e-2, 6)];

pub fn study(model: &Normal, folder: &Path) -> Result<()> {
    print_heading("Expected size over the fixed-sample size", "Levels | Mean", &METHODS[1..]);
    let (mut comparisons, mut thresholding) = (Vec::new(), Vec::new());
    for (alpha, beta, most_stages) in SETUPS {
        let (levels, setup) = (Levels::new(alpha, beta)?, format!("α = {alpha:e}, β = {beta:e}"));
        let plans = plans(model, levels)?;
        print_rows(model, &setup, &plans)?;
        let named = METHODS.iter().zip(plans).map(|(&(name, pen), plan)| (name.into(), pen, plan));
        comparisons.push(panel(model, setup.clone(), named.collect())?);

        for (name, modified) in [("ST", false), ("mod-ST", true)] {
            let with_stages = |(k, &(_, pen))| {
                let plan = match modified {
                    true => ModSt::new().stages(k).design(model, levels)?,
                    false => St::new().stages(k).design(model, levels)?,
                };
                Ok((format!("K = {k}"), pen, plan))
            };
            let plans = (1..=most_stages).zip(&METHODS).map(with_stages).collect::<Result<_>>()?;
            thresholding.push(panel(model, format!("{name}, {setup}"), plans)?);
        }
    }
    figure::write(&folder.join("size-by-mean.svg"), &comparisons)?;
    figure::write(&folder.join("thresholding.svg"), &thresholding)
}

/// The plans in the order of [`METHODS`]. Those that take a number of stages get the GMT's.
fn plans(model: &Normal, levels: Levels) -> Result<[Plan; 6]> {
    let gmt = Gmt::new().design(model, levels)?;
    let stages = chances_to_stop(&gmt);
    Ok([
        Fixed::new().design(model, levels)?,
        gmt,
        St::new().stages(stages).design(model, levels)?,
        ModSt::new().stages(stages).design(model, levels)?,
        Sprt::new().design(model, levels)?,
        Optimal::new().stages(stages).design(model, levels)?,
    ])
}

fn print_rows(model: &Normal, setup: &str, plans: &[Plan]) -> Result<()> {
    let sizes = |plan| {
        let evaluator = Evaluator::new(plan, model)?;
        let edges = evaluator.performance()?;
        Ok([edges.ess_null, evaluator.worst_case()?.1, edges.ess_alt])
    };
    let sizes = plans.iter().map(sizes).collect::<Result<Vec<_>>>()?;
    for (row, mean) in ["-0.5", "worst", "0.5"].into_iter().enumerate() {
        print!("| {setup} | {mean} |");
        for size in &sizes[1..] {
            print!(" {:.2} |", size[row].value() / sizes[0][row].value());
        }
        println!();
    }
    Ok(())
}

fn panel(model: &Normal, title: String, plans: Vec<(String, Pen, Plan)>) -> Result<Panel> {
    let curve = |(name, pen, plan)| {
        let evaluator = Evaluator::new(&plan, model)?;
        let means = (-50..=50).map(|step| 0.012 * f64::from(step));
        let points = means
            .map(|mean| Ok((mean, evaluator.at(&mean)?.ess.value())))
            .collect::<Result<_>>()?;
        Ok(Curve { name, pen, points })
    };
    Ok(Panel {
        title,
        axes: ["true mean", "expected sample size"],
        across: -0.6..0.6,
        curves: plans.into_par_iter().map(curve).collect::<Result<_>>()?,
    })
}
