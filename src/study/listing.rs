//! What is built in, and what this machine has.

use super::benchmarks::{Benchmark, benchmarks};
use crate::case::{BUILT_IN, Case, built_in};
use crate::compute::gpu::Adapter;
use crate::compute::{BackendKind, Device, Precision};
use crate::error::{Error, Result, suggestion};
use crate::text::{cells, columns};

/// A table of the built-in cases.
pub fn list_cases() -> Result<String> {
    let row = |(name, text): (&str, &str)| {
        Case::parse(text, &[]).map(|case| vec![name.to_owned(), cells(&case.grid.cells()), case.title])
    };
    Ok(columns(&BUILT_IN.into_iter().map(row).collect::<Result<Vec<_>>>()?))
}

/// A table of the benchmarks: all, or those of the case `name` and those whose names start with it.
pub fn list_benchmarks(name: Option<&str>) -> Result<String> {
    let row =
        |benchmark: Benchmark| vec![benchmark.name, benchmark.case, if benchmark.quick { "quick" } else { "" }.into()];
    Ok(columns(&super::benchmarks::named(name)?.into_iter().map(row).collect::<Vec<Vec<String>>>()))
}

/// The text of a built-in case or of a benchmark, to start a case file from.
pub fn template(name: &str) -> Result<String> {
    if let Some(text) = built_in(name) {
        return Ok(text.to_owned());
    }
    match benchmarks().into_iter().find(|benchmark| benchmark.name == name) {
        Some(benchmark) => Ok(benchmark.load()?.text),
        None => Err(Error::Input(format!(
            "there is no built-in case `{name}`; {}",
            suggestion(name, &BUILT_IN.map(|entry| entry.0))
        ))),
    }
}

/// The adapters with their limits, the CPU, and which of them is taken by default.
pub fn devices() -> Result<String> {
    let mut lines: Vec<String> = Vec::new();
    for adapter in Adapter::all() {
        let rows = adapter.properties().into_iter().map(|(label, value)| vec![format!("  {label}"), value]);
        lines.extend([adapter.listed(), columns(&rows.collect::<Vec<_>>())]);
    }
    if lines.is_empty() {
        lines.push("No GPU adapter was found.".into());
    }
    lines.extend(Adapter::hidden_card().map(|cause| format!("{cause}.")));
    lines.push(format!("{}\n  f64  yes", Device::choose(BackendKind::Cpu, (None, 0), Precision::F64, None)?.name()));
    let best = Device::choose(BackendKind::Auto, (None, 0), Precision::F32, None)?;
    lines.push(match best.prove() {
        Ok(()) => format!("\n--backend auto takes: {}", best.name()),
        Err(error) => format!("\n--backend auto takes the CPU: {error}"),
    });
    Ok(lines.join("\n"))
}
