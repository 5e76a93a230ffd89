//! Maps and reductions as machine code, made at run time for x86-64 processors with AVX2 and FMA, and for 64-bit ARM.
//!
//! A kernel becomes one loop that keeps its values in registers. On other processors, and where the system forbids new
//! code, `row_machine` interprets the kernel instead.

#[cfg(target_arch = "aarch64")]
mod aarch64;
mod body;
mod calls;
mod elementary;
mod executable;
mod host;
mod instructions;
mod listing;
#[cfg(test)]
mod tests;
#[cfg(not(target_arch = "aarch64"))]
mod x86;

use std::ops::Range;

#[cfg(target_arch = "aarch64")]
use self::aarch64::Assembler;
use self::body::{Body, Points};
use self::calls::Entry;
use self::executable::Executable;
use self::host::HostWork;
use self::instructions::{InstructionSet, VECTOR_BYTES};
use self::listing::{CONSTANTS, Home, Listing, Operation, RowOf};
#[cfg(not(target_arch = "aarch64"))]
use self::x86::Assembler;
use super::memory::Shared;
use super::simd::Real;
use crate::compute::kernel::Kernel;
use crate::compute::{Field, Noise, Register};
use crate::grid::{Layout, Region};

/// The code has a loop along x, and a body of its own for each vector that wraps or is the last: at most so many.
const MOST_BODIES: usize = 8;
const MASK_BITS: usize = u32::BITS as usize;

pub struct NativeProgram<T> {
    /// The ranges of x that a row is divided into, each with its code.
    pub pieces: Vec<(Range<usize>, Executable)>,
    host: HostWork,
    listing: Listing,
    tables: Vec<T>,
    lists: Vec<Register>,
    noises: Vec<Noise>,
    /// The lengths of the parts of a machine's working space: the pool, the tables if they have profiles, a row of owners,
    /// and the rows of the lists and of the noises.
    parts: [usize; 5],
    /// Of those rows.
    pitch: usize,
    layout: Layout,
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
    /// For some ranges of x in a region that the kernel's `layout` holds.
    pub fn new(kernel: &Kernel, layout: Layout, region: &Region, pieces: Vec<Range<usize>>) -> Option<Self> {
        let host = HostWork::new(&kernel.tape, region);
        let (listing, bytes) = (Listing::new(&kernel.tape, &host)?, size_of::<T>());
        let mut pool: usize = 0;
        let assemble = |xs: Range<usize>| {
            let runs: Vec<(Points, usize)> = runs(&listing, xs.clone(), layout.size[0], bytes);
            let is_too_long: bool = runs.len() > MOST_BODIES || layout.stride[1] + listing.tables.len() > 1 << 27;
            if !Assembler::is_supported() || is_too_long {
                return None;
            }
            let code: Vec<u8> = Assembler::function(layout.stride[1] * bytes, bytes, |assembler| {
                for (points, last) in runs {
                    assembler.along_x([points.x * bytes, last * bytes], points.count * bytes, |assembler| {
                        pool = pool.max(Body::write(assembler, &listing, points, calls::routine::<T>));
                    });
                }
            })?;
            Some((xs, Executable::new(&code)?))
        };
        let pieces: Vec<(Range<usize>, Executable)> = pieces.into_iter().map(assemble).collect::<Option<_>>()?;
        let (lists, noises): (Vec<Register>, Vec<Noise>) = (listing.lists().collect(), listing.noises().collect());
        let (tables, pitch) = (T::table(&listing.tables), layout.size[0].next_multiple_of(VECTOR_BYTES));
        let parts: [usize; 5] = [
            pool * VECTOR_BYTES / bytes,
            if host.profile_length() > 0 { tables.len().next_multiple_of(VECTOR_BYTES) } else { 0 },
            listing.owner.map_or(0, |_| pitch),
            lists.len() * pitch,
            noises.len() * pitch,
        ];
        Some(Self { pieces, host, listing, tables, lists, noises, parts, pitch, layout })
    }

    /// The elementary functions that are computed at each point.
    pub fn call_count(&self) -> usize {
        let operations = self.listing.instructions.iter().map(|instruction| instruction.operation);
        operations
            .filter(|operation| matches!(operation, Operation::Call(function) if function.is_elementary()))
            .count()
    }

    /// What a [`NativeMachine`] is given for one run, from the kernel's parameters.
    pub fn prepare(&self, parameters: &[f64], registers: &[f64]) -> Vec<f64> {
        self.host.evaluate(parameters, registers)
    }

    /// The values of working space that a [`NativeMachine`] needs.
    pub fn pool_length(&self) -> usize {
        self.parts.iter().sum()
    }
}

/// Runs a program on one thread.
pub struct NativeMachine<'a, T> {
    program: &'a NativeProgram<T>,
    shared: &'a Shared<'a, T>,
    pool: &'a mut [T],
    tables: &'a [T],
    addresses: Vec<*mut T>,
    /// At each x: the owner that was last met there, and what that has in each list.
    owners: &'a mut [T],
    entries: &'a mut [T],
    noise_values: &'a mut [T],
}

impl<'a, T: Real> NativeMachine<'a, T> {
    pub fn new(
        program: &'a NativeProgram<T>,
        shared: &'a Shared<'a, T>,
        prepared: &[f64],
        mut space: &'a mut [T],
    ) -> Self {
        let NativeProgram { listing, host, pieces, .. } = program;
        pieces.iter().for_each(|(_, code)| code.prepare_thread());
        let [pool, own_tables, owners, entries, noise_values] =
            program.parts.map(|length| space.split_off_mut(..length).expect("the space is as long as its parts"));
        let (profiles, steps) = prepared.split_at(host.profile_length());
        let values = CONSTANTS.into_iter().chain(listing.pooled.iter().map(|&step| steps[step]));
        for (vector, value) in pool.chunks_exact_mut(VECTOR_BYTES / size_of::<T>()).zip(values) {
            vector.fill(T::of(value));
        }
        let tables: &[T] = if profiles.is_empty() {
            &program.tables
        } else {
            own_tables[..program.tables.len()].copy_from_slice(&program.tables);
            own_tables.iter_mut().zip(profiles).for_each(|(entry, &value)| *entry = T::of(value));
            own_tables
        };
        owners.fill(T::of(f64::NAN));
        let addresses = Vec::with_capacity(1 + listing.rows.len() + listing.outputs.len());
        Self { program, shared, pool, tables, addresses, owners, entries, noise_values }
    }

    #[inline(always)]
    fn draw_noise(&mut self, xs: Range<usize>, [y, z]: [usize; 2]) {
        for (&noise, row) in self.program.noises.iter().zip(self.noise_values.chunks_mut(self.program.pitch)) {
            for (offset, value) in row[xs.clone()].iter_mut().enumerate() {
                *value = T::of(noise.at([xs.start + offset, y, z]));
            }
        }
    }

    /// Looks the lists up for a piece of a row. Few points have another owner than in the row before.
    ///
    /// # Safety
    /// Nothing writes the owners.
    #[inline(always)]
    unsafe fn look_up(&mut self, owner: Field, xs: Range<usize>, [y, z]: [usize; 2]) {
        // SAFETY: by the contract.
        let owners: &[T] = unsafe { self.shared.view(owner).read(owner.layout.index([xs.start, y, z]), xs.len()) };
        let pitch: usize = self.program.pitch;
        for (first, group) in xs.step_by(MASK_BITS).zip(owners.chunks(MASK_BITS)) {
            // A mask spares a branch at each point.
            let pairs = group.iter().zip(&self.owners[first..]).enumerate();
            let mut changed: u32 =
                pairs.fold(0, |mask, (bit, (new, old))| mask | u32::from(new.widen() != old.widen()) << bit);
            while changed != 0 {
                let bit = changed.trailing_zeros() as usize;
                let (x, row) = (first + bit, group[bit].widen().abs() as u32 as usize);
                self.owners[x] = group[bit];
                for (number, list) in self.program.lists.iter().enumerate() {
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
        let NativeProgram { listing, layout, pieces, .. } = self.program;
        while !ys.is_empty() {
            // So many rows can be done before one that is read wraps.
            let mut count: usize = ys.len();
            self.addresses.clear();
            self.addresses.push(self.tables.as_ptr().wrapping_add(z).cast_mut());
            if let Some(owner) = listing.owner {
                // SAFETY: the kernel loads them.
                unsafe { self.look_up(owner, pieces[piece].0.clone(), [ys.start, z]) };
                count = 1;
            }
            if !self.program.noises.is_empty() {
                self.draw_noise(pieces[piece].0.clone(), [ys.start, z]);
                count = 1;
            }
            let mut entries = self.entries.chunks_mut(self.program.pitch);
            let mut noise_values = self.noise_values.chunks_mut(self.program.pitch);
            for row in &listing.rows {
                let &RowOf::Field(field, [dy, dz]) = row else {
                    let values = if matches!(row, RowOf::List(_)) { entries.next() } else { noise_values.next() };
                    self.addresses.extend(values.map(<[T]>::as_mut_ptr));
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
    unsafe fn call(&mut self, piece: usize, y: usize, count: usize) {
        let tables: *const T = self.tables.as_ptr();
        // SAFETY: the code is such a function, as `Assembler` wrote it; the rest is the contract.
        unsafe {
            let entry = std::mem::transmute::<*const u8, Entry<T>>(self.program.pieces[piece].1.start());
            entry(self.addresses.as_ptr(), self.pool.as_mut_ptr(), tables, tables.wrapping_add(y), count);
        }
    }
}
