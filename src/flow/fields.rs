//! The fields and registers of a flow. A case has only those that it uses.

use crate::case::{Case, Form, Projection, Side};
use crate::compute::{Field, Register, Storage};
use crate::formula::{Formula, Variable};
use crate::grid::{CENTRES, Location};
use crate::scheme::TimeScheme;

#[derive(Clone, Copy)]
pub struct ScalarFields {
    pub value: Field,
    /// The tendency, and then the change.
    pub(super) spare: Field,
    pub(super) memory: Field,
    /// The largest size, which shows a value that is not finite.
    pub size: Register,
    /// Like [`Fields::rising_cell`], for that size.
    pub rising_cell: Register,
}

/// Lists by component are empty where the case has no use for them.
pub struct Fields {
    pub velocity: Vec<Field>,
    /// The tendency, and then the predicted velocity or its change.
    pub(super) spare: Vec<Field>,
    /// The time scheme's M.
    pub memory: Vec<Field>,
    /// The pressure that one stage hands to the next.
    pub carried_pressure: Option<Field>,
    /// Its gradient, out to the sides.
    pub(super) pressure_gradient: Vec<Field>,
    /// The estimate of the projected velocity, at stages that are not projected.
    pub(super) estimate: Vec<Field>,
    /// Variables at the points of another, for a force or a source that uses them.
    pub(super) across: Vec<Field>,
    /// The right-hand side of the Poisson equation, and then its solution.
    pub(super) potential: Field,
    pub(super) work: [Field; 2],
    /// Q, for the outputs that show it.
    pub(super) criterion: Option<Field>,
    pub scalars: Vec<ScalarFields>,
    /// Of the bodies or the surface.
    pub(super) level: Option<Field>,
    /// The velocity and the scalars at the last test for a steady state.
    pub snapshot: Vec<Field>,
    /// Time averages at the cell centres, and covariances by [`super::stress_pairs`].
    pub mean: Vec<Field>,
    pub stress: Vec<Field>,

    /// max Σ |uᵢ|/hᵢ
    pub crossing_rate: Register,
    /// The number of a cell where that rate is above the largest of the step before, or zero.
    pub rising_cell: Register,
    /// The inverse of the longest step that follows the forces and sources that depend on the flow.
    pub coupling_pace: Register,
    /// The largest change of the velocity since the snapshot.
    pub change: Register,
    /// By axis: the uniform force that holds the mean velocity.
    pub driving_force: [Register; 3],
    /// By axis along which a stream is driven: its mean velocity.
    ///
    /// The skew-symmetric form holds half of the velocity times the divergence of the carrier, which is not zero
    /// for short waves. Times a fast stream, that stirs the flow and drags on it, so the stream is left out of it.
    pub(super) stream: [Option<Register>; 3],
    /// By axis and end: a mean over that side.
    pub(super) side_mean: [[Register; 2]; 3],
    pub(super) scratch: [Register; 3],
}

impl Fields {
    pub fn new(case: &Case, implicit: bool, storage: &mut Storage) -> Self {
        let (dimensions, layout, method) = (case.grid.dimensions, case.grid.layout(), case.method);
        let is_bounded: bool = case.sides.iter().any(Option::is_some);
        let is_once: bool = method.projection == Projection::OncePerStep;
        let (has_bodies, is_solved) = (!case.bodies.is_empty(), !case.fluid.is_prescribed);
        let needs_gradient: bool = is_once
            || (has_bodies && method.projection != Projection::Incremental)
            || (matches!(method.projection, Projection::PressureFree | Projection::NinePoint)
                && implicit
                && is_bounded
                && method.corrects_boundary);
        // With explicit viscosity the last pressure drops out of the result. It only makes the
        // projection's input small, which the FFT is accurate enough to do without.
        let is_plain_box: bool = !implicit
            && !has_bodies
            && !is_bounded
            && case.grid.axes.iter().all(|axis| axis.uniform && crate::compute::is_fast_size(axis.cells));
        let is_incremental: bool =
            method.projection == Projection::Incremental && !is_plain_box && method.form != Form::Streamfunction;
        let forces = case
            .fluid
            .force
            .iter()
            .enumerate()
            .map(|(axis, force)| elsewhere(force, method.form.location(axis), method.form));
        let sources = case.scalars.iter().map(|scalar| elsewhere(&scalar.source, CENTRES, method.form));
        let across: usize = forces.chain(sources).map(|variables| variables.len()).max().unwrap_or(0);
        let scalars = case.scalars.iter().map(|_| {
            let [value, spare, memory] = [(); 3].map(|()| storage.field(layout));
            ScalarFields { value, spare, memory, size: storage.register(), rising_cell: storage.register() }
        });
        let scalars: Vec<ScalarFields> = scalars.collect();
        let mut fields = |wanted: bool, count: usize| {
            (0..if wanted { count } else { 0 }).map(|_| storage.field(layout)).collect::<Vec<Field>>()
        };
        Self {
            velocity: fields(true, dimensions),
            spare: fields(true, dimensions),
            memory: fields(!matches!(method.time, TimeScheme::Euler | TimeScheme::CrankNicolson), dimensions),
            carried_pressure: fields(
                is_solved && (needs_gradient || is_incremental || case.has_outflow_pressures()),
                1,
            )
            .pop(),
            pressure_gradient: fields(needs_gradient, dimensions),
            estimate: fields(is_once, dimensions),
            across: fields(true, across),
            level: fields(has_bodies || case.surface.is_some(), 1).pop(),
            scalars,
            criterion: fields(
                case.outputs.fields.is_some()
                    || case
                        .outputs
                        .frames
                        .iter()
                        .any(|series| series.field.any_leaf(|leaf| *leaf == Variable::Criterion)),
                1,
            )
            .pop(),
            snapshot: fields(case.timing.steady.is_some(), dimensions + case.scalars.len()),
            mean: fields(case.outputs.averages.is_some(), dimensions),
            stress: fields(case.outputs.averages.is_some(), dimensions * (dimensions + 1) / 2),
            potential: storage.field(layout),
            work: [(); 2].map(|()| storage.field(layout)),
            crossing_rate: storage.register(),
            rising_cell: storage.register(),
            coupling_pace: storage.register(),
            change: storage.register(),
            driving_force: [(); 3].map(|()| storage.register()),
            stream: std::array::from_fn(|axis| has_stream(case, axis).then(|| storage.register())),
            side_mean: [(); 3].map(|()| [(); 2].map(|()| storage.register())),
            scratch: [(); 3].map(|()| storage.register()),
        }
    }
}

/// Without a drive the plain skew-symmetric form stays, since it conserves the energy exactly.
fn has_stream(case: &Case, axis: usize) -> bool {
    let is_skew: bool =
        case.method.damping > 0.0 && !case.method.is_advective && !case.fluid.is_stokes && !case.fluid.is_prescribed;
    let moves = |side: &Side| matches!(side, Side::Given(velocity) if !velocity[axis].is_zero());
    let is_driven = || match case.grid.axes[axis].periodic {
        true => {
            case.fluid.mean_velocity[axis].is_some()
                || !case.fluid.force[axis].is_zero()
                || case.each_side().any(|side| moves(side.2))
        }
        false => case.each_side().any(|(normal, _, side)| normal == axis && (moves(side) || side.pressure().is_some())),
    };
    is_skew && axis < case.grid.dimensions && is_driven()
}

/// The variables that a formula uses and that do not live at `location`.
pub(super) fn elsewhere(formula: &Formula, location: Location, form: Form) -> Vec<Variable> {
    let home = |variable: Variable| if let Variable::Velocity(axis) = variable { form.location(axis) } else { CENTRES };
    formula.tape().leaves().copied().filter(|&variable| variable.is_carried() && home(variable) != location).collect()
}
