//! `[boundary]`.

use super::define::{Depends, Scope};
use super::keys::{Key, Kind, side_name};
use super::reader::Node;
use super::{Case, Exact, Form, Opening, Projection};
use crate::error::Result;
use crate::formula::{AXIS_NAMES, Formula, Variable};

/// The axis that gravity acts against, under a free surface.
pub const UP: usize = 1;

#[derive(Clone, Debug)]
pub enum Side {
    /// A wall, an inflow or the exact solution.
    Given(Vec<Formula>),
    Slip,
    /// With its mean pressure, if that is given.
    Outflow(Option<Formula>),
}

impl Side {
    pub fn is_outflow(&self) -> bool {
        matches!(self, Self::Outflow(_))
    }

    pub fn pressure(&self) -> Option<&Formula> {
        if let Self::Outflow(pressure) = self { pressure.as_ref() } else { None }
    }

    /// Whether fluid may cross this side of `axis`.
    pub fn is_open(&self, axis: usize) -> bool {
        match self {
            Self::Given(velocity) => !velocity[axis].is_zero(),
            Self::Slip => false,
            Self::Outflow(_) => true,
        }
    }
}

/// An outflow, or an opening that has a pressure.
#[derive(Clone, Debug)]
pub struct Outlet {
    /// As (axis, end).
    pub side: (usize, usize),
    /// Over the density. It is zero unless it is given.
    pub pressure: Formula,
    /// Its number among the openings, if it is one.
    pub opening: Option<usize>,
}

impl Outlet {
    pub fn of_side(side: (usize, usize)) -> Self {
        Self { side, pressure: Formula::zero(), opening: None }
    }
}

impl Case {
    /// Of a bounded axis.
    pub(crate) fn side(&self, (axis, end): (usize, usize)) -> &Side {
        &self.sides[axis].as_ref().expect("the axis has sides")[end]
    }

    pub(crate) fn openings_in(&self, side: (usize, usize)) -> impl Iterator<Item = &Opening> {
        self.openings.iter().filter(move |opening| opening.side == side)
    }

    /// Whether fluid passes a side with an edge that no grid resolves.
    pub(crate) fn has_jets(&self) -> bool {
        let has_edge = |(axis, _, side): (usize, usize, &Side)| matches!(side, Side::Given(velocity) if velocity[axis].jumping_terms().is_some());
        !self.openings.is_empty() || self.each_side().any(has_edge)
    }

    /// Whether fluid may cross a side, or an opening in it.
    pub(crate) fn is_passed(&self, side @ (axis, end): (usize, usize)) -> bool {
        self.sides[axis].as_ref().is_some_and(|sides| sides[end].is_open(axis))
            || self.openings_in(side).next().is_some()
    }

    /// The sides of the bounded axes, each with its axis and end.
    pub(crate) fn each_side(&self) -> impl Iterator<Item = (usize, usize, &Side)> {
        self.grid.sides().filter_map(|(axis, end)| Some((axis, end, &self.sides[axis].as_ref()?[end])))
    }

    /// The closed sides that the fluid rubs on, as (axis, end), each with its velocity.
    pub(crate) fn walls(&self) -> Vec<((usize, usize), Vec<Formula>)> {
        let wall = |(axis, end, side): (usize, usize, &Side)| match side {
            Side::Given(velocity) if !side.is_open(axis) => Some(((axis, end), velocity.clone())),
            _ => None,
        };
        self.each_side().filter_map(wall).collect()
    }

    pub(crate) fn outlets(&self) -> Vec<Outlet> {
        let of_side = |(axis, end, side): (usize, usize, &Side)| Outlet {
            pressure: side.pressure().cloned().unwrap_or(Formula::zero()),
            ..Outlet::of_side((axis, end))
        };
        let of_opening = |(index, opening): (usize, &Opening)| {
            Some(Outlet { side: opening.side, pressure: opening.pressure()?.clone(), opening: Some(index) })
        };
        let sides = self.each_side().filter(|side| side.2.is_outflow()).map(of_side);
        sides.chain(self.openings.iter().enumerate().filter_map(of_opening)).collect()
    }

    /// The first that an outlet is given, which then sets the level of the pressure everywhere.
    pub(crate) fn given_pressure(&self) -> Option<&Formula> {
        self.each_side().find_map(|side| side.2.pressure()).or(self.openings.iter().find_map(Opening::pressure))
    }

    /// Whether the outlets do not lead to the same surroundings: they have different pressures, or are the two ends of a duct.
    pub(crate) fn is_driven_by_pressure(&self) -> bool {
        let passed: Vec<(usize, usize)> = self.grid.sides().filter(|&side| self.is_passed(side)).collect();
        let is_duct: bool = matches!(passed[..], [one, other] if one.0 == other.0)
            && passed.iter().all(|&side| self.side(side).pressure().is_some());
        is_duct || self.outlets().windows(2).any(|pair| pair[0].pressure.tape().steps != pair[1].pressure.tape().steps)
    }

    /// What the still fluid outside an opening adds to the pressure by its weight, from the middle of the first that has a pressure.
    /// An outflow without a `pressure` of its own leads to the same surroundings.
    pub(crate) fn weight_outside(&self, outlet: &Outlet) -> Formula {
        let (normal, end) = outlet.side;
        let first: Option<&Opening> = self.openings.iter().find(|opening| opening.pressure().is_some());
        let Some(first) = first.filter(|_| outlet.opening.is_some() || self.side(outlet.side).pressure().is_none())
        else {
            return Formula::zero();
        };
        let along = |axis: usize| {
            (Formula::leaf(Variable::Position(axis)) - first.span.middle(axis)) * self.fluid.gravity[axis]
        };
        let weight: Formula = self.grid.directions().filter(|&axis| !self.grid.axes[axis].periodic).map(along).sum();
        weight.on_plane(normal, self.grid.axes[normal].range[end])
    }

    /// Whether a side is the end of a duct that a pressure drives. See [`crate::flow::staggered`].
    pub(crate) fn is_developed(&self, side: (usize, usize)) -> bool {
        self.side(side).is_outflow() && self.is_driven_by_pressure() && self.has_outflow_pressures()
    }

    /// Whether two outflows are the ends of a duct that is the same all along an axis, and may be turbulent. Ranks share out
    /// the last axis, so no stencil reaches along all of that.
    pub(crate) fn is_straight_duct(&self, axis: usize) -> bool {
        let is_end = |(normal, _, side): (usize, usize, &Side)| {
            if normal == axis { side.is_outflow() } else { !side.is_open(normal) }
        };
        self.grid.dimensions == 3
            && axis < 2
            && self.each_side().all(is_end)
            && self.openings.is_empty()
            && self.zones.iter().all(|zone| zone.is_even[axis] || zone.force.iter().all(Formula::is_zero))
            && self.immersed.iter().all(|body| body.is_even[axis])
    }

    /// Whether the method can hold outflows at their pressures.
    pub(crate) fn can_hold_outflow_pressures(&self) -> bool {
        self.method.form == Form::Staggered && self.method.projection != Projection::NinePoint
    }

    /// Whether it has to, and does.
    pub(crate) fn has_outflow_pressures(&self) -> bool {
        self.can_hold_outflow_pressures()
            && !self.fluid.is_prescribed
            && (self.outlets().len() > 1 || self.given_pressure().is_some())
    }

    /// By axis, about the acceleration that the zones and the differences between the outlets' pressures cause.
    pub(crate) fn pressure_drive(&self) -> Vec<Formula> {
        let outlets: Vec<Outlet> = self.outlets();
        let along = |axis: usize| {
            let differences = outlets
                .iter()
                .skip(1)
                .filter(|it| it.side.0 == axis)
                .map(|it| (&it.pressure - &outlets[0].pressure).abs());
            differences.sum::<Formula>() / self.grid.axes[axis].length() + self.zone_drive(axis)
        };
        self.grid.directions().map(along).collect()
    }
}

#[derive(Clone, Copy, PartialEq)]
enum SideType {
    Periodic,
    Wall,
    Slip,
    Inflow,
    Outflow,
    Exact,
    Surface,
}

const TYPES: [(&str, SideType); 7] = [
    ("periodic", SideType::Periodic),
    ("wall", SideType::Wall),
    ("slip", SideType::Slip),
    ("inflow", SideType::Inflow),
    ("outflow", SideType::Outflow),
    ("exact", SideType::Exact),
    ("surface", SideType::Surface),
];

pub fn key() -> Key {
    let table: Kind = Kind::table([
        Key::new("type", Kind::words(&TYPES), "What the side is.").required("type = \"wall\""),
        Key::new(
            "velocity",
            Kind::VECTOR,
            "The velocity of an `inflow` or of a sliding `wall`, as formulas of position and time.",
        ),
        Key::new("pressure", Kind::Formula, "The mean pressure over an `outflow`, as a number or a formula of time."),
    ]);
    Key::new("boundary", Kind::words(&TYPES).or(table).by_side(), "What each side of the box is.")
        .required("[boundary] with x = \"periodic\" and y = \"wall\"")
}

pub fn read(root: &Node, scope: &Scope, exact: Option<&Exact>) -> Result<[Option<[Side; 2]>; 3]> {
    let node: Node = root.take("boundary")?.table()?;
    let mut sides: [Option<[Side; 2]>; 3] = [None, None, None];
    for (axis, both) in AXIS_NAMES[..scope.dimensions].iter().enumerate() {
        let find = |end: usize| {
            let name: String = side_name(axis, end);
            let missing = || node.lacks(&name, &format!("{name} = \"wall\", or {both} = \"periodic\" for both ends"));
            node.get(&name).or(node.get(both)).ok_or_else(missing)
        };
        let (lower, upper) = (find(0)?, find(1)?);
        for (end, side) in [&lower, &upper].into_iter().enumerate() {
            match (kind(side)?.0 == SideType::Surface, (axis, end) == (UP, 1), scope.has_surface) {
                (true, false, _) => return Err(side.error("only y_max can be a `surface`", "gravity acts along −y")),
                (true, true, false) => {
                    return Err(side.error("a `surface` side needs [surface]", "add it, with `gravity` and `height`"));
                }
                (false, true, true) => {
                    return Err(side.error("with [surface], the top must be the surface", "write y_max = \"surface\""));
                }
                _ => {}
            }
        }
        sides[axis] = match (read_side(&lower, scope, exact)?, read_side(&upper, scope, exact)?) {
            (Some(lower), Some(upper)) => Some([lower, upper]),
            (None, None) => None,
            _ => {
                return Err(upper.error(
                    format!("only one end of {both} is periodic"),
                    format!("write {both} = \"periodic\", or give both ends another type"),
                ));
            }
        };
    }
    Ok(sides)
}

/// One of the keys that a feature has added to the sides, where it has been given.
pub struct SideKey<'a> {
    pub side: (usize, usize),
    pub table: Node<'a>,
    pub value: Node<'a>,
}

/// Each use of such a key, which only a side of the type `owner` takes.
pub fn side_keys<'a>(root: &Node<'a>, dimensions: usize, key: &str, owner: &str) -> Result<Vec<SideKey<'a>>> {
    let node: Node = root.take("boundary")?;
    let mut found: Vec<SideKey> = Vec::new();
    for (axis, end) in (0..dimensions).flat_map(|axis| [(axis, 0), (axis, 1)]) {
        let Some(table) = node.get(&side_name(axis, end)).or(node.get(AXIS_NAMES[axis])) else { continue };
        let Some(value) = table.get(key) else { continue };
        if !TYPES.contains(&(owner, kind(&table)?.0)) {
            return Err(value.key_error(format!("only a side of the type `{owner}` takes `{key}`"), "remove it"));
        }
        found.push(SideKey { side: (axis, end), table, value });
    }
    Ok(found)
}

/// With the word that gives it.
fn kind<'a>(node: &Node<'a>) -> Result<(SideType, Node<'a>)> {
    let word: Node = if node.is_table() { node.table()?.take("type")? } else { node.clone() };
    Ok((word.choice(&TYPES)?, word))
}

fn read_pressure(node: &Node, scope: &Scope) -> Result<Formula> {
    let pressure: Formula = scope.steerable(node, Depends::SpaceAndTime)?;
    if pressure.varies_in_space() {
        return Err(node.error("an outflow's pressure is its mean over the side", "give a number, or a formula of t"));
    }
    Ok(pressure / scope.density)
}

/// `None` if periodic.
fn read_side(node: &Node, scope: &Scope, exact: Option<&Exact>) -> Result<Option<Side>> {
    let (kind, word) = kind(node)?;
    if let Some(pressure) = node.get("pressure")
        && kind != SideType::Outflow
    {
        return Err(pressure.key_error("only an `outflow` takes a pressure", "remove it, or make this side an outflow"));
    }
    let zeros: Vec<Formula> = vec![Formula::zero(); scope.dimensions];
    Ok(Some(match (kind, node.get("velocity")) {
        (SideType::Wall | SideType::Inflow, Some(velocity)) => {
            Side::Given(scope.steerable_vector(&velocity, Depends::SpaceAndTime)?)
        }
        (_, Some(velocity)) => {
            return Err(velocity.key_error("only a `wall` or an `inflow` takes a velocity", "remove it"));
        }
        // Its feature fills it in.
        (SideType::Inflow, None) if node.get("table").is_some() => Side::Given(zeros),
        (SideType::Inflow, None) => {
            return Err(
                node.error("an inflow needs a velocity", "for example: { type = \"inflow\", velocity = [1, 0] }")
            );
        }
        (SideType::Periodic, None) => return Ok(None),
        (SideType::Wall, None) => Side::Given(zeros),
        // The top of the grid is dry, so any closed side will do there.
        (SideType::Slip | SideType::Surface, None) => Side::Slip,
        (SideType::Outflow, None) => Side::Outflow(node.optional("pressure", |given| read_pressure(given, scope))?),
        (SideType::Exact, None) => {
            let missing = || word.error("an `exact` side needs the exact solution", "add [exact] with its `velocity`");
            Side::Given(exact.ok_or_else(missing)?.velocity.clone())
        }
    }))
}
