//! The formulas that drive a flow, as against those that start it or look at it.

use super::{Case, Condition, Side};
use crate::formula::Formula;

/// Whether a key's formula acts on the flow as it goes on. The others do only if a side, a force or a source takes them up.
fn acts(key: &str) -> bool {
    let parts: Vec<&str> = key.split(['.', '[']).collect();
    !matches!(parts[..], ["output" | "expect" | "exact" | "initial", ..] | ["scalar", _, "exact" | "initial"])
}

impl Case {
    /// All that act on the flow as it goes on.
    pub(crate) fn acting_formulas(&self) -> Vec<Formula> {
        let mut all: Vec<Formula> =
            self.formulas.iter().filter(|entry| acts(&entry.0)).map(|entry| entry.1.clone()).collect();
        all.extend(self.fluid.force.iter().chain(self.initial.iter().filter(|_| self.fluid.is_prescribed)).cloned());
        all.extend(self.scalars.iter().map(|scalar| scalar.source.clone()));
        for (axis, end, side) in self.each_side() {
            if let Side::Given(velocity) = side {
                all.extend_from_slice(velocity);
            }
            for scalar in &self.scalars {
                let (Condition::Value(given) | Condition::Gradient(given)) = &scalar.sides[axis][end];
                all.push(given.clone());
            }
        }
        all
    }
}
