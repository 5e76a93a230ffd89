//! `eddyline sweep`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use eddyline::Result;
use eddyline::study::{self, Sweep};

use super::setup::Setup;
use super::terminal::Terminal;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    pub setup: Setup,
    /// A key and its values, as in --vary define.Re=100,400 or --vary define.seed=1..8; several give every combination
    #[arg(long, value_name = "KEY=A,B,...", required = true)]
    vary: Vec<String>,
    /// Do only every Nth run, from the Ith; I may count from 0 or from 1
    #[arg(long, value_name = "I/N", value_parser = shard, default_value = "1/1")]
    shard: (usize, NonZeroUsize),
    /// The output folder; out/NAME-sweep if not given
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Do again the runs that are done, and replace those of another case
    #[arg(long)]
    force: bool,
    /// No progress and no messages
    #[arg(long)]
    quiet: bool,
}

fn shard(text: &str) -> Result<(usize, NonZeroUsize), String> {
    let numbers = text
        .split_once('/')
        .and_then(|(index, count)| Some((index.parse::<usize>().ok()?, count.parse::<NonZeroUsize>().ok()?)));
    numbers.filter(|&(index, count)| index <= count.get()).ok_or_else(|| "write it as 2/8, with I at most N".into())
}

/// Returns the highest exit status of its runs.
pub fn sweep(arguments: Arguments) -> Result<u8> {
    let mut sweep = Sweep::new(arguments.setup.case, arguments.vary);
    sweep.overrides = arguments.setup.set;
    sweep.shard = arguments.shard;
    sweep.folder = arguments.out;
    sweep.chooses_precision = !arguments.setup.is_precision_given;
    sweep.force = arguments.force;
    Terminal::new(arguments.quiet).catching_signals().watch(|show| study::sweep(&sweep, &arguments.setup.options, show))
}
