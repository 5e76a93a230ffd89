//! What is measured on the device: integrals, errors, and values at given points.

use super::{Flow, time};
use crate::case::Span;
use crate::compute::{Field, Gather, Line, Op, Program, Reduction, Register, Store, Value};
use crate::formula::{AXIS_NAMES, Formula, Variable};
use crate::grid::{CENTRES, Layout, Location, NODES, Place, Region, on_faces, origin_of};
use crate::scheme::{Band, Taps, quadrature};

/// Probes and profiles interpolate on so many points along each axis.
const SAMPLE_WIDTH: usize = 6;

/// A field, where its points are, and which of them hold values.
#[derive(Clone, Debug)]
pub struct Located {
    pub field: Field,
    pub location: Location,
    pub region: Region,
}

type Finish = Box<dyn Fn(&[f64]) -> f64 + Send + Sync>;

/// A quantity that follows from registers.
pub struct Measured {
    pub name: String,
    finish: Finish,
}

impl Measured {
    pub(super) fn new(name: impl Into<String>, finish: impl Fn(&[f64]) -> f64 + Send + Sync + 'static) -> Self {
        Self { name: name.into(), finish: Box::new(finish) }
    }

    pub(super) fn of(
        name: impl Into<String>,
        part: Register,
        finish: impl Fn(f64) -> f64 + Send + Sync + 'static,
    ) -> Self {
        Self::new(name, move |registers| finish(part.of(registers)))
    }

    pub(super) fn sum(name: impl Into<String>, parts: Vec<Register>) -> Self {
        Self::new(name, move |registers| total(&parts, registers))
    }

    /// Zero has no sign.
    pub fn value(&self, registers: &[f64]) -> f64 {
        (self.finish)(registers) + 0.0
    }
}

pub(super) fn total(parts: &[Register], registers: &[f64]) -> f64 {
    parts.iter().map(|part| part.of(registers)).sum()
}

impl Flow {
    /// Records what a variable of the flow needs, and says where it then is. The pressure must have
    /// been recorded before; a vorticity lasts until the next one.
    pub fn locate(&self, program: &mut Program, variable: Variable) -> Located {
        let whole = |field: Field, location: Location| Located { field, location, region: self.grid().whole(location) };
        if let Some(saved) = self.saved.get(&variable) {
            return saved.clone();
        }
        let of_pressure =
            |field: Field| Located { field, location: self.centres(), region: self.extent(self.centres()) };
        match variable {
            Variable::Criterion => {
                let field: Field = self.fields.criterion.expect("a case that shows Q has a field for it");
                match self.recipe.nodes() {
                    Some(nodes) => nodes.criterion(self, program, field),
                    None => self.centred_criterion(program, field),
                }
                of_pressure(field)
            }
            Variable::Scalar(_) | Variable::Elevation => whole(self.field_of(variable), CENTRES),
            Variable::Level => {
                let level: Field = self.fields.level.expect("only a case with a level shows it");
                if let Some(surface) = self.recipe.surface() {
                    program.assign("level", self.grid().whole(CENTRES), level, surface.depth(self));
                }
                whole(level, CENTRES)
            }
            Variable::Velocity(component) => whole(self.fields.velocity[component], self.location(component)),
            Variable::Vorticity(axis) => {
                let (a, b, field) = ((axis + 1) % 3, (axis + 2) % 3, self.fields.work[0]);
                let terms = [(a, self.fields.velocity[b], 1.0), (b, self.fields.velocity[a], -1.0)];
                if let Some(nodes) = self.recipe.nodes() {
                    nodes.derivatives(self, program, "vorticity", &terms, field);
                    return whole(field, NODES);
                }
                let lines = terms.map(|(along, of, sign)| Line::new(along, &self.operators[along].slope, of, sign));
                program.combine("vorticity", self.grid().whole(on_faces(&[a, b])), field, 0.0, lines.into());
                whole(field, on_faces(&[a, b]))
            }
            _ => of_pressure(self.fields.potential),
        }
    }

    /// The weights that give a tangential component's slope on a side.
    pub fn wall_slope(&self, axis: usize, end: usize) -> &Band {
        let rows = &self.operators[axis].slope.rows;
        // The staggered operator's row on a side is explicit.
        self.recipe.nodes().map_or(&rows[end * (rows.len() - 1)].rhs, |nodes| &nodes.operators[axis].wall_slope[end])
    }

    /// A field that an output may overwrite, after any variable has been located.
    pub fn output_field(&self) -> Field {
        self.fields.work[1]
    }

    pub fn has_level(&self) -> bool {
        self.fields.level.is_some()
    }

    /// Lagrange interpolation of a located field to `positions` along one axis.
    pub fn taps(&self, source: &Located, axis: usize, width: usize, positions: &[f64]) -> Taps {
        Taps::lagrange(&self.grid().axes[axis], source.location[axis], source.region.0[axis].clone(), width, positions)
    }

    /// Records the case's fields at `points` into a new field, a row each. The pressure must
    /// have been recorded before.
    pub fn record_samples(&mut self, program: &mut Program, points: &[[f64; 3]]) -> Field {
        let variables: Vec<Variable> = self.case.fields().into_iter().map(|field| field.1).collect();
        let points: Vec<[f64; 3]> = points.iter().map(|&point| self.grid().locate(point).unwrap_or(point)).collect();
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
        let case = self.case.clone();
        for (name, variable, exact) in case
            .fields()
            .into_iter()
            .filter_map(|(name, variable)| Some((name, variable, case.exact_solution(variable)?)))
        {
            measures.extend(self.errors(program, name, variable, exact));
        }
        measures.extend(self.measure_scalars(program));
        measures.extend(self.measure_bodies(program));
        if let Some(surface) = self.recipe.surface() {
            let volume: Register = self.storage.register();
            measures.extend(surface.measure(self, program, volume));
        }
        let mut mean_square = |variable: Variable| {
            let located: Located = self.locate(program, variable);
            self.mean_square(program, located)
        };
        let velocity: Vec<Register> = case.grid.directions().map(Variable::Velocity).map(&mut mean_square).collect();
        let vorticity: Vec<Register> = case.grid.rotations().map(Variable::Vorticity).map(mean_square).collect();
        for (name, parts) in [("kinetic_energy", velocity), ("enstrophy", vorticity)] {
            measures.push(Measured::new(name, move |registers| total(&parts, registers) / 2.0));
        }

        let (divergence, speed) = (self.storage.register(), self.largest_component(program, &self.fields.velocity));
        self.divergence(program, &self.fields.velocity);
        let scaled: Value = self.fields.potential.value().abs() * self.shortest_side() / speed.choose(&speed, 1.0);
        program.reduce("measure", self.grid().inner(self.centres()), vec![Reduction::max(divergence, scaled)]);
        let forces = (0..3).filter(|&axis| self.case.fluid.mean_velocity[axis].is_some());
        let plain = forces
            .map(|axis| (format!("driving_force_{}", AXIS_NAMES[axis]), self.fields.driving_force[axis]))
            .chain([("divergence_max".into(), divergence)]);
        measures.extend(plain.map(|(name, register)| Measured::sum(name, vec![register])));
        measures
    }

    /// Over the box, with nothing above a surface.
    pub(super) fn mean_square(
        &mut self,
        program: &mut Program,
        Located { field, location, region }: Located,
    ) -> Register {
        let register: Register = self.storage.register();
        let weight = |product: Value, axis: usize| {
            let plain: Vec<f64> = quadrature(&self.grid().axes[axis], location[axis]);
            // On stretched cells the weight of a side can be negative, and so could a mean square be.
            let is_sound: bool = region.0[axis].start == 0 && plain.iter().all(|&weight| weight >= 0.0);
            let is_own: bool = !is_sound && location[axis] == self.centres()[axis];
            product * Value::table(axis, if is_own { self.weights[axis].clone() } else { plain })
        };
        let wet: Value = self.recipe.surface().map_or(1.0.into(), |surface| surface.wet_share(self, location));
        program.reduce(
            "measure",
            region.clone(),
            vec![Reduction::sum(
                register,
                field.value().squared() * wet * self.directions().fold(self.relative_volume.clone(), weight),
            )],
        );
        register
    }

    /// The largest and the root-mean-square error over a field's inner points.
    fn errors(&mut self, program: &mut Program, name: &str, variable: Variable, exact: &Formula) -> [Measured; 2] {
        let Located { field, location, .. } = self.locate(program, variable);
        let (region, [largest, squares, mean]) =
            (self.grid().inner(location), [(); 3].map(|()| self.storage.register()));
        // The pressure is compared without its mean, which would only cost digits.
        let level: f64 = match variable {
            Variable::Pressure => origin_of(Span::in_box(self.grid()).range(&self.grid().pulled_back(exact), 0.0)),
            _ => self.case.origin(variable),
        };
        let mut error: Value = field.value() - self.at(&(exact - level), location, &time());
        // A point counts if the level there is positive, and the mean is over those.
        let level = self.has_level().then(|| self.locate(program, Variable::Level).field).map(|level| {
            self.directions()
                .find(|&axis| location[axis] == Place::Face)
                .map_or(level.value(), |axis| self.on_face(level, axis))
        });
        let fluid: Option<Value> = level.map(|level| level.is_positive());
        let masked = |value: Value| fluid.as_ref().map_or(value.clone(), |fluid| fluid.choose(&value, 0.0));
        let count: Value = fluid.as_ref().map_or((region.count() as f64).into(), |fluid| {
            program.reduce("errors", region.clone(), vec![Reduction::sum(self.fields.scratch[0], fluid.clone())]);
            self.fields.scratch[0].value()
        });
        if variable == Variable::Pressure {
            program.reduce("errors", region.clone(), vec![Reduction::sum(mean, masked(&error / &count))]);
            error = error - mean.value();
        }
        let error: Value = masked(error);
        program.reduce(
            "errors",
            region,
            vec![Reduction::max(largest, error.abs()), Reduction::sum(squares, error.squared() / count)],
        );
        [
            Measured::sum(format!("error_{name}_max"), vec![largest]),
            Measured::of(format!("error_{name}_rms"), squares, f64::sqrt),
        ]
    }
}
