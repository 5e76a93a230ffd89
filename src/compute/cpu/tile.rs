//! Tiles: a few neighbouring lines, copied so that SIMD runs across the lines on any axis.

use std::ops::Range;

use pulp::Simd;

use super::memory::View;
use super::simd::{Pack, Real, transpose};
use crate::grid::{Layout, Region, other_axes};

/// One position on each line of a tile.
pub type Slab<T, S> = Pack<T, S, 4>;

/// Work is shared out in bundles of so many bytes across the lines: a whole tile with AVX2.
const BUNDLE_BYTES: usize = 128;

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

    /// Copies the positions from `first` on into `slabs`. Lanes without a line become zero.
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
                // SAFETY: these values are on the tile's lines.
                let values: &[T] = unsafe { field.read(index, tile.lines) };
                if tile.lines == lanes {
                    *slab = Slab::load(simd, values);
                } else {
                    slab.lanes_mut()[..tile.lines].copy_from_slice(values);
                }
                field.prefetch(index + lanes);
                field.prefetch(index + lanes + lanes / 2);
            }
            return;
        }
        let (blocked, count) = (slabs.len() / width * width, slabs.len());
        let (corner, pitch) = (tile.base + first, self.layout.stride[1]);
        for part in 0..tile.lines / width {
            for (start, block) in (0..).step_by(width).zip(slabs.chunks_exact_mut(width)) {
                let index: usize = corner + part * width * pitch + start;
                transpose(
                    simd,
                    // SAFETY: these values are on the tile's lines.
                    #[inline(always)]
                    |line| Pack::load(simd, unsafe { field.read(index + line * pitch, width) }),
                    #[inline(always)]
                    |position, values| block[position].set_part(part, values),
                );
            }
        }
        for line in 0..tile.lines {
            let done: usize = if line < tile.lines / width * width { blocked } else { 0 };
            // SAFETY: this is one of the tile's lines.
            let values: &[T] = unsafe { field.read(corner + line * pitch + done, count - done) };
            for (slab, &value) in slabs[done..].iter_mut().zip(values) {
                slab.lanes_mut()[line] = value;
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
                    for (value, &new) in values.iter_mut().zip(slab.lanes()) {
                        *value = if add { *value + new } else { new };
                    }
                }
                field.prefetch(index + lanes);
                field.prefetch(index + lanes + lanes / 2);
            }
            return;
        }
        let (blocked, count) = (slabs.len() / width * width, slabs.len());
        let (corner, pitch) = (tile.base + first, self.layout.stride[1]);
        for part in 0..tile.lines / width {
            for (start, block) in (0..).step_by(width).zip(slabs.chunks_exact(width)) {
                let index: usize = corner + part * width * pitch + start;
                transpose(
                    simd,
                    #[inline(always)]
                    |position| block[position].part(part),
                    // SAFETY: these values are on the tile's lines.
                    #[inline(always)]
                    |line, values| put(simd, values, unsafe { field.write(index + line * pitch, width) }, add),
                );
            }
        }
        for line in 0..tile.lines {
            let done: usize = if line < tile.lines / width * width { blocked } else { 0 };
            // SAFETY: this is one of the tile's lines.
            let values: &mut [T] = unsafe { field.write(corner + line * pitch + done, count - done) };
            for (slab, value) in slabs[done..].iter().zip(values) {
                *value = if add { *value + slab.lanes()[line] } else { slab.lanes()[line] };
            }
        }
    }
}

#[inline(always)]
fn put<T: Real, S: Simd, const N: usize>(simd: S, values: Pack<T, S, N>, to: &mut [T], add: bool) {
    (if add { values + Pack::load(simd, to) } else { values }).store(to);
}
