//! What a run found, and how it compares with what the case expects.

use std::fmt;

use serde::Serialize;

use crate::case::Expectation;
use crate::table::{Quantities, Table};
use crate::text::{columns, number};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Finished,
    Steady,
    Interrupted,
    Diverged,
    Failed,
    /// Only on the page of a run that goes on.
    Running,
}

impl Status {
    pub fn name(self) -> &'static str {
        ["finished", "steady", "interrupted", "diverged", "failed", "running"][self as usize]
    }
}

/// What a run found. It serialises to the content of `summary.json`, and displays as the tables that the command prints.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    pub(crate) status: Status,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) error: Option<String>,
    pub(crate) title: String,
    /// The number of steps taken.
    pub steps: u64,
    /// The time reached, which is before the case's end if the flow became steady.
    pub time: f64,
    pub(crate) cells: Vec<usize>,
    pub(crate) method: String,
    pub(crate) backend: &'static str,
    pub(crate) adapter: String,
    pub(crate) ranks: usize,
    pub(crate) precision: &'static str,
    pub(crate) step_seconds: f64,
    /// The last value of every quantity, by name.
    pub quantities: Quantities,
    pub(crate) expectations: Vec<Verdict>,
    /// Why the results may not be trusted.
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub(crate) history: Table,
    #[serde(skip)]
    pub(crate) tables: Vec<(String, Table)>,
}

impl Report {
    /// One column of the history, such as `"time"` or `"kinetic_energy"`.
    pub fn history(&self, name: &str) -> Option<Vec<f64>> {
        self.history.column(name)
    }

    /// Whether every `[[expect]]` of the case passed.
    pub fn meets_expectations(&self) -> bool {
        self.expectations.iter().all(|verdict| verdict.passed)
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let values = self.quantities.iter().map(|(name, &value)| vec![name.clone(), number(value, 8)]);
        out.write_str(&columns(&values.collect::<Vec<Vec<String>>>()))?;
        if self.expectations.is_empty() {
            return Ok(());
        }
        write!(out, "\n\n{}", Verdict::table(self.expectations.iter().map(Verdict::cells)))
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct Verdict {
    pub quantity: String,
    /// `None` if the run never had the quantity at that time.
    pub actual: Option<f64>,
    pub value: Option<f64>,
    pub tolerance: Option<f64>,
    pub min: Option<f64>,
    pub max: Option<f64>,
    pub source: Option<String>,
    pub passed: bool,
}

impl Verdict {
    pub const HEADINGS: [&str; 6] = ["quantity", "ours", "expected", "tolerance", "result", "source"];

    pub fn new(expectation: &Expectation, actual: Option<f64>) -> Self {
        let (value, tolerance) = expectation.value.unzip();
        let (min, max, source) = (expectation.min, expectation.max, expectation.source.clone());
        let passed: bool = actual.is_some_and(|actual| expectation.is_met_by(actual));
        Self { quantity: expectation.subject(), actual, value, tolerance, min, max, source, passed }
    }

    /// Some rows under their headings, in columns.
    pub fn table(rows: impl IntoIterator<Item = Vec<String>>) -> String {
        columns(&[Self::HEADINGS.map(String::from).into()].into_iter().chain(rows).collect::<Vec<Vec<String>>>())
    }

    /// A table row under [`Self::HEADINGS`].
    pub fn cells(&self) -> Vec<String> {
        let parts = |parts: &[(&str, Option<f64>, usize)]| {
            let texts =
                parts.iter().filter_map(|&(sign, value, digits)| Some(format!("{sign}{}", number(value?, digits))));
            texts.collect::<Vec<String>>().join(", ")
        };
        vec![
            self.quantity.clone(),
            self.actual.map_or("none".into(), |actual| number(actual, if self.value.is_some() { 7 } else { 4 })),
            parts(&[("", self.value, 7)]),
            parts(&[("± ", self.tolerance, 3), ("≥ ", self.min, 4), ("≤ ", self.max, 4)]),
            if self.passed { "pass" } else { "FAIL" }.into(),
            self.source.clone().unwrap_or_default(),
        ]
    }
}
