//! The command line. Messages go to standard error, and results to standard output.

mod bench;
mod check;
mod converge;
mod listing;
mod print;
mod run;
mod sweep;
mod validate;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Args, CommandFactory, Parser, Subcommand};

use crate::case::{Case, schema};
use crate::error::{Error, Result};
use crate::run::{Options, redraw};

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
    /// Run a case once for each combination of some values
    Sweep(sweep::Arguments),
    /// Draw a run's frames again from its saved fields
    Render {
        /// The run's output folder
        folder: PathBuf,
        /// Change a key of the run's case, as in --set output.frames.field=speed
        #[arg(long, value_name = "KEY=VALUE")]
        set: Vec<String>,
        #[command(flatten)]
        options: Options,
    },
    /// Print the JSON Schema of the case file
    Schema,
    /// Print completions for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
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

fn render(folder: &Path, set: Vec<String>, options: Options) -> Result<()> {
    let setup = Setup { case: folder.join("case.toml"), set, options };
    if !setup.case.is_file() {
        return Err(Error::Input(format!("{} holds no run: it has no case.toml", folder.display())));
    }
    redraw(folder, &setup.load(&[])?, &setup.options).map(|messages| messages.iter().for_each(print::note))
}

fn completions(shell: clap_complete::Shell) -> Result<()> {
    let mut script: Vec<u8> = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "eddyline", &mut script);
    print::out(String::from_utf8_lossy(&script))
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let (done, judged) = (|()| 0, |passed: bool| u8::from(!passed));
    let status: Result<u8> = match Cli::parse().command {
        Command::Run(arguments) => run::run(&arguments).map(judged),
        Command::Check(setup) => check::check(&setup).map(done),
        Command::Cases => listing::cases().map(done),
        Command::New { name, file } => listing::new(&name, file).map(done),
        Command::Devices => listing::devices().map(done),
        Command::Bench(arguments) => bench::bench(&arguments).map(done),
        Command::Converge(arguments) => converge::converge(&arguments).map(done),
        Command::Sweep(arguments) => sweep::sweep(&arguments),
        Command::Render { folder, set, options } => render(&folder, set, options).map(done),
        Command::Schema => print::out(format!("{:#}", schema())).map(done),
        Command::Completions { shell } => completions(shell).map(done),
        Command::Validate(arguments) => validate::validate(&arguments).map(judged),
    };
    ExitCode::from(status.unwrap_or_else(|error| {
        print::note(format!("error: {error}"));
        error.exit_status()
    }))
}
