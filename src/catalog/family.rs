//! The built-in families. Each is declared here once, for requests, saved plans, screens and pictures.

use serde::Deserialize;

use super::any_model::AnyModel;
use super::options::{Parse, choices};
use super::value::{Typed, Value};
use crate::error::{Error, Result};
use crate::high_dim::fit::Assumed;
use crate::models::{self, Differences, Mean, TwoSampleT, TwoSided};
use crate::{ModelSpec, Parametric};

/// Declares the families, each as `Variant "name": Model = traits, constructor`, with its help above it.
macro_rules! families {
    ($($(#[doc = $help:literal])+ $name:ident $word:literal: $model:ty = $traits:expr, $new:expr;)+) => {
        choices! {
            /// A built-in family of models.
            pub enum Family { $($(#[doc = $help])+ $name $word,)+ }
        }

        impl Family {
            pub(crate) fn traits(self) -> Traits {
                match self { $(Self::$name => $traits,)+ }
            }

            /// The one-sided model of one group, with what else is `stated`.
            fn model(self, null: &Value, alt: &Value, stated: &Recorded) -> Result<AnyModel> {
                Ok(match self {$(Self::$name => {
                    type Member = <$model as Parametric>::Parameter;
                    let new: fn(Member, Member, &Recorded) -> Result<$model> = $new;
                    new(Typed::read("null", null)?, Typed::read("alt", alt)?, stated)?.into()
                })+})
            }
        }
    };
}

families! {
    /// Means of normal data with a known --sd
    Normal "normal": models::Normal =
        Traits::new("mean", |sd| Some(Assumed::Normal { sd })).knows("sd", Some(1.0)),
        |null, alt, stated| models::Normal::new(null, alt, stated.known);
    /// Chances of success
    Bernoulli "bernoulli": models::Bernoulli =
        Traits::new("chance of success", |_| Some(Assumed::Bernoulli)),
        |null, alt, _| models::Bernoulli::new(null, alt);
    /// Rates of counts
    Poisson "poisson": models::Poisson =
        Traits::new("rate", |_| Some(Assumed::Poisson)),
        |null, alt, _| models::Poisson::new(null, alt);
    /// Means of exponential data
    Exponential "exponential": models::Exponential =
        Traits::new("mean", |_| Some(Assumed::Gamma { shape: 1.0 })),
        |null, alt, _| models::Exponential::new(null, alt);
    /// Means of gamma data with a known --shape
    Gamma "gamma": models::Gamma =
        Traits::new("mean", |shape| Some(Assumed::Gamma { shape })).knows("shape", None),
        |null, alt, stated| models::Gamma::new(null, alt, stated.known);
    /// Variances of normal data with a known --mean
    Variance "variance": models::Variance =
        Traits::new("variance", |mean| Some(Assumed::Variance { mean })).knows("mean", Some(0.0)),
        |null, alt, stated| models::Variance::new(null, alt, stated.known);
    /// Distances of the mean from --center, in units of an unknown sd; the null is 0
    T "t": models::StudentT =
        Traits::new("mean, in sds from the center", |center| Some(Assumed::Studentized { center }))
            .knows("center", Some(0.0))
            .null_is(0.0),
        |null, alt, stated| student(null, alt, stated.known);
    /// Means in the data's units, or as 5% of the control's, with each stream's own unknown sd; the null
    /// is 0 unless given
    Mean "mean": models::Mean =
        Traits::new("mean", |center| Some(Assumed::Studentized { center })).knows("center", Some(0.0)).null_is(0.0),
        |null, alt, _| models::Mean::new(null, alt);
    /// Means of any values within --range, such as scores and shares
    Bounded "bounded": models::Bounded =
        Traits::new("mean", |_| Some(Assumed::Bounded)),
        |null, alt, stated| models::Bounded::new(null, alt, stated.range);
    /// Chances of the categories 0, 1, ..., as 0.2,0.5,0.3
    Categorical "categorical": models::Categorical =
        Traits::new(LAW, |_| Some(Assumed::Categorical)),
        |null, alt, _| models::Categorical::new(&null, &alt);
    /// Transition matrices of the states 0, 1, ..., as '0.8,0.2;0.4,0.6'
    Markov "markov": models::Markov =
        Traits::new(LAW, |_| None).linked(),
        |null, alt, _| models::Markov::new(null.rows(), alt.rows());
    /// Autoregressive coefficients, with innovations of a known --sd
    Ar1 "ar1": models::Ar1 =
        Traits::new("coefficient", |sd| Some(Assumed::Ar1 { sd })).knows("sd", Some(1.0)).linked(),
        |null, alt, stated| models::Ar1::new(null, alt, stated.known);
}

const LAW: &str = "law, from noise (0) to signal (1)";

fn student(null: f64, alt: f64, center: f64) -> Result<models::StudentT> {
    if null != 0.0 {
        let reason = "the null of t must be 0; give the mean of noise as its center";
        return Err(Error::invalid("null", Value::Number(null), reason));
    }
    models::StudentT::new(alt, center)
}

/// What sets a family apart, beside its model.
#[derive(Clone, Copy)]
pub(crate) struct Traits {
    parameter: &'static str,
    /// What the checks of fit may assume, given the known quantity.
    pub(super) assumed: fn(f64) -> Option<Assumed>,
    /// The name of the quantity that is known beside the hypotheses, and its default.
    pub(super) known: Option<(&'static str, Option<f64>)>,
    pub(super) default_null: Option<f64>,
    /// Whether each observation depends on the one before, so that a stream can have no gap.
    pub(super) is_linked: bool,
}

impl Traits {
    fn new(parameter: &'static str, assumed: fn(f64) -> Option<Assumed>) -> Self {
        Self { parameter, assumed, known: None, default_null: None, is_linked: false }
    }

    fn knows(self, name: &'static str, default: Option<f64>) -> Self {
        Self { known: Some((name, default)), ..self }
    }

    fn null_is(self, null: f64) -> Self {
        Self { default_null: Some(null), ..self }
    }

    fn linked(self) -> Self {
        Self { is_linked: true, ..self }
    }
}

impl Family {
    /// What its hypotheses are values of, such as "mean".
    pub fn parameter_name(self) -> &'static str {
        self.traits().parameter
    }
}

/// A built-in model taken apart, as a plan or a problem states it.
#[derive(Clone)]
pub(crate) struct Recorded {
    pub(crate) family: Family,
    pub(crate) hypotheses: [Value; 2],
    pub(crate) known: f64,
    /// If there are two groups, whether they are paired.
    pub(super) pairing: Option<bool>,
    pub(crate) other_alt: Option<Value>,
    pub(super) range: [f64; 2],
}

impl Recorded {
    /// None for a custom model.
    pub(crate) fn of(spec: &ModelSpec) -> Option<Self> {
        let record = spec.keys();
        let family = Family::parse(record["family"].as_str()?).ok()?;
        let read = |json: &serde_json::Value| match json.as_f64() {
            Some(x) => Some(Value::of(x, spec.is_in_percent())),
            None => Value::deserialize(json).ok(),
        };
        let value = |key| read(&record[key]);
        let known = family.traits().known.and_then(|(name, _)| record[name].as_f64());
        let other_alt = read(&spec.side(1).keys()["alt"]);
        Some(Self {
            family,
            hypotheses: [value("null")?, value("alt")?],
            known: known.unwrap_or(0.0),
            pairing: spec.pairing(),
            other_alt: other_alt.filter(|_| spec.is_two_sided()),
            range: Deserialize::deserialize(&record["range"]).unwrap_or([0.0, 1.0]),
        })
    }

    #[cfg(feature = "plot")]
    pub(crate) fn parameter_name(&self) -> &'static str {
        match self.hypotheses[1] {
            Value::Percent(_) => "shift, in percent of the control",
            _ => self.family.parameter_name(),
        }
    }

    fn side(&self, alt: &Value) -> Result<AnyModel> {
        let Self { family, hypotheses: [null, _], known, .. } = self;
        let Some(paired) = self.pairing else { return family.model(null, alt, self) };
        let numbers = || Ok::<_, Error>((null.number("null")?, alt.number("alt")?));
        Ok(match (family, paired, numbers()) {
            (Family::Normal | Family::T, _, Err(error)) => return Err(error),
            (Family::Normal, true, Ok((null, alt))) => {
                Differences::paired(models::Normal::new(null, alt, *known)?).into()
            }
            (Family::Normal, false, Ok((null, alt))) => {
                Differences::independent(null, alt, *known)?.into()
            }
            (Family::T, true, Ok((null, alt))) => {
                Differences::paired(student(null, alt, *known)?).into()
            }
            (Family::T, false, Ok((null, alt))) => {
                student(null, alt, *known).and_then(|_| TwoSampleT::new(alt, *known))?.into()
            }
            _ => {
                return Err(Error::Request(format!(
                    "two groups apply only to normal, t and mean, not to {family}; use one of those, or \
                     give the control's known parameter as --null"
                )));
            }
        })
    }

    /// The model of the family `mean`, to be evaluated at `sd`.
    pub(super) fn mean(&self, sd: Option<&Value>) -> Result<AnyModel> {
        let is_percent = matches!(self.hypotheses[1], Value::Percent(_));
        let shift = |name, value: Option<&Value>| {
            value.map(|value| value.shift(name, is_percent)).transpose()
        };
        let [null, alt] = &self.hypotheses;
        let (alt, null) = (alt.shift("alt", is_percent)?, null.shift("null", is_percent)?);
        let rest = (self.known, shift("the other alt", self.other_alt.as_ref())?, shift("sd", sd)?);
        fn finish<O>(
            model: Mean<O>,
            (center, other, sd): (f64, Option<f64>, Option<f64>),
        ) -> Result<Mean<O>> {
            let model = other.into_iter().try_fold(model.center(center)?, Mean::other_alt)?;
            sd.into_iter().try_fold(model, Mean::sd)
        }
        let groups = match self.pairing {
            None if is_percent => {
                let reason = "a percent is of the control's mean, so it needs --groups 2 or --paired; \
                              for one group give --null and --alt in the data's units";
                return Err(Error::invalid("alt", &self.hypotheses[1], reason));
            }
            None => return Ok(finish(Mean::new(null, alt)?, rest)?.into()),
            Some(true) => Mean::paired(null, alt)?,
            Some(false) => Mean::independent(null, alt)?,
        };
        Ok(finish(if is_percent { groups.in_percent()? } else { groups }, rest)?.into())
    }

    pub(super) fn model(&self) -> Result<AnyModel> {
        if self.family == Family::Mean {
            return self.mean(None);
        }
        let first = self.side(&self.hypotheses[1])?;
        let Some(other) = &self.other_alt else { return Ok(first) };
        let second = self.side(other).map_err(|error| match error {
            Error::Invalid { value, reason, .. } => Error::invalid("the other alt", value, reason),
            other => other,
        })?;
        Ok(TwoSided::new(first, second)?.into())
    }
}

impl AnyModel {
    /// The model that a plan records.
    ///
    /// # Errors
    /// If it is a custom model, or its parameters are outside its family.
    pub fn from_spec(spec: &ModelSpec) -> Result<Self> {
        let Some(recorded) = Recorded::of(spec) else {
            return Err(Error::Unsupported(format!(
                "the plan is for the custom model {:?}, which only the program that defines it can run",
                spec.to_string()
            )));
        };
        recorded.model()
    }
}
