//! Where results go: files written whole or not at all, the standard streams, and a progress bar.

use std::fmt::Display;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use tempfile::NamedTempFile;

use super::error::{Failure, Result};

/// Refuses outputs that would replace an input or each other, or that have no folder to go in.
///
/// Call it before the work, so that a slip of the hand costs no waiting.
pub fn check_outputs<'a>(
    outputs: impl IntoIterator<Item = &'a PathBuf>,
    inputs: impl IntoIterator<Item = &'a PathBuf> + Clone,
) -> Result<()> {
    let mut targets = Vec::new();
    for output in outputs.into_iter().filter(|path| !is_stream(path)) {
        let name = output.display();
        if inputs.clone().into_iter().any(|input| is_same_file(input, output)) {
            return Err(Failure::usage(format!(
                "{name} is an input, and would be overwritten; choose another name"
            )));
        }
        let target = resolve(output).map_err(|cause| Failure::file("write", output, &cause))?;
        if targets.contains(&target) {
            return Err(Failure::usage(format!("{name} is given for two outputs")));
        }
        targets.push(target);
    }
    Ok(())
}

/// Whether two paths lead to one regular file, through links too. `-` is standard input.
pub fn is_same_file(first: &Path, second: &Path) -> bool {
    matches!((identity(first), identity(second)), (Some(a), Some(b)) if a == b)
}

fn identity(path: &Path) -> Option<same_file::Handle> {
    if is_dash(path) {
        return same_file::Handle::stdin().ok();
    }
    // Opening a named pipe would wait for its writer.
    path.is_file().then(|| same_file::Handle::from_path(path).ok())?
}

/// Whether the path is `-`, which stands for standard input or output.
pub fn is_dash(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Standard output, a device or a pipe: written in place, as it cannot be replaced.
fn is_stream(path: &Path) -> bool {
    is_dash(path) || fs::metadata(path).is_ok_and(|kind| !kind.is_file() && !kind.is_dir())
}

/// The file that writing to `path` creates or replaces, with links followed.
fn resolve(path: &Path) -> io::Result<PathBuf> {
    if path.is_dir() {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    path.canonicalize().or_else(|missing| {
        let path = std::path::absolute(path)?;
        match (path.parent(), path.file_name()) {
            (Some(folder), Some(name)) => Ok(folder.canonicalize()?.join(name)),
            _ => Err(missing),
        }
    })
}

/// A file that is fully written but not yet in place. Dropping it leaves no trace.
#[must_use = "the file appears only on commit"]
pub struct Staged(Option<(NamedTempFile, PathBuf)>);

impl Staged {
    /// Writes the contents beside `path`. Stage every output before committing any.
    pub fn write(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<Self> {
        let staged = if is_dash(path) {
            fill_buffered(io::stdout().lock(), fill).map(|()| None)
        } else if is_stream(path) {
            File::create(path).and_then(|device| fill_buffered(device, fill)).map(|()| None)
        } else {
            resolve(path).and_then(|target| {
                let file = temporary_beside(&target)?;
                fill_buffered(file.as_file(), fill)?;
                Ok(Some((file, target)))
            })
        };
        staged.map(Self).map_err(|cause| Failure::file("write", path, &cause))
    }

    /// Puts the file in place in one step.
    pub fn commit(self) -> Result<()> {
        let Some((file, target)) = self.0 else {
            return Ok(());
        };
        match file.persist(&target) {
            Ok(_) => Ok(()),
            Err(failed) => Err(Failure::file("write", &target, &failed.error)),
        }
    }
}

/// A temporary file with the permissions that `target` has, or that a new file would get.
fn temporary_beside(target: &Path) -> io::Result<NamedTempFile> {
    let folder = target.parent().unwrap_or(Path::new("."));
    let file = tempfile::Builder::new().make_in(folder, |path| File::create_new(path))?;
    if let Ok(existing) = fs::metadata(target) {
        file.as_file().set_permissions(existing.permissions())?;
    }
    Ok(file)
}

fn fill_buffered(
    destination: impl Write,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let mut buffered = BufWriter::with_capacity(1 << 16, destination);
    fill(&mut buffered)?;
    buffered.flush()
}

/// Writes a result and a line end to standard output. Unlike `println!`, it survives a closed pipe.
pub fn print(result: impl Display) -> Result<()> {
    fill_buffered(io::stdout().lock(), |out| writeln!(out, "{result}"))
        .map_err(|cause| Failure::file("write", Path::new("standard output"), &cause))
}

/// Writes a line to standard error.
pub fn note(line: impl Display) {
    // With standard error closed there is nowhere left to complain.
    let _ = writeln!(io::stderr(), "{line}");
}

/// Writes a line that begins `warning:` to standard error.
pub fn warn(message: impl Display) {
    note(format_args!("warning: {message}"));
}

/// A bar over `total` steps, or a spinner if that is unknown, on standard error.
///
/// It shows only on a terminal, and clears itself when dropped.
pub fn progress(activity: &str, total: Option<u64>) -> ProgressBar {
    let (bar, template) = match total {
        Some(total) => (ProgressBar::new(total), "{msg} {wide_bar} {percent}% ({eta} left)"),
        None => (ProgressBar::no_length(), "{msg} {spinner} {elapsed}"),
    };
    let style = ProgressStyle::with_template(template).expect("both templates are well formed");
    let bar = bar
        .with_style(style)
        .with_message(activity.to_owned())
        .with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(120));
    }
    bar
}
