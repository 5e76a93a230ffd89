//! Keeps a scalar's mean over the fluid while insulating solids move.
//!
//! A cut cell's capacity does not change by just what passes its faces. Transport keeps a constant as it is, so it
//! gains or loses that difference. This is measured in each stage, and given back beside the solids, to each cell in
//! proportion to its way to its highest or lowest neighbour. So no new extreme is made, and a uniform place takes nothing.

use crate::compute::{Field, Program, Reduction, Register, Value};
use crate::flow::{Discretisation, Flow, Scratch, Solids, Substep};
use crate::formula::Function::{Max, Min};
use crate::grid::CENTRES;

const NAME: &str = "scalar total";
/// The most of that way that a cell goes in a stage.
const LARGEST_SHARE: f64 = 0.25;

/// All are sums over the fluid, in shares of the box.
pub struct Total {
    /// As the stage finds them: its volume, the scalar and its tendency.
    before: [Register; 3],
    /// By axis: what the advective form has added to that tendency, and would for a scalar of 1.
    unconserved: [[Register; 2]; 3],
    /// The time scheme's M for the true tendency.
    pub memory: Register,
    /// Once the solids have moved: the volume, and the scalar as the stage would leave it.
    after: [Register; 2],
    room: Register,
}

/// The most that `rise` makes of the differences from each cell to those that it is open to, or zero.
pub fn local_range(flow: &Flow, solids: &dyn Solids, field: Field, rise: impl Fn(Value) -> Value) -> Value {
    let to = |(axis, side, aperture): (usize, isize, Value)| rise(field.beside(axis, side) - field.value()) * aperture;
    solids.ways_out(flow).into_iter().map(to).fold(Value::zero(), |most, one| most.with(Max, one))
}

fn weight(flow: &Flow) -> Value {
    flow.discrete.cell_weight(None) * flow.open_share(CENTRES)
}

impl Total {
    /// Of one of the case's scalars, if it needs one.
    pub fn new(discrete: &Discretisation, index: usize) -> Option<Self> {
        let is_needed: bool =
            discrete.case.immersed.iter().any(|body| body.moves && !discrete.case.imposes(body, index));
        is_needed.then(|| Self {
            before: discrete.registers(),
            unconserved: [(); 3].map(|()| discrete.registers()),
            memory: discrete.register(),
            after: discrete.registers(),
            room: discrete.register(),
        })
    }

    /// Before the solids move.
    pub fn measure_tendency(&self, flow: &Flow, program: &mut Program, [scalar, tendency]: [Field; 2], time: &Value) {
        let Some(solids) = flow.solids() else { return };
        let sums = self.before.into_iter().zip([1.0.into(), scalar.value(), tendency.value()]);
        program.reduce(
            NAME,
            flow.grid().inner(CENTRES),
            sums.map(|(into, of)| Reduction::sum(into, weight(flow) * of)).collect(),
        );
        for axis in flow.grid().directions() {
            let (passing, _kept) = solids.passing(flow, program, (axis, time), Value::zero());
            let drained: Value = flow.discrete.outflow(&passing, axis) * flow.discrete.cell_weight(None);
            let [added, for_one] = self.unconserved[axis];
            let sums = vec![Reduction::sum(added, &drained * scalar.value()), Reduction::sum(for_one, drained)];
            solids.vicinity(flow, CENTRES).reduce(program, NAME, sums);
        }
    }

    /// After they have moved, but before the `change` is made.
    pub fn measure_change(&self, flow: &Flow, program: &mut Program, scalar: Field, change: &Value) {
        let sums = self.after.into_iter().zip([1.0.into(), scalar.value() + change]);
        program.reduce(
            NAME,
            flow.grid().inner(CENTRES),
            sums.map(|(into, of)| Reduction::sum(into, weight(flow) * of)).collect(),
        );
    }

    pub fn restore(&self, flow: &Flow, program: &mut Program, scalar: Field, substep: &Substep) {
        let Some(solids) = flow.solids() else { return };
        let [volume, content, tendency] = self.before.map(Register::value);
        let mean: Value = &content / &volume;
        let added = flow
            .grid()
            .directions()
            .map(|axis| self.unconserved[axis][0].value() - &mean * self.unconserved[axis][1].value());
        let (change, remembered) = substep.update_of(&(tendency - added.sum::<Value>()), &self.memory.value());
        let lost: Value = mean * self.after[0].value() + change - self.after[1].value();

        let (near, range): (_, Scratch) = (solids.vicinity(flow, CENTRES), flow.discrete.scratch());
        near.map(
            program,
            NAME,
            vec![(
                range.field,
                local_range(flow, solids, scalar, |rise| lost.is_positive().choose(&rise, -rise.clone())),
            )],
        );
        near.reduce(program, NAME, vec![Reduction::sum(self.room, weight(flow) * range.value())]);
        let share: Value = lost.over(&self.room.value()).with(Max, -LARGEST_SHARE).with(Min, LARGEST_SHARE);
        near.map(program, NAME, vec![(scalar, scalar.value() + share * range.value())]);
        program.set_rows(NAME, 0..1, remembered.map(|value| (self.memory, value)).into_iter().collect());
    }
}
