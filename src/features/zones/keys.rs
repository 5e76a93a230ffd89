//! `[zone.NAME]`.

use std::array::from_fn;

use crate::case::method::FORMS;
use crate::case::values::{checked_name, read_box};
use crate::case::{Case, Depends, Form, Key, Kind, Node, Rule, Scope, Settings, Zone};
use crate::error::Result;
use crate::features::bodies::shapes;
use crate::formula::{AXIS_NAMES, Formula, Function, Variable};
use crate::geometry::Shape;
use crate::geometry::means::{Piecewise, integral_of};
use crate::grid::{CENTRES, Grid, Place, Region};

const MOST_ZONES: usize = 100;

/// The cells by which a zone's region reaches past it, so that it holds some of the flow around.
const MARGIN: usize = 3;

/// By zone of the case: the factors of a function that is 1 inside it.
#[derive(Debug)]
pub struct ZoneSettings {
    pub outlines: Vec<Vec<Piecewise>>,
    zones: Vec<Zone>,
}

pub fn declare() -> Vec<Key> {
    let zone: Kind = Kind::table(shapes::declare().into_iter().chain([
        Key::new(
            "force",
            Kind::VECTOR,
            "The force per mass inside it. It may use the position, the time, the velocity and the scalars.",
        ),
        Key::new(
            "source",
            Kind::Formula.named(),
            "What is added to some scalars per unit time inside it, as in `{ T = 2 }`.",
        ),
    ]));
    vec![Key::new(
        "zone",
        zone.named(),
        "Named [shapes with a force or a source](ducts.md#zones), such as screens, fans and heaters.",
    )]
}

pub fn read(root: &Node, scope: &Scope, case: &mut Case) -> Result<()> {
    let mut outlines: Vec<Vec<Piecewise>> = Vec::new();
    for (name, node) in root.named("zone")? {
        if outlines.len() == MOST_ZONES {
            return Err(node.key_error(format!("a case may have {MOST_ZONES} zones at most"), "join some in one shape"));
        }
        let shape: Shape = shapes::read_shape(&node.table()?, scope, &case.grid)?;
        let outline: Vec<Piecewise> = read_outline(&node, scope, &case.grid, &shape)?;
        let (region, volume) = extent(&case.grid, &outline);
        if volume <= 0.0 {
            return Err(node.key_error(format!("nothing of the zone `{name}` is in the box"), "look at its shape"));
        }
        let force = node.optional("force", |force| scope.steerable_vector(force, Depends::Velocity))?;
        let names: Vec<&str> = case.scalars.iter().map(|scalar| scalar.name.as_str()).collect();
        let table: Option<Node> = node.optional("source", |table| table.table_of(&names))?;
        let source = |name: &&str| {
            let given: Option<Node> = table.as_ref().and_then(|table| table.get(name));
            given.map_or(Ok(Formula::zero()), |source| scope.steerable(&source, Depends::Velocity))
        };
        let ends = |axis: usize| {
            let (along, cells) = (&case.grid.axes[axis], &region.0[axis]);
            [cells.start as isize - 1, cells.end as isize - 1]
                .map(|face| along.range[0] + along.offset(Place::Face, face))
        };
        let zone = Zone {
            name: checked_name(&node, name)?,
            force: force.unwrap_or(vec![Formula::zero(); case.grid.dimensions]),
            sources: names.iter().map(source).collect::<Result<_>>()?,
            bounds: from_fn(ends),
            region: widened(&case.grid, region),
            is_even: from_fn(|axis| shape.is_prism(&case.grid, axis)),
            volume,
        };
        case.zones.push(zone);
        outlines.push(outline);
    }
    if !outlines.is_empty() {
        case.add(ZoneSettings { outlines, zones: case.zones.clone() });
    }
    Ok(())
}

/// A box is a product, so its corners are exact too.
fn read_outline(node: &Node, scope: &Scope, grid: &Grid, shape: &Shape) -> Result<Vec<Piecewise>> {
    let Some(given) = node.get("box").filter(|_| !shape.is_inverted) else { return Ok(vec![shape.indicator(grid)]) };
    let corners = read_box(&given, scope, [[f64::NEG_INFINITY, f64::INFINITY]; 3])?;
    let ended = grid.directions().filter(|&axis| corners[0][axis].is_finite());
    Ok(grid.within(corners, ended).iter().map(|factor| Piecewise::Formula(factor.tape())).collect())
}

/// The cells that it has a part of, and its volume.
fn extent(grid: &Grid, outline: &[Piecewise]) -> (Region, f64) {
    let (mut region, mut share): (Region, f64) = (grid.inner(CENTRES), 1.0);
    for factor in outline {
        let (axes, means) = (factor.axes(grid), factor.means(grid, CENTRES));
        share *= axes.iter().fold(integral_of(grid, &axes, &means), |share, &axis| share / grid.axes[axis].length());
        if let Some(around) = means.into_iter().map(|mean| mean.0).reduce(|a, b| a.around(&b)) {
            axes.iter().for_each(|&axis| region.0[axis] = around.0[axis].clone());
        }
    }
    (region, share * grid.volume())
}

fn widened(grid: &Grid, region: Region) -> Region {
    let whole: Region = grid.whole(CENTRES);
    grid.directions().fold(region, |region, axis| {
        let (start, end, count) = (region.0[axis].start, region.0[axis].end + MARGIN, whole.0[axis].end);
        let wraps: bool = grid.axes[axis].periodic && (start < MARGIN || end > count);
        region.along(axis, if wraps { 0..count } else { start.saturating_sub(MARGIN)..end.min(count) })
    })
}

pub fn names(case: &Case, zone: &Zone) -> Vec<String> {
    let forces = case.grid.directions().map(|axis| format!("force_{}", AXIS_NAMES[axis]));
    forces.chain(["volume".into()]).map(|what| format!("zone.{}.{what}", zone.name)).collect()
}

impl Settings for ZoneSettings {
    fn check(&self, root: &Node, case: &Case) -> Result<()> {
        let rule = Rule { root, subject: "a zone" };
        rule.takes("form", &FORMS, case.method.form, &[Form::Staggered])?;
        let pushes: bool = self.zones.iter().flat_map(|zone| &zone.force).any(|force| !force.is_zero());
        rule.require(
            !(pushes && case.fluid.is_prescribed),
            "fluid.velocity",
            "cannot change a prescribed velocity",
            "remove its `force`",
        )
    }

    fn history_names(&self, case: &Case) -> Vec<String> {
        self.zones.iter().flat_map(|zone| names(case, zone)).collect()
    }

    fn decay_rates(&self, case: &Case) -> Vec<Formula> {
        let of_zone = |zone: &Zone| -> Vec<Formula> {
            let slope = |of: usize, by: usize| zone.force[of].derivative(Variable::Velocity(by));
            // The projection allows for a loss, but not for a gain or a rotation.
            let followed = |of: usize, by: usize| match (case.has_losses() && zone.has_loss(), of == by) {
                (false, _) => slope(of, by).abs(),
                (true, true) => slope(of, by).with(Function::Max, 0.0),
                (true, false) => (-slope(of, by) * slope(by, of)).with(Function::Max, 0.0).apply(Function::Sqrt),
            };
            case.grid
                .directions()
                .map(|of| case.grid.directions().map(|by| followed(of, by)).sum())
                .chain(
                    zone.sources.iter().enumerate().map(|(index, source)| source.derivative(Variable::Scalar(index))),
                )
                .collect()
        };
        self.zones.iter().flat_map(of_zone).collect()
    }

    fn drives_scalar(&self, index: usize) -> bool {
        self.zones.iter().any(|zone| !zone.sources[index].is_zero())
    }

    fn drives(&self) -> Vec<Formula> {
        self.zones.iter().flat_map(|zone| zone.force.iter().chain(&zone.sources)).cloned().collect()
    }
}
