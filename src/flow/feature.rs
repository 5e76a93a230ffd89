//! What joins a step: scalars, bodies, particles and the like.

use std::collections::BTreeMap;

use glam::DVec3;

use super::{Discretisation, Flow, Gusts, Measured, Recipe, Solids, Stored, Substep, Tendency};
use crate::compute::{Backend, Copies, Field, Program, Register, Value};
use crate::error::Result;
use crate::formula::Variable;
use crate::grid::{Location, Region};
use crate::table::{Quantities, Table};

/// Makes a feature and its fields, if the case uses it.
pub type Join = fn(&Discretisation) -> Option<Box<dyn Feature>>;

/// All that is reported of one moment.
#[derive(Default)]
pub struct Survey {
    pub quantities: Quantities,
    /// By the path of their file in the output folder.
    pub tables: Vec<(String, Table)>,
    /// By the same path, for a table whose rows are pieces of a surface: the corners of each.
    pub surfaces: BTreeMap<String, Vec<Vec<DVec3>>>,
}

/// Points that are drawn in the frames and written for ParaView.
pub struct PointSet {
    pub name: String,
    /// By axis: a list of their positions from `origin`.
    pub position: Vec<Field>,
    pub origin: DVec3,
    /// Zero for those that have left.
    pub present: Field,
}

impl PointSet {
    pub fn lists(&self) -> Vec<Field> {
        self.position.iter().copied().chain([self.present]).collect()
    }

    /// Those that are present, each with its number, from copies of the [`Self::lists`].
    pub fn points(&self, copies: &Copies) -> Vec<(usize, DVec3)> {
        let axes: Vec<Vec<f64>> = self.position.iter().map(|&list| copies.field(list)).collect();
        let present: Vec<f64> = copies.field(self.present);
        let place = |item: usize| {
            DVec3::from_array([0, 1, 2].map(|axis| axes.get(axis).map_or(0.0, |list| list[item] + self.origin[axis])))
        };
        (0..self.present.layout.size[0]).filter(|&item| present[item] > 0.0).map(|item| (item, place(item))).collect()
    }

    pub fn read(&self, backend: &mut dyn Backend) -> Result<Vec<(usize, DVec3)>> {
        Ok(self.points(&backend.fetch(&self.lists())?))
    }
}

/// A force per mass on some points of one velocity component.
pub struct Drag {
    pub region: Region,
    pub force: Value,
    /// The velocity that it works against.
    pub against: Value,
    /// Whether it only moves momentum about within the fluid. Like the damping, it then acts in one stage for all.
    pub is_internal: bool,
}

/// The points of the programs at which features record their own operations, in the order of a run.
#[derive(Clone, Copy)]
pub enum Phase<'a> {
    /// Fields that follow from the uploads, the time and the kept registers are filled.
    Setup,
    /// The initial formulas are written.
    Initial,
    /// Whatever the variables hold is made a state to step from.
    Start,
    /// A scalar has been started in this field.
    Started(Variable, Field),
    /// The velocity has been started too.
    AfterStart,
    BeforeStep,
    /// Every variable is still as the stage found it. The velocity is the one that convects in this stage.
    BeforePrediction(&'a Substep, &'a [Field]),
    /// The field holds a variable's explicit change. With implicit diffusion, that is yet to be diffused.
    Change(&'a Substep, Variable, Field),
    /// The field holds a variable's new value.
    Advanced(Variable, Field),
    AfterPrediction(&'a Substep),
    AfterProjection(&'a Substep),
    AfterStep,
    /// After each step and each start: what [`Feature::cfl_rate`] and [`Feature::fault`] read is measured.
    Monitor,
    /// After the set-up and the monitor: the coefficients that follow from the flow are found for the next step.
    Closure,
    /// The field holds the eddy viscosity, to which walls add that of their own layers.
    Mixing(Field),
    /// The present flow joins the time averages.
    Average,
}

/// A feature overrides only the methods that it needs. Those that take a program record operations into it, once,
/// before the run; one that records nothing costs nothing.
#[expect(unused_variables, reason = "a default does nothing with its arguments")]
pub trait Feature: Send {
    // Its state.

    /// Where it keeps a variable of its own.
    fn field_of(&self, variable: Variable) -> Option<Field> {
        None
    }

    /// By axis, a force that it adds everywhere, and so inside the bodies too.
    fn volume_force(&self) -> Option<&[Field]> {
        None
    }

    /// What a checkpoint must hold besides its variables.
    fn state(&self, flow: &Flow) -> Vec<Stored> {
        Vec::new()
    }

    /// The registers that a checkpoint must hold, each with a name that never changes. They outlast a new start.
    fn kept_registers(&self, flow: &Flow) -> Vec<(String, Register)> {
        Vec::new()
    }

    fn solids(&self) -> Option<&dyn Solids> {
        None
    }

    /// What it adds to the velocity of some inflows.
    fn gusts(&self) -> Option<&dyn Gusts> {
        None
    }

    /// A recipe for the velocity that replaces the method's own.
    fn recipe(&self, discrete: &Discretisation) -> Option<Box<dyn Recipe>> {
        None
    }

    // The start.

    /// Writes what the host has computed.
    fn upload(&self, flow: &Flow, backend: &mut dyn Backend) -> Result<()> {
        Ok(())
    }

    /// Changes on the host what the initial formulas have written. A resumed run goes without.
    fn amend_initial(&self, flow: &Flow, backend: &mut dyn Backend) -> Result<()> {
        Ok(())
    }

    // The programs.

    /// Records its part in a phase of the start or of a step.
    fn record(&self, flow: &Flow, program: &mut Program, phase: Phase) {}

    /// Adds its terms to the rates of change of some variables.
    fn add_tendency(&self, flow: &Flow, program: &mut Program, tendency: &mut Tendency) {}

    /// The forces on one component of `velocity` that stand for what the grid does not resolve. They join the tendency.
    fn modelled(&self, flow: &Flow, velocity: &[Field], component: usize) -> Vec<Drag> {
        Vec::new()
    }

    // The limits of the step.

    /// The rate in each cell that limits the step, given the rate without this feature.
    fn cfl_rate(&self, flow: &Flow, rate: Value) -> Value {
        rate
    }

    /// Why the run cannot go on, as far as the registers show.
    fn fault(&self, flow: &Flow, registers: &[f64]) -> Option<String> {
        None
    }

    // What is reported.

    /// At the centres: about the distance to where it ends the fluid. It is negative where there is none.
    fn signed_distance(&self, flow: &Flow) -> Option<Value> {
        None
    }

    /// The share of the cell around each point that it leaves under a free surface.
    fn wet_share(&self, flow: &Flow, location: Location) -> Value {
        1.0.into()
    }

    /// On a wall that it models, as (axis, end). See [`Flow::wall_stress`].
    fn wall_stress(&self, flow: &Flow, side: (usize, usize), component: usize) -> Option<Value> {
        None
    }

    /// Records its quantities of the history.
    fn measure(&self, flow: &Flow, program: &mut Program) -> Vec<Measured> {
        Vec::new()
    }

    /// Adds the quantities and tables that are computed on the host, for the summary.
    fn survey(&self, flow: &Flow, backend: &mut dyn Backend, time: f64, survey: &mut Survey) -> Result<()> {
        Ok(())
    }

    fn point_sets(&self) -> Vec<PointSet> {
        Vec::new()
    }

    /// What the history of a run gives reason to warn of.
    fn review(&self, flow: &Flow, history: &Table) -> Vec<String> {
        Vec::new()
    }
}
