//! What a dispatch binds, and the WGSL that declares and reads it.

use std::sync::Arc;

use crate::compute::{Field, Precision};

/// Texels in one row of a mirror. A power of two, so that an index splits cheaply.
pub const MIRROR_WIDTH: usize = 4096;

#[derive(Clone, Debug, PartialEq)]
pub enum Slot {
    Field(Field),
    /// One of the buffers that all dispatches share, of at least this many values.
    Scratch {
        index: usize,
        length: usize,
    },
    Registers,
    /// The numbers of workgroups for the dispatches of a loop.
    Arguments,
    /// Constants of this dispatch's own.
    Table(Arc<[f64]>),
}

impl Slot {
    /// Whether the two are one buffer that a kernel could write.
    pub fn shares(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Field(a), Self::Field(b)) => a.id == b.id,
            (Self::Scratch { index: a, .. }, Self::Scratch { index: b, .. }) => a == b,
            (Self::Table(_), _) => false,
            _ => self == other,
        }
    }
}

/// How a kernel reads a buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Route {
    Storage,
    Uniform,
    /// From a texture that the buffer is copied to before the dispatch.
    Mirror,
}

#[derive(Clone, Debug)]
pub struct Binding {
    pub slot: Slot,
    pub writable: bool,
    pub name: String,
    /// The values in each element of the array.
    pub vector: usize,
    pub route: Route,
}

impl Binding {
    /// In values; none for the registers and the arguments, which are few.
    pub fn length(&self) -> usize {
        match &self.slot {
            Slot::Field(field) => field.layout.len(),
            Slot::Scratch { length, .. } => *length,
            Slot::Registers | Slot::Arguments => 0,
            Slot::Table(values) => values.len(),
        }
    }

    pub fn fits_uniform(&self, precision: Precision) -> bool {
        const UNIFORM_BYTES: usize = 64 << 10;
        matches!(self.slot, Slot::Table(_)) && self.length().next_multiple_of(4) * precision.bytes() <= UNIFORM_BYTES
    }

    pub fn mirror_rows(&self) -> usize {
        self.length().div_ceil(self.vector * MIRROR_WIDTH)
    }

    /// The array at binding `number`, any mirror at `mirror_number`, and the functions `read_NAME` and `write_NAME`.
    pub fn declaration(&self, number: usize, mirror_number: usize) -> String {
        let Self { name, vector, .. } = self;
        let element: String = match self.slot {
            Slot::Arguments => "u32".into(),
            _ if *vector == 1 => "real".into(),
            _ => format!("vec{vector}<real>"),
        };
        let storage =
            format!("var<storage, {}> {name}: array<{element}>", if self.writable { "read_write" } else { "read" });
        let (array, load) = match self.route {
            Route::Storage => (storage, format!("{name}[index]")),
            Route::Uniform => (
                format!("var<uniform> {name}: array<vec4<real>, {}>", self.length().div_ceil(4)),
                match vector {
                    4 => format!("{name}[index]"),
                    2 => format!("select({name}[index / 2u].xy, {name}[index / 2u].zw, index % 2u == 1u)"),
                    _ => format!("{name}[index / 4u][index % 4u]"),
                },
            ),
            Route::Mirror => (
                format!(
                    "{storage};\n@group(0) @binding({mirror_number}) var mirror_{name}: texture_storage_2d<{}32float, read>",
                    &"rgba"[..*vector]
                ),
                format!(
                    "textureLoad(mirror_{name}, vec2<u32>(index % {MIRROR_WIDTH}u, index / {MIRROR_WIDTH}u)).{}",
                    &"xyzw"[..*vector]
                ),
            ),
        };
        let store: String = format!("fn write_{name}(index: u32, value: {element}) {{ {name}[index] = value; }}\n");
        format!("@group(0) @binding({number}) {array};\nfn read_{name}(index: u32) -> {element} {{ return {load}; }}\n")
            + if self.writable { &store } else { "" }
    }
}

/// Routes reads around storage buffers, which llvmpipe loads from one lane at a time: a uniform or a
/// texel costs it a tenth as much. The limits are WebGPU's defaults.
pub fn reroute(bindings: &mut [Binding], body: &str, points: usize, precision: Precision) {
    const MIRRORS: usize = 4;
    const MIRROR_ROWS: usize = 8192;
    let reads = |binding: &Binding| body.matches(&format!("read_{}(", binding.name)).count();
    let mut by_use: Vec<&mut Binding> = bindings.iter_mut().filter(|binding| reads(binding) > 0).collect();
    by_use.sort_by_key(|binding| std::cmp::Reverse(reads(binding)));
    let mut mirrors: usize = 0;
    for binding in by_use {
        // A copy must be long enough to pay for its command, and most of it must be read.
        let is_worth_copying: bool = points >= 2048 && binding.length() <= 8 * points && binding.length() > 0;
        if binding.fits_uniform(precision) {
            binding.route = Route::Uniform;
        } else if precision == Precision::F32
            && is_worth_copying
            && mirrors < MIRRORS
            && binding.mirror_rows() <= MIRROR_ROWS
        {
            binding.route = Route::Mirror;
            mirrors += 1;
        }
    }
}
