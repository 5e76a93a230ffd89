//! A free surface on the fixed grid, after Squires, Hino and Kodama (1989), part II.
//!
//! The elevation is a field that is the same at every y. A cell is wet if its centre is below it, and
//! a face is wet if either of its cells is. The dry faces hold a continuation of the velocity.

mod columns;
mod forces;
mod limits;
mod pressure;

use super::shared::fill_sides;
use super::{Flow, dt, time};
use crate::case::{Case, Surface, UP};
use crate::compute::{Field, Program, Register, Storage, Value};
use crate::formula::{Function, Variable};
use crate::grid::{CENTRES, Layout, Place, on_faces};
use crate::poisson::{Cells, Multigrid};
use crate::scheme::Stage;

pub struct FreeSurface {
    given: Surface,
    pub elevation: Field,
    /// The time scheme's M, for the elevation.
    memory: Field,
    /// One value for each column.
    plane: Field,
    pub multigrid: Multigrid,
    /// The largest elevation, the largest of its negative, and the largest square of its slope.
    extremes: [Register; 3],
}

/// 1 at the highest point of each column where `depth` is positive.
fn is_top(depth: &Value) -> Value {
    depth.is_positive() - depth.shifted(UP, 1).is_positive()
}

/// The axes other than the vertical one.
fn horizontal(flow: &Flow) -> impl Iterator<Item = usize> + use<> {
    flow.directions().filter(|&axis| axis != UP)
}

/// From the centres to the faces along `axis`.
fn slope(flow: &Flow, value: &Value, axis: usize) -> Value {
    exact_step(value.shifted(axis, 1) - value) / flow.spacing(axis, Place::Face)
}

/// The choice keeps a backend from scaling before it subtracts, which would tilt or raise a level surface.
fn exact_step(difference: Value) -> Value {
    difference.choose(&difference, 0.0)
}

/// From the origin of the elevation.
fn heights(flow: &Flow, place: Place) -> Value {
    Value::table(UP, flow.grid().axes[UP].positions_from(flow.case.origin(Variable::Elevation), place))
}

impl FreeSurface {
    pub fn new(case: &Case, given: &Surface, storage: &mut Storage) -> Self {
        let (grid, layout) = (&case.grid, case.grid.layout());
        Self {
            given: given.clone(),
            elevation: storage.field(layout),
            memory: storage.field(layout),
            plane: storage.field(Layout::aligned([layout.size[0], 1, layout.size[2]], 0)),
            multigrid: Multigrid::under_surface(grid, Cells::of_grid(grid, Place::Centre), storage),
            extremes: [(); 3].map(|()| storage.register()),
        }
    }

    /// Of each centre, below the surface.
    pub fn depth(&self, flow: &Flow) -> Value {
        self.elevation.value() - heights(flow, Place::Centre)
    }

    /// The greater depth of the two centres beside a horizontal component.
    fn face_depth(&self, flow: &Flow, axis: usize) -> Value {
        self.depth(flow).with(Function::Max, self.depth(flow).shifted(axis, 1))
    }

    pub fn write_initial(&self, flow: &Flow, program: &mut Program) {
        program.assign(
            "initial",
            flow.grid().whole(CENTRES),
            self.elevation,
            flow.at(&flow.case.stored(Variable::Elevation, &self.given.height), CENTRES, &time()),
        );
    }

    pub fn start(&self, flow: &Flow, program: &mut Program) {
        // Noise, or an interpolation, may have left the rows unlike.
        self.spread_rows(flow, program, self.elevation, CENTRES, 1..2);
        self.meet_sides(flow, program);
        flow.start_sides(program, &time());
        for _ in 0..2 {
            self.project(flow, program, &flow.fields.velocity);
        }
        flow.level_sides(program, &flow.fields.velocity, false);
    }

    /// Each stage is projected under the surface that it starts from. The memory has the pressure
    /// gradient too, since the next stage's cells are not the same.
    pub fn step(&self, flow: &Flow, program: &mut Program, stages: &[Stage]) {
        let fields = &flow.fields;
        for (index, stage) in stages.iter().enumerate() {
            let ([new, old], duration) = (flow.stage_weights(stage, false), dt() * stage.length());
            flow.predict_stage_sides(program, stages, index);
            self.accelerate(flow, program, &(time() + dt() * stage.start));
            for axis in flow.directions() {
                let change: Value = fields.spare[axis].value() * &new + fields.memory[axis].value() * &old;
                program.assign(
                    "momentum",
                    self.faces(flow, axis),
                    fields.spare[axis],
                    fields.velocity[axis].value() + change,
                );
            }
            self.project(flow, program, &fields.spare);
            let rise: Value = self.rise(flow, program);
            for axis in flow.directions() {
                let (velocity, memory, spare) =
                    (fields.velocity[axis], fields.memory[axis], fields.spare[axis].value());
                let tendency: Value = (&spare - velocity.value() - memory.value() * &old) / &new;
                let kept = stage.remembers.then(|| (memory, tendency + memory.value() * stage.keep));
                program.map("update", self.faces(flow, axis), [(velocity, spare)].into_iter().chain(kept).collect());
            }
            flow.commit_sides(program, &duration, &duration);
            flow.level_sides(program, &fields.velocity, false);
            let risen: Value = self.elevation.value() + (&rise * new + self.memory.value() * old);
            let kept = stage.remembers.then(|| (self.memory, rise + self.memory.value() * stage.keep));
            program.map(
                "surface",
                flow.grid().inner(CENTRES),
                [(self.elevation, risen)].into_iter().chain(kept).collect(),
            );
            self.meet_sides(flow, program);
        }
    }

    /// The kinematic condition in flux form: ∂h/∂t is what each column gains.
    fn rise(&self, flow: &Flow, program: &mut Program) -> Value {
        let (height, cell) = (self.elevation, flow.spacing(UP, Place::Centre));
        let gain = |(axis, flux): (usize, Field)| {
            let (velocity, along) = (flow.fields.velocity[axis].value(), &flow.grid().axes[axis]);
            let wet: Value =
                (flow.on_face(height, axis) - heights(flow, Place::Centre) + &cell / 2.0).with(Function::Max, 0.0);
            // The damping of third-order upwinding, away from the sides, keeps the shortest wave from piling up.
            let is_clear = (0..along.count(Place::Face))
                .map(|face| f64::from(along.periodic || (2..along.cells - 1).contains(&face)));
            let bend: Value =
                height.beside(axis, 2) - height.beside(axis, -1) - (height.beside(axis, 1) - height.value()) * 3.0;
            let damping: Value =
                is_top(&self.face_depth(flow, axis)) * velocity.abs() * bend * Value::table(axis, is_clear) / 12.0;
            self.sum_columns(
                flow,
                program,
                on_faces(&[axis]),
                vec![(flux, wet.with(Function::Min, &cell) * velocity + damping)],
            );
            -exact_step(flux.value() - flux.beside(axis, -1)) / flow.spacing(axis, Place::Centre)
        };
        horizontal(flow).zip(flow.fields.work).map(gain).sum()
    }

    /// The surface meets a side at a right angle.
    fn meet_sides(&self, flow: &Flow, program: &mut Program) {
        fill_sides(flow.grid(), program, (self.elevation, CENTRES), |axis, end, side| match axis {
            UP => self.elevation.beside(UP, [1, -1][end]),
            _ => self.elevation.dot(axis, side, &flow.zero_slope(axis, end)),
        });
    }
}
