//! Reads the data files in turn, and checks that they belong together.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::intake::Intake;
use super::repeats::{Opening, Repeat};
use crate::Model;
use crate::cli::error::{Failure, Result};
use crate::cli::output::{is_dash, is_same_file, progress};
use crate::cli::read::{self, Options, Report, order_of};

/// A file that has been read.
#[derive(Serialize)]
pub struct Input {
    pub name: String,
    /// Streams that no earlier file had.
    pub new_streams: usize,
    #[serde(flatten)]
    pub report: Report,
}

pub fn read_all<M: Model<Observation = f64>>(
    paths: &[PathBuf],
    options: &Options,
    intake: &mut Intake<M>,
    warnings: &mut Vec<String>,
) -> Result<Vec<Input>> {
    if options.success.is_some() && !intake.is_bernoulli {
        return Err(Failure::usage("--success applies only to a bernoulli plan"));
    }
    refuse_twins(paths)?;
    warnings.extend(out_of_order(paths));
    let options = Options { words: intake.is_bernoulli, ..options.clone() };
    let size =
        |path: &PathBuf| path.metadata().ok().filter(|kind| kind.is_file()).map(|kind| kind.len());
    let bar = progress("Screening", paths.iter().map(size).sum());
    let (mut inputs, mut openings): (Vec<Input>, Vec<Opening>) = (Vec::new(), Vec::new());
    for path in paths {
        let (name, known) = (name_of(path), intake.ids.len());
        let mut report = read::read(bar.wrap_read(open(path)?), &options, intake)
            .map_err(|error| Failure::data(error.in_file(&name)))?;
        warnings.extend(report.warnings.drain(..).map(|warning| format!("{name}: {warning}")));

        let opening = std::mem::take(&mut intake.opening);
        let repeats = openings
            .iter()
            .zip(&inputs)
            .filter_map(|(earlier, input)| Some((opening.repeats(earlier)?, &input.name)));
        if let Some((repeat, earlier)) = repeats.max() {
            let message = format!(
                "{name} begins with the same observations as {earlier}, and counting them twice \
                 voids the guarantee; give each observation in one file only"
            );
            match repeat {
                Repeat::Certain => return Err(Failure::data(message)),
                Repeat::Suspected => warnings.push(message),
            }
        }
        openings.push(opening);
        inputs.push(Input { name, new_streams: intake.ids.len() - known, report });
    }
    check_streams(&inputs, intake.ids.len()).map(|()| inputs)
}

fn name_of(path: &Path) -> String {
    if is_dash(path) { "standard input".to_owned() } else { path.display().to_string() }
}

fn open(path: &Path) -> Result<Box<dyn Read>> {
    if is_dash(path) {
        return Ok(Box::new(io::stdin().lock()));
    }
    Ok(Box::new(File::open(path).map_err(|cause| Failure::file("read", path, &cause))?))
}

fn refuse_twins(paths: &[PathBuf]) -> Result<()> {
    // Comparing sizes first spares opening every pair.
    let sizes: Vec<_> =
        paths.iter().map(|path| path.metadata().ok().map(|kind| kind.len())).collect();
    for (at, path) in paths.iter().enumerate() {
        let may_match =
            |other: usize| sizes[at] == sizes[other] || is_dash(path) || is_dash(&paths[other]);
        let is_twin = |&other: &usize| {
            paths[other] == *path || (may_match(other) && is_same_file(&paths[other], path))
        };
        if let Some(twin) = (0..at).find(is_twin) {
            return Err(Failure::data(format!(
                "the same file is given twice, as {} and as {}; its observations would count twice",
                name_of(&paths[twin]),
                name_of(path)
            )));
        }
    }
    Ok(())
}

/// A shell expands round*.csv to round1, round10, round2.
fn out_of_order(paths: &[PathBuf]) -> Option<String> {
    let names: Vec<&str> = paths.iter().map(|path| path.to_str()).collect::<Option<_>>()?;
    let order = order_of(&names)?;
    let pair = order.windows(2).find(|pair| pair[0] > pair[1])?;
    Some(format!(
        "{} is given before {}; observations are taken in the order of the files, so give the oldest first",
        names[pair[1]], names[pair[0]]
    ))
}

/// Refuses an empty screen, and files whose streams cannot be matched up.
fn check_streams(inputs: &[Input], streams: usize) -> Result<()> {
    if streams == 0 {
        return Err(Failure::data(format!(
            "{}: there are no data below the header",
            inputs[0].name
        )));
    }
    let is_partial = |input: &&Input| {
        input.report.positional && ![0, streams].contains(&input.report.counts.streams)
    };
    match inputs.iter().find(is_partial) {
        None => Ok(()),
        Some(input) => Err(Failure::data(format!(
            "{} holds {} of the {streams} streams and only numbers them, so they cannot be matched \
             with those of the other files; add a column of ids, or name one with --stream",
            input.name, input.report.counts.streams
        ))),
    }
}
