//! What a feature adds to a case: its keys, and the little that the rest of the solver must know of it.

use std::any::Any;
use std::fmt::Debug;
use std::panic::RefUnwindSafe;

use glam::DVec3;

use super::Case;
use super::define::Scope;
use super::keys::Key;
use super::reader::Node;
use crate::error::Result;
use crate::formula::{Formula, Variable};
use crate::grid::Grid;

/// Names, each with what it stands for in a formula.
type Variables = Vec<(String, Variable)>;

/// A feature's part of the case file. Each function is given the root of the file.
#[derive(Clone, Copy, Debug)]
pub struct Section {
    pub keys: fn() -> Vec<Key>,
    /// The names that it adds to formulas.
    pub variables: fn(&Node) -> Result<Variables>,
    /// Adds its [`Settings`] to a case that uses it. The common tables and the earlier features have been read.
    pub read: fn(&Node, &Scope, &mut Case) -> Result<()>,
}

/// What a feature has read from its keys.
#[expect(unused_variables, reason = "a default does nothing with its arguments")]
pub trait Settings: Any + Debug + Send + Sync + RefUnwindSafe {
    /// Refuses what the feature cannot be combined with, once the whole case has been read.
    fn check(&self, root: &Node, case: &Case) -> Result<()> {
        Ok(())
    }

    /// What is allowed, but probably a mistake.
    fn warnings(&self, case: &Case) -> Vec<String> {
        Vec::new()
    }

    /// The quantities that it adds to the history.
    fn history_names(&self, case: &Case) -> Vec<String> {
        Vec::new()
    }

    /// Those that only the summary has.
    fn summary_names(&self, case: &Case) -> Vec<String> {
        Vec::new()
    }

    /// What the stored values of its variables count from.
    fn origins(&self, case: &Case) -> Vec<(Variable, f64)> {
        Vec::new()
    }

    /// Whether the velocity moves it, and so limits the step even without convection.
    fn is_convected(&self) -> bool {
        false
    }

    /// Whether it marks the flow as turbulent, whose history then has the total dissipation and the friction velocities.
    fn is_turbulent(&self) -> bool {
        false
    }

    /// Whether it stands for the eddies that are too small for the grid.
    fn models_eddies(&self) -> bool {
        false
    }

    /// About what it adds to the CFL rate.
    fn typical_cfl_rate(&self, grid: &Grid) -> f64 {
        0.0
    }

    /// The rates at which it makes something decay, which the step must follow.
    fn decay_rates(&self, case: &Case) -> Vec<Formula> {
        Vec::new()
    }

    /// What it adds to the rate of change of some variables, as formulas.
    fn sources(&self) -> Vec<(Variable, Formula)> {
        Vec::new()
    }

    /// Whether it is a source of a scalar, which may then leave the range that it is given.
    fn drives_scalar(&self, index: usize) -> bool {
        self.sources().iter().any(|source| source.0 == Variable::Scalar(index))
    }

    fn host_memory(&self, grid: &Grid) -> HostMemory {
        HostMemory::default()
    }

    /// The paths of the files that it writes, with the first of each numbered series.
    fn file_names(&self) -> Vec<String> {
        Vec::new()
    }

    /// Its formulas that act on the flow. The step follows their changes in time.
    fn drives(&self) -> Vec<Formula> {
        Vec::new()
    }
}

/// The bytes that a feature takes on the host, besides its fields.
#[derive(Clone, Copy, Debug, Default)]
pub struct HostMemory {
    /// For the whole run.
    pub kept: usize,
    /// On top of that, for a moment: while the case is read, and once the fields are there.
    pub loading: usize,
    pub passing: usize,
}

/// A part of the box in which a body holds the flow at given values.
#[derive(Clone, Debug)]
pub struct Immersed {
    /// The corners of a box around it, where one is known.
    pub bounds: Option<[DVec3; 2]>,
    /// Of its surface, along itself.
    pub velocity: Vec<Formula>,
    /// The velocity that a given motion adds, at the places where the body's points start.
    pub sweep: Vec<Formula>,
    pub moves: bool,
    /// By axis: whether it is fixed, and the same all along that.
    pub is_even: [bool; 3],
    /// Whether the fluid slips along it even where the grid resolves its layer.
    pub always_slips: bool,
    pub scalars: Vec<Exchange>,
}

/// What a body does with one scalar.
#[derive(Clone, Debug)]
pub enum Exchange {
    Insulation,
    Value(Formula),
    /// Into the fluid, per area.
    Flux(Formula),
    /// `capacity` is over the fluid's.
    Conduction {
        diffusivity: f64,
        capacity: f64,
        source: Formula,
    },
}

impl Exchange {
    pub fn value(&self) -> Option<&Formula> {
        if let Self::Value(value) = self { Some(value) } else { None }
    }

    pub fn formula(&self) -> Option<&Formula> {
        match self {
            Self::Insulation => None,
            Self::Value(formula) | Self::Flux(formula) | Self::Conduction { source: formula, .. } => Some(formula),
        }
    }
}

impl Immersed {
    pub fn whole_velocity(&self) -> Vec<Formula> {
        self.velocity.iter().zip(&self.sweep).map(|(along, swept)| along + swept).collect()
    }
}

#[derive(Clone, Debug)]
pub enum Condition {
    Value(Formula),
    /// The derivative along the side's axis.
    Gradient(Formula),
}

/// A transported variable, which forces, sources and pictures can name.
#[derive(Clone, Debug)]
pub struct Scalar {
    pub name: String,
    /// If it varies, a typical value.
    pub diffusivity: f64,
    pub varying_diffusivity: Option<Formula>,
    pub initial: Formula,
    /// With the manufactured part, if there is one.
    pub source: Formula,
    pub exact: Option<Formula>,
    /// What it never leaves. Either may be infinite.
    pub bounds: Option<[f64; 2]>,
    /// By axis and end; a periodic axis does not use its own.
    pub sides: [[Condition; 2]; 3],
    /// By side that has no condition of its own, and that fluid may enter in places: what that brings.
    pub entering: [[Option<Formula>; 2]; 3],
}
