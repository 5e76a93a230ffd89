//! The orders that the first rank gives, and how all ranks obey them and agree on the outcome.

use std::collections::{HashMap, HashSet};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use serde::{Deserialize, Serialize};

use super::rank::Rank;
use super::{Network, Seat, Split};
use crate::compute::{BackendKind, Device, Field, Op, Precision, Program, Register, Storage};
use crate::error::{Error, Result};
use crate::grid::Region;

/// The status that a panic gives.
const PANICKED: u8 = 101;

static SEAT: OnceLock<Seat> = OnceLock::new();
static TEAM: OnceLock<Mutex<Team>> = OnceLock::new();

/// This process's place among the ranks.
pub fn seat() -> Seat {
    SEAT.get().copied().unwrap_or(Seat::ALONE)
}

pub(super) fn team() -> MutexGuard<'static, Team> {
    TEAM.get().expect("a split flow has its ranks").lock().unwrap_or_else(PoisonError::into_inner)
}

/// What each rank chooses its own device by.
#[derive(Serialize, Deserialize)]
pub(super) struct Opening {
    pub split: Split,
    pub storage: Storage,
    pub is_double: bool,
    /// The names of the kernels' variants, if the device is a GPU.
    pub kernels: Option<String>,
    pub adapter: Option<String>,
    pub threads: Option<usize>,
}

/// For one of the flows that are open. A program is named by its number in that flow.
#[derive(Serialize, Deserialize)]
pub(super) enum Order {
    Open(Opening),
    Compile(usize, Vec<(String, Op)>),
    Run { program: usize, inputs: Vec<f64>, is_timed: bool },
    Read(Field, Region),
    Write(Field, Region, Vec<f64>),
    Set(Vec<(Register, f64)>),
    Close,
    Exit(u8),
}

pub(super) struct Team {
    network: &'static dyn Network,
    /// Whether a signal has asked any rank to stop.
    is_signalled: Arc<AtomicBool>,
    pub flows: HashMap<usize, Rank>,
    names: HashSet<&'static str>,
}

/// The first rank calls `lead`, and the others obey it. All return the exit status that it gives.
pub fn take_part(network: &'static dyn Network, is_signalled: Arc<AtomicBool>, lead: impl FnOnce() -> u8) -> u8 {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        network.abort(PANICKED)
    }));
    SEAT.get_or_init(|| network.seat());
    TEAM.get_or_init(|| Mutex::new(Team { network, is_signalled, flows: HashMap::new(), names: HashSet::new() }));
    if seat().rank == 0 {
        let status: u8 = lead();
        team().hear(Some((0, &Order::Exit(status))));
        return status;
    }
    let mut team = team();
    loop {
        match team.hear(None) {
            (_, Order::Exit(status)) => return status,
            // The first rank hears of any error too, and reports it.
            (flow, order) => drop(team.carry_out(flow, order)),
        }
    }
}

impl Team {
    /// On the first rank. It returns what that rank has read or timed, or the error of the first rank that has one.
    pub fn command(&mut self, flow: usize, order: &Order) -> Result<Vec<f64>> {
        let (flow, order) = self.hear(Some((flow, order)));
        self.carry_out(flow, order)
    }

    /// The first rank reads its own order back, so that all have the very same.
    fn hear(&self, given: Option<(usize, &Order)>) -> (usize, Order) {
        let mut bytes: Vec<u8> =
            given.map_or(Ok(Vec::new()), |it| postcard::to_stdvec(&it)).expect("an order is plain data");
        self.network.broadcast(0, &mut bytes);
        postcard::from_bytes(&bytes).expect("all ranks run the same program")
    }

    fn carry_out(&mut self, flow: usize, order: Order) -> Result<Vec<f64>> {
        let outcome: Result<Vec<f64>> = self.obey(flow, order);
        let own: [bool; 2] = [outcome.is_err(), self.is_signalled.load(Ordering::Relaxed)];
        let all: Vec<f64> = self.network.gather(&own.map(f64::from));
        if all.chunks(2).any(|flags| flags[1] != 0.0) {
            self.is_signalled.store(true, Ordering::Relaxed);
        }
        match all.chunks(2).position(|flags| flags[0] != 0.0) {
            None | Some(0) => outcome,
            Some(rank) => {
                let told = |error: Error| {
                    [&[u8::from(matches!(error, Error::Input(_)))], error.to_string().as_bytes()].concat()
                };
                let mut bytes: Vec<u8> = outcome.err().map(told).unwrap_or_default();
                self.network.broadcast(rank, &mut bytes);
                let message = format!("on rank {rank}, {}", String::from_utf8_lossy(&bytes[1..]));
                Err(if bytes[0] == 1 { Error::Input(message) } else { Error::Device(message) })
            }
        }
    }

    fn obey(&mut self, flow: usize, order: Order) -> Result<Vec<f64>> {
        match (order, self.flows.get_mut(&flow)) {
            (Order::Open(opening), _) => drop(self.flows.insert(flow, open(self.network, opening)?)),
            (Order::Close | Order::Exit(_), _) | (_, None) => drop(self.flows.remove(&flow)),
            (Order::Compile(number, ops), Some(rank)) => {
                let mut program = Program::default();
                for (name, op) in ops {
                    let name: &'static str = self.names.get(name.as_str()).copied().unwrap_or_else(|| name.leak());
                    self.names.insert(name);
                    program.push(name, op);
                }
                rank.compile(number, &program)?;
            }
            (Order::Run { program, inputs, is_timed }, Some(rank)) => return rank.run(program, &inputs, is_timed),
            (Order::Read(field, region), Some(rank)) => return rank.read(field, &region),
            (Order::Set(values), Some(rank)) => rank.backend().set_registers(&values)?,
            (Order::Write(field, region, values), Some(rank)) => rank.write(field, &region, &values)?,
        }
        Ok(Vec::new())
    }
}

fn open(network: &'static dyn Network, opening: Opening) -> Result<Rank> {
    let Opening { split, storage, is_double, kernels, adapter, threads } = opening;
    let precision: Precision = if is_double { Precision::F64 } else { Precision::F32 };
    let kind: BackendKind = if kernels.is_some() { BackendKind::Gpu } else { BackendKind::Cpu };
    let mut device = Device::choose(kind, (adapter.as_deref(), 0), precision, threads)?;
    if let Some(names) = kernels {
        device.prefer(names.parse().map_err(Error::Input)?);
    }
    device.prove()?;
    Rank::open(network, &device, split, (&storage, precision))
}
