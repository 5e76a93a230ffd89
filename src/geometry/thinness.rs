//! Finds where a shape is too thin for the grid.

use std::f64::consts::TAU;

use glam::{DVec2, DVec3};
use rayon::prelude::*;

use super::{Mesh, Polygon, Shape, Solid, widths};
use crate::formula::{Tape, Variable};
use crate::grid::{CENTRES, Grid};
use crate::threads;

/// A sharp tip, such as a trailing edge, is thin on any grid. It may be so for this share of a polygon's outline, and
/// for so many cells of it.
const TIP_SHARE: f64 = 0.25;
const TIP_CELLS: f64 = 32.0;
const EDGE_CELLS: f64 = 5.0;

/// Whether the sharp tips and edges of a polygon or a mesh count as thin places.
#[derive(Clone, Copy, PartialEq)]
pub enum Tips {
    Count,
    Pass,
}

/// A place on a surface, and the normal there.
type Sample = (DVec3, DVec3);

/// The least thickness that no cell of these sides reaches through, along a normal or along any.
pub(super) fn tight_thickness(cell: DVec3, normal: Option<DVec3>) -> f64 {
    normal.map_or(cell.length(), |normal| normal.abs().dot(cell))
}

impl Shape {
    /// A place where it has less than so many times the thickness that is tight. One that `may_turn` must have that at any angle.
    pub fn thinner_than(&self, grid: &Grid, times: f64, may_turn: bool, tips: Tips) -> Option<DVec3> {
        let gauge = Gauge { grid, shape: self, times, may_turn, tips };
        match (&self.solid, self.radius()) {
            (_, Some(radius)) => {
                Some(self.middle(grid)).filter(|&centre| 2.0 * radius < times * widths(grid, centre).max_element())
            }
            (Solid::Mesh(mesh), _) => gauge.on_mesh(mesh),
            (Solid::Distance(tape), _) => gauge.on_distance(tape),
            (Solid::Polygon(polygon), _) => gauge.on_polygon(polygon),
        }
    }
}

struct Gauge<'a> {
    grid: &'a Grid,
    shape: &'a Shape,
    times: f64,
    may_turn: bool,
    tips: Tips,
}

impl Gauge<'_> {
    fn in_plane(&self, vector: DVec3) -> DVec3 {
        if self.grid.dimensions == 2 { vector.with_z(0.0) } else { vector }
    }

    fn is_in_box(&self, place: DVec3) -> bool {
        let axes = self.grid.axes[self.grid.directions()].iter();
        axes.zip(place.to_array()).all(|(axis, at)| axis.periodic || (axis.range[0]..axis.range[1]).contains(&at))
    }

    fn is_thin(&self, (place, normal): Sample) -> bool {
        let grid: &Grid = self.grid;
        let step: DVec3 =
            0.98 * self.times * normal * tight_thickness(widths(grid, place), Some(normal).filter(|_| !self.may_turn));
        self.is_in_box(place)
            && ![place + step, place - step].iter().any(|end| self.shape.contains(grid, end.to_array()))
    }

    /// The thin margin of a sharp edge has thick solid within a few cells, and is let pass.
    fn on_mesh(&self, mesh: &Mesh) -> Option<DVec3> {
        let is_far_from_thick = |&(place, normal): &Sample| {
            let reach: f64 = EDGE_CELLS * widths(self.grid, place).max_element();
            let first: DVec3 =
                if self.grid.dimensions == 2 { normal.cross(DVec3::Z) } else { normal.any_orthonormal_vector() };
            (0..16).all(|turn: u8| {
                let way: DVec3 = self.in_plane(first.rotate_axis(normal, f64::from(turn) * TAU / 16.0));
                self.is_thin((place + way * reach, normal)) || !self.is_in_box(place + way * reach)
            })
        };
        let samples: Vec<Sample> = mesh.samples();
        let thin: Vec<Sample> =
            threads::shared(|| samples.par_iter().copied().filter(|&sample| self.is_thin(sample)).collect());
        let is_mostly_thin: bool = thin.len() as f64 > TIP_SHARE * samples.len() as f64;
        thin.into_iter()
            .find(|sample| self.tips == Tips::Count || is_mostly_thin || is_far_from_thick(sample))
            .map(|sample| sample.0)
    }

    fn on_distance(&self, tape: &Tape<Variable>) -> Option<DVec3> {
        let Self { grid, shape, .. } = *self;
        let value = |point: DVec3| tape.at(point.to_array(), 0.0)[0];
        let on_surface = |cell: [usize; 3]| {
            let centre: DVec3 = shape.image(grid, grid.coordinates(CENTRES, cell));
            let (size, distance) = Some(widths(grid, centre).length())
                .filter(|&size| shape.is_within(centre, size))
                .map(|size| (size, value(centre)))?;
            let slope: DVec3 = DVec3::from_array(DVec3::AXES.map(|axis| value(centre + axis * 1e-4 * size) - distance))
                / (1e-4 * size);
            let place: DVec3 = centre - slope * distance / slope.length_squared();
            // Past a corner, the step misses the surface.
            let is_found: bool = place.distance(centre) < size && value(place).abs() < 0.01 * size * slope.length();
            is_found.then(|| (place, slope.normalize()))
        };
        // A little way in, so that a step along one face of a box does not leave by another.
        let is_thin_around = |&(place, normal): &Sample| {
            (0..8).all(|corner: u8| {
                let way = DVec3::from_array([1, 2, 4].map(|bit| f64::from(corner & bit != 0) * 2.0 - 1.0));
                self.is_thin((place + self.in_plane(way) * 0.02 * widths(grid, place), normal))
            })
        };
        grid.inner(CENTRES).points().filter_map(on_surface).find(is_thin_around).map(|sample| sample.0)
    }

    fn on_polygon(&self, polygon: &Polygon) -> Option<DVec3> {
        let perimeter: f64 = polygon.edges().map(|[from, to]| from.distance(to)).sum();
        let depth: f64 = if self.grid.dimensions == 2 { 0.0 } else { self.grid.axes[2].range[0] };
        let pieces = |[from, to]: [DVec2; 2]| {
            let count: f64 = (4096.0 * from.distance(to) / perimeter).ceil();
            let normal: DVec3 = (to - from).perp().normalize().extend(0.0);
            (0..count as usize).map(move |piece| {
                ((from.lerp(to, (piece as f64 + 0.5) / count).extend(depth), normal), from.distance(to) / count)
            })
        };
        let (mut length, mut cells): (f64, f64) = (0.0, 0.0);
        // Twice round, since a thin stretch may pass the first corner.
        for ((place, normal), piece) in polygon.edges().chain(polygon.edges()).flat_map(pieces) {
            let cell: f64 = widths(self.grid, place).truncate().max_element();
            (length, cells) =
                if self.is_thin((place, normal)) { (length + piece, cells + piece / cell) } else { (0.0, 0.0) };
            let most: f64 = if self.tips == Tips::Count { 0.0 } else { TIP_SHARE * self.times.min(2.0) * perimeter };
            if length > most || cells > TIP_CELLS {
                return Some(place);
            }
        }
        None
    }
}
