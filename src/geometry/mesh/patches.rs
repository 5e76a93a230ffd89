//! Joins loose triangles into patches, in each of which they all face the same way.

use glam::{DVec3, UVec3};
use rayon::prelude::*;

use super::facet::{self, Triangle};
use crate::threads;

/// Corners that round alike to this share of the mesh's size are one.
const WELD: f64 = 1e-7;

/// The numbers of its corners.
type Face = [u32; 3];

const NONE: u32 = u32::MAX;

/// Triangles that are joined by edges which no third one shares.
#[derive(Debug, Default)]
pub struct Patch {
    pub triangles: Vec<Triangle>,
    /// The edges at which it ends, in the direction of their triangles.
    pub rim: Vec<[DVec3; 2]>,
}

impl Patch {
    pub fn flip(&mut self) {
        self.triangles.iter_mut().for_each(|triangle| triangle.swap(1, 2));
        self.rim.iter_mut().for_each(|edge| edge.swap(0, 1));
    }

    /// Of the cone from a point to it.
    pub fn volume(&self, apex: DVec3) -> f64 {
        self.triangles.iter().map(|triangle| facet::area(triangle).dot(triangle[0] - apex)).sum::<f64>() / 3.0
    }
}

/// The distinct corners, and the faces that have three of them.
fn weld(triangles: Vec<Triangle>, [low, high]: [DVec3; 2]) -> (Vec<DVec3>, Vec<Face>) {
    let (corners, step): (&[DVec3], f64) = (triangles.as_flattened(), WELD * low.distance(high));
    let rounded = |corner: &DVec3| UVec3::to_array(&((corner - low) / step + 0.5).as_uvec3());
    let mut sorted: Vec<([u32; 3], u32)> = corners.iter().map(rounded).zip(0..).collect();
    threads::shared(|| sorted.par_sort_unstable());
    let (mut points, mut faces): (Vec<DVec3>, Vec<Face>) = (Vec::new(), vec![[0; 3]; triangles.len()]);
    for same in sorted.chunk_by(|a, b| a.0 == b.0) {
        for &(_, corner) in same {
            faces.as_flattened_mut()[corner as usize] = points.len() as u32;
        }
        points.push(corners[same[0].1 as usize]);
    }
    faces.retain(|&[a, b, c]| a != b && b != c && c != a);
    (points, faces)
}

/// Two faces back to back are where two solids touch, and both go. But some programs write every face so.
fn without_doubles(mut faces: Vec<Face>) -> Vec<Face> {
    let corners = |&[a, b, c]: &Face| [a.min(b).min(c), a.max(b).max(c), a ^ b ^ c];
    let turn = |&[a, b, c]: &Face| (a < b) ^ (b < c) ^ (c < a);
    threads::shared(|| faces.par_sort_unstable_by_key(|face| (corners(face), *face)));
    let groups = || faces.chunk_by(|a, b| corners(a) == corners(b));
    let cancels = |group: &[Face]| 2 * group.iter().filter(|face| turn(face)).count() == group.len();
    let is_two_sided: bool = 10 * groups().filter(|group| cancels(group)).count() > 9 * groups().count();
    groups().filter(|group| is_two_sided || !cancels(group)).map(|group| group[0]).collect()
}

/// Side 3n + k runs from corner k of face n to the next corner.
fn ends(faces: &[Face], side: u32) -> [u32; 2] {
    let (face, corner) = (faces[side as usize / 3], side as usize % 3);
    [face[corner], face[(corner + 1) % 3]]
}

/// By side: the only other one on its edge, or [`NONE`].
fn neighbours(faces: &[Face]) -> Vec<u32> {
    let edge = |side: u32| {
        let [from, to] = ends(faces, side);
        ([from.min(to), from.max(to)], side)
    };
    let mut sorted: Vec<([u32; 2], u32)> = (0..3 * faces.len() as u32).map(edge).collect();
    threads::shared(|| sorted.par_sort_unstable());
    let mut across: Vec<u32> = vec![NONE; sorted.len()];
    for shared in sorted.chunk_by(|a, b| a.0 == b.0) {
        if let [(_, one), (_, other)] = *shared {
            (across[one as usize], across[other as usize]) = (other, one);
        }
    }
    across
}

/// What is left of some edges when those that run opposite ways have cancelled.
pub fn uncancelled(mut edges: Vec<[DVec3; 2]>) -> Vec<[DVec3; 2]> {
    let bits = |edge: &[DVec3; 2]| edge.map(|end| end.to_array().map(f64::to_bits));
    let line = |edge: &[DVec3; 2]| {
        let [from, to] = bits(edge);
        [from.min(to), from.max(to)]
    };
    edges.sort_unstable_by_key(|edge| (line(edge), bits(edge)));
    let surplus = |same: &[[DVec3; 2]]| {
        let forward: usize = same.iter().filter(|&edge| bits(edge) == line(edge)).count();
        let (one, count) = (
            if 2 * forward > same.len() { same[0] } else { same[same.len() - 1] },
            forward.abs_diff(same.len() - forward),
        );
        std::iter::repeat_n(one, count)
    };
    edges.chunk_by(|a, b| line(a) == line(b)).flat_map(surplus).collect()
}

/// Each patch faces the way that most of its area did.
pub fn join(triangles: Vec<Triangle>, bounds: [DVec3; 2]) -> Vec<Patch> {
    let (points, faces) = weld(triangles, bounds);
    let faces: Vec<Face> = without_doubles(faces);
    let across: Vec<u32> = neighbours(&faces);
    let mut is_flipped: Vec<Option<bool>> = vec![None; faces.len()];
    let mut patches: Vec<Patch> = Vec::new();
    for first in 0..faces.len() {
        if is_flipped[first].is_some() {
            continue;
        }
        is_flipped[first] = Some(false);
        let (mut patch, mut waiting, mut vote): (Patch, Vec<(usize, bool)>, f64) =
            (Patch::default(), vec![(first, false)], 0.0);
        while let Some((face, flips)) = waiting.pop() {
            let [a, b, c] = faces[face].map(|corner| points[corner as usize]);
            patch.triangles.push(if flips { [a, c, b] } else { [a, b, c] });
            vote += facet::area(&[a, b, c]).length() * if flips { -1.0 } else { 1.0 };
            for side in (3 * face..3 * face + 3).map(|side| side as u32) {
                let (other, [from, to]) = (across[side as usize], ends(&faces, side));
                // Neighbours that face alike run along their edge in opposite ways.
                let wanted: Option<bool> = (other != NONE).then(|| flips ^ (ends(&faces, other)[0] == from));
                match wanted.map(|wanted| (wanted, &mut is_flipped[other as usize / 3])) {
                    Some((wanted, known @ None)) => waiting.push((other as usize / 3, *known.insert(wanted))),
                    Some((wanted, Some(known))) if wanted == *known => {}
                    _ => patch.rim.push(if flips { [to, from] } else { [from, to] }.map(|end| points[end as usize])),
                }
            }
        }
        patch.rim = uncancelled(patch.rim);
        if vote < 0.0 {
            patch.flip();
        }
        patches.push(patch);
    }
    patches
}
