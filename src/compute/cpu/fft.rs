//! The Hartley transform of a tile, by a Stockham FFT that runs across its lines.

use std::ops::{Add, Sub};

use pulp::Simd;

use super::memory::Ahead;
use super::simd::{Pack, Real};
use super::tile::Slab;
use crate::compute::fourier::{radices, twiddle};

/// Half of a slab, which is one cache line: two real lines in each lane, taken as one complex line.
#[derive(Clone, Copy)]
struct Complex<T: Real, S: Simd> {
    re: Pack<T, S, 1>,
    im: Pack<T, S, 1>,
}

impl<T: Real, S: Simd> Complex<T, S> {
    #[inline(always)]
    fn take(slab: &Slab<T, S>, half: usize) -> Self {
        Self { re: slab.part(2 * half), im: slab.part(2 * half + 1) }
    }

    #[inline(always)]
    fn put(self, slab: &mut Slab<T, S>, half: usize) {
        slab.set_part(2 * half, self.re);
        slab.set_part(2 * half + 1, self.im);
    }

    #[inline(always)]
    fn times(self, [re, im]: [T; 2]) -> Self {
        Self { re: self.re.scaled(re).minus_scaled(im, self.im), im: self.im.scaled(re).plus_scaled(im, self.re) }
    }

    #[inline(always)]
    fn plus_scaled(self, weight: T, other: Self) -> Self {
        Self { re: self.re.plus_scaled(weight, other.re), im: self.im.plus_scaled(weight, other.im) }
    }

    /// (self − i·other, self + i·other)
    #[inline(always)]
    fn cross(self, other: Self) -> (Self, Self) {
        (
            Self { re: self.re + other.im, im: self.im - other.re },
            Self { re: self.re - other.im, im: self.im + other.re },
        )
    }
}

impl<T: Real, S: Simd> Add for Complex<T, S> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl<T: Real, S: Simd> Sub for Complex<T, S> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

/// A tile being transformed, as much room again, and the next tile to ask for meanwhile.
pub struct Workspace<'a, T: Real, S: Simd> {
    pub line: &'a mut [Slab<T, S>],
    pub spare: &'a mut [Slab<T, S>],
    pub ahead: Ahead,
}

impl<T: Real, S: Simd> Workspace<'_, T, S> {
    /// For when the spare room has the result.
    #[inline(always)]
    pub fn swap(&mut self) {
        std::mem::swap(&mut self.line, &mut self.spare);
    }
}

pub struct Hartley<T> {
    radices: Vec<usize>,
    twiddles: Vec<[T; 2]>,
}

impl<T: Real> Hartley<T> {
    pub fn new(length: usize) -> Self {
        Self { radices: radices(length, 8), twiddles: (0..length).map(|k| twiddle(k, length).map(T::of)).collect() }
    }

    /// Replaces the line by its transform times `scale`.
    #[inline(always)]
    pub fn transform<S: Simd>(&self, simd: S, work: &mut Workspace<T, S>, scale: f64) {
        let mut span: usize = 1;
        for &radix in &self.radices {
            match radix {
                2 => self.pass::<S, 2>(simd, span, work),
                3 => self.pass::<S, 3>(simd, span, work),
                4 => self.pass::<S, 4>(simd, span, work),
                5 => self.pass::<S, 5>(simd, span, work),
                7 => self.pass::<S, 7>(simd, span, work),
                8 => self.pass::<S, 8>(simd, span, work),
                11 => self.pass::<S, 11>(simd, span, work),
                _ => self.pass::<S, 13>(simd, span, work),
            }
            work.swap();
            span *= radix;
        }
        let line: &mut [Slab<T, S>] = work.line;
        let half_scale = T::of(scale / 2.0);
        for k in 0..=line.len() / 2 {
            let mirror: usize = if k == 0 { 0 } else { line.len() - k };
            let (even, odd) =
                ((line[k] + line[mirror]).scaled(half_scale), (line[mirror] - line[k]).scaled(half_scale));
            for half in 0..2 {
                let (at_k, at_mirror) = Complex::take(&even, half).cross(Complex::take(&odd, half));
                at_k.put(&mut line[k], half);
                at_mirror.put(&mut line[mirror], half);
            }
        }
    }

    /// Joins `R` transforms of length `span` into each one of length `R·span`.
    #[inline(always)]
    fn pass<S: Simd, const R: usize>(&self, simd: S, span: usize, work: &mut Workspace<T, S>) {
        let (from, to, mut ahead) = (&*work.line, &mut *work.spare, work.ahead);
        let (count, step) = (from.len() / R, from.len() / (R * span));
        assert!(to.len() == from.len() && step * R * span == from.len());
        let mut roots: [[T; 2]; R] = [self.twiddles[0]; R];
        for (r, root) in roots.iter_mut().enumerate() {
            *root = self.twiddles[r * count];
        }
        for k in 0..span {
            let mut twiddles: [[T; 2]; R] = roots;
            for (r, twiddle) in twiddles.iter_mut().enumerate() {
                *twiddle = self.twiddles[r * k * step];
            }
            for group in 0..step {
                for half in 0..2 {
                    (0..R.div_ceil(4)).for_each(|_| ahead.advance());
                    let mut values: [Complex<T, S>; R] = [Complex { re: Pack::zero(simd), im: Pack::zero(simd) }; R];
                    for (r, value) in values.iter_mut().enumerate() {
                        // SAFETY: the index is below step·span·R, the length.
                        *value = Complex::take(unsafe { from.get_unchecked(group * span + k + r * count) }, half);
                    }
                    if k > 0 {
                        for r in 1..R {
                            values[r] = values[r].times(twiddles[r]);
                        }
                    }
                    for (r, value) in butterfly(simd, values, &roots).iter().enumerate() {
                        // SAFETY: as above.
                        value.put(unsafe { to.get_unchecked_mut((group * R + r) * span + k) }, half);
                    }
                }
            }
        }
        work.ahead = ahead;
    }
}

#[inline(always)]
fn four_point<T: Real, S: Simd>([a, b, c, d]: [Complex<T, S>; 4]) -> [Complex<T, S>; 4] {
    let (first, third) = (a - c).cross(b - d);
    [(a + c) + (b + d), first, (a + c) - (b + d), third]
}

/// The discrete Fourier transform of `R` points; `roots[r]` is exp(−2πi r/R).
#[inline(always)]
fn butterfly<T: Real, S: Simd, const R: usize>(
    simd: S,
    x: [Complex<T, S>; R],
    roots: &[[T; 2]; R],
) -> [Complex<T, S>; R] {
    let mut y: [Complex<T, S>; R] = x;
    match R {
        2 => (y[0], y[1]) = (x[0] + x[1], x[0] - x[1]),
        4 => y.copy_from_slice(&four_point([x[0], x[1], x[2], x[3]])),
        8 => {
            let (even, odd) = (four_point([x[0], x[2], x[4], x[6]]), four_point([x[1], x[3], x[5], x[7]]));
            let (plus, minus) = (T::of(std::f64::consts::FRAC_1_SQRT_2), T::of(-std::f64::consts::FRAC_1_SQRT_2));
            let (first, third) = (odd[1].cross(odd[1]).0, odd[3].cross(odd[3]).1);
            (y[0], y[4]) = (even[0] + odd[0], even[0] - odd[0]);
            (y[1], y[5]) = (even[1].plus_scaled(plus, first), even[1].plus_scaled(minus, first));
            (y[2], y[6]) = even[2].cross(odd[2]);
            (y[3], y[7]) = (even[3].plus_scaled(minus, third), even[3].plus_scaled(plus, third));
        }
        // An odd radix: outputs q and R − q share their cosine and sine sums.
        _ => {
            for q in 1..=R / 2 {
                let (mut cosines, mut sines) = (x[0], Complex { re: Pack::zero(simd), im: Pack::zero(simd) });
                for r in 1..=R / 2 {
                    let [re, im] = roots[q * r % R];
                    cosines = cosines.plus_scaled(re, x[r] + x[R - r]);
                    sines = sines.plus_scaled(im, x[r] - x[R - r]);
                }
                (y[R - q], y[q]) = cosines.cross(sines);
                y[0] = y[0] + (x[q] + x[R - q]);
            }
        }
    }
    y
}
