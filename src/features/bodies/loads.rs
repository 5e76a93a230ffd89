//! The force and torque on each body, and what it gives off of each scalar.
//!
//! The total is what the body takes from the step of the empty box, less what goes into the points inside it. So it
//! balances the fluid's momentum, whatever the error at the wall. The pressure's part is its sum over the cut faces.

use std::array::from_fn;

use super::cut::{Cut, by_index, slope, solid_share};
use super::motion::FREEDOMS;
use super::poses::{NOW, freedoms};
use super::slip::Slip;
use super::solid::{Instant, Solid};
use super::table::{Column, OWN, written};
use super::wall::{Wall, laplacian};
use crate::compute::{Field, Program, Reduction, Register, Value};
use crate::flow::inputs::time;
use crate::flow::staggered::with_flow;
use crate::flow::{Advance, Discretisation, Flow, Scratch, Vicinity};
use crate::formula::{Formula, Variable};
use crate::grid::{CENTRES, Grid, Location, Region};

/// By freedom: what one variable adds to each body's load. A scalar has the first alone.
pub struct Sums([Column; FREEDOMS]);

pub fn volume(grid: &Grid, location: Location) -> Value {
    let side = |axis: usize| by_index(grid, axis, |index| grid.axes[axis].spacing(location[axis], index));
    grid.directions().fold(1.0.into(), |volume: Value, axis| volume * side(axis))
}

/// What a unit of one component at each point of a location adds to a freedom.
fn lever(grid: &Grid, solid: &Solid, (location, axis): (Location, usize), freedom: usize) -> Value {
    let Some(about) = freedom.checked_sub(3).filter(|&about| about != axis) else {
        return f64::from(freedom == axis).into();
    };
    let other: usize = 3 - axis - about;
    &solid.poses.arm(grid, location, solid.at(location), NOW)[other] * if (about + 1) % 3 == other { 1.0 } else { -1.0 }
}

impl Sums {
    pub fn new(discrete: &Discretisation, solid: &Solid, variable: Variable) -> Self {
        let adds_to = |freedom: usize| match variable {
            Variable::Velocity(axis) => {
                freedoms(discrete.grid()).any(|own| own == freedom)
                    && (freedom == axis || (freedom >= 3 && freedom != 3 + axis))
            }
            _ => freedom == 0,
        };
        Self(from_fn(|freedom| solid.table.varying(discrete, adds_to(freedom))))
    }

    /// For each component.
    pub fn by_axis(discrete: &Discretisation, solid: &Solid) -> Vec<Self> {
        discrete.directions().map(|axis| Self::new(discrete, solid, Variable::Velocity(axis))).collect()
    }

    /// Those that sum a density at a variable's points.
    pub fn reductions(
        &self,
        discrete: &Discretisation,
        solid: &Solid,
        variable: Variable,
        density: &Value,
    ) -> Vec<Reduction> {
        let (grid, location) = (discrete.grid(), discrete.location_of(variable));
        let (axis, reach): (usize, Value) = match variable {
            Variable::Velocity(axis) => (axis, discrete.reach(axis, |side| discrete.case.is_developed(side))),
            _ => (0, 1.0.into()),
        };
        let amount: Value = density * volume(grid, location) * reach;
        let sums = self.0.iter().enumerate().filter_map(|(freedom, sum)| Some((freedom, sum.target()?)));
        sums.filter(|_| !density.is_zero())
            .map(|(freedom, sum)| Reduction::sum(sum, &amount * lever(grid, solid, (location, axis), freedom)))
            .collect()
    }

    /// Sums a force density on the faces, by axis.
    pub fn record(all: &[Self], discrete: &Discretisation, program: &mut Program, solid: &Solid, densities: &[Value]) {
        for (axis, (sums, density)) in all.iter().zip(densities).enumerate() {
            let reductions: Vec<Reduction> = sums.reductions(discrete, solid, Variable::Velocity(axis), density);
            solid.tally(program, (&discrete.inner(axis), discrete.location(axis)), reductions);
        }
    }

    /// In each body's own row.
    pub fn total<'a>(all: impl IntoIterator<Item = &'a Self>, freedom: usize) -> Value {
        all.into_iter().map(|sums| sums.0[freedom].at(OWN)).sum()
    }
}

/// The parts of a load that are summed in a stage.
struct Parts {
    /// What the wall takes from the step, without the pressure.
    taken: Sums,
    /// What the covered parts of the faces have kept of that.
    covered: Sums,
    /// The same for the volume by which those parts differ from the body. It belongs to the pressure.
    sliver: Sums,
    /// In place of the first two while the fluid slips: the friction of the plain wall, and that of the law.
    rubbed: [Sums; 2],
    /// What the edges take from a fluid that slips. It belongs to the pressure too.
    stalled: Sums,
    /// The fluid's force, on the volume that a free body displaces.
    displaced: Sums,
}

pub struct Loads {
    /// Of the last stage that was measured, by component and then by scalar.
    parts: Vec<Parts>,
    /// By freedom. These three move toward the sums by the fullness of each step.
    pub viscous: [Column; FREEDOMS],
    pub sliver: [Column; FREEDOMS],
    /// By scalar.
    pub given_off: Vec<Column>,
    /// The pressure's sums: over the cells for the bodies that are not free, and by axis over the faces for those that are.
    on_cells: Sums,
    on_faces: Vec<Sums>,
    is_free: Column,
    /// By axis, under a surface: see [`Self::amend`].
    amendment: Vec<Sums>,
    slips: Option<Register>,
}

impl Loads {
    pub fn new(discrete: &Discretisation, solid: &Solid, slip: Option<&Slip>) -> Self {
        let by_freedom =
            || from_fn(|freedom| solid.table.varying(discrete, freedoms(discrete.grid()).any(|own| own == freedom)));
        let scalars = || (0..discrete.case.scalars.len()).map(Variable::Scalar);
        let parts = |variable: Variable| {
            let [taken, covered, sliver, displaced] = [(); 4].map(|()| Sums::new(discrete, solid, variable));
            let of_slip = || {
                if discrete.case.bodies_slip && matches!(variable, Variable::Velocity(_)) {
                    Sums::new(discrete, solid, variable)
                } else {
                    Sums(from_fn(|_| Column::Same(0.0)))
                }
            };
            Parts { taken, covered, sliver, rubbed: [of_slip(), of_slip()], stalled: of_slip(), displaced }
        };
        Self {
            parts: discrete.directions().map(Variable::Velocity).chain(scalars()).map(parts).collect(),
            viscous: by_freedom(),
            sliver: by_freedom(),
            given_off: scalars()
                .map(|variable| solid.table.varying(discrete, !solid.holds(variable, CENTRES).is_zero()))
                .collect(),
            on_cells: Sums(by_freedom()),
            on_faces: Sums::by_axis(discrete, solid),
            amendment: if discrete.case.has_surface { Sums::by_axis(discrete, solid) } else { Vec::new() },
            slips: slip.map(|slip| slip.fields.is_on),
            is_free: solid.table.flag(discrete, |body| body.motion.free.is_some()),
        }
    }

    fn total(&self, freedom: usize, part: fn(&Parts) -> &Sums) -> Value {
        Sums::total(self.parts[..self.on_faces.len()].iter().map(part), freedom)
    }

    /// In each body's own row, as the next two are.
    pub fn of_pressure(&self, freedom: usize) -> Value {
        self.is_free.own().choose(Sums::total(&self.on_faces, freedom), self.on_cells.0[freedom].own())
    }

    /// All that the fluid does to a free body, and would do to the fluid in its place.
    pub fn on_free_body(&self, freedom: usize) -> Value {
        self.of_pressure(freedom)
            + self.sliver[freedom].own()
            + self.viscous[freedom].own()
            + self.total(freedom, |parts| &parts.displaced)
    }

    /// Moves what is reported toward the latest sums, by this share of the way.
    pub fn take_up(&self, program: &mut Program, solid: &Solid, share: &Value) {
        let toward = |columns: &[Column], sum: &dyn Fn(usize) -> Value| {
            written(
                columns,
                columns.iter().enumerate().map(|(index, column)| column.own() + (sum(index) - column.own()) * share),
            )
        };
        let given_off = |index: usize| {
            let Parts { taken, covered, sliver, .. } = &self.parts[self.on_faces.len() + index];
            -Sums::total([taken, covered, sliver], 0)
        };
        let viscous = toward(&self.viscous, &|freedom| {
            let plain: Value = self.total(freedom, |parts| &parts.taken) + self.total(freedom, |parts| &parts.covered);
            let rubbed: Value =
                self.total(freedom, |parts| &parts.rubbed[0]) + self.total(freedom, |parts| &parts.rubbed[1]);
            self.slips.map_or(plain.clone(), |slips| slips.value().choose(rubbed, plain))
                + self.is_free.own().choose(0.0, Sums::total(&self.amendment, freedom))
        });
        let sliver = toward(&self.sliver, &|freedom| {
            self.total(freedom, |parts| &parts.sliver) + self.total(freedom, |parts| &parts.stalled)
        });
        solid.set(program, [viscous, sliver, toward(&self.given_off, &given_off)].concat());
    }

    /// After a wall has replaced the `plain` advance.
    pub fn measure_stage(&self, flow: &Flow, program: &mut Program, wall: &Wall, advance: Advance, plain: Field) {
        let (discrete, variable, solid, cut) = (&flow.discrete, wall.variable, wall.solid, wall.cut);
        let duration: Value = wall.substep.duration();
        let mut taken: Value = plain.value() - advance.new.value();
        if advance.is_implicit {
            taken = taken
                + laplacian(discrete, cut, advance.new)
                    * wall.substep.implicit_weight(flow.case.even_diffusivity(variable));
        }
        // Elsewhere it is round-off, which a large cell at the end of a long lever would magnify.
        let is_touched: Value = cut.drag.value() + (-cut.aperture.value() + 1.0);
        let mut density: Value = is_touched.choose(taken / &duration, 0.0);
        let whole: Option<Scratch> = matches!((variable, flow.recipe.stage_pressure()), (Variable::Velocity(_), None))
            .then(|| flow.recipe.pressure(flow, program));
        if let (Variable::Velocity(axis), Some(pressure)) =
            (variable, whole.as_ref().map(|whole| whole.field).or(flow.recipe.stage_pressure()))
        {
            density = density + covered_gradient(discrete, solid, pressure, axis);
        }
        let reductions = self.parts[solid.number_of(variable)].taken.reductions(
            discrete,
            solid,
            variable,
            &counted(solid, variable, cut, density),
        );
        solid.tally(program, (&wall.region(), cut.location), reductions);
        drop(whole);
        self.measure_carried(flow, program, wall);
    }

    /// Where the fluid may slip, convection takes nothing from it, so the friction is summed as it is.
    pub fn measure_slip(&self, flow: &Flow, program: &mut Program, (wall, slip): (&Wall, &Slip), axis: usize) {
        let (discrete, solid, parts) = (&flow.discrete, wall.solid, &self.parts[axis]);
        let (points, plain): (Region, Scratch) = (wall.region(), discrete.scratch());
        let near: Vicinity = solid.vicinity(&points, wall.cut.location);
        near.map(program, "body loads", vec![(plain.field, Slip::plain_friction(wall, discrete.velocity[axis]))]);
        let viscosity: Value =
            discrete.diffusivity(wall.variable, wall.cut.location) * (-slip.layer.share_on(axis) + 1.0);
        let densities = [
            (&parts.rubbed[0], counted(solid, wall.variable, wall.cut, plain.value() * viscosity)),
            (&parts.rubbed[1], slip.friction(discrete, solid, axis)),
            (&parts.stalled, slip.stalling(discrete, solid, axis, &time())),
        ];
        for (sums, density) in densities {
            solid.tally(
                program,
                (&points, wall.cut.location),
                sums.reductions(discrete, solid, wall.variable, &density),
            );
        }
    }

    /// What the body's own points gain over a stage.
    fn measure_carried(&self, flow: &Flow, program: &mut Program, wall: &Wall) {
        let (discrete, grid, variable, solid, cut) = (&flow.discrete, flow.grid(), wall.variable, wall.solid, wall.cut);
        let middle: Value = &wall.held[0] + &wall.held[1];
        let carried = |axis: usize| {
            let along = |instant: Instant| solid.velocity_along(discrete, (axis, cut.location), &instant);
            let [start, end] = Instant::around(wall.substep).map(along);
            (start + end) * slope(grid, &middle, axis, cut.location[axis]) / 4.0
        };
        let convects: bool = !(flow.case.fluid.is_stokes && matches!(variable, Variable::Velocity(_)));
        let rate: Value = (&wall.held[1] - &wall.held[0]) / wall.substep.duration()
            + grid.directions().filter(|_| convects).map(carried).sum::<Value>();
        let time: Value = (wall.substep.start_time() + wall.substep.end_time()) / 2.0;
        self.measure_inside(flow, program, (solid, variable), (rate, &time), true);
    }

    /// What the wall has taken still holds the push of this `pressure`, which is no part of the viscous load. A free
    /// body goes without, since it would feed on its own answer to that.
    pub fn amend(&self, discrete: &Discretisation, program: &mut Program, solid: &Solid, pressure: Field) {
        let density = |(axis, cut): (usize, &Cut)| {
            counted(solid, Variable::Velocity(axis), cut, covered_gradient(discrete, solid, pressure, axis))
        };
        let densities: Vec<Value> = solid.placement.faces.iter().enumerate().map(density).collect();
        Sums::record(&self.amendment, discrete, program, solid, &densities);
    }

    /// Before the first step there is no viscous part.
    pub fn measure_start(&self, flow: &Flow, program: &mut Program, solid: &Solid) {
        for axis in flow.grid().directions() {
            self.measure_inside(flow, program, (solid, Variable::Velocity(axis)), (Value::zero(), &time()), false);
        }
        solid.set(
            program,
            written(&self.sliver, (0..FREEDOMS).map(|freedom| self.total(freedom, |parts| &parts.sliver))),
        );
    }

    /// `rate` is that of the body's value, following its points.
    fn measure_inside(
        &self,
        flow: &Flow,
        program: &mut Program,
        (solid, variable): (&Solid, Variable),
        (rate, time): (Value, &Value),
        has_stepped: bool,
    ) {
        let (discrete, cut, parts) =
            (&flow.discrete, solid.placement.cut_of(variable), &self.parts[solid.number_of(variable)]);
        let (force, _holds_force) = force(flow, program, (solid, variable), time);
        let (kept, share): (Value, Value) = (rate - &force, solid_share(discrete, cut.level, cut.location));
        let displaces: bool = matches!(variable, Variable::Velocity(_)) && !self.is_free.own().is_zero();
        let densities = [
            (&parts.sliver, (cut.aperture.value() - 1.0 + &share) * &kept),
            (
                &parts.covered,
                counted(solid, variable, cut, (-cut.aperture.value() + 1.0) * kept * f64::from(has_stepped)),
            ),
            (&parts.displaced, share * force * f64::from(displaces)),
        ];
        let reductions =
            densities.iter().flat_map(|(sums, density)| sums.reductions(discrete, solid, variable, density));
        solid.tally(program, (&flow.grid().inner(cut.location), cut.location), reductions.collect());
    }

    /// What a pressure exerts. It acts only on the wetted part of a body that rests on a side or in another. But a free
    /// body keeps a film of fluid all round it, so its load does not depend on the pressure's constant.
    pub fn measure_pressure(
        &self,
        discrete: &Discretisation,
        program: &mut Program,
        solid: &Solid,
        pressure: Field,
        only_free: bool,
    ) {
        let grid: &Grid = discrete.grid();
        if !self.is_free.own().is_zero() {
            let densities: Vec<Value> =
                grid.directions().map(|axis| -covered_gradient(discrete, solid, pressure, axis)).collect();
            Sums::record(&self.on_faces, discrete, program, solid, &densities);
        }
        if only_free || self.is_free.own().as_constant() == Some(1.0) {
            return;
        }
        let push: Value = -pressure.value() * volume(grid, CENTRES);
        let on = |freedom: usize| {
            let along = |axis: usize| {
                discrete.outflow(&solid.placement.faces[axis].aperture.value(), axis)
                    * lever(grid, solid, (CENTRES, axis), freedom)
            };
            Reduction::sum(self.on_cells.0[freedom].list(), &push * grid.directions().map(along).sum::<Value>())
        };
        solid.tally(program, (&grid.inner(CENTRES), CENTRES), freedoms(grid).map(on).collect());
    }
}

fn covered_gradient(discrete: &Discretisation, solid: &Solid, pressure: Field, axis: usize) -> Value {
    (-solid.placement.faces[axis].aperture.value() + 1.0)
        * pressure.value().difference(axis, &discrete.operators[axis].gradient)
}

/// A density, where it counts. Far inside nothing is lost unless the body's value is curved, and there a body may
/// rub against its own periodic image.
fn counted(solid: &Solid, variable: Variable, cut: &Cut, density: Value) -> Value {
    let is_shallow: Value = solid.placement.owner(cut.location).value().is_positive();
    let counts: Value = solid.hold(variable).is_plane.at(solid.at(cut.location)).choose(is_shallow, 1.0);
    solid.holds(variable, cut.location).choose(density * counts, 0.0)
}

/// The force or the source that acts on a variable everywhere, and so inside the bodies too; and the field that it is
/// read from, if it uses the flow.
fn force<'a>(
    flow: &'a Flow,
    program: &mut Program,
    (solid, variable): (&Solid, Variable),
    time: &Value,
) -> (Value, Option<Scratch<'a>>) {
    let (case, discrete) = (&flow.case, &flow.discrete);
    let (own, added): (&Formula, Value) = match variable {
        // Under a surface the step leaves gravity to the hydrostatic pressure, which buoys a body up.
        Variable::Velocity(axis) => (
            &case.fluid.force[axis],
            flow.features.iter().filter_map(|feature| Some(feature.volume_force()?[axis].value())).sum::<Value>()
                + flow.forces.driving_force(discrete, axis)
                + case.fluid.gravity[axis] * f64::from(case.has_surface),
        ),
        Variable::Scalar(index) => (&case.scalars[index].source, Value::zero()),
        other => unreachable!("no body holds {other:?}"),
    };
    let (formula, location): (Formula, Location) =
        (discrete.averaged(own) + case.added_source(variable), discrete.location_of(variable));
    let given = with_flow(flow, program, &formula, location, &discrete.velocity, time);
    if !formula.uses_flow() {
        return (&given.value + added, None);
    }
    let held: Scratch = discrete.scratch();
    let region = solid.vicinity(&flow.grid().inner(location), location).region;
    if region.count() > 0 {
        program.assign("body loads", region, held.field, &given.value);
    }
    (held.value() + added, Some(held))
}
