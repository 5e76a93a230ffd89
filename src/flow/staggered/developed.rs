//! Sides between which a pressure drives the flow, as the ends of a long duct.
//!
//! The normal velocity on such a side gains in each stage what the first face inside does, less the part of the pressure
//! gradient that is not uniform. So a flow that does not change along the duct is exact, whatever its walls and forces are.
//! Where fluid enters, that face has no convection: it would look downstream, and any ripple from there would add up in the profile.
//!
//! Nothing but viscosity would then even out the profile that enters. So in a straight duct, what leaves by one end enters by the
//! other, eddies and all. In any other the profile is drawn toward its mean, as fast as the eddies one width downstream would mix it.

use crate::case::Outlet;
use crate::compute::{Field, Program, Reduction, Register, Value};
use crate::flow::{Boundary, Discretisation, Exit, Flow};
use crate::formula::Function;
use crate::grid::{CENTRES, Place};

const NAME: &str = "outflows";

/// The rate of that is so many times the speed across the duct over its width, less so many times that of viscosity.
const MIXING: f64 = 15.0;
const LAMINAR: f64 = 1000.0;

/// On the faces along an axis: 1 at the first inside such a side, where fluid enters and is not recycled.
pub fn at_inlet(discrete: &Discretisation, velocity: &[Field], axis: usize) -> Value {
    let along = &discrete.grid().axes[axis];
    let at = |(end, face): (usize, usize)| {
        let is_first = (0..along.count(Place::Centre)).map(|index| f64::from(index == face));
        Value::table(axis, is_first) * (velocity[axis].beside(axis, [-1, 1][end]) * [1.0, -1.0][end]).is_positive()
    };
    first_faces(discrete, axis).into_iter().map(at).sum::<Value>().with(Function::Min, 1.0)
}

/// The ends of an axis that may be such inlets, each with the index of its first face inside.
pub fn first_faces(discrete: &Discretisation, axis: usize) -> Vec<(usize, usize)> {
    let (case, along) = (&discrete.case, &discrete.grid().axes[axis]);
    let is_inlet = |&end: &usize| !along.periodic && case.is_developed((axis, end)) && !case.is_straight_duct(axis);
    (0..2).filter(is_inlet).map(|end| (end, [1, along.cells - 1][end])).collect()
}

pub struct Developed {
    outlets: Vec<Outlet>,
    /// By axis, on its sides: by how much the velocity there is to exceed that on the first face inside.
    excess: Vec<Option<Field>>,
    /// Of the pressure gradient over the open part of those faces, and of that part.
    sums: [Register; 2],
    /// The mean square of the velocity across the duct.
    stirring: Register,
}

impl Developed {
    pub fn new(discrete: &Discretisation) -> Self {
        let mut outlets: Vec<Outlet> = discrete.case.outlets();
        outlets.retain(|outlet| discrete.case.is_developed(outlet.side) && outlet.opening.is_none());
        let excess = |axis: usize| outlets.iter().any(|outlet| outlet.side.0 == axis).then(|| discrete.field());
        Self {
            excess: discrete.directions().map(excess).collect(),
            sums: discrete.registers(),
            stirring: discrete.register(),
            outlets,
        }
    }

    fn each(&self) -> impl Iterator<Item = (&Outlet, Field, isize)> {
        self.outlets.iter().filter_map(|outlet| Some((outlet, self.excess[outlet.side.0]?, [1, -1][outlet.side.1])))
    }

    /// Gives the sides the normal component of a `vector` on the first face inside.
    pub fn spread(&self, discrete: &Discretisation, program: &mut Program, vector: &[Field]) {
        for (&Outlet { side, .. }, _, inward) in self.each() {
            program.assign(NAME, discrete.side_faces(side), vector[side.0], vector[side.0].beside(side.0, inward));
        }
    }

    /// Once the sides have been predicted.
    pub fn begin(&self, flow: &Flow, program: &mut Program, duration: &Value) {
        let discrete: &Discretisation = &flow.discrete;
        for (outlet @ &Outlet { side: side @ (axis, end), .. }, excess, inward) in self.each() {
            if flow.case.is_straight_duct(axis) {
                self.recycle(discrete, program, side, excess);
                continue;
            }
            let Exit { factor, share, .. } = flow.boundary().exit_on_side(outlet);
            let (mean, own) = (discrete.side_means[axis][end].value() / &share, discrete.predicted[axis].value());
            let rate: Value = self.measure_mixing(flow, program, side, &share) * (&mean * inward as f64).is_positive();
            let mixed: Value = &own + (rate * duration).clamped(0.0, 1.0) * (factor * mean - &own);
            program.assign(
                NAME,
                discrete.side_faces(side),
                excess,
                mixed - discrete.velocity[axis].beside(axis, inward),
            );
        }
    }

    fn recycle(&self, discrete: &Discretisation, program: &mut Program, (axis, end): (usize, usize), excess: Field) {
        let (grid, inward) = (discrete.grid(), [1, -1][end]);
        let enters: Value = (discrete.side_means[axis][end].value() * inward as f64).is_positive();
        for component in discrete.directions() {
            let (location, own) = (discrete.location(component), discrete.predicted[component]);
            let across: isize = inward * (grid.axes[axis].count(location[axis]) as isize - 1);
            let value: Value = enters.choose(discrete.velocity[component].beside(axis, across), own.value());
            let (field, value) = if component == axis {
                (excess, value - discrete.velocity[axis].beside(axis, inward))
            } else {
                (own, value)
            };
            program.assign(NAME, grid.side(discrete.inner(component), location, axis, end), field, value);
        }
    }

    /// The rate at which eddies even out the profile on a side, of which some `share` is open.
    fn measure_mixing(&self, flow: &Flow, program: &mut Program, (axis, end): (usize, usize), share: &Value) -> Value {
        let (discrete, grid) = (&flow.discrete, flow.grid());
        let (along, open) = (&grid.axes[axis], share.as_constant().unwrap_or(1.0) * grid.side_area(axis));
        let shortest = grid.directions().filter(|&other| other != axis).map(|other| grid.axes[other].length());
        let width: f64 = shortest.fold(open.powf(1.0 / (grid.dimensions - 1) as f64), f64::min);
        let depth: f64 = width.min(along.length() / 2.0);
        let layer = along.point_before(Place::Centre, [depth, along.length() - depth][end]).max(1) as usize;
        let across =
            grid.directions().filter(|&other| other != axis).map(|other| discrete.velocity[other].value().squared());
        let square: Value = across.sum::<Value>() * discrete.cell_weight(Some(axis)) / share;
        program.reduce(NAME, grid.inner(CENTRES).layer(axis, layer), vec![Reduction::sum(self.stirring, square)]);
        (self.stirring.value().apply(Function::Sqrt) * MIXING - LAMINAR * flow.case.fluid.viscosity / width)
            .with(Function::Max, 0.0)
            / width
    }

    /// Once the inner faces of `result` have been predicted, with this pressure's gradient over a duration.
    pub fn follow(&self, flow: &Flow, program: &mut Program, result: &[Field], pushed: Option<(Field, Value)>) {
        let (discrete, boundary): (&Discretisation, Boundary) = (&flow.discrete, flow.boundary());
        for (outlet @ &Outlet { side: side @ (axis, _), .. }, excess, inward) in self.each() {
            let (faces, factor) = (discrete.side_faces(side), boundary.exit_on_side(outlet).factor);
            if let Some((pressure, duration)) = &pushed {
                let slope: Value = (pressure.beside(axis, 1) - pressure.value()) / discrete.spacing(axis, Place::Face);
                let (slope, open) = (
                    slope.shifted(axis, inward),
                    flow.open_share(discrete.location(axis)).shifted(axis, inward) * factor.is_positive(),
                );
                let open: Value = discrete
                    .hindered
                    .get(axis)
                    .iter()
                    .fold(open, |open, hindered| open * (-hindered.beside(axis, inward) + 1.0));
                let (weight, [sum, total]) = (discrete.cell_weight(Some(axis)) * &open, self.sums);
                program.reduce(
                    NAME,
                    faces.clone(),
                    vec![Reduction::sum(sum, &weight * &slope), Reduction::sum(total, weight)],
                );
                program.assign(
                    NAME,
                    faces.clone(),
                    excess,
                    excess.value() + open * (slope - sum.value().over(&total.value())) * duration,
                );
            }
            let value: Value =
                factor.choose(result[axis].beside(axis, inward) + excess.value(), discrete.velocity[axis].value());
            program.assign(NAME, faces, result[axis], value);
        }
        if !self.outlets.is_empty() {
            boundary.balance(program, result);
            for side in discrete.case.outlets().into_iter().map(|outlet| outlet.side) {
                program.assign(NAME, discrete.side_faces(side), discrete.velocity[side.0], result[side.0].value());
                boundary.slide_edges(program, side);
            }
        }
    }
}
