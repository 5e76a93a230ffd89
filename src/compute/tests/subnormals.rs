use std::hint::black_box;

use super::*;
use crate::grid::Axis;
use crate::scheme::{AxisOperators, Space};

fn keeps_subnormals() -> bool {
    let half: f64 = black_box(black_box(f64::MIN_POSITIVE) / 2.0);
    (half * black_box(2.0)).to_bits() == f64::MIN_POSITIVE.to_bits()
}

/// A map, a sweep and a transform of one field, each into a field of its own, and large enough to be shared by threads.
fn operations(storage: &mut Storage) -> (Program, Field, [Field; 3]) {
    let (layout, mut program) = (Layout::aligned([64, 64, 48], 0), Program::default());
    let [input, mapped, swept, transformed] = [(); 4].map(|()| storage.field(layout));
    program.assign("test", layout.whole(), mapped, input.value() * 0.25 + input.beside(0, 1) * 0.5);
    let operators = AxisOperators::new(Space::Compact6, &Axis::uniform([0.0, 64.0], 64, true));
    let (axis, region, terms) = (1, layout.whole(), vec![Term::new(&operators.gradient, Coupling::Plain, 1.0)]);
    let (carrier, damping, cut) = (None, None, None);
    let sweep =
        Sweep { axis, region: region.clone(), input, carrier, terms, damping, output: swept, accumulate: false, cut };
    program.push("test", Op::Sweep(sweep));
    let transform = Transform { axis, region, basis: Basis::Hartley, way: Way::Forward, input, output: transformed };
    program.push("test", Op::Transform(transform));
    (program, input, [mapped, swept, transformed])
}

#[test]
fn kernels_flush_subnormal_numbers_on_every_thread_and_leave_the_caller_its_mode() {
    let mut storage = Storage::default();
    let (program, input, outputs) = operations(&mut storage);
    for (precision, least) in [(Precision::F32, f64::from(f32::MIN_POSITIVE)), (Precision::F64, f64::MIN_POSITIVE)] {
        for evaluation in [Evaluation::Native, Evaluation::Interpreted] {
            let results = |size: f64, threads: usize| {
                let mut backend = cpu::open(&storage, precision, threads, evaluation).unwrap();
                backend.write(input, &random(input.layout, 1).iter().map(|x| x * size).collect::<Vec<f64>>()).unwrap();
                let compiled: ProgramId = backend.compile(&program).unwrap();
                assert!(backend.run(&compiled, &[]).unwrap());
                assert!(keeps_subnormals());
                outputs.map(|field| backend.read(field).unwrap())
            };
            let [alone, shared] = [1, 3].map(|threads| results(8.0 * least, threads));
            assert!(alone == shared, "{precision:?} {evaluation:?}");
            for values in alone {
                assert!(
                    values.iter().all(|&value| value == 0.0 || value.abs() >= least),
                    "{precision:?} {evaluation:?}"
                );
                assert!(values.iter().any(|&value| value != 0.0));
            }
            // Sums of these would be normal numbers.
            for threads in [1, 3] {
                assert!(results(0.99 * least, threads).iter().flatten().all(|&value| value == 0.0));
            }
        }
    }
}
