//! The potential that keeps a starting field out of the solids. A step only takes one turn of this iteration.

use super::poisson::Poisson;
use crate::compute::{Field, Line, Program, Value};
use crate::flow::{Discretisation, Flow, Mixed, Scratch, Solids};
use crate::grid::{CENTRES, Region};

/// Turns, and Nesterov's momentum. They leave about a thousandth of the flow through a body, even through a thin one.
const AROUND_GIVEN: (usize, f64) = (30, 0.7);

/// A body that yields to the pressure is itself a part of the iteration, which momentum would upset.
const AROUND_FREE: (usize, f64) = (60, 0.0);

/// Improves `potential` until `vector` less its gradient has no divergence, once it is mixed with the solids' own.
pub fn settle(
    flow: &Flow,
    program: &mut Program,
    (solids, poisson): (&dyn Solids, &Poisson),
    (vector, mixed): (&[Field], Mixed),
    potential: Field,
) {
    let discrete: &Discretisation = &flow.discrete;
    let (cells, earlier): (Region, Field) = (flow.grid().inner(CENTRES), solids.last_potential());
    let yields: bool = mixed == Mixed::Acceleration && solids.are_free();
    let (turns, momentum) = if yields { AROUND_FREE } else { AROUND_GIVEN };
    program.assign("start", cells.clone(), earlier, potential.value());
    for _ in 0..turns {
        if yields {
            solids.yield_to(flow, program, potential);
        }
        let lack: Scratch = discrete.scratch();
        poisson.solve(discrete, program, vector, lack.field, |program| {
            for (axis, given) in vector.iter().enumerate() {
                let trial: Scratch = discrete.scratch();
                program.assign("start", flow.grid().whole(discrete.location(axis)), trial.field, given.value());
                let gradient: Vec<Line> = vec![discrete.gradient(axis, potential, -1.0)];
                program.combine("start", discrete.inner(axis), trial.field, trial.value(), gradient);
                solids.mix(flow, program, axis, trial.field, mixed);
                let so_far: Value = if axis == 0 { Value::zero() } else { lack.value() };
                let divergence: Vec<Line> =
                    vec![Line::new(axis, &discrete.operators[axis].divergence, trial.field, 1.0)];
                program.combine("start", cells.clone(), lack.field, so_far, divergence);
            }
            solids.mask_divergence(flow, program, lack.field);
        });
        let reached: Value = potential.value() + lack.value();
        let ahead: Value = &reached + (&reached - earlier.value()) * momentum;
        program.map("start", cells.clone(), vec![(potential, ahead), (earlier, reached)]);
    }
}
