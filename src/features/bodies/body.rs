//! A body, as its case gives it.

use glam::{DAffine3, DVec3};

use super::motion::Motion;
use super::reference::Reference;
use super::sides::Cover;
use super::surface::Surface;
use crate::case::Projection;
use crate::geometry::{Shape, Tips};
use crate::grid::Grid;

/// In cells. At this width the torque on a round body hardly depends on where it is in its cell.
pub const BLUR: f64 = 1.2;

/// A named body, or one of its copies.
#[derive(Clone, Debug)]
pub struct Body {
    pub name: String,
    /// Of its name among the case's, and so of what it holds the flow at in [`crate::case::Case::immersed`].
    pub group: usize,
    /// Its number among the copies of its name, if that has any.
    pub copy: Option<usize>,
    /// Where it is defined, before any offset, displacement or angle.
    pub shape: Shape,
    /// Where it is at t = 0.
    pub at_start: Shape,
    /// In the place of its shape: what it turns about, and what the torque is about. It moves with the body.
    pub pivot: DVec3,
    /// By which a copy lies away from its shape.
    pub offset: DVec3,
    pub motion: Motion,
    /// The cells by which its surface is spread to each side. A sharp one that sweeps over the grid would close each face
    /// at once, and each closing would be a spike in the force.
    pub blur: f64,
    pub surface: Surface,
    pub reference: Option<Reference>,
}

/// Whether turning leaves a shape where it is.
pub fn is_centred_ball(grid: &Grid, shape: &Shape, pivot: DVec3) -> bool {
    shape.radius().is_some() && pivot == shape.middle(grid)
}

/// The most [`Body::blur`] that leaves a body tight, if it needs any.
pub fn blur(grid: &Grid, shape: &Shape, motion: &Motion, pivot: DVec3) -> f64 {
    let turns: bool = (3..6).any(|freedom| motion.changes(freedom)) && !is_centred_ball(grid, shape, pivot);
    // A container's wall may be thin where it comes near the sides.
    let sweeps: bool = !shape.is_inverted && (turns || (0..3).any(|axis| motion.changes(axis)));
    // A wide blur would blunt a sharp tip, such as a rotor's.
    [(BLUR, Tips::Count), (BLUR / 2.0, Tips::Pass)]
        .into_iter()
        .find(|&(blur, tips)| sweeps && shape.thinner_than(grid, 1.0 + 2.0 * blur, turns, tips).is_none())
        .map_or(0.0, |(blur, _)| blur)
}

impl Body {
    pub fn copied(&self, number: usize, offset: DVec3) -> Self {
        let at_start: Shape = self.shape.moved(DAffine3::from_translation(offset) * self.motion.at_start(self.pivot));
        Self { copy: Some(number), offset, at_start, ..self.clone() }
    }

    /// Whether it is the first or the only one of its name.
    pub fn is_first(&self) -> bool {
        self.copy.is_none_or(|number| number == 0)
    }

    /// The radius, if it is a circle or a sphere that moves.
    pub fn moving_ball(&self) -> Option<f64> {
        self.shape.radius().filter(|_| self.motion.moves())
    }

    /// What the names of its registers in a checkpoint start with.
    pub fn stem(&self) -> String {
        format!("body.{}{}", self.name, self.copy.map_or(String::new(), |number| format!(".{number}")))
    }
}

#[derive(Clone, Debug)]
pub struct BodySettings {
    /// The copies of a name follow each other.
    pub bodies: Vec<Body>,
    pub(super) covers: Vec<Cover>,
    /// The one that the method has without bodies.
    pub(super) projection: Projection,
}

impl BodySettings {
    /// The first body of each name.
    pub fn named(&self) -> impl Iterator<Item = &Body> + Clone {
        self.bodies.iter().filter(|body| body.is_first())
    }
}
