//! Power and expected size against the true parameter.

use plotters::style::RGBColor;
use rayon::prelude::*;

use super::chart::{
    Axis, BLUE, Chart, GREEN, GREY, INK, Label, ORANGE, PURPLE, Paint, Panel, SKY, Side, Ticks,
    VERMILION, extent,
};
use crate::cli::error::Result;
use crate::cli::family::BuiltIn;
use crate::cli::values::{Typed, Value};
use crate::verify::Simulator;
use crate::{Evaluator, ModelSpec, Outcome, Plan, Settings};

/// Four blues for plans of one kind, then styles that differ in both colour and stroke.
const STYLES: [Paint; 10] = [
    Paint::Solid(RGBColor(0, 50, 100)),
    Paint::Solid(BLUE),
    Paint::Solid(SKY),
    Paint::Solid(RGBColor(170, 215, 242)),
    Paint::Dashed(GREY),
    Paint::Dashed(ORANGE),
    Paint::Solid(VERMILION),
    Paint::Dotted(PURPLE),
    Paint::Dashed(GREEN),
    Paint::Dotted(INK),
];

/// Points from the null to the alternative. The curve runs on for a quarter as many on each side.
const STEPS: i32 = 32;
/// Beyond this many observations, simulation draws a curve much sooner than computation.
const MOST_COMPUTED: f64 = 2_000.0;
/// About the draws spent on one simulated point.
const DRAWS: f64 = 3e5;

/// One plan's outcomes along the line through the two hypotheses.
pub struct Curve {
    name: String,
    paint: Paint,
    points: Vec<(f64, Outcome)>,
}

impl Curve {
    /// Traces a plan, to be drawn in the style of this number.
    pub fn of<M: BuiltIn>(
        name: String,
        style: usize,
        plan: &Plan,
        model: &M,
        settings: &Settings,
    ) -> Result<Self> {
        let usual = plan
            .performance()
            .map(|performance| 2.0 * performance.ess(0.5));
        let length = plan
            .max_samples()
            .map(|n| n as f64)
            .or(usual)
            .unwrap_or(MOST_COMPUTED);
        let has_law = !settings.simulated && model.sum_law_at(&model.parameter(0.0)?).is_some();
        let draws_per_run = match plan.stages().len() {
            stages @ 1.. if has_law => stages as f64,
            _ => length,
        };
        let runs = (DRAWS / draws_per_run).clamp(100.0, 20_000.0) as u64;
        let simulator = Simulator::new(plan, model)?
            .settings(settings.clone())
            .runs(runs);
        let evaluator = Evaluator::new(plan, model)?;
        let trace = |fraction: f64| {
            let parameter = model.parameter(fraction).ok()?;
            let computed =
                (has_law && length <= MOST_COMPUTED).then(|| evaluator.at(&parameter).ok());
            let outcome = computed
                .flatten()
                .map_or_else(|| simulator.at(&parameter), Ok);
            Some(outcome.map(|outcome| (position(model, fraction), outcome)))
        };
        let fractions = (-STEPS / 4..=STEPS + STEPS / 4)
            .into_par_iter()
            .map(|step| f64::from(step) / f64::from(STEPS));
        let points = fractions.filter_map(trace).collect::<crate::Result<_>>()?;
        Ok(Self {
            name,
            paint: STYLES[style % STYLES.len()],
            points,
        })
    }
}

/// The parameter if it is one number, and otherwise the fraction itself.
fn position(model: &impl BuiltIn, fraction: f64) -> f64 {
    match model.parameter(fraction).map(|parameter| parameter.typed()) {
        Ok(Value::Number(parameter)) => parameter,
        _ => fraction,
    }
}

fn parameter_name(model: &ModelSpec) -> &'static str {
    match model {
        ModelSpec::Normal { .. } | ModelSpec::Exponential { .. } | ModelSpec::Gamma { .. } => {
            "True mean"
        }
        ModelSpec::Bernoulli { .. } => "True chance of success",
        ModelSpec::Poisson { .. } => "True rate",
        ModelSpec::Variance { .. } => "True variance",
        ModelSpec::T { .. } => "True mean, in sds from the center",
        ModelSpec::Ar1 { .. } => "True coefficient",
        _ => "True law, from noise (0) to signal (1)",
    }
}

pub fn curves(model: &impl BuiltIn, curves: &[Curve]) -> Result<Chart> {
    let points = || curves.iter().flat_map(|curve| &curve.points);
    let panel = |name: &str, figure: fn(&Outcome) -> f64, top: f64| {
        let hypotheses = [
            ("noise", position(model, 0.0)),
            ("signal", position(model, 1.0)),
        ];
        let guides = hypotheses.map(|(_, x)| {
            (
                Paint::Solid(RGBColor(215, 215, 215)),
                vec![(x, 0.0), (x, top)],
            )
        });
        let line = |curve: &Curve| {
            (
                curve.paint,
                curve
                    .points
                    .iter()
                    .map(|(x, outcome)| (*x, figure(outcome)))
                    .collect(),
            )
        };
        Panel {
            x: Axis::new(
                parameter_name(&model.spec()),
                extent(points().map(|point| point.0)),
                Ticks::Real,
            ),
            y: Axis::new(name, (0.0, top), Ticks::Real),
            shapes: guides.into_iter().chain(curves.iter().map(line)).collect(),
            labels: hypotheses
                .map(|(name, x)| Label {
                    text: name.into(),
                    at: (x, top),
                    side: Side::Above,
                })
                .into(),
        }
    };
    let largest = extent(points().map(|point| point.1.ess.value())).1;
    let is_simulated = points().any(|point| point.1.ess.standard_error().is_some());
    Ok(Chart {
        title: "Power and expected sample size".into(),
        subtitle: format!(
            "{} for {}",
            if is_simulated {
                "Simulated"
            } else {
                "Computed"
            },
            model.spec()
        ),
        panels: vec![
            panel(
                "Chance of being called a signal",
                |outcome| outcome.power.value(),
                1.02,
            ),
            panel(
                "Expected observations",
                |outcome| outcome.ess.value(),
                1.05 * largest,
            ),
        ],
        legend: curves
            .iter()
            .map(|curve| (curve.name.clone(), curve.paint))
            .collect(),
    })
}
