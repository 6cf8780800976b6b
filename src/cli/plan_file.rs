//! Reads a plan file.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs_io::DecodeReaderBytes;
use multistage::catalog::{AnyModel, ignored_keys};
use multistage::{Monitor, Plan};

use super::error::{Failure, Result};
use super::output::{is_dash, warn};

/// Far above any plan, so that a data file given by mistake is not read whole.
const MAX_BYTES: u64 = 16 << 20;

/// The plan at `path`, or on standard input if that is `-`, and the model that it can be run with.
pub fn open(path: &Path) -> Result<(Plan, AnyModel)> {
    let text = read(path).map_err(|cause| Failure::file("read", path, &cause))?;
    // First, as a misspelling may be why the plan is refused.
    ignored_keys(&text).iter().for_each(warn);
    let opened = Plan::from_json(&text).and_then(|plan| {
        let model = AnyModel::from_spec(plan.model())?;
        Monitor::new(&plan, &model)?;
        Ok((plan, model))
    });
    opened.map_err(|error| Failure::data(format!("{}: {error}", path.display())))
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
