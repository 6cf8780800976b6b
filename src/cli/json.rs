//! The pieces that the commands' JSON objects share.

use serde::ser::{Serialize, SerializeMap, Serializer};

use super::error::{Failure, Result};
use super::values::Value;
use crate::{Estimate, Outcome};

pub fn text(object: &impl Serialize) -> Result<String> {
    serde_json::to_string_pretty(object).map_err(Failure::data)
}

/// Named figures, to be flattened into an object. A simulated one has `NAME_se` beside it.
#[derive(Default)]
pub struct Figures {
    /// These also get `ln_NAME`, which holds chances too small for a number.
    pub chances: Vec<(&'static str, Estimate)>,
    pub sizes: Vec<(&'static str, Estimate)>,
}

impl Serialize for Figures {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        for (name, figure) in self.chances.iter().chain(&self.sizes) {
            map.serialize_entry(name, &figure.value())?;
            if let Some(error) = figure.standard_error() {
                map.serialize_entry(&format!("{name}_se"), &error)?;
            }
        }
        for (name, chance) in self.chances.iter().filter(|(_, chance)| chance.ln().is_finite()) {
            map.serialize_entry(&format!("ln_{name}"), &chance.ln())?;
        }
        map.end()
    }
}

/// What a plan does at one true parameter.
#[derive(serde::Serialize)]
pub struct Point<'a> {
    at: &'a Value,
    #[serde(flatten)]
    figures: Figures,
    accept: &'a [f64],
    reject: &'a [f64],
}

impl<'a> Point<'a> {
    pub fn new((at, outcome): &'a (Value, Outcome)) -> Self {
        Self {
            at,
            figures: Figures {
                chances: vec![("power", outcome.power), ("acceptance", outcome.acceptance)],
                sizes: vec![("ess", outcome.ess)],
            },
            accept: &outcome.accept,
            reject: &outcome.reject,
        }
    }
}
