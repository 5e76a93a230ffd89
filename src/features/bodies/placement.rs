//! Where the bodies are on the grid. The host places the fixed ones once, and the device the others in every stage.

use std::collections::BTreeMap;

use super::body::{Body, is_centred_ball};
use super::cut::{self, Cut, by_index, longest_side, record_capacity};
use super::film;
use super::poses::{NOW, Poses, positions};
use super::table::{At, Column, Table, read};
use super::vector::{Turn, Vector};
use crate::compute::{Backend, Balls, Field, Home, Lookup, Nearest, Op, Operand, Program, Row, Value};
use crate::error::Result;
use crate::flow::{Discretisation, Scratch};
use crate::formula::Function::{Less, Max, Min, Sqrt};
use crate::formula::{Formula, Variable};
use crate::geometry::levels::{DEEP, DEPTH, Levels, REACH};
use crate::geometry::{Lattice, Shape};
use crate::grid::{CENTRES, Grid, Location, Place, Region, on_faces};

const NAME: &str = "body geometry";

/// At one location: the signed distance to the nearest body, and the [`Levels::owner`]. A lone body owns the centres alone.
#[derive(Clone, Copy)]
pub struct Distance {
    pub level: Field,
    pub owner: Option<Field>,
}

/// At the faces by axis, and then at the centres.
fn locations(grid: &Grid) -> impl Iterator<Item = Location> {
    grid.directions().map(|axis| on_faces(&[axis])).chain([CENTRES])
}

pub struct Placement {
    /// By location.
    distances: Vec<Distance>,
    /// Those of the fixed bodies alone, where there are moving ones too.
    fixed: Option<Vec<Distance>>,
    /// Where contact is found from them, at the centres: the sum of the distances to the two nearest bodies, and the row of the second.
    pub second: Option<[Field; 2]>,
    pub walls: Vec<((usize, usize), Column)>,
    is_free: Column,
    /// Where a body moves: 1 at the points that a stage may change.
    active: Option<Field>,
    /// If several circles or spheres move, one operation places them all.
    pub balls: Option<Balls>,
    /// By name, for the moving shapes that no formula will do for.
    lattices: BTreeMap<usize, (Lattice, Field)>,
    pub faces: Vec<Cut>,
    /// Where a body holds a scalar.
    centres: Option<Cut>,
    pub capacity: Field,
}

impl Placement {
    pub fn new(discrete: &Discretisation, table: &Table, poses: &Poses) -> Self {
        let (grid, is_shared) = (discrete.grid(), table.bodies.len() > 1);
        let distances = || -> Vec<Distance> {
            locations(grid)
                .map(|at| Distance {
                    level: discrete.field(),
                    owner: (is_shared || at == CENTRES).then(|| discrete.field()),
                })
                .collect()
        };
        let (nearest, any_moves) = (distances(), table.any(|body| body.motion.moves()));
        let holds: bool = discrete
            .case
            .immersed
            .iter()
            .any(|body| (0..body.scalars.len()).any(|index| discrete.case.imposes(body, index)));
        let blur: Column = table.given(discrete, |body| body.blur);
        let mut cuts = locations(grid).zip(nearest.clone()).map(|(location, Distance { level, owner })| {
            let at: At = owner.filter(|_| is_shared).map_or(At::Known(1), |owner| At::Listed(Row::Named(owner)));
            Cut::new(discrete, location, level, if location == CENTRES { Value::zero() } else { blur.at(at) })
        });
        let lattice = |body: &Body| {
            let lattice: Lattice = Lattice::around(grid, &body.shape, body.blur > 0.0)?;
            Some((body.group, (lattice, discrete.storage().field_at(Home::Everywhere, lattice.layout))))
        };
        let balls = || Balls {
            rows: table.length(),
            radius: table.listed(discrete, |body| body.moving_ball().unwrap_or(0.0)).list(),
            centres: grid.directions().map(|axis| (poses.middle[axis].list(), period(grid, axis))).collect(),
        };
        let meets_shapes: bool =
            is_shared && table.any(|body| body.motion.free.is_some()) && table.any(|body| body.moving_ball().is_none());
        Self {
            faces: cuts.by_ref().take(grid.dimensions).collect(),
            centres: if holds { cuts.next() } else { None },
            fixed: (any_moves && table.any(|body| !body.motion.moves())).then(distances),
            second: meets_shapes.then(|| [(); 2].map(|()| discrete.field())),
            walls: film::walls(discrete, table),
            is_free: table.flag(discrete, |body| body.motion.free.is_some()),
            active: any_moves.then(|| discrete.field()),
            balls: (table.bodies.iter().filter_map(Body::moving_ball).count() > 1).then(balls),
            lattices: table
                .bodies
                .iter()
                .filter(|body| body.is_first() && body.motion.moves())
                .filter_map(lattice)
                .collect(),
            capacity: discrete.field(),
            distances: nearest,
        }
    }

    /// The signed distance at the centres.
    pub fn level(&self) -> Field {
        self.distances[self.faces.len()].level
    }

    /// It is zero away from the bodies.
    pub fn owner(&self, location: Location) -> Field {
        let axis: Option<usize> = location.iter().position(|&place| place == Place::Face);
        let own: Option<Field> = axis.and_then(|axis| self.distances[axis].owner);
        own.or(self.distances[self.faces.len()].owner).expect("the centres have their owners")
    }

    /// Of a variable that some body holds.
    pub fn cut_of(&self, variable: Variable) -> &Cut {
        if let Variable::Velocity(axis) = variable {
            &self.faces[axis]
        } else {
            self.centres.as_ref().expect("a body holds this scalar")
        }
    }

    pub fn upload(&self, grid: &Grid, backend: &mut dyn Backend, table: &Table) -> Result<()> {
        for body in table.bodies.iter().filter(|body| body.is_first()) {
            if let Some((lattice, field)) = self.lattices.get(&body.group) {
                backend.write(*field, &lattice.distances(&body.shape))?;
            }
        }
        let fixed = table.bodies.iter().enumerate().filter(|entry| !entry.1.motion.moves());
        let shapes: Vec<(usize, &Shape)> = fixed.map(|(index, body)| (index, &body.at_start)).collect();
        if shapes.is_empty() {
            return Ok(());
        }
        for piece in &backend.pieces(&grid.whole(CENTRES)) {
            let centres = Levels::new(grid, &shapes, (piece, CENTRES), None);
            for (location, Distance { level, owner }) in
                locations(grid).zip(self.fixed.as_ref().unwrap_or(&self.distances))
            {
                let faces: Option<Levels> =
                    (location != CENTRES).then(|| Levels::new(grid, &shapes, (piece, location), Some(&centres)));
                let found: &Levels = faces.as_ref().unwrap_or(&centres);
                backend.write_region(*level, piece, &found.distance)?;
                owner.iter().try_for_each(|&owner| backend.write_region(owner, piece, &found.owner))?;
            }
        }
        Ok(())
    }

    /// Places the bodies anywhere in the box.
    pub fn setup(&self, discrete: &Discretisation, program: &mut Program, table: &Table, poses: &Poses) {
        if let Some(active) = self.active {
            program.assign(NAME, discrete.grid().whole(CENTRES), active, 1.0);
            self.move_bodies(discrete, program, (table, poses), active);
        }
        self.find_cuts(discrete, program, self.active);
    }

    /// Places those that move, each about a cell at most from where it was. One may come in by an open side.
    pub fn follow(&self, discrete: &Discretisation, program: &mut Program, table: &Table, poses: &Poses) {
        let Some(active) = self.active else { return };
        let (grid, owner) = (discrete.grid(), self.owner(CENTRES).value().abs());
        let around = discrete.directions().flat_map(|axis| [-1, 1].map(|side| owner.shifted(axis, side)));
        let entries = discrete
            .case
            .each_side()
            .filter(|(axis, _, side)| side.is_open(*axis) && table.any(|body| may_return(body, *axis)));
        let entries = entries.map(|(axis, end, _)| {
            by_index(grid, axis, |index| f64::from(index as usize == grid.axes[axis].side(Place::Centre, end)))
        });
        program.assign(
            NAME,
            grid.whole(CENTRES),
            active,
            (around.chain(entries).sum::<Value>() + &owner).is_positive(),
        );
        self.move_bodies(discrete, program, (table, poses), active);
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
        (table, poses): (&Table, &Poses),
        active: Field,
    ) {
        let (grid, cell) = (discrete.grid(), longest_side(discrete));
        let assign =
            |program: &mut Program, assignments| cut::map(program, grid.whole(CENTRES), Some(active), assignments);
        for (number, location) in locations(grid).enumerate() {
            let (own, second) = (self.distances[number], self.second.filter(|_| location == CENTRES));
            let values =
                |Distance { level, owner }: Distance| [level.value(), owner.map_or(Value::zero(), Field::value)];
            let stored = |[level, owner]: [Value; 2]| {
                [(own.level, level)].into_iter().chain(own.owner.zip(Some(owner))).collect()
            };
            let nothing: [Value; 2] = [&cell * REACH, Value::zero()];
            let mut others: [Value; 2] = self.fixed.as_ref().map_or(nothing, |fixed| values(fixed[number]));
            if let Some(second) = second {
                assign(program, stored(std::mem::replace(&mut others, values(own))));
                assign(program, second.into_iter().zip([1e30.into(), Value::zero()]).collect());
            }
            let mut other_is_free: Value = Value::zero();
            let mut take = |program: &mut Program, distance: Value, (row, is_free): (Value, bool)| {
                let [level, owner] = std::mem::replace(&mut others, values(own));
                let distance: Value = distance.with(Max, &cell * -DEPTH);
                // Where one of the two is out of reach, their sum is no gap.
                let gap: Value = (distance.with(Less, &cell * REACH) * owner.abs()).choose(&distance + &level, 1e30);
                let shares: [Value; 2] = [f64::from(is_free).into(), other_is_free.clone()];
                let [own_part, other_part] = shares
                    .each_ref()
                    .map(|share| share * film::lacking(grid, &gap) / (&shares[0] + &shares[1]).with(Max, 1.0));
                let (distance, level) = (distance + own_part, level + other_part);
                let is_nearer: Value = distance.with(Less, &level);
                if let Some([least_gap, partner]) = second {
                    let is_new: Value = &is_nearer + gap.with(Less, least_gap.value());
                    let other: Value = is_nearer.choose(owner.abs(), &row);
                    assign(
                        program,
                        vec![
                            (least_gap, is_new.choose(&gap, least_gap.value())),
                            (partner, is_new.choose(other, partner.value())),
                        ],
                    );
                }
                let signed_row: Value = distance.with(Less, &cell * -DEEP).choose(-row.clone(), row);
                assign(program, stored([distance.with(Min, level), is_nearer.choose(signed_row, owner)]));
                if let Some(owner) = own.owner.filter(|_| is_free) {
                    other_is_free = self.is_free.at(At::Listed(Row::Named(owner)));
                }
            };
            if let Some(balls) = &self.balls {
                let are_free: bool = table.any(|body| body.moving_ball().and(body.motion.free.as_ref()).is_some());
                let [distance, owner]: [Scratch; 2] = [(); 2].map(|()| discrete.scratch());
                let points = grid
                    .directions()
                    .map(|axis| [positions(grid, axis, location).into(), reaches(grid, axis).into()])
                    .collect();
                let nearest = Nearest {
                    region: grid.whole(CENTRES),
                    balls: balls.clone(),
                    points,
                    film: film::width(grid) * f64::from(are_free),
                    distance: distance.field,
                    owner: owner.field,
                };
                program.push(NAME, Op::Nearest(nearest));
                take(program, distance.value(), (owner.value(), are_free));
            }
            for (row, body) in table
                .each()
                .filter(|(_, body)| body.motion.moves() && self.balls.as_ref().and(body.moving_ball()).is_none())
            {
                let arm: Vector<Operand> = poses.arm(grid, location, At::Known(row), NOW);
                let turn: &[Column; 4] = &poses.turn;
                let is_centred: bool = is_centred_ball(grid, &body.shape, body.pivot);
                let from_pivot: Vector<Operand> =
                    if is_centred { arm } else { Turn::of_parts(read(turn, At::Known(row))).undo(&arm) };
                let (distance, _scratch) =
                    distance_to(discrete, program, (body, self.lattices.get(&body.group)), &from_pivot, active);
                take(program, distance, ((row as f64).into(), body.motion.free.is_some()));
            }
            let at: At = own
                .owner
                .filter(|_| table.bodies.len() > 1)
                .map_or(At::Known(1), |owner| At::Listed(Row::Named(owner)));
            let receded: Value = film::from_walls(grid, &self.walls, (location, at), &own.level.value());
            if !receded.is_zero() {
                assign(program, vec![(own.level, own.level.value() + receded)]);
            }
        }
    }
}

/// Zero if the axis has ends.
pub fn period(grid: &Grid, axis: usize) -> f64 {
    if grid.axes[axis].periodic { grid.axes[axis].length() } else { 0.0 }
}

/// How far past a ball each point looks along an axis.
fn reaches(grid: &Grid, axis: usize) -> Vec<f64> {
    let width = |index: isize| grid.axes[axis].spacing(Place::Centre, index.clamp(1, grid.axes[axis].cells as isize));
    (0..grid.layout().size[axis] as isize).map(|index| DEPTH * width(index)).collect()
}

/// Whether a body may come in by a side across an axis.
fn may_return(body: &Body, axis: usize) -> bool {
    body.motion.moves_along(axis) && !body.shape.is_inverted
}

/// The signed distance to a moving body. It may read the scratch field that comes with it.
fn distance_to<'a>(
    discrete: &'a Discretisation,
    program: &mut Program,
    (body, lattice): (&Body, Option<&(Lattice, Field)>),
    from_pivot: &Vector<Operand>,
    active: Field,
) -> (Value, Option<Scratch<'a>>) {
    let grid: &Grid = discrete.grid();
    let Some(&(lattice, field)) = lattice else {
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
