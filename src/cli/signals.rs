//! The requests to stop that a system sends, caught so that a run can write its checkpoint.
//!
//! If a handler cannot be set, the request ends the process, and the last checkpoint stays whole.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

pub static IS_SIGNALLED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

pub fn is_signalled() -> bool {
    IS_SIGNALLED.load(Ordering::Relaxed)
}

#[cfg(unix)]
pub fn catch() {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

    // SAFETY: the struct is plain data, and without a new action the call only fills it in.
    let is_hangup_ignored: bool = unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(SIGHUP, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    };
    // A run under `nohup` must outlive its terminal.
    let signals: &[i32] = if is_hangup_ignored { &[SIGINT, SIGTERM] } else { &[SIGINT, SIGTERM, SIGHUP] };
    for &signal in signals {
        signal_hook::flag::register(signal, IS_SIGNALLED.clone()).ok();
    }
}

#[cfg(windows)]
pub fn catch() {
    use windows_sys::Win32::System::Console::{CTRL_BREAK_EVENT, CTRL_C_EVENT, SetConsoleCtrlHandler};

    extern "system" fn handle(event: u32) -> i32 {
        IS_SIGNALLED.store(true, Ordering::Relaxed);
        // Once a console is closing, Windows ends the process as soon as this thread returns.
        if event != CTRL_C_EVENT && event != CTRL_BREAK_EVENT {
            std::thread::sleep(std::time::Duration::MAX);
        }
        1
    }
    // SAFETY: the handler has the signature that is asked for, and may run on any thread.
    unsafe { SetConsoleCtrlHandler(Some(handle), 1) };
}
