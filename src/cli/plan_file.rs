//! Reads a plan file, and runs a command on the plan and its model.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs_io::DecodeReaderBytes;

use super::error::{Failure, Result};
use super::family::{BuiltIn, Family, Task};
use super::output::{is_dash, warn};
use super::values::Value;
use crate::Plan;
use crate::rule::Rule;

/// Far above any plan, so that a data file given by mistake is not read whole.
const MAX_BYTES: u64 = 16 << 20;

/// A command that starts from a plan.
pub trait PlanTask {
    fn run<M: BuiltIn>(&self, plan: &Plan, model: &M) -> Result<()>;
}

/// Runs `task` on the plan at `path`, or on standard input if that is `-`.
pub fn run(path: &Path, task: &impl PlanTask) -> Result<()> {
    let text = read(path).map_err(|cause| Failure::file("read", path, &cause))?;
    // First, as a misspelling may be why the plan is refused.
    warn_of_misspellings(&serde_json::from_str(&text).unwrap_or_default());
    let plan = Plan::from_json(&text).map_err(|error| faulty(path, error))?;
    let (family, alt) = Family::of(plan.model()).map_err(|error| faulty(path, error))?;
    family.run(&Loaded { path, plan, alt, task })
}

fn read(path: &Path) -> io::Result<String> {
    let source: Box<dyn Read> =
        if is_dash(path) { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
    // PowerShell's `>` saves UTF-16.
    let mut source = DecodeReaderBytes::new(source).take(MAX_BYTES);
    let text = io::read_to_string(&mut source)?;
    match source.limit() {
        0 => Err(io::Error::other("it is too large to be a plan")),
        _ => Ok(text),
    }
}

/// Unknown keys are ignored, so one that resembles a known key is pointed out.
fn warn_of_misspellings(plan: &serde_json::Value) {
    const TOP: &str = "format model method levels familywise signal_share budget statistic stages \
        every_step guarantee confidence optimized_on performance fingerprint";
    const FAMILYWISE: &str =
        "streams min_signals max_signals kappa iota alpha beta ln_alpha ln_beta";
    const PERFORMANCE: &str = "type_i type_ii ess_null ess_alt ln_type_i ln_type_ii type_i_se \
        type_ii_se ess_null_se ess_alt_se";
    let model = match plan["model"]["family"].as_str() {
        Some("normal" | "ar1") => "family null alt sd",
        Some("gamma") => "family null alt shape",
        Some("variance") => "family null alt mean",
        Some("t") => "family null alt center",
        Some("custom") => "family name",
        _ => "family null alt",
    };
    let check = |place: &str, known: &str| {
        let Some(object) = plan.pointer(place).and_then(|found| found.as_object()) else { return };
        for key in object.keys().filter(|&key| known.split(' ').all(|name| name != key)) {
            let near = |name| Some((slips(key, name, object.contains_key(name))?, name));
            if let Some((_, meant)) = known.split(' ').filter_map(near).min() {
                let place = if place.is_empty() { "the top level" } else { place };
                warn(format!(
                    "the plan's key {key:?} at {place} is ignored; did you mean {meant:?}?"
                ));
            }
        }
    };
    check("", TOP);
    check("/model", model);
    check("/every_step", "accept reject");
    check("/levels", "alpha beta ln_alpha ln_beta");
    check("/familywise", FAMILYWISE);
    check("/performance", PERFORMANCE);
    for index in 0..plan["stages"].as_array().map_or(0, Vec::len) {
        check(&format!("/stages/{index}"), "n accept reject");
    }
}

/// How many slips of the hand turn `known` into `key`, if they are few enough to be likely.
fn slips(key: &str, known: &str, is_given_too: bool) -> Option<usize> {
    // Usual extras that happen to lie near a known key.
    const HARMLESS: [&str; 7] = ["id", "no", "meta", "labels", "status", "tags", "project"];
    let synonyms: &[&str] = match known {
        "sd" => &["sigma", "sdev", "stdev", "stddev"],
        "mean" | "center" => &["mu", "mean", "center", "centre"],
        "accept" => &["acceptance", "lower"],
        "reject" => &["rejection", "upper"],
        "statistic" => &["stat", "stats"],
        _ => &[],
    };
    let plain = |name: &str| name.to_lowercase().replace(['_', '-', ' '], "");
    let (key, known) = (plain(key), plain(known));
    let most = match (known.len(), is_given_too) {
        (..=2, true) => 0,
        (..=4, _) | (_, true) => 1,
        _ => 2,
    };
    if !is_given_too && synonyms.contains(&key.as_str()) {
        return Some(most);
    }
    let may_be_near = key.len() <= 2 * known.len() + most && !HARMLESS.contains(&key.as_str());
    may_be_near.then(|| strsim::osa_distance(&key, &known)).filter(|&slips| slips <= most)
}

fn faulty(path: &Path, error: impl Display) -> Failure {
    Failure::data(format!("{}: {error}", path.display()))
}

struct Loaded<'a, T> {
    path: &'a Path,
    plan: Plan,
    alt: Value,
    task: &'a T,
}

impl<T: PlanTask> Task for Loaded<'_, T> {
    fn run<M: BuiltIn>(&self, model_with: impl Fn(&Value) -> crate::Result<M>) -> Result<()> {
        let model = model_with(&self.alt).map_err(|error| faulty(self.path, error))?;
        Rule::new(&self.plan, &model).map_err(|error| faulty(self.path, error))?;
        self.task.run(&self.plan, &model)
    }
}
