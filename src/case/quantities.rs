//! The names of the quantities that a case reports.

use super::{Case, Form, Moment, STATISTICS, side_name};
use crate::formula::{AXIS_NAMES, Average, Formula, Primitive, VELOCITY_NAMES, Variable};

/// Of a wall's friction velocity, and of its first centre's height in wall units.
pub fn friction_names((axis, end): (usize, usize)) -> [String; 2] {
    ["friction_velocity", "y_plus"].map(|what| format!("wall.{}.{what}", side_name(axis, end)))
}

impl Case {
    /// Whether the mean stress on each wall is measured.
    pub(crate) fn has_wall_friction(&self) -> bool {
        self.method.form == Form::Staggered && !self.has_surface && !self.fluid.is_prescribed
    }

    /// Without viscosity there are no wall units.
    fn friction_names(&self) -> Vec<String> {
        let walls = self.walls().into_iter().filter(|_| self.has_wall_friction());
        let (speeds, heights): (Vec<String>, Vec<String>) = walls.map(|wall| friction_names(wall.0).into()).unzip();
        speeds.into_iter().chain(heights.into_iter().filter(|_| self.fluid.viscosity > 0.0)).collect()
    }

    /// The velocity components, the pressure, the scalars and the elevation.
    pub(crate) fn fields(&self) -> Vec<(&str, Variable)> {
        let velocity = self.grid.directions().map(|axis| (VELOCITY_NAMES[axis], Variable::Velocity(axis)));
        let scalars =
            self.scalars.iter().enumerate().map(|(index, scalar)| (scalar.name.as_str(), Variable::Scalar(index)));
        velocity
            .chain([("p", Variable::Pressure)])
            .chain(scalars)
            .chain(self.has_surface.then_some(("elevation", Variable::Elevation)))
            .collect()
    }

    /// The time means and fluctuations, if it has averages.
    pub(crate) fn averaged_fields(&self) -> Vec<(&str, Variable)> {
        let is_modelled: bool = self.features.iter().any(|settings| settings.models_eddies());
        let named = self.names.iter().filter(|entry| !self.definitions.iter().any(|own| own.0 == entry.0));
        let mut all: Vec<(&str, Variable)> =
            named.filter_map(|(name, formula)| Some((name.as_str(), *formula.as_leaf()?))).collect();
        all.retain(|field| matches!(field.1, Variable::Averaged(average) if is_modelled || !matches!(average, Average::Modelled(_))));
        all
    }

    pub(crate) fn line_fields(&self) -> Vec<(&str, Variable)> {
        [self.fields(), self.averaged_fields()].concat()
    }

    /// The arrays that a file for ParaView can have, and the variable of each component; `None` is zero.
    pub(crate) fn vtk_arrays(&self) -> Vec<(String, Vec<Option<Variable>>)> {
        let vector =
            |of: fn(usize) -> Variable| (0..3).map(|axis| (axis < self.grid.dimensions).then_some(of(axis))).collect();
        let mut all: Vec<(&str, Vec<Option<Variable>>)> = vec![
            ("velocity", vector(Variable::Velocity)),
            ("pressure", vec![Some(Variable::Pressure)]),
            ("vorticity", self.grid.rotations().map(|axis| Some(Variable::Vorticity(axis))).collect()),
            ("Q", vec![Some(Variable::Criterion)]),
        ];
        let level = (self.has_surface || !self.immersed.is_empty()).then_some(("level", Variable::SignedDistance));
        let others =
            self.fields().into_iter().skip(self.grid.dimensions + 1).chain(level).chain(self.averaged_fields());
        all.extend(others.map(|(name, variable)| (name, vec![Some(variable)])));
        all.extend(
            self.outputs.averages.map(|_| {
                ("mean_velocity", vector(|axis| Variable::Averaged(Average::Mean(Primitive::Velocity(axis)))))
            }),
        );
        all.into_iter().map(|(name, components)| (name.to_owned(), components)).collect()
    }

    /// Above a surface, the extremes would be those of no fluid.
    pub(crate) fn has_streamfunction(&self) -> bool {
        self.grid.dimensions == 2 && !self.has_surface
    }

    pub(crate) fn field_names(&self) -> Vec<&str> {
        self.fields().into_iter().map(|field| field.0).collect()
    }

    pub(crate) fn exact_solution(&self, variable: Variable) -> Option<&Formula> {
        match variable {
            Variable::Velocity(axis) => Some(&self.exact.as_ref()?.velocity[axis]),
            Variable::Pressure => self.exact.as_ref()?.pressure.as_ref(),
            Variable::Scalar(index) => self.scalars[index].exact.as_ref(),
            _ => None,
        }
    }

    /// Each field at the first probe, then each at the second, and so on.
    pub(crate) fn probe_names(&self) -> Vec<String> {
        let fields: Vec<&str> = self.field_names();
        let probes = self.outputs.probes.iter();
        probes.flat_map(|(probe, _)| fields.iter().map(move |field| format!("probe.{probe}.{field}"))).collect()
    }

    /// The columns of the history.
    pub(crate) fn history_names(&self) -> Vec<String> {
        let mut names: Vec<String> = ["kinetic_energy", "enstrophy", "divergence_max"].map(String::from).into();
        let known =
            self.fields().into_iter().filter(|field| self.exact_solution(field.1).is_some()).map(|field| field.0);
        let known = known.chain(
            self.exact
                .iter()
                .filter(|exact| exact.streamfunction.is_some() && self.has_streamfunction())
                .map(|_| "streamfunction"),
        );
        names.extend(known.flat_map(|name| ["max", "rms"].map(|norm| format!("error_{name}_{norm}"))));
        if self.has_streamfunction() {
            names.extend(["streamfunction_min", "streamfunction_max"].map(String::from));
        }
        names.extend(
            (0..3)
                .filter(|&axis| self.fluid.mean_velocity[axis].is_some())
                .map(|axis| format!("driving_force_{}", AXIS_NAMES[axis])),
        );
        names.extend(self.features.iter().flat_map(|settings| settings.history_names(self)));
        names.extend(self.probe_names());
        names.extend(["dissipation", "damping_share"].map(String::from));
        if self.features.iter().any(|settings| settings.is_turbulent()) {
            names.push("total_dissipation".into());
            names.extend(self.friction_names());
        }
        names
    }

    /// The quantities that statistics are taken of, and the times that cover all of those.
    pub(crate) fn sampled(&self) -> (Vec<String>, Vec<[f64; 2]>) {
        let expected = self.expectations.iter().filter_map(|expectation| match expectation.moment {
            Moment::During(_, window) => Some((&expectation.quantity, window)),
            _ => None,
        });
        let (subjects, mut windows): (Vec<&String>, Vec<[f64; 2]>) = expected.unzip();
        let mut names: Vec<String> = self.history_names();
        names.retain(|name| self.outputs.statistics.is_some() || subjects.contains(&name));
        windows.extend(self.outputs.statistics);
        (names, windows)
    }

    /// Those of the history, and those that only the summary has.
    pub(crate) fn quantity_names(&self) -> Vec<String> {
        let mut names: Vec<String> = self.history_names();
        if self.outputs.statistics.is_some() {
            for name in self.history_names() {
                names.extend(STATISTICS[..5].iter().map(|(statistic, _)| format!("{name}.{statistic}")));
            }
        }
        names.extend(self.features.iter().flat_map(|settings| settings.summary_names(self)));
        if !self.features.iter().any(|settings| settings.is_turbulent()) {
            names.push("total_dissipation".into());
            names.extend(self.friction_names());
        }
        let probes = self.outputs.spectra.iter().flat_map(|spectra| &spectra.probes);
        names.extend(probes.map(|(name, _)| format!("spectrum.{name}")));
        let axes: &[&str] = &AXIS_NAMES[..self.grid.dimensions];
        if self.has_streamfunction() {
            names.extend(["min_x", "min_y", "max_x", "max_y"].map(|what| format!("streamfunction_{what}")));
        }
        for line in &self.outputs.lines {
            for extreme in self
                .line_fields()
                .iter()
                .flat_map(|(name, _)| ["min", "max"].map(|which| format!("line.{}.{name}_{which}", line.name)))
            {
                names.extend(axes.iter().map(|axis| format!("{extreme}_{axis}")).chain([extreme.clone()]));
            }
        }
        for &(axis, end) in &self.outputs.wall_shear {
            names.extend(
                ["shear_mean", "separation", "reattachment", "bubble_length"]
                    .into_iter()
                    .chain((self.grid.dimensions == 3).then_some("cross_shear_mean"))
                    .map(|what| format!("wall.{}.{what}", side_name(axis, end))),
            );
        }
        names
    }
}
