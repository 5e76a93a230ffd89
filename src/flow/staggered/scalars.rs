//! Scalars at the cell centres: in flux form, with a value or a gradient at each side.

use std::sync::Arc;

use super::viscous::laplacian;
use crate::case::{Condition, Scalar, side_name};
use crate::compute::{Coupling, Field, Line, Op, Program, Reduction, Sweep, Term, Value};
use crate::flow::fields::ScalarFields;
use crate::flow::shared::fill_sides;
use crate::flow::{Flow, Measured, dt, time};
use crate::formula::{Formula, Variable};
use crate::grid::{Axis, CENTRES, Place, Region};
use crate::scheme::{Band, Damping, FluxOperators, LineOperator, Space, Stage};

impl Flow {
    fn scalars(&self) -> impl Iterator<Item = (usize, &Scalar, ScalarFields)> {
        self.case.scalars.iter().enumerate().map(|(index, scalar)| (index, scalar, self.fields.scalars[index]))
    }

    /// Sets a scalar's end values, with what is given blended from `moments`.
    fn close_scalar(&self, program: &mut Program, index: usize, moments: &[(f64, f64)]) {
        let (scalar, field) = (&self.case.scalars[index], self.fields.scalars[index].value);
        fill_sides(self.grid(), program, (field, CENTRES), |axis, end, side| match &scalar.sides[axis][end] {
            Condition::Value(value) => {
                self.blended(&self.case.stored(Variable::Scalar(index), value), CENTRES, moments)
            }
            Condition::Gradient(gradient) => {
                let weight: f64 = self.end_slope(axis, end).at(side as isize);
                field.dot(axis, side, &self.zero_slope(axis, end)) + self.blended(gradient, CENTRES, moments) / weight
            }
        });
    }

    pub fn start_scalars(&self, program: &mut Program) {
        for (index, _, fields) in self.scalars() {
            self.bound_scalar(program, index, fields.value);
            self.bodies.start(program, Variable::Scalar(index), fields.value);
            self.bodies.fill(program, Variable::Scalar(index), fields.value);
            self.close_scalar(program, index, &[(0.0, 1.0)]);
        }
    }

    /// Puts each scalar's source, convection and explicit diffusion in its spare field.
    pub fn scalar_tendencies(&self, program: &mut Program, velocity: &[Field], stage: &Stage) {
        let (inner, is_stencil) = (self.grid().inner(CENTRES), self.case.method.space == Space::Central2);
        for (_, scalar, ScalarFields { value, spare, .. }) in self.scalars() {
            let mut so_far: Value =
                self.with_flow(program, &scalar.source, CENTRES, velocity, &(time() + dt() * stage.start));
            // A source may read many fields, so it has a pass of its own.
            if scalar.source.uses_flow() {
                program.assign("source", inner.clone(), spare, std::mem::replace(&mut so_far, spare.value()));
            }
            let diffusivity: f64 = if self.implicit { 0.0 } else { scalar.diffusivity };
            if is_stencil {
                let along = |axis: usize| {
                    let flux: Value = velocity[axis].value() * self.on_face(value, axis);
                    value.value().difference(axis, &self.fluxes[axis].diffusion) * diffusivity
                        - self.outflow(&flux, axis)
                };
                program.assign(
                    "scalar transport",
                    inner.clone(),
                    spare,
                    so_far + self.directions().map(along).sum::<Value>(),
                );
                continue;
            }
            for axis in self.directions() {
                let flux: Field = self.flux(program, scalar, [value, velocity[axis]], axis, diffusivity);
                let divergence = Line::new(axis, &self.operators[axis].divergence, flux, -1.0);
                let base: Value = std::mem::replace(&mut so_far, spare.value());
                program.combine("scalar transport", inner.clone(), spare, base, vec![divergence]);
            }
        }
    }

    /// Records a scalar's flux through the faces along `axis`, and returns the field that holds it.
    fn flux(
        &self,
        program: &mut Program,
        scalar: &Scalar,
        [input, carrier]: [Field; 2],
        axis: usize,
        diffusivity: f64,
    ) -> Field {
        let (FluxOperators { value: [forward, backward], slope, .. }, output) =
            (&self.fluxes[axis], self.fields.work[0]);
        let mut terms: Vec<Term> = match self.case.method.space.is_upwind() {
            true => vec![Term::new(forward, Coupling::Positive, 1.0), Term::new(backward, Coupling::Negative, 1.0)],
            false => vec![Term::new(forward, Coupling::Advective, 1.0)],
        };
        terms.extend((diffusivity > 0.0).then(|| Term::new(slope, Coupling::Plain, -diffusivity)));
        let along: &Axis = &self.grid().axes[axis];
        let is_adrift = |end: usize| {
            let is_open: bool = self.case.sides[axis].as_ref().is_some_and(|sides| sides[end].is_open(axis));
            is_open && matches!(scalar.sides[axis][end], Condition::Gradient(_))
        };
        let damping: Option<Arc<Damping>> =
            self.case.method.damping_along(along).map(|strengths| {
                Arc::new(Damping::of_flux(along, strengths, [0, 1].map(is_adrift), scalar.diffusivity))
            });
        let region: Region = self.grid().inner(CENTRES).along(axis, forward.outputs());
        let sweep = Sweep { axis, region, input, carrier: Some(carrier), terms, damping, output, accumulate: false };
        program.push("scalar flux", Op::Sweep(sweep));
        output
    }

    /// Takes the scalars through one of the `stages`, from their tendencies.
    pub fn advance_scalars(&self, program: &mut Program, stages: &[Stage], number: usize) {
        let (stage, inner, moments) = (&stages[number], self.grid().inner(CENTRES), self.moments(stages, number));
        let ([new, old], duration) = (self.stage_weights(stage, stages.len() == 1), dt() * stage.length());
        for (index, scalar, ScalarFields { value, spare, memory, .. }) in self.scalars() {
            let change: Value = spare.value() * &new + memory.value() * &old;
            let kept: Vec<(Field, Value)> =
                stage.remembers.then(|| (memory, spare.value() + memory.value() * stage.keep)).into_iter().collect();
            if self.implicit && scalar.diffusivity > 0.0 {
                self.diffuse(program, index, stage, change, kept);
            } else {
                program.combine_with("scalar update", inner.clone(), (value, value.value() + change), Vec::new(), kept);
                self.bodies.push(program, Variable::Scalar(index), value, &duration);
            }
            self.bodies.hold(program, Variable::Scalar(index), value, stage, None);
            self.bodies.fill(program, Variable::Scalar(index), value);
            self.bound_scalar(program, index, value);
            self.close_scalar(program, index, &moments);
        }
    }

    /// Between periodic, even cells the scheme's own second derivative conserves the total too, in a narrower band.
    fn implicit_diffusion(&self, axis: usize) -> Arc<LineOperator> {
        let second: &Arc<LineOperator> = &self.operators[axis].second[0];
        if second.is_circulant() { second } else { &self.fluxes[axis].diffusion }.clone()
    }

    /// Adds an explicit `change` and implicit diffusion. `kept` is assigned with the first.
    fn diffuse(&self, program: &mut Program, index: usize, stage: &Stage, change: Value, kept: Vec<(Field, Value)>) {
        let (scalar, ScalarFields { value, spare, .. }) = (&self.case.scalars[index], self.fields.scalars[index]);
        let (grid, duration) = (self.grid(), dt() * stage.length());
        let changes = |formula: &Formula, share: f64| {
            self.blended(formula, CENTRES, &[(stage.start + share, 1.0), (stage.start, -1.0)])
                * f64::from(formula.depends_on_time())
        };
        // The solve gives the change no slope, so a gradient that changes takes its implicit share here.
        for (axis, end) in grid.sides() {
            let (Condition::Gradient(gradient), side) =
                (&scalar.sides[axis][end], grid.axes[axis].side(Place::Centre, end))
            else {
                continue;
            };
            let shift: Value = changes(gradient, stage.implicit) / self.end_slope(axis, end).at(side as isize);
            program.assign("sides", grid.inner(CENTRES).layer(axis, side), value, value.value() + shift);
        }
        let seconds: Vec<Arc<LineOperator>> = self.directions().map(|axis| self.implicit_diffusion(axis)).collect();
        let lines: Vec<Line> = laplacian(&seconds, value, &(&duration * scalar.diffusivity));
        program.combine_with("scalar update", grid.inner(CENTRES), (spare, change), lines, kept);
        self.bodies.push(program, Variable::Scalar(index), spare, &duration);
        let side_change = |axis: usize, end: usize| match &scalar.sides[axis][end] {
            Condition::Value(value) => changes(&self.case.stored(Variable::Scalar(index), value), stage.length()),
            Condition::Gradient(_) => Value::zero(),
        };
        let moves: bool = grid.sides().any(|(axis, end)| !side_change(axis, end).is_zero());
        if moves {
            fill_sides(grid, program, (spare, CENTRES), |axis, end, _| side_change(axis, end));
        }
        let is_level = |axis: usize, end: usize| matches!(scalar.sides[axis][end], Condition::Gradient(_));
        self.solve_viscous(
            program,
            (spare, CENTRES),
            &seconds,
            is_level,
            moves,
            &(dt() * (stage.implicit * scalar.diffusivity)),
        );
        program.assign("scalar update", grid.inner(CENTRES), value, value.value() + spare.value());
    }

    /// Each scalar's mean and extremes, and its mean diffusive flux into the fluid at each side.
    pub fn measure_scalars(&mut self, program: &mut Program) -> Vec<Measured> {
        let (case, mut measures) = (self.case.clone(), Vec::new());
        for (index, Scalar { name, diffusivity, .. }) in case.scalars.iter().enumerate() {
            let (value, reported) = (self.fields.scalars[index].value, case.reported(Variable::Scalar(index)));
            let ([mean, least, most], inner): (_, Region) =
                ([(); 3].map(|()| self.storage.register()), case.grid.inner(CENTRES));
            let extremes = [Reduction::max(least, -value.value()), Reduction::max(most, value.value())];
            program.reduce(
                "measure",
                inner.clone(),
                [&extremes[..], &[Reduction::sum(mean, self.cell_weight(None) * value.value())]].concat(),
            );
            measures.push(Measured::of(format!("scalar.{name}.mean"), mean, reported));
            measures.push(Measured::of(format!("scalar.{name}.min"), least, move |negative| reported(-negative)));
            measures.push(Measured::of(format!("scalar.{name}.max"), most, reported));
            for (axis, end) in case.grid.sides() {
                let (flux, side) = (self.storage.register(), case.grid.axes[axis].side(Place::Centre, end));
                let inward: Band = self.end_slope(axis, end).scaled([-1.0, 1.0][end] * diffusivity);
                let density: Value = self.cell_weight(Some(axis)) * value.dot(axis, side, &inward);
                program.reduce("measure", inner.clone().layer(axis, side), vec![Reduction::sum(flux, density)]);
                measures.push(Measured::sum(format!("wall.{}.flux_{name}", side_name(axis, end)), vec![flux]));
            }
        }
        measures
    }
}
