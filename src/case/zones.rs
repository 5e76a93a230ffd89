//! What the rest of the solver must know of the zones.

use super::{Case, Form, Projection};
use crate::formula::{Formula, Variable};
use crate::grid::{CENTRES, Region};

#[derive(Clone, Debug)]
pub struct Zone {
    pub name: String,
    pub force: Vec<Formula>,
    /// By scalar.
    pub sources: Vec<Formula>,
    /// By axis: the ends of the cells that it has a part of.
    pub bounds: [[f64; 2]; 3],
    /// Those cells, and a few around.
    pub region: Region,
    pub volume: f64,
    /// By axis: whether its shape is the same all along that.
    pub is_even: [bool; 3],
}

impl Zone {
    /// Whether a component of its force depends on that of the velocity.
    pub fn has_loss(&self) -> bool {
        self.force.iter().enumerate().any(|(axis, force)| !force.derivative(Variable::Velocity(axis)).is_zero())
    }

    /// In its middle, with the fluid at rest.
    fn typical(&self, formula: &Formula) -> Formula {
        formula.replacing(|variable| match variable {
            Variable::Position(axis) => Some(self.bounds[axis][0].midpoint(self.bounds[axis][1]).into()),
            Variable::Velocity(_) => Some(Formula::zero()),
            _ => None,
        })
    }
}

impl Case {
    /// Whether the projection allows for the zones' losses, so that they need not shorten the step.
    pub(crate) fn has_losses(&self) -> bool {
        let can: bool = self.method.form == Form::Staggered && self.method.projection == Projection::Incremental;
        can && !self.has_surface && self.zones.iter().any(Zone::has_loss)
    }

    /// The rates of those losses.
    pub(crate) fn loss_rates(&self) -> impl Iterator<Item = Formula> {
        let own = |(axis, force): (usize, &Formula)| force.derivative(Variable::Velocity(axis));
        self.zones.iter().filter(|_| self.has_losses()).flat_map(move |zone| zone.force.iter().enumerate().map(own))
    }

    /// Around the zones that have one.
    pub(crate) fn lossy_region(&self) -> Region {
        let regions = self.zones.iter().filter(|zone| zone.has_loss()).map(|zone| zone.region.clone());
        regions.reduce(|a, b| a.around(&b)).unwrap_or(self.grid.whole(CENTRES))
    }

    /// Along an axis: a force on the whole length of the box that has the zones' rise in pressure.
    pub(crate) fn zone_drive(&self, axis: usize) -> Formula {
        let of_zone = |zone: &Zone| {
            let across = self.grid.directions().filter(|&other| other != axis);
            let thickness: f64 =
                across.fold(zone.volume, |size, other| size / (zone.bounds[other][1] - zone.bounds[other][0]));
            zone.typical(&zone.force[axis]).abs() * (thickness / self.grid.axes[axis].length())
        };
        self.zones.iter().map(of_zone).sum()
    }

    /// The size of what the zones add to a scalar: inside them, and as a mean over the box.
    pub(crate) fn zone_source(&self, index: usize) -> [Formula; 2] {
        let sizes = || {
            self.zones.iter().map(|zone| (zone.typical(&zone.sources[index]).abs(), zone.volume / self.grid.volume()))
        };
        [sizes().map(|size| size.0).sum(), sizes().map(|(size, share)| size * share).sum()]
    }
}
