//! Whole runs, whose events go to a Python object.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use eddyline::study::{self, Sweep};
use eddyline::{Destination, Event};
use pyo3::prelude::*;
use serde::Serialize;

use crate::error::{OutputError, raised};
use crate::setup::Setup;

/// Between two reports of progress, at which Python may also handle a signal.
const INTERVAL: Duration = Duration::from_millis(100);

fn tell(listener: &Bound<PyAny>, event: Event) -> PyResult<()> {
    listener.py().check_signals()?;
    match event {
        Event::Progress(progress) => {
            listener.call_method1("progress", (progress.time, progress.end, progress.to_string())).map(drop)
        }
        Event::Warning(text) | Event::Failure(text) => listener.call_method1("warn", (text,)).map(drop),
        Event::Note(text) => listener.call_method1("note", (text,)).map(drop),
        _ => Ok(()),
    }
}

/// Does some work without the GIL. An exception from the listener or from a signal cancels it.
fn watched<T: Send>(
    py: Python,
    listener: Py<PyAny>,
    work: impl FnOnce(&mut dyn FnMut(Event) -> ControlFlow<()>) -> eddyline::Result<T> + Send,
) -> PyResult<T> {
    let (mut told, mut exception): (Option<Instant>, Option<PyErr>) = (None, None);
    let mut callback = |event: Event| {
        let is_progress: bool = matches!(event, Event::Progress(_));
        if exception.is_none() && !(is_progress && told.is_some_and(|told| told.elapsed() < INTERVAL)) {
            exception = Python::attach(|py| tell(listener.bind(py), event)).err();
            told = is_progress.then(Instant::now);
        }
        if exception.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let result: eddyline::Result<T> = py.detach(|| work(&mut callback));
    exception.map_or_else(|| result.map_err(raised), Err)
}

fn json(value: &impl Serialize) -> PyResult<String> {
    serde_json::to_string(value).map_err(|cause| OutputError::new_err(cause.to_string()))
}

/// Returns the summary as JSON. A run that is cancelled ends with a checkpoint.
#[pyfunction]
pub fn run(
    py: Python,
    setup: &Setup,
    out: PathBuf,
    resume: bool,
    force: bool,
    listener: Py<PyAny>,
) -> PyResult<String> {
    let destination: Destination = match (resume, force) {
        (true, _) => Destination::Resume(&out),
        (false, true) => Destination::Replace(&out),
        (false, false) => Destination::New(&out),
    };
    json(&watched(py, listener, |callback| eddyline::run(&setup.case, &setup.options, destination, callback))?)
}

#[pyfunction]
pub fn sweep(py: Python, setup: &Setup, out: PathBuf, force: bool, listener: Py<PyAny>) -> PyResult<u8> {
    let mut sweep: Sweep = setup.sweep.clone();
    (sweep.folder, sweep.force) = (Some(out), force);
    watched(py, listener, |callback| study::sweep(&sweep, &setup.options, callback))
}

/// Returns the error bars as JSON.
#[pyfunction]
pub fn converge(py: Python, setup: &Setup, listener: Py<PyAny>) -> PyResult<String> {
    json(&watched(py, listener, |callback| study::error_bars(&setup.case, &setup.options, callback))?)
}
