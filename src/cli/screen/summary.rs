//! What a screen found, what it cost, and how the files were read.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;

use super::inputs::Input;
use crate::numeric::format::{count, probability};
use crate::{Decision, Fixed, Guarantee, Levels, Method, Model, ModelSpec, Plan, Screen};

/// The decisions made at one sample size.
#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct Round {
    /// Observations a stream, in all.
    pub n: u64,
    pub signals: u64,
    pub noise: u64,
    /// Streams still undecided afterwards.
    pub left: u64,
}

#[derive(Serialize)]
pub struct Summary<'a> {
    #[serde(skip)]
    plan: &'a Plan,
    model: &'a ModelSpec,
    streams: u64,
    signals: u64,
    noise: u64,
    pending: u64,
    /// The observations that the plan used.
    observations: u64,
    unused_observations: u64,
    /// What the fixed-sample test at the same levels takes, once the screen is finished.
    fixed_sample_observations: Option<u64>,
    missing: u64,
    /// The observations that the next round takes, over all pending streams.
    needs: u64,
    pub rounds: Vec<Round>,
    /// Bounds on the chances of error over the streams screened.
    familywise: Option<Bounds>,
    files: Vec<Input>,
    pub warnings: Vec<String>,
}

#[derive(Serialize)]
struct Bounds {
    alpha: f64,
    beta: f64,
    ln_alpha: f64,
    ln_beta: f64,
    kappa: u64,
    iota: u64,
}

impl Bounds {
    fn new(levels: Levels, streams: u64) -> Self {
        let ([ln_alpha, ln_beta], (kappa, iota)) = match levels.familywise() {
            Some((problem, overall)) => (overall.ln(), problem.error_counts()),
            None => (levels.ln_over(streams), (1, 1)),
        };
        Self { alpha: ln_alpha.exp(), beta: ln_beta.exp(), ln_alpha, ln_beta, kappa, iota }
    }
}

impl<'a> Summary<'a> {
    pub fn new<M: Model>(
        plan: &'a Plan,
        model: &M,
        screen: &Screen<M>,
        files: Vec<Input>,
        warnings: Vec<String>,
    ) -> Self {
        let tally = screen.tally();
        let streams = screen.statuses().len() as u64;
        let read: u64 = files.iter().map(|file| file.report.counts.observations).sum();
        Self {
            plan,
            model: plan.model(),
            streams,
            signals: tally.signals,
            noise: tally.noise,
            pending: tally.pending,
            observations: tally.observations,
            unused_observations: read - tally.observations,
            fixed_sample_observations: (tally.pending == 0)
                .then(|| fixed_size(plan, model)?.checked_mul(streams))
                .flatten(),
            missing: files.iter().map(|file| file.report.counts.missing).sum(),
            needs: screen.statuses().fold(0, |needs, status| status.needs.saturating_add(needs)),
            rounds: rounds(plan, screen),
            familywise: plan.levels().map(|levels| Bounds::new(levels, streams)),
            files,
            warnings,
        }
    }

    /// Withdraws the bounds, for the reason given.
    pub fn doubt_levels(&mut self, warning: String) {
        self.familywise = None;
        self.warnings.push(warning);
    }

    fn write_levels(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Some(levels), Some(bounds)) = (self.plan.levels(), &self.familywise) else {
            return write!(
                out,
                "No levels are known to hold; `multistage evaluate` gives the plan's errors per stream."
            );
        };
        let (alpha, beta) = (probability(bounds.ln_alpha), probability(bounds.ln_beta));
        let Some((problem, _)) = levels.familywise() else {
            let [each_alpha, each_beta] = levels.ln().map(probability);
            write!(
                out,
                "The plan's levels hold per stream: {each_alpha} for a false find and {each_beta} for a miss."
            )?;
            return match self.streams {
                1 => Ok(()),
                streams => write!(
                    out,
                    "\nFamilywise, over {} streams, they come to {alpha} for any false find and {beta} \
                     for any miss.\nDesign with --streams to bound those.",
                    count(streams)
                ),
            };
        };
        let errors = |least: u64, one: &str, many: &str| match least {
            1 => format!("any {one}"),
            _ => format!("{} or more {many}", count(least)),
        };
        write!(
            out,
            "If the model holds, the chance of {} is at most {alpha}, and of {} at most {beta}.",
            errors(bounds.kappa, "false find", "false finds"),
            errors(bounds.iota, "miss", "misses")
        )?;
        if self.streams < problem.streams() {
            let allowed = count(problem.streams());
            write!(
                out,
                "\nThe data hold fewer streams than the {allowed} that the plan allows for."
            )?;
        }
        Ok(())
    }
}

/// The fixed-sample size, unless finding it would take a simulation.
fn fixed_size<M: Model>(plan: &Plan, model: &M) -> Option<u64> {
    let levels = plan.levels().filter(|_| plan.guarantee() == Some(Guarantee::Exact))?;
    Fixed::new().design(model, levels).ok()?.max_samples()
}

/// Every stage that some stream has completed; for an SPRT, every size at which one stopped.
fn rounds<M: Model>(plan: &Plan, screen: &Screen<M>) -> Vec<Round> {
    let furthest = screen.statuses().map(|status| status.n).max().unwrap_or(0);
    let reached = plan.stages().iter().take_while(|stage| stage.n <= furthest);
    let mut rounds: BTreeMap<u64, Round> =
        reached.map(|stage| (stage.n, Round::default())).collect();
    for status in screen.statuses().filter(|status| status.decision != Decision::Pending) {
        let round = rounds.entry(status.n).or_default();
        round.signals += u64::from(status.decision == Decision::Signal);
        round.noise += u64::from(status.decision == Decision::Noise);
    }
    let mut left = screen.statuses().len() as u64;
    let finish = |(n, round): (u64, Round)| {
        left -= round.signals + round.noise;
        Round { n, left, ..round }
    };
    rounds.into_iter().map(finish).collect()
}

/// As in "1 stream" and "1,200 streams".
fn counted(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", count(number), if number == 1 { "" } else { "s" })
}

impl fmt::Display for Summary<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (at, Input { name, new_streams, report }) in self.files.iter().enumerate() {
            let observations = counted(report.counts.observations, "observation");
            write!(
                out,
                "Read {name}: {observations} of {}",
                counted(report.counts.streams as u64, "stream")
            )?;
            if at > 0 && *new_streams > 0 {
                write!(out, ", {} of them in no earlier file", count(*new_streams as u64))?;
            }
            writeln!(out, "\n  {}", report.to_string().replace('\n', "\n  "))?;
            if report.counts.missing > 0 {
                writeln!(
                    out,
                    "  skipped {} (empty, NA or NaN)",
                    counted(report.counts.missing, "missing cell")
                )?;
            }
        }
        writeln!(out, "Model: {}\n", self.model)?;
        // An SPRT has no rounds to speak of.
        if !self.plan.stages().is_empty() && !self.rounds.is_empty() {
            let line = |out: &mut fmt::Formatter<'_>,
                        [round, n, signals, noise, left]: [String; 5]| {
                writeln!(out, "{round:>5} {n:>9} {signals:>11} {noise:>11} {left:>11}")
            };
            line(out, ["Round", "After", "Signals", "Noise", "Left"].map(String::from))?;
            for (number, round) in (1..).zip(&self.rounds) {
                line(out, [number, round.n, round.signals, round.noise, round.left].map(count))?;
            }
            writeln!(out)?;
        }
        writeln!(
            out,
            "{}: {}, {} noise, {} pending.",
            counted(self.streams, "stream"),
            counted(self.signals, "signal"),
            count(self.noise),
            count(self.pending)
        )?;
        write!(out, "Used {}", counted(self.observations, "observation"))?;
        match self.fixed_sample_observations {
            Some(fixed) => writeln!(out, ", against {} for the fixed-sample test.", count(fixed))?,
            None => writeln!(out, ".")?,
        }
        if self.unused_observations > 0 {
            writeln!(
                out,
                "Left unused: {} beyond those needed.",
                counted(self.unused_observations, "observation")
            )?;
        }
        if self.pending > 0 {
            let needs = counted(self.needs, "more observation");
            writeln!(
                out,
                "Next round: take {needs}, as the column `needs` says, and run again with one more file."
            )?;
        }
        self.write_levels(out)
    }
}
