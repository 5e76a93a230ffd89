//! What cannot be combined. A method is refused where it does not apply, and never replaced by another.

use super::method::{CONVECTIONS, FORMS, PROJECTIONS, SOLVERS, VISCOUS};
use super::reader::Node;
use super::{Case, Form, PressureSolver, Projection, Side, Viscous, side_name};
use crate::error::{Error, Result, word_for};
use crate::formula::AXIS_NAMES;
use crate::scheme::{Space, TimeScheme};

/// The widest closure on the nodes has eight points.
const LEAST_NODAL_CELLS: usize = 8;

/// Refuses things on behalf of one part of a case.
pub struct Rule<'a> {
    pub root: &'a Node<'a>,
    /// What has the limits, as in "the collocated form".
    pub subject: &'a str,
}

impl Rule<'_> {
    /// Blames the dotted `key`, or as much of it as the case has.
    pub fn error(&self, key: &str, fault: &str, help: &str) -> Error {
        let mut node: Node = self.root.clone();
        for part in key.split('.') {
            let Some(inner) = node.get(part) else { break };
            node = inner;
        }
        node.error(format!("{} {fault}", self.subject), help)
    }

    pub fn require(&self, holds: bool, key: &str, fault: &str, help: &str) -> Result<()> {
        holds.then_some(()).ok_or_else(|| self.error(key, fault, help))
    }

    /// The key of `[method]` must have one of the `allowed` meanings.
    pub fn takes<T: Copy + PartialEq>(
        &self,
        key: &str,
        words: &[(&'static str, T)],
        actual: T,
        allowed: &[T],
    ) -> Result<()> {
        let choices: Vec<&str> = allowed.iter().map(|&meaning| word_for(words, meaning)).collect();
        self.require(
            allowed.contains(&actual),
            &format!("method.{key}"),
            &format!("cannot take {key} = \"{}\"", word_for(words, actual)),
            &format!("set method.{key} to {}", choices.join(" or ")),
        )
    }

    /// The case must have none of the dotted `keys`.
    pub fn excludes(&self, keys: &[&str]) -> Result<()> {
        keys.iter().try_for_each(|key| {
            let is_given: bool = key.split('.').try_fold(self.root.clone(), |node, part| node.get(part)).is_some();
            self.require(!is_given, key, &format!("cannot have `{key}`"), "remove it")
        })
    }

    fn uniform(&self, case: &Case) -> Result<()> {
        case.grid.axes.iter().zip(AXIS_NAMES).try_for_each(|(axis, name)| {
            let help = format!("set grid.{name}.stretch = 0, or take another method");
            self.require(axis.uniform, &format!("grid.{name}"), "needs cells of one width along each axis", &help)
        })
    }
}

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
        rule("this method").require(case.can_level_outflows(), &key, "cannot hold an outflow at a pressure", help)?;
    }
    for (index, scalar) in case.scalars.iter().enumerate() {
        let (Some([low, high]), [least, most]) = (scalar.bounds, case.given_range(index)) else { continue };
        let slack: f64 = 1e-9 * (most - least) + 1e-14 * most.abs();
        let fault = format!("is given values from {least:.6} to {most:.6}, which are outside its bounds");
        let help: &str = "widen the bounds, or change its `initial` value or its sides";
        let key = format!("scalar.{}.bounds", scalar.name);
        rule("this scalar").require(low <= least + slack && most - slack <= high, &key, &fault, help)?;
    }
    if case.surface.is_some() {
        super::surface::check(root, case)?;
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
    let needs_faces = [
        (!case.scalars.is_empty(), "a scalar"),
        (!case.bodies.is_empty(), "a body"),
        (case.fluid.is_prescribed, "a prescribed velocity"),
    ];
    for (_, subject) in needs_faces.into_iter().filter(|feature| feature.0) {
        rule(subject).takes("form", &FORMS, method.form, &[Form::Staggered])?;
    }
    if !case.bodies.is_empty() {
        rule("a body").require(
            !case.fluid.is_prescribed,
            "fluid.velocity",
            "cannot change a prescribed velocity",
            "remove one",
        )?;
        rule("a body").require(
            case.fluid.viscosity > 0.0,
            "fluid.viscosity",
            "has no slip, so it needs viscosity",
            "make it above zero",
        )?;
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
        rule.excludes(&["particles", "fluid.mean_velocity", "output.wall_shear", "output.averages"])?;
    }
    match method.form {
        Form::Staggered if method.projection == Projection::NinePoint => {
            let rule: Rule = rule("the nine-point projection");
            rule.require(case.grid.dimensions == 2, "grid.z", "is two-dimensional", "take another projection")?;
            rule.uniform(case)?;
            is_direct(&rule)?;
        }
        Form::Staggered => {}
        Form::Collocated if method.time.is_backward() => {
            let rule: Rule = rule("Fournié and Rigal's method");
            rule.takes("space", &Space::NAMES, method.space, &[Space::Compact4])?;
            rule.takes("projection", &PROJECTIONS, method.projection, &[Projection::Incremental])?;
            viscous(&rule, Viscous::Implicit)?;
            rule.uniform(case)?;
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
            rule.uniform(case)?;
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
