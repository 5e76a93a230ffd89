//! The fields in host memory, and the views through which threads share them.

use std::marker::PhantomData;

use bytemuck::{Pod, Zeroable};

use super::simd::Real;
use crate::compute::{Field, Storage};
use crate::error::{Error, Result};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct CacheLine([u64; 8]);

/// Successive fields start this many cache lines further into a page, so that the same point of
/// each does not fall into the same cache set.
const STAGGER: usize = 5;

pub struct Memory<T> {
    buffers: Vec<Vec<CacheLine>>,
    pub registers: Vec<f64>,
    real: PhantomData<T>,
}

impl<T: Real> Memory<T> {
    pub fn new(storage: &Storage) -> Result<Self> {
        let allocate = |(id, layout): (usize, &crate::grid::Layout)| {
            let lines: usize = (layout.len() * size_of::<T>()).div_ceil(64) + Self::lead(id);
            bytemuck::allocation::try_zeroed_vec(lines)
                .map_err(|()| Error::Device("the machine is out of memory".into()))
        };
        let buffers: Vec<Vec<CacheLine>> = storage.layouts.iter().enumerate().map(allocate).collect::<Result<_>>()?;
        Ok(Self { buffers, registers: vec![0.0; storage.registers], real: PhantomData })
    }

    fn lead(id: usize) -> usize {
        id * STAGGER % 64
    }

    pub fn values(&mut self, field: Field) -> &mut [T] {
        &mut bytemuck::cast_slice_mut(&mut self.buffers[field.id][Self::lead(field.id)..])[..field.layout.len()]
    }

    /// Views of all fields, for the length of one operation.
    pub fn share(&mut self) -> Shared<'_, T> {
        let view = |(id, buffer): (usize, &mut Vec<CacheLine>)| {
            let values: &mut [T] = bytemuck::cast_slice_mut(&mut buffer[Self::lead(id)..]);
            View { start: values.as_mut_ptr(), length: values.len(), memory: PhantomData }
        };
        Shared { views: self.buffers.iter_mut().enumerate().map(view).collect(), registers: &self.registers }
    }
}

pub struct Shared<'a, T> {
    views: Vec<View<'a, T>>,
    pub registers: &'a [f64],
}

impl<'a, T: Copy> Shared<'a, T> {
    pub fn view(&self, field: Field) -> View<'a, T> {
        self.views[field.id]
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
    /// # Safety
    /// Nothing writes these values while the slice is in use.
    #[inline(always)]
    pub unsafe fn read(&self, index: usize, count: usize) -> &'a [T] {
        assert!(index + count <= self.length);
        // SAFETY: in bounds, and not written by the contract.
        unsafe { std::slice::from_raw_parts(self.start.add(index), count) }
    }

    /// # Safety
    /// Nothing else reads or writes these values while the slice is in use.
    #[inline(always)]
    pub unsafe fn write(&self, index: usize, count: usize) -> &'a mut [T] {
        assert!(index + count <= self.length);
        // SAFETY: in bounds, and exclusive by the contract.
        unsafe { std::slice::from_raw_parts_mut(self.start.add(index), count) }
    }

    /// Asks for the cache line of a value that will be needed soon. Any index is harmless.
    #[inline(always)]
    pub fn prefetch(&self, index: usize) {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: a prefetch reads nothing and never faults.
        unsafe {
            std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(
                self.start.wrapping_add(index).cast(),
            );
        }
        #[cfg(not(target_arch = "x86_64"))]
        let _ = index;
    }
}
