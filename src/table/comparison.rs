//! Checks that the flags, the plan and all the files together make one comparison of two groups.

use super::{Options, Part, Quoted};
use crate::catalog::options::refuse_any;
use crate::catalog::{Group, KeyedScreen};
use crate::numeric::format::count;
use crate::{Error, Levels, Model, Plan, Result};

/// Refuses flags about groups that do not suit the plan.
pub fn check_flags(plan: &Plan, options: &Options) -> Result<()> {
    let is_shared = options.control_stream.is_some();
    let flags = [
        ("--group", options.group.is_some()),
        ("--control", options.control.is_some()),
        ("--control-stream", is_shared),
        ("--pair", options.pair.is_some()),
    ];
    match options.pairing {
        None => {
            refuse_any(&flags, "needs a plan for two groups; design with --groups 2 or --paired")?
        }
        Some(false) => refuse_any(&flags[3..], "needs a plan for pairs; design with --paired")?,
        Some(true) => {}
    }
    let problem = plan.levels().and_then(Levels::familywise);
    let needs_independence = problem.is_some_and(|(problem, _)| !problem.is_dependent());
    refuse_any(
        &[("--control-stream", is_shared && needs_independence)],
        "makes the streams depend on one another, which the plan's familywise levels do not allow \
         for; design with --dependent",
    )
}

/// Refuses a third label and a missing group. A group that only some streams lack is a warning, as the
/// next round can make up for it.
pub fn check_groups(whole: &Part, options: &Options) -> Result<Option<String>> {
    for group in Group::BOTH {
        let mut labels = whole
            .labels
            .iter()
            .filter_map(|(name, labels)| Some((labels[group as usize].as_ref()?, name)));
        if let Some((first, place)) = labels.next()
            && let Some((third, later)) =
                labels.find(|(label, _)| !label.eq_ignore_ascii_case(first))
        {
            return Err(Error::Data(format!(
                "{later}: {} is a third group, as the {} in {place} is {}; a plan compares two",
                Quoted(third),
                group.name(),
                Quoted(first)
            )));
        }
    }
    let mut warning = None;
    for (group, (is_in_any, lacking)) in Group::BOTH.into_iter().zip(&whole.findings.groups) {
        let Some(lacking) = lacking.named("stream") else { continue };
        if !is_in_any {
            let cause = match (group, &options.control_stream, &options.control) {
                (Group::Control, Some(id), _) => {
                    format!(": there is no stream {} with a value", Quoted(id))
                }
                (Group::Control, _, Some(label)) => {
                    format!(": nothing has the label {}", Quoted(label))
                }
                _ => String::new(),
            };
            return Err(Error::Data(format!(
                "the {} group is missing from the data{cause}",
                group.name()
            )));
        }
        let group = group.name();
        warning = Some(format!(
            "the {group} group is missing from {lacking} which cannot be decided without it"
        ));
    }
    Ok(warning)
}

/// Refuses a pair without its partner.
pub fn check_partners<M: Model>(screen: &KeyedScreen<M>) -> Result<()> {
    let pairs = &screen.pairs;
    let Some((stream, group, name)) = pairs.unmatched() else { return Ok(()) };
    let (id, [controls, treatments]) = (Quoted(screen.id(stream)), pairs.counts(stream).map(count));
    let fault = match name {
        Some(name) => {
            format!("the {} of pair {} in stream {id} has no partner", group.name(), Quoted(name))
        }
        None => format!(
            "a pair in stream {id} has no partner, as its controls number {controls} and its treatments \
             {treatments}"
        ),
    };
    Err(Error::Data(format!("{fault}; write NA for a measurement that was lost or not taken")))
}
