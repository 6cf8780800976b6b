//! Pictures, as SVG. Each is first a plain [`Chart`], which one place then draws.

mod chart;
mod curves;
mod regions;
mod render;
mod streams_left;

use std::path::PathBuf;

use super::error::{Failure, Result};
use super::output::{Staged, is_dash};
use chart::Chart;
pub use curves::{Curve, curves};
pub use regions::regions;
pub use streams_left::streams_left;

/// Refuses a path for `--plot` that promises something other than an SVG file.
pub fn check_path(path: Option<&PathBuf>) -> Result<()> {
    let Some(path) = path else { return Ok(()) };
    let extension = path.extension().unwrap_or_default();
    let other_formats = ["png", "jpg", "jpeg", "gif", "pdf", "eps", "tif", "tiff"];
    if is_dash(path) || other_formats.iter().any(|other| extension.eq_ignore_ascii_case(other)) {
        let name = path.display();
        return Err(Failure::usage(format!(
            "--plot is {name}, but it must name a file for SVG, such as plot.svg"
        )));
    }
    Ok(())
}

/// Draws the chart beside `path`, if a picture was asked for.
pub fn stage(
    path: Option<&PathBuf>,
    chart: impl FnOnce() -> Result<Chart>,
) -> Result<Option<Staged>> {
    let Some(path) = path else { return Ok(None) };
    let svg = render::svg(&chart()?)
        .map_err(|cause| Failure::data(format!("cannot draw {}: {cause}", path.display())))?;
    Staged::write(path, |out| out.write_all(svg.as_bytes())).map(Some)
}
