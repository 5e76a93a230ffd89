//! Expressions that a backend evaluates at every point of a region.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Field, Register, Row};
use crate::formula::Expr;
use crate::grid::Region;

/// Numbers indexed by the position along one axis.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Table {
    pub axis: usize,
    pub values: Arc<[f64]>,
}

impl Table {
    fn bits(&self) -> &[u64] {
        bytemuck::cast_slice(&self.values)
    }
}

impl PartialEq for Table {
    fn eq(&self, other: &Self) -> bool {
        self.axis == other.axis && self.bits() == other.bits()
    }
}

impl Eq for Table {}

impl Hash for Table {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.axis, self.bits()).hash(state);
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Operand {
    /// A field's value at an offset from the point. Indices wrap around the layout.
    Load(Field, [isize; 3]),
    Table(Table),
    /// One of the numbers given to each run of a program.
    Input(usize),
    Register(Register),
    /// One row of the list that starts at a register.
    Listed(Register, Row),
    Noise(Noise),
}

/// A hash of the seed and a point's indices, uniform in [-1, 1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Noise {
    pub(super) seed: u32,
    /// The indices that the first point of the layout counts as. Adding to them wraps.
    pub(super) first: [u32; 3],
}

pub type Value = Expr<Operand>;

impl Value {
    pub fn input(index: usize) -> Self {
        Self::leaf(Operand::Input(index))
    }

    pub fn noise(seed: u32) -> Self {
        Self::leaf(Operand::Noise(Noise::new(seed)))
    }

    pub fn table(axis: usize, values: impl IntoIterator<Item = f64>) -> Self {
        Self::leaf(Operand::Table(Table { axis, values: values.into_iter().collect() }))
    }

    /// A table with one of `values` for each index of `region` along `axis`.
    pub fn table_over(region: &Region, axis: usize, values: impl IntoIterator<Item = f64>) -> Self {
        let padding = std::iter::repeat_n(0.0, region.0[axis].start);
        Self::table(axis, padding.clone().chain(values).chain(padding))
    }

    /// The same expression, `by` points further along `axis`.
    pub fn shifted(&self, axis: usize, by: isize) -> Self {
        self.substitute(|operand| match operand {
            Operand::Load(field, offset) => {
                let mut offset: [isize; 3] = *offset;
                offset[axis] += by;
                Self::leaf(Operand::Load(*field, offset))
            }
            Operand::Table(table) if table.axis == axis => {
                let count = table.values.len() as isize;
                Self::table(axis, (0..count).map(|i| table.values[(i + by).rem_euclid(count) as usize]))
            }
            other => Self::leaf(other.clone()),
        })
    }
}

impl Field {
    pub fn value(self) -> Value {
        Value::leaf(Operand::Load(self, [0; 3]))
    }

    /// The value `by` points further along `axis`.
    pub fn beside(self, axis: usize, by: isize) -> Value {
        self.value().shifted(axis, by)
    }
}

impl Register {
    pub fn value(self) -> Value {
        Value::leaf(Operand::Register(self))
    }

    /// As the start of a list.
    pub fn listed(self, row: Row) -> Value {
        Value::leaf(Operand::Listed(self, row))
    }
}

impl Noise {
    pub(super) fn new(seed: u32) -> Self {
        Self { seed, first: [0; 3] }
    }

    /// `shaders/math.wgsl` has its twin.
    #[inline(always)]
    pub(super) fn at(self, point: [usize; 3]) -> f64 {
        // The PCG output permutation (O'Neill, 2014), chained over the indices.
        let scramble = |input: u32| {
            let state: u32 = input.wrapping_mul(747_796_405).wrapping_add(2_891_336_453);
            let word: u32 = ((state >> ((state >> 28) + 4)) ^ state).wrapping_mul(277_803_737);
            (word >> 22) ^ word
        };
        let hash: u32 = (0..3).fold(scramble(self.seed), |hash, axis| {
            scramble(hash.wrapping_add(self.first[axis]).wrapping_add(point[axis] as u32))
        });
        f64::from(hash >> 8) / 8_388_608.0 - 1.0
    }
}
