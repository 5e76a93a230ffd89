//! Tiles: a few neighbouring lines, copied so that SIMD runs across the lines on any axis.

use std::ops::Range;

use pulp::Simd;

use super::memory::{Ahead, View};
use super::simd::{Pack, Real, copy, transpose};
use crate::grid::{Layout, Region, other_axes};

/// One position on each line of a tile.
pub type Slab<T, S> = Pack<T, S, 4>;

/// Work is shared out in bundles of so many bytes across the lines: a whole tile with AVX2.
const BUNDLE_BYTES: usize = 128;

/// The most lanes in one vector.
const MAX_WIDTH: usize = 16;

/// The lines of a region along one axis.
pub struct Lines {
    axis: usize,
    layout: Layout,
    region: Region,
    bundle: usize,
}

/// Where the lines of one tile are.
#[derive(Clone, Copy)]
pub struct Tile {
    /// The index of position 0 on the first line.
    base: usize,
    pub lines: usize,
    /// The first line's place in the region, along the two other axes.
    pub place: [usize; 2],
}

/// Slabs at equal distances: in a field, or in a tile's copy.
#[derive(Clone, Copy)]
pub struct Strip<T> {
    start: *mut T,
    stride: usize,
}

impl<T: Real> Strip<T> {
    #[inline(always)]
    pub fn of<S: Simd>(slabs: &mut [Slab<T, S>]) -> Self {
        Self { start: slabs.as_mut_ptr().cast(), stride: size_of::<Slab<T, S>>() / size_of::<T>() }
    }

    /// # Safety
    /// The strip has this position, and no other thread writes it.
    #[inline(always)]
    pub unsafe fn get<S: Simd>(self, simd: S, position: usize) -> Slab<T, S> {
        // SAFETY: by the contract.
        unsafe { Slab::read(simd, self.start.add(position * self.stride)) }
    }

    /// # Safety
    /// The strip has this position, and nothing else uses it.
    #[inline(always)]
    pub unsafe fn set<S: Simd>(self, position: usize, slab: Slab<T, S>) {
        // SAFETY: by the contract.
        unsafe { slab.write(self.start.add(position * self.stride)) }
    }
}

impl Lines {
    pub fn new<T>(axis: usize, layout: Layout, region: &Region) -> Self {
        assert!(layout.contains(region));
        Self { axis, layout, region: region.clone(), bundle: BUNDLE_BYTES / size_of::<T>() }
    }

    fn bundles_across(&self) -> usize {
        self.region.size()[other_axes(self.axis)[0]].div_ceil(self.bundle)
    }

    pub fn bundles(&self) -> usize {
        self.bundles_across() * self.region.size()[other_axes(self.axis)[1]]
    }

    /// Those in a slab of planes of constant z, for lines along x or y.
    pub fn bundles_in(&self, slab: &Region) -> Range<usize> {
        let (own, planes) = (&self.region.0[2], &slab.0[2]);
        let before = |plane: usize| (plane.clamp(own.start, own.end) - own.start) * self.bundles_across();
        before(planes.start)..before(planes.end)
    }

    /// The tiles of some bundles, each of at most `lanes` lines.
    pub fn tiles(&self, bundles: Range<usize>, lanes: usize) -> Vec<Tile> {
        let [across, outer] = other_axes(self.axis);
        let mut tiles: Vec<Tile> = Vec::with_capacity(bundles.len());
        for bundle in bundles {
            let (first, layer) = (bundle % self.bundles_across() * self.bundle, bundle / self.bundles_across());
            let end: usize = (first + self.bundle).min(self.region.size()[across]);
            for line in (first..end).step_by(lanes) {
                let mut point: [usize; 3] = self.region.start();
                (point[self.axis], point[across], point[outer]) = (0, point[across] + line, point[outer] + layer);
                tiles.push(Tile { base: self.layout.index(point), lines: lanes.min(end - line), place: [line, layer] });
            }
        }
        tiles
    }

    /// The tile's lines in place, if they lie side by side. Unless it `may_overrun` into its
    /// neighbours, the tile must fill a slab.
    #[inline(always)]
    pub fn strip<T: Real, S: Simd>(&self, field: View<T>, tile: Tile, may_overrun: bool) -> Option<Strip<T>> {
        let (stride, lanes) = (self.layout.stride[self.axis], Slab::<T, S>::LANES);
        let span: usize = (self.layout.size[self.axis] - 1) * stride + lanes;
        let fits: bool = tile.lines == lanes || (may_overrun && tile.base + span <= self.layout.len());
        (self.axis != 0 && fits).then(|| Strip { start: field.pointer(tile.base, span), stride })
    }

    /// The memory of a tile that is to come.
    pub fn ahead<T>(&self, field: View<T>, tile: Option<&Tile>) -> Ahead {
        let (stride, count) = match self.axis {
            0 => (self.bundle, self.layout.stride[1]),
            axis => (self.layout.stride[axis], self.layout.size[axis]),
        };
        tile.map_or(Ahead::NOTHING, |tile| field.ahead(tile.base, stride, count))
    }

    /// Copies the positions from `first` on into `slabs`. Lanes without a line get finite values.
    ///
    /// # Safety
    /// Nothing writes the tile's lines meanwhile.
    #[inline(always)]
    pub unsafe fn gather<T: Real, S: Simd>(
        &self,
        simd: S,
        field: View<T>,
        tile: Tile,
        first: usize,
        slabs: &mut [Slab<T, S>],
    ) {
        let (lanes, width) = (Slab::<T, S>::LANES, Pack::<T, S, 1>::LANES);
        if tile.lines < lanes {
            slabs.fill(Slab::zero(simd));
        }
        if self.axis != 0 {
            for (position, slab) in (first..).zip(slabs) {
                let index: usize = tile.base + position * self.layout.stride[self.axis];
                // SAFETY: these values are on the tile's lines, and fit the slab.
                unsafe {
                    copy(simd, field.pointer(index, tile.lines), slab.lanes_mut().as_mut_ptr(), tile.lines.min(lanes))
                };
            }
            return;
        }
        let (count, corner, pitch) = (slabs.len(), tile.base + first, self.layout.stride[1]);
        for part in 0..tile.lines.div_ceil(width) {
            // SAFETY: these are the tile's lines; past its last, that one is repeated.
            let line =
                |line: usize| unsafe { field.read(corner + (part * width + line).min(tile.lines - 1) * pitch, count) };
            if count < width {
                (0..width * count)
                    .for_each(|k| slabs[k % count].lanes_mut()[part * width + k / count] = line(k / count)[k % count]);
                continue;
            }
            let mut lines: [*const T; MAX_WIDTH] = [std::ptr::null(); MAX_WIDTH];
            (0..width).for_each(|k| lines[k] = line(k).as_ptr());
            for block in 0..count.div_ceil(width) {
                // The last block may overlap the one before.
                let start: usize = (block * width).min(count - width);
                let block: &mut [Slab<T, S>] = &mut slabs[start..start + width];
                transpose(
                    simd,
                    // SAFETY: the block ends within the lines.
                    #[inline(always)]
                    |line| unsafe { Pack::read(simd, lines[line].add(start)) },
                    #[inline(always)]
                    |position, values| block[position].set_part(part, values),
                );
            }
        }
    }

    /// Copies or adds `slabs` to the positions from `first` on.
    ///
    /// # Safety
    /// Nothing else uses the tile's lines meanwhile.
    #[inline(always)]
    pub unsafe fn scatter<T: Real, S: Simd>(
        &self,
        simd: S,
        field: View<T>,
        tile: Tile,
        first: usize,
        slabs: &[Slab<T, S>],
        add: bool,
    ) {
        let (lanes, width) = (Slab::<T, S>::LANES, Pack::<T, S, 1>::LANES);
        if self.axis != 0 {
            for (position, slab) in (first..).zip(slabs) {
                let index: usize = tile.base + position * self.layout.stride[self.axis];
                // SAFETY: these values are on the tile's lines.
                let values: &mut [T] = unsafe { field.write(index, tile.lines) };
                if tile.lines == lanes {
                    put(simd, *slab, values, add);
                } else {
                    let whole: usize = tile.lines / width;
                    for part in 0..whole {
                        put(simd, slab.part(part), &mut values[part * width..], add);
                    }
                    for lane in 0..width - 1 {
                        if let Some(value) = values.get_mut(whole * width + lane) {
                            let new: T = slab.lanes()[whole * width + lane];
                            *value = if add { *value + new } else { new };
                        }
                    }
                }
            }
            return;
        }
        let (count, corner, pitch) = (slabs.len(), tile.base + first, self.layout.stride[1]);
        for part in 0..tile.lines.div_ceil(width) {
            let present: usize = width.min(tile.lines - part * width);
            let top: *mut T = field.pointer(corner + part * width * pitch, (present - 1) * pitch + count);
            // SAFETY: these values are on the tile's lines.
            let values = |line: usize, start: usize, length: usize| unsafe {
                std::slice::from_raw_parts_mut(top.add(line * pitch + start), length)
            };
            if count < width {
                for (line, position) in (0..present * count).map(|k| (k / count, k % count)) {
                    let (value, new) =
                        (&mut values(line, position, 1)[0], slabs[position].lanes()[part * width + line]);
                    *value = if add { *value + new } else { new };
                }
                continue;
            }
            for block in 0..count.div_ceil(width) {
                // Where the last block overlaps the one before, it adds nothing.
                let start: usize = (block * width).min(count - width);
                let (repeated, block) = (if add { block * width - start } else { 0 }, &slabs[start..start + width]);
                transpose(
                    simd,
                    #[inline(always)]
                    |position| if position < repeated { Pack::zero(simd) } else { block[position].part(part) },
                    #[inline(always)]
                    |line, new| {
                        if line < present {
                            put(simd, new, values(line, start, width), add);
                        }
                    },
                );
            }
        }
    }
}

#[inline(always)]
fn put<T: Real, S: Simd, const N: usize>(simd: S, values: Pack<T, S, N>, to: &mut [T], add: bool) {
    (if add { values + Pack::load(simd, to) } else { values }).store(to);
}
