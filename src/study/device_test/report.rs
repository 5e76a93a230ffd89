//! What the test found, as JSON, as a page and in brief. It names nothing of the machine but its system and its adapter.

use serde::Serialize;
use serde_json::{Map, Value as Json};

use super::timings::{Timed, WholeRun};
use crate::compute::gpu::{Adapter, Target};
use crate::compute::proof::Fault;
use crate::output::{Page, Section};
use crate::study::Timing;
use crate::text::{columns, number};

#[derive(Serialize)]
pub struct Check {
    name: String,
    cells: String,
    precision: &'static str,
    variants: String,
    /// Those of an operation. Of a whole flow, the one that is to blame.
    kernels: String,
    passed: bool,
    /// From the CPU's result, over the largest value.
    deviation: Option<f64>,
    fault: Option<String>,
    /// All that have these very shaders.
    #[serde(skip)]
    pub targets: Vec<Target>,
}

impl Check {
    pub fn new(name: &str, cells: &str, targets: Vec<Target>, kernels: String, outcome: Result<f64, Fault>) -> Self {
        Self {
            name: name.to_owned(),
            cells: cells.to_owned(),
            precision: targets[0].precision.name(),
            variants: targets[0].kernel_names(),
            kernels,
            passed: outcome.is_ok(),
            fault: outcome.as_ref().err().map(Fault::to_string),
            deviation: outcome.ok(),
            targets,
        }
    }

    pub fn failure(&self) -> Option<String> {
        let Self { name, cells, precision, kernels, .. } = self;
        let kernels: String = if kernels.is_empty() { String::new() } else { format!(" (kernel {kernels})") };
        self.fault.as_ref().map(|fault| format!("in {name} on {cells} cells in {precision}{kernels}, {fault}"))
    }

    fn row(&self) -> Vec<String> {
        let detail: String = self.fault.clone().or(self.deviation.map(|share| number(share, 2))).unwrap_or_default();
        let result: &str = if self.passed { "pass" } else { "FAIL" };
        [&self.name, &self.cells, self.precision, &self.variants, &self.kernels, result, &detail]
            .map(String::from)
            .into()
    }
}

#[derive(Serialize)]
pub struct Report {
    version: &'static str,
    system: String,
    adapter: String,
    properties: Map<String, Json>,
    passed: bool,
    seconds: f64,
    checks: Vec<Check>,
    steps: Vec<Timed<Timing>>,
    runs: Vec<Timed<WholeRun>>,
}

/// Headings, and a row for each flow.
fn table<T>(headings: [&str; 4], all: &[Timed<T>], cells: impl Fn(&T) -> [String; 3]) -> Vec<Vec<String>> {
    let row = |timed: &Timed<T>| {
        let left_out =
            || vec![String::new(), String::new(), format!("left out: {}", timed.left_out.as_deref().unwrap_or(""))];
        [vec![timed.name.to_owned()], timed.times.as_ref().map_or_else(left_out, |times| cells(times).into())].concat()
    };
    [headings.map(String::from).into()].into_iter().chain(all.iter().map(row)).collect()
}

impl Report {
    pub fn new(
        adapter: &Adapter,
        checks: Vec<Check>,
        steps: Vec<Timed<Timing>>,
        runs: Vec<Timed<WholeRun>>,
        seconds: f64,
    ) -> Self {
        Self {
            version: env!("CARGO_PKG_VERSION"),
            system: format!("{} on {}", std::env::consts::OS, std::env::consts::ARCH),
            adapter: adapter.name(),
            properties: adapter
                .properties()
                .into_iter()
                .map(|(label, value)| (label.to_owned(), value.into()))
                .collect(),
            passed: checks.iter().all(|check| check.passed),
            seconds,
            checks,
            steps,
            runs,
        }
    }

    pub fn failure(&self) -> Option<String> {
        let failed: usize = self.checks.iter().filter(|check| !check.passed).count();
        (failed > 0).then(|| format!("{} failed {failed} of {} checks", self.adapter, self.checks.len()))
    }

    fn verdict(&self) -> String {
        let passed: usize = self.checks.iter().filter(|check| check.passed).count();
        format!("{passed} of {} checks passed; the test took {} s", self.checks.len(), number(self.seconds, 3))
    }

    fn step_table(&self) -> Vec<Vec<String>> {
        table(["step of", "ms", "ns per cell", "share of a copy's bandwidth"], &self.steps, |timing| {
            [
                number(1e3 * timing.seconds_per_step, 3),
                number(timing.ns_per_cell_step, 3),
                format!("{:.0}%", 100.0 * timing.bandwidth_share),
            ]
        })
    }

    fn run_table(&self) -> Vec<Vec<String>> {
        table(["whole run of", "s in all", "s stepping", "steps"], &self.runs, |run| {
            let stopped: String = if run.share_done < 1.0 {
                format!(", stopped at {:.0}%", 100.0 * run.share_done)
            } else {
                String::new()
            };
            [number(run.wall_seconds, 3), number(run.step_seconds, 3), format!("{}{stopped}", run.steps)]
        })
    }

    pub fn summary(&self) -> String {
        [columns(&self.step_table()), columns(&self.run_table()), self.verdict()].join("\n\n")
    }

    pub fn page(&self) -> Page {
        let given = [("result", &*self.verdict()), ("Eddyline", self.version), ("system", &self.system)]
            .map(|(a, b)| vec![a.to_owned(), b.to_owned()]);
        let properties =
            self.properties.iter().map(|(label, value)| vec![label.clone(), value.as_str().unwrap_or("").to_owned()]);
        let tabled = |heading: &str, mut rows: Vec<Vec<String>>| Section {
            columns: rows.remove(0),
            rows,
            ..Section::headed(heading)
        };
        let checks = |heading: &str, passed: bool| {
            let headings: Vec<String> =
                ["check", "cells", "precision", "variants", "kernels", "result", "deviation"].map(String::from).into();
            let rows = self.checks.iter().filter(|check| check.passed == passed).map(Check::row);
            tabled(heading, [headings].into_iter().chain(rows).collect())
        };
        let kernels = self.steps.iter().filter_map(|timed| {
            Some(Section {
                text: timed.times.as_ref()?.to_string(),
                ..Section::headed(&format!("Kernels: {}", timed.name))
            })
        });
        let mut sections: Vec<Section> = vec![
            Section { rows: given.into_iter().chain(properties).collect(), ..Section::headed("Adapter") },
            checks("Checks that failed", false),
            tabled("Steps", self.step_table()),
            tabled("Whole runs", self.run_table()),
        ];
        sections.extend(kernels.chain([checks("Checks that passed", true)]));
        Page { remark: String::new(), title: self.adapter.clone(), error: self.failure(), sections }
    }
}
