//! `simulate`: a plan's errors and sample sizes by observation, or one whole screen.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::Serialize;

use super::error::{Failure, Result};
use super::family::BuiltIn;
use super::json::{self, Point};
use super::plan_file::PlanTask;
use super::values::{self, Value, by_flag, refuse_any};
use super::{output, problem, settings, table};
use crate::error::fraction;
use crate::numeric::format::{count, rounded};
use crate::verify::Simulator;
use crate::{Estimate, ModelSpec, Outcome, Performance, Plan};

const EXAMPLE: &str = "\
Example: check a plan's errors, then play a whole screen with 12 signals.
  multistage design normal --null 0 --alt 1 --streams 500 --max-signals 20 -o plan.json
  multistage simulate plan.json --runs 1e6 --at 0.5
  multistage simulate plan.json --signals 12 --seed 7";

/// Check a plan on simulated data: single streams, or a whole screen
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLE, mut_args = values::allow_minus)]
pub struct Args {
    /// A plan file, from `design` or written by hand
    #[arg(value_name = "PLAN.json")]
    pub plan: PathBuf,
    /// Runs under each hypothesis [default: a million, or fewer if runs are long]
    #[arg(long, value_name = "N", value_parser = values::whole)]
    runs: Option<u64>,
    /// Another true parameter, in the form of the family's --null; may be repeated
    #[arg(long, value_name = "VALUE")]
    at: Vec<Value>,
    /// The confidence of the intervals
    #[arg(long, value_name = "C", default_value = "0.95", value_parser = values::real)]
    confidence: f64,
    /// Play one whole screen with this many signals instead
    #[arg(long, value_name = "S", value_parser = values::whole)]
    #[arg(conflicts_with_all = ["runs", "at", "confidence"])]
    signals: Option<u64>,
    /// The number of streams in that screen, if the plan states none
    #[arg(long, value_name = "M", value_parser = values::whole)]
    streams: Option<u64>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    settings: settings::Args,
}

#[derive(Serialize)]
struct Streams<'a> {
    model: &'a ModelSpec,
    runs: u64,
    seed: u64,
    performance: Performance,
    confidence: f64,
    intervals: BTreeMap<&'static str, (f64, f64)>,
    points: Vec<Point<'a>>,
}

#[derive(Serialize)]
struct Screen<'a> {
    model: &'a ModelSpec,
    seed: u64,
    streams: u64,
    signals: u64,
    true_finds: u64,
    false_finds: u64,
    misses: u64,
    observations: u64,
}

impl PlanTask for Args {
    fn run<M: BuiltIn>(&self, plan: &Plan, model: &M) -> Result<()> {
        let screen = self
            .signals
            .map(|signals| problem::screen_of(plan, self.streams, &[signals]))
            .transpose()?;
        let report = self.settings.with_progress("Simulating", |settings| {
            let simulator = Simulator::new(plan, model)?.settings(settings);
            match screen.flatten().zip(self.signals) {
                Some((problem, signals)) => {
                    self.screen(plan, &simulator, problem.streams(), signals)
                }
                None => self.streams(plan, model, simulator),
            }
        })?;
        output::print(report)
    }
}

impl Args {
    fn streams<M: BuiltIn>(
        &self,
        plan: &Plan,
        model: &M,
        simulator: Simulator<M>,
    ) -> Result<String> {
        refuse_any(&[("--streams", self.streams.is_some())], "applies only with --signals")?;
        let confidence = fraction("--confidence", self.confidence).map_err(Failure::usage)?;
        let parameters = values::parameters(model, &self.at)?;
        let simulator = self.runs.into_iter().fold(simulator, Simulator::runs);
        let runs = simulator.run_count().map_err(by_flag)?;
        let performance = simulator.performance()?;
        let point = |(at, parameter): (&Value, _)| Ok((at.clone(), simulator.at(parameter)?));
        let points: Vec<_> = self.at.iter().zip(&parameters).map(point).collect::<Result<_>>()?;
        if !self.json {
            return Ok(self.table(plan, runs, &performance, &points));
        }
        json::text(&Streams {
            model: plan.model(),
            runs,
            seed: self.settings.seed,
            performance,
            confidence,
            intervals: BTreeMap::from([
                ("type_i", self.interval(performance.type_i, 1.0)),
                ("type_ii", self.interval(performance.type_ii, 1.0)),
                ("ess_null", self.interval(performance.ess_null, f64::MAX)),
                ("ess_alt", self.interval(performance.ess_alt, f64::MAX)),
            ]),
            points: points.iter().map(Point::new).collect(),
        })
    }

    fn interval(&self, figure: Estimate, most: f64) -> (f64, f64) {
        let (low, high) = figure.interval(self.confidence);
        (low, high.min(most))
    }

    fn table(
        &self,
        plan: &Plan,
        runs: u64,
        seen: &Performance,
        points: &[(Value, Outcome)],
    ) -> String {
        let row = |name: String, figure: Estimate, most: f64| {
            let write = |x: f64| {
                if most > 1.0 { format!("{x:.2}") } else { rounded(x, 3) }
            };
            // With no spread seen, the normal approximation has nothing to say.
            let interval = match self.interval(figure, most) {
                (low, high) if low < high => format!("{} to {}", write(low), write(high)),
                _ => "-".into(),
            };
            vec![name, table::bare(figure), interval]
        };
        let mut rows = vec![
            row("chance of a false find".into(), seen.type_i, 1.0),
            row("chance of a miss".into(), seen.type_ii, 1.0),
            row("observations of noise".into(), seen.ess_null, f64::MAX),
            row("observations of a signal".into(), seen.ess_alt, f64::MAX),
        ];
        let mut header = vec!["", "estimate"];
        let interval = format!("{}% interval", rounded(100.0 * self.confidence, 12));
        header.push(&interval);
        if let Some(levels) = plan.levels() {
            header.push("level");
            rows[0].push(levels.alpha().to_string());
            rows[1].push(levels.beta().to_string());
        }
        for (at, outcome) in points {
            rows.push(row(format!("power at {at}"), outcome.power, 1.0));
            rows.push(row(format!("observations at {at}"), outcome.ess, f64::MAX));
        }
        format!(
            "{}\n{} runs under each law, with seed {}.\n\n{}",
            table::heading(plan),
            count(runs),
            self.settings.seed,
            table::table(&header, rows)
        )
    }

    fn screen<M: BuiltIn>(
        &self,
        plan: &Plan,
        simulator: &Simulator<M>,
        streams: u64,
        signals: u64,
    ) -> Result<String> {
        let seen = simulator.screen(streams, signals).map_err(by_flag)?;
        let seed = self.settings.seed;
        if self.json {
            return json::text(&Screen {
                model: plan.model(),
                seed,
                streams,
                signals,
                true_finds: seen.true_finds,
                false_finds: seen.false_finds,
                misses: seen.misses,
                observations: seen.observations,
            });
        }
        let counts = [
            ("signals", signals),
            ("signals found", seen.true_finds),
            ("misses", seen.misses),
            ("false finds", seen.false_finds),
            ("observations", seen.observations),
        ];
        let rows = counts.map(|(name, number)| vec![name.into(), count(number)]);
        Ok(format!(
            "{}\nOne simulated screen, with seed {seed}.\n\n{}",
            table::heading(plan),
            table::table(&["streams", &count(streams)], rows)
        ))
    }
}
