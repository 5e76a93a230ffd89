//! What one step leaves to the next besides the variables themselves, and so what a checkpoint must hold.

use crate::compute::Field;
use crate::grid::Region;

/// When a stored array may be taken up again.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// What a method keeps of earlier steps. Without all of it, or with another method, the flow starts anew.
    StepHistory,
    /// What one step leaves to the next, which can go on from zeros instead. Older checkpoints lack it.
    Dispensable,
    /// The flow at the last test for a steady state. A new start takes a new one.
    Snapshot,
    /// A time average, which outlasts a new start.
    Average,
    /// What a caller has written, which outlasts a new start.
    Given,
    /// A list that users read too, whose values count from this origin. It outlasts a new start.
    List { origin: f64 },
}

#[derive(Clone, Debug)]
pub struct Stored {
    /// Of its array in the checkpoint, so it never changes.
    pub name: String,
    pub field: Field,
    pub region: Region,
    pub role: Role,
}

impl Stored {
    /// `STEM_0`, `STEM_1` and so on.
    pub fn numbered(stem: &str, fields: &[Field], region: &Region, role: Role) -> Vec<Self> {
        let entry = |(number, &field): (usize, &Field)| Self {
            name: format!("{stem}_{number}"),
            field,
            region: region.clone(),
            role,
        };
        fields.iter().enumerate().map(entry).collect()
    }
}
