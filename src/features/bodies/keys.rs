//! `[body.NAME]`.

use glam::DVec3;

use super::shapes::{self, smooth};
use super::sides::{self, Cover};
use crate::case::method::FORMS;
use crate::case::values::{checked_name, read_vector};
use crate::case::{Case, Form, Immersed, Key, Kind, Node, Rule, Scope, Settings};
use crate::error::Result;
use crate::formula::{AXIS_NAMES, Formula};
use crate::geometry::Shape;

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
    pub(super) covers: Vec<Cover>,
}

impl BodySettings {
    pub fn shapes(&self) -> Vec<&Shape> {
        self.bodies.iter().map(|body| &body.shape).collect()
    }
}

pub fn declare() -> Vec<Key> {
    let body: Kind = Kind::table(shapes::declare().into_iter().chain([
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
    ]));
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
        let shape: Shape = shapes::read(&node.table()?, scope, &case.grid)?;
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
        let shapes: Vec<&Shape> = bodies.iter().map(|body| &body.shape).collect();
        let covers: Vec<Cover> = sides::covers(case, &shapes);
        case.add(BodySettings { bodies, covers });
    }
    Ok(())
}

impl Settings for BodySettings {
    fn check(&self, root: &Node, case: &Case) -> Result<()> {
        let rule = Rule { root, subject: "a body" };
        rule.takes("form", &FORMS, case.method.form, &[Form::Staggered])?;
        rule.require(!case.fluid.is_prescribed, "fluid.velocity", "cannot change a prescribed velocity", "remove one")?;
        let is_viscous: bool = case.fluid.viscosity > 0.0;
        rule.require(is_viscous, "fluid.viscosity", "has no slip, so it needs viscosity", "make it above zero")?;
        sides::check(root, case, &self.covers)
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
