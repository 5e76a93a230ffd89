//! The threads that share the host's work on geometry and formulas.

use std::sync::{Mutex, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};

/// Runs work that has parallel iterators. Rayon's global pool would not do: a forked process, such as a worker of
/// Python's `multiprocessing`, inherits that pool without its threads, and would wait for them for ever.
pub fn shared<R: Send>(work: impl FnOnce() -> R + Send) -> R {
    match of_this_process() {
        Some(pool) => pool.install(work),
        None => work(),
    }
}

fn of_this_process() -> Option<&'static ThreadPool> {
    static POOL: Mutex<Option<(u32, &ThreadPool)>> = Mutex::new(None);
    let mut known = POOL.lock().unwrap_or_else(PoisonError::into_inner);
    if known.is_none_or(|(process, _)| process != std::process::id()) {
        *known = Some((std::process::id(), Box::leak(Box::new(ThreadPoolBuilder::new().build().ok()?))));
    }
    known.map(|(_, pool)| pool)
}
