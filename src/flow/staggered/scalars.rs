//! Scalars at the cell centres: carried like a velocity component, with a value or a gradient at each side.

use crate::case::{Condition, Scalar, side_name};
use crate::compute::{Field, Line, Op, Program, Reduction, Sweep, Term, Value};
use crate::flow::fields::ScalarFields;
use crate::flow::shared::fill_sides;
use crate::flow::{Flow, Measured, dt, time};
use crate::formula::{Formula, Variable};
use crate::grid::{CENTRES, Place, Region, on_faces};
use crate::scheme::{Band, Stage};

impl Flow {
    fn scalars(&self) -> impl Iterator<Item = (usize, &Scalar, ScalarFields)> {
        self.case.scalars.iter().enumerate().map(|(index, scalar)| (index, scalar, self.fields.scalars[index]))
    }

    /// Sets a scalar's end values, with what is given blended from `moments`.
    fn close_scalar(&self, program: &mut Program, scalar: &Scalar, field: Field, moments: &[(f64, f64)]) {
        fill_sides(self.grid(), program, (field, CENTRES), |axis, end, side| match &scalar.sides[axis][end] {
            Condition::Value(value) => self.blended(value, CENTRES, moments),
            Condition::Gradient(gradient) => {
                let weight: f64 = self.end_slope(axis, end).at(side as isize);
                field.dot(axis, side, &self.zero_slope(axis, end)) + self.blended(gradient, CENTRES, moments) / weight
            }
        });
    }

    pub fn start_scalars(&self, program: &mut Program) {
        for (index, scalar, fields) in self.scalars() {
            self.bodies.start(program, Variable::Scalar(index), fields.value);
            self.bodies.fill(program, Variable::Scalar(index), fields.value);
            self.close_scalar(program, scalar, fields.value, &[(0.0, 1.0)]);
        }
    }

    /// Puts each scalar's source, convection and explicit diffusion in its spare field.
    pub fn scalar_tendencies(&self, program: &mut Program, velocity: &[Field], stage: &Stage) {
        let (inner, diffusivity) =
            (self.grid().inner(CENTRES), |scalar: &Scalar| if self.implicit { 0.0 } else { scalar.diffusivity });
        for (_, scalar, ScalarFields { value, spare, .. }) in self.scalars() {
            let source: Value =
                self.with_flow(program, &scalar.source, CENTRES, velocity, &(time() + dt() * stage.start));
            let stencil = |axis: usize| {
                let flux: Value = velocity[axis].value() * self.on_face(value, axis);
                value.value().difference(axis, &self.operators[axis].second[0]) * diffusivity(scalar)
                    - self.outflow(&flux, axis)
            };
            if self.has_stencil_tendency() {
                // A source may read many fields, so it has a pass of its own.
                let rest: Value = if scalar.source.uses_flow() {
                    program.assign("source", inner.clone(), spare, source);
                    spare.value()
                } else {
                    source
                };
                program.assign(
                    "scalar transport",
                    inner.clone(),
                    spare,
                    rest + self.directions().map(stencil).sum::<Value>(),
                );
            } else if !source.is_zero() {
                program.assign("source", inner.clone(), spare, source);
            }
        }
        for axis in self.directions().filter(|_| !self.has_stencil_tendency() && !self.case.scalars.is_empty()) {
            let (operators, carrier) = (&self.operators[axis], self.fields.work[0]);
            self.interpolate(program, velocity[axis], on_faces(&[axis]), axis, carrier);
            for (_, scalar, ScalarFields { value: input, spare: output, .. }) in self.scalars() {
                let firsts = Some([&operators.first[0], &operators.first_mirrored[0]]);
                let terms: Vec<Term> = self.transport_terms(firsts, &operators.second[0], diffusivity(scalar));
                let (region, accumulate) = (inner.clone(), axis > 0 || !scalar.source.is_zero());
                program.push(
                    "scalar transport",
                    Op::Sweep(Sweep { axis, region, input, carrier: Some(carrier), terms, output, accumulate }),
                );
            }
        }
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
            self.close_scalar(program, scalar, value, &moments);
        }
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
        let lines: Vec<Line> = self.laplacian(value, CENTRES, &(&duration * scalar.diffusivity));
        program.combine_with("scalar update", grid.inner(CENTRES), (spare, change), lines, kept);
        self.bodies.push(program, Variable::Scalar(index), spare, &duration);
        let side_change = |axis: usize, end: usize| match &scalar.sides[axis][end] {
            Condition::Value(value) => changes(value, stage.length()),
            Condition::Gradient(_) => Value::zero(),
        };
        let moves: bool = grid.sides().any(|(axis, end)| !side_change(axis, end).is_zero());
        if moves {
            fill_sides(grid, program, (spare, CENTRES), |axis, end, _| side_change(axis, end));
        }
        let is_level = |axis: usize, end: usize| matches!(scalar.sides[axis][end], Condition::Gradient(_));
        self.solve_viscous(program, (spare, CENTRES), is_level, moves, &(dt() * (stage.implicit * scalar.diffusivity)));
        program.assign("scalar update", grid.inner(CENTRES), value, value.value() + spare.value());
    }

    /// Each scalar's mean and extremes, and its mean diffusive flux into the fluid at each side.
    pub fn measure_scalars(&mut self, program: &mut Program) -> Vec<Measured> {
        let (case, mut measures) = (self.case.clone(), Vec::new());
        for (Scalar { name, diffusivity, .. }, ScalarFields { value, .. }) in
            case.scalars.iter().zip(self.fields.scalars.clone())
        {
            let ([mean, least, most], inner): (_, Region) =
                ([(); 3].map(|()| self.storage.register()), case.grid.inner(CENTRES));
            let extremes = [Reduction::max(least, -value.value()), Reduction::max(most, value.value())];
            program.reduce(
                "measure",
                inner.clone(),
                [&extremes[..], &[Reduction::sum(mean, self.cell_weight(None) * value.value())]].concat(),
            );
            measures.push(Measured::sum(format!("scalar.{name}.mean"), vec![mean]));
            measures.push(Measured::negated(format!("scalar.{name}.min"), least));
            measures.push(Measured::sum(format!("scalar.{name}.max"), vec![most]));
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
