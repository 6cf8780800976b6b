//! Multistage hypothesis tests with guaranteed error levels.

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod error;
mod high_dim;
mod level;
pub mod limits;
pub mod models;
mod monitor;
mod numeric;
mod plan;
mod rule;
mod sum_law;
mod traits;

pub use error::{Error, Result};
pub use high_dim::{Screen, ScreenPerformance, Tally};
pub use level::{Familywise, Level, Levels};
pub use monitor::{Decision, Monitor, Status};
pub use plan::{
    Estimate, Guarantee, ModelSpec, OptimizedOn, Outcome, Performance, Plan, Stage, Statistic,
};
pub use sum_law::SumLaw;
pub use traits::{
    Atom, Chain, ExponentialFamily, Hypothesis, KnownLaw, Model, Parametric, TStatistic, Tails,
};
pub use {rand, rand_distr, statrs};
