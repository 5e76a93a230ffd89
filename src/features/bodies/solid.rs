//! All the bodies as one solid: at each point, the values at which the nearest of them holds the flow.

use std::array::from_fn;

use super::body::Body;
use super::placement::{Placement, period};
use super::poses::{EARLIER, NOW, Poses, positions};
use super::table::{At, ByName, Column, OWN, Table, read, written};
use super::vector::{Vector, velocity_at};
use crate::compute::{Field, Op, Operand, Program, Reduce, Reduction, Register, Row, Tally, Value, Window};
use crate::flow::inputs::uniform;
use crate::flow::{Discretisation, Substep, Vicinity};
use crate::formula::{Formula, Variable};
use crate::geometry::levels;
use crate::grid::{CENTRES, Grid, Location, Region};

/// The cells past a body's bounds in which anything is added to its sums.
const WINDOW_MARGIN: usize = 5;

/// A time, and which of the bodies' two poses holds then.
#[derive(Clone)]
pub struct Instant {
    pub time: Value,
    pub end: usize,
}

impl Instant {
    pub fn now(time: Value) -> Self {
        Self { time, end: NOW }
    }

    /// The start and the end of a stage, once the bodies have been moved through it.
    pub fn around(substep: &Substep) -> [Self; 2] {
        [Self { time: substep.start_time(), end: EARLIER }, Self::now(substep.end_time())]
    }
}

/// What the bodies do with one variable.
pub struct Hold {
    /// 1 for those that hold it, and 0 for those whose cut cells are finite volumes.
    pub holds: Column,
    /// As it is stored. For the velocity it is that of the surface along itself.
    value: ByName,
    /// 1 where that is at most linear in space.
    pub is_plane: Column,
}

pub struct Solid {
    pub table: Table,
    pub poses: Poses,
    pub placement: Placement,
    /// By component, and then by scalar.
    holds: Vec<Hold>,
    pub moves: Column,
    /// 1 for a body that has all the corners of the box in it, as an inverted shape has.
    pub is_container: Column,
    /// For the mean pressure far from them: its sum, and that of the weights.
    pub ambient: [Register; 2],
    /// The points that any body may ever be near.
    region: Region,
    /// By axis, with several bodies: how far each reaches from its middle, and the window that follows from that.
    windows: [Option<(Column, Window)>; 3],
}

impl Solid {
    pub fn new(discrete: &Discretisation, bodies: &[Body]) -> Self {
        let (grid, case, table) = (discrete.grid(), &discrete.case, Table::new(discrete, bodies));
        let poses = Poses::new(discrete, &table);
        let hold = |variable: Variable| {
            let formula = |body: &Body| match variable {
                Variable::Scalar(index) => {
                    case.immersed[body.group].scalars[index].value().map(|value| case.stored(variable, value))
                }
                Variable::Velocity(axis) => Some(case.immersed[body.group].velocity[axis].clone()),
                other => unreachable!("no body holds {other:?}"),
            };
            let is_plane = |formula: Formula| {
                formula.is_differentiable()
                    && grid.directions().all(|axis| !formula.derivative(Variable::Position(axis)).varies_in_space())
            };
            Hold {
                holds: table.flag(discrete, |body| match variable {
                    Variable::Scalar(index) => case.imposes(&case.immersed[body.group], index),
                    _ => true,
                }),
                value: table.by_name(discrete, |body| formula(body).unwrap_or(Formula::zero())),
                is_plane: table.flag(discrete, |body| formula(body).is_none_or(is_plane)),
            }
        };
        let corner = |number: usize| from_fn(|axis| grid.axes[axis].range[number >> axis & 1]);
        let near = |body: &Body| {
            if body.motion.moves() { grid.whole(CENTRES) } else { levels::region_around(grid, &body.at_start) }
        };
        Self {
            holds: grid
                .directions()
                .map(Variable::Velocity)
                .chain((0..case.scalars.len()).map(Variable::Scalar))
                .map(hold)
                .collect(),
            moves: table.flag(discrete, |body| body.motion.moves()),
            is_container: table.flag(discrete, |body| {
                (0..1 << grid.dimensions).all(|number| body.at_start.contains(grid, corner(number)))
            }),
            ambient: discrete.registers(),
            region: bodies.iter().map(near).reduce(|a, b| a.around(&b)).unwrap_or(grid.whole(CENTRES)),
            windows: from_fn(|axis| {
                (axis < grid.dimensions && bodies.len() > 1).then(|| window(discrete, &table, axis))
            }),
            placement: Placement::new(discrete, &table, &poses),
            table,
            poses,
        }
    }

    pub fn hold(&self, variable: Variable) -> &Hold {
        &self.holds[self.number_of(variable)]
    }

    /// Among the components and then the scalars.
    pub fn number_of(&self, variable: Variable) -> usize {
        match variable {
            Variable::Velocity(axis) => axis,
            Variable::Scalar(index) => self.placement.faces.len() + index,
            other => unreachable!("no body holds {other:?}"),
        }
    }

    /// The row of the nearest body, at the points of a location.
    pub fn at(&self, location: Location) -> At {
        self.named_by(self.placement.owner(location))
    }

    pub fn named_by(&self, owner: Field) -> At {
        if self.table.bodies.len() == 1 { At::Known(1) } else { At::Listed(Row::Named(owner)) }
    }

    pub fn vicinity(&self, region: &Region, location: Location) -> Vicinity {
        Vicinity { region: region.within(&self.region), guard: self.placement.owner(location) }
    }

    /// Assigns at the points of a region that are near a body or in it, where that body is `chosen`.
    pub fn map(
        &self,
        program: &mut Program,
        (region, location): (&Region, Location),
        chosen: &Value,
        assignments: Vec<(Field, Value)>,
    ) {
        if !chosen.is_zero() {
            let own = |(field, value): (Field, Value)| (field, chosen.choose(value, field.value()));
            self.vicinity(region, location).map(program, "bodies", assignments.into_iter().map(own).collect());
        }
    }

    /// Folds over each body's points into its row of some lists.
    pub fn tally(&self, program: &mut Program, (region, location): (&Region, Location), reductions: Vec<Reduction>) {
        let near: Vicinity = self.vicinity(region, location);
        if reductions.is_empty() || near.region.count() == 0 {
            return;
        }
        if self.table.bodies.len() == 1 {
            return near.reduce(
                program,
                "body loads",
                reductions.into_iter().map(|it| Reduction { into: it.into.at(1), ..it }).collect(),
            );
        }
        let reduce = Reduce { region: near.region, reductions, guard: Some(near.guard) };
        let windows = self.windows.each_ref().map(|window| window.as_ref().map(|window| window.1.clone()));
        program.push("body loads", Op::Tally(Box::new(Tally { reduce, rows: self.table.length(), windows })));
    }

    /// Sets some lists in every body's row.
    pub fn set(&self, program: &mut Program, assignments: Vec<(Register, Value)>) {
        program.set_rows("body rows", self.table.rows(), assignments);
    }

    /// Once the poses have been set.
    pub fn move_windows(&self, program: &mut Program) {
        let along =
            self.windows.iter().zip(&self.poses.middle).filter_map(|(window, middle)| Some((window.as_ref()?, middle)));
        self.set(
            program,
            along
                .flat_map(|((reach, window), middle)| {
                    written(&[Column::Varying(window.low)], [middle.at(OWN) - reach.at(OWN)])
                })
                .collect(),
        );
    }

    /// The velocity of the rigid motion.
    pub fn rigid_velocity(&self, grid: &Grid, location: Location, (at, end): (At, usize)) -> Vector<Operand> {
        velocity_at(&read(&self.poses.velocity[end], at), &self.poses.arm(grid, location, at, end))
    }

    /// What a variable's formulas give, or so many derivatives of that in time, at the images of the points that are nearest to each body.
    pub fn given(
        &self,
        discrete: &Discretisation,
        (variable, order): (Variable, usize),
        points: (Location, At),
        time: &Value,
    ) -> Value {
        self.formula_at(discrete, (&self.hold(variable).value, order), points, time)
    }

    /// The same for any formulas.
    pub fn formula_at(
        &self,
        discrete: &Discretisation,
        (by_name, order): (&ByName, usize),
        (location, at): (Location, At),
        time: &Value,
    ) -> Value {
        let grid: &Grid = discrete.grid();
        let evaluate = |body: &Body, formula: &Formula| {
            let formula: Formula = if order == 0 { formula.clone() } else { formula.derivative(Variable::Time) };
            discrete.recentred(&formula).substitute(|variable| match *variable {
                Variable::Position(axis) => {
                    let origin: f64 = grid.axes[axis].origin();
                    let image = |position: f64| body.at_start.image(grid, [position + origin; 3])[axis] - origin;
                    Value::table(axis, positions(grid, axis, location).into_iter().map(image))
                }
                other => uniform(other, time),
            })
        };
        let constant: Value =
            if order == 0 { Value::zero() } else { self.table.evaluated(by_name, at, |_, _| Value::zero()) };
        self.table.evaluated(by_name, at, evaluate) - constant
    }

    /// What the body in a row holds a variable at, as that is stored: on its surface, and inside it.
    pub fn held_by(&self, discrete: &Discretisation, variable: Variable, at: At, instant: &Instant) -> Value {
        let given: Value = self.given(discrete, (variable, 0), (discrete.location_of(variable), at), &instant.time);
        let Variable::Velocity(axis) = variable else { return given };
        given + &self.rigid_velocity(discrete.grid(), discrete.location(axis), (at, instant.end))[axis]
    }

    /// The same for the nearest body.
    pub fn held(&self, discrete: &Discretisation, variable: Variable, instant: &Instant) -> Value {
        self.held_by(discrete, variable, self.at(discrete.location_of(variable)), instant)
    }

    /// One component of the nearest body's velocity, at any location.
    pub fn velocity_along(
        &self,
        discrete: &Discretisation,
        (axis, location): (usize, Location),
        instant: &Instant,
    ) -> Value {
        let at: At = self.at(location);
        self.given(discrete, (Variable::Velocity(axis), 0), (location, at), &instant.time)
            + &self.rigid_velocity(discrete.grid(), location, (at, instant.end))[axis]
    }

    /// 1 where the nearest body holds a variable.
    pub fn holds(&self, variable: Variable, location: Location) -> Value {
        self.hold(variable).holds.at(self.at(location))
    }
}

/// Along one axis. A body that has no end reaches all the way.
fn window(discrete: &Discretisation, table: &Table, axis: usize) -> (Column, Window) {
    let (grid, along) = (discrete.grid(), &discrete.grid().axes[axis]);
    let reach = |body: &Body| {
        let turns: bool =
            (3..6).any(|freedom| body.motion.free.is_some() || body.motion.given[freedom].depends_on_time());
        let half = body.at_start.bounds.filter(|_| !body.shape.is_inverted).map(|[low, high]| (high - low) / 2.0);
        let reach: Option<f64> =
            body.shape.radius().or(half.map(|half| if turns { half.length() } else { half[axis] }));
        reach.unwrap_or(f64::INFINITY)
    };
    let count = |body: &Body| (2.0 * reach(body) / along.width_range()[0]).min(1e9) as usize + 2 * WINDOW_MARGIN + 2;
    let window = Window {
        positions: positions(grid, axis, CENTRES).into(),
        period: period(grid, axis),
        low: table.varying(discrete, true).list(),
        margin: WINDOW_MARGIN,
        counts: [0].into_iter().chain(table.bodies.iter().map(count)).collect(),
    };
    (table.given(discrete, |body| reach(body).min(along.length())), window)
}
