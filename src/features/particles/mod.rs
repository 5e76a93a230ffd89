//! Particles, advanced by Heun's method with the velocity before and after each step.

mod inertia;
mod keys;
mod set;

use self::keys::ParticleSettings;
use self::set::ParticleSet;
use super::Registration;
use crate::case::Settings;
use crate::compute::{Backend, Program, Value};
use crate::error::Result;
use crate::flow::inputs::{end, time};
use crate::flow::{Discretisation, Feature, Flow, Phase, PointSet, Stored, Survey};

pub(super) const REGISTRATION: Registration = Registration::new(keys::declare, keys::read, join);

struct Particles(Vec<ParticleSet>);

fn join(discrete: &Discretisation) -> Option<Box<dyn Feature>> {
    let settings: &ParticleSettings = discrete.case.settings()?;
    Some(Box::new(Particles(settings.sets.iter().map(|seeds| ParticleSet::new(discrete, seeds)).collect())))
}

impl Particles {
    fn predict(&self, flow: &Flow, program: &mut Program) {
        let (velocity, _continued) = flow.smooth_velocity(program, &time());
        for set in &self.0 {
            set.predict(&flow.discrete, program, &velocity);
        }
    }

    fn correct(&self, flow: &Flow, program: &mut Program) {
        let (velocity, _continued) = flow.smooth_velocity(program, &end());
        for set in &self.0 {
            set.correct(&flow.discrete, program, &velocity, flow.solids().map(|solids| solids.level()));
        }
    }
}

impl Feature for Particles {
    fn state(&self, _: &Flow) -> Vec<Stored> {
        self.0.iter().flat_map(ParticleSet::lists).collect()
    }

    fn upload(&self, _: &Flow, backend: &mut dyn Backend) -> Result<()> {
        self.0.iter().try_for_each(|set| set.seed(backend))
    }

    fn record(&self, flow: &Flow, program: &mut Program, phase: Phase) {
        match phase {
            Phase::BeforeStep => self.predict(flow, program),
            Phase::AfterStep => self.correct(flow, program),
            _ => (),
        }
    }

    /// A particle that falls crosses no more cells in a step than the fluid may.
    fn cfl_rate(&self, flow: &Flow, rate: Value) -> Value {
        rate.at_least(
            flow.case.settings::<ParticleSettings>().map_or(0.0, |settings| settings.typical_cfl_rate(flow.grid())),
        )
    }

    fn survey(&self, flow: &Flow, backend: &mut dyn Backend, _: f64, survey: &mut Survey) -> Result<()> {
        for set in &self.0 {
            survey.quantities.extend(set.measure(flow.grid(), backend)?);
        }
        Ok(())
    }

    fn point_sets(&self) -> Vec<PointSet> {
        self.0.iter().map(ParticleSet::point_set).collect()
    }
}
