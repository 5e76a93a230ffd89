//! The outlets, which take up what the other sides let in, and the sides' openings.

use super::Boundary;
use super::patch::Patch;
use crate::case::{Opening, Outlet, Side};
use crate::compute::{Field, Program, Reduction, Register, Value};
use crate::flow::Discretisation;
use crate::formula::{Formula, Function, Variable};
use crate::geometry::means::Piecewise;
use crate::grid::{CENTRES, Location, Place, Region, other_axes};

/// Each may need a field, and a pass has few bindings.
const OPENINGS_PER_PASS: usize = 4;

/// A part of a side that fluid leaves evenly.
pub struct Exit {
    pub side: (usize, usize),
    /// What a uniform velocity is multiplied by, and the mean of that over the side.
    pub factor: Value,
    pub share: Value,
}

impl Discretisation {
    /// The share of each cell of a side that an opening has.
    pub fn opening_share(&self, opening: &Opening) -> Formula {
        self.share_of(&opening.factors())
    }

    /// 1 at those points of a side whose cells any of its openings has a part of.
    pub fn touches_opening(&self, side: (usize, usize), location: Location) -> Value {
        let any: Formula = self.case.openings_in(side).map(Opening::indicator).sum();
        self.at(&self.mean_of(Piecewise::Formula(any.tape())), location, &Value::zero()).is_positive()
    }

    /// What an opening puts in place of the `own` value of its side, as a mean over the cell.
    pub fn through_opening(&self, opening: &Opening, component: usize, own: &Formula) -> Formula {
        let change: Formula = opening.velocity().map_or(Formula::zero(), |velocity| velocity[component].clone()) - own;
        match change.varies_in_space() {
            true => self.averaged_on(&opening.indicator().choose(change, 0.0), opening.side),
            false => self.opening_share(opening) * change,
        }
    }

    /// The inner points of the normal velocity on a side.
    pub fn side_faces(&self, (axis, end): (usize, usize)) -> Region {
        self.grid().side(self.inner(axis), self.location(axis), axis, end)
    }
}

impl Boundary<'_> {
    /// As it is read from the `layer` with that index along its axis.
    pub fn exit(&self, outlet: &Outlet, layer: usize) -> Exit {
        let (discrete, side @ (axis, end)) = (self.discrete, outlet.side);
        let (factor, share): (Value, Value) = match outlet.opening.map(|index| &discrete.case.openings[index]) {
            Some(opening) => (
                discrete.at(&discrete.opening_share(opening), CENTRES, &Value::zero()),
                self.share_of_side(opening).into(),
            ),
            None => {
                let ((open, share), taken) =
                    (self.open_part(axis, end, layer), discrete.touches_opening(side, CENTRES));
                let share: Value = if taken.is_zero() { share.into() } else { discrete.side_shares[axis][end].value() };
                (open * (-taken + 1.0), share)
            }
        };
        Exit { side, factor, share }
    }

    /// The same on the side itself.
    pub fn exit_on_side(&self, outlet: &Outlet) -> Exit {
        self.exit(outlet, self.discrete.side_faces(outlet.side).start()[outlet.side.0])
    }

    fn share_of_side(&self, opening: &Opening) -> f64 {
        opening.area / self.discrete.grid().side_area(opening.side.0)
    }

    /// Measures what the openings leave of the outflows that they are in.
    pub fn setup(&self, program: &mut Program) {
        let case = &self.discrete.case;
        for outlet in
            case.outlets().iter().filter(|it| it.opening.is_none() && case.openings_in(it.side).next().is_some())
        {
            let (axis, end) = outlet.side;
            let share: Value = self.discrete.cell_weight(Some(axis)) * self.exit_on_side(outlet).factor;
            let sum = Reduction::sum(self.discrete.side_shares[axis][end], share);
            program.reduce("flux", self.discrete.side_faces(outlet.side), vec![sum]);
        }
    }

    /// Records the fit of a uniform speed in an opening to the `normal` velocity of its side, and returns that speed.
    pub fn measure_speed(
        &self,
        program: &mut Program,
        index: usize,
        [flux, square]: [Register; 2],
        normal: &Value,
    ) -> Value {
        let (discrete, opening) = (self.discrete, &self.discrete.case.openings[index]);
        let share: Value = discrete.at(&discrete.opening_share(opening), CENTRES, &Value::zero());
        let weight: Value = discrete.cell_weight(Some(opening.side.0)) * &share;
        let sums = vec![Reduction::sum(flux, &weight * normal), Reduction::sum(square, weight * share)];
        program.reduce("flux", discrete.side_faces(opening.side), sums);
        flux.value() / square.value()
    }

    /// What the openings of its side add to a patch, as formulas that are few enough for one pass.
    pub(super) fn opening_terms(&self, patch: &Patch) -> Vec<Formula> {
        let own: Formula =
            if let Side::Given(velocity) = patch.side { velocity[patch.component].clone() } else { Formula::zero() };
        let openings = self.discrete.case.openings_in((patch.axis, patch.end));
        let mut terms: Vec<Formula> =
            openings.map(|opening| self.discrete.through_opening(opening, patch.component, &own)).collect();
        terms.retain(|term| !term.is_zero());
        terms.chunks(OPENINGS_PER_PASS).map(|some| some.iter().cloned().sum()).collect()
    }

    /// Adds those terms, each as `evaluated`.
    pub(super) fn add_openings(
        &self,
        program: &mut Program,
        patch: &Patch,
        fields: &[Field],
        evaluated: impl Fn(&Formula) -> Value,
    ) {
        let field: Field = fields[patch.component];
        for term in self.opening_terms(patch) {
            program.assign("sides", patch.region.clone(), field, field.value() + evaluated(&term));
        }
    }

    /// Lets each opening that has a pressure go on at its speed, which the projection then corrects.
    pub(super) fn keep_speeds(&self, program: &mut Program) {
        let (discrete, outlets) = (self.discrete, self.discrete.case.outlets());
        for outlet in outlets.iter().filter(|_| outlets.len() > 1) {
            let Some(index) = outlet.opening else { continue };
            let (axis, field) = (outlet.side.0, discrete.predicted[outlet.side.0]);
            let speed: Value =
                self.measure_speed(program, index, discrete.opening_sums, &discrete.velocity[axis].value());
            program.assign(
                "sides",
                discrete.side_faces(outlet.side),
                field,
                field.value() + speed * self.exit_on_side(outlet).factor,
            );
        }
    }

    /// The normal patches of the sides that fluid passes, without their edges. A curvilinear grid has none: its pressure
    /// solve spreads an imbalance over the volume.
    fn passed_patches(&self) -> Vec<Patch<'_>> {
        let mut patches: Vec<Patch> = self.patches();
        patches.retain(|patch| {
            patch.is_normal()
                && self.discrete.case.is_passed((patch.axis, patch.end))
                && self.discrete.grid().mapping.is_none()
        });
        for patch in &mut patches {
            patch.region = self.discrete.side_faces((patch.axis, patch.end));
        }
        patches
    }

    /// The mean of a value over a side, and what `also` is to be found there.
    fn measure_side(&self, program: &mut Program, patch: &Patch, value: Value, also: Option<Reduction>) {
        let weighted: Value = self.discrete.cell_weight(Some(patch.axis)) * value;
        let mean = Reduction::sum(self.discrete.side_means[patch.axis][patch.end], weighted);
        let side: Region = self
            .discrete
            .extent(self.discrete.location(patch.axis))
            .along(patch.axis, patch.region.0[patch.axis].clone());
        program.reduce("flux", side, [mean].into_iter().chain(also).collect());
    }

    pub(super) fn measure_outflows(&self, program: &mut Program) {
        for patch in self.passed_patches().iter().filter(|patch| patch.side.is_outflow()) {
            let taken: Value = self.discrete.touches_opening((patch.axis, patch.end), CENTRES);
            let own: Value = self.discrete.velocity[patch.axis].value() * (-taken + 1.0);
            let peak = Reduction::max(
                self.discrete.side_peaks[patch.axis][patch.end],
                (&own * patch.outward()).with(Function::Max, 0.0),
            );
            self.measure_side(program, patch, own, self.discrete.case.is_driven_by_pressure().then_some(peak));
        }
    }

    /// Over the open part of an outflow, as it was last measured.
    pub(super) fn mean_outflow(&self, patch: &Patch) -> Value {
        let exit: Exit = self.exit_on_side(&Outlet::of_side((patch.axis, patch.end)));
        self.discrete.side_means[patch.axis][patch.end].value() * (Value::constant(patch.outward()) / exit.share)
    }

    /// Where an imbalance goes: to the outlets, or else to all that is open.
    fn takers(&self) -> Vec<Exit> {
        let (discrete, case) = (self.discrete, &self.discrete.case);
        let mut outlets: Vec<Outlet> = case.outlets();
        if outlets.is_empty() {
            let sides =
                case.each_side().filter(|(axis, _, side)| side.is_open(*axis) && discrete.grid().mapping.is_none());
            outlets.extend(sides.map(|(axis, end, _)| Outlet::of_side((axis, end))));
            outlets.retain(|outlet| case.openings_in(outlet.side).next().is_none());
            let openings = case.openings.iter().enumerate();
            outlets.extend(
                openings.map(|(index, opening)| Outlet { opening: Some(index), ..Outlet::of_side(opening.side) }),
            );
        }
        outlets.iter().map(|outlet| self.exit_on_side(outlet)).filter(|exit| !exit.share.is_zero()).collect()
    }

    /// Makes the net flux zero in the quadrature that the scheme conserves, without which the Poisson equation has no solution.
    pub fn balance(&self, program: &mut Program, fields: &[Field]) {
        let (discrete, passed) = (self.discrete, self.passed_patches());
        let area = |axis: usize| 1.0 / discrete.grid().axes[axis].length();
        for patch in &passed {
            self.measure_side(program, patch, fields[patch.axis].value(), None);
        }
        let leaving =
            |patch: &Patch| discrete.side_means[patch.axis][patch.end].value() * (patch.outward() * area(patch.axis));
        let (excess, takers): (Value, Vec<Exit>) = (passed.iter().map(leaving).sum(), self.takers());
        let total: Value =
            takers.iter().map(|exit| &exit.share * (area(exit.side.0) * discrete.inner_share(Some(exit.side.0)))).sum();
        for Exit { side, factor, .. } in takers {
            let (field, scale) = (fields[side.0], Value::constant([-1.0, 1.0][side.1]) / &total);
            program.assign("flux", self.with_sliding_edges(side), field, field.value() - &excess * scale * factor);
        }
    }

    /// An outflow's edges on slip sides move with the rest of it. On a staggered grid they carry no flux.
    fn with_sliding_edges(&self, side @ (axis, _): (usize, usize)) -> Region {
        let mut region: Region = self.discrete.side_faces(side);
        if self.discrete.case.side(side).is_outflow() && !self.discrete.is_nodal() {
            for other in other_axes(axis) {
                let Some(sides) = &self.discrete.case.sides[other] else { continue };
                let [low, high] = sides.each_ref().map(|side| usize::from(matches!(side, Side::Slip)));
                region.0[other] = region.0[other].start - low..region.0[other].end + high;
            }
        }
        region
    }

    /// Gives those edges the normal velocity beside them.
    pub fn slide_edges(&self, program: &mut Program, side @ (axis, _): (usize, usize)) {
        let (grid, field) = (self.discrete.grid(), self.discrete.velocity[axis]);
        for (other, end, _) in self.discrete.case.each_side().filter(|it| it.0 != axis && matches!(it.2, Side::Slip)) {
            let edge: Region = self.with_sliding_edges(side).layer(other, grid.axes[other].side(Place::Centre, end));
            program.assign("sides", edge, field, field.beside(other, [1, -1][end]));
        }
    }

    /// The rate of change of what the openings add to a patch.
    pub(super) fn add_opening_rates(&self, program: &mut Program, patch: &Patch, time: &Value) {
        let rate = |term: &Formula| self.given(patch, &term.derivative(Variable::Time), time);
        self.add_openings(program, patch, &self.discrete.predicted, rate);
    }
}
