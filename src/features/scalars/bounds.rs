//! Keeps a scalar within its bounds: what is clipped off goes back where the scalar lies between them.
//!
//! Unlike a flux limiter this holds for any scheme and step, with implicit diffusion too, and it does nothing
//! to a scalar that keeps its bounds by itself.

use crate::compute::{Field, LARGEST_SOUND, Program, Reduction, Register, Value};
use crate::flow::{Discretisation, Flow};
use crate::formula::{Function, Variable};
use crate::grid::CENTRES;

fn clamped(value: &Value, [low, high]: [f64; 2]) -> Value {
    value.with(Function::Max, low).with(Function::Min, high)
}

/// top/bottom, at most 1 in size, for a bottom that is not negative.
fn share(top: Value, bottom: Value) -> Value {
    bottom.is_positive().choose(clamped(&(top / &bottom), [-1.0, 1.0]), 0.0)
}

pub struct Bounds {
    /// From the scalar's origin.
    ends: [f64; 2],
    /// Over the fluid: what is clipped off, the room that there is for it, and the mean.
    sums: [Register; 3],
    /// The share of the box that is fluid.
    volume: Register,
}

impl Bounds {
    /// Of one of the case's scalars, if it has any.
    pub fn new(discrete: &Discretisation, index: usize) -> Option<Self> {
        let origin: f64 = discrete.case.origin(Variable::Scalar(index));
        let ends =
            discrete.case.scalars[index].bounds?.map(|bound| (bound - origin).clamp(-LARGEST_SOUND, LARGEST_SOUND));
        Some(Self { ends, sums: discrete.registers(), volume: discrete.register() })
    }

    /// `size` is given the field's largest size, since clipping would hide a value that is not finite from the monitor.
    pub fn keep(&self, flow: &Flow, program: &mut Program, field: Field, size: Register) {
        let bounds @ [low, high] = self.ends;
        let [excess, capacity, mean] = self.sums;
        let region = flow.grid().inner(CENTRES);
        let mut weight: Value = flow.discrete.cell_weight(None) * flow.fluid_share(CENTRES);
        let volume: Value = if let Some(solids) = flow.solids() {
            weight = weight * solids.capacity().value();
            program.reduce("bounds", region.clone(), vec![Reduction::sum(self.volume, weight.clone())]);
            self.volume.value()
        } else {
            flow.fluid_total(program, region.clone(), self.volume, &weight)
        };
        let clipped: Value = clamped(&field.value(), bounds);
        // Zero at both bounds, so that clear fluid stays clear, and never more than the way to either.
        let room: Value = (&clipped - low).with(Function::Min, -clipped.clone() + high);
        let sums = [(excess, field.value() - &clipped), (capacity, room.clone()), (mean, clipped.clone())];
        let sums = sums.map(|(into, of)| Reduction::sum(into, &weight * of));
        let watched = Reduction::max(size, field.value().abs() + size.value() / 2.0);
        program.reduce("bounds", region.clone(), [&sums[..], &[watched]].concat());

        let taken: Value = share(excess.value(), capacity.value());
        let refilled: Value = clipped + &taken * room;
        // If the fronts cannot take it all, every cell takes a share of its way to the bound.
        let left: Value = excess.value().abs() - capacity.value();
        let bound: Value = excess.value().is_positive().choose(high, low);
        let way: Value = (&bound * volume - mean.value() - taken * capacity.value()).abs();
        let value: Value = &refilled + share(left.with(Function::Max, 0.0), way) * (bound - &refilled);
        program.assign("bounds", region, field, clamped(&value, bounds));
    }
}
