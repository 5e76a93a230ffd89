//! Which planes of the grid each rank has, and the fields that hold them.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::compute::{Field, Home, Runs, Storage};
use crate::error::{Error, Result};
use crate::formula::AXIS_NAMES;
use crate::grid::{Grid, Layout, Place, Region};

/// The planes of its neighbours that a rank holds on each side. The damping reads that far.
pub const HALO: isize = 6;
const LEAST_CELLS: usize = 2;
/// A transposition goes in so many parts, of which one travels while another is worked on.
pub const PARTS: usize = 4;
/// The host takes a field in pieces of about so many values.
const PIECE: usize = 1 << 16;
/// The values that the stage holds, if the pictures have so many.
const STAGE: usize = 1 << 18;

/// Indices along the split axis. On a periodic one they may run past either end.
pub type Planes = Range<isize>;

pub fn signed(range: &Range<usize>) -> Planes {
    range.start as isize..range.end as isize
}

pub fn overlap(a: &Planes, b: &Planes) -> Planes {
    let start: isize = a.start.max(b.start);
    start..a.end.min(b.end).max(start)
}

pub fn hull(a: Planes, b: Planes) -> Planes {
    match (a.is_empty(), b.is_empty()) {
        (true, _) => b,
        (_, true) => a,
        _ => a.start.min(b.start)..a.end.max(b.end),
    }
}

/// One of so many nearly equal parts of a range.
pub fn part(range: &Range<usize>, number: usize, parts: usize) -> Range<usize> {
    range.start + range.len() * number / parts..range.start + range.len() * (number + 1) / parts
}

/// A grid cut across its last axis, whose planes lie one after another in memory.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Split {
    pub axis: usize,
    pub(super) periodic: bool,
    layout: Layout,
    /// The first plane of each rank, and the end of the last.
    starts: Vec<isize>,
}

/// The fields that a rank has besides its slabs.
#[derive(Clone, Copy)]
pub struct Workspace {
    /// Whole lines along the split axis: two sets of them for each of the three fields that an operation may have.
    pub pencils: [[Field; 2]; 3],
    /// What a gather has found for another rank, or the rays that pass through this one.
    pub stage: Field,
}

impl Split {
    pub fn new(grid: &Grid, ranks: usize) -> Result<Self> {
        let axis: usize = grid.dimensions - 1;
        let (along, layout) = (&grid.axes[axis], grid.layout());
        if along.cells < LEAST_CELLS * ranks {
            return Err(Error::Input(format!(
                "{ranks} ranks are too many for {} cells along {}, since each needs {LEAST_CELLS}\nUse at most {}.",
                along.cells,
                AXIS_NAMES[axis],
                (along.cells / LEAST_CELLS).max(1)
            )));
        }
        let inner = (1..ranks).map(|rank| part(&along.inner(Place::Centre), rank, ranks).start);
        let starts: Vec<isize> = [0].into_iter().chain(inner).chain([layout.size[axis]]).map(|k| k as isize).collect();
        Ok(Self { axis, periodic: along.periodic, layout, starts })
    }

    /// That of a block of voxels, which may leave some ranks without a plane.
    pub(super) fn of_voxels(&self, layout: Layout) -> Self {
        let starts = (0..=self.ranks()).map(|rank| (layout.size[2] * rank / self.ranks()) as isize);
        Self { axis: 2, periodic: false, layout, starts: starts.collect() }
    }

    pub fn ranks(&self) -> usize {
        self.starts.len() - 1
    }

    pub(super) fn count(&self) -> isize {
        self.starts[self.ranks()]
    }

    pub(super) fn owned(&self, rank: usize) -> Planes {
        self.starts[rank]..self.starts[rank + 1]
    }

    /// Less those that a bounded axis lacks.
    pub(super) fn existing(&self, planes: Planes) -> Planes {
        if self.periodic { planes } else { overlap(&planes, &(0..self.count())) }
    }

    pub(super) fn held(&self, rank: usize) -> Planes {
        self.existing(self.starts[rank] - HALO..self.starts[rank + 1] + HALO)
    }

    /// A plane's rank, and that rank's index for it.
    pub(super) fn owner(&self, plane: isize) -> (usize, isize) {
        let plane: isize = plane.rem_euclid(self.count());
        (self.starts.partition_point(|&start| start <= plane) - 1, plane)
    }

    /// The rank below (0) or above (1).
    pub(super) fn neighbour(&self, rank: usize, end: usize) -> Option<usize> {
        let plane: isize = [self.starts[rank] - 1, self.starts[rank + 1]][end];
        (!self.existing(plane..plane + 1).is_empty()).then(|| self.owner(plane).0)
    }

    /// Those of a region that a rank owns.
    pub(super) fn planes_of(&self, region: &Region, rank: usize) -> Planes {
        overlap(&signed(&region.0[self.axis]), &self.owned(rank))
    }

    /// Some planes of a region, in a rank's own indices.
    pub(super) fn local_region(&self, region: &Region, planes: &Planes, rank: usize) -> Region {
        let first: isize = self.held(rank).start;
        region.clone().along(self.axis, (planes.start - first) as usize..(planes.end - first) as usize)
    }

    pub(super) fn local_field(&self, field: Field, rank: usize) -> Field {
        let layout: Layout = match field.home {
            Home::Split => self.layout.resized(self.axis, self.held(rank).len()),
            Home::Voxels => field.layout.resized(2, self.of_voxels(field.layout).held(rank).len()),
            Home::First if rank > 0 => Layout::dense([1; 3]),
            Home::First | Home::Everywhere => field.layout,
        };
        Field { layout, ..field }
    }

    /// Where some whole planes of a field are in a rank's buffer.
    pub(super) fn runs(&self, field: Field, planes: &Planes, rank: usize) -> Runs {
        let field: Field = self.local_field(field, rank);
        let stride: usize = field.layout.stride[self.axis];
        let start: usize = field.layout.origin + (planes.start - self.held(rank).start) as usize * stride;
        Runs::one(field, start, planes.len() * stride)
    }

    /// The axis along which whole lines are shared out.
    pub(super) fn across(&self) -> usize {
        self.axis - 1
    }

    pub(super) fn local_storage(&self, storage: &Storage, rank: usize) -> (Storage, Workspace) {
        let mut local = Storage { registers: storage.registers, ..Storage::default() };
        for &field in &storage.fields {
            local.field(self.local_field(field, rank).layout);
        }
        let layer = |field: &Field| field.layout.whole().count() / field.layout.size.into_iter().min().unwrap_or(1);
        let gathered = storage.fields.iter().filter(|field| matches!(field.home, Home::First | Home::Voxels));
        let room: usize = gathered.map(|field| layer(field).max(STAGE.min(field.layout.len()))).max().unwrap_or(1);
        let stage: Field = local.field(Layout::dense([room, 1, 1]));
        // Those that most flows never use come last, where they take none of the host's pages.
        let rows: usize = self.layout.size[self.across()].div_ceil(self.ranks()).div_ceil(PARTS);
        let pencils = [(); 3].map(|()| [(); 2].map(|()| local.field(self.layout.resized(self.across(), rows))));
        (local, Workspace { pencils, stage })
    }

    /// A region in pieces that are small enough for one rank to hold.
    pub(super) fn pieces(&self, region: &Region) -> Vec<Region> {
        let planes: Range<usize> = region.0[self.axis].clone();
        let most: usize = (PIECE / self.layout.stride[self.axis]).min(self.count() as usize / self.ranks()).max(1);
        let piece = |start: usize| region.clone().along(self.axis, start..planes.end.min(start + most));
        planes.clone().step_by(most).map(piece).collect()
    }
}
