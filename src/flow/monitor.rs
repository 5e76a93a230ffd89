//! What the clock is told: the rate that limits the step, and the change that shows a steady state.

use super::Flow;
use crate::case::side_name;
use crate::compute::{Field, LARGEST_SOUND, Program, Reduction, Register, Value};
use crate::formula::{AXIS_NAMES, Function};
use crate::grid::{CENTRES, Layout, Place};

impl Flow {
    /// The velocity along one grid coordinate.
    pub(super) fn contravariant(&self, axis: usize) -> Value {
        let velocity: &[Field] = &self.fields.velocity;
        match self.recipe.nodes().and_then(|nodes| nodes.metrics.as_ref()) {
            Some(metrics) => metrics.contravariant(velocity, axis),
            None => velocity[axis].value(),
        }
    }

    /// The part of a measured rate that carries anything.
    pub fn convecting(&self, crossing_rate: f64) -> f64 {
        if self.case.carries_nothing() { 0.0 } else { crossing_rate }
    }

    /// Measures the rate that limits the step. It also shows a velocity that is not finite.
    pub(super) fn monitor(&self, program: &mut Program) {
        let rate = |axis: usize| self.contravariant(axis).abs() / self.spacing(axis, Place::Face);
        let mut rate: Value = self.directions().map(rate).sum();
        if let Some(surface) = self.recipe.surface() {
            rate = surface.limiting_rate(self, rate);
            surface.watch(self, program);
        }
        let mut reductions: Vec<Reduction> =
            self.watch_peak(rate, [self.fields.crossing_rate, self.fields.rising_cell]);
        if self.grid().mapping.is_some() {
            // The metrics leave no binding for the cells' numbers.
            reductions.truncate(1);
        }
        program.reduce("monitor", self.grid().inner(self.centres()), reductions);
        for (scalar, _) in self.fields.scalars.iter().zip(&self.case.scalars).filter(|pair| pair.1.bounds.is_none()) {
            program.reduce(
                "monitor",
                self.grid().inner(CENTRES),
                self.watch_peak(scalar.value.value().abs(), [scalar.size, scalar.rising_cell]),
            );
        }
        self.monitor_coupling(program);
    }

    /// Finds the largest value, and in the same pass a cell that is above the last step's largest.
    fn watch_peak(&self, value: Value, [peak, cell]: [Register; 2]) -> Vec<Reduction> {
        let numbering = Layout::dense(self.grid().layout().size);
        let along = |axis: usize| {
            Value::table(
                axis,
                (0..numbering.size[axis]).map(|index| (index * numbering.stride[axis] + usize::from(axis == 0)) as f64),
            )
        };
        let number: Value = self.directions().rev().map(along).sum();
        let rising: Value = peak.value().with(Function::Less, &value) * number;
        vec![Reduction::max(peak, value), Reduction::max(cell, rising)]
    }

    /// A sentence on where the cell of this number is; none for zero.
    pub fn describe_onset(&self, cell: f64) -> String {
        let Some(number) = (cell as usize).checked_sub(1) else { return String::new() };
        let (grid, [columns, rows, _]) = (self.grid(), self.grid().layout().size);
        let point: [usize; 3] = [number % columns, number / columns % rows, number / (columns * rows)];
        let position: [f64; 3] = grid.position(grid.coordinates(self.centres(), point));
        let coordinate = |axis: usize| {
            let decimals: f64 = (1.0 - grid.axes[axis].width_range()[0].log10().floor()).max(0.0);
            format!("{} = {:.*}", AXIS_NAMES[axis], decimals as usize, position[axis])
        };
        let is_near =
            |&(axis, end): &(usize, usize)| point[axis].abs_diff(grid.axes[axis].side(Place::Centre, end)) <= 3;
        let sides: Vec<String> = grid.sides().filter(is_near).map(|(axis, end)| side_name(axis, end)).collect();
        let beside: String = if sides.is_empty() { String::new() } else { format!(", beside {}", sides.join(" and ")) };
        format!("\nIt began near {}{beside}.", self.directions().map(coordinate).collect::<Vec<String>>().join(", "))
    }

    /// What has gone wrong, as far as the registers show, other than with the velocity. `onset` gives the cell
    /// where a scalar last grew.
    pub fn fault(&self, registers: &[f64], onset: impl Fn(usize) -> f64) -> Option<String> {
        if let Some(surface) = self.recipe.surface() {
            return surface.fault(self, registers);
        }
        let lost: usize = self.fields.scalars.iter().position(|scalar| scalar.size.of(registers) > LARGEST_SOUND)?;
        Some(format!(
            "the scalar `{}` is not finite{}\nCheck that its source and its sides stay finite; with time.dt, try a smaller one.",
            self.case.scalars[lost].name,
            self.describe_onset(onset(lost))
        ))
    }

    /// Each snapshot, with the field that it is of.
    fn snapshots(&self) -> impl Iterator<Item = (Field, Field)> {
        let watched = self.fields.velocity.iter().copied().chain(self.fields.scalars.iter().map(|scalar| scalar.value));
        self.fields.snapshot.iter().copied().zip(watched)
    }

    pub(super) fn take_snapshot(&self, program: &mut Program) {
        self.snapshots().for_each(|(old, new)| program.assign("steady", self.grid().inner(CENTRES), old, new.value()));
    }

    /// Measures the change since the snapshot, and takes a new one.
    pub fn steadiness(&self) -> Program {
        let (mut program, change, mut so_far) = (Program::default(), self.fields.change, Value::zero());
        for (old, new) in self.snapshots() {
            let largest = Reduction::max(change, (new.value() - old.value()).abs().with(Function::Max, so_far));
            program.reduce("steady", self.grid().inner(CENTRES), vec![largest]);
            so_far = change.value();
        }
        self.take_snapshot(&mut program);
        program
    }
}
