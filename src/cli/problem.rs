//! The flags that state error levels, for one stream or for a whole screen.

use super::error::{Failure, Result};
use super::output;
use super::values::{self, by_flag, refuse_any};
use crate::error::within;
use crate::numeric::format::count;
use crate::{Familywise, Level, Levels, Plan};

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

/// The screen in which to report on these numbers of signals: the plan's own, or one of `streams`.
pub fn screen_of(plan: &Plan, streams: Option<u64>, signals: &[u64]) -> Result<Option<Familywise>> {
    let own = plan.levels().and_then(Levels::familywise).map(|(problem, _)| problem);
    let Some(problem) = own.or(streams.map(Familywise::new)) else {
        let reason = "needs --streams, as the plan states no number of streams";
        return refuse_any(&[("--signals", !signals.is_empty())], reason).map(|()| None);
    };
    let stated = problem.validate().map_err(by_flag)?.streams();
    if let Some(other) = streams.filter(|&streams| streams != stated) {
        let message =
            format!("--streams is {other}, but the plan is for {} streams", count(stated));
        return Err(Failure::usage(message));
    }
    let range = problem.signal_range();
    for &signals in signals {
        if !range.contains(&within("--signals", signals, 0, stated)?) {
            output::warn(format_args!(
                "the plan's levels hold for {} to {} signals, and not for {}",
                count(*range.start()),
                count(*range.end()),
                count(signals)
            ));
        }
    }
    Ok(Some(problem))
}
