//! `[particles.NAME]`.

use std::sync::Arc;

use glam::DVec3;

use super::inertia::Grain;
use crate::case::points::{Points, points_kind, read_points, spread_evenly};
use crate::case::values::{checked_name, read_schedule, scheduled};
use crate::case::{Case, HostMemory, Key, Kind, Node, Rule, Scope, Settings, UP};
use crate::error::Result;
use crate::features::bodies::{Body, BodySettings};
use crate::features::surface::SurfaceSettings;
use crate::formula::AXIS_NAMES;
use crate::grid::Grid;
use crate::output::points;

const MAX_PARTICLES: usize = 16_000_000;

/// What the summary has of each set.
pub const QUANTITIES: [&str; 4] = ["count", "displacement_rms", "displacement_max", "deposited"];

#[derive(Clone, Debug)]
pub struct Seeds {
    pub name: String,
    pub positions: Arc<[DVec3]>,
    /// Unless they are tracers.
    pub grain: Option<Grain>,
}

#[derive(Debug)]
pub struct ParticleSettings {
    pub sets: Vec<Seeds>,
}

pub fn declare() -> Vec<Key> {
    let mut set: Kind = points_kind([
        "A list of the positions at which particles start.",
        "A CSV file with a row for each particle. It has just the coordinates, or any columns under a header \
         that names `x`, `y` and `z`. Commas, semicolons, tabs or spaces separate them.",
        "A box whose fluid is filled evenly, as two corners or as ranges by axis. `{}` is the whole grid.",
        "The number of particles that fill the `region`.",
    ]);
    set.insert(
        Key::new(
            "diameter",
            Kind::Formula,
            "Makes them [heavy particles](particles.md#heavy-particles), with a `density`.",
        )
        .example("diameter = 2e-5"),
    );
    set.insert(
        Key::new("density", Kind::Formula, "That of heavy particles. The fluid's is 1 unless `[fluid]` gives another.")
            .example("density = 2500"),
    );
    vec![
        Key::new("particles", set.named(), "Named sets of particles."),
        Key::new(
            "particles",
            scheduled([]),
            "When the particles are written for ParaView. Without it they are written with the fields.",
        )
        .within("output"),
    ]
}

pub fn read(root: &Node, scope: &Scope, case: &mut Case) -> Result<()> {
    let schedule = |node: &Node| read_schedule(&node.table()?, scope, case.timing.end);
    case.outputs.particles = root.table_or_defaults("output")?.optional("particles", schedule)?;
    if case.grid.mapping.is_some() {
        Rule { root, subject: "a curvilinear grid" }.excludes(&["particles"])?;
    }
    let sets: Vec<Seeds> = read_sets(root, scope, case)?;
    if !sets.is_empty() {
        case.add(ParticleSettings { sets });
    }
    Ok(())
}

impl Settings for ParticleSettings {
    fn summary_names(&self, _: &Case) -> Vec<String> {
        self.sets.iter().flat_map(|set| QUANTITIES.map(|what| format!("particles.{}.{what}", set.name))).collect()
    }

    /// A set is written from a list of its places and numbers, and from the bytes of that.
    fn host_memory(&self, _: &Grid) -> HostMemory {
        let count: usize = self.sets.iter().map(|set| set.positions.len()).sum();
        HostMemory { kept: count * size_of::<DVec3>(), loading: 0, passing: count * 2 * size_of::<(usize, DVec3)>() }
    }

    fn file_names(&self) -> Vec<String> {
        self.sets.iter().flat_map(|set| [points::file_name(&set.name, 0), points::collection_name(&set.name)]).collect()
    }

    fn typical_cfl_rate(&self, grid: &Grid) -> f64 {
        let speeds = self.sets.iter().filter_map(|set| set.grain).map(Grain::terminal_speed);
        speeds.fold(0.0, f64::max)
            / grid.directions().map(|axis| grid.axes[axis].mean_width()).fold(f64::INFINITY, f64::min)
    }

    fn is_convected(&self) -> bool {
        true
    }
}

fn read_grain(root: &Node, node: &Node, scope: &Scope, case: &Case) -> Result<Option<Grain>> {
    if node.get("diameter").or(node.get("density")).is_none() {
        return Ok(None);
    }
    let (diameter, density) = (scope.positive(&node.take("diameter")?)?, scope.positive(&node.take("density")?)?);
    if let Some(axis) = case.grid.directions().find(|&axis| case.grid.axes[axis].length() < diameter) {
        let message = format!("the particles are wider than the box along {}", AXIS_NAMES[axis]);
        return Err(node.take("diameter")?.error(message, "give the diameter in the units of the grid"));
    }
    // A flow that is prescribed has not read its own.
    let (viscosity, varying) = scope.diffusivity(&root.take("fluid")?.take("viscosity")?)?;
    let rule = Rule { root, subject: "a heavy particle" };
    rule.require(
        viscosity > 0.0 && varying.is_none(),
        "fluid.viscosity",
        "needs a viscosity that is one number above zero",
        "give one",
    )?;
    Ok(Some(Grain { diameter, density: density / scope.density, viscosity, gravity: case.fluid.gravity }))
}

fn read_sets(root: &Node, scope: &Scope, case: &Case) -> Result<Vec<Seeds>> {
    let grid = &case.grid;
    let bodies: &[Body] = case.settings::<BodySettings>().map_or(&[], |settings| &settings.bodies);
    let height = case.settings::<SurfaceSettings>().map(|surface| surface.height.tape());
    let fault = |seed: &DVec3| {
        let is_in_box = |axis: usize| {
            let ([low, high], slack) = (grid.axes[axis].range, 1e-9 * grid.axes[axis].length());
            (low - slack..=high + slack).contains(&seed[axis])
        };
        let body: Option<&Body> = bodies.iter().find(|body| body.at_start.contains(grid, seed.to_array()));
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
        let (source, points) = read_points(node, scope, grid, MAX_PARTICLES)?;
        let seeds: Vec<DVec3> = match points {
            Points::Listed(seeds) => seeds,
            Points::Region { corners, count } => {
                let spread = spread_evenly(corners, grid.dimensions).take(1000 + 100 * count);
                let seeds: Vec<DVec3> = spread.filter(|seed| fault(seed).is_none()).take(count).collect();
                if seeds.len() < count {
                    return Err(
                        source.error("this region has next to no fluid", "move it into the box, and out of the bodies")
                    );
                }
                seeds
            }
        };
        if let Some((number, fault)) =
            (1..).zip(&seeds).find_map(|(number, seed): (usize, _)| Some((number, fault(seed)?)))
        {
            return Err(source.error(format!("point {number} of `{}` is {fault}", node.path), "move it, or remove it"));
        }
        Ok(Seeds {
            name: checked_name(node, name)?,
            positions: seeds.into(),
            grain: read_grain(root, node, scope, case)?,
        })
    };
    root.named("particles")?.iter().map(set).collect()
}
