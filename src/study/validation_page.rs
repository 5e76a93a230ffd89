//! `validation.md`, from the outcomes of the benchmarks.

use std::collections::BTreeSet;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::benchmarks::Benchmark;
use crate::case::Case;
use crate::error::{Error, Result};
use crate::output::Plot;
use crate::run::{Report, Verdict};
use crate::text::{cells, number};

/// All that is shown of one benchmark's run.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Outcome {
    pub passed: bool,
    /// Why it blew up, if it did.
    pub error: Option<String>,
    /// The cells, the method, the precision and the backend, in words.
    pub setting: String,
    /// The cells and the precision.
    pub size: String,
    pub device: String,
    /// One for each expectation.
    pub rows: Vec<Vec<String>>,
    /// Titles, each with its SVG.
    pub plots: Vec<[String; 2]>,
    pub seconds: f64,
}

impl Outcome {
    pub fn of(benchmark: &Benchmark, case: &Case, report: &Report) -> Self {
        let mut plots: Vec<Plot> =
            benchmark.plots.iter().map(|plot| Plot::of(plot, &report.history, &report.tables)).collect();
        if benchmark.profiles {
            plots.extend(Plot::profiles(case, &report.tables).into_iter().filter(|plot| !plot.marks.is_empty()));
        }
        let mut passed: bool = report.meets_expectations();
        let mut rows: Vec<Vec<String>> = report.expectations.iter().map(Verdict::cells).collect();
        for (plot, bound) in benchmark.plots.iter().filter_map(|plot| Some((plot, plot.within?))) {
            let miss: f64 = plot.largest_miss(&report.history, &report.tables);
            let is_near: bool = miss.abs() <= bound;
            passed &= is_near;
            rows.push(vec![
                format!("{}, largest miss at {} points", plot.y, plot.points.len()),
                format!("{:+.1}%", 100.0 * miss),
                String::new(),
                format!("± {}%", number(100.0 * bound, 2)),
                if is_near { "pass" } else { "FAIL" }.into(),
                plot.source.clone(),
            ]);
        }
        Self {
            passed,
            error: None,
            setting: format!(
                "{} cells, {}, {} on the {}",
                cells(&report.cells),
                report.method,
                report.precision,
                report.backend
            ),
            size: format!("{}, {}", cells(&report.cells), report.precision),
            device: report.adapter.clone(),
            rows,
            plots: plots.iter().map(|plot| [plot.title.clone(), plot.to_svg()]).collect(),
            seconds: report.step_seconds,
        }
    }
}

/// Makes the file's folder too.
pub fn write_file(path: &Path, text: &str) -> Result<()> {
    path.parent()
        .map_or(Ok(()), std::fs::create_dir_all)
        .and_then(|()| std::fs::write(path, text))
        .map_err(Error::writing(path))
}

fn duration(seconds: f64) -> String {
    if seconds < 120.0 { format!("{} seconds", number(seconds, 2)) } else { format!("{:.0} minutes", seconds / 60.0) }
}

pub fn write(folder: &Path, results: &[(Benchmark, Outcome)]) -> Result<()> {
    let outcomes = || results.iter().map(|result| &result.1);
    let devices: BTreeSet<&str> =
        outcomes().map(|outcome| outcome.device.as_str()).filter(|name| !name.is_empty()).collect();
    let mut page = format!(
        "# Validation\n\nThis page is written by `eddyline validate --full`. {} of its {} benchmarks passed, and they took {} in all ({}). \
         `eddyline validate NAME` runs one benchmark, and `eddyline new NAME` writes it out as a case file.\n",
        outcomes().filter(|outcome| outcome.passed).count(),
        results.len(),
        duration(outcomes().map(|outcome| outcome.seconds).sum()),
        devices.into_iter().collect::<Vec<&str>>().join("; "),
    );
    for group in results.chunk_by(|a, b| a.0.group == b.0.group) {
        page += &format!("\n## {}\n\n{}\n\n", group[0].0.group, group[0].0.about);
        page += "| Benchmark | Cells | Quantity | Ours | Published | Tolerance | Result | Source |\n|---|---|---|---|---|---|---|---|\n";
        for (benchmark, outcome) in group {
            if outcome.error.is_some() {
                page += &format!("| `{}` | | The flow blew up | | | | FAIL | |\n", benchmark.name);
            }
            for (index, row) in outcome.rows.iter().enumerate() {
                let run: String =
                    if index == 0 { format!("`{}` | {}", benchmark.name, outcome.size) } else { " |".into() };
                page += &format!("| {run} | {} |\n", row.join(" | "));
            }
        }
        for (benchmark, outcome) in group {
            for (number, [title, svg]) in (1..).zip(&outcome.plots) {
                let name = format!("validation/{}-{number}.svg", benchmark.name);
                write_file(&folder.join(&name), svg)?;
                page += &format!("\n![{title}]({name})\n");
            }
        }
    }
    write_file(&folder.join("validation.md"), &page)
}
