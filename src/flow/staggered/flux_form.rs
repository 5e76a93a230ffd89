//! Convection where the fluid may slip along solids: by finite volumes, with the fluid's own velocity.
//!
//! A line operator would read the jump to the solid's velocity, and pass momentum across it. That friction depends on the
//! cuts, and at a high Reynolds number it is several times the true one. Here momentum moves only with the fluid that passes
//! each face. Its value there is of fourth order, and is damped as in the sweeps, from differences that stop at the solids.

use crate::compute::Value;
use crate::flow::solids::SMALL_APERTURE;
use crate::flow::{Discretisation, Slipping};
use crate::formula::Function::{Max, Min};
use crate::grid::Place;
use crate::scheme::{Space, VISCOUS_SAWTOOTH};

/// A difference counts in full between faces that are this open.
const OPEN_ENOUGH: f64 = 0.25;

/// Between each point of a component and the next along one axis.
pub struct Links<'a> {
    discrete: &'a Discretisation,
    axis: usize,
    place: Place,
    velocity: Value,
    /// The fluid that passes, per area.
    carrier: Value,
    /// 1 where both points are in the fluid, and a cell apart.
    counts: Value,
    /// The share of upwinding.
    upwinding: Value,
}

impl<'a> Links<'a> {
    pub fn new(
        discrete: &'a Discretisation,
        slipping: &Slipping,
        aperture: &Value,
        [component, axis]: [usize; 2],
    ) -> Self {
        let (along, place) = (&discrete.grid().axes[axis], discrete.location(component)[axis]);
        let is_link =
            |index: usize| along.periodic || (usize::from(place == Place::Centre)..along.cells).contains(&index);
        let is_link: Value = Value::table(axis, (0..along.count(Place::Centre)).map(|index| f64::from(is_link(index))));
        let open: Value = slipping.opened(aperture.with(Min, aperture.shifted(axis, 1)));
        Self {
            discrete,
            axis,
            place,
            velocity: slipping.velocity[component].value(),
            carrier: discrete.carrier(slipping.passing[axis], [component, axis]),
            counts: &is_link * (&open / OPEN_ENOUGH).with(Min, 1.0),
            upwinding: is_link * (-open / SMALL_APERTURE + 1.0).with(Max, 0.0),
        }
    }

    fn rise(&self, by: isize) -> Value {
        ((self.velocity.shifted(self.axis, 1) - &self.velocity) * &self.counts).shifted(self.axis, by)
    }

    fn gain(&self, flux: &Value) -> Value {
        let spacings: Vec<f64> = self.discrete.grid().axes[self.axis].spacings(self.place);
        (flux.shifted(self.axis, -1) - flux) * Value::table(self.axis, spacings.iter().map(|spacing| 1.0 / spacing))
    }

    /// Per volume of the whole cell. The advective form leaves a uniform velocity as it is while a solid moves.
    pub fn convection(&self) -> Value {
        let mut value: Value = match self.place {
            Place::Centre => self.discrete.between(&self.velocity, self.axis),
            Place::Face => (&self.velocity + self.velocity.shifted(self.axis, 1)) / 2.0,
        };
        if self.discrete.case.method.space != Space::Central2 {
            value = value + (self.rise(-1) - self.rise(1)) * &self.counts / 12.0;
        }
        // Beside a small face a central flux would gain energy, since that face shares it out.
        let rise: Value = self.velocity.shifted(self.axis, 1) - &self.velocity;
        let flux: Value = &self.carrier * value - self.carrier.abs() * &self.upwinding * rise / 2.0;
        self.gain(&flux) - &self.velocity * self.gain(&self.carrier)
    }

    pub fn damping(&self) -> Value {
        let case = &self.discrete.case;
        let strength: f64 = if case.method.space.is_upwind() { 1.0 } else { case.method.damping };
        if strength == 0.0 {
            return Value::zero();
        }
        let onset: Value = Value::constant(VISCOUS_SAWTOOTH * case.fluid.viscosity / strength)
            / self.discrete.spacing(self.axis, Place::Centre);
        let onset: Value = if self.place == Place::Face {
            onset.shifted(self.axis, 1)
        } else {
            (&onset + onset.shifted(self.axis, 1)) / 2.0
        };
        let fifth: Value = self.rise(-2) + self.rise(2) - (self.rise(-1) + self.rise(1)) * 4.0 + self.rise(0) * 6.0;
        self.gain(&((self.carrier.abs() - onset).with(Max, 0.0) * &self.counts * fifth * (-strength / 64.0)))
    }
}
