//! The time averages from which the mean and the rms of the shear on a fixed body follow.

use super::layer::Layer;
use crate::compute::{Field, Program, Register, Value};
use crate::flow::{Discretisation, Flow, Role, Stored, weigh_in};
use crate::grid::{CENTRES, Region};

pub struct Means {
    /// By component, at its own points.
    pub velocity: Vec<Field>,
    pub variances: Vec<Field>,
    pub law: Option<LawMeans>,
    /// Of the time that the other averages cover.
    pub share: Register,
}

/// Those of a [`Layer`].
pub struct LawMeans {
    pub share: Field,
    pub stress: Vec<Field>,
    /// Of the whole vector.
    pub variance: Field,
}

impl Means {
    pub fn new(discrete: &Discretisation, has_law: bool) -> Option<Self> {
        let is_wanted: bool =
            discrete.case.outputs.averages.is_some() && discrete.case.immersed.iter().any(|body| !body.moves);
        let law = || LawMeans { share: discrete.field(), stress: discrete.vector(), variance: discrete.field() };
        is_wanted.then(|| Self {
            velocity: discrete.vector(),
            variances: discrete.vector(),
            law: has_law.then(law),
            share: discrete.register(),
        })
    }

    pub fn state(&self, flow: &Flow) -> Vec<Stored> {
        let of_law = self.law.iter().flat_map(|law| [&law.share, &law.variance].into_iter().chain(&law.stress));
        let all: Vec<Field> = self.velocity.iter().chain(&self.variances).chain(of_law).copied().collect();
        Stored::numbered("bodies.means", &all, &flow.grid().whole(CENTRES), Role::Average)
    }

    /// By Welford's update.
    pub fn update(&self, flow: &Flow, program: &mut Program, layer: Option<&Layer>) {
        let weight: Value = weigh_in(program, self.share);
        let kept: Value = -weight.clone() + 1.0;
        let mut take_in = |region: Region, present: Field, mean: Field, variance: Option<(Field, Value)>| {
            let deviation: Value = present.value() - mean.value();
            let variance = variance.map(|(field, earlier)| (field, earlier + deviation.squared() * (&weight * &kept)));
            program.map(
                "averages",
                region,
                variance.into_iter().chain([(mean, mean.value() + deviation * &weight)]).collect(),
            );
        };
        for (axis, &variance) in self.variances.iter().enumerate() {
            take_in(
                flow.grid().whole(flow.discrete.location(axis)),
                flow.discrete.velocity[axis],
                self.velocity[axis],
                Some((variance, variance.value() * &kept)),
            );
        }
        if let Some((law, layer)) = self.law.as_ref().zip(layer) {
            take_in(flow.grid().inner(CENTRES), layer.share, law.share, None);
            for (axis, &mean) in law.stress.iter().enumerate() {
                let earlier: Value = if axis == 0 { law.variance.value() * &kept } else { law.variance.value() };
                take_in(flow.grid().inner(CENTRES), layer.stress[axis], mean, Some((law.variance, earlier)));
            }
        }
    }
}
