//! Loops that the device ends by itself. The host queues as many turns as it expects, each behind a gate that
//! shuts once the loop is done, and waits only to see that they were enough.

use serde_json::json;

use super::binding::Slot;
use super::command::Command;
use super::shader::{MAX_INVOCATIONS, Shader};
use super::{Dispatch, Target};
use crate::compute::{NOT_FINITE, Register};
use crate::error::Result;
use crate::formula::literal;

/// The turns that are queued when nothing is known of a loop.
const FIRST_GUESS: usize = 6;

pub struct Gate {
    pub command: Command,
    /// The turns to queue before the first wait.
    pub expected: usize,
}

impl Gate {
    /// The turns to queue next, when so many have not been enough.
    pub fn more_after(queued: usize) -> usize {
        if queued == 0 { FIRST_GUESS } else { queued.div_ceil(2).max(2) }
    }

    /// Takes note of how many turns the loop took. A turn behind a shut gate costs less than a second wait.
    pub fn learn(&mut self, turns: usize) {
        let with_spare: usize = if turns == 0 { 0 } else { turns + 1 + turns / 8 };
        self.expected = with_spare.max((self.expected + with_spare) / 2);
    }
}

/// Opens the way for the dispatches of a `body` while `excess` is above 1, and counts the `turns` for which it did.
pub fn lower(target: Target, body: &[Dispatch], excess: Register, turns: Register) -> Result<Dispatch> {
    let mut shader = Shader::new(target);
    shader.bind("registers", Slot::Registers, true, 1);
    shader.bind("arguments", Slot::Arguments, true, 1);
    shader.tabulate(body.iter().flat_map(|dispatch| dispatch.workgroups).map(|count| count as f64));
    shader.set(json!({
        "excess": excess.0, "turns": turns.0, "count": 3 * body.len(), "not_finite": literal(NOT_FINITE / 2.0),
    }));
    shader.launch([1; 3], MAX_INVOCATIONS);
    shader.finish("gate", body.len())
}
