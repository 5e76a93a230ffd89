//! `[surface]`.

use super::combinations::Rule;
use super::define::{Depends, Scope};
use super::method::{FORMS, PROJECTIONS, SOLVERS, VISCOUS};
use super::reader::Node;
use super::{Case, Form, PressureSolver, Projection, Viscous, side_name};
use crate::error::Result;
use crate::formula::{Formula, Variable};
use crate::grid::{Grid, Place};
use crate::scheme::{Space, TimeScheme};

/// The axis that gravity acts against.
pub const UP: usize = 1;

#[derive(Clone, Debug)]
pub struct Surface {
    pub gravity: f64,
    /// The y of the surface at the start.
    pub height: Formula,
    /// Of position, time and the elevation.
    pub pressure: Formula,
}

impl Surface {
    /// A bound on the frequency of the shortest wave, where the surface is near the centre `row`.
    pub fn fastest_wave(&self, grid: &Grid, row: usize) -> f64 {
        let across = grid.directions().filter(|&axis| axis != UP);
        let square: f64 = across.map(|axis| 4.0 / grid.axes[axis].width_range()[0].powi(2)).sum();
        // The wave moves the fluid down to 1/k, and at least one cell of it.
        let moved: f64 = grid.axes[UP].offset(Place::Centre, row as isize).min(1.0 / square.sqrt());
        (self.gravity * square * (moved + grid.axes[UP].spacing(Place::Centre, row as isize))).sqrt()
    }

    /// [`Self::fastest_wave`] at the start, in the middle of the box.
    pub fn usual_wave(&self, grid: &Grid) -> f64 {
        let middle: [f64; 3] = grid.axes.each_ref().map(|axis| axis.range[0] + axis.length() / 2.0);
        let depth: f64 = self.height.tape().at(middle, 0.0)[0] - grid.axes[UP].range[0];
        self.fastest_wave(grid, grid.axes[UP].point_before(Place::Centre, depth).max(1) as usize)
    }
}

pub fn read(root: &Node, scope: &Scope) -> Result<Option<Surface>> {
    root.optional("surface", |node| {
        node.with_keys(&["gravity", "height", "pressure"])?;
        let gravity: f64 = scope.positive(&node.require("gravity", "gravity = 9.81")?)?;
        let given: Node = node.require("height", "height = \"0.01*cos(x)\"")?;
        let height: Formula = scope.formula(&given, Depends::SpaceAndTime)?;
        if height.any_leaf(|variable| *variable == Variable::Position(UP)) {
            return Err(given.error("the height is the y of the surface, so it cannot depend on y", "remove y"));
        }
        let pressure: Option<Formula> =
            node.optional("pressure", |given| scope.formula(given, Depends::SpaceAndTime))?;
        let on_surface =
            |variable: Variable| (variable == Variable::Position(UP)).then(|| Formula::leaf(Variable::Elevation));
        Ok(Surface { gravity, height, pressure: pressure.map_or(Formula::zero(), |given| given.replacing(on_surface)) })
    })
}

/// Refuses what cannot be combined with a surface.
pub fn check(root: &Node, case: &Case) -> Result<()> {
    let (method, rule) = (case.method, Rule { root, subject: "a free surface" });
    rule.takes("form", &FORMS, method.form, &[Form::Staggered])?;
    rule.takes("space", &Space::NAMES, method.space, &[Space::Central2])?;
    let schemes = [TimeScheme::Rk4, TimeScheme::Rk3, TimeScheme::SspRk3, TimeScheme::WilliamsonRk3];
    rule.takes("time", &TimeScheme::NAMES, method.time, &schemes)?;
    rule.takes("viscous", &VISCOUS, method.viscous, &[Viscous::Auto, Viscous::Explicit])?;
    rule.takes("projection", &PROJECTIONS, method.projection, &[Projection::PressureFree])?;
    rule.takes("pressure", &SOLVERS, method.pressure, &[PressureSolver::Auto, PressureSolver::Multigrid])?;
    rule.excludes(&["scalar", "body", "grid.map", "fluid.velocity", "fluid.mean_velocity", "output.averages"])?;
    for (axis, end) in case.grid.sides() {
        let is_open: bool = case.sides[axis].as_ref().is_some_and(|sides| sides[end].is_open(axis));
        let key = format!("boundary.{}", side_name(axis, end));
        rule.require(!is_open, &key, "cannot have a flow through a side", "use wall, slip or periodic")?;
    }
    let is_below: bool = case.outputs.wall_shear.iter().all(|&side| side == (UP, 0));
    rule.require(is_below, "output.wall_shear", "has wall shear on the bottom only", "keep y_min alone")
}
