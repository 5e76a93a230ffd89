//! One V-cycle of geometric multigrid with weighted Jacobi smoothing. The coarse levels are of second order.

use std::f64::consts::PI;

use super::hierarchy::{self, Cells};
use crate::compute::{Field, Gather, Op, Program, Storage, Store, Value};
use crate::formula::Function;
use crate::grid::{Grid, Layout, Location, Region};
use crate::scheme::Taps;

/// Records what an explicit operator needs to be applied to a field, and returns it as an expression.
pub type Stencil<'a> = &'a dyn Fn(&mut Program, Field) -> Value;

/// Jacobi sweeps before the coarse correction, and after it.
const SWEEPS: usize = 3;

struct Level {
    cells: [Cells; 3],
    region: Region,
    residual: Field,
    /// Jacobi's method goes back and forth between these. A cycle leaves its result in the second.
    correction: [Field; 2],
    /// With an interface: minus the operator's diagonal, which is zero outside it.
    diagonal: Option<Field>,
}

/// What a difference between two points is multiplied by, if the value is zero where an interface passes between
/// them: the irregular star of Squires, Hino and Kodama (1989), in its symmetric form. The first argument has
/// their distances from it, positive inside. A point inside counts as no nearer to it than `least`.
pub fn star_factor([a, b]: [&Value; 2], least: f64) -> Value {
    -a.with(Function::Min, b).with(Function::Min, 0.0) / a.with(Function::Max, b).with(Function::Max, least) + 1.0
}

impl Level {
    /// A table over this level's cells along `axis`.
    fn table(&self, axis: usize, values: Vec<f64>) -> Value {
        Value::table_over(&self.region, axis, values)
    }

    /// The sum over the neighbours, by axis and side, of `value` times the second-order coupling.
    fn coupled(&self, value: impl Fn(usize, isize) -> Value) -> Value {
        let neighbours =
            (0..3).filter(|&axis| self.cells[axis].widths.len() > 1).flat_map(|axis| [(axis, -1), (axis, 1)]);
        neighbours.map(|(axis, side)| self.table(axis, self.cells[axis].couplings(side)) * value(axis, side)).sum()
    }

    /// The second-order operator applied to `field`, and minus its diagonal.
    fn laplacian(&self, field: Field) -> (Value, Value) {
        let diagonal: Value = self.diagonal.map_or_else(|| self.coupled(|_, _| 1.0.into()), Field::value);
        (self.where_inside(self.coupled(|axis, side| field.beside(axis, side)) - &diagonal * field.value()), diagonal)
    }

    fn where_inside(&self, value: Value) -> Value {
        self.diagonal.map_or(value.clone(), |diagonal| diagonal.value().choose(value, 0.0))
    }

    /// Sets the diagonal, from the `distance` of the centres to an interface that they see along `axis`.
    fn place_interface(&self, program: &mut Program, axis: usize, distance: &Value, least: f64) {
        let Some(diagonal) = self.diagonal else { return };
        let widths: &[f64] = &self.cells[axis].widths;
        // On a coarse level, the interface may lie beyond the last centre.
        let last = (1..).zip(widths).map(|(row, width)| if row == widths.len() { 1.0 / width } else { 0.0 });
        let sum: Value = self.coupled(|axis, side| star_factor([distance, &distance.shifted(axis, side)], least))
            + self.table(axis, last.collect()) / distance.with(Function::Max, least);
        program.assign("multigrid start", self.region.clone(), diagonal, distance.is_positive().choose(sum, 0.0));
    }

    /// Records what `stencil`, or else the second-order operator, needs to be applied to `field`.
    fn applied(&self, program: &mut Program, stencil: Option<Stencil>, field: Field) -> Value {
        stencil.map_or_else(|| self.laplacian(field).0, |stencil| stencil(program, field))
    }

    /// Sweep number `sweep` of a cycle; the first starts from zero.
    fn smooth(&self, program: &mut Program, residual: Field, stencil: Option<Stencil>, sweep: usize, weight: f64) {
        let (from, to) = (self.correction[(sweep + 1) % 2], self.correction[sweep % 2]);
        let (start, applied) = if sweep == 0 {
            (Value::zero(), Value::zero())
        } else {
            (from.value(), self.applied(program, stencil, from))
        };
        let smoothed: Value = start + (applied - residual.value()) * weight / self.laplacian(from).1;
        program.assign("multigrid smoothing", self.region.clone(), to, self.where_inside(smoothed));
    }

    /// Averages `input` of the level above into this one's residual.
    fn restrict(&self, program: &mut Program, fine: &Self, input: Field) {
        let taps = |axis: usize| fine.cells[axis].restriction(&self.cells[axis]);
        self.transfer(program, fine, input, self.residual, taps, Store::Replace);
    }

    /// Interpolates `input` of the level `from` to `output` of this one.
    fn transfer(
        &self,
        program: &mut Program,
        from: &Self,
        input: Field,
        output: Field,
        taps: impl Fn(usize) -> Taps,
        store: Store,
    ) {
        let taps = std::array::from_fn(|axis| {
            Taps(taps(axis).0.iter().map(|band| band.shifted(from.region.0[axis].start as isize)).collect())
        });
        let gather = Gather { input, taps, indexed_by: [0, 1, 2], output, region: self.region.clone(), store };
        program.push("multigrid transfer", Op::Gather(gather));
    }
}

pub struct Cycle {
    levels: Vec<Level>,
    dimensions: usize,
}

impl Cycle {
    /// For the inner points of `location`, which are the centres of the `finest` cells.
    pub fn new(grid: &Grid, location: Location, finest: [Cells; 3], storage: &mut Storage) -> Self {
        let level = |(depth, cells): (usize, [Cells; 3])| {
            let layout: Layout = if depth == 0 {
                grid.layout()
            } else {
                Layout::aligned(cells.each_ref().map(|cells| cells.widths.len()), 0)
            };
            let region: Region = if depth == 0 { grid.inner(location) } else { layout.whole() };
            Level {
                cells,
                region,
                residual: storage.field(layout),
                correction: [(); 2].map(|()| storage.field(layout)),
                diagonal: None,
            }
        };
        Self {
            levels: hierarchy::levels(finest).into_iter().enumerate().map(level).collect(),
            dimensions: grid.dimensions,
        }
    }

    /// The same cycle, for the cells inside an interface on which the solution is zero.
    pub fn with_interface(mut self, storage: &mut Storage) -> Self {
        self.levels.iter_mut().for_each(|level| level.diagonal = Some(storage.field(level.residual.layout)));
        self
    }

    pub fn is_singular(&self) -> bool {
        self.levels[0].diagonal.is_none()
    }

    /// Places the interface on every level. It faces the upper end of `axis`; see [`star_factor`] for the rest.
    pub fn place_interface(&self, program: &mut Program, axis: usize, distance: &Value, least: f64) {
        self.levels[0].place_interface(program, axis, distance, least);
        program.assign("multigrid start", self.levels[0].region.clone(), self.levels[0].residual, distance);
        for (fine, coarse) in self.levels.iter().zip(&self.levels[1..]) {
            coarse.restrict(program, fine, fine.residual);
            coarse.place_interface(program, axis, &coarse.residual.value(), least);
        }
    }

    /// Records the finest level's second-order operator.
    pub fn apply(&self, program: &mut Program, input: Field, output: Field) {
        program.assign("Krylov", self.levels[0].region.clone(), output, self.levels[0].laplacian(input).0);
    }

    pub fn levels(&self) -> usize {
        self.levels.len()
    }

    /// The finest level's points, the field that is there for its residual, and the one that a cycle leaves its result in.
    pub fn finest(&self) -> (Region, Field, Field) {
        (self.levels[0].region.clone(), self.levels[0].residual, self.levels[0].correction[1])
    }

    /// Chebyshev weights, which damp the eigenvalues that the next level cannot represent.
    fn weight(&self, sweep: usize) -> f64 {
        let (low, high) = (0.6 / self.dimensions as f64, 2.0);
        let node: usize = if sweep < SWEEPS { sweep } else { 2 * SWEEPS - 1 - sweep };
        2.0 / (high + low + (high - low) * (PI * (node as f64 + 0.5) / SWEEPS as f64).cos())
    }

    /// From level `depth` down and back. That level smooths with `stencil`, if there is one.
    pub fn record(&self, program: &mut Program, depth: usize, residual: Field, stencil: Option<Stencil>) {
        let level: &Level = &self.levels[depth];
        (0..SWEEPS).for_each(|sweep| level.smooth(program, residual, stencil, sweep, self.weight(sweep)));
        if let Some(coarse) = self.levels.get(depth + 1) {
            let (latest, idle) = (level.correction[(SWEEPS + 1) % 2], level.correction[SWEEPS % 2]);
            let remaining: Value = residual.value() - level.applied(program, stencil, latest);
            program.assign("multigrid residual", level.region.clone(), idle, level.where_inside(remaining));
            coarse.restrict(program, level, idle);
            self.record(program, depth + 1, coarse.residual, None);
            level.transfer(
                program,
                coarse,
                coarse.correction[1],
                latest,
                |axis| level.cells[axis].prolongation(&coarse.cells[axis]),
                Store::Add,
            );
            program.assign("multigrid transfer", level.region.clone(), latest, level.where_inside(latest.value()));
        }
        (SWEEPS..2 * SWEEPS).for_each(|sweep| level.smooth(program, residual, stencil, sweep, self.weight(sweep)));
    }
}
