//! One piece of a surface: a triangle, or in a plane an edge, which is kept as a triangle whose last corner repeats.

use std::f64::consts::TAU;

use glam::DVec3;

pub type Triangle = [DVec3; 3];

pub fn box_of(points: impl IntoIterator<Item = DVec3>) -> [DVec3; 2] {
    points
        .into_iter()
        .fold([DVec3::INFINITY, DVec3::NEG_INFINITY], |[low, high], point| [low.min(point), high.max(point)])
}

pub fn is_edge(&[_, b, c]: &Triangle) -> bool {
    b == c
}

/// The outward normal, times the area or the length.
pub fn area(facet: &Triangle) -> DVec3 {
    let [a, b, c] = *facet;
    if is_edge(facet) { (b - a).cross(DVec3::Z) } else { (b - a).cross(c - a) / 2.0 }
}

pub fn centroid(facet: &Triangle) -> DVec3 {
    let [a, b, c] = *facet;
    if is_edge(facet) { a.midpoint(b) } else { (a + b + c) / 3.0 }
}

pub fn longest_side(&[a, b, c]: &Triangle) -> f64 {
    a.distance_squared(b).max(b.distance_squared(c)).max(c.distance_squared(a)).sqrt()
}

pub fn distance_squared(&[a, b, c]: &Triangle, point: DVec3) -> f64 {
    let (normal, edges) = ((b - a).cross(c - a), [[a, b], [b, c], [c, a]]);
    let mut nearest: Option<f64> = None;
    for [from, to] in edges {
        let (along, away) = (to - from, point - from);
        if along.cross(away).dot(normal) <= 0.0 {
            let share: f64 = away.dot(along) / along.length_squared().max(f64::MIN_POSITIVE);
            let to_edge: f64 = away.distance_squared(along * share.clamp(0.0, 1.0));
            nearest = Some(nearest.map_or(to_edge, |nearest| nearest.min(to_edge)));
        }
    }
    nearest.unwrap_or_else(|| (point - a).dot(normal).powi(2) / normal.length_squared())
}

/// The share of all directions in which a point sees it from behind (Van Oosterom and Strackee, 1983).
pub fn winding(facet: &Triangle, point: DVec3) -> f64 {
    let [a, b, c] = facet.map(|corner| corner - point);
    if is_edge(facet) {
        return a.cross(b).z.atan2(a.dot(b)) / TAU;
    }
    let [to_a, to_b, to_c] = [a, b, c].map(DVec3::length);
    a.dot(b.cross(c)).atan2(to_a * to_b * to_c + a.dot(b) * to_c + b.dot(c) * to_a + c.dot(a) * to_b) / TAU
}

/// 1 if a ray from `point` along x leaves by this triangle, −1 if it enters, and else 0. A ray through an edge meets
/// only one of the triangles there, as if it were a hair aside.
pub fn crossing(facet: &Triangle, point: DVec3) -> f64 {
    let [a, b, c] = facet.map(|corner| corner - point);
    let turns: [f64; 3] = [[a, b], [b, c], [c, a]].map(|[from, to]| {
        [from.cross(to).x, to.y - from.y, to.z - from.z].into_iter().find(|&turn| turn != 0.0).map_or(0.0, f64::signum)
    });
    if turns == [turns[0]; 3] && a.dot(area(facet)) * turns[0] > 0.0 { turns[0] } else { 0.0 }
}

/// Tiles it with pieces whose sides are about `length` at most.
pub fn pieces(facet: &Triangle, length: f64) -> Vec<Triangle> {
    let count = |distance: f64| (distance / length).ceil().max(1.0) as usize;
    let strips: usize = count(longest_side(facet));
    let share = |strip: usize| strip as f64 / strips as f64;
    if is_edge(facet) {
        let piece = |strip: usize| [strip, strip + 1, strip + 1].map(|end| facet[0].lerp(facet[1], share(end)));
        return (0..strips).map(piece).collect();
    }
    // The strips run beside the shortest side.
    let opposite = |corner: usize| facet[(corner + 1) % 3].distance(facet[(corner + 2) % 3]);
    let tip: usize = (0..3).min_by(|&a, &b| opposite(a).total_cmp(&opposite(b))).unwrap_or(0);
    let [a, b, c] = [0, 1, 2].map(|turn| facet[(tip + turn) % 3]);
    let mut all: Vec<Triangle> = Vec::new();
    for strip in 0..strips {
        let across: usize = count(opposite(tip) * share(strip + 1));
        let at = |strip: usize, step: usize| a.lerp(b.lerp(c, step as f64 / across as f64), share(strip));
        for step in 0..across {
            all.push([at(strip, step), at(strip + 1, step), at(strip + 1, step + 1)]);
            all.extend((strip > 0).then(|| [at(strip + 1, step + 1), at(strip, step + 1), at(strip, step)]));
        }
    }
    all.retain(|piece| !is_edge(piece));
    all
}

/// The edge along which a triangle crosses a plane of constant z, moved to z = 0.
pub fn cut(&[a, b, c]: &Triangle, z: f64) -> Option<Triangle> {
    let crossing = |is_rising: bool| {
        let crosses = |[from, to]: &[DVec3; 2]| (from.z > z) != is_rising && (to.z > z) == is_rising;
        let [from, to] = [[a, b], [b, c], [c, a]].into_iter().find(crosses)?;
        Some(from.lerp(to, (z - from.z) / (to.z - from.z)).with_z(0.0))
    };
    let (start, end) = (crossing(false)?, crossing(true)?);
    (start != end).then_some([start, end, end])
}
