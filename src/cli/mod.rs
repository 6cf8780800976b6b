//! The `multistage` command. No part of the promised API.

pub mod error;
pub mod output;
pub mod read;
pub mod screen;
