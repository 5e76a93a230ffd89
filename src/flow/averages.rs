//! Running time averages of the velocity and its covariances.

use super::{Flow, average_weight};
use crate::compute::{Field, Program, Value};
use crate::grid::{CENTRES, Place};

/// The components of each Reynolds stress.
pub fn stress_pairs(dimensions: usize) -> Vec<[usize; 2]> {
    (0..dimensions).flat_map(|a| (a..dimensions).map(move |b| [a, b])).collect()
}

impl Flow {
    /// Adds the present velocity by Welford's update, which keeps small fluctuations in f32.
    pub fn averaging(&self) -> Program {
        let (mut program, fields, region) = (Program::default(), &self.fields, self.grid().inner(CENTRES));
        let centred: [Field; 3] = [fields.work[0], fields.work[1], fields.potential];
        let deviation = |component: usize| centred[component].value() - fields.mean[component].value();
        for (component, &centred) in centred[..fields.mean.len()].iter().enumerate() {
            let (mut field, mut location) = (fields.velocity[component], self.location(component));
            let axes: Vec<usize> = self.directions().filter(|&axis| location[axis] == Place::Face).collect();
            for (done, &axis) in axes.iter().enumerate() {
                let output: Field = if (axes.len() - done) % 2 == 1 { centred } else { fields.spare[0] };
                self.interpolate(&mut program, field, location, axis, output);
                (field, location[axis]) = (output, Place::Centre);
            }
        }
        for (&stress, [a, b]) in fields.stress.iter().zip(stress_pairs(self.grid().dimensions)) {
            let updated: Value =
                (stress.value() + deviation(a) * deviation(b) * average_weight()) * (-average_weight() + 1.0);
            program.assign("averages", region.clone(), stress, updated);
        }
        for (component, &mean) in fields.mean.iter().enumerate() {
            program.assign("averages", region.clone(), mean, mean.value() + deviation(component) * average_weight());
        }
        program
    }
}
