//! `[particles.NAME]`.

use std::sync::Arc;

use glam::DVec3;

use super::body::{read_box, read_vector};
use super::define::Scope;
use super::output::checked_name;
use super::reader::Node;
use super::{Body, Surface, UP};
use crate::error::Result;
use crate::grid::Grid;

const MAX_PARTICLES: usize = 16_000_000;

#[derive(Clone, Debug)]
pub struct Particles {
    pub name: String,
    pub seeds: Arc<[DVec3]>,
}

pub fn read(
    root: &Node,
    scope: &Scope,
    grid: &Grid,
    bodies: &[Body],
    surface: Option<&Surface>,
) -> Result<Vec<Particles>> {
    let height = surface.map(|surface| surface.height.tape());
    let fault = |seed: &DVec3| {
        let is_in_box = |axis: usize| {
            let ([low, high], slack) = (grid.axes[axis].range, 1e-9 * grid.axes[axis].length());
            (low - slack..=high + slack).contains(&seed[axis])
        };
        let body: Option<&Body> = bodies.iter().find(|body| body.shape.contains(grid, seed.to_array()));
        let above = |height: f64| seed[UP] > height + 1e-9 * grid.axes[UP].length();
        if height.as_ref().is_some_and(|height| above(height.at(seed.to_array(), 0.0)[0])) {
            Some("above the surface".into())
        } else if grid.directions().all(is_in_box) {
            body.map(|body| format!("inside the body `{}`", body.name))
        } else {
            Some("outside the box".into())
        }
    };
    let set = |(name, node): &(&str, Node)| {
        let given = node
            .with_keys(&["points", "file", "region", "count"])?
            .entries()?
            .into_iter()
            .filter(|entry| entry.0 != "count");
        let (source, seeds): (Node, Vec<DVec3>) = match given.collect::<Vec<_>>().as_slice() {
            [("region", region)] => {
                let count: usize = scope.count(&node.require("count", "count = 10000")?, 1, MAX_PARTICLES)?;
                let [low, high] = read_box(region, scope, grid.axes.each_ref().map(|axis| axis.range))?;
                let spread = (1..1000 + 100 * count).map(|index| low + (high - low) * evenly(index, grid.dimensions));
                let seeds: Vec<DVec3> = spread.filter(|seed| fault(seed).is_none()).take(count).collect();
                if seeds.len() < count {
                    return Err(
                        region.error("this region has next to no fluid", "move it into the box, and out of the bodies")
                    );
                }
                (region.clone(), seeds)
            }
            [("points", points)] => (
                points.clone(),
                points.items().iter().map(|point| read_vector(point, scope, grid.dimensions)).collect::<Result<_>>()?,
            ),
            [(_, file)] => {
                let path: &str = file.text()?;
                let seeds =
                    super::text::read(path.as_ref(), 1024).and_then(|text| super::seeds::parse(&text, grid.dimensions));
                (
                    file.clone(),
                    seeds.map_err(|cause| {
                        file.error(
                            format!("cannot read {path}: {cause}"),
                            "give a row for each point, with the columns x, y and, in 3D, z",
                        )
                    })?,
                )
            }
            _ => {
                let help: &str = "for example: region = { x = [0, 1] } with count = 10000";
                return Err(
                    node.key_error(format!("`{}` needs exactly one of points, file and region", node.path), help)
                );
            }
        };
        if let Some((number, fault)) =
            (1..).zip(&seeds).find_map(|(number, seed): (usize, _)| Some((number, fault(seed)?)))
        {
            return Err(source.error(format!("point {number} of `{}` is {fault}", node.path), "move it, or remove it"));
        }
        if !(1..=MAX_PARTICLES).contains(&seeds.len()) {
            return Err(source.error(
                format!("a set has from 1 to {MAX_PARTICLES} particles, not {}", seeds.len()),
                "change the number",
            ));
        }
        Ok(Particles { name: checked_name(node, name)?, seeds: seeds.into() })
    };
    root.named("particles")?.iter().map(set).collect()
}

/// A sequence that fills the unit square or cube evenly: the multiples of the powers of the root of gᵈ⁺¹ = g + 1.
fn evenly(index: usize, dimensions: usize) -> DVec3 {
    let root: f64 = if dimensions == 2 { 1.324_717_957_244_746 } else { 1.220_744_084_605_759_5 };
    DVec3::from_array([1, 2, 3].map(|power| (0.5 + index as f64 / root.powi(power)).fract()))
}
