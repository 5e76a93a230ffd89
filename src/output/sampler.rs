//! Brings the fields of `output.arrays` to their points, on the device.

use super::zarr::Layout as StoreLayout;
use crate::case::Arrays;
use crate::compute::{Backend, Field, Gather, Home, Op, Program, ProgramId, Store, Ticket};
use crate::error::Result;
use crate::flow::{Flow, Inputs, Located, Observer};
use crate::formula::{AXIS_NAMES, Formula, Variable};
use crate::grid::{Axis, CENTRES, Layout, Place};
use crate::scheme::{Band, Taps};

/// `P` is a program as recorded, or as compiled.
pub struct Sampler<P = ProgramId> {
    program: P,
    /// Each with what its values count from.
    outputs: Vec<(Field, f64)>,
    pub layout: StoreLayout,
}

/// The centres of so many even cells along an axis, or else of its own; and the weights of the mean over each.
fn cell_means(axis: &Axis, count: Option<usize>) -> (Vec<f64>, Taps) {
    let inner = axis.inner(Place::Centre);
    let Some(count) = count else {
        return (
            axis.positions(Place::Centre)[inner.clone()].to_vec(),
            Taps(inner.map(|index| Band::single(index as isize, 1.0)).collect()),
        );
    };
    let width: f64 = axis.length() / count as f64;
    let mean = |cell: usize| {
        let [low, high] = [cell, cell + 1].map(|face| face as f64 * width);
        let share = |index: usize| {
            (axis.offset(Place::Face, index as isize).min(high) - axis.offset(Place::Face, index as isize - 1).max(low))
                / width
        };
        let covered: Vec<usize> = inner.clone().filter(|&index| share(index) > 1e-12).collect();
        (
            axis.range[0] + low.midpoint(high),
            Band { start: covered[0] as isize, weights: covered.into_iter().map(share).collect() },
        )
    };
    let (centres, bands) = (0..count).map(mean).unzip();
    (centres, Taps(bands))
}

impl Sampler<Program> {
    pub fn record(flow: &Flow, arrays: &Arrays) -> Self {
        let (grid, mut program, mut observer) = (flow.grid(), Program::default(), Observer::new(flow));
        let along = |axis: usize| match arrays.slice.filter(|slice| slice.0 == axis) {
            Some((_, at)) => (
                vec![at],
                Taps::lagrange(&grid.axes[axis], Place::Centre, 0..grid.axes[axis].count(Place::Centre), 6, &[at]),
            ),
            None => cell_means(&grid.axes[axis], arrays.cells[axis]),
        };
        let (positions, taps): (Vec<Vec<f64>>, Vec<Taps>) = (0..3).map(along).unzip();
        let sample = |formula: &Formula| {
            let origin: f64 = formula
                .as_leaf()
                .filter(|leaf| leaf.is_field())
                .map_or(0.0, |&leaf: &Variable| flow.case.origin(leaf) * flow.case.unit(leaf));
            let source: Located = observer.evaluate(&mut program, &(formula - origin), CENTRES, |_| None);
            let output: Field = flow
                .discrete
                .storage()
                .field_at(Home::First, Layout::dense([0, 1, 2].map(|axis| positions[axis].len())));
            let (taps, region) = ([0, 1, 2].map(|axis| taps[axis].clone()), output.layout.whole());
            program.push(
                "arrays",
                Op::Gather(Gather {
                    input: source.field,
                    taps,
                    indexed_by: [0, 1, 2],
                    output,
                    region,
                    store: Store::Replace,
                }),
            );
            (output, origin)
        };
        let outputs: Vec<(Field, f64)> = arrays.formulas.iter().map(sample).collect();
        let points =
            || positions[0].iter().flat_map(|&xi| positions[1].iter().map(move |&eta| grid.position([xi, eta, 0.0])));
        let layout = StoreLayout {
            axes: grid
                .directions()
                .filter(|&axis| arrays.slice.is_none_or(|slice| slice.0 != axis))
                .map(|axis| (AXIS_NAMES[axis].into(), positions[axis].clone()))
                .collect(),
            slice: arrays.slice.map(|(axis, at)| (AXIS_NAMES[axis].into(), at)),
            mapped: (0..2)
                .filter(|_| grid.mapping.is_some())
                .map(|axis| points().map(|point| point[axis]).collect())
                .collect(),
        };
        Self { program, outputs, layout }
    }

    pub fn compile(self, backend: &mut dyn Backend) -> Result<Sampler> {
        Ok(Sampler { program: backend.compile(&self.program)?, outputs: self.outputs, layout: self.layout })
    }
}

impl Sampler {
    /// Starts the copies, without waiting for the device.
    pub fn post(&self, flow: &Flow, backend: &mut dyn Backend, time: f64) -> Result<Ticket> {
        flow.run(backend, &self.program, Inputs::at(time))?;
        backend.post(&self.outputs.iter().map(|output| output.0).collect::<Vec<Field>>())
    }

    /// By field: its values, with x varying slowest.
    pub fn collect(&self, backend: &mut dyn Backend, ticket: Ticket) -> Result<Vec<Vec<f64>>> {
        let copies = backend.collect(ticket)?;
        let transposed = |&(field, origin): &(Field, f64)| {
            let (stored, [width, height, depth]) = (copies.field(field), field.layout.size);
            let mut values: Vec<f64> = Vec::with_capacity(stored.len());
            for x in 0..width {
                for y in 0..height {
                    values.extend((0..depth).map(|z| stored[x + width * (y + height * z)] + origin));
                }
            }
            values
        };
        Ok(self.outputs.iter().map(transposed).collect())
    }
}
