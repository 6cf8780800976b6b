//! Totals through a screen. They cannot be cut back to a planned size, so a stream that passes one gets
//! thresholds of its own.

use std::collections::HashMap;
use std::sync::Arc;

use super::Tracks;
use crate::error::{Error, Result};
use crate::laws::spending::Spending;
use crate::laws::{Law, Settings};
use crate::level::Levels;
use crate::limits::MAX_SAMPLES;
use crate::monitor::rule::Rule;
use crate::monitor::{Status, Track};
use crate::plan::Stage;
use crate::traits::{Model, Totals};

/// Streams with sizes of their own would fill memory with rules that no other stream asks for.
const MOST_REMEMBERED: usize = 1 << 16;

/// The rule of the streams that have reached the same sizes.
pub(crate) struct Course {
    pub(crate) rule: Rule,
    /// The size at each re-planning, with the looks made before it.
    pub(crate) steps: Vec<(usize, u64)>,
}

/// What only a stream that has had totals needs.
#[derive(Clone, Default)]
pub(crate) struct Summed {
    pub(crate) course: Option<Arc<Course>>,
    /// Of two groups, the totals that do not yet make up a round.
    pub(crate) waiting: Option<Box<[Vec<Totals>; 2]>>,
    /// By how many observations' worth unequal groups have [scaled up](Totals::contrast) the excess.
    pub(crate) stretch: f64,
}

impl Summed {
    /// How many observations of each group are waiting.
    pub(super) fn held(&self) -> u64 {
        let size = |queue: &Vec<Totals>| queue.iter().map(Totals::n).sum::<u64>();
        self.waiting.iter().flat_map(|both| both.iter().map(size)).min().unwrap_or(0)
    }
}

#[derive(Default)]
pub(super) struct Courses {
    spending: Option<Spending>,
    known: HashMap<Vec<(usize, u64)>, Arc<Course>>,
}

impl<State: Clone> Tracks<State> {
    /// The course that follows `from` once a stream with so many `looks` behind it has reached `n`.
    pub(crate) fn course(
        &mut self,
        model: &impl Model<State = State>,
        from: Option<&Course>,
        (looks, n): (usize, u64),
    ) -> Result<Arc<Course>> {
        let steps = [from.map_or(&[][..], |course| &course.steps), &[(looks, n)]].concat();
        let Courses { spending, known } = &mut self.courses;
        if let Some(course) = known.get(&steps) {
            return Ok(course.clone());
        }
        let (settings, levels) = (Settings::new(), self.levels);
        let law = Law::of(model, levels, &settings)?;
        let planned = from.map_or(&self.rule, |course| &course.rule).looks();
        if !law.can_replan()
            || planned.get(looks).is_none_or(|next| n < next.n || n > law.most_size)
        {
            return Err(Error::Data(format!(
                "the totals reach a size of {n}, for which this model's thresholds cannot be planned"
            )));
        }
        let spending = match spending {
            Some(spending) => spending,
            None => spending.insert(Spending::new(
                &law,
                &self.rule,
                levels.map(Levels::ln),
                !levels.is_some_and(Levels::is_non_binding),
            )?),
        };
        let course = Arc::new(Course { rule: spending.replan(&law, &planned[..looks], n)?, steps });
        if known.len() < MOST_REMEMBERED {
            known.insert(course.steps.clone(), course.clone());
        }
        Ok(course)
    }

    /// Lets `take` give a pending stream `count` more observations, under the rule for the size that it
    /// then has. An error changes nothing.
    pub(super) fn extend<M: Model<State = State>>(
        &mut self,
        model: &M,
        stream: usize,
        count: u64,
        take: impl FnOnce(&mut Track<State>, &Rule) -> Result<()>,
    ) -> Result<()> {
        let (own, Status { n, needs, stages, .. }) =
            (self.summed[stream].course.clone(), self.bare_status(stream));
        if n + count > MAX_SAMPLES {
            return Err(Error::Data("the totals bring the stream past 1e12 observations".into()));
        }
        // Wald's thresholds hold whichever looks are skipped, but tighter ones count on each.
        let is_tight = |look: &Stage<f64>, [alpha, beta]: [f64; 2]| {
            look.reject < -alpha - 1e-9 || look.accept > beta + 1e-9
        };
        let kind = match (&self.rule, self.levels) {
            (Rule::Adaptive(_), _) => Some("an adaptive plan"),
            (Rule::EveryStep(look), Some(levels)) if is_tight(look, levels.ln()) => {
                Some("a tight SPRT")
            }
            _ => None,
        };
        if let Some(kind) = kind.filter(|_| (1..count).contains(&needs)) {
            return Err(Error::Data(format!(
                "the totals bring the stream to {} observations, past its look at {}, and {kind} cannot be \
                 planned afresh; give totals that end at each look, or the observations themselves",
                n + count,
                n + needs
            )));
        }
        let is_staged = matches!(self.rule, Rule::Cumulative(_) | Rule::Stagewise(_));
        let course =
            match is_staged && needs > 0 && (count > needs || count == needs && own.is_some()) {
                true => Some(self.course(model, own.as_deref(), (stages as usize, n + count))?),
                false => own,
            };
        take(&mut self.tracks[stream], course.as_ref().map_or(&self.rule, |course| &course.rule))?;
        self.summed[stream].course = course;
        Ok(())
    }

    /// Checks the totals of one group or two, and uses them unless the stream has stopped.
    pub(crate) fn observe_totals<M: Model<State = State>>(
        &mut self,
        model: &M,
        stream: usize,
        groups: &[Totals],
    ) -> Result<()> {
        self.check_number(stream)?;
        check_totals(model, groups)?;
        self.summed.resize(self.summed.len().max(stream + 1), Summed::default());
        if self.bare_status(stream).needs == 0 {
            return Ok(());
        } else if groups.len() == 1 {
            return self.take(model, stream, groups);
        }
        let before = self.summed[stream].clone();
        let waiting = self.summed[stream].waiting.get_or_insert_default();
        waiting
            .iter_mut()
            .zip(groups)
            .for_each(|(queue, &totals)| queue.extend((totals.n() > 0).then_some(totals)));
        self.release(model, stream).inspect_err(|_| self.summed[stream].waiting = before.waiting)
    }

    fn take<M: Model<State = State>>(
        &mut self,
        model: &M,
        stream: usize,
        groups: &[Totals],
    ) -> Result<()> {
        let count @ 1.. = model.update_by_totals(&mut model.start(), groups)? else {
            return Ok(());
        };
        self.extend(model, stream, count, |track, rule| track.observe_totals(model, rule, groups))?;
        if let [control, treatment] = groups {
            let count = count as f64;
            self.summed[stream].stretch +=
                (control.harmonic_size(treatment) * count).sqrt() - count;
        }
        Ok(())
    }

    /// Makes rounds of the waiting totals. Each group gives just enough, so their order does not matter.
    pub(super) fn release<M: Model<State = State>>(
        &mut self,
        model: &M,
        stream: usize,
    ) -> Result<()> {
        while let needs @ 1.. = self.bare_status(stream).needs
            && self.summed[stream].held() >= needs
            && let Some(waiting) = &mut self.summed[stream].waiting
        {
            let round = waiting.each_mut().map(|queue| {
                let mut round = Totals::default();
                while round.n() < needs {
                    round = round.merged(queue.remove(0));
                }
                round
            });
            self.take(model, stream, &round)?;
        }
        Ok(())
    }
}

/// Refuses totals that cannot be true of the model. Two groups need not come together.
pub(crate) fn check_totals<M: Model>(model: &M, groups: &[Totals]) -> Result<()> {
    let check = |totals: &Totals| {
        model.update_by_totals(&mut model.start(), &[*totals; 2][..groups.len()]).map(drop)
    };
    match groups {
        [_] | [_, _] => groups.iter().filter(|totals| totals.n() > 0).try_for_each(check),
        _ => Err(Error::invalid("the number of groups", groups.len(), "it must be 1 or 2")),
    }
}
