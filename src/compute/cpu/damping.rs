//! A sweep's damping, across the lines of a tile.

use pulp::Simd;

use super::simd::Real;
use super::tile::{Slab, Strip};
use crate::scheme::{Band, Damping};

/// One row of an explicit operator, in the working precision.
enum Stencil<T> {
    /// Seven points whose weights mirror, as nearly all rows are: the positions, and the weights up to the middle.
    Mirrored([u32; 7], [T; 4]),
    /// The position and the weight of each tap.
    Plain(Vec<(u32, T)>),
}

impl<T: Real> Stencil<T> {
    fn new(band: &Band, inputs: usize) -> Self {
        let position = |index: isize| index.rem_euclid(inputs as isize) as u32;
        match band.weights[..] {
            [a, b, c, d, e, f, g] if [a, b, c] == [g, f, e] && d != 0.0 => {
                Self::Mirrored(std::array::from_fn(|tap| position(band.start + tap as isize)), [a, b, c, d].map(T::of))
            }
            _ => Self::Plain(
                band.entries()
                    .filter(|tap| tap.1 != 0.0)
                    .map(|(index, weight)| (position(index), T::of(weight)))
                    .collect(),
            ),
        }
    }

    /// # Safety
    /// `input` has the positions of the taps, and no other thread writes them.
    #[inline(always)]
    unsafe fn added_to<S: Simd>(&self, simd: S, input: Strip<T>, mut sum: Slab<T, S>) -> Slab<T, S> {
        // SAFETY: by the contract.
        unsafe {
            match self {
                Self::Mirrored(positions, weights) => {
                    for tap in 0..3 {
                        let pair =
                            input.get(simd, positions[tap] as usize) + input.get(simd, positions[6 - tap] as usize);
                        sum = sum.plus_scaled(weights[tap], pair);
                    }
                    sum.plus_scaled(weights[3], input.get(simd, positions[3] as usize))
                }
                Self::Plain(taps) => {
                    for &(position, weight) in taps {
                        sum = sum.plus_scaled(weight, input.get(simd, position as usize));
                    }
                    sum
                }
            }
        }
    }
}

struct Roughness<T> {
    difference: Stencil<T>,
    limit: Option<Stencil<T>>,
    onset: T,
}

pub struct Damper<T> {
    first: usize,
    roughness: Vec<Roughness<T>>,
    spread: Vec<Stencil<T>>,
}

impl<T: Real> Damper<T> {
    pub fn new(damping @ Damping { difference, limit, onset, spread, scale }: &Damping) -> Self {
        let roughness = |row: usize| {
            let (own, limit) = (&difference.rows[row].rhs, &limit.rows[row].rhs);
            Roughness {
                difference: Stencil::new(own, difference.inputs),
                limit: damping.is_limited(row).then(|| Stencil::new(limit, difference.inputs)),
                onset: T::of(onset[row]),
            }
        };
        let scaled = |row: usize| Stencil::new(&spread.rows[row].rhs.scaled(scale[row]), spread.inputs);
        Self {
            first: difference.first,
            roughness: (0..onset.len()).map(roughness).collect(),
            spread: (0..onset.len()).map(scaled).collect(),
        }
    }

    /// Sets `output` to the damping plus `added_to`.
    ///
    /// # Safety
    /// `input` has the input positions, `work` one for each row, and the others the output positions.
    /// No other thread writes any of them.
    #[inline(always)]
    pub unsafe fn apply<S: Simd>(
        &self,
        simd: S,
        [input, carrier, work, output]: [Strip<T>; 4],
        added_to: Option<Strip<T>>,
    ) {
        let zero: Slab<T, S> = Slab::zero(simd);
        // SAFETY: by the contract.
        unsafe {
            for (row, Roughness { difference, limit, onset }) in self.roughness.iter().enumerate() {
                let excess: Slab<T, S> = carrier.get(simd, self.first + row).abs() - Slab::splat(simd, *onset);
                let mut speed: Slab<T, S> = excess.max(zero);
                if let Some(limit) = limit {
                    speed = speed.min(limit.added_to(simd, input, zero).abs());
                }
                work.set(row, difference.added_to(simd, input, zero) * speed);
            }
            for (position, spread) in (self.first..).zip(&self.spread) {
                let so_far: Slab<T, S> = if let Some(strip) = added_to { strip.get(simd, position) } else { zero };
                output.set(position, spread.added_to(simd, work, so_far));
            }
        }
    }
}
