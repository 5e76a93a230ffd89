//! `[body.NAME]`.

use glam::DVec3;

use super::body::{Body, BodySettings, blur};
use super::motion::{self, Motion};
use super::shapes::{self, smooth};
use super::sides::{self, Cover};
use super::{copies, extent, quantities, reference, surface};
use crate::case::method::FORMS;
use crate::case::values::{checked_name, read_vector};
use crate::case::{Case, Form, HostMemory, Immersed, Key, Kind, Node, Projection, Rule, Scope, Settings};
use crate::error::Result;
use crate::formula::Formula;
use crate::geometry::{Inertia, Mesh, Shape};
use crate::grid::Grid;
use crate::scheme::TimeScheme;

const MAX_BODIES: usize = 1000;
const MAX_ROWS: usize = 20_000;

/// Ripples leave a wall layer that the grid does not resolve, and run upstream at four times the flow's speed.
/// This much damping ends them within about four cells. A fluid that slips has no such layer.
const DAMPING: f64 = 1.0;

pub fn declare() -> Vec<Key> {
    let body: Kind = Kind::table(shapes::declare().into_iter().chain([
        Key::new(
            "velocity",
            Kind::VECTOR,
            "The velocity of the body's surface, as formulas of position and time. It should be tangential, since \
             it does not move the body.",
        ),
        Key::new(
            "pivot",
            Kind::VECTOR,
            "The point that the body turns about, and that the torque is taken about. It moves with the body. Without it, \
             that is the centroid of a body that is free or has an `angle`. For another it is the middle of the shape, or the origin for a `distance`.",
        ),
        Key::new("copies", copies::kind(), "Makes [many bodies](bodies.md#many-bodies) of this one, as in `{ region = {}, count = 100 }`."),
            reference::declare(),
    ]).chain(surface::declare()).chain(motion::declare()));
    vec![Key::new("body", body.named(), "Named solid bodies in the flow.")]
}

pub fn read(root: &Node, scope: &Scope, case: &mut Case) -> Result<()> {
    let nodes: Vec<(&str, Node)> = root.named("body")?;
    if let Some((_, extra)) = nodes.get(MAX_BODIES) {
        return Err(extra.key_error(format!("a case may have {MAX_BODIES} bodies at most"), "join them in one mesh"));
    }
    let dimensions: usize = case.grid.dimensions;
    let mut bodies: Vec<Body> = Vec::new();
    for (name, node) in &nodes {
        let shape: Shape = shapes::read(&node.table()?, scope, &case.grid)?;
        let (surface, scalars) = (surface::read(root, node, scope, case)?, surface::read_exchanges(node, scope, case)?);
        let reference = node.optional("reference", |reference| reference::read(reference, scope))?;
        let velocity = node.optional("velocity", |velocity| velocity.list(dimensions, |item| smooth(item, scope)))?;
        let mut motion: Motion = motion::read(node, scope, case, &shape)?;
        let pivot: Option<DVec3> = node.optional("pivot", |pivot| read_vector(pivot, scope, dimensions))?;
        let pivot: DVec3 = pivot.unwrap_or_else(|| default_pivot(node, &case.grid, &shape, &motion));
        let [low, high] = shape.bounds.unwrap_or(case.grid.corners());
        let reach = case.grid.directions().map(|axis| (high - pivot).max(pivot - low)[axis]).fold(0.0, f64::hypot);
        motion.follow_steering(name, scope, &case.grid, reach);
        let at_start: Shape = shape.moved(motion.at_start(pivot));
        case.immersed.push(Immersed {
            bounds: if motion.moves() { shape.bounds } else { at_start.bounds }
                .filter(|_| node.get("distance").is_none()),
            moves: motion.moves(),
            is_even: [0, 1, 2]
                .map(|axis| !motion.moves() && node.get("copies").is_none() && at_start.is_prism(&case.grid, axis)),
            velocity: velocity.unwrap_or(vec![Formula::zero(); dimensions]),
            sweep: motion.sweep(pivot)[..dimensions].to_vec(),
            always_slips: surface.always_slips(),
            scalars,
        });
        let (name, group) = (checked_name(node, name)?, bodies.len());
        let blur: f64 = blur(&case.grid, &shape, &motion, pivot);
        bodies.push(Body {
            name,
            group,
            blur,
            copy: None,
            shape,
            at_start,
            pivot,
            offset: DVec3::ZERO,
            motion,
            surface,
            reference,
        });
    }
    let (copied, mut bodies): (Vec<Body>, Vec<Body>) =
        bodies.into_iter().partition(|body| nodes[body.group].1.get("copies").is_some());
    for body in &copied {
        let copies: Vec<Body> = copies::read(&nodes[body.group].1.take("copies")?, scope, &case.grid, body, &bodies)?;
        bodies.extend(copies);
        if bodies.len() > MAX_ROWS {
            return Err(nodes[body.group]
                .1
                .key_error(format!("a case may have {MAX_ROWS} bodies at most, with their copies"), "ask for fewer"));
        }
    }
    bodies.sort_by_key(|body| body.group);
    if !bodies.is_empty() {
        // A body that may go through a side covers it only in passing.
        let covering = |axis: usize| {
            let stays = |body: &&Body| {
                case.immersed[body.group].velocity[axis].is_zero()
                    && (body.shape.is_inverted || !body.motion.moves_along(axis))
            };
            bodies.iter().filter(stays).map(|body| &body.at_start).collect()
        };
        let covers: Vec<Cover> = sides::covers(case, &covering);
        scope.build_in(covers.iter().filter_map(|cover| cover.velocity(case)));
        let projection: Projection = std::mem::replace(&mut case.method.projection, Projection::Incremental);
        case.bodies_slip = surface::need_law(root, case, &bodies);
        let is_usual: bool = root.get("method").is_none_or(|method| method.get("damping").is_none());
        if case.method.damping > 0.0 && is_usual && !case.bodies_slip {
            case.method.damping = DAMPING;
        }
        // The last stage of the surface's own scheme is so short that the loads on a moving body would jitter.
        let is_chosen: bool =
            root.get("method").is_some_and(|method| method.get("time").or(method.get("preset")).is_some());
        if case.has_surface && !is_chosen && bodies.iter().any(|body| body.motion.moves()) {
            case.method.time = TimeScheme::Rk3;
        }
        case.add(BodySettings { bodies, covers, projection });
    }
    Ok(())
}

fn default_pivot(node: &Node, grid: &Grid, shape: &Shape, motion: &Motion) -> DVec3 {
    let middle: DVec3 =
        shape.bounds.filter(|_| node.get("distance").is_none()).map_or(DVec3::ZERO, |[low, high]| low.midpoint(high));
    let turned = || node.get("angle").and(shape.bounds).and_then(|_| Inertia::of(grid, shape));
    let Some(Inertia { centroid, volume, .. }) = motion.free.as_ref().map(|free| free.inertia).or_else(turned) else {
        return middle;
    };
    // The centroid is found by sampling, so a symmetric body would wobble by that error.
    let is_near = |point: &DVec3| {
        grid.directions().all(|axis| (centroid - point)[axis].abs() < 2e-3 * volume.powf(1.0 / grid.dimensions as f64))
    };
    [middle, DVec3::ZERO].into_iter().filter(|_| motion.free.is_none()).find(is_near).unwrap_or(centroid)
}

impl Settings for BodySettings {
    fn check(&self, root: &Node, case: &Case) -> Result<()> {
        let rule = Rule { root, subject: "a body" };
        rule.takes("form", &FORMS, case.method.form, &[Form::Staggered])?;
        rule.require(!case.fluid.is_prescribed, "fluid.velocity", "cannot change a prescribed velocity", "remove one")?;
        surface::check(root, case, self.named())?;
        extent::check(root, &case.grid, self.named())?;
        extent::check_overlaps(root, &case.grid, &self.bodies)?;
        extent::check_contacts(root, case, &self.bodies)?;
        sides::check_openings(root, case, &self.bodies)?;
        sides::check(root, case, &self.covers)
    }

    fn warnings(&self, case: &Case) -> Vec<String> {
        super::warnings::of(case, self)
    }

    fn history_names(&self, case: &Case) -> Vec<String> {
        quantities::names(case, self)
    }

    /// The table of the stresses on the surfaces reads four fields at once.
    fn host_memory(&self, grid: &Grid) -> HostMemory {
        let meshes = || self.named().filter_map(|body| body.shape.mesh());
        HostMemory {
            kept: meshes().map(Mesh::bytes).sum(),
            loading: meshes().map(|mesh| mesh.loading_bytes.saturating_sub(mesh.bytes())).max().unwrap_or(0),
            passing: 4 * size_of::<f64>() * grid.layout().len(),
        }
    }

    fn file_names(&self) -> Vec<String> {
        let copies =
            self.named().filter(|body| body.copy.is_some()).map(|body| format!("bodies/{}_copies.csv", body.name));
        self.named()
            .flat_map(|body| ["csv", "vtp"].map(|format| format!("bodies/{}.{format}", body.name)))
            .chain(copies)
            .collect()
    }

    fn is_convected(&self) -> bool {
        self.bodies.iter().any(|body| body.motion.moves())
    }

    fn typical_cfl_rate(&self, grid: &Grid) -> f64 {
        self.named().filter_map(|body| body.motion.free.as_ref()).map(|free| free.cfl_rate(grid)).fold(0.0, f64::max)
    }

    fn drives(&self) -> Vec<Formula> {
        self.named().flat_map(|body| body.motion.given.clone()).collect()
    }
}
