//! A solid given by triangles.

use std::collections::HashMap;

use glam::{DVec2, DVec3};

use crate::grid::other_axes;

pub type Triangle = [DVec3; 3];

#[derive(Debug)]
pub struct Mesh {
    pub triangles: Vec<Triangle>,
    pub bounds: [DVec3; 2],
    /// Edges that an odd number of triangles share.
    pub open_edges: usize,
    /// Whether neighbouring triangles turn the same way, so that overlapping shells can be told from hollow ones.
    is_oriented: bool,
    /// By axis: the triangles whose shadow along it may cover each square of a lattice.
    buckets: [Vec<Vec<u32>>; 3],
    side: usize,
}

fn shadow(point: DVec3, axis: usize) -> DVec2 {
    DVec2::from_array(other_axes(axis).map(|other| point[other]))
}

fn box_of(points: impl Iterator<Item = DVec3>) -> [DVec3; 2] {
    points.fold([DVec3::INFINITY, DVec3::NEG_INFINITY], |[low, high], point| [low.min(point), high.max(point)])
}

impl Mesh {
    pub fn new(triangles: Vec<Triangle>) -> Self {
        let bounds: [DVec3; 2] = box_of(triangles.iter().flatten().copied());
        // Each edge counts +1 one way and −1 the other. Text files round a shared corner alike.
        let corner = |point: DVec3| {
            ((point - bounds[0]) * 1e7 / bounds[0].distance(bounds[1])).round().to_array().map(|x| x as u32)
        };
        let mut edges: HashMap<[[u32; 3]; 2], i32> = HashMap::new();
        for [from, to] in triangles.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]).map(|edge| edge.map(corner))
        {
            *edges.entry([from.min(to), from.max(to)]).or_default() += from.cmp(&to) as i32;
        }
        let side: usize = (triangles.len() as f64).sqrt().clamp(1.0, 128.0) as usize;
        let mut mesh = Self {
            open_edges: edges.values().filter(|&&count| count % 2 != 0).count(),
            is_oriented: edges.values().all(|&count| count == 0),
            buckets: [(); 3].map(|()| vec![Vec::new(); side * side]),
            triangles,
            bounds,
            side,
        };
        for (index, axis) in (0..mesh.triangles.len()).flat_map(|index| [0, 1, 2].map(|axis| (index, axis))) {
            for bucket in mesh.covered(axis, box_of(mesh.triangles[index].into_iter())) {
                mesh.buckets[axis][bucket].push(index as u32);
            }
        }
        mesh
    }

    /// The buckets under a box.
    fn covered(&self, axis: usize, corners: [DVec3; 2]) -> impl Iterator<Item = usize> + use<> {
        let side: usize = self.side;
        let [low, high] = corners.map(|corner| {
            let share: DVec2 = shadow((corner - self.bounds[0]) / (self.bounds[1] - self.bounds[0]), axis);
            share.to_array().map(|share| ((share * side as f64) as usize).min(side - 1))
        });
        (low[1]..=high[1]).flat_map(move |row| (low[0]..=high[0]).map(move |column| row * side + column))
    }

    fn near(&self, axis: usize, corners: [DVec3; 2]) -> impl Iterator<Item = Triangle> {
        self.covered(axis, corners)
            .flat_map(move |bucket| &self.buckets[axis][bucket])
            .map(|&index| self.triangles[index as usize])
    }

    /// How often the surface winds around a point, by a ray along `axis`.
    fn winding(&self, point: DVec3, axis: usize) -> i32 {
        let crossing = |triangle: Triangle| {
            let [a, b, c] = triangle.map(|corner| shadow(corner - point, axis));
            let areas = DVec3::new(b.perp_dot(c), c.perp_dot(a), a.perp_dot(b));
            let turn: i32 = i32::from(areas.min_element() > 0.0) - i32::from(areas.max_element() < 0.0);
            let ahead: f64 = areas.dot(DVec3::from_array(triangle.map(|corner| corner[axis] - point[axis])));
            if ahead * f64::from(turn) > 0.0 { turn } else { 0 }
        };
        self.near(axis, [point; 2]).map(crossing).sum()
    }

    /// By the vote of three rays, which a small hole cannot turn.
    pub fn contains(&self, point: DVec3) -> bool {
        // Grid points often line up with edges, which a ray must miss.
        let point: DVec3 =
            point + DVec3::new(2.0, 3.0, 5.0).powf(0.5) * 1e-10 * self.bounds[0].distance(self.bounds[1]);
        let is_inside = |&axis: &usize| self.winding(point, axis) % if self.is_oriented { i32::MAX } else { 2 } != 0;
        (0..3).filter(is_inside).count() >= 2
    }

    /// To the nearest triangle, or `cap` if that is less. In two `dimensions` it is taken within the plane z = 0.
    pub fn distance(&self, point: DVec3, cap: f64, dimensions: usize) -> f64 {
        let reach: DVec3 = DVec3::new(cap, cap, if dimensions == 2 { 0.0 } else { cap });
        self.near(0, [point - reach, point + reach]).fold(cap, |nearest: f64, triangle| {
            let [low, high] = box_of(triangle.into_iter());
            if point.clamp(low, high).distance_squared(point) < nearest * nearest {
                nearest.min(if dimensions == 2 {
                    distance_in_plane(triangle, point)
                } else {
                    distance(triangle, point)
                })
            } else {
                nearest
            }
        })
    }
}

fn distance([a, b, c]: Triangle, point: DVec3) -> f64 {
    let (normal, edges) = ((b - a).cross(c - a), [[a, b], [b, c], [c, a]]);
    if edges.iter().all(|&[from, to]| (to - from).cross(point - from).dot(normal) > 0.0) {
        return (point - a).dot(normal).abs() / normal.length();
    }
    edges.map(|edge| to_edge(edge, point)).into_iter().fold(f64::INFINITY, f64::min)
}

fn to_edge([from, to]: [DVec3; 2], point: DVec3) -> f64 {
    let share: f64 = (point - from).dot(to - from) / from.distance_squared(to).max(f64::MIN_POSITIVE);
    point.distance(from.lerp(to, share.clamp(0.0, 1.0)))
}

fn distance_in_plane(triangle: Triangle, point: DVec3) -> f64 {
    cut_at_zero(triangle).map_or(f64::INFINITY, |edge| to_edge(edge, point))
}

/// Where a triangle crosses the plane z = 0.
pub fn cut_at_zero([a, b, c]: Triangle) -> Option<[DVec3; 2]> {
    let crossing = [[a, b], [b, c], [c, a]].into_iter().filter(|[from, to]| (from.z > 0.0) != (to.z > 0.0));
    let mut ends = crossing.map(|[from, to]| from.lerp(to, from.z / (from.z - to.z)));
    Some([ends.next()?, ends.next()?])
}
