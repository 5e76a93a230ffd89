//! Outlets at given mean pressures.
//!
//! The projection takes the flux through each side as it finds it. More flux through one outflow and less through
//! another is a flow that is linear along each axis, and whose potential is a parabola. So much of each such
//! flow is added as brings every outflow to its pressure. Where a solid may cover a part of a side, or an outlet is an opening, the flow is solved for
//! once instead, so that it passes through the rest.

use super::poisson::Poisson;
use super::tightening::with_own_sides;
use crate::case::Outlet;
use crate::compute::{Field, Line, Program, Reduction, Register, Value};
use crate::flow::{Discretisation, Exit, Flow, Scratch};
use crate::formula::{Function, Variable, solve};
use crate::grid::{Axis, CENTRES, Place, Region};
use crate::scheme::{Band, Factors, Space, Taps};

/// A duct may regain so many times the pressure that drives it, by slowing down.
const MOST_REGAIN: f64 = 2.0;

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

/// The layer of cells that a side's pressure is extrapolated from, and the weights of a mean over an outlet there.
fn layer_of(flow: &Flow, outlet: &Outlet) -> (Region, Value) {
    let (axis, end) = outlet.side;
    let layer = extrapolation(&flow.discrete, axis, end).start as usize;
    let Exit { factor, share, .. } = flow.boundary().exit(outlet, layer);
    (flow.grid().inner(CENTRES).layer(axis, layer), flow.discrete.cell_weight(Some(axis)) * factor / share)
}

/// Records the mean over an outlet of a pressure, with `added` to it in the cells beside that.
pub fn measure_on_outlet(
    flow: &Flow,
    program: &mut Program,
    outlet: &Outlet,
    (pressure, added): (Field, Value),
    into: Register,
) {
    let (band, (cells, weight)) = (extrapolation(&flow.discrete, outlet.side.0, outlet.side.1), layer_of(flow, outlet));
    let mean: Value = weight * (pressure.dot(outlet.side.0, band.start as usize, &band) + added);
    program.reduce("outflows", cells, vec![Reduction::sum(into, mean)]);
}

/// The points of a side, and the normal velocity there with which a unit of flux leaves through an outlet.
fn unit_outflow(flow: &Flow, outlet: &Outlet) -> (Region, Value) {
    let Exit { side, factor, share } = flow.boundary().exit_on_side(outlet);
    (flow.discrete.side_faces(side), factor * (Value::constant([-1.0, 1.0][side.1]) / share))
}

pub struct Outflows {
    /// With solids or openings, by outlet: the potential of its flow, and the mean of that on each outlet.
    solved: Vec<(Field, Vec<Register>)>,
    /// By outlet: its mean pressure.
    means: Vec<Register>,
    /// By outlet: the volume that enters, and the net kinetic energy that does.
    entering: Vec<[Register; 2]>,
}

impl Outflows {
    pub fn new(discrete: &Discretisation) -> Self {
        let count: usize = discrete.case.outlets().len();
        let is_plain: bool = discrete.case.immersed.is_empty() && discrete.case.openings.is_empty();
        let solved = (0..if count > 1 && !is_plain { count } else { 0 })
            .map(|_| (discrete.field(), (0..count).map(|_| discrete.register()).collect()));
        Self {
            solved: solved.collect(),
            means: (0..count).map(|_| discrete.register()).collect(),
            entering: (0..count).map(|_| discrete.registers()).collect(),
        }
    }

    pub fn setup(&self, flow: &Flow, program: &mut Program, poisson: &Poisson) {
        let (discrete, outflows) = (&flow.discrete, flow.case.outlets());
        for ((potential, means), outlet) in self.solved.iter().zip(&outflows) {
            for (axis, &field) in discrete.predicted.iter().enumerate() {
                program.assign("outflows", with_own_sides(discrete, axis), field, 0.0);
            }
            let (side, velocity) = unit_outflow(flow, outlet);
            program.assign("outflows", side, discrete.predicted[outlet.side.0], -velocity);
            poisson.solve(discrete, program, &discrete.predicted, *potential, |_| ());
            for (&mean, outlet) in means.iter().zip(&outflows) {
                measure_on_outlet(flow, program, outlet, (*potential, Value::zero()), mean);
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
        let (grid, outflows) = (discrete.grid(), discrete.case.outlets());
        let (mut change, strengths) = self.strengths(flow, &self.measure_excesses(flow, program, pressure, time));
        if self.solved.is_empty() {
            for (strength, &Outlet { side: (axis, end), .. }) in strengths.iter().zip(&outflows) {
                let velocity: Value = vector[axis].value() + strength * duration * ramp(discrete, axis, end);
                program.assign("outflows", with_own_sides(discrete, axis), vector[axis], velocity);
                change = change + strength * Value::table(axis, parabola(&grid.axes[axis], end));
            }
            return program.assign("outflows", grid.inner(CENTRES), pressure, pressure.value() - change);
        }
        let (sum, mut so_far): (Scratch, Value) = (discrete.scratch(), Value::zero());
        for ((strength, outlet), (potential, _)) in strengths.iter().zip(&outflows).zip(&self.solved) {
            program.assign("outflows", grid.inner(CENTRES), sum.field, so_far + strength * potential.value());
            let ((side, velocity), field) = (unit_outflow(flow, outlet), vector[outlet.side.0]);
            program.assign("outflows", side, field, field.value() + strength * duration * velocity);
            so_far = sum.value();
        }
        for (axis, &field) in vector.iter().enumerate() {
            let gradient: Vec<Line> = vec![discrete.gradient(axis, sum.field, duration)];
            program.combine("outflows", discrete.inner(axis), field, field.value(), gradient);
        }
        change = change + sum.value();
        program.assign("outflows", grid.inner(CENTRES), pressure, pressure.value() - change);
    }

    /// The constant and the strength of each flow that take these excesses away, and keep the net flux.
    fn strengths(&self, flow: &Flow, excesses: &[Value]) -> (Value, Vec<Value>) {
        let (discrete, grid, outflows) = (&flow.discrete, flow.grid(), flow.case.outlets());
        if let [only] = excesses {
            return (only.clone(), Vec::new());
        }
        let mean = |side: usize, k: usize| {
            let ((normal, end), (axis, own_end)) = (&outflows[side].side, &outflows[k].side);
            let weights = Band { start: 0, weights: discrete.weights[*axis].clone() };
            let band: Band = if normal == axis { extrapolation(discrete, *axis, *end) } else { weights };
            self.solved.get(k).map_or_else(
                || band.dot(&parabola(&grid.axes[*axis], *own_end)).into(),
                |solved| solved.1[side].value(),
            )
        };
        // The first outflow makes up for each of the others.
        let area = |k: usize| grid.axes[outflows[0].side.0].length() / grid.axes[outflows[k].side.0].length();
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

    /// By outlet: how far the pressure is above its own at `time`, or above zero.
    fn measure_excesses(
        &self,
        flow: &Flow,
        program: &mut Program,
        pressure: Field,
        time: Option<&Value>,
    ) -> Vec<Value> {
        let (discrete, outlets) = (&flow.discrete, flow.case.outlets());
        let wanted = |outlet: &Outlet| {
            time.map_or(Value::zero(), |time| {
                discrete.at(&discrete.case.stored(Variable::Pressure, &outlet.pressure), CENTRES, time)
            })
        };
        let wanted: Vec<Value> = outlets.iter().map(wanted).collect();
        let is_paid: bool = time.is_some() && outlets.len() > 1;
        let is_duct = |outlet: &Outlet| outlet.opening.is_none() && discrete.case.is_developed(outlet.side);
        let surplus: Value = if is_paid && outlets.iter().any(is_duct) {
            self.measure_surplus(flow, program, &wanted)
        } else {
            Value::zero()
        };
        let mut excesses: Vec<Value> = Vec::new();
        for (k, (outlet @ &Outlet { side: (axis, end), .. }, wanted)) in outlets.iter().zip(wanted).enumerate() {
            // Fluid that enters from still surroundings has paid for its speed with its pressure.
            // Without that, a flow in by one outlet and out by another could gain energy for ever.
            let to_face: isize =
                flow.grid().axes[axis].side(Place::Face, end) as isize - extrapolation(discrete, axis, end).start;
            let mut outward: Value = discrete.velocity[axis].beside(axis, to_face) * [-1.0, 1.0][end];
            if let Some(index) = outlet.opening.filter(|_| is_paid) {
                let speed: Value = flow.boundary().measure_speed(
                    program,
                    index,
                    discrete.opening_sums,
                    &discrete.velocity[axis].value(),
                );
                outward = speed * [-1.0, 1.0][end];
            }
            let head: Value = match is_duct(outlet) {
                true => outward.with(Function::Less, 0.0) * &surplus,
                false => outward.with(Function::Min, 0.0).squared() * if is_paid { 0.5 } else { 0.0 },
            };
            let weight: Value =
                time.map_or(Value::zero(), |time| discrete.at(&discrete.case.weight_outside(outlet), CENTRES, time));
            measure_on_outlet(flow, program, outlet, (pressure, head - weight), self.means[k]);
            excesses.push(self.means[k].value() - wanted);
        }
        excesses
    }

    /// The fluid in a duct has its speed for nothing, since it leaves with as much. Where a duct widens so much that what
    /// it regains would drive it faster for ever, this is what it pays.
    fn measure_surplus(&self, flow: &Flow, program: &mut Program, pressures: &[Value]) -> Value {
        let discrete: &Discretisation = &flow.discrete;
        let (mut volume, mut energy): (Value, Value) = (Value::zero(), Value::zero());
        for (outlet, &sums) in flow.case.outlets().iter().zip(&self.entering) {
            let Exit { side: side @ (axis, end), factor, .. } = flow.boundary().exit_on_side(outlet);
            let inward: Value = discrete.velocity[axis].value() * [1.0, -1.0][end] * factor.is_positive();
            let flux: Value = discrete.cell_weight(Some(axis)) * &inward / flow.grid().axes[axis].length();
            let is_paid: bool = outlet.opening.is_some();
            let carried: Value =
                if is_paid { flux.with(Function::Min, 0.0) } else { flux.clone() } * inward.squared() / 2.0;
            let terms = sums.into_iter().zip([flux.with(Function::Max, 0.0), carried]);
            program.reduce(
                "outflows",
                discrete.side_faces(side),
                terms.map(|(into, of)| Reduction::sum(into, of)).collect(),
            );
            (volume, energy) = (volume + sums[0].value(), energy + sums[1].value());
        }
        let [least, most] = [Function::Min, Function::Max]
            .map(|pick| pressures.iter().fold(pressures[0].clone(), |so_far, next| so_far.with(pick, next)));
        (energy.over(&volume) - (most - least) * MOST_REGAIN).with(Function::Max, 0.0)
    }
}
