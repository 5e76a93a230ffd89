//! The keys that give a body its shape.

use glam::{DVec2, DVec3};

use super::{aerofoil, mesh};
use crate::case::values::{box_kind, read_box, read_vector};
use crate::case::{Depends, Key, Kind, Node, Scope};
use crate::error::Result;
use crate::formula::{Formula, Variable};
use crate::geometry::{Polygon, Shape, Tips};
use crate::grid::Grid;

const MAX_CORNERS: usize = 20_000;

pub fn declare() -> Vec<Key> {
    let ball: Kind = Kind::table([
        Key::new("centre", Kind::VECTOR, "The centre.").required("centre = [0, 0]"),
        Key::new("radius", Kind::Formula, "The radius.").required("radius = 0.5"),
    ]);
    vec![
        Key::new(
            "circle",
            ball.clone(),
            "A circle, as in `{ centre = [0, 0], radius = 0.5 }`. In 3D it is a cylinder along z.",
        )
        .exclusive(),
        Key::new("sphere", ball, "A sphere, as in `{ centre = [0, 0, 0], radius = 0.5 }`.").exclusive(),
        Key::new(
            "box",
            box_kind(),
            "A box, as two corners or as ranges such as `{ x = [0, 1], y = [0, 2] }`. It spans any axis that has \
             no range.",
        )
        .exclusive(),
        Key::new("distance", Kind::Formula, "Any shape, as a formula that is negative inside it.").exclusive(),
        Key::new("mesh", mesh::kind(), "A [mesh](meshes.md), as the name of its file or as a table.").exclusive(),
        Key::new("stl", mesh::kind(), "Another name for `mesh`.").exclusive(),
        Key::new(
            "polygon",
            Kind::RANGE.many(),
            "A polygon, as its corners in order: `[[0, 0], [1, 0], [0, 1]]`. In 3D it is a prism along z.",
        )
        .exclusive(),
        Key::new(
            "naca",
            aerofoil::naca_kind(),
            "A NACA [aerofoil](bodies.md#aerofoils), as in `{ digits = \"0012\", angle = 10 }`.",
        )
        .exclusive(),
        Key::new(
            "outline",
            aerofoil::outline_kind(),
            "An aerofoil from a file of points, as in `{ file = \"e387.dat\" }`.",
        )
        .exclusive(),
        Key::new(
            "inverted",
            Kind::Flag,
            "Puts the fluid inside the shape and the solid outside it, as for a pipe or a drum.",
        )
        .default(false),
    ]
}

/// A formula of position and time that has a value between the grid's points too.
pub fn smooth(node: &Node, scope: &Scope) -> Result<Formula> {
    let formula: Formula = scope.steerable(node, Depends::SpaceAndTime)?;
    let is_noisy: bool = formula.any_leaf(|variable| matches!(variable, Variable::Noise(_)));
    (!is_noisy).then_some(formula).ok_or_else(|| node.error("a body's formulas cannot use noise", "remove it"))
}

pub fn read_shape(node: &Node, scope: &Scope, grid: &Grid) -> Result<Shape> {
    let mut shape: Shape = read_solid(node, scope, grid)?;
    shape.is_inverted = node.take("inverted")?.flag()?;
    Ok(shape)
}

/// With what a body needs to be placed on the grid.
pub fn read(body: &Node, scope: &Scope, grid: &Grid) -> Result<Shape> {
    let mut shape: Shape = read_shape(body, scope, grid)?;
    if ["displacement", "angle", "free", "copies"].iter().any(|key| body.get(key).is_some()) {
        shape.find_bounds(grid);
    }
    shape.thin_place = shape.thinner_than(grid, 1.0, body.get("angle").or(body.get("free")).is_some(), Tips::Pass);
    Ok(shape)
}

fn read_solid(body: &Node, scope: &Scope, grid: &Grid) -> Result<Shape> {
    let given: Vec<(&str, Node)> = body.exclusive_entries();
    let [(kind, node)] = &given[..] else {
        let help: &str = "for example: circle = { centre = [0, 0], radius = 0.5 }";
        return Err(body.needs_one_exclusive(help));
    };
    match (*kind, grid.dimensions) {
        ("circle", _) | ("sphere", 3) => {
            let count: usize = if *kind == "circle" { 2 } else { 3 };
            let centre: DVec3 = read_vector(&node.table()?.take("centre")?, scope, count)?;
            let mut ball = Shape::ball(grid, centre, scope.positive(&node.take("radius")?)?, count);
            // In 3D a circle is a cylinder along z.
            if let Some([low, high]) = &mut ball.bounds
                && count < grid.dimensions
            {
                [low.z, high.z] = beyond(grid)[2];
            }
            Ok(ball)
        }
        ("sphere", _) => Err(node.key_error("a sphere needs a 3D grid", "use `circle`")),
        ("box", _) => Ok(Shape::cuboid(read_box(node, scope, beyond(grid))?, grid.dimensions)),
        ("distance", _) => match smooth(node, scope)? {
            formula if formula.unsteered().depends_on_time() => Err(node.error(
                "a shape is rigid, so its distance cannot depend on t",
                "move a body with `displacement` and `angle`",
            )),
            formula => {
                scope.build_in([&formula]);
                Ok(Shape::of_distance(&formula.unsteered()))
            }
        },
        ("polygon", _) => {
            let corner = |corner: &Node| read_vector(corner, scope, 2).map(DVec3::truncate);
            prism(node, node.items().iter().map(corner).collect::<Result<_>>()?, grid)
        }
        ("naca", _) => prism(node, aerofoil::read_naca(node, scope)?, grid),
        ("outline", _) => prism(node, aerofoil::read_outline(node, scope)?, grid),
        _ => mesh::read(node, scope, grid),
    }
}

pub fn prism(node: &Node, corners: Vec<DVec2>, grid: &Grid) -> Result<Shape> {
    if corners.len() > MAX_CORNERS {
        let message = format!("`{}` has {} points, and may have {MAX_CORNERS}", node.path, corners.len());
        return Err(node.error(message, "leave some out: the grid cannot see those that are closer than a cell"));
    }
    let polygon: Polygon = Polygon::new(corners).map_err(|fault| {
        node.error(format!("`{}` {fault}", node.path), "its points must go once round the body, in order")
    })?;
    Ok(Shape::of_polygon(polygon, beyond(grid)[2]))
}

/// Ranges that reach well past the box.
fn beyond(grid: &Grid) -> [[f64; 2]; 3] {
    grid.axes.each_ref().map(|axis| [axis.range[0] - axis.length(), axis.range[1] + axis.length()])
}
