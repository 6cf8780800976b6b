//! `screen`: applies a plan to data files.

mod decisions;
mod ids;
mod inputs;
mod intake;
mod repeats;
mod summary;
mod warnings;

use std::path::{Path, PathBuf};

use super::error::{Failure, Result};
use super::output::{self, Staged};
use super::{plot, read};
use crate::{Model, Plan};
pub use intake::Intake;
use summary::Summary;

const EXAMPLE: &str = "\
Example:
  multistage design normal --null 0 --alt 1 --streams 500 --max-signals 20 -o plan.json
  multistage screen plan.json round1.csv -o decisions.csv
Measure each pending stream as often as its `needs` says, and run again with one more file:
  multistage screen plan.json round1.csv round2.csv -o decisions.csv

A file has the columns stream,value, or one row per stream (stream,x1,x2,...), or one column per stream.";

/// Apply a plan to data: which streams are signals, which are noise, and which need more
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLE)]
pub struct Args {
    /// A plan file from `design`
    #[arg(value_name = "PLAN.json")]
    pub plan: PathBuf,
    /// Tables of observations, oldest first; `-` is standard input
    #[arg(required = true)]
    data: Vec<PathBuf>,
    /// Write the decisions here and the summary to standard output
    #[arg(short, long, value_name = "DECISIONS.csv")]
    output: Option<PathBuf>,
    /// Draw the streams left after each round
    #[arg(long, value_name = "F.svg")]
    plot: Option<PathBuf>,
    /// Print one JSON object: the summary, and without -o the decisions too
    #[arg(long)]
    json: bool,
    /// Write ids as they are, even those that a spreadsheet would run as formulas
    #[arg(long)]
    raw_ids: bool,
    #[command(flatten)]
    reading: read::Options,
}

/// Screens the data with a plan and its model. Nothing is written unless every file is read.
pub fn run_with<M: Model<Observation = f64>>(args: &Args, plan: &Plan, model: &M) -> Result<()> {
    let output = args.output.as_ref().filter(|path| !output::is_dash(path));
    plot::check_path(args.plot.as_ref())?;
    output::check_outputs(
        output.into_iter().chain(&args.plot),
        args.data.iter().chain([&args.plan]),
    )?;
    let mut warnings = Vec::new();
    let mut intake = Intake::new(plan, model).map_err(Failure::data)?;
    let files = inputs::read_all(&args.data, &args.reading, &mut intake, &mut warnings)?;
    warnings.extend(warnings::about_the_data(plan, &intake));
    let spinner = output::progress("Checking the plan", None);
    let doubt = warnings::about_the_plan(plan, model);
    let mut summary = Summary::new(plan, model, &intake.screen, files, warnings);
    if let Some(doubt) = doubt {
        summary.doubt_levels(doubt);
    }
    drop(spinner);

    // Warnings come first, so that a closed pipe cannot hide them.
    summary.warnings.iter().for_each(output::warn);
    let write_decisions =
        |path| Staged::write(path, |out| decisions::write_csv(&intake, args.raw_ids, out));
    let standard_output = Path::new("-");
    let rounds = summary.rounds.iter().map(|round| (round.n, round.left));
    let chart = || Ok(plot::streams_left(intake.screen.tally(), rounds));
    let picture = plot::stage(args.plot.as_ref(), chart)?;
    let file = output.map(|path| write_decisions(path.as_path())).transpose()?;
    file.into_iter().chain(picture).try_for_each(Staged::commit)?;
    if args.json {
        let listed = output.is_none().then_some(&intake);
        Staged::write(standard_output, |out| decisions::write_json(&summary, listed, out))?.commit()
    } else if output.is_some() {
        output::print(summary)
    } else {
        write_decisions(standard_output)?.commit()?;
        output::note(summary);
        Ok(())
    }
}
