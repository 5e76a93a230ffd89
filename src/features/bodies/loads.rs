//! The force and torque on each body, and what it gives off of each scalar. All are what the body
//! does to the grid's points, less what goes into the points inside it.

use super::forcing::Forcing;
use super::keys::{Body, BodySettings};
use crate::case::{Settings, UP};
use crate::compute::{Program, Reduction, Register, Value};
use crate::features::surface::SurfaceSettings;
use crate::flow::inputs::time;
use crate::flow::staggered::with_flow;
use crate::flow::{Flow, Measured, Scratch};
use crate::formula::{AXIS_NAMES, Variable};
use crate::grid::{CENTRES, on_faces};

pub fn measure(flow: &Flow, program: &mut Program, settings: &BodySettings, forcings: &[Forcing]) -> Vec<Measured> {
    let mut parts: Vec<(String, Register)> = Vec::new();
    for forcings in forcings.chunk_by(|a, b| a.variable == b.variable) {
        let source: Scratch = source(flow, program, forcings[0].variable);
        for forcing in forcings {
            let body: &Body = &settings.bodies[forcing.body];
            forcing.points.read(program, source.field, 1.0.into(), false);
            let inside: Value =
                forcing.points.values.value() - forcing.at(&forcing.wanted.derivative(Variable::Time), &time());
            let given: Value = (forcing.force.value() + forcing.relaxation.choose(0.0, inside)) * &forcing.volume;
            let mut sums: Vec<Reduction> = Vec::new();
            for (what, density) in totals(flow, body, forcing, &given) {
                let register: Register = flow.discrete.register();
                parts.push((format!("body.{}.{what}", body.name), register));
                sums.push(Reduction::sum(register, density));
            }
            program.reduce("bodies", forcing.points.region(), sums);
        }
    }
    let total = |name: String| {
        let registers: Vec<Register> = parts.iter().filter(|part| part.0 == name).map(|part| part.1).collect();
        Measured::sum(name, registers)
    };
    settings.history_names(&flow.case).into_iter().map(total).collect()
}

/// The force or the source that acts on a variable everywhere, and so inside the bodies too.
fn source<'a>(flow: &'a Flow, program: &mut Program, variable: Variable) -> Scratch<'a> {
    let case = &flow.case;
    let (formula, location, uniform) = match variable {
        Variable::Velocity(axis) => {
            // Under a surface the step leaves gravity to the hydrostatic pressure, which buoys a body up.
            let gravity: f64 = match case.settings::<SurfaceSettings>() {
                Some(surface) if axis == UP => surface.gravity,
                _ => 0.0,
            };
            (&case.fluid.force[axis], on_faces(&[axis]), flow.forces.driving_force(&flow.discrete, axis) - gravity)
        }
        Variable::Scalar(index) => (&case.scalars[index].source, CENTRES, Value::zero()),
        other => unreachable!("no body forces {other:?}"),
    };
    let given = with_flow(flow, program, formula, location, &flow.discrete.velocity, &time());
    let output: Scratch = flow.discrete.scratch();
    program.assign("bodies", case.grid.inner(location), output.field, &given.value + uniform);
    output
}

/// The quantities that one forcing adds to, each with its part at a point. `given` is what the body gives that point.
fn totals(flow: &Flow, body: &Body, forcing: &Forcing, given: &Value) -> Vec<(String, Value)> {
    match forcing.variable {
        Variable::Velocity(axis) => {
            let torque = |about: usize| {
                let lever: usize = 3 - axis - about;
                let arm: Value =
                    (&forcing.position[lever] - body.pivot[lever]) * if (about + 1) % 3 == lever { -1.0 } else { 1.0 };
                (format!("torque_{}", AXIS_NAMES[about]), arm * given)
            };
            let torques = flow.grid().rotations().filter(|&about| about != axis).map(torque);
            torques.chain([(format!("force_{}", AXIS_NAMES[axis]), -given.clone())]).collect()
        }
        Variable::Scalar(index) => vec![(format!("flux_{}", flow.case.scalars[index].name), given.clone())],
        _ => Vec::new(),
    }
}
