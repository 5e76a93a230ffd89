//! The bodies' part in a step, as the recipes and the scalars ask for it.

use super::Bodies;
use super::insulation::Insulation;
use super::solid::{Instant, Solid};
use super::wall::Wall;
use crate::compute::{Field, Program, Value};
use crate::flow::inputs::time;
use crate::flow::{Advance, Flow, Mixed, Scratch, Solids, Substep};
use crate::formula::{Formula, Variable};
use crate::grid::{CENTRES, Region};

impl Bodies {
    fn walls<'a>(&'a self, flow: &'a Flow, substep: &'a Substep, variable: Variable) -> Vec<Wall<'a>> {
        self.solids
            .iter()
            .filter_map(|solid| Wall::new(&flow.discrete, &self.placement, solid, substep, variable))
            .collect()
    }

    fn insulations<'a>(&'a self, flow: &'a Flow, variable: Variable) -> Vec<Insulation<'a>> {
        let Variable::Scalar(index) = variable else { return Vec::new() };
        let insulating = self.solids.iter().filter(|solid| solid.insulates(&flow.discrete, index));
        insulating
            .map(|solid| Insulation { discrete: &flow.discrete, placement: &self.placement, solid, index })
            .collect()
    }

    /// Gives the covered share of a variable's inner points a body's `own` value.
    pub(super) fn cover(
        &self,
        flow: &Flow,
        program: &mut Program,
        solid: &Solid,
        (variable, field): (Variable, Field),
        own: &Value,
    ) {
        let cut = self.placement.cut_of(variable);
        let mixed: Value = cut.aperture.value().choose(own + cut.aperture.value() * (field.value() - own), own);
        self.placement.map(program, solid, (&flow.grid().inner(cut.location), cut.location), vec![(field, mixed)]);
    }

    /// Gives it to the points on the sides that a body covers for good, so that it does not rub against the box.
    fn cover_sides(
        &self,
        flow: &Flow,
        program: &mut Program,
        solid: &Solid,
        (variable, field): (Variable, Field),
        own: &Value,
    ) {
        let (grid, cut) = (flow.grid(), self.placement.cut_of(variable));
        for (axis, end, side) in flow.case.each_side().filter(|_| solid.is_container || !solid.moves()) {
            // Only a container takes out through one wall what it brings in through another.
            if variable != Variable::Velocity(axis) || (solid.is_container && !side.is_open(axis) && !own.is_zero()) {
                let points: Region = grid.side(grid.inner(cut.location), cut.location, axis, end);
                self.placement.map(
                    program,
                    solid,
                    (&points, cut.location),
                    vec![(field, cut.aperture.value().choose(field.value(), own))],
                );
            }
        }
    }
}

impl Solids for Bodies {
    fn aperture(&self, axis: usize) -> Field {
        self.placement.faces[axis].aperture
    }

    fn capacity(&self) -> Field {
        self.placement.capacity
    }

    fn last_potential(&self) -> Field {
        self.last_potential
    }

    fn mix(&self, flow: &Flow, program: &mut Program, axis: usize, field: Field, mixed: Mixed) {
        let (discrete, instant) = (&flow.discrete, Instant::now(time()));
        for solid in &self.solids {
            let own: Value = match mixed {
                Mixed::Velocity => solid.velocity(discrete, axis, discrete.location(axis), &instant),
                Mixed::Acceleration => solid.acceleration(discrete, axis, &instant),
            };
            self.cover(flow, program, solid, (Variable::Velocity(axis), field), &own);
            self.cover_sides(flow, program, solid, (Variable::Velocity(axis), field), &own);
        }
    }

    fn are_free(&self) -> bool {
        self.solids.iter().any(|solid| solid.free.is_some())
    }

    fn yield_to(&self, flow: &Flow, program: &mut Program, pressure: Field) {
        for solid in &self.solids {
            if let Some(free) = &solid.free {
                free.correct(program, &self.loads(flow, solid, time()), pressure, None);
            }
        }
    }

    fn impose(
        &self,
        flow: &Flow,
        program: &mut Program,
        substep: &Substep,
        advance: Advance,
        solve: &dyn Fn(&mut Program),
    ) {
        let walls: Vec<Wall> = self.walls(flow, substep, advance.variable);
        let is_velocity: bool = matches!(advance.variable, Variable::Velocity(_));
        let is_measured = |wall: &&Wall| substep.is_last || (is_velocity && wall.solid.free.is_some());
        let plain: Scratch = flow.discrete.scratch();
        for wall in &walls {
            wall.undo_leak(program, advance, self.last_potential);
            for field in advance.whole_values().filter(|_| is_velocity) {
                self.cover_sides(flow, program, wall.solid, (advance.variable, field), &wall.held[1]);
            }
        }
        for wall in &walls {
            wall.record(program, advance, is_measured(&wall).then_some(plain.field));
        }
        if advance.is_implicit {
            for insulation in self.insulations(flow, advance.variable) {
                insulation.correct_diffusion(program, substep, advance);
            }
        }
        solve(program);
        for wall in walls.iter().filter(is_measured) {
            self.loads(flow, wall.solid, substep.end_time()).measure_stage(program, wall, advance, plain.field);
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
        for wall in self.walls(flow, substep, variable) {
            wall.scale_links(program, links);
        }
        for insulation in self.insulations(flow, variable) {
            insulation.scale_links(program, axis, links);
        }
    }

    fn insulate(
        &self,
        flow: &Flow,
        program: &mut Program,
        (index, axis): (usize, usize),
        [flux, rate]: [Field; 2],
        moment: (&Value, f64),
    ) {
        let (insulations, scalar) =
            (self.insulations(flow, Variable::Scalar(index)), flow.field_of(Variable::Scalar(index)));
        for insulation in &insulations {
            insulation.replace_flux(program, axis, [scalar, flux], moment);
        }
        for insulation in &insulations {
            insulation.complete_rate(program, axis, [scalar, flux, rate], moment.0);
        }
    }

    fn close_sides(&self, flow: &Flow, program: &mut Program, index: usize, time: &Value) {
        let variable = Variable::Scalar(index);
        for solid in &self.solids {
            if let Some(held) = solid.held(&flow.discrete, variable, &Instant::now(time.clone())) {
                self.cover_sides(flow, program, solid, (variable, flow.field_of(variable)), &held);
            }
        }
    }

    fn mask_divergence(&self, flow: &Flow, program: &mut Program, divergence: Field) {
        let cells: Region = flow.grid().inner(CENTRES);
        for (solid, given) in self.solids.iter().zip(&flow.case.immersed) {
            if solid.moves() || !given.velocity.iter().all(Formula::is_zero) {
                let masked: Value = self.placement.capacity.value().choose(divergence.value(), 0.0);
                self.placement.map(program, solid, (&cells, CENTRES), vec![(divergence, masked)]);
            }
        }
    }

    fn point_values(&self, flow: &Flow, program: &mut Program, axis: usize, output: Field) {
        let (discrete, cut) = (&flow.discrete, self.placement.faces[axis]);
        program.assign("fields", flow.grid().whole(cut.location), output, discrete.velocity[axis].value());
        for solid in &self.solids {
            let own: Value = solid.velocity(discrete, axis, cut.location, &Instant::now(time()));
            let value: Value = &own + (output.value() - &own) * cut.plane(discrete).middle_over_mean();
            self.placement.map(program, solid, (&discrete.inner(axis), cut.location), vec![(output, value)]);
        }
    }
}
