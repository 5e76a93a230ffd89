//! What keeps a face from taking all of the projection's correction: the solids, and the zones whose losses are stiff.

use crate::compute::{Field, Program, Value};
use crate::flow::{Discretisation, Flow, Solids, Vicinity};
use crate::grid::Region;

const NAME: &str = "tightening";

/// The share of a correction that a solid lets through. It bounds the pressure in a pocket that is sealed and squeezed.
const PERMEABILITY: f64 = 1e-3;

/// So little that it only marks a face as near a solid.
const TRACE: f64 = 1e-20;

/// By axis, in a case with losses. With solids: the share of each face that either hinders. Without: their [`Solids::leak`].
pub struct Losses(Vec<Field>);

impl Losses {
    pub fn new(discrete: &Discretisation) -> Option<Self> {
        discrete.case.has_losses().then(|| Self(discrete.vector()))
    }

    pub fn fields(&self) -> &[Field] {
        &self.0
    }
}

/// At least one of the two is there.
#[derive(Clone, Copy)]
pub struct Obstacles<'a> {
    flow: &'a Flow,
    pub solids: Option<&'a dyn Solids>,
    losses: Option<&'a Losses>,
}

impl<'a> Obstacles<'a> {
    pub fn of_solids(flow: &'a Flow, solids: &'a dyn Solids) -> Self {
        Self { flow, solids: Some(solids), losses: None }
    }

    /// As a stage finds them, once the solids have moved.
    pub fn of_stage(flow: &'a Flow, program: &mut Program, losses: Option<&'a Losses>) -> Option<Self> {
        let all = Self { flow, solids: flow.solids(), losses };
        if let Some((solids, Losses(both))) = all.solids.zip(losses) {
            for (axis, &covered) in both.iter().enumerate() {
                let (hindered, near) =
                    (flow.discrete.hindered[axis].value(), solids.vicinity(flow, flow.discrete.location(axis)));
                program.assign(NAME, all.vicinity(axis).region, covered, &hindered);
                near.map(
                    program,
                    NAME,
                    vec![(covered, ((all.solid_share(axis) - 1.0) * (-hindered + 1.0) + 1.0).at_least(TRACE))],
                );
            }
        }
        (all.solids.is_some() || losses.is_some()).then_some(all)
    }

    pub fn has_losses(self) -> bool {
        self.losses.is_some()
    }

    /// With losses: the field of [`Self::covered`].
    fn hindered(self, axis: usize) -> Option<Field> {
        self.losses.map(|losses| if self.solids.is_some() { losses.0[axis] } else { self.flow.discrete.hindered[axis] })
    }

    /// Of the inner faces along an axis.
    pub fn vicinity(self, axis: usize) -> Vicinity {
        let near: Option<Vicinity> =
            self.solids.map(|solids| solids.vicinity(self.flow, self.flow.discrete.location(axis)));
        let Some(guard) = self.hindered(axis) else { return near.expect("there are solids") };
        let lossy: Region = self.flow.case.lossy_region().within(&self.flow.discrete.inner(axis));
        Vicinity {
            region: near
                .filter(|near| near.region.count() > 0)
                .map_or(lossy.clone(), |near| near.region.around(&lossy)),
            guard,
        }
    }

    /// The share of a correction that a face does not take.
    pub fn covered(self, axis: usize) -> Value {
        self.hindered(axis).map_or_else(|| self.solid_share(axis), Field::value)
    }

    /// The same for the solids alone.
    pub fn solid_share(self, axis: usize) -> Value {
        self.solids.map_or(Value::zero(), |solids| (-solids.aperture(axis).value() + 1.0) * (1.0 - PERMEABILITY))
    }

    /// See [`Solids::leak`].
    pub fn leak(self) -> &'a [Field] {
        self.solids.map_or_else(|| &self.losses.expect("there are losses").0[..], Solids::leak)
    }
}
