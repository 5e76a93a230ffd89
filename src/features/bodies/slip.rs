//! The step of the velocity where the fluid may slip along the bodies.
//!
//! The fluid on each face is then a finite volume, of the face's open share a. It gains what the fluxes bring and loses
//! the friction of the wall within it, so the forces balance whatever the cuts are. By the share s of [`super::layer`]
//! its viscous stress is that of such volumes, and by 1 − s that of the plain wall in [`super::wall`].

use super::cut::{CLOSED, Cut, by_index};
use super::layer::Layer;
use super::loads::volume;
use super::profile::wall_density;
use super::solid::{Instant, Solid};
use super::wall::{Wall, laplacian};
use crate::compute::{Field, Program, Register, Value};
use crate::flow::inputs::{end, time};
use crate::flow::solids::SMALL_APERTURE;
use crate::flow::staggered::stress;
use crate::flow::{Advance, Discretisation, Flow, Scratch, Slipping, Vicinity};
use crate::formula::Function::{Less, Max};
use crate::formula::{Formula, Variable};
use crate::grid::{CENTRES, Location, Region};

const NAME: &str = "slip";

/// A face that is less open than this takes its velocity partly from its neighbours.
const SLIVER: f64 = 0.05;

pub struct Slip {
    pub fields: Slipping,
    pub layer: Layer,
}

/// The sum of a value over the inner points beside each point.
fn around(discrete: &Discretisation, location: Location, value: &Value) -> Value {
    let beside = |(axis, side): (usize, isize)| {
        let (along, inner) = (&discrete.grid().axes[axis], discrete.grid().axes[axis].inner(location[axis]));
        let is_inner = |index: isize| along.periodic || inner.contains(&((index + side).max(0) as usize));
        by_index(discrete.grid(), axis, |index| f64::from(is_inner(index))) * value.shifted(axis, side)
    };
    discrete.directions().flat_map(|axis| [(axis, -1), (axis, 1)]).map(beside).sum()
}

impl Slip {
    /// `None` if every body is a plain wall.
    pub fn new(discrete: &Discretisation, solid: &Solid) -> Option<Self> {
        let is_still: bool =
            discrete.case.immersed.iter().all(|body| !body.moves && body.velocity.iter().all(Formula::is_zero));
        discrete.case.bodies_slip.then(|| Self {
            fields: Slipping {
                velocity: discrete.vector(),
                passing: if is_still { discrete.velocity.clone() } else { discrete.vector() },
                is_on: discrete.register(),
                reach: solid.vicinity(&discrete.grid().whole(CENTRES), CENTRES).region,
            },
            layer: Layer::new(discrete, solid),
        })
    }

    /// Applies the law to the fluid as the step left it, and so decides whether the next step needs it.
    pub fn apply_law(&self, flow: &Flow, program: &mut Program, solid: &Solid, leak: &[Field]) {
        let (discrete, is_on): (&Discretisation, Register) = (&flow.discrete, self.fields.is_on);
        program.set(NAME, vec![(is_on, Value::constant(1.0))]);
        self.uncover(discrete, program, solid, leak, &end());
        self.layer.update(flow, program, solid, &self.fields);
        for (axis, cut) in solid.placement.faces.iter().enumerate() {
            let mut fields: Vec<Field> = vec![self.fields.velocity[axis], self.fields.passing[axis]];
            fields.retain(|&field| field != discrete.velocity[axis]);
            let kept = |field: Field| (field, is_on.value().choose(field.value(), discrete.velocity[axis].value()));
            let near: Vicinity = solid.vicinity(&flow.grid().whole(cut.location), cut.location);
            near.map(program, NAME, fields.into_iter().map(kept).collect());
        }
    }

    /// `leak` is what the next stage will give back to the covered parts.
    pub fn uncover(
        &self,
        discrete: &Discretisation,
        program: &mut Program,
        solid: &Solid,
        leak: &[Field],
        time: &Value,
    ) {
        let is_on: Value = self.fields.is_on.value();
        for (axis, cut) in solid.placement.faces.iter().enumerate() {
            let (mean, whole) = (discrete.velocity[axis].value(), discrete.grid().whole(cut.location));
            let (near, aperture) = (solid.vicinity(&discrete.inner(axis), cut.location), cut.aperture.value());
            let own: Value = solid.held(discrete, Variable::Velocity(axis), &Instant::now(time.clone()));
            let (velocity, passing) = (self.fields.velocity[axis], self.fields.passing[axis]);
            program.map(NAME, whole.clone(), vec![(velocity, mean.clone()), (passing, mean.clone())]);
            if passing != discrete.velocity[axis] {
                solid.vicinity(&whole, cut.location).map(
                    program,
                    NAME,
                    vec![(passing, &mean + (&aperture - 1.0) * &own * &is_on)],
                );
            }
            let excess: Scratch = discrete.scratch();
            near.map(
                program,
                NAME,
                vec![(
                    excess.field,
                    aperture.choose(&mean + (-aperture.clone() + 1.0) * leak[axis].value() - &own, 0.0),
                )],
            );
            let lacking: Value = (-aperture.clone() + SLIVER).with(Max, 0.0);
            let others: Value =
                lacking.choose(around(discrete, cut.location, &aperture.choose(excess.value(), 0.0)), 0.0);
            let open: Value = &aperture + &lacking * around(discrete, cut.location, &aperture);
            let value: Value = own + (excess.value() + lacking * others).over(&open);
            near.map(
                program,
                NAME,
                vec![(velocity, (aperture.with(Less, 1.0) * &is_on).choose(value, velocity.value()))],
            );
        }
    }

    /// The law's friction on the fluid around each face, per volume of the whole cell.
    pub fn friction(&self, discrete: &Discretisation, solid: &Solid, axis: usize) -> Value {
        let in_cell: Value =
            self.layer.stress[axis].value() * wall_density(discrete, solid) * discrete.has_neighbour(axis, 0);
        (&in_cell + in_cell.shifted(axis, 1)) / 2.0
    }

    /// What the edges take from it. That stands for a pressure.
    pub fn stalling(&self, discrete: &Discretisation, solid: &Solid, axis: usize, time: &Value) -> Value {
        let own: Value = solid.held(discrete, Variable::Velocity(axis), &Instant::now(time.clone()));
        let (excess, [below, above]) =
            (self.fields.velocity[axis].value() - own, [0, 1].map(|by| self.layer.stall.beside(axis, by)));
        // Only the fluid that has passed an edge, or the body would seem larger.
        let rate: Value = excess.is_positive().choose(below, above);
        rate * solid.placement.faces[axis].aperture.value() * excess
    }

    /// See [`crate::flow::Solids::rub`].
    pub fn rub(&self, discrete: &Discretisation, program: &mut Program, solid: &Solid, axis: usize, rate: Field) {
        let cut: &Cut = &solid.placement.faces[axis];
        let (near, aperture): (Vicinity, Value) =
            (solid.vicinity(&discrete.inner(axis), cut.location), cut.aperture.value());
        let viscosity: Value = discrete.diffusivity(Variable::Velocity(axis), cut.location) * self.layer.share_on(axis);
        let spare: Scratch = discrete.scratch();
        let open = |location: Location| stress::open_share(&aperture, axis, location);
        near.map(program, NAME, vec![(spare.field, stress::divergence(discrete, &self.fields.velocity, axis, open))]);
        near.map(program, NAME, vec![(rate, rate.value() + &viscosity * spare.value())]);
        near.map(program, NAME, vec![(rate, rate.value() - self.friction(discrete, solid, axis))]);
        near.map(program, NAME, vec![(rate, rate.value() - self.stalling(discrete, solid, axis, &time()))]);

        let (size, held): (Value, Value) = (volume(discrete.grid(), cut.location), aperture.with(Max, SMALL_APERTURE));
        // In a crevice there is no room for all of it.
        let room: Value = &aperture * &size + around(discrete, cut.location, &(&aperture * &size));
        near.map(
            program,
            NAME,
            vec![(
                spare.field,
                ((-(&aperture / &held) + 1.0) * rate.value() * &size) / room.with(Max, &size * SMALL_APERTURE),
            )],
        );
        let given: Value = aperture.with(Less, SMALL_APERTURE).choose(spare.value(), 0.0);
        let shared: Value = rate.value() / held + around(discrete, cut.location, &given) + given;
        near.map(
            program,
            NAME,
            vec![(rate, self.fields.is_on.value().choose(aperture.choose(shared, 0.0), rate.value()))],
        );
        // The plain viscous term is added later, everywhere.
        near.map(
            program,
            NAME,
            vec![(rate, rate.value() - viscosity * laplacian(discrete, cut, discrete.velocity[axis]))],
        );
    }

    /// Once the plain wall has replaced the advance of the empty box, which is in `plain`.
    pub fn advance(&self, program: &mut Program, wall: &Wall, axis: usize, advance: Advance, plain: Field) {
        let slipped: Scratch = wall.discrete.scratch();
        let (Advance { old, new, .. }, points): (Advance, Region) = (advance, wall.region());
        let near: Vicinity = wall.solid.vicinity(&points, wall.cut.location);
        let [base, rest]: [Value; 2] =
            if advance.is_change { [Value::zero(), old.value()] } else { [old.value(), Value::zero()] };
        let fluid: Value = self.fields.velocity[axis].value() + (plain.value() - base);
        let mean: Value = &wall.held[1] + wall.cut.aperture.value() * (fluid - &wall.held[1]);
        near.map(program, NAME, vec![(slipped.field, mean - rest)]);
        let is_touched: Value = wall.cut.drag.value() + (-wall.cut.aperture.value() + 1.0);
        let share: Value = is_touched.choose(self.layer.share_on(axis), 0.0);
        near.map(program, NAME, vec![(new, new.value() + share * (slipped.value() - new.value()))]);
    }

    /// What the plain wall takes from the fluid, per volume and viscosity.
    pub fn plain_friction(wall: &Wall, velocity: Field) -> Value {
        let (discrete, cut) = (wall.discrete, wall.cut);
        let bend: Value = laplacian(discrete, cut, velocity) * (-cut.aperture.value() - cut.surplus.value() + 1.0);
        let drag: Value = cut.drag.value().with(Less, CLOSED / 2.0).choose(cut.drag.value(), 0.0);
        let pull: Value = drag * (velocity.value() - &wall.held[0]) / discrete.grid().narrowest_cell().powi(2);
        bend + pull
    }
}
