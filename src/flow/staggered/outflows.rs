//! Outflows at given mean pressures.
//!
//! The projection takes the flux through each side as it finds it. More flux through one outflow and less through
//! another is a flow that is linear along each axis, and whose potential is a parabola. So much of each such
//! flow is added as brings every outflow to its pressure.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;

use crate::compute::{Field, Program, Reduction, Value};
use crate::flow::{Discretisation, Flow};
use crate::formula::{Function, Variable};
use crate::grid::{Axis, CENTRES, Place, Region};
use crate::scheme::{Band, Factors, Space, Taps};

/// The potential, at the centres, of the flow that leaves by one `end` at unit speed and is at rest at the other.
fn parabola(axis: &Axis, end: usize) -> Vec<f64> {
    let from_rest = |index: usize| axis.offset(Place::Centre, index as isize) - (1 - end) as f64 * axis.length();
    (0..axis.count(Place::Centre)).map(|index| from_rest(index).powi(2) / (2.0 * axis.length())).collect()
}

/// That flow at the faces, with exactly the same divergence in every cell.
fn ramp(discrete: &Discretisation, axis: usize, end: usize) -> Value {
    let ones: Vec<f64> = vec![1.0; discrete.grid().axes[axis].count(Place::Centre)];
    let rises: Vec<f64> = Factors::of(&discrete.operators[axis].divergence.increments()).apply(&ones);
    let total: f64 = rises.iter().sum();
    let risen = [0.0].iter().chain(&rises).scan(0.0, |sum: &mut f64, rise| {
        *sum += rise;
        Some(*sum / total - (1 - end) as f64)
    });
    Value::table(axis, risen)
}

/// From the inner centres to a side.
fn extrapolation(discrete: &Discretisation, axis: usize, end: usize) -> Band {
    let (along, width) =
        (&discrete.grid().axes[axis], if discrete.case.elliptic_space() == Space::Central2 { 2 } else { 3 });
    Taps::lagrange(along, Place::Centre, along.inner(Place::Centre), width, &[along.range[end]]).0.remove(0)
}

/// Brings `pressure` to the outflows' own at `time`, or to zero on all if there is no time. The velocity
/// takes what that change does in a `duration`.
pub fn hold_outflow_pressures(
    flow: &Flow,
    program: &mut Program,
    pressure: Field,
    time: Option<&Value>,
    duration: &Value,
) {
    let discrete: &Discretisation = &flow.discrete;
    if !discrete.case.has_outflow_pressures() {
        return;
    }
    let (grid, outflows) = (discrete.grid(), discrete.case.outflows());
    let enters_from_rest: bool = time.is_some() && outflows.len() > 1 && !discrete.case.is_driven_by_pressure();
    let mut excesses: Vec<Value> = Vec::new();
    for &(axis, end, ref given) in &outflows {
        let (mean, band) = (discrete.side_means[axis][end], extrapolation(discrete, axis, end));
        let layer: Region = grid.inner(CENTRES).layer(axis, band.start as usize);
        let on_side: Value = pressure.dot(axis, band.start as usize, &band);
        // Fluid that enters from still surroundings has paid for its speed with its pressure.
        // Without that, a flow in by one outflow and out by another could gain energy for ever.
        let face: usize = grid.axes[axis].side(Place::Face, end);
        let outward: Value = discrete.velocity[axis].beside(axis, face as isize - band.start) * [-1.0, 1.0][end];
        let head: Value = outward.with(Function::Min, 0.0).squared() * if enters_from_rest { 0.5 } else { 0.0 };
        let (open, share): (Value, f64) = flow.boundary().open_part(axis, end, band.start as usize);
        let weight: Value = discrete.cell_weight(Some(axis)) * open / share;
        program.reduce("outflows", layer, vec![Reduction::sum(mean, weight * (on_side + head))]);
        let wanted = time.map(|time| discrete.at(&discrete.case.stored(Variable::Pressure, given), CENTRES, time));
        excesses.push(mean.value() - wanted.unwrap_or(Value::zero()));
    }
    // The unknowns are each flow's strength, and a constant. The last equation keeps the net flux.
    let count: usize = outflows.len();
    let length = |k: usize| grid.axes[outflows[k].0].length();
    let response = Mat::from_fn(count + 1, count + 1, |side, k| match (outflows.get(side), outflows.get(k)) {
        (Some(&(normal, end, _)), Some(&(axis, own_end, _))) => {
            let weights = Band { start: 0, weights: discrete.weights[axis].clone() };
            let mean: Band = if normal == axis { extrapolation(discrete, axis, end) } else { weights };
            mean.dot(&parabola(&grid.axes[axis], own_end))
        }
        (Some(_), None) => 1.0,
        (None, Some(_)) => length(0) / length(k),
        (None, None) => 0.0,
    });
    let inverse: Mat<f64> = response.partial_piv_lu().inverse();
    let unknown = |k: usize| (0..count).map(|side| &excesses[side] * inverse[(k, side)]).sum::<Value>();
    let mut change: Value = unknown(count);
    // A single outflow needs the constant alone.
    let ways_out = if count > 1 { &outflows[..] } else { &[] };
    for (k, &(axis, end, _)) in ways_out.iter().enumerate() {
        let (velocity, faces) = (discrete.velocity[axis], 0..grid.axes[axis].count(Place::Face));
        let added: Value = unknown(k) * duration * ramp(discrete, axis, end);
        program.assign("outflows", discrete.inner(axis).along(axis, faces), velocity, velocity.value() + added);
        change = change + unknown(k) * Value::table(axis, parabola(&grid.axes[axis], end));
    }
    program.assign("outflows", grid.inner(CENTRES), pressure, pressure.value() - change);
}
