//! Sides between which a pressure drives the flow, as the ends of a long duct.
//!
//! The normal velocity on such a side gains in each stage what the first face inside does, less the part of the pressure
//! gradient that is not uniform. So a flow that does not change along the duct is exact, whatever its walls and forces are.

use crate::case::Outlet;
use crate::compute::{Field, Program, Reduction, Register, Value};
use crate::flow::{Boundary, Discretisation, Flow};
use crate::grid::Place;

const NAME: &str = "outflows";

pub struct Developed {
    outlets: Vec<Outlet>,
    /// By axis, on its sides: by how much the velocity there is to exceed that on the first face inside.
    excess: Vec<Option<Field>>,
    /// Of the pressure gradient over the open part of those faces, and of that part.
    sums: [Register; 2],
}

impl Developed {
    pub fn new(discrete: &Discretisation) -> Self {
        let mut outlets: Vec<Outlet> = discrete.case.outlets();
        outlets.retain(|outlet| discrete.case.is_developed(outlet.side) && outlet.opening.is_none());
        let excess = |axis: usize| outlets.iter().any(|outlet| outlet.side.0 == axis).then(|| discrete.field());
        Self { excess: discrete.directions().map(excess).collect(), sums: discrete.registers(), outlets }
    }

    fn each(&self) -> impl Iterator<Item = (&Outlet, Field, isize)> {
        self.outlets.iter().filter_map(|outlet| Some((outlet, self.excess[outlet.side.0]?, [1, -1][outlet.side.1])))
    }

    /// Once the sides have been predicted.
    pub fn begin(&self, discrete: &Discretisation, program: &mut Program) {
        for (&Outlet { side, .. }, excess, inward) in self.each() {
            let value: Value = discrete.predicted[side.0].value() - discrete.velocity[side.0].beside(side.0, inward);
            program.assign(NAME, discrete.side_faces(side), excess, value);
        }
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
            }
        }
    }
}
