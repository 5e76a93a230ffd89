//! Packs short kernels into fewer dispatches, since a card takes longer to start one than to run it.
//!
//! A bundle has strands, which do not depend on each other and run side by side. A strand is one kernel on workgroups of
//! its own, or several kernels that one workgroup runs in turn.

mod part;
mod source;

pub use part::{Part, Touch};

use super::binding::Slot;
use super::{Dispatch, Target};
use crate::error::Result;

/// Metal has 31 buffers in all, and a batch takes one more than its members do.
pub const BUNDLE_BUFFERS: usize = 24;
/// Starting a dispatch takes about as long as so many waits for memory, one after another.
const LAUNCH_WAITS: usize = 16;
/// A kernel that moves so many values takes longer than its start, and keeps its own registers and vector loads.
const LONG_TRAFFIC: usize = 1 << 19;

struct Bundle {
    /// The operation in whose place it stands.
    place: usize,
    strands: Vec<Vec<Dispatch>>,
}

fn is_short(dispatch: &Dispatch) -> bool {
    dispatch.part.is_some() && dispatch.traffic < LONG_TRAFFIC
}

fn part(dispatch: &Dispatch) -> &Part {
    dispatch.part.as_ref().expect("only short kernels share a dispatch")
}

fn waits_in_turn<'a>(strand: impl IntoIterator<Item = &'a Dispatch>) -> usize {
    strand.into_iter().map(|dispatch| part(dispatch).waits_in_one_workgroup()).sum()
}

impl Bundle {
    fn members(&self) -> impl Iterator<Item = &Dispatch> {
        self.strands.iter().flatten()
    }

    fn has_room_for(&self, next: &Dispatch) -> bool {
        let mut buffers: Vec<&Slot> = Vec::new();
        for binding in self.members().chain([next]).flat_map(|dispatch| &dispatch.bindings) {
            if !matches!(binding.slot, Slot::Table(_)) && !buffers.iter().any(|known| known.shares(&binding.slot)) {
                buffers.push(&binding.slot);
            }
        }
        // The tables take one between them.
        self.members().chain([next]).all(is_short) && buffers.len() < BUNDLE_BUFFERS
    }

    /// Whether one workgroup would do `next`, after all that it depends on, sooner than a dispatch of its own.
    fn gains_by_following(&self, next: &Dispatch) -> bool {
        let waits =
            |strand: &Vec<Dispatch>| if let [one] = &strand[..] { part(one).waits } else { waits_in_turn(strand) };
        let so_far: usize = self.strands.iter().map(waits).max().unwrap_or(0);
        let before = self.strands.iter().filter(|strand| precedes(strand, next)).flatten();
        waits_in_turn(before.chain([next])) <= so_far + LAUNCH_WAITS + part(next).waits
    }

    fn add(&mut self, next: Dispatch) {
        let before: Vec<Vec<Dispatch>> = self.strands.extract_if(.., |strand| precedes(strand, &next)).collect();
        self.strands.push(before.into_iter().flatten().chain([next]).collect());
    }
}

fn precedes(strand: &[Dispatch], next: &Dispatch) -> bool {
    strand.iter().any(|earlier| earlier.conflicts_with(next))
}

/// Moves each of some operations' dispatches into the earliest bundle that may take it.
pub fn pack(target: Target, by_op: &mut [Vec<Dispatch>]) -> Result<()> {
    let mut bundles: Vec<Bundle> = Vec::new();
    for (place, dispatches) in by_op.iter_mut().enumerate() {
        for next in dispatches.drain(..) {
            let last: Option<usize> =
                bundles.iter().rposition(|bundle| bundle.strands.iter().any(|strand| precedes(strand, &next)));
            let takes = |&index: &usize| {
                bundles[index].has_room_for(&next) && (Some(index) != last || bundles[index].gains_by_following(&next))
            };
            match (last.unwrap_or(0)..bundles.len()).find(takes) {
                Some(index) => bundles[index].add(next),
                None => bundles.push(Bundle { place, strands: vec![vec![next]] }),
            }
        }
    }
    for mut bundle in bundles {
        let is_alone: bool = bundle.members().count() == 1;
        let dispatch = if is_alone { bundle.strands[0].remove(0) } else { source::write(target, &bundle.strands)? };
        by_op[bundle.place].push(dispatch);
    }
    Ok(())
}
