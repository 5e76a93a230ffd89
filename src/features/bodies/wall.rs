//! The step of a variable that a body holds at its own value. With the terms of [`super::cut`], the mean q over a face obeys
//!
//! ```text
//! ∂q/∂t = a (N − Gp) + ν γ (L q − λ r) + (1 − a) ∂u_b/∂t,    r = q − u_b,
//! ```
//!
//! in the frame of the body. The stiff part is taken by backward Euler, so no sliver of a face limits the step.

use super::cut::{CLOSED, Cut, LEAST_APERTURE, slope};
use super::poses::NOW;
use super::solid::{Instant, Solid};
use crate::compute::{Field, Program, Value, taps};
use crate::flow::{Advance, Discretisation, Scratch, Substep};
use crate::formula::Function::{Less, Max, Min};
use crate::formula::Variable;
use crate::grid::{Place, Region};

/// The pull on a face that a blurred surface is closing. More overstates a body's added mass, and less its drag.
const BLURRED_CLOSING: f64 = 0.85;

pub fn laplacian(discrete: &Discretisation, cut: &Cut, field: Field) -> Value {
    discrete.seconds(cut.location).iter().enumerate().map(|(axis, second)| field.value().difference(axis, second)).sum()
}

/// The bodies' hold on one variable, over one stage.
pub struct Wall<'a> {
    pub discrete: &'a Discretisation,
    pub solid: &'a Solid,
    pub substep: &'a Substep,
    pub variable: Variable,
    pub cut: &'a Cut,
    /// The nearest body's value at the start and at the end.
    pub held: [Value; 2],
}

impl<'a> Wall<'a> {
    /// `None` if no body holds the variable.
    pub fn new(
        discrete: &'a Discretisation,
        solid: &'a Solid,
        substep: &'a Substep,
        variable: Variable,
    ) -> Option<Self> {
        (!solid.holds(variable, discrete.location_of(variable)).is_zero()).then(|| {
            let held: [Value; 2] = Instant::around(substep).map(|instant| solid.held(discrete, variable, &instant));
            Self { discrete, solid, substep, variable, cut: solid.placement.cut_of(variable), held }
        })
    }

    pub fn region(&self) -> Region {
        self.discrete.grid().inner(self.cut.location)
    }

    fn map(&self, program: &mut Program, assignments: Vec<(Field, Value)>) {
        self.solid.map(
            program,
            (&self.region(), self.cut.location),
            &self.solid.holds(self.variable, self.cut.location),
            assignments,
        );
    }

    /// Δt ν
    fn diffusion(&self) -> Value {
        self.substep.duration() * self.discrete.diffusivity(self.variable, self.cut.location)
    }

    /// |Δt| ν γ λ
    fn stiffness(&self) -> Value {
        self.cut.drag.value().with(Min, CLOSED / 1e8)
            * (self.diffusion().abs() / self.discrete.grid().narrowest_cell().powi(2))
    }

    /// Gives back what the last projection has wrongly taken from the covered part of each face.
    pub fn undo_leak(&self, program: &mut Program, advance: Advance, leak: Field) {
        let leak: Value = (-self.cut.aperture.value() + 1.0) * leak.value();
        self.map(program, advance.whole_values().map(|field| (field, field.value() + &leak)).collect());
    }

    /// Replaces the advance of the empty box, which is left in `plain` if that is given.
    pub fn record(&self, program: &mut Program, advance: Advance, plain: Option<Field>) {
        let (Self { discrete, cut, .. }, Advance { old, new, .. }) = (self, advance);
        let grid = discrete.grid();
        let base: Value = if advance.is_change { Value::zero() } else { old.value() };
        let gain: Value = &self.held[1] - &self.held[0];
        let excess: Value = old.value() - &self.held[0];
        let rigid = self.solid.rigid_velocity(grid, cut.location, (self.solid.at(cut.location), NOW));
        let carried = grid.directions().map(|axis| &rigid[axis] * slope(grid, &excess, axis, cut.location[axis]));
        let drift: Value = -carried.sum::<Value>() * self.substep.duration();

        let open: Value = cut.aperture.value() * (new.value() - &base - &gain - &drift);
        let explicit: Value = open + cut.surplus.value() * laplacian(discrete, cut, old) * self.diffusion();
        let mut assignments: Vec<(Field, Value)> = plain.map(|plain| (plain, new.value())).into_iter().collect();
        // A viscosity that varies takes the last binding.
        if discrete.resistance(self.variable).is_some() && plain.is_some() {
            self.map(program, std::mem::take(&mut assignments));
        }
        self.map(program, [vec![(new, explicit)], assignments].concat());

        // Where viscosity is too weak to do it, a sliver is drawn to the body's value as fast as the body closes it.
        let cells = |axis: usize| &rigid[axis] / discrete.spacing(axis, Place::Centre);
        let crossing: Value = grid.directions().map(|axis| cells(axis).abs()).sum();
        let toward: Value =
            grid.directions().map(|axis| cells(axis) * slope(grid, &cut.level.value(), axis, cut.location[axis])).sum();
        let rate: Value = cut.blur.choose(toward.abs() * BLURRED_CLOSING, crossing);
        let covered_over_open: Value = (-cut.aperture.value() + 1.0) / cut.aperture.value().with(Max, LEAST_APERTURE);
        let closing: Value = rate * self.substep.duration().abs() * covered_over_open;
        let mut firmness: Value =
            if closing.is_zero() { self.stiffness() } else { self.stiffness().with(Max, closing) };
        let kept: Option<Scratch> = discrete.resistance(self.variable).map(|_| discrete.scratch());
        if let Some(kept) = &kept {
            self.map(program, vec![(kept.field, std::mem::replace(&mut firmness, kept.value()))]);
        }
        let mut stiffness: Value = firmness.clone();
        if !advance.is_implicit {
            // A weight above 1 would otherwise shorten the stable step.
            let seconds = discrete.seconds(cut.location);
            let own = seconds.iter().enumerate().flat_map(|(axis, second)| taps(axis, second)).filter(|tap| tap.0 == 0);
            stiffness = stiffness
                - cut.surplus.value().with(Max, 0.0) * own.map(|tap| tap.1).sum::<Value>() * self.diffusion().abs();
        }
        let is_forward: bool = self.substep.stage.length() > 0.0;
        // Backward Euler has a pole in a stage that goes back in time. This agrees with it to first order.
        let share: Value = if is_forward {
            Value::constant(1.0) / (stiffness + 1.0)
        } else {
            (&stiffness + 1.0) / (stiffness.squared() + 1.0)
        };
        let pull: Value = firmness * (&excess + &drift) * if is_forward { 1.0 } else { -1.0 };
        let relative: Value =
            cut.drag.value().with(Less, CLOSED / 2.0).choose(drift + share * (new.value() - pull), -excess);
        self.map(program, vec![(new, base + (gain + relative))]);
    }

    pub fn scale_links(&self, program: &mut Program, links: [Field; 2]) {
        let weight: Value = (self.cut.aperture.value() + self.cut.surplus.value()) / (self.stiffness() + 1.0);
        self.map(program, links.map(|link| (link, link.value() * &weight)).into());
    }
}
