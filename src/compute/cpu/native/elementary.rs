//! Elementary functions of a vector, to a few units in the last place.
//!
//! Each reduces its argument and sums a Taylor series, in `f64` and without a branch, so that the compiler vectorises
//! it. `f32` only has shorter series. A formula gives NaN outside the range that it is good for, and the standard library
//! then does that lane. A lane's result thus never depends on its neighbours.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_PI, FRAC_PI_2, FRAC_PI_4, LN_2, LOG2_E, PI, SQRT_2};

use crate::compute::Precision;
use crate::compute::cpu::simd::Real;
use crate::formula::Function;

/// Adding this rounds a number to a whole one, which the sum has in its lowest bits.
const ROUNDER: f64 = (3u64 << 51) as f64;
const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;
const EXPONENT_BIAS: f64 = 1023.0;

/// What ln 2 and π/2 have beyond their nearest `f64`.
const LN_2_REST: f64 = 2.319_046_813_846_299_6e-17;
const FRAC_PI_2_RESTS: [f64; 2] = [6.123_233_995_736_766e-17, -1.497_384_904_859_169_8e-33];

/// 1/k!
const INVERSE_FACTORIALS: [f64; 18] = {
    let (mut table, mut factorial, mut k) = ([1.0; 18], 1.0, 1);
    while k < table.len() {
        factorial *= k as f64;
        table[k] = 1.0 / factorial;
        k += 1;
    }
    table
};

/// Only the first so many `lanes` are sure to be right.
#[inline(always)]
pub fn apply<T: Real>(function: Function, [a, b]: [&[T]; 2], results: &mut [T], lanes: usize) {
    let mut is_unfinished: bool = false;
    for k in 0..results.len() {
        let result: f64 = formula::<T>(function, a[k].widen(), b[k].widen());
        results[k] = T::of(result);
        is_unfinished |= result.is_nan();
    }
    if is_unfinished {
        finish(function, [a, b], &mut results[..lanes]);
    }
}

#[cold]
#[inline(never)]
fn finish<T: Real>(function: Function, [a, b]: [&[T]; 2], results: &mut [T]) {
    for (k, result) in results.iter_mut().enumerate().filter(|(_, result)| result.widen().is_nan()) {
        *result = T::of(function.apply([a[k].widen(), b[k].widen(), 0.0]));
    }
}

#[inline(always)]
fn formula<T: Real>(function: Function, x: f64, y: f64) -> f64 {
    let size: f64 = x.abs();
    match function {
        Function::Exp => exp::<T>(x),
        Function::Log => log::<T>(x).0,
        Function::Pow => pow::<T>(x, y),
        Function::Sin => signed(turned_sine::<T>(size, 0), x),
        Function::Cos => turned_sine::<T>(size, 1),
        Function::Tan => signed(turned_sine::<T>(size, 0) / turned_sine::<T>(size, 1), x),
        Function::Sinh => {
            let excess: f64 = exp_minus_one::<T>(size);
            provided(size < 700.0, signed(0.5 * (excess + excess / (excess + 1.0)), x))
        }
        Function::Cosh => {
            let growing: f64 = exp::<T>(size);
            provided(size < 700.0, 0.5 * growing + 0.5 / growing)
        }
        Function::Tanh => {
            let excess: f64 = exp_minus_one::<T>(2.0 * size.clamp(0.0, 20.0));
            signed(excess / (excess + 2.0), x)
        }
        Function::Asinh => signed(log_of_one_plus::<T>(size + x * x / (1.0 + x.mul_add(x, 1.0).sqrt())), x),
        Function::Atanh => provided(size < 1.0, signed(0.5 * log_of_one_plus::<T>(2.0 * size / (1.0 - size)), x)),
        Function::Atan2 => atan2::<T>(x, y),
        _ => f64::NAN,
    }
}

#[inline(always)]
fn provided(condition: bool, value: f64) -> f64 {
    if condition { value } else { f64::NAN }
}

/// An odd function of `x`, given its value for the size of `x`.
#[inline(always)]
fn signed(value: f64, x: f64) -> f64 {
    f64::from_bits(value.to_bits() ^ x.to_bits() & (-0.0f64).to_bits())
}

/// Σ coefficient(k) xᵏ, with so many `terms` in `f32` and in `f64`. Both are even, since taking two at a time halves
/// the chain of operations that wait for each other.
#[inline(always)]
fn series<T: Real>(x: f64, terms: [usize; 2], coefficient: impl Fn(usize) -> f64) -> f64 {
    let pairs: usize = terms[usize::from(T::PRECISION == Precision::F64)] / 2;
    let mut sum: f64 = x.mul_add(coefficient(2 * pairs - 1), coefficient(2 * pairs - 2));
    for pair in (0..pairs - 1).rev() {
        sum = sum.mul_add(x * x, x.mul_add(coefficient(2 * pair + 1), coefficient(2 * pair)));
    }
    sum
}

/// For a whole number from -1022 to 1023.
#[inline(always)]
fn power_of_two(power: f64) -> f64 {
    f64::from_bits((power + (ROUNDER + EXPONENT_BIAS)).to_bits() << FRACTION_BITS)
}

/// n and q in eˣ = 2ⁿ (1 + q).
#[inline(always)]
fn exp_parts<T: Real>(x: f64) -> (f64, f64) {
    let n: f64 = x.mul_add(LOG2_E, ROUNDER) - ROUNDER;
    let r: f64 = n.mul_add(-LN_2_REST, n.mul_add(-LN_2, x));
    (n, (r * r).mul_add(series::<T>(r, [6, 12], |k| INVERSE_FACTORIALS[k + 2]), r))
}

#[inline(always)]
fn exp<T: Real>(x: f64) -> f64 {
    let (n, q) = exp_parts::<T>(x.clamp(-750.0, 750.0));
    // In two factors, so that it overflows or underflows only if the result does.
    let half: f64 = (0.5 * n).floor();
    (1.0 + q) * power_of_two(half) * power_of_two(n - half)
}

/// For |x| < 700.
#[inline(always)]
fn exp_minus_one<T: Real>(x: f64) -> f64 {
    let (n, q) = exp_parts::<T>(x);
    power_of_two(n).mul_add(q, power_of_two(n) - 1.0)
}

/// A rounded sum and what it lacks, where `large` is zero or the larger in size (Dekker, 1971).
#[inline(always)]
fn exact_sum(large: f64, small: f64) -> (f64, f64) {
    let sum: f64 = large + small;
    (sum, small - (sum - large))
}

/// The rounded logarithm, and most of what that lacks.
#[inline(always)]
fn log<T: Real>(x: f64) -> (f64, f64) {
    // x = 2ⁿ (1 + f), with 1 + f between √½ and √2.
    let shifted: u64 = x.to_bits().wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let n: f64 = f64::from_bits(ROUNDER.to_bits() | shifted >> FRACTION_BITS) - (ROUNDER + EXPONENT_BIAS);
    let f: f64 = f64::from_bits((shifted & ((1 << FRACTION_BITS) - 1)) + FRAC_1_SQRT_2.to_bits()) - 1.0;
    // ln(1 + f) = 2 atanh z
    let z: f64 = f / (2.0 + f);
    let tail: f64 = z * z * z * series::<T>(z * z, [6, 10], |k| 2.0 / (2 * k + 3) as f64);
    let is_in_range: bool = (f64::MIN_POSITIVE..f64::INFINITY).contains(&x);
    if T::PRECISION == Precision::F32 {
        return (provided(is_in_range, n.mul_add(LN_2, z.mul_add(2.0, tail))), 0.0);
    }
    let lost_in_z: f64 = z.mul_add(-f, f - 2.0 * z) * z.mul_add(z, 1.0 - z);
    let lost_in_product: f64 = n.mul_add(LN_2_REST, n.mul_add(LN_2, -(n * LN_2)));
    let (sum, lost_in_sum) = exact_sum(n * LN_2, 2.0 * z);
    exact_sum(provided(is_in_range, sum), tail + (lost_in_z + lost_in_product + lost_in_sum))
}

#[inline(always)]
fn log_of_one_plus<T: Real>(x: f64) -> f64 {
    let sum: f64 = 1.0 + x;
    let (rounded, rest) = log::<T>(sum);
    rounded + (rest + (x - (sum - 1.0)) / sum)
}

#[inline(always)]
fn pow<T: Real>(base: f64, power: f64) -> f64 {
    let (rounded, rest) = log::<T>(base);
    let exponent: f64 = power * rounded;
    let (n, q) = exp_parts::<T>(exponent);
    let lost: f64 = power.mul_add(rest, power.mul_add(rounded, -exponent));
    // The error of the logarithm grows with the exponent.
    let result: f64 = provided(exponent.abs() < 64.0, power_of_two(n) * (1.0 + lost.mul_add(1.0 + q, q)));
    // Fluid at rest has many of these.
    if (base.to_bits() == 0) & (power > 0.0) { 0.0 } else { result }
}

/// sin(x + quarters·π/2), for x ≥ 0.
#[inline(always)]
fn turned_sine<T: Real>(x: f64, quarters: u64) -> f64 {
    let rounded: f64 = x.mul_add(FRAC_2_PI, ROUNDER);
    let (n, quadrant) = (rounded - ROUNDER, rounded.to_bits().wrapping_add(quarters));
    let r: f64 = n.mul_add(-FRAC_PI_2_RESTS[1], n.mul_add(-FRAC_PI_2_RESTS[0], n.mul_add(-FRAC_PI_2, x)));
    let square: f64 = -r * r;
    let sine: f64 = (r * square).mul_add(series::<T>(square, [4, 8], |k| INVERSE_FACTORIALS[2 * k + 3]), r);
    let cosine: f64 = square.mul_add(series::<T>(square, [6, 8], |k| INVERSE_FACTORIALS[2 * k + 2]), 1.0);
    let value: f64 = if quadrant & 1 == 0 { sine } else { cosine };
    provided(x < 1e12, signed(value, f64::from_bits(quadrant << 62)))
}

#[inline(always)]
fn atan2<T: Real>(y: f64, x: f64) -> f64 {
    let is_steep: bool = y.abs() > x.abs();
    let (short, long) = if is_steep { (x.abs(), y.abs()) } else { (y.abs(), x.abs()) };
    // The tangent of the angle from the nearest axis or diagonal.
    let is_diagonal: bool = short > (SQRT_2 - 1.0) * long;
    let (top, bottom, start) = if is_diagonal { (short - long, short + long, FRAC_PI_4) } else { (short, long, 0.0) };
    let t: f64 = top / bottom;
    let angle: f64 = start + (-t * t * t).mul_add(series::<T>(-t * t, [8, 20], |k| 1.0 / (2 * k + 3) as f64), t);
    let angle: f64 = if is_steep { FRAC_PI_2 - angle } else { angle };
    provided((1e-280..1e280).contains(&long), signed(if x < 0.0 { PI - angle } else { angle }, y))
}
