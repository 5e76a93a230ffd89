//! Boundary conditions: each writes the end values of the velocity's lines.

mod outflow;

use super::Flow;
use crate::case::Side;
use crate::compute::{Field, Program, Reduction, Value};
use crate::formula::{Formula, Function, Variable};
use crate::grid::{Location, Region, other_axes};
use crate::scheme::{Band, Stage, end_slope};

/// The end values of one component on one side.
struct Patch<'a> {
    axis: usize,
    end: usize,
    component: usize,
    side: &'a Side,
    region: Region,
}

impl Patch<'_> {
    fn is_normal(&self) -> bool {
        self.axis == self.component
    }

    /// Whether the values are tangential and follow from the inner ones.
    fn slips(&self) -> bool {
        matches!(self.side, Side::Slip) && !self.is_normal()
    }

    /// The sign of the outward normal.
    fn outward(&self) -> f64 {
        [-1.0, 1.0][self.end]
    }
}

/// Where two sides meet, the one of lower rank sets the values.
fn rank(side: &Side) -> u8 {
    match side {
        Side::Given(velocity) => u8::from(velocity.iter().any(Formula::depends_on_time)),
        Side::Outflow(_) => 2,
        Side::Slip => 3,
    }
}

impl Flow {
    /// The patches, which do not overlap, in order of rank. A component's own sides keep its edges.
    fn patches(&self) -> Vec<Patch<'_>> {
        let mut patches: Vec<Patch> = Vec::new();
        for (axis, sides) in self.case.sides.iter().enumerate() {
            for ((end, side), component) in sides
                .iter()
                .flatten()
                .enumerate()
                .flat_map(|side| self.directions().map(move |component| (side, component)))
            {
                let location = self.location(component);
                let mut region: Region = self.grid().side(self.grid().whole(location), location, axis, end);
                for other in other_axes(axis).into_iter().filter(|_| axis != component) {
                    let yields = |neighbour: &Side| {
                        usize::from(other == component || (rank(neighbour), other) < (rank(side), axis))
                    };
                    let [low, high] =
                        self.case.sides[other].as_ref().map_or([0, 0], |sides| sides.each_ref().map(yields));
                    region.0[other] = low..region.0[other].end - high;
                }
                patches.push(Patch { axis, end, component, side, region });
            }
        }
        patches.sort_by_key(|patch| rank(patch.side));
        patches
    }

    /// Whether the values on some side change from stage to stage.
    pub(super) fn has_moving_sides(&self) -> bool {
        self.patches().iter().any(|patch| self.moves(patch))
    }

    fn moves(&self, patch: &Patch) -> bool {
        match patch.side {
            _ if patch.is_normal() => patch.side.is_open(patch.axis),
            Side::Given(velocity) => {
                velocity[patch.component].depends_on_time() || !self.fields.pressure_gradient.is_empty()
            }
            Side::Outflow(_) => true,
            Side::Slip => false,
        }
    }

    /// The patches that each stage sets. An implicit solve mixes the sides, so it sets all or none.
    /// On the nodes the equations are advanced on the sides too, so all must be set again.
    fn moving_patches(&self) -> Vec<Patch<'_>> {
        let sets_all: bool = self.is_nodal() || (self.implicit && self.has_moving_sides());
        self.patches().into_iter().filter(|patch| !patch.slips() && (sets_all || self.moves(patch))).collect()
    }

    fn given(&self, patch: &Patch, formula: &Formula, time: &Value) -> Value {
        self.at(formula, self.location(patch.component), time)
    }

    /// Sets the sides of the initial velocity.
    pub(super) fn start_sides(&self, program: &mut Program, time: &Value) {
        for patch in self.patches().into_iter().filter(|patch| !patch.slips()) {
            let field: Field = self.fields.velocity[patch.component];
            let value: Value = match patch.side {
                Side::Given(velocity) => self.given(&patch, &velocity[patch.component], time),
                Side::Slip => Value::zero(),
                Side::Outflow(_) => continue,
            };
            program.assign("sides", patch.region, field, value);
        }
        self.balance(program, &self.fields.velocity);
    }

    /// Puts a stage's end values in the spare fields. Given ones are blended from `moments`, pairs of
    /// a share of the step and a weight; an outflow advances by `duration`.
    pub(super) fn predict_sides(&self, program: &mut Program, moments: &[(f64, f64)], duration: &Value) {
        self.measure_outflows(program);
        for patch in self.moving_patches() {
            let value: Value = match patch.side {
                Side::Given(velocity) => {
                    self.blended(&velocity[patch.component], self.location(patch.component), moments)
                }
                Side::Slip => Value::zero(),
                Side::Outflow(_) => {
                    let change =
                        |(rate, difference): (Value, Value)| (rate * duration).with(Function::Min, 1.0) * difference;
                    self.fields.velocity[patch.component].value()
                        + self.outflow_terms(&patch).into_iter().map(change).sum::<Value>()
                }
            };
            program.assign("sides", patch.region, self.fields.spare[patch.component], value);
        }
        self.balance(program, &self.fields.spare);
    }

    /// The shares of the step, each with a weight, that a given value is blended from at the end of a stage.
    pub(super) fn moments(&self, stages: &[Stage], index: usize) -> Vec<(f64, f64)> {
        if self.implicit || index + 1 == stages.len() {
            vec![(stages[index].end, 1.0)]
        } else {
            stages[index].blend().into()
        }
    }

    pub(super) fn blended(&self, formula: &Formula, location: Location, moments: &[(f64, f64)]) -> Value {
        let moments: &[(f64, f64)] = if formula.depends_on_time() { moments } else { &[(0.0, 1.0)] };
        moments
            .iter()
            .map(|&(share, weight)| self.at(formula, location, &(super::time() + super::dt() * share)) * weight)
            .sum()
    }

    /// [`Self::predict_sides`] for one of the `stages` of a step.
    pub(super) fn predict_stage_sides(&self, program: &mut Program, stages: &[Stage], index: usize) {
        let (stage, moments) = (&stages[index], self.moments(stages, index));
        // An outflow is advanced once only over a time that a later stage goes back into.
        let reached: f64 = stages[..index].iter().fold(0.0, |reached, earlier| earlier.end.max(reached));
        self.predict_sides(program, &moments, &(super::dt() * (stage.end - reached).max(0.0)));
    }

    /// Moves the predicted end values to the velocity as they are. `also` gives, by component, what
    /// else to assign there.
    pub(super) fn take_sides(&self, program: &mut Program, also: impl Fn(usize) -> Option<(Field, Value)>) {
        for Patch { component, region, .. } in self.moving_patches() {
            let taken: (Field, Value) = (self.fields.velocity[component], self.fields.spare[component].value());
            program.map("sides", region, [taken].into_iter().chain(also(component)).collect());
        }
    }

    /// Moves the predicted end values to the velocity; with implicit viscosity, the spare fields are
    /// left with their change. Without pressure in the predictor, the tangential ones lead by the
    /// pressure gradient (Kim and Moin, 1985, eq. 15): by `lead` in all, of which `gain` is new.
    pub(super) fn commit_sides(&self, program: &mut Program, lead: &Value, gain: &Value) {
        for patch in self.moving_patches() {
            let (velocity, spare) = (self.fields.velocity[patch.component], self.fields.spare[patch.component]);
            let new: Value =
                spare.value() + self.side_gradient(&patch) * if patch.side.is_outflow() { gain } else { lead };
            let change: Option<(Field, Value)> = self.implicit.then(|| (spare, &new - velocity.value()));
            program.map("sides", patch.region, [(velocity, new)].into_iter().chain(change).collect());
        }
    }

    /// After a projection, takes the `lead` back.
    pub(super) fn restore_sides(&self, program: &mut Program, lead: &Value) {
        for patch in self.moving_patches() {
            let velocity: Field = self.fields.velocity[patch.component];
            program.assign(
                "sides",
                patch.region.clone(),
                velocity,
                velocity.value() - self.side_gradient(&patch) * lead,
            );
        }
    }

    fn side_gradient(&self, patch: &Patch) -> Value {
        self.fields
            .pressure_gradient
            .get(patch.component)
            .filter(|_| !patch.is_normal())
            .map_or(Value::zero(), |gradient| gradient.value())
    }

    /// Puts ∂u/∂t on the open sides of the spare fields.
    pub(super) fn accelerate_sides(&self, program: &mut Program, time: &Value) {
        self.measure_outflows(program);
        for patch in self.moving_patches().into_iter().filter(|patch| patch.is_normal() || self.is_nodal()) {
            let value: Value = match patch.side {
                Side::Given(velocity) => {
                    self.given(&patch, &velocity[patch.component].derivative(Variable::Time), time)
                }
                Side::Slip => Value::zero(),
                Side::Outflow(_) => {
                    self.outflow_terms(&patch).into_iter().map(|(rate, difference)| rate * difference).sum()
                }
            };
            program.assign("sides", patch.region, self.fields.spare[patch.component], value);
        }
        self.balance(program, &self.fields.spare);
    }

    /// The open sides' normal patches, without their edges. A curvilinear grid has none: its pressure
    /// solve spreads an imbalance over the volume.
    fn openings(&self) -> Vec<Patch<'_>> {
        let mut patches: Vec<Patch> = self.patches();
        patches.retain(|patch| patch.is_normal() && patch.side.is_open(patch.axis) && self.grid().mapping.is_none());
        patches.iter_mut().for_each(|patch| {
            patch.region = self.inner(patch.axis).along(patch.axis, patch.region.0[patch.axis].clone())
        });
        patches
    }

    fn measure_side(&self, program: &mut Program, patch: &Patch, fields: &[Field]) {
        let mean = Reduction::sum(
            self.fields.side_mean[patch.axis][patch.end],
            self.cell_weight(Some(patch.axis)) * fields[patch.axis].value(),
        );
        let side: Region = self.extent(self.location(patch.axis)).along(patch.axis, patch.region.0[patch.axis].clone());
        program.reduce("flux", side, vec![mean]);
    }

    fn measure_outflows(&self, program: &mut Program) {
        for patch in self.openings().iter().filter(|patch| patch.side.is_outflow()) {
            self.measure_side(program, patch, &self.fields.velocity);
        }
    }

    /// Makes the net flux zero in the quadrature that the scheme conserves, without which the
    /// Poisson equation has no solution. Outflows take up the difference, or else all open sides.
    fn balance(&self, program: &mut Program, fields: &[Field]) {
        let mut openings: Vec<Patch> = self.openings();
        let area = |patch: &Patch| 1.0 / self.grid().axes[patch.axis].length();
        openings.iter().for_each(|patch| self.measure_side(program, patch, fields));
        let excess: Value = openings
            .iter()
            .map(|patch| self.fields.side_mean[patch.axis][patch.end].value() * (patch.outward() * area(patch)))
            .sum();
        if openings.iter().any(|patch| patch.side.is_outflow()) {
            openings.retain(|patch| patch.side.is_outflow());
        }
        let total_area: f64 = openings.iter().map(|patch| area(patch) * self.inner_share(Some(patch.axis))).sum();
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

    /// The end value that gives a tangential component no slope at one side.
    pub(super) fn zero_slope(&self, axis: usize, end: usize) -> Band {
        let side = self.grid().axes[axis].side(self.centres()[axis], end) as isize;
        self.end_slope(axis, end).solved_for(side)
    }

    /// The weights of the slope that a boundary condition sets.
    pub(super) fn end_slope(&self, axis: usize, end: usize) -> Band {
        end_slope(self.case.method.space, &self.grid().axes[axis], self.centres()[axis], end)
    }

    /// Gives the tangential components of `fields` no slope at the slip sides, or at `all` sides.
    pub(super) fn level_sides(&self, program: &mut Program, fields: &[Field], all: bool) {
        for patch in self.patches().into_iter().filter(|patch| patch.slips() || (all && !patch.is_normal())) {
            let (field, index) = (fields[patch.component], patch.region.start()[patch.axis]);
            let value: Value = field.dot(patch.axis, index, &self.zero_slope(patch.axis, patch.end));
            program.assign("sides", patch.region, field, value);
        }
    }
}
