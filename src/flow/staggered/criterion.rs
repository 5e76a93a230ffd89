//! The vortex criterion Q on the staggered grid.

use crate::compute::{Field, Line, Program};
use crate::flow::Discretisation;
use crate::grid::{CENTRES, Region, on_faces};

/// Q = −½ ∂ᵢuⱼ ∂ⱼuᵢ at the centres. Each product is taken where both of its factors live.
pub fn criterion(discrete: &Discretisation, program: &mut Program, field: Field) {
    let scratch = [discrete.scratch(), discrete.scratch()];
    let [a, b] = scratch.each_ref().map(|scratch| scratch.field);
    let (velocity, region) = (&discrete.velocity, discrete.grid().inner(CENTRES));
    program.assign("Q", region.clone(), field, 0.0);
    for i in discrete.directions() {
        program.combine(
            "Q",
            region.clone(),
            a,
            0.0,
            vec![Line::new(i, &discrete.operators[i].divergence, velocity[i], 1.0)],
        );
        program.assign("Q", region.clone(), field, field.value() - a.value().squared() / 2.0);
        for j in 0..i {
            let edges: Region = discrete.grid().whole(on_faces(&[i, j]));
            for (along, of, slope) in [(i, j, a), (j, i, b)] {
                program.combine(
                    "Q",
                    edges.clone(),
                    slope,
                    0.0,
                    vec![Line::new(along, &discrete.operators[along].slope, velocity[of], 1.0)],
                );
            }
            program.assign("Q", edges, a, a.value() * b.value());
            discrete.interpolate(program, a, on_faces(&[i, j]), i, b);
            discrete.interpolate(program, b, on_faces(&[j]), j, a);
            program.assign("Q", region.clone(), field, field.value() - a.value());
        }
    }
}
