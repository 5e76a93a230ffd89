use proptest::prelude::*;

use super::*;
use crate::formula::Function;

/// An expression's value at one point, straight from its definition.
fn reference(value: &Value, data: &[(Field, &[f64])], inputs: &[f64]) -> impl Fn([usize; 3]) -> f64 {
    let tape = value.tape();
    move |point: [usize; 3]| {
        tape.evaluate(|operand| match operand {
            Operand::Load(field, offset) => {
                let moved = std::array::from_fn(|axis| {
                    (point[axis] as isize + offset[axis]).rem_euclid(field.layout.size[axis] as isize) as usize
                });
                data.iter().find(|entry| entry.0 == *field).unwrap().1[field.layout.index(moved)]
            }
            Operand::Table(table) => table.values[point[table.axis]],
            Operand::Input(index) => inputs[*index],
            Operand::Noise(noise) => noise.at(point),
            Operand::Register(_) | Operand::Listed(..) => unreachable!(),
        })[0]
    }
}

fn check_map(storage: &Storage, map: Map, data: &[(Field, &[f64])], roundings: f64) {
    let mut program = Program::default();
    program.push("test", Op::Map(map.clone()));
    for runner in Runner::all(false) {
        let mut backend = runner.run(storage, &program, data, &[0.75]);
        for (number, (field, value)) in map.assignments.iter().enumerate() {
            let mut expected: Vec<f64> = data
                .iter()
                .find(|entry| entry.0 == *field)
                .map_or(vec![0.0; field.layout.len()], |entry| entry.1.to_vec());
            let at = reference(value, data, &[0.75]);
            map.region.points().for_each(|point| expected[field.layout.index(point)] = at(point));
            runner.assert_close(*field, &backend.read(*field).unwrap(), &expected, roundings, &(number, &map.region));
        }
    }
}

fn shapes() -> impl Strategy<Value = (Layout, Region)> {
    let width = prop::sample::select(vec![4, 5, 7, 8, 13, 16, 18, 64, 67, 300, 4096]);
    (width, 3..20usize, 1..4usize, any::<bool>()).prop_map(|(width, height, depth, bounded)| {
        let (layout, edge) = (Layout::aligned([width, height, depth], usize::from(bounded)), usize::from(bounded));
        (layout, layout.whole().along(0, edge..width - edge).along(1, edge..height - edge))
    })
}

proptest! {
    #![proptest_config(crate::seeded(16))]

    #[test]
    fn stencils_equal_their_definitions((layout, region) in shapes(), reach in 1..3isize) {
        let mut storage = Storage::default();
        let [a, b, c, d] = [(); 4].map(|()| storage.field(layout));
        let ramp = |axis: usize| Value::table(axis, (0..layout.size[axis]).map(|i| 1.0 + (i as f64).sin() / 2.0));
        let flux: Value = (a.value() + a.beside(1, 1)) * (b.value() * ramp(0) + b.beside(0, reach));
        let change: Value = (&flux - flux.shifted(0, -1)) / ramp(1) + a.beside(2, -reach) * ramp(2) * Value::input(0);
        let extra: Value = Value::noise(7) + (ramp(0) * Value::input(0)).apply(Function::Sin);
        // Each target reads the other's old value.
        let assignments = vec![(c, &change + d.value() + extra), (d, c.value())];
        let data: [Vec<f64>; 4] = [1, 2, 3, 4].map(|seed| random(layout, seed));
        check_map(&storage, Map { region, assignments, guard: None }, &[(a, &data[0]), (b, &data[1]), (c, &data[2]), (d, &data[3])], 8.0);
    }

    #[test]
    fn arithmetic_of_more_values_than_a_processor_has_registers_equals_its_definition(
        (layout, region) in shapes(),
        picks in prop::collection::vec((0..12usize, any::<[prop::sample::Index; 3]>()), 60..120),
    ) {
        use Function::*;
        let mut storage = Storage::default();
        let fields: [Field; 4] = [(); 4].map(|()| storage.field(layout));
        // On a coarse lattice these functions are exact, so that no comparison turns on round-off.
        let rounded = |value: Value| (value.with(Min, 2.0).with(Max, -2.0) * 16.0).apply(Floor) / 16.0;
        let data: [Vec<f64>; 4] = [1, 2, 3, 4].map(|seed| random(layout, seed).iter().map(|x| (x * 16.0).round() / 16.0).collect());
        let reach: isize = if region.start()[0] == 0 { 3 } else { 1 };
        let loads = (0..3).flat_map(|axis| [-reach, 1].map(|by| [fields[0].beside(axis, by), fields[1].beside(axis, -by)]));
        let tables = (0..3).map(|axis| Value::table(axis, (0..layout.size[axis]).map(|i| (i % 7) as f64 / 4.0)));
        let mut values: Vec<Value> = loads.flatten().chain(tables).chain([fields[2].value(), Value::input(0)]).collect();
        for (function, arguments) in picks {
            let [a, b, c] = arguments.map(|argument| argument.get(&values).clone());
            values.push(match function {
                0 => rounded(a * b + c),
                1 => rounded(a * b - c),
                2 => rounded(c - a * b),
                3 => rounded(a + b.abs()),
                4 => a.with(Min, -b),
                5 => a.with(Max, b),
                6 => a.with(Less, b).choose(c, a),
                7 => a.choose(b, c),
                8 => a.with(LessOrEqual, b) - a.with(Equal, c),
                9 => rounded(a / (b.is_positive() + 1.0)),
                _ => rounded(a - b),
            });
        }
        let total: Value = values.iter().rev().cloned().sum();
        let assignments = vec![(fields[2], total.abs().apply(Sqrt)), (fields[3], fields[2].value())];
        let data: Vec<(Field, &[f64])> = fields.into_iter().zip(data.iter().map(Vec::as_slice)).collect();
        check_map(&storage, Map { region, assignments, guard: None }, &data, 2.0);
    }

    #[test]
    fn reductions_equal_their_definitions((layout, region) in shapes()) {
        let mut storage = Storage::default();
        let (field, [sum, largest, negative, ratio]) = (storage.field(layout), [(); 4].map(|()| storage.register()));
        let data: Vec<f64> = random(layout, 5);
        let values = || region.points().map(|point| data[layout.index(point)]);
        let mut program = Program::default();
        let reductions = vec![Reduction::sum(sum, field.value().squared()), Reduction::max(largest, field.value().abs()), Reduction::max(negative, field.value() - 2.0)];
        program.reduce("test", region.clone(), reductions);
        program.set("test", vec![(ratio, sum.value() / largest.value())]);
        let (total, peak) = (values().map(|x| x * x).sum::<f64>(), values().fold(0.0, |peak, x| x.abs().max(peak)));
        for runner in Runner::all(false) {
            let registers: Vec<f64> = runner.run(&storage, &program, &[(field, &data)], &[]).registers().unwrap();
            for (register, expected) in [(sum, total), (largest, peak), (negative, values().fold(-1.0, f64::max) - 2.0), (ratio, total / peak)] {
                prop_assert!((register.of(&registers) / expected - 1.0).abs() < runner.tolerance(8.0), "{runner:?} {register:?}");
            }
        }
    }
}

#[test]
fn functions_equal_the_standard_library() {
    use Function::*;
    let layout = Layout::aligned([501, 2, 1], 0);
    let (first, second) = (random(layout, 1), random(layout, 2));
    let mut storage = Storage::default();
    let fields: [Field; 7] = [(); 7].map(|()| storage.field(layout));
    let (x, y) = (fields[0].value(), fields[1].value());
    let values: [Value; 25] = [
        (&x * 32.0).apply(Sin) / 4.0 + 1.0,
        (&x * 32.0).apply(Cos) / 4.0 + 1.0,
        x.apply(Tan),
        (&x * 4.0).apply(Sinh),
        (&x * 4.0).apply(Cosh),
        (&x * 32.0).apply(Tanh),
        (&x * 4.0).apply(Exp),
        (&x * 64.0).apply(Exp).apply(Log),
        (x.abs() * 1e-9).apply(Log),
        x.abs().apply(Sqrt),
        (&x * 8.0).apply(Floor),
        x.with(Atan2, &y),
        (x.abs() + 0.5).with(Pow, &y * 2.0),
        (x.abs() * -1.0 - 0.5).with(Pow, (&y * 3.0).apply(Floor)),
        (x.with(Max, 0.0)).with(Pow, 1.5),
        x.with(Min, &y) / (y.abs() + 1.0),
        x.with(Less, &y).choose(&x, -y.clone()),
        (&x * 4.0).apply(Floor).with(LessOrEqual, 1.0),
        (&x * 4.0).apply(Floor).with(Equal, 1.0),
        (x.abs() * -1000.0).apply(Exp) + 1.0,
        (&x * 3.0).apply(Asinh) * (&y * 1e-6).apply(Asinh) * 1e6,
        (&x * 0.99).apply(Atanh),
        (&x * 4.0).apply(Erf),
        (&x * 4.0).apply(Erfc),
        (x.abs() * 6.0).apply(Erfc).apply(Log),
    ];
    for group in values.chunks(5) {
        let map = Map {
            guard: None,
            region: layout.whole(),
            assignments: fields[2..].iter().copied().zip(group.iter().cloned()).collect(),
        };
        check_map(&storage, map, &[(fields[0], &first), (fields[1], &second)], 8.0);
    }
}

#[test]
fn values_outlast_the_functions_between_their_uses() {
    use Function::*;
    // Point by point, and in vectors of which the last overlaps.
    for width in [3, 21] {
        let layout = Layout::aligned([width, 5, 3], 0);
        let region: Region = layout.whole().along(1, 1..4);
        let mut storage = Storage::default();
        let [a, b, c] = [(); 3].map(|()| storage.field(layout));
        let moving =
            |axis: usize| Value::table(axis, (0..layout.size[axis]).map(|i| (i % 7) as f64 / 4.0)) - Value::input(0);
        // Of one axis each, one inside another, and with an argument that is used outside too.
        let waves: Value = moving(0).apply(Sin).apply(Exp) * moving(1).apply(Cos) + moving(2).apply(Tanh) * moving(0);
        let terms: Vec<Value> = (1..24).map(|k| a.beside(k % 3, 1) * (k as f64 / 24.0) + b.value()).collect();
        let inner: Value = terms.iter().map(|term| term.apply(Sin)).sum::<Value>() / 24.0;
        let outer: Value = terms.iter().map(|term| term * &inner).sum::<Value>() / 24.0;
        let noises: Value = Value::noise(1).with(Atan2, moving(1) + 2.0) + Value::noise(2) * moving(0).apply(Sin);
        let assignments = vec![(c, waves + outer + noises), (b, b.value().apply(Exp))];
        let data: [Vec<f64>; 2] = [1, 2].map(|seed| random(layout, seed));
        check_map(&storage, Map { region, assignments, guard: None }, &[(a, &data[0]), (b, &data[1])], 8.0);
    }
}

#[test]
fn a_maximum_reports_values_that_are_not_finite() {
    let layout = Layout::aligned([37, 9, 1], 0);
    let mut storage = Storage::default();
    let (field, largest) = (storage.field(layout), storage.register());
    let mut program = Program::default();
    program.reduce("test", layout.whole(), vec![Reduction::max(largest, field.value().abs())]);
    for (point, poison) in [([3, 4, 0], f64::NAN), ([36, 8, 0], f64::NAN), ([0, 0, 0], f64::NEG_INFINITY)] {
        let mut data: Vec<f64> = random(layout, 1);
        data[layout.index(point)] = poison;
        for runner in Runner::all(false) {
            let registers: Vec<f64> = runner.run(&storage, &program, &[(field, &data)], &[]).registers().unwrap();
            assert!(largest.of(&registers) > 0.99 * NOT_FINITE, "{runner:?} {point:?}");
        }
    }
}

#[test]
fn no_vector_is_loaded_from_past_the_end_of_a_buffer() {
    for (cells, by) in (4..20).flat_map(|cells| [-1, 1].map(|by| (cells, by))) {
        let (mut storage, mut program) = (Storage::default(), Program::default());
        let layout = Layout::aligned([cells + 2, 3, 1], 1);
        let [from, to] = [(); 2].map(|()| storage.field(layout));
        program.assign("test", layout.whole().along(0, 1..cells + 1), to, from.beside(0, by));
        // The last invocation starts at a multiple of four cells, and loads the next vector too.
        assert!(layout.index([1 + cells.next_multiple_of(4), 2, 0]) + 4 <= layout.len());
        assert!(Target::hardware(Precision::F32).lower_all(&program).unwrap()[0].source.contains("array<vec4<real>>"));
    }
}

#[test]
fn a_loop_takes_the_same_turns_however_many_were_expected() {
    let (mut storage, mut program) = (Storage::default(), Program::default());
    let (field, excess) = (storage.field(Layout::aligned([9, 2, 1], 0)), storage.register());
    program.set("test", vec![(excess, Value::input(0))]);
    program.assign("test", field.layout.whole(), field, 0.0);
    program.repeat_while(excess, 40, |program| {
        program.assign("test", field.layout.whole(), field, field.value() + excess.value());
        program.set("test", vec![(excess, excess.value() - 1.0)]);
    });
    for runner in Runner::all(false) {
        let mut backend = runner.run(&storage, &Program::default(), &[], &[]);
        let compiled: ProgramId = backend.compile(&program).unwrap();
        for turns in [3.0f64, 30.0, 2.0, 0.0, 40.0, 41.0, 7.0] {
            assert_eq!(backend.run(&compiled, &[turns]).unwrap(), turns <= 40.0, "{runner:?}");
            let left: f64 = (turns - 40.0).max(0.0);
            assert_eq!(backend.read(field).unwrap()[0], turns * (turns + 1.0) / 2.0 - left, "{runner:?} {turns}");
        }
    }
}

#[test]
fn maps_that_take_turns_keep_their_own_regions_and_their_order() {
    let (layout, mut storage, mut program) = (Layout::aligned([42, 37, 26], 1), Storage::default(), Program::default());
    let [source, a, b, c] = [(); 4].map(|()| storage.field(layout));
    let regions: [Region; 3] = [[1..41, 1..36, 0..26], [1..40, 2..37, 1..25], [1..41, 1..35, 1..26]].map(Region);
    // The third reads the first one's result in the next plane, so it must wait for all of that.
    let values: [Value; 3] = [source.beside(1, -1) * 2.0, source.beside(2, 1) + 1.0, a.beside(2, 1) - source.value()];
    let mut data: Vec<(Field, Vec<f64>)> = vec![(source, random(layout, 1))];
    for ((field, region), value) in [a, b, c].into_iter().zip(regions).zip(values) {
        let (known, mut expected): (Vec<(Field, &[f64])>, _) =
            (data.iter().map(|(field, values)| (*field, &values[..])).collect(), vec![0.0; layout.len()]);
        region.points().for_each(|point| expected[layout.index(point)] = reference(&value, &known, &[])(point));
        program.assign("test", region, field, value);
        data.push((field, expected));
    }
    for runner in Runner::all(false) {
        let mut backend = runner.run(&storage, &program, &[(source, &data[0].1)], &[]);
        for (field, expected) in &data {
            runner.assert_close(*field, &backend.read(*field).unwrap(), expected, 2.0, field);
        }
    }
}
