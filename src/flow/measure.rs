//! The integrals and errors of the history, measured on the device.

use std::sync::Arc;

use super::inputs::time;
use super::{Discretisation, Flow, Located, Observer};
use crate::case::Span;
use crate::compute::{Program, Reduction, Register, Value};
use crate::formula::{AXIS_NAMES, Formula, Function, Variable};
use crate::grid::{CENTRES, Place, Region, origin_of};
use crate::scheme::quadrature;

type Finish = Arc<dyn Fn(&[f64]) -> f64 + Send + Sync>;

/// A quantity that follows from registers.
pub struct Measured {
    pub name: String,
    /// Whether it is no quantity, but 1 while the warning that is its name applies.
    pub is_doubt: bool,
    finish: Finish,
}

impl Measured {
    pub fn new(name: impl Into<String>, finish: impl Fn(&[f64]) -> f64 + Send + Sync + 'static) -> Self {
        Self { name: name.into(), is_doubt: false, finish: Arc::new(finish) }
    }

    pub fn doubt(warning: String, applies: impl Fn(&[f64]) -> bool + Send + Sync + 'static) -> Self {
        Self { is_doubt: true, ..Self::new(warning, move |registers| f64::from(applies(registers))) }
    }

    pub fn of(name: impl Into<String>, part: Register, finish: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Self {
        Self::new(name, move |registers| finish(part.of(registers)))
    }

    pub fn sum(name: impl Into<String>, parts: Vec<Register>) -> Self {
        Self::new(name, move |registers| total(&parts, registers))
    }

    /// Zero has no sign.
    pub fn value(&self, registers: &[f64]) -> f64 {
        (self.finish)(registers) + 0.0
    }
}

pub fn total(parts: &[Register], registers: &[f64]) -> f64 {
    parts.iter().map(|part| part.of(registers)).sum()
}

/// The errors of each field that has an exact solution.
pub fn measure_errors(observer: &mut Observer, program: &mut Program) -> Vec<Measured> {
    let case = &observer.flow.case;
    let mut measures: Vec<Measured> = Vec::new();
    for (name, variable) in case.fields() {
        if let Some(exact) = case.exact_solution(variable) {
            measures.extend(errors(observer, program, name, variable, exact));
        }
    }
    measures
}

/// The energy, the enstrophy, the divergence and the driving force.
pub fn measure_integrals(flow: &Flow, program: &mut Program) -> Vec<Measured> {
    let discrete = &flow.discrete;
    let mut observer = Observer::new(flow);
    let mut measures: Vec<Measured> = Vec::new();
    let mut square = |variable: Variable| {
        let located: Located = observer.locate(program, variable);
        mean_square(flow, program, &located, flow.fluid_share(located.location))
    };
    let velocity: Vec<Register> = flow.grid().directions().map(Variable::Velocity).map(&mut square).collect();
    let vorticity: Vec<Register> = flow.grid().rotations().map(Variable::Vorticity).map(square).collect();
    for (name, parts) in [("kinetic_energy", velocity), ("enstrophy", vorticity)] {
        measures.push(Measured::new(name, move |registers| total(&parts, registers) / 2.0));
    }

    let speed: Value = discrete.largest_component(program, &discrete.velocity);
    let divergence: Located = observer.divergence(program);
    let scaled: Value = divergence.field.value().abs() * discrete.shortest_side() / speed.choose(&speed, 1.0);
    let largest: Register = discrete.register();
    program.reduce("measure", divergence.region.clone(), vec![Reduction::max(largest, scaled)]);
    measures.push(Measured::sum("divergence_max", vec![largest]));
    for axis in (0..3).filter(|&axis| flow.case.fluid.mean_velocity[axis].is_some()) {
        measures.push(Measured::sum(format!("driving_force_{}", AXIS_NAMES[axis]), vec![flow.forces.driving[axis]]));
    }
    measures
}

/// Along one axis, for a field that `has_sides` or has not.
pub fn mean_square_weights(discrete: &Discretisation, axis: usize, place: Place, has_sides: bool) -> Vec<f64> {
    let plain: Vec<f64> = quadrature(&discrete.grid().axes[axis], place);
    // On stretched cells the weight of a side can be negative, and so could a mean square be.
    let is_sound: bool = has_sides && plain.iter().all(|&weight| weight >= 0.0);
    if !is_sound && place == discrete.centres()[axis] { discrete.weights[axis].clone() } else { plain }
}

/// With solids: adds the `fluid.` twins of some of these measures, which are means over the fluid and not over the box.
pub fn measure_fluid_means(flow: &Flow, program: &mut Program, all: &mut Vec<Measured>) {
    if flow.solids().is_none() {
        return;
    }
    let (share, weight) = (flow.discrete.register(), flow.discrete.cell_weight(None) * flow.fluid_share(CENTRES));
    flow.fluid_total(program, flow.grid().inner(CENTRES), share, &weight);
    let twin = |Measured { name, finish, .. }: &Measured| {
        let finish: Finish = finish.clone();
        match name.strip_prefix("scalar.") {
            Some(rest) if rest.ends_with(".mean") => {
                Some(Measured { name: format!("fluid.{rest}"), is_doubt: false, finish })
            }
            _ => ["kinetic_energy", "enstrophy", "dissipation"].contains(&name.as_str()).then(|| {
                Measured::new(format!("fluid.{name}"), move |registers| finish(registers) / share.of(registers))
            }),
        }
    };
    let twins: Vec<Measured> = all.iter().filter_map(twin).collect();
    all.extend(twins);
}

/// Over the box, with each point's square multiplied by `factor`.
pub fn mean_square(flow: &Flow, program: &mut Program, located: &Located, factor: Value) -> Register {
    let discrete = &flow.discrete;
    let Located { field, location, region, .. } = located;
    let weight = |product: Value, axis: usize| {
        product * Value::table(axis, mean_square_weights(discrete, axis, location[axis], region.0[axis].start == 0))
    };
    let square: Value = field.value().squared() * factor;
    let register: Register = discrete.register();
    let mean = Reduction::sum(register, square * discrete.directions().fold(discrete.relative_volume.clone(), weight));
    program.reduce("measure", region.clone(), vec![mean]);
    register
}

/// The largest and the root-mean-square error over a field's inner points in the fluid.
fn errors(
    observer: &mut Observer,
    program: &mut Program,
    name: &str,
    variable: Variable,
    exact: &Formula,
) -> [Measured; 2] {
    let flow: &Flow = observer.flow;
    let discrete = &flow.discrete;
    let located: Located = observer.locate(program, variable);
    let region: Region = flow.grid().inner(located.location);
    let [largest, squares, mean, fluid_points] = discrete.registers();
    // The pressure is compared without its mean, which would only cost digits.
    let origin: f64 = match variable {
        Variable::Pressure => origin_of(Span::in_box(flow.grid()).range(&flow.grid().pulled_back(exact), 0.0)),
        _ => flow.case.origin(variable),
    };
    let mut error: Value = located.field.value() - discrete.at(&(exact - origin), located.location, &time());
    let distance: Option<Located> =
        Observer::signed_distance(flow).is_some().then(|| observer.locate(program, Variable::SignedDistance));
    let (is_fluid, count): (Value, Value) = match &distance {
        Some(distance) => {
            let face: Option<usize> = discrete.directions().find(|&axis| located.location[axis] == Place::Face);
            let distance: Value = face.map_or(distance.field.value(), |axis| discrete.on_face(distance.field, axis));
            program.reduce("errors", region.clone(), vec![Reduction::sum(fluid_points, distance.is_positive())]);
            (distance.is_positive(), fluid_points.value())
        }
        None => (1.0.into(), (region.count() as f64).into()),
    };
    if variable == Variable::Pressure {
        program.reduce("errors", region.clone(), vec![Reduction::sum(mean, is_fluid.choose(&error / &count, 0.0))]);
        error = error - mean.value();
    }
    let error: Value = is_fluid.choose(error, 0.0);
    program.reduce("errors", region.clone(), vec![Reduction::max(largest, error.abs())]);
    // In shares of the largest, since the square of a small error is outside the range of f32.
    program.reduce("errors", region, vec![Reduction::sum(squares, error.over(&largest.value()).squared() / count)]);
    program.set_rows("errors", 0..1, vec![(squares, largest.value() * squares.value().apply(Function::Sqrt))]);
    let unit: f64 = flow.case.unit(variable);
    [
        Measured::of(format!("error_{name}_max"), largest, move |largest| unit * largest),
        Measured::of(format!("error_{name}_rms"), squares, move |root| unit * root),
    ]
}
