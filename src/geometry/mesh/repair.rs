//! Makes the patches of a mesh enclose what its maker meant: closes holes, and turns shells the right side out.

use std::collections::HashMap;

use glam::DVec3;

use super::facet::{self, Triangle, box_of};
use super::patches::{Patch, uncancelled};
use super::tree::Tree;

/// More open patches than this are the unjoined faces of solids.
const MOST_LONE_PATCHES: usize = 200;

/// Splits a rim into its connected parts.
pub fn loops(rim: &[[DVec3; 2]]) -> Vec<Vec<[DVec3; 2]>> {
    let key = |point: DVec3| point.to_array().map(f64::to_bits);
    let mut leaving: HashMap<[u64; 3], Vec<[DVec3; 2]>> = HashMap::new();
    for &edge in rim {
        leaving.entry(key(edge[0])).or_default().push(edge);
    }
    let follow = |&[start, _]: &[DVec3; 2]| {
        let (mut edges, mut next): (Vec<[DVec3; 2]>, usize) = (leaving.remove(&key(start))?, 0);
        while let Some(&[_, end]) = edges.get(next) {
            edges.extend(leaving.remove(&key(end)).unwrap_or_default());
            next += 1;
        }
        Some(edges)
    };
    rim.iter().filter_map(follow).collect()
}

/// Where the rims of two patches come near, the gap may be a seam, which the winding number bridges by itself.
pub fn close_holes(patches: &mut [Patch], size: f64) {
    let mut open: Vec<&mut Patch> = patches.iter_mut().filter(|patch| !patch.rim.is_empty()).collect();
    if open.len() > MOST_LONE_PATCHES {
        return;
    }
    let boxes: Vec<[DVec3; 2]> = open.iter().map(|patch| box_of(patch.rim.iter().map(|edge| edge[0]))).collect();
    for (patch, [low, high]) in open.iter_mut().zip(&boxes) {
        let is_near = |[other_low, other_high]: &&[DVec3; 2]| {
            (other_low - high).max(low - other_high).max_element() < 0.01 * size
        };
        if boxes.iter().filter(is_near).count() > 1 {
            continue;
        }
        for edges in loops(&std::mem::take(&mut patch.rim)) {
            let middle: DVec3 = edges.iter().map(|edge| edge[0]).sum::<DVec3>() / edges.len() as f64;
            patch.triangles.extend(edges.iter().map(|&[from, to]| [middle, to, from]));
        }
    }
}

/// A closed shell that faces inward is a cavity if the others hold all of it, and a mistake otherwise.
pub fn turn_outward(patches: &mut [Patch], centre: DVec3) {
    if patches.iter().map(|patch| patch.volume(centre)).sum::<f64>() < 0.0 {
        patches.iter_mut().for_each(Patch::flip);
    }
    let (inward, others): (Vec<&mut Patch>, Vec<&mut Patch>) =
        patches.iter_mut().partition(|patch| patch.rim.is_empty() && patch.volume(patch.triangles[0][0]) < 0.0);
    if inward.is_empty() {
        return;
    }
    let around = Tree::new(others.iter().flat_map(|patch| &patch.triangles).copied().collect());
    for patch in inward {
        let mut some = patch.triangles.iter().step_by(patch.triangles.len().div_ceil(200));
        let is_held = |triangle: &Triangle| {
            triangle.iter().all(|corner| around.winding(corner.lerp(facet::centroid(triangle), 0.01)) > 0.5)
        };
        if !some.all(is_held) {
            patch.flip();
        }
    }
}

/// Makes the rims of a flat drawing run anticlockwise.
pub fn turn_upward(patches: &mut [Patch]) {
    for patch in patches {
        if patch.triangles.iter().map(|triangle| facet::area(triangle).z).sum::<f64>() < 0.0 {
            patch.flip();
        }
    }
}

/// The edges at which the whole surface ends.
pub fn rim(patches: &[Patch]) -> Vec<[DVec3; 2]> {
    uncancelled(patches.iter().flat_map(|patch| &patch.rim).copied().collect())
}
