//! Tridiagonal systems that differ from line to line, by elimination on several lines at once.

use std::ops::Range;

use pulp::Simd;

use super::memory::{Memory, Shared};
use super::simd::Real;
use super::{Job, Routine, distribute};
use crate::compute::Tridiagonal;
use crate::grid::other_axes;

const LANES: usize = 8;

impl<T: Real> Routine<T> for Tridiagonal {
    fn run(&mut self, memory: &mut Memory<T>, _: &[f64]) {
        let [across, outer] = other_axes(self.axis).map(|axis| self.region.size()[axis]);
        let job = TridiagonalJob { system: self, shared: memory.share() };
        distribute(&job, across.div_ceil(LANES) * outer, 2 * self.region.count());
    }
}

struct TridiagonalJob<'a, T> {
    system: &'a Tridiagonal,
    shared: Shared<'a, T>,
}

/// By lane: the weights below and above, and the right-hand side.
type Row<T> = [[T; LANES]; 3];

/// Leaves the solution in the right-hand sides. `shaders/tridiagonal_lines.wgsl` has its twin.
///
/// A periodic line's last point is an unknown of every row, whose weight takes the place of the one below.
#[inline(always)]
fn solve<T: Real>(rows: &mut [Row<T>], periodic: bool) {
    let (zero, one, count) = (T::zeroed(), T::of(1.0), rows.len() - usize::from(periodic));
    let corner: T = if periodic { zero - one } else { zero };
    let mut known: Row<T> = [[corner; LANES], [zero; LANES], [zero; LANES]];
    for row in &mut rows[..count] {
        for lane in 0..LANES {
            let (below, inverse) = (row[0][lane], one / (one - row[0][lane] * known[1][lane]));
            known[0][lane] = zero - below * known[0][lane] * inverse;
            known[1][lane] = row[1][lane] * inverse;
            known[2][lane] = (row[2][lane] - below * known[2][lane]) * inverse;
        }
        *row = known;
    }
    known = [[corner; LANES], [zero; LANES], [zero; LANES]];
    for row in rows[..count].iter_mut().rev() {
        for part in [0, 2] {
            for lane in 0..LANES {
                known[part][lane] = row[part][lane] - row[1][lane] * known[part][lane];
            }
            row[part] = known[part];
        }
    }
    if periodic {
        let [first, before, [below, above, given]] = [rows[0], rows[count - 1], rows[count]];
        let last: [T; LANES] = std::array::from_fn(|lane| {
            let beside = |part: usize| below[lane] * before[part][lane] + above[lane] * first[part][lane];
            (given[lane] - beside(2)) / (one - beside(0))
        });
        for row in &mut rows[..count] {
            row[2] = std::array::from_fn(|lane| row[2][lane] - row[0][lane] * last[lane]);
        }
        rows[count][2] = last;
    }
}

impl<T: Real> Job for TridiagonalJob<'_, T> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(&self, _: S, bundles: Range<usize>) {
        let Tridiagonal { axis, region, periodic, bands, field } = self.system;
        let ([across, outer], layout, size) = (other_axes(*axis), field.layout, region.size());
        let starts: [*mut T; 3] = [bands[0], bands[1], *field].map(|it| self.shared.view(it).pointer(0, layout.len()));
        let mut rows: Vec<Row<T>> = vec![[[T::zeroed(); LANES]; 3]; size[*axis]];
        let in_plane: usize = size[across].div_ceil(LANES);
        for bundle in bundles {
            let line: usize = bundle % in_plane * LANES;
            let first: usize =
                layout.index(region.start()) + line * layout.stride[across] + bundle / in_plane * layout.stride[outer];
            // Lanes past the last line repeat it.
            let lanes: [usize; LANES] =
                std::array::from_fn(|lane| first + lane.min(size[across] - 1 - line) * layout.stride[across]);
            for (number, row) in rows.iter_mut().enumerate() {
                for part in 0..3 {
                    for lane in 0..LANES {
                        // SAFETY: the point is in the region, and only this thread has its line.
                        row[part][lane] = unsafe { *starts[part].add(lanes[lane] + number * layout.stride[*axis]) };
                    }
                }
            }
            solve(&mut rows, *periodic);
            for (number, row) in rows.iter().enumerate() {
                for lane in 0..LANES {
                    // SAFETY: as above.
                    unsafe { *starts[2].add(lanes[lane] + number * layout.stride[*axis]) = row[2][lane] };
                }
            }
        }
    }
}
