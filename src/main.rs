//! The `eddyline` command.

fn main() -> std::process::ExitCode {
    // Without this variable Mesa prints a harmless "error" on headless machines.
    if cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none() {
        // SAFETY: no other thread exists yet.
        unsafe { std::env::set_var("XDG_RUNTIME_DIR", "/nonexistent") };
    }
    eddyline::command_line()
}
