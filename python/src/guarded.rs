//! What any thread may call, and what works without the GIL.

use std::mem::ManuallyDrop;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use eddyline::Result;
use pyo3::prelude::*;
use pyo3::sync::MutexExt;

use crate::error::{DeviceError, raised};

/// How long the steps go on before Python may handle a signal.
pub const PATIENCE: Duration = Duration::from_millis(50);

pub struct Guarded<F> {
    flow: ManuallyDrop<Mutex<F>>,
    /// A thread holds this while it waits for the flow. Otherwise one that steps would take the flow back at once, for ever.
    turnstile: Mutex<()>,
    /// The one that made it. A forked process has neither its threads nor its device.
    process: u32,
}

impl<F> Drop for Guarded<F> {
    fn drop(&mut self) {
        if self.process == std::process::id() {
            // SAFETY: nothing uses the field after this.
            unsafe { ManuallyDrop::drop(&mut self.flow) };
        }
    }
}

impl<F: Send> Guarded<F> {
    pub fn new(flow: F) -> Self {
        Self { flow: ManuallyDrop::new(Mutex::new(flow)), turnstile: Mutex::new(()), process: std::process::id() }
    }

    pub fn own_flow(&self) -> PyResult<&Mutex<F>> {
        if self.process != std::process::id() {
            return Err(DeviceError::new_err("this simulation was made in another process; make one in each worker"));
        }
        Ok(&self.flow)
    }

    /// For what takes no time.
    pub fn glance(&self, py: Python) -> PyResult<MutexGuard<'_, F>> {
        let flow = self.own_flow()?;
        let _turn = self.turnstile.lock_py_attached(py);
        Ok(flow.lock_py_attached(py).unwrap_or_else(PoisonError::into_inner))
    }

    pub fn work<T: Send>(&self, py: Python, work: impl FnOnce(&mut F) -> Result<T> + Send) -> PyResult<T> {
        let flow = self.own_flow()?;
        let in_turn = || {
            let _turn = self.turnstile.lock();
            flow.lock().unwrap_or_else(PoisonError::into_inner)
        };
        py.detach(|| work(&mut in_turn())).map_err(raised)
    }

    /// Calls `step` until it says that it is done, or a signal's handler raises an exception.
    pub fn repeat(&self, py: Python, mut step: impl FnMut(&mut F) -> Result<bool> + Send) -> PyResult<()> {
        let mut for_a_while = |flow: &mut F| {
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
