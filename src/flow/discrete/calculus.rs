//! Differences, interpolations and integrals that several parts of a step take.

use std::sync::Arc;

use super::Discretisation;
use crate::compute::{Coupling, Field, Line, Precision, Program, Reduction, Term, Value};
use crate::formula::{Formula, Function};
use crate::grid::{CENTRES, Grid, Location, Place, Region};
use crate::scheme::{Band, LineOperator, end_slope};

impl Discretisation {
    /// The quadrature over all axes but `except`.
    pub fn cell_weight(&self, except: Option<usize>) -> Value {
        let axes = self.directions().filter(|&axis| Some(axis) != except);
        axes.fold(self.relative_volume.clone(), |product, axis| {
            product * Value::table(axis, self.weights[axis].clone())
        })
    }

    /// The same for the inner points of any location on the staggered grid.
    pub fn weight_on(&self, location: Location, except: Option<usize>) -> Value {
        let axes = self.directions().filter(|&axis| Some(axis) != except);
        axes.fold(1.0.into(), |product: Value, axis| {
            product * self.extent_along(axis, location[axis]) / self.grid().axes[axis].length()
        })
    }

    /// A factor on the inner faces along an axis, by which the first also stands for the half cell at each side that `counts`.
    pub fn reach(&self, axis: usize, counts: impl Fn((usize, usize)) -> bool) -> Value {
        let along = &self.grid().axes[axis];
        let mut factors: Vec<f64> = vec![1.0; along.count(Place::Centre)];
        for end in (0..2).filter(|&end| !along.periodic && counts((axis, end))) {
            let first: usize = [1, along.cells - 1][end];
            factors[first] += along.side_width(end) / 2.0 / along.spacing(Place::Face, first as isize);
        }
        if factors.iter().all(|&factor| factor == 1.0) { 1.0.into() } else { Value::table(axis, factors) }
    }

    /// The length that each point stands for. A difference of fluxes over this conserves what the scheme conserves.
    pub fn extent_along(&self, axis: usize, place: Place) -> Value {
        let along = &self.grid().axes[axis];
        let extent = |index: usize| match place {
            Place::Centre if !along.periodic || !along.uniform => self.weights[axis][index] * along.length(),
            _ => along.spacing(place, index as isize),
        };
        Value::table(axis, (0..along.count(Place::Centre)).map(extent))
    }

    /// The share of that quadrature that the inner points have.
    pub fn inner_share(&self, except: Option<usize>) -> f64 {
        let axes = self.directions().filter(|&axis| self.is_nodal() && Some(axis) != except);
        axes.map(|axis| self.weights[axis][self.grid().axes[axis].inner(Place::Face)].iter().sum::<f64>()).product()
    }

    /// ν q″ − ½(a q′ + (a q)′) for the central schemes and ν q″ − a⁺F⁺ − a⁻F⁻ for the upwind ones, where
    /// a is the carrier. `firsts` are the first derivative and its mirror image, if q is convected at all.
    pub fn transport_terms(
        &self,
        firsts: Option<[&Arc<LineOperator>; 2]>,
        second: &Arc<LineOperator>,
        viscosity: f64,
    ) -> Vec<Term> {
        let mut terms: Vec<Term> = match firsts {
            None => Vec::new(),
            Some([first, mirrored]) if self.case.method.space.is_upwind() => {
                vec![Term::new(first, Coupling::Positive, -1.0), Term::new(mirrored, Coupling::Negative, -1.0)]
            }
            Some([first, _]) if self.case.method.is_advective => vec![Term::new(first, Coupling::Advective, -1.0)],
            Some([first, _]) => {
                vec![Term::new(first, Coupling::Advective, -0.5), Term::new(first, Coupling::Conservative, -0.5)]
            }
        };
        if viscosity > 0.0 {
            terms.push(Term::new(second, Coupling::Plain, viscosity));
        }
        terms
    }

    /// The residual that multigrid may leave in each cell when it projects `vector`, and the share of
    /// the first residual that round-off keeps anyway.
    pub fn allowed_divergence(&self, program: &mut Program, vector: &[Field]) -> (Value, f64) {
        let tolerance: f64 =
            self.case.method.tolerance.unwrap_or(if self.precision == Precision::F32 { 2e-7 } else { 2e-13 });
        (self.largest_component(program, vector) * tolerance / self.shortest_side(), 8.0 * self.precision.epsilon())
    }

    pub fn spacing(&self, axis: usize, place: Place) -> Value {
        Value::table(axis, self.grid().axes[axis].spacings(place))
    }

    /// What a flux through the faces along `axis` takes out of each cell, per volume.
    pub fn outflow(&self, flux: &Value, axis: usize) -> Value {
        (flux - flux.shifted(axis, -1)) / self.spacing(axis, Place::Centre)
    }

    /// The shortest side of each cell.
    pub fn shortest_side(&self) -> Value {
        let widths = self.directions().map(|axis| {
            let density: Formula = self.grid().metric(axis, axis).apply(Function::Sqrt);
            self.spacing(axis, self.centres()[axis]) / self.on_nodes(&density)
        });
        widths.reduce(|a, b| a.with(Function::Min, b)).unwrap_or(Value::zero())
    }

    /// Records the search for the largest component of `vector`, and returns its size.
    pub fn largest_component(&self, program: &mut Program, vector: &[Field]) -> Value {
        let sizes = self.directions().map(|component| {
            let register = self.sizes[component];
            let region: Region = self.grid().whole(self.location(component));
            program.reduce("speed", region, vec![Reduction::max(register, vector[component].value().abs())]);
            register.value()
        });
        sizes.reduce(|a, b| a.with(Function::Max, b)).unwrap_or(Value::zero())
    }

    /// The mean of the centres on both sides of a face. On a side, the face is the end centre.
    pub fn on_face(&self, field: Field, axis: usize) -> Value {
        self.between(&field.value(), axis)
    }

    /// [`Self::on_face`] of an expression.
    pub fn between(&self, value: &Value, axis: usize) -> Value {
        let along = &self.grid().axes[axis];
        let upper_share =
            |face: usize| if along.periodic || (1..along.cells).contains(&face) { 0.5 } else { f64::from(face > 0) };
        let share: Value = Value::table(axis, (0..along.count(Place::Centre)).map(upper_share));
        value * (-share.clone() + 1.0) + value.shifted(axis, 1) * share
    }

    /// 1 where the centre so many places further along an axis is an inner one.
    pub fn has_neighbour(&self, axis: usize, side: isize) -> Value {
        let along = &self.grid().axes[axis];
        let is_inner = |index: usize| along.periodic || (1..=along.cells as isize).contains(&(index as isize + side));
        Value::table(axis, (0..along.count(Place::Centre)).map(|index| f64::from(is_inner(index))))
    }

    /// The velocity along `axis`, between each point of a component and the next. It is averaged by cell widths, which
    /// conserves energy on a stretched grid too.
    pub fn carrier(&self, velocity: Field, [component, axis]: [usize; 2]) -> Value {
        let along = &self.grid().axes[component];
        let width = |cell: isize| along.spacing(Place::Centre, cell);
        let share =
            |face: isize| if axis == component { 0.5 } else { width(face + 1) / (width(face) + width(face + 1)) };
        let share: Value = Value::table(component, (0..along.count(Place::Centre) as isize).map(share));
        velocity.value() * (-share.clone() + 1.0) + velocity.beside(component, 1) * share
    }

    /// Moves a field at `from` to the other place along `axis`, the sides included.
    pub fn interpolate(&self, program: &mut Program, input: Field, mut from: Location, axis: usize, output: Field) {
        from[axis] = if from[axis] == Place::Face { Place::Centre } else { Place::Face };
        let line = Line::new(axis, &self.operators[axis].interpolate_to[from[axis] as usize], input, 1.0);
        program.combine("interpolation", self.grid().whole(from), output, 0.0, vec![line]);
    }

    /// By axis, the second derivative of a field at `location`.
    pub fn seconds(&self, location: Location) -> Vec<Arc<LineOperator>> {
        self.directions().map(|axis| self.operators[axis].second[location[axis] as usize].clone()).collect()
    }

    /// The end value that gives a tangential component no slope at one side.
    pub fn zero_slope(&self, axis: usize, end: usize) -> Band {
        let side = self.grid().axes[axis].side(self.centres()[axis], end) as isize;
        self.end_slope(axis, end).solved_for(side)
    }

    /// The weights of the slope that a boundary condition sets.
    pub fn end_slope(&self, axis: usize, end: usize) -> Band {
        end_slope(self.case.elliptic_space(), &self.grid().axes[axis], self.centres()[axis], end)
    }

    /// The divergence of a staggered vector.
    pub fn centred_divergence(&self, program: &mut Program, vector: &[Field], output: Field) {
        let line = |axis: usize| Line::new(axis, &self.operators[axis].divergence, vector[axis], 1.0);
        program.combine("divergence", self.grid().inner(CENTRES), output, 0.0, self.directions().map(line).collect());
    }

    pub fn gradient(&self, axis: usize, scalar: Field, scale: impl Into<Value>) -> Line {
        Line::new(axis, &self.operators[axis].gradient, scalar, scale)
    }

    /// Unless an outflow sets its constant.
    pub fn remove_mean_pressure(&self, program: &mut Program, pressure: Field) {
        if self.case.given_pressure().is_some() {
            return;
        }
        let region: Region = self.extent(self.centres());
        let mean = Reduction::sum(self.mean_pressure, self.cell_weight(None) * pressure.value());
        program.reduce("pressure", region.clone(), vec![mean]);
        program.assign("pressure", region, pressure, pressure.value() - self.mean_pressure.value());
    }
}

/// Sets a field on the sides, axis by axis, so that later axes set the edges. `value` takes the
/// axis, the end, and the index of the side.
pub fn fill_sides(
    grid: &Grid,
    program: &mut Program,
    (field, location): (Field, Location),
    value: impl Fn(usize, usize, usize) -> Value,
) {
    for (axis, end) in grid.sides() {
        let inner = |region: Region, later: usize| region.along(later, grid.axes[later].inner(location[0]));
        let region: Region =
            grid.side((axis + 1..grid.dimensions).fold(grid.whole(location), inner), location, axis, end);
        program.assign("sides", region, field, value(axis, end, grid.axes[axis].side(location[0], end)));
    }
}
