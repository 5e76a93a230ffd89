//! The command line. Messages go to standard error, and results to standard output.

mod bench;
mod check;
mod converge;
mod listing;
mod print;
mod run;
mod validate;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand};

use crate::case::Case;
use crate::error::Result;
use crate::run::Options;

/// High-order incompressible Navier-Stokes on any GPU, or on the CPU.
#[derive(Parser)]
#[command(name = "eddyline", version, after_help = "Start with: eddyline run shear-layer")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a case and write its results
    Run(run::Arguments),
    /// Check a case, and print its grid, method, time step, memory and disk use
    Check(Setup),
    /// List the built-in cases
    Cases,
    /// Write a built-in case to a file, to edit
    New {
        /// A built-in case, or a benchmark
        name: String,
        /// NAME.toml if not given; `-` is standard output
        file: Option<PathBuf>,
    },
    /// List the adapters and their limits
    Devices,
    /// Time a step, as a whole and kernel by kernel
    Bench(bench::Arguments),
    /// Run a case on finer and finer grids, and print its errors and observed orders
    Converge(converge::Arguments),
    /// Run the published benchmarks and compare
    Validate(validate::Arguments),
}

/// A case, and where to run it.
#[derive(Args)]
struct Setup {
    /// A case file, or the name of a built-in case
    case: PathBuf,
    /// Change a key of the case, as in --set grid.x.cells=128
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    #[command(flatten)]
    options: Options,
}

impl Setup {
    /// The case, with `more` overrides after the user's.
    fn load(&self, more: &[String]) -> Result<Case> {
        Case::load(&self.case, &self.set.iter().chain(more).map(String::as_str).collect::<Vec<&str>>())
    }
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let passed: Result<bool> = match Cli::parse().command {
        Command::Run(arguments) => run::run(&arguments),
        Command::Check(setup) => check::check(&setup).map(|()| true),
        Command::Cases => listing::cases().map(|()| true),
        Command::New { name, file } => listing::new(&name, file).map(|()| true),
        Command::Devices => listing::devices().map(|()| true),
        Command::Bench(arguments) => bench::bench(&arguments).map(|()| true),
        Command::Converge(arguments) => converge::converge(&arguments).map(|()| true),
        Command::Validate(arguments) => validate::validate(&arguments),
    };
    ExitCode::from(passed.map_or_else(
        |error| {
            print::note(format!("error: {error}"));
            error.exit_status()
        },
        |passed| u8::from(!passed),
    ))
}
