//! The fractional step under a surface: the common prediction, and a projection on the wet cells whose potential is
//! zero on the surface itself.

use super::SurfaceSettings;
use super::continuation::continue_upward;
use super::forces::{gradient, least_depth, load};
use super::height::Height;
use crate::case::UP;
use crate::compute::{Field, Program, Value};
use crate::flow::inputs::time;
use crate::flow::staggered::tightening::{Projected, Projector, Tightening, keep_unprojected};
use crate::flow::staggered::{Obstacles, Predictor, STARTING_PROJECTIONS};
use crate::flow::{Discretisation, Flow, Mixed, Phase, Recipe, Scratch, Stored, Substep};
use crate::formula::Variable;
use crate::grid::{CENTRES, Place, Region};
use crate::poisson::{Cells, Multigrid, Problem};

pub struct UnderSurface {
    settings: SurfaceSettings,
    height: Height,
    /// The q of the last stage, whose gradient the surface adds to the tendency.
    last_pressure: Option<Field>,
    predictor: Predictor,
    multigrid: Multigrid,
    tightening: Tightening,
}

impl UnderSurface {
    pub fn new(
        discrete: &Discretisation,
        settings: SurfaceSettings,
        height: Height,
        last_pressure: Option<Field>,
    ) -> Self {
        let cells: [Cells; 3] = Cells::of_grid(discrete.grid(), Place::Centre);
        let multigrid = Multigrid::with_interface(discrete.grid(), cells, &mut discrete.storage());
        Self {
            settings,
            height,
            last_pressure,
            predictor: Predictor::new(discrete),
            multigrid,
            tightening: Tightening::new(discrete),
        }
    }

    /// The φ whose Laplacian is the divergence of `vector`; zero in the dry cells.
    fn solve<'a>(&self, discrete: &'a Discretisation, program: &mut Program, vector: &[Field]) -> Scratch<'a> {
        let potential: Scratch = discrete.scratch();
        let depth: Value = self.height.depth(discrete);
        let cycle = &self.multigrid.cycle;
        discrete.centred_divergence(program, vector, potential.field);
        program.assign(
            "divergence",
            discrete.grid().inner(CENTRES),
            potential.field,
            potential.value() * depth.is_positive(),
        );
        cycle.place_interface(program, UP, &depth, least_depth(discrete));
        let apply = |program: &mut Program, from: Field, to: Field| cycle.apply(program, from, to);
        let (allowed, floor) = discrete.allowed_divergence(program, vector);
        let problem = Problem { apply: &apply, stencil: None, weight: discrete.cell_weight(None), allowed, floor };
        self.multigrid.record(program, &problem, potential.field);
        potential
    }

    /// Sets a `vector` to `predicted` − G φ, and returns φ.
    fn correct<'a>(
        &self,
        discrete: &'a Discretisation,
        program: &mut Program,
        predicted: &[Field],
        vector: &[Field],
    ) -> Scratch<'a> {
        let potential: Scratch = self.solve(discrete, program, predicted);
        for (axis, &field) in vector.iter().enumerate() {
            let corrected: Value = predicted[axis].value() - gradient(discrete, self.height, potential.field, axis);
            program.assign("correction", discrete.inner(axis), field, corrected);
        }
        potential
    }

    fn tighten(&self, flow: &Flow, program: &mut Program, projected: &Projected) {
        let Some(solids) = flow.solids() else { return };
        let scratch: Vec<Scratch> = flow.grid().directions().map(|_| flow.discrete.scratch()).collect();
        let vector: Vec<Field> = scratch.iter().map(|scratch| scratch.field).collect();
        // The solve takes its tolerance from all of the vector, with the sides that a turn does not write.
        program.map(
            "tightening",
            flow.grid().whole(CENTRES),
            vector.iter().map(|&field| (field, Value::zero())).collect(),
        );
        let apply = |program: &mut Program| self.correct(&flow.discrete, program, &vector, &vector);
        self.tightening.record(
            flow,
            program,
            Obstacles::of_solids(flow, solids),
            projected,
            &Projector { vector: &vector, apply: &apply, taken: &|_, _| () },
        );
    }

    /// What q lacks for ∂u/∂t to be free of divergence.
    fn missing_pressure<'a>(&self, flow: &'a Flow, program: &mut Program) -> Scratch<'a> {
        self.predictor.accelerate(flow, program, |_| Value::zero());
        self.solve(&flow.discrete, program, &flow.discrete.predicted)
    }
}

impl Recipe for UnderSurface {
    fn start(&self, flow: &Flow, program: &mut Program) {
        let discrete: &Discretisation = &flow.discrete;
        flow.boundary().start(program, &time());
        let vector: &[Field] = &discrete.velocity;
        if let Some(solids) = flow.solids() {
            for (axis, &velocity) in vector.iter().enumerate() {
                solids.mix(flow, program, axis, velocity, Mixed::Means);
            }
            keep_unprojected(program, Obstacles::of_solids(flow, solids), vector);
            self.correct(discrete, program, vector, vector);
            self.tighten(
                flow,
                program,
                &Projected { vector, before: solids.leak(), pressure: None, substep: None, is_coupled: false },
            );
            for (axis, &leak) in solids.leak().iter().enumerate() {
                program.assign("start", discrete.inner(axis), leak, 0.0);
            }
        }
        for _ in 0..STARTING_PROJECTIONS {
            self.correct(discrete, program, vector, vector);
            continue_upward(discrete, program, self.height);
        }
        flow.boundary().set_zero_slope(program, &discrete.velocity, false);
        if let Some(pressure) = self.last_pressure {
            program.assign("pressure", flow.grid().inner(CENTRES), pressure, 0.0);
            let whole: Scratch = self.missing_pressure(flow, program);
            program.assign("pressure", flow.grid().inner(CENTRES), pressure, whole.value());
        }
    }

    fn begin<'a>(&'a self, flow: &'a Flow, program: &mut Program, substep: &Substep) -> &'a [Field] {
        self.predictor.begin(flow, program, substep)
    }

    fn predict(&self, flow: &Flow, program: &mut Program, substep: &Substep) {
        self.predictor.predict(flow, program, substep, None);
    }

    /// Each stage is projected under the surface that it starts from. The memory takes the correction
    /// in, since the next stage's wet cells are not the same.
    fn project(&self, flow: &Flow, program: &mut Program, substep: &Substep) {
        let discrete: &Discretisation = &flow.discrete;
        for (axis, result) in self.predictor.result(flow).iter().enumerate() {
            program.assign("update", discrete.inner(axis), discrete.predicted[axis], result.value());
        }
        let (vector, before): (&[Field], &[Field]) = (&discrete.velocity, &discrete.predicted);
        let potential: Scratch = self.correct(discrete, program, before, vector);
        if let Some(pressure) = self.last_pressure {
            let scale: Value = &substep.pressure_share / &substep.tendency_time;
            let (cells, last) = (
                flow.grid().inner(CENTRES),
                flow.solids().filter(|_| substep.is_last).map(|solids| (solids, discrete.scratch())),
            );
            if let Some((_, last)) = &last {
                program.assign("pressure", cells.clone(), last.field, pressure.value());
            }
            program.assign("pressure", cells.clone(), pressure, pressure.value() + potential.value() * &scale);
            drop(potential);
            let projected = Projected {
                vector,
                before,
                pressure: Some((pressure, scale)),
                substep: Some(substep),
                is_coupled: true,
            };
            self.tighten(flow, program, &projected);
            if let Some((solids, last)) = last {
                // The time scheme has weighed the last pressure's error by the tendency's time, and not by the stage's.
                let weight: Value = -(&substep.tendency_time / substep.duration()) + 1.0;
                program.assign("pressure", cells, last.field, (pressure.value() - last.value()) * weight);
                solids.amend_loads(flow, program, last.field);
            }
            flow.announce(program, Phase::Advanced(Variable::Pressure, pressure));
        }
        continue_upward(discrete, program, self.height);
        for (axis, &memory) in self.predictor.memory.iter().enumerate() {
            let correction: Value = vector[axis].value() - before[axis].value();
            program.map("update", discrete.inner(axis), substep.amend(correction, Some(memory)));
        }
        flow.boundary().set_zero_slope(program, &discrete.velocity, false);
    }

    /// Above the surface its hydrostatic part goes on.
    fn pressure<'a>(&self, flow: &'a Flow, program: &mut Program) -> Scratch<'a> {
        let discrete: &Discretisation = &flow.discrete;
        let cells: Region = flow.grid().inner(CENTRES);
        let last: Value = self.last_pressure.map_or(Value::zero(), Field::value);
        // With a body, the step's own pressure is part of the solution.
        let (pressure, dynamic): (Scratch, Value) = if flow.case.immersed.is_empty() {
            let missing: Scratch = self.missing_pressure(flow, program);
            let sum: Value = missing.value() + last;
            (missing, sum)
        } else {
            (discrete.scratch(), last)
        };
        let stretching: Scratch = discrete.scratch();
        let load: Value = load(discrete, program, (&self.settings, self.height), &time(), &stretching);
        let known: Value = load + self.height.depth(discrete) * self.settings.gravity;
        program.assign("pressure", cells, pressure.field, dynamic + known);
        pressure
    }

    fn state(&self, flow: &Flow) -> Vec<Stored> {
        self.predictor.state(flow)
    }

    fn describe_pressure_solve(&self) -> String {
        format!("{}, under the surface", self.multigrid.describe())
    }
}
