//! A screen saved between rounds, as JSON that opens with a checksum of the rest.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{KeyedScreen, Link, Pairs};
use crate::high_dim::fit::Fit;
use crate::high_dim::totals::Summed;
use crate::monitor::SavedTrack;
use crate::{Error, Model, Plan, Result, Totals};

const FORMAT: u64 = 1;

/// The start of the text that goes on with `rest`. The hash is 64-bit FNV-1a.
fn opening(rest: &str) -> String {
    let step = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    format!(r#"{{"checksum":"{:016x}","#, rest.bytes().fold(0xcbf2_9ce4_8422_2325, step))
}

#[derive(Serialize, Deserialize)]
#[serde(expecting = "a saved screen, as a JSON object")]
struct Saved<State> {
    screen_format: u64,
    plan: Plan,
    streams: Vec<(String, SavedTrack<State>)>,
    fit: Fit,
    links: Option<Vec<Link>>,
    pairs: Pairs,
    observed: u64,
    missing: u64,
    measured: u64,
    /// Of the streams that have had totals, the steps of their courses, what is waiting, and their stretch.
    summed: Vec<SavedSummed>,
}

type SavedSummed = (Vec<(usize, u64)>, Option<Box<[Vec<Totals>; 2]>>, f64);

impl<M: Model<State: Serialize + DeserializeOwned>> KeyedScreen<M> {
    /// The whole screen as text, with its plan and without its model. Store it as it is: every
    /// later release reads it, and any change to it counts as damage.
    ///
    /// # Errors
    /// If a state of the model does not come back from JSON, as a number that is not finite does not.
    /// An infinite LLR is no obstacle.
    pub fn to_json(&self) -> Result<String> {
        let tracks = self.streams.tracks.iter().enumerate();
        let saved = Saved {
            screen_format: FORMAT,
            plan: self.plan.clone(),
            streams: tracks
                .map(|(at, track)| (self.id(at).into(), track.saved(&self.model)))
                .collect(),
            fit: self.fit.clone(),
            links: self.links.clone(),
            pairs: self.pairs.clone(),
            observed: self.observed,
            missing: self.missing,
            measured: self.measured,
            summed: (self.streams.summed.iter())
                .map(|own| {
                    (
                        own.course.as_ref().map(|course| course.steps.clone()).unwrap_or_default(),
                        own.waiting.clone(),
                        own.stretch,
                    )
                })
                .collect(),
        };
        // Better to fail now than when the screen is gone.
        let text = serde_json::to_string(&saved);
        text.and_then(|text| {
            serde_json::from_str::<Saved<M::State>>(&text).map(|_| opening(&text[1..]) + &text[1..])
        })
        .map_err(|cause| Error::Data(format!("the model's state cannot be saved as JSON: {cause}")))
    }

    /// Resumes a screen that [`to_json`](Self::to_json) saved.
    ///
    /// # Errors
    /// If the text is damaged, or its plan was made for another model.
    pub fn from_json(text: &str, model: M) -> Result<Self> {
        let damaged = |cause: &str| Error::Data(format!("invalid saved screen: {cause}"));
        let text = text.trim_matches(['\u{feff}', '\r', '\n']);
        let parts = text.split_at_checked(opening("").len());
        if parts.is_none_or(|(start, rest)| start != opening(rest)) {
            return Err(damaged("its checksum does not match, so it was changed or cut short"));
        }
        let Saved {
            screen_format,
            plan,
            streams,
            fit,
            links,
            pairs,
            observed,
            missing,
            measured,
            summed,
        } = serde_json::from_str(text).map_err(|cause| damaged(&cause.to_string()))?;
        if screen_format != FORMAT {
            return Err(damaged(&format!(
                "it has format {screen_format}, but this release reads {FORMAT}"
            )));
        }
        let mut screen = Self::new(plan, model)?;
        for (steps, waiting, stretch) in summed {
            let mut course = None;
            for step in steps {
                course = Some(screen.streams.course(&screen.model, course.as_deref(), step)?);
            }
            waiting
                .iter()
                .flat_map(|both| both.iter().flatten())
                .try_for_each(|totals| Totals::new(totals.n(), totals.sum()).map(drop))?;
            screen.streams.summed.push(Summed { course, waiting, stretch: stretch.max(0.0) });
        }
        for (at, (id, saved)) in streams.into_iter().enumerate() {
            let is_new = screen.number(&id)? == at;
            let track = saved
                .resumed(&screen.model, screen.streams.own_rule(at).unwrap_or(&screen.streams.rule))
                .filter(|_| is_new);
            let impossible =
                || damaged(&format!("stream {id:?} is repeated or does not fit the plan"));
            screen.streams.tracks[at] = track.ok_or_else(impossible)?;
        }
        let is_whole = links.as_ref().map(Vec::len) == screen.links.as_ref().map(Vec::len)
            && fit.is_sound()
            && pairs.is_sound(screen.ids.len())
            && observed.max(measured) < 1 << 62
            && screen.tally().observations <= observed + measured
            && missing < 1 << 62;
        is_whole
            .then_some(Self { fit, links, pairs, observed, missing, measured, ..screen })
            .ok_or(damaged("its counts disagree"))
    }
}
