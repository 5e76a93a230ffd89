//! The fractional step: predict u* (see `predictor`), solve D G φ = D u*, and set u = u* − G φ.
//! Around obstacles, `tightening` then gives that equation its coefficients.

use super::developed::Developed;
use super::obstacles::{Losses, Obstacles};
use super::outflows::Outflows;
use super::poisson::{Holds, Poisson};
use super::predictor::Predictor;
use super::tightening::{Projected, Projector, Tightening, keep_unprojected};
use super::viscous::Factors;
use crate::case::Projection;
use crate::compute::{Field, Program, Register, Value, is_fast_size};
use crate::error::Result;
use crate::flow::inputs::{dt, goes_on, time};
use crate::flow::{Boundary, Discretisation, Flow, Mixed, Phase, Recipe, Role, Scratch, Solids, Stored, Substep};
use crate::formula::{Function, Variable};
use crate::grid::{CENTRES, Region};

/// How often a starting velocity is projected. One projection of an O(1) divergence leaves a round-off error that
/// grows with the grid.
pub const STARTING_PROJECTIONS: usize = 2;

pub struct FractionalStep {
    predictor: Predictor,
    poisson: Poisson,
    outflows: Outflows,
    developed: Developed,
    tightening: Tightening,
    losses: Option<Losses>,
    /// At the start: the turns that are left for the free solids to find their accelerations.
    countdown: Register,
    /// The pressure that one stage hands to the next, where anything needs it.
    last_pressure: Option<Field>,
}

impl Recipe for FractionalStep {
    fn setup(&self, flow: &Flow, program: &mut Program) {
        self.outflows.setup(flow, program, &self.poisson);
    }

    fn begin<'a>(&'a self, flow: &'a Flow, program: &mut Program, substep: &Substep) -> &'a [Field] {
        if !self.predictor.is_unprojected(substep) {
            self.spread_pressure_gradient(flow, program);
        }
        let carrier: &[Field] = self.predictor.begin(flow, program, substep);
        self.developed.begin(flow, program, &substep.outflow_time);
        carrier
    }

    fn predict(&self, flow: &Flow, program: &mut Program, substep: &Substep) {
        let is_incremental: bool = flow.case.method.projection == Projection::Incremental;
        let pressure: Option<Field> = self.last_pressure.filter(|_| is_incremental);
        self.predictor.predict(flow, program, substep, pressure);
        self.developed.follow(flow, program, self.predictor.result(flow), pressure.map(|it| (it, substep.duration())));
    }

    fn project(&self, flow: &Flow, program: &mut Program, substep: &Substep) {
        let discrete: &Discretisation = &flow.discrete;
        let boundary: Boundary = self.predictor.boundary(flow);
        if flow.case.method.projection == Projection::OncePerStep && !substep.is_last {
            for (axis, predicted) in self.predictor.result(flow).iter().enumerate() {
                program.assign("update", discrete.inner(axis), discrete.velocity[axis], predicted.value());
            }
        } else {
            let lead: Value = self.predictor.lead(substep);
            let mut before: &[Field] = self.predictor.result(flow);
            let obstacles: Option<Obstacles> = Obstacles::of_stage(flow, program, self.losses.as_ref());
            if let Some(obstacles) = obstacles.filter(|_| before == discrete.velocity) {
                keep_unprojected(program, obstacles, before);
                before = obstacles.leak();
            }
            self.project_with_pressure(flow, program, substep, &lead);
            boundary.restore(program, &lead);
            flow.forces.hold_mean_velocity(flow, program, Some(&lead));
            if let Some((obstacles, pressure)) = obstacles.zip(self.last_pressure) {
                let scaled = Some((pressure, &substep.pressure_share / &lead));
                let projected = Projected {
                    vector: &discrete.velocity,
                    before,
                    pressure: scaled,
                    substep: Some(substep),
                    is_coupled: true,
                };
                self.tighten(flow, program, obstacles, &projected);
                flow.announce(program, Phase::Advanced(Variable::Pressure, pressure));
            }
        }
        boundary.set_zero_slope(program, &discrete.velocity, false);
    }

    fn start(&self, flow: &Flow, program: &mut Program) {
        let discrete: &Discretisation = &flow.discrete;
        flow.boundary().start(program, &time());
        if let Some((solids, pressure)) = flow.solids().zip(self.last_pressure) {
            return self.start_around(solids, flow, program, pressure);
        }
        for _ in 0..STARTING_PROJECTIONS {
            self.project_start(flow, program);
        }
        flow.forces.hold_mean_velocity(flow, program, None);
        flow.boundary().set_zero_slope(program, &discrete.velocity, false);
        if let Some(last_pressure) = self.last_pressure {
            let pressure: Scratch = self.solve_pressure(flow, program, |_| Value::zero());
            program.assign("pressure", flow.grid().inner(CENTRES), last_pressure, pressure.value());
        }
    }

    fn prepare(&self, flow: &Flow, program: &mut Program, substep: &Substep) {
        let discrete: &Discretisation = &flow.discrete;
        if let Some(pressure) = self.last_pressure.filter(|_| self.losses.is_some()) {
            // That of the first instant has all of a stiff loss, which ends within the step.
            program.assign("pressure", flow.grid().inner(CENTRES), pressure, 0.0);
        }
        let (Some(pressure), true) = (self.last_pressure, discrete.implicit) else { return };
        // The pressure of the first instant says nothing of a step that outlasts the viscous time.
        let is_brief: Value = (dt() * flow.stability.slowest_decay).with(Function::Less, 1.0);
        program.assign("pressure", flow.grid().inner(CENTRES), pressure, pressure.value() * is_brief);
        if !self.predictor.pressure_gradient.is_empty() {
            // What these methods hand on is not p but φ, with p = φ − βΔt ν ∇²φ.
            let weight: Value = substep.implicit_weight(flow.case.fluid.viscosity);
            let factors = Factors::new(discrete, CENTRES, &discrete.seconds(CENTRES), |_, _| true, false);
            factors.solve(flow.grid(), program, pressure, &weight);
        }
    }

    fn pressure<'a>(&self, flow: &'a Flow, program: &mut Program) -> Scratch<'a> {
        let discrete: &Discretisation = &flow.discrete;
        match self.last_pressure {
            // With a body or a loss, the step's own pressure is part of the solution.
            Some(last_pressure) if !flow.case.immersed.is_empty() || self.losses.is_some() => {
                let pressure: Scratch = discrete.scratch();
                program.assign("pressure", flow.grid().inner(CENTRES), pressure.field, last_pressure.value());
                discrete.remove_mean_pressure(program, pressure.field);
                pressure
            }
            _ => self.solve_pressure(flow, program, |axis| {
                discrete.at(&flow.forces.left_out[axis], discrete.location(axis), &time())
            }),
        }
    }

    fn stage_pressure(&self) -> Option<Field> {
        self.last_pressure
    }

    fn leak<'a>(&'a self, flow: &'a Flow) -> &'a [Field] {
        flow.solids().map_or(self.losses.as_ref().map_or(&[][..], Losses::fields), Solids::leak)
    }

    fn state(&self, flow: &Flow) -> Vec<Stored> {
        let cells: Region = flow.grid().inner(CENTRES);
        let pressure = Stored::numbered("carried_pressure", self.last_pressure.as_slice(), &cells, Role::StepHistory);
        let leak: &[Field] = if flow.solids().is_some() { &[] } else { self.leak(flow) };
        [self.predictor.state(flow), pressure, Stored::numbered("zones.leak", leak, &cells, Role::Dispensable)].concat()
    }

    fn describe_pressure_solve(&self) -> String {
        self.poisson.describe()
    }
}

impl FractionalStep {
    pub fn new(discrete: &Discretisation) -> Result<Self> {
        let case = &discrete.case;
        let predictor = Predictor::new(discrete);
        // With explicit viscosity the last pressure drops out of the result. It only makes the
        // projection's input small, which the FFT is accurate enough to do without.
        let is_plain_box: bool = !discrete.implicit
            && case.immersed.is_empty()
            && !case.has_losses()
            && case.grid.axes.iter().all(|axis| axis.periodic && axis.uniform && is_fast_size(axis.cells));
        let keeps_pressure: bool = (case.method.projection == Projection::Incremental && !is_plain_box)
            || !predictor.pressure_gradient.is_empty()
            || case.has_outflow_pressures();
        Ok(Self {
            predictor,
            poisson: Poisson::new(discrete)?,
            outflows: Outflows::new(discrete),
            developed: Developed::new(discrete),
            tightening: Tightening::new(discrete),
            losses: Losses::new(discrete),
            countdown: discrete.register(),
            last_pressure: keeps_pressure.then(|| discrete.field()),
        })
    }

    fn project_start(&self, flow: &Flow, program: &mut Program) {
        let impulse: Scratch = self.poisson.project(&flow.discrete, program, &flow.discrete.velocity, |_, _| ());
        // The potential is the impulse of the pressure that starts the flow.
        self.outflows.hold(flow, program, impulse.field, None, (&flow.discrete.velocity, &1.0.into()));
    }

    /// Starts the velocity and the `pressure` so that neither drives any fluid into the solids.
    fn start_around(&self, solids: &dyn Solids, flow: &Flow, program: &mut Program, pressure: Field) {
        let discrete: &Discretisation = &flow.discrete;
        for (axis, &velocity) in discrete.velocity.iter().enumerate() {
            solids.mix(flow, program, axis, velocity, Mixed::Means);
        }
        self.project_around(solids, flow, program, &discrete.velocity, None);
        let mask = |program: &mut Program, divergence: Field| solids.mask_divergence(flow, program, divergence);
        self.poisson.project_in_place(discrete, program, &discrete.velocity, mask);
        flow.boundary().set_zero_slope(program, &discrete.velocity, false);

        // That of the empty box is exact for a fluid at rest. A step's own is better, since it has the walls' friction.
        let empty: Scratch = self.solve_pressure(flow, program, |_| Value::zero());
        program.assign(
            "start",
            flow.grid().inner(CENTRES),
            pressure,
            goes_on().choose(pressure.value(), empty.value()),
        );
        drop(empty);
        program.set_rows("start", 0..1, vec![(self.countdown, goes_on().choose(0.0, solids.starting_turns() as f64))]);
        program.repeat_while(self.countdown, solids.starting_turns(), |program| {
            solids.yield_to(flow, program, pressure);
            self.predictor.accelerate(flow, program, |_| Value::zero());
            let scratch: Vec<Scratch> = discrete.directions().map(|_| discrete.scratch()).collect();
            let acceleration: Vec<Field> = scratch.iter().map(|scratch| scratch.field).collect();
            for (axis, &field) in acceleration.iter().enumerate() {
                program.assign(
                    "start",
                    flow.grid().whole(discrete.location(axis)),
                    field,
                    discrete.predicted[axis].value(),
                );
                program.combine(
                    "start",
                    discrete.inner(axis),
                    field,
                    field.value(),
                    vec![discrete.gradient(axis, pressure, -1.0)],
                );
                solids.mix(flow, program, axis, field, Mixed::Acceleration);
            }
            self.project_around(solids, flow, program, &acceleration, Some(pressure));
            program.set_rows("start", 0..1, vec![(self.countdown, self.countdown.value() - 1.0)]);
        });
        solids.yield_to(flow, program, pressure);
        for (axis, &leak) in solids.leak().iter().enumerate() {
            program.assign("start", discrete.inner(axis), leak, 0.0);
        }
    }

    /// At the start: projects the velocity, or else an acceleration, whose potential is added to its `pressure`.
    fn project_around(
        &self,
        solids: &dyn Solids,
        flow: &Flow,
        program: &mut Program,
        vector: &[Field],
        pressure: Option<Field>,
    ) {
        let obstacles = Obstacles::of_solids(flow, solids);
        keep_unprojected(program, obstacles, vector);
        let mask = |program: &mut Program, divergence: Field| solids.mask_divergence(flow, program, divergence);
        let potential: Scratch = self.poisson.project_in_place(&flow.discrete, program, vector, mask);
        self.outflows.hold(flow, program, potential.field, None, (vector, &1.0.into()));
        match pressure {
            Some(pressure) => {
                program.assign("start", flow.grid().inner(CENTRES), pressure, pressure.value() + potential.value())
            }
            None => flow.forces.hold_mean_velocity(flow, program, None),
        }
        drop(potential);
        let (before, is_coupled, pressure) =
            (solids.leak(), pressure.is_some(), pressure.map(|field| (field, 1.0.into())));
        self.tighten(flow, program, obstacles, &Projected { vector, before, pressure, substep: None, is_coupled });
    }

    /// A correction keeps the outflows' pressures and a held mean velocity as they are.
    fn tighten(&self, flow: &Flow, program: &mut Program, obstacles: Obstacles, projected: &Projected) {
        let (discrete, vector) = (&flow.discrete, &flow.discrete.predicted);
        let apply = |program: &mut Program| {
            let potential: Scratch = self.poisson.project_in_place(discrete, program, vector, |_, _| ());
            self.outflows.hold(flow, program, potential.field, None, (vector, &1.0.into()));
            if projected.vector == discrete.velocity {
                flow.forces.remove_held_means(discrete, program, vector);
            }
            potential
        };
        let taken = |program: &mut Program, share: &Value| {
            if let (Some(_), Some((_, scale))) = (projected.substep, &projected.pressure) {
                flow.forces.add_driving_force(discrete, program, &(share * scale));
            }
        };
        self.tightening.record(
            flow,
            program,
            obstacles,
            projected,
            &Projector { vector, apply: &apply, taken: &taken },
        );
    }

    /// Projects, and brings the last pressure up to date. The prediction leads that by some time.
    fn project_with_pressure(&self, flow: &Flow, program: &mut Program, substep: &Substep, lead: &Value) {
        let discrete: &Discretisation = &flow.discrete;
        let predicted: &[Field] = self.predictor.result(flow);
        let Some(pressure) = self.last_pressure else {
            self.poisson.project(discrete, program, predicted, |_, _| ());
            return;
        };
        let cells: Region = flow.grid().inner(CENTRES);
        let is_incremental: bool = flow.case.method.projection == Projection::Incremental;
        let mut so_far: Value = if is_incremental { pressure.value() } else { Value::zero() };
        let share: &Value = &substep.pressure_share;
        self.poisson.project(discrete, program, predicted, |program, holds| match holds {
            Holds::Divergence(divergence) => {
                if let Some(solids) = flow.solids() {
                    solids.mask_divergence(flow, program, divergence);
                }
                if is_incremental && discrete.implicit {
                    // Squires et al. (1989), eq. 2.10, where ∇²φ is the divergence.
                    let weight: f64 = flow.case.fluid.viscosity * substep.stage.implicit / substep.stage.length();
                    program.assign("pressure", cells.clone(), pressure, pressure.value() - divergence.value() * weight);
                }
            }
            Holds::Potential(potential) => {
                program.assign("pressure", cells.clone(), pressure, &so_far + potential.value() / (lead / share));
                so_far = pressure.value();
            }
        });
        self.outflows.hold(
            flow,
            program,
            pressure,
            Some(&(substep.end_time() - lead / 2.0)),
            (&discrete.velocity, lead),
        );
    }

    /// The gradient of the last pressure, inside and on the sides, if the method uses it.
    fn spread_pressure_gradient(&self, flow: &Flow, program: &mut Program) {
        let (Some(pressure), gradient @ [_, ..]) = (self.last_pressure, &self.predictor.pressure_gradient[..]) else {
            return;
        };
        for (axis, &field) in gradient.iter().enumerate() {
            program.combine(
                "gradient",
                flow.discrete.inner(axis),
                field,
                0.0,
                vec![flow.discrete.gradient(axis, pressure, 1.0)],
            );
        }
        flow.boundary().set_zero_slope(program, gradient, true);
        self.developed.spread(&flow.discrete, program, gradient);
    }

    /// The pressure that keeps ∂u/∂t free of divergence, with an `extra` force by component. It is as accurate as
    /// the velocity, which a stage's own pressure is not.
    fn solve_pressure<'a>(&self, flow: &'a Flow, program: &mut Program, extra: impl Fn(usize) -> Value) -> Scratch<'a> {
        let discrete: &Discretisation = &flow.discrete;
        self.predictor.accelerate(flow, program, extra);
        let pressure: Scratch = discrete.scratch();
        self.poisson.solve(discrete, program, &discrete.predicted, pressure.field, |_| ());
        self.outflows.hold(flow, program, pressure.field, Some(&time()), (&discrete.velocity, &Value::zero()));
        discrete.remove_mean_pressure(program, pressure.field);
        pressure
    }
}
