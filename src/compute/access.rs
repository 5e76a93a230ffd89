//! Which fields an operation reads and writes.

use std::collections::HashSet;

use super::{Field, Map, Operand, Sweep, Value};
use crate::formula::Tape;

/// Every field that some values read, with whether it is read at an offset.
pub fn loads(values: &[Value]) -> HashSet<(Field, bool)> {
    let load = |leaf: &Operand| match leaf {
        Operand::Load(field, offset) => Some((*field, *offset != [0; 3])),
        _ => None,
    };
    Tape::new(values).leaves().filter_map(load).collect()
}

impl Map {
    pub(super) fn values(&self) -> Vec<Value> {
        self.assignments.iter().map(|assignment| assignment.1.clone()).collect()
    }

    pub(super) fn reads(&self) -> HashSet<Field> {
        loads(&self.values()).into_iter().map(|load| load.0).collect()
    }

    /// In the order of the assignments.
    pub(super) fn writes(&self) -> Vec<Field> {
        self.assignments.iter().map(|assignment| assignment.0).collect()
    }
}

impl Sweep {
    pub(super) fn reads(&self) -> HashSet<Field> {
        [self.input].into_iter().chain(self.carrier).chain(self.accumulate.then_some(self.output)).collect()
    }
}
