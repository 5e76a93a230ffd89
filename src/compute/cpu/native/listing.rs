//! A kernel as a list of instructions on values, before any of them has a register.

use super::host::HostWork;
use super::instructions::Fused;
use crate::compute::kernel::Source;
use crate::compute::{Field, Noise, Register, Row};
use crate::formula::{Function, Step, Tape};

/// The pool starts with these.
pub const CONSTANTS: [f64; 4] = [0.0, 1.0, -0.0, f64::INFINITY];
pub const ZERO: usize = 0;
pub const ONE: usize = 1;
pub const SIGN: usize = 2;
pub const EXPONENT: usize = 3;

/// Where a value can be had without computing it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Home {
    Pool(usize),
    /// In one of the listed rows, so many points along x.
    Row(usize, isize),
    /// In the table that starts at this value, along an axis.
    Table(usize, usize),
}

#[derive(Clone, Copy)]
pub enum Operation {
    Call(Function),
    /// Of two factors and the third argument.
    Fused(Fused),
}

/// Values are named by their step in the kernel's tape.
pub struct Instruction {
    pub result: usize,
    pub operation: Operation,
    pub arguments: Vec<usize>,
}

/// A row of points that is read.
#[derive(Clone, Copy, PartialEq)]
pub enum RowOf {
    /// With an offset along y and z.
    Field(Field, [isize; 2]),
    /// What each point's owner has in a list.
    List(Register),
    Noise(Noise),
}

pub struct Listing {
    pub instructions: Vec<Instruction>,
    pub outputs: Vec<usize>,
    /// By value.
    pub homes: Vec<Option<Home>>,
    /// The uniform values that follow the constants in the pool.
    pub pooled: Vec<usize>,
    pub rows: Vec<RowOf>,
    /// The field that names the rows of the lists.
    pub owner: Option<Field>,
    /// They start with room for the profiles.
    pub tables: Vec<f64>,
}

impl Listing {
    /// `None` if the kernel reads lists by anything but one field.
    pub fn new(tape: &Tape<Source>, host: &HostWork) -> Option<Self> {
        let mut listing = Self {
            instructions: Vec::new(),
            outputs: tape.outputs.clone(),
            homes: vec![None; tape.steps.len()],
            pooled: Vec::new(),
            rows: Vec::new(),
            owner: None,
            tables: vec![0.0; host.profile_length()],
        };
        let is_needed = |&(result, _): &(usize, _)| host.uses[result] > 0 && !host.is_uniform(result);
        for (result, step) in tape.steps.iter().enumerate().filter(is_needed) {
            match (step, host.profile(result)) {
                (_, Some(profile)) => listing.homes[result] = Some(Home::Table(profile.start, profile.axis)),
                (Step::Leaf(source), _) => listing.homes[result] = Some(listing.home(source)?),
                (Step::Call(function, _), _) => listing.push(result, *function, step.arguments(), &host.uses),
                (Step::Constant(_), _) => unreachable!("a constant is uniform"),
            }
        }
        for &value in listing.instructions.iter().flat_map(|it| &it.arguments).chain(&listing.outputs) {
            if host.is_uniform(value) && listing.homes[value].is_none() {
                listing.homes[value] = Some(Home::Pool(CONSTANTS.len() + listing.pooled.len()));
                listing.pooled.push(value);
            }
        }
        Some(listing)
    }

    fn row(&mut self, of: RowOf, along: isize) -> Home {
        let row: usize = self.rows.iter().position(|&known| known == of).unwrap_or(self.rows.len());
        if row == self.rows.len() {
            self.rows.push(of);
        }
        Home::Row(row, along)
    }

    pub fn lists(&self) -> impl Iterator<Item = Register> {
        self.rows.iter().filter_map(|row| if let RowOf::List(list) = row { Some(*list) } else { None })
    }

    pub fn noises(&self) -> impl Iterator<Item = Noise> {
        self.rows.iter().filter_map(|row| if let RowOf::Noise(noise) = row { Some(*noise) } else { None })
    }

    fn home(&mut self, source: &Source) -> Option<Home> {
        match source {
            &Source::Load(field, [x, y, z]) => Some(self.row(RowOf::Field(field, [y, z]), x)),
            &Source::Listed(list, Row::Named(field)) if *self.owner.get_or_insert(field) == field => {
                Some(self.row(RowOf::List(list), 0))
            }
            &Source::Noise(noise) => Some(self.row(RowOf::Noise(noise), 0)),
            Source::Table(table) => {
                self.tables.extend(table.values.iter());
                Some(Home::Table(self.tables.len() - table.values.len(), table.axis))
            }
            _ => None,
        }
    }

    /// A sum takes over a product that has no other use.
    fn push(&mut self, result: usize, function: Function, arguments: &[usize], uses: &[usize]) {
        use Function::*;
        let is_own_product = |instruction: &Instruction| {
            let value: usize = instruction.result;
            matches!(instruction.operation, Operation::Call(Mul)) && uses[value] == 1 && arguments.contains(&value)
        };
        let product: Option<usize> =
            if matches!(function, Add | Sub) { self.instructions.iter().rposition(is_own_product) } else { None };
        let instruction: Instruction = match product.map(|index| self.instructions.remove(index)) {
            None => Instruction { result, operation: Operation::Call(function), arguments: arguments.to_vec() },
            Some(product) => {
                let is_first: bool = arguments[0] == product.result;
                let fused: Fused = match (function, is_first) {
                    (Add, _) => Fused::ProductPlus,
                    (_, true) => Fused::ProductMinus,
                    (_, false) => Fused::MinusProduct,
                };
                let arguments: Vec<usize> = [product.arguments, vec![arguments[usize::from(is_first)]]].concat();
                Instruction { result, operation: Operation::Fused(fused), arguments }
            }
        };
        self.instructions.push(instruction);
    }
}
