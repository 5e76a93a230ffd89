//! Joins neighbouring maps, so that the fields they share cross memory once.

use std::collections::HashSet;
use std::ops::Range;

use super::access::loads;
use super::{Field, Loop, Map, Op, Program};

impl Map {
    /// One map that does this and then `next`, if that needs at most `most_fields` fields.
    pub(super) fn joined(&self, next: &Self, most_fields: usize) -> Option<Self> {
        if self.region != next.region || self.guard != next.guard || self.writes()[0].layout != next.writes()[0].layout
        {
            return None;
        }
        let (first_loads, next_loads) = (loads(&self.values()), loads(&next.values()));
        let used_next: HashSet<Field> = next_loads.iter().map(|load| load.0).chain(next.writes()).collect();
        let is_independent: bool = self.writes().iter().all(|field| !used_next.contains(field))
            && next.writes().iter().all(|&field| !first_loads.contains(&(field, true)));
        let fields: HashSet<Field> =
            first_loads.iter().map(|load| load.0).chain(self.writes()).chain(used_next).collect();
        (is_independent && fields.len() <= most_fields).then(|| Self {
            region: self.region.clone(),
            assignments: [&self.assignments[..], &next.assignments].concat(),
            guard: self.guard,
        })
    }
}

impl Program {
    /// The operations that start a loop or follow one. Nothing may be joined across those.
    pub(super) fn loop_borders(&self) -> Vec<usize> {
        self.loops.iter().flat_map(|Loop { body, .. }| [body.start, body.end]).collect()
    }

    /// The runs of operations between those.
    pub(super) fn stretches(&self) -> Vec<Range<usize>> {
        let mut borders: Vec<usize> = [self.loop_borders(), vec![0, self.ops.len()]].concat();
        borders.sort_unstable();
        borders.windows(2).map(|pair| pair[0]..pair[1]).collect()
    }

    /// The same program with maps of one purpose joined, up to so many fields in each.
    pub fn fused(self, most_fields: usize) -> Self {
        let borders: Vec<usize> = self.loop_borders();
        let (mut ops, mut new_index): (Vec<(&'static str, Op)>, Vec<usize>) = Default::default();
        for (index, (name, op)) in self.ops.into_iter().enumerate() {
            new_index.push(ops.len());
            let borders_loop: bool = borders.contains(&index);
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
                .map(|old| Loop { body: new_index[old.body.start]..new_index[old.body.end], ..old })
                .collect(),
        }
    }
}
