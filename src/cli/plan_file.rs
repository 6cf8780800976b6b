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
    let plan = Plan::from_json(&text).map_err(|error| faulty(path, error))?;
    warn_of_misspelling(&text, &plan);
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

/// Unknown keys are ignored, but one that stands where a known key is absent may be meant for it.
fn warn_of_misspelling(text: &str, plan: &Plan) {
    let given: serde_json::Value = serde_json::from_str(text).unwrap_or_default();
    let known = serde_json::to_value(plan).unwrap_or_default();
    let stages = (0..plan.stages().len()).map(|index| format!("/stages/{index}"));
    for place in std::iter::once("/model".to_owned()).chain(stages) {
        let only_in = |one: &serde_json::Value, other: &serde_json::Value| {
            let (one, other) = (one.pointer(&place)?.as_object()?, other.pointer(&place)?);
            one.keys().find(|key| other.get(key).is_none()).cloned()
        };
        if let Some((unknown, absent)) = only_in(&given, &known).zip(only_in(&known, &given)) {
            warn(format!(
                "the plan's key {unknown:?} at {place} is ignored, and {absent:?} there takes its default"
            ));
        }
    }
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
