//! The library's errors as the package's exceptions.

use eddyline::Error;
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::{PyErr, import_exception};

import_exception!(eddyline._errors, DeviceError);
import_exception!(eddyline._errors, DivergedError);
import_exception!(eddyline._errors, InputError);
import_exception!(eddyline._errors, OutputError);

pub fn raised(error: Error) -> PyErr {
    let message: String = error.to_string();
    match error {
        Error::Input(_) => InputError::new_err(message),
        Error::Diverged(_) => DivergedError::new_err(message),
        Error::Interrupted(_) => PyKeyboardInterrupt::new_err(message),
        Error::Output { .. } => OutputError::new_err(message),
        _ => DeviceError::new_err(message),
    }
}
