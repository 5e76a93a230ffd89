//! Operations on fields, programs of them, and the backends that run programs.
//!
//! Nothing here knows about fluids or papers.

mod backend;
pub mod cpu;
mod fourier;
mod fuse;
pub mod gpu;
mod kernel;
mod op;
mod precision;
mod stencil;
#[cfg(test)]
mod tests;
mod value;

pub use backend::{Backend, BackendKind, Cost, Device, Footprint, ProgramId};
pub use fourier::is_fast_size;
pub use op::{
    Basis, Coupling, Field, Fold, Gather, LARGEST_SOUND, Map, NOT_FINITE, Op, Palette, Program, Raycast, Reduce,
    Reduction, Register, Sample, Sparse, SparseRow, Storage, Store, Sweep, Term, Transform, Way,
};
pub use precision::Precision;
pub use stencil::Line;
pub use value::{Operand, Table, Value};
