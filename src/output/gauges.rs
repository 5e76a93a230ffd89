//! All the quantities and tables of a case, measured on demand.

use super::streamfunction::{self, Extremes};
use super::{profile, spectra, wall};
use crate::compute::{Backend, Copies, Field, Program, ProgramId, Ticket};
use crate::error::Result;
use crate::flow::{
    Flow, Inputs, Measured, Observer, Survey, Symptoms, measure_dissipation, measure_errors, measure_fluid_means,
    measure_friction, measure_integrals,
};
use crate::formula::Variable;
use crate::table::Quantities;

/// `P` is a program as recorded, or as compiled.
pub struct Gauges<P = ProgramId> {
    history: P,
    measures: Vec<Measured>,
    pub symptoms: Symptoms,
    probes: Option<Field>,
    /// In 2D, the field of ψ at the cell corners, which each measurement fills.
    pub streamfunction: Option<(Field, Extremes)>,
    profiles: P,
    lines: Vec<Field>,
    /// By component, if the case has spectra.
    pub waves: Vec<(P, Field)>,
}

/// The quantities of the history at one moment, and the places of the streamfunction's extremes.
pub struct Measurement {
    /// All but those of the probes.
    pub quantities: Quantities,
    /// In the order of [`crate::case::Case::probe_names`].
    pub probes: Vec<f64>,
    pub registers: Vec<f64>,
}

impl Gauges<Program> {
    pub fn record(flow: &Flow) -> Self {
        let outputs = &flow.case.outputs;
        let mut history = Program::default();
        let mut observer = Observer::new(flow);
        let points: Vec<[f64; 3]> = outputs.probes.iter().map(|probe| probe.1).collect();
        let probes: Option<Field> =
            (!points.is_empty()).then(|| observer.sample(&mut history, &flow.case.fields(), &points));
        let mut measures: Vec<Measured> = measure_errors(&mut observer, &mut history);
        drop(observer);
        for feature in &flow.features {
            measures.extend(feature.measure(flow, &mut history));
        }
        measures.extend(measure_integrals(flow, &mut history));
        let (losses, mut symptoms) = measure_dissipation(flow, &mut history);
        symptoms.doubts.extend(measures.extract_if(.., |measured| measured.is_doubt));
        measures.extend(losses);
        measure_fluid_means(flow, &mut history, &mut measures);
        measures.extend(measure_friction(flow, &mut history));
        let streamfunction: Option<(Field, Extremes)> = flow.case.has_streamfunction().then(|| {
            let psi: Field = streamfunction::record(flow, &mut history);
            measures.extend(streamfunction::measure_errors(flow, &mut history, psi));
            (psi, Extremes::record(flow, &mut history, psi))
        });

        let mut profiles = Program::default();
        let mut observer = Observer::new(flow);
        let lines: Vec<Field> = outputs
            .lines
            .iter()
            .map(|line| observer.sample(&mut profiles, &flow.case.line_fields(), &line.points))
            .collect();
        let mut waves: Vec<(Program, Field)> = Vec::new();
        for (wanted, component) in
            outputs.spectra.iter().flat_map(|wanted| flow.grid().directions().map(move |axis| (wanted, axis)))
        {
            let mut program = Program::default();
            let field: Field = spectra::record_waves(flow, &mut program, &wanted.axes, component);
            waves.push((program, field));
        }
        Self { history, measures, symptoms, probes, streamfunction, profiles, lines, waves }
    }

    pub fn compile(self, backend: &mut dyn Backend) -> Result<Gauges> {
        let (history, profiles) = (backend.compile(&self.history)?, backend.compile(&self.profiles)?);
        Ok(Gauges {
            history,
            profiles,
            measures: self.measures,
            symptoms: self.symptoms,
            probes: self.probes,
            streamfunction: self.streamfunction,
            lines: self.lines,
            waves: self
                .waves
                .iter()
                .map(|(program, field)| Ok((backend.compile(program)?, *field)))
                .collect::<Result<_>>()?,
        })
    }
}

/// A row for each of some `fields`, from the `stored` values of their samples.
fn reported(flow: &Flow, fields: Vec<(&str, Variable)>, samples: Field, stored: &[f64]) -> Vec<f64> {
    let rows = stored.chunks(samples.layout.size[0]).zip(fields);
    rows.flat_map(|(row, (_, variable))| row.iter().copied().map(flow.case.reported(variable))).collect()
}

impl Gauges {
    /// Starts a measurement, without waiting for the device.
    pub fn post(&self, flow: &Flow, backend: &mut dyn Backend, time: f64) -> Result<Ticket> {
        flow.run(backend, &self.history, Inputs::at(time))?;
        let windows = self.streamfunction.iter().map(|(_, extremes)| extremes.windows);
        backend.post(&windows.chain(self.probes).collect::<Vec<Field>>())
    }

    pub fn collect(&self, flow: &Flow, backend: &mut dyn Backend, ticket: Ticket) -> Result<Measurement> {
        let copies: Copies = backend.collect(ticket)?;
        let measured = self.measures.iter().map(|measure| (measure.name.clone(), measure.value(&copies.registers)));
        let extremes = self.streamfunction.iter().flat_map(|(_, extremes)| extremes.read(flow.grid(), &copies));
        let probes: Vec<f64> = self.probes.map_or(Vec::new(), |probes| {
            let ([count, fields, _], rows) =
                (probes.layout.size, reported(flow, flow.case.fields(), probes, &copies.field(probes)));
            (0..count * fields).map(|index| rows[index % fields * count + index / fields]).collect()
        });
        Ok(Measurement { quantities: measured.chain(extremes).collect(), probes, registers: copies.registers })
    }

    pub fn measure(&self, flow: &Flow, backend: &mut dyn Backend, time: f64) -> Result<Measurement> {
        self.post(flow, backend, time).and_then(|ticket| self.collect(flow, backend, ticket))
    }

    /// Every quantity, and the tables that go with them.
    pub fn survey(&self, flow: &Flow, backend: &mut dyn Backend, time: f64) -> Result<Survey> {
        let Measurement { mut quantities, probes, .. } = self.measure(flow, backend, time)?;
        quantities.extend(flow.case.probe_names().into_iter().zip(probes));
        let mut survey = Survey { quantities, ..Survey::default() };
        flow.run(backend, &self.profiles, Inputs::at(time))?;
        for (line, &samples) in flow.case.outputs.lines.iter().zip(&self.lines) {
            let values: Vec<f64> = reported(flow, flow.case.line_fields(), samples, &backend.read(samples)?);
            let table = profile::tabulate(&flow.case, line, &values, &mut survey.quantities);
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
