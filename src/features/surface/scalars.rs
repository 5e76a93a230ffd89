//! Scalars under a surface, which none of them passes through.
//!
//! A scalar is transported in the whole box, as if there were no surface. In each column, the highest wet cell and all
//! above it are then one control volume that ends at the surface. It takes what the column's budget lacks.

use super::height::{Height, heights, horizontal, is_top, slope};
use crate::case::UP;
use crate::compute::{Field, Program, Value};
use crate::flow::{Discretisation, Scratch, Sum, Tendency};
use crate::formula::Variable;
use crate::grid::{CENTRES, Place};

/// 1 in the highest wet cell and above it.
fn is_merged(discrete: &Discretisation, height: Height) -> Value {
    -height.depth(discrete).shifted(UP, 1).is_positive() + 1.0
}

/// Of each cell.
fn wet_height(discrete: &Discretisation, height: Height) -> Value {
    height.wet_share(discrete, CENTRES) * discrete.spacing(UP, Place::Centre)
}

/// Gives the merged cells of each column their mean, which keeps the total.
pub fn merge(discrete: &Discretisation, program: &mut Program, height: Height, scalar: Field) {
    let (content, thickness) = (discrete.scratch(), discrete.scratch());
    let is_merged: Value = is_merged(discrete, height);
    let share: Value = &is_merged * wet_height(discrete, height);
    height.sum_columns(
        discrete,
        program,
        CENTRES,
        vec![(content.field, &share * scalar.value()), (thickness.field, share)],
    );
    let merged: Value = is_merged.choose(content.value() / thickness.value(), scalar.value());
    program.assign("surface scalars", discrete.grid().inner(CENTRES), scalar, merged);
}

/// Adds to the merged cells what the wet faces let into their column, less what the whole cells' fluxes
/// and the `rise` of the surface already give its wet part.
pub fn balance_columns(
    discrete: &Discretisation,
    program: &mut Program,
    tendency: &mut Tendency,
    (height, rise): (Height, Field),
    (index, scalar): (usize, Field),
) {
    let grid = discrete.grid();
    let diffusive = |axis: usize| {
        // What diffuses through a side is the same for a cut cell and a whole one.
        let along = &grid.axes[axis];
        let is_inner =
            (0..along.count(Place::Centre)).map(|face| f64::from(along.periodic || (1..along.cells).contains(&face)));
        slope(discrete, &scalar.value(), axis)
            * Value::table(axis, is_inner)
            * -discrete.case.scalars[index].diffusivity
    };
    let whole_flux = |axis: usize| discrete.velocity[axis].value() * discrete.on_face(scalar, axis) + diffusive(axis);

    let lacking: Scratch = discrete.scratch();
    let mut sum = Sum::new(lacking.field, grid.inner(CENTRES));
    let share: Value = height.wet_share(discrete, CENTRES);
    let holds_surface: Value = is_top(&(height.elevation.value() - heights(discrete, Place::Face).shifted(UP, -1)));
    let vertical: Value = (&share - share.shifted(UP, 1)) * whole_flux(UP);
    sum.add(program, "surface scalars", vertical - holds_surface * scalar.value() * rise.value());
    for axis in horizontal(discrete) {
        let cut_flux: Value = height.volume_flux(discrete, axis) * discrete.on_face(scalar, axis)
            + height.wet_height(discrete, axis) * diffusive(axis);
        let mismatch: Value = wet_height(discrete, height) * discrete.outflow(&whole_flux(axis), axis)
            - discrete.outflow(&cut_flux, axis);
        sum.add(program, "surface scalars", mismatch);
    }

    let thickness: Scratch = discrete.scratch();
    let is_merged: Value = is_merged(discrete, height);
    let sums = vec![(lacking.field, lacking.value()), (thickness.field, &is_merged * wet_height(discrete, height))];
    height.sum_columns(discrete, program, CENTRES, sums);
    let term: Value = is_merged.choose(lacking.value() / thickness.value(), 0.0);
    tendency.add(program, "surface scalars", Variable::Scalar(index), term);
}
