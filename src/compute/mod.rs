//! Operations on fields, programs of them, and the backends that run programs.
//!
//! Nothing here knows about fluids or papers.

mod access;
mod backend;
mod copies;
pub mod cpu;
mod device;
mod fourier;
mod fuse;
pub mod gpu;
mod kernel;
mod lists;
mod op;
mod paged;
mod parity;
mod precision;
mod program;
pub mod proof;
// Without MPI nothing starts the ranks, but their code is still compiled and checked.
#[cfg_attr(not(feature = "mpi"), allow(dead_code, unused_imports))]
pub mod slabs;
mod stencil;
mod storage;
#[cfg(test)]
mod tests;
mod value;

pub use backend::{Backend, Local, ProgramId};
pub use copies::{Copies, Saved, Ticket};
pub use device::{BackendKind, Cost, Device, Footprint};
pub use fourier::is_fast_size;
pub use lists::{Balls, Nearest, Neighbours, OUT_OF_REACH, Row, Rows, Tally, Window, region_of_rows};
pub use op::{
    Basis, Coupling, Cut, Fold, Gather, LARGEST_SOUND, Leg, Lookup, Map, NOT_FINITE, Op, Palette, Raycast, Reduce,
    Reduction, Sample, Scan, Store, Sweep, Term, Transform, Tridiagonal, Way,
};
pub use paged::Paged;
pub use precision::Precision;
pub use program::{Loop, Program};
pub use stencil::{Line, taps};
pub use storage::{Field, Home, Register, Runs, Storage};
pub use value::{Noise, Operand, Table, Value};
