//! What every part of a step shares: the case on its grid, the operators, the velocity, and scratch space.

mod calculus;
mod formulas;
mod means;
mod rounding;
mod scratch;

use std::cell::{RefCell, RefMut};
use std::ops::Range;
use std::sync::Arc;

pub use calculus::fill_sides;
pub use formulas::on_nodes;
pub use scratch::Scratch;

use self::means::Means;
use self::scratch::Pool;
use crate::case::{Case, Form};
use crate::compute::{Field, Precision, Register, Storage, Value};
use crate::formula::Variable;
use crate::grid::{Grid, Location, NODES, Place, Region};
use crate::poisson::conserved_weights;
use crate::scheme::{AxisOperators, FluxOperators, quadrature};

/// A program that is recorded after the device has been opened may borrow so many scratch fields at once.
const LEAST_SCRATCH: usize = 3;

pub struct Discretisation {
    pub case: Arc<Case>,
    pub precision: Precision,
    /// Whether viscosity and diffusion are implicit.
    pub implicit: bool,
    pub operators: Vec<AxisOperators>,
    /// By axis, if there are scalars.
    pub fluxes: Vec<FluxOperators>,
    /// By axis: the quadrature over the pressure's points; on the staggered grid, the one that the scheme conserves.
    pub weights: Vec<Vec<f64>>,
    /// The Jacobian of a curvilinear grid, over its mean.
    pub relative_volume: Value,
    /// Of the box, which a curvilinear grid maps.
    pub volume: f64,
    pub velocity: Vec<Field>,
    /// Within a stage: the tendency, and then the predicted velocity or its change.
    pub predicted: Vec<Field>,
    /// Of the velocity and then by scalar, if it varies: one over the viscosity or the diffusivity, at all the centres.
    resistances: Vec<Option<Field>>,
    /// By axis, if zones have losses: the share of a change that each face does not take in this stage.
    pub hindered: Vec<Field>,
    /// By axis and end: a mean over that side.
    pub side_means: [[Register; 2]; 3],
    /// The share of it that its openings leave, and the largest speed at which fluid leaves it.
    pub side_shares: [[Register; 2]; 3],
    pub side_peaks: [[Register; 2]; 3],
    /// For the speed in one opening.
    pub opening_sums: [Register; 2],
    /// By component: its largest size.
    sizes: [Register; 3],
    mean_pressure: Register,
    storage: RefCell<Storage>,
    pool: Pool,
    means: Means,
}

impl Discretisation {
    /// What any flow on this grid needs at least.
    pub fn least_storage(grid: &Grid) -> Storage {
        let mut storage = Storage::default();
        for _ in 0..2 * grid.dimensions + LEAST_SCRATCH {
            storage.field(grid.layout());
        }
        storage
    }

    pub fn new(
        case: Arc<Case>,
        precision: Precision,
        implicit: bool,
        operators: Vec<AxisOperators>,
        fluxes: Vec<FluxOperators>,
    ) -> Self {
        let grid: &Grid = &case.grid;
        let weights = grid.directions().map(|axis| match case.method.form {
            Form::Staggered => conserved_weights(&grid.axes[axis], &operators[axis].divergence),
            _ => quadrature(&grid.axes[axis], Place::Face),
        });
        let weights: Vec<Vec<f64>> = weights.collect();
        let mean_volume: f64 = grid.mapping.as_ref().map_or(1.0, |mapping| {
            let nodes = grid.whole(NODES).points().zip(grid.at_nodes(&mapping.jacobian()));
            nodes.map(|([i, j, _], volume)| weights[0][i] * weights[1][j] * volume).sum()
        });
        let mut storage = Storage::default();
        let discrete = Self {
            relative_volume: on_nodes(grid, &(grid.jacobian() / mean_volume)),
            volume: grid.volume() * mean_volume.abs(),
            velocity: grid.directions().map(|_| storage.field(grid.layout())).collect(),
            predicted: grid.directions().map(|_| storage.field(grid.layout())).collect(),
            resistances: case
                .diffused()
                .map(|variable| case.varying_diffusivity(variable).map(|_| storage.field(grid.layout())))
                .collect(),
            hindered: grid.directions().filter(|_| case.has_losses()).map(|_| storage.field(grid.layout())).collect(),
            side_means: [(); 3].map(|()| [(); 2].map(|()| storage.register())),
            side_shares: [(); 3].map(|()| [(); 2].map(|()| storage.register())),
            side_peaks: [(); 3].map(|()| [(); 2].map(|()| storage.register())),
            opening_sums: [(); 2].map(|()| storage.register()),
            sizes: [(); 3].map(|()| storage.register()),
            mean_pressure: storage.register(),
            storage: RefCell::new(storage),
            pool: Pool::default(),
            means: Means::default(),
            case,
            precision,
            implicit,
            operators,
            fluxes,
            weights,
        };
        drop([(); LEAST_SCRATCH].map(|()| discrete.scratch()));
        discrete
    }

    /// All that has been asked for so far.
    pub fn storage(&self) -> RefMut<'_, Storage> {
        self.storage.borrow_mut()
    }

    /// A new field on the grid.
    pub fn field(&self) -> Field {
        self.storage().field(self.grid().layout())
    }

    /// A new field for each component.
    pub fn vector(&self) -> Vec<Field> {
        self.directions().map(|_| self.field()).collect()
    }

    pub fn register(&self) -> Register {
        self.storage().register()
    }

    pub fn registers<const N: usize>(&self) -> [Register; N] {
        std::array::from_fn(|_| self.register())
    }

    pub fn scratch(&self) -> Scratch<'_> {
        self.pool.lend(|| self.field())
    }

    pub fn grid(&self) -> &Grid {
        &self.case.grid
    }

    pub fn directions(&self) -> Range<usize> {
        self.grid().directions()
    }

    pub fn is_nodal(&self) -> bool {
        self.case.method.form != Form::Staggered
    }

    /// The field of one over a variable's viscosity or diffusivity, if that varies.
    pub fn resistance(&self, variable: Variable) -> Option<Field> {
        self.resistances[if let Variable::Scalar(index) = variable { 1 + index } else { 0 }]
    }

    /// The viscosity or a diffusivity at any location. Between centres it is their harmonic mean, which is exact for layers.
    pub fn diffusivity(&self, variable: Variable, location: Location) -> Value {
        let Some(resistance) = self.resistance(variable) else { return self.case.even_diffusivity(variable).into() };
        let faces = self.directions().filter(|&axis| location[axis] == Place::Face);
        Value::constant(1.0) / faces.fold(resistance.value(), |value, axis| self.between(&value, axis))
    }

    /// Of a velocity component.
    pub fn location(&self, component: usize) -> Location {
        self.case.method.form.location(component)
    }

    /// The pressure's location.
    pub fn centres(&self) -> Location {
        self.case.method.form.pressure_location()
    }

    /// Of a variable that has a field of its own.
    pub fn location_of(&self, variable: Variable) -> Location {
        if let Variable::Velocity(component) = variable { self.location(component) } else { self.centres() }
    }

    /// The inner points of a velocity component.
    pub fn inner(&self, component: usize) -> Region {
        self.grid().inner(self.location(component))
    }

    /// The points that the equations are evaluated at: on the nodes, those on the sides too.
    pub fn extent(&self, location: Location) -> Region {
        if self.is_nodal() { self.grid().whole(location) } else { self.grid().inner(location) }
    }
}
