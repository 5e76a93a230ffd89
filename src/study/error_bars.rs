//! A case on its own grid and on coarser ones, for the uncertainty of its results.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::ControlFlow;

use serde::Serialize;
use toml_edit::{DocumentMut, Item};

use super::extrapolation::{Estimate, Trend};
use crate::case::{Case, StepSize};
use crate::error::{Error, Result};
use crate::formula::AXIS_NAMES;
use crate::run::results::{leading, round_off};
use crate::run::{Destination, Event, Listener, Options, Report, run_quietly};
use crate::table::Quantities;
use crate::text::{cells, columns, number};

/// The sizes of the cells, over the case's own. In 2D the others cost half as much again, and in 3D a third.
const COARSENINGS: [f64; 4] = [1.0, 4.0 / 3.0, 2.0, 8.0 / 3.0];

/// The table fits a terminal of 80 columns, with names of up to this length.
const NAME_WIDTH: usize = 28;

/// The results of a case, each with its uncertainty. It displays as a table.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ErrorBars {
    /// The cells of each grid, the finest first.
    pub grids: Vec<Vec<usize>>,
    /// By name: every quantity of the summary, and the subject of every `[[expect]]`.
    pub estimates: BTreeMap<String, Estimate>,
    /// The names of those that the case is about.
    pub leading: Vec<String>,
    /// Of the finest grid.
    pub warnings: Vec<String>,
}

/// With cells that are so many times as wide, and a fixed step that is as much longer.
fn coarsened(case: &Case, ratio: f64) -> Result<Case> {
    let document: DocumentMut = case.text.parse().expect("a case that has been read is TOML");
    let mut overrides: Vec<String> = Vec::new();
    for (axis, name) in case.grid.directions().zip(AXIS_NAMES) {
        let (own, count) = (&document["grid"][name], (case.grid.axes[axis].cells as f64 / ratio).round().max(4.0));
        let Some(refine) = own.get("refine") else {
            overrides.push(format!("grid.{name}.cells={count}"));
            continue;
        };
        let formula = |item: &Item| {
            item.as_str()
                .map(str::to_owned)
                .or(item.as_float().map(|value| value.to_string()))
                .or(item.as_integer().map(|value| value.to_string()))
        };
        let [spacing, growth] =
            ["spacing", "growth"].map(|key| refine.get(key).and_then(formula).unwrap_or("1.05".into()));
        overrides.push(format!("grid.{name}.refine.spacing=\"({spacing})*{ratio}\""));
        overrides.push(format!("grid.{name}.refine.growth=\"min(({growth})^{ratio}, 1.5)\""));
        overrides.extend(own.get("cells").map(|_| format!("grid.{name}.cells={}", count + 1.0)));
    }
    if let StepSize::Fixed(dt) = case.timing.step {
        overrides.push(format!("time.dt={:e}", dt * ratio));
    }
    case.with(&overrides.iter().map(String::as_str).collect::<Vec<&str>>())
}

/// Of the slowest part of the error, as far as the case shows that.
fn formal_order(case: &Case) -> f64 {
    let is_sharp: bool =
        case.has_coefficients() || case.has_surface || !case.openings.is_empty() || !case.zones.is_empty();
    if is_sharp || case.method.space == crate::scheme::Space::Central2 { 2.0 } else { 4.0 }
}

fn results(report: &Report) -> Quantities {
    let expected = report.expectations.iter().filter_map(|verdict| Some((verdict.quantity.clone(), verdict.actual?)));
    report.quantities.clone().into_iter().chain(expected).collect()
}

/// Runs a case, and three coarser copies of it. One of those may fail.
///
/// ```
/// # use std::ops::ControlFlow;
/// # use eddyline::{Case, Options, study};
/// let case = Case::load("drifting-vortex", &["grid.x.cells=24", "grid.y.cells=24", "method.space=central2", "expect=[]"])?;
/// let found = study::error_bars(&case, &Options::default(), |_| ControlFlow::Continue(()))?;
/// let error = &found.estimates["error_u_rms"];
/// assert!(error.value < error.uncertainty.unwrap());
/// # Ok::<(), eddyline::Error>(())
/// ```
pub fn error_bars(
    case: &Case,
    options: &Options,
    mut callback: impl FnMut(Event) -> ControlFlow<()>,
) -> Result<ErrorBars> {
    let (listener, mut runs): (&mut Listener, Vec<(f64, Report)>) = (&mut Listener::new(&mut callback), Vec::new());
    // The coarse grids come first, since they show soonest that there are too few.
    for (tried, ratio) in COARSENINGS.into_iter().rev().enumerate() {
        let run = |own: Case| {
            listener.note(format!("Running on {} cells", cells(&own.grid.cells())));
            let widths = own
                .grid
                .directions()
                .map(|axis| own.grid.axes[axis].width_range()[0] / case.grid.axes[axis].width_range()[0]);
            let refined: Vec<f64> = widths.filter(|&width| width > 1.0 + 1e-9).collect();
            let size: f64 = refined.iter().product::<f64>().powf(1.0 / refined.len().max(1) as f64);
            Ok((size, run_quietly(&own, options, Destination::Nowhere, listener)?))
        };
        match if ratio == 1.0 { Ok(case.clone()) } else { coarsened(case, ratio) }.and_then(run) {
            Ok(new) => {
                runs.pop_if(|last| last.1.cells == new.1.cells);
                runs.push(new);
            }
            Err(error @ (Error::Input(_) | Error::Diverged(_))) if ratio > 1.0 && runs.len() == tried => {
                listener
                    .tell(Event::Failure(&format!("the grid that is {ratio:.2} times as coarse is left out: {error}")));
            }
            Err(error) => return Err(error),
        }
    }
    if runs.len() < 3 {
        return Err(Error::Input("the case's grid is too coarse for two coarser ones; give it more cells".into()));
    }
    runs.reverse();
    let (sizes, all): (Vec<f64>, Vec<Quantities>) = runs.iter().map(|(size, report)| (*size, results(report))).unzip();
    let floors: Quantities = round_off(case, options.precision, &all[0]);
    let estimate = |name: &String| {
        let values: Vec<f64> =
            all.iter().map_while(|found| found.get(name).copied().filter(|value| value.is_finite())).collect();
        (values.len() >= 3 && floors[name].is_finite())
            .then(|| (name.clone(), Estimate::new(&sizes, &values, formal_order(case), floors[name])))
    };
    let estimates: BTreeMap<String, Estimate> = all[0].keys().filter_map(estimate).collect();
    let expected = runs[0].1.expectations.iter().map(|verdict| verdict.quantity.clone());
    let mut names: Vec<String> = expected.collect();
    for name in leading(case, options.precision, &all[0]) {
        // Where there are statistics, the last value is only one of many.
        let statistics: Vec<String> = ["mean", "frequency"]
            .iter()
            .map(|word| format!("{name}.{word}"))
            .filter(|name| estimates.contains_key(name))
            .collect();
        names.extend(if statistics.is_empty() { vec![name] } else { statistics });
    }
    let mut seen = std::collections::HashSet::new();
    names.retain(|name| estimates.contains_key(name) && seen.insert(name.clone()));
    Ok(ErrorBars {
        grids: runs.iter().map(|run| run.1.cells.clone()).collect(),
        estimates,
        leading: names,
        warnings: runs[0].1.warnings.clone(),
    })
}

impl fmt::Display for ErrorBars {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let grids: Vec<String> = self.grids.iter().map(|grid| cells(grid).replace(" × ", "x")).collect();
        writeln!(out, "Grids: {}\n", grids.join(", "))?;
        let mut rows: Vec<Vec<String>> =
            vec![["result", "value", "extrapolated", "±", "order"].map(String::from).into()];
        for name in &self.leading {
            let Estimate { value, extrapolated, uncertainty, order, trend } = self.estimates[name];
            let shown = |value: Option<f64>, digits: usize| value.map_or(String::new(), |value| number(value, digits));
            let verdict: String = match trend {
                Trend::Converges => order.map_or(String::new(), |order| format!("{order:.1}")),
                Trend::Settled => "settled".into(),
                Trend::Wavers => "wavers".into(),
                Trend::Diverges => "no convergence".into(),
            };
            let letters: Vec<char> = name.chars().collect();
            let mut lines: Vec<Vec<String>> = letters
                .chunks(NAME_WIDTH)
                .map(|line| vec![String::from_iter(line), String::new(), String::new(), String::new(), String::new()])
                .collect();
            lines[0].splice(1.., [number(value, 6), shown(extrapolated, 6), shown(uncertainty, 2), verdict]);
            rows.extend(lines);
        }
        write!(out, "{}", columns(&rows))?;
        if self.leading.iter().any(|name| self.estimates[name].trend == Trend::Diverges) {
            write!(out, "\n\nWith no convergence, a result needs finer grids, or is singular or chaotic.")?;
        }
        self.warnings.iter().try_for_each(|warning| write!(out, "\n\nwarning: {warning}"))
    }
}
