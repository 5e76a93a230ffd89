//! Where a case runs, and the flags that say so.

use clap::ValueEnum;
use clap::builder::PossibleValue;

use super::warnings::scalars_beyond_f32;
use crate::case::{Case, Form};
use crate::compute::gpu::KernelChoice;
use crate::compute::{BackendKind, Device, Precision};
use crate::error::{Error, Result};
use crate::flow::is_too_stiff_for_f32;

/// Where a case runs, and in what precision.
#[derive(Clone, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct Options {
    /// Where to run
    #[arg(long, value_enum, default_value_t)]
    pub backend: BackendKind,
    /// The adapter to use: its number in `eddyline devices`, its bus address, or a part of its name
    #[arg(long, value_name = "NAME")]
    pub adapter: Option<String>,
    /// The floating-point format of the fields
    #[arg(long, value_enum, default_value_t)]
    pub precision: Precision,
    /// Threads of the CPU backend; one per core if not given
    #[arg(long, value_name = "N", value_parser = clap::builder::RangedU64ValueParser::<usize>::new().range(1..=1024))]
    pub threads: Option<usize>,
    /// GPU kernel variants: thomas or segments, global-fft or workgroup-fft, direct or mirrored, narrow-tiles or wide-tiles, separate or bundled; or auto, or retune
    #[arg(long, value_name = "NAME,...", default_value = "auto")]
    pub(crate) kernels: KernelChoice,
    /// Which of several like adapters to take.
    #[arg(skip)]
    pub(crate) turn: usize,
    /// The flows besides this one that are to share its dispatches.
    #[arg(skip)]
    pub(crate) companions: usize,
    /// Whether to run on an adapter that is unproven, or has failed, as its own test must.
    #[arg(skip)]
    pub(crate) trusts_driver: bool,
}

impl Options {
    /// Takes f64 if the case's method, a stiff loss or the size of a scalar needs that, and the device has it.
    pub fn choose_precision(&mut self, case: &Case) {
        let has_f64 =
            || Device::choose(self.backend, (self.adapter.as_deref(), self.turn), Precision::F64, self.threads).is_ok();
        let is_beyond_f32: bool = is_too_stiff_for_f32(case) || !scalars_beyond_f32(case).is_empty();
        if (case.method.form == Form::Streamfunction || is_beyond_f32) && has_f64() {
            self.precision = Precision::F64;
        }
    }

    /// Chooses variants of the GPU's kernels by name, as `--kernels` does.
    pub fn set_kernels(&mut self, names: &str) -> Result<()> {
        self.kernels = names.parse().map_err(|advice| Error::Input(format!("`{names}` names no kernels; {advice}")))?;
        Ok(())
    }
}

impl ValueEnum for BackendKind {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::Auto, Self::Gpu, Self::Cpu]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(match self {
            Self::Auto => PossibleValue::new("auto")
                .help("A hardware GPU if it holds the grid and is likely to be faster, and the CPU otherwise"),
            Self::Gpu => PossibleValue::new("gpu").help("Any adapter, a software one too; never the CPU backend"),
            Self::Cpu => PossibleValue::new("cpu").help("Threaded, vectorised Rust"),
        })
    }
}

impl ValueEnum for Precision {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::F32, Self::F64]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.name()).help(match self {
            Self::F32 => "Single precision: runs on every device",
            Self::F64 => "Double precision: on the CPU, and on Vulkan adapters that have it",
        }))
    }
}
