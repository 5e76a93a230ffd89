//! A whole run, whose events go to a Python object.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use eddyline::{Destination, Event, Report};
use pyo3::prelude::*;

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

/// Returns the summary as JSON. An exception from the listener or from a signal ends the run with a checkpoint.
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
    let (mut told, mut exception): (Option<Instant>, Option<PyErr>) = (None, None);
    let callback = |event: Event| {
        let is_progress: bool = matches!(event, Event::Progress(_));
        if exception.is_none() && !(is_progress && told.is_some_and(|told| told.elapsed() < INTERVAL)) {
            exception = Python::attach(|py| tell(listener.bind(py), event)).err();
            told = is_progress.then(Instant::now);
        }
        if exception.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let report: eddyline::Result<Report> =
        py.detach(|| eddyline::run(&setup.case, &setup.options, destination, callback));
    if let Some(exception) = exception {
        return Err(exception);
    }
    serde_json::to_string(&report.map_err(raised)?).map_err(|cause| OutputError::new_err(cause.to_string()))
}
