//! The grids of multigrid, axis by axis.
//!
//! Each level doubles a target width and merges only the cells that are narrower. Where cells are
//! long and thin, only their short side is coarsened, which keeps a point smoother effective.

use crate::grid::{Axis, Grid, Place};
use crate::scheme::{Band, Taps};

/// A cell grows until it has this share of the target width.
const WIDE_ENOUGH: f64 = 0.65;

/// The cells along one axis of one level.
#[derive(Clone)]
pub struct Cells {
    pub widths: Vec<f64>,
    periodic: bool,
}

/// From the finest cells to the last level that has more than one.
pub fn levels(finest: [Cells; 3]) -> Vec<[Cells; 3]> {
    let divided = finest.iter().filter(|cells| cells.widths.len() > 1);
    let mut target: f64 = divided.flat_map(|cells| &cells.widths).copied().fold(f64::INFINITY, f64::min);
    let count = |level: &[Cells; 3]| level.iter().map(|cells| cells.widths.len()).product::<usize>();
    let mut levels: Vec<[Cells; 3]> = vec![finest];
    loop {
        target *= 2.0;
        let coarse: [Cells; 3] = levels[levels.len() - 1].each_ref().map(|cells| cells.merged(target));
        match count(&coarse) {
            1 => return levels,
            cells if cells < count(&levels[levels.len() - 1]) => levels.push(coarse),
            _ => {}
        }
    }
}

impl Cells {
    /// A cell around each inner point of an axis. Those next to a side reach to it.
    pub fn around(axis: &Axis, place: Place) -> Self {
        let mut widths: Vec<f64> = axis.spacings(place)[axis.inner(place)].to_vec();
        if let ([first, .., last], Place::Face, false) = (&mut widths[..], place, axis.periodic) {
            *first += axis.spacing(Place::Centre, 1) / 2.0;
            *last += axis.spacing(Place::Centre, axis.cells as isize) / 2.0;
        }
        Self { widths, periodic: axis.periodic }
    }

    /// [`Self::around`] on each axis.
    pub fn of_grid(grid: &Grid, place: Place) -> [Self; 3] {
        grid.axes.each_ref().map(|axis| Self::around(axis, place))
    }

    fn merged(&self, target: f64) -> Self {
        let mut widths: Vec<f64> = Vec::new();
        for &width in &self.widths {
            match widths.last_mut() {
                Some(last) if *last < WIDE_ENOUGH * target => *last += width,
                _ => widths.push(width),
            }
        }
        if let [.., before, last] = &mut widths[..]
            && *last < 0.4 * target
        {
            *before += *last;
            widths.pop();
        }
        Self { widths, periodic: self.periodic }
    }

    /// The second-order coupling of each cell to its neighbour on one `side`, -1 or 1.
    pub fn couplings(&self, side: isize) -> Vec<f64> {
        let n = self.widths.len() as isize;
        let coupling = |(i, width): (isize, &f64)| match i + side {
            next if n == 1 || !(self.periodic || (0..n).contains(&next)) => 0.0,
            next => 2.0 / (width * (width + self.widths[next.rem_euclid(n) as usize])),
        };
        (0..).zip(&self.widths).map(coupling).collect()
    }

    fn centres(&self) -> Vec<f64> {
        self.widths
            .iter()
            .scan(0.0, |face: &mut f64, width| Some(std::mem::replace(face, *face + width) + width / 2.0))
            .collect()
    }

    /// Linear interpolation from `coarse` to these cells, constant next to a wall.
    pub fn prolongation(&self, coarse: &Self) -> Taps {
        let (nodes, n, length) = (coarse.centres(), coarse.widths.len() as isize, coarse.widths.iter().sum::<f64>());
        let node = |i: isize| nodes[i.rem_euclid(n) as usize] + i.div_euclid(n) as f64 * length;
        let band = |centre: f64| {
            let before = nodes.partition_point(|&node| node <= centre + 1e-12 * length) as isize - 1;
            let share: f64 = (centre - node(before)) / (node(before + 1) - node(before));
            if n == 1 || share < 1e-9 || !(self.periodic || (0..n - 1).contains(&before)) {
                return Band::single(before.max(0), 1.0);
            }
            Band { start: before, weights: vec![1.0 - share, share] }
        };
        Taps(self.centres().into_iter().map(band).collect())
    }

    /// The adjoint of the prolongation, weighted by volume.
    pub fn restriction(&self, coarse: &Self) -> Taps {
        let (fine_count, n) = (self.widths.len() as isize, coarse.widths.len() as isize);
        let mut bands: Vec<Band> = vec![Band::default(); n as usize];
        for ((fine, width), band) in (0..).zip(&self.widths).zip(self.prolongation(coarse).0) {
            for (index, weight) in band.entries() {
                let cell = index.rem_euclid(n) as usize;
                let tap = Band::single(fine - index.div_euclid(n) * fine_count, weight * width / coarse.widths[cell]);
                bands[cell] = bands[cell].plus(1.0, &tap);
            }
        }
        Taps(bands)
    }
}
