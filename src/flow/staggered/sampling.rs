//! Forces and sources that depend on variables whose points are elsewhere.

use crate::compute::{Field, Program, Value};
use crate::flow::{Flow, Scratch};
use crate::formula::{Formula, Variable};
use crate::grid::{CENTRES, Location, Place, on_faces};

/// A formula's expression, which is good for as long as this lives.
pub struct Sampled<'a> {
    pub value: Value,
    /// The variables that had to be interpolated.
    moved: Vec<(Variable, Scratch<'a>)>,
}

impl Sampled<'_> {
    /// Whether it reads only fields that last.
    pub fn is_local(&self) -> bool {
        self.moved.is_empty()
    }
}

/// Records what a formula of `velocity` and the scalars needs at the centres or at one component's faces.
pub fn with_flow<'a>(
    flow: &'a Flow,
    program: &mut Program,
    formula: &Formula,
    location: Location,
    velocity: &[Field],
    time: &Value,
) -> Sampled<'a> {
    let discrete = &flow.discrete;
    let home = |variable: Variable| match variable {
        Variable::Velocity(axis) => (velocity[axis], on_faces(&[axis])),
        _ => (flow.field_of(variable), CENTRES),
    };
    let face_of = |location: Location| location.iter().position(|&place| place == Place::Face);
    let mut moved: Vec<(Variable, Scratch)> = Vec::new();
    for &variable in formula.tape().leaves().filter(|variable| variable.is_transported()) {
        let (field, from) = home(variable);
        if from == location {
            continue;
        }
        let output: Scratch = discrete.scratch();
        match (face_of(from), face_of(location)) {
            (Some(first), Some(second)) => {
                let centred: Scratch = discrete.scratch();
                discrete.interpolate(program, field, from, first, centred.field);
                discrete.interpolate(program, centred.field, CENTRES, second, output.field);
            }
            // A face that is open lies between two cells that are, and no others are sure to be.
            (None, Some(axis)) if flow.solids().is_some() => {
                program.assign(
                    "interpolation",
                    flow.grid().whole(location),
                    output.field,
                    discrete.on_face(field, axis),
                );
            }
            (Some(axis), None) | (None, Some(axis)) => discrete.interpolate(program, field, from, axis, output.field),
            (None, None) => unreachable!("the centres are one location"),
        }
        moved.push((variable, output));
    }
    let value: Value = discrete.at_with(formula, location, time, |variable| {
        moved.iter().find(|entry| entry.0 == variable).map_or(home(variable).0, |entry| entry.1.field).value()
    });
    Sampled { value, moved }
}
