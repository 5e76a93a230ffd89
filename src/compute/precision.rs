//! The floating-point format of the fields.

/// The floating-point format of the fields. Coefficients and the clock are always `f64`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Precision {
    /// Single precision: runs on every device.
    #[default]
    F32,
    /// Double precision: on the CPU, and on Vulkan adapters that have it.
    F64,
}

impl Precision {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::F32 => "f32",
            Self::F64 => "f64",
        }
    }

    pub(crate) fn bytes(self) -> usize {
        match self {
            Self::F32 => 4,
            Self::F64 => 8,
        }
    }

    pub(crate) fn epsilon(self) -> f64 {
        match self {
            Self::F32 => f64::from(f32::EPSILON),
            Self::F64 => f64::EPSILON,
        }
    }

    /// Rounds rows of stencil weights so that a row that sums to zero still does, exactly.
    /// Otherwise a second derivative would act as a drag of order ε ν/h².
    pub(super) fn balance(self, weights: &mut [f64], width: usize) {
        for row in weights.chunks_mut(width) {
            let (peak, largest) =
                row.iter().map(|w| w.abs()).enumerate().fold((0, 0.0), |a, b| if b.1 > a.1 { b } else { a });
            if largest > 0.0 && row.iter().sum::<f64>().abs() < 1e-11 * largest {
                let quantum: f64 = (largest * 1.001).log2().floor().exp2() * self.epsilon();
                row.iter_mut().for_each(|weight| *weight = (*weight / quantum).round() * quantum);
                row[peak] = 0.0;
                row[peak] = -row.iter().sum::<f64>();
            }
        }
    }

    /// Zeroes the tail of a decaying table of relative weights, before it reaches slow denormals.
    pub(super) fn flush(self, weights: &mut [f64]) {
        weights.iter_mut().filter(|weight| weight.abs() < self.epsilon() / 16.0).for_each(|weight| *weight = 0.0);
    }
}
