//! `[body.NAME]`.

use glam::DVec3;

use super::stl;
use crate::case::method::FORMS;
use crate::case::values::{box_kind, checked_name, read_box, read_vector};
use crate::case::{Case, Depends, Form, Immersed, Key, Kind, Node, Rule, Scope, Settings};
use crate::error::Result;
use crate::formula::{AXIS_NAMES, Formula, Variable};
use crate::geometry::Shape;
use crate::grid::Grid;

const MAX_BODIES: usize = 1000;

#[derive(Clone, Debug)]
pub struct Body {
    pub name: String,
    pub shape: Shape,
    /// What the torque is about.
    pub pivot: DVec3,
}

/// What each body holds the flow at is in [`Case::immersed`], in the same order.
#[derive(Clone, Debug)]
pub struct BodySettings {
    pub bodies: Vec<Body>,
}

impl BodySettings {
    pub fn shapes(&self) -> Vec<&Shape> {
        self.bodies.iter().map(|body| &body.shape).collect()
    }
}

pub fn declare() -> Vec<Key> {
    let ball: Kind = Kind::table([
        Key::new("centre", Kind::VECTOR, "The centre.").required("centre = [0, 0]"),
        Key::new("radius", Kind::Formula, "The radius.").required("radius = 0.5"),
    ]);
    let body: Kind = Kind::table([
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
        Key::new(
            "stl",
            stl::kind(),
            "A mesh, as the name of its file or as a table. A 2D case takes its cut at z = 0.",
        )
        .exclusive(),
        Key::new(
            "velocity",
            Kind::VECTOR,
            "The velocity of the body's surface, as formulas of position and time. It should be tangential, since \
             the body stays where it is.",
        ),
        Key::new(
            "scalars",
            Kind::Formula.named(),
            "The values at which the body holds some scalars, as in `{ T = 1 }`. It is insulating for the others.",
        ),
        Key::new(
            "pivot",
            Kind::VECTOR,
            "The point that the torque is taken about. Without it, that is the middle of the shape, or the origin \
             for a `distance`.",
        ),
    ]);
    vec![Key::new("body", body.named(), "Named solid bodies in the flow.")]
}

pub fn read(root: &Node, scope: &Scope, case: &mut Case) -> Result<()> {
    let nodes: Vec<(&str, Node)> = root.named("body")?;
    if let Some((_, extra)) = nodes.get(MAX_BODIES) {
        return Err(
            extra.key_error(format!("a case may have {MAX_BODIES} bodies at most"), "join them in one STL file")
        );
    }
    let dimensions: usize = case.grid.dimensions;
    let names: Vec<&str> = case.scalars.iter().map(|scalar| scalar.name.as_str()).collect();
    let mut bodies: Vec<Body> = Vec::new();
    for (name, node) in &nodes {
        let shape: Shape = read_shape(&node.table()?, scope, &case.grid)?;
        let fixed: Option<Node> = node.optional("scalars", |fixed| fixed.table_of(&names))?;
        let value =
            |name: &&str| fixed.as_ref().map_or(Ok(None), |fixed| fixed.optional(name, |value| smooth(value, scope)));
        let velocity = node.optional("velocity", |velocity| velocity.list(dimensions, |item| smooth(item, scope)))?;
        case.immersed.push(Immersed {
            bounds: shape.bounds,
            velocity: velocity.unwrap_or(vec![Formula::zero(); dimensions]),
            values: names.iter().map(value).collect::<Result<_>>()?,
        });
        let middle: DVec3 = shape.bounds.map_or(DVec3::ZERO, |[low, high]| low.midpoint(high));
        let pivot: DVec3 = node.optional("pivot", |pivot| read_vector(pivot, scope, dimensions))?.unwrap_or(middle);
        bodies.push(Body { name: checked_name(node, name)?, shape, pivot });
    }
    if !bodies.is_empty() {
        case.add(BodySettings { bodies });
    }
    Ok(())
}

impl Settings for BodySettings {
    fn check(&self, root: &Node, case: &Case) -> Result<()> {
        let rule = Rule { root, subject: "a body" };
        rule.takes("form", &FORMS, case.method.form, &[Form::Staggered])?;
        rule.require(!case.fluid.is_prescribed, "fluid.velocity", "cannot change a prescribed velocity", "remove one")?;
        let is_viscous: bool = case.fluid.viscosity > 0.0;
        rule.require(is_viscous, "fluid.viscosity", "has no slip, so it needs viscosity", "make it above zero")
    }

    fn history_names(&self, case: &Case) -> Vec<String> {
        let mut names: Vec<String> = Vec::new();
        for (Body { name, .. }, held) in self.bodies.iter().zip(&case.immersed) {
            names.extend(case.grid.directions().map(|axis| format!("body.{name}.force_{}", AXIS_NAMES[axis])));
            names.extend(case.grid.rotations().map(|axis| format!("body.{name}.torque_{}", AXIS_NAMES[axis])));
            let fixed = case.scalars.iter().zip(&held.values).filter(|pair| pair.1.is_some());
            names.extend(fixed.map(|(scalar, _)| format!("body.{name}.flux_{}", scalar.name)));
        }
        names
    }
}

/// A formula of position and time that has a value between the grid's points too.
fn smooth(node: &Node, scope: &Scope) -> Result<Formula> {
    let formula: Formula = scope.formula(node, Depends::SpaceAndTime)?;
    let is_noisy: bool = formula.any_leaf(|variable| matches!(variable, Variable::Noise(_)));
    (!is_noisy).then_some(formula).ok_or_else(|| node.error("a body's formulas cannot use noise", "remove it"))
}

fn read_shape(body: &Node, scope: &Scope, grid: &Grid) -> Result<Shape> {
    let given: Vec<(&str, Node)> = body.exclusive_entries();
    let [(kind, node)] = &given[..] else {
        let help: &str = "for example: circle = { centre = [0, 0], radius = 0.5 }";
        return Err(body.needs_one_exclusive(help));
    };
    match (*kind, grid.dimensions) {
        ("circle", _) | ("sphere", 3) => {
            let count: usize = if *kind == "circle" { 2 } else { 3 };
            let centre: DVec3 = read_vector(&node.table()?.take("centre")?, scope, count)?;
            let mut ball = Shape::ball(centre, scope.positive(&node.take("radius")?)?, count);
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
            formula if formula.depends_on_time() => {
                Err(node.error("a body is fixed, so its distance cannot depend on t", "remove t"))
            }
            formula => Ok(Shape::of_distance(&formula)),
        },
        _ => stl::read(node, scope).map(Shape::of_mesh),
    }
}

/// Ranges that reach well past the box.
fn beyond(grid: &Grid) -> [[f64; 2]; 3] {
    grid.axes.each_ref().map(|axis| [axis.range[0] - axis.length(), axis.range[1] + axis.length()])
}
