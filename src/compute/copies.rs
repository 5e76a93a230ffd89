//! What comes back from a device behind the steps.

use super::gpu::Resident;
use super::{Field, Precision};

/// Stands for copies that are on their way.
#[derive(Debug)]
#[must_use]
pub struct Ticket(pub(super) u64);

/// In the device's precision, since pictures are large and need no more.
pub(super) enum Reals {
    Single(Vec<f32>),
    Double(Vec<f64>),
}

impl Reals {
    pub(super) fn new(bytes: &[u8], precision: Precision) -> Self {
        match precision {
            Precision::F32 => Self::Single(bytemuck::pod_collect_to_vec(bytes)),
            Precision::F64 => Self::Double(bytemuck::pod_collect_to_vec(bytes)),
        }
    }

    pub(super) fn bytes(&self) -> &[u8] {
        match self {
            Self::Single(values) => bytemuck::cast_slice(values),
            Self::Double(values) => bytemuck::cast_slice(values),
        }
    }

    pub(super) fn widened(&self) -> Vec<f64> {
        match self {
            Self::Single(values) => values.iter().copied().map(f64::from).collect(),
            Self::Double(values) => values.clone(),
        }
    }
}

/// The registers and some fields, as they were at one moment.
pub struct Copies {
    pub registers: Vec<f64>,
    pub(super) fields: Vec<(Field, Reals)>,
}

/// The registers and some fields, kept to go back to.
pub struct Saved {
    pub(super) copies: Copies,
    /// The same buffers once more, on the GPU that they came from.
    pub(super) resident: Option<Resident>,
}

impl Copies {
    fn reals(&self, field: Field) -> &Reals {
        &self.fields.iter().find(|copy| copy.0 == field).expect("only a field that was posted is read").1
    }

    /// The whole buffer, indexed by the field's layout.
    pub fn field(&self, field: Field) -> Vec<f64> {
        self.reals(field).widened()
    }

    /// The points of a plane, row by row without gaps, in the precision that a picture needs.
    pub fn plane(&self, field: Field) -> Vec<f32> {
        let ([width, height, _], reals) = (field.layout.size, self.reals(field));
        let mut plane: Vec<f32> = Vec::with_capacity(width * height);
        for start in (0..height).map(|row| field.layout.index([0, row, 0])) {
            match reals {
                Reals::Single(values) => plane.extend_from_slice(&values[start..][..width]),
                Reals::Double(values) => plane.extend(values[start..][..width].iter().map(|&value| value as f32)),
            }
        }
        plane
    }
}
