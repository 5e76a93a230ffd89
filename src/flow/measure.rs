//! What is measured on the device: integrals, errors, and values at given points.

use super::{Flow, time};
use crate::compute::{Field, Gather, Line, Op, Program, Reduction, Register, Store, Value};
use crate::formula::{AXIS_NAMES, Formula, Variable};
use crate::grid::{CENTRES, Layout, Location, Region, on_faces};
use crate::scheme::{Taps, quadrature};

/// Probes and profiles interpolate on so many points along each axis.
const SAMPLE_WIDTH: usize = 6;

/// A field, where its points are, and which of them hold values.
#[derive(Clone, Debug)]
pub struct Located {
    pub field: Field,
    pub location: Location,
    pub region: Region,
}

/// A quantity that follows from registers.
pub struct Measured {
    pub name: String,
    parts: Vec<Register>,
    finish: fn(f64) -> f64,
}

impl Measured {
    pub fn value(&self, registers: &[f64]) -> f64 {
        (self.finish)(self.parts.iter().map(|part| part.of(registers)).sum())
    }
}

impl Flow {
    /// Records what a variable of the flow needs, and says where it then is. The pressure must have
    /// been recorded before; a vorticity lasts until the next one.
    pub fn locate(&self, program: &mut Program, variable: Variable) -> Located {
        let whole = |field: Field, location: Location| Located { field, location, region: self.grid().whole(location) };
        if let Some(saved) = self.saved.get(&variable) {
            return saved.clone();
        }
        match variable {
            Variable::Criterion => self.record_criterion(program),
            Variable::Velocity(component) => whole(self.fields.velocity[component], on_faces(&[component])),
            Variable::Vorticity(axis) => {
                let (a, b) = ((axis + 1) % 3, (axis + 2) % 3);
                let slope = |along: usize, of: usize, sign: f64| {
                    Line::new(along, &self.operators[along].slope, self.fields.velocity[of], sign)
                };
                let vorticity: Located = whole(self.fields.work[0], on_faces(&[a, b]));
                program.combine(
                    "vorticity",
                    vorticity.region.clone(),
                    vorticity.field,
                    0.0,
                    vec![slope(a, b, 1.0), slope(b, a, -1.0)],
                );
                vorticity
            }
            _ => Located { field: self.fields.potential, location: CENTRES, region: self.grid().inner(CENTRES) },
        }
    }

    /// A field that an output may overwrite, after any variable has been located.
    pub fn output_field(&self) -> Field {
        self.fields.work[1]
    }

    /// Q = −½ ∂ᵢuⱼ ∂ⱼuᵢ at the centres. Each product is taken where both of its factors live.
    fn record_criterion(&self, program: &mut Program) -> Located {
        let (field, [a, b]) =
            (self.fields.criterion.expect("a case that shows Q has a field for it"), self.fields.work);
        let (velocity, region) = (&self.fields.velocity, self.grid().inner(CENTRES));
        program.assign("Q", region.clone(), field, 0.0);
        for i in self.directions() {
            program.combine(
                "Q",
                region.clone(),
                a,
                0.0,
                vec![Line::new(i, &self.operators[i].divergence, velocity[i], 1.0)],
            );
            program.assign("Q", region.clone(), field, field.value() - a.value().squared() / 2.0);
            for j in 0..i {
                let edges: Region = self.grid().whole(on_faces(&[i, j]));
                for (along, of, slope) in [(i, j, a), (j, i, b)] {
                    program.combine(
                        "Q",
                        edges.clone(),
                        slope,
                        0.0,
                        vec![Line::new(along, &self.operators[along].slope, velocity[of], 1.0)],
                    );
                }
                program.assign("Q", edges, a, a.value() * b.value());
                self.interpolate(program, a, on_faces(&[i, j]), i, b);
                self.interpolate(program, b, on_faces(&[j]), j, a);
                program.assign("Q", region.clone(), field, field.value() - a.value());
            }
        }
        Located { field, location: CENTRES, region }
    }

    /// The velocity components, and the pressure.
    pub fn primitive_variables(&self) -> Vec<Variable> {
        self.directions().map(Variable::Velocity).chain([Variable::Pressure]).collect()
    }

    /// Lagrange interpolation of a located field to `positions` along one axis.
    pub fn taps(&self, source: &Located, axis: usize, width: usize, positions: &[f64]) -> Taps {
        Taps::lagrange(&self.grid().axes[axis], source.location[axis], source.region.0[axis].clone(), width, positions)
    }

    /// Records the primitive variables at `points` into a new field, a row each. The pressure must
    /// have been recorded before.
    pub fn record_samples(&mut self, program: &mut Program, points: &[[f64; 3]]) -> Field {
        let variables: Vec<Variable> = self.primitive_variables();
        let output: Field = self.storage.field(Layout::dense([points.len(), variables.len(), 1]));
        for (row, variable) in variables.into_iter().enumerate() {
            let source: Located = self.locate(program, variable);
            let taps = [0, 1, 2].map(|axis| {
                self.taps(&source, axis, SAMPLE_WIDTH, &points.iter().map(|point| point[axis]).collect::<Vec<f64>>())
            });
            let region: Region = output.layout.whole().layer(1, row);
            program.push(
                "samples",
                Op::Gather(Gather {
                    input: source.field,
                    taps,
                    indexed_by: [0; 3],
                    output,
                    region,
                    store: Store::Replace,
                }),
            );
        }
        output
    }

    /// Records the history's integrals and errors. It overwrites the pressure, which must have been
    /// recorded before if the exact solution has one.
    pub fn record_measures(&mut self, program: &mut Program) -> Vec<Measured> {
        let mut measures: Vec<Measured> = Vec::new();
        if let Some(exact) = self.case.exact.clone() {
            let known = exact.velocity.iter().chain(&exact.pressure);
            for ((name, variable), formula) in
                self.case.field_names().into_iter().zip(self.primitive_variables()).zip(known)
            {
                measures.extend(self.errors(program, name, variable, formula));
            }
        }
        let rotations = if self.grid().dimensions == 2 { 2..3 } else { 0..3 };
        let velocity: Vec<Register> =
            self.directions().map(|axis| self.mean_square(program, Variable::Velocity(axis))).collect();
        let vorticity: Vec<Register> =
            rotations.map(|axis| self.mean_square(program, Variable::Vorticity(axis))).collect();
        for (name, parts) in [("kinetic_energy", velocity), ("enstrophy", vorticity)] {
            measures.push(Measured { name: name.into(), parts, finish: |sum| sum / 2.0 });
        }

        let (divergence, speed) = (self.storage.register(), self.largest_component(program, &self.fields.velocity));
        self.divergence(program, &self.fields.velocity);
        let scaled: Value = self.fields.potential.value().abs() * self.shortest_side() / speed.choose(&speed, 1.0);
        program.reduce("measure", self.grid().inner(CENTRES), vec![Reduction::max(divergence, scaled)]);
        let forces = (0..3).filter(|&axis| self.case.fluid.mean_velocity[axis].is_some());
        let plain = forces
            .map(|axis| (format!("driving_force_{}", AXIS_NAMES[axis]), self.fields.driving_force[axis]))
            .chain([("divergence_max".into(), divergence)]);
        measures.extend(plain.map(|(name, register)| Measured { name, parts: vec![register], finish: |value| value }));
        measures
    }

    /// Over the volume.
    fn mean_square(&mut self, program: &mut Program, variable: Variable) -> Register {
        let (Located { field, location, region }, register) = (self.locate(program, variable), self.storage.register());
        let weight = |product: Value, axis: usize| {
            product * Value::table(axis, quadrature(&self.grid().axes[axis], location[axis]))
        };
        program.reduce(
            "measure",
            region,
            vec![Reduction::sum(register, field.value().squared() * self.directions().fold(1.0.into(), weight))],
        );
        register
    }

    /// The largest and the root-mean-square error over a field's inner points.
    fn errors(&mut self, program: &mut Program, name: &str, variable: Variable, exact: &Formula) -> [Measured; 2] {
        let Located { field, location, .. } = self.locate(program, variable);
        let (region, [largest, squares, mean]) =
            (self.grid().inner(location), [(); 3].map(|()| self.storage.register()));
        let (mut error, count) = (field.value() - self.at(exact, location, &time()), region.count() as f64);
        if variable == Variable::Pressure {
            program.reduce("errors", region.clone(), vec![Reduction::sum(mean, &error / count)]);
            error = error - mean.value();
        }
        program.reduce(
            "errors",
            region,
            vec![Reduction::max(largest, error.abs()), Reduction::sum(squares, error.squared() / count)],
        );
        [
            Measured { name: format!("error_{name}_max"), parts: vec![largest], finish: |value| value },
            Measured { name: format!("error_{name}_rms"), parts: vec![squares], finish: f64::sqrt },
        ]
    }
}
