//! A solid given by triangles, as CAD programs export them: overlapping, flipped, or with holes.

mod facet;
mod ground;
mod patches;
mod repair;
mod tree;

pub use facet::{Triangle, box_of};
use glam::DVec3;
pub use ground::fill_ground;
use rayon::prelude::*;

use self::patches::Patch;
use self::tree::{SLACK, Tree};
use crate::threads;

/// A gap that is thinner than this share of a cell is not there.
const FILM: f64 = 0.05;

/// The places at which a surface is tried.
const SAMPLES: usize = 2000;
const MOST_PIECES: f64 = 3e5;

/// For each triangle, as measured.
const LOADING_BYTES: usize = 250;

/// In 2D it is the edges of its cut at z = 0.
#[derive(Debug)]
pub struct Mesh {
    pub bounds: [DVec3; 2],
    /// Those that it had before its holes were closed.
    pub open_edges: usize,
    /// About the most that it took while it was made.
    pub loading_bytes: usize,
    whole: Tree,
    /// The facets that have fluid in front of them, if that is not all of them.
    skin: Option<Tree>,
    /// Whether `whole` has no rim.
    is_closed: bool,
    film: f64,
}

/// What one point has shown of its surroundings, which spares the next one most of its search.
#[derive(Clone, Copy, Debug, Default)]
pub struct Clearing {
    centre: DVec3,
    /// No surface is nearer than this.
    radius: f64,
    /// All that is nearer than this is on the same side.
    sure: f64,
    is_inside: bool,
}

/// The cut of a surface at z = 0. A solid that starts or ends there is cut just within it, and a flat one is its rim.
fn cut(patches: &[Patch], [low, high]: [DVec3; 2]) -> Vec<Triangle> {
    let hair: f64 = 1e-6 * low.distance(high);
    if low.z > hair || high.z < -hair {
        return Vec::new();
    }
    if high.z - low.z < 2.0 * hair {
        return repair::rim(patches).into_iter().map(|[from, to]| [from, to, to].map(|end| end.with_z(0.0))).collect();
    }
    let z: f64 = 0f64.max(low.z + hair).min(high.z - hair);
    patches.iter().flat_map(|patch| &patch.triangles).filter_map(|triangle| facet::cut(triangle, z)).collect()
}

impl Mesh {
    /// `cell` is the width of the narrowest cell of the grid.
    pub fn new(triangles: Vec<Triangle>, dimensions: usize, cell: f64) -> Self {
        let [low, high] = box_of(triangles.iter().flatten().copied());
        let loading_bytes: usize = triangles.len() * LOADING_BYTES;
        let mut patches: Vec<Patch> = patches::join(triangles, [low, high]);
        let is_drawing: bool = dimensions == 2 && high.z - low.z < 2e-6 * low.distance(high);
        let open_edges: usize = if is_drawing { 0 } else { repair::rim(&patches).len() };
        if open_edges > 0 {
            repair::close_holes(&mut patches, low.distance(high));
        }
        if is_drawing {
            repair::turn_upward(&mut patches);
        } else {
            repair::turn_outward(&mut patches, low.midpoint(high));
        }
        let is_closed: bool = repair::rim(&patches).is_empty();
        let facets: Vec<Triangle> = match dimensions {
            2 => cut(&patches, [low, high]),
            _ => patches.into_iter().flat_map(|patch| patch.triangles).filter(|facet| !facet::is_edge(facet)).collect(),
        };
        let is_cut: bool = dimensions == 2 && !facets.is_empty();
        let bounds: [DVec3; 2] =
            if is_cut { [low.with_z(low.z.min(0.0)), high.with_z(high.z.max(0.0))] } else { [low, high] };
        let mut mesh = Self {
            bounds,
            open_edges,
            loading_bytes,
            whole: Tree::new(facets),
            skin: None,
            is_closed,
            film: FILM * cell,
        };
        let is_buried = |&(place, normal): &(DVec3, DVec3)| !mesh.is_wetted(place, normal);
        if threads::shared(|| mesh.samples().into_par_iter().filter(is_buried).count()) > SAMPLES / 500 {
            mesh.skin = Some(Tree::new(mesh.find_skin(dimensions, cell)));
        }
        mesh
    }

    pub fn bytes(&self) -> usize {
        self.whole.bytes() + self.skin.as_ref().map_or(0, Tree::bytes)
    }

    pub fn is_empty(&self) -> bool {
        self.whole.facets.is_empty()
    }

    /// Places that are spread evenly over the surface, each with its normal.
    pub fn samples(&self) -> Vec<(DVec3, DVec3)> {
        let total: f64 = self.whole.facets.iter().map(|facet| facet::area(facet).length()).sum();
        let (mut samples, mut passed): (Vec<(DVec3, DVec3)>, f64) = (Vec::new(), 0.0);
        for facet @ &[a, b, c] in &self.whole.facets {
            let area: DVec3 = facet::area(facet);
            passed += area.length();
            while (samples.len() as f64 + 0.5) * total < passed * SAMPLES as f64 {
                // Roberts's sequence.
                let [out, across] = [0.754_877_666_246_693, 0.569_840_290_998_053]
                    .map(|step| (0.5 + step * samples.len() as f64).fract());
                let place: DVec3 = a.lerp(b.lerp(c, across), if facet::is_edge(facet) { out } else { out.sqrt() });
                samples.push((place, area.normalize()));
            }
        }
        samples
    }

    /// Whether a facet has fluid in front of it. It may have fluid behind it too, as a sheet has.
    fn is_wetted(&self, place: DVec3, normal: DVec3) -> bool {
        self.plain_winding(place + normal * self.film) <= 0.5
    }

    /// A facet within another shell would be taken for a wall, with fluid beside it.
    fn find_skin(&self, dimensions: usize, cell: f64) -> Vec<Triangle> {
        let facets: &[Triangle] = &self.whole.facets;
        let area: f64 = facets.iter().map(|facet| facet::area(facet).length()).sum();
        let long: f64 = facets.iter().map(facet::longest_side).filter(|&side| side > cell).sum();
        let length: f64 =
            (cell / 4.0).max((area / MOST_PIECES).powf(1.0 / (dimensions - 1) as f64)).max(long / MOST_PIECES);
        let bare = |facet: &Triangle| -> Vec<Triangle> {
            let Some(normal) = facet::area(facet).try_normalize() else { return Vec::new() };
            let mut pieces: Vec<Triangle> = facet::pieces(facet, length.max(if dimensions == 3 { cell } else { 0.0 }));
            let count: usize = pieces.len();
            pieces.retain(|piece| self.is_wetted(facet::centroid(piece), normal));
            if pieces.len() == count { vec![*facet] } else { pieces }
        };
        threads::shared(|| facets.par_iter().flat_map_iter(bare).collect())
    }

    fn plain_winding(&self, point: DVec3) -> f64 {
        // Grid points often lie exactly on facets.
        let shift: DVec3 = DVec3::new(2.0, 3.0, 5.0).powf(0.5) * 1e-10 * self.bounds[0].distance(self.bounds[1]);
        if self.is_closed { self.whole.closed_winding(point + shift) } else { self.whole.winding(point + shift) }.abs()
    }

    /// With the films between shells taken as what is beside them.
    fn winding(&self, point: DVec3) -> f64 {
        let in_film = |skin: &Tree| {
            let (facet, _) = self.whole.nearest(point, self.film, self.film)?;
            skin.nearest(point, 2.0 * self.film, self.film)
                .is_none()
                .then(|| facet::area(facet).normalize_or_zero() * 2.0 * self.film)
        };
        self.plain_winding(point + self.skin.as_ref().and_then(in_film).unwrap_or_default())
    }

    pub fn contains(&self, point: DVec3) -> bool {
        self.winding(point) > 0.5
    }

    /// Its size is `cap` at most, and exact up to a third of that. `known` is left by the point before, if that is near.
    pub fn signed_distance(&self, point: DVec3, cap: f64, known: &mut Clearing) -> f64 {
        let moved: f64 = point.distance(known.centre);
        let signed = |distance: f64, is_inside: bool| if is_inside { -distance } else { distance };
        if moved + cap <= known.radius && moved < known.sure {
            return signed(cap, known.is_inside);
        }
        let reach: f64 = if known.radius > cap * (0.99 - SLACK) { 4.0 * cap } else { cap };
        let distance: f64 =
            self.skin.as_ref().unwrap_or(&self.whole).nearest(point, reach, cap / 3.0).map_or(reach, |found| found.1);
        let radius: f64 = distance * (1.0 - SLACK);
        // Whether every way from the inside to the outside leads through a facet that was searched.
        let is_tight: bool = self.is_closed && self.skin.is_none();
        let (is_inside, sure) = if is_tight && known.sure > 0.0 && moved < known.sure + radius {
            (known.is_inside, radius)
        } else if moved < known.sure {
            (known.is_inside, known.sure - moved)
        } else {
            let winding: f64 = self.winding(point);
            let is_clear: bool = (winding - 0.5).abs() > 0.3;
            (
                winding > 0.5,
                if !is_clear {
                    0.0
                } else if is_tight {
                    radius
                } else {
                    radius / 2.0
                },
            )
        };
        *known = Clearing { centre: point, radius, sure, is_inside };
        signed(distance.min(cap), is_inside)
    }
}
