//! Flows of one grid that advance at once: on a GPU in the same dispatches, and on the CPU each on a core of its own.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError, mpsc};
use std::time::{Duration, Instant};

use super::{Event, Listener, Options, Plan, Progress, Solver};
use crate::case::Case;
use crate::compute::gpu::{Batch, MOST_MEMBERS};
use crate::compute::{BackendKind, Device, Footprint, Storage};
use crate::error::Result;

/// A worker tells of its progress so often.
const INTERVAL: Duration = Duration::from_millis(50);

/// Where some flows go.
pub struct Group {
    options: Options,
    leader: (Device, Footprint),
    /// The most flows that it takes at once.
    pub size: usize,
}

impl Group {
    /// For so many flows like this one.
    pub fn new(case: &Case, options: &Options, count: usize) -> Result<Self> {
        let plan = Plan::new(case, &Options { companions: count.clamp(1, MOST_MEMBERS) - 1, ..options.clone() })?;
        let room: usize = plan.device.room_for(plan.footprint, case.grid.cells().iter().product());
        let size: usize = if plan.slabs.is_some() { 1 } else { room.min(count) };
        let mut group = Self { options: options.clone(), leader: (plan.device, plan.footprint), size };
        if let Device::Cpu { threads, .. } = group.leader.0
            && size > 1
        {
            (group.options.backend, group.options.threads) = (BackendKind::Cpu, Some(threads / size));
        }
        Ok(group)
    }

    pub fn is_batch(&self) -> bool {
        self.size > 1 && matches!(self.leader.0, Device::Gpu(..))
    }

    /// For a flow that is no member of a batch.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// The threads that share the host's work on its flows.
    pub fn threads(&self) -> usize {
        match Device::cpu(self.options.threads, None) {
            Device::Cpu { threads, .. } if self.is_batch() => threads,
            _ => self.size,
        }
    }

    pub fn describe(&self) -> String {
        format!("{} at a time on {}", self.size, self.leader.0.name())
    }

    /// Allocates and compiles at most [`Self::size`] flows, if it is a batch. Those with the same fields share a batch.
    pub fn open(&self, cases: &[&Case]) -> (Vec<Result<Solver>>, Vec<Batch>) {
        let Device::Gpu(adapter, target) = &self.leader.0.clone() else { return self.open_apart(cases) };
        if self.size == 1 {
            return self.open_apart(cases);
        }
        let plans: Vec<Result<Plan>> =
            at_once(cases.to_vec(), self.threads(), |case| Plan::beside(case, &self.options, &self.leader));
        let storages: Vec<Option<Storage>> =
            plans.iter().map(|plan| Some(plan.as_ref().ok()?.flow.discrete.storage().clone())).collect();
        let mut batches: Vec<(&Storage, Batch, usize)> = Vec::new();
        let seat = |(plan, storage): (Result<Plan>, _)| {
            let (plan, storage): (Plan, &Storage) = (plan?, Option::as_ref(storage).expect("a plan has its storage"));
            let index: usize = batches.iter().position(|known| known.0 == storage).unwrap_or(batches.len());
            if index == batches.len() {
                let members: usize = storages.iter().flatten().filter(|&other| other == storage).count();
                batches.push((storage, Batch::new(adapter, *target, storage, members)?, 0));
            }
            batches[index].2 += 1;
            Ok((batches[index].1.member(batches[index].2 - 1), plan))
        };
        let seated: Vec<Result<_>> = plans.into_iter().zip(&storages).map(seat).collect();
        let solvers =
            at_once(seated, self.threads(), |seated| seated.and_then(|(backend, plan)| Solver::on(backend, plan)));
        (solvers, batches.into_iter().map(|entry| entry.1).collect())
    }

    fn open_apart(&self, cases: &[&Case]) -> (Vec<Result<Solver>>, Vec<Batch>) {
        (at_once(cases.to_vec(), self.threads(), |case| Solver::open(Plan::new(case, &self.options)?)), Vec::new())
    }
}

/// Works on some items on so many threads, and returns the results in their order.
pub fn at_once<T: Send, R: Send>(items: Vec<T>, threads: usize, work: impl Fn(T) -> R + Sync) -> Vec<R> {
    at_once_aloud(items, threads, &mut Listener::new(&mut |_| ControlFlow::Continue(())), |item, _| work(item))
}

/// An event on its way from a worker.
enum Told {
    Progress(Progress),
    Text(fn(&str) -> Event, String),
}

/// The same for work that has events. The listener hears them on its own thread, and may cancel all the work.
pub fn at_once_aloud<T: Send, R: Send>(
    items: Vec<T>,
    threads: usize,
    listener: &mut Listener,
    work: impl Fn(T, &mut Listener) -> R + Sync,
) -> Vec<R> {
    let threads: usize = threads.min(items.len());
    if threads <= 1 {
        return items.into_iter().map(|item| work(item, listener)).collect();
    }
    let (left, is_cancelled) = (Mutex::new(items.into_iter().enumerate()), AtomicBool::new(listener.is_cancelled));
    let (sender, events) = mpsc::channel::<Told>();
    let worker = |sender: mpsc::Sender<Told>| {
        let mut last: Instant = Instant::now();
        let mut forward = |event: Event| {
            let told: Option<Told> = match event {
                Event::Progress(progress) => (last.elapsed() > INTERVAL).then(|| {
                    last = Instant::now();
                    Told::Progress(progress)
                }),
                Event::Note(text) => Some(Told::Text(|text| Event::Note(text), text.into())),
                Event::Warning(text) => Some(Told::Text(|text| Event::Warning(text), text.into())),
                Event::Failure(text) => Some(Told::Text(|text| Event::Failure(text), text.into())),
                Event::Result(text) => Some(Told::Text(|text| Event::Result(text), text.into())),
            };
            told.into_iter().for_each(|told| drop(sender.send(told)));
            if is_cancelled.load(Ordering::Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let (mut own, next) =
            (Listener::new(&mut forward), || left.lock().unwrap_or_else(PoisonError::into_inner).next());
        let done = |(number, item): (usize, T)| {
            own.is_cancelled |= is_cancelled.load(Ordering::Relaxed);
            (number, work(item, &mut own))
        };
        std::iter::from_fn(next).map(done).collect::<Vec<(usize, R)>>()
    };
    let mut results: Vec<(usize, R)> = std::thread::scope(|scope| {
        // Formulas are recursive, so a worker has as deep a stack as the main thread.
        let start = |sender| {
            std::thread::Builder::new()
                .stack_size(8 << 20)
                .spawn_scoped(scope, || worker(sender))
                .expect("a thread can start")
        };
        let workers: Vec<_> = std::iter::repeat_n(sender, threads).map(start).collect();
        for told in events {
            listener.tell(match &told {
                Told::Progress(progress) => Event::Progress(*progress),
                Told::Text(event, text) => event(text),
            });
            is_cancelled.store(listener.is_cancelled, Ordering::Relaxed);
        }
        workers
            .into_iter()
            .flat_map(|worker| worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    });
    results.sort_by_key(|entry| entry.0);
    results.into_iter().map(|entry| entry.1).collect()
}
