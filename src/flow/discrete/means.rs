//! The cell means of functions that jump. A formula names one by [`Variable::Mean`].

use std::array::from_fn;
use std::cell::RefCell;

use super::Discretisation;
use crate::compute::{Backend, Field, Value};
use crate::error::Result;
use crate::formula::{Formula, Variable};
use crate::geometry::means::{Piecewise, extent};
use crate::grid::{CENTRES, Location, Place, Region};

/// The means of one function at one location.
struct Sampled {
    key: (usize, Location),
    value: Value,
    /// Unless a table holds them: their field, and what is to be written there.
    blocks: Option<(Field, Vec<(Region, f64)>)>,
}

#[derive(Default)]
pub struct Means {
    functions: RefCell<Vec<Piecewise>>,
    sampled: RefCell<Vec<Sampled>>,
}

impl Discretisation {
    /// The formula that stands for a function's mean over each cell.
    pub fn mean_of(&self, function: Piecewise) -> Formula {
        if let Piecewise::Formula(tape) = &function
            && function.axes(self.grid()).is_empty()
        {
            return tape.at([0.0; 3], 0.0)[0].into();
        }
        let mut functions = self.means.functions.borrow_mut();
        let is_same = |known: &Piecewise| matches!((known, &function), (Piecewise::Formula(a), Piecewise::Formula(b)) if a.steps == b.steps);
        let known: Option<usize> = functions.iter().position(is_same);
        functions.extend(known.is_none().then_some(function));
        Formula::leaf(Variable::Mean(known.unwrap_or(functions.len() - 1)))
    }

    /// The product of the means of some functions, of which no two vary along one axis.
    pub fn share_of(&self, factors: &[Piecewise]) -> Formula {
        factors.iter().fold(1.0.into(), |share: Formula, factor| share * self.mean_of(factor.clone()))
    }

    /// A formula with its jumps averaged over the cell, as far as they stay in their places.
    pub fn averaged(&self, formula: &Formula) -> Formula {
        let Some(terms) = formula.jumping_terms().filter(|_| !self.is_nodal()) else { return formula.clone() };
        let middle: [f64; 3] = self.grid().axes.each_ref().map(|axis| axis.range[0].midpoint(axis.range[1]));
        let mean = |shape: &Formula| self.mean_of(Piecewise::Formula(self.grid().wrapped(shape, middle).tape()));
        // The rest may have no value where the shape is zero.
        let product = |mean: Formula, rest: Formula| {
            if rest.varies_in_space() { mean.choose(&mean * rest, 0.0) } else { mean * rest }
        };
        terms
            .into_iter()
            .map(|term| if term.jumps { product(mean(&term.shape), term.rest) } else { term.shape * term.rest })
            .sum()
    }

    /// The same over the cells of a side.
    pub fn averaged_on(&self, formula: &Formula, (axis, end): (usize, usize)) -> Formula {
        match formula.jumping_terms().filter(|_| !self.is_nodal()) {
            Some(_) => self.averaged(&formula.on_plane(axis, self.grid().axes[axis].range[end])),
            None => formula.clone(),
        }
    }

    pub(super) fn mean_at(&self, number: usize, location: Location) -> Value {
        let (grid, function) = (self.grid(), &self.means.functions.borrow()[number]);
        let axes: Vec<usize> = function.axes(grid);
        let location: Location = from_fn(|axis| if axes.contains(&axis) { location[axis] } else { Place::Centre });
        if let Some(known) = self.means.sampled.borrow().iter().find(|known| known.key == (number, location)) {
            return known.value.clone();
        }
        let mut blocks: Vec<(Region, f64)> = function.means(grid, location);
        self.fit_to_quadrature(&mut blocks, &axes, location);
        let (value, blocks) = if let [axis] = axes[..] {
            let mut values: Vec<f64> = vec![0.0; grid.layout().size[axis]];
            blocks.iter().for_each(|(region, mean)| values[region.0[axis].clone()].fill(*mean));
            (Value::table(axis, values), None)
        } else {
            let (field, whole) = (self.field(), grid.whole(CENTRES));
            let spread = |region: Region| {
                Region(from_fn(|axis| if axes.contains(&axis) { &region } else { &whole }.0[axis].clone()))
            };
            (field.value(), Some((field, blocks.into_iter().map(|(region, mean)| (spread(region), mean)).collect())))
        };
        self.means.sampled.borrow_mut().push(Sampled { key: (number, location), value: value.clone(), blocks });
        value
    }

    /// A compact scheme conserves a sum whose weights are not quite the sizes of the cells. The means of each sign are
    /// scaled so that this sum is their integral.
    fn fit_to_quadrature(&self, blocks: &mut [(Region, f64)], axes: &[usize], location: Location) {
        let grid = self.grid();
        let size = |axis: usize, index: usize| {
            let [start, end] = extent(grid, (axis, location[axis]), index);
            end - start
        };
        let weight = |axis: usize, index: usize| match location[axis] {
            Place::Centre => self.weights[axis][index] * grid.axes[axis].length(),
            Place::Face => size(axis, index),
        };
        let sum = |is_positive: bool, of: &dyn Fn(usize, usize) -> f64| -> f64 {
            let volume = |region: &Region| -> f64 {
                axes.iter().map(|&axis| region.0[axis].clone().map(|index| of(axis, index)).sum::<f64>()).product()
            };
            blocks
                .iter()
                .filter(|block| (block.1 > 0.0) == is_positive)
                .map(|(region, mean)| mean * volume(region))
                .sum()
        };
        let scales: [f64; 2] = [false, true].map(|is_positive| sum(is_positive, &size) / sum(is_positive, &weight));
        for (_, mean) in blocks {
            *mean *= Some(scales[usize::from(*mean > 0.0)]).filter(|scale| scale.is_normal()).unwrap_or(1.0);
        }
    }

    pub fn upload_means(&self, backend: &mut dyn Backend) -> Result<()> {
        for (field, blocks) in self.means.sampled.borrow().iter().filter_map(|sampled| sampled.blocks.as_ref()) {
            for piece in &backend.pieces(&self.grid().whole(CENTRES)) {
                let mut values: Vec<f64> = vec![0.0; piece.count()];
                for (region, mean) in blocks {
                    region.within(piece).points().for_each(|point| values[piece.number_of(point)] = *mean);
                }
                backend.write_region(*field, piece, &values)?;
            }
        }
        Ok(())
    }
}
