//! What a plan for the family `mean` costs, against a stream's sd.

use super::chart::{Axis, BLUE, Chart, Paint, Panel, Ticks, VERMILION, extent};
use crate::catalog::cost::{evaluated, models};
use crate::catalog::{Cost, Value};
use crate::{Plan, Result, Settings};

pub fn chart(plan: &Plan) -> Result<Chart> {
    let is_percent = plan.model().is_in_percent();
    let middle = models(plan, &[])?[0].1.as_ref().and_then(Value::figure).unwrap_or(1.0);
    let sds: Vec<_> = (-8..=6)
        .map(|step| Value::of(middle * (0.5 * f64::from(step)).exp2(), is_percent))
        .collect();
    let costs = evaluated(plan, &models(plan, &sds)?, &Settings::new())?;
    let line = |share: f64| {
        let point =
            |cost: &Cost| Some((cost.sd.figure()?.log2(), cost.performance.ess(share).log2()));
        costs.iter().filter_map(point).collect::<Vec<_>>()
    };
    let paints = [("noise", Paint::Solid(BLUE)), ("signal", Paint::Dashed(VERMILION))];
    let shapes = vec![(paints[0].1, line(0.0)), (paints[1].1, line(1.0))];
    let points = || shapes.iter().flat_map(|shape| &shape.1);
    let (least, most) = extent(points().map(|point| point.1));
    let unit = if is_percent { ", in percent of the control" } else { "" };
    let x = Axis::new(
        format!("A stream's sd{unit} (log scale)"),
        extent(points().map(|point| point.0)),
        Ticks::Doublings,
    );
    let y =
        Axis::new("Expected observations (log scale)", (least - 0.5, most + 0.5), Ticks::Doublings);
    Ok(Chart {
        title: "What a stream costs".into(),
        subtitle: format!("Simulated for {}", plan.model()),
        panels: vec![Panel { x, y, shapes, labels: Vec::new() }],
        legend: paints.map(|(name, paint)| (name.into(), paint)).into(),
    })
}
