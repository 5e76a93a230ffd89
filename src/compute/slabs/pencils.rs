//! Operations that need whole lines along the split axis: each rank fetches some lines, works, and returns them.

use std::ops::Range;

use super::pass::Pass;
use super::schedule::Exchange;
use super::split::{PARTS, Planes, part};
use crate::compute::{Field, Op, Runs, Sweep, Transform, Tridiagonal, Way};
use crate::grid::Region;

/// An operation whose lines do not depend on each other.
pub trait LineWork {
    fn axis(&self) -> usize;

    fn region(&self) -> &Region;

    /// In any order.
    fn inputs(&self) -> Vec<Field>;

    fn output(&self) -> Field;

    /// The same on some of its lines, which are elsewhere. Along one axis, the first so many are `skipped`.
    fn relocated(&self, region: Region, skipped: (usize, usize), moved: &dyn Fn(Field) -> Field) -> Op;
}

impl LineWork for Sweep {
    fn axis(&self) -> usize {
        self.axis
    }

    fn region(&self) -> &Region {
        &self.region
    }

    fn inputs(&self) -> Vec<Field> {
        self.reads().into_iter().collect()
    }

    fn output(&self) -> Field {
        self.output
    }

    fn relocated(&self, region: Region, _: (usize, usize), moved: &dyn Fn(Field) -> Field) -> Op {
        let (input, carrier, output) = (moved(self.input), self.carrier.map(moved), moved(self.output));
        Op::Sweep(Self { region, input, carrier, output, ..self.clone() })
    }
}

impl LineWork for Transform {
    fn axis(&self) -> usize {
        self.axis
    }

    fn region(&self) -> &Region {
        &self.region
    }

    fn inputs(&self) -> Vec<Field> {
        vec![self.input]
    }

    fn output(&self) -> Field {
        self.output
    }

    fn relocated(&self, region: Region, (axis, skipped): (usize, usize), moved: &dyn Fn(Field) -> Field) -> Op {
        let mut way: Way = self.way.clone();
        if let Way::Solve(eigenvalues) = &mut way {
            eigenvalues[axis] = eigenvalues[axis][skipped..][..region.0[axis].len()].into();
        }
        Op::Transform(Self { region, way, input: moved(self.input), output: moved(self.output), ..self.clone() })
    }
}

impl LineWork for Tridiagonal {
    fn axis(&self) -> usize {
        self.axis
    }

    fn region(&self) -> &Region {
        &self.region
    }

    fn inputs(&self) -> Vec<Field> {
        vec![self.field, self.bands[0], self.bands[1]]
    }

    fn output(&self) -> Field {
        self.field
    }

    fn relocated(&self, region: Region, _: (usize, usize), moved: &dyn Fn(Field) -> Field) -> Op {
        Op::Tridiagonal(Self { region, bands: self.bands.map(moved), field: moved(self.field), ..*self })
    }
}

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
