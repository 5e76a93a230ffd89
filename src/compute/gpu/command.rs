//! A dispatch that is ready on the device, and the parameters that it was last given.

use std::ops::Range;

use super::context::Context;
use super::mirror::Mirror;
use super::shader::Refactor;
use crate::compute::kernel::Parameters;
use crate::error::Result;

pub struct Command {
    pub pipeline: wgpu::ComputePipeline,
    pub bind_group: wgpu::BindGroup,
    pub mirrors: Vec<Mirror>,
    pub workgroups: [u32; 3],
    /// In the body of a loop: where its gate writes the numbers of workgroups, as a buffer and an offset.
    pub gated_by: Option<(wgpu::Buffer, u64)>,
    pub traffic: usize,
    pub parameters: Parameters,
    /// The values of the parameters that are on the device.
    pub uploaded: Vec<f64>,
    /// The program's uniform buffer, and this command's values in it.
    pub uniform: (wgpu::Buffer, Range<usize>),
    /// A table that depends on the last parameter.
    pub table: Option<(Refactor, wgpu::Buffer)>,
}

/// Evaluates the parameters of neighbouring commands of one program. If any have changed, it uploads them,
/// from the first such to the last in one piece, with any tables that depend on them.
pub fn upload_parameters(
    context: &Context,
    encoder: &mut wgpu::CommandEncoder,
    commands: &mut [Command],
    inputs: &[f64],
) -> Result<()> {
    let mut changed: Option<Range<usize>> = None;
    for (index, command) in commands.iter_mut().enumerate() {
        let values: Vec<f64> = command.parameters.evaluate(inputs);
        if values == command.uploaded {
            continue;
        }
        if let (Some((refactor, table)), Some(&shift)) = (&command.table, values.last())
            && command.uploaded.last() != Some(&shift)
        {
            context.stage(encoder, table, 0, &refactor(shift))?;
        }
        command.uploaded = values;
        changed = Some(changed.map_or(index, |range| range.start)..index + 1);
    }
    let Some(changed) = changed else { return Ok(()) };
    let (buffer, first) = &commands[changed.start].uniform;
    let mut values: Vec<f64> = Vec::new();
    for command in &commands[changed] {
        values.resize(command.uniform.1.start - first.start, 0.0);
        values.extend(&command.uploaded);
    }
    context.stage(encoder, buffer, first.start, &values)
}

/// Records commands in as few passes as their mirrors allow. Any `stamps` get the times of their start and end.
pub fn record(encoder: &mut wgpu::CommandEncoder, commands: &[&Command], stamps: Option<&wgpu::QuerySet>) {
    #[cfg(test)]
    if super::mock::MOCK.with_borrow(|mock| mock.drops_dispatches) {
        return;
    }
    let mut runs: Vec<&[&Command]> = commands.chunk_by(|_, next| next.mirrors.is_empty()).collect();
    if stamps.is_some() && commands.first().is_some_and(|first| !first.mirrors.is_empty()) {
        // The first copies are to be timed too, and they come before their pass.
        runs.insert(0, &[]);
    }
    for (number, run) in runs.iter().enumerate() {
        for mirror in run.iter().flat_map(|command| &command.mirrors) {
            mirror.refresh(encoder);
        }
        let (is_first, is_last) = (number == 0, number + 1 == runs.len());
        let writes = |query_set| wgpu::ComputePassTimestampWrites {
            query_set,
            beginning_of_pass_write_index: is_first.then_some(0),
            end_of_pass_write_index: is_last.then_some(1),
        };
        let timestamp_writes = if is_first || is_last { stamps.map(writes) } else { None };
        let mut pass: wgpu::ComputePass =
            encoder.begin_compute_pass(&wgpu::ComputePassDescriptor { label: None, timestamp_writes });
        for Command { pipeline, bind_group, workgroups: [x, y, z], gated_by, .. } in *run {
            pass.set_pipeline(pipeline);
            pass.set_bind_group(0, bind_group, &[]);
            match gated_by {
                Some((arguments, offset)) => pass.dispatch_workgroups_indirect(arguments, *offset),
                None => pass.dispatch_workgroups(*x, *y, *z),
            }
        }
    }
}
