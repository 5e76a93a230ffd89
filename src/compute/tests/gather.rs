use proptest::prelude::*;

use super::*;
use crate::scheme::{Band, Taps};

proptest! {
    #![proptest_config(crate::seeded(12))]

    #[test]
    fn gathers_equal_their_definitions(
        size in [4..40usize, 2..12usize, 1..6usize],
        indexed_by in prop::sample::select(vec![[0, 1, 2], [0, 0, 0], [2, 0, 1], [0, 2, 1]]),
        store in 0..3usize,
    ) {
        let (from, to) = (Layout::aligned(size, 1), Layout::aligned([21, 7, 3], 0));
        let region: Region = to.whole().along(0, 2..21);
        let band = |position: usize| Band { start: position as isize - 2, weights: [0.5, -0.25, 0.75][..1 + position % 3].to_vec() };
        let taps: [Taps; 3] = indexed_by.map(|axis| Taps((0..region.size()[axis]).map(band).collect()));
        let mut storage = Storage::default();
        let (input, output) = (storage.field(from), storage.field(to));
        // Values on a coarse lattice interpolate exactly, so none falls between two colours by round-off.
        let data: Vec<f64> = random(from, 1).iter().map(|value| (value * 64.0).round() / 64.0).collect();
        let before: Vec<f64> = random(to, 2);

        let mut expected: Vec<f64> = before.clone();
        for point in region.points() {
            let along = |axis: usize| {
                let band: &Band = &taps[axis].0[point[indexed_by[axis]] - region.start()[indexed_by[axis]]];
                band.entries().map(move |(index, weight)| (index.rem_euclid(size[axis] as isize) as usize, weight))
            };
            let row = |j: usize, k: usize| along(0).map(|(i, weight)| weight * data[from.index([i, j, k])]).sum::<f64>();
            let value: f64 = along(2).map(|(k, z)| along(1).map(|(j, y)| z * y * row(j, k)).sum::<f64>()).sum();
            let colour: f64 = ((value + 0.25) * 32.0).floor().clamp(0.0, 15.0) * f64::from(0x11_11_11);
            expected[to.index(point)] = [value, before[to.index(point)] + value, colour][store];
        }

        let palette = Palette { colours: (0..16).map(|k| f64::from(k * 0x11_11_11)).collect(), range: [-Value::input(0), Value::input(0)] };
        let store: Store = [Store::Replace, Store::Add, Store::Colour(palette)][store].clone();
        let mut program = Program::default();
        program.push("test", Op::Gather(Gather { input, taps, indexed_by, output, region, store }));
        for runner in Runner::all(false) {
            let mut backend = runner.run(&storage, &program, &[(input, &data), (output, &before)], &[0.25]);
            runner.assert_close(output, &backend.read(output).unwrap(), &expected, 1.0, &indexed_by);
        }
    }
}
