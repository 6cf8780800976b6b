//! Why a command stopped, and the exit status that says so.

use std::fmt::Display;
use std::io;
use std::path::Path;

use multistage::Error;

/// The outcome of a step of a command.
pub type Result<T> = std::result::Result<T, Failure>;

/// Why a command stopped early.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// The arguments make no sense, whatever the files hold.
    #[error("{0}")]
    Usage(String),
    /// A file is unreadable, or no design meets the problem.
    #[error("{0}")]
    Data(String),
    /// The reader of our output has seen enough, so there is nothing to report.
    #[error("the output was closed")]
    ClosedPipe,
}

impl From<Error> for Failure {
    /// A refused option is bad usage. Wrap errors that arise from a file in [`Failure::data`].
    fn from(error: Error) -> Self {
        match error {
            Error::Invalid { .. } | Error::Request(_) => Self::usage(error),
            _ => Self::data(error),
        }
    }
}

impl Failure {
    /// Bad usage, with its message.
    pub fn usage(message: impl Display) -> Self {
        Self::Usage(message.to_string())
    }

    /// Bad data, with its message.
    pub fn data(message: impl Display) -> Self {
        Self::Data(message.to_string())
    }

    /// A file that could not be used, as in "cannot read plan.json: ...".
    pub fn file(verb: &str, path: &Path, cause: &io::Error) -> Self {
        match cause.kind() {
            io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::Data(format!("cannot {verb} {}: {cause}", path.display())),
        }
    }

    /// The status with which the process exits.
    pub fn exit_status(&self) -> u8 {
        match self {
            Self::ClosedPipe => 0,
            Self::Data(_) => 1,
            Self::Usage(_) => 2,
        }
    }
}
