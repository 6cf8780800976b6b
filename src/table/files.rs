//! Reads the data files in turn, and checks that they belong together.

use std::collections::HashMap;
use std::fmt;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use same_file::Handle;
use serde::Serialize;

use super::comparison::{check_flags, check_groups};
use super::feed::Feed;
use super::repeats::{Opening, Repeat};
use super::series::{order_of, tokens};
use super::{Options, Quoted, Report, read};
use crate::catalog::{AnyObservation, KeyedScreen, Summary};
use crate::numeric::format::{count, counted};
use crate::{Error, Model, ModelSpec, Result};

/// A file that has been read.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Input {
    /// Its path, or "standard input".
    pub name: String,
    /// Streams that no earlier file had.
    pub new_streams: usize,
    /// How it was read, and what it held.
    #[serde(flatten)]
    pub report: Report,
}

/// A screen's summary, and how its files were read. It prints as the command's summary.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Screened {
    /// The summary, with the files' warnings first among its own.
    #[serde(flatten)]
    pub summary: Summary,
    /// The files, in order.
    pub files: Vec<Input>,
}

/// Feeds `screen` from the files at `paths`, oldest first; `-` is standard input. Each file is read
/// through `watch`, which can count its bytes or cut it off with an error.
///
/// # Errors
/// If a file is unreadable or ambiguous, repeats another, or holds what the model cannot produce. The
/// screen has then taken in part of the data, so it is not handed back.
pub fn screen_files<M: Model>(
    screen: KeyedScreen<M>,
    paths: &[PathBuf],
    options: &Options,
    watch: impl Fn(Box<dyn Read>) -> Box<dyn Read>,
) -> Result<(KeyedScreen<M>, Screened)>
where
    M::Observation: TryFrom<AnyObservation, Error: Into<Error>> + 'static,
{
    let words = matches!(screen.plan().model().family(), ModelSpec::Bernoulli { .. });
    if options.success.is_some() && !words {
        return Err(Error::Request("--success applies only to a bernoulli plan".into()));
    }
    refuse_twins(paths)?;
    let takes_pairs = M::Observation::try_from(0.0.into()).is_err();
    let pairing = screen.plan().model().pairing().or(takes_pairs.then_some(true));
    let (options, mut warnings) =
        (Options { words, pairing, ..options.clone() }, Vec::from_iter(out_of_order(paths)));
    check_flags(screen.plan(), &options)?;
    let (mut inputs, mut openings): (Vec<Input>, Vec<Opening>) = (Vec::new(), Vec::new());
    let mut feed = Feed::new(screen, options.cumulative);
    for path in paths {
        let (name, known) = (name_of(path), feed.screen.statuses().len());
        let mut report = read(watch(open(path)?), &options, &mut feed)
            .map_err(|error| Error::Data(error.in_file(&name)))?;
        feed.end_file().map_err(|error| Error::Data(format!("{name}: {error}")))?;
        let (opening, summed) =
            (std::mem::take(&mut feed.opening), std::mem::take(&mut feed.summed));
        if report.totals.is_some() {
            report.counts.observations = summed as u64;
        }
        report.warnings.extend(lookalikes(&feed.screen, known));
        warnings.extend(report.warnings.drain(..).map(|warning| format!("{name}: {warning}")));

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
                Repeat::Certain => return Err(Error::Data(message)),
                Repeat::Suspected => warnings.push(message),
            }
        }
        openings.push(opening);
        inputs.push(Input { name, new_streams: feed.screen.statuses().len() - known, report });
    }
    if feed.looks_cumulative() && options.size.is_none() {
        let doubt = "the sizes in each stream's totals rise as if each row included those before, which would count \
                     them twice; pass --cumulative if so, and otherwise name their column with --size";
        warnings.push(doubt.into());
    }
    let screen = feed.screen;
    check_streams(&inputs, screen.statuses().len())?;
    if pairing.is_some() {
        warnings.extend(check_groups(&screen, &inputs, &options)?);
    }
    let mut summary = screen.summary();
    summary.missing = inputs.iter().map(|input| input.report.counts.missing).sum();
    summary.warnings.splice(..0, warnings);
    if options.strict && !summary.warnings.is_empty() {
        return Err(Error::Data(format!(
            "with --strict, a warning is an error: {}",
            summary.warnings.join("\n")
        )));
    }
    Ok((screen, Screened { summary, files: inputs }))
}

/// A warning if a stream after the first `known` differs from one of those only as A1 does from a01.
fn lookalikes<M: Model>(screen: &KeyedScreen<M>, known: usize) -> Option<String> {
    let streams = screen.statuses().len();
    (1..streams).contains(&known).then_some(())?;
    let plain = |stream: usize| {
        let id = screen.id(stream).trim_start_matches('\'');
        let runs = tokens(id.strip_suffix(".0").unwrap_or(id));
        let signed = id.starts_with('-').then_some("-").into_iter();
        signed
            .chain(runs.map(|run| run.trim_start_matches('0')))
            .collect::<Vec<_>>()
            .join(" ")
            .to_lowercase()
    };
    let new: HashMap<_, _> = (known..streams).map(|stream| (plain(stream), stream)).collect();
    let mut pairs = (0..known).filter_map(|old| Some((*new.get(&plain(old))?, old)));
    let (new, old) = pairs.next()?;
    let others = match pairs.count() {
        0 => String::new(),
        more => format!(", as do {} more", count(more as u64)),
    };
    Some(format!(
        "the new stream {} and the earlier {} look like one id{others}; if they are, spell it alike in every file",
        Quoted(screen.id(new)),
        Quoted(screen.id(old))
    ))
}

/// Whether two paths lead to one existing file, by any names or links; `-` is standard input.
pub fn is_same_file(first: &Path, second: &Path) -> bool {
    let identity = |path: &Path| match is_dash(path) {
        true => Handle::stdin().ok(),
        // Opening a named pipe would wait for its writer.
        false => path.is_file().then(|| Handle::from_path(path).ok())?,
    };
    identity(first).is_some_and(|first| Some(first) == identity(second))
}

fn is_dash(path: &Path) -> bool {
    path.as_os_str() == "-"
}

fn name_of(path: &Path) -> String {
    if is_dash(path) { "standard input".to_owned() } else { path.display().to_string() }
}

fn open(path: &Path) -> Result<Box<dyn Read>> {
    if is_dash(path) {
        return Ok(Box::new(io::stdin().lock()));
    }
    Ok(Box::new(
        File::open(path)
            .map_err(|cause| Error::Data(format!("cannot read {}: {cause}", path.display())))?,
    ))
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
            return Err(Error::Data(format!(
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
        return Err(Error::Data(format!(
            "{}: there are no data below the header",
            inputs.first().map_or("no file", |input| &input.name)
        )));
    }
    let is_partial = |input: &&Input| {
        input.report.positional && ![0, streams].contains(&input.report.counts.streams)
    };
    match inputs.iter().find(is_partial) {
        None => Ok(()),
        Some(input) => Err(Error::Data(format!(
            "{} holds {} of the {streams} streams and only numbers them, so they cannot be matched \
             with those of the other files; add a column of ids, or name one with --stream",
            input.name, input.report.counts.streams
        ))),
    }
}

impl fmt::Display for Screened {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (at, Input { name, new_streams, report }) in self.files.iter().enumerate() {
            let observations = counted(report.counts.observations, "observation");
            write!(
                out,
                "Read {name}: {observations} of {}",
                counted(report.counts.streams as u64, "stream")
            )?;
            if at > 0 && *new_streams > 0 {
                write!(out, ", {} of them in no earlier file", count(*new_streams as u64))?;
            }
            writeln!(out, "\n  {}", report.to_string().replace('\n', "\n  "))?;
            if report.counts.missing > 0 {
                writeln!(
                    out,
                    "  skipped {} (empty, NA or NaN)",
                    counted(report.counts.missing, "missing cell")
                )?;
            }
        }
        self.summary.write(out, ", as the column `needs` says, and run again with one more file")
    }
}
