use super::*;
use crate::grid::{Axis, Centres, Place};
use crate::scheme::{Cubics, Taps};

#[test]
fn a_lookup_is_exact_for_a_product_of_straight_lines() {
    for size in [[5, 4, 1], [4, 3, 6]] {
        let (from, layout, count) = (Layout::dense(size), Layout::aligned([11, 5, 3], 1), 2 + usize::from(size[2] > 1));
        let exact = |[x, y, z]: [f64; 3]| (1.0 + x) * (2.0 - y / 4.0) * (0.5 + z);
        let (mut storage, mut program, mut values) = (Storage::default(), Program::default(), vec![0.0; from.len()]);
        from.whole().points().for_each(|point| values[from.index(point)] = exact(point.map(|index| index as f64)));
        let (lattice, guard, region) = (storage.field(from), storage.field(layout), layout.whole().along(0, 1..10));
        let positions: Vec<Field> = (0..count).map(|_| storage.field(layout)).collect();
        let places = [1, 2, 3].map(|seed| random(layout, seed).iter().map(|x| 4.0 * x + 2.0).collect::<Vec<f64>>());
        let passed: Vec<f64> = random(layout, 4).iter().map(|x| x.max(0.0)).collect();
        let mut expected: Vec<f64> = places[0].clone();
        for index in region.points().map(|point| layout.index(point)).filter(|&index| passed[index] > 0.0) {
            expected[index] = exact([0, 1, 2].map(|axis| places[axis][index].clamp(0.0, size[axis] as f64 - 1.0)));
        }
        let mut data: Vec<(Field, &[f64])> = vec![(lattice, &values), (guard, &passed)];
        data.extend(positions.iter().copied().zip(places.iter().map(Vec::as_slice)));
        program.push("test", Op::Lookup(Lookup { lattice, positions: positions.clone(), region, guard }));
        for runner in Runner::all(false) {
            let found: Vec<f64> = runner.run(&storage, &program, &data, &[]).read(positions[0]).unwrap();
            runner.assert_close(positions[0], &found, &expected, 8.0, &size);
        }
    }
}

#[test]
fn a_guard_leaves_out_just_the_points_where_it_is_zero() {
    let layout = Layout::aligned([103, 37, 2], 1);
    let (mut storage, mut program, region) = (Storage::default(), Program::default(), layout.whole().along(0, 1..102));
    let ([guard, input, output], [sum, most]) =
        ([(); 3].map(|()| storage.field(layout)), [(); 2].map(|()| storage.register()));
    let (data, mut passed, mut expected) = (random(layout, 1), vec![0.0; layout.len()], random(layout, 2));
    let (before, mut folded) = (expected.clone(), [0.0, f64::MIN]);
    for [x, y, z] in
        region.points().filter(|&[x, y, z]| x.abs_diff(66 + 30 * z) + y.abs_diff(17) < 9 || [x, y] == [1, 0])
    {
        let index: usize = layout.index([x, y, z]);
        (passed[index], expected[index]) = (3.0, before[index] + data[index + 1]);
        folded = [folded[0] + data[index], folded[1].max(data[index] - 2.0)];
    }
    program.map_where("test", (region.clone(), guard), vec![(output, output.value() + input.beside(0, 1))]);
    let reductions = vec![Reduction::sum(sum, input.value()), Reduction::max(most, input.value() - 2.0)];
    program.reduce_where("test", (region, guard), reductions);
    for runner in Runner::all(true) {
        let mut backend = runner.run(&storage, &program, &[(guard, &passed), (input, &data), (output, &before)], &[]);
        runner.assert_close(output, &backend.read(output).unwrap(), &expected, 2.0, &"map");
        let found: Vec<f64> = backend.registers().unwrap();
        assert!((0..2).all(|k| (found[k] - folded[k]).abs() < runner.tolerance(100.0)), "{runner:?}: {found:?}");
    }
}

#[test]
fn a_guard_is_followed_when_a_map_or_the_host_changes_it() {
    let layout = Layout::aligned([70, 40, 12], 1);
    let (mut storage, mut program, region) = (Storage::default(), Program::default(), layout.whole());
    let [guard, count] = [(); 2].map(|()| storage.field(layout));
    let add =
        |program: &mut Program| program.map_where("test", (region.clone(), guard), vec![(count, count.value() + 1.0)]);
    let row = |y: usize| (0..40).map(move |other| f64::from(other == y));
    for y in [5, 20] {
        add(&mut program);
        program.assign("test", region.clone(), guard, Value::table(1, row(y)));
    }
    add(&mut program);
    let by_row = |value: &dyn Fn(usize) -> f64| {
        let mut values: Vec<f64> = vec![0.0; layout.len()];
        region.points().for_each(|point| values[layout.index(point)] = value(point[1]));
        values
    };
    for runner in Runner::all(false) {
        let mut backend = runner.run(&storage, &program, &[], &[]);
        backend.write(guard, &by_row(&|y| f64::from(y == 33))).unwrap();
        let again: ProgramId = backend.compile(&program).unwrap();
        backend.run(&again, &[]).unwrap();
        let expected = by_row(&|y| 2.0 * f64::from(y == 5 || y == 20) + f64::from(y == 33));
        runner.assert_close(count, &backend.read(count).unwrap(), &expected, 0.0, &"count");
    }
}

#[test]
fn each_line_solves_its_own_tridiagonal_system() {
    let short = (0..3).flat_map(|axis| [(axis, 13, false), (axis, 13, true)]);
    // One segment; segments in registers; and segments in memory.
    for (axis, n, periodic) in
        short.chain([(1, 3, true), (0, 1030, true), (1, 1030, false), (0, 4500, false), (2, 700, true)])
    {
        let (layout, region) = lines_along(axis, n, [11, 2]);
        let (mut storage, mut program) = (Storage::default(), Program::default());
        let [below, above, field] = [(); 3].map(|()| storage.field(layout));
        let [lower, upper] = [1, 2].map(|seed| random(layout, seed).iter().map(|x| x / 2.0).collect::<Vec<f64>>());
        let expected: Vec<f64> = random(layout, 3);
        let mut given: Vec<f64> = expected.clone();
        for line in line_indices(layout, &region, axis, 0..n) {
            for (row, &index) in line.iter().enumerate() {
                let beside =
                    |other: usize, is_there: bool| if is_there || periodic { expected[line[other % n]] } else { 0.0 };
                given[index] +=
                    lower[index] * beside(row + n - 1, row > 0) + upper[index] * beside(row + 1, row + 1 < n);
            }
        }
        program.push("test", Op::Tridiagonal(Tridiagonal { axis, region, periodic, bands: [below, above], field }));
        for runner in Runner::all(true) {
            let mut backend = runner.run(&storage, &program, &[(below, &lower), (above, &upper), (field, &given)], &[]);
            runner.assert_close(field, &backend.read(field).unwrap(), &expected, 16.0, &(axis, n, periodic));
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

#[test]
fn a_scan_leaves_the_running_sums_of_each_line() {
    for (axis, length, lines) in
        [(0, 1000, [1, 1]), (0, 37, [19, 2]), (1, 301, [35, 1]), (2, 3, [16, 3]), (1, 1, [5, 1])]
    {
        let (layout, region) = lines_along(axis, length + 2, lines);
        let (mut storage, mut program, region) =
            (Storage::default(), Program::default(), region.along(axis, 1..length + 1));
        let (field, data) = (storage.field(layout), random(layout, 1));
        let mut expected = data.clone();
        for line in line_indices(layout, &region, axis, 1..length + 1) {
            line.windows(2).for_each(|pair| expected[pair[1]] += expected[pair[0]]);
        }
        program.push("test", Op::Scan(Scan { axis, region, field }));
        for runner in Runner::all(false) {
            let found = runner.run(&storage, &program, &[(field, &data)], &[]).read(field).unwrap();
            runner.assert_close(field, &found, &expected, 4.0, &(axis, length));
        }
    }
}
