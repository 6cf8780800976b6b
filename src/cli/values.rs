//! The values that flags take, and errors that name the flag at fault.

use std::fmt;
use std::str::FromStr;

use clap::{Arg, ValueHint};
use serde::Serialize;

use super::error::Failure;
use crate::numeric::format::number;
use crate::{Chain, Error, Parametric};

/// Lets a flag's value begin with a minus, as in `-1e-3`, unless the value is a file.
pub fn allow_minus(arg: Arg) -> Arg {
    let is_file = arg.get_value_hint() == ValueHint::AnyPath;
    let allowed = arg.get_action().takes_values() && !arg.is_positional() && !is_file;
    arg.allow_hyphen_values(allowed)
}

/// A finite number.
pub fn real(text: &str) -> Result<f64, String> {
    match text.trim().parse::<f64>() {
        Ok(x) if x.is_finite() => Ok(x),
        _ => Err(format!("{text:?} is not a finite number")),
    }
}

/// A whole number, as `1000000`, `1e6` or `1_000_000`.
pub fn whole(text: &str) -> Result<u64, &'static str> {
    let digits = text.trim().replace('_', "");
    digits.parse().or_else(|_| match digits.parse::<f64>() {
        Ok(x) if x >= u64::MAX as f64 => Err("it is too large"),
        Ok(x) if x >= 0.0 && x.fract() == 0.0 => Ok(x as u64),
        _ => {
            Err("it must be a whole number that is not negative, such as 1000000, 1e6 or 1_000_000")
        }
    })
}

/// Refuses the first of these flags that was given. `reason` completes the sentence.
pub fn refuse_any(flags: &[(&str, bool)], reason: impl fmt::Display) -> Result<(), Failure> {
    match flags.iter().find(|(_, given)| *given) {
        Some((flag, _)) => Err(Failure::usage(format!("{flag} {reason}"))),
        None => Ok(()),
    }
}

/// A library error, with a refused argument called by the flag that set it.
pub fn by_flag(error: Error) -> Failure {
    let Error::Invalid { name, value, reason } = &error else {
        return error.into();
    };
    let flag = match name.as_str() {
        "null" | "alt" | "sd" | "shape" | "mean" | "center" | "kappa" | "iota" => name,
        "min signals" => "min-signals",
        "max signals" => "max-signals",
        "max samples" => "max-samples",
        "the batch" => "batch",
        "the budget" => "budget",
        "the confidence" => "confidence",
        "the signal share" => "signal-share",
        "the number of runs" => "runs",
        "the number of signals" => "signals",
        "the number of stages" => "stages",
        "the number of streams" => "streams",
        "the true parameter" | "the true effect" | "the true chain" => "at",
        _ => return error.into(),
    };
    Error::invalid(format!("--{flag}"), value, reason).into()
}

/// A member of a family as it is typed: `0.5`, `0.2,0.8` or `0.8,0.2;0.4,0.6`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Value {
    Number(f64),
    List(Vec<f64>),
    Matrix(Vec<Vec<f64>>),
}

impl Value {
    pub fn number(&self, name: &str) -> crate::Result<f64> {
        match self {
            Self::Number(x) => Ok(*x),
            _ => Err(self.is_not(name, "one number")),
        }
    }

    pub fn list(&self, name: &str) -> crate::Result<&[f64]> {
        match self {
            Self::List(list) => Ok(list),
            _ => Err(self.is_not(name, "a list of probabilities, such as 0.2,0.5,0.3")),
        }
    }

    pub fn matrix(&self, name: &str) -> crate::Result<&[Vec<f64>]> {
        match self {
            Self::Matrix(rows) => Ok(rows),
            _ => Err(self.is_not(name, "a matrix in quotes, such as '0.8,0.2;0.4,0.6'")),
        }
    }

    fn is_not(&self, name: &str, form: &str) -> Error {
        Error::invalid(name, self, format!("this family takes {form}"))
    }

    /// The value with each of its numbers written by `write`.
    pub fn text(&self, write: impl Fn(f64) -> String) -> String {
        let row = |row: &Vec<f64>| row.iter().map(|&x| write(x)).collect::<Vec<_>>().join(",");
        match self {
            Self::Number(x) => write(*x),
            Self::List(list) => row(list),
            Self::Matrix(rows) => rows.iter().map(row).collect::<Vec<_>>().join(";"),
        }
    }
}

impl FromStr for Value {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let row = |text: &str| text.split(',').map(real).collect();
        if text.contains(';') {
            let rows = text.trim_end().split_terminator(';').map(row);
            rows.collect::<Result<_, _>>().map(Self::Matrix)
        } else if text.contains(',') {
            row(text).map(Self::List)
        } else {
            real(text).map(Self::Number)
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text(number))
    }
}

/// The parameter of a built-in family, to and from the form in which it is typed.
pub trait Typed: Sized {
    fn read(name: &str, value: &Value) -> crate::Result<Self>;
    fn typed(&self) -> Value;
}

/// The values of `--at` as members of the model's family.
pub fn parameters<M: Parametric<Parameter: Typed>>(
    model: &M,
    values: &[Value],
) -> Result<Vec<M::Parameter>, Failure> {
    let read = |value| {
        let parameter = M::Parameter::read("--at", value)?;
        model.check_parameter(&parameter).map(|()| parameter)
    };
    values.iter().map(read).collect::<Result<_, _>>().map_err(by_flag)
}

impl Typed for f64 {
    fn read(name: &str, value: &Value) -> crate::Result<Self> {
        value.number(name)
    }

    fn typed(&self) -> Value {
        Value::Number(*self)
    }
}

impl Typed for Vec<f64> {
    fn read(name: &str, value: &Value) -> crate::Result<Self> {
        value.list(name).map(<[f64]>::to_vec)
    }

    fn typed(&self) -> Value {
        Value::List(self.clone())
    }
}

impl Typed for Chain {
    fn read(name: &str, value: &Value) -> crate::Result<Self> {
        Self::named(name, value.matrix(name)?)
    }

    fn typed(&self) -> Value {
        Value::Matrix(self.rows().to_vec())
    }
}
