//! The flags that steer simulation, and the progress bar that shows it.

use std::sync::OnceLock;

use super::output;
use super::values;
use crate::Settings;

#[derive(Debug, clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Simulation")]
pub struct Args {
    /// Ignore the family's known law, and work from simulated observations alone
    #[arg(long)]
    simulated: bool,
    /// The seed of whatever is simulated
    #[arg(long, value_name = "X", default_value = "0", value_parser = values::whole)]
    pub seed: u64,
}

impl Args {
    /// Does `work` under a spinner, which turns into a bar once something is simulated.
    ///
    /// Both are gone on return, so that they do not mix with the results.
    pub fn with_progress<T>(&self, activity: &'static str, work: impl FnOnce(Settings) -> T) -> T {
        let (spinner, bar) = (output::progress(activity, None), OnceLock::new());
        let settings = Settings::new().seed(self.seed).simulated(self.simulated);
        work(settings.on_progress(move |done, parts| {
            let bar = bar.get_or_init(|| {
                spinner.finish_and_clear();
                output::progress(activity, Some(parts))
            });
            bar.set_length(parts);
            bar.set_position(done);
        }))
    }
}
