//! The library's handle on many flows of one grid.

use std::time::{Duration, Instant};

use super::group::{Group, at_once};
use super::{Options, Simulation, Solver, checkpoint};
use crate::case::Case;
use crate::compute::gpu::Batch;
use crate::error::{Error, Result};

/// Simulations that share a grid, and advance together. Each has its own parameters and its own step.
///
/// ```
/// # use eddyline::{Case, Ensemble, Options};
/// let load = |viscosity: f64| Case::load("taylor-green", &[&format!("fluid.viscosity={viscosity}")]);
/// let mut flows = Ensemble::new(&[load(0.01)?, load(0.1)?], &Options::default())?;
/// flows.advance_to(1.0)?;
///
/// let [thin, thick] = flows.members() else { unreachable!() };
/// assert!(thin.quantities()?["kinetic_energy"] > thick.quantities()?["kinetic_energy"]);
/// # Ok::<(), eddyline::Error>(())
/// ```
pub struct Ensemble {
    members: Vec<Simulation>,
    failures: Vec<Option<String>>,
    batches: Vec<Batch>,
    threads: usize,
}

impl Ensemble {
    /// Allocates the fields of all the cases, and sets their initial velocities.
    pub fn new(cases: &[Case], options: &Options) -> Result<Self> {
        let Some(first) = cases.first() else { return Err(Error::Input("an ensemble needs a member".into())) };
        if cases.iter().any(|case| case.grid.cells() != first.grid.cells()) {
            return Err(Error::Input(
                "the members of an ensemble must have the same cells; `sweep` can vary those".into(),
            ));
        }
        let (group, mut members, mut batches) = (Group::new(first, options, cases.len())?, Vec::new(), Vec::new());
        for some in cases.chunks(if group.is_batch() { group.size } else { cases.len() }) {
            let (solvers, more) = group.open(&some.iter().collect::<Vec<&Case>>());
            let start = |solver: Result<Solver>| {
                solver.and_then(|mut solver| checkpoint::initialise(&mut solver).map(|()| Simulation::around(solver)))
            };
            members.extend(at_once(solvers, group.threads(), start).into_iter().collect::<Result<Vec<Simulation>>>()?);
            batches.extend(more);
        }
        Ok(Self {
            failures: vec![None; members.len()],
            threads: if group.is_batch() { 1 } else { group.size },
            members,
            batches,
        })
    }

    /// To read and to write. One that is steered may compile anew, and then no longer shares its dispatches.
    pub fn members(&mut self) -> &mut [Simulation] {
        &mut self.members
    }

    /// By member: why it has blown up, if it has. Such a member takes no more steps.
    pub fn failures(&self) -> &[Option<String>] {
        &self.failures
    }

    /// Steps each member to exactly `time`.
    pub fn advance_to(&mut self, time: f64) -> Result<()> {
        while !self.advance_for(time, Duration::from_secs(1))? {}
        Ok(())
    }

    /// Goes on toward `time` for about so long, and returns whether all are there.
    pub fn advance_for(&mut self, time: f64, patience: Duration) -> Result<bool> {
        let (started, alone) = (Instant::now(), self.batches.is_empty());
        while self.members.iter().zip(&self.failures).any(|(member, failure)| failure.is_none() && member.time() < time)
        {
            if started.elapsed() > patience {
                return Ok(false);
            }
            // In a batch, the members take turns step by step. On the CPU, each stays in the cache for as long as it may.
            self.each(|member| {
                while member.time() < time && (!alone || started.elapsed() <= patience) {
                    member.step_towards(time)?;
                    if !alone {
                        break;
                    }
                }
                Ok(())
            })?;
        }
        self.each(Simulation::settle).map(|()| true)
    }

    /// Each member takes one step, of its own length.
    pub fn step(&mut self) -> Result<()> {
        self.each(Simulation::step)
    }

    fn each(&mut self, work: impl Fn(&mut Simulation) -> Result<()> + Sync) -> Result<()> {
        let sound = self.members.iter_mut().zip(&mut self.failures).filter(|pair| pair.1.is_none());
        let attempt = |(member, failure): (&mut Simulation, &mut Option<String>)| match work(member) {
            Err(Error::Diverged(cause)) => {
                *failure = Some(cause);
                Ok(())
            }
            other => other,
        };
        at_once(sound.collect(), self.threads, attempt).into_iter().collect::<Result<()>>()?;
        self.batches.iter().try_for_each(Batch::flush)
    }
}

#[test]
fn a_step_of_many_members_takes_the_dispatches_of_one() {
    let mut options = Options { backend: crate::BackendKind::Gpu, ..Options::default() };
    options.set_kernels("segments,workgroup-fft").unwrap();
    // The pixels of 256 frames are more than llvmpipe can bind.
    let load = |seed: usize| {
        let own: [String; 2] = [format!("define.seed={seed}"), format!("define.Re={}", 100 + seed)];
        Case::load("kolmogorov", &["define.n=128", "output.frames=false", &own[0], &own[1]]).unwrap()
    };
    let cases: Vec<Case> = (0..256).map(load).collect();
    let mut flows = Ensemble::new(&cases, &options).unwrap();
    let before: usize = flows.batches[0].dispatches();
    (0..2).for_each(|_| flows.step().unwrap());
    let plan = super::Plan::new(&cases[0], &options).unwrap();
    let alone: usize = plan.device.costs(&plan.programs.step).unwrap().iter().map(|cost| cost.dispatches).sum();
    assert_eq!((flows.batches.len(), flows.batches[0].dispatches() - before), (1, 2 * alone));
}
