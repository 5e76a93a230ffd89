//! The variants of the kernels, and their names.

use std::str::FromStr;

use super::Target;
use crate::error::{Result, suggestion};

/// How line operators are solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SweepKernel {
    /// One invocation per line.
    Thomas,
    /// One invocation per short segment of a line, where a workgroup can hold enough of the line.
    Segments,
}

/// Where the passes of an FFT, and the blocks of a matrix product, keep their data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FftKernel {
    Global,
    /// In workgroup memory, where a line fits.
    Workgroup,
}

/// How kernels read their buffers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reads {
    Direct,
    /// Through uniform buffers and textures where they can.
    Mirrored,
}

/// How many lines a workgroup takes, where they lie side by side in memory. The results are the same bit for bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tiles {
    /// Within WebGPU's default limits.
    Narrow,
    /// Up to 1,024 invocations, so that they read whole cache lines.
    Wide,
}

/// Whether short kernels share dispatches, for which they need more buffers than WebGPU's default limits allow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Launches {
    Separate,
    Bundled,
}

pub const LAUNCHES: [(&str, Launches); 2] = [("separate", Launches::Separate), ("bundled", Launches::Bundled)];
pub const TILES: [(&str, Tiles); 2] = [("narrow-tiles", Tiles::Narrow), ("wide-tiles", Tiles::Wide)];
pub const READS: [(&str, Reads); 2] = [("direct", Reads::Direct), ("mirrored", Reads::Mirrored)];
pub const SWEEP_KERNELS: [(&str, SweepKernel); 2] =
    [("thomas", SweepKernel::Thomas), ("segments", SweepKernel::Segments)];
pub const FFT_KERNELS: [(&str, FftKernel); 2] =
    [("global-fft", FftKernel::Global), ("workgroup-fft", FftKernel::Workgroup)];

/// Variants asked for by name, separated by commas. What is not named is left to the adapter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct KernelChoice {
    pub(super) sweep: Option<SweepKernel>,
    pub(super) fft: Option<FftKernel>,
    reads: Option<Reads>,
    tiles: Option<Tiles>,
    launches: Option<Launches>,
    /// Whether to time the variants even if a choice is stored.
    pub(super) retune: bool,
}

impl FromStr for KernelChoice {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        text.split(',').map(str::trim).try_fold(Self::default(), |choice, word| {
            // The older name of the line solve in workgroups.
            let word: &str = if word == "pcr" { "segments" } else { word };
            let sweep = SWEEP_KERNELS.iter().find(|kernel| kernel.0 == word).map(|kernel| kernel.1);
            let fft = FFT_KERNELS.iter().find(|kernel| kernel.0 == word).map(|kernel| kernel.1);
            let reads = READS.iter().find(|kernel| kernel.0 == word).map(|kernel| kernel.1);
            let tiles = TILES.iter().find(|kernel| kernel.0 == word).map(|kernel| kernel.1);
            let launches = LAUNCHES.iter().find(|kernel| kernel.0 == word).map(|kernel| kernel.1);
            let is_kernel: bool =
                sweep.is_some() || fft.is_some() || reads.is_some() || tiles.is_some() || launches.is_some();
            if !is_kernel && !["auto", "retune"].contains(&word) {
                let names = SWEEP_KERNELS.iter().map(|kernel| kernel.0).chain(FFT_KERNELS.map(|kernel| kernel.0));
                let names = names.chain(READS.map(|kernel| kernel.0)).chain(TILES.map(|kernel| kernel.0));
                let names = names.chain(LAUNCHES.map(|kernel| kernel.0));
                return Err(suggestion(word, &names.chain(["auto", "retune"]).collect::<Vec<&str>>()));
            }
            Ok(Self {
                sweep: sweep.or(choice.sweep),
                fft: fft.or(choice.fft),
                reads: reads.or(choice.reads),
                tiles: tiles.or(choice.tiles),
                launches: launches.or(choice.launches),
                retune: choice.retune || word == "retune",
            })
        })
    }
}

impl KernelChoice {
    pub fn applied_to(self, target: Target) -> Target {
        Target {
            sweep: self.sweep.unwrap_or(target.sweep),
            fft: self.fft.unwrap_or(target.fft),
            reads: self.reads.unwrap_or(target.reads),
            tiles: self.tiles.unwrap_or(target.tiles),
            launches: self.launches.unwrap_or(target.launches),
            ..target
        }
    }
}
