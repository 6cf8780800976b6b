//! A comparison as a table and as JSON.

use std::fmt;

use serde::Serialize;

use super::Entry;
use crate::cli::error::Result;
use crate::cli::json::{self, Figures};
use crate::cli::table::{self, percent};
use crate::cli::values::Value;
use crate::numeric::format::{count, rounded};
use crate::{Estimate, Guarantee, Levels, ModelSpec, Performance, Plan};

const HEADER: [&str; 11] = [
    "\nmethod",
    "\nstages",
    "chance of\nfalse find",
    "chance\nof miss",
    "size:\nnoise",
    "\nsignal",
    "\nmixed",
    "\nworst",
    "\nlargest",
    "\nsaving",
    "\nguarantee",
];

pub struct Report {
    pub model: ModelSpec,
    pub levels: Levels,
    pub signal_share: f64,
    /// The fixed-sample test comes first.
    pub entries: Vec<Entry>,
    pub lower_bound: Option<LowerBound>,
}

/// Wald's bound on the expected sizes of any test that meets the levels.
#[derive(Serialize)]
pub struct LowerBound {
    pub ess_null: f64,
    pub ess_alt: f64,
    pub ess_mixed: f64,
    /// Whether it holds only as the levels go to zero.
    pub asymptotic: bool,
}

#[derive(Serialize)]
struct ReportObject<'a> {
    model: &'a ModelSpec,
    signal_share: f64,
    methods: Vec<EntryObject<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    lower_bound: Option<&'a LowerBound>,
}

#[derive(Serialize)]
struct EntryObject<'a> {
    method: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    max_stages: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    stages: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    max_samples: Option<u64>,
    #[serde(flatten)]
    performance: Option<&'a Performance>,
    #[serde(flatten)]
    figures: Figures,
    #[serde(skip_serializing_if = "Option::is_none")]
    worst_at: Option<&'a Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    saving: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    guarantee: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    plan: Option<&'a Plan>,
}

impl Report {
    fn mixed(&self, performance: &Performance) -> Estimate {
        let share = self.signal_share;
        let errors =
            performance.ess_null.standard_error().zip(performance.ess_alt.standard_error());
        // Added, not squared: the two sizes may come from the same runs.
        let error = errors.map(|(null, alt)| (1.0 - share) * null + share * alt);
        Estimate::new(performance.ess(share), error)
    }

    fn saving(&self, size: f64) -> Option<f64> {
        let fixed = self.entries.first()?.plan.as_ref().ok()?.max_samples()?;
        Some(table::saving(size, fixed as f64))
    }

    fn object<'a>(&self, entry: &'a Entry) -> EntryObject<'a> {
        let plan = entry.plan.as_ref().ok();
        let performance = plan.and_then(Plan::performance);
        let mixed = performance.map(|performance| ("ess_mixed", self.mixed(performance)));
        let worst = entry.worst.as_ref().map(|worst| ("ess_worst", worst.1));
        EntryObject {
            method: entry.method.to_string(),
            max_stages: entry.max_stages,
            error: entry.plan.as_ref().err().map(ToString::to_string),
            stages: plan.and_then(stage_count),
            max_samples: plan.and_then(Plan::max_samples),
            performance,
            figures: Figures {
                sizes: mixed.into_iter().chain(worst).collect(),
                ..Figures::default()
            },
            worst_at: entry.worst.as_ref().and_then(|worst| worst.0.as_ref()),
            saving: mixed.and_then(|(_, size)| self.saving(size.value())),
            guarantee: plan.map(guarantee),
            plan,
        }
    }

    pub fn json(&self) -> Result<String> {
        json::text(&ReportObject {
            model: &self.model,
            signal_share: self.signal_share,
            methods: self.entries.iter().map(|entry| self.object(entry)).collect(),
            lower_bound: self.lower_bound.as_ref(),
        })
    }

    fn row(&self, entry: &Entry) -> Vec<String> {
        let Ok(plan) = &entry.plan else {
            return vec![entry.label(), "-".into()];
        };
        let performance = plan.performance();
        let mixed = performance.map(|performance| self.mixed(performance));
        let figures = [
            performance.map(|known| known.type_i),
            performance.map(|known| known.type_ii),
            performance.map(|known| known.ess_null),
            performance.map(|known| known.ess_alt),
            mixed,
            entry.worst.as_ref().map(|worst| worst.1),
        ];
        let cell = |figure: Option<Estimate>| match figure {
            Some(figure) if is_uncertain(figure) => format!("~{}", table::bare(figure)),
            Some(figure) => table::bare(figure),
            None => "?".into(),
        };
        let mut row = vec![
            entry.label(),
            stage_count(plan).map_or("any".into(), |stages| stages.to_string()),
        ];
        row.extend(figures.map(cell));
        row.extend([
            plan.max_samples().map_or("any".into(), count),
            mixed.and_then(|size| self.saving(size.value())).map_or("?".into(), percent),
            guarantee(plan).into(),
        ]);
        row
    }

    fn bound_row(&self, bound: &LowerBound) -> Vec<String> {
        let mut row = vec![String::new(); HEADER.len()];
        row[0] = "lower bound".into();
        for (cell, size) in
            row[4..].iter_mut().zip([bound.ess_null, bound.ess_alt, bound.ess_mixed])
        {
            *cell = format!("{size:.2}");
        }
        row[9] = self.saving(bound.ess_mixed).map(percent).unwrap_or_default();
        row
    }

    fn write_problem(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "Methods for {}", self.model)?;
        if let Some((problem, overall)) = self.levels.familywise() {
            let (fewest, most) = problem.signal_range().into_inner();
            let [false_finds, misses] = table::familywise_errors(problem);
            writeln!(
                f,
                "Levels over {} streams with {} to {} signals: {} for {false_finds}, {} for {misses}.",
                count(problem.streams()),
                count(fewest),
                count(most),
                overall.alpha(),
                overall.beta()
            )?;
        }
        writeln!(
            f,
            "Levels on each stream: {} for a false find, {} for a miss.\n",
            self.levels.alpha(),
            self.levels.beta()
        )
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write_problem(f)?;
        let mut rows: Vec<_> = self.entries.iter().map(|entry| self.row(entry)).collect();
        rows.extend(self.lower_bound.iter().map(|bound| self.bound_row(bound)));
        let body = table::table(&HEADER, rows);
        // A reason runs across the columns, so it is added once they are laid out.
        let refusals = self.entries.iter().map(|entry| entry.plan.as_ref().err());
        let mut refusals = [None, None].into_iter().chain(refusals);
        for line in body.lines() {
            match refusals.next().flatten() {
                Some(reason) => writeln!(f, "{line}  no plan: {reason}")?,
                None => writeln!(f, "{line}")?,
            }
        }
        write!(
            f,
            "\nSizes are expected observations a stream: of noise, of a signal, mixed with {}% signals, and at the\n\
             worst true parameter. No stream takes more than the largest. Saving is of the mixed size over fixed.",
            rounded(100.0 * self.signal_share, 4)
        )?;
        match &self.lower_bound {
            Some(bound) if bound.asymptotic => write!(
                f,
                "\nThe lower bound is Wald's. For this family it is only asymptotic, so a test may fall below it."
            )?,
            Some(_) => write!(
                f,
                "\nThe lower bound is Wald's: no test that meets the levels can do better."
            )?,
            None => {}
        }
        let marks = [
            ('~', "is simulated; --json gives its standard error"),
            ('?', "is beyond the work limit"),
        ];
        let mut used = marks.iter().filter(|(mark, _)| body.contains(*mark));
        used.try_for_each(|(mark, meaning)| write!(f, "\nA figure marked {mark} {meaning}."))
    }
}

fn stage_count(plan: &Plan) -> Option<usize> {
    plan.every_step().is_none().then(|| plan.stages().len())
}

fn is_uncertain(figure: Estimate) -> bool {
    figure.standard_error().is_some_and(|error| error > 1e-9 * figure.value())
}

fn guarantee(plan: &Plan) -> &'static str {
    match plan.guarantee() {
        Some(Guarantee::Exact) => "exact",
        _ => "simulated",
    }
}
