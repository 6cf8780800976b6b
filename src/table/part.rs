//! The checks that span streams, whether those were screened together or in parts.

use serde::{Deserialize, Serialize};

use super::comparison::check_groups;
use super::{Options, feed};
use crate::catalog::{Findings, KeyedScreen};
use crate::high_dim::check_calibrated;
use crate::{Error, Model, Result};

/// A small summary of some of a screen's streams, from [`Screening::into_part`](super::Screening::into_part).
/// It can be sent to another process of the same release.
#[derive(Serialize, Deserialize)]
pub struct Part {
    pub(super) findings: Findings,
    /// The name of each table, and its labels of the control and the treatment.
    pub(super) labels: Vec<(String, [Option<String>; 2])>,
    pub(super) evidence: feed::Evidence,
    /// Those of the tables.
    pub(super) warnings: Vec<String>,
}

impl Part {
    /// Takes in a part that has none of the same streams.
    pub fn add(&mut self, other: Self) {
        self.findings.add(other.findings);
        self.labels.extend(other.labels);
        self.evidence.add(other.evidence);
        // Parts notice the same thing in different rows.
        let gist = |warning: &str| warning.replace(|c: char| c.is_ascii_digit(), "");
        for warning in other.warnings {
            let is_new = self.warnings.iter().all(|known| gist(known) != gist(&warning));
            self.warnings.extend(is_new.then_some(warning));
        }
    }

    /// The warnings of the whole screen, once all parts are added. `screen` gives the plan and the model.
    ///
    /// # Errors
    /// If there are more streams than the plan allows for, the groups are not the same two throughout,
    /// or there is a warning and `options` are strict.
    pub fn check<M: Model>(
        self,
        screen: &KeyedScreen<M>,
        options: &Options,
    ) -> Result<Vec<String>> {
        check_calibrated(screen.plan().levels(), self.findings.streams)?;
        let mut warnings = self.about_the_tables(options)?;
        warnings.extend(screen.warnings_about(&self.findings).into_iter().chain(screen.doubt()));
        refuse_if_strict(&warnings, options).map(|()| warnings)
    }

    pub(super) fn about_the_tables(&self, options: &Options) -> Result<Vec<String>> {
        let mut warnings = self.warnings.clone();
        if self.evidence.looks_cumulative() && options.size.is_none() {
            let doubt = "the sizes in each stream's totals rise as if each row included those before, which would count \
                     them twice; pass --cumulative if so, and otherwise name their column with --size";
            warnings.push(doubt.into());
        }
        warnings.extend(check_groups(self, options)?);
        Ok(warnings)
    }
}

pub(super) fn refuse_if_strict(warnings: &[String], options: &Options) -> Result<()> {
    if options.strict && !warnings.is_empty() {
        let all = warnings.join("\n");
        return Err(Error::Data(format!("with --strict, a warning is an error: {all}")));
    }
    Ok(())
}

impl std::fmt::Debug for Part {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Part").field("streams", &self.findings.streams).finish_non_exhaustive()
    }
}
