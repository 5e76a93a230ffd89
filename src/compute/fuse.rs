//! Joins neighbouring maps, so that the fields they share cross memory once.

use std::collections::HashSet;

use super::{Field, Map, Op, Operand, Program, Value};
use crate::formula::Tape;

impl Map {
    /// Every field that is read, with whether it is read at an offset.
    fn loads(&self) -> HashSet<(Field, bool)> {
        let tape: Tape<Operand> =
            Tape::new(&self.assignments.iter().map(|assignment| assignment.1.clone()).collect::<Vec<Value>>());
        tape.leaves()
            .filter_map(
                |leaf| if let Operand::Load(field, offset) = leaf { Some((*field, *offset != [0; 3])) } else { None },
            )
            .collect()
    }

    /// One map that does this and then `next`, if that needs at most `most_fields` fields.
    fn joined(&self, next: &Self, most_fields: usize) -> Option<Self> {
        let written = |map: &Self| map.assignments.iter().map(|assignment| assignment.0).collect::<Vec<Field>>();
        if self.region != next.region || written(self)[0].layout != written(next)[0].layout {
            return None;
        }
        let (first_loads, next_loads) = (self.loads(), next.loads());
        let used_next: HashSet<Field> = next_loads.iter().map(|load| load.0).chain(written(next)).collect();
        let is_independent: bool = written(self).iter().all(|field| !used_next.contains(field))
            && written(next).iter().all(|&field| !first_loads.contains(&(field, true)));
        let fields: HashSet<Field> =
            first_loads.iter().map(|load| load.0).chain(written(self)).chain(used_next).collect();
        (is_independent && fields.len() <= most_fields).then(|| Self {
            region: self.region.clone(),
            assignments: [&self.assignments[..], &next.assignments].concat(),
        })
    }
}

impl Program {
    /// The same program with maps of one purpose joined, up to so many fields in each.
    pub fn fused(self, most_fields: usize) -> Self {
        let (mut ops, mut new_index): (Vec<(&'static str, Op)>, Vec<usize>) = Default::default();
        for (index, (name, op)) in self.ops.into_iter().enumerate() {
            new_index.push(ops.len());
            let borders_loop: bool = self.loops.iter().any(|(body, ..)| body.start == index || body.end == index);
            if let (Some((last_name, Op::Map(last))), Op::Map(next), false) = (ops.last_mut(), &op, borders_loop)
                && let Some(joined) = (*last_name == name).then(|| last.joined(next, most_fields)).flatten()
            {
                *last = joined;
            } else {
                ops.push((name, op));
            }
        }
        new_index.push(ops.len());
        Self {
            ops,
            loops: self
                .loops
                .into_iter()
                .map(|(body, excess, most)| (new_index[body.start]..new_index[body.end], excess, most))
                .collect(),
        }
    }
}
