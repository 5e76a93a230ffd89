//! What the clock is told: the rate that limits the step, and the change that shows a steady state.

use super::{Discretisation, Flow, Phase, Role, Stored, pace};
use crate::compute::{Field, Precision, Program, Reduction, Register, Value};
use crate::formula::{Function, Variable};
use crate::grid::{CENTRES, Grid, Layout, Place};

/// The largest value of a field, and where it grows.
#[derive(Clone, Copy)]
pub struct Peak {
    pub size: Register,
    /// The number of a cell that is above the largest value of the step before, or zero.
    pub rising_cell: Register,
}

impl Peak {
    pub fn new(discrete: &Discretisation) -> Self {
        Self { size: discrete.register(), rising_cell: discrete.register() }
    }

    /// Finds both in one pass.
    pub fn reductions(self, grid: &Grid, value: Value) -> Vec<Reduction> {
        let numbering = Layout::dense(grid.layout().size);
        let along = |axis: usize| {
            let first = usize::from(axis == 0);
            Value::table(axis, (0..numbering.size[axis]).map(|index| (index * numbering.stride[axis] + first) as f64))
        };
        let number: Value = grid.directions().rev().map(along).sum();
        let rising: Value = self.size.value().with(Function::Less, &value) * number;
        vec![Reduction::max(self.size, value), Reduction::max(self.rising_cell, rising)]
    }

    /// The indices of the cell that has this number.
    pub fn cell(grid: &Grid, number: f64) -> Option<[usize; 3]> {
        let index: usize = (number as usize).checked_sub(1)?;
        let [columns, rows, _] = grid.layout().size;
        Some([index % columns, index / columns % rows, index / (columns * rows)])
    }
}

pub struct Monitor {
    /// Σ |uᵢ|/hᵢ: the CFL number of a step is the step times its largest value.
    pub cfl_rate: Peak,
    /// By scalar: its size, which shows whether it blows up.
    pub scalar_peaks: Vec<Peak>,
    /// The inverse of the longest step that follows the forces and sources that depend on the flow.
    pub coupling_pace: Register,
    /// By [`super::inputs::Rationed`]: the turns that the next steps should be allowed.
    pub wanted_turns: [Register; 2],
    /// The largest change since the snapshot.
    pub change: Register,
    /// The velocity and the scalars at the last test for a steady state.
    snapshot: Vec<Field>,
}

/// The share of its size by which stochastic rounding moves a steady field to and fro.
fn jitter(flow: &Flow) -> f64 {
    if flow.discrete.precision == Precision::F32 && !flow.discrete.is_nodal() {
        8.0 * f64::from(f32::EPSILON)
    } else {
        0.0
    }
}

impl Monitor {
    pub fn new(discrete: &Discretisation) -> Self {
        let case = &discrete.case;
        let watched: usize = if case.timing.steady.is_some() { case.grid.dimensions + case.scalars.len() } else { 0 };
        Self {
            cfl_rate: Peak::new(discrete),
            scalar_peaks: case.scalars.iter().map(|_| Peak::new(discrete)).collect(),
            coupling_pace: discrete.register(),
            wanted_turns: discrete.registers(),
            change: discrete.register(),
            snapshot: (0..watched).map(|_| discrete.field()).collect(),
        }
    }

    /// Measures what limits the step. That also shows a velocity that is not finite.
    pub fn record(&self, flow: &Flow, program: &mut Program) {
        let discrete: &Discretisation = &flow.discrete;
        flow.announce(program, Phase::Monitor);
        flow.announce(program, Phase::Closure);
        let along = |axis: usize| match flow.recipe.nodes().and_then(|nodes| nodes.metrics.as_ref()) {
            Some(metrics) => metrics.contravariant(&discrete.velocity, axis),
            None => discrete.velocity[axis].value(),
        };
        let rate: Value =
            discrete.directions().map(|axis| along(axis).abs() / discrete.spacing(axis, Place::Face)).sum();
        let rate: Value = flow.features.iter().fold(rate, |rate, feature| feature.cfl_rate(flow, rate));
        let mut reductions: Vec<Reduction> = self.cfl_rate.reductions(flow.grid(), rate);
        if flow.grid().mapping.is_some() {
            // The metrics leave no binding for the cells' numbers.
            reductions.truncate(1);
        }
        program.reduce("monitor", flow.grid().inner(discrete.centres()), reductions);
        pace::measure_coupling(flow, program, self.coupling_pace);
    }

    pub fn state(&self, flow: &Flow) -> Vec<Stored> {
        Stored::numbered("snapshot", &self.snapshot, &flow.grid().inner(CENTRES), Role::Snapshot)
    }

    /// Each snapshot, with the field that it is of.
    fn snapshots(&self, flow: &Flow) -> Vec<(Field, Field)> {
        let variables = flow.case.fields().into_iter().map(|field| field.1).filter(Variable::is_transported);
        self.snapshot.iter().copied().zip(variables.map(|variable| flow.field_of(variable))).collect()
    }

    pub fn take_snapshot(&self, flow: &Flow, program: &mut Program) {
        for (old, new) in self.snapshots(flow) {
            program.assign("steady", flow.grid().inner(CENTRES), old, new.value());
        }
    }

    /// The least time over which a change of the case's threshold shows above the jitter, or else all that can decay has.
    pub fn least_interval(&self, flow: &Flow) -> f64 {
        let shown: f64 =
            flow.case.timing.steady.map_or(0.0, |below| 2.0 * jitter(flow) * flow.scales.typical_speed / below);
        shown.min(1.0 / flow.stability.slowest_decay)
    }

    /// Measures the change since the snapshot beyond the jitter, and takes a new one.
    pub fn steadiness(&self, flow: &Flow) -> Program {
        let mut program = Program::default();
        let mut so_far: Value = Value::zero();
        let speed: Value = flow.discrete.largest_component(&mut program, &flow.discrete.velocity);
        let sizes = flow
            .grid()
            .directions()
            .map(|_| speed.clone())
            .chain(self.scalar_peaks.iter().map(|peak| peak.size.value()));
        for ((old, new), size) in self.snapshots(flow).into_iter().zip(sizes) {
            let change: Value = (new.value() - old.value()).abs() - size * jitter(flow);
            let largest = Reduction::max(self.change, change.with(Function::Max, so_far));
            program.reduce("steady", flow.grid().inner(CENTRES), vec![largest]);
            so_far = self.change.value();
        }
        self.take_snapshot(flow, &mut program);
        program
    }
}
