//! Takes what the reader finds into the screen and the checks of fit.

use super::ids::Ids;
use super::repeats::Opening;
use crate::cli::read::{Quoted, Sink};
use crate::high_dim::fit::Fit;
use crate::{Model, ModelSpec, Plan, Screen, Status};

/// Where a stream of dependent observations stands. Only a gap inside it breaks the chain.
#[derive(Clone, Copy, PartialEq)]
enum Chain {
    NotBegun,
    Unbroken,
    EndsInGap,
}

/// A screen whose streams have ids.
pub struct Intake<'a, M: Model> {
    /// The streams, numbered in order of first appearance.
    pub screen: Screen<'a, M>,
    pub(super) fit: Fit,
    /// The start of the file being read.
    pub(super) opening: Opening,
    pub(super) ids: Ids,
    pub(super) is_bernoulli: bool,
    /// Kept only for models whose observations depend on their neighbours.
    chains: Option<Vec<Chain>>,
}

impl<'a, M: Model> Intake<'a, M> {
    /// An intake that has seen no stream.
    pub fn new(plan: &Plan, model: &'a M) -> crate::Result<Self> {
        let is_dependent = matches!(plan.model(), ModelSpec::Markov { .. } | ModelSpec::Ar1 { .. });
        Ok(Self {
            screen: Screen::new(plan, model, 0)?,
            fit: Fit::new(),
            opening: Opening::default(),
            ids: Ids::default(),
            is_bernoulli: matches!(plan.model(), ModelSpec::Bernoulli { .. }),
            chains: is_dependent.then(Vec::new),
        })
    }

    /// Each stream's id and status, in order of first appearance.
    pub(super) fn streams(&self) -> impl Iterator<Item = (&str, Status)> {
        self.screen.statuses().enumerate().map(|(stream, status)| (self.ids.get(stream), status))
    }
}

impl<M: Model<Observation = f64>> Sink for Intake<'_, M> {
    fn stream(&mut self, id: &str) -> Result<usize, String> {
        let known = self.ids.len();
        let stream = self.ids.number(id).ok_or("there are more than 2^32 streams")?;
        if stream == known {
            self.screen
                .add_stream()
                .map_err(|error| format!("with stream {}, {error}", Quoted(id)))?;
            self.chains.iter_mut().for_each(|chains| chains.push(Chain::NotBegun));
        }
        Ok(stream)
    }

    #[inline]
    fn observe(&mut self, stream: usize, value: f64) -> Result<(), String> {
        let id = || Quoted(self.ids.get(stream));
        if let Some(chains) = &mut self.chains
            && std::mem::replace(&mut chains[stream], Chain::Unbroken) == Chain::EndsInGap
        {
            return Err(format!(
                "follows a gap (a missing value) in stream {}; this model links each observation \
                 to the one before, so end the stream at the gap",
                id()
            ));
        }
        self.screen.observe(stream, value).map_err(|error| match error {
            crate::Error::Observation { reason, .. } => {
                format!("is impossible in stream {}: {reason}", id())
            }
            other => format!("cannot be used in stream {}: {other}", id()),
        })?;
        self.fit.observe(stream, value);
        self.opening.add(stream, value);
        Ok(())
    }

    fn gap(&mut self, stream: usize) {
        if let Some(chains) = &mut self.chains
            && chains[stream] == Chain::Unbroken
        {
            chains[stream] = Chain::EndsInGap;
        }
    }
}
