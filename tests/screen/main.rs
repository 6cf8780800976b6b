//! The data reader and the `screen` command.
#![cfg(feature = "cli")]

mod command;
mod dialects;
mod folder;
mod layouts;
mod long_lines;
#[cfg(target_os = "linux")]
mod outputs;
mod reading;
mod table;
mod walkthrough;
mod warnings;
