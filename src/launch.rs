//! Starts the command, alone or as one of the ranks that an MPI launcher has started.

use std::ffi::OsString;
use std::process::ExitCode;

use crate::cli;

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

/// This process's rank, if Open MPI's launcher has started it, or one that speaks PMI or PMIx.
fn rank() -> Option<usize> {
    told(&["OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK"])
}

/// How many processes that launcher has started. PMIx has no variable for it, but Slurm has.
fn ranks() -> Option<usize> {
    told(&["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"])
}

#[cfg(feature = "mpi")]
fn launched(command: impl FnOnce() -> u8) -> u8 {
    use crate::compute::slabs::{self, Network};

    if rank().is_none() || ranks() == Some(1) {
        return command();
    }
    let (_universe, network) = match slabs::mpi::start() {
        Ok(started) => started,
        Err(error) => return cli::fail(&error),
    };
    if network.seat().rank > 0 {
        cli::signals::catch();
    }
    slabs::take_part(Box::leak(Box::new(network)), cli::signals::IS_SIGNALLED.clone(), command)
}

#[cfg(not(feature = "mpi"))]
fn launched(command: impl FnOnce() -> u8) -> u8 {
    let (Some(rank), Some(ranks @ 2..)) = (rank(), ranks()) else { return command() };
    let error = crate::Error::Input(format!(
        "this eddyline was built without MPI, so it cannot run on {ranks} ranks\n\
         Build it with `cargo build --release --features mpi`. For {ranks} separate runs, set EDDYLINE_ALONE=1."
    ));
    if rank == 0 {
        return cli::fail(&error);
    }
    // The launcher ends all ranks when one fails, so the others give the first time to speak.
    std::thread::sleep(std::time::Duration::from_secs(2));
    error.exit_status()
}
