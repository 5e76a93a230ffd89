//! What cannot be combined. A method is refused where it does not apply, and never replaced by another.

use super::method::{CONVECTIONS, FORMS, PROJECTIONS, SOLVERS, VISCOUS};
use super::reader::Node;
use super::rule::Rule;
use super::{Case, Form, PressureSolver, Projection, Side, Viscous, side_name};
use crate::error::Result;
use crate::formula::AXIS_NAMES;
use crate::scheme::{Space, TimeScheme};

/// The widest closure on the nodes has eight points.
const LEAST_NODAL_CELLS: usize = 8;

pub fn check(root: &Node, case: &Case) -> Result<()> {
    let (method, rule) = (case.method, |subject: &'static str| Rule { root, subject });
    let has_side = |kind: fn(&Side) -> bool| case.sides.iter().flatten().flatten().any(kind);
    let (slips, flows_out) = (has_side(|side| matches!(side, Side::Slip)), has_side(|side| side.is_outflow()));
    let is_direct = |rule: &Rule| {
        rule.takes("pressure", &SOLVERS, method.pressure, &[PressureSolver::Auto, PressureSolver::Direct])
    };
    let viscous = |rule: &Rule, only: Viscous| rule.takes("viscous", &VISCOUS, method.viscous, &[Viscous::Auto, only]);

    for (axis, end, _) in case.each_side().filter(|side| side.2.pressure().is_some()) {
        let key = format!("boundary.{}.pressure", side_name(axis, end));
        let help: &str = "remove the pressure, or take a staggered method other than tian-2011";
        rule("this method").require(
            case.can_hold_outflow_pressures(),
            &key,
            "cannot hold an outflow at a pressure",
            help,
        )?;
    }
    if !case.openings.is_empty() {
        let rule: Rule = rule("an opening");
        rule.takes("form", &FORMS, method.form, &[Form::Staggered])?;
        rule.require(
            method.projection != Projection::NinePoint,
            "method",
            "needs another projection than the nine-point one",
            "take the default method",
        )?;
        rule.excludes(&["fluid.velocity", "surface"])?;
    }
    match method.time {
        TimeScheme::CrankNicolson => {
            rule("crank-nicolson").takes("form", &FORMS, method.form, &[Form::Streamfunction])?
        }
        time if time.is_backward() => {
            rule("a bdf time scheme").takes("form", &FORMS, method.form, &[Form::Collocated])?
        }
        _ => {}
    }
    if case.fluid.is_prescribed {
        rule("a prescribed velocity").takes("form", &FORMS, method.form, &[Form::Staggered])?;
    }
    if case.grid.mapping.is_some() {
        let rule: Rule = rule("a curvilinear grid");
        rule.takes("form", &FORMS, method.form, &[Form::Collocated])?;
        rule.require(
            !method.time.is_backward(),
            "method.time",
            "needs an explicit time scheme",
            "use the preset wilson-1998",
        )?;
        rule.takes("pressure", &SOLVERS, method.pressure, &[PressureSolver::Auto, PressureSolver::Multigrid])?;
        rule.takes("convection", &CONVECTIONS, method.is_advective, &[true])?;
        rule.require(!slips && !flows_out, "boundary", "has no slip or outflow side", "give the velocity there")?;
        rule.excludes(&["fluid.mean_velocity", "fluid.superficial_velocity", "output.wall_shear"])?;
    }
    match method.form {
        Form::Staggered if method.projection == Projection::NinePoint => {
            let rule: Rule = rule("the nine-point projection");
            rule.require(case.grid.dimensions == 2, "grid.z", "is two-dimensional", "take another projection")?;
            rule.uniform(&case.grid)?;
            is_direct(&rule)?;
        }
        Form::Staggered => {}
        Form::Collocated if method.time.is_backward() => {
            let rule: Rule = rule("Fournié and Rigal's method");
            rule.takes("space", &Space::NAMES, method.space, &[Space::Compact4])?;
            rule.takes("projection", &PROJECTIONS, method.projection, &[Projection::Incremental])?;
            viscous(&rule, Viscous::Implicit)?;
            rule.uniform(&case.grid)?;
            is_direct(&rule)?;
            rule.require(!slips, "boundary", "has no slip side", "use a wall, or an explicit time scheme")?;
        }
        Form::Collocated => {
            let rule: Rule = rule("the collocated form with an explicit time scheme");
            rule.takes("space", &Space::NAMES, method.space, &[Space::Compact4, Space::Compact6])?;
            rule.takes("projection", &PROJECTIONS, method.projection, &[Projection::PressureFree])?;
            viscous(&rule, Viscous::Explicit)?;
        }
        Form::Streamfunction => {
            let rule: Rule = rule("the streamfunction form");
            rule.require(case.grid.dimensions == 2, "grid.z", "is two-dimensional", "take another method")?;
            rule.takes("space", &Space::NAMES, method.space, &[Space::Upwind5])?;
            rule.takes("time", &TimeScheme::NAMES, method.time, &[TimeScheme::CrankNicolson])?;
            let is_projected: bool = root.get("method").is_some_and(|method| method.get("projection").is_some());
            rule.require(!is_projected, "method.projection", "has no projection", "remove the key")?;
            viscous(&rule, Viscous::Implicit)?;
            rule.uniform(&case.grid)?;
            is_direct(&rule)?;
            rule.require(!slips && !flows_out, "boundary", "has no slip or outflow side", "give the velocity there")?;
        }
    }
    for (axis, name) in case.grid.axes[case.grid.directions()].iter().zip(AXIS_NAMES) {
        let fits: bool = (method.form == Form::Staggered && method.projection != Projection::NinePoint)
            || axis.periodic
            || axis.cells >= LEAST_NODAL_CELLS;
        let fault = format!("needs {LEAST_NODAL_CELLS} cells or more between two sides");
        rule("this method").require(fits, &format!("grid.{name}.cells"), &fault, "use more cells")?;
    }
    Ok(())
}
