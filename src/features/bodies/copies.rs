//! `copies`: many bodies of one name.

use glam::DVec3;

use super::body::Body;
use crate::case::points::{Points, points_kind, read_points, spread_evenly};
use crate::case::{Kind, Node, Scope};
use crate::error::Result;
use crate::geometry::Clearing;
use crate::grid::Grid;

/// Of circles, spheres and fixed bodies; and of other moving ones, each of which is placed by a pass of its own.
const MOST: [usize; 2] = [10_000, 200];
/// The copies that fill a region keep this share of their radius apart.
const CLEARANCE: f64 = 0.02;
const TRIES_PER_COPY: usize = 30;

pub fn kind() -> Kind {
    points_kind([
        "A list of the places of the copies' middles.",
        "A CSV file of those places, as for particles.",
        "A box that the copies' middles are spread over, as two corners or as ranges by axis. `{}` is the whole grid.",
        "The number of copies in the `region`.",
    ])
}

/// The copies of a body. They keep clear of the `others`.
pub fn read(node: &Node, scope: &Scope, grid: &Grid, body: &Body, others: &[Body]) -> Result<Vec<Body>> {
    let Some([low, high]) = body.at_start.bounds.filter(|_| !body.shape.is_inverted) else {
        return Err(node.key_error("a body that has no end cannot have copies", "give it a shape that fits in the box"));
    };
    let ends: Vec<usize> = grid.directions().filter(|&axis| !body.at_start.spans(grid, axis)).collect();
    let across = |vector: DVec3| ends.iter().map(|&axis| DVec3::AXES[axis] * vector[axis]).sum::<DVec3>();
    let radius: f64 = body.shape.radius().unwrap_or(across(high - low).length() / 2.0);
    let gap = |a: DVec3, b: DVec3| {
        let along = |axis: usize| {
            let (offset, length) = ((a - b)[axis], grid.axes[axis].length());
            if grid.axes[axis].periodic { offset - (offset / length).round() * length } else { offset }
        };
        ends.iter().map(|&axis| along(axis).powi(2)).sum::<f64>().sqrt() - 2.0 * radius
    };
    let is_clear = |place: DVec3, margin: f64| {
        let is_in_box = |&axis: &usize| {
            let [start, end] = grid.axes[axis].range;
            grid.axes[axis].periodic || (start + radius + margin..=end - radius - margin).contains(&place[axis])
        };
        let misses = |Body { at_start, .. }: &Body| {
            let image: DVec3 = at_start.image(grid, place.to_array());
            at_start.signed_distance(image, grid.dimensions, 4.0 * radius, &mut Clearing::default()) >= radius + margin
        };
        ends.iter().all(is_in_box) && others.iter().all(misses)
    };
    let is_code: bool = body.motion.moves() && body.shape.radius().is_none();
    let places: Vec<DVec3> = match read_points(node, scope, grid, MOST[usize::from(is_code)])? {
        (source, Points::Listed(places)) => {
            let overlaps = |&(number, &place): &(usize, &DVec3)| {
                !is_clear(place, -1e-6 * radius)
                    || places[..number].iter().any(|&other| gap(place, other) < -1e-6 * radius)
            };
            if let Some((number, _)) = places.iter().enumerate().find(overlaps).filter(|_| body.moving_ball().is_some())
            {
                return Err(source
                    .error(format!("copy {} overlaps another body or a side", number + 1), "move it, or remove it"));
            }
            places
        }
        (source, Points::Region { corners, count }) => {
            let keep = |tried: &mut dyn Iterator<Item = DVec3>| {
                let mut kept: Vec<DVec3> = Vec::new();
                while let Some(place) = tried.next().filter(|_| kept.len() < count) {
                    if kept.iter().rev().all(|&other| gap(place, other) >= CLEARANCE * radius)
                        && is_clear(place, CLEARANCE * radius)
                    {
                        kept.push(place);
                    }
                }
                kept
            };
            let mut kept: Vec<DVec3> =
                keep(&mut spread_evenly(corners, grid.dimensions).take(1000 + TRIES_PER_COPY * count));
            if kept.len() < count {
                kept = keep(&mut in_rows(grid, corners, &ends, radius).take(1_000_000));
            }
            if kept.len() < count {
                return Err(source.error(
                    format!("this region holds {} copies, and not {count}", kept.len()),
                    "make it larger, or ask for fewer",
                ));
            }
            kept
        }
    };
    Ok(places
        .into_iter()
        .enumerate()
        .map(|(number, place)| body.copied(number, across(place - low.midpoint(high))))
        .collect())
}

/// The densest square lattice along some axes, which holds more than an even spread does.
fn in_rows(grid: &Grid, [low, high]: [DVec3; 2], axes: &[usize], radius: f64) -> impl Iterator<Item = DVec3> + use<> {
    let reach: f64 = radius * (1.0 + 1.01 * CLEARANCE);
    let [xs, ys, zs]: [Vec<f64>; 3] = [0, 1, 2].map(|axis| {
        if !axes.contains(&axis) {
            return vec![low[axis].midpoint(high[axis])];
        }
        let [start, end] = grid.axes[axis].range;
        let first: f64 = low[axis].max(start + reach);
        (0..10_000)
            .map(|index| first + 2.0 * reach * f64::from(index))
            .take_while(|&place| place <= high[axis].min(end - reach))
            .collect()
    });
    (0..xs.len() * ys.len() * zs.len())
        .map(move |n| DVec3::new(xs[n % xs.len()], ys[n / xs.len() % ys.len()], zs[n / (xs.len() * ys.len())]))
}
