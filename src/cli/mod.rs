//! The command line. Messages go to standard error, and results to standard output.
//!
//! It uses the library's public API alone: `tests/flows` compiles this folder as a program of its own would.

mod bench;
mod converge;
mod devices;
mod print;
mod run;
mod setup;
pub mod signals;
mod sweep;
mod terminal;
mod validate;

use std::ffi::OsString;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use clap::parser::ValueSource;
use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser, Subcommand};
use eddyline::study::{self, Check};
use eddyline::{Case, Error, Options, Result};

use self::setup::{Setup, borrowed};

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
    /// Check a case, and print its grid, bodies, method, time step, memory and disk use
    Check {
        #[command(flatten)]
        setup: Setup,
        /// Draw the bodies in the grid, as a PNG file
        #[arg(long, value_name = "FILE")]
        draw: Option<PathBuf>,
    },
    /// List the built-in cases
    Cases,
    /// Write a built-in case to a file, to edit
    New {
        /// A built-in case, or a benchmark
        name: String,
        /// NAME.toml if not given; `-` is standard output
        file: Option<PathBuf>,
    },
    /// List the adapters and their limits, or test one
    Devices(devices::Arguments),
    /// Time a step, as a whole and kernel by kernel
    Bench(bench::Arguments),
    /// Write the WGSL and SPIR-V of one step, and its list of dispatches
    Shaders {
        #[command(flatten)]
        setup: Setup,
        /// The folder to write to
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
    },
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

fn check(setup: &Setup, picture: Option<&Path>) -> Result<()> {
    let case: Case = setup.load()?;
    let check: Check = study::check(&case, &setup.options_for(&case))?;
    for warning in &check.warnings {
        print::warn(warning);
    }
    print::out(check.description)?;
    picture.map_or(Ok(()), |file| study::draw(&case, file))
}

fn new(name: &str, file: Option<PathBuf>) -> Result<()> {
    let text: String = study::template(name)?;
    let path: PathBuf = file.unwrap_or_else(|| format!("{name}.toml").into());
    if path == Path::new("-") {
        return print::out(text.trim_end());
    }
    match std::fs::File::create_new(&path).and_then(|mut file| file.write_all(text.as_bytes())) {
        Ok(()) => {
            print::note(format!("Wrote {0}. Run it with: eddyline run {0}", path.display()));
            Ok(())
        }
        Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {
            Err(Error::Input(format!("{} exists already; name another file", path.display())))
        }
        Err(cause) => Err(Error::Output { path, cause: cause.to_string() }),
    }
}

fn render(folder: &Path, set: &[String], options: &Options) -> Result<()> {
    for message in study::render(folder, &borrowed(set), options)? {
        print::note(message);
    }
    Ok(())
}

fn shaders(setup: &Setup, folder: &Path) -> Result<()> {
    print::note(study::shaders(&setup.load()?, &setup.options, folder)?);
    Ok(())
}

fn completions(shell: clap_complete::Shell) -> Result<()> {
    let mut script: Vec<u8> = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "eddyline", &mut script);
    print::out(String::from_utf8_lossy(&script))
}

/// Reports an error, and returns its exit status.
pub fn fail(error: &Error) -> u8 {
    print::note(format!("error: {error}"));
    error.exit_status()
}

fn parse(arguments: impl IntoIterator<Item = OsString>) -> Result<Command, clap::Error> {
    let matches: ArgMatches = Cli::command().try_get_matches_from(arguments)?;
    let mut command: Command = Cli::from_arg_matches(&matches)?.command;
    let setup: &mut Setup = match &mut command {
        Command::Run(arguments) => &mut arguments.setup,
        Command::Converge(arguments) => &mut arguments.setup,
        Command::Sweep(arguments) => &mut arguments.setup,
        Command::Check { setup, .. } => setup,
        _ => return Ok(command),
    };
    setup.is_precision_given =
        matches.subcommand().is_some_and(|(_, own)| own.value_source("precision") == Some(ValueSource::CommandLine));
    Ok(command)
}

/// Runs the command that some arguments name, of which the first is the program. Returns the exit status.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    // Other ranks may be waiting for the status, so nothing here ends the process.
    let command: Command = match parse(arguments) {
        Ok(command) => command,
        Err(message) => {
            message.print().ok();
            return message.exit_code() as u8;
        }
    };
    let (done, judged) = (|()| 0, |passed: bool| u8::from(!passed));
    let status: Result<u8> = match command {
        Command::Run(arguments) => run::run(&arguments).map(judged),
        Command::Check { setup, draw } => check(&setup, draw.as_deref()).map(done),
        Command::Cases => study::list_cases().and_then(print::out).map(done),
        Command::New { name, file } => new(&name, file).map(done),
        Command::Devices(arguments) => devices::devices(arguments).map(done),
        Command::Bench(arguments) => bench::bench(&arguments).map(done),
        Command::Shaders { setup, out } => shaders(&setup, &out).map(done),
        Command::Converge(arguments) => converge::converge(&arguments).map(done),
        Command::Sweep(arguments) => sweep::sweep(arguments),
        Command::Render { folder, set, options } => render(&folder, &set, &options).map(done),
        Command::Schema => print::out(Case::schema()).map(done),
        Command::Completions { shell } => completions(shell).map(done),
        Command::Validate(arguments) => validate::validate(arguments).map(judged),
    };
    status.unwrap_or_else(|error| fail(&error))
}
