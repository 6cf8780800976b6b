//! Each stream's decision, as CSV or JSON.

use std::io::{self, Write};

use serde::{Serialize, Serializer};

use super::intake::Intake;
use super::summary::Summary;
use crate::Model;

/// Writes the decisions file. Unless ids are `raw`, an apostrophe keeps a formula as text.
pub fn write_csv<M: Model>(intake: &Intake<M>, raw: bool, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "stream,decision,n,needs")?;
    for (id, status) in intake.streams() {
        // An id that looks guarded is guarded again, so that no two are written alike.
        let guard = if !raw && is_formula(id.trim_start_matches('\'')) { "'" } else { "" };
        // A spreadsheet may split at semicolons and tabs too, which would start a new cell.
        if id.contains([',', '"', '\n', ';', '\t']) || id.starts_with('#') {
            write!(out, "\"{guard}{}\"", id.replace('"', "\"\""))?;
        } else {
            out.write_all(guard.as_bytes())?;
            out.write_all(id.as_bytes())?;
        }
        writeln!(out, ",{},{},{}", status.decision, status.n, status.needs)?;
    }
    Ok(())
}

fn is_formula(id: &str) -> bool {
    let is_negative_number = || id.starts_with('-') && id.parse().is_ok_and(f64::is_finite);
    id.starts_with(['=', '+', '-', '@', '\u{ff1d}', '\u{ff0b}', '\u{ff0d}', '\u{ff20}'])
        && !is_negative_number()
}

/// Writes the summary as one object, with the decisions of `listed` streamed into it.
pub fn write_json<M: Model>(
    summary: &Summary,
    listed: Option<&Intake<M>>,
    out: &mut dyn Write,
) -> io::Result<()> {
    #[derive(Serialize)]
    struct Whole<'a, D> {
        #[serde(flatten)]
        summary: &'a Summary<'a>,
        #[serde(skip_serializing_if = "Option::is_none")]
        decisions: Option<D>,
    }
    serde_json::to_writer_pretty(&mut *out, &Whole { summary, decisions: listed.map(Decisions) })?;
    writeln!(out)
}

struct Decisions<'a, M: Model>(&'a Intake<'a, M>);

impl<M: Model> Serialize for Decisions<'_, M> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Row<'a> {
            stream: &'a str,
            decision: String,
            n: u64,
            needs: u64,
        }
        serializer.collect_seq(self.0.streams().map(|(stream, status)| Row {
            stream,
            decision: status.decision.to_string(),
            n: status.n,
            needs: status.needs,
        }))
    }
}
