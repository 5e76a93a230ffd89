//! A sum of random waves that fit a box. Each has a velocity that is normal to its wave vector.

use std::f64::consts::TAU;

use glam::DVec3;
use num_complex::Complex64;
use rayon::prelude::*;
use rustfft::FftPlanner;

use crate::grid::{Axis, Location, Place};
use crate::scheme::AxisOperators;
use crate::threads;

/// Its velocity is the real part of amplitude · exp(i k·x), with x from the lower corner of the box.
pub struct Wave {
    /// Of its periods along each axis.
    counts: [i32; 3],
    /// |k|
    pub wavenumber: f64,
    amplitude: [Complex64; 3],
}

impl Wave {
    /// By component.
    pub fn variances(&self) -> DVec3 {
        DVec3::from_array(self.amplitude.map(|part| part.norm_sqr() / 2.0))
    }

    pub fn scale_energy(&mut self, factor: f64) {
        self.amplitude = self.amplitude.map(|part| part * factor.sqrt());
    }
}

pub struct Waves {
    axes: [Axis; 3],
    /// The most periods along each axis.
    reach: [i32; 3],
    /// One of each pair ±k.
    pub all: Vec<Wave>,
}

/// Steele, Lea and Flood's (2014) SplitMix. A seed must give the same flow in every release, so no library draws these.
fn mixed(state: u64) -> u64 {
    let state: u64 = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let state: u64 = (state ^ (state >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let state: u64 = (state ^ (state >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    state ^ (state >> 31)
}

/// A normal complex number that depends on nothing but these.
fn draw(seed: u64, counts: [i32; 3], component: usize) -> Complex64 {
    let bits: u64 =
        counts.into_iter().chain([component as i32]).fold(mixed(seed), |state, part| mixed(state ^ part as u64));
    let [size, turn] = [bits >> 32, bits & 0xffff_ffff].map(|half| (half as f64 + 0.5) / 2f64.powi(32));
    Complex64::from_polar((-size.ln()).sqrt(), TAU * turn)
}

impl Waves {
    /// All below the wavenumber `cut_off`, each with a kinetic energy of 1. Along an axis that has `operators`, a wave
    /// is normal to the wavenumber that their divergence sees, so that a projection leaves it as it is.
    pub fn new(axes: [Axis; 3], operators: &[Option<&AxisOperators>], seed: u64, cut_off: f64) -> Self {
        Self::some(axes, operators, (seed, cut_off), None)
    }

    /// The same; or if `periods` are given, only those that have so many along the last axis, either way.
    pub fn some(
        axes: [Axis; 3],
        operators: &[Option<&AxisOperators>],
        (seed, cut_off): (u64, f64),
        periods: Option<i32>,
    ) -> Self {
        let dimensions: usize = operators.len();
        let reach: [i32; 3] = std::array::from_fn(|axis| {
            if axis < dimensions { (cut_off * axes[axis].length() / TAU).floor() as i32 } else { 0 }
        });
        let exact = |axis: usize, count: i32| TAU * f64::from(count) / axes[axis].length();
        let seen: [Vec<f64>; 3] = std::array::from_fn(|axis| {
            let of =
                |count: i32| match operators.get(axis).copied().flatten().filter(|own| own.divergence.is_circulant()) {
                    Some(own) if count > 0 => {
                        own.divergence.symbol(exact(axis, count) * axes[axis].mean_width()).norm()
                    }
                    _ => exact(axis, count),
                };
            (0..=reach[axis]).map(of).collect()
        });
        let wave = |counts: [i32; 3]| {
            let wavenumber: f64 = DVec3::from_array([0, 1, 2].map(|axis| exact(axis, counts[axis]))).length();
            if counts <= [0; 3] || wavenumber >= cut_off {
                return None;
            }
            let along =
                |axis: usize| seen[axis][counts[axis].unsigned_abs() as usize].copysign(f64::from(counts[axis]));
            let direction: DVec3 = DVec3::from_array([0, 1, 2].map(along)).normalize();
            let random =
                [0, 1, 2].map(|axis| if axis < dimensions { draw(seed, counts, axis) } else { Complex64::ZERO });
            let parallel: Complex64 = (0..3).map(|axis| random[axis] * direction[axis]).sum();
            let mut wave =
                Wave { counts, wavenumber, amplitude: [0, 1, 2].map(|axis| random[axis] - parallel * direction[axis]) };
            wave.scale_energy(2.0 / wave.variances().element_sum());
            Some(wave)
        };
        let span = |axis: usize| match periods.filter(|_| axis + 1 == dimensions) {
            Some(periods) => (-periods..=periods).step_by((2 * periods as usize).max(1)),
            None => (-reach[axis]..=reach[axis]).step_by(1),
        };
        let counts = (0..=reach[0]).flat_map(|x| span(1).flat_map(move |y| span(2).map(move |z| [x, y, z])));
        let all: Vec<Wave> = counts.filter_map(wave).collect();
        Self { axes, reach, all }
    }

    /// What multiplies the cosine of their phase along an axis, or its sine. They all have as many periods along it.
    pub fn flattened(&self, axis: usize, is_sine: bool) -> Self {
        let flat = |wave: &Wave| {
            let factor = if is_sine { Complex64::I * f64::from(wave.counts[axis].signum()) } else { Complex64::ONE };
            let mut flat = Wave { amplitude: wave.amplitude.map(|part| part * factor), ..*wave };
            flat.counts[axis] = 0;
            flat
        };
        let (mut axes, mut reach) = (self.axes.clone(), self.reach);
        (axes[axis], reach[axis]) = (Axis::uniform([0.0, 1.0], 1, true), 0);
        Self { axes, reach, all: self.all.iter().map(flat).collect() }
    }

    /// One component at all the points of a location, x fastest.
    pub fn sample(&self, component: usize, location: Location) -> Vec<f64> {
        let size: [usize; 3] = self.reach.map(|reach| 2 * reach as usize + 1);
        let mut values: Vec<Complex64> = vec![Complex64::ZERO; size.iter().product()];
        for wave in &self.all {
            let [x, y, z] = [0, 1, 2].map(|axis| (wave.counts[axis] + self.reach[axis]) as usize);
            values[x + size[0] * (y + size[1] * z)] += wave.amplitude[component];
        }
        // Each pass sums along the fastest axis, and makes it the slowest.
        for (axis, place) in location.into_iter().enumerate() {
            let lines: Vec<Vec<Complex64>> = sum_lines(&self.axes[axis], place, self.reach[axis], &values);
            values.clear();
            values.extend((0..lines[0].len()).flat_map(|point| lines.iter().map(move |line| line[point])));
        }
        values.iter().map(|value| value.re).collect()
    }
}

/// Turns each line of amplitudes, of −reach to reach periods, into one of values at the points of an axis.
fn sum_lines(axis: &Axis, place: Place, reach: i32, amplitudes: &[Complex64]) -> Vec<Vec<Complex64>> {
    let phases = |point: usize| -> Vec<Complex64> {
        let share: f64 = axis.offset(place, point as isize) / axis.length();
        (-reach..=reach).map(|count| Complex64::cis(TAU * f64::from(count) * share)).collect()
    };
    let lines = amplitudes.par_chunks(2 * reach as usize + 1);
    if axis.periodic && axis.uniform {
        let (transform, first) = (FftPlanner::new().plan_fft_inverse(axis.cells), phases(0));
        let sum = |line: &[Complex64]| {
            let mut values: Vec<Complex64> = vec![Complex64::ZERO; axis.cells];
            for ((count, amplitude), phase) in (-reach..).zip(line).zip(&first) {
                values[count.rem_euclid(axis.cells as i32) as usize] += amplitude * phase;
            }
            transform.process(&mut values);
            values
        };
        return threads::shared(|| lines.map(sum).collect());
    }
    let by_point: Vec<Vec<Complex64>> = (0..axis.count(place)).map(phases).collect();
    let sum =
        |line: &[Complex64]| by_point.iter().map(|phases| line.iter().zip(phases).map(|(a, b)| a * b).sum()).collect();
    threads::shared(|| lines.map(sum).collect())
}
