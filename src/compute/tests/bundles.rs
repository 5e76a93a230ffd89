use proptest::prelude::*;

use super::*;
use crate::scheme::Taps;

const FIELDS: usize = 5;

/// What an operation is, where, and which fields or registers it takes.
type Draw = (usize, [(usize, usize); 3], [usize; 3], [isize; 3]);

fn draws() -> impl Strategy<Value = Vec<Draw>> {
    let range = (0..6usize, prop_oneof![Just(1), 1..40usize]);
    prop::collection::vec(
        (
            0..6usize,
            [range.clone(), range.clone(), range],
            [0..FIELDS, 0..FIELDS, 0..FIELDS],
            [-1..2isize, -1..2, -1..2],
        ),
        12..20,
    )
}

fn record(program: &mut Program, fields: &[Field], list: Register, (kind, ranges, [to, from, other], by): Draw) {
    let size = fields[0].layout.size;
    let region = Region([0, 1, 2].map(|axis| {
        let start = [0, 1, 1, size[axis] / 2, size[axis] - 2, size[axis] - 1][ranges[axis].0];
        start..(start + ranges[axis].1).min(size[axis])
    }));
    let read =
        (0..3).fold(fields[from].value(), |value, axis| value.shifted(axis, if to == from { 0 } else { by[axis] }));
    let mixed =
        read * 0.5 + fields[other].value() * Value::input(0) + Value::table(0, (0..size[0]).map(|x| x as f64 / 64.0));
    match kind {
        0 | 1 => program.assign("test", region, fields[to], mixed),
        2 => program.map_where(
            "test",
            (region, fields[other]),
            vec![(fields[to], fields[other].value().choose(mixed * list.at(from).value(), fields[to].value()))],
        ),
        3 => program.reduce("test", region.clone(), vec![Reduction::sum(list.at(to), mixed / region.count() as f64)]),
        4 => program.set_rows("test", to..FIELDS, vec![(list, list.listed(Row::Own) * 0.5 + Value::input(0))]),
        _ if to != from => {
            let taps = region
                .size()
                .map(|count| Taps((0..count).map(|index| crate::scheme::Band::single(index as isize, 0.9)).collect()));
            let gather = Gather {
                input: fields[from],
                taps,
                indexed_by: [0, 1, 2],
                output: fields[to],
                region,
                store: Store::Add,
            };
            program.push("test", Op::Gather(gather));
        }
        _ => {}
    }
}

proptest! {
    #![proptest_config(crate::seeded(16))]

    #[test]
    fn bundles_do_what_their_operations_do_in_turn(draws in draws(), width in prop::sample::select(vec![14, 16, 32])) {
        let (layout, mut storage, mut program) = (Layout::aligned([width, 20, 9], 1), Storage::default(), Program::default());
        let (fields, list) = ([(); FIELDS].map(|()| storage.field(layout)), storage.list(FIELDS));
        draws.into_iter().for_each(|draw| record(&mut program, &fields, list, draw));
        let values: Vec<Vec<f64>> = (0..FIELDS as u32).map(|seed| random(layout, seed)).collect();
        let data: Vec<(Field, &[f64])> = fields.iter().copied().zip(values.iter().map(Vec::as_slice)).collect();
        let target = Target::hardware(Precision::F32);
        prop_assert!(target.lower_all(&program).unwrap().len() < program.ops.len());
        let runners = [Runner::Cpu(Precision::F64, Evaluation::Interpreted), Runner::Gpu(target)];
        let [mut cpu, mut gpu] = runners.map(|runner| runner.run(&storage, &program, &data, &[0.25]));
        for field in fields {
            runners[1].assert_close(field, &gpu.read(field).unwrap(), &cpu.read(field).unwrap(), 32.0, &"a field");
        }
        for (found, right) in gpu.registers().unwrap().iter().zip(cpu.registers().unwrap()) {
            prop_assert!((found - right).abs() < 1e-5, "{found} for {right}");
        }
    }
}
