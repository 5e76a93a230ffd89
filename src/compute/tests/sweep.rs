use std::sync::Arc;

use faer::Mat;
use faer::linalg::solvers::Solve;
use proptest::prelude::*;

use super::*;
use crate::grid::{Axis, Centres, Place};
use crate::scheme::{AxisOperators, Damping, FluxOperators, LineOperator, Space, Strengths};

/// A⁻¹ B x for each column x, by a dense LU with pivoting.
fn dense_apply(operator: &LineOperator, columns: &Mat<f64>) -> Mat<f64> {
    let n: usize = operator.rows.len();
    let mut a: Mat<f64> = Mat::zeros(n, n);
    for (i, row) in operator.rows.iter().enumerate() {
        row.lhs.entries().for_each(|(j, weight)| a[(i, j.rem_euclid(n as isize) as usize)] += weight);
    }
    a.partial_piv_lu()
        .solve(Mat::from_fn(n, columns.ncols(), |i, line| operator.rows[i].rhs.dot(columns.col_as_slice(line))))
}

#[derive(Clone, Copy, Debug)]
enum Job {
    Transport(usize),
    Flux,
    Diffusion,
    Divergence,
    Gradient,
    Interpolation(usize),
    Implicit(usize),
}

#[derive(Clone, Debug)]
struct Setting {
    space: Space,
    job: Job,
    axis: usize,
    cells: usize,
    lines: [usize; 2],
    periodic: bool,
    stretched: bool,
    accumulate: bool,
}

const SHIFT: f64 = 3.0;
const REFERENCE: f64 = 0.25;

fn terms(setting: &Setting) -> (Vec<Term>, Option<Damping>) {
    let map = |s: f64| s + if setting.stretched { 0.08 * (std::f64::consts::TAU * s).sin() } else { 0.0 };
    let axis = Axis::mapped([0.0, setting.cells as f64], setting.cells, setting.periodic, Centres::Mapped, map);
    let ours = AxisOperators::new(setting.space, &axis);
    let plain = |operator: &Arc<LineOperator>| Term::new(operator, Coupling::Plain, 1.0);
    let (fluxes, strengths) =
        (FluxOperators::new(setting.space, &axis, &ours), Strengths { interior: 0.4, sides: 0.5 });
    let damping: Option<Damping> = match setting.job {
        Job::Transport(place) => {
            Some(Damping::of_tendency(&axis, [Place::Centre, Place::Face][place], strengths, 0.02))
        }
        Job::Flux => Some(Damping::of_flux(&axis, strengths, [true, false], 0.02)),
        _ => None,
    };
    let implicit = |second: &LineOperator| {
        let [base, slope] = second.resolvent().map(Arc::new);
        vec![Term { shift: Some((slope, Value::input(0))), ..plain(&base) }]
    };
    let terms: Vec<Term> = match setting.job {
        Job::Flux => vec![Term::new(&fluxes.value[0], Coupling::Advective, 1.0), plain(&fluxes.slope)],
        Job::Diffusion => implicit(&fluxes.diffusion),
        Job::Transport(place) => {
            let couplings = if setting.space.is_upwind() {
                [Coupling::Positive, Coupling::Negative]
            } else {
                [Coupling::Advective, Coupling::Conservative]
            };
            vec![
                Term::new(&ours.first[place], couplings[0], -0.5),
                Term::new(&ours.first_mirrored[place], couplings[1], -0.75),
                Term::new(&ours.second[place], Coupling::Plain, Value::input(0) / 10.0),
            ]
        }
        Job::Divergence => vec![plain(&ours.divergence)],
        Job::Gradient => vec![Term::new(&ours.gradient, Coupling::Plain, -Value::input(0))],
        Job::Interpolation(place) => vec![plain(&ours.interpolate_to[place])],
        Job::Implicit(place) => implicit(&ours.second[place]),
    };
    (terms, damping)
}

fn check(setting: &Setting) {
    let (terms, damping) = terms(setting);
    let (axis, line) = (setting.axis, terms[0].operator.clone());
    let (layout, region) = lines_along(axis, setting.cells + if setting.periodic { 0 } else { 2 }, setting.lines);
    let region: Region = region.along(axis, line.outputs());
    let mut storage = Storage::default();
    let [input, carrier, other] = [(); 3].map(|()| storage.field(layout));
    let reference: Register = storage.register();
    let terms: Vec<Term> =
        terms.into_iter().map(|term| term.relative_to(setting.accumulate.then_some(reference))).collect();
    let output: Field = if matches!(setting.job, Job::Implicit(_) | Job::Diffusion) { input } else { other };
    let [q, a, before] = [1, 2, 3].map(|seed| random(layout, seed));

    let (from, to) =
        (line_indices(layout, &region, axis, 0..line.inputs), line_indices(layout, &region, axis, line.outputs()));
    let mut expected: Vec<f64> = if output == input { q.clone() } else { before.clone() };
    to.iter().flatten().filter(|_| !setting.accumulate).for_each(|&index| expected[index] = 0.0);
    for term in &terms {
        let weight = |index: usize| if term.coupling == Coupling::Conservative { a[index] } else { 1.0 };
        let operand = |index: usize| q[index] - if term.reference.is_some() { REFERENCE } else { 0.0 };
        let columns = Mat::from_fn(line.inputs, from.len(), |i, line| operand(from[line][i]) * weight(from[line][i]));
        let solved: Mat<f64> = dense_apply(&term.shifted_by(SHIFT), &columns);
        let scale: f64 = term.scale.tape().evaluate(|_| SHIFT)[0];
        for (line, indices) in to.iter().enumerate() {
            for (&index, value) in indices.iter().zip(solved.col_as_slice(line)) {
                expected[index] += scale
                    * value
                    * match term.coupling {
                        Coupling::Plain | Coupling::Conservative => 1.0,
                        Coupling::Advective => a[index],
                        Coupling::Positive => a[index].max(0.0),
                        Coupling::Negative => a[index].min(0.0),
                    };
            }
        }
    }

    for (damping, (from, to)) in
        damping.iter().flat_map(|damping| from.iter().zip(&to).map(move |line| (damping, line)))
    {
        let line: Vec<f64> = from.iter().map(|&index| q[index]).collect();
        let roughness = |(row, &index): (usize, &usize)| {
            let most: f64 =
                if damping.is_limited(row) { damping.limit.rows[row].rhs.dot(&line).abs() } else { f64::MAX };
            damping.difference.rows[row].rhs.dot(&line) * (a[index].abs() - damping.onset[row]).clamp(0.0, most)
        };
        let roughness: Vec<f64> = to.iter().enumerate().map(roughness).collect();
        for (row, &index) in to.iter().enumerate() {
            expected[index] += damping.scale[row] * damping.spread.rows[row].rhs.dot(&roughness);
        }
    }

    let mut program = Program::default();
    program.set("test", vec![(reference, REFERENCE.into())]);
    let (used_carrier, damping) = (damping.is_some().then_some(carrier), damping.map(Arc::new));
    program.push(
        "test",
        Op::Sweep(Sweep {
            axis,
            region,
            input,
            carrier: used_carrier,
            cut: None,
            terms,
            damping,
            output,
            accumulate: setting.accumulate,
        }),
    );
    for runner in Runner::all(true) {
        let mut backend = runner.run(&storage, &program, &[(input, &q), (carrier, &a), (other, &before)], &[SHIFT]);
        runner.assert_close(output, &backend.read(output).unwrap(), &expected, 8.0, setting);
    }
}

fn settings() -> impl Strategy<Value = Setting> {
    let job = prop_oneof![
        3 => (0..2usize).prop_map(Job::Transport),
        2 => Just(Job::Flux),
        1 => Just(Job::Diffusion),
        1 => Just(Job::Divergence),
        1 => Just(Job::Gradient),
        1 => (0..2usize).prop_map(Job::Interpolation),
        2 => (0..2usize).prop_map(Job::Implicit),
    ];
    let cells = prop::sample::select(vec![4, 5, 6, 7, 9, 16, 31, 64, 127, 301]);
    (0..5usize, job, 0..3usize, cells, [1..41usize, 1..4usize], any::<[bool; 3]>()).prop_map(
        |(space, job, axis, cells, lines, [periodic, stretched, accumulate])| Setting {
            space: Space::NAMES[space].1,
            job,
            axis,
            cells,
            lines,
            periodic,
            stretched,
            accumulate,
        },
    )
}

proptest! {
    #![proptest_config(crate::seeded(64))]

    #[test]
    fn sweeps_equal_dense_solves(setting in settings()) {
        check(&setting);
    }
}

#[test]
fn long_sweeps_equal_dense_solves() {
    for (axis, space, job, periodic) in [
        (0, Space::Compact6, Job::Transport(0), true),
        (1, Space::Upwind5, Job::Transport(1), true),
        (2, Space::Compact4, Job::Divergence, false),
    ] {
        check(&Setting { space, job, axis, cells: 4096, lines: [3, 1], periodic, stretched: false, accumulate: true });
    }
}

#[test]
fn long_implicit_solves_equal_dense_solves() {
    for (axis, space, cells, periodic) in
        [(0, Space::Compact6, 600, false), (1, Space::Compact6, 400, true), (2, Space::Central2, 1024, false)]
    {
        let job = Job::Implicit(0);
        check(&Setting { space, job, axis, cells, lines: [9, 1], periodic, stretched: true, accumulate: false });
    }
}

#[test]
fn the_resolvent_inverts_one_minus_the_operator() {
    for (_, space) in Space::NAMES {
        let axis = Axis::mapped([0.0, 9.0], 9, false, Centres::Mapped, |s| s * (1.0 + s) / 2.0);
        let second: &LineOperator = &AxisOperators::new(space, &axis).second[0];
        let solution: Vec<f64> = (0..11).map(|i| f64::from(i * i).sin()).collect();
        let curvature: Mat<f64> = dense_apply(second, &Mat::from_fn(11, 1, |i, _| solution[i]));
        let forcing = Mat::from_fn(11, 1, |i, _| {
            solution[i] - if (1..10).contains(&i) { SHIFT * curvature[(i - 1, 0)] } else { 0.0 }
        });
        let [base, slope] = second.resolvent();
        let solved: Mat<f64> = dense_apply(&base.plus(SHIFT, &slope), &forcing);
        assert!((0..9).all(|i| (solved[(i, 0)] - solution[i + 1]).abs() < 1e-12), "{space:?}");
    }
}
