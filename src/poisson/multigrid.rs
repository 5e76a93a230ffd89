//! The iterative solve: flexible conjugate gradients on D G, preconditioned by one V-cycle of
//! second-order geometric multigrid with weighted Jacobi smoothing.

use std::f64::consts::PI;
use std::sync::Arc;

use super::hierarchy::{self, Cells};
use crate::compute::{Field, Gather, Line, Op, Program, Reduction, Register, Storage, Store, Value};
use crate::formula::Function;
use crate::grid::{CENTRES, Grid, Layout, Region, on_faces};
use crate::scheme::{AxisOperators, LineOperator, Taps};

pub const MAX_CYCLES: usize = 100;

/// Jacobi sweeps before the coarse correction, and after it.
const SWEEPS: usize = 3;

struct Level {
    cells: [Cells; 3],
    region: Region,
    residual: Field,
    /// Jacobi's method goes back and forth between these. A cycle leaves its result in the second.
    correction: [Field; 2],
}

impl Level {
    /// A table over this level's cells along `axis`.
    fn table(&self, axis: usize, values: Vec<f64>) -> Value {
        let padding = std::iter::repeat_n(0.0, self.region.0[axis].start);
        Value::table(axis, padding.clone().chain(values).chain(padding))
    }

    /// The second-order operator applied to `field`, and minus its diagonal.
    fn laplacian(&self, field: Field) -> (Value, Value) {
        let neighbours =
            (0..3).filter(|&axis| self.cells[axis].widths.len() > 1).flat_map(|axis| [(axis, -1), (axis, 1)]);
        let (sum, diagonal) = neighbours.fold((Value::zero(), Value::zero()), |(sum, diagonal), (axis, side)| {
            let coupling: Value = self.table(axis, self.cells[axis].couplings(side));
            (sum + &coupling * field.beside(axis, side), diagonal + coupling)
        });
        (sum - &diagonal * field.value(), diagonal)
    }

    /// Sweep number `sweep` of a cycle; the first starts from zero.
    fn smooth(&self, program: &mut Program, sweep: usize, weight: f64) {
        let (from, to) = (self.correction[(sweep + 1) % 2], self.correction[sweep % 2]);
        let (applied, diagonal) = self.laplacian(from);
        let (start, applied) = if sweep == 0 { (Value::zero(), Value::zero()) } else { (from.value(), applied) };
        program.assign(
            "multigrid smoothing",
            self.region.clone(),
            to,
            start + (applied - self.residual.value()) * weight / diagonal,
        );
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

pub struct Multigrid {
    levels: Vec<Level>,
    dimensions: usize,
    direction: Field,
    /// D G of the direction.
    image: Field,
    /// Of the last solve: its cycles, and its largest residual over the first.
    pub cycles: Register,
    pub reduction: Register,
    scratch: [Register; 7],
}

impl Multigrid {
    pub fn new(grid: &Grid, storage: &mut Storage) -> Self {
        let level = |(depth, cells): (usize, [Cells; 3])| {
            let layout: Layout = if depth == 0 {
                grid.layout()
            } else {
                Layout::aligned(cells.each_ref().map(|cells| cells.widths.len()), 0)
            };
            let region: Region = if depth == 0 { grid.inner(CENTRES) } else { layout.whole() };
            Level {
                cells,
                region,
                residual: storage.field(layout),
                correction: [(); 2].map(|()| storage.field(layout)),
            }
        };
        Self {
            levels: hierarchy::levels(grid).into_iter().enumerate().map(level).collect(),
            dimensions: grid.dimensions,
            direction: storage.field(grid.layout()),
            image: storage.field(grid.layout()),
            cycles: storage.register(),
            reduction: storage.register(),
            scratch: [(); 7].map(|()| storage.register()),
        }
    }

    pub fn describe(&self) -> String {
        format!("multigrid: {} levels, with conjugate gradients", self.levels.len())
    }

    /// Chebyshev weights, which damp the eigenvalues that the next level cannot represent.
    fn weight(&self, sweep: usize) -> f64 {
        let (low, high) = (0.6 / self.dimensions as f64, 2.0);
        let node: usize = if sweep < SWEEPS { sweep } else { 2 * SWEEPS - 1 - sweep };
        2.0 / (high + low + (high - low) * (PI * (node as f64 + 0.5) / SWEEPS as f64).cos())
    }

    fn cycle(&self, program: &mut Program, depth: usize) {
        let level: &Level = &self.levels[depth];
        (0..SWEEPS).for_each(|sweep| level.smooth(program, sweep, self.weight(sweep)));
        if let Some(coarse) = self.levels.get(depth + 1) {
            let (latest, idle) = (level.correction[(SWEEPS + 1) % 2], level.correction[SWEEPS % 2]);
            program.assign(
                "multigrid residual",
                level.region.clone(),
                idle,
                level.residual.value() - level.laplacian(latest).0,
            );
            coarse.transfer(
                program,
                level,
                idle,
                coarse.residual,
                |axis| level.cells[axis].restriction(&coarse.cells[axis]),
                Store::Replace,
            );
            self.cycle(program, depth + 1);
            level.transfer(
                program,
                coarse,
                coarse.correction[1],
                latest,
                |axis| level.cells[axis].prolongation(&coarse.cells[axis]),
                Store::Add,
            );
        }
        (SWEEPS..2 * SWEEPS).for_each(|sweep| level.smooth(program, sweep, self.weight(sweep)));
    }

    /// Replaces the right-hand side in `field` by the solution.
    pub fn record(&self, program: &mut Program, problem: &Problem, field: Field, spare: Field) {
        let Problem { grid, operators, weight, allowed, floor } = problem;
        let [mean, size, excess, curvature, overlap, descent, drift] = self.scratch;
        let (finest, direction, image) = (&self.levels[0], self.direction, self.image);
        let (region, residual, preconditioned) = (|| finest.region.clone(), finest.residual, finest.correction[1]);
        let dot = |a: Field, b: Field| weight * a.value() * b.value();
        let ratio = |top: Value, bottom: Value| bottom.choose(top / &bottom, 0.0);
        let measure = |program: &mut Program| {
            let goal: Value = ratio(allowed.clone(), size.value()).with(Function::Max, *floor);
            let reductions = vec![
                Reduction::max(excess, residual.value().abs() / goal),
                Reduction::max(self.reduction, residual.value().abs()),
            ];
            program.reduce("multigrid residual", region(), reductions);
        };

        // The residual is scaled to 1, so that products of residuals cannot underflow.
        program.reduce(
            "multigrid start",
            region(),
            vec![Reduction::sum(mean, weight * field.value()), Reduction::max(size, field.value().abs())],
        );
        let scaled: Value = (field.value() - mean.value()) * ratio(1.0.into(), size.value());
        program.map(
            "multigrid start",
            region(),
            vec![(residual, scaled), (field, Value::zero()), (direction, Value::zero()), (image, Value::zero())],
        );
        program.set("multigrid start", vec![(curvature, Value::zero()), (self.cycles, Value::zero())]);
        measure(program);
        program.repeat_while(excess, MAX_CYCLES, |program| {
            self.cycle(program, 0);
            program.reduce("conjugate gradients", region(), vec![Reduction::sum(overlap, dot(preconditioned, image))]);
            let conjugate: Value =
                preconditioned.value() - ratio(overlap.value(), curvature.value()) * direction.value();
            program.assign("conjugate gradients", region(), direction, conjugate);
            for (axis, operators) in operators.iter().enumerate() {
                let divergence: Arc<LineOperator> = Arc::new(operators.divergence.ignoring_ends());
                program.combine(
                    "gradient",
                    grid.inner(on_faces(&[axis])),
                    spare,
                    0.0,
                    vec![Line::new(axis, &operators.gradient, direction, 1.0)],
                );
                let so_far: Value = if axis == 0 { Value::zero() } else { image.value() };
                program.combine("divergence", region(), image, so_far, vec![Line::new(axis, &divergence, spare, 1.0)]);
            }
            let sums = [
                (descent, dot(residual, direction)),
                (curvature, dot(image, direction)),
                (drift, weight * image.value()),
            ];
            program.reduce("conjugate gradients", region(), sums.map(|(into, of)| Reduction::sum(into, of)).into());
            let step: Value = ratio(descent.value(), curvature.value());
            let updates = vec![
                (field, field.value() + &step * size.value() * direction.value()),
                (residual, residual.value() - step * (image.value() - drift.value())),
            ];
            program.map("conjugate gradients", region(), updates);
            program.set("conjugate gradients", vec![(self.cycles, self.cycles.value() + 1.0)]);
            measure(program);
        });
    }
}

/// The operator to invert, and when to stop.
pub struct Problem<'a> {
    pub grid: &'a Grid,
    pub operators: &'a [AxisOperators],
    /// The conserved quadrature over the cells.
    pub weight: Value,
    /// The residual that each cell may keep.
    pub allowed: Value,
    /// The share of the first residual that round-off keeps anyway.
    pub floor: f64,
}
