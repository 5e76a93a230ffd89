//! A scalar at a body that lets none of it through: the cut cells are finite volumes, and the hidden ones follow them.

use super::cut::{by_index, has_neighbour, unit};
use super::placement::Placement;
use super::solid::{Instant, Solid};
use crate::compute::{Field, Program, Value, taps};
use crate::flow::{Advance, Discretisation, Scratch, Substep};
use crate::formula::Function::{Less, Max};
use crate::grid::{CENTRES, Grid, Place, Region, on_faces};

/// A face within so many cells of the surface takes the flux of three points, since a wider one would read the inside.
const NARROW_WITHIN: f64 = 1.5;

/// The share of upwinding in that flux, where diffusion does not keep it from wiggling.
const UPWINDING: f64 = 0.5;

pub struct Insulation<'a> {
    pub discrete: &'a Discretisation,
    pub placement: &'a Placement,
    pub solid: &'a Solid,
    /// Among the case's scalars.
    pub index: usize,
}

impl Insulation<'_> {
    fn map_cells(&self, program: &mut Program, assignments: Vec<(Field, Value)>) {
        self.placement.map(program, self.solid, (&self.discrete.grid().inner(CENTRES), CENTRES), assignments);
    }

    /// One over the capacity, and zero in a hidden cell.
    fn per_capacity(&self) -> Value {
        let capacity: Value = self.placement.capacity.value();
        capacity.choose(Value::constant(1.0) / &capacity, 0.0)
    }

    /// The fluid that passes each face.
    fn passing(&self, axis: usize, time: &Value) -> Value {
        let aperture: Value = self.placement.faces[axis].aperture.value();
        let covered: Value = self.solid.velocity(self.discrete, axis, on_faces(&[axis]), &Instant::now(time.clone()));
        aperture.choose(self.discrete.velocity[axis].value() + (&aperture - 1.0) * covered, 0.0)
    }

    pub fn replace_flux(
        &self,
        program: &mut Program,
        axis: usize,
        [scalar, flux]: [Field; 2],
        (time, diffusivity): (&Value, f64),
    ) {
        let (discrete, cut) = (self.discrete, self.placement.faces[axis]);
        let (grid, along) = (discrete.grid(), &discrete.grid().axes[axis]);
        let passing: Value = self.passing(axis, time);
        let half_cell = by_index(grid, axis, |face| {
            f64::from(along.inner(Place::Face).contains(&(face as usize))) * along.spacing(Place::Face, face) / 2.0
        });
        let true_diffusion: Value = cut.aperture.value() * discrete.case.scalars[self.index].diffusivity;
        let upwinding: Value = (passing.abs() * half_cell - true_diffusion).with(Max, 0.0) * UPWINDING;
        let slope: Value = scalar.value().stencil(axis, &discrete.fluxes[axis].slope);
        let narrow: Value =
            passing * discrete.on_face(scalar, axis) - (cut.aperture.value() * diffusivity + upwinding) * slope;
        let reach: Value = by_index(grid, axis, |face| NARROW_WITHIN * along.spacing(Place::Face, face));
        let is_near: Value = cut.level.value().with(Less, reach) + cut.aperture.value().with(Less, 1.0);
        let faces: Region = grid.inner(CENTRES).along(axis, 0..along.count(Place::Face));
        self.placement.map(
            program,
            self.solid,
            (&faces, cut.location),
            vec![(flux, is_near.choose(narrow, flux.value()))],
        );
    }

    /// The fluid in a cut cell changes as the body moves. In the advective form, that leaves a constant as it is.
    pub fn complete_rate(&self, program: &mut Program, axis: usize, [scalar, flux, rate]: [Field; 3], time: &Value) {
        let lost: Value = self.discrete.outflow(&flux.value(), axis);
        self.map_cells(program, vec![(rate, rate.value() - lost * (self.per_capacity() - 1.0))]);
        let drained: Value = self.discrete.outflow(&self.passing(axis, time), axis);
        self.map_cells(program, vec![(rate, rate.value() + scalar.value() * drained * self.per_capacity())]);
    }

    /// What a link to the neighbour on one side is multiplied by.
    fn link_weight(&self, axis: usize, side: isize) -> Value {
        self.placement.faces[axis].aperture.beside(axis, side.min(0)) * self.per_capacity()
    }

    /// Corrects the explicit part of an implicit step's diffusion.
    pub fn correct_diffusion(&self, program: &mut Program, substep: &Substep, Advance { old, new, .. }: Advance) {
        let diffusion: Value = substep.duration() * self.discrete.case.scalars[self.index].diffusivity;
        for axis in self.discrete.directions() {
            let links = taps(axis, &self.discrete.fluxes[axis].diffusion).filter(|tap| tap.0 != 0);
            let lacking = links.map(|(side, link)| {
                link * (self.link_weight(axis, side) - 1.0) * (old.beside(axis, side) - old.value())
            });
            self.map_cells(program, vec![(new, new.value() + lacking.sum::<Value>() * &diffusion)]);
        }
    }

    pub fn scale_links(&self, program: &mut Program, axis: usize, links: [Field; 2]) {
        let scaled =
            links.into_iter().zip([-1, 1]).map(|(link, side)| (link, link.value() * self.link_weight(axis, side)));
        self.map_cells(program, scaled.collect());
    }
}

/// Gives each hidden cell of some bodies the mean of its neighbours that are nearer to the fluid. Repeated, that
/// carries a field inward along the normals. `slope` is, by axis and on the faces, the one that it is expected to have.
pub fn extend_inward<'a>(
    discrete: &Discretisation,
    program: &mut Program,
    placement: &Placement,
    solids: impl Iterator<Item = &'a Solid> + Clone,
    (field, slope): (Field, &dyn Fn(usize) -> Value),
) {
    let (grid, level): (&Grid, Field) = (discrete.grid(), placement.level());
    let (mut gained, mut total): (Value, Value) = (Value::zero(), Value::zero());
    for (axis, side) in grid.directions().flat_map(|axis| [(axis, -1), (axis, 1)]) {
        let spacing: Value = by_index(grid, axis, |cell| grid.axes[axis].spacing(Place::Face, cell + side.min(0)));
        let rise: Value = (level.beside(axis, side) - level.value()).with(Max, 0.0) + 1e-4 * unit(grid);
        let weight: Value = rise * has_neighbour(grid, axis, side) * (Value::constant(unit(grid)) / &spacing).squared();
        let expected: Value = slope(axis) * spacing * side as f64;
        (gained, total) = (gained + &weight * (field.beside(axis, side) - field.value() - expected), total + weight);
    }
    let (cells, change): (Region, Scratch) = (grid.inner(CENTRES), discrete.scratch());
    for solid in solids.clone() {
        placement.map(
            program,
            solid,
            (&cells, CENTRES),
            vec![(change.field, placement.capacity.value().choose(0.0, &gained / &total))],
        );
    }
    for solid in solids {
        placement.map(program, solid, (&cells, CENTRES), vec![(field, field.value() + change.value())]);
    }
}
