//! Checks by observation: simulation of plans, and a conformance check for your own model.

mod simulator;
mod sums;

pub use simulator::{ScreenRun, Simulator};
