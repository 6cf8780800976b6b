//! The flags that state error levels, for one stream or for a whole screen.

use super::error::Result;
use super::values::{self, by_flag, refuse_any};
use crate::{Familywise, Level, Levels};

#[derive(Debug, clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Error levels")]
pub struct Args {
    /// The most that the chance of a false find may be
    #[arg(long, value_name = "LEVEL", default_value = "0.05")]
    alpha: Level,
    /// The most that the chance of a miss may be
    #[arg(long, value_name = "LEVEL", default_value = "0.05")]
    beta: Level,
    /// Hold the levels over this many streams together
    #[arg(long, value_name = "M", value_parser = values::whole)]
    streams: Option<u64>,
    /// At least this many streams are signals [default: 0]
    #[arg(long, value_name = "N", value_parser = values::whole)]
    min_signals: Option<u64>,
    /// At most this many streams are signals [default: all]
    #[arg(long, value_name = "N", value_parser = values::whole)]
    max_signals: Option<u64>,
    /// Alpha bounds the chance of at least this many false finds [default: 1]
    #[arg(long, value_name = "N", value_parser = values::whole)]
    kappa: Option<u64>,
    /// Beta bounds the chance of at least this many misses [default: 1]
    #[arg(long, value_name = "N", value_parser = values::whole)]
    iota: Option<u64>,
}

impl Args {
    /// The levels on each stream.
    pub fn levels(&self) -> Result<Levels> {
        let stated = Levels::of(self.alpha, self.beta);
        let Some(streams) = self.streams else {
            let familywise = [
                ("--min-signals", self.min_signals.is_some()),
                ("--max-signals", self.max_signals.is_some()),
                ("--kappa", self.kappa.is_some()),
                ("--iota", self.iota.is_some()),
            ];
            return refuse_any(&familywise, "applies only with --streams").map(|()| stated);
        };
        Familywise::new(streams)
            .min_signals(self.min_signals.unwrap_or(0))
            .max_signals(self.max_signals.unwrap_or(streams))
            .kappa(self.kappa.unwrap_or(1))
            .iota(self.iota.unwrap_or(1))
            .calibrate(stated)
            .map_err(by_flag)
    }
}
