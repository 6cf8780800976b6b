//! `evaluate`: a plan's errors and sample sizes, computed afresh.

use std::fmt;
use std::path::PathBuf;

use serde::Serialize;

use super::error::{Failure, Result};
use super::family::BuiltIn;
use super::json::{self, Figures, Point};
use super::plan_file::PlanTask;
use super::plot::{self, Curve};
use super::values::{self, Typed, Value, by_flag};
use super::{output, problem, settings, table};
use crate::numeric::format::{count, rounded};
use crate::{
    Error, Evaluator, Familywise, Levels, ModelSpec, Outcome, Performance, Plan, Settings,
};
use table::Attained;

const EXAMPLE: &str = "\
Example: what a plan does to streams of half and of twice the expected strength.
  multistage design normal --null 0 --alt 1 --streams 500 --max-signals 20 -o plan.json
  multistage evaluate plan.json --at 0.5 --at 2 --signals 5 --plot power.svg";

/// Compute a plan's errors and sample sizes, at any true parameter
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLE, mut_args = values::allow_minus)]
pub struct Args {
    /// A plan file, from `design` or written by hand
    #[arg(value_name = "PLAN.json")]
    pub plan: PathBuf,
    /// A true parameter to report on, in the form of the family's --null; may be repeated
    #[arg(long, value_name = "VALUE")]
    at: Vec<Value>,
    /// Report on a whole screen with this many signals; may be repeated [default: the plan's
    /// fewest and most]
    #[arg(long, value_name = "S", value_parser = values::whole)]
    signals: Vec<u64>,
    /// The number of streams in that screen, if the plan states none
    #[arg(long, value_name = "M", value_parser = values::whole)]
    streams: Option<u64>,
    /// Draw power and expected size against the true parameter
    #[arg(long, value_name = "F.svg")]
    plot: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    settings: settings::Args,
}

impl PlanTask for Args {
    fn run<M: BuiltIn>(&self, plan: &Plan, model: &M) -> Result<()> {
        plot::check_path(self.plot.as_ref())?;
        output::check_outputs(&self.plot, [&self.plan])?;
        let screen = problem::screen_of(plan, self.streams, &self.signals)?;
        let (report, picture) = self.settings.with_progress("Evaluating", |settings| {
            let report = self.evaluate(plan, model, screen, &settings)?;
            let picture = plot::stage(self.plot.as_ref(), || {
                let name = plan.method().unwrap_or("hand-written").to_owned();
                plot::curves(model, &[Curve::of(name, 0, plan, model, &settings)?])
            })?;
            Result::Ok((report, picture))
        })?;
        if let Some(Err(doubt)) = &report.check {
            output::warn(doubt);
        }
        let text = if self.json { report.json()? } else { report.to_string() };
        picture.map(output::Staged::commit).transpose()?;
        output::print(text)
    }
}

impl Args {
    fn evaluate<'a, M: BuiltIn>(
        &self,
        plan: &'a Plan,
        model: &M,
        screen: Option<Familywise>,
        settings: &Settings,
    ) -> Result<Report<'a>> {
        let parameters = values::parameters(model, &self.at)?;
        let evaluator = Evaluator::new(plan, model)?.settings(settings.clone());
        let outcomes = evaluator.outcomes().map_err(|error| match error {
            Error::Limit(limit) => Failure::data(format!("{limit}; try `simulate`")),
            other => other.into(),
        })?;
        let performance = Performance::of(&outcomes);
        let [null, alt] = outcomes;
        let point = |(at, parameter): (&Value, _)| {
            Ok((at.clone(), evaluator.at(parameter).map_err(by_flag)?))
        };
        let attained = screen.map(|problem| Attained::new(problem, &performance, &self.signals));
        Ok(Report {
            plan,
            performance,
            hypotheses: [
                (model.parameter(0.0)?.typed(), null),
                (model.parameter(1.0)?.typed(), alt),
            ],
            points: self.at.iter().zip(&parameters).map(point).collect::<Result<_>>()?,
            attained: attained.transpose()?,
            check: plan
                .levels()
                .map(|levels| levels.check_calibration().and_then(|()| evaluator.check_levels())),
        })
    }
}

struct Report<'a> {
    plan: &'a Plan,
    performance: Performance,
    hypotheses: [(Value, Outcome); 2],
    points: Vec<(Value, Outcome)>,
    attained: Option<Attained>,
    /// Whether the plan meets its levels, if it claims any.
    check: Option<crate::Result<()>>,
}

#[derive(Serialize)]
struct ReportObject<'a> {
    model: &'a ModelSpec,
    performance: Performance,
    #[serde(skip_serializing_if = "Option::is_none")]
    meets_levels: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    max_samples: Option<u64>,
    null: Point<'a>,
    alt: Point<'a>,
    points: Vec<Point<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    screens: Vec<ScreenObject>,
}

#[derive(Serialize)]
struct ScreenObject {
    streams: u64,
    signals: u64,
    #[serde(flatten)]
    figures: Figures,
}

impl Report<'_> {
    fn meets_levels(&self) -> Option<bool> {
        match self.check.as_ref()? {
            Ok(()) => Some(true),
            Err(Error::LevelsMissed(_)) => Some(false),
            Err(_) => None,
        }
    }

    fn json(&self) -> Result<String> {
        let screens = self.attained.iter().flat_map(|attained| {
            attained.screens.iter().map(|&(signals, screen)| ScreenObject {
                streams: attained.problem.streams(),
                signals,
                figures: Figures {
                    chances: vec![("type_i", screen.type_i), ("type_ii", screen.type_ii)],
                    sizes: vec![("observations", screen.observations)],
                },
            })
        });
        let [null, alt] = self.hypotheses.each_ref().map(Point::new);
        json::text(&ReportObject {
            model: self.plan.model(),
            performance: self.performance,
            meets_levels: self.meets_levels(),
            max_samples: self.plan.max_samples(),
            null,
            alt,
            points: self.points.iter().map(Point::new).collect(),
            screens: screens.collect(),
        })
    }

    /// Each true parameter's name and outcome, the two hypotheses first.
    fn truths(&self) -> impl Iterator<Item = (String, &Outcome)> {
        let hypotheses = ["noise", "signal"].map(String::from).into_iter().zip(&self.hypotheses);
        let points = self.points.iter().map(|point| (format!("at {}", point.0), point));
        hypotheses.chain(points).map(|(name, (_, outcome))| (name, outcome))
    }

    fn by_round(&self) -> String {
        let rows = self.truths().flat_map(|(name, outcome)| {
            self.plan.stages().iter().enumerate().map(move |(index, stage)| {
                let chance =
                    |chances: &[f64]| chances.get(index).map_or("-".into(), |&p| rounded(p, 3));
                let name = if index == 0 { name.clone() } else { String::new() };
                vec![
                    name,
                    (index + 1).to_string(),
                    count(stage.n),
                    chance(&outcome.accept),
                    chance(&outcome.reject),
                ]
            })
        });
        table::table(&["truth", "round", "after", "dropped", "called a signal"], rows)
    }

    fn verdict(&self, levels: Levels) -> String {
        let verdict = match self.meets_levels() {
            Some(true) => "The plan meets",
            Some(false) => "The plan misses",
            None => "It cannot be told whether the plan meets",
        };
        format!(
            "{verdict} its levels on each stream: {} for a false find, {} for a miss.",
            levels.alpha(),
            levels.beta()
        )
    }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", table::heading(self.plan))?;
        if let Some(levels) = self.plan.levels() {
            writeln!(f, "{}", self.verdict(levels))?;
        }
        let rows = self.truths().map(|(name, outcome)| {
            let figures = [outcome.power, outcome.acceptance, outcome.ess];
            [name].into_iter().chain(figures.map(|figure| figure.to_string())).collect()
        });
        let header = ["truth", "called a signal", "dropped", "expected observations"];
        writeln!(f, "\n{}\n", table::table(&header, rows))?;
        match self.plan.max_samples() {
            Some(most) => write!(f, "No stream takes more than {}.", table::observations(most))?,
            None => write!(f, "A stream may take any number of observations.")?,
        }
        if self.plan.stages().len() > 1 {
            write!(f, "\n\nChances of stopping in each round:\n{}", self.by_round())?;
        }
        self.attained.iter().try_for_each(|attained| write!(f, "\n\n{}", attained.table(None)))
    }
}
