//! Pieces of a step that more than one form is made of.

use std::sync::Arc;

use super::{Flow, dt, dt_ratio};
use crate::compute::{Coupling, Field, Precision, Program, Reduction, Term, Value};
use crate::formula::{Formula, Function};
use crate::grid::{Grid, Location, Place, Region};
use crate::scheme::{LineOperator, Stage, TimeScheme};

impl Flow {
    /// ν q″ − ½(a q′ + (a q)′) for the central schemes and ν q″ − a⁺F⁺ − a⁻F⁻ for the upwind ones, where
    /// a is the carrier. `firsts` are the first derivative and its mirror image, if q is carried at all.
    pub(super) fn transport_terms(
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
        terms.extend((viscosity > 0.0).then(|| Term::new(second, Coupling::Plain, viscosity)));
        terms
    }

    /// What a stage multiplies the tendency and the memory by.
    pub(super) fn stage_weights(&self, stage: &Stage, is_whole_step: bool) -> [Value; 2] {
        match self.case.method.time {
            TimeScheme::Ab2 if is_whole_step => [dt() * (dt_ratio() * 0.5 + 1.0), dt() * dt_ratio() * -0.5],
            _ => [dt() * stage.new, dt() * stage.old],
        }
    }

    /// The residual that multigrid may leave in each cell when it projects `vector`, and the share of
    /// the first residual that round-off keeps anyway.
    pub(super) fn allowed_divergence(&self, program: &mut Program, vector: &[Field]) -> (Value, f64) {
        let tolerance: f64 =
            self.case.method.tolerance.unwrap_or(if self.precision == Precision::F32 { 2e-7 } else { 2e-13 });
        (self.largest_component(program, vector) * tolerance / self.shortest_side(), 8.0 * self.precision.epsilon())
    }

    pub(super) fn spacing(&self, axis: usize, place: Place) -> Value {
        Value::table(axis, self.grid().axes[axis].spacings(place))
    }

    /// What a flux through the faces along `axis` takes out of each cell, per volume.
    pub(super) fn outflow(&self, flux: &Value, axis: usize) -> Value {
        (flux - flux.shifted(axis, -1)) / self.spacing(axis, Place::Centre)
    }

    /// The shortest side of each cell.
    pub(super) fn shortest_side(&self) -> Value {
        let widths = self.directions().map(|axis| {
            let density: Formula = self.grid().metric(axis, axis).apply(Function::Sqrt);
            self.spacing(axis, self.centres()[axis]) / self.on_nodes(&density)
        });
        widths.reduce(|a, b| a.with(Function::Min, b)).unwrap_or(Value::zero())
    }

    /// Records the search for the largest component of `vector`, and returns its size.
    pub(super) fn largest_component(&self, program: &mut Program, vector: &[Field]) -> Value {
        let sizes = self.directions().map(|component| {
            let (register, region) = (self.fields.scratch[component], self.grid().whole(self.location(component)));
            program.reduce("speed", region, vec![Reduction::max(register, vector[component].value().abs())]);
            register.value()
        });
        sizes.reduce(|a, b| a.with(Function::Max, b)).unwrap_or(Value::zero())
    }
}

/// Sets a field on the sides, axis by axis, so that later axes set the edges. `value` takes the
/// axis, the end, and the index of the side.
pub(super) fn fill_sides(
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
