//! The velocity above the surface.

use std::sync::Arc;

use super::height::{Height, horizontal, is_top, slope};
use crate::case::UP;
use crate::compute::{Field, Line, Program, Value};
use crate::flow::{Discretisation, Scratch};
use crate::formula::Function;
use crate::grid::{Place, Region, on_faces};
use crate::scheme::{Band, LineOperator, Row};

/// Continues the horizontal components along their slope for two cells, and then level. The vertical
/// one follows from continuity, so a cell is free of divergence before it is wet.
pub fn continue_upward(discrete: &Discretisation, program: &mut Program, height: Height) {
    let vector: &[Field] = &discrete.velocity;
    for axis in horizontal(discrete) {
        let (offset, shear) = (discrete.scratch(), discrete.scratch());
        let value: Value = vector[axis].value();
        let depth: Value = height.face_depth(discrete, axis);
        let top: Value = is_top(&depth);
        let below: Value = slope(discrete, &value, UP).shifted(UP, -1);
        let sums = vec![(offset.field, &top * (&value + &below * &depth)), (shear.field, top * below)];
        height.sum_columns(discrete, program, on_faces(&[axis]), sums);
        let above: Value = (-depth.clone()).with(Function::Min, discrete.spacing(UP, Place::Centre) * 2.0);
        let continued: Value = depth.is_positive().choose(value, offset.value() + shear.value() * above);
        program.assign("continuation", discrete.inner(axis), vector[axis], continued);
    }
    let vertical = &discrete.grid().axes[UP];
    let row = |row: isize| Row {
        lhs: Band { start: row - 1, weights: vec![-1.0, 1.0] }.within(0..row + 1),
        rhs: Band::single(row + 1, vertical.spacing(Place::Centre, row + 1)),
    };
    let rows: Vec<Row> = (0..vertical.cells as isize).map(row).collect();
    let integral = Arc::new(LineOperator { periodic: false, inputs: vertical.count(Place::Centre), first: 1, rows });
    let divergence: Scratch = discrete.scratch();
    discrete.centred_divergence(program, vector, divergence.field);
    let up_to_top: Region = discrete.inner(UP).along(UP, 1..vertical.cells + 1);
    program
        .push("continuation", Line::new(UP, &integral, divergence.field, -1.0).as_sweep(&up_to_top, vector[UP], true));
}
