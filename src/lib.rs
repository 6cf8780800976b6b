//! Multistage hypothesis tests with guaranteed error levels.

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
