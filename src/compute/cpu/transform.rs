//! Transforms of tiles to and from a basis, and solves in it.

use std::ops::Range;

use pulp::Simd;

use super::dense::Dense;
use super::fft::{Hartley, Workspace};
use super::memory::{Ahead, Memory, Scratch, Shared, View};
use super::planes::Planar;
use super::simd::Real;
use super::tile::{Lines, Slab, Tile};
use super::{Job, Routine, distribute, run_items};
use crate::compute::fourier::{cosine_mix, cosine_order};
use crate::compute::{Basis, Transform, Way};
use crate::grid::{Region, other_axes};

const GAP: usize = 13;

enum Method<T> {
    /// With the mixing weights, for the cosine transform.
    Fast(Hartley<T>, Option<Vec<[T; 2]>>),
    Dense(Dense<T>),
    Tridiagonal {
        below: Vec<T>,
        above: Vec<T>,
    },
}

pub struct TransformRoutine<T> {
    transform: Transform,
    lines: Lines,
    method: Method<T>,
    eigenvalues: [Vec<T>; 3],
}

impl<T: Real> TransformRoutine<T> {
    pub fn new(transform: &Transform) -> Self {
        let length: usize = transform.region.size()[transform.axis];
        assert_eq!(transform.input.layout, transform.output.layout);
        let method: Method<T> = match &transform.basis {
            Basis::Hartley => Method::Fast(Hartley::new(length), None),
            Basis::Cosine => Method::Fast(
                Hartley::new(length),
                Some((0..length).map(|k| cosine_mix(k, length).map(T::of)).collect()),
            ),
            Basis::Dense { forward, inverse } => Method::Dense(Dense::new(length, forward, inverse)),
            Basis::Tridiagonal { below, above } => {
                Method::Tridiagonal { below: T::table(below), above: T::table(above) }
            }
        };
        let eigenvalues: [Vec<T>; 3] = match &transform.way {
            Way::Solve(eigenvalues) => eigenvalues.each_ref().map(|values| T::table(values)),
            _ => Default::default(),
        };
        let lines = Lines::new::<T>(transform.axis, transform.input.layout, &transform.region);
        Self { transform: transform.clone(), lines, method, eigenvalues }
    }

    /// For each line of a tile, the sum of its eigenvalues along the two other axes.
    #[inline(always)]
    fn shift<S: Simd>(&self, simd: S, tile: Tile) -> Slab<T, S> {
        let [across, outer] = other_axes(self.transform.axis);
        let mut shift: Slab<T, S> = Slab::splat(simd, T::of(-1.0));
        for (lane, &eigenvalue) in
            shift.lanes_mut().iter_mut().zip(&self.eigenvalues[across][tile.place[0]..][..tile.lines])
        {
            *lane = eigenvalue + self.eigenvalues[outer][tile.place[1]];
        }
        shift
    }

    #[inline(always)]
    fn change_basis<S: Simd>(&self, simd: S, forward: bool, work: &mut Workspace<T, S>) {
        let length: usize = work.line.len();
        match &self.method {
            Method::Fast(hartley, mix) => {
                let is_cosine: bool = mix.is_some();
                if let Some(mix) = mix {
                    if forward {
                        work.spare
                            .iter_mut()
                            .enumerate()
                            .for_each(|(j, slab)| *slab = work.line[cosine_order(j, length)]);
                        work.swap();
                    } else {
                        mix_modes(mix, 1.0, work.line);
                    }
                }
                hartley.transform(
                    simd,
                    work,
                    if !forward {
                        1.0 / length as f64
                    } else if is_cosine {
                        0.5
                    } else {
                        1.0
                    },
                );
                if let Some(mix) = mix {
                    if forward {
                        mix_modes(mix, 2.0, work.line);
                    } else {
                        work.line.iter().enumerate().for_each(|(j, slab)| work.spare[cosine_order(j, length)] = *slab);
                        work.swap();
                    }
                }
            }
            Method::Dense(dense) => dense.apply(simd, forward, work),
            Method::Tridiagonal { .. } => unreachable!("a tridiagonal basis only solves"),
        }
    }
}

#[inline(always)]
fn mix_modes<T: Real, S: Simd>(mix: &[[T; 2]], mean_weight: f64, line: &mut [Slab<T, S>]) {
    line[0] = line[0].scaled(T::of(mean_weight));
    for k in 1..=line.len() / 2 {
        let mirror: usize = line.len() - k;
        let (a, b) = (line[k], line[mirror]);
        line[k] = a.scaled(mix[k][0]).plus_scaled(mix[k][1], b);
        line[mirror] = b.scaled(mix[mirror][0]).plus_scaled(mix[mirror][1], a);
    }
}

/// a/b, or zero where b is zero.
#[inline(always)]
fn divide_or_drop<T: Real, S: Simd>(a: Slab<T, S>, b: Slab<T, S>) -> Slab<T, S> {
    let mut quotient: Slab<T, S> = a / b;
    for (lane, &divisor) in quotient.lanes_mut().iter_mut().zip(b.lanes()) {
        *lane = if divisor == T::zeroed() { divisor } else { *lane };
    }
    quotient
}

/// Solves with the tridiagonal operator plus `shift`. Each pivot is kept as the coupling above plus
/// an excess, a sum of positive terms, so a small shift loses no digits and none leaves exactly zero.
#[inline(always)]
fn eliminate<T: Real, S: Simd>(
    simd: S,
    below: &[T],
    above: &[T],
    shift: Slab<T, S>,
    line: &mut [Slab<T, S>],
    ratios: &mut [Slab<T, S>],
) {
    let zero: Slab<T, S> = Slab::zero(simd);
    let (mut share, mut previous) = (zero, zero);
    for i in 0..line.len() {
        let excess: Slab<T, S> = share.scaled(below[i]) - shift;
        let inverse: Slab<T, S> = divide_or_drop(Slab::splat(simd, T::of(1.0)), excess + Slab::splat(simd, above[i]));
        (share, previous) = (excess * inverse, (previous.scaled(below[i]) - line[i]) * inverse);
        (line[i], ratios[i]) = (previous, inverse.scaled(above[i]));
    }
    for i in (0..line.len() - 1).rev() {
        line[i] = line[i].plus_product(ratios[i], line[i + 1]);
    }
}

impl<T: Real> Routine<T> for TransformRoutine<T> {
    fn run(&mut self, memory: &mut Memory<T>, _: &[f64]) {
        distribute(&TransformJob::new(self, &memory.share()), self.lines.bundles(), 3 * self.transform.region.count());
    }

    fn as_planar(&mut self) -> Option<&mut dyn Planar<T>> {
        Some(self)
    }
}

impl<T: Real> Planar<T> for TransformRoutine<T> {
    fn run_planes(&self, shared: &Shared<T>, _: &[f64], slab: &Region) {
        run_items(&TransformJob::new(self, shared), self.lines.bundles_in(slab));
    }
}

struct TransformJob<'a, T> {
    routine: &'a TransformRoutine<T>,
    input: View<'a, T>,
    output: View<'a, T>,
}

impl<'a, T: Real> TransformJob<'a, T> {
    fn new(routine: &'a TransformRoutine<T>, shared: &Shared<'a, T>) -> Self {
        Self { routine, input: shared.view(routine.transform.input), output: shared.view(routine.transform.output) }
    }
}

impl<T: Real> Job for TransformJob<'_, T> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, bundles: Range<usize>) {
        let routine: &TransformRoutine<T> = self.routine;
        let Transform { axis, region, way, .. } = &routine.transform;
        let directions: &[bool] = match way {
            Way::Forward => &[true],
            Way::Inverse => &[false],
            Way::Solve(_) => &[true, false],
        };
        let (mut scratch, length) = (Scratch::take(), region.size()[*axis]);
        // The gap keeps what a pass writes out of the cache sets that it reads.
        let (line, rest) =
            Slab::over(simd, scratch.values((2 * length + GAP) * Slab::<T, S>::LANES)).split_at_mut(length);
        let spare: &mut [Slab<T, S>] = &mut rest[GAP..];
        let (mut work, tiles) =
            (Workspace { line, spare, ahead: Ahead::NOTHING }, routine.lines.tiles(bundles, Slab::<T, S>::LANES));
        for (number, &tile) in tiles.iter().enumerate() {
            work.ahead = routine.lines.ahead(self.input, tiles.get(number + 1));
            // SAFETY: only this thread has these lines.
            unsafe { routine.lines.gather(simd, self.input, tile, region.start()[*axis], work.line) };
            if let Method::Tridiagonal { below, above } = &routine.method {
                eliminate(simd, below, above, routine.shift(simd, tile), work.line, work.spare);
            } else {
                for (turn, &forward) in directions.iter().enumerate() {
                    if turn == 1 {
                        let shift: Slab<T, S> = routine.shift(simd, tile);
                        for (slab, &eigenvalue) in work.line.iter_mut().zip(&routine.eigenvalues[*axis]) {
                            let divisor: Slab<T, S> = shift + Slab::splat(simd, eigenvalue);
                            *slab = if eigenvalue == T::zeroed() {
                                divide_or_drop(*slab, divisor)
                            } else {
                                *slab / divisor
                            };
                        }
                    }
                    routine.change_basis(simd, forward, &mut work);
                }
            }
            // SAFETY: only this thread has these lines.
            unsafe { routine.lines.scatter(simd, self.output, tile, region.start()[*axis], work.line, false) };
        }
    }
}
