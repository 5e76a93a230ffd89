//! The signed distance to a shape, which is negative inside it.

use glam::DVec3;

use super::thinness::tight_thickness;
use super::{Clearing, Shape, Solid};
use crate::formula::{Formula, Function, Tape, Variable};

/// The steps in which an axis is searched for a surface, and the halvings of the one that holds it.
const STRIDES: usize = 8;
const HALVINGS: usize = 20;
/// A thin part is made so many times as thick as it must be.
const THICKENING: f64 = 1.05;

impl Shape {
    /// At a point that is the nearest of its periodic images. Its size is `cap` at most. Points along a line share one `known`.
    pub fn signed_distance(&self, point: DVec3, dimensions: usize, cap: f64, known: &mut Clearing) -> f64 {
        let own: DVec3 = self.own(point);
        let distance: f64 = match &self.solid {
            _ if !self.is_within(point, cap) => cap,
            Solid::Distance(tape) if self.is_measured => tape.at(own.to_array(), 0.0)[0].abs(),
            Solid::Distance(tape) => distance_to_zero(tape, own, dimensions, cap),
            Solid::Mesh(mesh) => {
                return mesh.signed_distance(own, cap, known) * if self.is_inverted { -1.0 } else { 1.0 };
            }
            Solid::Polygon(polygon) => polygon.distance(own.truncate()),
        };
        distance.min(cap) * if self.holds(point) { -1.0 } else { 1.0 }
    }

    /// The same, with any thin part grown until it is tight among cells of these sides. One that `may_turn` is so at any angle.
    pub fn tight_distance(&self, point: DVec3, (cell, may_turn): (DVec3, bool), cap: f64, known: &mut Clearing) -> f64 {
        let dimensions: usize = if cell.z > 0.0 { 3 } else { 2 };
        let distance: f64 = self.signed_distance(point, dimensions, cap, known);
        if self.thin_place.is_none() || self.radius().is_some() || distance.abs() >= cap {
            return distance;
        }
        let (at, axes) = (
            |point: DVec3| self.signed_distance(point, dimensions, 2.0 * cap, &mut Clearing::default()),
            &DVec3::AXES[..dimensions],
        );
        // The normal is not known in the middle of a thin part, but it is a little way outside.
        let around =
            axes.iter().flat_map(|&axis| [point + axis * cell, point - axis * cell]).map(|near| (near, at(near)));
        let (outside, height) = match distance < 0.1 * cell.max_element() {
            true => around.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((point, distance)),
            false => (point, distance),
        };
        let nudge: f64 = 0.01 * cell.max_element();
        let slope: DVec3 =
            axes.iter().map(|&axis| axis * (at(outside + axis * nudge) - at(outside - axis * nudge))).sum();
        let normal: DVec3 = slope.normalize_or_zero();
        let wanted: f64 = THICKENING * tight_thickness(cell, Some(normal).filter(|_| !may_turn));
        // So deep under the surface, a thin part has ended by what it lacks.
        distance - at(outside - normal * (height + wanted)).clamp(0.0, wanted) / 2.0
    }

    /// The same near the surface, as a formula, if the shape is one and has not been moved.
    pub fn distance_formula(&self, dimensions: usize) -> Option<Formula> {
        let (Solid::Distance(tape), None) = (&self.solid, self.to_own) else { return None };
        let given: Formula = tape.substituted(|&leaf| Formula::leaf(leaf)).remove(0);
        let signed: Formula = if self.is_inverted { -given } else { given };
        if self.is_measured {
            return Some(signed);
        }
        let squares = (0..dimensions).map(|axis| signed.derivative(Variable::Position(axis)).squared());
        let slope: Formula = squares.sum::<Formula>().apply(Function::Sqrt);
        // Where there is no slope, as in the middle of a circle, the surface is far away.
        Some(slope.is_positive().choose(&signed / &slope, signed.is_positive().choose(1e30, -1e30)))
    }
}

/// To where a formula changes its sign: by Newton's steps, or by a search where it jumps or is flat.
fn distance_to_zero(tape: &Tape<Variable>, start: DVec3, dimensions: usize, cap: f64) -> f64 {
    let value = |point: DVec3| tape.at(point.to_array(), 0.0)[0];
    let axes: &[DVec3] = &DVec3::AXES[..dimensions];
    let mut point: DVec3 = start;
    for _ in 0..5 {
        let here: f64 = value(point);
        let slope: DVec3 =
            axes.iter().map(|&axis| axis * (value(point + axis * 1e-5 * cap) - here) / (1e-5 * cap)).sum();
        let step: DVec3 = slope * here / slope.length_squared();
        point -= step;
        if !point.is_finite() || point.distance(start) > 2.0 * cap {
            break;
        }
        if step.length() < 1e-4 * cap && here.abs() <= slope.length() * 1e-4 * cap {
            return point.distance(start);
        }
    }
    let is_inside: bool = value(start) < 0.0;
    let crossing = |way: DVec3| {
        let has_crossed = |length: f64| (value(start + way * length) < 0.0) != is_inside;
        let stride: f64 = cap / STRIDES as f64;
        let beyond: f64 = (1..=STRIDES).map(|count| count as f64 * stride).find(|&length| has_crossed(length))?;
        let halve = |[near, far]: [f64; 2], _| {
            let middle: f64 = (near + far) / 2.0;
            if has_crossed(middle) { [near, middle] } else { [middle, far] }
        };
        Some((0..HALVINGS).fold([beyond - stride, beyond], halve)[1])
    };
    // A plane that cuts the axes at these distances.
    let nearest = |axis: &DVec3| [*axis, -*axis].into_iter().filter_map(crossing).reduce(f64::min);
    axes.iter().filter_map(nearest).map(|length| length.powi(-2)).sum::<f64>().powf(-0.5)
}
