use std::sync::Arc;

use proptest::prelude::*;

use super::*;
use crate::grid::Axis;
use crate::scheme::{AxisOperators, Space};

const FIELDS: usize = 5;
const SIZE: [usize; 3] = [60, 96, 97];

fn record(
    program: &mut Program,
    fields: &[Field],
    sum: Register,
    (kind, axis, [to, from]): (usize, usize, [usize; 2]),
) {
    let (output, input, whole) = (fields[to], fields[from], fields[0].layout.whole());
    // The members of a group need not have the same planes.
    let region: Region = whole.clone().along(2, from % 2..SIZE[2] - to % 2);
    match kind {
        0 | 1 => {
            let operators =
                AxisOperators::new(Space::Compact6, &Axis::uniform([0.0, 2.0 * SIZE[axis] as f64], SIZE[axis], true));
            let line = Line::new(axis, &Arc::clone(&operators.first[0]), input, 1.0);
            program
                .push("test", line.as_sweep(if axis == 2 { &whole } else { &region }, output, kind == 1 && to != from));
        }
        2 if axis < 2 => {
            let transform = Transform { axis, region, basis: Basis::Hartley, way: Way::Inverse, input, output: input };
            program.push("test", Op::Transform(transform));
        }
        3 => program.reduce(
            "test",
            region,
            vec![Reduction::max(sum, input.value().abs().with(crate::formula::Function::Min, 0.9))],
        ),
        _ => program.assign(
            "test",
            region,
            output,
            input.beside(axis, isize::from(to != from)) + output.value() * sum.value(),
        ),
    }
}

proptest! {
    #![proptest_config(crate::seeded(12))]

    #[test]
    fn planes_give_the_bits_of_whole_operations(
        draws in prop::collection::vec((0..8usize, 0..3usize, [0..FIELDS, 0..FIELDS]), 20..30),
    ) {
        let (layout, mut storage, mut program) = (Layout::aligned(SIZE, 0), Storage::default(), Program::default());
        let (fields, sum) = ([(); FIELDS].map(|()| storage.field(layout)), storage.register());
        draws.into_iter().for_each(|draw| record(&mut program, &fields, sum, draw));
        prop_assert!(cpu::traffic(&program).iter().sum::<usize>() < program.ops.iter().map(|op| op.1.least_traffic()).sum());
        let values: Vec<Vec<f64>> = (0..FIELDS as u32).map(|seed| random(layout, seed)).collect();
        let data: Vec<(Field, &[f64])> = fields.iter().copied().zip(values.iter().map(Vec::as_slice)).collect();
        let runner = Runner::Cpu(Precision::F32, Evaluation::Native);
        let [mut grouped, mut in_turn] = [&program, &Program::default()].map(|program| runner.run(&storage, program, &data, &[]));
        for op in &program.ops {
            let alone = in_turn.compile(&Program { ops: vec![op.clone()], loops: Vec::new() }).unwrap();
            in_turn.run(&alone, &[]).unwrap();
        }
        prop_assert!(fields.iter().all(|&field| grouped.read(field).unwrap() == in_turn.read(field).unwrap()));
    }
}
