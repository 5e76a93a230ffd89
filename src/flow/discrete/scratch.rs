//! Fields that hold a value for a few operations, and are then free for other work.

use std::cell::RefCell;

use crate::compute::{Field, Value};

/// Each field, with whether it is lent.
#[derive(Default)]
pub struct Pool(RefCell<Vec<(Field, bool)>>);

impl Pool {
    /// Lends the first free field, so that like stages record like operations. `allocate` is called if none is free.
    pub fn lend(&self, allocate: impl FnOnce() -> Field) -> Scratch<'_> {
        let mut fields = self.0.borrow_mut();
        let index: usize = fields.iter().position(|(_, is_lent)| !is_lent).unwrap_or(fields.len());
        if index == fields.len() {
            fields.push((allocate(), true));
        }
        fields[index] = (fields[index].0.lent_again(), true);
        Scratch { field: fields[index].0, pool: self, index }
    }
}

/// A field that nothing else records into until this is dropped. It starts with whatever its last user left.
pub struct Scratch<'a> {
    pub field: Field,
    pool: &'a Pool,
    index: usize,
}

impl Scratch<'_> {
    pub fn value(&self) -> Value {
        self.field.value()
    }
}

impl Drop for Scratch<'_> {
    fn drop(&mut self) {
        self.pool.0.borrow_mut()[self.index].1 = false;
    }
}
