//! The module `eddyline._native`. The package's Python files give it its shape; `_native.pyi` has its types.

mod ensemble;
mod error;
mod guarded;
mod run;
mod setup;
mod simulation;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs the command, and returns its exit status.
#[pyfunction]
fn command_line(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| eddyline::command_line_with(arguments))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<setup::Setup>()?;
    module.add_class::<simulation::Simulation>()?;
    module.add_class::<simulation::Snapshot>()?;
    module.add_class::<ensemble::Ensemble>()?;
    module.add_function(wrap_pyfunction!(run::run, module)?)?;
    module.add_function(wrap_pyfunction!(run::sweep, module)?)?;
    module.add_function(wrap_pyfunction!(run::converge, module)?)?;
    module.add_function(wrap_pyfunction!(command_line, module)?)
}
