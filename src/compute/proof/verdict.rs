//! The check on first use, and the memory of what an adapter has shown.

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

use super::{Fault, quick_trials};
use crate::compute::gpu::{Adapter, Cache, Connection, Target};
use crate::error::{Error, Result};

const FILE_NAME: &str = "drivers.json";
const PASSED: &str = "passed";

/// All that a verdict depends on.
fn key(adapter: &Adapter, target: Target) -> String {
    let (version, precision) = (env!("CARGO_PKG_VERSION"), target.precision.name());
    format!("{version}; {}; {}; {precision}; {}", adapter.name(), adapter.driver(), target.kernel_names())
}

/// Keeps what is wrong with an adapter's kernels, or that nothing is. Returns whether it could.
pub fn remember(adapter: &Adapter, target: Target, fault: Option<&str>) -> bool {
    Cache::open(FILE_NAME)
        .is_some_and(|cache| cache.extend([(key(adapter, target), fault.unwrap_or(PASSED).to_owned())]))
}

/// The first wrong result. A device that fails outright may only be busy, so that is an error instead.
fn check(adapter: &Adapter, target: Target) -> Result<Option<String>> {
    let connection: Connection = adapter.connect()?;
    for trial in quick_trials() {
        let described = |fault: Fault| format!("in {} (kernel {}), {fault}", trial.name, trial.lowered(target).0);
        match trial.judge(&connection, target, &trial.on_cpu(target.precision)?, 2) {
            Ok(_) => {}
            Err(fault @ Fault::Failed(_)) => return Err(refusal(adapter, &described(fault))),
            Err(fault) => return Ok(Some(described(fault))),
        }
    }
    Ok(None)
}

fn refusal(adapter: &Adapter, fault: &str) -> Error {
    Error::Device(format!(
        "{} failed its check against the CPU: {fault}\n\
         Update its driver, or use --backend cpu. `eddyline devices --test --adapter {}` checks it again, and writes a report.",
        adapter.name(),
        adapter.number
    ))
}

/// Refuses an adapter whose kernels are wrong. Unless that is known either way, it is found out first.
pub fn admit(adapter: &Adapter, target: Target) -> Result<()> {
    // The keys that have passed where no cache can be written. Its lock also keeps threads from all checking at once.
    static UNSAVED: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    if std::env::var_os("EDDYLINE_TRUST_DRIVER").is_some_and(|value| !value.is_empty() && value != "0") {
        return Ok(());
    }
    let (mut unsaved, key) = (UNSAVED.lock().unwrap_or_else(PoisonError::into_inner), key(adapter, target));
    let fault: Option<String> = match Cache::open(FILE_NAME).and_then(|cache| cache.get(&key)) {
        Some(verdict) => Some(verdict).filter(|verdict| verdict != PASSED),
        None if unsaved.contains(&key) => None,
        None => {
            let fault: Option<String> = check(adapter, target)?;
            if !remember(adapter, target, fault.as_deref()) && fault.is_none() {
                unsaved.insert(key);
            }
            fault
        }
    };
    fault.map_or(Ok(()), |fault| Err(refusal(adapter, &fault)))
}
