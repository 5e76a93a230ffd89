//! A body from a file of triangles.

mod content;
mod obj;
pub mod outline;
mod ply;
mod stl;
#[cfg(test)]
mod tests;

use std::path::Path;

use glam::{DAffine3, DMat3, DVec3};

use self::content::{Content, parse};
use super::shapes;
use crate::case::values::read_vector;
use crate::case::{Key, Kind, Node, Scope, encoding};
use crate::error::Result;
use crate::geometry::{Mesh, Shape, Triangle, box_of, fill_ground};
use crate::grid::Grid;

const MOST_MEBIBYTES: u64 = 1024;

/// The squares of its lengths and areas must be numbers.
const SIZES: std::ops::Range<f64> = 1e-30..1e30;

pub fn kind() -> Kind {
    Kind::File.or(Kind::table([
        Key::new("file", Kind::File, "An STL, OBJ or PLY file, which may be gzipped.").required("file = \"wing.stl\""),
        Key::new("scale", Kind::Formula, "Multiplies every length.").exclusive(),
        Key::new(
            "size",
            Kind::Formula,
            "Scales the mesh so that the longest side of the box around it has this length, before it is turned.",
        )
        .exclusive(),
        Key::new("rotation", Kind::List(3, 3), "Turns the mesh by so many degrees about x, then y, then z."),
        Key::new("centre", Kind::VECTOR, "Puts the middle of the box around the mesh here, after it has been turned."),
        Key::new("offset", Kind::VECTOR, "Moves the mesh, after all else."),
    ]))
}

/// From the file's coordinates to the case's.
fn placement(node: &Node, scope: &Scope, corners: &[DVec3]) -> Result<DAffine3> {
    let vector = |key: &str| {
        let least: usize = if key == "rotation" { 3 } else { scope.dimensions };
        node.optional(key, |vector| read_vector(vector, scope, vector.items().len().clamp(least, 3)))
    };
    let [low, high] = box_of(corners.iter().copied());
    let scale: f64 = match &node.exclusive_entries()[..] {
        [] => 1.0,
        [("scale", scale)] => scope.positive(scale)?,
        [(_, size)] => scope.positive(size)? / (high - low).max_element(),
        _ => return Err(node.error(format!("`{}` takes `scale` or `size`, not both", node.path), "remove one")),
    };
    let angles: DVec3 = vector("rotation")?.unwrap_or_default().map(f64::to_radians);
    let matrix: DMat3 =
        DMat3::from_rotation_z(angles.z) * DMat3::from_rotation_y(angles.y) * DMat3::from_rotation_x(angles.x) * scale;
    let [low, high] = box_of(corners.iter().map(|&corner| matrix * corner));
    let shift: DVec3 = vector("centre")?.map_or(DVec3::ZERO, |centre| centre - low.midpoint(high))
        + vector("offset")?.unwrap_or_default();
    if !SIZES.contains(&(low + shift).distance(high + shift)) {
        return Err(node.error(
            format!("`{}` has no size, or one that no grid can have", node.path),
            "check its file, and its `scale`",
        ));
    }
    Ok(DAffine3::from_mat3_translation(matrix, shift))
}

pub fn read(node: &Node, scope: &Scope, grid: &Grid) -> Result<Shape> {
    let file: Node = if node.is_table() { node.table()?.take("file")? } else { node.clone() };
    let name: &str = file.text()?;
    let content: Content = encoding::read_bytes(Path::new(name), MOST_MEBIBYTES)
        .and_then(parse)
        .map_err(|cause| file.error(format!("cannot read {name}: {cause}"), "give an STL, OBJ or PLY file"))?;
    match content {
        Content::Triangles(mut triangles) => {
            let placed: DAffine3 = placement(node, scope, triangles.as_flattened())?;
            for corner in triangles.as_flattened_mut() {
                *corner = placed.transform_point3(*corner);
            }
            let triangles: Vec<Triangle> = fill_ground(triangles, grid.dimensions, grid.corners());
            Ok(Shape::of_mesh(Mesh::new(triangles, grid.dimensions, grid.narrowest_cell())))
        }
        Content::Outline(points) => {
            let placed: DAffine3 = placement(node, scope, &points)?;
            if placed.matrix3.z_axis.truncate().length() > 1e-9 * placed.matrix3.z_axis.length() {
                return Err(node.error(
                    format!("{name} is an outline, so it can be turned only about z"),
                    "change its `rotation`",
                ));
            }
            shapes::prism(node, points.iter().map(|&point| placed.transform_point3(point).truncate()).collect(), grid)
        }
    }
}
