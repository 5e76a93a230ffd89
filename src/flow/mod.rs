//! The recipes: each records the operations of one part of the staggered projection method.

mod averages;
mod boundary;
mod fields;
mod measure;
mod momentum;
mod projection;
mod scales;
mod step;
mod viscous;

use std::collections::HashMap;
use std::sync::Arc;

pub use averages::stress_pairs;
pub use fields::Fields;
pub use measure::{Located, Measured};
pub use scales::Scales;

use self::projection::Poisson;
use crate::case::{Case, PressureSolver, StepSize, Viscous};
use crate::compute::{Backend, Operand, Precision, ProgramId, Storage, Value};
use crate::error::{Error, Result};
use crate::formula::{Formula, Variable};
use crate::grid::{Grid, Location, Region, on_faces};
use crate::poisson::{Direct, MAX_CYCLES, Multigrid, conserved_weights};
use crate::scheme::{AxisOperators, Stability};

/// The numbers that every program of a flow is run with.
#[derive(Clone, Copy, Debug, Default)]
pub struct Inputs {
    pub time: f64,
    pub dt: f64,
    /// This step over the last, for multistep schemes.
    pub dt_ratio: f64,
    /// This step's share of the time averaged so far.
    pub average_weight: f64,
}

impl Inputs {
    /// For a program that does not step.
    pub fn at(time: f64) -> Self {
        Self { time, ..Self::default() }
    }

    pub fn values(self) -> [f64; 4] {
        [self.time, self.dt, self.dt_ratio, self.average_weight]
    }
}

fn time() -> Value {
    Value::input(0)
}

fn dt() -> Value {
    Value::input(1)
}

fn dt_ratio() -> Value {
    Value::input(2)
}

fn average_weight() -> Value {
    Value::input(3)
}

/// A case, discretised: its operators and fields. Nothing is allocated on a device yet.
pub struct Flow {
    pub case: Arc<Case>,
    pub storage: Storage,
    pub fields: Fields,
    pub operators: Vec<AxisOperators>,
    pub stability: Stability,
    pub scales: Scales,
    /// Whether viscosity is implicit.
    pub implicit: bool,
    pub precision: Precision,
    /// Variables that are read from a file, not computed.
    pub saved: HashMap<Variable, Located>,
    poisson: Poisson,
    /// By axis: the quadrature over the cells that the scheme conserves.
    weights: Vec<Value>,
}

impl Flow {
    /// `admit` may refuse the fields before any time is spent on the operators.
    pub fn new(case: Arc<Case>, precision: Precision, admit: impl FnOnce(&Storage) -> Result<()>) -> Result<Self> {
        let (grid, method) = (&case.grid, case.method);
        let mut least = Storage::default();
        Fields::new(&case, method.viscous == Viscous::Implicit, &mut least);
        admit(&least)?;

        let operators: Vec<AxisOperators> =
            grid.directions().map(|axis| AxisOperators::new(method.space, &grid.axes[axis])).collect();
        let stability = Stability::new(method.space, method.time, case.fluid.viscosity, grid, &operators);
        let scales = Scales::estimate(&case);
        let implicit: bool = case.fluid.viscosity > 0.0
            && match (method.viscous, case.timing.step) {
                (Viscous::Explicit, _) => false,
                (Viscous::Implicit, _) => true,
                (Viscous::Auto, StepSize::Fixed(dt)) => dt > 0.95 * stability.explicit_limit(0.0),
                // An implicit step costs about half as much again, and is only second order.
                (Viscous::Auto, StepSize::Adaptive(_)) => {
                    2.0 * stability.explicit_limit(scales.typical_rate) < stability.implicit_limit(scales.typical_rate)
                }
            };
        let mut storage = Storage::default();
        let fields = Fields::new(&case, implicit, &mut storage);
        let uses_multigrid: bool = match method.pressure {
            PressureSolver::Auto => Direct::too_long(grid, method.space).is_some(),
            solver => solver == PressureSolver::Multigrid,
        };
        let poisson: Poisson = if uses_multigrid {
            Poisson::Multigrid(Box::new(Multigrid::new(grid, &mut storage)))
        } else {
            Poisson::Direct(Direct::new(grid, method.space, &operators)?)
        };
        let weights = grid
            .directions()
            .map(|axis| Value::table(axis, conserved_weights(&grid.axes[axis], &operators[axis].divergence)));
        Ok(Self {
            weights: weights.collect(),
            saved: HashMap::new(),
            case,
            storage,
            fields,
            operators,
            stability,
            scales,
            implicit,
            precision,
            poisson,
        })
    }

    /// Runs one of this flow's programs.
    pub fn run(&self, backend: &mut dyn Backend, program: &ProgramId, inputs: Inputs) -> Result<()> {
        backend.run(program, &inputs.values())?.then_some(()).ok_or_else(|| {
            Error::Diverged(format!(
                "the multigrid pressure solve did not converge in {MAX_CYCLES} cycles at t = {}\n\
                 Try method.pressure = \"direct\", milder stretching, or a larger method.tolerance.",
                inputs.time
            ))
        })
    }

    pub fn grid(&self) -> &Grid {
        &self.case.grid
    }

    fn directions(&self) -> std::ops::Range<usize> {
        self.grid().directions()
    }

    /// The inner points of a velocity component.
    fn inner(&self, component: usize) -> Region {
        self.grid().inner(on_faces(&[component]))
    }

    /// A formula of position and time, at the points of `location`.
    fn at(&self, formula: &Formula, location: Location, time: &Value) -> Value {
        self.at_with(formula, location, time, |_| unreachable!("the case allows no velocity here"))
    }

    fn at_with(&self, formula: &Formula, location: Location, time: &Value, velocity: impl Fn(usize) -> Value) -> Value {
        formula.substitute(|variable| match *variable {
            Variable::Position(axis) => Value::table(axis, self.grid().axes[axis].positions(location[axis])),
            Variable::Time => time.clone(),
            Variable::Noise(seed) => Value::leaf(Operand::Noise(seed)),
            Variable::Velocity(component) => velocity(component),
            other => unreachable!("the case allows no {other:?} here"),
        })
    }

    /// The conserved quadrature over the cells of all axes but `except`.
    fn cell_weight(&self, except: Option<usize>) -> Value {
        self.directions()
            .filter(|&axis| Some(axis) != except)
            .fold(1.0.into(), |product: Value, axis| product * &self.weights[axis])
    }
}
