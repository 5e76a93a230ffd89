//! All the quantities and tables of a case, measured on demand.

use std::collections::BTreeMap;

use super::{Table, averages, particles, profile, streamfunction, wall};
use crate::compute::{Backend, Field, Program, ProgramId};
use crate::error::Result;
use crate::flow::{Flow, Inputs, Measured, Symptoms};

/// Values by name. One that does not exist, such as the length of an absent bubble, is left out.
pub type Quantities = BTreeMap<String, f64>;

/// `P` is a program as recorded, or as compiled.
pub struct Gauges<P = ProgramId> {
    history: P,
    measures: Vec<Measured>,
    pub symptoms: Symptoms,
    probes: Option<Field>,
    profiles: P,
    lines: Vec<Field>,
}

impl Gauges<Program> {
    pub fn record(flow: &mut Flow) -> Self {
        let case = flow.case.clone();
        let (mut history, mut profiles) = (Program::default(), Program::default());
        let points: Vec<[f64; 3]> = case.outputs.probes.iter().map(|probe| probe.1).collect();
        if !points.is_empty() || case.exact.as_ref().is_some_and(|exact| exact.pressure.is_some()) {
            flow.record_pressure(&mut history);
        }
        let probes: Option<Field> = (!points.is_empty()).then(|| flow.record_samples(&mut history, &points));
        let mut measures: Vec<Measured> = flow.record_measures(&mut history);
        let (losses, symptoms) = flow.measure_dissipation(&mut history);
        measures.extend(losses);
        if !case.outputs.lines.is_empty() {
            flow.record_pressure(&mut profiles);
        }
        let lines: Vec<Field> =
            case.outputs.lines.iter().map(|line| flow.record_samples(&mut profiles, &line.points)).collect();
        Self { history, measures, symptoms, probes, profiles, lines }
    }

    pub fn compile(self, backend: &mut dyn Backend) -> Result<Gauges> {
        let (history, profiles) = (backend.compile(&self.history)?, backend.compile(&self.profiles)?);
        Ok(Gauges {
            history,
            profiles,
            measures: self.measures,
            symptoms: self.symptoms,
            probes: self.probes,
            lines: self.lines,
        })
    }
}

/// A row for each of the case's fields.
fn read_samples(flow: &Flow, backend: &mut dyn Backend, samples: Field) -> Result<Vec<f64>> {
    let stored: Vec<f64> = backend.read(samples)?;
    let rows = stored.chunks(samples.layout.size[0]).zip(flow.case.fields());
    Ok(rows.flat_map(|(row, (_, variable))| row.iter().copied().map(flow.case.reported(variable))).collect())
}

impl Gauges {
    /// The quantities of the history, and the places of the streamfunction's extremes.
    pub fn measure(&self, flow: &Flow, backend: &mut dyn Backend, time: f64) -> Result<Quantities> {
        let mut quantities: Quantities = self.measure_on_device(flow, backend, time)?;
        if flow.case.has_streamfunction() {
            let registers: Vec<f64> = backend.registers()?;
            quantities.extend(streamfunction::measure(flow, backend, &registers, time)?);
        }
        Ok(quantities)
    }

    /// Those that need no whole field on the host: all but the streamfunction's.
    pub fn measure_on_device(&self, flow: &Flow, backend: &mut dyn Backend, time: f64) -> Result<Quantities> {
        flow.run(backend, &self.history, Inputs::at(time))?;
        let registers: Vec<f64> = backend.registers()?;
        let mut quantities: Quantities =
            self.measures.iter().map(|measure| (measure.name.clone(), measure.value(&registers))).collect();
        if let Some(probes) = self.probes {
            let names = flow.case.field_names().into_iter().flat_map(|field| {
                flow.case.outputs.probes.iter().map(move |probe| format!("probe.{}.{field}", probe.0))
            });
            quantities.extend(names.zip(read_samples(flow, backend, probes)?));
        }
        Ok(quantities)
    }

    /// Every quantity, and the tables that go with them, by the path of their file.
    pub fn survey(
        &self,
        flow: &Flow,
        backend: &mut dyn Backend,
        time: f64,
    ) -> Result<(Quantities, Vec<(String, Table)>)> {
        let (mut quantities, mut tables) = (self.measure(flow, backend, time)?, Vec::new());
        flow.run(backend, &self.profiles, Inputs::at(time))?;
        for (line, &samples) in flow.case.outputs.lines.iter().zip(&self.lines) {
            tables.push((
                format!("lines/{}.csv", line.name),
                profile::tabulate(&flow.case, line, &read_samples(flow, backend, samples)?, &mut quantities),
            ));
        }
        for &(axis, end) in &flow.case.outputs.wall_shear {
            tables.extend(wall::tabulate(flow, backend, (axis, end), &mut quantities)?);
        }
        for (swarm, set) in flow.swarms.iter().zip(&flow.case.particles) {
            quantities.extend(particles::measure(flow.grid(), set, &swarm.read(backend)?));
        }
        if flow.case.outputs.averages.is_some_and(|start| time > start) {
            let table: Table = averages::tabulate(flow, backend)?;
            quantities.extend(averages::peaks(&table));
            tables.push(("averages.csv".into(), table));
        }
        Ok((quantities, tables))
    }
}
