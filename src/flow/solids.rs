//! What a step needs of the solids that are immersed in its grid.
//!
//! With solids, a stored velocity is the mean over its face, with the solid's own velocity on the part that is
//! covered. The plain divergence of such means is exact, so the pressure equation stays that of the empty box.

use super::{Flow, Substep};
use crate::compute::{Field, Program, Value};
use crate::formula::Variable;

/// A cut cell holds at least this share of the scalar that its openings stand for. Diffusion is faster there by its inverse.
pub const LEAST_CAPACITY: f64 = 0.75;

/// A variable that a stage has advanced as if there were no solids.
#[derive(Clone, Copy)]
pub struct Advance {
    pub variable: Variable,
    pub old: Field,
    pub new: Field,
    /// Whether `new` holds only the change.
    pub is_change: bool,
    /// Whether diffusion is implicit, so that its factors are yet to be solved for.
    pub is_implicit: bool,
}

impl Advance {
    /// The fields that hold the variable itself.
    pub fn whole_values(self) -> impl Iterator<Item = Field> {
        [self.old].into_iter().chain((!self.is_change).then_some(self.new))
    }
}

/// What a field stands for while a flow is started.
#[derive(Clone, Copy, PartialEq)]
pub enum Mixed {
    Velocity,
    Acceleration,
}

pub trait Solids {
    /// By axis: the share of each face that is open.
    fn aperture(&self, axis: usize) -> Field;

    /// The share of each cell that holds a scalar. It is zero where no face is open.
    fn capacity(&self) -> Field;

    /// Where a projection is to leave its potential. It corrects the covered parts of the faces too, and the next
    /// stage takes that back.
    fn last_potential(&self) -> Field;

    /// Gives a field on the faces along `axis` the solids' own value on the covered parts.
    fn mix(&self, flow: &Flow, program: &mut Program, axis: usize, field: Field, mixed: Mixed);

    /// Whether the pressure moves any of them.
    fn are_free(&self) -> bool;

    /// At the start: brings the accelerations of the free ones nearer to what this pressure gives them.
    fn yield_to(&self, flow: &Flow, program: &mut Program, pressure: Field);

    /// Makes an advance one that meets the solids. `solve` records the implicit factors, if there are any.
    fn impose(
        &self,
        flow: &Flow,
        program: &mut Program,
        substep: &Substep,
        advance: Advance,
        solve: &dyn Fn(&mut Program),
    );

    /// Scales the links of each point to the one below and the one above along an axis, in an implicit factor.
    fn scale_links(
        &self,
        flow: &Flow,
        program: &mut Program,
        substep: &Substep,
        line: (Variable, usize),
        links: [Field; 2],
    );

    /// Replaces a scalar's `flux` through the faces along an axis near those that insulate, and adds to its `rate` what
    /// the plain divergence of that flux lacks.
    fn insulate(
        &self,
        flow: &Flow,
        program: &mut Program,
        line: (usize, usize),
        fields: [Field; 2],
        moment: (&Value, f64),
    );

    /// Gives a scalar the solids' own values where they cover the sides.
    fn close_sides(&self, flow: &Flow, program: &mut Program, index: usize, time: &Value);

    /// Takes a divergence out of the cells that are closed, where a solid's velocity need not be free of one.
    fn mask_divergence(&self, flow: &Flow, program: &mut Program, divergence: Field);

    /// Writes a velocity component's values at its points, in place of its means over the faces.
    fn point_values(&self, flow: &Flow, program: &mut Program, axis: usize, output: Field);
}
