//! The plan of the fast transforms, shared by both backends.
//!
//! Two real lines are packed as one complex line and go through a Stockham FFT; their Hartley
//! transforms follow from the symmetry of the result. The cosine transform is the Hartley
//! transform of the line reordered, with each pair of modes k and n − k mixed (Makhoul, 1980).

use std::f64::consts::{PI, TAU};

const ODD_RADICES: [usize; 5] = [3, 5, 7, 11, 13];

/// Whether the fast transforms take lines of this length.
pub fn is_fast_size(length: usize) -> bool {
    radices(length, 2).iter().product::<usize>() == length
}

/// The radix of each pass: as few passes of powers of two as `largest` allows, then the odd ones.
pub fn radices(length: usize, largest: usize) -> Vec<usize> {
    let twos: u32 = length.trailing_zeros();
    let passes: u32 = twos.div_ceil(largest.ilog2());
    let mut radices: Vec<usize> = (0..passes).map(|pass| 1 << (twos + passes - 1 - pass).div_euclid(passes)).collect();
    let mut rest: usize = length >> twos;
    for radix in ODD_RADICES {
        while rest.is_multiple_of(radix) {
            radices.push(radix);
            rest /= radix;
        }
    }
    radices
}

/// exp(−2πi k/n) as (real, imaginary), exact on the axes.
pub fn twiddle(k: usize, n: usize) -> [f64; 2] {
    if (4 * k).is_multiple_of(n) {
        return [[1.0, 0.0], [0.0, -1.0], [-1.0, 0.0], [0.0, 1.0]][4 * k / n % 4];
    }
    let (sin, cos) = (TAU * (k % n) as f64 / n as f64).sin_cos();
    [cos, -sin]
}

/// Where the cosine transform finds element `j` of its reordered line.
#[inline(always)]
pub fn cosine_order(j: usize, n: usize) -> usize {
    if 2 * j < n { 2 * j } else { 2 * (n - 1 - j) + 1 }
}

/// The weights of modes k and n − k that take cosine coefficients to Hartley's.
/// Half of them, but for k = 0, take Hartley's to the cosine's.
pub fn cosine_mix(k: usize, n: usize) -> [f64; 2] {
    let (sin, cos) = (PI * k as f64 / (2 * n) as f64).sin_cos();
    [cos - sin, cos + sin]
}
