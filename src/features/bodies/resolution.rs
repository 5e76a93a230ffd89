//! How well the grid holds each body's layer: its wall units, and the warnings that follow.

use glam::DVec3;

use super::body::Body;
use super::layer::MOST_UNEVENNESS;
use super::loads::volume;
use super::profile::{MATCHED, Profile};
use super::slip::Slip;
use super::solid::Solid;
use super::surface::{cell_at, speed_past};
use super::table::Column;
use crate::case::{Case, Exchange, WallModel};
use crate::compute::{Field, Program, Reduction, Value};
use crate::features::wall_model::law::LEAST_STIRRING;
use crate::flow::inputs::time;
use crate::flow::{Flow, MODELLED_SHARE, Measured, Scratch, top_speeds};
use crate::formula::Function::Max;
use crate::geometry::extent_in_box;
use crate::grid::CENTRES;
use crate::text::number;

/// A laminar layer is under a cell and a half thick if its speed rises with a lower power of the distance than this.
const LEAST_EXPONENT: f64 = 0.35;
/// A flow whose Reynolds number is lower at that distance has no layer to speak of.
const LEAST_REYNOLDS: f64 = 8.0;
/// In a pipe of ten cells, the shell at that distance has this share of the wall's area.
const LEAST_ROOM: f64 = 0.6;
/// A body that has sharp edges needs so many cells across it, and across a gap beside it.
const LEAST_ACROSS: f64 = 8.0;
const LEAST_GAP: f64 = 12.0;
/// It is bluff unless it is so many times as long as it is wide.
const SLENDER: f64 = 4.0;
/// The wall units across a cell with which the plain wall takes over.
const RESOLVED_CELL: f64 = 7.0;
/// The Reynolds number from which a layer is turbulent.
const TRANSITION: f64 = 5e5;

/// Sums over a shell around each body, at the distance at which the law is applied.
#[derive(Clone)]
struct Shell {
    volume: Column,
    /// The same for one on its surface.
    inner_volume: Column,
    cell: Column,
    speed: Column,
    squared_speed: Column,
    /// The speed, times the power of the distance that it rises with, and times the law's share.
    rising: Column,
    modelled: Column,
    /// The stress of the plain wall and of the law.
    stresses: [Column; 2],
    /// The square of the normal velocity.
    stirring: Column,
}

impl Shell {
    fn record(flow: &Flow, program: &mut Program, solid: &Solid, slip: Option<&Slip>) -> Self {
        let (discrete, cells) = (&flow.discrete, flow.grid().inner(CENTRES));
        let profile = Profile::new(discrete, solid);
        let shell = |cells: f64| {
            let away: Value = (solid.placement.level().value() / &profile.cell - cells).abs();
            (-away + 1.0).with(Max, 0.0) * volume(flow.grid(), CENTRES)
        };
        let (weight, mut sums) = (shell(MATCHED), Vec::new());
        let sum = |sums: &mut Vec<Reduction>, of: Value| {
            let column: Column = solid.table.varying(discrete, !of.is_zero());
            sums.extend(column.target().map(|list| Reduction::sum(list, of)));
            column
        };
        let scratch: Vec<Scratch> = discrete.directions().map(|_| discrete.scratch()).collect();
        let (relative, speed): (Vec<Field>, Scratch) =
            (scratch.iter().map(|it| it.field).collect(), discrete.scratch());
        profile.relative(
            program,
            solid,
            [slip.map_or(&discrete.velocity, |slip| &slip.fields.velocity), &relative],
            &time(),
        );
        let stirring: Column =
            sum(&mut sums, &weight * profile.across(&relative).squared() * f64::from(slip.is_some()));
        solid.tally(program, (&cells, CENTRES), std::mem::take(&mut sums));
        let by_law: Column = sum(&mut sums, slip.map_or(Value::zero(), |slip| &weight * slip.layer.stress_size()));
        solid.tally(program, (&cells, CENTRES), std::mem::take(&mut sums));

        profile.along(program, solid, &relative, speed.field);
        let (share, rising) = (
            slip.map_or(Value::zero(), |slip| slip.layer.share.value()),
            profile.slope(speed.field) * profile.height(),
        );
        // The slope on the wall, of a parabola.
        let plain: Value = (speed.value() * 2.0 - &rising).clamped(0.0, speed.value() * 2.0) / profile.height()
            * flow.case.fluid.viscosity;
        let shell = Self {
            volume: sum(&mut sums, weight.clone()),
            inner_volume: sum(&mut sums, shell(0.0)),
            cell: sum(&mut sums, &weight * &profile.cell),
            speed: sum(&mut sums, &weight * speed.value()),
            squared_speed: sum(&mut sums, &weight * speed.value().squared()),
            rising: sum(&mut sums, &weight * rising),
            modelled: sum(&mut sums, &weight * speed.value() * &share),
            stresses: [sum(&mut sums, &weight * plain * (-share + 1.0)), by_law],
            stirring,
        };
        solid.tally(program, (&cells, CENTRES), sums);
        shell
    }
}

/// What a body's case says of a layer that the grid does not resolve.
enum Verdict {
    /// The results do not depend on it.
    Harmless,
    /// The law describes it, if the flow has eddies and room.
    Turbulent,
    Wrong(String),
}

fn verdict(case: &Case, body: &Body, speeds: &[f64]) -> Verdict {
    let (grid, cell) = (&case.grid, cell_at(&case.grid, body));
    let stream: usize = grid.directions().max_by(|&a, &b| speeds[a].total_cmp(&speeds[b])).unwrap_or(0);
    let [start, end]: [DVec3; 2] = grid.corners();
    let bounds =
        body.at_start.bounds.filter(|_| !body.shape.is_inverted).or_else(|| extent_in_box(grid, &body.at_start));
    let size: DVec3 = bounds.map_or(end - start, |[low, high]| high.min(end) - low.max(start));
    let spans = |axis: usize| size[axis] > 0.97 * grid.axes[axis].length();
    if body.surface.model == WallModel::Slip {
        let cause: &str = "a stream that slips round a body picks up vorticity from the grid, so its forces may be far off; \
                           `slip` is for walls that run along the whole stream";
        return if spans(stream) { Verdict::Harmless } else { Verdict::Wrong(cause.into()) };
    }
    let sizes = || grid.directions().filter(|&axis| !spans(axis)).map(|axis| size[axis]);
    let length: f64 = if spans(stream) { size[stream] } else { sizes().fold(0.0, f64::max) };
    let reynolds: f64 = speed_past(case, body, speeds[stream]) * length / case.fluid.viscosity;
    let is_turbulent: bool = grid.dimensions == 3 && reynolds > TRANSITION;
    // A quarter of the layer's thickness, as on a plate.
    let needed: f64 = length * if is_turbulent { 0.09 * reynolds.min(1e9).powf(-0.2) } else { 0.5 / reynolds.sqrt() };
    let exchanges = || case.immersed[body.group].scalars.iter();
    let conducts: bool = exchanges().any(|exchange| matches!(exchange, Exchange::Conduction { .. }));
    let has_law: bool =
        grid.dimensions == 3 && case.bodies_slip && body.surface.model != WallModel::NoSlip && !conducts;
    // Across the stream: its own sizes, and the gaps that it leaves to the sides.
    let across = || grid.directions().filter(|&axis| axis != stream && !spans(axis));
    let gaps =
        |axis: usize| bounds.map(|[low, high]| [low[axis] - start[axis], end[axis] - high[axis]]).unwrap_or_default();
    let for_gaps = across().flat_map(gaps).filter(|&gap| gap > cell).map(|gap| gap / LEAST_GAP);
    let widest: f64 = for_gaps.chain(across().map(|axis| size[axis] / LEAST_ACROSS)).fold(f64::INFINITY, f64::min);
    let is_bluff: bool = body.surface.is_sharp
        && !spans(stream)
        && widest.is_finite()
        && across().all(|axis| size[axis] * SLENDER > size[stream]);
    let exchanges_any: bool = exchanges().any(|exchange| exchange.formula().is_some());
    let advice = |cause: &str, needed: f64| {
        Verdict::Wrong(format!(
            "{cause}; it needs cells of about {}, which is {:.0} times as fine",
            number(needed, 1),
            (cell / needed).ceil()
        ))
    };
    if is_bluff && !exchanges_any {
        let cause: &str = "it has too few cells across it, or across the gap beside it, so its drag may be far off";
        return if widest > 0.95 * cell { Verdict::Harmless } else { advice(cause, widest) };
    }
    if has_law && (spans(stream) || (is_turbulent && cell <= needed)) {
        return Verdict::Turbulent;
    }
    let results: &str = if exchanges_any { "friction, its fluxes" } else { "friction" };
    let cause = format!(
        "its layer is thinner than two cells, and no law describes it, so its {results} and where the flow leaves it may be far off"
    );
    advice(&cause, if needed.is_normal() { needed.min(cell / 2.0) } else { cell / 2.0 })
}

/// `body.NAME.y_plus`, and the doubts.
pub fn measure(flow: &Flow, program: &mut Program, solid: &Solid, slip: Option<&Slip>) -> Vec<Measured> {
    let (shell, viscosity, speeds) =
        (Shell::record(flow, program, solid, slip), flow.case.fluid.viscosity, top_speeds(&flow.case));
    let mut all: Vec<Measured> = Vec::new();
    for (rows, body) in solid.table.by_names() {
        // The mean over the shell of one of its sums.
        let mean = {
            let (shell, rows) = (shell.clone(), rows.clone());
            move |part: fn(&Shell) -> &Column, registers: &[f64]| {
                part(&shell).total(&rows, registers) / shell.volume.total(&rows, registers).max(f64::MIN_POSITIVE)
            }
        };
        let of = mean.clone();
        all.push(Measured::new(format!("body.{}.y_plus", body.name), move |registers| {
            let stress: f64 = of(|it| &it.stresses[0], registers) + of(|it| &it.stresses[1], registers);
            stress.sqrt() * of(|it| &it.cell, registers) / (2.0 * viscosity)
        }));
        let of = mean.clone();
        let gate: Option<[Column; 2]> = slip.map(|slip| [slip.layer.lead().clone(), slip.layer.follows.clone()]);
        let is_unresolved = move |registers: &[f64]| {
            let goes_without: bool = gate.as_ref().is_some_and(|[lead, follows]| {
                lead.total(&rows, registers) > 0.0 && follows.total(&rows, registers) == 0.0
            });
            let speed: f64 = of(|it| &it.speed, registers);
            let is_thin: bool = of(|it| &it.rising, registers) < LEAST_EXPONENT * speed;
            speed * MATCHED * of(|it| &it.cell, registers) > LEAST_REYNOLDS * viscosity
                && (is_thin || goes_without || of(|it| &it.modelled, registers) > MODELLED_SHARE * speed)
        };
        let named = |text: &str| format!("body `{}`: {text}", body.name);
        match verdict(&flow.case, body, &speeds) {
            Verdict::Harmless => {}
            Verdict::Wrong(text) => all.push(Measured::doubt(named(&text), is_unresolved)),
            Verdict::Turbulent => {
                let (of, applies) = (mean.clone(), is_unresolved.clone());
                let text: &str = "its layer is unresolved, and has none of the eddies that the law of the wall assumes; \
                                  use more cells, or stir the flow with `noise` or an inflow's `turbulence`";
                all.push(Measured::doubt(named(text), move |registers| {
                    applies(registers)
                        && of(|it| &it.stirring, registers) < LEAST_STIRRING * of(|it| &it.stresses[1], registers)
                }));
                let (of, applies) = (mean.clone(), is_unresolved.clone());
                let text: String = format!(
                    "the flow speeds up and slows down along it, and the law of the wall cannot say where it leaves the surface; \
                     for that its `y_plus` must be under {}",
                    RESOLVED_CELL / 2.0
                );
                all.push(Measured::doubt(named(&text), move |registers| {
                    let (speed, squared) = (of(|it| &it.speed, registers), of(|it| &it.squared_speed, registers));
                    applies(registers) && squared - speed * speed > MOST_UNEVENNESS * squared
                }));
                let text: &str =
                    "the gap that it leaves has too few cells for the law of the wall; it needs 12 or more across";
                all.push(Measured::doubt(named(text), move |registers| {
                    is_unresolved(registers) && LEAST_ROOM * mean(|it| &it.inner_volume, registers) > 1.0
                }));
            }
        }
    }
    all
}
