//! What a step needs of the solids that are immersed in its grid.
//!
//! With solids, a stored velocity is the mean over its face, with the solid's own velocity on the part that is
//! covered. The plain divergence of such means is exact.

use std::collections::BTreeMap;

use super::{Flow, Scratch, Substep, Uncovered};
use crate::compute::{Field, Operand, Program, Reduction, Register, Value};
use crate::formula::Variable;
use crate::grid::{Location, Region};

/// A cut cell holds at least this share of the scalar that its openings stand for. Diffusion is faster there by its inverse.
pub const LEAST_CAPACITY: f64 = 0.75;

/// Where the fluid slips, a face that is less open shares its gain with its neighbours, so that it does not limit the step
/// (Chern and Colella, 1987).
pub const SMALL_APERTURE: f64 = 0.5;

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

/// What a field on the faces holds while a flow is started.
#[derive(Clone, Copy, PartialEq)]
pub enum Mixed {
    /// The fluid's velocity.
    Velocity,
    /// Means over the faces, of which only the closed ones may be wrong.
    Means,
    Acceleration,
}

/// The points that are near a solid or in one: within a region, those at which a guard is not zero.
pub struct Vicinity {
    pub region: Region,
    pub guard: Field,
}

impl Vicinity {
    pub fn map(&self, program: &mut Program, name: &'static str, assignments: Vec<(Field, Value)>) {
        if self.region.count() > 0 {
            program.map_where(name, (self.region.clone(), self.guard), assignments);
        }
    }

    /// If there are no such points, the registers keep their zeros.
    pub fn reduce(&self, program: &mut Program, name: &'static str, reductions: Vec<Reduction>) {
        if self.region.count() > 0 {
            program.reduce_where(name, (self.region.clone(), self.guard), reductions);
        }
    }
}

/// By axis, where the fluid may slip along the solids. They are as the stage found them.
pub struct Slipping {
    /// The fluid's own velocity on the open part of each face. It goes on for one face into the solids.
    pub velocity: Vec<Field>,
    /// The fluid that passes each face, as a mean over the whole face.
    pub passing: Vec<Field>,
    /// 1 while some layer is unresolved. Otherwise both hold the stored means, and the solids are plain walls, which are of higher order.
    pub is_on: Register,
    /// Beyond it, no stencil meets a solid.
    pub reach: Region,
}

impl Slipping {
    /// An open `share`, which counts as whole while the solids are plain walls.
    pub fn opened(&self, share: Value) -> Value {
        if share.as_constant() == Some(1.0) { share } else { self.is_on.value().choose(share, 1.0) }
    }

    /// A `term` of the apertures at some `points`, as parts that add up. With a constant it costs a third as much, so a
    /// small solid only corrects it.
    pub fn parts(&self, points: Region, aperture: Field, term: impl Fn(Value) -> Value) -> Vec<(Region, Value)> {
        let (near, exact): (Region, Value) = (points.within(&self.reach), term(aperture.value()));
        if near.count() == 0 || 3 * near.count() > points.count() {
            return vec![(points, exact)];
        }
        let open: Value = term(1.0.into());
        vec![(points, open.clone()), (near, exact - open)]
    }
}

pub trait Solids {
    // Their coefficients.

    /// By axis: the share of each face that is open.
    fn aperture(&self, axis: usize) -> Field;

    /// The share of each cell that holds a scalar. It is zero where no face is open.
    fn capacity(&self) -> Field;

    /// What each face conducts of a scalar, over what it would in the fluid. That is its aperture, unless a solid conducts.
    fn conductance(&self, index: usize, axis: usize) -> Field;

    fn slipping(&self) -> Option<&Slipping>;

    /// The signed distance to them, at the centres.
    fn level(&self) -> Field;

    /// Of the inner points of a location.
    fn vicinity(&self, flow: &Flow, location: Location) -> Vicinity;

    /// One component of their own velocity, at its faces.
    fn velocity(&self, flow: &Flow, axis: usize, time: &Value) -> Value;

    /// The speed at which they move over the grid, at the points of a location.
    fn speed(&self, flow: &Flow, location: Location) -> Value;

    /// What they leave open of the inflows and outflows, if they cover a part of any.
    fn uncovered(&self) -> Option<Uncovered>;

    // Their part in a step.

    /// Brings the fields of [`Self::slipping`] up to date.
    fn uncover(&self, flow: &Flow, program: &mut Program, time: &Value);

    /// Adds the walls' friction to a component's `rate` per volume of the whole cell, and makes that the rate of the fluid.
    fn rub(&self, flow: &Flow, program: &mut Program, axis: usize, rate: Field);

    /// Adds what they give off to a scalar's `rate`, which has the fluid's own sources.
    fn give_off(&self, flow: &Flow, program: &mut Program, index: usize, rate: Field, time: &Value);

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
    /// the plain divergence of that flux lacks. Diffusion is left out unless it `is_explicit`.
    fn insulate(
        &self,
        flow: &Flow,
        program: &mut Program,
        line: (usize, usize),
        fields: [Field; 2],
        moment: (&Value, bool),
    );

    /// Gives a scalar the solids' own values where they cover the sides.
    fn close_sides(&self, flow: &Flow, program: &mut Program, index: usize, time: &Value);

    /// Takes a divergence out of the cells that are closed, where a solid's velocity need not be free of one.
    fn mask_divergence(&self, flow: &Flow, program: &mut Program, divergence: Field);

    /// By axis: what a projection has wrongly taken from the covered parts of the faces. The next stage gives it back.
    fn leak(&self) -> &[Field];

    /// Records how the free ones would move if this `push`, by axis, were taken from the faces that they cover. Returns
    /// that velocity by axis.
    fn give_way(&self, flow: &Flow, program: &mut Program, push: &[Value]) -> Vec<Value>;

    /// Adds a share of the last such velocity to theirs.
    fn take_response(&self, program: &mut Program, share: &Value);

    /// Tells their loads that the last stage's prediction was made under another pressure than the last one, by this much.
    fn amend_loads(&self, flow: &Flow, program: &mut Program, pressure: Field);

    // The start.

    /// Gives a field on the faces along `axis` the solids' own value on the covered parts.
    fn mix(&self, flow: &Flow, program: &mut Program, axis: usize, field: Field, mixed: Mixed);

    /// How many times [`Self::yield_to`] must follow the pressure.
    fn starting_turns(&self) -> usize;

    /// Brings the accelerations of the free ones nearer to what this pressure gives them.
    fn yield_to(&self, flow: &Flow, program: &mut Program, pressure: Field);

    /// What else the `stored` registers of another run give theirs, and a warning for each that cannot go on from there.
    fn take_over(&self, stored: &BTreeMap<String, f64>) -> (Vec<(Register, f64)>, Vec<String>);

    // What is observed.

    /// Writes a velocity component's values at its points, in place of its means over the faces.
    fn point_values(&self, flow: &Flow, program: &mut Program, axis: usize, time: &Value, output: Field);

    /// The same, continued smoothly for two cells into the solids, so that it can be interpolated up to their surfaces.
    fn continued_values(&self, flow: &Flow, program: &mut Program, axis: usize, time: &Value, output: Field);

    /// What the squares of one component's differences lack beside the surfaces, where they cross a kink.
    fn missed_strain(&self, flow: &Flow, axis: usize) -> Value;
}

impl dyn Solids + '_ {
    /// The velocity at which fluid passes each face, as a mean over the whole face. It may read the scratch field that comes with it.
    /// The closed faces pass nothing, unless a solid `may_leak` there.
    pub fn passing<'a>(
        &self,
        flow: &'a Flow,
        program: &mut Program,
        (axis, time): (usize, &Value),
        may_leak: Value,
    ) -> (Value, Option<Scratch<'a>>) {
        let (aperture, mean, location) =
            (self.aperture(axis).value(), flow.discrete.velocity[axis].value(), flow.discrete.location(axis));
        let passing: Value =
            (&aperture + may_leak).choose(&mean + (&aperture - 1.0) * self.velocity(flow, axis, time), 0.0);
        if !passing.any_leaf(|leaf| matches!(leaf, Operand::Listed(..))) {
            return (passing, None);
        }
        // The cells on both sides must find the same solid on a face.
        let (kept, region): (Scratch, Region) = (flow.discrete.scratch(), flow.grid().whole(location));
        program.assign("passing", region.clone(), kept.field, mean);
        Vicinity { region, ..self.vicinity(flow, location) }.map(program, "passing", vec![(kept.field, passing)]);
        (kept.value(), Some(kept))
    }

    /// For each face of a cell that leads to another inner cell: its axis, its side, and its aperture.
    pub fn ways_out(&self, flow: &Flow) -> Vec<(usize, isize, Value)> {
        let way = |(axis, side): (usize, isize)| {
            (axis, side, self.aperture(axis).beside(axis, side.min(0)) * flow.discrete.has_neighbour(axis, side))
        };
        flow.grid().directions().flat_map(|axis| [(axis, -1), (axis, 1)]).map(way).collect()
    }
}
