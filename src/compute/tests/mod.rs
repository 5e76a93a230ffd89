//! Every operation, on both backends and in every kernel variant, against plain f64 references.

mod bundles;
mod gather;
mod planes;
mod pointwise;
mod scattered;
mod subnormals;
mod sweep;
mod transform;

use std::sync::LazyLock;

use super::cpu::Evaluation;
use super::gpu::{Adapter, Target, assert_portable};
use super::*;
use crate::grid::{Layout, Region};

static ADAPTER: LazyLock<Adapter> =
    LazyLock::new(|| Adapter::find(None, Precision::F32).expect("GPU tests need an adapter: run scripts/test"));

/// A backend in one precision; for the GPU, with one choice of kernels.
#[derive(Clone, Copy, Debug)]
enum Runner {
    Cpu(Precision, Evaluation),
    Gpu(Target),
}

impl Runner {
    /// With `variants`, both sets of GPU kernels; f64 only where the adapter has it. An emulated processor has
    /// no adapter, so `scripts/test-arm` asks for the CPU alone.
    fn all(variants: bool) -> Vec<Self> {
        let has_gpu: bool = std::env::var_os("EDDYLINE_TEST_CPU_ONLY").is_none();
        let in_precision = |precision: Precision| {
            let targets: Vec<Target> =
                if variants { Target::every(precision) } else { vec![Target::software(precision)] };
            targets
                .into_iter()
                .filter(move |_| has_gpu && ADAPTER.supports(precision))
                .map(Self::Gpu)
                .chain([Evaluation::Native, Evaluation::Interpreted].map(|way| Self::Cpu(precision, way)))
        };
        [Precision::F32, Precision::F64].into_iter().flat_map(in_precision).collect()
    }

    fn precision(self) -> Precision {
        match self {
            Self::Cpu(precision, _) | Self::Gpu(Target { precision, .. }) => precision,
        }
    }

    /// 1e-12 in f64, and so many roundings in f32.
    fn tolerance(self, roundings: f64) -> f64 {
        if self.precision() == Precision::F64 { 1e-12 } else { roundings * Precision::F32.epsilon() }
    }

    fn run(self, storage: &Storage, program: &Program, data: &[(Field, &[f64])], inputs: &[f64]) -> Box<dyn Backend> {
        let mut backend: Box<dyn Backend> = match self {
            Self::Cpu(precision, evaluation) => cpu::open(storage, precision, 2, evaluation).unwrap(),
            Self::Gpu(target) => {
                assert!(target.lower_all(program).unwrap().iter().all(|dispatch| assert_portable(dispatch) > 0));
                ADAPTER.open(storage, target).unwrap()
            }
        };
        data.iter().for_each(|(field, values)| backend.write(*field, values).unwrap());
        let compiled: ProgramId = backend.compile(program).unwrap();
        assert!(backend.run(&compiled, inputs).unwrap());
        backend
    }

    /// Compares every point, so that a write outside the region shows too.
    fn assert_close(self, field: Field, actual: &[f64], expected: &[f64], roundings: f64, what: &dyn std::fmt::Debug) {
        let indices = || field.layout.whole().points().map(|point| (point, field.layout.index(point)));
        let tolerance: f64 =
            self.tolerance(roundings) * indices().map(|(_, index)| expected[index].abs()).fold(0.0, f64::max);
        for (point, index) in indices() {
            let (actual, expected) = (actual[index], expected[index]);
            assert!(
                (actual - expected).abs() <= tolerance,
                "{self:?}, {what:?}, at {point:?}: {actual} for {expected}"
            );
        }
    }
}

/// A buffer of values in [-1, 1) that f32 holds exactly.
fn random(layout: Layout, seed: u32) -> Vec<f64> {
    (0..layout.len()).map(|index| Noise::new(seed).at([index, 0, 0])).collect()
}

/// A layout with lines of `length` along `axis`, and a region of `lines` of them that starts one in.
fn lines_along(axis: usize, length: usize, lines: [usize; 2]) -> (Layout, Region) {
    let (mut size, [across, outer]) = ([length; 3], crate::grid::other_axes(axis));
    (size[across], size[outer]) = (lines[0] + 2, lines[1] + 1);
    let layout = Layout::aligned(size, 1);
    (layout, layout.whole().along(across, 1..lines[0] + 1).along(outer, 1..lines[1] + 1))
}

/// The buffer indices of each line of `region`, over `positions` along `axis`.
fn line_indices(layout: Layout, region: &Region, axis: usize, positions: std::ops::Range<usize>) -> Vec<Vec<usize>> {
    let line = |start: [usize; 3]| {
        positions.clone().map(|position| layout.index(start) + position * layout.stride[axis]).collect()
    };
    region.clone().layer(axis, 0).points().map(line).collect()
}
