//! A force that a script gives as arrays. No key asks for it: the first array that is written adds it to the case.

use super::Registration;
use crate::case::Settings;
use crate::compute::{Field, Program, Value};
use crate::flow::{Discretisation, Feature, Flow, Role, Stored, Tendency};
use crate::formula::Function::{Max, Sqrt};
use crate::formula::Variable;
use crate::grid::Place;

pub(super) const REGISTRATION: Registration = Registration::new(Vec::new, |_, _, _| Ok(()), join);

pub const FORCE_NAMES: [&str; 3] = ["force_x", "force_y", "force_z"];

/// A step counts the speed that the force gives over so many cells.
const RUN_UP: f64 = 8.0;

#[derive(Debug)]
pub struct ForceArrays;

impl Settings for ForceArrays {}

/// By component, at its points.
struct Force(Vec<Field>);

fn join(discrete: &Discretisation) -> Option<Box<dyn Feature>> {
    discrete.case.settings::<ForceArrays>()?;
    Some(Box::new(Force(discrete.vector())))
}

impl Feature for Force {
    fn state(&self, flow: &Flow) -> Vec<Stored> {
        let stored = |(axis, &field): (usize, &Field)| Stored {
            name: FORCE_NAMES[axis].into(),
            field,
            region: flow.grid().whole(flow.discrete.location(axis)),
            role: Role::Given,
        };
        self.0.iter().enumerate().map(stored).collect()
    }

    fn volume_force(&self) -> Option<&[Field]> {
        Some(&self.0)
    }

    fn add_tendency(&self, _: &Flow, program: &mut Program, tendency: &mut Tendency) {
        for (axis, field) in self.0.iter().enumerate() {
            tendency.add(program, "force", Variable::Velocity(axis), field.value());
        }
    }

    fn cfl_rate(&self, flow: &Flow, rate: Value) -> Value {
        let per_cell =
            |(axis, field): (usize, &Field)| field.value().abs() / flow.discrete.spacing(axis, Place::Centre);
        let reached: Value = (self.0.iter().enumerate().map(per_cell).sum::<Value>() * (2.0 * RUN_UP)).apply(Sqrt);
        (reached - &rate).with(Max, 0.0) + rate
    }
}
