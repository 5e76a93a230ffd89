//! A simulation that any thread may call, and that works without the GIL.

use std::collections::BTreeMap;
use std::mem::ManuallyDrop;
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use eddyline::{FieldValues, Image, Result};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::sync::MutexExt;

use crate::error::{DeviceError, raised};
use crate::setup::Setup;

/// How long the steps go on before Python may handle a signal.
const PATIENCE: Duration = Duration::from_millis(50);

type Array<'py> = Bound<'py, PyArray1<f64>>;

fn arrays(py: Python<'_>, all: Vec<Vec<f64>>) -> Vec<Array<'_>> {
    all.into_iter().map(|values| values.into_pyarray(py)).collect()
}

#[pyclass(frozen, module = "eddyline._native")]
pub struct Simulation {
    flow: ManuallyDrop<Mutex<eddyline::Simulation>>,
    /// A thread holds this while it waits for the flow. Otherwise one that steps would take the flow back at once, for ever.
    turnstile: Mutex<()>,
    /// The one that made it. A forked process has neither its threads nor its device.
    process: u32,
}

impl Drop for Simulation {
    fn drop(&mut self) {
        if self.process == std::process::id() {
            // SAFETY: nothing uses the field after this.
            unsafe { ManuallyDrop::drop(&mut self.flow) };
        }
    }
}

impl Simulation {
    fn own_flow(&self) -> PyResult<&Mutex<eddyline::Simulation>> {
        if self.process != std::process::id() {
            return Err(DeviceError::new_err("this simulation was made in another process; make one in each worker"));
        }
        Ok(&self.flow)
    }

    /// For what takes no time.
    fn glance(&self, py: Python) -> PyResult<MutexGuard<'_, eddyline::Simulation>> {
        let flow = self.own_flow()?;
        let _turn = self.turnstile.lock_py_attached(py);
        Ok(flow.lock_py_attached(py).unwrap_or_else(PoisonError::into_inner))
    }

    fn work<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut eddyline::Simulation) -> Result<T> + Send,
    ) -> PyResult<T> {
        let flow = self.own_flow()?;
        let in_turn = || {
            let _turn = self.turnstile.lock();
            flow.lock().unwrap_or_else(PoisonError::into_inner)
        };
        py.detach(|| work(&mut in_turn())).map_err(raised)
    }

    /// Calls `step` until it says that it is done, or a signal's handler raises an exception.
    fn repeat(
        &self,
        py: Python,
        mut step: impl FnMut(&mut eddyline::Simulation) -> Result<bool> + Send,
    ) -> PyResult<()> {
        let mut for_a_while = |flow: &mut eddyline::Simulation| {
            let started = Instant::now();
            while !step(flow)? {
                if started.elapsed() > PATIENCE {
                    return Ok(false);
                }
            }
            Ok(true)
        };
        while !self.work(py, &mut for_a_while)? {
            py.check_signals()?;
        }
        Ok(())
    }
}

#[pymethods]
impl Simulation {
    #[new]
    fn new(py: Python, setup: &Setup, checkpoint: Option<PathBuf>) -> PyResult<Self> {
        let start = || match checkpoint {
            Some(path) => eddyline::Simulation::resume(&setup.case, &setup.options, path),
            None => eddyline::Simulation::new(&setup.case, &setup.options),
        };
        let mut flow: eddyline::Simulation = py.detach(start).map_err(raised)?;
        flow.keep_history();
        Ok(Self { flow: ManuallyDrop::new(Mutex::new(flow)), turnstile: Mutex::new(()), process: std::process::id() })
    }

    #[getter]
    fn time(&self, py: Python) -> PyResult<f64> {
        Ok(self.glance(py)?.time())
    }

    #[getter]
    fn steps(&self, py: Python) -> PyResult<u64> {
        Ok(self.glance(py)?.steps())
    }

    fn device(&self, py: Python) -> PyResult<(String, String)> {
        let flow = self.glance(py)?;
        Ok((flow.device().0.to_owned(), flow.device().1.to_owned()))
    }

    fn field_names(&self, py: Python) -> PyResult<Vec<String>> {
        Ok(self.glance(py)?.field_names())
    }

    fn parameters(&self, py: Python) -> PyResult<BTreeMap<String, f64>> {
        Ok(self.glance(py)?.parameters())
    }

    fn warnings(&self, py: Python) -> PyResult<Vec<String>> {
        Ok(self.glance(py)?.warnings())
    }

    fn step(&self, py: Python, mut count: u64) -> PyResult<()> {
        self.repeat(py, |flow| {
            if count > 0 {
                flow.step()?;
                count -= 1;
            }
            Ok(count == 0)
        })
    }

    fn advance_to(&self, py: Python, time: f64) -> PyResult<()> {
        self.repeat(py, |flow| {
            flow.step_towards(time)?;
            if flow.time() < time { Ok(false) } else { flow.advance_to(time).map(|()| true) }
        })
    }

    /// The values with x varying fastest, and the coordinates along each axis.
    fn field<'py>(&self, py: Python<'py>, name: &str) -> PyResult<(Array<'py>, Vec<Array<'py>>)> {
        let field: FieldValues = self.work(py, |flow| flow.field(name))?;
        Ok((field.values.into_pyarray(py), arrays(py, field.coordinates)))
    }

    fn positions<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Vec<Array<'py>>> {
        Ok(arrays(py, self.work(py, |flow| Ok(flow.field(name)?.positions()))?))
    }

    fn set_field(&self, py: Python, name: &str, values: PyReadonlyArray1<f64>) -> PyResult<()> {
        // Another thread may change the array once the GIL is released.
        let values: Vec<f64> = values.as_array().to_vec();
        self.work(py, |flow| flow.set_field(name, &values))
    }

    fn set_parameter(&self, py: Python, name: &str, value: f64) -> PyResult<()> {
        self.work(py, |flow| flow.set_parameter(name, value))
    }

    fn quantities(&self, py: Python) -> PyResult<BTreeMap<String, f64>> {
        self.work(py, eddyline::Simulation::quantities)
    }

    fn history<'py>(&self, py: Python<'py>) -> PyResult<Vec<(String, Array<'py>)>> {
        let columns: Vec<(String, Vec<f64>)> = self.work(py, eddyline::Simulation::history)?;
        Ok(columns.into_iter().map(|(name, values)| (name, values.into_pyarray(py))).collect())
    }

    /// The bytes of red, green and blue, and the number of rows.
    fn frame<'py>(&self, py: Python<'py>, series: Option<&str>) -> PyResult<(Bound<'py, PyArray1<u8>>, usize)> {
        let image: Image = self.work(py, |flow| flow.frame(series))?;
        Ok((image.rgb.into_pyarray(py), image.height))
    }

    fn png(&self, py: Python) -> PyResult<Vec<u8>> {
        self.work(py, |flow| flow.frame(None)?.to_png())
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        self.work(py, |flow| flow.save(path))
    }
}
