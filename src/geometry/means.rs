//! The mean over each cell of a function that has jumps, however thin its pieces are.
//!
//! The grid is halved until each block is even, or is one cell. A cell with a jump is crossed by lines, and the jumps on
//! each line are found by bisection.

use std::array::from_fn;

use glam::DVec3;
use rayon::prelude::*;

use super::{Clearing, Shape};
use crate::formula::{Formula, Function, Interval, Tape, Variable};
use crate::grid::{Grid, Location, Place, Region};
use crate::threads;

/// The lines that all the cells with a jump share, and the most that one has along an axis.
const LINES: f64 = 1e5;
const MOST_LINES: f64 = 64.0;

const HALVINGS: usize = 30;
/// A line that runs along a jump would be halved everywhere.
const MOST_STRETCHES: usize = 32;

/// Of Gauss's rule with two points, as shares of the way.
const NODES: [f64; 2] = [0.211_324_865_405_187_1, 0.788_675_134_594_812_9];

type Block = [Interval; 3];

/// A function of the position.
#[derive(Clone, Debug)]
pub enum Piecewise {
    Formula(Tape<Variable>),
    /// 1 inside it.
    Shape(Box<Shape>),
}

enum Course {
    Even(f64),
    Smooth,
    Jumps,
}

fn along([low, high]: Interval, share: f64) -> f64 {
    low + (high - low) * share
}

impl Piecewise {
    /// Those that it varies along.
    pub fn axes(&self, grid: &Grid) -> Vec<usize> {
        let varies = |&axis: &usize| match self {
            Self::Formula(tape) => tape.leaves().any(|leaf| *leaf == Variable::Position(axis)),
            Self::Shape(_) => true,
        };
        grid.directions().filter(varies).collect()
    }

    fn at(&self, grid: &Grid, point: [f64; 3]) -> f64 {
        match self {
            Self::Formula(tape) => tape.at(point, 0.0)[0],
            Self::Shape(shape) => f64::from(shape.contains(grid, point)),
        }
    }

    fn course(&self, grid: &Grid, block: Block) -> Course {
        match self {
            Self::Formula(tape) => {
                let of = |leaf: &Variable| if let Variable::Position(axis) = *leaf { block[axis] } else { [0.0; 2] };
                let bounds: Vec<Interval> = tape.intervals(of);
                let jumps = tape.steps.iter().zip(&bounds).any(|(step, [low, high])| step.is_switch() && low != high);
                match bounds[tape.outputs[0]] {
                    [low, high] if low == high => Course::Even(low),
                    _ if jumps => Course::Jumps,
                    _ => Course::Smooth,
                }
            }
            Self::Shape(shape) => {
                let reach: f64 = DVec3::from_array(block.map(|[low, high]| high - low)).length() / 2.0;
                let middle: DVec3 = shape.image(grid, block.map(|range| along(range, 0.5)));
                let distance: f64 =
                    shape.signed_distance(middle, grid.dimensions, 2.0 * reach, &mut Clearing::default());
                if distance.abs() > reach { Course::Even(f64::from(distance < 0.0)) } else { Course::Jumps }
            }
        }
    }

    /// Of a block without a jump.
    fn smooth_mean(&self, grid: &Grid, block: Block) -> f64 {
        let axes: Vec<usize> = (0..3).filter(|&axis| block[axis][0] < block[axis][1]).collect();
        let values = lattice(block, &axes, &NODES).map(|point| self.at(grid, point.map(|range| range[0])));
        values.sum::<f64>() / f64::from(1 << axes.len())
    }

    /// Along a `line` that runs along an axis. It also says whether that meets a jump.
    fn line_mean(&self, grid: &Grid, line: Block, axis: usize) -> (f64, bool) {
        let (mut sum, mut share, mut stretches): (f64, f64, Vec<Block>) = (0.0, 1.0, vec![line]);
        for _ in 0..HALVINGS {
            let mut halves: Vec<Block> = Vec::new();
            for stretch in stretches {
                match self.course(grid, stretch) {
                    Course::Even(value) => sum += share * value,
                    Course::Smooth => sum += share * self.smooth_mean(grid, stretch),
                    Course::Jumps => {
                        halves.extend([[0.0, 0.5], [0.5, 1.0]].map(|shares| {
                            from_fn(|other| {
                                if other == axis { shares.map(|at| along(stretch[axis], at)) } else { stretch[other] }
                            })
                        }))
                    }
                }
            }
            (stretches, share) = (halves, share / 2.0);
            if !(1..=MOST_STRETCHES).contains(&stretches.len()) {
                break;
            }
        }
        let rest = stretches.iter().map(|stretch| share * self.at(grid, stretch.map(|range| along(range, 0.5))));
        (sum + rest.sum::<f64>(), !stretches.is_empty())
    }

    /// The lines run along the axis on which most of a few meet a jump, so a sheet is crossed and not missed.
    fn cut_mean(&self, grid: &Grid, cell: Block, axes: &[usize], lines: usize) -> f64 {
        let means = |axis: usize, lines: usize| -> Vec<(f64, bool)> {
            let others: Vec<usize> = axes.iter().copied().filter(|&other| other != axis).collect();
            let shares: Vec<f64> = (0..lines).map(|line| (line as f64 + 0.5) / lines as f64).collect();
            lattice(cell, &others, &shares).map(|line| self.line_mean(grid, line, axis)).collect()
        };
        let crossings = |&axis: &usize| means(axis, 3).iter().filter(|line| line.1).count();
        let all: Vec<(f64, bool)> = means(axes.iter().copied().max_by_key(crossings).unwrap_or(0), lines);
        all.iter().map(|line| line.0).sum::<f64>() / all.len() as f64
    }

    /// Over the cells around the points of a location, as blocks of one value, without those of zero. Along an axis that
    /// it does not vary along, they have the first index alone.
    pub fn means(&self, grid: &Grid, location: Location) -> Vec<(Region, f64)> {
        let axes: Vec<usize> = self.axes(grid);
        let count = |axis: usize| if axes.contains(&axis) { grid.axes[axis].count(location[axis]) } else { 1 };
        let block = |region: &Region| -> Block {
            let range = |axis: usize| {
                let [first, last] = [region.0[axis].start, region.0[axis].end - 1];
                [extent(grid, (axis, location[axis]), first)[0], extent(grid, (axis, location[axis]), last)[1]]
            };
            from_fn(|axis| if axes.contains(&axis) { range(axis) } else { [0.0; 2] })
        };
        let mut means: Vec<(Region, f64)> = Vec::new();
        let mut cells: Vec<(Region, bool)> = Vec::new();
        let mut left: Vec<Region> = vec![Region(from_fn(|axis| 0..count(axis)))];
        while let Some(region) = left.pop() {
            let longest: usize = (0..3).max_by_key(|&axis| region.size()[axis]).unwrap_or(0);
            let (start, end) = (region.0[longest].start, region.0[longest].end);
            match self.course(grid, block(&region)) {
                Course::Even(value) => means.push((region, value)),
                course if region.count() == 1 => cells.push((region, matches!(course, Course::Jumps))),
                _ => left.extend(
                    [start..start.midpoint(end), start.midpoint(end)..end]
                        .map(|half| region.clone().along(longest, half)),
                ),
            }
        }
        let each: f64 = LINES / cells.iter().filter(|cell| cell.1).count().max(1) as f64;
        let lines = each.powf(1.0 / (axes.len().max(2) - 1) as f64).clamp(2.0, MOST_LINES) as usize;
        let mean = |(cell, jumps): (Region, bool)| {
            let mean: f64 = if jumps {
                self.cut_mean(grid, block(&cell), &axes, lines)
            } else {
                self.smooth_mean(grid, block(&cell))
            };
            (cell, mean)
        };
        means.extend(threads::shared(|| cells.into_par_iter().map(mean).collect::<Vec<_>>()));
        means.retain(|mean| mean.1 != 0.0);
        means
    }
}

/// Where the cell around a point starts and ends. That of a centre on a side has no width.
pub fn extent(grid: &Grid, (axis, place): (usize, Place), index: usize) -> Interval {
    let (along, index) = (&grid.axes[axis], index as isize);
    let ends: [f64; 2] = match place {
        Place::Centre => [index - 1, index].map(|face| along.offset(Place::Face, face)),
        Place::Face => [index, index + 1].map(|centre| along.offset(Place::Centre, centre)),
    };
    ends.map(|offset| along.range[0] + offset)
}

/// What is left of a block at each combination of some shares of the way along some axes.
fn lattice<'a>(block: Block, axes: &'a [usize], shares: &'a [f64]) -> impl Iterator<Item = Block> + 'a {
    (0..shares.len().pow(axes.len() as u32)).map(move |mut number| {
        let mut part: Block = block;
        for &axis in axes {
            part[axis] = [along(block[axis], shares[number % shares.len()]); 2];
            number /= shares.len();
        }
        part
    })
}

/// The integral of a function over the box, along the axes that it varies along.
pub fn integral(grid: &Grid, function: &Piecewise) -> f64 {
    integral_of(grid, &function.axes(grid), &function.means(grid, [Place::Centre; 3]))
}

/// The same from its means at the centres.
pub fn integral_of(grid: &Grid, axes: &[usize], means: &[(Region, f64)]) -> f64 {
    let size = |region: &Region, axis: usize| {
        let [first, last] = [region.0[axis].start, region.0[axis].end - 1];
        extent(grid, (axis, Place::Centre), last)[1] - extent(grid, (axis, Place::Centre), first)[0]
    };
    means.iter().map(|(region, mean)| mean * axes.iter().map(|&axis| size(region, axis)).product::<f64>()).sum()
}

impl Grid {
    /// A formula of the periodic image of the position that is nearest to `middle`.
    pub fn wrapped(&self, formula: &Formula, middle: [f64; 3]) -> Formula {
        formula.replacing(|variable| match variable {
            Variable::Position(axis) if self.axes[axis].periodic => {
                let (position, period) = (Formula::leaf(variable), self.axes[axis].length());
                Some(&position - ((&position - middle[axis]) / period + 0.5).apply(Function::Floor) * period)
            }
            _ => None,
        })
    }

    /// The factors of a function that is 1 within a box, each along one axis.
    pub fn within(&self, [low, high]: [DVec3; 2], axes: impl Iterator<Item = usize>) -> Vec<Formula> {
        let along = |axis: usize| {
            let (position, middle) = (Formula::leaf(Variable::Position(axis)), low.midpoint(high));
            self.wrapped(
                &(position - middle[axis]).abs().with(Function::Less, (high - low)[axis] / 2.0),
                middle.to_array(),
            )
        };
        axes.map(along).collect()
    }
}
