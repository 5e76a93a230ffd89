//! Boundary conditions: each writes the end values of the velocity's lines.

mod gusts;
mod outflow;
mod outlets;
mod patch;

pub use gusts::{Gust, Gusts};
pub use outlets::Exit;

use self::patch::Patch;
use super::inputs::{dt, time};
use super::{Discretisation, Substep};
use crate::case::Side;
use crate::compute::{Field, Program, Value};
use crate::formula::{Formula, Function, Variable};
use crate::grid::{Place, Region, other_axes};

/// What is left open of the sides that something covers in part.
#[derive(Clone, Copy)]
pub struct Uncovered {
    /// At the centres on those sides: what the normal velocity is multiplied by, which is zero where it is covered.
    pub factor: Field,
    /// By side that is covered: the mean of that factor.
    pub shares: [[Option<f64>; 2]; 3],
}

/// The sides of a flow's velocity.
#[derive(Clone, Copy)]
pub struct Boundary<'a> {
    discrete: &'a Discretisation,
    /// The gradient by which the tangential values lead, where the predictor has no pressure.
    pressure_gradient: &'a [Field],
    left_open: Option<Uncovered>,
    gusts: Option<&'a dyn Gusts>,
}

/// Where two sides meet, the one of lower rank sets the values.
fn rank(side: &Side) -> u8 {
    match side {
        Side::Given(velocity) => u8::from(velocity.iter().any(Formula::depends_on_time)),
        Side::Outflow(_) => 2,
        Side::Slip => 3,
    }
}

impl<'a> Boundary<'a> {
    pub fn new(discrete: &'a Discretisation, left_open: Option<Uncovered>, gusts: Option<&'a dyn Gusts>) -> Self {
        Self { discrete, pressure_gradient: &[], left_open, gusts }
    }

    pub fn leading_by(self, pressure_gradient: &'a [Field]) -> Self {
        Self { pressure_gradient, ..self }
    }

    /// The patches, which do not overlap, in order of rank. A component's own sides keep its edges.
    fn patches(&self) -> Vec<Patch<'_>> {
        let mut patches: Vec<Patch> = Vec::new();
        for (axis, end, side) in self.discrete.case.each_side() {
            for component in self.discrete.directions() {
                let location = self.discrete.location(component);
                let mut region: Region =
                    self.discrete.grid().side(self.discrete.grid().whole(location), location, axis, end);
                if axis != component {
                    for other in other_axes(axis) {
                        let yields = |neighbour: &Side| {
                            usize::from(other == component || (rank(neighbour), other) < (rank(side), axis))
                        };
                        let [low, high] = self.discrete.case.sides[other]
                            .as_ref()
                            .map_or([0, 0], |sides| sides.each_ref().map(yields));
                        region.0[other] = low..region.0[other].end - high;
                    }
                }
                patches.push(Patch { axis, end, component, side, region });
            }
        }
        patches.sort_by_key(|patch| rank(patch.side));
        patches
    }

    /// Whether the values on some side change from stage to stage.
    pub fn has_moving_sides(&self) -> bool {
        self.patches().iter().any(|patch| self.moves(patch))
    }

    fn moves(&self, patch: &Patch) -> bool {
        match patch.side {
            _ if patch.is_normal() => self.discrete.case.is_passed((patch.axis, patch.end)),
            _ if self.opening_terms(patch).iter().any(Formula::depends_on_time) => true,
            _ if self.gusts_at(patch).is_some() => true,
            Side::Given(velocity) => velocity[patch.component].depends_on_time() || !self.pressure_gradient.is_empty(),
            Side::Outflow(_) => true,
            Side::Slip => false,
        }
    }

    /// The patches that each stage sets. An implicit solve mixes the sides, so it sets all or none.
    /// On the nodes the equations are advanced on the sides too, so all must be set again.
    fn moving_patches(&self) -> Vec<Patch<'_>> {
        let sets_all: bool = self.discrete.is_nodal() || (self.discrete.implicit && self.has_moving_sides());
        self.patches().into_iter().filter(|patch| !patch.slips() && (sets_all || self.moves(patch))).collect()
    }

    fn given(&self, patch: &Patch, formula: &Formula, time: &Value) -> Value {
        self.discrete.at(formula, self.discrete.location(patch.component), time)
    }

    /// What a patch is given of a `velocity`, as a mean over each cell where that jumps.
    fn part_of(&self, patch: &Patch, velocity: &[Formula]) -> Formula {
        self.discrete.averaged_on(&velocity[patch.component], (patch.axis, patch.end))
    }

    /// The [`Uncovered::factor`] of a side, as read from the `layer` with that index along its axis, and its mean.
    fn open_part(&self, axis: usize, end: usize, layer: usize) -> (Value, f64) {
        let away: isize = self.discrete.grid().axes[axis].side(Place::Centre, end) as isize - layer as isize;
        let covered =
            self.left_open.and_then(|open| open.shares[axis][end].map(|share| (open.factor.beside(axis, away), share)));
        covered.unwrap_or((1.0.into(), 1.0))
    }

    /// The same for a patch. Only the normal velocity is covered.
    fn uncovered(&self, patch: &Patch) -> (Value, f64) {
        if patch.is_normal() {
            self.open_part(patch.axis, patch.end, patch.region.start()[patch.axis])
        } else {
            (1.0.into(), 1.0)
        }
    }

    fn set(&self, program: &mut Program, patch: &Patch, fields: &[Field], value: Value) {
        let mut factor: Value = self.uncovered(patch).0;
        if patch.side.is_outflow() {
            // Its values are the flow's own, and so have the factor in them.
            let taken: Value =
                self.discrete.touches_opening((patch.axis, patch.end), self.discrete.location(patch.component));
            factor = factor.is_positive() * (-taken + 1.0);
        }
        program.assign("sides", patch.region.clone(), fields[patch.component], value * factor);
    }

    fn gusts_at(&self, patch: &Patch) -> Option<&dyn Gusts> {
        self.gusts.filter(|gusts| gusts.blows_at((patch.axis, patch.end)))
    }

    /// Adds a patch's gusts at some time, or else their rate of change, if it has any.
    fn add_gusts(&self, program: &mut Program, patch: &Patch, fields: &[Field], (time, is_rate): (&Value, bool)) {
        let Some(gusts) = self.gusts_at(patch) else { return };
        let Patch { axis, end, component, region, .. } = patch;
        let gust = Gust { side: (*axis, *end), component: *component, region, time, is_rate };
        gusts.add(self.discrete, program, gust, fields[*component], &self.uncovered(patch).0);
    }

    /// Sets the sides of the initial velocity.
    pub fn start(&self, program: &mut Program, time: &Value) {
        for patch in self.patches().into_iter().filter(|patch| !patch.slips()) {
            let value: Value = match patch.side {
                Side::Given(velocity) => self.given(&patch, &self.part_of(&patch, velocity), time),
                Side::Slip => Value::zero(),
                Side::Outflow(_) => self.discrete.velocity[patch.component].value(),
            };
            self.set(program, &patch, &self.discrete.velocity, value);
            self.add_openings(program, &patch, &self.discrete.velocity, |term| self.given(&patch, term, time));
            self.add_gusts(program, &patch, &self.discrete.velocity, (time, false));
        }
        self.balance(program, &self.discrete.velocity);
    }

    /// Puts a stage's end values in the predicted fields. Given ones are blended from `moments`, pairs of
    /// a share of the step and a weight; an outflow advances by `duration`.
    pub fn predict(&self, program: &mut Program, moments: &[(f64, f64)], duration: &Value) {
        self.measure_outflows(program);
        for patch in self.moving_patches() {
            let blended =
                |formula: &Formula| self.discrete.blended(formula, self.discrete.location(patch.component), moments);
            let value: Value = match patch.side {
                Side::Given(velocity) => blended(&self.part_of(&patch, velocity)),
                Side::Slip => Value::zero(),
                Side::Outflow(_) => {
                    let change =
                        |(rate, difference): (Value, Value)| (rate * duration).with(Function::Min, 1.0) * difference;
                    self.discrete.velocity[patch.component].value()
                        + outflow::terms(self.discrete, &patch, self.mean_outflow(&patch))
                            .into_iter()
                            .map(change)
                            .sum::<Value>()
                }
            };
            self.set(program, &patch, &self.discrete.predicted, value);
            self.add_openings(program, &patch, &self.discrete.predicted, blended);
            let share: f64 = moments.iter().map(|(share, weight)| share * weight).sum();
            self.add_gusts(program, &patch, &self.discrete.predicted, (&(time() + dt() * share), false));
        }
        self.keep_speeds(program);
        self.balance(program, &self.discrete.predicted);
    }

    /// [`Self::predict`] for the end of a stage.
    pub fn predict_stage(&self, program: &mut Program, substep: &Substep) {
        self.predict(program, &substep.moments, &substep.outflow_time);
    }

    /// Moves the predicted end values to the velocity as they are. `also` gives, by component, what
    /// else to assign there.
    pub fn take(&self, program: &mut Program, also: impl Fn(usize) -> Option<(Field, Value)>) {
        for Patch { component, region, .. } in self.moving_patches() {
            let taken: (Field, Value) = (self.discrete.velocity[component], self.discrete.predicted[component].value());
            program.map("sides", region, [taken].into_iter().chain(also(component)).collect());
        }
    }

    /// Moves the predicted end values to the velocity; with implicit viscosity, the predicted fields are
    /// left with their change. Without pressure in the predictor, the tangential ones lead by the
    /// pressure gradient (Kim and Moin, 1985, eq. 15): by `lead` in all, of which `gain` is new.
    pub fn commit(&self, program: &mut Program, lead: &Value, gain: &Value) {
        for patch in self.moving_patches() {
            let (velocity, predicted) =
                (self.discrete.velocity[patch.component], self.discrete.predicted[patch.component]);
            let new: Value =
                predicted.value() + self.side_gradient(&patch) * if patch.side.is_outflow() { gain } else { lead };
            let change: Option<(Field, Value)> = self.discrete.implicit.then(|| (predicted, &new - velocity.value()));
            program.map("sides", patch.region, [(velocity, new)].into_iter().chain(change).collect());
        }
    }

    /// After a projection, takes the `lead` back.
    pub fn restore(&self, program: &mut Program, lead: &Value) {
        for patch in self.moving_patches() {
            let velocity: Field = self.discrete.velocity[patch.component];
            program.assign(
                "sides",
                patch.region.clone(),
                velocity,
                velocity.value() - self.side_gradient(&patch) * lead,
            );
        }
    }

    fn side_gradient(&self, patch: &Patch) -> Value {
        match self.pressure_gradient.get(patch.component) {
            Some(gradient) if !patch.is_normal() => gradient.value(),
            _ => Value::zero(),
        }
    }

    /// Puts ∂u/∂t on the open sides of the predicted fields.
    pub fn accelerate(&self, program: &mut Program, time: &Value) {
        self.measure_outflows(program);
        for patch in self.moving_patches().into_iter().filter(|patch| patch.is_normal() || self.discrete.is_nodal()) {
            let value: Value = match patch.side {
                Side::Given(velocity) => {
                    self.given(&patch, &self.part_of(&patch, velocity).derivative(Variable::Time), time)
                }
                Side::Slip => Value::zero(),
                Side::Outflow(_) => outflow::terms(self.discrete, &patch, self.mean_outflow(&patch))
                    .into_iter()
                    .map(|(rate, difference)| rate * difference)
                    .sum(),
            };
            self.set(program, &patch, &self.discrete.predicted, value);
            self.add_opening_rates(program, &patch, time);
            self.add_gusts(program, &patch, &self.discrete.predicted, (time, true));
        }
        self.balance(program, &self.discrete.predicted);
    }

    /// Gives the tangential components of `fields` no slope at the slip sides, or at `all` sides.
    pub fn set_zero_slope(&self, program: &mut Program, fields: &[Field], all: bool) {
        for patch in self.patches().into_iter().filter(|patch| patch.slips() || (all && !patch.is_normal())) {
            let (field, index) = (fields[patch.component], patch.region.start()[patch.axis]);
            let value: Value = field.dot(patch.axis, index, &self.discrete.zero_slope(patch.axis, patch.end));
            // Fluid that enters must not bring along the speed that it meets. An implicit solve gives the whole side no slope.
            let taken: Value = match all || self.discrete.implicit {
                true => Value::zero(),
                false => {
                    self.discrete.touches_opening((patch.axis, patch.end), self.discrete.location(patch.component))
                }
            };
            program.assign("sides", patch.region, field, value * (-taken + 1.0));
        }
    }
}
