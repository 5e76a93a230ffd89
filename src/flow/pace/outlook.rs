//! Looks ahead at the formulas that change in time, for the step that follows them and the times at which they jump.

use serde::{Deserialize, Serialize};

use super::scales::given_velocities;
use super::{FORGIVING, Scales, accelerating, coupling, per_cell, turn};
use crate::case::{Case, Condition, Exchange, Side, Span};
use crate::formula::{Formula, Function, Interval, Step, Tape, Variable};

/// The steps that one outlook covers.
const STEPS: f64 = 16.0;

/// The cells that a given velocity may cross in a step, before the flow has been measured with it.
const CROSSING: f64 = 0.7;

/// exp is as good as zero below minus this, and tanh as good as 1 above half of it.
const SATURATED: f64 = 20.0;

/// What holds from some time on.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Outlook {
    pub until: f64,
    pub longest_step: f64,
    /// Whether a formula jumps at `until`, where it has its new value.
    pub ends_in_jump: bool,
}

/// Formulas that act on one part of the box. The tape's first output is the pace that their size sets.
struct Drive {
    span: Span,
    tape: Tape<Variable>,
}

/// All that drives a flow and changes in time.
pub struct Drives {
    drives: Vec<Drive>,
    /// The given velocities that are steered. Each tape has the rate at which one crosses the smallest cells.
    steered: Vec<Drive>,
    /// The comparisons and floors among them that depend on time alone.
    switches: Tape<Variable>,
    /// How far a phase may advance in a step.
    turn: f64,
    /// The share of the box that a front may sweep in a step.
    sweep: f64,
}

impl Drives {
    /// `None` if nothing changes in time. `force` is the one that the step takes.
    pub fn of(case: &Case, force: &[Formula], scales: &Scales) -> Option<Self> {
        let (grid, everywhere) = (&case.grid, Span::in_box(&case.grid));
        let crossing = |velocity: &[Formula]| {
            if case.has_convection() { per_cell(grid, velocity) * (1.0 / CROSSING) } else { Formula::zero() }
        };
        let pushing = |index: usize, change: &Formula| {
            force.iter().map(|force| force.derivative(Variable::Scalar(index)) * change).collect::<Vec<Formula>>()
        };
        // Each entry has a pace, and the formulas that it comes from.
        let mut all: Vec<(Span, Formula, Vec<Formula>)> = vec![(everywhere, accelerating(grid, force), force.to_vec())];
        all.extend(
            coupling::paces(case, scales).into_iter().map(|pace| (everywhere, grid.pulled_back(&pace), Vec::new())),
        );
        if case.fluid.is_prescribed {
            all.push((everywhere, crossing(&case.initial), case.initial.clone()));
        }
        all.extend(case.features.iter().map(|settings| (everywhere, Formula::zero(), settings.drives())));
        for (axis, end, side) in case.each_side() {
            let span = Span::on_side(grid, axis, end);
            if let Side::Given(velocity) = side {
                all.push((span, crossing(velocity), velocity.clone()));
            }
            all.extend(
                side.pressure().map(|given| (span, accelerating(grid, &case.pressure_drive()), vec![given.clone()])),
            );
            for (index, scalar) in case.scalars.iter().enumerate() {
                let (given, change) = match &scalar.sides[axis][end] {
                    Condition::Value(value) => (value, case.stored(Variable::Scalar(index), value)),
                    Condition::Gradient(gradient) => (gradient, gradient * grid.axes[axis].mean_width()),
                };
                all.push((span, accelerating(grid, &pushing(index, &change)), vec![given.clone()]));
            }
        }
        for opening in &case.openings {
            let pace: Formula = opening.velocity().map_or_else(|| accelerating(grid, &case.pressure_drive()), crossing);
            let given = opening
                .velocity()
                .into_iter()
                .flatten()
                .chain(opening.pressure())
                .chain(opening.scalars.iter().flatten());
            all.push((opening.span, pace, given.cloned().collect()));
        }
        for (index, scalar) in case.scalars.iter().enumerate() {
            let jerk: Formula = per_cell(grid, &pushing(index, &scalar.source));
            all.push((everywhere, jerk.with(Function::Pow, 1.0 / 3.0) / 0.3, vec![scalar.source.clone()]));
        }
        for body in &case.immersed {
            let given = body.velocity.iter().chain(body.scalars.iter().filter_map(Exchange::formula)).cloned();
            all.push((Span::around(body, grid), crossing(&body.whole_velocity()), given.collect()));
        }
        all.retain(|(_, pace, formulas)| pace.depends_on_time() || formulas.iter().any(Formula::depends_on_time));

        // The flow is taken as still, and each scalar as at its origin. The device measures what they add.
        let at_rest = |variable: Variable| {
            (!matches!(variable, Variable::Position(_) | Variable::Time | Variable::Change(_)))
                .then(|| case.origin(variable).into())
        };
        let drive = |(span, pace, formulas): (Span, Formula, Vec<Formula>)| {
            let outputs = [pace].into_iter().chain(formulas.iter().map(|formula| grid.pulled_back(formula)));
            Drive {
                span,
                tape: Tape::new(&outputs.map(|formula| formula.replacing(at_rest)).collect::<Vec<Formula>>()),
            }
        };
        let drives: Vec<Drive> = all.into_iter().map(drive).collect();
        let switches: Vec<Formula> = drives.iter().flat_map(|drive| switches_of_time(&drive.tape)).collect();
        let cells: usize = grid.cells().into_iter().max()?;
        (!drives.is_empty()).then(|| Self {
            drives,
            steered: steered_velocities(case),
            switches: Tape::new(&switches),
            turn: FORGIVING * turn(case),
            sweep: 0.5 / cells.min(64) as f64,
        })
    }

    /// The outlook from `time` on, for steps that are at most `longest` anyway.
    pub fn outlook(&self, time: f64, longest: f64, changes: &[f64]) -> Outlook {
        let mut step: f64 = longest;
        // A formula that is singular now, like 1/t, is followed as far as the clock has digits.
        while step > 1e-9 * time + 1e-40 * longest {
            let excess: f64 =
                self.drives.iter().map(|drive| self.excess(drive, time, step, changes)).fold(0.0, f64::max);
            if excess <= 1.0 {
                break;
            }
            step /= (1.01 * excess).clamp(1.1, 4.0);
        }
        let until: f64 = time + STEPS * step;
        let jump: Option<f64> = self.first_jump([time, until], changes);
        Outlook { until: jump.unwrap_or(until), longest_step: step, ends_in_jump: jump.is_some() }
    }

    /// What going from some changes to others may add to the CFL rate at once. A stream is twice as fast beside a body.
    pub fn surge(&self, time: f64, changes: [&[f64]; 2]) -> f64 {
        let rise = |Drive { span, tape }: &Drive| {
            let [old, new] = changes.map(|changes| span.sizes_under(changes, tape, time)[0]);
            2.0 * (new - old)
        };
        self.steered.iter().map(rise).fold(0.0, f64::max)
    }

    /// By what factor steps of this length are too long for a drive.
    fn excess(&self, Drive { span, tape }: &Drive, time: f64, step: f64, changes: &[f64]) -> f64 {
        let (mut excess, mut points, mut swept): (f64, f64, f64) = (0.0, 0.0, 0.0);
        let is_local: Vec<bool> = depends_on_position(tape);
        for point in span.points(tape) {
            let during = |variable: &Variable| match *variable {
                Variable::Position(axis) => [point[axis]; 2],
                Variable::Change(index) => [changes[index]; 2],
                _ => [time, time + STEPS * step],
            };
            let (bounds, mut is_swept): (Vec<Interval>, bool) = (tape.intervals(during), false);
            for (index, call) in tape.steps.iter().enumerate() {
                let Step::Call(function, [first, second, _]) = *call else { continue };
                excess = excess.max(phase(function, [bounds[first], bounds[second]]) / (STEPS * self.turn));
                is_swept |= call.is_switch() && is_local[index] && bounds[index][0] != bounds[index][1];
            }
            let pace: f64 = bounds[tape.outputs[0]][1];
            excess = excess.max(if pace.is_finite() { pace * step } else { 0.0 });
            (points, swept) = (points + 1.0, swept + f64::from(is_swept));
        }
        excess.max(swept / points / (STEPS * self.sweep))
    }

    /// The first time in a stretch at which a switch has another value than at its start.
    fn first_jump(&self, stretch: Interval, changes: &[f64]) -> Option<f64> {
        const MOST_HALVINGS: usize = 4000;
        let at = |time: f64| self.switches.under(changes, [0.0; 3], time);
        let (before, mut left): (Vec<f64>, Vec<Interval>) = (at(stretch[0]), vec![stretch]);
        for _ in 0..MOST_HALVINGS {
            let [from, to] = left.pop()?;
            let during = |variable: &Variable| {
                if let Variable::Change(index) = *variable { [changes[index]; 2] } else { [from, to] }
            };
            let bounds: Vec<Interval> = self.switches.intervals(during);
            if self.switches.outputs.iter().all(|&switch| bounds[switch][0] == bounds[switch][1]) {
                continue;
            }
            if to - from > 1e-13 * to + 1e-100 {
                left.extend([[(from + to) / 2.0, to], [from, (from + to) / 2.0]]);
            } else if at(to) != before {
                return Some(to);
            }
        }
        None
    }
}

fn steered_velocities(case: &Case) -> Vec<Drive> {
    let grid = &case.grid;
    let drive = |(velocity, span): (Vec<Formula>, Span)| {
        let along = |axis: usize| grid.contravariant(&velocity, axis).abs() / grid.axes[axis].width_range()[0];
        let rate: Formula = grid.directions().map(along).sum();
        rate.is_steered().then(|| Drive { span, tape: rate.tape() })
    };
    given_velocities(case).filter_map(drive).collect()
}

/// How far a function's argument advances over its interval, in a measure where the function changes by its own size in 1.
fn phase(function: Function, [first, second]: [Interval; 2]) -> f64 {
    let [from, to]: Interval = match function {
        Function::Sin | Function::Cos | Function::Tan | Function::Sinh | Function::Cosh => first,
        Function::Tanh => first.map(|end| end.clamp(-SATURATED / 2.0, SATURATED / 2.0)),
        Function::Erf | Function::Erfc => first.map(|end| 2.0 * end.clamp(-SATURATED.sqrt(), SATURATED.sqrt())),
        Function::Asinh => first.map(libm::asinh),
        Function::Atan2 if second[0] == second[1] => first.map(|end| 2.0 * (end / second[0]).atan()),
        // The tail of a decay or a Gaussian counts for less than its peak.
        Function::Exp => first.map(|end| if end > 0.0 { end } else { 2.0 - 2.0 * (1.0 - end.max(-SATURATED)).sqrt() }),
        Function::Div if second[0] * second[1] > 0.0 => second.map(|end| 4.0 * end.abs().ln()),
        _ => return 0.0,
    };
    Some((to - from).abs()).filter(|width| width.is_finite()).unwrap_or(0.0)
}

/// By step of the tape.
fn depends_on_position(tape: &Tape<Variable>) -> Vec<bool> {
    tape.steps.iter().fold(Vec::new(), |mut known: Vec<bool>, step| {
        let is_position: bool = matches!(step, Step::Leaf(Variable::Position(_)));
        known.push(is_position || step.arguments().iter().any(|&argument| known[argument]));
        known
    })
}

fn switches_of_time(tape: &Tape<Variable>) -> Vec<Formula> {
    let is_local: Vec<bool> = depends_on_position(tape);
    let is_wanted = |&index: &usize| tape.steps[index].is_switch() && !is_local[index];
    Tape { steps: tape.steps.clone(), outputs: (0..tape.steps.len()).filter(is_wanted).collect() }
        .substituted(|&leaf| Formula::leaf(leaf))
}
