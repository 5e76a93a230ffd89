//! Formulas: parse, evaluate, differentiate, print as WGSL.

mod derivative;
mod expr;
mod functions;
mod interval;
mod jumps;
mod linear;
mod parse;
mod split;
mod tape;
#[cfg(test)]
mod tests;
mod tokens;
mod wgsl;

pub use expr::{Expr, Function};
pub use interval::Interval;
pub use linear::solve;
pub use parse::{MAX_DEPTH, is_reserved, names_in, parse};
pub use tape::{Step, Tape};
pub use tokens::is_name;
pub use wgsl::{literal, print_wgsl};

/// What a formula in a case file can depend on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Variable {
    Position(usize),
    Time,
    Velocity(usize),
    Pressure,
    /// By its place among the case's scalars.
    Scalar(usize),
    /// About the distance to the nearest body or free surface: negative where there is no fluid.
    SignedDistance,
    /// The y of the free surface above or below a point.
    Elevation,
    /// The component about an axis.
    Vorticity(usize),
    /// Q = ½(|Ω|² − |S|²), which is positive where rotation beats strain.
    Criterion,
    /// √(2 S:S), which only a viscosity or a diffusivity may use.
    ShearRate,
    /// The grid coordinate `s` of a stretching map.
    Fraction,
    /// The grid coordinate `xi` or `eta` of a curvilinear map.
    Coordinate(usize),
    /// Uniform in [-1, 1), one value per grid point and seed.
    Noise(u32),
    /// How far a steered parameter is from its value in the case. Like the time, it is the same everywhere.
    Change(usize),
    /// The mean over the cell of a function of the position, by its number among those of a flow.
    Mean(usize),
    EddyViscosity,
    Averaged(Average),
}

/// Over time, at one place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Average {
    Mean(Primitive),
    /// Of the fluctuation.
    Rms(Primitive),
    /// The covariance of two components of the velocity, and what the eddy viscosity adds to that.
    Resolved([usize; 2]),
    Modelled([usize; 2]),
}

/// A variable that is averaged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Primitive {
    Velocity(usize),
    Pressure,
    Scalar(usize),
}

impl Variable {
    fn is_uniform(&self) -> bool {
        matches!(self, Self::Time | Self::Change(_))
    }

    /// Whether the device has it, or can derive it.
    pub fn is_field(&self) -> bool {
        !self.is_uniform() && !matches!(self, Self::Position(_) | Self::Noise(_))
    }

    pub fn is_transported(&self) -> bool {
        matches!(self, Self::Velocity(_) | Self::Scalar(_))
    }
}

/// A formula from a case file.
pub type Formula = Expr<Variable>;

pub const AXIS_NAMES: [&str; 3] = ["x", "y", "z"];
pub const COORDINATE_NAMES: [&str; 2] = ["xi", "eta"];
pub const VELOCITY_NAMES: [&str; 3] = ["u", "v", "w"];

impl Formula {
    /// Whether it depends on the velocity or on a scalar.
    pub fn uses_flow(&self) -> bool {
        self.any_leaf(Variable::is_transported)
    }

    /// The same formula with some variables replaced.
    pub fn replacing(&self, replace: impl Fn(Variable) -> Option<Self>) -> Self {
        self.substitute(|&variable| replace(variable).unwrap_or(Self::leaf(variable)))
    }

    pub fn varies_in_space(&self) -> bool {
        self.any_leaf(|variable| !variable.is_uniform())
    }

    pub fn depends_on_time(&self) -> bool {
        self.any_leaf(Variable::is_uniform)
    }

    pub fn is_steered(&self) -> bool {
        self.any_leaf(|variable| matches!(variable, Variable::Change(_)))
    }

    /// With the steered parameters at their values in the case.
    pub fn unsteered(&self) -> Self {
        let unchanged = |variable: Variable| matches!(variable, Variable::Change(_)).then(Self::zero);
        if self.is_steered() { self.replacing(unchanged) } else { self.clone() }
    }
}

impl Tape<Variable> {
    /// The values at a place and time, with velocity, noise and changes taken as zero.
    pub fn at(&self, position: [f64; 3], time: f64) -> Vec<f64> {
        self.under(&[], position, time)
    }

    /// The same under the first so many changes.
    pub fn under(&self, changes: &[f64], position: [f64; 3], time: f64) -> Vec<f64> {
        self.evaluate(|variable| match *variable {
            Variable::Position(axis) => position[axis],
            Variable::Time => time,
            Variable::Change(index) => changes.get(index).copied().unwrap_or(0.0),
            _ => 0.0,
        })
    }
}
