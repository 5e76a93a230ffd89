//! `eddyline bench`.

use std::path::PathBuf;

use indicatif::HumanBytes;

use super::print::{columns, note, out};
use crate::case::Case;
use crate::error::{Error, Result};
use crate::formula::AXIS_NAMES;
use crate::output::cells;
use crate::output::number;
use crate::run::{Benchmark, Options};

#[derive(clap::Args)]
pub struct Arguments {
    /// A case to time; if not given, the Taylor-Green vortex, or the shear layer for a 2D size
    case: Option<PathBuf>,
    /// Cells: N for N³, or one count per axis, as in 512x512
    #[arg(long, visible_alias = "size", value_name = "N[xN[xN]]")]
    cells: Option<String>,
    /// The spatial scheme
    #[arg(long, visible_alias = "scheme", value_name = "NAME")]
    space: Option<String>,
    /// Steps to time; as many as take about two seconds if not given
    #[arg(long, value_name = "N")]
    steps: Option<std::num::NonZeroU32>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Change a key of the case
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    #[command(flatten)]
    options: Options,
}

fn load(arguments: &Arguments) -> Result<Case> {
    let counts: Vec<&str> = arguments.cells.iter().flat_map(|cells| cells.split(['x', ',', '×'])).collect();
    let path: PathBuf =
        arguments.case.clone().unwrap_or(if counts.len() == 2 { "shear-layer" } else { "taylor-green-3d" }.into());
    let dimensions: usize = Case::load(&path, &[])?.grid.dimensions;
    if counts.len() > 1 && counts.len() != dimensions {
        return Err(Error::Input(format!("--cells needs one count, or {dimensions} for this case")));
    }
    let mut overrides: Vec<String> = AXIS_NAMES[..dimensions]
        .iter()
        .zip(counts.iter().cycle())
        .map(|(axis, count)| format!("grid.{axis}.cells={count}"))
        .collect();
    overrides.extend(arguments.space.iter().map(|space| format!("method.space={space}")));
    overrides.extend(arguments.case.is_none().then(|| "method.viscous=explicit".into()));
    overrides.extend(arguments.set.iter().cloned().chain(["output.frames=false".into()]));
    Case::load(&path, &overrides.iter().map(String::as_str).collect::<Vec<&str>>())
}

pub fn bench(arguments: &Arguments) -> Result<()> {
    let case: Case = load(arguments)?;
    note(format!("Timing {} on {} cells", case.title, cells(&case.grid.cells())));
    let result = Benchmark::measure(&case, &arguments.options, arguments.steps.map(u32::from))?;
    if arguments.json {
        return out(serde_json::to_string_pretty(&result).expect("a benchmark is plain data"));
    }
    let short = |value: f64| number(value, 3);
    let kernels: String = result.variants.as_ref().map_or(String::new(), |names| format!(", kernels {names}"));
    out(columns(&[
        vec!["device", &format!("{} in {}{kernels}", result.adapter, result.precision)],
        vec!["method", &result.method],
        vec![
            "time",
            &format!(
                "{} ns per cell and step ({} ms per step, over {} steps)",
                short(result.ns_per_cell_step),
                short(1e3 * result.seconds_per_step),
                result.steps
            ),
        ],
        vec![
            "memory",
            &format!("{} ({} bytes per cell)", HumanBytes(result.memory_bytes), short(result.memory_bytes_per_cell)),
        ],
        vec![
            "moved",
            &format!(
                "{} bytes per cell and step, in {} dispatches",
                number(result.bytes_per_cell_step, 4),
                result.dispatches_per_step
            ),
        ],
        vec![
            "bandwidth",
            &format!(
                "{} GB/s: {:.0}% of the {} GB/s of a plain copy",
                short(result.achieved_gb_per_s),
                100.0 * result.bandwidth_share,
                short(result.copy_gb_per_s)
            ),
        ],
    ]))?;
    let total: f64 = result.kernels.iter().map(|kernel| kernel.seconds).sum();
    let mut rows: Vec<Vec<String>> =
        vec![["kernel", "dispatches", "ns per cell", "share", "bytes per cell", "GB/s"].map(String::from).into()];
    let count = result.cells.iter().product::<usize>() as f64;
    rows.extend(result.kernels.iter().map(|kernel| {
        let (time, share) = (short(1e9 * kernel.seconds / count), format!("{:.1}%", 100.0 * kernel.seconds / total));
        vec![
            kernel.name.clone(),
            kernel.dispatches.to_string(),
            time,
            share,
            short(kernel.bytes as f64 / count),
            short(kernel.bytes as f64 / kernel.seconds / 1e9),
        ]
    }));
    out(format!("\n{}\n(timed by {})", columns(&rows), result.kernel_timer))
}
