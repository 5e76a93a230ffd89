use std::f64::consts::{FRAC_PI_2, LN_2};

use proptest::prelude::*;

use super::NativeProgram;
use crate::compute::cpu::{Evaluation, open};
use crate::compute::kernel::Kernel;
use crate::compute::{Field, Precision, Program, ProgramId, Storage, Value};
use crate::formula::Function::{self, *};
use crate::grid::Layout;

const ELEMENTARY: [Function; 14] = [Pow, Sin, Cos, Tan, Sinh, Cosh, Tanh, Exp, Log, Atan2, Asinh, Atanh, Erf, Erfc];
const PRECISIONS: [Precision; 2] = [Precision::F32, Precision::F64];

fn call(function: Function, arguments: [Value; 2]) -> Value {
    Value::call(function, &arguments[..function.arity()])
}

fn compiled(value: Value, layout: Layout) -> Option<NativeProgram<f32>> {
    let region = layout.whole();
    NativeProgram::new(&Kernel::new(&[value], &region), layout, &region, vec![region.0[0].clone()])
}

#[test]
fn maps_become_machine_code_whatever_their_functions() {
    let is_expected: bool = cfg_select! {
        target_arch = "x86_64" => is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma"),
        target_arch = "aarch64" => !cfg!(windows),
        _ => false,
    };
    let layout = Layout::aligned([37, 3, 2], 0);
    let field: Field = Storage::default().field(layout);
    let calls = |value: Value| compiled(value, layout).map(|program| program.call_count());
    assert_eq!(calls(field.beside(0, 1) * field.value() + Value::noise(1)), is_expected.then_some(0));
    for function in ELEMENTARY {
        assert_eq!(
            calls(call(function, [field.value(), field.beside(1, 1)])),
            is_expected.then_some(1),
            "{function:?}"
        );
        // What varies along one axis only is not computed at every point.
        let wave: Value = Value::table(0, (0..37).map(f64::from)) - Value::input(0);
        assert_eq!(calls(call(function, [wave, Value::input(1)]) * field.value()), is_expected.then_some(0));
    }
}

/// The number that a kernel sees.
fn held(precision: Precision, x: f64) -> f64 {
    let (rounded, is_subnormal) = match precision {
        Precision::F32 => (f64::from(x as f32), (x as f32).is_subnormal()),
        Precision::F64 => (x, x.is_subnormal()),
    };
    if is_subnormal { 0f64.copysign(x) } else { rounded }
}

/// A function of each pair, in rows of some width.
fn evaluate(function: Function, precision: Precision, pairs: &[[f64; 2]], width: usize) -> Vec<f64> {
    let (layout, mut storage) = (Layout::dense([width, pairs.len().div_ceil(width), 1]), Storage::default());
    let ([a, b, result], mut program) = ([(); 3].map(|()| storage.field(layout)), Program::default());
    program.assign("test", layout.whole(), result, call(function, [a.value(), b.value()]));
    let mut backend = open(&storage, precision, 1, Evaluation::Native).unwrap();
    for (k, field) in [a, b].into_iter().enumerate() {
        backend.write(field, &pairs.iter().map(|pair| pair[k]).collect::<Vec<f64>>()).unwrap();
    }
    let compiled: ProgramId = backend.compile(&program).unwrap();
    assert!(backend.run(&compiled, &[]).unwrap());
    backend.read(result).unwrap()[..pairs.len()].to_vec()
}

fn check(pairs: &[[f64; 2]]) {
    for (function, precision) in ELEMENTARY.into_iter().flat_map(|it| PRECISIONS.map(|precision| (it, precision))) {
        let pairs: Vec<[f64; 2]> = pairs.iter().map(|pair| pair.map(|x| held(precision, x))).collect();
        // In units in the last place. In `f64` the reference has an error too.
        let allowed: f64 = if precision == Precision::F32 { 1.0 } else { 4.0 };
        for (&[a, b], actual) in pairs.iter().zip(evaluate(function, precision, &pairs, 19)) {
            let (expected, actual) = (function.apply([a, b, 0.0]), held(precision, actual));
            let rounded: f64 = held(precision, expected);
            let is_right: bool = if rounded.is_normal() {
                (actual - expected).abs() <= allowed * precision.epsilon() * Binade.apply([expected; 3])
            } else {
                actual.to_bits() == rounded.to_bits() || actual.is_nan() && rounded.is_nan()
            };
            assert!(is_right, "{function:?} of {a:e}, {b:e} in {precision:?} is {actual:e}, not {expected:e}");
        }
    }
}

fn numbers() -> impl Strategy<Value = f64> {
    let scaled = |most: i32| (-2.0..2.0, -most..most).prop_map(|(x, power): (f64, i32)| x * 2f64.powi(power));
    // Where a reduced argument cancels, or changes its branch.
    let near = |unit: f64, most: i32| {
        (-most..most, -1.0..1.0, -60..0)
            .prop_map(move |(n, by, power): (i32, f64, i32)| f64::from(n) * unit + by * 2f64.powi(power))
    };
    prop_oneof![
        -1.0..1.0,
        -8.0..8.0,
        -100.0..100.0,
        -800.0..800.0,
        scaled(45),
        scaled(1023),
        near(1.0, 2),
        near(LN_2 / 2.0, 8),
        near(FRAC_PI_2, 8),
        near(FRAC_PI_2, i32::MAX),
    ]
}

proptest! {
    #![proptest_config(crate::seeded(8))]

    #[test]
    fn elementary_functions_are_right_to_the_last_places(pairs in prop::collection::vec([numbers(), numbers()], 2000)) {
        check(&pairs);
    }

    #[test]
    fn a_result_does_not_depend_on_its_neighbours(pairs in prop::collection::vec([numbers(), numbers()], 64)) {
        for (function, precision) in ELEMENTARY.into_iter().flat_map(|it| PRECISIONS.map(|precision| (it, precision))) {
            let [alone, together] = [1, 21].map(|width| evaluate(function, precision, &pairs, width));
            let is_same = |(a, b): (&f64, &f64)| a.to_bits() == b.to_bits() || a.is_nan() && b.is_nan();
            prop_assert!(alone.iter().zip(&together).all(is_same), "{function:?} {precision:?}");
        }
    }
}

#[test]
fn elementary_functions_are_right_at_the_ends_of_their_ranges() {
    let limits = [f64::MIN_POSITIVE, f64::MAX, f32::MIN_POSITIVE.into(), f32::MAX.into(), f64::INFINITY, f64::NAN];
    let overflows = [87.3, 88.7, 88.8, 89.4, 89.5, 708.3, 709.7, 709.8, 710.4, 710.5, 745.0];
    let sizes = [0.0, 0.5, 1.0, 2.0, 3.0, FRAC_PI_2, 1e12, 1e22, 1e160].into_iter().chain(limits).chain(overflows);
    let all: Vec<f64> = sizes.flat_map(|size| [size, -size]).collect();
    check(&all.iter().flat_map(|&a| all.iter().map(move |&b| [a, b])).collect::<Vec<[f64; 2]>>());
}
