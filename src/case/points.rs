//! Many places, given as a list, as a file, or as a count that fills a region.

use glam::DVec3;

use super::values::{box_kind, read_box, read_vector};
use super::{Key, Kind, Node, Scope, columns, encoding};
use crate::error::Result;
use crate::grid::Grid;

pub enum Points {
    Listed(Vec<DVec3>),
    Region { corners: [DVec3; 2], count: usize },
}

/// The keys, with what they say of `points`, `file`, `region` and `count`.
pub fn points_kind([points, file, region, count]: [&'static str; 4]) -> Kind {
    Kind::table([
        Key::new("points", Kind::VECTOR.many(), points).exclusive(),
        Key::new("file", Kind::File, file).exclusive(),
        Key::new("region", box_kind(), region).exclusive(),
        Key::new("count", Kind::Formula, count).example("count = 10000"),
    ])
}

/// With the key that gives them. There are from 1 to `most`.
pub fn read_points<'a>(node: &Node<'a>, scope: &Scope, grid: &Grid, most: usize) -> Result<(Node<'a>, Points)> {
    let entries = node.table()?.exclusive_entries();
    let [(kind, source)] = &entries[..] else {
        return Err(node.needs_one_exclusive("for example: region = { x = [0, 1] } with count = 10000"));
    };
    let points: Vec<DVec3> = match *kind {
        "region" => {
            let corners: [DVec3; 2] = read_box(source, scope, grid.axes.each_ref().map(|axis| axis.range))?;
            let count: usize = scope.count(&node.take("count")?, 1, most)?;
            return Ok((source.clone(), Points::Region { corners, count }));
        }
        "points" => {
            source.items().iter().map(|point| read_vector(point, scope, grid.dimensions)).collect::<Result<_>>()?
        }
        _ => {
            let path: &str = source.text()?;
            encoding::read(path.as_ref(), 1024).and_then(|text| columns::read_points(&text, grid.dimensions)).map_err(
                |cause| {
                    source.error(
                        format!("cannot read {path}: {cause}"),
                        "give a row for each point, with the columns x, y and, in 3D, z",
                    )
                },
            )?
        }
    };
    if !(1..=most).contains(&points.len()) {
        return Err(source
            .error(format!("`{}` has from 1 to {most} points, not {}", node.path, points.len()), "change the number"));
    }
    Ok((source.clone(), Points::Listed(points)))
}

/// Fills a box evenly: the multiples of the powers of the root of gᵈ⁺¹ = g + 1.
pub fn spread_evenly([low, high]: [DVec3; 2], dimensions: usize) -> impl Iterator<Item = DVec3> {
    let root: f64 = if dimensions == 2 { 1.324_717_957_244_746 } else { 1.220_744_084_605_759_5 };
    (1..).map(move |index: usize| {
        low + (high - low) * DVec3::from_array([1, 2, 3].map(|power| (0.5 + index as f64 / root.powi(power)).fract()))
    })
}
