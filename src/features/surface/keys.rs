//! `[surface]`.

use glam::DVec3;

use crate::case::method::{FORMS, PROJECTIONS, SOLVERS};
use crate::case::{
    Case, Depends, Form, Key, Kind, Node, PressureSolver, Projection, Rule, Scope, Settings, Span, UP, Viscous,
    side_name,
};
use crate::error::Result;
use crate::formula::{Formula, Variable};
use crate::grid::{Grid, Place, origin_of};
use crate::scheme::{Space, TimeScheme};

/// A period of the initial wave then takes 15 steps or more.
const RATE_PER_FREQUENCY: f64 = 1.8;

#[derive(Clone, Debug)]
pub struct SurfaceSettings {
    pub gravity: f64,
    /// The y of the surface at the start.
    pub height: Formula,
    /// Of position, time and the elevation.
    pub pressure: Formula,
}

impl SurfaceSettings {
    /// A bound on the frequency of the shortest wave, where the surface is near the centre `row`.
    pub fn fastest_wave(&self, grid: &Grid, row: usize) -> f64 {
        let across = grid.directions().filter(|&axis| axis != UP);
        let square: f64 = across.map(|axis| 4.0 / grid.axes[axis].width_range()[0].powi(2)).sum();
        // The wave moves the fluid down to 1/k, and at least one cell of it.
        let moved: f64 = grid.axes[UP].offset(Place::Centre, row as isize).min(1.0 / square.sqrt());
        (self.gravity * square * (moved + grid.axes[UP].spacing(Place::Centre, row as isize))).sqrt()
    }
}

pub fn declare() -> Vec<Key> {
    let keys: Kind = Kind::table([
        Key::new(
            "gravity",
            Kind::Formula,
            "The acceleration of gravity, which acts along −y. It may be left to `gravity` in `[fluid]`.",
        )
        .example("gravity = 9.81"),
        Key::new("height", Kind::Formula, "The y of the surface at the start, as a formula of x and z.")
            .required("height = \"0.01*cos(x)\""),
        Key::new(
            "pressure",
            Kind::Formula,
            "A pressure that is applied to the surface, as a formula of position and time.",
        )
        .default(0),
    ]);
    vec![Key::new("surface", keys, "A free surface, with the fluid under it.")]
}

pub fn variables(root: &Node) -> Result<Vec<(String, Variable)>> {
    Ok(if root.get("surface").is_some() { vec![("elevation".into(), Variable::Elevation)] } else { Vec::new() })
}

pub fn read(root: &Node, scope: &Scope, case: &mut Case) -> Result<()> {
    let Some(node) = root.optional("surface", Node::table)? else { return Ok(()) };
    let gravity: f64 = match node.get("gravity") {
        None if case.fluid.gravity != DVec3::ZERO => -case.fluid.gravity[UP],
        _ => scope.positive(&node.take("gravity")?)?,
    };
    if gravity <= 0.0 || ![DVec3::ZERO, DVec3::NEG_Y * gravity].contains(&case.fluid.gravity) {
        let message: &str = "under a surface, `fluid.gravity` must be along −y, and agree with any `surface.gravity`";
        return Err(root
            .take("fluid")?
            .take("gravity")?
            .error(message, "give a slope its pull along the bottom with `force`"));
    }
    case.fluid.gravity = DVec3::NEG_Y * gravity;
    let given: Node = node.take("height")?;
    let height: Formula = scope.formula(&given, Depends::SpaceAndTime)?;
    if height.any_leaf(|variable| *variable == Variable::Position(UP)) {
        return Err(given.error("the height is the y of the surface, so it cannot depend on y", "remove y"));
    }
    let on_surface =
        |variable: Variable| (variable == Variable::Position(UP)).then(|| Formula::leaf(Variable::Elevation));
    let pressure: Formula =
        scope.steerable(&node.take("pressure")?, Depends::SpaceAndTime)?.replacing(on_surface) / scope.density;

    let method: Node = root.table_or_defaults("method")?;
    let is_chosen: bool = method.get("projection").or(method.get("preset")).is_some();
    if !is_chosen && (!root.named("body")?.is_empty() || case.method.viscous == Viscous::Implicit) {
        case.method.projection = Projection::Incremental;
    }
    case.add(SurfaceSettings { gravity, height, pressure });
    Ok(())
}

impl Settings for SurfaceSettings {
    fn check(&self, root: &Node, case: &Case) -> Result<()> {
        let rule = Rule { root, subject: "a free surface" };
        let method = case.method;
        rule.takes("form", &FORMS, method.form, &[Form::Staggered])?;
        rule.takes("space", &Space::NAMES, method.space, &[Space::Central2])?;
        let schemes =
            [TimeScheme::Rk4, TimeScheme::Rk3, TimeScheme::SspRk3, TimeScheme::WilliamsonRk3, TimeScheme::Ab2];
        rule.takes("time", &TimeScheme::NAMES, method.time, &schemes)?;
        // A body and implicit viscosity both need a predictor that has the pressure.
        let projections: &[Projection] = if case.immersed.is_empty() && method.viscous != Viscous::Implicit {
            &[Projection::PressureFree, Projection::Incremental]
        } else {
            &[Projection::Incremental]
        };
        rule.takes("projection", &PROJECTIONS, method.projection, projections)?;
        rule.takes("pressure", &SOLVERS, method.pressure, &[PressureSolver::Auto, PressureSolver::Multigrid])?;
        rule.excludes(&[
            "grid.map",
            "fluid.velocity",
            "fluid.mean_velocity",
            "fluid.superficial_velocity",
            "output.averages",
        ])?;
        for (axis, end, side) in case.each_side() {
            let key = format!("boundary.{}", side_name(axis, end));
            rule.require(!side.is_open(axis), &key, "cannot have a flow through a side", "use wall, slip or periodic")?;
        }
        let is_below: bool = case.outputs.wall_shear.iter().all(|&side| side == (UP, 0));
        rule.require(is_below, "output.wall_shear", "has wall shear on the bottom only", "keep y_min alone")
    }

    fn history_names(&self, _: &Case) -> Vec<String> {
        ["surface.max", "surface.min", "surface.volume"].map(String::from).into()
    }

    fn origins(&self, case: &Case) -> Vec<(Variable, f64)> {
        let at_start = |formula: &Formula| origin_of(Span::in_box(&case.grid).range(formula, 0.0));
        let at_rest = |variable: Variable| (variable == Variable::Elevation).then(|| self.height.clone());
        vec![
            (Variable::Elevation, at_start(&self.height)),
            (Variable::Pressure, at_start(&self.pressure.replacing(at_rest))),
        ]
    }

    fn is_convected(&self) -> bool {
        true
    }

    /// [`Self::fastest_wave`] at the start, in the middle of the box.
    fn typical_cfl_rate(&self, grid: &Grid) -> f64 {
        let middle: [f64; 3] = grid.axes.each_ref().map(|axis| axis.range[0] + axis.length() / 2.0);
        let depth: f64 = self.height.tape().at(middle, 0.0)[0] - grid.axes[UP].range[0];
        self.fastest_wave(grid, grid.axes[UP].point_before(Place::Centre, depth).max(1) as usize)
    }

    /// At its limit of stability, the fourth-order scheme would damp a wave of few cells by a percent in five periods.
    fn decay_rates(&self, case: &Case) -> Vec<Formula> {
        let (grid, everywhere) = (&case.grid, Span::in_box(&case.grid));
        let steepness =
            grid.directions().map(|axis| self.height.derivative(Variable::Position(axis)).squared()).sum::<Formula>();
        let [low, high] = everywhere.range(&self.height, 0.0);
        let wavenumber: f64 = 2.0 * everywhere.range(&steepness, 0.0)[1].sqrt() / (high - low);
        let frequency: f64 = (self.gravity * wavenumber * (wavenumber * (high - grid.axes[UP].range[0])).tanh()).sqrt();
        let is_wave: bool = frequency.is_normal() && case.method.time.order() == 4;
        is_wave
            .then(|| (RATE_PER_FREQUENCY * frequency.min(self.typical_cfl_rate(grid) / 3.0)).into())
            .into_iter()
            .collect()
    }

    fn drives(&self) -> Vec<Formula> {
        vec![self.pressure.clone()]
    }
}
