//! The fields in host memory, and the views through which threads share them.

use std::cell::RefCell;
use std::marker::PhantomData;

use memmap2::MmapMut;

use super::simd::Real;
use crate::compute::{Field, Runs, Storage};
use crate::error::{Error, Result};

const CACHE_LINE: usize = 64;
const PAGE: usize = 4096;
/// Each field starts this much further into a page than the last, so that the same point of all
/// does not fall into one cache set.
const STAGGER: usize = 5 * CACHE_LINE;

pub struct Memory<T> {
    bytes: MmapMut,
    /// By field: the index of its first value, and its length.
    extents: Vec<(usize, usize)>,
    pub registers: Vec<f64>,
    /// By field, for a guard that has not changed since it was searched: whether each row has more than zeros.
    pub open_rows: Vec<Option<Vec<bool>>>,
    real: PhantomData<T>,
}

impl<T: Real> Memory<T> {
    pub fn new(storage: &Storage) -> Result<Self> {
        // A page before the first field and after the last is there for loads that overshoot.
        let mut end: usize = PAGE;
        let place = |(id, length): (usize, usize)| {
            let start: usize = end.next_multiple_of(PAGE) + id * STAGGER % PAGE;
            end = start + length * size_of::<T>();
            (start / size_of::<T>(), length)
        };
        let extents: Vec<(usize, usize)> = storage.lengths().enumerate().map(place).collect();
        let bytes = MmapMut::map_anon(end.next_multiple_of(PAGE) + PAGE)
            .map_err(|cause| Error::Device(format!("cannot allocate the fields: {cause}")))?;
        // A line along z touches a new small page at every point. This is only advice, so it may fail.
        #[cfg(target_os = "linux")]
        bytes.advise(memmap2::Advice::HugePage).ok();
        let (registers, open_rows) = (vec![0.0; storage.registers], vec![None; extents.len()]);
        Ok(Self { bytes, extents, registers, open_rows, real: PhantomData })
    }

    pub fn values(&mut self, field: Field) -> &mut [T] {
        self.open_rows[field.id] = None;
        let (start, length) = self.extents[field.id];
        &mut bytemuck::cast_slice_mut(&mut self.bytes)[start..start + length]
    }

    /// Copies parts of fields one after another.
    pub fn pack(&mut self, parts: &[Runs], mut bytes: &mut [u8]) {
        for part in parts {
            for (start, length) in part.each() {
                let (next, rest) = bytes.split_at_mut(length * size_of::<T>());
                next.copy_from_slice(bytemuck::cast_slice(&self.values(part.field)[start..start + length]));
                bytes = rest;
            }
        }
    }

    pub fn unpack(&mut self, parts: &[Runs], mut bytes: &[u8]) {
        for part in parts {
            for (start, length) in part.each() {
                let (next, rest) = bytes.split_at(length * size_of::<T>());
                bytemuck::cast_slice_mut(&mut self.values(part.field)[start..start + length]).copy_from_slice(next);
                bytes = rest;
            }
        }
    }

    /// Views of all fields, for the length of one operation.
    pub fn share(&mut self) -> Shared<'_, T> {
        Shared {
            all: View::of(bytemuck::cast_slice_mut(&mut self.bytes)),
            extents: &self.extents,
            registers: &self.registers,
            open_rows: &self.open_rows,
        }
    }
}

/// Working space that a thread keeps between operations. It holds old values, not zeros.
pub struct Scratch(Vec<u64>);

thread_local!(static SCRATCH: RefCell<Vec<u64>> = const { RefCell::new(Vec::new()) });

impl Scratch {
    pub fn take() -> Self {
        Self(SCRATCH.take())
    }

    /// So many values, from the start of a cache line.
    pub fn values<T: Real>(&mut self, count: usize) -> &mut [T] {
        self.0.resize(self.0.len().max((count * size_of::<T>() + CACHE_LINE).div_ceil(8)), 0);
        let skipped: usize = self.0.as_ptr().addr().wrapping_neg() % CACHE_LINE / 8;
        &mut bytemuck::cast_slice_mut(&mut self.0[skipped..])[..count]
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        SCRATCH.set(std::mem::take(&mut self.0));
    }
}

/// Memory that will be needed soon, asked for a little at a time so that waiting overlaps with work.
#[derive(Clone, Copy)]
pub struct Ahead {
    next: *const u8,
    stride: usize,
    left: usize,
}

impl Ahead {
    pub const NOTHING: Self = Self { next: std::ptr::null(), stride: 0, left: 0 };

    /// Asks for the next two cache lines.
    #[inline(always)]
    pub fn advance(&mut self) {
        if self.left > 0 {
            prefetch(self.next);
            prefetch(self.next.wrapping_add(CACHE_LINE));
            (self.next, self.left) = (self.next.wrapping_add(self.stride), self.left - 1);
        }
    }
}

/// Any address is harmless.
#[inline(always)]
pub fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing and never faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

pub struct Shared<'a, T> {
    all: View<'a, T>,
    extents: &'a [(usize, usize)],
    pub registers: &'a [f64],
    pub open_rows: &'a [Option<Vec<bool>>],
}

impl<'a, T: Copy> Shared<'a, T> {
    pub fn view(&self, field: Field) -> View<'a, T> {
        let (start, length) = self.extents[field.id];
        View { start: self.all.pointer(start, length), length, memory: PhantomData }
    }
}

/// A field that many threads use at once. Bounds are checked; disjointness is up to the caller.
#[derive(Clone, Copy)]
pub struct View<'a, T> {
    start: *mut T,
    length: usize,
    memory: PhantomData<&'a mut [T]>,
}

// SAFETY: a view only gives access through its unsafe methods, whose contracts exclude races.
unsafe impl<T: Send + Sync> Sync for View<'_, T> {}

impl<'a, T> View<'a, T> {
    fn of(values: &'a mut [T]) -> Self {
        Self { start: values.as_mut_ptr(), length: values.len(), memory: PhantomData }
    }

    /// The address of `count` values that are checked to be in the field.
    #[inline(always)]
    pub fn pointer(&self, index: usize, count: usize) -> *mut T {
        assert!(index + count <= self.length);
        self.start.wrapping_add(index)
    }

    /// # Safety
    /// Nothing writes these values while the slice is in use.
    #[inline(always)]
    pub unsafe fn read(&self, index: usize, count: usize) -> &'a [T] {
        // SAFETY: in bounds, and not written by the contract.
        unsafe { std::slice::from_raw_parts(self.pointer(index, count), count) }
    }

    /// # Safety
    /// Nothing else reads or writes these values while the slice is in use.
    #[inline(always)]
    pub unsafe fn write(&self, index: usize, count: usize) -> &'a mut [T] {
        // SAFETY: in bounds, and exclusive by the contract.
        unsafe { std::slice::from_raw_parts_mut(self.pointer(index, count), count) }
    }

    /// `count` pairs of cache lines, `stride` values apart from `index` on.
    pub fn ahead(&self, index: usize, stride: usize, count: usize) -> Ahead {
        Ahead { next: self.start.wrapping_add(index).cast(), stride: stride * size_of::<T>(), left: count }
    }
}
