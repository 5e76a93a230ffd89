//! Case files: TOML to a validated case.

mod acting;
mod arrays;
mod boundary;
mod builtin;
pub mod columns;
mod combinations;
mod define;
pub mod encoding;
mod expect;
mod files;
mod fluid;
mod flux;
mod format;
mod frames;
mod grid;
mod keys;
#[cfg(test)]
mod manual;
mod manufactured;
mod mapping;
pub mod method;
mod models;
mod openings;
mod origins;
mod output;
mod overrides;
pub mod points;
mod quantities;
mod reader;
mod rule;
mod schema;
mod settings;
mod span;
pub mod steering;
#[cfg(test)]
mod tests;
mod timing;
mod undefined;
pub mod values;
mod zones;

use std::any::Any;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

pub use arrays::Arrays;
pub use boundary::{Outlet, Side, SideKey, UP, side_keys};
pub use builtin::{BUILT_IN, built_in};
pub use define::{Depends, Scope, variables};
pub use expect::{Expectation, Moment, STATISTICS, Statistic};
pub use files::{COPIES, Input};
pub use fluid::{Exact, Fluid};
pub use flux::lets_in;
pub use format::Format;
pub use frames::{Series, View, ViewKind};
pub use keys::{Key, Kind, side_name};
pub use method::{Form, Method, PressureSolver, Projection, Viscous};
pub use models::WallModel;
pub use openings::Opening;
pub use output::{Outputs, Profile, Spectra};
pub use quantities::friction_names;
pub use reader::Node;
pub use rule::Rule;
pub use settings::{Condition, Exchange, HostMemory, Immersed, Scalar, Section, Settings};
pub use span::Span;
pub use steering::Steering;
pub use timing::{StepSize, Timing, USUAL_CFL};
pub use values::Schedule;
pub use zones::Zone;

use crate::formula::{Formula, Variable};
use crate::grid::Grid;
use crate::scheme::Space;

/// A flow problem that has been read and checked.
#[derive(Clone, Debug)]
pub struct Case {
    pub(crate) name: String,
    pub(crate) title: String,
    /// The TOML, with overrides applied.
    pub(crate) text: String,
    /// Those of `[define]`, by name.
    pub(crate) definitions: Vec<(String, Formula)>,
    /// All that a formula may use.
    pub(crate) names: Vec<(String, Formula)>,
    pub(crate) steering: Steering,
    pub(crate) grid: Grid,
    pub(crate) fluid: Fluid,
    /// By axis, the lower and the upper side; `None` where the axis is periodic.
    pub(crate) sides: [Option<[Side; 2]>; 3],
    pub(crate) openings: Vec<Opening>,
    pub(crate) initial: Vec<Formula>,
    /// A checkpoint that gives the initial velocity instead.
    pub(crate) initial_file: Option<PathBuf>,
    /// The other files that it was read from.
    pub(crate) inputs: Vec<Input>,
    /// Its text as an output folder holds it, which names the copies of those files.
    pub(crate) stored_text: String,
    pub(crate) exact: Option<Exact>,
    pub(crate) method: Method,
    pub(crate) timing: Timing,
    pub(crate) outputs: Outputs,
    pub(crate) expectations: Vec<Expectation>,
    /// These are the features' doing, but formulas, the step's limit and the outputs depend on them.
    pub(crate) scalars: Vec<Scalar>,
    pub(crate) immersed: Vec<Immersed>,
    pub(crate) zones: Vec<Zone>,
    pub(crate) has_surface: bool,
    /// The walls that may follow the law of the wall, as (axis, end).
    pub(crate) modelled_walls: Vec<(usize, usize)>,
    /// Whether the bodies may, so that the fluid slips along them.
    pub(crate) bodies_slip: bool,
    /// Of the features that the case uses.
    pub(crate) features: Vec<Arc<dyn Settings>>,
    origins: Vec<(Variable, f64)>,
    /// By key, those that vary in space or time.
    pub(crate) formulas: Vec<(String, Formula)>,
}

impl Case {
    pub(crate) fn add(&mut self, settings: impl Settings) {
        self.features.push(Arc::new(settings));
    }

    /// The definitions that are numbers, under some changes.
    pub(crate) fn parameters(&self, changes: &[f64]) -> BTreeMap<String, f64> {
        let numbers = self.definitions.iter().filter(|entry| entry.1.unsteered().as_constant().is_some());
        numbers.map(|(name, formula)| (name.clone(), formula.tape().under(changes, [0.0; 3], 0.0)[0])).collect()
    }

    /// All that are no constants.
    pub(crate) fn formulas(&self) -> impl Iterator<Item = &Formula> {
        self.formulas.iter().chain(&self.definitions).map(|entry| &entry.1)
    }

    /// Those of one feature, if the case uses it.
    pub(crate) fn settings<T: Settings>(&self) -> Option<&T> {
        self.features.iter().find_map(|settings| (settings.as_ref() as &dyn Any).downcast_ref())
    }

    /// The paths of the outputs that are named after something in the case, without numbers and extensions.
    pub(crate) fn file_stems(&self) -> Vec<String> {
        let frames = self.outputs.frames.iter().map(|series| format!("frames/{}_", series.name));
        let movies = self.outputs.frames.iter().filter(|series| series.is_animated).map(|series| series.name.clone());
        let lines = self.outputs.lines.iter().map(|line| format!("lines/{}", line.name));
        let of_features = self.features.iter().flat_map(|settings| settings.file_names());
        movies
            .chain(frames)
            .chain(lines)
            .chain(
                self.outputs
                    .arrays
                    .iter()
                    .flat_map(|arrays| &arrays.snapshots.names)
                    .map(|name| format!("arrays.zarr/{name}")),
            )
            .chain(of_features.filter_map(|name| Some(name.rsplit_once('.')?.0.to_owned())))
            .collect()
    }

    /// The scheme of the divergence, the gradient and diffusion. See [`crate::scheme::AxisOperators::narrowed`].
    pub(crate) fn elliptic_space(&self) -> Space {
        if self.has_coefficients() { Space::Central2 } else { self.method.space }
    }

    /// Whether diffusion or the pressure equation has coefficients that vary.
    pub(crate) fn has_coefficients(&self) -> bool {
        !self.immersed.is_empty() || self.has_varying_diffusion() || self.has_losses()
    }

    /// The velocity, by its first component, and the scalars.
    pub(crate) fn diffused(&self) -> impl Iterator<Item = Variable> + use<> {
        [Variable::Velocity(0)].into_iter().chain((0..self.scalars.len()).map(Variable::Scalar))
    }

    pub(crate) fn has_varying_diffusion(&self) -> bool {
        self.diffused().any(|variable| self.varying_diffusivity(variable).is_some())
    }

    /// Of the velocity or a scalar.
    pub(crate) fn varying_diffusivity(&self, variable: Variable) -> Option<&Formula> {
        match variable {
            Variable::Scalar(index) => self.scalars[index].varying_diffusivity.as_ref(),
            _ => self.fluid.varying_viscosity.as_ref(),
        }
    }

    /// The viscosity or a diffusivity if it is the same everywhere, and zero if it varies.
    pub(crate) fn even_diffusivity(&self, variable: Variable) -> f64 {
        match variable {
            _ if self.varying_diffusivity(variable).is_some() => 0.0,
            Variable::Scalar(index) => self.scalars[index].diffusivity,
            _ => self.fluid.viscosity,
        }
    }

    /// Whether a body gives its own points a scalar's value. Otherwise its cut cells are finite volumes, with a flux through the wall.
    pub(crate) fn imposes(&self, body: &Immersed, index: usize) -> bool {
        body.scalars[index].value().is_some() && !self.bodies_slip
    }

    /// Whether any body conducts a scalar.
    pub(crate) fn is_conducted(&self, index: usize) -> bool {
        self.immersed.iter().any(|body| matches!(body.scalars[index], Exchange::Conduction { .. }))
    }

    /// All that the features add to a variable's rate of change by formulas.
    pub(crate) fn added_source(&self, variable: Variable) -> Formula {
        let all = self.features.iter().flat_map(|settings| settings.sources());
        all.filter(|source| source.0 == variable).map(|source| source.1).sum()
    }

    /// Whether the velocity moves anything, and so limits the step.
    pub(crate) fn has_convection(&self) -> bool {
        !self.fluid.is_stokes || self.features.iter().any(|settings| settings.is_convected())
    }
}
