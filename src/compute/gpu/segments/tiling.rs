//! How the lines of a region are cut into segments, and dealt out to workgroups.

use std::ops::Range;

use serde::Serialize;

use crate::compute::Precision;
use crate::compute::gpu::shader::{MAX_INVOCATIONS, WORKGROUP_BYTES};
use crate::grid::{Layout, Region, other_axes};

/// Shorter segments spend more on their ends, and longer ones take more registers.
pub const USUAL_LENGTH: usize = 8;
/// Side by side, lines are to fill a sector of memory.
const SECTOR_BYTES: usize = 32;
/// Wide tiles fill a cache line, if they then hold no more than so many bytes, and so many of them are left to fill a card.
const LINE_BYTES: usize = 128;
const WIDE_BYTES: usize = 32 * 1024;
const LEAST_WIDE_TILES: usize = 256;

/// What a kernel needs of its tiles.
pub struct Needs {
    pub precision: Precision,
    pub axis: usize,
    pub layout: Layout,
    pub region: Region,
    pub is_periodic: bool,
    /// The values that a segment reads beyond its own.
    pub margin: usize,
    /// Along x, so many fields at once pass through workgroup memory.
    pub staged: usize,
    /// The values that each invocation shows to the others.
    pub shown: usize,
}

/// As `segments.wgsl` reads it. An invocation takes a segment of one line, and a workgroup a tile of neighbouring lines.
#[derive(Clone, Debug, Serialize)]
pub struct Tiling {
    axis: usize,
    /// The points in a segment.
    pub length: usize,
    /// The segments on each line of a tile, and how many of them at each end only feed the others.
    pub segments: usize,
    pub halo: usize,
    lanes: usize,
    pub threads: usize,
    /// Across the lines, along the outer axis, and along the lines.
    pub groups: [usize; 3],
    /// The position of the first segment.
    start: isize,
    /// Along the two other axes: the first line, and their number.
    first_line: [usize; 2],
    lines: [usize; 2],
    /// In memory: along a line, and along the two other axes.
    strides: [usize; 3],
    /// Along x: the loads by which an invocation stages a field, and the room of a line in workgroup memory.
    turns: usize,
    pitch: usize,
    /// Whether the values that are shown take the place of the staged fields for a while.
    reuses_stage: bool,
    /// Where the staged fields start in workgroup memory, and its whole size, in values.
    stage: usize,
    pub memory: usize,
}

impl Tiling {
    /// Tiles of whole lines, in the shortest segments up to `longest` for which there are at most `most_segments`.
    pub fn of_whole_lines(needs: &Needs, longest: usize, most_segments: usize) -> Option<Self> {
        let rows: usize = needs.region.size()[needs.axis];
        // Segments go round a periodic line only if they are all alike.
        let divides = |length: &usize| !needs.is_periodic || rows.is_multiple_of(*length);
        let lengths = (USUAL_LENGTH..=longest).chain((4..USUAL_LENGTH).rev()).filter(divides);
        let mut few_enough = lengths.filter(|&length| rows.div_ceil(length) <= most_segments);
        few_enough.find_map(|length| Self::fitted(needs, length, rows.div_ceil(length), 0, 1))
    }

    /// The fewest tiles that overlap by `halo` segments of the usual length.
    pub fn overlapping(needs: &Needs, halo: usize) -> Option<Self> {
        let count: usize = needs.region.size()[needs.axis].div_ceil(USUAL_LENGTH);
        (1..=count).find_map(|tiles| Self::fitted(needs, USUAL_LENGTH, count.div_ceil(tiles) + 2 * halo, halo, tiles))
    }

    /// With as many lines in a tile as a workgroup holds, if those are enough to read whole sectors.
    fn fitted(needs: &Needs, length: usize, segments: usize, halo: usize, tiles: usize) -> Option<Self> {
        let (axis, others, bytes) = (needs.axis, other_axes(needs.axis), needs.precision.bytes());
        let lines: [usize; 2] = others.map(|other| needs.region.size()[other]);
        let turns: usize = (segments * length + needs.margin).div_ceil(segments);
        // An odd distance between segments keeps them in different banks.
        let pitch: usize = if axis == 0 { ((turns * segments).div_ceil(length) * (length | 1)) | 1 } else { 0 };
        let (shown, staged) = (needs.shown * segments, needs.staged * pitch);
        // Two more barriers cost less than the workgroups that more memory would keep from running.
        let reuses_stage: bool = axis == 0 && needs.staged > 1;
        let per_lane: usize = if reuses_stage { shown.max(staged) } else { shown + staged };
        let fits = |lanes: &usize| lanes * segments <= MAX_INVOCATIONS && lanes * per_lane * bytes <= WORKGROUP_BYTES;
        let lanes: usize = (0..=6).rev().map(|power| 1 << power).find(fits)?;
        if axis != 0 && lanes * bytes < SECTOR_BYTES {
            return None;
        }
        let lanes: usize = lanes.min(lines[0].next_power_of_two());
        Some(Self {
            axis,
            length,
            segments,
            halo,
            lanes,
            threads: lanes * segments,
            groups: [lines[0].div_ceil(lanes), lines[1], tiles],
            start: needs.region.start()[axis] as isize - (halo * length) as isize,
            first_line: others.map(|other| needs.region.start()[other]),
            lines,
            strides: [axis, others[0], others[1]].map(|axis| needs.layout.stride[axis]),
            turns,
            pitch,
            reuses_stage,
            stage: if reuses_stage { 0 } else { lanes * shown },
            memory: (lanes * per_lane).max(1),
        })
    }

    /// With more lines in a tile, up to so many invocations. Along x a tile reads whole cache lines as it is.
    pub fn widened(mut self, precision: Precision, most_threads: usize) -> Self {
        let bytes: usize = precision.bytes();
        while self.axis != 0
            && 2 * self.lanes * bytes <= LINE_BYTES
            && 2 * self.threads <= most_threads
            && 2 * self.memory.max(self.threads * self.length) * bytes <= WIDE_BYTES
            && self.groups[0] / 2 * self.groups[1] * self.groups[2] >= LEAST_WIDE_TILES
        {
            for count in [&mut self.lanes, &mut self.threads, &mut self.stage, &mut self.memory] {
                *count *= 2;
            }
            self.groups[0] = self.lines[0].div_ceil(self.lanes);
        }
        self
    }

    /// Whether no other workgroup reads what one writes.
    pub fn has_whole_lines(&self) -> bool {
        self.groups[2] == 1
    }

    /// The positions of all the segments of a line, halos included.
    pub fn spans(&self) -> Vec<Range<isize>> {
        let count: usize = self.groups[2] * (self.segments - 2 * self.halo) + 2 * self.halo;
        let start = |segment: usize| self.start + (segment * self.length) as isize;
        (0..count).map(|segment| start(segment)..start(segment + 1)).collect()
    }

    /// The values of a field that the tiles read, where a line has so many `rows`.
    pub fn values_read(&self, rows: usize) -> usize {
        self.lines[0] * self.lines[1] * (rows + 2 * self.halo * self.length * (self.groups[2] - 1))
    }
}
