//! An ensemble, whose members are read and written by their numbers.

use std::collections::BTreeMap;

use eddyline::study::Sweep;
use eddyline::{Case, FieldValues, Options};
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::error::raised;
use crate::guarded::{Guarded, PATIENCE};
use crate::setup::Setup;
use crate::simulation::{Array, arrays, chosen};

#[pyclass(frozen, module = "eddyline._native")]
pub struct Ensemble(Guarded<eddyline::Ensemble>);

#[pymethods]
impl Ensemble {
    #[new]
    fn new(py: Python, setup: &Setup) -> PyResult<Self> {
        let (sweep, mut options): (&Sweep, Options) = (&setup.sweep, setup.options.clone());
        let start = || {
            let cases: Vec<Case> = sweep.cases()?;
            cases.iter().filter(|_| sweep.chooses_precision).for_each(|case| options.choose_precision(case));
            eddyline::Ensemble::new(&cases, &options)
        };
        let mut flows: eddyline::Ensemble = py.detach(start).map_err(raised)?;
        flows.members().iter_mut().for_each(eddyline::Simulation::keep_history);
        Ok(Self(Guarded::new(flows)))
    }

    /// By member: its time, its steps and its warnings.
    fn states(&self, py: Python) -> PyResult<Vec<(f64, u64, Vec<String>)>> {
        Ok(self.0.glance(py)?.members().iter().map(|flow| (flow.time(), flow.steps(), flow.warnings())).collect())
    }

    fn failures(&self, py: Python) -> PyResult<Vec<Option<String>>> {
        Ok(self.0.glance(py)?.failures().to_vec())
    }

    fn field_names(&self, py: Python) -> PyResult<Vec<String>> {
        Ok(self.0.glance(py)?.members()[0].field_names())
    }

    fn step(&self, py: Python, mut count: u64) -> PyResult<()> {
        self.0.repeat(py, |flows| {
            if count > 0 {
                flows.step()?;
                count -= 1;
            }
            if count > 0 { Ok(false) } else { flows.advance_to(0.0).map(|()| true) }
        })
    }

    fn advance_to(&self, py: Python, time: f64) -> PyResult<()> {
        self.0.repeat(py, |flows| flows.advance_for(time, PATIENCE))
    }

    fn field<'py>(&self, py: Python<'py>, member: usize, name: &str) -> PyResult<(Array<'py>, Vec<Array<'py>>)> {
        let field: FieldValues = self.0.work(py, |flows| flows.members()[member].field(name))?;
        Ok((field.values.into_pyarray(py), arrays(py, field.coordinates)))
    }

    fn set_field(&self, py: Python, member: usize, name: &str, values: PyReadonlyArray1<f64>) -> PyResult<()> {
        let values: Vec<f64> = values.as_array().to_vec();
        self.0.work(py, |flows| flows.members()[member].set_field(name, &values))
    }

    fn quantities(&self, py: Python, member: usize, names: Option<Vec<String>>) -> PyResult<BTreeMap<String, f64>> {
        self.0.work(py, |flows| chosen(&mut flows.members()[member], names.as_deref()))
    }
}
