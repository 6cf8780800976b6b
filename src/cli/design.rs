//! `design`: the plan for a problem, by one method.

use std::path::PathBuf;

use super::error::{Failure, Result};
use super::family::{self, BuiltIn, Task};
use super::method::{self, Design, MethodTask};
use super::output::{self, Staged};
use super::values::{self, Value, by_flag, refuse_any};
use super::{plot, problem, settings, table};
use crate::numeric::format::number;
use crate::{Budget, Fixed, Levels, Method, Model, Plan, Settings};

const EXAMPLE: &str = "\
Examples:
  Find up to 1,000 streams with mean 1 among a million with mean 0, in four rounds:
    multistage design normal --null 0 --alt 1 --streams 1e6 --max-signals 1000 --stages 4 -o plan.json
  Test one lot for a defect rate of 1% against 5%, in boxes of 25:
    multistage design bernoulli --null 0.01 --alt 0.05 --beta 0.1 --batch 25
  Find the nearest rate that 20 counts of noise, on average, can tell from 3:
    multistage design poisson --null 3 --budget 20";

/// Design a plan: how many observations to take in each round, and whom to drop
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLE, mut_args = values::allow_minus)]
pub struct Args {
    /// Save the plan, for `screen`, `evaluate` and `simulate`
    #[arg(short, long, value_name = "PLAN.json")]
    output: Option<PathBuf>,
    /// Draw where each round drops a stream, goes on, and calls it a signal
    #[arg(long, value_name = "F.svg")]
    plot: Option<PathBuf>,
    /// Print the plan file instead of instructions
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    model: family::Args,
    /// In place of --alt: detect the nearest alternative that takes at most this many observations
    /// of noise, on average
    #[arg(long, value_name = "M", conflicts_with = "alt", value_parser = values::real)]
    budget: Option<f64>,
    /// With --budget: seek the alternative below the null
    #[arg(long)]
    below: bool,
    #[command(flatten)]
    problem: problem::Args,
    /// How to design the plan [default: gmt, or optimal if one of its options is given]
    #[arg(long, ignore_case = true, help_heading = "Method")]
    method: Option<method::Name>,
    #[command(flatten)]
    options: method::Options,
    #[command(flatten)]
    settings: settings::Args,
}

impl Args {
    pub fn run(&self) -> Result<()> {
        refuse_any(
            &[("--below", self.below && self.budget.is_none())],
            "applies only with --budget",
        )?;
        self.model.family()?.run(self)
    }

    fn file(&self) -> Option<&PathBuf> {
        self.output.as_ref().filter(|path| !output::is_dash(path))
    }

    /// The plan, its model, and the alternative that a budget can detect.
    fn design<M: Model>(
        &self,
        model_with: impl Fn(&Value) -> crate::Result<M>,
        levels: Levels,
        settings: &Settings,
    ) -> Result<(Plan, M, Option<f64>)> {
        let name = self.options.choose(self.method)?;
        let Some(observations) = self.budget else {
            let model = model_with(self.model.alt()?).map_err(by_flag)?;
            let plan = self.options.run(name, settings, Design(&model, levels));
            return Ok((plan.map_err(by_flag)?, model, None));
        };
        let Value::Number(null) = self.model.family()?.null else {
            return Err(Failure::usage("--budget applies only where --null is one number"));
        };
        let model = |alt| model_with(&Value::Number(alt));
        let budget = Budget::new(observations).below(self.below);
        let search = WithinBudget { budget, null, model, levels };
        let (alt, plan) = self.options.run(name, settings, search).map_err(by_flag)?;
        Ok((plan, model(alt)?, Some(alt)))
    }
}

impl Task for Args {
    fn run<M: BuiltIn>(&self, model_with: impl Fn(&Value) -> crate::Result<M>) -> Result<()> {
        let levels = self.problem.levels()?;
        plot::check_path(self.plot.as_ref())?;
        output::check_outputs(self.file().into_iter().chain(&self.plot), [])?;
        let design = |settings| self.design(model_with, levels, &settings);
        let (plan, model, detected) = self.settings.with_progress("Designing", design)?;
        if plan.performance().is_none() {
            output::warn(
                "the plan meets its levels, but computing its errors and expected sizes is beyond the work limit",
            );
        }
        let report = if self.json || self.output.as_deref().is_some_and(output::is_dash) {
            plan.to_json()
        } else {
            instructions(&plan, &model, levels, detected)?
        };
        let picture = plot::stage(self.plot.as_ref(), || plot::regions(&plan, &model))?;
        let save = |path: &PathBuf| Staged::write(path, |out| writeln!(out, "{}", plan.to_json()));
        let file = self.file().map(save).transpose()?;
        file.into_iter().chain(picture).try_for_each(Staged::commit)?;
        output::print(report)
    }
}

struct WithinBudget<F> {
    budget: Budget,
    null: f64,
    model: F,
    levels: Levels,
}

impl<M: Model, F: Fn(f64) -> crate::Result<M>> MethodTask for WithinBudget<F> {
    type Output = (f64, Plan);

    fn run(self, method: &impl Method, settings: Settings) -> crate::Result<Self::Output> {
        self.budget.settings(settings).design(method, self.null, self.model, self.levels)
    }
}

fn instructions(
    plan: &Plan,
    model: &impl Model,
    levels: Levels,
    detected: Option<f64>,
) -> Result<String> {
    let mut paragraphs = Vec::from_iter(detected.zip(plan.budget()).map(|(alt, budget)| {
        format!(
            "A budget of {} observations of noise can detect an alternative of {}.",
            number(budget),
            number(alt)
        )
    }));
    paragraphs.push(plan.to_string());
    if let Some(performance) = plan.performance() {
        let fixed = (plan.method() != Some("fixed")).then(|| Fixed::new().solve(model, levels));
        let fixed_size = fixed.and_then(|found| found.ok()).map(|found| found.n);
        paragraphs.extend(fixed_size.map(|n| table::against_fixed(performance, n)));
        if let Some((problem, _)) = levels.familywise() {
            paragraphs.push(table::Attained::new(problem, performance, &[])?.table(fixed_size));
        }
    }
    Ok(paragraphs.join("\n\n"))
}
