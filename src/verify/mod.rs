//! Checks by observation: simulation of plans, and a conformance check for your own model.

mod conformance;
mod simulator;
mod sums;

pub use conformance::check_model;
pub use simulator::{ScreenRun, Simulator};
