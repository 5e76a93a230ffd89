//! Cells of one width within a range, which grow outside it.
//!
//! At d cells from the range, a cell is cosh(rd) times as wide. Its growth rises smoothly to the factor eʳ, so the schemes
//! keep their order.

use super::{Axis, Centres};

#[derive(Clone, Copy, Debug)]
pub struct Refinement {
    pub range: [f64; 2],
    pub spacing: f64,
    /// The most by which a cell is wider than its neighbour, as a factor above 1.
    pub growth: f64,
}

/// A refinement on one axis. Positions count from the middle of the fine range, and so do cells.
pub struct RefinedAxis {
    range: [f64; 2],
    periodic: bool,
    /// The position of the axis's first end.
    start: f64,
    half_range: f64,
    spacing: f64,
    rate: f64,
}

impl RefinedAxis {
    pub fn new(range: [f64; 2], periodic: bool, refinement: Refinement) -> Self {
        let half_range: f64 = (refinement.range[1] - refinement.range[0]) / 2.0;
        let start: f64 = range[0] - refinement.range[0] - half_range;
        Self { range, periodic, start, half_range, spacing: refinement.spacing, rate: refinement.growth.ln() }
    }

    /// The fewest cells that keep to the spacing and the growth. It may be more than any grid can have.
    pub fn least_cells(&self) -> f64 {
        let [first, last] = self.end_cells();
        ((last - first) * (1.0 - 1e-9)).ceil()
    }

    pub fn with_cells(&self, cells: usize, centres: Centres) -> Axis {
        let is_all_fine: bool = if self.periodic {
            2.0 * self.half_range >= self.length()
        } else {
            self.start.abs().max((self.start + self.length()).abs()) <= self.half_range + 1e-9 * self.length()
        };
        if is_all_fine {
            return Axis::uniform(self.range, cells, self.periodic);
        }
        let [first, last] = self.end_cells();
        let share = |s: f64| (self.position(first + s * (last - first)) - self.start) / self.length();
        Axis::mapped(self.range, cells, self.periodic, centres, share)
    }

    fn length(&self) -> f64 {
        self.range[1] - self.range[0]
    }

    fn end_cells(&self) -> [f64; 2] {
        [self.start, self.start + self.length()].map(|position| self.cell(position))
    }

    /// On a periodic axis the range repeats, and the cells are widest halfway between its images.
    fn cell(&self, position: f64) -> f64 {
        let periods: f64 = if self.periodic { (position / self.length()).round() } else { 0.0 };
        periods * self.cells_in_period() + self.unrepeated_cell(position - periods * self.length())
    }

    fn position(&self, cell: f64) -> f64 {
        let periods: f64 = if self.periodic { (cell / self.cells_in_period()).round() } else { 0.0 };
        let cell: f64 = cell - periods * self.cells_in_period();
        let within: f64 = cell.clamp(-self.half_range / self.spacing, self.half_range / self.spacing);
        periods * self.length() + self.spacing * (within + (self.rate * (cell - within)).sinh() / self.rate)
    }

    fn cells_in_period(&self) -> f64 {
        2.0 * self.unrepeated_cell(self.length() / 2.0)
    }

    fn unrepeated_cell(&self, position: f64) -> f64 {
        let within: f64 = position.clamp(-self.half_range, self.half_range);
        within / self.spacing + (self.rate * (position - within) / self.spacing).asinh() / self.rate
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::grid::Place;

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn cells_keep_to_the_spacing_and_the_growth(
            (origin, unit) in (prop_oneof![Just(0.0), Just(5e6)], prop_oneof![Just(1e-3), Just(1.0), Just(400.0)]),
            (low, width) in (-0.3..0.95, 0.01..1.2),
            (spacing, growth) in (0.002..0.02, 1.005..1.5),
            periodic in any::<bool>(),
        ) {
            prop_assume!(low + width > 0.01);
            let placed = |share: f64| (origin + share) * unit;
            let refinement = Refinement { range: [low, low + width].map(placed), spacing: spacing * unit, growth };
            let refined = RefinedAxis::new([0.0, 1.0].map(placed), periodic, refinement);
            let axis = refined.with_cells(refined.least_cells() as usize, Centres::Mapped);
            let mut widths = Vec::new();
            for cell in axis.inner(Place::Centre).map(|cell| cell as isize) {
                let [from, to] = [cell - 1, cell].map(|face| axis.offset(Place::Face, face) / unit);
                if from >= low && to <= low + width {
                    let share = (to - from) / spacing;
                    prop_assert!(share < 1.0 + 1e-6 && share > 1.0 - 1.001 / axis.cells as f64, "{share}");
                }
                widths.push(to - from);
            }
            if periodic {
                widths.push(widths[0]);
            }
            prop_assert!(widths.windows(2).all(|pair| (pair[1] / pair[0]).ln().abs() < growth.ln() + 1e-6));
        }
    }
}
