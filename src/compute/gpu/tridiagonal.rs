//! Tridiagonal systems that differ from line to line, with an invocation for each line.

use serde_json::json;

use super::shader::Shader;
use super::{Dispatch, Target};
use crate::compute::Tridiagonal;
use crate::error::Result;
use crate::grid::other_axes;

pub fn lower(target: Target, system: &Tridiagonal) -> Result<Dispatch> {
    let Tridiagonal { axis, region, periodic, bands, field } = system;
    let mut shader = Shader::along(target, *axis, field.layout, region);
    let [below, above, values] = [bands[0], bands[1], *field].map(|field| shader.field(field, true, 1));
    shader.set(json!({ "below": below, "above": above, "field": values, "periodic": periodic }));
    let [across, outer] = other_axes(*axis).map(|other| region.size()[other]);
    shader.cover([across, outer, 1], 64);
    shader.traffic = region.count() * if *periodic { 14 } else { 8 };
    shader.finish("tridiagonal_lines", region.size()[*axis] * (2 + usize::from(*periodic)))
}
