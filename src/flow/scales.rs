//! How fast a flow will be, estimated from its case before it runs.

use glam::DVec3;

use crate::case::{Body, Case, Condition, Scalar, Side};
use crate::formula::{Formula, Tape, Variable};
use crate::geometry::Shape;
use crate::grid::{Axis, Grid};

const SAMPLES_PER_AXIS: usize = 13;

/// Rates are Σ |uᵢ|/hᵢ, in cells crossed per unit time.
#[derive(Clone, Copy, Debug)]
pub struct Scales {
    /// From the initial field, the sides and the force, in cells of mean size.
    pub typical_rate: f64,
    /// What the sides and a held mean velocity can cause at once, in the smallest cells.
    pub impulsive_rate: f64,
    /// What sides that change in time will cause at some point.
    pub rate_floor: f64,
    /// The longest step that follows the force and the sides.
    pub longest_step: f64,
}

impl Scales {
    pub fn estimate(case: &Case) -> Self {
        let (grid, end) = (&case.grid, case.timing.end);
        let mean_width = |axis: &Axis| axis.length() / axis.cells as f64;
        let least_width = |axis: &Axis| axis.width_range()[0];
        let rate = |speeds: &[f64], width: &dyn Fn(&Axis) -> f64| {
            speeds.iter().zip(&grid.axes).map(|(speed, axis)| speed / width(axis)).sum::<f64>()
        };
        let larger = |a: Vec<f64>, b: &[f64]| a.into_iter().zip(b).map(|(a, b)| a.max(*b)).collect::<Vec<f64>>();

        let local = |vector: &[Formula]| {
            grid.directions().map(|axis| grid.contravariant(vector, axis)).collect::<Vec<Formula>>()
        };

        let mut driven: Vec<f64> =
            grid.directions().map(|axis| case.fluid.mean_velocity[axis].map_or(0.0, f64::abs)).collect();
        let moving = |body: &&Body| !body.velocity.iter().all(Formula::is_zero);
        let mut is_unsteady: bool = false;
        for Body { shape, velocity, .. } in case.bodies.iter().filter(moving) {
            driven = larger(driven, &largest(velocity, &around(shape, grid), None, end));
            is_unsteady |= velocity.iter().any(Formula::depends_on_time);
        }
        for (axis, sides) in case.sides.iter().enumerate() {
            for (side_end, side) in sides.iter().flatten().enumerate() {
                if let Side::Given(velocity) = side {
                    driven = larger(driven, &largest(&local(velocity), grid, Some((axis, side_end)), end));
                    is_unsteady |= velocity.iter().any(Formula::depends_on_time);
                }
            }
        }
        let sizes: Vec<f64> = (0..case.scalars.len()).map(|index| scalar_size(case, index)).collect();
        let at_size =
            |variable: Variable| if let Variable::Scalar(index) = variable { Some(sizes[index].into()) } else { None };
        let force: Vec<Formula> = case.fluid.force.iter().map(|force| force.replacing(at_size)).collect();
        let force: Vec<f64> =
            larger(largest(&local(&force), grid, None, end), &largest(&local(&case.fluid.force), grid, None, end));
        let side: f64 = grid.directions().map(|axis| grid.axes[axis].length()).fold(f64::INFINITY, f64::min);
        // Free fall across the box, or Poiseuille flow if that is slower.
        let forced: Vec<f64> = force
            .iter()
            .map(|force| (force * side).sqrt().min(force * side * side / (8.0 * case.fluid.viscosity)))
            .collect();
        let typical: Vec<f64> = larger(larger(largest(&local(&case.initial), grid, None, 0.0), &driven), &forced);
        if case.fluid.is_prescribed && case.initial.iter().any(Formula::depends_on_time) {
            (driven, is_unsteady) = (largest(&case.initial, grid, None, end), true);
        }
        let drives = |scalar: &Scalar| {
            !scalar.source.is_zero()
                || scalar
                    .sides
                    .iter()
                    .flatten()
                    .any(|(Condition::Value(formula) | Condition::Gradient(formula))| formula.depends_on_time())
        };
        let follows_time: bool = is_unsteady
            || case.surface.iter().any(|surface| surface.pressure.depends_on_time())
            || case.scalars.iter().any(drives)
            || case.fluid.force.iter().any(Formula::depends_on_time);
        Self {
            typical_rate: rate(&typical, &mean_width)
                + case.surface.as_ref().map_or(0.0, |surface| surface.usual_wave(grid)),
            impulsive_rate: rate(&driven, &least_width),
            rate_floor: if is_unsteady { rate(&driven, &mean_width) } else { 0.0 },
            longest_step: (0.3 / rate(&force, &mean_width).sqrt()).min(if follows_time && end > 0.0 {
                end / 100.0
            } else {
                f64::INFINITY
            }),
        }
    }
}

/// The box around a shape, or the whole grid if none is known.
fn around(shape: &Shape, grid: &Grid) -> Grid {
    let axes = |[low, high]: [DVec3; 2]| {
        grid.directions().map(|axis| Axis::uniform([low[axis], high[axis]], 1, false)).collect::<Vec<Axis>>()
    };
    shape.bounds.map_or(grid.clone(), |bounds| Grid::new(&axes(bounds)))
}

/// How large a scalar is at the start, at the sides and on the bodies, or becomes in a hundredth of the run.
fn scalar_size(case: &Case, index: usize) -> f64 {
    let (scalar, grid, end) = (&case.scalars[index], &case.grid, case.timing.end);
    let at_side = |(axis, side): (usize, usize)| {
        let formula: Formula = match &scalar.sides[axis][side] {
            Condition::Value(value) => value.clone(),
            Condition::Gradient(gradient) => gradient * grid.axes[axis].length(),
        };
        largest(&[formula], grid, Some((axis, side)), end)[0]
    };
    let on_bodies = case
        .bodies
        .iter()
        .filter_map(|body| Some(largest(&[body.values[index].clone()?], &around(&body.shape, grid), None, end)[0]));
    let inside: Vec<f64> = largest(&[scalar.initial.clone(), &scalar.source * (end / 100.0)], grid, None, end);
    grid.sides().map(at_side).chain(on_bodies).chain(inside).fold(0.0, f64::max)
}

/// The largest size of each formula at some points of the box, or of one side, and some times up to `end`.
fn largest(formulas: &[Formula], grid: &Grid, side: Option<(usize, usize)>, end: f64) -> Vec<f64> {
    let tape: Tape<Variable> = Tape::new(formulas);
    let samples = |varies: bool| if varies { SAMPLES_PER_AXIS } else { 1 };
    let share = |k: usize| (k as f64 + 0.4) / SAMPLES_PER_AXIS as f64;
    let along = |axis: usize| match side {
        Some((normal, end)) if normal == axis => vec![grid.axes[axis].range[end]],
        _ => (0..samples(tape.leaves().any(|leaf| *leaf == Variable::Position(axis))))
            .map(|k| grid.axes[axis].range[0] + share(k) * grid.axes[axis].length())
            .collect(),
    };
    let ([xs, ys, zs], mut sizes) = ([0, 1, 2].map(along), vec![0.0; formulas.len()]);
    for moment in 0..samples(end > 0.0 && formulas.iter().any(Formula::depends_on_time)) {
        for index in 0..xs.len() * ys.len() * zs.len() {
            let position: [f64; 3] =
                [xs[index % xs.len()], ys[index / xs.len() % ys.len()], zs[index / xs.len() / ys.len()]];
            for (size, value) in sizes.iter_mut().zip(tape.at(position, share(moment) * end)) {
                *size = if value.is_finite() { value.abs().max(*size) } else { *size };
            }
        }
    }
    sizes
}
