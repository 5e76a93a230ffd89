//! A scalar at the bodies that do not impose its value: the cut cells are finite volumes, and the hidden ones follow them.

use super::cut::by_index;
use super::exchange::Exchanges;
use super::solid::Solid;
use crate::compute::{Field, Program, Value};
use crate::flow::inputs::dt;
use crate::flow::{Advance, Discretisation, Scratch, Substep};
use crate::formula::Function::{Less, Max, Min};
use crate::formula::Variable;
use crate::grid::{CENTRES, Grid, Location, Place, Region};

/// A face within so many cells of the surface takes the flux of three points, since a wider one would read the inside.
const NARROW_WITHIN: f64 = 1.5;
/// The share of upwinding in that flux, where diffusion does not keep it from wiggling.
const UPWINDING: f64 = 0.5;
/// How often a cut cell may be filled in a step. Two bodies that squeeze a wedge drive more through it, which is unstable.
const MOST_FILLED: f64 = 2.2;

pub struct Insulation<'a> {
    pub discrete: &'a Discretisation,
    pub solid: &'a Solid,
    pub variable: Variable,
    pub exchanges: &'a Exchanges,
}

impl Insulation<'_> {
    /// 1 where the nearest body is one of those.
    pub fn applies(&self, location: Location) -> Value {
        -self.solid.holds(self.variable, location) + 1.0
    }

    fn map_cells(&self, program: &mut Program, assignments: Vec<(Field, Value)>) {
        self.solid.map(program, (&self.discrete.grid().inner(CENTRES), CENTRES), &self.applies(CENTRES), assignments);
    }

    /// One over the capacity, and zero in a hidden cell.
    fn per_capacity(&self) -> Value {
        Value::constant(1.0).over(&self.exchanges.capacity(self.solid).value())
    }

    /// `passing` is the velocity of the fluid through each face. Diffusion is left out unless it `is_explicit`.
    pub fn replace_flux(
        &self,
        program: &mut Program,
        axis: usize,
        [scalar, flux]: [Field; 2],
        (passing, is_explicit): (&Value, bool),
    ) {
        let (discrete, cut) = (self.discrete, &self.solid.placement.faces[axis]);
        let (grid, along) = (discrete.grid(), &discrete.grid().axes[axis]);
        let half_cell = by_index(grid, axis, |face| {
            f64::from(along.inner(Place::Face).contains(&(face as usize))) * along.spacing(Place::Face, face) / 2.0
        });
        let diffusion: Value = cut.aperture.value() * discrete.diffusivity(self.variable, cut.location);
        // A cell that a body empties has outflows alone, and any less than full upwinding would make it grow.
        let emptied: Value = (-cut.aperture.value() + 1.0) * self.solid.moves.at(self.solid.at(cut.location));
        let share: Value = (emptied * 2.0 + UPWINDING).with(Min, 1.0);
        let upwinding: Value = (passing.abs() * half_cell - &diffusion).with(Max, 0.0) * share;
        let slope: Value = scalar.value().stencil(axis, &discrete.fluxes[axis].slope);
        let narrow: Value =
            passing * discrete.on_face(scalar, axis) - (diffusion * f64::from(is_explicit) + upwinding) * slope;
        let reach: Value = by_index(grid, axis, |face| NARROW_WITHIN * along.spacing(Place::Face, face));
        let mut is_near: Value = cut.level.value().with(Less, reach) + cut.aperture.value().with(Less, 1.0);
        let faces: Region = grid.inner(CENTRES).along(axis, 0..along.count(Place::Face));
        // A diffusivity that varies takes the binding of the level, and has a narrow flux everywhere.
        if discrete.resistance(self.variable).is_some() {
            is_near = 1.0.into();
        }
        self.solid.map(
            program,
            (&faces, cut.location),
            &self.applies(cut.location),
            vec![(flux, is_near.choose(narrow, flux.value()))],
        );
    }

    /// The fluid in a cut cell changes as the body moves. In the advective form, that leaves a constant as it is.
    pub fn complete_rate(&self, program: &mut Program, axis: usize, [scalar, flux, rate]: [Field; 3], passing: &Value) {
        let mut capacity: Value = self.exchanges.capacity(self.solid).value();
        if self.solid.table.bodies.len() > 1 && self.solid.table.any(|body| body.motion.moves()) {
            let inflow: Value = passing.shifted(axis, -1).with(Max, 0.0) - passing.with(Min, 0.0);
            let most: f64 = MOST_FILLED / self.discrete.grid().dimensions as f64;
            let needed: Value = inflow * dt() / (self.discrete.spacing(axis, Place::Centre) * most);
            capacity =
                (&capacity * (-capacity.clone() + 1.0)).is_positive().choose(capacity.with(Max, needed), &capacity);
        }
        let (lost, per_capacity) = (self.discrete.outflow(&flux.value(), axis), Value::constant(1.0).over(&capacity));
        self.map_cells(program, vec![(rate, rate.value() - lost * (&per_capacity - 1.0))]);
        let drained: Value = self.discrete.outflow(passing, axis);
        self.map_cells(program, vec![(rate, rate.value() + scalar.value() * drained * per_capacity)]);
    }

    /// Corrects the explicit part of an implicit step's diffusion. It is in flux form, since a side's slope reads two cells.
    pub fn correct_diffusion(&self, program: &mut Program, substep: &Substep, Advance { old, new, .. }: Advance) {
        let (discrete, diffusion) =
            (self.discrete, substep.duration() * self.discrete.diffusivity(self.variable, CENTRES));
        for axis in discrete.directions() {
            let slope: Value = old.value().difference(axis, &discrete.fluxes[axis].slope);
            let cut: Value = discrete.outflow(&(self.exchanges.conductance(self.solid, axis).value() * slope), axis)
                * self.per_capacity();
            let lacking: Value = cut - old.value().difference(axis, &discrete.fluxes[axis].diffusion);
            self.map_cells(program, vec![(new, new.value() + lacking * &diffusion)]);
        }
    }

    pub fn scale_links(&self, program: &mut Program, axis: usize, links: [Field; 2]) {
        let conductance: Field = self.exchanges.conductance(self.solid, axis);
        let scaled =
            |(link, face): (Field, isize)| (link, link.value() * conductance.beside(axis, face) * self.per_capacity());
        self.map_cells(program, links.into_iter().zip([-1, 0]).map(scaled).collect());
    }
}

/// Gives each hidden cell of the `chosen` bodies the mean of its neighbours that are nearer to the fluid. Repeated, that
/// carries a field inward along the normals. `slope` is, by axis and on the faces, the one that it is expected to have.
pub fn extend_inward(
    discrete: &Discretisation,
    program: &mut Program,
    (solid, chosen): (&Solid, &Value),
    (field, slope): (Field, &dyn Fn(usize) -> Value),
) {
    let (grid, level, unit): (&Grid, Field, f64) =
        (discrete.grid(), solid.placement.level(), discrete.grid().narrowest_cell());
    let (mut gained, mut total): (Value, Value) = (Value::zero(), Value::zero());
    for (axis, side) in grid.directions().flat_map(|axis| [(axis, -1), (axis, 1)]) {
        let spacing: Value = by_index(grid, axis, |cell| grid.axes[axis].spacing(Place::Face, cell + side.min(0)));
        let rise: Value = (level.beside(axis, side) - level.value()).with(Max, 0.0) + 1e-4 * unit;
        let weight: Value = rise * discrete.has_neighbour(axis, side) * (Value::constant(unit) / &spacing).squared();
        let expected: Value = slope(axis) * spacing * side as f64;
        (gained, total) = (gained + &weight * (field.beside(axis, side) - field.value() - expected), total + weight);
    }
    let (cells, change): (Region, Scratch) = (grid.inner(CENTRES), discrete.scratch());
    solid.map(
        program,
        (&cells, CENTRES),
        chosen,
        vec![(change.field, solid.placement.capacity.value().choose(0.0, &gained / &total))],
    );
    solid.map(program, (&cells, CENTRES), chosen, vec![(field, field.value() + change.value())]);
}
