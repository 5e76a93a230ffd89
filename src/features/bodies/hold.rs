//! The bodies' part in a step, as the recipes and the scalars ask for it.

use std::array::from_fn;
use std::collections::BTreeMap;

use super::Bodies;
use super::cut::CLOSED;
use super::insulation::Insulation;
use super::loads::volume;
use super::poses::NOW;
use super::solid::Instant;
use super::table::read;
use super::vector::{cross, length, split, velocity_at};
use super::wall::Wall;
use crate::compute::{Field, Program, Reduction, Register, Value};
use crate::flow::inputs::time;
use crate::flow::{Advance, Discretisation, Flow, Mixed, Scratch, Slipping, Solids, Substep, Uncovered, Vicinity};
use crate::formula::Function::{Less, Max};
use crate::formula::{Formula, Variable};
use crate::grid::{CENTRES, Location, Region};

/// The weight of a point's neighbours in the slope that is continued into a body.
const NEIGHBOUR_WEIGHT: f64 = 0.02;

impl Bodies {
    pub(super) fn insulation<'a>(&'a self, flow: &'a Flow, variable: Variable) -> Option<Insulation<'a>> {
        let Variable::Scalar(index) = variable else { return None };
        Some(Insulation { discrete: &flow.discrete, solid: &self.solid, variable, exchanges: &self.exchanges[index] })
            .filter(|it| !it.applies(CENTRES).is_zero())
    }

    /// Gives the covered share of a variable's inner points the bodies' `own` value. If they hold means already, only the closed ones change.
    pub(super) fn cover(
        &self,
        flow: &Flow,
        program: &mut Program,
        (variable, field): (Variable, Field),
        own: &Value,
        has_means: bool,
    ) {
        let cut = self.solid.placement.cut_of(variable);
        let mean: Value = if has_means { field.value() } else { own + cut.aperture.value() * (field.value() - own) };
        let (points, holds) = (flow.grid().inner(cut.location), self.solid.holds(variable, cut.location));
        self.solid.map(program, (&points, cut.location), &holds, vec![(field, cut.aperture.value().choose(mean, own))]);
    }

    /// Gives it to the points on the sides that a body covers for good, so that it does not rub against the box.
    fn cover_sides(&self, flow: &Flow, program: &mut Program, (variable, field): (Variable, Field), own: &Value) {
        let (grid, solid, cut) = (flow.grid(), &self.solid, self.solid.placement.cut_of(variable));
        let [is_container, moves] = [&solid.is_container, &solid.moves].map(|column| column.at(solid.at(cut.location)));
        for (axis, end, side) in flow.case.each_side() {
            // Only a container takes out through one wall what it brings in through another.
            let covers: Value = match variable == Variable::Velocity(axis) {
                true => &is_container * f64::from(!side.is_open(axis) && !own.is_zero()),
                false => is_container.choose(1.0, -moves.clone() + 1.0) * solid.holds(variable, cut.location),
            };
            let points: Region = grid.side(grid.inner(cut.location), cut.location, axis, end);
            solid.map(
                program,
                (&points, cut.location),
                &covers,
                vec![(field, cut.aperture.value().choose(field.value(), own))],
            );
        }
    }

    /// The rate at which one component of the bodies' velocity changes at a fixed point.
    fn acceleration(&self, discrete: &Discretisation, axis: usize) -> Value {
        let (solid, location) = (&self.solid, discrete.location(axis));
        let (at, poses) = (solid.at(location), &solid.poses);
        let given = poses.given(&solid.table, 2, at, &time());
        let whole = from_fn(|freedom| {
            &given[freedom] + self.free.iter().map(|free| free.acceleration[freedom].at(at)).sum::<Value>()
        });
        let [along, about] = split(&read(&poses.velocity[NOW], at));
        solid.given(discrete, (Variable::Velocity(axis), 1), (location, at), &time())
            + &velocity_at(&whole, &poses.arm(discrete.grid(), location, at, NOW))[axis]
            - &cross(&about, &along)[axis]
    }
}

impl Solids for Bodies {
    fn aperture(&self, axis: usize) -> Field {
        self.solid.placement.faces[axis].aperture
    }

    fn capacity(&self) -> Field {
        self.solid.placement.capacity
    }

    fn level(&self) -> Field {
        self.solid.placement.level()
    }

    fn conductance(&self, index: usize, axis: usize) -> Field {
        self.exchanges[index].conductance(&self.solid, axis)
    }

    fn slipping(&self) -> Option<&Slipping> {
        self.slip.as_ref().map(|slip| &slip.fields)
    }

    fn uncover(&self, flow: &Flow, program: &mut Program, time: &Value) {
        if let Some(slip) = &self.slip {
            slip.uncover(&flow.discrete, program, &self.solid, &self.leak, time);
        }
    }

    fn rub(&self, flow: &Flow, program: &mut Program, axis: usize, rate: Field) {
        if let Some(slip) = &self.slip {
            slip.rub(&flow.discrete, program, &self.solid, axis, rate);
        }
    }

    fn give_off(&self, flow: &Flow, program: &mut Program, index: usize, rate: Field, time: &Value) {
        self.exchanges[index].give_off(
            flow,
            program,
            (&self.solid, self.slip.as_ref().map(|slip| &slip.layer)),
            rate,
            time,
        );
    }

    fn vicinity(&self, flow: &Flow, location: Location) -> Vicinity {
        self.solid.vicinity(&flow.grid().inner(location), location)
    }

    fn velocity(&self, flow: &Flow, axis: usize, time: &Value) -> Value {
        self.solid.held(&flow.discrete, Variable::Velocity(axis), &Instant::now(time.clone()))
    }

    fn speed(&self, flow: &Flow, location: Location) -> Value {
        length(&self.solid.rigid_velocity(flow.grid(), location, (self.solid.at(location), NOW)))
    }

    fn uncovered(&self) -> Option<Uncovered> {
        self.uncovered
    }

    fn impose(
        &self,
        flow: &Flow,
        program: &mut Program,
        substep: &Substep,
        advance: Advance,
        solve: &dyn Fn(&mut Program),
    ) {
        let wall: Option<Wall> = Wall::new(&flow.discrete, &self.solid, substep, advance.variable);
        let is_measured: bool =
            substep.is_last || (matches!(advance.variable, Variable::Velocity(_)) && self.free.is_some());
        let plain: Scratch = flow.discrete.scratch();
        if let Some(wall) = &wall {
            if let Variable::Velocity(axis) = advance.variable {
                wall.undo_leak(program, advance, self.leak[axis]);
                advance
                    .whole_values()
                    .for_each(|field| self.cover_sides(flow, program, (advance.variable, field), &wall.held[1]));
            }
            wall.record(program, advance, (is_measured || self.slip.is_some()).then_some(plain.field));
            if let (Some(slip), Variable::Velocity(axis)) = (&self.slip, advance.variable) {
                slip.advance(program, wall, axis, advance, plain.field);
            }
        }
        if let Some(insulation) = self.insulation(flow, advance.variable).filter(|_| advance.is_implicit) {
            insulation.correct_diffusion(program, substep, advance);
        }
        solve(program);
        if let Some(wall) = wall.filter(|_| is_measured) {
            self.loads.measure_stage(flow, program, &wall, advance, plain.field);
            if let (Some(slip), Variable::Velocity(axis)) = (&self.slip, advance.variable) {
                self.loads.measure_slip(flow, program, (&wall, slip), axis);
            }
        }
        let conduction = self.insulation(flow, advance.variable).and_then(|it| it.exchanges.conduction.as_ref());
        if let Some(conduction) = conduction.filter(|_| substep.is_last) {
            let (rate, time) =
                (advance.new.value() / substep.duration(), (substep.start_time() + substep.end_time()) / 2.0);
            conduction.measure(&flow.discrete, program, &self.solid, &rate, &time);
        }
    }

    fn scale_links(
        &self,
        flow: &Flow,
        program: &mut Program,
        substep: &Substep,
        (variable, axis): (Variable, usize),
        links: [Field; 2],
    ) {
        if let Some(wall) = Wall::new(&flow.discrete, &self.solid, substep, variable) {
            wall.scale_links(program, links);
        }
        if let Some(insulation) = self.insulation(flow, variable) {
            insulation.scale_links(program, axis, links);
        }
    }

    fn insulate(
        &self,
        flow: &Flow,
        program: &mut Program,
        (index, axis): (usize, usize),
        [flux, rate]: [Field; 2],
        (time, is_explicit): (&Value, bool),
    ) {
        let Some(insulation) = self.insulation(flow, Variable::Scalar(index)) else { return };
        // With the leak, the flow is free of divergence, and a body that conducts keeps the total to round-off.
        let conducts: Value = insulation.exchanges.conducts(self.solid.at(flow.discrete.location(axis)));
        let (passing, _kept) = (self as &dyn Solids).passing(flow, program, (axis, time), conducts);
        let scalar: Field = flow.field_of(Variable::Scalar(index));
        insulation.replace_flux(program, axis, [scalar, flux], (&passing, is_explicit));
        insulation.complete_rate(program, axis, [scalar, flux, rate], &passing);
    }

    fn close_sides(&self, flow: &Flow, program: &mut Program, index: usize, time: &Value) {
        let variable = Variable::Scalar(index);
        if !self.solid.holds(variable, CENTRES).is_zero() {
            let held: Value = self.solid.held(&flow.discrete, variable, &Instant::now(time.clone()));
            self.cover_sides(flow, program, (variable, flow.field_of(variable)), &held);
        }
    }

    /// What that takes away in all is given to the cut cells, since the fluid as a whole has no room for it.
    fn mask_divergence(&self, flow: &Flow, program: &mut Program, divergence: Field) {
        let slides: bool = flow.case.immersed.iter().any(|body| !body.velocity.iter().all(Formula::is_zero));
        let moves: bool = self.solid.table.any(|body| body.motion.moves());
        if !slides && !moves {
            return;
        }
        let (near, capacity) = (self.vicinity(flow, CENTRES), self.capacity().value());
        let mut open: Value = divergence.value();
        if slides || self.solid.table.bodies.len() > 1 || flow.grid().sides().next().is_some() {
            let ([hidden, room], cut) = (self.masked, &capacity * (-capacity.clone() + 1.0));
            let sums = [(hidden, capacity.choose(0.0, divergence.value())), (room, cut.clone())];
            near.reduce(
                program,
                "bodies",
                sums.map(|(into, of)| Reduction::sum(into, of * volume(flow.grid(), CENTRES))).into(),
            );
            open = open + cut * hidden.value().over(&room.value());
        }
        near.map(program, "bodies", vec![(divergence, capacity.choose(open, 0.0))]);
    }

    fn leak(&self) -> &[Field] {
        &self.leak
    }

    fn give_way(&self, flow: &Flow, program: &mut Program, push: &[Value]) -> Vec<Value> {
        self.free
            .as_ref()
            .map_or(vec![Value::zero(); push.len()], |free| free.give_way(&flow.discrete, program, &self.solid, push))
    }

    fn take_response(&self, program: &mut Program, share: &Value) {
        if let Some(free) = &self.free {
            free.take_response(program, &self.solid, share);
        }
    }

    fn amend_loads(&self, flow: &Flow, program: &mut Program, pressure: Field) {
        self.loads.amend(&flow.discrete, program, &self.solid, pressure);
    }

    fn mix(&self, flow: &Flow, program: &mut Program, axis: usize, field: Field, mixed: Mixed) {
        let own: Value = match mixed {
            Mixed::Velocity | Mixed::Means => self.velocity(flow, axis, &time()),
            Mixed::Acceleration => self.acceleration(&flow.discrete, axis),
        };
        self.cover(flow, program, (Variable::Velocity(axis), field), &own, mixed == Mixed::Means);
        self.cover_sides(flow, program, (Variable::Velocity(axis), field), &own);
    }

    fn starting_turns(&self) -> usize {
        self.free.as_ref().map_or(1, |free| free.starting_turns)
    }

    fn yield_to(&self, flow: &Flow, program: &mut Program, pressure: Field) {
        if let Some(free) = &self.free {
            self.loads.measure_pressure(&flow.discrete, program, &self.solid, pressure, true);
            free.correct(&flow.discrete, program, (&self.solid, &self.loads), None);
        }
    }

    fn take_over(&self, stored: &BTreeMap<String, f64>) -> (Vec<(Register, f64)>, Vec<String>) {
        let (mut values, mut warnings): (Vec<(Register, f64)>, Vec<String>) = Default::default();
        for (row, body) in self.solid.table.each() {
            let has_moved = |freedom: usize| {
                let is_off = |name: &str| {
                    stored.get(&format!("{}.{name}_{freedom}", body.stem())).is_some_and(|&place| place != 0.0)
                };
                is_off("place") || (is_off("given_place") && !body.motion.moves())
            };
            match self.free.as_ref().filter(|_| body.motion.free.is_some()) {
                Some(free) => values.extend(free.take_over((row, body), stored)),
                None if body.is_first() && (0..6).any(has_moved) => warnings.push(format!(
                    "body `{}` had moved in the stored run, and is now where its case puts it; `free = {{ density = 1, axes = [] }}` holds it where it was",
                    body.name
                )),
                None => {}
            }
        }
        (values, warnings)
    }

    fn point_values(&self, flow: &Flow, program: &mut Program, axis: usize, time: &Value, output: Field) {
        let (discrete, cut, own) = (&flow.discrete, &self.solid.placement.faces[axis], self.velocity(flow, axis, time));
        program.assign("fields", flow.grid().whole(cut.location), output, discrete.velocity[axis].value());
        // Away from the surface this adds an exact zero, so the edge of the vicinity does not matter.
        let value: Value = output.value() + (output.value() - &own) * (cut.plane(discrete).middle_over_mean() - 1.0);
        self.vicinity(flow, cut.location).map(program, "fields", vec![(output, value)]);
    }

    /// The velocity less the body's goes on in proportion to the distance, by a fit to the nearest points in the fluid.
    fn continued_values(&self, flow: &Flow, program: &mut Program, axis: usize, time: &Value, output: Field) {
        self.point_values(flow, program, axis, time, output);
        let (grid, cut, own) = (flow.grid(), &self.solid.placement.faces[axis], self.velocity(flow, axis, time));
        let widened = |value: Value| {
            let around = grid.directions().flat_map(|along| [-1, 1].map(|side| value.shifted(along, side)));
            around.sum::<Value>() * NEIGHBOUR_WEIGHT + &value
        };
        let level: Value = cut.level.value() / grid.narrowest_cell();
        let (height, [products, squares]): (Value, [Scratch; 2]) =
            (level.with(Max, 0.0), [(); 2].map(|()| flow.discrete.scratch()));
        let sums = vec![
            (products.field, widened((output.value() - &own) * &height)),
            (squares.field, widened(height.squared())),
        ];
        self.solid.vicinity(&grid.whole(cut.location), cut.location).map(program, "fields", sums);
        let continued: Value = own + &level * widened(products.value()).over(&widened(squares.value()));
        self.vicinity(flow, cut.location).map(
            program,
            "fields",
            vec![(output, level.is_positive().choose(output.value(), continued))],
        );
    }

    /// λ r², in the terms of [`super::cut`].
    fn missed_strain(&self, flow: &Flow, axis: usize) -> Value {
        let cut = &self.solid.placement.faces[axis];
        let excess: Value =
            (flow.discrete.velocity[axis].value() - self.velocity(flow, axis, &time())) / flow.grid().narrowest_cell();
        cut.drag
            .value()
            .with(Less, CLOSED / 2.0)
            .choose(cut.drag.value() / (cut.aperture.value() + cut.surplus.value()) * excess.squared(), 0.0)
    }
}
