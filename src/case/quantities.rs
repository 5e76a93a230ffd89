//! The names of the quantities that a case reports.

use super::{Case, side_name};
use crate::formula::{AXIS_NAMES, VELOCITY_NAMES};

impl Case {
    /// The velocity components, and the pressure.
    pub(crate) fn field_names(&self) -> Vec<&'static str> {
        VELOCITY_NAMES[..self.grid.dimensions].iter().copied().chain(["p"]).collect()
    }

    /// The columns of the history.
    pub(crate) fn history_names(&self) -> Vec<String> {
        let mut names: Vec<String> = ["kinetic_energy", "enstrophy", "divergence_max"].map(String::from).into();
        if let Some(exact) = &self.exact {
            let known = self.field_names().into_iter().filter(|&name| name != "p" || exact.pressure.is_some());
            let known = known.chain(exact.streamfunction.iter().map(|_| "streamfunction"));
            names.extend(known.flat_map(|name| ["max", "rms"].map(|norm| format!("error_{name}_{norm}"))));
        }
        if self.grid.dimensions == 2 {
            names.extend(["streamfunction_min", "streamfunction_max"].map(String::from));
        }
        names.extend(
            (0..3)
                .filter(|&axis| self.fluid.mean_velocity[axis].is_some())
                .map(|axis| format!("driving_force_{}", AXIS_NAMES[axis])),
        );
        for (probe, _) in &self.outputs.probes {
            names.extend(self.field_names().iter().map(|name| format!("probe.{probe}.{name}")));
        }
        names
    }

    /// Those of the history, and those that only the summary has.
    pub(crate) fn quantity_names(&self) -> Vec<String> {
        let mut names: Vec<String> = self.history_names();
        let axes: &[&str] = &AXIS_NAMES[..self.grid.dimensions];
        if self.grid.dimensions == 2 {
            names.extend(["min_x", "min_y", "max_x", "max_y"].map(|what| format!("streamfunction_{what}")));
        }
        for line in &self.outputs.lines {
            for extreme in self
                .field_names()
                .iter()
                .flat_map(|name| ["min", "max"].map(|which| format!("line.{}.{name}_{which}", line.name)))
            {
                names.extend(axes.iter().map(|axis| format!("{extreme}_{axis}")).chain([extreme.clone()]));
            }
        }
        for &(axis, end) in &self.outputs.wall_shear {
            names.extend(
                ["shear_mean", "separation", "reattachment", "bubble_length"]
                    .map(|what| format!("wall.{}.{what}", side_name(axis, end))),
            );
        }
        names
    }
}
