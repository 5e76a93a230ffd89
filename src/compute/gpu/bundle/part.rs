//! What a bundle must know of a kernel: its size, and which values it reads and writes.

use std::ops::Range;

use crate::compute::gpu::Dispatch;
use crate::compute::gpu::binding::{Binding, Slot};
use crate::compute::gpu::shader::MAX_INVOCATIONS;
use crate::compute::{Field, Operand, Register, Row, Value, region_of_rows};
use crate::formula::Tape;
use crate::grid::Region;

/// Some points of a field, or some registers along x.
#[derive(Clone)]
pub struct Touch {
    slot: Slot,
    region: Region,
    writes: bool,
}

impl Touch {
    pub fn reading(field: Field, region: &Region) -> Self {
        Self { slot: Slot::Field(field), region: region.clone(), writes: false }
    }

    /// In vectors of so many `points`. The last one of a row also puts back what lies past the region.
    pub fn writing(field: Field, region: &Region, points: usize) -> Self {
        let row: &Range<usize> = &region.0[0];
        let region: Region = region.clone().along(0, row.start..row.start + row.len().next_multiple_of(points));
        // A vector past the end of a row may hold the start of the next.
        let region: Region = if field.layout.contains(&region) { region } else { field.layout.whole() };
        Self { slot: Slot::Field(field), region, writes: true }
    }

    /// A list, up to a row.
    pub fn setting(list: Register, rows: usize) -> Self {
        Self { slot: Slot::Registers, region: region_of_rows(list.0..list.0 + rows), writes: true }
    }

    /// Any register from this one on, since a list does not say where it ends.
    pub fn listing(list: Register) -> Self {
        Self { slot: Slot::Registers, region: region_of_rows(list.0..usize::MAX), writes: false }
    }

    /// What some values read, over a region.
    pub fn of_values(values: &[Value], region: &Region) -> Vec<Self> {
        let shifted = |field: Field, by: [isize; 3]| {
            let along = |axis: usize| {
                let [start, end] = [region.0[axis].start, region.0[axis].end].map(|it| it.checked_add_signed(by[axis]));
                let size: usize = field.layout.size[axis];
                start.zip(end).filter(|&(_, end)| end <= size).map_or(0..size, |(start, end)| start..end)
            };
            Self::reading(field, &Region([0, 1, 2].map(along)))
        };
        let touches = |leaf: &Operand| match *leaf {
            Operand::Load(field, by) => vec![shifted(field, by)],
            Operand::Register(register) => vec![Self { writes: false, ..Self::setting(register, 1) }],
            Operand::Listed(list, Row::Named(field)) => vec![Self::listing(list), Self::reading(field, region)],
            Operand::Listed(list, Row::Via(other)) => vec![Self::listing(list), Self::listing(other)],
            Operand::Listed(list, Row::Own) => vec![Self::listing(list)],
            Operand::Table(_) | Operand::Input(_) | Operand::Noise(_) => Vec::new(),
        };
        Tape::new(values).leaves().flat_map(touches).collect()
    }

    fn conflicts_with(&self, other: &Self) -> bool {
        let overlaps = || self.region.within(&other.region).0.iter().all(|range| !range.is_empty());
        (self.writes || other.writes) && (self.slot != other.slot || overlaps())
    }
}

#[derive(Clone)]
pub struct Part {
    /// Its invocations along each axis; or its workgroups, if it `has_barriers`.
    pub items: [usize; 3],
    /// It then has workgroups of the largest size, and no workgroup memory but the `tree` of `fold.wgsl`.
    pub has_barriers: bool,
    /// How often an invocation waits for memory.
    pub waits: usize,
    /// Of a buffer that has none of these, any value may be touched.
    pub touches: Vec<Touch>,
}

impl Part {
    pub fn new(items: [usize; 3], waits: usize, touches: Vec<Touch>) -> Self {
        Self { items, has_barriers: false, waits, touches }
    }

    /// The second pass of a reduction.
    pub fn of_trees(workgroups: usize, touches: Vec<Touch>) -> Self {
        Self { items: [workgroups, 1, 1], has_barriers: true, waits: 2, touches }
    }

    pub(super) fn workgroups(&self) -> usize {
        self.items.iter().product::<usize>().div_ceil(if self.has_barriers { 1 } else { MAX_INVOCATIONS })
    }

    pub(super) fn waits_in_one_workgroup(&self) -> usize {
        self.workgroups() * self.waits
    }
}

impl Dispatch {
    fn touches(&self, slot: &Slot) -> Vec<&Touch> {
        self.part.iter().flat_map(|part| &part.touches).filter(|touch| touch.slot.shares(slot)).collect()
    }

    /// Whether one of the two writes what the other reads or writes.
    pub(super) fn conflicts_with(&self, other: &Self) -> bool {
        let conflict = |a: &Binding, b: &Binding| {
            let (own, others) = (self.touches(&a.slot), other.touches(&b.slot));
            own.is_empty() || others.is_empty() || own.iter().any(|a| others.iter().any(|b| a.conflicts_with(b)))
        };
        let pairs = self.bindings.iter().flat_map(|a| other.bindings.iter().map(move |b| (a, b)));
        pairs.filter(|(a, b)| (a.writable || b.writable) && a.slot.shares(&b.slot)).any(|(a, b)| conflict(a, b))
    }
}
