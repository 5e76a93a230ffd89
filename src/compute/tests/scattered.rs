use super::*;
use crate::grid::{Axis, Centres, Place};
use crate::scheme::{Cubics, Taps};

#[test]
fn sparse_rows_equal_their_sums() {
    let (from, to) = (Layout::dense([13, 7, 2]), Layout::dense([300, 1, 1]));
    let row = |item: usize| SparseRow {
        target: item * 7 % 300,
        terms: (0..=item % 5).map(|term| ((item * 11 + term * 29) % from.len(), 0.5 - term as f64 / 4.0)).collect(),
    };
    let rows: Vec<SparseRow> = (0..200).map(row).collect();
    for accumulate in [false, true] {
        let (mut storage, mut program) = (Storage::default(), Program::default());
        let (input, output, data, before) = (storage.field(from), storage.field(to), random(from, 1), random(to, 2));
        let mut expected: Vec<f64> = before.clone();
        for SparseRow { target, terms } in &rows {
            let sum: f64 = terms.iter().map(|&(index, weight)| weight * data[index]).sum();
            expected[*target] = f64::from(accumulate) * before[*target] - 1.5 * sum;
        }
        let sparse = Sparse { input, output, rows: rows.clone().into(), scale: -Value::input(0), accumulate };
        program.push("test", Op::Sparse(sparse));
        for runner in Runner::all(false) {
            let mut backend = runner.run(&storage, &program, &[(input, &data), (output, &before)], &[1.5]);
            runner.assert_close(output, &backend.read(output).unwrap(), &expected, 4.0, &accumulate);
        }
    }
}

#[test]
fn samples_equal_lagrange_interpolation() {
    let stretched = |periodic: bool| {
        Axis::mapped([-1.0, 2.0], 9, periodic, Centres::Mapped, |s| s + (std::f64::consts::TAU * s).sin() / 9.0)
    };
    let uniform = |periodic: bool| Axis::uniform([-1.0, 2.0], 6, periodic);
    let grids: [Vec<(Axis, Place)>; 2] = [
        vec![(uniform(true), Place::Face), (uniform(false), Place::Centre)],
        vec![(stretched(false), Place::Face), (stretched(true), Place::Centre), (uniform(false), Place::Face)],
    ];
    for axes in grids {
        let size: [usize; 3] = [0, 1, 2].map(|k| axes.get(k).map_or(1, |(axis, place)| axis.count(*place)));
        let (from, list, mut storage) = (Layout::aligned(size, 1), Layout::aligned([500, 1, 1], 0), Storage::default());
        let (input, output, data) = (storage.field(from), storage.field(list), random(from, 1));
        let place = |seed: usize| {
            let mut positions: Vec<f64> = random(list, 5 + seed as u32).iter().map(|share| 0.5 + 1.5 * share).collect();
            positions[..2].copy_from_slice(&[-1.0, 2.0]);
            (storage.field(list), positions)
        };
        let lists: Vec<(Field, Vec<f64>)> = (0..axes.len()).map(place).collect();
        let taps = |k: usize, item: usize| -> Vec<(usize, f64)> {
            let Some((axis, place)) = axes.get(k) else { return vec![(0, 1.0)] };
            let Taps(bands) = Taps::lagrange(axis, *place, 0..size[k], 4, &[lists[k].1[item]]);
            bands[0].entries().map(|(index, weight)| (index.rem_euclid(size[k] as isize) as usize, weight)).collect()
        };
        let interpolated = |item: usize| {
            let row =
                |j: usize, k: usize| taps(0, item).iter().map(|&(i, x)| x * data[from.index([i, j, k])]).sum::<f64>();
            taps(2, item).iter().map(|&(k, z)| taps(1, item).iter().map(|&(j, y)| z * y * row(j, k)).sum::<f64>()).sum()
        };
        let expected: Vec<f64> = (0..list.len()).map(interpolated).collect();
        let cubics = axes.iter().zip(&lists).map(|((axis, place), list)| (Cubics::new(axis, *place), list.0)).collect();
        let mut program = Program::default();
        program.push("test", Op::Sample(Sample { input, axes: cubics, output }));
        let written: Vec<(Field, &[f64])> =
            lists.iter().map(|list| (list.0, &list.1[..])).chain([(input, &data[..])]).collect();
        for runner in Runner::all(false) {
            let mut backend = runner.run(&storage, &program, &written, &[]);
            runner.assert_close(output, &backend.read(output).unwrap(), &expected, 32.0, &size);
        }
    }
}
