//! The velocity above the surface.

use std::sync::Arc;

use super::height::{Height, horizontal, is_top, slope};
use crate::case::UP;
use crate::compute::{Field, Line, Program, Value};
use crate::flow::{Discretisation, Scratch};
use crate::formula::Function;
use crate::grid::{Place, Region, on_faces};
use crate::scheme::{Band, LineOperator, Row};

/// From one cell to the next, the bend of a wave of 16 cells grows by about this share.
const MOST_GROWTH: f64 = 0.5;

/// Continues the horizontal components along a parabola for two cells, and then level. It keeps the Laplacian as it is one
/// cell down, which is exact for a wave: a face that dries jumps to this value, and any error would damp the wave.
/// The vertical component follows from continuity, so a cell is free of divergence before it is wet.
pub fn continue_upward(discrete: &Discretisation, program: &mut Program, height: Height) {
    let vector: &[Field] = &discrete.velocity;
    for axis in horizontal(discrete) {
        let value: Value = vector[axis].value();
        let depth: Value = height.face_depth(discrete, axis);
        // Newton's form, from the highest wet face down.
        let slopes: [Value; 2] = [-1, -2].map(|by| slope(discrete, &value, UP).shifted(UP, by));
        let gaps: [Value; 2] = [-1, -2].map(|by| discrete.spacing(UP, Place::Face).shifted(UP, by));
        // Under a steep surface the bend is not resolved, and to follow it would feed a jet.
        let gentleness: Value =
            (-slope(discrete, &height.elevation.value(), axis).abs() * 2.0 + 1.0).with(Function::Max, 0.0);
        let seconds = discrete.seconds(on_faces(&[axis]));
        let level: Value = horizontal(discrete).map(|along| value.difference(along, &seconds[along])).sum();
        let (below, growth) =
            ((&slopes[0] - &slopes[1]) / (&gaps[0] + &gaps[1]), (level.shifted(UP, -1) - level) / 2.0);
        // A wave's bend grows a little towards the surface. Anything else is roughness, which would feed itself.
        let most: Value = &below * MOST_GROWTH;
        let growth: Value = growth
            .with(Function::Max, most.with(Function::Min, 0.0))
            .with(Function::Min, most.with(Function::Max, 0.0));
        let bend: Value = (below + growth) * gentleness;
        let mean_slope: Value = &slopes[0] + &bend * (&depth + &gaps[0]);
        // Of the powers of the height above the surface.
        let coefficients: [Value; 3] = [&value + &mean_slope * &depth, mean_slope + &bend * &depth, bend];
        let columns: [Scratch; 3] = [(); 3].map(|()| discrete.scratch());
        let sums = columns.iter().zip(coefficients).map(|(column, value)| (column.field, is_top(&depth) * value));
        height.sum_columns(discrete, program, on_faces(&[axis]), sums.collect());
        let above: Value = (-depth.clone()).with(Function::Min, discrete.spacing(UP, Place::Centre) * 2.0);
        let parabola: Value = columns[0].value() + (columns[1].value() + columns[2].value() * &above) * above;
        let continued: Value = depth.is_positive().choose(value, parabola);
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

/// Gives the dry faces of one component's change the value of the highest wet one, before an implicit solve mixes them.
pub fn continue_change(discrete: &Discretisation, program: &mut Program, height: Height, axis: usize, change: Field) {
    let depth: Value = if axis == UP { height.depth(discrete) } else { height.face_depth(discrete, axis) };
    let at_top: Scratch = discrete.scratch();
    height.sum_columns(discrete, program, on_faces(&[axis]), vec![(at_top.field, is_top(&depth) * change.value())]);
    program.assign(
        "continuation",
        discrete.inner(axis),
        change,
        depth.is_positive().choose(change.value(), at_top.value()),
    );
}
