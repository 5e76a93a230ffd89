//! The fields and registers that a backend holds.

use std::hash::{Hash, Hasher};

use serde::{Deserialize, Serialize};

use crate::grid::Layout;

/// Where a field is, if a flow has several devices.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Home {
    /// It is on the grid, and each device has a slab of it.
    Split,
    /// It is a block of voxels, whose planes the devices share evenly. The host does not read or write it.
    Voxels,
    /// Each device has all of it, as of a list of particles.
    Everywhere,
    /// Only the first has it, as it does a picture.
    First,
}

/// A buffer on the device. It starts as zeros.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Field {
    pub(super) id: usize,
    pub layout: Layout,
    pub(super) home: Home,
    /// Of a scratch field, the number of the loan. It is the same buffer under any loan.
    pub(super) loan: u32,
}

impl Field {
    /// The same buffer for another use, after which the values of this one are gone.
    pub fn lent_again(self) -> Self {
        Self { loan: self.loan + 1, ..self }
    }
}

impl PartialEq for Field {
    fn eq(&self, other: &Self) -> bool {
        (self.id, self.layout) == (other.id, other.layout)
    }
}

impl Eq for Field {}

impl Hash for Field {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.id.hash(state);
    }
}

/// One number on the device. It starts as zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Register(pub(super) usize);

impl Register {
    /// This register among all those read back.
    pub fn of(self, registers: &[f64]) -> f64 {
        registers[self.0]
    }

    /// A row of the list that starts at this register.
    pub fn at(self, row: usize) -> Self {
        Self(self.0 + row)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Storage {
    pub(super) fields: Vec<Field>,
    pub(super) registers: usize,
}

impl Storage {
    pub fn field(&mut self, layout: Layout) -> Field {
        self.field_at(Home::Split, layout)
    }

    pub fn field_at(&mut self, home: Home, layout: Layout) -> Field {
        let field = Field { id: self.fields.len(), layout, home, loan: 0 };
        self.fields.push(field);
        field
    }

    /// Of each field's buffer.
    pub(super) fn lengths(&self) -> impl Iterator<Item = usize> {
        self.fields.iter().map(|field| field.layout.len())
    }

    /// All but the pictures and samples, which are made anew whenever they are read.
    pub fn lasting_fields(&self) -> Vec<Field> {
        self.fields.iter().copied().filter(|field| matches!(field.home, Home::Split | Home::Everywhere)).collect()
    }

    /// In all the fields.
    pub fn values(&self) -> usize {
        self.lengths().fold(0, usize::saturating_add)
    }

    pub fn register(&mut self) -> Register {
        self.list(1)
    }

    /// The first of so many registers.
    pub fn list(&mut self, rows: usize) -> Register {
        self.registers += rows;
        Register(self.registers - rows)
    }
}

/// Stretches of a field's buffer, of one length and at equal distances.
#[derive(Clone, Copy, Debug)]
pub struct Runs {
    pub field: Field,
    pub start: usize,
    pub length: usize,
    pub stride: usize,
    pub count: usize,
}

impl Runs {
    pub fn one(field: Field, start: usize, length: usize) -> Self {
        Self { field, start, length, stride: length, count: 1 }
    }

    pub fn values(&self) -> usize {
        self.length * self.count
    }

    /// The start and the length of each; or of all as one, if there are no gaps.
    pub fn each(&self) -> impl Iterator<Item = (usize, usize)> {
        let (count, length) = if self.stride == self.length { (1, self.values()) } else { (self.count, self.length) };
        (0..count).map(move |number| (self.start + number * self.stride, length))
    }
}
