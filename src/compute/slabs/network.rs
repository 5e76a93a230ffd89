//! What the ranks need of a transport.

/// A process among those of one flow.
#[derive(Clone, Copy, Debug)]
pub struct Seat {
    pub rank: usize,
    pub ranks: usize,
    /// The same two among those on its machine.
    pub local_rank: usize,
    pub local_ranks: usize,
    /// How many ranks may run on its cores, itself included.
    pub sharing_cores: usize,
}

impl Seat {
    pub const ALONE: Self = Self { rank: 0, ranks: 1, local_rank: 0, local_ranks: 1, sharing_cores: 1 };
}

/// All ranks make the same calls of `broadcast` and `gather` in the same order.
pub trait Network: Send + Sync {
    fn seat(&self) -> Seat;

    /// Gives every rank the bytes that the rank `from` has.
    fn broadcast(&self, from: usize, bytes: &mut Vec<u8>);

    /// The values of all ranks, in their order. Each has as many.
    fn gather(&self, own: &[f64]) -> Vec<f64>;

    /// Replaces each value by its sum over the ranks.
    fn sum(&self, values: &mut [f64]);

    /// Sends and receives messages, each with its other rank, and does something else while they travel.
    fn exchange(&self, sends: &[(usize, &[u8])], receives: Vec<(usize, &mut [u8])>, meanwhile: &mut dyn FnMut());

    /// Ends every rank at once.
    fn abort(&self, status: u8) -> !;
}
