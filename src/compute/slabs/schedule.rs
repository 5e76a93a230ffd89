//! A rank's part of a program: its own work, and its exchanges, each placed as early as its data allows.

use std::collections::HashMap;

use serde::Serialize;

use crate::compute::{Field, Fold, Op, Precision, Program, Register, Runs};

/// The index and the name of an operation of the whole program.
pub type Origin = (usize, &'static str);

/// Operations that run without a word to another rank. `P` is their program as recorded, or as compiled.
#[derive(Default)]
pub struct Batch<P = Program> {
    pub program: P,
    /// By operation: the index of the one that it is a part of.
    pub origins: Vec<usize>,
}

impl Batch {
    fn push(&mut self, (index, name): Origin, op: Op) {
        self.program.push(name, op);
        self.origins.push(index);
    }
}

/// Values that travel, each with the other rank, which may be this one. Both ranks list them in the same order.
#[derive(Default)]
pub struct Exchange {
    pub sends: Vec<(usize, Runs)>,
    pub receives: Vec<(usize, Runs)>,
}

impl Exchange {
    pub fn is_empty(&self) -> bool {
        self.sends.is_empty() && self.receives.is_empty()
    }
}

/// By message: the other rank, and the count of values. The list is sorted by rank.
pub fn messages(list: &[(usize, Runs)]) -> impl Iterator<Item = (usize, usize)> {
    list.chunk_by(|a, b| a.0 == b.0).map(|parts| (parts[0].0, parts.iter().map(|part| part.1.values()).sum()))
}

pub enum Step<P = Program> {
    Work(Batch<P>),
    /// What is sent is read before the batch runs, and what is received is written after it.
    Exchange(Exchange, Batch<P>),
    /// Folds registers over the ranks, with whether this one has had any points to count.
    Fold(Vec<(Register, Fold)>, bool),
    /// Adds up a list that every rank has.
    Sum(Field),
}

/// What one rank sends in one run of a program.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Traffic {
    pub messages: usize,
    pub bytes: usize,
    /// The part of those two that goes to transpositions.
    pub transposed_messages: usize,
    pub transposed_bytes: usize,
    /// The times that all ranks combine their values.
    pub collectives: usize,
}

impl Traffic {
    /// `is_pencil` tells the fields that hold whole lines.
    pub(super) fn add(&mut self, step: &Step, rank: usize, precision: Precision, is_pencil: impl Fn(Field) -> bool) {
        match step {
            Step::Work(_) => {}
            Step::Fold(..) | Step::Sum(_) => self.collectives += 1,
            Step::Exchange(Exchange { sends, receives }, _) => {
                let transposes: bool = sends.iter().chain(receives).any(|part| is_pencil(part.1.field));
                for (_, values) in messages(sends).filter(|message| message.0 != rank) {
                    self.messages += 1;
                    self.bytes += values * precision.bytes();
                    self.transposed_messages += usize::from(transposes);
                    self.transposed_bytes += usize::from(transposes) * values * precision.bytes();
                }
            }
        }
    }
}

#[derive(Default)]
pub struct Schedule {
    /// Each with the index of the operation that it is for.
    steps: Vec<(usize, Step)>,
    /// The work since the last step.
    pending: Vec<(Origin, Op)>,
    /// By field: how much of that work there is up to the last that writes it or uses its halo.
    touched: HashMap<usize, usize>,
    /// How much of it no exchange may go before.
    fixed: usize,
}

impl Schedule {
    /// `touched` has the fields that the operation writes, and those whose halos it uses.
    pub fn push(&mut self, origin: Origin, op: Op, touched: &[Field]) {
        self.pending.push((origin, op));
        self.touched.extend(touched.iter().map(|field| (field.id, self.pending.len())));
    }

    /// For an operation that no exchange may go before.
    pub fn push_fixed(&mut self, origin: Origin, op: Op) {
        self.pending.push((origin, op));
        self.fixed = self.pending.len();
    }

    pub fn flush(&mut self) {
        let work: Batch = batch(std::mem::take(&mut self.pending));
        self.steps.extend(work.origins.first().copied().map(|origin| (origin, Step::Work(work))));
        (self.touched, self.fixed) = Default::default();
    }

    pub fn step(&mut self, origin: Origin, step: Step) {
        self.flush();
        self.steps.push((origin.0, step));
    }

    /// Starts an exchange, after its `preparation`, as soon as the pending work leaves the `fields` alone. The rest of
    /// that work is done while it travels. Returns whether there is any such rest.
    pub fn exchange(&mut self, origin: Origin, mut exchange: Exchange, preparation: Vec<Op>, fields: &[Field]) -> bool {
        let last_uses = fields.iter().filter_map(|field| self.touched.get(&field.id).copied());
        let meanwhile: Batch = batch(self.pending.split_off(last_uses.fold(self.fixed, usize::max)));
        let is_busy: bool = !meanwhile.origins.is_empty();
        self.pending.extend(preparation.into_iter().map(|op| (origin, op)));
        exchange.sends.sort_by_key(|part| part.0);
        exchange.receives.sort_by_key(|part| part.0);
        self.step(origin, Step::Exchange(exchange, meanwhile));
        is_busy
    }

    /// Adds work to the exchange that has just been started.
    pub fn meanwhile(&mut self, origin: Origin, op: Op) {
        let Some((_, Step::Exchange(_, work))) = self.steps.last_mut() else { unreachable!("an exchange came last") };
        work.push(origin, op);
    }

    pub fn finish(mut self) -> Vec<(usize, Step)> {
        self.flush();
        self.steps
    }
}

fn batch(ops: Vec<(Origin, Op)>) -> Batch {
    let mut batch = Batch::default();
    ops.into_iter().for_each(|(origin, op)| batch.push(origin, op));
    batch
}
