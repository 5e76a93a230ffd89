//! What a case would do, without running it.

use crate::case::{Case, Schedule, StepSize};
use crate::error::Result;
use crate::features::bodies::{self, BodySettings};
use crate::formula::AXIS_NAMES;
use crate::run::checkpoint::Checkpoint;
use crate::run::{Options, Plan};
use crate::text::{bytes, cells, columns, number};

/// What is known of a case before its first step.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Check {
    /// A table of its grid, bodies, method, time step, device, memory and disk use.
    pub description: String,
    /// Why its results may not be trusted.
    pub warnings: Vec<String>,
}

/// Makes all the checks that a run makes before it allocates anything.
pub fn check(case: &Case, options: &Options) -> Result<Check> {
    let plan = Plan::new(case, options)?;
    if let Some(path) = &case.initial_file {
        Checkpoint::open(path)?.check_covers(&case.grid)?;
    }
    let ((dt, limit), end) = (plan.flow.estimated_step(), case.timing.end);
    let steps: f64 = if end > 0.0 { (end / dt).ceil() } else { 0.0 };
    let mut rows: Vec<[String; 2]> =
        vec![["case".into(), case.title.clone()], ["grid".into(), format!("{} cells", cells(&case.grid.cells()))]];
    for (axis, name) in case.grid.axes[case.grid.directions()].iter().zip(AXIS_NAMES) {
        let ([low, high], [narrow, wide]) =
            (axis.range.map(|end| number(end, 6)), axis.width_range().map(|width| number(width, 3)));
        let widths: String = if axis.uniform { narrow } else { format!("{narrow} to {wide}") };
        rows.push([
            format!("  {name}"),
            format!("{low} to {high}, {}, cells {widths} wide", if axis.periodic { "periodic" } else { "bounded" }),
        ]);
    }
    for body in case.settings::<BodySettings>().into_iter().flat_map(BodySettings::named) {
        rows.push([format!("body {}", body.name), bodies::describe(&case.grid, body)]);
    }
    let how: &str = if matches!(case.timing.step, StepSize::Fixed(_)) { "fixed at" } else { "adaptive, about" };
    let limit: String = if limit < 1e20 { format!("about {}", number(limit, 3)) } else { "none".into() };
    let count = |schedule: Schedule| match schedule {
        Schedule::Every(interval) => (end / interval - 1e-9).ceil() + 1.0,
        Schedule::Steps(interval) => (steps / interval as f64).ceil() + 1.0,
        Schedule::End => 1.0,
    };
    let frames: f64 = case.outputs.frames.iter().map(|series| count(series.schedule)).sum();
    // A smooth frame compresses to about half a byte per pixel.
    let frame_bytes: f64 =
        case.outputs.frames.iter().map(|series| count(series.schedule) * series.size.pow(2) as f64 / 2.0).sum();
    let history_bytes: f64 = case.outputs.history.map_or(200.0, count) * 20.0 * (3 + case.history_names().len()) as f64;
    let field_bytes = (case.grid.layout().len() * options.precision.bytes()) as f64;
    let saved_bytes: f64 = field_bytes
        * (6.0
            + case.outputs.fields.as_ref().map_or(0.0, |fields| count(fields.schedule))
                * (2 * case.grid.dimensions + 2) as f64);
    rows.extend([
        ["method".into(), case.method.describe(plan.flow.discrete.implicit)],
        ["pressure".into(), plan.flow.recipe.describe_pressure_solve()],
        [
            "time step".into(),
            format!(
                "{how} {} (stability limit: {limit}); about {steps} steps to t = {}",
                number(dt, 3),
                number(end, 6)
            ),
        ],
        ["device".into(), format!("{} in {}{}", plan.describe_device(), options.precision.name(), plan.device.aside())],
        ["memory".into(), plan.describe_memory()],
        [
            "disk".into(),
            format!(
                "about {}, with {} frames",
                bytes(
                    (frame_bytes + history_bytes + saved_bytes) as u64
                        + case.inputs.iter().map(|input| input.bytes).sum::<u64>()
                ),
                frames + 0.0
            ),
        ],
    ]);
    let description: String = columns(&rows.into_iter().map(Vec::from).collect::<Vec<Vec<String>>>());
    Ok(Check { description, warnings: plan.flow.warnings() })
}
