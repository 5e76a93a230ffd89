//! One case on finer and finer grids.

use std::ops::ControlFlow;

use crate::case::{Case, StepSize};
use crate::compute::Precision;
use crate::error::{Error, Result};
use crate::formula::AXIS_NAMES;
use crate::run::{Destination, Event, Listener, Options, Report, run_quietly};
use crate::text::{cells, columns};

/// Runs a case with each of these `counts` of cells along x, and the other axes in proportion. Returns a table of its errors
/// and their orders. With `scales_dt`, a fixed step shrinks with the cells.
pub fn converge(
    base: &Case,
    options: &Options,
    counts: &[usize],
    scales_dt: bool,
    mut callback: impl FnMut(Event) -> ControlFlow<()>,
) -> Result<String> {
    tabulate(base, options, counts, scales_dt, &mut Listener::new(&mut callback))
}

fn tabulate(
    base: &Case,
    options: &Options,
    counts: &[usize],
    scales_dt: bool,
    listener: &mut Listener,
) -> Result<String> {
    let is_exact: bool = base.history_names().iter().any(|name| name.starts_with("error_"));
    let least: usize = if is_exact { 2 } else { 3 };
    if counts.len() < least || !counts.is_sorted_by(|a, b| a < b) {
        return Err(Error::Input(format!(
            "--cells needs at least {least} counts for this case, each larger than the last, as in 16,32,64"
        )));
    }
    let refined = |&count: &usize| {
        let ratio: f64 = count as f64 / base.grid.axes[0].cells as f64;
        let mut overrides: Vec<String> = base
            .grid
            .cells()
            .iter()
            .zip(AXIS_NAMES)
            .map(|(&own, axis)| format!("grid.{axis}.cells={}", (own as f64 * ratio).round()))
            .collect();
        if let (StepSize::Fixed(dt), true) = (base.timing.step, scales_dt) {
            overrides.push(format!("time.dt={:e}", dt / ratio));
        }
        base.with(&overrides.iter().map(String::as_str).collect::<Vec<&str>>())
    };
    let cases: Vec<Case> = counts.iter().map(refined).collect::<Result<_>>()?;
    let reports: Vec<Report> =
        cases.iter().map(|case| run_quietly(case, options, Destination::Nowhere, listener)).collect::<Result<_>>()?;

    // Without an exact solution, the change from the grid before stands in for the error.
    let is_wanted = |name: &String| if is_exact { name.starts_with("error_") } else { name != "divergence_max" };
    let names: Vec<String> = base.history_names().into_iter().filter(is_wanted).collect();
    let error = |name: &str, k: usize| match is_exact {
        true => reports[k].quantities.get(name).copied(),
        false => Some((reports[k].quantities.get(name)? - reports[k.checked_sub(1)?].quantities.get(name)?).abs()),
    };
    let order = |name: &str, k: usize| {
        Some((error(name, k.checked_sub(1)?)? / error(name, k)?).ln() / (counts[k] as f64 / counts[k - 1] as f64).ln())
    };
    let heading = |name: &String| [if is_exact { name.clone() } else { format!("change_in_{name}") }, "order".into()];
    let mut rows: Vec<Vec<String>> = vec![["cells".into()].into_iter().chain(names.iter().flat_map(heading)).collect()];
    for (k, report) in reports.iter().enumerate() {
        let pair = |name: &String| {
            let order: Option<f64> = order(name, k).filter(|order| order.is_finite());
            [
                error(name, k).map_or("-".into(), |error| format!("{error:.3e}")),
                order.map_or("-".into(), |order| format!("{order:.2}")),
            ]
        };
        rows.push([cells(&report.cells).replace(" × ", "x")].into_iter().chain(names.iter().flat_map(pair)).collect());
    }
    if options.precision == Precision::F32
        && names.iter().any(|name| error(name, reports.len() - 1).is_some_and(|error| error < 1e-5))
    {
        listener.note("note: errors this small are near the round-off of f32; add --precision f64");
    }
    Ok(columns(&rows))
}
