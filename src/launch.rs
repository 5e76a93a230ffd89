//! Starts the command, alone or as one of the ranks that an MPI launcher has started.

use std::ffi::OsString;
use std::process::ExitCode;

use crate::{Error, cli};

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    ExitCode::from(main_with(std::env::args_os()))
}

/// The same for other arguments, of which the first names the program. Returns the exit status.
pub fn main_with(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let arguments: Vec<OsString> = arguments.into_iter().collect();
    // The shards of a sweep are separate runs, whatever has started them.
    let is_shard: bool = arguments.iter().any(|it| it.to_string_lossy().split('=').next() == Some("--shard"));
    if is_shard || std::env::var_os("EDDYLINE_ALONE").is_some() {
        return cli::main(arguments);
    }
    launched(|| cli::main(arguments))
}

/// The first of these variables that a launcher has set.
fn told(names: &[&str]) -> Option<usize> {
    names.iter().find_map(|name| std::env::var(name).ok()?.parse().ok())
}

/// The variables by which a launcher tells an MPI library of a process's rank.
const RANK: [&str; 4] = ["OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "MV2_COMM_WORLD_RANK"];

/// How many processes a launcher has started, if this is one of them. PMIx has no variable for it, but Slurm has.
fn started() -> Option<usize> {
    let count: Option<usize> =
        told(&["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"]);
    told(&RANK).or(told(&["SLURM_PROCID"])).and(count)
}

/// Ends one of so many processes that cannot work together. Only the first speaks.
fn refuse(count: usize, cause: &str, advice: &str) -> u8 {
    let error = Error::Input(format!(
        "{count} processes were started, but {cause}\n{advice} For {count} separate runs, set EDDYLINE_ALONE=1."
    ));
    if told(&RANK).or(told(&["SLURM_PROCID"])) == Some(0) {
        return cli::fail(&error);
    }
    // The launcher ends all ranks when one fails, so the others give the first time to speak.
    std::thread::sleep(std::time::Duration::from_secs(2));
    error.exit_status()
}

#[cfg(feature = "mpi")]
fn launched(command: impl FnOnce() -> u8) -> u8 {
    use crate::compute::slabs::{self, Network};

    const ADVICE: &str = "Use `srun --mpi=pmix`, or the `mpirun` of the MPI that this eddyline was built with.";
    match (told(&RANK), started()) {
        (None, None) | (_, Some(1)) => return command(),
        (None, Some(count)) => return refuse(count, "their launcher gives them no MPI", ADVICE),
        _ => {}
    }
    let (_universe, network) = match slabs::mpi::start() {
        Ok(started) => started,
        Err(error) => return cli::fail(&error),
    };
    if let Some(count) = started().filter(|&count| count != network.seat().ranks) {
        return refuse(count, &format!("MPI has joined {} of them", network.seat().ranks), ADVICE);
    }
    if network.seat().rank > 0 {
        cli::signals::catch();
    }
    slabs::take_part(Box::leak(Box::new(network)), cli::signals::IS_SIGNALLED.clone(), command)
}

#[cfg(not(feature = "mpi"))]
fn launched(command: impl FnOnce() -> u8) -> u8 {
    let Some(count @ 2..) = started() else { return command() };
    refuse(count, "this eddyline was built without MPI", "Build it with `cargo build --release --features mpi`.")
}
