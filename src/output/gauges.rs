//! All the quantities and tables of a case, measured on demand.

use super::{profile, spectra, streamfunction, wall};
use crate::compute::{Backend, Field, Program, ProgramId};
use crate::error::Result;
use crate::flow::{
    Flow, Inputs, Measured, Observer, Survey, Symptoms, measure_dissipation, measure_errors, measure_friction,
    measure_integrals,
};
use crate::table::Quantities;

/// `P` is a program as recorded, or as compiled.
pub struct Gauges<P = ProgramId> {
    history: P,
    measures: Vec<Measured>,
    pub symptoms: Symptoms,
    probes: Option<Field>,
    profiles: P,
    lines: Vec<Field>,
    /// By component, if the case has spectra.
    pub waves: Vec<(P, Field)>,
}

impl Gauges<Program> {
    pub fn record(flow: &Flow) -> Self {
        let outputs = &flow.case.outputs;
        let mut history = Program::default();
        let mut observer = Observer::new(flow);
        let points: Vec<[f64; 3]> = outputs.probes.iter().map(|probe| probe.1).collect();
        let probes: Option<Field> = (!points.is_empty()).then(|| observer.sample(&mut history, &points));
        let mut measures: Vec<Measured> = measure_errors(&mut observer, &mut history);
        drop(observer);
        for feature in &flow.features {
            measures.extend(feature.measure(flow, &mut history));
        }
        measures.extend(measure_integrals(flow, &mut history));
        let (losses, symptoms) = measure_dissipation(flow, &mut history);
        measures.extend(losses);
        measures.extend(measure_friction(flow, &mut history));

        let mut profiles = Program::default();
        let mut observer = Observer::new(flow);
        let lines: Vec<Field> = outputs.lines.iter().map(|line| observer.sample(&mut profiles, &line.points)).collect();
        let mut waves: Vec<(Program, Field)> = Vec::new();
        for (wanted, component) in
            outputs.spectra.iter().flat_map(|wanted| flow.grid().directions().map(move |axis| (wanted, axis)))
        {
            let mut program = Program::default();
            let field: Field = spectra::record_waves(flow, &mut program, &wanted.axes, component);
            waves.push((program, field));
        }
        Self { history, measures, symptoms, probes, profiles, lines, waves }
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
            waves: self
                .waves
                .iter()
                .map(|(program, field)| Ok((backend.compile(program)?, *field)))
                .collect::<Result<_>>()?,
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

    /// Every quantity, and the tables that go with them.
    pub fn survey(&self, flow: &Flow, backend: &mut dyn Backend, time: f64) -> Result<Survey> {
        let mut survey = Survey { quantities: self.measure(flow, backend, time)?, tables: Vec::new() };
        flow.run(backend, &self.profiles, Inputs::at(time))?;
        for (line, &samples) in flow.case.outputs.lines.iter().zip(&self.lines) {
            let table =
                profile::tabulate(&flow.case, line, &read_samples(flow, backend, samples)?, &mut survey.quantities);
            survey.tables.push((format!("lines/{}.csv", line.name), table));
        }
        for &side in &flow.case.outputs.wall_shear {
            survey.tables.extend(wall::tabulate(flow, backend, (side, time), &mut survey.quantities)?);
        }
        if let Some(wanted) = &flow.case.outputs.spectra {
            let tables = spectra::tabulate(flow, backend, wanted, &self.waves)?;
            survey.quantities.extend(spectra::probe(wanted, &tables[0]));
            survey.tables.extend(spectra::file_names(flow.grid(), wanted, None).into_iter().zip(tables));
        }
        for feature in &flow.features {
            feature.survey(flow, backend, time, &mut survey)?;
        }
        Ok(survey)
    }
}
