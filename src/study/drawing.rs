//! A picture of the bodies in the grid, as the cells hold them.

use std::path::Path;

use glam::DVec3;

use crate::case::Case;
use crate::error::{Error, Result};
use crate::features::bodies::{Body, BodySettings};
use crate::formula::AXIS_NAMES;
use crate::geometry::{box_of, levels, widths};
use crate::grid::{CENTRES, Grid, Place, other_axes};
use crate::output::Canvas;
use crate::text::number;

/// In pixels.
const PANEL: usize = 600;
const MARGIN: usize = 24;
const CAPTION: usize = 30;
/// Narrower cells get no lines.
const LEAST_CELL: f64 = 4.0;

const BODY: u32 = 0x1f_4e_8c;
const LINE: u32 = 0x90_90_90;

/// One layer of cells.
struct Slice<'a> {
    grid: &'a Grid,
    normal: usize,
    layer: usize,
    /// By cell, with the first of the other axes fastest: the share that is solid.
    shares: Vec<f32>,
}

fn cell_at(grid: &Grid, axis: usize, position: f64) -> usize {
    let (own, inner) = (&grid.axes[axis], &grid.inner(CENTRES).0[axis]);
    let face: isize = own.point_before(Place::Face, (position - own.range[0]).clamp(0.0, own.length()));
    let nearest = |cell: &usize| (own.offset(Place::Centre, *cell as isize) + own.range[0] - position).abs();
    let candidates = [face, face + 1].map(|cell| (cell.max(0) as usize).clamp(inner.start, inner.end - 1));
    candidates.into_iter().min_by(|a, b| nearest(a).total_cmp(&nearest(b))).unwrap_or(inner.start)
}

impl<'a> Slice<'a> {
    fn through(grid: &'a Grid, bodies: &[Body], normal: usize, point: DVec3) -> Self {
        let layer: usize = if normal < grid.dimensions { cell_at(grid, normal, point[normal]) } else { 0 };
        let ([across, up], size) = (other_axes(normal), grid.layout().size);
        let mut shares: Vec<f32> = vec![0.0; size[across] * size[up]];
        for body in bodies {
            levels::solid_shares(grid, &body.at_start, &grid.inner(CENTRES).layer(normal, layer), |cell, share| {
                shares[cell[across] + size[across] * cell[up]] += share as f32;
            });
        }
        Self { grid, normal, layer, shares }
    }

    /// The pixels that a part of it takes, with one scale on both axes.
    fn pixels(&self, [low, high]: [DVec3; 2]) -> [usize; 2] {
        let extent: [f64; 2] = other_axes(self.normal).map(|axis| high[axis] - low[axis]);
        extent.map(|side| ((PANEL as f64 * side / extent[0].max(extent[1])) as usize).max(1))
    }

    fn draw(&self, canvas: &mut Canvas, [left, top]: [usize; 2], window @ [low, high]: [DVec3; 2]) {
        let (grid, axes, pixels) = (self.grid, other_axes(self.normal), self.pixels(window));
        // By pixel along an axis: its cell, and whether a line is drawn at its start.
        let along = |side: usize| -> Vec<(usize, bool)> {
            let (axis, step) = (axes[side], (high - low)[axes[side]] / pixels[side] as f64);
            let cell = |pixel: usize| cell_at(grid, axis, low[axis] + (pixel as f64 + 0.5) * step);
            let is_wide = |cell: usize| grid.axes[axis].spacing(Place::Centre, cell as isize) >= LEAST_CELL * step;
            (0..pixels[side])
                .map(|pixel| (cell(pixel), cell(pixel) != cell(pixel + 1) && is_wide(cell(pixel))))
                .collect()
        };
        let (columns, rows) = (along(0), along(1));
        for (y, &(row, is_row_line)) in rows.iter().rev().enumerate() {
            for (x, &(column, is_column_line)) in columns.iter().enumerate() {
                let pixel: [usize; 2] = [left + x, top + CAPTION + y];
                canvas.shade(pixel, self.shares[column + grid.layout().size[axes[0]] * row], BODY);
                if is_row_line || is_column_line {
                    canvas.shade(pixel, 0.5, LINE);
                }
            }
        }
        canvas.outline([left, top + CAPTION], pixels);
        let range =
            |axis: usize| format!("{} = {} to {}", AXIS_NAMES[axis], number(low[axis], 4), number(high[axis], 4));
        let mut caption: String = format!("{} across, {} up", range(axes[0]), range(axes[1]));
        if grid.dimensions == 3 {
            let position: f64 = grid.axes[self.normal].positions(Place::Centre)[self.layer];
            caption += &format!(", at {} = {}", AXIS_NAMES[self.normal], number(position, 4));
        }
        canvas.text(&caption, 16.0, [left, top + CAPTION - 9], 0.0);
    }
}

/// The part of the box that is near the bodies.
fn close_up(grid: &Grid, bodies: &[Body], [start, end]: [DVec3; 2]) -> [DVec3; 2] {
    let corners = bodies.iter().flat_map(|body| body.at_start.bounds.unwrap_or([start, end]));
    let [low, high] = box_of(corners.map(|corner| corner.clamp(start, end)));
    let margin: f64 = 3.0 * widths(grid, low.midpoint(high)).max_element();
    [(low - margin).max(start), (high + margin).min(end)]
}

/// Writes a PNG file of the cells and of the bodies in them, at the start: the whole box, and a close view.
/// In 3D it has a slice across each axis, through the middle of the first body.
pub fn draw(case: &Case, file: &Path) -> Result<()> {
    let grid: &Grid = &case.grid;
    let Some(BodySettings { bodies, .. }) = case.settings() else {
        return Err(Error::Input("this case has no body to draw".into()));
    };
    let whole: [DVec3; 2] = grid.corners();
    let [low, high] = close_up(grid, &bodies[..1], whole);
    let normals: &[usize] = if grid.dimensions == 3 { &[2, 1, 0] } else { &[2] };
    let slices: Vec<Slice> =
        normals.iter().map(|&normal| Slice::through(grid, bodies, normal, low.midpoint(high))).collect();
    let windows: [[DVec3; 2]; 2] = [whole, close_up(grid, bodies, whole)];
    let height =
        |slice: &Slice| windows.map(|window| slice.pixels(window)[1]).into_iter().max().unwrap_or(0) + CAPTION + MARGIN;
    let (mut canvas, mut top) = (Canvas::white(2 * PANEL + 3 * MARGIN, slices.iter().map(height).sum()), 0);
    for slice in &slices {
        for (column, window) in windows.into_iter().enumerate() {
            slice.draw(&mut canvas, [MARGIN + column * (PANEL + MARGIN), top], window);
        }
        top += height(slice);
    }
    canvas.0.save(file)
}
