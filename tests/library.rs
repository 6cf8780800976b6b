//! The tests of the library. They are one binary, so that each model is compiled once.

mod fuzzed;
mod guarantees;
mod models;
mod reference;

use guarantees::support;
