//! Whether a case still has a change to come, before which no flow is steady.

use crate::case::Case;
use crate::compute::LARGEST_SOUND;
use crate::formula::{Formula, Function, Interval, Step, Tape, Variable};

/// A formula has settled once what is left of its change is below this share of all of it.
const SETTLED: f64 = 1e-6;
/// Bounds over a short stretch are tighter than those over a long one.
const STRETCHES: i32 = 64;

/// By step of a tape: its bounds over the whole box and any flow, in the stretches between some times.
fn bounds(case: &Case, tape: &Tape<Variable>, changes: &[f64], time: impl Fn(f64) -> f64) -> Vec<Interval> {
    let within = |stretch: i32| {
        tape.intervals(|variable| match *variable {
            Variable::Position(axis) => case.grid.axes[axis].range,
            Variable::Change(index) => [changes[index]; 2],
            Variable::Time => [stretch, stretch + 1].map(|k| time(f64::from(k) / f64::from(STRETCHES))),
            _ => [-LARGEST_SOUND, LARGEST_SOUND],
        })
    };
    // A formula may be singular at the start, which says nothing of its size.
    let hull = |(a, b): (Interval, Interval)| {
        if time(0.0) == 0.0 && !(a[1] - a[0]).is_finite() { b } else { [a[0].min(b[0]), a[1].max(b[1])] }
    };
    (0..STRETCHES).map(within).reduce(|all, next| all.into_iter().zip(next).map(hull).collect()).unwrap_or_default()
}

/// Whether anything that acts on the flow changes between `since` and the case's end. In doubt it does.
pub fn has_change_to_come(case: &Case, changes: &[f64], since: f64) -> bool {
    let changing =
        case.acting_formulas().into_iter().filter(|formula| formula.any_leaf(|leaf| *leaf == Variable::Time));
    let changing: Vec<Formula> = changing.map(|formula| case.grid.pulled_back(&formula)).collect();
    let (tape, end) = (Tape::new(&changing), case.timing.end.max(since));
    let past: Vec<Interval> = bounds(case, &tape, changes, |share| since * share);
    let future: Vec<Interval> = bounds(case, &tape, changes, |share| since * (end / since).powf(share));
    let (mut is_still, mut is_uniform): (Vec<bool>, Vec<bool>) = Default::default();
    for (index, step) in tape.steps.iter().enumerate() {
        let [before, after] = [&past, &future].map(|bounds| bounds[index][1] - bounds[index][0]);
        let has_settled: bool = after == 0.0 || (before.is_finite() && after <= SETTLED * before);
        let is_local: bool = matches!(step, Step::Leaf(leaf) if !matches!(leaf, Variable::Time | Variable::Change(_)));
        is_uniform.push(!is_local && step.arguments().iter().all(|&argument| is_uniform[argument]));
        let taken: &[usize] = match step {
            Step::Call(Function::If, [test, _, otherwise]) if future[*test] == [0.0; 2] => {
                std::slice::from_ref(otherwise)
            }
            Step::Call(Function::If, [test, then, _]) if future[*test] == [1.0; 2] => std::slice::from_ref(then),
            _ => step.arguments(),
        };
        is_still.push(has_settled || (!is_uniform[index] && taken.iter().all(|&argument| is_still[argument])));
    }
    tape.outputs.iter().any(|&output| !is_still[output])
}
