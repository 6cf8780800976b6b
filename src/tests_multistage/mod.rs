//! The methods, each written once against the law of a model.

mod adaptive;
mod budget;
mod certify;
mod early_look;
mod fixed;
mod gmt;
mod idle;
mod mod_st;
mod non_binding;
mod optimal;
mod spend;
mod sprt;
mod st;
mod three_stage;
mod thresholding;

pub use adaptive::Adaptive;
pub use budget::Budget;
use certify::Certified;
pub use fixed::{Fixed, FixedSample};
pub use gmt::Gmt;
pub use mod_st::ModSt;
pub use optimal::Optimal;
pub use sprt::Sprt;
pub use st::St;
pub use three_stage::ThreeStage;

use crate::error::{Result, require};
use crate::laws::{Law, Settings};
use crate::level::Levels;
use crate::plan::{Fingerprint, ModelSpec, Plan};
use crate::traits::contract;
use crate::traits::{KnownLaw, Model};

/// A recipe from a model and two levels to a plan.
///
/// Every method works with every model, except that [`St`] needs independent observations, and a
/// [`Mean`](crate::models::Mean) needs [`Optimal`]. The trait is sealed.
#[expect(private_bounds, reason = "the private supertrait is the seal")]
pub trait Method: Recipe {
    /// The plan for `model` that meets `levels`.
    ///
    /// # Errors
    /// If the method's options are invalid or cannot work with the model, or the problem is beyond
    /// the [limits](crate::limits). [`Error::Model`](crate::Error::Model) if a quick test finds that
    /// the sampler and the LLR of your own model disagree.
    fn design<M: Model>(&self, model: &M, levels: Levels) -> Result<Plan> {
        self.design_with(model, levels, &Settings::new())
    }

    /// [`design`](Self::design), with a say in how anything is simulated.
    ///
    /// # Errors
    /// As `design`.
    fn design_with<M: Model>(
        &self,
        model: &M,
        levels: Levels,
        settings: &Settings,
    ) -> Result<Plan> {
        let has_own_sd = matches!(model.known_law(), KnownLaw::OwnSd { .. });
        if let Some(plan) =
            has_own_sd.then(|| self.for_own_sd(model.spec(), levels, settings)).flatten()
        {
            return plan;
        }
        under_contract(model, settings, || draw_up(self, model, levels, settings), Plan::length)
    }
}

/// The result of `work`, between two tests of a user's model, since every guarantee rests on its
/// contract. The second goes as far as the result's `length`, as a mistake may show only late.
fn under_contract<M: Model, T>(
    model: &M,
    settings: &Settings,
    work: impl FnOnce() -> Result<T>,
    length: impl FnOnce(&T) -> u64,
) -> Result<T> {
    /// Under a tenth of a second for a simple model.
    const DRAWS: usize = 1 << 20;
    let is_custom = matches!(model.spec(), ModelSpec::Custom { .. });
    if !is_custom && !matches!(model.known_law(), KnownLaw::Unknown) {
        return work();
    }
    contract::check(model, DRAWS, contract::SHORT, &settings.cancel)?;
    let found = work()?;
    match length(&found) {
        ..=contract::SHORT => Ok(found),
        length => contract::check(model, DRAWS, length, &settings.cancel).map(|()| found),
    }
}

/// The plan by `method` for a model whose contract is taken on trust.
fn draw_up<R: Recipe + ?Sized, M: Model>(
    method: &R,
    model: &M,
    levels: Levels,
    settings: &Settings,
) -> Result<Plan> {
    let law = Law::of(model, Some(levels), settings)?;
    let build = |levels| method.build(&law, levels);
    let design = if levels.is_non_binding() {
        non_binding::build(&law, levels, &build)
    } else {
        build(levels)
    };
    // A search that was cut short may have settled for less, or failed.
    let design = settings.cancel.check().and(design)?;
    let mut plan = design.rule.to_plan(model)?;
    plan.method = Some(R::NAME.into());
    plan.levels = Some(levels);
    plan.guarantee = Some(design.guarantee);
    plan.performance = design.performance;
    plan.signal_share = design.signal_share;
    plan.optimized_on = design.optimized_on;
    plan.shortfall = design.shortfall;
    if matches!(plan.model(), ModelSpec::Custom { .. }) {
        (plan.fingerprint, plan.total) = (Some(Fingerprint::of(model)), model.llr_in_total());
    }
    Ok(plan)
}

trait Recipe {
    /// What plan files call the method.
    const NAME: &'static str;

    fn build(&self, law: &Law<'_>, levels: Levels) -> Result<Certified>;

    /// The plan whose sizes follow each stream's own sd, if the method has one.
    fn for_own_sd(&self, _: ModelSpec, _: Levels, _: &Settings) -> Option<Result<Plan>> {
        None
    }
}

/// The weight on the alternative: the one asked for, or else the levels' own.
fn signal_share(asked: Option<f64>, levels: Levels) -> Result<f64> {
    let share = asked.unwrap_or(levels.signal_share());
    require("the signal share", share, (0.0..=1.0).contains(&share), "from 0 to 1")
}
