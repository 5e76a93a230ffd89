//! The machine code for one vector of points. When registers run out, the value whose next use is furthest gives up its own.

use super::Assembler;
use super::calls::Routine;
use super::instructions::{Binary, Comparison, InstructionSet, Place};
use super::listing::{CONSTANTS, EXPONENT, Home, Instruction, Listing, ONE, Operation, SIGN, ZERO};
use crate::formula::Function;

const REGISTERS: usize = Assembler::REGISTERS;

/// Which points a body is for. It also serves those further on, as long as none of their loads wraps.
#[derive(Clone, Copy)]
pub struct Points {
    pub x: usize,
    /// One, or a vector's worth.
    pub count: usize,
    /// So many of the first have been done already, and keep their values.
    pub done: usize,
    /// The length of a row, at which loads wrap.
    pub period: usize,
    /// Of one value.
    pub bytes: usize,
}

pub struct Body<'a> {
    assembler: &'a mut Assembler,
    points: Points,
    homes: Vec<Option<Home>>,
    /// By value: the instructions that are still to read it, the last first.
    uses: Vec<Vec<usize>>,
    /// By register.
    held: [Option<usize>; REGISTERS],
    /// The registers that the present instruction needs.
    pinned: Vec<u8>,
    pool: usize,
}

impl<'a> Body<'a> {
    /// Writes the code, whose results go to the rows after those that it reads. Returns the vectors that its pool needs.
    pub fn write(
        assembler: &'a mut Assembler,
        listing: &Listing,
        points: Points,
        routines: fn(Function) -> Routine,
    ) -> usize {
        let mut uses: Vec<Vec<usize>> = vec![Vec::new(); listing.homes.len()];
        let read = listing.instructions.iter().map(|instruction| &instruction.arguments[..]);
        for (time, values) in read.chain(listing.outputs.chunks(1)).enumerate() {
            for &value in values {
                uses[value].insert(0, time);
            }
        }
        let (homes, pool) = (listing.homes.clone(), CONSTANTS.len() + listing.pooled.len());
        let mut body = Self { assembler, points, homes, uses, held: [None; REGISTERS], pinned: Vec::new(), pool };
        for instruction in &listing.instructions {
            if let Operation::Call(function) = instruction.operation
                && function.is_elementary()
            {
                body.call(routines(function), instruction);
                continue;
            }
            let register: u8 = body.compute(instruction);
            body.retire(&instruction.arguments);
            body.held[usize::from(register)] = Some(instruction.result);
        }
        // A store may overwrite the home of a later output.
        for &output in &listing.outputs {
            if let Some(Home::Row(..)) = body.homes[output] {
                body.in_register(output);
                body.homes[output] = None;
                body.pinned.clear();
            }
        }
        for (row, &output) in (listing.rows.len()..).zip(&listing.outputs) {
            body.store(row, output);
            body.retire(&[output]);
        }
        body.pool
    }

    fn retire(&mut self, values: &[usize]) {
        for &value in values {
            self.uses[value].pop();
            if let Some(register) = self.register_of(value).filter(|_| self.uses[value].is_empty()) {
                self.held[usize::from(register)] = None;
            }
        }
        self.pinned.clear();
    }

    fn register_of(&self, value: usize) -> Option<u8> {
        self.held.iter().position(|&held| held == Some(value)).map(|register| register as u8)
    }

    fn free_register(&mut self) -> u8 {
        let next_use = |register: &u8| {
            self.held[usize::from(*register)].map_or(usize::MAX, |value| self.uses[value].last().copied().unwrap_or(0))
        };
        let unpinned = (0..REGISTERS as u8).filter(|register| !self.pinned.contains(register));
        let register: u8 = unpinned.max_by_key(next_use).expect("an instruction needs few registers");
        self.vacate(register);
        self.pinned.push(register);
        register
    }

    fn vacate(&mut self, register: u8) {
        if let Some(value) = self.held[usize::from(register)].take()
            && self.homes[value].is_none()
        {
            let slot: usize = self.new_slot(value);
            self.assembler.store(Place::Pool(slot), register, false);
        }
    }

    /// Makes a new vector of the pool a value's home.
    fn new_slot(&mut self, value: usize) -> usize {
        self.homes[value] = Some(Home::Pool(self.pool));
        self.pool += 1;
        self.pool - 1
    }

    /// Where a load of the points `by` further on starts, and how many of its lanes come before the row's end.
    fn wrapped(&self, row: usize, by: isize) -> (Place, usize) {
        let Points { x, count, period, bytes, .. } = self.points;
        let start: isize = (x as isize + by).rem_euclid(period as isize);
        (Place::Row(row, (start - x as isize) * bytes as isize), count.min(period - start as usize))
    }

    /// Where an instruction can read a value that has no register, if one operand is enough for that.
    fn in_memory(&self, value: usize) -> Option<Place> {
        let is_vector: bool = self.points.count > 1;
        match self.homes[value]? {
            Home::Pool(slot) => Some(Place::Pool(slot)),
            Home::Row(row, by) => {
                let (place, before_end) = self.wrapped(row, by);
                (is_vector && before_end == self.points.count).then_some(place)
            }
            Home::Table(start, axis) => (is_vector && axis == 0).then_some(Place::AlongX(start * self.points.bytes)),
        }
    }

    fn copy_to(&mut self, register: u8, value: usize) {
        let Points { count, period, bytes, .. } = self.points;
        match (self.register_of(value).map(Place::Register).or(self.in_memory(value)), self.homes[value]) {
            (Some(place), _) => self.assembler.load(register, place, false),
            (_, Some(Home::Table(start, 0))) => self.assembler.load(register, Place::AlongX(start * bytes), true),
            (_, Some(Home::Table(start, 1))) => self.assembler.broadcast(register, Place::AlongY(start * bytes)),
            (_, Some(Home::Table(start, _))) => self.assembler.broadcast(register, Place::AlongZ(start * bytes)),
            (_, Some(Home::Row(row, by))) => {
                let (place, before_end) = self.wrapped(row, by);
                self.assembler.load(register, place, count == 1);
                if let (Place::Row(_, distance), true) = (place, before_end < count) {
                    let from_start = Place::Row(row, distance - (period * bytes) as isize);
                    self.assembler.blend(register, register, from_start, u8::MAX << before_end);
                }
            }
            _ => unreachable!("a value is in a register, or has a home"),
        }
    }

    fn in_register(&mut self, value: usize) -> u8 {
        if let Some(register) = self.register_of(value) {
            self.pinned.push(register);
            return register;
        }
        let register: u8 = self.free_register();
        self.copy_to(register, value);
        self.held[usize::from(register)] = Some(value);
        register
    }

    /// Whether a value is better read from memory than given a register.
    fn stays_in_memory(&self, value: usize) -> bool {
        let is_worth_keeping: bool = self.uses[value].len() > 1 && !matches!(self.homes[value], Some(Home::Pool(_)));
        self.register_of(value).is_none() && !is_worth_keeping && self.in_memory(value).is_some()
    }

    fn operand(&mut self, value: usize) -> Place {
        match self.in_memory(value) {
            Some(place) if self.stays_in_memory(value) => place,
            _ => Place::Register(self.in_register(value)),
        }
    }

    /// Only the second can be in memory.
    fn operands(&mut self, a: usize, b: usize, commutes: bool) -> (u8, Place) {
        let (a, b) = if commutes && self.stays_in_memory(a) { (b, a) } else { (a, b) };
        (self.in_register(a), self.operand(b))
    }

    fn in_pool(&mut self, value: usize) -> usize {
        if let Some(Home::Pool(slot)) = self.homes[value] {
            return slot;
        }
        let (register, slot) = (self.in_register(value), self.new_slot(value));
        self.assembler.store(Place::Pool(slot), register, false);
        slot
    }

    /// The arguments and the result pass through the pool.
    fn call(&mut self, routine: Routine, Instruction { result, arguments, .. }: &Instruction) {
        let (a, b) = (self.in_pool(arguments[0]), self.in_pool(arguments[arguments.len() - 1]));
        self.retire(arguments);
        (0..REGISTERS as u8).for_each(|register| self.vacate(register));
        let result: usize = self.new_slot(*result);
        self.assembler.call(routine as usize, [a, b, result], self.points.count);
    }

    /// Returns the register of the result.
    fn compute(&mut self, Instruction { operation, arguments, .. }: &Instruction) -> u8 {
        let (a, b) = (arguments[0], arguments[arguments.len().min(2) - 1]);
        let function: Function = match *operation {
            Operation::Call(function) => function,
            Operation::Fused(fused) => {
                let ((first, second), addend) = (self.operands(a, b, true), arguments[2]);
                let result: u8 =
                    self.register_of(addend).filter(|_| self.uses[addend].len() == 1).unwrap_or_else(|| {
                        let copy: u8 = self.free_register();
                        self.copy_to(copy, addend);
                        copy
                    });
                self.assembler.fused(fused, result, first, second);
                return result;
            }
        };
        if function == Function::If {
            let (condition, otherwise, then) = (self.in_register(a), self.in_register(arguments[2]), self.operand(b));
            let result: u8 = self.free_register();
            self.assembler.compare(Comparison::NotEqual, result, condition, Place::Pool(ZERO));
            self.assembler.choose(result, otherwise, then);
            return result;
        }
        let (first, second) = self.operands(a, b, matches!(function, Function::Add | Function::Mul));
        let (result, assembler) = (self.free_register(), &mut *self.assembler);
        let mut truth = |comparison: Comparison| {
            assembler.compare(comparison, result, first, second);
            assembler.binary(Binary::And, result, result, Place::Pool(ONE));
        };
        match function {
            Function::Less => truth(Comparison::Less),
            Function::LessOrEqual => truth(Comparison::LessOrEqual),
            Function::Equal => truth(Comparison::Equal),
            Function::Add => assembler.binary(Binary::Add, result, first, second),
            Function::Sub => assembler.binary(Binary::Sub, result, first, second),
            Function::Mul => assembler.binary(Binary::Mul, result, first, second),
            Function::Div => assembler.binary(Binary::Div, result, first, second),
            Function::Min => assembler.binary(Binary::Min, result, first, second),
            Function::Max => assembler.binary(Binary::Max, result, first, second),
            Function::Neg => assembler.binary(Binary::Xor, result, first, Place::Pool(SIGN)),
            Function::Abs => {
                assembler.binary(Binary::And, result, first, Place::Pool(SIGN));
                assembler.binary(Binary::Xor, result, result, second);
            }
            Function::Binade => assembler.binary(Binary::And, result, first, Place::Pool(EXPONENT)),
            Function::Sqrt => assembler.root(result, second),
            Function::Floor => assembler.floor(result, second),
            _ => unreachable!("the other functions are called"),
        }
        result
    }

    fn store(&mut self, row: usize, value: usize) {
        let (mut register, place) = (self.in_register(value), Place::Row(row, 0));
        if self.points.done > 0 {
            let blended: u8 = self.free_register();
            self.assembler.blend(blended, register, place, !(u8::MAX << self.points.done));
            register = blended;
        }
        self.assembler.store(place, register, self.points.count == 1);
    }
}
