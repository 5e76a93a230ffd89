//! `eddyline validate`.

use std::path::{Path, PathBuf};

use super::print::{columns, note, out};
use crate::case::{Benchmark, benchmarks};
use crate::compute::{BackendKind, Precision};
use crate::error::{Error, Result, suggestion};
use crate::output::Plot;
use crate::output::cells;
use crate::run::{Options, Report, Verdict};

#[derive(clap::Args)]
pub struct Arguments {
    /// Run the benchmarks of this case, or whose names start with this
    name: Option<String>,
    /// Run every benchmark, not only the quick ones
    #[arg(long)]
    full: bool,
    /// List the benchmarks instead of running them
    #[arg(long)]
    list: bool,
    /// Also write validation.md and its plots to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Where to run
    #[arg(long, value_enum, default_value_t)]
    backend: BackendKind,
    /// Part of the name of the adapter to use
    #[arg(long, value_name = "NAME")]
    adapter: Option<String>,
    /// Instead of each benchmark's own precision
    #[arg(long, value_enum)]
    precision: Option<Precision>,
    /// Threads of the CPU backend
    #[arg(long, value_name = "N")]
    threads: Option<std::num::NonZeroU8>,
    /// GPU kernel variants
    #[arg(long, value_name = "NAME,...", default_value = "auto")]
    kernels: crate::compute::gpu::KernelChoice,
}

fn select(arguments: &Arguments) -> Result<Vec<Benchmark>> {
    let all: Vec<Benchmark> = benchmarks();
    let is_wanted = |benchmark: &&Benchmark| match &arguments.name {
        Some(name) => benchmark.name.starts_with(name) || benchmark.case == *name,
        None => benchmark.quick || arguments.full || arguments.list,
    };
    let wanted: Vec<Benchmark> = all.iter().filter(is_wanted).cloned().collect();
    if let (Some(name), []) = (&arguments.name, &wanted[..]) {
        let advice: String = suggestion(name, &all.iter().map(|benchmark| &benchmark.name).collect::<Vec<_>>());
        return Err(Error::Input(format!("there is no benchmark `{name}`; {advice}")));
    }
    Ok(wanted)
}

/// Returns whether every benchmark passed.
pub fn validate(arguments: &Arguments) -> Result<bool> {
    let wanted: Vec<Benchmark> = select(arguments)?;
    if arguments.list {
        let row = |benchmark: &Benchmark| {
            vec![benchmark.name.clone(), benchmark.case.clone(), if benchmark.quick { "quick" } else { "" }.into()]
        };
        return out(columns(&wanted.iter().map(row).collect::<Vec<_>>())).map(|()| true);
    }
    let (mut results, mut failures): (Vec<(Benchmark, Report)>, usize) = (Vec::new(), 0);
    for benchmark in &wanted {
        let options = Options {
            backend: arguments.backend,
            adapter: arguments.adapter.clone(),
            precision: arguments.precision.unwrap_or(benchmark.precision()),
            threads: arguments.threads.map(|threads| usize::from(threads.get())),
            kernels: arguments.kernels,
        };
        let report: Report = match super::run::solve(benchmark.load()?, &options, true) {
            Err(error @ Error::Diverged(_)) => {
                failures += 1;
                out(format!("{}: FAIL: {error}\n", benchmark.name))?;
                continue;
            }
            other => other?,
        };
        failures += usize::from(!report.meets_expectations());
        let rows = [Verdict::HEADINGS.map(String::from).into()]
            .into_iter()
            .chain(report.expectations.iter().map(Verdict::cells));
        let setting: String = format!(
            "{} cells, {}, {} on the {}",
            cells(&report.cells),
            report.method,
            report.precision,
            report.backend
        );
        out(format!("{}: {setting}\n{}\n", benchmark.name, columns(&rows.collect::<Vec<Vec<String>>>())))?;
        note(format!("({} steps to t = {:.4} in {:.1} s)", report.steps, report.time, report.step_seconds));
        results.push((benchmark.clone(), report));
    }
    out(format!("{} of {} benchmarks passed", wanted.len() - failures, wanted.len()))?;
    arguments.out.as_ref().map_or(Ok(()), |folder| write_page(folder, &results))?;
    Ok(failures == 0)
}

fn write_page(folder: &Path, results: &[(Benchmark, Report)]) -> Result<()> {
    let write = |name: &str, text: String| {
        let path: PathBuf = folder.join(name);
        path.parent()
            .map_or(Ok(()), std::fs::create_dir_all)
            .and_then(|()| std::fs::write(&path, text))
            .map_err(Error::writing(&path))
    };
    let backend: &str = results.first().map_or("", |result| result.1.backend);
    let mut page = format!(
        "# Validation\n\nThis page is the output of `eddyline validate --full --out docs`, on the {backend} backend. \
         `eddyline validate NAME` runs one benchmark, and `eddyline new NAME` writes it out as a case file.\n"
    );
    for group in results.chunk_by(|a, b| a.0.group == b.0.group) {
        page += &format!("\n## {}\n\n{}\n\n", group[0].0.group, group[0].0.about);
        page += "| Benchmark | Cells | Quantity | Ours | Published | Tolerance | Result | Source |\n|---|---|---|---|---|---|---|---|\n";
        for (benchmark, report) in group {
            for (index, verdict) in report.expectations.iter().enumerate() {
                let run: String = if index == 0 {
                    format!("`{}` | {}, {}", benchmark.name, cells(&report.cells), report.precision)
                } else {
                    " |".into()
                };
                page += &format!("| {run} | {} |\n", verdict.cells().join(" | "));
            }
        }
        for (benchmark, report) in group {
            let profiles = Plot::profiles(&benchmark.load()?, &report.tables)
                .into_iter()
                .filter(|plot| benchmark.profiles && !plot.marks.is_empty());
            for (index, plot) in benchmark
                .plots
                .iter()
                .map(|plot| Plot::of(plot, &report.history, &report.tables))
                .chain(profiles)
                .enumerate()
            {
                let name = format!("validation/{}-{}.svg", benchmark.name, index + 1);
                write(&name, plot.to_svg())?;
                page += &format!("\n![{}]({name})\n", plot.title);
            }
        }
    }
    write("validation.md", page)
}
