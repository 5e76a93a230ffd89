//! Maps and reductions as machine code, made at run time for x86-64 processors with AVX2 and FMA.
//!
//! A kernel becomes one loop that keeps its values in registers. On other processors, for elementary functions
//! and noise, and where the system forbids new code, `row_machine` interprets the kernel instead.

mod assembler;
mod body;
mod listing;

use std::ops::Range;

use memmap2::{Mmap, MmapMut};

use self::assembler::{Assembler, VECTOR_BYTES};
use self::body::{Body, Points};
use self::listing::{CONSTANTS, Home, Listing, RowOf};
use super::memory::Shared;
use super::simd::Real;
use crate::compute::kernel::{Kernel, Source};
use crate::compute::{Field, Register};
use crate::formula::Tape;
use crate::grid::Layout;

/// The code has a loop along x, and a body of its own for each vector that wraps or is the last: at most so many.
const MOST_BODIES: usize = 8;
const MASK_BITS: usize = u32::BITS as usize;

pub struct NativeProgram<T> {
    /// The ranges of x that a row is divided into, each with its code.
    pub pieces: Vec<(Range<usize>, Mmap)>,
    tape: Tape<Source>,
    listing: Listing,
    tables: Vec<T>,
    /// In vectors.
    pool: usize,
    layout: Layout,
}

fn is_supported() -> bool {
    #[cfg(target_arch = "x86_64")]
    return is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma");
    #[cfg(not(target_arch = "x86_64"))]
    false
}

/// The runs of points that share a body: the first of each, and the x of its last.
fn runs(listing: &Listing, xs: Range<usize>, period: usize, bytes: usize) -> Vec<(Points, usize)> {
    let count: usize = if xs.len() * bytes >= VECTOR_BYTES { VECTOR_BYTES / bytes } else { 1 };
    let wraps = |x: usize| {
        let leaves = |by: isize| x as isize + by < 0 || (x + count) as isize + by > period as isize;
        listing.homes.iter().any(|home| matches!(home, Some(Home::Row(_, by)) if leaves(*by)))
    };
    let mut runs: Vec<(Points, usize)> = Vec::new();
    for next in xs.clone().step_by(count) {
        // The last vector overlaps the one before.
        let x: usize = next.min(xs.end - count);
        match runs.last_mut() {
            Some((_, last)) if x == next && !wraps(x) && !wraps(*last) => *last = x,
            _ => runs.push((Points { x, count, done: next - x, period, bytes }, x)),
        }
    }
    runs
}

impl<T: Real> NativeProgram<T> {
    /// For some ranges of x that the kernel's `layout` holds.
    pub fn new(kernel: &Kernel, layout: Layout, pieces: Vec<Range<usize>>) -> Option<Self> {
        let (listing, bytes) = (Listing::new(&kernel.tape)?, size_of::<T>());
        let mut pool: usize = 0;
        let assemble = |xs: Range<usize>| {
            let runs: Vec<(Points, usize)> = runs(&listing, xs.clone(), layout.size[0], bytes);
            if !is_supported() || runs.len() > MOST_BODIES || layout.stride[1] + listing.tables.len() > 1 << 27 {
                return None;
            }
            let code: Vec<u8> = Assembler::new(T::PRECISION).finish(layout.stride[1] * bytes, bytes, |assembler| {
                for (points, last) in runs {
                    assembler.along_x([points.x * bytes, last * bytes], points.count * bytes, |assembler| {
                        pool = pool.max(Body::write(assembler, &listing, points));
                    });
                }
            });
            let mut memory: MmapMut = MmapMut::map_anon(code.len()).ok()?;
            memory.copy_from_slice(&code);
            Some((xs, memory.make_exec().ok()?))
        };
        Some(Self {
            pieces: pieces.into_iter().map(assemble).collect::<Option<_>>()?,
            tape: kernel.tape.clone(),
            tables: T::table(&listing.tables),
            listing,
            pool,
            layout,
        })
    }

    /// The values of working space that a [`NativeMachine`] needs.
    pub fn pool_length(&self) -> usize {
        self.spill_length() + self.listing.owner.map_or(0, |_| (1 + self.listing.lists().count()) * self.pitch())
    }

    /// The part of those that the code itself uses.
    fn spill_length(&self) -> usize {
        self.pool * VECTOR_BYTES / size_of::<T>()
    }

    /// Of the rest, which has a row of owners and one for each list.
    fn pitch(&self) -> usize {
        self.layout.size[0].next_multiple_of(VECTOR_BYTES)
    }
}

/// Runs a program on one thread.
pub struct NativeMachine<'a, T> {
    program: &'a NativeProgram<T>,
    shared: &'a Shared<'a, T>,
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
    pool: &'a mut [T],
    addresses: Vec<*mut T>,
    /// At each x: the owner that was last met there, and what that has in each list.
    owners: &'a mut [T],
    entries: &'a mut [T],
    lists: Vec<Register>,
}

impl<'a, T: Real> NativeMachine<'a, T> {
    pub fn new(
        program: &'a NativeProgram<T>,
        shared: &'a Shared<'a, T>,
        parameters: &[f64],
        pool: &'a mut [T],
    ) -> Self {
        let NativeProgram { tape, listing, .. } = program;
        let mut steps: Vec<f64> = vec![0.0; tape.steps.len()];
        for &index in &listing.uniform {
            steps[index] = tape.steps[index].value(&steps, |leaf| match leaf {
                Source::Parameter(index) => parameters[*index],
                Source::Register(register) => register.of(shared.registers),
                _ => unreachable!("these are not uniform"),
            });
        }
        let (pool, rest) = pool[..program.pool_length()].split_at_mut(program.spill_length());
        let (owners, entries) = rest.split_at_mut(program.pitch().min(rest.len()));
        owners.fill(T::of(f64::NAN));
        let values = CONSTANTS.into_iter().chain(listing.pooled.iter().map(|&step| steps[step]));
        for (vector, value) in pool.chunks_exact_mut(VECTOR_BYTES / size_of::<T>()).zip(values) {
            vector.fill(T::of(value));
        }
        let addresses = Vec::with_capacity(1 + listing.rows.len() + listing.outputs.len());
        Self { program, shared, pool, addresses, owners, entries, lists: listing.lists().collect() }
    }

    /// Looks the lists up for a piece of a row. Few points have another owner than in the row before.
    ///
    /// # Safety
    /// Nothing writes the owners.
    #[inline(always)]
    unsafe fn look_up(&mut self, owner: Field, xs: Range<usize>, [y, z]: [usize; 2]) {
        // SAFETY: by the contract.
        let owners: &[T] = unsafe { self.shared.view(owner).read(owner.layout.index([xs.start, y, z]), xs.len()) };
        let pitch: usize = self.program.pitch();
        for (first, group) in xs.step_by(MASK_BITS).zip(owners.chunks(MASK_BITS)) {
            // A mask spares a branch at each point.
            let pairs = group.iter().zip(&self.owners[first..]).enumerate();
            let mut changed: u32 =
                pairs.fold(0, |mask, (bit, (new, old))| mask | u32::from(new.widen() != old.widen()) << bit);
            while changed != 0 {
                let bit = changed.trailing_zeros() as usize;
                let (x, row) = (first + bit, group[bit].widen().abs() as u32 as usize);
                self.owners[x] = group[bit];
                for (number, list) in self.lists.iter().enumerate() {
                    self.entries[number * pitch + x] =
                        T::of(self.shared.registers.get(list.0 + row).copied().unwrap_or(0.0));
                }
                changed &= changed - 1;
            }
        }
    }

    /// Evaluates the kernel on one piece of some rows of the region, in the plane `z`. Given the number of a result and a y,
    /// `output` returns where that result goes at x = 0. The later rows follow as in a field.
    ///
    /// # Safety
    /// The rows are the region's. Nothing else writes the values that the kernel loads, or uses its results' places.
    #[inline(always)]
    pub unsafe fn evaluate(
        &mut self,
        piece: usize,
        mut ys: Range<usize>,
        z: usize,
        output: impl Fn(usize, usize) -> *mut T,
    ) {
        let NativeProgram { listing, layout, tables, .. } = self.program;
        while !ys.is_empty() {
            // So many rows can be done before one that is read wraps.
            let mut count: usize = ys.len();
            self.addresses.clear();
            self.addresses.push(tables.as_ptr().wrapping_add(z).cast_mut());
            if let Some(owner) = listing.owner {
                // SAFETY: the kernel loads them.
                unsafe { self.look_up(owner, self.program.pieces[piece].0.clone(), [ys.start, z]) };
                count = 1;
            }
            let mut entries = self.entries.chunks_mut(self.program.pitch());
            for row in &listing.rows {
                let &RowOf::Field(field, [dy, dz]) = row else {
                    self.addresses.extend(entries.next().map(<[T]>::as_mut_ptr));
                    continue;
                };
                let (y, z) = (layout.wrapped(1, ys.start as isize + dy), layout.wrapped(2, z as isize + dz));
                count = count.min(layout.size[1] - y);
                self.addresses.push(self.shared.view(field).pointer(layout.index([0, y, z]), layout.size[0]));
            }
            self.addresses.extend((0..listing.outputs.len()).map(|result| output(result, ys.start)));
            // SAFETY: by the contract.
            unsafe { self.call(piece, ys.start, count) };
            ys.start += count;
        }
    }

    /// # Safety
    /// The addresses are those of `count` rows from `y` on. A vector that wraps also reads up to its own length
    /// before and after a row and drops that, which the margins of `Memory` allow.
    #[cfg(target_arch = "x86_64")]
    unsafe fn call(&mut self, piece: usize, y: usize, count: usize) {
        type Function<T> = unsafe extern "sysv64" fn(*const *mut T, *mut T, *const T, *const T, usize);
        let tables: *const T = self.program.tables.as_ptr();
        // SAFETY: the code is such a function, as `Assembler` wrote it; the rest is the contract.
        unsafe {
            let function = std::mem::transmute::<*const u8, Function<T>>(self.program.pieces[piece].1.as_ptr());
            function(self.addresses.as_ptr(), self.pool.as_mut_ptr(), tables, tables.wrapping_add(y), count);
        }
    }

    #[cfg(not(target_arch = "x86_64"))]
    unsafe fn call(&mut self, _: usize, _: usize, _: usize) {
        unreachable!("no program is made for this processor");
    }
}
