//! The velocity that convects each component, at that component's own points.

use crate::compute::{Field, Program};
use crate::flow::{Discretisation, Scratch};
use crate::grid::{CENTRES, on_faces};

/// The velocity along one axis.
pub struct Carriers<'a> {
    discrete: &'a Discretisation,
    axis: usize,
    own: Field,
    centred: Scratch<'a>,
    beside: Scratch<'a>,
}

impl<'a> Carriers<'a> {
    pub fn along(discrete: &'a Discretisation, program: &mut Program, velocity: &[Field], axis: usize) -> Self {
        let centred: Scratch = discrete.scratch();
        discrete.interpolate(program, velocity[axis], on_faces(&[axis]), axis, centred.field);
        Self { discrete, axis, own: velocity[axis], centred, beside: discrete.scratch() }
    }

    /// The field holds it until the next call.
    pub fn at(&mut self, program: &mut Program, component: usize) -> Field {
        if component == self.axis {
            return self.own;
        }
        self.discrete.interpolate(program, self.centred.field, CENTRES, component, self.beside.field);
        self.beside.field
    }
}
