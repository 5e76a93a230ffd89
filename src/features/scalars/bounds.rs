//! Keeps a scalar within its bounds: what is clipped off goes back where the scalar lies between them.
//!
//! Unlike a flux limiter this holds for any scheme and step, with implicit diffusion too, and it does nothing
//! to a scalar that keeps its bounds by itself. Solids may part the fluid, so with those it is only lent: each cell
//! owes what it was given, the debts spread through the open faces, and the next stage settles them.

use super::total::local_range;
use crate::compute::{Field, LARGEST_SOUND, Program, Reduction, Register, Value};
use crate::flow::{Discretisation, Flow};
use crate::formula::{Function, Variable};
use crate::grid::{CENTRES, Place};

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
    /// With solids: what each cell has yet to get back, times its capacity.
    pub owed: Option<Field>,
}

impl Bounds {
    /// Of one of the case's scalars, if it has any.
    pub fn new(discrete: &Discretisation, index: usize) -> Option<Self> {
        let origin: f64 = discrete.case.origin(Variable::Scalar(index));
        let ends =
            discrete.case.scalars[index].bounds?.map(|bound| (bound - origin).clamp(-LARGEST_SOUND, LARGEST_SOUND));
        Some(Self {
            ends,
            sums: discrete.registers(),
            volume: discrete.register(),
            owed: (!discrete.case.immersed.is_empty()).then(|| discrete.field()),
        })
    }

    /// `size` is given the field's largest size, since clipping would hide a value that is not finite from the monitor.
    pub fn keep(&self, flow: &Flow, program: &mut Program, field: Field, size: Register) {
        let Some((solids, owed)) = flow.solids().zip(self.owed) else {
            return self.clip(flow, program, (field, size), None);
        };
        let (cells, capacity, spare) = (flow.grid().inner(CENTRES), solids.capacity().value(), flow.discrete.scratch());
        let exchanged = solids.ways_out(flow).into_iter().map(|(axis, side, aperture)| {
            // In content, so that cells of unlike size lose what the others gain.
            let width: Value = flow.discrete.spacing(axis, Place::Centre);
            aperture
                * (owed.beside(axis, side) - owed.value())
                * (width.shifted(axis, side).with(Function::Min, &width) / width)
        });
        let spread: Value = owed.value() + exchanged.sum::<Value>() / (2 * flow.grid().dimensions + 1) as f64;
        program.assign("bounds", cells.clone(), spare.field, spread);
        let settled: Value = field.value() + spare.value().over(&capacity);
        let kept: Value = capacity.choose(&capacity * &settled, spare.value());
        program.map("bounds", cells.clone(), vec![(field, settled), (owed, kept)]);
        program.assign("bounds", cells.clone(), spare.field, local_range(flow, solids, field, |rise| rise.abs()));
        self.clip(flow, program, (field, size), Some(spare.value()));
        program.assign("bounds", cells, owed, owed.value() - capacity * field.value());
    }

    /// No cell takes back more than `most`, if that is given, until all have.
    fn clip(&self, flow: &Flow, program: &mut Program, (field, size): (Field, Register), most: Option<Value>) {
        let bounds @ [low, high] = self.ends;
        let [excess, capacity, mean] = self.sums;
        let region = flow.grid().inner(CENTRES);
        let weight: Value = flow.discrete.cell_weight(None) * flow.fluid_share(CENTRES);
        let volume: Value = flow.fluid_total(program, region.clone(), self.volume, &weight);
        let clipped: Value = clamped(&field.value(), bounds);
        // Zero at both bounds, so that clear fluid stays clear, and never more than the way to either.
        let room: Value = (&clipped - low).with(Function::Min, -clipped.clone() + high);
        let room: Value = most.map_or(room.clone(), |most| room.with(Function::Min, most));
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
