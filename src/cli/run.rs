//! `eddyline run`.

use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, LazyLock};

use super::Setup;
use super::print::{columns, note, out, warned};
use crate::case::Case;
use crate::compute::{BackendKind, Device};
use crate::error::Result;
use crate::output::cells;
use crate::output::number;
use crate::run::{Destination, Options, Plan, Report, Run, Verdict};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    setup: Setup,
    /// The output folder; out/NAME if not given
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Go on with the run that the folder holds, from its checkpoint
    #[arg(long, conflicts_with = "force")]
    resume: bool,
    /// Replace the run that the folder holds
    #[arg(long)]
    force: bool,
    /// No progress and no messages
    #[arg(long)]
    quiet: bool,
}

/// Returns whether the run met its expectations.
pub fn run(arguments: &Arguments) -> Result<bool> {
    let (case, options) = (arguments.setup.load(&[])?, &arguments.setup.options);
    let say = |text: String| {
        if !arguments.quiet {
            note(text)
        }
    };
    let plan = Plan::new(&case, options)?;
    let root: PathBuf = arguments.out.clone().unwrap_or_else(|| Path::new("out").join(&case.name));
    let why: &str = if options.backend == BackendKind::Auto && matches!(plan.device, Device::Cpu { .. }) {
        " (no suitable hardware GPU was found)"
    } else {
        ""
    };
    say(format!("{}: {} cells, {}", case.title, cells(&case.grid.cells()), case.method.describe(plan.flow.implicit)));
    say(format!(
        "Running in {} on the {} backend: {}{why}",
        options.precision.name(),
        plan.device.kind(),
        plan.device.name()
    ));
    let foreseen: Vec<String> = plan.warnings();
    foreseen.iter().for_each(|warning| say(warned(warning)));

    let (interrupted, destination) = (
        interruption(),
        if arguments.resume { Destination::Resumed(&root) } else { Destination::New(&root, arguments.force) },
    );
    let run = Run::prepare(plan, destination)?;
    if arguments.resume {
        say(if run.time() > 0.0 {
            format!("Resuming at t = {}", number(run.time(), 6))
        } else {
            "There is nothing to resume, so the run starts from the beginning".into()
        });
    }
    let report: Report = run.complete(!arguments.quiet, interrupted)?;
    report.notes.iter().for_each(note);
    report.warnings[foreseen.len()..].iter().for_each(|warning| say(warned(warning)));
    let how: &str = if report.time < case.timing.end { "Steady" } else { "Finished" };
    say(format!(
        "{how} at t = {} after {} steps in {} s. The results are in {}",
        number(report.time, 6),
        report.steps,
        number(report.step_seconds, 3),
        root.display()
    ));
    out(columns(
        &report.quantities.iter().map(|(name, &value)| vec![name.clone(), number(value, 8)]).collect::<Vec<_>>(),
    ))?;
    if !report.expectations.is_empty() {
        let rows = [Verdict::HEADINGS.map(String::from).into()]
            .into_iter()
            .chain(report.expectations.iter().map(Verdict::cells));
        out(format!("\n{}", columns(&rows.collect::<Vec<Vec<String>>>())))?;
    }
    Ok(report.meets_expectations())
}

/// Runs a case without writing anything.
pub fn solve(mut case: Case, options: &Options, shows_progress: bool) -> Result<Report> {
    case.outputs.frames.clear();
    Run::prepare(Plan::new(&case, options)?, Destination::Nowhere)?.complete(shows_progress, &AtomicBool::new(false))
}

/// Set by SIGINT and SIGTERM, from the first call on.
pub fn interruption() -> &'static AtomicBool {
    static FLAG: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
        let flag: Arc<AtomicBool> = Arc::default();
        for signal in [signal_hook::consts::SIGINT, signal_hook::consts::SIGTERM] {
            // Without the handler a signal ends the process, and the last checkpoint stays whole.
            signal_hook::flag::register(signal, flag.clone()).ok();
        }
        flag
    });
    &FLAG
}
