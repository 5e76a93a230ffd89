//! The surface as a height over each column: which cells are wet, what flows between columns, and sums over them.
//!
//! A cell is wet if its centre is below the surface, and a face is wet if either of its cells is.

use std::ops::Range;

use crate::case::UP;
use crate::compute::{Field, Gather, Op, Program, Store, Value};
use crate::flow::{Discretisation, fill_sides};
use crate::formula::{Function, Variable};
use crate::grid::{CENTRES, Layout, Location, Place, Region};
use crate::scheme::{Band, Taps};

/// 1 at the highest point of each column where `depth` is positive.
pub fn is_top(depth: &Value) -> Value {
    depth.is_positive() - depth.shifted(UP, 1).is_positive()
}

/// The axes other than the vertical one.
pub fn horizontal(discrete: &Discretisation) -> impl Iterator<Item = usize> + use<> {
    discrete.directions().filter(|&axis| axis != UP)
}

/// From the centres to the faces along `axis`.
pub fn slope(discrete: &Discretisation, value: &Value, axis: usize) -> Value {
    exact_step(value.shifted(axis, 1) - value) / discrete.spacing(axis, Place::Face)
}

/// The choice keeps a backend from scaling before it subtracts, which would tilt or raise a level surface.
pub fn exact_step(difference: Value) -> Value {
    difference.choose(&difference, 0.0)
}

/// From the origin of the elevation.
pub fn heights(discrete: &Discretisation, place: Place) -> Value {
    Value::table(UP, discrete.grid().axes[UP].positions_from(discrete.case.origin(Variable::Elevation), place))
}

#[derive(Clone, Copy)]
pub struct Height {
    /// It is the same at every y.
    pub elevation: Field,
    /// One value for each column.
    plane: Field,
}

impl Height {
    pub fn new(discrete: &Discretisation) -> Self {
        let [columns, _, rows] = discrete.grid().layout().size;
        let plane: Field = discrete.storage().field(Layout::aligned([columns, 1, rows], 0));
        Self { elevation: discrete.field(), plane }
    }

    /// Of each centre, below the surface.
    pub fn depth(&self, discrete: &Discretisation) -> Value {
        self.elevation.value() - heights(discrete, Place::Centre)
    }

    /// The greater depth of the two centres beside a horizontal component.
    pub fn face_depth(&self, discrete: &Discretisation, axis: usize) -> Value {
        self.depth(discrete).with(Function::Max, self.depth(discrete).shifted(axis, 1))
    }

    /// The share of the cell around each point of `location` that is below the surface.
    pub fn wet_share(&self, discrete: &Discretisation, location: Location) -> Value {
        let height = horizontal(discrete).filter(|&axis| location[axis] == Place::Face);
        let height: Value =
            height.fold(self.elevation.value(), |height, axis| (height.shifted(axis, 1) + &height) / 2.0);
        let depth: Value = height - heights(discrete, location[UP]);
        (depth / discrete.spacing(UP, location[UP]) + 0.5).with(Function::Max, 0.0).with(Function::Min, 1.0)
    }

    /// Of the faces along a horizontal axis: how much of each one's height is wet.
    pub fn wet_height(&self, discrete: &Discretisation, axis: usize) -> Value {
        let cell: Value = discrete.spacing(UP, Place::Centre);
        let above_floor: Value =
            discrete.on_face(self.elevation, axis) - heights(discrete, Place::Centre) + &cell / 2.0;
        above_floor.with(Function::Max, 0.0).with(Function::Min, &cell)
    }

    /// The volume that passes through each of those faces, per width.
    pub fn volume_flux(&self, discrete: &Discretisation, axis: usize) -> Value {
        let height: Field = self.elevation;
        let velocity: Value = discrete.velocity[axis].value();
        let along = &discrete.grid().axes[axis];
        // The damping of third-order upwinding, away from the sides, keeps the shortest wave from piling up.
        let is_clear =
            (0..along.count(Place::Face)).map(|face| f64::from(along.periodic || (2..along.cells - 1).contains(&face)));
        let bend: Value =
            height.beside(axis, 2) - height.beside(axis, -1) - (height.beside(axis, 1) - height.value()) * 3.0;
        let damping: Value =
            is_top(&self.face_depth(discrete, axis)) * velocity.abs() * bend * Value::table(axis, is_clear) / 12.0;
        self.wet_height(discrete, axis) * velocity + damping
    }

    /// Gives every point of a column the sum of these `rows` of it.
    pub fn spread_rows(
        &self,
        discrete: &Discretisation,
        program: &mut Program,
        field: Field,
        location: Location,
        rows: Range<usize>,
    ) {
        let whole: Region = discrete.grid().whole(location);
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
    pub fn sum_columns(
        &self,
        discrete: &Discretisation,
        program: &mut Program,
        location: Location,
        sums: Vec<(Field, Value)>,
    ) {
        let rows: Range<usize> = discrete.grid().axes[UP].inner(Place::Centre);
        program.map("columns", discrete.grid().whole(location).along(UP, rows.clone()), sums.clone());
        for (field, _) in sums {
            self.spread_rows(discrete, program, field, location, rows.clone());
        }
    }

    /// The surface meets a side at a right angle.
    pub fn meet_sides(&self, discrete: &Discretisation, program: &mut Program) {
        fill_sides(discrete.grid(), program, (self.elevation, CENTRES), |axis, end, side| match axis {
            UP => self.elevation.beside(UP, [1, -1][end]),
            _ => self.elevation.dot(axis, side, &discrete.zero_slope(axis, end)),
        });
    }
}
