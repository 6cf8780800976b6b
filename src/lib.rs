//! Multistage hypothesis tests with guaranteed error levels.

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod cloud;
mod error;
mod high_dim;
mod laws;
mod level;
pub mod limits;
pub mod models;
mod monitor;
mod numeric;
mod plan;
mod rule;
mod sum_law;
mod tests_multistage;
pub mod theory;
mod traits;
pub mod verify;

pub use error::{Error, Result};
pub use high_dim::{Screen, ScreenPerformance, Tally};
pub use laws::{Evaluator, Settings};
pub use level::{Familywise, Level, Levels};
pub use monitor::{Decision, Monitor, Status};
pub use plan::{
    Estimate, Guarantee, ModelSpec, OptimizedOn, Outcome, Performance, Plan, Stage, Statistic,
};
pub use sum_law::SumLaw;
pub use tests_multistage::{
    Budget, Fixed, FixedSample, Gmt, Method, ModSt, Optimal, Sprt, St, ThreeStage,
};
pub use traits::{
    Atom, Chain, ExponentialFamily, Hypothesis, KnownLaw, Model, Parametric, TStatistic, Tails,
};
pub use {rand, rand_distr, statrs};

/// The names that most programs need: `use multistage::prelude::*;`.
pub mod prelude {
    pub use crate::models::{
        Ar1, Bernoulli, Categorical, Composite, Exponential, Gamma, IidPair, Markov, Normal,
        Poisson, StudentT, Variance,
    };
    pub use crate::{
        Decision, Evaluator, ExponentialFamily, Familywise, Fixed, Gmt, Hypothesis, Levels, Method,
        ModSt, Model, Monitor, Optimal, Parametric, Plan, Screen, Sprt, St, ThreeStage,
    };
}
