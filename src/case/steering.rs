//! The names of `[define]` that change while a flow runs, without a new compilation.
//!
//! Such a name stands for its value in the case plus a [`Variable::Change`], which is an input of every program.
//! Whatever sizes a case up before a run takes the changes as zero.

use crate::formula::{Formula, Variable};

/// Among the changes: the time at which the bodies start to catch up, and the inverse of the time that they have. The
/// names come next, and then for each [`Place`] its lag, and the rates of that at the start and at the end.
pub const LAG_START: usize = 0;
pub const LAG_RATE: usize = 1;
const FIRST_NAME: usize = 2;

/// A coordinate or an angle of a body. When a change makes it jump, the body catches up along a cubic.
#[derive(Clone, Debug)]
pub struct Place {
    pub body: String,
    /// Of time and the changes.
    pub formula: Formula,
    /// The most cells that a unit of it moves the surface by.
    pub cells: f64,
}

#[derive(Clone, Debug)]
pub struct Steered {
    pub name: String,
    /// In the case.
    pub value: f64,
    /// Whether something has been built from that value, so that it cannot change after all.
    pub is_built_in: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Steering {
    pub names: Vec<Steered>,
    pub places: Vec<Place>,
}

impl Steering {
    /// The number of changes.
    pub fn count(&self) -> usize {
        if self.names.is_empty() { 0 } else { self.lag(self.places.len()) }
    }

    /// Each name, with the index of its change.
    pub fn changes(&self) -> impl Iterator<Item = (usize, &Steered)> {
        (FIRST_NAME..).zip(&self.names)
    }

    pub fn lag(&self, place: usize) -> usize {
        FIRST_NAME + self.names.len() + 3 * place
    }

    /// The same changes, for bodies that have caught up.
    pub fn without_lags(&self, changes: &[f64]) -> Vec<f64> {
        changes.iter().enumerate().map(|(index, &change)| if index < self.lag(0) { change } else { 0.0 }).collect()
    }

    /// Leaves a name open to change, and returns what it then stands for.
    pub fn open(&mut self, name: &str, definition: &Formula) -> Formula {
        let Some(value) = definition.as_constant() else { return definition.clone() };
        self.names.push(Steered { name: name.to_owned(), value, is_built_in: false });
        Formula::leaf(Variable::Change(FIRST_NAME + self.names.len() - 1)) + value
    }

    /// Marks the names that a formula uses as built in.
    pub fn build_in(&mut self, formula: &Formula) {
        for (index, steered) in (FIRST_NAME..).zip(&mut self.names) {
            steered.is_built_in |= formula.any_leaf(|leaf| *leaf == Variable::Change(index));
        }
    }

    /// The lag of a place, as a formula of time.
    pub fn lag_formula(&self, place: usize) -> Formula {
        let first: usize = self.lag(place);
        let [start, rate, lag, first_speed, last_speed] =
            [LAG_START, LAG_RATE, first, first + 1, first + 2].map(|index| Formula::leaf(Variable::Change(index)));
        let elapsed: Formula = Formula::leaf(Variable::Time) - start;
        let (done, left) = (&elapsed * &rate, -(&elapsed * rate) + 1.0);
        lag * left.squared() * (&done * 2.0 + 1.0) + elapsed * &left * (first_speed * &left - last_speed * done)
    }

    /// The formula of a place, with its lag.
    pub fn follow(&mut self, place: Place) -> Formula {
        let followed: Formula = &place.formula + self.lag_formula(self.places.len());
        self.places.push(place);
        followed
    }

    /// A formula under changes that have no meaning to it, for checks that must hold under any.
    pub fn under_any_changes(&self, formula: &Formula) -> Formula {
        formula.replacing(|variable| {
            let (index, steered) = self.changes().find(|entry| variable == Variable::Change(entry.0))?;
            let size: f64 = if steered.value == 0.0 { 1.0 } else { steered.value };
            Some((size * (0.618_034 * index as f64).fract()).into())
        })
    }
}
