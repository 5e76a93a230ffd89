//! Operations on fields, programs of them, and the backends that run programs.
//!
//! Nothing here knows about fluids or papers.

mod access;
mod backend;
pub mod cpu;
mod device;
mod fourier;
mod fuse;
pub mod gpu;
mod kernel;
mod op;
mod precision;
mod program;
mod stencil;
#[cfg(test)]
mod tests;
mod value;

pub use backend::{Backend, ProgramId};
pub use device::{BackendKind, Cost, Device, Footprint};
pub use fourier::is_fast_size;
pub use op::{
    Basis, Coupling, Field, Fold, Gather, LARGEST_SOUND, Lookup, Map, NOT_FINITE, Op, Palette, Raycast, Reduce,
    Reduction, Register, Sample, Storage, Store, Sweep, Term, Transform, Tridiagonal, Way,
};
pub use precision::Precision;
pub use program::{Loop, Program};
pub use stencil::{Line, taps};
pub use value::{Operand, Table, Value};
