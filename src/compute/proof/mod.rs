//! Holds a GPU's results against the CPU backend's, since a driver may be wrong without saying so.

mod blame;
mod lines;
mod lists;
mod points;
#[cfg(test)]
mod tests;
mod trial;
mod verdict;

pub use blame::{Replay, blame};
pub use trial::{Fault, Trial, deviation};
pub use verdict::{admit, remember};

/// Makes a trial for a grid of so many cells, along one of its axes if it works on lines. A kind may skip a size.
type Kind = fn([usize; 3], usize) -> Option<Trial>;

/// Every kind of trial on a grid, along each of its axes. They are made one at a time, since their data may be large.
pub fn trials(cells: [usize; 3]) -> impl Iterator<Item = Trial> {
    let axes = (0..3).filter(move |&axis| cells[axis] > 1);
    let on_lines = axes.flat_map(move |axis| lines::KINDS.iter().filter_map(move |kind| kind(cells, axis)));
    points::KINDS.iter().chain(&lists::KINDS).filter_map(move |kind| kind(cells, 0)).chain(on_lines)
}

/// Every kind once, on a grid of some hundred workgroups.
fn quick_trials() -> impl Iterator<Item = Trial> {
    let kinds = points::KINDS.iter().chain(&lines::KINDS).chain(&lists::KINDS);
    kinds.enumerate().filter_map(|(number, kind)| kind([48, 40, 24], number % 3))
}
