//! Many streams at once: familywise calibration, and screens.

mod calibration;
#[cfg(feature = "cli")]
pub(crate) mod fit;
mod screen;

pub use calibration::ScreenPerformance;
pub use screen::{Screen, Tally};
