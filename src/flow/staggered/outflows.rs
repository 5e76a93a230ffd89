//! Outflows at given mean pressures.
//!
//! The projection takes the flux through each side as it finds it. More flux through one outflow and less through
//! another is a flow that is linear along each axis, and whose potential is a parabola. So much of each such
//! flow is added as brings every outflow to its pressure. Where a solid may cover a part of a side, the flow is solved for
//! once instead, so that it passes through the rest.

use super::poisson::Poisson;
use super::tightening::with_own_sides;
use crate::compute::{Field, Line, Program, Reduction, Register, Value};
use crate::flow::{Discretisation, Flow};
use crate::formula::{Function, Variable, solve};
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

/// Records the mean over the open part of a side of a pressure, with `added` to it in the cells beside that.
fn measure_on_side(
    flow: &Flow,
    program: &mut Program,
    (axis, end): (usize, usize),
    (pressure, added): (Field, Value),
    into: Register,
) {
    let band: Band = extrapolation(&flow.discrete, axis, end);
    let layer = band.start as usize;
    let (open, share): (Value, f64) = flow.boundary().open_part(axis, end, layer);
    let mean: Value = flow.discrete.cell_weight(Some(axis)) * open / share * (pressure.dot(axis, layer, &band) + added);
    program.reduce("outflows", flow.grid().inner(CENTRES).layer(axis, layer), vec![Reduction::sum(into, mean)]);
}

/// The points of a side, and the normal velocity there with which a unit of flux leaves through its open part.
fn unit_outflow(flow: &Flow, axis: usize, end: usize) -> (Region, Value) {
    let side: Region = flow.grid().side(flow.discrete.inner(axis), flow.discrete.location(axis), axis, end);
    let (open, share): (Value, f64) = flow.boundary().open_part(axis, end, side.start()[axis]);
    (side, open * ([-1.0, 1.0][end] / share))
}

pub struct Outflows {
    /// With solids, by outflow: the potential of its flow, and the mean of that on each outflow.
    solved: Vec<(Field, Vec<Register>)>,
}

impl Outflows {
    pub fn new(discrete: &Discretisation) -> Self {
        let count: usize = discrete.case.outflows().len();
        let solved = (0..if count > 1 && !discrete.case.immersed.is_empty() { count } else { 0 })
            .map(|_| (discrete.field(), (0..count).map(|_| discrete.register()).collect()));
        Self { solved: solved.collect() }
    }

    pub fn setup(&self, flow: &Flow, program: &mut Program, poisson: &Poisson) {
        let (discrete, outflows) = (&flow.discrete, flow.case.outflows());
        for ((potential, means), &(axis, end, _)) in self.solved.iter().zip(&outflows) {
            for (axis, &field) in discrete.predicted.iter().enumerate() {
                program.assign("outflows", with_own_sides(discrete, axis), field, 0.0);
            }
            let (side, velocity) = unit_outflow(flow, axis, end);
            program.assign("outflows", side, discrete.predicted[axis], -velocity);
            poisson.solve(discrete, program, &discrete.predicted, *potential, |_| ());
            for (&mean, &(axis, end, _)) in means.iter().zip(&outflows) {
                measure_on_side(flow, program, (axis, end), (*potential, Value::zero()), mean);
            }
        }
    }

    /// Brings `pressure` to the outflows' own at `time`, or to zero on all if there is no time. A `vector`
    /// takes what that change does in a `duration`.
    pub fn hold(
        &self,
        flow: &Flow,
        program: &mut Program,
        pressure: Field,
        time: Option<&Value>,
        (vector, duration): (&[Field], &Value),
    ) {
        let discrete: &Discretisation = &flow.discrete;
        if !discrete.case.has_outflow_pressures() {
            return;
        }
        let (grid, outflows) = (discrete.grid(), discrete.case.outflows());
        let (mut change, strengths) = self.strengths(flow, &measure_excesses(flow, program, pressure, time));
        for (k, (strength, &(axis, end, _))) in strengths.iter().zip(&outflows).enumerate() {
            let added: Value = strength * duration;
            let Some(&(potential, _)) = self.solved.get(k) else {
                let velocity: Value = vector[axis].value() + added * ramp(discrete, axis, end);
                program.assign("outflows", with_own_sides(discrete, axis), vector[axis], velocity);
                change = change + strength * Value::table(axis, parabola(&grid.axes[axis], end));
                continue;
            };
            for (along, &field) in vector.iter().enumerate() {
                let gradient: Vec<Line> = vec![discrete.gradient(along, potential, &added)];
                program.combine("outflows", discrete.inner(along), field, field.value(), gradient);
            }
            let (side, velocity) = unit_outflow(flow, axis, end);
            program.assign("outflows", side, vector[axis], vector[axis].value() + added * velocity);
            program.assign("outflows", grid.inner(CENTRES), pressure, pressure.value() - strength * potential.value());
        }
        program.assign("outflows", grid.inner(CENTRES), pressure, pressure.value() - change);
    }

    /// The constant and the strength of each flow that take these excesses away, and keep the net flux.
    fn strengths(&self, flow: &Flow, excesses: &[Value]) -> (Value, Vec<Value>) {
        let (discrete, grid, outflows) = (&flow.discrete, flow.grid(), flow.case.outflows());
        if let [only] = excesses {
            return (only.clone(), Vec::new());
        }
        let mean = |side: usize, k: usize| {
            let ((normal, end, _), (axis, own_end, _)) = (&outflows[side], &outflows[k]);
            let weights = Band { start: 0, weights: discrete.weights[*axis].clone() };
            let band: Band = if normal == axis { extrapolation(discrete, *axis, *end) } else { weights };
            self.solved.get(k).map_or_else(
                || band.dot(&parabola(&grid.axes[*axis], *own_end)).into(),
                |solved| solved.1[side].value(),
            )
        };
        // The first outflow makes up for each of the others.
        let area = |k: usize| grid.axes[outflows[0].0].length() / grid.axes[outflows[k].0].length();
        let response = |side: usize, k: usize| mean(side, k) - mean(side, 0) * area(k);
        let others = || 1..outflows.len();
        let row = |side: usize| {
            others().map(|k| response(side, k) - response(0, k)).chain([&excesses[side] - &excesses[0]]).collect()
        };
        let found: Vec<Value> = solve(others().map(row).collect());
        let weighted = |weight: &dyn Fn(usize) -> Value| {
            others().zip(&found).map(|(k, strength)| weight(k) * strength).sum::<Value>()
        };
        let (constant, first) = (&excesses[0] - weighted(&|k| response(0, k)), -weighted(&|k| area(k).into()));
        (constant, [first].into_iter().chain(found).collect())
    }
}

/// By outflow: how far the pressure is above its own at `time`, or above zero.
fn measure_excesses(flow: &Flow, program: &mut Program, pressure: Field, time: Option<&Value>) -> Vec<Value> {
    let (discrete, outflows) = (&flow.discrete, flow.case.outflows());
    let enters_from_rest: bool = time.is_some() && outflows.len() > 1 && !discrete.case.is_driven_by_pressure();
    let mut excesses: Vec<Value> = Vec::new();
    for &(axis, end, ref given) in &outflows {
        // Fluid that enters from still surroundings has paid for its speed with its pressure.
        // Without that, a flow in by one outflow and out by another could gain energy for ever.
        let to_face: isize =
            flow.grid().axes[axis].side(Place::Face, end) as isize - extrapolation(discrete, axis, end).start;
        let outward: Value = discrete.velocity[axis].beside(axis, to_face) * [-1.0, 1.0][end];
        let head: Value = outward.with(Function::Min, 0.0).squared() * if enters_from_rest { 0.5 } else { 0.0 };
        let mean: Register = discrete.side_means[axis][end];
        measure_on_side(flow, program, (axis, end), (pressure, head), mean);
        let wanted = time.map(|time| discrete.at(&discrete.case.stored(Variable::Pressure, given), CENTRES, time));
        excesses.push(mean.value() - wanted.unwrap_or(Value::zero()));
    }
    excesses
}
