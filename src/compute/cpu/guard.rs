//! Which rows of a guard let any point through. Many operations share one guard, so it is searched only when it has changed.

use std::ops::Range;

use pulp::Simd;

use super::memory::{Memory, Shared};
use super::simd::Real;
use super::{Job, distribute};
use crate::compute::Field;

impl<T: Real> Memory<T> {
    /// Comes before an operation that has this guard.
    pub fn search(&mut self, guard: Field) {
        if self.open_rows[guard.id].is_none() {
            let [width, height, depth] = guard.layout.size;
            let job = SearchJob { guard, shared: self.share() };
            self.open_rows[guard.id] = Some(distribute(&job, height * depth, width * height * depth / 4).concat());
        }
    }
}

impl<T: Real> Shared<'_, T> {
    /// The share of a guard's rows that let any point through.
    pub fn open_share(&self, guard: Field) -> f64 {
        let open_rows: &[bool] = self.open_rows[guard.id].as_deref().expect("a guard is searched before it is used");
        open_rows.iter().filter(|&&is_open| is_open).count() as f64 / open_rows.len() as f64
    }

    /// Whether a guard lets any point of a part of a row through.
    #[inline(always)]
    pub fn lets_through(&self, guard: Field, xs: &Range<usize>, [y, z]: [usize; 2]) -> bool {
        let open_rows: &[bool] = self.open_rows[guard.id].as_deref().expect("a guard is searched before it is used");
        open_rows[y + guard.layout.size[1] * z] && self.has_any(guard, xs, [y, z])
    }

    #[inline(always)]
    fn has_any(&self, guard: Field, xs: &Range<usize>, [y, z]: [usize; 2]) -> bool {
        // SAFETY: an operation does not write its guard.
        let row: &[T] = unsafe { self.view(guard).read(guard.layout.index([xs.start, y, z]), xs.len()) };
        bytemuck::cast_slice::<T, u32>(row).iter().fold(0, |any, bits| any | bits) != 0
    }
}

struct SearchJob<'a, T> {
    guard: Field,
    shared: Shared<'a, T>,
}

impl<T: Real> Job for SearchJob<'_, T> {
    type Output = Vec<bool>;

    #[inline(always)]
    fn run<S: Simd>(&self, _: S, rows: Range<usize>) -> Vec<bool> {
        let ([width, height, _], mut open) = (self.guard.layout.size, Vec::with_capacity(rows.len()));
        for row in rows {
            open.push(self.shared.has_any(self.guard, &(0..width), [row % height, row / height]));
        }
        open
    }
}
