//! The vortex criterion Q on the staggered grid.

use crate::compute::{Field, Line, Program};
use crate::flow::Flow;
use crate::grid::{CENTRES, Region, on_faces};

impl Flow {
    /// Q = −½ ∂ᵢuⱼ ∂ⱼuᵢ at the centres. Each product is taken where both of its factors live.
    pub fn centred_criterion(&self, program: &mut Program, field: Field) {
        let [a, b] = self.fields.work;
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
    }
}
