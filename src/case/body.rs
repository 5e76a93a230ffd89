//! `[body.NAME]`.

use std::io::Cursor;

use glam::{DMat3, DVec3};

use super::Scalar;
use super::define::{Depends, Scope};
use super::output::checked_name;
use super::reader::Node;
use crate::error::Result;
use crate::formula::{AXIS_NAMES, Formula, Variable};
use crate::geometry::{Mesh, Shape, Triangle};
use crate::grid::Grid;

const MAX_BODIES: usize = 1000;

pub const SHAPES: [&str; 5] = ["circle", "sphere", "box", "distance", "stl"];

#[derive(Clone, Debug)]
pub struct Body {
    pub name: String,
    pub shape: Shape,
    /// On the surface.
    pub velocity: Vec<Formula>,
    /// By scalar: its value there, or `None` where the body lets none through.
    pub values: Vec<Option<Formula>>,
    /// What the torque is about.
    pub pivot: DVec3,
}

pub fn read(root: &Node, scope: &Scope, grid: &Grid, scalars: &[Scalar]) -> Result<Vec<Body>> {
    let nodes: Vec<(&str, Node)> = root.named("body")?;
    if let Some((_, extra)) = nodes.get(MAX_BODIES) {
        return Err(
            extra.key_error(format!("a case may have {MAX_BODIES} bodies at most"), "join them in one STL file")
        );
    }
    let names: Vec<&str> = scalars.iter().map(|scalar| scalar.name.as_str()).collect();
    let body = |(name, node): &(&str, Node)| {
        node.with_keys(&[&SHAPES[..], &["velocity", "scalars", "pivot"]].concat())?;
        let shape: Shape = read_shape(node, scope, grid)?;
        let fixed: Option<Node> = node.optional("scalars", |fixed| fixed.with_keys(&names))?;
        let value =
            |name: &&str| fixed.as_ref().map_or(Ok(None), |fixed| fixed.optional(name, |value| smooth(value, scope)));
        let velocity =
            node.optional("velocity", |velocity| velocity.list(grid.dimensions, |item| smooth(item, scope)))?;
        let middle: DVec3 = shape.bounds.map_or(DVec3::ZERO, |[low, high]| low.midpoint(high));
        Ok(Body {
            name: checked_name(node, name)?,
            velocity: velocity.unwrap_or(vec![Formula::zero(); grid.dimensions]),
            values: names.iter().map(value).collect::<Result<_>>()?,
            pivot: node.optional("pivot", |pivot| read_vector(pivot, scope, grid.dimensions))?.unwrap_or(middle),
            shape,
        })
    };
    nodes.iter().map(body).collect()
}

/// A formula of position and time that has a value between the grid's points too.
fn smooth(node: &Node, scope: &Scope) -> Result<Formula> {
    let formula: Formula = scope.formula(node, Depends::SpaceAndTime)?;
    let is_noisy: bool = formula.any_leaf(|variable| matches!(variable, Variable::Noise(_)));
    (!is_noisy).then_some(formula).ok_or_else(|| node.error("a body's formulas cannot use noise", "remove it"))
}

pub fn read_vector(node: &Node, scope: &Scope, count: usize) -> Result<DVec3> {
    node.list(count, |item| scope.number(item))
        .map(|items| DVec3::from_array([0, 1, 2].map(|axis| items.get(axis).copied().unwrap_or(0.0))))
}

/// A box, as ranges by axis or as two corners. An axis without a range has that of `whole`.
pub fn read_box(node: &Node, scope: &Scope, whole: [[f64; 2]; 3]) -> Result<[DVec3; 2]> {
    if !node.is_table() {
        let corners: Vec<DVec3> = node.list(2, |corner| read_vector(corner, scope, scope.dimensions))?;
        return Ok([corners[0].min(corners[1]), corners[0].max(corners[1])]);
    }
    node.with_keys(&AXIS_NAMES[..scope.dimensions])?;
    let mut corners: [DVec3; 2] = [DVec3::ZERO; 2];
    for (axis, name) in AXIS_NAMES[..scope.dimensions].iter().enumerate() {
        [corners[0][axis], corners[1][axis]] =
            node.optional(name, |range| scope.interval(range))?.unwrap_or(whole[axis]);
    }
    Ok(corners)
}

fn read_shape(body: &Node, scope: &Scope, grid: &Grid) -> Result<Shape> {
    let given: Vec<(&str, Node)> = SHAPES.into_iter().filter_map(|key| Some((key, body.get(key)?))).collect();
    let [(kind, node)] = &given[..] else {
        let help: &str = "for example: circle = { centre = [0, 0], radius = 0.5 }";
        return Err(body.key_error(format!("`{}` needs exactly one of {}", body.path, SHAPES.join(", ")), help));
    };
    match (*kind, grid.dimensions) {
        ("circle", _) | ("sphere", 3) => {
            let count: usize = if *kind == "circle" { 2 } else { 3 };
            let centre: DVec3 = read_vector(
                &node.with_keys(&["centre", "radius"])?.require("centre", "centre = [0, 0]")?,
                scope,
                count,
            )?;
            let mut ball = Shape::ball(centre, scope.positive(&node.require("radius", "radius = 0.5")?)?, count);
            // In 3D a circle is a cylinder along z.
            for [low, high] in ball.bounds.iter_mut().filter(|_| count < grid.dimensions) {
                [low.z, high.z] = beyond(grid)[2];
            }
            Ok(ball)
        }
        ("sphere", _) => Err(node.key_error("a sphere needs a 3D grid", "use `circle`")),
        ("box", _) => Ok(Shape::cuboid(read_box(node, scope, beyond(grid))?, grid.dimensions)),
        ("distance", _) => match smooth(node, scope)? {
            formula if formula.depends_on_time() => {
                Err(node.error("a body is fixed, so its distance cannot depend on t", "remove t"))
            }
            formula => Ok(Shape::of_distance(&formula)),
        },
        _ => read_stl(node, scope).map(Shape::of_mesh),
    }
}

/// Ranges that reach well past the box.
fn beyond(grid: &Grid) -> [[f64; 2]; 3] {
    grid.axes.each_ref().map(|axis| [axis.range[0] - axis.length(), axis.range[1] + axis.length()])
}

fn read_stl(node: &Node, scope: &Scope) -> Result<Mesh> {
    let file: Node = if node.is_table() {
        node.with_keys(&["file", "scale", "rotation", "offset"])?.require("file", "file = \"wing.stl\"")?
    } else {
        node.clone()
    };
    let refuse = |cause: &dyn std::fmt::Display| {
        file.error(format!("cannot read {}: {cause}", file.text().unwrap_or("")), "give an ASCII or binary STL file")
    };
    let mut bytes: Vec<u8> = std::fs::read(file.text()?).map_err(|cause| refuse(&cause))?;
    // Many binary files start with the word that marks a text file, so the size decides.
    let count: Option<u32> =
        bytes.get(80..).and_then(|rest| rest.first_chunk()).map(|count| u32::from_le_bytes(*count));
    if count.is_some_and(|count| 84 + 50 * u64::from(count) == bytes.len() as u64) {
        bytes[0] = 0;
    } else {
        let text: String =
            super::text::decode(&bytes).map_err(|_| refuse(&"it is neither text nor a whole binary STL file"))?;
        let lines = text
            .lines()
            .map(str::trim)
            .filter(|line| !line.is_empty() && !line.contains("solid") && !line.contains("SOLID"));
        bytes = format!("solid all\n{}\nendsolid all\n", lines.collect::<Vec<&str>>().join("\n").to_lowercase())
            .into_bytes();
    }
    let vector = |key: &str| {
        let read = |vector: &Node| {
            read_vector(
                vector,
                scope,
                if key == "offset" { vector.items().len().clamp(scope.dimensions, 3) } else { 3 },
            )
        };
        node.optional(key, read).map(Option::unwrap_or_default)
    };
    let (angles, offset) = (vector("rotation")?.map(f64::to_radians), vector("offset")?);
    let turn: DMat3 =
        DMat3::from_rotation_z(angles.z) * DMat3::from_rotation_y(angles.y) * DMat3::from_rotation_x(angles.x);
    let matrix: DMat3 = turn * node.optional("scale", |scale| scope.positive(scale))?.unwrap_or(1.0);
    let placed = |triangle: stl_io::Triangle| {
        triangle.vertices.map(|corner| matrix * DVec3::from_array(corner.0.map(f64::from)) + offset)
    };
    let triangles: Vec<Triangle> = stl_io::create_stl_reader(&mut Cursor::new(bytes))
        .and_then(|reader| reader.map(|triangle| triangle.map(placed)).collect())
        .map_err(|cause| refuse(&cause))?;
    match triangles.iter().flatten().all(|corner| corner.is_finite()) {
        true if triangles.is_empty() => Err(refuse(&"it has no triangles")),
        true => Ok(Mesh::new(triangles)),
        false => Err(refuse(&"a corner is not a finite number")),
    }
}
