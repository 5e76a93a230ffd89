//! The points of a picture: the pixels of a slice, or the voxels of a 3D view.

use super::warp::Warp;
use crate::case::Series;
use crate::compute::{Field, Gather, Home, Op, Program, Store};
use crate::flow::{Flow, Located, Observer};
use crate::formula::Variable;
use crate::grid::{Layout, other_axes};
use crate::scheme::Taps;

/// The most voxels along one axis of a 3D view.
const MAX_VOXELS: usize = 256;

/// Evenly spaced points that the flow is sampled at.
pub struct Lattice {
    pub layout: Layout,
    pub home: Home,
    pub positions: [Vec<f64>; 3],
    /// By axis of the flow: the axis of the layout that it runs along.
    pub indexed_by: [usize; 3],
    /// On a curvilinear grid, the points are even in its coordinates, and this takes them to pixels.
    pub warp: Option<Warp>,
}

impl Lattice {
    pub fn new(flow: &Flow, series: &Series) -> Self {
        let extent = |axis: usize| series.crop[axis][1] - series.crop[axis][0];
        let spread = |axis: usize, count: usize| {
            let [low, high] =
                if flow.grid().mapping.is_some() { flow.grid().axes[axis].range } else { series.crop[axis] };
            (0..count).map(|k| low + (high - low) * (k as f64 + 0.5) / count as f64).collect::<Vec<f64>>()
        };
        if series.view.is_some() {
            let size: [usize; 3] =
                flow.grid().axes.each_ref().map(|axis| (2 * axis.cells).min(axis.cells.max(128)).min(MAX_VOXELS));
            return Self {
                layout: Layout::aligned(size, 0),
                home: Home::Voxels,
                positions: [0, 1, 2].map(|axis| spread(axis, size[axis])),
                indexed_by: [0, 1, 2],
                warp: None,
            };
        }
        let (normal, [across, up]) = (series.slice.0, other_axes(series.slice.0));
        let pixels: [usize; 2] = [across, up]
            .map(|axis| ((series.size as f64 * extent(axis) / extent(across).max(extent(up))).round() as usize).max(8));
        let pixels: [usize; 2] = series.pixels.unwrap_or(pixels);
        let warp: Option<Warp> = flow.grid().mapping.as_ref().map(|_| Warp::new(flow.grid(), series.crop, pixels));
        let [width, height] = warp.as_ref().map_or(pixels, |warp| warp.samples);
        let (mut positions, mut indexed_by): ([Vec<f64>; 3], [usize; 3]) = Default::default();
        (positions[across], positions[up], positions[normal]) =
            (spread(across, width), spread(up, height), vec![series.slice.1]);
        // Rows run from the top down.
        positions[up].reverse();
        (indexed_by[up], indexed_by[normal]) = (1, 2);
        Self { layout: Layout::aligned([width, height, 1], 0), home: Home::First, positions, indexed_by, warp }
    }

    pub fn sample(&self, observer: &mut Observer, program: &mut Program, variable: Variable) -> Field {
        let flow: &Flow = observer.flow;
        let source: Located = observer.locate(program, variable);
        let output: Field = flow.discrete.storage().field_at(self.home, self.layout);
        let taps: [Taps; 3] = [0, 1, 2].map(|axis| source.taps(flow.grid(), axis, 4, &self.positions[axis]));
        program.push(
            "picture",
            Op::Gather(Gather {
                input: source.field,
                taps,
                indexed_by: self.indexed_by,
                output,
                region: self.layout.whole(),
                store: Store::Replace,
            }),
        );
        output
    }
}
