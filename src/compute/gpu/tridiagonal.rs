//! Tridiagonal systems that differ from line to line, and how long lines are cut for any such solve.

use serde::Serialize;
use serde_json::json;

use super::shader::{MAX_INVOCATIONS, Shader};
use super::{Dispatch, SweepKernel, Target};
use crate::compute::{Precision, Tridiagonal};
use crate::error::Result;
use crate::grid::{Region, other_axes};

/// Shorter segments spend more on their joints.
const SHORTEST: usize = 4;
/// Of one array of a segment that stays in registers.
pub const HELD_BYTES: usize = 64;
/// Side by side, lines are to fill a sector of memory.
const SECTOR_BYTES: usize = 32;

/// As `long_lines.wgsl` reads it. A workgroup has whole lines, in segments that differ by a point at most.
#[derive(Serialize)]
pub struct LongLines {
    axis: usize,
    segments: usize,
    /// Of the longest segment.
    pub length: usize,
    /// Whether a segment stays in registers.
    pub is_held: bool,
    /// The lines of a workgroup.
    lanes: usize,
    workgroups: [usize; 3],
}

impl LongLines {
    pub fn new(precision: Precision, axis: usize, region: &Region) -> Self {
        let (rows, [across, outer]) = (region.size()[axis], other_axes(axis).map(|other| region.size()[other]));
        let least_lanes: usize = if axis == 0 { 1 } else { SECTOR_BYTES / precision.bytes() };
        let segments: usize = (1 << (rows / SHORTEST).max(1).ilog2()).min(MAX_INVOCATIONS / least_lanes);
        let (length, lanes) = (rows.div_ceil(segments), (MAX_INVOCATIONS / segments).min(across.next_power_of_two()));
        let is_held: bool = length * precision.bytes() <= HELD_BYTES;
        Self { axis, segments, length, is_held, lanes, workgroups: [across.div_ceil(lanes), outer, 1] }
    }

    pub fn launch(&self, shader: &mut Shader) {
        shader.set(json!({ "cut": self }));
        shader.launch(self.workgroups, self.lanes * self.segments);
    }
}

pub fn lower(target: Target, system: &Tridiagonal) -> Result<Dispatch> {
    let Tridiagonal { axis, region, periodic, bands, field } = system;
    let mut shader = Shader::along(target, *axis, field.layout, region);
    let [below, above, values] = [bands[0], bands[1], *field].map(|field| shader.field(field, true, 1));
    shader.set(json!({ "below": below, "above": above, "field": values, "periodic": periodic }));
    if target.sweep == SweepKernel::Segments {
        let cut = LongLines::new(target.precision, *axis, region);
        cut.launch(&mut shader);
        shader.traffic = region.count() * if cut.is_held { 4 } else { 10 };
        return shader.finish("tridiagonal_reduced", 2 * cut.length + 10);
    }
    let [across, outer] = other_axes(*axis).map(|other| region.size()[other]);
    shader.cover([across, outer, 1], 64);
    shader.traffic = region.count() * if *periodic { 14 } else { 8 };
    shader.finish("tridiagonal_lines", region.size()[*axis] * (2 + usize::from(*periodic)))
}
