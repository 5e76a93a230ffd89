//! Operations that need whole lines along the split axis: each rank fetches some lines, works, and returns them.

use std::ops::Range;

use super::lines::LineWork;
use super::pass::Pass;
use super::schedule::Exchange;
use super::split::{PARTS, Planes, part};
use crate::compute::{Field, Op, Runs};

impl Pass<'_> {
    /// While one part of the lines is worked on, the next arrives and the last goes home.
    pub fn transposed(&mut self, work: &dyn LineWork) {
        let (split, region, output) = (self.split, work.region(), work.output());
        let across: usize = split.across();
        // Rows travel whole, so what lies beside the region must come along to go back unchanged.
        let has_margins: bool = across > 0 && region.0[0].len() < output.layout.size[0];
        let mut fetched: Vec<Field> = work.inputs().into_iter().chain(has_margins.then_some(output)).collect();
        fetched.sort_by_key(|field| field.id);
        fetched.dedup();
        let pencils: [[Field; 2]; 3] = self.workspace.pencils;
        let pencil = |field: Field, number: usize| {
            pencils[fetched.iter().position(|&known| known == field).unwrap_or(fetched.len())][number % 2]
        };
        let lines = |rank: usize, number: usize| part(&part(&region.0[across], rank, split.ranks()), number, PARTS);
        self.schedule.flush();
        for turn in 0..PARTS + 2 {
            let mut exchange = Exchange::default();
            if turn < PARTS {
                for &field in &fetched {
                    let ends: [Field; 2] = [field, pencil(field, turn)];
                    let [slabs, pencils] = self.pairs(ends, |rank| lines(rank, turn), |rank| split.owned(rank));
                    exchange.sends.extend(slabs);
                    exchange.receives.extend(pencils);
                }
            }
            if let Some(done) = turn.checked_sub(2) {
                let ends: [Field; 2] = [output, pencil(output, done)];
                let [slabs, pencils] = self.pairs(ends, |rank| lines(rank, done), |rank| split.planes_of(region, rank));
                exchange.sends.extend(pencils);
                exchange.receives.extend(slabs);
            }
            self.schedule.exchange(self.origin, exchange, Vec::new(), &[]);
            if (1..=PARTS).contains(&turn) && !lines(self.rank, turn - 1).is_empty() {
                let own: Range<usize> = lines(self.rank, turn - 1);
                let (local, skipped) = (region.clone().along(across, 0..own.len()), own.start - region.0[across].start);
                let op: Op = work.relocated(local, (across, skipped), &|field| pencil(field, turn - 1));
                self.schedule.meanwhile(self.origin, op);
            }
        }
    }

    /// With each rank: its lines in this one's planes of a field, and its planes in this one's lines of a pencil.
    fn pairs(
        &self,
        [field, pencil]: [Field; 2],
        lines: impl Fn(usize) -> Range<usize>,
        planes: impl Fn(usize) -> Planes,
    ) -> [Vec<(usize, Runs)>; 2] {
        let (axis, across) = (self.split.axis, self.split.across());
        let block = |field: Field, lines: Range<usize>, planes: Planes, first: isize| {
            let (origin, stride) = (field.layout.origin, field.layout.stride);
            (!lines.is_empty() && !planes.is_empty()).then(|| Runs {
                field,
                start: origin + lines.start * stride[across] + (planes.start - first) as usize * stride[axis],
                length: lines.len() * stride[across],
                stride: stride[axis],
                count: planes.len(),
            })
        };
        let (own, first, ranks) = (self.rank, self.split.held(self.rank).start, 0..self.split.ranks());
        [
            ranks
                .clone()
                .filter_map(|rank| Some((rank, block(self.local(field), lines(rank), planes(own), first)?)))
                .collect(),
            ranks.filter_map(|rank| Some((rank, block(pencil, 0..lines(own).len(), planes(rank), 0)?))).collect(),
        ]
    }
}
