//! The force and torque on a body, and what it gives off of each scalar.
//!
//! The total is what the body takes from the step of the empty box, less what goes into the points inside it. So it
//! balances the fluid's momentum, whatever the error at the wall. The pressure's part is its sum over the cut faces.

use std::array::from_fn;

use super::cut::{Cut, by_index, slope, solid_share};
use super::motion::FREEDOMS;
use super::placement::Placement;
use super::solid::{Instant, Solid};
use super::wall::{Wall, diffusivity, laplacian};
use crate::case::UP;
use crate::compute::{Field, Program, Reduction, Register, Value};
use crate::features::surface::SurfaceSettings;
use crate::flow::inputs::{self, time};
use crate::flow::staggered::with_flow;
use crate::flow::{Advance, Discretisation, Flow, Scratch};
use crate::formula::{Formula, Variable};
use crate::grid::{CENTRES, Grid, Location, Region};

/// The parts of a load that are summed in a stage.
#[derive(Clone, Copy)]
enum Part {
    /// What the wall takes from the step, without the pressure.
    Taken,
    /// What the covered parts of the faces have kept of that.
    Covered,
    /// The same for the volume by which those parts differ from the body. It belongs to the pressure.
    Sliver,
    /// The uniform part of the fluid's force, on the volume that a free body displaces.
    Displaced,
}

const PARTS: usize = 4;

/// One component's sum, and its moments about the two other axes.
type Sums = [Register; 3];

pub struct Tally {
    /// Of the last stage that was measured: by component and by scalar, and then by part.
    sums: Vec<Option<[Sums; PARTS]>>,
    /// By freedom. These three move toward the sums by the fullness of each step.
    pub viscous: [Register; FREEDOMS],
    pub sliver: [Register; FREEDOMS],
    /// By scalar that the body holds.
    pub given_off: Vec<Option<Register>>,
}

impl Tally {
    pub fn new(discrete: &Discretisation, index: usize) -> Self {
        let held = || discrete.case.immersed[index].values.iter().map(Option::is_some);
        let variables = discrete.directions().map(|_| true).chain(held());
        Self {
            sums: variables.map(|is_held| is_held.then(|| from_fn(|_| discrete.registers()))).collect(),
            viscous: discrete.registers(),
            sliver: discrete.registers(),
            given_off: held().map(|is_held| is_held.then(|| discrete.register())).collect(),
        }
    }

    fn sums_of(&self, grid: &Grid, variable: Variable, part: Part) -> Sums {
        let number: usize = match variable {
            Variable::Velocity(axis) => axis,
            Variable::Scalar(index) => grid.dimensions + index,
            other => unreachable!("no body holds {other:?}"),
        };
        self.sums[number].expect("the body holds this variable")[part as usize]
    }

    /// One freedom's share of some parts.
    fn total(&self, grid: &Grid, freedom: usize, parts: &[Part]) -> Value {
        let of_component = |axis: usize| {
            let slot: Option<usize> = slots(grid, Variable::Velocity(axis)).iter().position(|&slot| slot == freedom);
            parts
                .iter()
                .filter_map(|&part| Some(self.sums_of(grid, Variable::Velocity(axis), part)[slot?].value()))
                .sum::<Value>()
        };
        grid.directions().map(of_component).sum()
    }

    pub fn on_displaced(&self, grid: &Grid, freedom: usize) -> Value {
        self.total(grid, freedom, &[Part::Displaced])
    }

    /// Moves what is reported toward the latest sums, by this share of the way.
    pub fn take_up(&self, grid: &Grid, program: &mut Program, share: &Value) {
        let toward = |register: Register, sum: Value| (register, register.value() + (sum - register.value()) * share);
        let mut assignments: Vec<(Register, Value)> = Vec::new();
        for freedom in freedoms(grid) {
            assignments.push(toward(self.viscous[freedom], self.total(grid, freedom, &[Part::Taken, Part::Covered])));
            assignments.push(toward(self.sliver[freedom], self.total(grid, freedom, &[Part::Sliver])));
        }
        for (index, register) in
            self.given_off.iter().enumerate().filter_map(|(index, register)| Some((index, (*register)?)))
        {
            let parts = [Part::Taken, Part::Covered, Part::Sliver]
                .map(|part| self.sums_of(grid, Variable::Scalar(index), part)[0].value());
            assignments.push(toward(register, -parts.into_iter().sum::<Value>()));
        }
        program.set("body loads", assignments);
    }
}

/// Those that a body has on this grid.
pub fn freedoms(grid: &Grid) -> impl Iterator<Item = usize> + use<> {
    grid.directions().chain(grid.rotations().map(|axis| 3 + axis))
}

/// The freedoms that a variable's [`Sums`] add to.
fn slots(grid: &Grid, variable: Variable) -> Vec<usize> {
    match variable {
        Variable::Velocity(axis) => {
            [axis].into_iter().chain(grid.rotations().filter(|&about| about != axis).map(|about| 3 + about)).collect()
        }
        _ => vec![0],
    }
}

pub fn volume(grid: &Grid, location: Location) -> Value {
    let side = |axis: usize| by_index(grid, axis, |index| grid.axes[axis].spacing(location[axis], index));
    grid.directions().fold(1.0.into(), |volume: Value, axis| volume * side(axis))
}

/// The loads of one body at one instant.
pub struct Loads<'a> {
    pub flow: &'a Flow,
    pub placement: &'a Placement,
    pub solid: &'a Solid,
    pub instant: Instant,
}

impl Loads<'_> {
    /// What a unit of one component at each point of a location adds to a freedom.
    fn lever(&self, location: Location, axis: usize, freedom: usize) -> Value {
        let Some(about) = freedom.checked_sub(3).filter(|&about| about != axis) else {
            return f64::from(freedom == axis).into();
        };
        let other: usize = 3 - axis - about;
        let arm = self.solid.arm(self.flow.grid(), location, &self.solid.pose(&self.instant));
        &arm[other] * if (about + 1) % 3 == other { 1.0 } else { -1.0 }
    }

    fn sum(&self, program: &mut Program, variable: Variable, densities: Vec<(Part, Value)>) {
        let (grid, location) = (self.flow.grid(), self.flow.discrete.location_of(variable));
        let axis: usize = if let Variable::Velocity(axis) = variable { axis } else { 0 };
        let mut reductions: Vec<Reduction> = Vec::new();
        for (part, density) in densities.into_iter().filter(|entry| !entry.1.is_zero()) {
            let amount: Value = density * volume(grid, location);
            let sums = self.solid.tally.sums_of(grid, variable, part).into_iter().zip(slots(grid, variable));
            reductions
                .extend(sums.map(|(sum, freedom)| Reduction::sum(sum, &amount * self.lever(location, axis, freedom))));
        }
        if !reductions.is_empty() {
            self.placement.reduce(program, self.solid, (&grid.inner(location), location), reductions);
        }
    }

    /// Where the inside counts. Far inside nothing is lost unless the body's value is curved, and there a body may
    /// rub against its own periodic image.
    fn counts(&self, variable: Variable) -> Value {
        let (body, grid) = (&self.flow.case.immersed[self.solid.index], self.flow.grid());
        let given: Option<&Formula> = match variable {
            Variable::Velocity(axis) => Some(&body.velocity[axis]),
            Variable::Scalar(index) => body.values[index].as_ref(),
            _ => None,
        };
        let is_plane = |formula: &Formula| {
            formula.is_differentiable()
                && grid.directions().all(|axis| !formula.derivative(Variable::Position(axis)).varies_in_space())
        };
        if given.is_some_and(is_plane) { self.placement.is_shallow() } else { 1.0.into() }
    }

    /// After a wall has replaced the `plain` advance.
    pub fn measure_stage(&self, program: &mut Program, wall: &Wall, advance: Advance, plain: Field) {
        let (discrete, grid, variable) = (&self.flow.discrete, self.flow.grid(), wall.variable);
        let duration: Value = wall.substep.duration();
        let mut taken: Value = plain.value() - advance.new.value();
        if advance.is_implicit {
            taken = taken
                + laplacian(discrete, &wall.cut, advance.new)
                    * wall.substep.implicit_weight(diffusivity(discrete, variable));
        }
        let mut density: Value = taken / &duration;
        let whole: Option<Scratch> =
            matches!((variable, self.flow.recipe.stage_pressure()), (Variable::Velocity(_), None))
                .then(|| self.flow.recipe.pressure(self.flow, program));
        if let (Variable::Velocity(axis), Some(pressure)) =
            (variable, whole.as_ref().map(|whole| whole.field).or(self.flow.recipe.stage_pressure()))
        {
            density = density
                + (-wall.cut.aperture.value() + 1.0)
                    * pressure.value().difference(axis, &discrete.operators[axis].gradient);
        }
        self.sum(program, variable, vec![(Part::Taken, density * self.counts(variable))]);
        drop(whole);

        let middle: Value = &wall.held[0] + &wall.held[1];
        let carried = |axis: usize| {
            let [start, end] = Instant::around(wall.substep)
                .map(|instant| self.solid.velocity(discrete, axis, wall.cut.location, &instant));
            (start + end) * slope(grid, &middle, axis, wall.cut.location[axis]) / 4.0
        };
        let convects: bool = !(self.flow.case.fluid.is_stokes && matches!(variable, Variable::Velocity(_)));
        let rate: Value = (&wall.held[1] - &wall.held[0]) / duration
            + grid.directions().filter(|_| convects).map(carried).sum::<Value>();
        let time: Value = (wall.substep.start_time() + wall.substep.end_time()) / 2.0;
        self.measure_inside(program, (variable, wall.cut), (rate, &time), true);
    }

    /// Before the first step there is no viscous part.
    pub fn measure_start(&self, program: &mut Program) {
        let grid: &Grid = self.flow.grid();
        for axis in grid.directions() {
            let line = (Variable::Velocity(axis), self.placement.faces[axis]);
            self.measure_inside(program, line, (Value::zero(), &time()), false);
        }
        let tally: &Tally = &self.solid.tally;
        program.set(
            "body loads",
            freedoms(grid)
                .map(|freedom| (tally.sliver[freedom], tally.total(grid, freedom, &[Part::Sliver])))
                .collect(),
        );
    }

    /// `rate` is that of the body's value, following its points.
    fn measure_inside(
        &self,
        program: &mut Program,
        (variable, cut): (Variable, Cut),
        (rate, time): (Value, &Value),
        has_stepped: bool,
    ) {
        let (force, uniform, _holds_force) = self.force(program, variable, time);
        let kept: Value = rate - force;
        let solid: Value = solid_share(&self.flow.discrete, cut.level, cut.location);
        let mut parts: Vec<(Part, Value)> = vec![(Part::Sliver, (cut.aperture.value() - 1.0 + &solid) * &kept)];
        if has_stepped {
            parts.push((Part::Covered, (-cut.aperture.value() + 1.0) * kept * self.counts(variable)));
        }
        if self.solid.free.is_some() {
            parts.push((Part::Displaced, solid * uniform));
        }
        self.sum(program, variable, parts);
    }

    /// The force or the source that acts on a variable everywhere, and so inside the body too; the uniform part of a force;
    /// and the field that the first is read from, if it uses the flow.
    fn force(&self, program: &mut Program, variable: Variable, time: &Value) -> (Value, Value, Option<Scratch<'_>>) {
        let (flow, case, discrete) = (self.flow, &self.flow.case, &self.flow.discrete);
        let (formula, added, uniform): (&Formula, Value, Value) = match variable {
            Variable::Velocity(axis) => {
                // Under a surface the step leaves gravity to the hydrostatic pressure, which buoys a body up.
                let gravity: f64 =
                    case.settings::<SurfaceSettings>().filter(|_| axis == UP).map_or(0.0, |surface| surface.gravity);
                let added: Value = flow.forces.driving_force(discrete, axis) - gravity;
                let formula: &Formula = &case.fluid.force[axis];
                let uniform: Formula = formula.split(|_| 0.0).uniform;
                (formula, added.clone(), added + uniform.substitute(|&variable| inputs::uniform(variable, time)))
            }
            Variable::Scalar(index) => (&case.scalars[index].source, Value::zero(), Value::zero()),
            other => unreachable!("no body holds {other:?}"),
        };
        let location: Location = discrete.location_of(variable);
        let given = with_flow(flow, program, formula, location, &discrete.velocity, time);
        let Some(region) = self.solid.within(&flow.grid().inner(location)).filter(|_| formula.uses_flow()) else {
            return (if formula.uses_flow() { added } else { &given.value + added }, uniform, None);
        };
        let held: Scratch = discrete.scratch();
        program.assign("body loads", region, held.field, &given.value);
        (held.value() + added, uniform, Some(held))
    }

    /// By freedom: what a pressure exerts on the wetted surface.
    pub fn measure_pressure(&self, program: &mut Program, pressure: Field, into: &[Register; FREEDOMS]) {
        let (discrete, grid) = (&self.flow.discrete, self.flow.grid());
        let push: Value = -pressure.value() * volume(grid, CENTRES);
        let on = |freedom: usize| {
            let along = |axis: usize| {
                discrete.outflow(&self.placement.faces[axis].aperture.value(), axis)
                    * self.lever(CENTRES, axis, freedom)
            };
            Reduction::sum(into[freedom], &push * grid.directions().map(along).sum::<Value>())
        };
        let cells: Region = grid.inner(CENTRES);
        self.placement.reduce(program, self.solid, (&cells, CENTRES), freedoms(grid).map(on).collect());
    }
}
