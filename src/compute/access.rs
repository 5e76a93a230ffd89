//! Which fields an operation reads and writes.

use std::collections::HashSet;

use super::{Field, Map, Op, Operand, Reduce, Sweep, Value};
use crate::formula::Tape;

/// Every field that some values read, with whether it is read at an offset.
pub fn loads(values: &[Value]) -> HashSet<(Field, bool)> {
    let load = |leaf: &Operand| match leaf {
        Operand::Load(field, offset) => Some((*field, *offset != [0; 3])),
        _ => None,
    };
    Tape::new(values).leaves().filter_map(load).collect()
}

impl Op {
    pub(super) fn writes(&self) -> Vec<Field> {
        match self {
            Self::Map(map) => map.writes(),
            Self::Reduce(_) => Vec::new(),
            Self::Sweep(sweep) => vec![sweep.output],
            Self::Transform(transform) => vec![transform.output],
            Self::Gather(gather) => vec![gather.output],
            Self::Raycast(raycast) => vec![raycast.output],
            Self::Lookup(lookup) => vec![lookup.positions[0]],
            Self::Tridiagonal(system) => vec![system.field, system.bands[0], system.bands[1]],
            Self::Sample(sample) => vec![sample.output],
            Self::Scan(scan) => vec![scan.field],
        }
    }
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

impl Reduce {
    pub(super) fn values(&self) -> Vec<Value> {
        self.reductions.iter().map(|reduction| reduction.of.clone()).collect()
    }
}

impl Sweep {
    pub(super) fn reads(&self) -> HashSet<Field> {
        [self.input].into_iter().chain(self.carrier).chain(self.accumulate.then_some(self.output)).collect()
    }
}
