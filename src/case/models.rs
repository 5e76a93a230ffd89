//! Whether a case takes the models of walls and of turbulence without naming them.

use super::{Case, Form, Node};

/// Where a wall or a body follows the law of the wall.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum WallModel {
    /// Where the grid does not resolve its layer.
    Auto,
    LogLaw,
    NoSlip,
    /// A body without friction.
    Slip,
}

impl Case {
    /// See [`super::Rule::plain_flow`].
    pub(crate) fn is_plain_flow(&self) -> bool {
        self.method.form == Form::Staggered && !self.fluid.is_prescribed && !self.has_surface && !self.fluid.is_stokes
    }

    /// A preset is its paper's method and no more.
    pub(crate) fn takes_models(&self, root: &Node) -> bool {
        self.is_plain_flow() && root.get("method").is_none_or(|method| method.get("preset").is_none())
    }

    /// Whether the flow is started or fed by something whose speed no formula of the case shows.
    pub(crate) fn has_unforeseen_speed(&self, root: &Node) -> bool {
        let keys = [["initial", "file"], ["initial", "spectrum"], ["initial", "table"], ["turbulence", "forcing"]];
        keys.iter().any(|[table, key]| root.get(table).is_some_and(|table| table.get(key).is_some()))
    }

    pub(crate) fn has_wall_law(&self) -> bool {
        self.bodies_slip || !self.modelled_walls.is_empty()
    }
}
