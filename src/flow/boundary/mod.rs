//! Boundary conditions: each writes the end values of the velocity's lines.

mod outflow;
mod patch;

use self::patch::Patch;
use super::{Discretisation, Substep};
use crate::case::Side;
use crate::compute::{Field, Program, Reduction, Value};
use crate::formula::{Formula, Function, Variable};
use crate::grid::{Region, other_axes};

/// The sides of a flow's velocity.
#[derive(Clone, Copy)]
pub struct Boundary<'a> {
    discrete: &'a Discretisation,
    /// The gradient by which the tangential values lead, where the predictor has no pressure.
    pressure_gradient: &'a [Field],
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
    pub fn new(discrete: &'a Discretisation) -> Self {
        Self { discrete, pressure_gradient: &[] }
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
            _ if patch.is_normal() => patch.side.is_open(patch.axis),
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

    /// Sets the sides of the initial velocity.
    pub fn start(&self, program: &mut Program, time: &Value) {
        for patch in self.patches().into_iter().filter(|patch| !patch.slips()) {
            let field: Field = self.discrete.velocity[patch.component];
            let value: Value = match patch.side {
                Side::Given(velocity) => self.given(&patch, &velocity[patch.component], time),
                Side::Slip => Value::zero(),
                Side::Outflow(_) => continue,
            };
            program.assign("sides", patch.region, field, value);
        }
        self.balance(program, &self.discrete.velocity);
    }

    /// Puts a stage's end values in the predicted fields. Given ones are blended from `moments`, pairs of
    /// a share of the step and a weight; an outflow advances by `duration`.
    pub fn predict(&self, program: &mut Program, moments: &[(f64, f64)], duration: &Value) {
        self.measure_outflows(program);
        for patch in self.moving_patches() {
            let value: Value = match patch.side {
                Side::Given(velocity) => {
                    self.discrete.blended(&velocity[patch.component], self.discrete.location(patch.component), moments)
                }
                Side::Slip => Value::zero(),
                Side::Outflow(_) => {
                    let change =
                        |(rate, difference): (Value, Value)| (rate * duration).with(Function::Min, 1.0) * difference;
                    self.discrete.velocity[patch.component].value()
                        + outflow::terms(self.discrete, &patch).into_iter().map(change).sum::<Value>()
                }
            };
            program.assign("sides", patch.region, self.discrete.predicted[patch.component], value);
        }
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
                    self.given(&patch, &velocity[patch.component].derivative(Variable::Time), time)
                }
                Side::Slip => Value::zero(),
                Side::Outflow(_) => {
                    outflow::terms(self.discrete, &patch).into_iter().map(|(rate, difference)| rate * difference).sum()
                }
            };
            program.assign("sides", patch.region, self.discrete.predicted[patch.component], value);
        }
        self.balance(program, &self.discrete.predicted);
    }

    /// The open sides' normal patches, without their edges. A curvilinear grid has none: its pressure
    /// solve spreads an imbalance over the volume.
    fn openings(&self) -> Vec<Patch<'_>> {
        let mut patches: Vec<Patch> = self.patches();
        patches.retain(|patch| {
            patch.is_normal() && patch.side.is_open(patch.axis) && self.discrete.grid().mapping.is_none()
        });
        for patch in &mut patches {
            patch.region = self.discrete.inner(patch.axis).along(patch.axis, patch.region.0[patch.axis].clone());
        }
        patches
    }

    fn measure_side(&self, program: &mut Program, patch: &Patch, fields: &[Field]) {
        let mean = Reduction::sum(
            self.discrete.side_means[patch.axis][patch.end],
            self.discrete.cell_weight(Some(patch.axis)) * fields[patch.axis].value(),
        );
        let side: Region = self
            .discrete
            .extent(self.discrete.location(patch.axis))
            .along(patch.axis, patch.region.0[patch.axis].clone());
        program.reduce("flux", side, vec![mean]);
    }

    fn measure_outflows(&self, program: &mut Program) {
        for patch in self.openings().iter().filter(|patch| patch.side.is_outflow()) {
            self.measure_side(program, patch, &self.discrete.velocity);
        }
    }

    /// Makes the net flux zero in the quadrature that the scheme conserves, without which the
    /// Poisson equation has no solution. Outflows take up the difference, or else all open sides.
    fn balance(&self, program: &mut Program, fields: &[Field]) {
        let mut openings: Vec<Patch> = self.openings();
        let area = |patch: &Patch| 1.0 / self.discrete.grid().axes[patch.axis].length();
        for patch in &openings {
            self.measure_side(program, patch, fields);
        }
        let excess: Value = openings
            .iter()
            .map(|patch| self.discrete.side_means[patch.axis][patch.end].value() * (patch.outward() * area(patch)))
            .sum();
        if openings.iter().any(|patch| patch.side.is_outflow()) {
            openings.retain(|patch| patch.side.is_outflow());
        }
        let total_area: f64 =
            openings.iter().map(|patch| area(patch) * self.discrete.inner_share(Some(patch.axis))).sum();
        for patch in openings {
            let field: Field = fields[patch.axis];
            program.assign(
                "flux",
                patch.region.clone(),
                field,
                field.value() - &excess * (patch.outward() / total_area),
            );
        }
    }

    /// Gives the tangential components of `fields` no slope at the slip sides, or at `all` sides.
    pub fn set_zero_slope(&self, program: &mut Program, fields: &[Field], all: bool) {
        for patch in self.patches().into_iter().filter(|patch| patch.slips() || (all && !patch.is_normal())) {
            let (field, index) = (fields[patch.component], patch.region.start()[patch.axis]);
            let value: Value = field.dot(patch.axis, index, &self.discrete.zero_slope(patch.axis, patch.end));
            program.assign("sides", patch.region, field, value);
        }
    }
}
