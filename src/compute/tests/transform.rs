use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use proptest::prelude::*;

use super::*;
use crate::grid::other_axes;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Hartley,
    Cosine,
    Dense,
    Tridiagonal,
}

/// Entry (k, j) of the forward matrix, by the definition. The dense and tridiagonal kinds use the
/// cosines, which diagonalise the second difference with Neumann ends.
fn forward_entry(kind: Kind, n: usize, k: usize, j: usize) -> f64 {
    if kind == Kind::Hartley {
        let angle: f64 = TAU * (j * k % n) as f64 / n as f64;
        return angle.cos() + angle.sin();
    }
    (PI * (k * (2 * j + 1) % (4 * n)) as f64 / (2 * n) as f64).cos()
}

fn inverse_entry(kind: Kind, n: usize, j: usize, k: usize) -> f64 {
    forward_entry(kind, n, k, j) * if kind == Kind::Hartley || k == 0 { 1.0 } else { 2.0 } / n as f64
}

fn check(kind: Kind, way: usize, axis: usize, n: usize, lines: [usize; 2]) {
    let (layout, region) = lines_along(axis, n + 2, lines);
    let region: Region = region.along(axis, 1..n + 1);
    let matrix = |entry: fn(Kind, usize, usize, usize) -> f64| {
        (0..n * n).map(|k| entry(kind, n, k / n, k % n)).collect::<Arc<[f64]>>()
    };
    let (forward, inverse) = (matrix(forward_entry), matrix(inverse_entry));
    let eigenvalues: [Arc<[f64]>; 3] = std::array::from_fn(|along| {
        let eigenvalue = |k: usize| match (along == axis, kind) {
            (true, Kind::Tridiagonal) => -(2.0 * (PI * k as f64 / (2 * n) as f64).sin()).powi(2),
            _ => -(k.min(3) as f64),
        };
        (0..region.size()[along]).map(eigenvalue).collect()
    });
    let way: Way = [Way::Forward, Way::Inverse, Way::Solve(eigenvalues.clone())]
        [if kind == Kind::Tridiagonal { 2 } else { way }]
    .clone();
    let basis: Basis = match kind {
        Kind::Hartley => Basis::Hartley,
        Kind::Cosine => Basis::Cosine,
        Kind::Dense => Basis::Dense { forward: forward.clone(), inverse: inverse.clone() },
        Kind::Tridiagonal => Basis::Tridiagonal {
            below: (0..n).map(|i| f64::from(i > 0)).collect(),
            above: (0..n).map(|i| f64::from(i + 1 < n)).collect(),
        },
    };
    let mut storage = Storage::default();
    let [input, other] = [(); 2].map(|()| storage.field(layout));
    let output: Field = if kind == Kind::Dense && !matches!(way, Way::Solve(_)) { other } else { input };

    let indices: Vec<Vec<usize>> = line_indices(layout, &region, axis, 1..n + 1);
    let mut data: Vec<f64> = random(layout, 1);
    // The singular line needs data that has a solution, and a well-conditioned one.
    let flux = |face: usize| if (1..n).contains(&face) { (-1f64).powi(face as i32) / 2.0 } else { 0.0 };
    if kind == Kind::Tridiagonal {
        indices[0].iter().enumerate().for_each(|(j, &index)| data[index] = flux(j + 1) - flux(j));
    }
    let times = |matrix: &[f64], line: &[f64]| -> Vec<f64> {
        matrix.chunks(n).map(|row| row.iter().zip(line).map(|(a, b)| a * b).sum()).collect()
    };
    let mut expected: Vec<f64> = data.clone();
    for (number, indices) in indices.iter().enumerate() {
        let line: Vec<f64> = indices.iter().map(|&index| data[index]).collect();
        let [across, outer] = other_axes(axis);
        let shift: f64 = eigenvalues[across][number % lines[0]] + eigenvalues[outer][number / lines[0]];
        let divided = |(value, eigenvalue): (f64, &f64)| {
            if shift + eigenvalue == 0.0 { 0.0 } else { value / (shift + eigenvalue) }
        };
        let result: Vec<f64> = match way {
            Way::Forward => times(&forward, &line),
            Way::Inverse => times(&inverse, &line),
            // Elimination fixes the free constant by a zero last value, not a zero mean.
            Way::Solve(_) if kind == Kind::Tridiagonal && number == 0 => {
                (0..n).map(|j| -(j + 1..n).map(flux).sum::<f64>()).collect()
            }
            Way::Solve(_) => times(
                &inverse,
                &times(&forward, &line).into_iter().zip(eigenvalues[axis].iter()).map(divided).collect::<Vec<f64>>(),
            ),
        };
        indices.iter().zip(result).for_each(|(&index, value)| expected[index] = value);
    }

    let mut program = Program::default();
    program.push("test", Op::Transform(Transform { axis, region, basis, way: way.clone(), input, output }));
    let is_fast: bool = matches!(kind, Kind::Hartley | Kind::Cosine);
    for runner in Runner::all(true) {
        let mut backend = runner.run(&storage, &program, &[(input, &data), (other, &data)], &[]);
        let roundings: f64 = if is_fast { 8.0 } else { 8.0 + n as f64 };
        runner.assert_close(
            output,
            &backend.read(output).unwrap(),
            &expected,
            roundings,
            &(kind, std::mem::discriminant(&way), axis, n, lines),
        );
    }
}

proptest! {
    #![proptest_config(crate::seeded(24))]

    #[test]
    fn fast_transforms_equal_their_definitions(
        cosine: bool,
        way in 0..3usize,
        axis in 0..3usize,
        n in prop::sample::select(vec![4, 5, 6, 7, 9, 11, 26, 32, 45, 100, 128, 210]),
        lines in [1..41usize, 1..3usize],
    ) {
        check(if cosine { Kind::Cosine } else { Kind::Hartley }, way, axis, n, lines);
    }

    #[test]
    fn dense_and_tridiagonal_transforms_equal_their_definitions(
        kind in prop_oneof![2 => Just(Kind::Dense), 1 => Just(Kind::Tridiagonal)],
        way in 0..3usize,
        axis in 0..3usize,
        n in prop::sample::select(vec![4, 5, 17, 31, 34, 61, 130]),
        lines in [1..41usize, 1..3usize],
    ) {
        check(kind, way, axis, n, lines);
    }
}

#[test]
fn long_transforms_equal_their_definitions() {
    check(Kind::Hartley, 2, 0, 4096, [3, 1]);
    check(Kind::Cosine, 0, 1, 4096, [2, 1]);
    check(Kind::Hartley, 1, 2, 4096, [1, 2]);
    check(Kind::Hartley, 2, 1, 1024, [5, 1]);
    check(Kind::Dense, 2, 0, 1021, [2, 1]);
    check(Kind::Dense, 0, 1, 70, [131, 1]);
    check(Kind::Dense, 1, 2, 131, [5, 2]);
    check(Kind::Tridiagonal, 2, 0, 1030, [3, 1]);
    check(Kind::Tridiagonal, 2, 0, 2100, [2, 1]);
    check(Kind::Tridiagonal, 2, 1, 1030, [9, 1]);
    check(Kind::Tridiagonal, 2, 0, 300, [3, 1]);
    check(Kind::Tridiagonal, 2, 1, 300, [9, 1]);
}
