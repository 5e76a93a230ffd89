//! An open sheet that spans the box, as terrain and city files are, is the top of the ground.

use glam::DVec3;

use super::facet::{self, Triangle, box_of};
use super::patches::{self, Patch};
use super::repair::loops;

/// Closes each such sheet, well outside the box with these corners.
pub fn fill_ground(triangles: Vec<Triangle>, dimensions: usize, [start, end]: [DVec3; 2]) -> Vec<Triangle> {
    let slack: DVec3 = 1e-6 * (end - start);
    let spans = |[low, high]: [DVec3; 2], up: usize| {
        (0..dimensions)
            .all(|axis| axis == up || (low[axis] <= start[axis] + slack[axis] && high[axis] >= end[axis] - slack[axis]))
    };
    let bounds: [DVec3; 2] = box_of(triangles.iter().flatten().copied());
    if !(0..dimensions).any(|up| spans(bounds, up)) {
        return triangles;
    }
    let mut skirts: Vec<Triangle> = Vec::new();
    let patches: Vec<Patch> = patches::join(triangles.clone(), bounds);
    for patch in &patches {
        let area: DVec3 = patch.triangles.iter().map(facet::area).sum();
        let up: usize = area.abs().max_position();
        let section: f64 = (0..3)
            .filter(|&axis| axis != up)
            .map(|axis| if axis < dimensions { end - start } else { bounds[1] - bounds[0] }[axis])
            .product();
        for rim in loops(&patch.rim).into_iter().filter(|_| up < dimensions && area[up].abs() > 0.5 * section) {
            let around @ [low, high] = box_of(rim.iter().map(|edge| edge[0]));
            if spans(around, up) && low[up] <= end[up] && high[up] >= start[up] {
                // Files often face the wrong way, so only a sheet across x, which is never up, is asked which side is solid.
                let depth: f64 = (end - start)[up];
                let floor: f64 = if up == 0 && area[up] < 0.0 {
                    bounds[1][up].max(end[up]) + depth
                } else {
                    bounds[0][up].min(start[up]) - depth
                };
                skirts.extend(rim.iter().flat_map(|&edge| skirt(edge, low.midpoint(high), (up, floor))));
            }
        }
    }
    if skirts.is_empty() {
        triangles
    } else {
        patches.into_iter().flat_map(|patch| patch.triangles).chain(skirts).collect()
    }
}

/// From an edge of a rim: outward, down to the floor, and along that to the middle.
fn skirt([from, to]: [DVec3; 2], middle: DVec3, (up, floor): (usize, f64)) -> [Triangle; 5] {
    let at_height = |mut point: DVec3, height: f64| {
        point[up] = height;
        point
    };
    let [from_out, to_out] = [from, to].map(|point| at_height(middle + 2.0 * (point - middle), point[up]));
    let [from_down, to_down, centre] = [from_out, to_out, middle].map(|point| at_height(point, floor));
    [
        [to, from, from_out],
        [to, from_out, to_out],
        [to_out, from_out, from_down],
        [to_out, from_down, to_down],
        [to_down, from_down, centre],
    ]
}
