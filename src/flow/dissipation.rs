//! What takes the kinetic energy away, and the signs that the grid is too coarse for the flow.

use super::measure::total;
use super::{Flow, Located, Measured};
use crate::case::{Condition, Side, side_name};
use crate::compute::{Field, Line, Program, Reduction, Register, Value};
use crate::grid::{CENTRES, Location, NODES, Place, Region, on_faces};
use crate::scheme::{Band, end_weights};

/// The cells beside a corner that a wall's layer is judged without, since a lid or an inlet is singular there.
const CORNER_CELLS: usize = 3;

/// What the history does not show, but the warnings are drawn from.
pub struct Symptoms {
    /// The rate at which damping takes kinetic energy away, as a volume mean.
    pub damped: Measured,
    pub layers: Vec<Layer>,
}

/// The layer of the velocity or of a scalar at one side. Each register has a mean over the side.
pub struct Layer {
    pub side: String,
    /// By index, or none for the velocity.
    pub scalar: Option<usize>,
    /// From the side to the first centre.
    pub distance: f64,
    /// By component: the size of the slope from five points, and of its difference from that from three.
    parts: Vec<[Register; 2]>,
}

impl Layer {
    /// The size of the slope, and of the doubt in it.
    pub fn slope(&self, registers: &[f64]) -> [f64; 2] {
        [0, 1].map(|k| self.parts.iter().map(|part| part[k].of(registers)).sum())
    }
}

impl Flow {
    /// Records `dissipation` and `damping_share`.
    pub fn measure_dissipation(&mut self, program: &mut Program) -> ([Measured; 2], Symptoms) {
        let (viscosity, mut squares) = (self.case.fluid.viscosity, Vec::new());
        for pair @ [i, j] in super::stress_pairs(self.grid().dimensions).into_iter().filter(|_| viscosity > 0.0) {
            let strain: Located = self.strain(program, pair);
            squares.push((if i == j { 2.0 } else { 1.0 }, self.mean_square(program, strain)));
        }
        let viscous = move |registers: &[f64]| -> f64 {
            squares.iter().map(|(weight, square): &(f64, Register)| viscosity * weight * square.of(registers)).sum()
        };
        let works: Vec<Register> = self.measure_damping(program);
        let damped = move |registers: &[f64]| total(&works, registers).max(0.0);
        let symptoms =
            Symptoms { damped: Measured::new("damped", damped.clone()), layers: self.measure_layers(program) };
        let dissipation = Measured::new("dissipation", viscous.clone());
        let share = move |registers: &[f64]| match damped(registers) {
            0.0 => 0.0,
            damped => damped / (damped + viscous(registers)),
        };
        ([dissipation, Measured::new("damping_share", share)], symptoms)
    }

    /// ∂ᵢuᵢ, or else ∂ᵢuⱼ + ∂ⱼuᵢ.
    fn strain(&self, program: &mut Program, [i, j]: [usize; 2]) -> Located {
        let (field, velocity) = (self.fields.work[0], &self.fields.velocity);
        let terms = [(i, velocity[j], 1.0), (j, velocity[i], 1.0)];
        let terms: &[(usize, Field, f64)] = &terms[..if i == j { 1 } else { 2 }];
        if let Some(nodes) = self.recipe.nodes() {
            nodes.derivatives(self, program, "strain", terms, field);
            return Located { field, location: NODES, region: self.grid().whole(NODES) };
        }
        let location: Location = if i == j { CENTRES } else { on_faces(&[i, j]) };
        let region: Region = if i == j { self.grid().inner(location) } else { self.grid().whole(location) };
        let line = |&(along, of, scale): &(usize, Field, f64)| {
            let operators = &self.operators[along];
            Line::new(along, if i == j { &operators.divergence } else { &operators.slope }, of, scale)
        };
        program.combine("strain", region.clone(), field, 0.0, terms.iter().map(line).collect());
        Located { field, location, region }
    }

    /// By component: the work against the damping, in the norm in which that only takes energy away.
    fn measure_damping(&mut self, program: &mut Program) -> Vec<Register> {
        let damped: Vec<usize> = if self.is_nodal() { Vec::new() } else { self.record_damping(program) };
        let work = |component: usize| {
            let (register, location) = (self.storage.register(), self.location(component));
            let share = |axis: usize| self.spacing(axis, location[axis]) / self.grid().axes[axis].length();
            let power: Value = -self.fields.velocity[component].value() * self.fields.spare[component].value();
            let mean =
                Reduction::sum(register, self.directions().map(share).fold(power, |product, share| product * share));
            program.reduce("measure", self.inner(component), vec![mean]);
            register
        };
        damped.into_iter().map(work).collect()
    }

    /// At each wall for the velocity, and at each side that gives a scalar's value.
    fn measure_layers(&mut self, program: &mut Program) -> Vec<Layer> {
        let (case, mut layers) = (self.case.clone(), Vec::new());
        for (axis, end, side) in
            case.each_side().filter(|_| !self.is_nodal() && case.surface.is_none()).collect::<Vec<_>>()
        {
            let is_wall: bool = matches!(side, Side::Given(_)) && !side.is_open(axis) && !case.fluid.is_prescribed;
            let along = self.directions().filter(|&component| component != axis);
            let velocity =
                is_wall.then(|| (None, along.map(|k| (self.fields.velocity[k], self.location(k))).collect()));
            let is_held = |&index: &usize| {
                matches!(case.scalars[index].sides[axis][end], Condition::Value(_))
                    && case.scalars[index].diffusivity > 0.0
            };
            let scalars = (0..case.scalars.len())
                .filter(is_held)
                .map(|k| (Some(k), vec![(self.fields.scalars[k].value, CENTRES)]));
            for (scalar, fields) in velocity.into_iter().chain(scalars).collect::<Vec<(_, Vec<(Field, Location)>)>>() {
                let parts = fields.into_iter().map(|field| self.measure_slope(program, field, (axis, end))).collect();
                let distance: f64 = case.grid.axes[axis].side_width(end) / 2.0;
                layers.push(Layer { side: side_name(axis, end), scalar, distance, parts });
            }
        }
        layers
    }

    fn measure_slope(
        &mut self,
        program: &mut Program,
        (field, location): (Field, Location),
        (axis, end): (usize, usize),
    ) -> [Register; 2] {
        let (registers, grid) = ([(); 2].map(|()| self.storage.register()), self.grid());
        let mut region: Region = grid.side(grid.inner(location), location, axis, end);
        for other in grid.directions().filter(|&other| other != axis && !grid.axes[other].periodic) {
            let left_out: usize = CORNER_CELLS.min(region.0[other].len() / 3);
            region.0[other] = region.0[other].start + left_out..region.0[other].end - left_out;
        }
        let [fine, coarse]: [Band; 2] = [4, 2].map(|count| end_weights(&grid.axes[axis], Place::Centre, end, count, 1));
        let size = |band: &Band| field.dot(axis, region.start()[axis], band).abs() / region.count() as f64;
        let means = vec![
            Reduction::sum(registers[0], size(&fine)),
            Reduction::sum(registers[1], size(&fine.plus(-1.0, &coarse))),
        ];
        program.reduce("measure", region, means);
        registers
    }
}
