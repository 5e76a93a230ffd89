//! Arithmetic on several SIMD vectors at once, for either precision and any instruction set.

use std::ops::{Add, Div, Mul, Sub};

use bytemuck::Pod;
use pulp::Simd;

use crate::compute::Precision;

/// `f32` or `f64`, with its vector operations.
pub trait Real:
    Pod + Send + Sync + PartialEq + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    const PRECISION: Precision;
    type Vector<S: Simd>: Pod + Send + Sync;

    fn of(value: f64) -> Self;
    fn widen(self) -> f64;
    fn splat<S: Simd>(simd: S, value: Self) -> Self::Vector<S>;
    fn mul_add<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>, c: Self::Vector<S>) -> Self::Vector<S>;
    fn negated_mul_add<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>, c: Self::Vector<S>)
    -> Self::Vector<S>;
    fn plus<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    fn minus<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    fn times<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    fn over<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    fn larger<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    fn smaller<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;

    fn size<S: Simd>(simd: S, a: Self::Vector<S>) -> Self::Vector<S>;

    fn table(values: &[f64]) -> Vec<Self> {
        values.iter().map(|&value| Self::of(value)).collect()
    }
}

macro_rules! real {
    ($real:ty, $precision:ident, $vector:ident, $splat:ident, $mul_add:ident, $negated:ident, $abs:ident, $($name:ident $method:ident),*) => {
        impl Real for $real {
            const PRECISION: Precision = Precision::$precision;
            type Vector<S: Simd> = S::$vector;

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as Self
            }
            #[inline(always)]
            fn widen(self) -> f64 {
                f64::from(self)
            }
            #[inline(always)]
            fn splat<S: Simd>(simd: S, value: Self) -> S::$vector {
                simd.$splat(value)
            }
            #[inline(always)]
            fn mul_add<S: Simd>(simd: S, a: S::$vector, b: S::$vector, c: S::$vector) -> S::$vector {
                simd.$mul_add(a, b, c)
            }
            #[inline(always)]
            fn negated_mul_add<S: Simd>(simd: S, a: S::$vector, b: S::$vector, c: S::$vector) -> S::$vector {
                simd.$negated(a, b, c)
            }
            #[inline(always)]
            fn size<S: Simd>(simd: S, a: S::$vector) -> S::$vector {
                simd.$abs(a)
            }
            $(#[inline(always)]
            fn $name<S: Simd>(simd: S, a: S::$vector, b: S::$vector) -> S::$vector {
                simd.$method(a, b)
            })*
        }
    };
}
real!(f32, F32, f32s, splat_f32s, mul_add_e_f32s, negate_mul_add_e_f32s, abs_f32s,
    plus add_f32s, minus sub_f32s, times mul_f32s, over div_f32s, larger max_f32s, smaller min_f32s);
real!(f64, F64, f64s, splat_f64s, mul_add_e_f64s, negate_mul_add_e_f64s, abs_f64s,
    plus add_f64s, minus sub_f64s, times mul_f64s, over div_f64s, larger max_f64s, smaller min_f64s);

/// `N` vectors side by side. Several are needed to hide the latency of a recurrence.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Pack<T: Real, S: Simd, const N: usize> {
    vectors: [T::Vector<S>; N],
    simd: S,
}

impl<T: Real, S: Simd, const N: usize> Pack<T, S, N> {
    pub const LANES: usize = size_of::<[T::Vector<S>; N]>() / size_of::<T>();

    #[inline(always)]
    pub fn splat(simd: S, value: T) -> Self {
        Self { vectors: [T::splat(simd, value); N], simd }
    }

    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        Self::splat(simd, T::zeroed())
    }

    /// # Safety
    /// `LANES` values can be read at `from`.
    #[inline(always)]
    pub unsafe fn read(simd: S, from: *const T) -> Self {
        let mut pack = Self::zero(simd);
        for k in 0..N {
            // SAFETY: readable by the contract, and any bits are a valid vector.
            pack.vectors[k] = unsafe { from.cast::<T::Vector<S>>().add(k).read_unaligned() };
        }
        pack
    }

    /// # Safety
    /// `LANES` values can be written at `to`.
    #[inline(always)]
    pub unsafe fn write(self, to: *mut T) {
        for k in 0..N {
            // SAFETY: writable by the contract.
            unsafe { to.cast::<T::Vector<S>>().add(k).write_unaligned(self.vectors[k]) }
        }
    }

    /// Scratch values as packs.
    #[inline(always)]
    pub fn over(_: S, values: &mut [T]) -> &mut [Self] {
        assert!(values.as_ptr().cast::<Self>().is_aligned());
        // SAFETY: aligned and in bounds; any bits are valid vectors, and the caller has the token.
        unsafe { std::slice::from_raw_parts_mut(values.as_mut_ptr().cast(), size_of_val(values) / size_of::<Self>()) }
    }

    #[inline(always)]
    pub fn load(simd: S, from: &[T]) -> Self {
        // SAFETY: the slice is checked to be long enough.
        unsafe { Self::read(simd, from[..Self::LANES].as_ptr()) }
    }

    #[inline(always)]
    pub fn store(self, to: &mut [T]) {
        // SAFETY: the slice is checked to be long enough.
        unsafe { self.write(to[..Self::LANES].as_mut_ptr()) }
    }

    #[inline(always)]
    pub fn lanes(&self) -> &[T] {
        bytemuck::cast_slice(&self.vectors)
    }

    #[inline(always)]
    pub fn lanes_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.vectors)
    }

    #[inline(always)]
    pub fn part(&self, k: usize) -> Pack<T, S, 1> {
        Pack { vectors: [self.vectors[k]], simd: self.simd }
    }

    #[inline(always)]
    pub fn set_part(&mut self, k: usize, part: Pack<T, S, 1>) {
        self.vectors[k] = part.vectors[0];
    }

    /// self + a·b
    #[inline(always)]
    pub fn plus_product(mut self, a: Self, b: Self) -> Self {
        for k in 0..N {
            self.vectors[k] = T::mul_add(self.simd, a.vectors[k], b.vectors[k], self.vectors[k]);
        }
        self
    }

    /// self + weight·other
    #[inline(always)]
    pub fn plus_scaled(self, weight: T, other: Self) -> Self {
        self.plus_product(Self::splat(self.simd, weight), other)
    }

    /// self − weight·other
    #[inline(always)]
    pub fn minus_scaled(mut self, weight: T, other: Self) -> Self {
        for k in 0..N {
            self.vectors[k] =
                T::negated_mul_add(self.simd, T::splat(self.simd, weight), other.vectors[k], self.vectors[k]);
        }
        self
    }

    #[inline(always)]
    pub fn abs(mut self) -> Self {
        for k in 0..N {
            self.vectors[k] = T::size(self.simd, self.vectors[k]);
        }
        self
    }

    #[inline(always)]
    pub fn scaled(self, weight: T) -> Self {
        self * Self::splat(self.simd, weight)
    }
}

macro_rules! lanewise {
    ($visibility:vis $name:ident $operation:ident) => {
        #[inline(always)]
        $visibility fn $name(mut self, other: Self) -> Self {
            for k in 0..N {
                self.vectors[k] = T::$operation(self.simd, self.vectors[k], other.vectors[k]);
            }
            self
        }
    };
    ($($operator:ident: $name:ident $operation:ident),*) => {$(
        impl<T: Real, S: Simd, const N: usize> $operator for Pack<T, S, N> {
            type Output = Self;
            lanewise!($name $operation);
        }
    )*};
}
lanewise!(Add: add plus, Sub: sub minus, Mul: mul times, Div: div over);

impl<T: Real, S: Simd, const N: usize> Pack<T, S, N> {
    lanewise!(pub max larger);
    lanewise!(pub min smaller);
}

/// Transposes a square of one vector's lanes on each side: `read(k)` gives its row k, and
/// `write(k, ..)` takes its column k.
#[inline(always)]
pub fn transpose<T: Real, S: Simd>(
    simd: S,
    read: impl Fn(usize) -> Pack<T, S, 1>,
    mut write: impl FnMut(usize, Pack<T, S, 1>),
) {
    let width: usize = Pack::<T, S, 1>::LANES;
    #[cfg(target_arch = "x86_64")]
    if size_of::<T::Vector<S>>() == 32 {
        let mut rows: [std::arch::x86_64::__m256; 8] = bytemuck::Zeroable::zeroed();
        for (k, row) in rows[..width].iter_mut().enumerate() {
            *row = bytemuck::cast(read(k).vectors[0]);
        }
        // SAFETY: on x86-64, pulp has 32-byte vectors only where it has detected AVX2.
        let columns = unsafe { transpose_avx(rows, width) };
        for (k, column) in columns[..width].iter().enumerate() {
            write(k, Pack { vectors: [bytemuck::cast(*column)], simd });
        }
        return;
    }
    for column in 0..width {
        let mut pack: Pack<T, S, 1> = Pack::zero(simd);
        for row in 0..width {
            pack.lanes_mut()[row] = read(row).lanes()[column];
        }
        write(column, pack);
    }
}

/// # Safety
/// The processor has AVX. `width` is 8 for `f32` and 4 for `f64`.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
unsafe fn transpose_avx(mut rows: [std::arch::x86_64::__m256; 8], width: usize) -> [std::arch::x86_64::__m256; 8] {
    use std::arch::x86_64::*;
    // SAFETY: by the contract.
    unsafe {
        let mut next: [__m256; 8] = rows;
        if width == 8 {
            for k in [0, 4] {
                next[k] = _mm256_unpacklo_ps(rows[k], rows[k + 1]);
                next[k + 1] = _mm256_unpacklo_ps(rows[k + 2], rows[k + 3]);
                next[k + 2] = _mm256_unpackhi_ps(rows[k], rows[k + 1]);
                next[k + 3] = _mm256_unpackhi_ps(rows[k + 2], rows[k + 3]);
            }
        }
        for k in 0..width / 2 {
            rows[2 * k] = _mm256_shuffle_ps::<0x44>(next[2 * k], next[2 * k + 1]);
            rows[2 * k + 1] = _mm256_shuffle_ps::<0xEE>(next[2 * k], next[2 * k + 1]);
        }
        for k in 0..width / 2 {
            next[k] = _mm256_permute2f128_ps::<0x20>(rows[k], rows[k + width / 2]);
            next[k + width / 2] = _mm256_permute2f128_ps::<0x31>(rows[k], rows[k + width / 2]);
        }
        next
    }
}

/// Copies with vectors inline, which for a short row is faster than a call to `memcpy`.
///
/// # Safety
/// As for [`std::ptr::copy_nonoverlapping`].
#[inline(always)]
pub unsafe fn copy<T: Real, S: Simd>(simd: S, from: *const T, to: *mut T, count: usize) {
    let lanes: usize = Pack::<T, S, 2>::LANES;
    // SAFETY: by the contract; the last pack may overlap the one before.
    unsafe {
        if count < lanes {
            return (0..count).for_each(|at| to.add(at).write_volatile(*from.add(at)));
        }
        let mut at: usize = 0;
        while at < count {
            at = at.min(count - lanes);
            Pack::<T, S, 2>::read(simd, from.add(at)).write(to.add(at));
            at += lanes;
        }
    }
}
