//! Many streams at once: familywise calibration, and screens.

mod calibration;
mod screen;

pub use calibration::ScreenPerformance;
pub use screen::{Screen, Tally};
