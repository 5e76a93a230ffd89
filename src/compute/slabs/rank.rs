//! One rank's part of a flow, on its device.

use std::time::Instant;

use super::Network;
use super::pass::distribute;
use super::schedule::{Batch, Exchange, Step, messages};
use super::split::{Planes, Split, Workspace};
use crate::compute::{Device, Field, Fold, Home, Local, Precision, Program, ProgramId, Register, Runs, Storage};
use crate::error::{Error, Result};
use crate::grid::Region;

/// A backend that may fail midway. The rank then goes on with its exchanges, so that the others do not wait for ever.
struct Guarded {
    backend: Box<dyn Local>,
    failure: Option<Error>,
}

impl Guarded {
    fn attempt<T>(&mut self, call: impl FnOnce(&mut dyn Local) -> Result<T>) -> Option<T> {
        if self.failure.is_some() {
            return None;
        }
        call(self.backend.as_mut()).map_err(|error| self.failure = Some(error)).ok()
    }

    /// If it is given the `seconds` of the whole program's operations, it adds to those.
    fn run(&mut self, batch: &Batch<ProgramId>, inputs: &[f64], seconds: &mut [f64]) {
        if batch.origins.is_empty() {
            return;
        }
        if seconds.is_empty() {
            self.attempt(|backend| backend.run(&batch.program, inputs));
        } else if let Some((_, own)) = self.attempt(|backend| backend.profile(&batch.program, inputs)) {
            batch.origins.iter().zip(own).for_each(|(&origin, own)| seconds[origin] += own);
        }
    }
}

#[derive(Default)]
struct Compiled {
    /// Of the whole program.
    operations: usize,
    /// Each with the index of the operation that it is for.
    steps: Vec<(usize, Step<ProgramId>)>,
}

pub struct Rank {
    network: &'static dyn Network,
    split: Split,
    rank: usize,
    device: Guarded,
    workspace: Workspace,
    programs: Vec<Compiled>,
    outbox: Vec<u8>,
    inbox: Vec<u8>,
}

/// The start of a buffer, which grows if it must.
fn room(buffer: &mut Vec<u8>, length: usize) -> &mut [u8] {
    if buffer.len() < length {
        buffer.reserve_exact(length - buffer.len());
        buffer.resize(length, 0);
    }
    &mut buffer[..length]
}

impl Rank {
    pub fn open(
        network: &'static dyn Network,
        device: &Device,
        split: Split,
        (storage, precision): (&Storage, Precision),
    ) -> Result<Self> {
        let rank: usize = network.seat().rank;
        let (storage, workspace) = split.local_storage(storage, rank);
        device.admit(&storage, &[], precision)?;
        let device = Guarded { backend: device.open(&storage, precision)?, failure: None };
        Ok(Self {
            network,
            split,
            rank,
            device,
            workspace,
            programs: Vec::new(),
            outbox: Vec::new(),
            inbox: Vec::new(),
        })
    }

    pub fn backend(&mut self) -> &mut dyn Local {
        self.device.backend.as_mut()
    }

    /// Fails if anything has since the last call.
    fn outcome<T>(&mut self, value: T) -> Result<T> {
        self.device.failure.take().map_or(Ok(value), Err)
    }

    pub fn compile(&mut self, number: usize, program: &Program) -> Result<()> {
        let backend: &mut dyn Local = self.device.backend.as_mut();
        let steps = distribute(&self.split, self.rank, (self.workspace, backend.precision()), program)?;
        let mut compile =
            |Batch { program, origins }: Batch| backend.compile(&program).map(|program| Batch { program, origins });
        let compiled = steps.into_iter().map(|(origin, step)| {
            let step: Step<ProgramId> = match step {
                Step::Work(batch) => Step::Work(compile(batch)?),
                Step::Exchange(exchange, batch) => Step::Exchange(exchange, compile(batch)?),
                Step::Fold(targets, has_points) => Step::Fold(targets, has_points),
                Step::Sum(list) => Step::Sum(list),
            };
            Ok((origin, step))
        });
        // An earlier program may have failed on another rank, and its number is then used again.
        self.programs.truncate(number);
        self.programs.push(Compiled { operations: program.ops.len(), steps: compiled.collect::<Result<_>>()? });
        Ok(())
    }

    /// If it `is_timed`, returns the seconds of each operation, with the waiting for its exchanges.
    pub fn run(&mut self, number: usize, inputs: &[f64], is_timed: bool) -> Result<Vec<f64>> {
        let program: Compiled = std::mem::take(&mut self.programs[number]);
        let mut seconds: Vec<f64> = vec![0.0; if is_timed { program.operations } else { 0 }];
        for (origin, step) in &program.steps {
            let (started, before): (Instant, f64) = (Instant::now(), seconds.iter().sum());
            match step {
                Step::Work(batch) => self.device.run(batch, inputs, &mut seconds),
                Step::Exchange(exchange, batch) => {
                    self.exchange(exchange, |device| device.run(batch, inputs, &mut seconds))
                }
                Step::Fold(targets, has_points) => self.fold(targets, *has_points),
                Step::Sum(list) => self.sum(*list),
            }
            if is_timed {
                seconds[*origin] += (started.elapsed().as_secs_f64() + before - seconds.iter().sum::<f64>()).max(0.0);
            }
        }
        self.programs[number] = program;
        self.outcome(seconds)
    }

    fn exchange(&mut self, Exchange { sends, receives }: &Exchange, mut meanwhile: impl FnMut(&mut Guarded)) {
        let Self { network, rank, ref mut device, ref mut outbox, ref mut inbox, .. } = *self;
        let width: usize = device.backend.precision().bytes();
        let [leaving, arriving] = [sends, receives].map(|list| {
            let parts = |is_own: bool| list.iter().filter(move |part| (part.0 == rank) == is_own).map(|part| part.1);
            [true, false].map(|is_own| parts(is_own).collect::<Vec<Runs>>())
        });
        let bytes = |runs: &[Runs]| width * runs.iter().map(Runs::values).sum::<usize>();
        let outbox: &mut [u8] = room(outbox, bytes(&leaving[1]));
        device.attempt(|backend| backend.download(&leaving[0], &leaving[1], outbox));
        let mut unsent: &[u8] = outbox;
        let inbox: &mut [u8] = room(inbox, bytes(&arriving[1]));
        let mut unfilled: &mut [u8] = inbox;
        let others = |list| messages(list).filter(|message| message.0 != rank);
        let sent = others(sends).filter_map(|(to, values)| Some((to, unsent.split_off(..values * width)?)));
        let due = others(receives).filter_map(|(from, values)| Some((from, unfilled.split_off_mut(..values * width)?)));
        network.exchange(&sent.collect::<Vec<(usize, &[u8])>>(), due.collect(), &mut || meanwhile(device));
        device.attempt(|backend| backend.upload(&arriving[0], &arriving[1], inbox));
    }

    /// In the order of the ranks, so that all get the same bits on every run.
    fn fold(&mut self, targets: &[(Register, Fold)], has_points: bool) {
        let registers: Option<Vec<f64>> =
            if has_points { self.device.attempt(|backend| backend.registers()) } else { None };
        let own =
            |&(register, fold): &(Register, Fold)| registers.as_ref().map_or(fold.start(), |all| register.of(all));
        let all: Vec<f64> = self.network.gather(&targets.iter().map(own).collect::<Vec<f64>>());
        let total = |(index, &(register, fold)): (usize, &(Register, Fold))| {
            (register, fold.of_column(&all, index, targets.len()))
        };
        let totals: Vec<(Register, f64)> = targets.iter().enumerate().map(total).collect();
        self.device.attempt(|backend| backend.set_registers(&totals));
    }

    fn sum(&mut self, list: Field) {
        let mut values: Vec<f64> =
            self.device.attempt(|backend| backend.read(list)).unwrap_or_else(|| vec![0.0; list.layout.len()]);
        self.network.sum(&mut values);
        self.device.attempt(|backend| backend.write(list, &values));
    }

    /// This rank's part of a region in pieces, each with the index of its first value among the region's.
    fn own_pieces(&self, region: &Region) -> Vec<(Region, usize)> {
        let (split, planes): (&Split, Planes) = (&self.split, self.split.planes_of(region, self.rank));
        let own: Region = region.clone().along(split.axis, planes.start as usize..planes.end as usize);
        let place = |piece: Region| {
            let skipped: usize = piece.0[split.axis].start - region.0[split.axis].start;
            let local: Region = split.local_region(region, &split.planes_of(&piece, self.rank), self.rank);
            (local, skipped * piece.layer(split.axis, 0).count())
        };
        split.pieces(&own).into_iter().map(place).collect()
    }

    /// The first rank gets the values of a region of a split field.
    pub fn read(&mut self, field: Field, region: &Region) -> Result<Vec<f64>> {
        let (local, mut values): (Field, Vec<f64>) = (self.split.local_field(field, self.rank), Vec::new());
        for (piece, _) in self.own_pieces(region) {
            let read: Option<Vec<f64>> = self.device.attempt(|backend| backend.read_region(local, &piece));
            values.extend(read.unwrap_or_else(|| vec![0.0; piece.count()]));
        }
        if self.rank > 0 {
            self.network.exchange(&[(0, bytemuck::cast_slice(&values))], Vec::new(), &mut || ());
            return self.outcome(Vec::new());
        }
        let (own, per_plane) = (values.len(), region.clone().layer(self.split.axis, 0).count());
        values.resize(region.count(), 0.0);
        let mut unfilled: &mut [f64] = &mut values[own..];
        let due = (1..self.split.ranks()).filter_map(|rank| {
            let part: &mut [f64] = unfilled.split_off_mut(..per_plane * self.split.planes_of(region, rank).len())?;
            Some((rank, bytemuck::cast_slice_mut(part)))
        });
        self.network.exchange(&[], due.collect(), &mut || ());
        self.outcome(values)
    }

    /// Every rank is given all the values of the region, and takes its own.
    pub fn write(&mut self, field: Field, region: &Region, values: &[f64]) -> Result<()> {
        let local: Field = self.split.local_field(field, self.rank);
        let pieces: Vec<(Region, usize)> = match field.home {
            Home::Split => self.own_pieces(region),
            Home::Voxels => unreachable!("the host does not write voxels"),
            Home::First if self.rank > 0 => Vec::new(),
            Home::First | Home::Everywhere => vec![(region.clone(), 0)],
        };
        pieces.iter().try_for_each(|(piece, first)| {
            self.backend().write_region(local, piece, &values[*first..][..piece.count()])
        })
    }
}
