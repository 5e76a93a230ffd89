//! The collocated method of Wilson, Demuren and Carpenter (1998), eqs. 3 to 5: explicit stages, each with a pressure solve.

use super::Nodes;
use crate::compute::{Field, Program, Value};
use crate::error::Result;
use crate::flow::{Discretisation, Flow, Recipe, Role, Scratch, Stored, Substep, Update};
use crate::grid::NODES;
use crate::scheme::TimeScheme;

pub struct RungeKutta {
    nodes: Nodes,
    /// By component: the time scheme's M, which has the pressure gradient too. Euler's scheme has none.
    memory: Vec<Field>,
}

impl RungeKutta {
    pub fn new(discrete: &Discretisation) -> Result<Self> {
        let memory: Vec<Field> =
            if discrete.case.method.time == TimeScheme::Euler { Vec::new() } else { discrete.vector() };
        Ok(Self { nodes: Nodes::new(discrete)?, memory })
    }
}

impl Recipe for RungeKutta {
    fn start(&self, flow: &Flow, program: &mut Program) {
        self.nodes.start(flow, program);
    }

    fn predict(&self, flow: &Flow, program: &mut Program, substep: &Substep) {
        let now: Value = substep.start_time();
        flow.boundary().predict_stage(program, substep);
        self.nodes
            .tendency(flow, program, flow.case.fluid.viscosity, &now, |component| Nodes::force(flow, component, &now));
        for (component, (&velocity, rate)) in flow.discrete.velocity.iter().zip(&self.nodes.rates).enumerate() {
            let Update { change, remembered } = substep.update(&rate.value(), self.memory.get(component).copied());
            let change: Value = change + flow.forces.driving_force(&flow.discrete, component) * substep.duration();
            program.map(
                "momentum",
                flow.grid().whole(NODES),
                [vec![(velocity, velocity.value() + change)], remembered].concat(),
            );
        }
    }

    fn project(&self, flow: &Flow, program: &mut Program, substep: &Substep) {
        self.nodes.project(flow, program, |component| {
            substep.amend(-self.nodes.rates[component].value(), self.memory.get(component).copied())
        });
        flow.forces.hold_mean_velocity(flow, program, Some(&substep.duration()));
    }

    fn pressure<'a>(&self, flow: &'a Flow, program: &mut Program) -> Scratch<'a> {
        let pressure: Scratch = self.nodes.pressure(flow, program);
        flow.discrete.remove_mean_pressure(program, pressure.field);
        pressure
    }

    fn state(&self, flow: &Flow) -> Vec<Stored> {
        let kept: &[Field] = if flow.case.method.time.is_multistep() { &self.memory } else { &[] };
        Stored::numbered("memory", kept, &flow.grid().whole(NODES), Role::StepHistory)
    }

    fn describe_pressure_solve(&self) -> String {
        self.nodes.describe_solve()
    }

    fn nodes(&self) -> Option<&Nodes> {
        Some(&self.nodes)
    }
}
