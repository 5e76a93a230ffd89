//! A tree of boxes over facets, for the nearest one to a point and for their winding number there.

use std::f64::consts::TAU;

use glam::{DVec3, Vec3, Vec3A};
use obvhs::aabb::Aabb;
use obvhs::bvh2::leaf_collapser::collapse;
use obvhs::bvh2::node::Bvh2Node;
use obvhs::ploc::{PlocBuilder, PlocSearchDistance, SortPrecision};

use super::facet::{self, Triangle, box_of};

/// From so many of its radii away, a node counts as a dipole (Barill et al., 2018).
const FAR: f32 = 2.0;

/// Boxes around many long, narrow facets overlap, so those are cut to this share of the whole.
const SLIVER_LENGTH: f64 = 1.0 / 16.0;
const SLIVER_SLENDERNESS: f64 = 40.0;
const MOST_PIECES: f64 = 3e5;

/// Where a distance need not be exact, it may be too long by this share.
pub const SLACK: f64 = 0.1;

/// What the facets of a node look like from afar.
#[derive(Clone, Copy, Debug, Default)]
struct Dipole {
    centre: Vec3,
    radius: f32,
    area: Vec3,
    weight: f32,
}

impl Dipole {
    fn joined(parts: &[Self]) -> Self {
        let weight: f32 = parts.iter().map(|part| part.weight).sum();
        let centre: Vec3 = parts.iter().map(|part| part.centre * (part.weight / weight)).sum();
        let radius: f32 = parts.iter().map(|part| part.centre.distance(centre) + part.radius).fold(0.0, f32::max);
        Self { centre, radius, area: parts.iter().map(|part| part.area).sum(), weight }
    }
}

/// Its nodes and dipoles are in f32, so their lengths count from its centre, in its size.
#[derive(Debug, Default)]
pub struct Tree {
    /// In the order of the leaves.
    pub facets: Vec<Triangle>,
    nodes: Vec<Bvh2Node>,
    dipoles: Vec<Dipole>,
    centre: DVec3,
    size: f64,
}

fn without_slivers(facets: Vec<Triangle>, size: f64) -> Vec<Triangle> {
    let is_sliver = |facet: &Triangle| {
        let length: f64 = facet::longest_side(facet);
        length > SLIVER_LENGTH * size
            && !facet::is_edge(facet)
            && length * length > SLIVER_SLENDERNESS * facet::area(facet).length()
    };
    let mut kept: Vec<Triangle> = facets;
    let slivers: Vec<Triangle> = kept.extract_if(.., |facet| is_sliver(facet)).collect();
    let length: f64 = (SLIVER_LENGTH * size).max(slivers.iter().map(facet::longest_side).sum::<f64>() / MOST_PIECES);
    kept.extend(slivers.iter().flat_map(|sliver| facet::pieces(sliver, length)));
    kept
}

impl Tree {
    pub fn new(facets: Vec<Triangle>) -> Self {
        if facets.is_empty() {
            return Self::default();
        }
        let [low, high] = box_of(facets.iter().flatten().copied());
        let mut tree = Self { centre: low.midpoint(high), size: low.distance(high), ..Self::default() };
        let facets: Vec<Triangle> = without_slivers(facets, tree.size);
        let around = |facet: &Triangle| {
            let [low, high] = box_of(*facet).map(|corner| tree.local(corner));
            Aabb::new(low - f32::EPSILON, high + f32::EPSILON)
        };
        let boxes: Vec<Aabb> = facets.iter().map(around).collect();
        let numbers: Vec<u32> = (0..facets.len() as u32).collect();
        let mut built = PlocBuilder::new().build(PlocSearchDistance::Low, &boxes, numbers, SortPrecision::U64, 0);
        drop(boxes);
        collapse(&mut built, 4, 3.0);
        tree.facets = built.primitive_indices.iter().map(|&number| facets[number as usize]).collect();
        tree.nodes = built.nodes;
        tree.dipoles = tree.find_dipoles();
        tree
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.facets[..]) + size_of_val(&self.nodes[..]) + size_of_val(&self.dipoles[..])
    }

    fn local(&self, point: DVec3) -> Vec3A {
        ((point - self.centre) / self.size).as_vec3a()
    }

    fn facets_of(&self, leaf: &Bvh2Node) -> &[Triangle] {
        &self.facets[leaf.first_index as usize..][..leaf.prim_count as usize]
    }

    fn is_flat(&self) -> bool {
        facet::is_edge(&self.facets[0])
    }

    fn find_dipoles(&self) -> Vec<Dipole> {
        let unit: f64 = self.size.powi(if self.is_flat() { 1 } else { 2 });
        let of_facet = |facet: &Triangle| {
            let (centre, area) = (facet::centroid(facet), (facet::area(facet) / unit).as_vec3());
            let radius: f64 = facet.iter().map(|corner| corner.distance(centre)).fold(0.0, f64::max) / self.size;
            Dipole { centre: self.local(centre).into(), radius: radius as f32, area, weight: area.length().max(1e-20) }
        };
        let (mut from_the_root, mut next): (Vec<u32>, usize) = (vec![0], 0);
        while let Some(node) = from_the_root.get(next).map(|&index| self.nodes[index as usize]) {
            from_the_root.extend(if node.is_leaf() { 0..0 } else { node.first_index..node.first_index + 2 });
            next += 1;
        }
        let mut dipoles: Vec<Dipole> = vec![Dipole::default(); self.nodes.len()];
        for index in from_the_root.into_iter().rev().map(|index| index as usize) {
            let node: &Bvh2Node = &self.nodes[index];
            let joined: Dipole = match node.is_leaf() {
                true => Dipole::joined(&self.facets_of(node).iter().map(of_facet).collect::<Vec<Dipole>>()),
                false => Dipole::joined(&dipoles[node.first_index as usize..][..2]),
            };
            let to_corner: f32 = (node.max - joined.centre).max(joined.centre - node.min).length();
            dipoles[index] = Dipole { radius: joined.radius.min(to_corner), ..joined };
        }
        dipoles
    }

    /// The generalised winding number (Jacobson, Kavan and Sorkine-Hornung, 2013), to about 0.1.
    pub fn winding(&self, point: DVec3) -> f64 {
        if self.facets.is_empty() {
            return 0.0;
        }
        let (local, is_flat): (Vec3, bool) = (self.local(point).into(), self.is_flat());
        let (mut sum, mut waiting): (f64, Vec<u32>) = (0.0, Vec::with_capacity(64));
        waiting.push(0);
        while let Some(index) = waiting.pop() {
            let (node, dipole) = (&self.nodes[index as usize], &self.dipoles[index as usize]);
            let (way, distance) = (dipole.centre - local, dipole.centre.distance(local));
            if distance > FAR * dipole.radius + 1e-6 {
                let spread: f32 = if is_flat { distance * distance } else { 2.0 * distance.powi(3) };
                sum += f64::from(dipole.area.dot(way) / spread) / TAU;
            } else if node.is_leaf() {
                sum += self.facets_of(node).iter().map(|facet| facet::winding(facet, point)).sum::<f64>();
            } else {
                waiting.extend([node.first_index, node.first_index + 1]);
            }
        }
        sum
    }

    /// The same for a surface without a rim, from the facets that a ray along x meets. That is exact, and far cheaper.
    pub fn closed_winding(&self, point: DVec3) -> f64 {
        if self.facets.is_empty() || self.is_flat() {
            return self.winding(point);
        }
        let local: Vec3 = self.local(point).into();
        let (mut sum, mut waiting): (f64, Vec<u32>) = (0.0, Vec::with_capacity(64));
        waiting.push(0);
        while let Some(node) = waiting.pop().map(|index| &self.nodes[index as usize]) {
            if local.cmpgt(node.max).any() || local.y < node.min.y || local.z < node.min.z {
                continue;
            }
            if node.is_leaf() {
                sum += self.facets_of(node).iter().map(|facet| facet::crossing(facet, point)).sum::<f64>();
            } else {
                waiting.extend([node.first_index, node.first_index + 1]);
            }
        }
        sum
    }

    /// The nearest facet within `cap`, and the distance to it. Beyond `exact`, small facets are judged with [`SLACK`].
    pub fn nearest(&self, point: DVec3, cap: f64, exact: f64) -> Option<(&Triangle, f64)> {
        let local: Vec3A = self.local(point);
        let gap = |node: &Bvh2Node| local.clamp(node.aabb().min, node.aabb().max).distance(local) - f32::EPSILON;
        if gap(self.nodes.first()?) >= (cap / self.size) as f32 {
            return None;
        }
        let (mut found, mut least): (Option<&Triangle>, f64) = (None, cap * cap);
        let (mut best, exact): (f32, f32) = ((cap / self.size) as f32, (exact / self.size) as f32);
        let mut waiting: Vec<(u32, f32)> = Vec::with_capacity(64);
        waiting.push((0, 0.0));
        while let Some((index, to_node)) = waiting.pop() {
            let node: &Bvh2Node = &self.nodes[index as usize];
            let is_hardly_nearer =
                || to_node > best - SLACK as f32 * (best - exact) && (node.max - node.min).max_element() < exact;
            if to_node >= best || (found.is_some() && is_hardly_nearer()) {
                continue;
            }
            if !node.is_leaf() {
                let [first, second] =
                    [node.first_index, node.first_index + 1].map(|child| (child, gap(&self.nodes[child as usize])));
                waiting.extend(if first.1 < second.1 { [second, first] } else { [first, second] });
                continue;
            }
            for facet in self.facets_of(node) {
                let squared: f64 = facet::distance_squared(facet, point);
                if squared < least {
                    (found, least) = (Some(facet), squared);
                }
            }
            best = (least.sqrt() / self.size) as f32;
        }
        Some((found?, least.sqrt()))
    }
}
