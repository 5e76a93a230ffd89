//! The surface of each body in pieces, one for each cell that it cuts.

use glam::DVec3;

use super::body::Body;
use super::placement::Placement;
use crate::compute::{Backend, Paged};
use crate::error::Result;
use crate::grid::{CENTRES, Grid, Location, Place};
use crate::scheme::Taps;

/// The flow is read so many cells out along the normal, and then one further. The velocity is then read outside the
/// body, and the pressure in cells that have some fluid.
const VELOCITY_STAND_OFF: f64 = 1.2;
const PRESSURE_STAND_OFF: f64 = 0.55;

/// A piece of a surface.
pub struct Element {
    /// Of the cell that it is in.
    pub indices: [usize; 3],
    pub place: DVec3,
    pub normal: DVec3,
    pub area: f64,
    /// The size of its cell along the normal.
    cell: f64,
}

impl Element {
    /// The distances from the surface at which the flow is read, each with the value there.
    pub fn samples(
        &self,
        grid: &Grid,
        backend: &mut dyn Backend,
        values: &mut Paged,
        location: Location,
    ) -> Result<[(f64, f64); 2]> {
        let nearer: f64 = if location == CENTRES { PRESSURE_STAND_OFF } else { VELOCITY_STAND_OFF };
        let mut sample = |cells: f64| -> Result<(f64, f64)> {
            let corners = corners(grid, location, self.place + self.normal * cells * self.cell).into_iter();
            let value = corners.map(|(point, weight)| Ok(values.at(backend, point)? * weight)).sum::<Result<f64>>()?;
            Ok((cells * self.cell, value))
        };
        Ok([sample(nearer)?, sample(nearer + 1.0)?])
    }

    /// The corners of the part of its plane that is in its cell, or else of a square of its area.
    pub fn outline(&self, grid: &Grid) -> Vec<DVec3> {
        let across: DVec3 =
            if grid.dimensions == 2 { DVec3::Z.cross(self.normal) } else { self.normal.any_orthonormal_vector() };
        let square = |half: f64| -> Vec<DVec3> {
            let [a, b] = [across, self.normal.cross(across)].map(|direction| direction * half);
            if grid.dimensions == 2 { vec![-a, a] } else { vec![-a - b, a - b, a + b, b - a] }
                .into_iter()
                .map(|offset| self.place + offset)
                .collect()
        };
        let face = |axis: usize, end: usize| {
            grid.axes[axis].range[0] + grid.axes[axis].offset(Place::Face, (self.indices[axis] + end) as isize - 1)
        };
        let mut corners: Vec<DVec3> =
            square(2.0 * grid.directions().map(|axis| face(axis, 1) - face(axis, 0)).sum::<f64>());
        for (axis, end) in grid.directions().flat_map(|axis| [(axis, 0), (axis, 1)]) {
            corners = clipped(&corners, |point| (point[axis] - face(axis, end)) * [1.0, -1.0][end] + 1e-6 * self.cell);
        }
        if corners.len() < grid.dimensions {
            return square(self.area.powf(1.0 / (grid.dimensions - 1) as f64) / 2.0);
        }
        corners
    }
}

/// The part of a convex polygon, or of a segment, where a linear function is not negative.
fn clipped(corners: &[DVec3], depth: impl Fn(DVec3) -> f64) -> Vec<DVec3> {
    let mut kept: Vec<DVec3> = Vec::new();
    for (index, (&from, &to)) in corners.iter().zip(corners.iter().cycle().skip(1)).enumerate() {
        kept.extend((depth(from) >= 0.0).then_some(from));
        let crosses: bool = (depth(from) < 0.0) != (depth(to) < 0.0) && (corners.len() > 2 || index == 0);
        kept.extend(crosses.then(|| from.lerp(to, depth(from) / (depth(from) - depth(to)))));
    }
    kept
}

/// The points and the weights of a linear interpolation.
fn corners(grid: &Grid, location: Location, point: DVec3) -> Vec<([usize; 3], f64)> {
    let layout = grid.layout();
    let [x, y, z] = [0, 1, 2].map(|index| {
        let axis = &grid.axes[index];
        let offset: f64 = point[index] - axis.range[0];
        let offset: f64 =
            if axis.periodic { offset.rem_euclid(axis.length()) } else { offset.clamp(0.0, axis.length()) };
        let usable = if location == CENTRES { axis.inner(Place::Centre) } else { 0..axis.count(location[index]) };
        let band = Taps::lagrange(axis, location[index], usable, 2, &[axis.range[0] + offset]).0.remove(0);
        band.entries().map(|(at, weight)| (layout.wrapped(index, at), weight)).collect::<Vec<(usize, f64)>>()
    });
    let corners = z
        .iter()
        .flat_map(|z| y.iter().flat_map(|y| x.iter().map(|x| ([x.0, y.0, z.0], x.1 * y.1 * z.1))).collect::<Vec<_>>());
    corners.collect()
}

/// By name.
pub fn elements(
    grid: &Grid,
    backend: &mut dyn Backend,
    placement: &Placement,
    bodies: &[Body],
) -> Result<Vec<Vec<Element>>> {
    let mut all: Vec<Vec<Element>> = bodies.iter().filter(|body| body.is_first()).map(|_| Vec::new()).collect();
    let mut cells: Vec<([usize; 3], f64)> = Vec::new();
    for piece in backend.pieces(&grid.inner(CENTRES)) {
        cells.extend(
            piece.points().zip(backend.read_region(placement.owner(CENTRES), &piece)?).filter(|cell| cell.1 > 0.0),
        );
    }
    let layout = grid.layout();
    let beside = |mut cell: [usize; 3], axis: usize, side: isize| {
        cell[axis] = layout.wrapped(axis, cell[axis] as isize + side);
        cell
    };
    let width = |cell: [usize; 3], axis: usize| grid.axes[axis].spacing(Place::Centre, cell[axis] as isize);
    let mut areas: Vec<DVec3> = vec![DVec3::ZERO; cells.len()];
    for axis in grid.directions() {
        let mut aperture = Paged::new(grid, backend, placement.faces[axis].aperture);
        for (area, &(cell, _)) in areas.iter_mut().zip(&cells) {
            let face: f64 = grid.directions().filter(|&other| other != axis).map(|other| width(cell, other)).product();
            area[axis] = (aperture.at(backend, cell)? - aperture.at(backend, beside(cell, axis, -1))?) * face;
        }
    }
    let mut level = Paged::new(grid, backend, placement.level());
    for (area, (cell, owner)) in areas.into_iter().zip(cells) {
        let rise = |axis: usize| {
            let [below, above] = [-1, 1].map(|side| (Place::Centre, cell[axis] as isize + side));
            let change: f64 = level.at(backend, beside(cell, axis, 1))? - level.at(backend, beside(cell, axis, -1))?;
            Ok(DVec3::AXES[axis] * change / grid.axes[axis].distance(below, above))
        };
        let Some(outward) = area.try_normalize() else { continue };
        // The distance gives a smoother normal, but none in the middle of a thin part.
        let slope: DVec3 = grid.directions().map(rise).sum::<Result<DVec3>>()?;
        let least_likeness: f64 = if slope.length() > 0.95 { 0.0 } else { 0.5 };
        let normal: DVec3 =
            slope.try_normalize().filter(|normal| normal.dot(outward) > least_likeness).unwrap_or(outward);
        let place: DVec3 = DVec3::from_array(grid.coordinates(CENTRES, cell)) - normal * level.at(backend, cell)?;
        let size: f64 = grid.directions().map(|axis| (normal[axis] * width(cell, axis)).abs()).sum();
        all[bodies[owner as usize - 1].group].push(Element {
            indices: cell,
            place,
            normal,
            area: area.dot(normal),
            cell: size,
        });
    }
    Ok(all)
}
