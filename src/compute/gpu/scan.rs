//! Running sums along lines, as a dispatch.

use serde_json::json;

use super::shader::{MAX_INVOCATIONS, Shader};
use super::{Dispatch, Target};
use crate::compute::Scan;
use crate::error::Result;
use crate::grid::other_axes;

/// So many lines of a workgroup read whole cache lines together.
const MOST_ABREAST: usize = 16;

pub fn lower(target: Target, Scan { axis, region, field }: &Scan) -> Result<Dispatch> {
    let mut shader = Shader::along(target, *axis, field.layout, region);
    let ([across, outer], rows) = (other_axes(*axis).map(|other| region.size()[other]), region.size()[*axis]);
    let abreast: usize = across.min(MOST_ABREAST);
    let segments: usize = (MAX_INVOCATIONS / abreast).min(rows.isqrt());
    let name: String = shader.field(*field, true, 1);
    shader.set(json!({ "field": name, "abreast": abreast, "segments": segments }));
    shader.launch([across.div_ceil(abreast), outer, 1], abreast * segments);
    shader.traffic = 3 * region.count();
    shader.finish("scan", 2 * rows.div_ceil(segments) + segments)
}
