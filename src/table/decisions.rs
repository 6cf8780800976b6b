//! Each stream's decision, as CSV.

use std::io::{self, Write};

use crate::Model;
use crate::catalog::KeyedScreen;

/// Writes the decisions file. Unless ids are `raw`, an apostrophe keeps a formula as text.
///
/// # Errors
/// Those of `out`.
pub fn write_decisions<M: Model>(
    screen: &KeyedScreen<M>,
    raw: bool,
    out: &mut dyn Write,
) -> io::Result<()> {
    let is_two_sided = screen.is_two_sided();
    writeln!(out, "stream,decision,n,needs{}", if is_two_sided { ",direction" } else { "" })?;
    for (id, status) in screen.statuses() {
        // An id that looks guarded is guarded again, so that no two are written alike.
        let guard = if !raw && is_formula(id.trim_start_matches('\'')) { "'" } else { "" };
        // A spreadsheet may split at semicolons and tabs too, which would start a new cell.
        if id.contains([',', '"', '\n', ';', '\t']) || id.starts_with('#') {
            write!(out, "\"{guard}{}\"", id.replace('"', "\"\""))?;
        } else {
            out.write_all(guard.as_bytes())?;
            out.write_all(id.as_bytes())?;
        }
        write!(out, ",{},{},{}", status.decision, status.n, status.needs)?;
        match status.direction {
            Some(direction) => write!(out, ",{direction}")?,
            None if is_two_sided => out.write_all(b",")?,
            None => {}
        }
        out.write_all(b"\n")?;
    }
    Ok(())
}

fn is_formula(id: &str) -> bool {
    let is_negative_number = || id.starts_with('-') && id.parse().is_ok_and(f64::is_finite);
    id.starts_with(['=', '+', '-', '@', '\u{ff1d}', '\u{ff0b}', '\u{ff0d}', '\u{ff20}'])
        && !is_negative_number()
}
