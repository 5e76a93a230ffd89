//! Fixed bodies, on the same grid and with the same pressure solve.
//!
//! Inside a body a variable is held at the body's value. At a point next to it, the variable is drawn to
//! that value at the rate that makes the three-point Laplacian end on the true surface. The force that
//! does so is carried from stage to stage, like the pressure, so a steady state does not depend on the step.

use std::sync::Arc;

use crate::case::{Body, Case};
use crate::compute::{Field, Op, Program, Reduction, Register, Sparse, SparseRow, Storage, Value};
use crate::flow::{Flow, Measured, dt, time};
use crate::formula::{AXIS_NAMES, Formula, Variable};
use crate::geometry::{Cut, Immersion, Shape, thin_place};
use crate::grid::{CENTRES, Layout, Region, on_faces};
use crate::scheme::Stage;

/// Some points of a field, copied to a list and back.
#[derive(Clone)]
struct List {
    values: Field,
    gather: Arc<[SparseRow]>,
    scatter: Arc<[SparseRow]>,
}

impl List {
    /// Each row's sum goes to the list, and from there to its target.
    fn new(rows: Vec<SparseRow>, storage: &mut Storage) -> Self {
        let scatter = rows
            .iter()
            .enumerate()
            .map(|(item, row)| SparseRow { target: row.target, terms: vec![(item, 1.0)] })
            .collect();
        let gather: Arc<[SparseRow]> =
            rows.into_iter().enumerate().map(|(target, row)| SparseRow { target, ..row }).collect();
        Self { values: storage.field(Layout::aligned([gather.len(), 1, 1], 0)), gather, scatter }
    }

    fn region(&self) -> Region {
        self.values.layout.whole()
    }

    fn read(&self, program: &mut Program, input: Field, scale: Value, accumulate: bool) {
        program.push(
            "bodies",
            Op::Sparse(Sparse { input, output: self.values, rows: self.gather.clone(), scale, accumulate }),
        );
    }

    /// `input` is a list like this one.
    fn write(&self, program: &mut Program, input: Field, output: Field, scale: Value, accumulate: bool) {
        program.push("bodies", Op::Sparse(Sparse { input, output, rows: self.scatter.clone(), scale, accumulate }));
    }
}

/// What one body does to one variable.
#[derive(Clone)]
struct Grip {
    body: usize,
    variable: Variable,
    wanted: Formula,
    list: List,
    force: Field,
    /// Tables over the list. The time is that in which the variable is drawn in: zero inside.
    position: [Value; 3],
    time: Value,
    volume: Value,
}

impl Grip {
    fn at(&self, formula: &Formula, time: &Value) -> Value {
        formula.split(|_| 0.0).whole().substitute(|variable| {
            if let Variable::Position(axis) = variable { self.position[*axis].clone() } else { time.clone() }
        })
    }
}

#[derive(Default)]
pub struct Bodies {
    grips: Vec<Grip>,
    /// Variables that the bodies only hide, and the means that fill them in.
    fills: Vec<(Variable, List)>,
}

impl Bodies {
    pub fn new(case: &Case, storage: &mut Storage) -> Self {
        let (grid, mut bodies) = (&case.grid, Self::default());
        let shapes: Vec<&Shape> = case.bodies.iter().map(|body| &body.shape).collect();
        if shapes.is_empty() {
            return bodies;
        }
        let mut grip = |variable: Variable,
                        cuts: &[Vec<Cut>],
                        diffusivity: f64,
                        wanted: &dyn Fn(usize) -> Option<Formula>| {
            for (body, cuts) in cuts.iter().enumerate() {
                let cuts: Vec<&Cut> =
                    cuts.iter().filter(|cut| diffusivity > 0.0 || cut.stiffness.is_infinite()).collect();
                let (Some(wanted), false) = (wanted(body), cuts.is_empty()) else { continue };
                let table = |entry: &dyn Fn(&Cut) -> f64| Value::table(0, cuts.iter().map(|cut| entry(cut)));
                let list = List::new(
                    cuts.iter().map(|cut| SparseRow { target: cut.index, terms: vec![(cut.index, 1.0)] }).collect(),
                    storage,
                );
                bodies.grips.push(Grip {
                    body,
                    variable,
                    wanted,
                    force: storage.field(list.values.layout),
                    list,
                    position: [0, 1, 2].map(|axis| table(&|cut| cut.position[axis])),
                    time: table(&|cut| {
                        if cut.stiffness.is_infinite() { 0.0 } else { (1.0 / (diffusivity * cut.stiffness)).min(1e30) }
                    }),
                    volume: table(&|cut| cut.volume),
                });
            }
        };
        let faces: Vec<Immersion> =
            grid.directions().map(|axis| Immersion::new(grid, &shapes, on_faces(&[axis]))).collect();
        for (axis, faces) in faces.iter().enumerate() {
            grip(Variable::Velocity(axis), &faces.cuts(), case.fluid.viscosity, &|body| {
                Some(case.bodies[body].velocity[axis].clone())
            });
        }
        let centres = Immersion::new(grid, &shapes, CENTRES);
        // Left to itself, the pressure in closed cells would grow until it stopped the flow that the
        // wider stencils reach.
        let mut fills = vec![(
            Variable::Pressure,
            centres.extension(|cell| grid.directions().all(|axis| faces[axis].closes(cell, axis))),
        )];
        let cuts: Vec<Vec<Cut>> = if case.scalars.is_empty() { Vec::new() } else { centres.cuts() };
        for (index, scalar) in case.scalars.iter().enumerate() {
            let value = |body: usize| case.bodies[body].values[index].clone();
            let stored = |body: usize| value(body).map(|value| case.stored(Variable::Scalar(index), &value));
            grip(Variable::Scalar(index), &cuts, scalar.diffusivity, &stored);
            fills.push((
                Variable::Scalar(index),
                centres.extension(|cell| centres.owner(cell).is_some_and(|body| value(body).is_none())),
            ));
        }
        let used = fills.into_iter().filter(|fill| !fill.1.is_empty());
        Self { fills: used.map(|(variable, rows)| (variable, List::new(rows, storage))).collect(), ..bodies }
    }

    fn gripping(&self, variable: Variable) -> impl Iterator<Item = &Grip> {
        self.grips.iter().filter(move |grip| grip.variable == variable)
    }

    /// The forces, which one step leaves to the next.
    pub fn carried(&self) -> Vec<Field> {
        self.grips.iter().map(|grip| grip.force).collect()
    }

    /// Whether a body has no point of the grid, for some velocity component.
    fn is_missed(&self, body: usize, dimensions: usize) -> bool {
        (0..dimensions).any(|axis| self.gripping(Variable::Velocity(axis)).all(|grip| grip.body != body))
    }

    /// Gives `field` the bodies' values inside them, and forgets the forces.
    pub fn start(&self, program: &mut Program, variable: Variable, field: Field) {
        for grip @ Grip { list, .. } in self.gripping(variable) {
            list.read(program, field, 1.0.into(), false);
            let started: Value = grip.time.choose(list.values.value(), grip.at(&grip.wanted, &time()));
            program.map("bodies", list.region(), vec![(list.values, started), (grip.force, Value::zero())]);
            list.write(program, list.values, field, 1.0.into(), false);
        }
    }

    /// Adds what the carried forces do over `duration`.
    pub fn push(&self, program: &mut Program, variable: Variable, field: Field, duration: &Value) {
        self.gripping(variable).for_each(|grip| grip.list.write(program, grip.force, field, duration.clone(), true));
    }

    /// Corrects the forces and the `field` that they have pushed, by backward Euler. That field may
    /// still have a pressure gradient to lose, `leading` by some time.
    pub fn hold(
        &self,
        program: &mut Program,
        variable: Variable,
        field: Field,
        stage: &Stage,
        leading: Option<(Field, &Value)>,
    ) {
        let duration: Value = dt() * stage.length().abs();
        for grip @ Grip { list, force, .. } in self.gripping(variable) {
            list.read(program, field, 1.0.into(), false);
            leading.into_iter().for_each(|(gradient, lead)| list.read(program, gradient, -lead.clone(), true));
            let excess: Value = list.values.value() - grip.at(&grip.wanted, &(time() + dt() * stage.end));
            let gain: Value = -(excess + force.value() * &grip.time) / (&grip.time + &duration);
            // A stage that goes back in time would correct the force the wrong way.
            let kept: Option<(Field, Value)> = (stage.length() > 0.0).then(|| (*force, force.value() + &gain));
            program.map("bodies", list.region(), [(list.values, gain)].into_iter().chain(kept).collect());
            list.write(program, list.values, field, duration.clone(), true);
        }
    }

    pub fn fill(&self, program: &mut Program, variable: Variable, field: Field) {
        for (_, list) in self.fills.iter().filter(|fill| fill.0 == variable) {
            list.read(program, field, 1.0.into(), false);
            list.write(program, list.values, field, 1.0.into(), false);
        }
    }
}

impl Flow {
    /// What is allowed of the bodies, but probably a mistake.
    pub fn body_warnings(&self) -> Vec<String> {
        let warnings = |(index, Body { name, shape, .. }): (usize, &Body)| {
            let open = (shape.open_edges() > 0)
                .then(|| format!("its mesh is open, at {} edges, so its inside is a guess", shape.open_edges()));
            let thin: Option<String> = match thin_place(self.grid(), shape) {
                Some(place) => Some(format!(
                    "it is thinner than a cell near {:.4?}, and will leak there",
                    &place.to_array()[..self.grid().dimensions]
                )),
                None => self
                    .bodies
                    .is_missed(index, self.grid().dimensions)
                    .then(|| "it is outside the box, inside another body, or thinner than a cell".into()),
            };
            open.into_iter().chain(thin).map(|fault| format!("body `{name}`: {fault}")).collect::<Vec<String>>()
        };
        self.case.bodies.iter().enumerate().flat_map(warnings).collect()
    }

    /// The force and torque on each body, and what it gives off of each scalar. All are what the body
    /// does to the grid's points, less what goes into the points inside it.
    pub fn measure_bodies(&mut self, program: &mut Program) -> Vec<Measured> {
        let (case, grips, mut parts): (_, Vec<Grip>, Vec<(String, Register)>) =
            (self.case.clone(), self.bodies.grips.clone(), Vec::new());
        for grips in grips.chunk_by(|a, b| a.variable == b.variable) {
            let (formula, location, uniform) = match grips[0].variable {
                Variable::Velocity(axis) => (&case.fluid.force[axis], on_faces(&[axis]), self.driving_force(axis)),
                Variable::Scalar(index) => (&case.scalars[index].source, CENTRES, Value::zero()),
                other => unreachable!("no body grips {other:?}"),
            };
            let source: Value = self.with_flow(program, formula, location, &self.fields.velocity, &time());
            program.assign("bodies", case.grid.inner(location), self.fields.work[1], source + uniform);
            for grip in grips {
                let (body, list) = (&case.bodies[grip.body], &grip.list);
                list.read(program, self.fields.work[1], 1.0.into(), false);
                let inside: Value = list.values.value() - grip.at(&grip.wanted.derivative(Variable::Time), &time());
                let given: Value = (grip.force.value() + grip.time.choose(0.0, inside)) * &grip.volume;
                let totals: Vec<(String, Value)> = match grip.variable {
                    Variable::Velocity(axis) => {
                        let torque = |about: usize| {
                            let lever: usize = 3 - axis - about;
                            let arm: Value = (&grip.position[lever] - body.pivot[lever])
                                * if (about + 1) % 3 == lever { -1.0 } else { 1.0 };
                            (format!("torque_{}", AXIS_NAMES[about]), arm * &given)
                        };
                        let torques = case.grid.rotations().filter(|&about| about != axis).map(torque);
                        torques.chain([(format!("force_{}", AXIS_NAMES[axis]), -given.clone())]).collect()
                    }
                    variable => case
                        .fields()
                        .iter()
                        .filter(|field| field.1 == variable)
                        .map(|field| (format!("flux_{}", field.0), given.clone()))
                        .collect(),
                };
                let registers: Vec<Register> = totals.iter().map(|_| self.storage.register()).collect();
                program.reduce(
                    "bodies",
                    list.region(),
                    registers.iter().zip(&totals).map(|(&into, total)| Reduction::sum(into, total.1.clone())).collect(),
                );
                parts.extend(totals.iter().map(|total| format!("body.{}.{}", body.name, total.0)).zip(registers));
            }
        }
        let names = case.history_names().into_iter().filter(|name| name.starts_with("body."));
        names
            .map(|name| {
                Measured::sum(name.clone(), parts.iter().filter(|part| part.0 == name).map(|part| part.1).collect())
            })
            .collect()
    }
}
