//! Work along the vertical: sums over each column, and the continuation of the velocity above the surface.

use std::ops::Range;
use std::sync::Arc;

use super::{FreeSurface, heights, horizontal, is_top, slope};
use crate::case::UP;
use crate::compute::{Field, Gather, Line, Op, Program, Store, Value};
use crate::flow::Flow;
use crate::formula::Function;
use crate::grid::{Location, Place, Region, on_faces};
use crate::scheme::{Band, LineOperator, Row, Taps};

impl FreeSurface {
    /// The points of a component that a step sets: the inner ones, and the top of the grid.
    pub(super) fn faces(&self, flow: &Flow, axis: usize) -> Region {
        flow.inner(axis).along(UP, 1..flow.grid().axes[UP].cells + 1)
    }

    /// Gives every point of a column the sum of these `rows` of it.
    pub(super) fn spread_rows(
        &self,
        flow: &Flow,
        program: &mut Program,
        field: Field,
        location: Location,
        rows: Range<usize>,
    ) {
        let whole: Region = flow.grid().whole(location);
        let mut gather = |input: Field, output: Field, region: Region, vertical: Band| {
            let band = |axis: usize, index: usize| {
                if axis == UP { vertical.clone() } else { Band::single(index as isize, 1.0) }
            };
            let taps: [Taps; 3] =
                [0, 1, 2].map(|axis| Taps(region.0[axis].clone().map(|index| band(axis, index)).collect()));
            program.push(
                "columns",
                Op::Gather(Gather { input, taps, indexed_by: [0, 1, 2], output, region, store: Store::Replace }),
            );
        };
        gather(
            field,
            self.plane,
            whole.clone().layer(UP, 0),
            Band { start: rows.start as isize, weights: vec![1.0; rows.len()] },
        );
        gather(self.plane, field, whole, Band::single(0, 1.0));
    }

    /// Fills each field with the sum of its value over the column's cells.
    pub(super) fn sum_columns(
        &self,
        flow: &Flow,
        program: &mut Program,
        location: Location,
        sums: Vec<(Field, Value)>,
    ) {
        let rows: Range<usize> = flow.grid().axes[UP].inner(Place::Centre);
        program.map("columns", flow.grid().whole(location).along(UP, rows.clone()), sums.clone());
        sums.into_iter().for_each(|(field, _)| self.spread_rows(flow, program, field, location, rows.clone()));
    }

    /// Continues the horizontal components along their slope for two cells, and then level. The vertical
    /// one follows from continuity, so a cell is free of divergence before it is wet.
    pub(super) fn continue_upward(&self, flow: &Flow, program: &mut Program, vector: &[Field]) {
        let [offset, shear] = flow.fields.work;
        for axis in horizontal(flow) {
            let (value, depth) = (vector[axis].value(), self.face_depth(flow, axis));
            let (top, below) = (is_top(&depth), slope(flow, &value, UP).shifted(UP, -1));
            let sums = vec![(offset, &top * (&value + &below * &depth)), (shear, top * below)];
            self.sum_columns(flow, program, on_faces(&[axis]), sums);
            let above: Value = (-depth.clone()).with(Function::Min, flow.spacing(UP, Place::Centre) * 2.0);
            let continued: Value = depth.is_positive().choose(value, offset.value() + shear.value() * above);
            program.assign("continuation", flow.inner(axis), vector[axis], continued);
        }
        let vertical = &flow.grid().axes[UP];
        let row = |row: isize| Row {
            lhs: Band { start: row - 1, weights: vec![-1.0, 1.0] }.within(0..row + 1),
            rhs: Band::single(row + 1, vertical.spacing(Place::Centre, row + 1)),
        };
        let rows: Vec<Row> = (0..vertical.cells as isize).map(row).collect();
        let integral =
            Arc::new(LineOperator { periodic: false, inputs: vertical.count(Place::Centre), first: 1, rows });
        flow.centred_divergence(program, vector);
        let line = Line::new(UP, &integral, flow.fields.potential, -1.0);
        program.push("continuation", line.as_sweep(&self.faces(flow, UP), vector[UP], true));
    }

    /// The share of the cell around each point of `location` that is below the surface.
    pub fn wet_share(&self, flow: &Flow, location: Location) -> Value {
        let height = horizontal(flow).filter(|&axis| location[axis] == Place::Face);
        let height: Value =
            height.fold(self.elevation.value(), |height, axis| (height.shifted(axis, 1) + &height) / 2.0);
        let depth: Value = height - heights(flow, location[UP]);
        (depth / flow.spacing(UP, location[UP]) + 0.5).with(Function::Max, 0.0).with(Function::Min, 1.0)
    }
}
