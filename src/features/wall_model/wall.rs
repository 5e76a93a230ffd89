//! One wall of the box. Its expressions are for the layer of points next to it.

use super::keys::height;
use super::law::Law;
use crate::compute::{Field, Value};
use crate::flow::Discretisation;
use crate::formula::{Formula, Function, Variable};
use crate::grid::{CENTRES, Grid, Location, Place, Region};

#[derive(Clone, Debug)]
pub struct Wall {
    pub axis: usize,
    pub end: usize,
    /// The one in which the law is applied, counted from 1.
    pub matched_cell: isize,
    /// Whether it follows the law even where its layer is resolved.
    pub is_forced: bool,
    pub roughness: f64,
    pub velocity: Vec<Formula>,
    /// The scalars that it holds, by index, each with its value.
    pub values: Vec<(usize, Formula)>,
}

impl Wall {
    pub fn inward(&self) -> isize {
        [1, -1][self.end]
    }

    pub fn height(&self, grid: &Grid, cell: isize) -> f64 {
        height(grid, (self.axis, self.end), cell)
    }

    /// The inner points of a location that are so many cells from it. Those on it are at 0.
    pub fn layer(&self, grid: &Grid, location: Location, cell: isize) -> Region {
        let index: isize = grid.axes[self.axis].side(Place::Centre, self.end) as isize + self.inward() * cell;
        grid.inner(location).layer(self.axis, index as usize)
    }

    pub fn along<'a>(&'a self, grid: &Grid) -> impl Iterator<Item = usize> + use<'a> {
        grid.directions().filter(|&axis| axis != self.axis)
    }

    /// A value so many cells from it.
    pub fn at(&self, value: &Value, cell: isize) -> Value {
        value.shifted(self.axis, self.inward() * (cell - 1))
    }

    /// An expression for the points next to it, as one for the points on it.
    pub fn seen_from_side(&self, value: &Value) -> Value {
        value.shifted(self.axis, self.inward())
    }

    /// What it holds a variable at, as that is stored.
    pub fn formula(&self, discrete: &Discretisation, variable: Variable) -> Option<Formula> {
        match variable {
            Variable::Velocity(axis) => {
                (axis != self.axis).then(|| discrete.averaged_on(&self.velocity[axis], (self.axis, self.end)))
            }
            _ => self
                .values
                .iter()
                .find(|value| Variable::Scalar(value.0) == variable)
                .map(|value| discrete.case.stored(variable, &value.1)),
        }
    }

    /// That at some time.
    pub fn held(&self, discrete: &Discretisation, variable: Variable, time: &Value) -> Value {
        let formula: Formula = self.formula(discrete, variable).unwrap_or(Formula::zero());
        self.at(&discrete.at(&formula, discrete.location_of(variable), time), 0)
    }

    /// The value on it that goes on from the first two cells. With that, no difference of the scheme meets a jump.
    pub fn continued(&self, field: Field) -> Value {
        field.value() * 1.5 - self.at(&field.value(), 2) * 0.5
    }

    /// Of the flow past it, at the centres of one layer.
    pub fn speed(&self, discrete: &Discretisation, cell: isize, time: &Value) -> Value {
        let square = |component: usize| {
            let relative: Value = self.at(&discrete.velocity[component].value(), cell)
                - self.held(discrete, Variable::Velocity(component), time);
            ((&relative + relative.shifted(component, -1)) / 2.0).squared()
        };
        self.along(discrete.grid()).map(square).sum::<Value>().apply(Function::Sqrt)
    }

    pub fn law(&self, discrete: &Discretisation, cell: isize) -> Law {
        Law {
            height: self.height(discrete.grid(), cell).into(),
            roughness: self.roughness.into(),
            viscosity: discrete.diffusivity(Variable::Velocity(0), CENTRES),
        }
    }

    /// What diffusion would carry of a variable into the wall, if that had the value `on_wall`.
    pub fn diffused(&self, discrete: &Discretisation, (variable, field): (Variable, Field), on_wall: &Value) -> Value {
        let first = self.layer(discrete.grid(), CENTRES, 1).start()[self.axis] as isize;
        let slope = match variable {
            Variable::Velocity(_) => {
                let rows = &discrete.operators[self.axis].slope.rows;
                rows[self.end * (rows.len() - 1)].rhs.clone()
            }
            _ => discrete.end_slope(self.axis, self.end),
        };
        let inner = slope.entries().filter(|tap| tap.0 != first - self.inward());
        let rise: Value =
            inner.map(|(index, weight)| (field.beside(self.axis, index - first) - on_wall) * weight).sum();
        let mut location: Location = discrete.location_of(variable);
        location[self.axis] = Place::Face;
        rise * self.inward() as f64 * discrete.diffusivity(variable, location).shifted(self.axis, self.end as isize - 1)
    }
}
