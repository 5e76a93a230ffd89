//! How fast a flow will be, estimated from its case before it runs.

use super::{accelerating, coupling, per_cell};
use crate::case::{Case, Condition, Side, Span};
use crate::compute::Precision;
use crate::formula::{Formula, Function, Tape, Variable};
use crate::grid::{Axis, Grid, origin_of};

/// A flow that has crossed its box so many times has shown how fast it is.
const PASSAGES: f64 = 10.0;

/// A turbulent stream that a force drives is about so many times as fast as a free fall across it.
const STREAM_OVER_FRICTION: f64 = 15.0;

/// Rates are Σ |uᵢ|/hᵢ, in cells crossed per unit time.
#[derive(Clone, Copy, Debug)]
pub struct Scales {
    /// From the initial field, the sides and the force.
    pub typical_speed: f64,
    /// From the same, in cells of mean size.
    pub typical_rate: f64,
    /// What the sides and a held mean velocity can cause at once, in the smallest cells.
    pub impulsive_rate: f64,
    /// What a stream through the sides causes in the narrowest cells on its way, which it cannot avoid.
    pub through_rate: f64,
    /// The longest step that follows a force that does not depend on the flow.
    pub longest_step: f64,
    /// The longest first step, before the flow has shown what the other forces do to it.
    pub first_step: f64,
    /// The share of a zone's stiff loss that the step follows. The loss multiplies the pressure's round-off by its own rate times the step.
    pub followed_loss: f64,
}

fn larger(a: Vec<f64>, b: &[f64]) -> Vec<f64> {
    a.into_iter().zip(b).map(|(a, b)| a.max(*b)).collect()
}

/// By grid coordinate, the largest size of a vector.
fn sizes(grid: &Grid, vector: &[Formula], span: Span, time: f64) -> Vec<f64> {
    span.sizes(&Tape::new(&grid.directions().map(|axis| grid.contravariant(vector, axis)).collect::<Vec<_>>()), time)
}

fn rate(grid: &Grid, speeds: &[f64], width: fn(&Axis) -> f64) -> f64 {
    speeds.iter().zip(&grid.axes).map(|(speed, axis)| speed / width(axis)).sum()
}

impl Scales {
    /// `force` is the one that the step takes.
    pub fn estimate(case: &Case, force: &[Formula], precision: Precision) -> Self {
        let (grid, everywhere) = (&case.grid, Span::in_box(&case.grid));
        let force: Vec<Formula> = force.iter().zip(case.pressure_drive()).map(|(force, drive)| force + drive).collect();
        let typical: Vec<f64> = typical_speeds(case, &force, [1.0; 3]);
        let largest = |pace: Formula| everywhere.sizes(&case.at_start(&pace).tape(), 0.0)[0];
        let given: Vec<Formula> = force
            .iter()
            .map(|force| if force.uses_flow() || force.depends_on_time() { Formula::zero() } else { force.clone() })
            .collect();
        let jerk = |(index, source): (usize, &Formula)| {
            let source: &Formula = &(source + &case.zone_source(index)[0]);
            let pushing: Vec<Formula> =
                force.iter().map(|force| force.derivative(Variable::Scalar(index)) * source).collect();
            largest(per_cell(grid, &pushing).with(Function::Pow, 1.0 / 3.0) / 0.3)
        };
        let jerks = case.scalars.iter().map(|scalar| &scalar.source).enumerate().map(jerk);
        Self {
            typical_speed: typical.iter().copied().fold(0.0, f64::max),
            typical_rate: rate(grid, &typical, Axis::mean_width)
                + case.features.iter().map(|settings| settings.typical_cfl_rate(grid)).sum::<f64>(),
            impulsive_rate: rate(grid, &driven_speeds(case, 0.0), |axis| axis.width_range()[0]),
            through_rate: through_rate(case),
            followed_loss: if precision == Precision::F32 { 2e-4 } else { 1e-10 },
            longest_step: 1.0 / largest(accelerating(grid, &given)),
            first_step: 1.0 / jerks.fold(largest(accelerating(grid, &force)), f64::max),
        }
    }

    /// The largest pace of rotation, drag and reaction in the initial state.
    pub fn initial_coupling(&self, case: &Case) -> f64 {
        let paces: Vec<Formula> =
            coupling::paces(case, self).iter().map(|pace| case.at_start(&case.grid.pulled_back(pace))).collect();
        Span::in_box(&case.grid).sizes(&Tape::new(&paces), 0.0).into_iter().fold(0.0, f64::max)
    }
}

/// Whether f32 would take several times the steps of f64, for a zone's stiff loss.
pub fn is_too_stiff_for_f32(case: &Case) -> bool {
    let pace = |precision: Precision| {
        let scales = Scales::estimate(case, &case.fluid.force, precision);
        scales.initial_coupling(case).max(scales.impulsive_rate).max(1.0 / scales.longest_step)
    };
    case.has_losses() && pace(Precision::F32) > 2.0 * pace(Precision::F64)
}

fn through_rate(case: &Case) -> f64 {
    let grid: &Grid = &case.grid;
    let across = |(axis, end, side): (usize, usize, &Side)| match side {
        Side::Given(velocity) => {
            sizes(grid, velocity, Span::on_side(grid, axis, end), 0.0)[axis] / grid.axes[axis].width_range()[0]
        }
        _ => 0.0,
    };
    case.each_side().map(across).fold(0.0, f64::max)
}

/// Of the sides, their openings and the bodies, each with where it is.
pub(super) fn given_velocities(case: &Case) -> impl Iterator<Item = (Vec<Formula>, Span)> {
    let grid: &Grid = &case.grid;
    let sides = case.each_side().filter_map(|(axis, end, side)| match side {
        Side::Given(velocity) => Some((velocity.clone(), Span::on_side(grid, axis, end))),
        _ => None,
    });
    let bodies = case.immersed.iter().map(|body| (body.whole_velocity(), Span::around(body, grid)));
    let openings = case.openings.iter().filter_map(|opening| Some((opening.velocity()?.to_vec(), opening.span)));
    sides.chain(openings).chain(bodies)
}

/// Of the sides, the bodies, a held mean and a prescribed flow.
fn driven_speeds(case: &Case, time: f64) -> Vec<f64> {
    let grid: &Grid = &case.grid;
    let prescribed = (case.fluid.is_prescribed && time > 0.0).then(|| (case.initial.clone(), Span::in_box(grid)));
    let held: Vec<f64> = grid.directions().map(|axis| case.fluid.mean_velocity[axis].map_or(0.0, f64::abs)).collect();
    given_velocities(case)
        .chain(prescribed)
        .fold(held, |most, (velocity, span)| larger(most, &sizes(grid, &velocity, span, time)))
}

/// The largest speed and the largest force that a case gives, at the start or at a time of 1.
pub fn given_sizes(case: &Case) -> [f64; 2] {
    let (grid, everywhere) = (&case.grid, Span::in_box(&case.grid));
    let force: Vec<Formula> = case
        .fluid
        .force
        .iter()
        .zip(case.pressure_drive())
        .map(|(force, drive)| case.at_start(&(force + drive)))
        .collect();
    let speeds = [0.0, 1.0].map(|time| driven_speeds(case, time)).into_iter().flatten().chain(sizes(
        grid,
        &case.initial,
        everywhere,
        0.0,
    ));
    let forces = [0.0, 1.0].map(|time| sizes(grid, &force, everywhere, time)).into_iter().flatten();
    [speeds.fold(0.0, f64::max), forces.fold(0.0, f64::max)]
}

/// About the largest speed that the flow will reach, as far as the formulas of its case show.
pub fn top_speed(case: &Case) -> f64 {
    top_speeds(case).into_iter().fold(0.0, f64::max)
}

/// The same by axis.
pub fn top_speeds(case: &Case) -> Vec<f64> {
    let at_rest = |variable: Variable| match variable {
        Variable::Scalar(index) => Some(origin_of(case.given_range(index)).into()),
        _ => variable.is_transported().then(Formula::zero),
    };
    let (mut force, mut gains): (Vec<Formula>, [f64; 3]) = (case.pressure_drive(), [1.0; 3]);
    for (axis, given) in case.fluid.force.iter().enumerate() {
        let is_through: bool = case.sides[axis].as_ref().is_none_or(|sides| sides.iter().all(Side::is_outflow));
        // Between closed sides a pressure bears the part that is uniform.
        let borne: Formula = given.replacing(at_rest).split(|variable| case.origin(variable)).uniform;
        force[axis] = &force[axis] + if is_through { given.clone() } else { given - borne };
        gains[axis] = if is_through { STREAM_OVER_FRICTION } else { 1.0 };
    }
    typical_speeds(case, &force, gains)
}

/// The largest until the flow has crossed the box a few times, or diffusion has. A force gives each axis's gain times its free fall.
fn typical_speeds(case: &Case, force: &[Formula], gains: [f64; 3]) -> Vec<f64> {
    let (grid, everywhere) = (&case.grid, Span::in_box(&case.grid));
    let side: f64 = grid.directions().map(|axis| grid.axes[axis].length()).fold(f64::INFINITY, f64::min);
    let diffusivity: f64 = case.scalars.iter().map(|scalar| scalar.diffusivity).fold(case.fluid.viscosity, f64::max);
    let ladder = (-26..=0).map(|rung| side * side / diffusivity * 2.03f64.powi(rung)).filter(|time| time.is_finite());
    let mut speeds: Vec<f64> = sizes(grid, &case.initial, everywhere, 0.0);
    for time in [0.0].into_iter().chain(ladder) {
        if time * rate(grid, &speeds, Axis::length) > PASSAGES {
            break;
        }
        speeds = larger(speeds, &driven_speeds(case, time));
        let ranges: Vec<[f64; 2]> = (0..case.scalars.len()).map(|index| scalar_range(case, index, time)).collect();
        for ends in [0, 1].map(|end| ranges.iter().map(|range| range[end]).collect::<Vec<f64>>()) {
            let extreme =
                |variable| if let Variable::Scalar(index) = variable { Some(ends[index].into()) } else { None };
            let force: Vec<Formula> = force.iter().map(|force| force.replacing(extreme)).collect();
            // Free fall across the box, or Poiseuille flow if that is slower.
            let forced = |(force, gain): (f64, f64)| {
                (gain * (force * side).sqrt()).min(force * side * side / (8.0 * case.fluid.viscosity))
            };
            let forced: Vec<f64> = sizes(grid, &force, everywhere, time).into_iter().zip(gains).map(forced).collect();
            speeds = larger(speeds, &forced);
        }
    }
    speeds
}

/// What a scalar is given at the start, widened by what its sides and its source may have done by `time`.
fn scalar_range(case: &Case, index: usize, time: f64) -> [f64; 2] {
    let (scalar, grid, [low, high]) = (&case.scalars[index], &case.grid, case.given_range(index));
    let size = |formula: &Formula, span: Span| span.sizes(&formula.tape(), time)[0];
    let at_side = |(axis, end): (usize, usize)| {
        let change: Formula = match &scalar.sides[axis][end] {
            Condition::Value(value) => {
                value - value.replacing(|variable| (variable == Variable::Time).then(Formula::zero))
            }
            Condition::Gradient(gradient) => gradient * grid.axes[axis].length(),
        };
        size(&change, Span::on_side(grid, axis, end))
    };
    let made: f64 =
        size(&case.at_start(&(&scalar.source + &case.zone_source(index)[1])), Span::in_box(grid)) * time / PASSAGES;
    let change: f64 = grid.sides().map(at_side).fold(made, f64::max);
    [low - change, high + change]
}
