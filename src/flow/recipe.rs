//! The programs of a flow, each from the recipe of its form.

use super::nodes::{Backward, MAX_TURNS, Nodes, Streamfunction};
use super::staggered::Poisson;
use super::surface::FreeSurface;
use super::{Flow, dt_ratio, time};
use crate::case::{Case, Form};
use crate::compute::{Backend, Field, Precision, Program, Reduction, Register, Storage, Value};
use crate::error::Result;
use crate::formula::Variable;
use crate::geometry::{Shape, levels};
use crate::grid::{CENTRES, Region};
use crate::poisson::MAX_CYCLES;
use crate::scheme::{AxisOperators, Stage};

pub enum Recipe {
    Staggered(Poisson),
    /// Staggered too, for the scalars, and projected if there are any.
    Prescribed(Option<Poisson>),
    Surface(Box<FreeSurface>),
    /// Collocated, with an explicit time scheme.
    RungeKutta(Nodes),
    Backward(Nodes, Box<Backward>),
    Streamfunction(Nodes, Box<Streamfunction>),
}

impl Recipe {
    /// `usual_step` is the one that a preconditioner is made for.
    pub fn new(case: &Case, operators: &[AxisOperators], usual_step: f64, storage: &mut Storage) -> Result<Self> {
        if case.fluid.is_prescribed {
            return (!case.scalars.is_empty())
                .then(|| Poisson::new(case, operators, storage))
                .transpose()
                .map(Self::Prescribed);
        }
        if let Some(surface) = &case.surface {
            return Ok(Self::Surface(Box::new(FreeSurface::new(case, surface, storage))));
        }
        if case.method.form == Form::Staggered {
            return Poisson::new(case, operators, storage).map(Self::Staggered);
        }
        let nodes = Nodes::new(case, storage)?;
        Ok(if case.method.form == Form::Streamfunction {
            Self::Streamfunction(nodes, Box::new(Streamfunction::new(case, usual_step, storage)?))
        } else if case.method.time.is_backward() {
            Self::Backward(nodes, Box::new(Backward::new(case, storage)?))
        } else {
            Self::RungeKutta(nodes)
        })
    }

    pub fn surface(&self) -> Option<&FreeSurface> {
        if let Self::Surface(surface) = self { Some(surface) } else { None }
    }

    pub fn nodes(&self) -> Option<&Nodes> {
        match self {
            Self::Staggered(_) | Self::Prescribed(_) | Self::Surface(_) => None,
            Self::RungeKutta(nodes) | Self::Backward(nodes, _) | Self::Streamfunction(nodes, _) => Some(nodes),
        }
    }
}

impl Flow {
    /// Fills the fields that never change.
    pub fn setup(&self) -> Program {
        let mut program = Program::default();
        self.recipe.nodes().into_iter().for_each(|nodes| nodes.setup(self, &mut program));
        program
    }

    /// Writes what comes from the host: the bodies' level, and the particles' seeds.
    pub fn upload(&self, backend: &mut dyn Backend) -> Result<()> {
        if let Some(level) = self.fields.level.filter(|_| !self.case.bodies.is_empty()) {
            backend.write(
                level,
                &levels(self.grid(), &self.case.bodies.iter().map(|body| &body.shape).collect::<Vec<&Shape>>()),
            )?;
        }
        self.swarms.iter().zip(&self.case.particles).try_for_each(|(swarm, set)| swarm.seed(set, backend))
    }

    pub(super) fn write_velocity(&self, program: &mut Program, time: &Value) {
        for (component, formula) in self.case.initial.iter().enumerate() {
            let (location, field) = (self.location(component), self.fields.velocity[component]);
            program.assign("given velocity", self.grid().whole(location), field, self.at(formula, location, time));
        }
    }

    /// Writes the case's initial formulas.
    pub fn initial(&self) -> Program {
        let mut program = Program::default();
        self.write_velocity(&mut program, &time());
        self.recipe.surface().into_iter().for_each(|surface| surface.write_initial(self, &mut program));
        for (index, (scalar, fields)) in self.case.scalars.iter().zip(&self.fields.scalars).enumerate() {
            program.assign(
                "initial",
                self.grid().whole(CENTRES),
                fields.value,
                self.at(&self.case.stored(Variable::Scalar(index), &scalar.initial), CENTRES, &time()),
            );
        }
        program
    }

    /// Makes any velocity a state to step from.
    pub fn start(&self) -> Program {
        let mut program = Program::default();
        match &self.recipe {
            Recipe::Staggered(poisson) => self.start_staggered(&mut program, poisson),
            Recipe::Prescribed(poisson) => {
                self.prescribe(&mut program, poisson.as_ref(), &time());
                self.start_scalars(&mut program);
            }
            Recipe::Surface(surface) => surface.start(self, &mut program),
            Recipe::RungeKutta(nodes) => nodes.start(self, &mut program),
            Recipe::Backward(nodes, backward) => backward.start(self, nodes, &mut program),
            Recipe::Streamfunction(_, streamfunction) => streamfunction.start(self, &mut program),
        }
        self.take_snapshot(&mut program);
        self.monitor(&mut program);
        program
    }

    pub fn step(&self) -> Program {
        self.step_of(Program::default(), &self.case.method.time.stages(), &dt_ratio())
    }

    /// The first step, where it differs from the others.
    pub fn first_step(&self) -> Option<Program> {
        let (mut program, time) = (Program::default(), self.case.method.time);
        let stages: Vec<Stage> = time.starting_stages().unwrap_or(time.stages());
        if !self.is_nodal() {
            self.prepare_staggered(&mut program, &stages[0]);
        }
        let differs: bool = time.starting_stages().is_some() || stages.is_empty() || !program.ops.is_empty();
        differs.then(|| self.step_of(program, &stages, &Value::zero()))
    }

    /// `ratio` is this step over the last, for the schemes without stages; zero forgets the last.
    fn step_of(&self, mut program: Program, stages: &[Stage], ratio: &Value) -> Program {
        self.launch_particles(&mut program);
        match &self.recipe {
            Recipe::Prescribed(poisson) => self.step_prescribed(&mut program, poisson.as_ref(), stages),
            Recipe::Staggered(poisson) => self.step_staggered(&mut program, poisson, stages),
            Recipe::Surface(surface) => surface.step(self, &mut program, stages),
            Recipe::RungeKutta(nodes) => nodes.step(self, &mut program, stages),
            Recipe::Backward(nodes, backward) => backward.step(self, nodes, &mut program, ratio),
            Recipe::Streamfunction(nodes, streamfunction) => streamfunction.step(self, nodes, &mut program, ratio),
        }
        self.land_particles(&mut program);
        self.monitor(&mut program);
        program
    }

    /// Puts the pressure of the present velocity in the potential field, without its mean unless a surface or an outflow sets that.
    pub fn record_pressure(&self, program: &mut Program) {
        let (pressure, region) = (self.fields.potential, self.extent(self.centres()));
        // Where the carried pressure is part of the method's solution, that is the one to report.
        let carried: Option<Field> =
            self.fields.carried_pressure.filter(|_| self.is_nodal() || !self.case.bodies.is_empty());
        match (&self.recipe, carried) {
            (_, Some(carried)) => program.assign("pressure", region, pressure, carried.value()),
            (Recipe::Staggered(poisson), _) => self.centred_pressure(program, poisson, true),
            (Recipe::Surface(surface), _) => return surface.pressure(self, program),
            (Recipe::Prescribed(_), _) => program.assign("pressure", region, pressure, 0.0),
            (Recipe::RungeKutta(nodes) | Recipe::Backward(nodes, _) | Recipe::Streamfunction(nodes, _), _) => {
                nodes.pressure(self, program)
            }
        }
        self.remove_mean_pressure(program);
    }

    /// Unless an outflow sets its level.
    pub(super) fn remove_mean_pressure(&self, program: &mut Program) {
        if self.case.has_given_pressure() {
            return;
        }
        let (pressure, mean, region) = (self.fields.potential, self.fields.scratch[0], self.extent(self.centres()));
        program.reduce(
            "pressure",
            region.clone(),
            vec![Reduction::sum(mean, self.cell_weight(None) * pressure.value())],
        );
        program.assign("pressure", region, pressure, pressure.value() - mean.value());
    }

    /// Puts the divergence of `vector` in the potential field.
    pub(super) fn divergence(&self, program: &mut Program, vector: &[Field]) {
        match self.recipe.nodes() {
            Some(nodes) => nodes.divergence(self, program, vector, self.fields.potential),
            None => self.centred_divergence(program, vector),
        }
    }

    /// In the form that has it: ψ less U y − V x, and the registers of U and V.
    pub fn own_streamfunction(&self) -> Option<(Field, [Register; 2])> {
        if let Recipe::Streamfunction(_, own) = &self.recipe { Some((own.psi, own.mean)) } else { None }
    }

    /// The fields besides the velocity that one step leaves to the next, by name, and their points.
    pub fn carried(&self) -> Vec<(String, Field, Region)> {
        let (fields, time) = (&self.fields, self.case.method.time);
        let own: Vec<Field> = match &self.recipe {
            Recipe::Backward(_, backward) => backward.previous.clone(),
            Recipe::Streamfunction(_, streamfunction) => streamfunction.carried(),
            _ => Vec::new(),
        };
        let (stepped, cells) = (self.extent(self.centres()), self.grid().inner(CENTRES));
        let memory: Vec<Field> =
            fields.memory.iter().copied().chain(fields.scalars.iter().map(|scalar| scalar.memory)).collect();
        let groups: [(&str, &[Field], &Region); 6] = [
            ("memory", if time.starting_stages().is_some() || time.is_backward() { &memory } else { &[] }, &stepped),
            ("carried_pressure", fields.carried_pressure.as_slice(), &stepped),
            ("carried", &own, &stepped),
            ("snapshot", &fields.snapshot, &cells),
            ("mean", &fields.mean, &cells),
            ("stress", &fields.stress, &cells),
        ];
        let named = groups.into_iter().flat_map(|(name, fields, region)| {
            fields.iter().enumerate().map(move |(k, &field)| (format!("{name}_{k}"), field, region.clone()))
        });
        let forces = self.bodies.carried().into_iter().enumerate().map(|(k, field)| (format!("carried_{k}"), field));
        named.chain(forces.map(|(name, field)| (name, field, field.layout.whole()))).collect()
    }

    /// The lists of all particles, by name, each with its origin.
    pub fn particle_lists(&self) -> Vec<(String, Field, f64)> {
        self.swarms.iter().zip(&self.case.particles).flat_map(|(swarm, set)| swarm.lists(set)).collect()
    }

    /// Like [`Self::carried`], without the driving force.
    pub fn carried_registers(&self) -> Vec<Register> {
        self.own_streamfunction().map_or(Vec::new(), |(_, mean)| mean.into())
    }

    pub fn describe_pressure_solve(&self) -> String {
        match &self.recipe {
            Recipe::Staggered(poisson) => poisson.describe(),
            Recipe::Surface(surface) => format!("{}, under the surface", surface.multigrid.describe()),
            Recipe::Prescribed(_) => "none: the velocity is prescribed".into(),
            Recipe::RungeKutta(nodes) => nodes.describe_solve(),
            Recipe::Backward(..) => "direct: the compact equation, by modes".into(),
            Recipe::Streamfunction(..) => "none in the step; direct for the outputs".into(),
        }
    }

    /// Why a program's loop may have run out of turns.
    pub(super) fn not_converged(&self, time: f64) -> String {
        let precision: &str = if self.precision == Precision::F32 { "--precision f64, " } else { "" };
        match self.recipe {
            Recipe::Streamfunction(..) => format!(
                "the streamfunction's inner iteration did not converge in {MAX_TURNS} turns at t = {time}\n\
                 Try a smaller step, {precision}or a larger method.tolerance."
            ),
            _ => format!(
                "the multigrid pressure solve did not converge in {MAX_CYCLES} cycles at t = {time}\n\
                 Try {}a smoother grid, or a larger method.tolerance.",
                if self.grid().mapping.is_some() || self.case.surface.is_some() {
                    ""
                } else {
                    "method.pressure = \"direct\", "
                }
            ),
        }
    }
}
