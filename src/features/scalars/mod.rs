//! Scalars at the cell centres: in flux form, with a value or a gradient at each side.

mod bounds;
mod keys;
mod limiter;
mod report;
mod sides;
mod total;
mod transport;

use self::bounds::Bounds;
pub(super) use self::report::{diffused_in, entering_by_openings};
use self::total::Total;
use super::Registration;
use crate::case::Section;
use crate::compute::{Field, Program, Register, Value};
use crate::flow::inputs::time;
use crate::flow::{Discretisation, Feature, Flow, Measured, Peak, Phase, Role, Stored, Substep, Sum, Tendency};
use crate::formula::Variable;
use crate::grid::{CENTRES, Region};
use crate::table::Table;

pub(super) const REGISTRATION: Registration =
    Registration { section: Section { keys: keys::declare, variables: keys::variables, read: keys::read }, join };

struct ScalarFields {
    /// Among the case's scalars.
    index: usize,
    value: Field,
    /// Within a stage: the tendency, and then the change.
    tendency: Field,
    /// The time scheme's M.
    memory: Field,
    bounds: Option<Bounds>,
    total: Option<Total>,
}

impl ScalarFields {
    fn variable(&self) -> Variable {
        Variable::Scalar(self.index)
    }

    fn keep_bounds(&self, flow: &Flow, program: &mut Program) {
        if let Some(bounds) = &self.bounds {
            bounds.keep(flow, program, self.value, flow.monitor.scalar_peaks[self.index].size);
        }
    }
}

struct Scalars(Vec<ScalarFields>);

fn join(discrete: &Discretisation) -> Option<Box<dyn Feature>> {
    let fields = |index: usize| ScalarFields {
        index,
        value: discrete.field(),
        tendency: discrete.field(),
        memory: discrete.field(),
        bounds: Bounds::new(discrete, index),
        total: Total::new(discrete, index),
    };
    let scalars: Vec<ScalarFields> = (0..discrete.case.scalars.len()).map(fields).collect();
    if scalars.is_empty() { None } else { Some(Box::new(Scalars(scalars))) }
}

impl Scalars {
    fn write_initial(&self, flow: &Flow, program: &mut Program) {
        for (scalar, given) in self.0.iter().zip(&flow.case.scalars) {
            let initial: Value =
                flow.discrete.at(&flow.case.stored(scalar.variable(), &given.initial), CENTRES, &time());
            program.assign("initial", flow.grid().whole(CENTRES), scalar.value, initial);
        }
    }

    fn start(&self, flow: &Flow, program: &mut Program) {
        for scalar in &self.0 {
            scalar.keep_bounds(flow, program);
            flow.announce(program, Phase::Started(scalar.variable(), scalar.value));
        }
        self.close_start(flow, program);
    }

    fn close_start(&self, flow: &Flow, program: &mut Program) {
        for scalar in &self.0 {
            sides::close(&flow.discrete, program, scalar.index, scalar.value, &[(0.0, 1.0)]);
            if let Some(solids) = flow.solids() {
                solids.close_sides(flow, program, scalar.index, &time());
            }
        }
    }

    fn find_tendencies(&self, flow: &Flow, program: &mut Program, substep: &Substep, velocity: &[Field]) {
        let time: Value = substep.start_time();
        let sum = |scalar: &ScalarFields| (scalar.variable(), Sum::new(scalar.tendency, flow.grid().inner(CENTRES)));
        let mut tendency = Tendency { sums: self.0.iter().map(sum).collect(), velocity, time: &time };
        for feature in &flow.features {
            feature.add_tendency(flow, program, &mut tendency);
        }
        for (scalar, (_, sum)) in self.0.iter().zip(tendency.sums) {
            transport::complete_tendency(flow, program, scalar, sum, velocity, &time);
            if let Some(total) = &scalar.total {
                total.measure_tendency(flow, program, [scalar.value, scalar.tendency], &time);
            }
        }
    }

    fn advance(&self, flow: &Flow, program: &mut Program, substep: &Substep) {
        for scalar in &self.0 {
            transport::advance(flow, program, scalar, substep);
            if let Some(total) = &scalar.total {
                total.restore(flow, program, scalar.value, substep);
            }
            flow.announce(program, Phase::Advanced(scalar.variable(), scalar.value));
            scalar.keep_bounds(flow, program);
            sides::close(&flow.discrete, program, scalar.index, scalar.value, &substep.moments);
            if let Some(solids) = flow.solids() {
                solids.close_sides(flow, program, scalar.index, &substep.end_time());
            }
        }
    }

    /// A bounded scalar is watched before it is clipped.
    fn find_peaks(&self, flow: &Flow, program: &mut Program) {
        let cells: Region = flow.grid().inner(CENTRES);
        for scalar in self.0.iter().filter(|scalar| scalar.bounds.is_none()) {
            let peak: Peak = flow.monitor.scalar_peaks[scalar.index];
            program.reduce("monitor", cells.clone(), peak.reductions(flow.grid(), scalar.value.value().abs()));
        }
    }
}

impl Feature for Scalars {
    fn field_of(&self, variable: Variable) -> Option<Field> {
        if let Variable::Scalar(index) = variable { Some(self.0[index].value) } else { None }
    }

    /// In a checkpoint, their memories are numbered on from the velocity's.
    fn state(&self, flow: &Flow) -> Vec<Stored> {
        let memory = |scalar: &ScalarFields| Stored {
            name: format!("memory_{}", flow.grid().dimensions + scalar.index),
            field: scalar.memory,
            region: flow.grid().inner(CENTRES),
            role: Role::StepHistory,
        };
        let owed = |scalar: &ScalarFields| {
            let (name, field) =
                (format!("owed.{}", flow.case.scalars[scalar.index].name), scalar.bounds.as_ref()?.owed?);
            Some(Stored { name, field, region: flow.grid().inner(CENTRES), role: Role::Dispensable })
        };
        let memories = self.0.iter().filter(|_| flow.case.method.time.is_multistep()).map(memory);
        memories.chain(self.0.iter().filter_map(owed)).collect()
    }

    fn kept_registers(&self, flow: &Flow) -> Vec<(String, Register)> {
        let memory = |scalar: &ScalarFields| {
            Some((
                format!("scalar.{}.total_memory", flow.case.scalars[scalar.index].name),
                scalar.total.as_ref()?.memory,
            ))
        };
        self.0.iter().filter_map(memory).collect()
    }

    fn record(&self, flow: &Flow, program: &mut Program, phase: Phase) {
        match phase {
            Phase::Initial => self.write_initial(flow, program),
            Phase::Start => self.start(flow, program),
            // What passes a side is known only now.
            Phase::AfterStart if flow.grid().sides().any(|side| flow.case.is_passed(side)) => {
                self.close_start(flow, program)
            }
            Phase::BeforePrediction(substep, velocity) => self.find_tendencies(flow, program, substep, velocity),
            Phase::AfterPrediction(substep) => self.advance(flow, program, substep),
            Phase::Monitor => self.find_peaks(flow, program),
            _ => (),
        }
    }

    fn measure(&self, flow: &Flow, program: &mut Program) -> Vec<Measured> {
        self.0.iter().flat_map(|scalar| report::measure(flow, program, scalar.index, scalar.value)).collect()
    }

    fn review(&self, flow: &Flow, history: &Table) -> Vec<String> {
        self.0.iter().filter_map(|scalar| report::overshoot(&flow.case, scalar.index, history)).collect()
    }
}
