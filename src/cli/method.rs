//! The flags that choose a method and set its options.

use std::fmt;

use clap::ValueEnum;

use super::error::Result;
use super::values::{self, refuse_any};
use crate::{
    Fixed, Gmt, Levels, Method, ModSt, Model, Optimal, Plan, Settings, Sprt, St, ThreeStage,
};

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Name {
    /// One round
    Fixed,
    /// Lorden's test: one early chance to drop and one to signal
    ThreeStage,
    /// The General Multistage Test, which picks its own number of rounds
    Gmt,
    /// Sequential Thresholding: each round drops by its own observations
    St,
    /// Modified Sequential Thresholding: each round drops by all observations so far
    ModSt,
    /// A look after every observation, with no largest size
    Sprt,
    /// The least expected size for the number of rounds
    Optimal,
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_possible_value().map_or(Ok(()), |name| f.write_str(name.get_name()))
    }
}

#[derive(Clone, Copy, Debug, clap::Args)]
#[command(next_help_heading = "Method")]
pub struct Options {
    /// optimal, st, mod-st: the number of rounds
    #[arg(long, value_name = "K", value_parser = values::whole)]
    pub stages: Option<u64>,
    /// The weight of signals in the expected size that is minimized [default: 0.5, or with
    /// --streams the middle of the range of signals over M]
    #[arg(long, value_name = "SHARE", value_parser = values::real)]
    pub signal_share: Option<f64>,
    /// optimal: give no stream more observations than this
    #[arg(long, value_name = "N", value_parser = values::whole)]
    max_samples: Option<u64>,
    /// optimal: make each round's size a multiple of this
    #[arg(long, value_name = "B", value_parser = values::whole)]
    batch: Option<u64>,
    /// optimal: call a stream a signal only in the last round
    #[arg(long)]
    no_early_reject: bool,
    /// The confidence at which a simulated plan must meet its levels
    #[arg(long, value_name = "C", default_value = "0.999", value_parser = values::real)]
    confidence: f64,
}

/// Work that is written once for every method.
pub trait MethodTask {
    type Output;

    fn run(self, method: &impl Method, settings: Settings) -> crate::Result<Self::Output>;
}

impl Options {
    /// The method asked for, or else the one that these options imply.
    pub fn choose(&self, asked: Option<Name>) -> Result<Name> {
        let constraints = [
            ("--max-samples", self.max_samples.is_some()),
            ("--batch", self.batch.is_some()),
            ("--no-early-reject", self.no_early_reject),
        ];
        let tuning =
            [("--stages", self.stages.is_some()), ("--signal-share", self.signal_share.is_some())];
        let name = match asked {
            Some(Name::Optimal) => return Ok(Name::Optimal),
            Some(name) => name,
            None if constraints.iter().chain(&tuning).any(|flag| flag.1) => {
                return Ok(Name::Optimal);
            }
            None => Name::Gmt,
        };
        refuse_any(&constraints, format_args!("applies only to --method optimal, not to {name}"))?;
        if matches!(name, Name::St | Name::ModSt) {
            let both = tuning.iter().all(|flag| flag.1);
            let reason =
                format_args!("only picks the number of stages of {name}, which --stages has set");
            refuse_any(&[("--signal-share", both)], reason)?;
        } else {
            refuse_any(
                &tuning,
                format_args!("applies only to optimal, st and mod-st, not to {name}"),
            )?;
        }
        Ok(name)
    }

    /// Runs `task` with the method of this name, and those of the options that it takes.
    pub fn run<T: MethodTask>(
        &self,
        name: Name,
        settings: &Settings,
        task: T,
    ) -> crate::Result<T::Output> {
        let settings = settings.clone().confidence(self.confidence);
        match name {
            Name::Fixed => task.run(&Fixed::new(), settings),
            Name::ThreeStage => task.run(&ThreeStage::new(), settings),
            Name::Gmt => task.run(&Gmt::new(), settings),
            Name::Sprt => task.run(&Sprt::new(), settings),
            Name::St => task.run(&self.tuned(St::stages, St::signal_share), settings),
            Name::ModSt => task.run(&self.tuned(ModSt::stages, ModSt::signal_share), settings),
            Name::Optimal => {
                let method = self
                    .tuned(Optimal::stages, Optimal::signal_share)
                    .batch(self.batch.unwrap_or(1))
                    .early_reject(!self.no_early_reject);
                let method = self.max_samples.map_or(method, |cap| method.max_samples(cap));
                task.run(&method, settings)
            }
        }
    }

    fn tuned<T: Default + Copy>(&self, stages: fn(T, usize) -> T, share: fn(T, f64) -> T) -> T {
        let (method, count) = (T::default(), self.stages.map(usize::try_from));
        let method = count.map_or(method, |count| stages(method, count.unwrap_or(usize::MAX)));
        self.signal_share.map_or(method, |weight| share(method, weight))
    }
}

/// The plan for a model and levels.
pub struct Design<'a, M>(pub &'a M, pub Levels);

impl<M: Model> MethodTask for Design<'_, M> {
    type Output = Plan;

    fn run(self, method: &impl Method, settings: Settings) -> crate::Result<Plan> {
        method.design_with(self.0, self.1, &settings)
    }
}
