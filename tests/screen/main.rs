//! The data reader and the `screen` command.
#![cfg(feature = "cli")]

mod dialects;
mod reading;
mod table;
