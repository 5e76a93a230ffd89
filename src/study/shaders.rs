//! Writes out the shaders of one step, for tools that profile or compile them.

use std::path::Path;
use std::sync::Arc;

use super::validation_page::write_file;
use crate::case::Case;
use crate::compute::gpu::{Dispatch, Target};
use crate::compute::{Device, Program, Storage};
use crate::error::{Error, Result};
use crate::features;
use crate::flow::Flow;
use crate::run::Options;
use crate::text::number;

const LIST: &str = "dispatches.csv";

/// Writes the WGSL and the SPIR-V of each kernel of a step into `folder`, with the list of its dispatches. Those are the
/// kernels of a hardware GPU, unless the options name others; no adapter is needed. Returns a summary.
pub fn shaders(case: &Case, options: &Options, folder: &Path) -> Result<String> {
    let target: Target = options.kernels.applied_to(Target::hardware(options.precision));
    let admit = |storage: &Storage| Device::cpu(None, None).admit(storage, &[], options.precision).map(drop);
    let step: Program = Flow::new(Arc::new(case.clone()), options.precision, &features::joins(), admit)?.step();
    let lowered: Vec<Vec<Dispatch>> = target.lower(&step)?;
    remove_listed(folder);

    let mut list = String::from("shader,operation,loop,workgroups_x,workgroups_y,workgroups_z,workgroup_size,bytes\n");
    let mut written: Vec<(&str, String)> = Vec::new();
    for (index, ((purpose, op), dispatches)) in step.ops.iter().zip(&lowered).enumerate() {
        let repeated: Option<usize> = step.loops.iter().position(|repeated| repeated.body.contains(&index));
        let repeated: String = repeated.map_or(String::new(), |number| (number + 1).to_string());
        for dispatch in dispatches {
            let operation: String = op.label(purpose, dispatch.spans_axes);
            let known: usize = written.iter().position(|known| known.0 == dispatch.source).unwrap_or(written.len());
            if known == written.len() {
                let name = format!("{:03}-{}", known + 1, operation.replace(' ', "-"));
                write_file(&folder.join(format!("{name}.wgsl")), &dispatch.source)?;
                let path = folder.join(format!("{name}.spv"));
                std::fs::write(&path, bytemuck::cast_slice(&dispatch.spirv()?)).map_err(Error::writing(&path))?;
                written.push((&dispatch.source, name));
            }
            let ([x, y, z], size) = (dispatch.workgroups, dispatch.workgroup.iter().product::<usize>());
            let bytes: usize = dispatch.traffic * options.precision.bytes();
            list += &format!("{},{operation},{repeated},{x},{y},{z},{size},{bytes}\n", written[known].1);
        }
    }
    write_file(&folder.join(LIST), &list)?;
    let values: usize = lowered.iter().flatten().map(|dispatch| dispatch.traffic).sum();
    let per_cell: f64 =
        (values * options.precision.bytes()) as f64 / case.grid.cells().iter().product::<usize>() as f64;
    Ok(format!(
        "Wrote {} shaders to {}. {LIST} lists the {} dispatches of a step, which move {} bytes per cell.",
        written.len(),
        folder.display(),
        lowered.iter().flatten().count(),
        number(per_cell, 4)
    ))
}

/// Removes the shaders that an earlier call wrote there, and nothing else.
fn remove_listed(folder: &Path) {
    let list: String = std::fs::read_to_string(folder.join(LIST)).unwrap_or_default();
    let is_ours = |name: &&str| name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '-');
    for name in list.lines().skip(1).filter_map(|line| line.split(',').next()).filter(is_ours) {
        for extension in ["wgsl", "spv"] {
            std::fs::remove_file(folder.join(name).with_extension(extension)).ok();
        }
    }
}
