//! `[fluid]`, `[exact]` and `[initial]`.

use glam::DVec3;

use super::define::{Depends, Scope};
use super::keys::{Key, Kind};
use super::reader::Node;
use super::values::read_vector;
use crate::error::Result;
use crate::formula::{AXIS_NAMES, Formula, Tape, Variable};
use crate::grid::Grid;

#[derive(Clone, Debug, Default)]
pub struct Fluid {
    /// If it varies, a typical value.
    pub viscosity: f64,
    pub varying_viscosity: Option<Formula>,
    pub density: f64,
    /// It acts on free bodies. What it does to the fluid is in the force, or is the surface's doing.
    pub gravity: DVec3,
    /// Whether the equations are without convection.
    pub is_stokes: bool,
    /// Whether the velocity is not solved for, but is the initial formulas at all times.
    pub is_prescribed: bool,
    /// With the manufactured part, if there is one.
    pub force: Vec<Formula>,
    /// By axis: the mean velocity that a uniform force is to hold.
    pub mean_velocity: [Option<f64>; 3],
    /// Whether that is the mean over the box, and not over the fluid.
    pub is_superficial: bool,
}

#[derive(Clone, Debug)]
pub struct Exact {
    pub velocity: Vec<Formula>,
    pub pressure: Option<Formula>,
    /// If the velocity was given by one.
    pub streamfunction: Option<Formula>,
    pub manufactured: bool,
}

pub fn keys() -> [Key; 3] {
    let fluid: Kind = Kind::table([
        Key::new(
            "viscosity",
            Kind::Formula,
            "The kinematic viscosity, which may be zero, and may [vary](case-file.md#a-viscosity-that-varies). \
             Every flow that is solved for needs this key.",
        )
        .example("viscosity = \"1/Re\""),
        Key::new("density", Kind::Formula, "The density. Pressures, forces, stresses, springs and other densities are in its [units](case-file.md#units).").default(1),
        Key::new(
            "force",
            Kind::VECTOR,
            "The force per mass, as one formula for each axis. It may use the position, the time, `u`, `v`, `w` \
             and the scalars.",
        ),
        Key::new(
            "mean_velocity",
            Kind::Formula.by_axis(),
            "Holds the fluid's mean velocity along a periodic axis with a uniform force, as in `{ x = 1 }`.",
        ),
        Key::new(
            "superficial_velocity",
            Kind::Formula.by_axis(),
            "Holds the flux over the whole section instead, bodies included, as for a porous medium.",
        ),
        Key::new(
            "gravity",
            Kind::VECTOR,
            "An acceleration that acts on the fluid, on free bodies and on heavy particles. Along a periodic axis, a pressure bears the fluid's weight.",
        ),
        Key::new("stokes", Kind::Flag, "Leaves convection out, with any method.").default(false),
        Key::new(
            "velocity",
            Kind::VECTOR,
            "Prescribes the flow instead of solving for it, so that it only carries scalars and particles. The \
             formulas are of position and time, and must be free of divergence.",
        ),
    ]);
    let streamfunction =
        Key::new("streamfunction", Kind::Formula, "Gives the velocity by ψ, with u = ∂ψ/∂y and v = −∂ψ/∂x.")
            .exclusive();
    let initial: Kind = Kind::table([
        Key::new("velocity", Kind::VECTOR, "One formula of position for each axis.").exclusive(),
        streamfunction.clone(),
        Key::new(
            "file",
            Kind::File,
            "Starts from the `state.npz` of another run, with its scalars and surface, interpolated at sixth \
             order. Its box must cover this one, and a 2D flow fills a 3D box. The time starts from 0.",
        )
        .exclusive(),
    ]);
    let exact: Kind = Kind::table([
        Key::new("velocity", Kind::VECTOR, "One formula of position and time for each axis.").exclusive(),
        streamfunction,
        Key::new("pressure", Kind::Formula, "The exact pressure, if its error is wanted too."),
        Key::new(
            "manufactured",
            Kind::Flag,
            "Makes any such formulas a solution: the solver differentiates them, and adds the force that they need.",
        )
        .default(false),
    ]);
    [
        Key::new("fluid", fluid, "The viscosity and the forces.").required("[fluid] with viscosity = 0.01"),
        Key::new("initial", initial, "The velocity at the start."),
        Key::new("exact", exact, "An exact solution, against which the run reports its errors."),
    ]
}

pub fn read_exact(root: &Node, scope: &Scope) -> Result<Option<Exact>> {
    root.optional("exact", |node| {
        node.table()?;
        let velocity: Vec<Formula> = match read_velocity(node, scope)? {
            Some(velocity) => velocity,
            None => return Err(node.error("`exact` needs `velocity`", "for example: velocity = [\"sin(y)\", 0]")),
        };
        let streamfunction = node.optional("streamfunction", |psi| scope.formula(psi, Depends::SpaceAndTime))?;
        Ok(Exact {
            velocity,
            streamfunction: if scope.dimensions == 2 { streamfunction } else { None },
            pressure: node
                .optional("pressure", |pressure| Ok(scope.formula(pressure, Depends::SpaceAndTime)? / scope.density))?,
            manufactured: node.take("manufactured")?.flag()?,
        })
    })
}

pub fn read(root: &Node, scope: &Scope, grid: &Grid) -> Result<Fluid> {
    let node: Node = root.take("fluid")?.table()?;
    let gravity: DVec3 =
        node.optional("gravity", |gravity| read_vector(gravity, scope, scope.dimensions))?.unwrap_or_default();
    if let Some(velocity) = node.get("velocity") {
        let others = node
            .entries()?
            .into_iter()
            .filter(|(key, _)| !["velocity", "viscosity", "density", "gravity"].contains(key))
            .map(|entry| entry.1);
        if let Some(other) = others.chain(root.get("initial")).next() {
            return Err(
                other.key_error(format!("`{}` has no effect on a prescribed velocity", other.path), "remove one")
            );
        }
        check_solenoidal(&velocity, &scope.vector(&velocity, Depends::SpaceAndTime)?, grid)?;
        let force: Vec<Formula> = vec![Formula::zero(); scope.dimensions];
        return Ok(Fluid { is_prescribed: true, force, gravity, density: scope.density, ..Fluid::default() });
    }
    let (viscosity, varying_viscosity) = scope.diffusivity(&node.take("viscosity")?)?;
    let is_stokes: bool = node.take("stokes")?.flag()?;
    let force = node.optional("force", |force| scope.steerable_vector(force, Depends::Velocity))?;
    let mut force: Vec<Formula> = force.unwrap_or(vec![Formula::zero(); scope.dimensions]);
    for axis in grid.directions().filter(|&axis| !grid.axes[axis].periodic && !scope.has_surface) {
        force[axis] = &force[axis] + gravity[axis];
    }
    let superficial: Option<Node> = node.get("superficial_velocity");
    if let Some(second) = superficial.as_ref().filter(|_| node.get("mean_velocity").is_some()) {
        return Err(second.key_error("[fluid] takes `mean_velocity` or `superficial_velocity`, not both", "remove one"));
    }
    let is_superficial: bool = superficial.is_some();
    let mut mean_velocity: [Option<f64>; 3] = [None; 3];
    if let Some(means) = superficial.or(node.get("mean_velocity")).map(|means| means.table()).transpose()? {
        for (axis, mean) in grid.directions().filter_map(|axis| Some((axis, means.get(AXIS_NAMES[axis])?))) {
            if !grid.axes[axis].periodic {
                return Err(
                    mean.key_error("a mean velocity can be held along a periodic axis only", "use an inflow instead")
                );
            }
            mean_velocity[axis] = Some(scope.number(&mean)?);
        }
    }
    Ok(Fluid {
        viscosity,
        varying_viscosity,
        density: scope.density,
        gravity,
        is_stokes,
        is_prescribed: false,
        force,
        mean_velocity,
        is_superficial,
    })
}

/// A velocity with divergence is no incompressible flow, whatever the force.
pub fn check_solenoidal(node: &Node, velocity: &[Formula], grid: &Grid) -> Result<()> {
    let stretching: Vec<Formula> =
        grid.directions().map(|axis| velocity[axis].derivative(Variable::Position(axis))).collect();
    let tape: Tape<Variable> = Tape::new(&[&stretching, velocity].concat());
    for sample in 1..=8 {
        let share = |axis: usize| (f64::from(sample) * [0.618_034, 0.414_214, 0.732_051][axis]).fract();
        let position: [f64; 3] =
            std::array::from_fn(|axis| grid.axes[axis].range[0] + share(axis) * grid.axes[axis].length());
        let position: [f64; 3] = grid.position(position);
        let values: Vec<f64> = tape.at(position, 0.0);
        let (parts, velocity) = values.split_at(grid.dimensions);
        let scale: f64 =
            grid.directions().map(|axis| parts[axis].abs() + velocity[axis].abs() / grid.axes[axis].length()).sum();
        let divergence: f64 = parts.iter().sum();
        if divergence.abs() > 1e-6 * scale {
            let message =
                format!("this velocity has divergence {divergence:.3e} at {:.3?}", &position[..grid.dimensions]);
            return Err(node.get("velocity").unwrap_or(node.clone()).error(message, "derive it from a streamfunction"));
        }
    }
    Ok(())
}

pub fn read_initial(root: &Node, scope: &Scope, exact: Option<&Exact>) -> Result<Vec<Formula>> {
    let node: Option<Node> = root.optional("initial", |node| node.table())?;
    if let Some(file) = node
        .as_ref()
        .filter(|node| node.entries().is_ok_and(|entries| entries.len() > 1))
        .and_then(|node| node.get("file"))
    {
        return Err(file.key_error("[initial] takes a `file` or formulas, not both", "remove one"));
    }
    let prescribed: Option<Node> = root.get("fluid").filter(|fluid| fluid.get("velocity").is_some());
    let given: Option<Vec<Formula>> = prescribed.or(node).map_or(Ok(None), |node| read_velocity(&node, scope))?;
    Ok(given.or(exact.map(|exact| exact.velocity.clone())).unwrap_or(vec![Formula::zero(); scope.dimensions]))
}

/// From a table's `velocity` or its `streamfunction`.
fn read_velocity(table: &Node, scope: &Scope) -> Result<Option<Vec<Formula>>> {
    match ["velocity", "streamfunction"].map(|key| table.get(key)) {
        [Some(_), Some(other)] => {
            Err(other
                .key_error(format!("[{}] takes `velocity` or `streamfunction`, not both", table.path), "remove one"))
        }
        [Some(velocity), None] => scope.vector(&velocity, Depends::SpaceAndTime).map(Some),
        [None, Some(node)] => {
            let psi: Formula = scope.formula(&node, Depends::SpaceAndTime)?;
            if psi.any_leaf(|variable| matches!(variable, Variable::Noise(_))) {
                return Err(node.error(
                    "noise has no derivative, so a streamfunction cannot use it",
                    "add it to `velocity` instead",
                ));
            }
            let velocity =
                [psi.derivative(Variable::Position(1)), -psi.derivative(Variable::Position(0)), Formula::zero()];
            Ok(Some(velocity[..scope.dimensions].to_vec()))
        }
        [None, None] => Ok(None),
    }
}
