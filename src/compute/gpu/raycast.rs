//! The 3D view as a dispatch.

use glam::DVec3;
use serde_json::json;

use super::shader::{Shader, describe};
use super::{Dispatch, Target};
use crate::compute::Raycast;
use crate::compute::kernel::Parameters;
use crate::error::Result;
use crate::formula::literal;

pub fn lower(target: Target, raycast: &Raycast) -> Result<Dispatch> {
    let mut shader = Shader::over(target, raycast.output.layout, &raycast.output.layout.whole());
    let vector = |vector: DVec3| vector.to_array().map(literal).join(", ");
    let (input, output) = (shader.field(raycast.input, false, 1), shader.field(raycast.output, true, 1));
    let solid: Option<String> = raycast.solid.map(|(field, _)| shader.field(field, false, 1));
    shader.set(json!({ "solid": solid, "is_painted": raycast.solid.is_some_and(|solid| solid.1) }));
    shader.tabulate(raycast.palette.colours.iter().copied());
    shader.set(json!({
        "input": input, "output": output, "from": describe(raycast.input.layout),
        "corner": vector(raycast.corner), "right": vector(raycast.right), "down": vector(raycast.down),
        "step": vector(raycast.step), "steps": raycast.steps,
        "light": vector(raycast.light), "per_length": vector(raycast.per_length),
        "is_surface": raycast.density.is_none(), "density": raycast.density.map(literal),
        "shades": raycast.palette.colours.len(), "low": shader.parameter(0), "high": shader.parameter(1),
    }));
    shader.set(json!({ "leg": raycast.leg, "heights": raycast.leg.heights().map(literal) }));
    // As a parameter, the row leaves the strips of a picture with one source.
    shader.set(json!({ "first_row": shader.parameter(2) }));
    let [low, high] = raycast.palette.range.clone();
    shader.parameters = Parameters::new(&[low, high, (raycast.leg.first_row as f64).into()]);
    shader.cover(raycast.output.layout.whole().layer(2, 0).size(), 64);
    shader.traffic = raycast.output.layout.len() * raycast.steps;
    shader.finish("raycast", raycast.steps)
}
