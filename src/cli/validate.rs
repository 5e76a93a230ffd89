//! `eddyline validate`.

use std::path::{Path, PathBuf};

use eddyline::study::{self, Validation};
use eddyline::{BackendKind, Options, Precision, Result};

use super::print::out;
use super::terminal::Terminal;

/// Where a full validation keeps what it has done.
const WORK: &str = "out/validation";

#[derive(clap::Args)]
pub struct Arguments {
    /// Run the benchmarks of this case, or whose names start with this
    name: Option<String>,
    /// Run every benchmark, not only the quick ones, and write validation.md
    #[arg(long)]
    full: bool,
    /// Go on with the full validation that out/validation holds
    #[arg(long, requires = "full")]
    resume: bool,
    /// List the benchmarks instead of running them
    #[arg(long)]
    list: bool,
    /// The folder for validation.md and its plots; with --full, docs in Eddyline's own repository and out/validation elsewhere
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Where to run
    #[arg(long, value_enum, default_value_t)]
    backend: BackendKind,
    /// The adapter to use: its number in `eddyline devices`, its bus address, or a part of its name
    #[arg(long, value_name = "NAME")]
    adapter: Option<String>,
    /// Instead of each benchmark's own precision
    #[arg(long, value_enum)]
    precision: Option<Precision>,
    /// Threads of the CPU backend
    #[arg(long, value_name = "N")]
    threads: Option<std::num::NonZeroU8>,
    /// GPU kernel variants
    #[arg(long, value_name = "NAME,...", default_value = "auto")]
    kernels: String,
}

/// The manual's folder if this is Eddyline's repository, so that nobody else's page is replaced.
fn usual_page_folder() -> PathBuf {
    let page: String = std::fs::read_to_string("docs/validation.md").unwrap_or_default();
    let is_ours: bool = page.starts_with("# Validation\n") && page.contains("`eddyline validate --full");
    Path::new(if is_ours { "docs" } else { WORK }).to_owned()
}

/// Returns whether every benchmark passed.
#[allow(clippy::field_reassign_with_default, reason = "outside the library, these types cannot be written as literals")]
pub fn validate(arguments: Arguments) -> Result<bool> {
    let mut options = Options::default();
    options.backend = arguments.backend;
    options.adapter = arguments.adapter;
    options.threads = arguments.threads.map(|threads| usize::from(threads.get()));
    options.set_kernels(&arguments.kernels)?;
    if arguments.list {
        return out(study::list_benchmarks(arguments.name.as_deref())?).map(|()| true);
    }
    let mut validation = Validation::default();
    validation.page = arguments.out.or_else(|| (arguments.full && arguments.name.is_none()).then(usual_page_folder));
    validation.work = arguments.full.then(|| WORK.into());
    validation.name = arguments.name;
    validation.full = arguments.full;
    validation.precision = arguments.precision;
    validation.resume = arguments.resume;
    let terminal = Terminal::new(false);
    let terminal: Terminal = if arguments.full { terminal.catching_signals() } else { terminal };
    terminal.watch(|show| study::validate(&validation, &options, show))
}
