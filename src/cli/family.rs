//! The built-in families: from arguments, or from a plan's record of its model, to the model.

use clap::ValueEnum;

use super::error::{Failure, Result};
use super::values::{self, Typed, Value, refuse_any};
use crate::models::{
    Ar1, Bernoulli, Categorical, Exponential, Gamma, Markov, Normal, Poisson, StudentT, Variance,
};
use crate::{Error, ModelSpec, Parametric};

/// What the commands need of a model.
pub trait BuiltIn: Parametric<Observation = f64, Parameter: Typed> {}

impl<M: Parametric<Observation = f64, Parameter: Typed>> BuiltIn for M {}

/// Work that is written once for every family.
pub trait Task {
    /// Does the work. `model_with` makes the model of a given alternative.
    fn run<M: BuiltIn>(&self, model_with: impl Fn(&Value) -> crate::Result<M>) -> Result<()>;
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
enum Name {
    /// Means of normal data with a known --sd
    Normal,
    /// Chances of success
    Bernoulli,
    /// Rates of counts
    Poisson,
    /// Means of exponential data
    Exponential,
    /// Means of gamma data with a known --shape
    Gamma,
    /// Variances of normal data with a known --mean
    Variance,
    /// Distances of the mean from --center, in units of an unknown sd; the null is 0
    T,
    /// Chances of the categories 0, 1, ..., as 0.2,0.5,0.3
    Categorical,
    /// Transition matrices of the states 0, 1, ..., as '0.8,0.2;0.4,0.6'
    Markov,
    /// Autoregressive coefficients, with innovations of a known --sd
    Ar1,
}

#[derive(Debug, clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Model")]
pub struct Args {
    /// The kind of data, which says what --null and --alt are
    #[arg(ignore_case = true, help_heading = None)]
    family: Name,
    /// The parameter of noise
    #[arg(long, value_name = "VALUE")]
    null: Option<Value>,
    /// The parameter of a signal, on either side of the null
    #[arg(long, value_name = "VALUE")]
    alt: Option<Value>,
    /// normal, ar1: the standard deviation [default: 1]
    #[arg(long, value_parser = values::real)]
    sd: Option<f64>,
    /// gamma: the shape
    #[arg(long, value_parser = values::real)]
    shape: Option<f64>,
    /// variance: the known mean [default: 0]
    #[arg(long, value_parser = values::real)]
    mean: Option<f64>,
    /// t: subtracted from the data [default: 0]
    #[arg(long, value_parser = values::real)]
    center: Option<f64>,
}

impl Args {
    pub fn family(&self) -> Result<Family> {
        let name = self.family;
        let known = [
            ("--sd", self.sd, "normal and ar1", matches!(name, Name::Normal | Name::Ar1)),
            ("--shape", self.shape, "gamma", name == Name::Gamma),
            ("--mean", self.mean, "variance", name == Name::Variance),
            ("--center", self.center, "t", name == Name::T),
        ];
        for (flag, value, families, applies) in known {
            let reason = format_args!("applies only to {families}");
            refuse_any(&[(flag, value.is_some() && !applies)], reason)?;
        }
        let known = match name {
            Name::Normal | Name::Ar1 => self.sd.unwrap_or(1.0),
            Name::Gamma => self.shape.ok_or(Failure::usage("gamma needs --shape"))?,
            _ => self.mean.or(self.center).unwrap_or(0.0),
        };
        let null = self.null.clone().or((name == Name::T).then_some(Value::Number(0.0)));
        let null = null.ok_or(Failure::usage("--null, the parameter of noise, is required"))?;
        Ok(Family { name, null, known })
    }

    pub fn alt(&self) -> Result<&Value> {
        let missing = Failure::usage("--alt, the parameter of a signal, is required");
        self.alt.as_ref().ok_or(missing)
    }
}

/// A built-in model but for its alternative.
pub struct Family {
    name: Name,
    pub null: Value,
    /// The sd, shape, mean or center, where the family has one.
    known: f64,
}

impl Family {
    /// The family and the alternative that a plan records.
    pub fn of(spec: &ModelSpec) -> crate::Result<(Self, Value)> {
        let numbers = |null, alt| [null, alt].map(Value::Number);
        let (name, [null, alt], known) = match spec.clone() {
            ModelSpec::Normal { null, alt, sd } => (Name::Normal, numbers(null, alt), sd),
            ModelSpec::Bernoulli { null, alt } => (Name::Bernoulli, numbers(null, alt), 0.0),
            ModelSpec::Poisson { null, alt } => (Name::Poisson, numbers(null, alt), 0.0),
            ModelSpec::Exponential { null, alt } => (Name::Exponential, numbers(null, alt), 0.0),
            ModelSpec::Gamma { null, alt, shape } => (Name::Gamma, numbers(null, alt), shape),
            ModelSpec::Variance { null, alt, mean } => (Name::Variance, numbers(null, alt), mean),
            ModelSpec::T { null, alt, center } => (Name::T, numbers(null, alt), center),
            ModelSpec::Categorical { null, alt } => {
                (Name::Categorical, [null, alt].map(Value::List), 0.0)
            }
            ModelSpec::Markov { null, alt } => (Name::Markov, [null, alt].map(Value::Matrix), 0.0),
            ModelSpec::Ar1 { null, alt, sd } => (Name::Ar1, numbers(null, alt), sd),
            ModelSpec::Custom { name } => {
                return Err(Error::Unsupported(format!(
                    "the plan is for the custom model {name:?}, which only the program that defines it can run"
                )));
            }
        };
        Ok((Self { name, null, known }, alt))
    }

    pub fn run(&self, task: &impl Task) -> Result<()> {
        let Self { name, ref null, known } = *self;
        let noise = || null.number("null");
        match name {
            Name::Normal => task.run(|alt| Normal::new(noise()?, alt.number("alt")?, known)),
            Name::Bernoulli => task.run(|alt| Bernoulli::new(noise()?, alt.number("alt")?)),
            Name::Poisson => task.run(|alt| Poisson::new(noise()?, alt.number("alt")?)),
            Name::Exponential => task.run(|alt| Exponential::new(noise()?, alt.number("alt")?)),
            Name::Gamma => task.run(|alt| Gamma::new(noise()?, alt.number("alt")?, known)),
            Name::Variance => task.run(|alt| Variance::new(noise()?, alt.number("alt")?, known)),
            Name::Ar1 => task.run(|alt| Ar1::new(noise()?, alt.number("alt")?, known)),
            Name::Categorical => {
                task.run(|alt| Categorical::new(null.list("null")?, alt.list("alt")?))
            }
            Name::Markov => task.run(|alt| Markov::new(null.matrix("null")?, alt.matrix("alt")?)),
            Name::T => task.run(|alt| {
                if noise()? != 0.0 {
                    let reason = "the null of t must be 0; give the mean of noise as its center";
                    return Err(Error::invalid("null", null, reason));
                }
                StudentT::new(alt.number("alt")?, known)
            }),
        }
    }
}
