//! The system's MPI as the network.

use std::hash::{DefaultHasher, Hash, Hasher};

use mpi::Threading;
use mpi::collective::SystemOperation;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Root, Source};

use super::{Network, Seat};
use crate::error::{Error, Result};

/// MPI counts in 32 bits, so longer messages go in parts.
const LONGEST_MESSAGE: usize = 1 << 30;

pub struct Mpi(Seat);

/// MPI is there until the universe is dropped.
pub fn start() -> Result<(Universe, Mpi)> {
    let (universe, _) = mpi::initialize_with_threading(Threading::Serialized)
        .ok_or_else(|| Error::Device("MPI has been started before in this process".into()))?;
    let world: SimpleCommunicator = universe.world();
    let machine: SimpleCommunicator = world.split_shared(world.rank());
    let (own, mut all): (u64, Vec<u64>) = (cores_digest(), vec![0; machine.size() as usize]);
    machine.all_gather_into(&own, &mut all[..]);
    let seat = Seat {
        rank: world.rank() as usize,
        ranks: world.size() as usize,
        local_rank: machine.rank() as usize,
        local_ranks: all.len(),
        sharing_cores: all.iter().filter(|&&other| other == own).count(),
    };
    Ok((universe, Mpi(seat)))
}

/// Of the cores that the launcher has bound this process to. Only Linux tells, and elsewhere all ranks share all cores.
fn cores_digest() -> u64 {
    let mut hasher = DefaultHasher::new();
    let status: String = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    status.lines().find(|line| line.starts_with("Cpus_allowed:")).hash(&mut hasher);
    hasher.finish()
}

impl Network for Mpi {
    fn seat(&self) -> Seat {
        self.0
    }

    fn broadcast(&self, from: usize, bytes: &mut Vec<u8>) {
        let (world, mut length) = (SimpleCommunicator::world(), bytes.len() as u64);
        let root = world.process_at_rank(from as i32);
        root.broadcast_into(&mut length);
        bytes.resize(length as usize, 0);
        bytes.chunks_mut(LONGEST_MESSAGE).for_each(|part| root.broadcast_into(part));
    }

    fn gather(&self, own: &[f64]) -> Vec<f64> {
        let mut all: Vec<f64> = vec![0.0; own.len() * self.0.ranks];
        SimpleCommunicator::world().all_gather_into(own, &mut all[..]);
        all
    }

    fn sum(&self, values: &mut [f64]) {
        let own: Vec<f64> = values.to_vec();
        SimpleCommunicator::world().all_reduce_into(&own[..], values, SystemOperation::sum());
    }

    fn exchange(&self, sends: &[(usize, &[u8])], receives: Vec<(usize, &mut [u8])>, meanwhile: &mut dyn FnMut()) {
        let world = SimpleCommunicator::world();
        mpi::request::scope(|scope| {
            let mut requests: Vec<mpi::request::Request<[u8], _>> = Vec::new();
            for (rank, bytes) in receives {
                let other = world.process_at_rank(rank as i32);
                requests
                    .extend(bytes.chunks_mut(LONGEST_MESSAGE).map(|part| other.immediate_receive_into(scope, part)));
            }
            for &(rank, bytes) in sends {
                let other = world.process_at_rank(rank as i32);
                requests.extend(bytes.chunks(LONGEST_MESSAGE).map(|part| other.immediate_send(scope, part)));
            }
            meanwhile();
            requests.into_iter().for_each(|request| request.wait_without_status());
        });
    }

    fn abort(&self, status: u8) -> ! {
        SimpleCommunicator::world().abort(status.into())
    }
}
