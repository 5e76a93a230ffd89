//! Where the bodies are on the grid. The host places the fixed ones once, and the device the others in every stage.

use super::cut::{self, Cut, longest_side, record_capacity};
use super::solid::{Instant, Solid};
use super::vector::Vector;
use crate::compute::{Backend, Field, Lookup, Op, Operand, Program, Reduction, Register, Value};
use crate::error::Result;
use crate::flow::{Discretisation, Scratch};
use crate::formula::Function::{Less, Max, Min, Sqrt};
use crate::formula::{Formula, Variable};
use crate::geometry::Shape;
use crate::geometry::levels::{DEEP, DEPTH, Levels, REACH};
use crate::grid::{CENTRES, Grid, Location, Place, Region, on_faces};

const NAME: &str = "body geometry";

/// The signed distances, at the faces by axis and then at the centres, and the [`Levels::owner`] of each cell.
#[derive(Clone)]
struct Distances {
    levels: Vec<Field>,
    owner: Field,
}

impl Distances {
    fn new(discrete: &Discretisation) -> Self {
        Self { levels: (0..=discrete.grid().dimensions).map(|_| discrete.field()).collect(), owner: discrete.field() }
    }
}

fn locations(grid: &Grid) -> impl Iterator<Item = Location> {
    grid.directions().map(|axis| on_faces(&[axis])).chain([CENTRES])
}

pub struct Placement {
    distances: Distances,
    /// Those of the fixed bodies alone, where there are moving ones too.
    fixed: Option<Distances>,
    /// Where a body moves: 1 at the points that a stage may change.
    active: Option<Field>,
    pub faces: Vec<Cut>,
    /// Where a body holds a scalar.
    centres: Option<Cut>,
    pub capacity: Field,
    is_shared: bool,
}

impl Placement {
    pub fn new(discrete: &Discretisation, solids: &[Solid]) -> Self {
        let distances = Distances::new(discrete);
        let any_moves: bool = solids.iter().any(Solid::moves);
        let holds: bool = discrete.case.immersed.iter().any(|body| body.values.iter().any(Option::is_some));
        let mut cuts = locations(discrete.grid())
            .zip(distances.levels.clone())
            .map(|(location, level)| Cut::new(discrete, location, level));
        Self {
            faces: cuts.by_ref().take(discrete.grid().dimensions).collect(),
            centres: if holds { cuts.next() } else { None },
            fixed: (any_moves && !solids.iter().all(Solid::moves)).then(|| Distances::new(discrete)),
            active: any_moves.then(|| discrete.field()),
            capacity: discrete.field(),
            is_shared: solids.len() > 1,
            distances,
        }
    }

    /// The signed distance at the centres.
    pub fn level(&self) -> Field {
        self.distances.levels[self.faces.len()]
    }

    /// Of a variable that some body holds.
    pub fn cut_of(&self, variable: Variable) -> Cut {
        if let Variable::Velocity(axis) = variable {
            self.faces[axis]
        } else {
            self.centres.expect("a body holds this scalar")
        }
    }

    /// 1 where no other body is nearer. A face between two belongs to the later.
    fn is_nearest(&self, solid: &Solid, location: Location) -> Value {
        if !self.is_shared {
            return 1.0.into();
        }
        let own: Value = self.distances.owner.value().abs();
        let normal: Option<usize> = location.iter().position(|&place| place == Place::Face);
        let owner: Value = normal.map_or(own.clone(), |axis| own.with(Max, own.shifted(axis, 1)));
        (owner - (solid.index + 1) as f64).abs().with(Less, 0.5)
    }

    /// 1 at the points of a body that are not far inside it.
    pub fn is_shallow(&self) -> Value {
        self.distances.owner.value().is_positive()
    }

    /// Assigns at the points of a region that are near a body or in it.
    pub fn map(
        &self,
        program: &mut Program,
        solid: &Solid,
        (region, location): (&Region, Location),
        assignments: Vec<(Field, Value)>,
    ) {
        let is_own: Value = self.is_nearest(solid, location);
        if let Some(region) = solid.within(region) {
            let own = |(field, value): (Field, Value)| (field, is_own.choose(value, field.value()));
            program.map_where("bodies", (region, self.distances.owner), assignments.into_iter().map(own).collect());
        }
    }

    /// Folds over the same points, with zero at the others.
    pub fn reduce(
        &self,
        program: &mut Program,
        solid: &Solid,
        (region, location): (&Region, Location),
        reductions: Vec<Reduction>,
    ) {
        let is_own: Value = self.is_nearest(solid, location);
        if let Some(region) = solid.within(region) {
            let own = |reduction: Reduction| Reduction { of: is_own.choose(&reduction.of, 0.0), ..reduction };
            program.reduce_where(
                "body loads",
                (region, self.distances.owner),
                reductions.into_iter().map(own).collect(),
            );
        }
    }

    pub fn owner(&self) -> Field {
        self.distances.owner
    }

    pub fn upload(&self, grid: &Grid, backend: &mut dyn Backend, solids: &[Solid]) -> Result<()> {
        for solid in solids {
            if let Some((lattice, field)) = &solid.lattice {
                backend.write(*field, &lattice.distances(&solid.body.shape))?;
            }
        }
        let fixed = solids.iter().filter(|solid| !solid.moves());
        let shapes: Vec<(usize, &Shape)> = fixed.map(|solid| (solid.index, &solid.body.at_start)).collect();
        if shapes.is_empty() {
            return Ok(());
        }
        let Distances { levels, owner } = self.fixed.as_ref().unwrap_or(&self.distances);
        for piece in &backend.pieces(&grid.whole(CENTRES)) {
            let centres = Levels::new(grid, &shapes, (piece, CENTRES), None);
            for axis in grid.directions() {
                let faces = Levels::new(grid, &shapes, (piece, on_faces(&[axis])), Some(&centres));
                backend.write_region(levels[axis], piece, &faces.distance)?;
            }
            backend.write_region(levels[grid.dimensions], piece, &centres.distance)?;
            backend.write_region(*owner, piece, &centres.owner)?;
        }
        Ok(())
    }

    /// Places the bodies anywhere in the box.
    pub fn setup(&self, discrete: &Discretisation, program: &mut Program, solids: &[Solid], instant: &Instant) {
        if let Some(active) = self.active {
            program.assign(NAME, discrete.grid().whole(CENTRES), active, 1.0);
            self.move_bodies(discrete, program, solids, instant, active);
        }
        self.find_cuts(discrete, program, None);
    }

    /// Places those that move, each about a cell at most from where it was.
    pub fn follow(&self, discrete: &Discretisation, program: &mut Program, solids: &[Solid], instant: &Instant) {
        let Some(active) = self.active else { return };
        let owner: Value = self.distances.owner.value().abs();
        let around = discrete.directions().flat_map(|axis| [-1, 1].map(|side| owner.shifted(axis, side)));
        program.assign(NAME, discrete.grid().whole(CENTRES), active, (around.sum::<Value>() + &owner).is_positive());
        self.move_bodies(discrete, program, solids, instant, active);
        self.find_cuts(discrete, program, Some(active));
    }

    fn find_cuts(&self, discrete: &Discretisation, program: &mut Program, active: Option<Field>) {
        for cut in self.faces.iter().chain(&self.centres) {
            cut.record(discrete, program, active);
        }
        record_capacity(discrete, program, &self.faces, [self.level(), self.capacity], active);
    }

    fn move_bodies(
        &self,
        discrete: &Discretisation,
        program: &mut Program,
        solids: &[Solid],
        instant: &Instant,
        active: Field,
    ) {
        let (grid, cell) = (discrete.grid(), longest_side(discrete));
        // The free ones come last, so that each sees all that it may run into.
        let mut moving: Vec<&Solid> = solids.iter().filter(|solid| solid.moves()).collect();
        moving.sort_by_key(|solid| solid.free.is_some());
        for (number, location) in locations(grid).enumerate() {
            let Distances { levels, owner } = &self.distances;
            let mut others: Option<&Distances> = self.fixed.as_ref();
            for solid in &moving {
                let (distance, _scratch) = distance_to(discrete, program, solid, (location, instant), active);
                let distance: Value = distance.with(Max, &cell * -DEPTH);
                let to_others: Value = others.map_or(&cell * REACH, |others| others.levels[number].value());
                let mut assignments: Vec<(Field, Value)> = vec![(levels[number], distance.with(Min, &to_others))];
                if location == CENTRES {
                    let own: Value = distance.with(Less, &cell * -DEEP).choose(-1.0, 1.0) * (solid.index + 1) as f64;
                    let other: Value = others.map_or(Value::zero(), |others| others.owner.value());
                    assignments.push((*owner, distance.with(Less, &to_others).choose(own, other)));
                    if let (Some(free), Some(_)) = (&solid.free, others) {
                        record_overlap(
                            program,
                            (grid.inner(CENTRES), active),
                            free.overlap,
                            [&distance, &to_others, &cell],
                        );
                    }
                }
                cut::map(program, grid.whole(CENTRES), Some(active), assignments);
                others = Some(&self.distances);
            }
        }
    }
}

/// Between two surfaces, the sum of the distances to them is the gap.
fn record_overlap(program: &mut Program, points: (Region, Field), overlap: Register, [one, other, cell]: [&Value; 3]) {
    let touches: Value = one.with(Max, other).with(Less, cell) * (one + other).with(Less, 0.0);
    program.reduce_where(NAME, points, vec![Reduction::max(overlap, touches)]);
}

/// The signed distance to a moving body. It may read the scratch field that comes with it.
fn distance_to<'a>(
    discrete: &'a Discretisation,
    program: &mut Program,
    solid: &Solid,
    (location, instant): (Location, &Instant),
    active: Field,
) -> (Value, Option<Scratch<'a>>) {
    let (grid, pose, body) = (discrete.grid(), solid.pose(instant), &solid.body);
    let from_pivot: Vector<Operand> = pose.turn.undo(&solid.arm(grid, location, &pose));
    let Some((lattice, field)) = solid.lattice else {
        let formula: Formula =
            body.shape.distance_formula(grid.dimensions).expect("a shape has a formula or a lattice");
        let axis_of = |variable: Variable| {
            if let Variable::Position(axis) = variable { axis } else { unreachable!("a shape has no {variable:?}") }
        };
        let centred: Formula = formula.split(|variable| body.pivot[axis_of(variable)]).whole();
        return (centred.substitute(|&variable| from_pivot[axis_of(variable)].clone()), None);
    };
    let index = |axis: usize| (&from_pivot[axis] + (body.pivot[axis] - lattice.corner[axis])) / lattice.spacing;
    let mut scratch: Vec<Scratch> = (0..lattice.dimensions).map(|_| discrete.scratch()).collect();
    let positions: Vec<Field> = scratch.iter().map(|scratch| scratch.field).collect();
    let region: Region = grid.whole(CENTRES);
    cut::map(
        program,
        region.clone(),
        Some(active),
        positions.iter().enumerate().map(|(axis, &field)| (field, index(axis))).collect(),
    );
    program.push(NAME, Op::Lookup(Lookup { lattice: field, positions, region, guard: active }));
    let beyond = |axis: usize| {
        (-index(axis)).with(Max, index(axis) - (lattice.layout.size[axis] - 1) as f64).with(Max, 0.0).squared()
    };
    let outside: Value = (0..lattice.dimensions).map(beyond).sum::<Value>().apply(Sqrt) * lattice.spacing;
    let found: Scratch = scratch.swap_remove(0);
    (found.value() + outside * if body.shape.is_inverted { -1.0 } else { 1.0 }, Some(found))
}
