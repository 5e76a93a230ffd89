//! Maps and reductions, row by row.

use std::ops::Range;

use pulp::Simd;

use super::memory::{Memory, Shared};
use super::row_machine::{RowMachine, RowProgram};
use super::simd::{Pack, Real, copy};
use super::{Job, Routine, distribute};
use crate::compute::kernel::Kernel;
use crate::compute::{Field, Fold, Map, NOT_FINITE, Reduce, Register, Value};
use crate::grid::Region;

/// Rows are visited, and reduced, in blocks of so many along y.
const BLOCK: usize = 16;

fn block_count(region: &Region) -> usize {
    region.size()[1].div_ceil(BLOCK) * region.size()[2]
}

/// The segments of one block of rows: each one's first point and length.
#[inline(always)]
fn segments<T: Real>(region: &Region, block: usize) -> impl Iterator<Item = ([usize; 3], usize)> {
    let ([x, y, z], [width, height, _]) = (region.start(), region.size());
    let (first, k) = (y + block % height.div_ceil(BLOCK) * BLOCK, z + block / height.div_ceil(BLOCK));
    let (mut i, mut j) = (0, first);
    std::iter::from_fn(move || {
        let segment = (i < width).then(|| ([x + i, j, k], RowProgram::<T>::SEGMENT.min(width - i)));
        (i, j) =
            if j + 1 == (first + BLOCK).min(y + height) { (i + RowProgram::<T>::SEGMENT, first) } else { (i, j + 1) };
        segment
    })
}

struct RowJob<'a, T, R> {
    routine: &'a R,
    shared: Shared<'a, T>,
    parameters: Vec<f64>,
}

pub struct MapRoutine<T> {
    program: RowProgram<T>,
    targets: Vec<Field>,
}

impl<T: Real> MapRoutine<T> {
    pub fn new(map: &Map) -> Self {
        let (targets, values): (Vec<Field>, Vec<Value>) = map.assignments.iter().cloned().unzip();
        Self { program: RowProgram::new(Kernel::new(&values, &map.region), &targets, &map.region), targets }
    }
}

impl<T: Real> Routine<T> for MapRoutine<T> {
    fn run(&mut self, memory: &mut Memory<T>, inputs: &[f64]) {
        let job =
            RowJob { routine: &*self, shared: memory.share(), parameters: self.program.parameters.evaluate(inputs) };
        distribute(&job, block_count(&self.program.region), self.program.effort());
    }
}

impl<T: Real> Job for RowJob<'_, T, MapRoutine<T>> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, blocks: Range<usize>) {
        let MapRoutine { program, targets } = self.routine;
        let mut machine = RowMachine::new(program, &self.shared, &self.parameters);
        for block in blocks {
            for (point, length) in segments::<T>(&program.region, block) {
                // SAFETY: `Kernel::layout` has checked that a written field is read only at the point
                // itself or outside the region, and only this thread has this segment.
                unsafe {
                    machine.evaluate(simd, point, length);
                    for (index, &target) in targets.iter().enumerate() {
                        let (from, to) = (
                            machine.output(index).as_ptr(),
                            self.shared.view(target).pointer(program.layout.index(point), length),
                        );
                        if from != to.cast_const() {
                            copy(simd, from, to, length);
                        }
                    }
                }
            }
        }
    }
}

pub struct ReduceRoutine<T> {
    program: RowProgram<T>,
    targets: Vec<(Register, Fold)>,
}

impl<T: Real> ReduceRoutine<T> {
    pub fn new(reduce: &Reduce) -> Self {
        let values: Vec<Value> = reduce.reductions.iter().map(|reduction| reduction.of.clone()).collect();
        let targets: Vec<(Register, Fold)> =
            reduce.reductions.iter().map(|reduction| (reduction.into, reduction.fold)).collect();
        Self { program: RowProgram::new(Kernel::new(&values, &reduce.region), &[], &reduce.region), targets }
    }
}

impl<T: Real> Routine<T> for ReduceRoutine<T> {
    fn run(&mut self, memory: &mut Memory<T>, inputs: &[f64]) {
        let job =
            RowJob { routine: &*self, shared: memory.share(), parameters: self.program.parameters.evaluate(inputs) };
        let partials: Vec<f64> = distribute(&job, block_count(&self.program.region), self.program.effort()).concat();
        for (index, &(register, fold)) in self.targets.iter().enumerate() {
            let total: f64 =
                partials[index..].iter().step_by(self.targets.len()).fold(start(fold), |a, &b| combine(fold, a, b));
            memory.registers[register.0] = total;
        }
    }
}

impl<T: Real> Job for RowJob<'_, T, ReduceRoutine<T>> {
    /// By block and reduction.
    type Output = Vec<f64>;

    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, blocks: Range<usize>) -> Vec<f64> {
        let ReduceRoutine { program, targets } = self.routine;
        let mut machine = RowMachine::new(program, &self.shared, &self.parameters);
        let mut partials: Vec<f64> =
            blocks.clone().flat_map(|_| targets.iter().map(|target| start(target.1))).collect();
        for (block, partials) in blocks.zip(partials.chunks_mut(targets.len())) {
            for (point, length) in segments::<T>(&program.region, block) {
                // SAFETY: a reduction writes no field.
                unsafe { machine.evaluate(simd, point, length) };
                for (index, (partial, &(_, fold))) in partials.iter_mut().zip(targets).enumerate() {
                    *partial = combine(fold, *partial, fold_row(simd, fold, machine.output(index)));
                }
            }
        }
        partials
    }
}

fn start(fold: Fold) -> f64 {
    if fold == Fold::Sum { 0.0 } else { -NOT_FINITE }
}

#[inline(always)]
fn combine(fold: Fold, total: f64, value: f64) -> f64 {
    match fold {
        Fold::Sum => total + value,
        Fold::Max if value.abs() <= NOT_FINITE => total.max(value),
        Fold::Max => NOT_FINITE,
    }
}

#[inline(always)]
fn fold_row<T: Real, S: Simd>(simd: S, fold: Fold, values: &[T]) -> f64 {
    let chunks = values.chunks_exact(Pack::<T, S, 1>::LANES);
    let mut total: f64 =
        chunks.remainder().iter().fold(start(fold), |total, value| combine(fold, total, value.widen()));
    let zero: Pack<T, S, 1> = Pack::zero(simd);
    let (mut sum, mut largest) = (zero, Pack::splat(simd, T::of(-NOT_FINITE / 2.0)));
    for chunk in chunks {
        let pack: Pack<T, S, 1> = Pack::load(simd, chunk);
        (sum, largest) = (sum + pack, largest.max(pack));
    }
    // The vector maximum drops a NaN, but the sum keeps it.
    for value in if fold == Fold::Sum { sum } else { largest.plus_product(sum, zero) }.lanes() {
        total = combine(fold, total, value.widen());
    }
    total
}
