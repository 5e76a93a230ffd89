//! The velocity that convects each component, at that component's own points.

use crate::compute::{Field, Program};
use crate::flow::{Discretisation, Scratch};
use crate::grid::{CENTRES, on_faces};

/// Calls `convect` with each component and its carrier along an axis. In this order, a GPU can do the first interpolation
/// in one pass with what follows it, and the others side by side.
pub fn with_carriers(
    discrete: &Discretisation,
    program: &mut Program,
    velocity: &[Field],
    axis: usize,
    mut convect: impl FnMut(&mut Program, usize, Field),
) {
    let centred: Scratch = discrete.scratch();
    discrete.interpolate(program, velocity[axis], on_faces(&[axis]), axis, centred.field);
    convect(program, axis, velocity[axis]);
    let others = discrete.directions().filter(|&component| component != axis);
    let carriers: Vec<(usize, Scratch)> = others.map(|component| (component, discrete.scratch())).collect();
    for (component, carrier) in &carriers {
        discrete.interpolate(program, centred.field, CENTRES, *component, carrier.field);
    }
    for (component, carrier) in &carriers {
        convect(program, *component, carrier.field);
    }
}
