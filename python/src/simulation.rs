//! A simulation, and its snapshots.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use eddyline::{FieldValues, Image};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::error::raised;
use crate::guarded::Guarded;
use crate::setup::Setup;

pub type Array<'py> = Bound<'py, PyArray1<f64>>;

pub fn arrays(py: Python<'_>, all: Vec<Vec<f64>>) -> Vec<Array<'_>> {
    all.into_iter().map(|values| values.into_pyarray(py)).collect()
}

/// Some quantities, or else all.
pub fn chosen(flow: &mut eddyline::Simulation, names: Option<&[String]>) -> eddyline::Result<BTreeMap<String, f64>> {
    match names {
        Some(names) => flow.quantities_named(&names.iter().map(String::as_str).collect::<Vec<&str>>()),
        None => flow.quantities(),
    }
}

#[pyclass(frozen, module = "eddyline._native")]
pub struct Simulation(Guarded<eddyline::Simulation>);

#[pyclass(frozen, module = "eddyline._native")]
pub struct Snapshot(Guarded<eddyline::Snapshot>);

#[pymethods]
impl Snapshot {
    #[getter]
    fn time(&self, py: Python) -> PyResult<f64> {
        Ok(self.0.glance(py)?.time())
    }

    fn resumed(&self, py: Python) -> PyResult<Simulation> {
        Ok(Simulation(Guarded::new(self.0.work(py, |snapshot| snapshot.resumed())?)))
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
        Ok(Self(Guarded::new(flow)))
    }

    #[getter]
    fn time(&self, py: Python) -> PyResult<f64> {
        Ok(self.0.glance(py)?.time())
    }

    #[getter]
    fn steps(&self, py: Python) -> PyResult<u64> {
        Ok(self.0.glance(py)?.steps())
    }

    #[getter]
    fn dt(&self, py: Python) -> PyResult<f64> {
        Ok(self.0.glance(py)?.dt())
    }

    fn snapshot(&self, py: Python) -> PyResult<Snapshot> {
        Ok(Snapshot(Guarded::new(self.0.work(py, eddyline::Simulation::snapshot)?)))
    }

    fn restore(&self, py: Python, snapshot: &Snapshot) -> PyResult<()> {
        let own: &Mutex<eddyline::Snapshot> = snapshot.0.own_flow()?;
        self.0.work(py, |flow| flow.restore(&own.lock().unwrap_or_else(PoisonError::into_inner)))
    }

    fn device(&self, py: Python) -> PyResult<(String, String)> {
        let flow = self.0.glance(py)?;
        Ok((flow.device().0.to_owned(), flow.device().1.to_owned()))
    }

    fn field_names(&self, py: Python) -> PyResult<Vec<String>> {
        Ok(self.0.glance(py)?.field_names())
    }

    fn parameters(&self, py: Python) -> PyResult<BTreeMap<String, f64>> {
        Ok(self.0.glance(py)?.parameters())
    }

    fn warnings(&self, py: Python) -> PyResult<Vec<String>> {
        Ok(self.0.glance(py)?.warnings())
    }

    fn step(&self, py: Python, mut count: u64, dt: Option<f64>) -> PyResult<()> {
        self.0.repeat(py, |flow| {
            if count > 0 {
                match dt {
                    Some(dt) => flow.step_by(dt)?,
                    None => flow.step()?,
                }
                count -= 1;
            }
            Ok(count == 0)
        })
    }

    fn advance_to(&self, py: Python, time: f64) -> PyResult<()> {
        self.0.repeat(py, |flow| {
            flow.step_towards(time)?;
            if flow.time() < time { Ok(false) } else { flow.advance_to(time).map(|()| true) }
        })
    }

    /// The values with x varying fastest, and the coordinates along each axis.
    fn field<'py>(&self, py: Python<'py>, name: &str) -> PyResult<(Array<'py>, Vec<Array<'py>>)> {
        let field: FieldValues = self.0.work(py, |flow| flow.field(name))?;
        Ok((field.values.into_pyarray(py), arrays(py, field.coordinates)))
    }

    fn positions<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Vec<Array<'py>>> {
        Ok(arrays(py, self.0.work(py, |flow| Ok(flow.field(name)?.positions()))?))
    }

    fn set_field(&self, py: Python, name: &str, values: PyReadonlyArray1<f64>) -> PyResult<()> {
        // Another thread may change the array once the GIL is released.
        let values: Vec<f64> = values.as_array().to_vec();
        self.0.work(py, |flow| flow.set_field(name, &values))
    }

    fn set_parameter(&self, py: Python, name: &str, value: f64) -> PyResult<()> {
        self.0.work(py, |flow| flow.set_parameter(name, value))
    }

    fn quantities(&self, py: Python, names: Option<Vec<String>>) -> PyResult<BTreeMap<String, f64>> {
        self.0.work(py, |flow| chosen(flow, names.as_deref()))
    }

    fn history<'py>(&self, py: Python<'py>) -> PyResult<Vec<(String, Array<'py>)>> {
        let columns: Vec<(String, Vec<f64>)> = self.0.work(py, eddyline::Simulation::history)?;
        Ok(columns.into_iter().map(|(name, values)| (name, values.into_pyarray(py))).collect())
    }

    /// The bytes of red, green and blue, and the number of rows.
    fn frame<'py>(&self, py: Python<'py>, series: Option<&str>) -> PyResult<(Bound<'py, PyArray1<u8>>, usize)> {
        let image: Image = self.0.work(py, |flow| flow.frame(series))?;
        Ok((image.rgb.into_pyarray(py), image.height))
    }

    fn png(&self, py: Python) -> PyResult<Vec<u8>> {
        self.0.work(py, |flow| flow.frame(None)?.to_png())
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        self.0.work(py, |flow| flow.save(path))
    }
}
