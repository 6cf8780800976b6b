//! `compare`: every method on one problem, side by side.

mod report;

use std::path::PathBuf;

use rayon::prelude::*;

use super::error::Result;
use super::family::{self, BuiltIn, Task};
use super::method::{self, Design, Name};
use super::output::{self, Staged};
use super::plot::{self, Curve};
use super::values::{self, Typed, Value, by_flag};
use super::{problem, settings};
use crate::theory::Rates;
use crate::{Error, Estimate, Evaluator, Levels, Plan, Settings};
use report::{LowerBound, Report};

const EXAMPLE: &str = "\
Example: what each further round buys in a search for up to 1,000 signals among a million streams.
  multistage compare normal --null 0 --alt 1 --streams 1e6 --max-signals 1000 --plot compare.svg";

/// Compare all methods on one problem: rounds, errors and sample sizes
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLE, mut_args = values::allow_minus)]
pub struct Args {
    /// Draw every plan's power and expected size against the true parameter
    #[arg(long, value_name = "F.svg")]
    plot: Option<PathBuf>,
    /// Print one JSON object, with every plan in full
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    model: family::Args,
    #[command(flatten)]
    problem: problem::Args,
    #[command(flatten)]
    options: method::Options,
    #[command(flatten)]
    settings: settings::Args,
}

/// One method's answer to the problem.
struct Entry {
    method: Name,
    /// The number of stages asked of the method, if any.
    max_stages: Option<u64>,
    plan: crate::Result<Plan>,
    /// The largest expected size, and where it is reached unless that is everywhere.
    worst: Option<(Option<Value>, Estimate)>,
}

impl Entry {
    fn label(&self) -> String {
        match self.max_stages {
            Some(stages) if self.method == Name::Optimal => format!("optimal {stages}"),
            _ => self.method.to_string(),
        }
    }
}

impl Args {
    pub fn run(&self) -> Result<()> {
        self.model.family()?.run(self)
    }

    /// The methods to show, each with the number of stages to ask of it.
    fn contenders(&self) -> Vec<(Name, Option<u64>)> {
        let asked = self.options.stages;
        let mut contenders = vec![
            (Name::Fixed, None),
            (Name::ThreeStage, None),
            (Name::Gmt, None),
            (Name::St, asked),
            (Name::ModSt, asked),
            (Name::Sprt, None),
        ];
        let optimal = asked.map_or(2..=5, |stages| stages..=stages);
        contenders.extend(optimal.map(|stages| (Name::Optimal, Some(stages))));
        contenders
    }

    fn entries<M: BuiltIn>(
        &self,
        model: &M,
        levels: Levels,
        settings: &Settings,
    ) -> Result<Vec<Entry>> {
        let entry = |(method, max_stages)| {
            let mut options = self.options;
            options.stages = max_stages;
            match options.run(method, settings, Design(model, levels)) {
                // A bad flag is the user's to mend, and no verdict on the method.
                Err(error @ Error::Invalid { .. }) => Err(by_flag(error)),
                plan => {
                    let worst =
                        plan.as_ref().ok().and_then(|plan| worst_case(plan, model, settings));
                    Ok(Entry { method, max_stages, plan, worst })
                }
            }
        };
        let entries: Vec<_> = self.contenders().into_par_iter().map(entry).collect();
        let entries: Vec<_> = entries.into_iter().collect::<Result<_>>()?;
        match &entries[0].plan {
            Err(error) if entries.iter().all(|entry| entry.plan.is_err()) => {
                Err(error.clone().into())
            }
            _ => Ok(entries),
        }
    }

    /// The curve of each plan, with a warning for any that is beyond the work limit.
    fn curves<M: BuiltIn>(&self, entries: &[Entry], model: &M) -> Vec<Curve> {
        let traced: Vec<_> = self.settings.with_progress("Drawing", |settings| {
            let trace = |(place, entry): (usize, &Entry)| {
                // The optimal plans come last, and the last of them takes the first style.
                let style = match entry.method {
                    Name::Optimal => entries.len() - 1 - place,
                    _ => place + Curve::SHADES,
                };
                let curve =
                    Curve::of(entry.label(), style, entry.plan.as_ref().ok()?, model, &settings);
                Some(curve.map_err(|cause| format!("{} is not drawn: {cause}", entry.label())))
            };
            entries.iter().enumerate().filter_map(trace).collect()
        });
        traced.into_iter().filter_map(|curve| curve.map_err(output::warn).ok()).collect()
    }
}

impl Task for Args {
    fn run<M: BuiltIn>(&self, model_with: impl Fn(&Value) -> crate::Result<M>) -> Result<()> {
        let model = &model_with(self.model.alt()?).map_err(by_flag)?;
        let levels = self.problem.levels()?;
        plot::check_path(self.plot.as_ref())?;
        output::check_outputs(&self.plot, [])?;
        let design = |settings| self.entries(model, levels, &settings);
        let entries = self.settings.with_progress("Comparing", design)?;
        let picture =
            plot::stage(self.plot.as_ref(), || plot::curves(model, &self.curves(&entries, model)))?;
        let signal_share = self.options.signal_share.unwrap_or(levels.signal_share());
        let lower_bound = Rates::of(model).ok().map(|rates| LowerBound {
            ess_null: rates.ess_lower_bound(levels, 0.0),
            ess_alt: rates.ess_lower_bound(levels, 1.0),
            ess_mixed: rates.ess_lower_bound(levels, signal_share),
            asymptotic: !model.is_iid(),
        });
        let report = Report { model: model.spec(), levels, signal_share, entries, lower_bound };
        let text = if self.json { report.json()? } else { report.to_string() };
        picture.map(Staged::commit).transpose()?;
        output::print(text)
    }
}

fn worst_case<M: BuiltIn>(
    plan: &Plan,
    model: &M,
    settings: &Settings,
) -> Option<(Option<Value>, Estimate)> {
    // A plan too large to evaluate once is too large to evaluate many times.
    let performance = plan.performance()?;
    if plan.stages().len() == 1 {
        return Some((None, performance.ess_null));
    }
    let evaluator = Evaluator::new(plan, model).ok()?.settings(settings.clone());
    let (at, size) = evaluator.worst_case().ok()?;
    // A simulated search can come out just below a figure already in hand.
    let found = [
        (at, size),
        (model.parameter(0.0).ok()?, performance.ess_null),
        (model.parameter(1.0).ok()?, performance.ess_alt),
    ];
    let (at, size) = found.into_iter().max_by(|a, b| a.1.value().total_cmp(&b.1.value()))?;
    Some((Some(at.typed()), size))
}
