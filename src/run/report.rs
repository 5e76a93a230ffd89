//! What a run found, and how it compares with what the case expects.

use serde::Serialize;

use crate::case::Expectation;
use crate::output::{Quantities, Table, number};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Finished,
    Steady,
    Interrupted,
    Diverged,
    Failed,
}

impl Status {
    pub fn name(self) -> &'static str {
        ["finished", "steady", "interrupted", "diverged", "failed"][self as usize]
    }
}

/// The content of `summary.json`, and the run's tables.
#[derive(Clone, Debug, Serialize)]
pub struct Report {
    pub status: Status,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    pub title: String,
    pub steps: u64,
    pub time: f64,
    pub cells: Vec<usize>,
    pub method: String,
    pub backend: &'static str,
    pub adapter: String,
    pub precision: &'static str,
    pub step_seconds: f64,
    pub quantities: Quantities,
    pub expectations: Vec<Verdict>,
    /// Why the results may not be trusted.
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub history: Table,
    #[serde(skip)]
    pub tables: Vec<(String, Table)>,
    /// Of outputs that could not be made.
    #[serde(skip)]
    pub notes: Vec<String>,
}

impl Report {
    pub fn meets_expectations(&self) -> bool {
        self.expectations.iter().all(|verdict| verdict.passed)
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
