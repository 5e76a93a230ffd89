use super::*;
use crate::compute::{BackendKind, Device, Precision, Program, Storage, Value};
use crate::grid::{Axis, CENTRES, Grid};
use crate::scheme::{AxisOperators, Space};

/// The mean factor by which a cycle reduces a random residual, on the way down to 1e-9; `None` if
/// it never gets down to `goal`.
fn factor(backend: BackendKind, space: Space, axes: &[Axis], goal: f64) -> Option<f64> {
    let (grid, mut storage, mut program) = (Grid::new(axes), Storage::default(), Program::default());
    let operators: Vec<AxisOperators> = axes.iter().map(|axis| AxisOperators::new(space, axis)).collect();
    let weight = |axis: usize| Value::table(axis, conserved_weights(&axes[axis], &operators[axis].divergence));
    let weight: Value = (1..axes.len()).fold(weight(0), |product, axis| product * weight(axis));
    let cells: [Cells; 3] = Cells::of_grid(&grid, CENTRES[0]);
    let (multigrid, [field, spare]) =
        (Multigrid::new(&grid, CENTRES, cells, true, &mut storage), [(); 2].map(|()| storage.field(grid.layout())));
    // Rough and smooth parts alike.
    program.assign(
        "test",
        grid.inner(CENTRES),
        field,
        Value::noise(1) + Value::table(0, axes[0].positions(CENTRES[0])),
    );
    let apply = |program: &mut Program, from, to| staggered_laplacian(program, &grid, &operators, [from, to, spare]);
    let problem = Problem { apply: &apply, stencil: None, weight, allowed: Value::zero(), floor: goal };
    multigrid.record(&mut program, &problem, field);
    let mut backend =
        Device::choose(backend, (None, 0), Precision::F64, None).unwrap().open(&storage, Precision::F64).unwrap();
    let compiled = backend.compile(&program).unwrap();
    let converged: bool = backend.run(&compiled, &[]).unwrap();
    let registers: Vec<f64> = backend.registers().unwrap();
    converged.then(|| multigrid.reduction.of(&registers).powf(1.0 / multigrid.cycles.of(&registers)))
}

#[test]
fn a_cycle_gains_as_much_as_the_manual_says_at_every_size() {
    let all: bool = std::env::var_os("EDDYLINE_TEST_ALL").is_some();
    for (cells, dimensions) in [(32, 2), (127, 2), (1024, 2), (32, 3), (128, 3)] {
        for (space, periodic) in [(Space::Central2, false), (Space::Compact6, false), (Space::Compact6, true)] {
            let picks_gpu: bool = all || (cells, dimensions, periodic) == (32, 2, true);
            for backend in [BackendKind::Cpu].into_iter().chain(picks_gpu.then_some(BackendKind::Gpu)) {
                let factor: f64 =
                    factor(backend, space, &vec![Axis::uniform([0.0, 1.0], cells, periodic); dimensions], 1e-9)
                        .unwrap();
                println!("{backend:?} {space:?} periodic {periodic} {cells}^{dimensions}: {factor:.3}");
                assert!(factor <= if space == Space::Central2 { 0.06 } else { 0.21 });
            }
        }
    }
}

#[test]
fn multigrid_holds_on_stretched_and_long_grids() {
    for space in [Space::Central2, Space::Compact6] {
        let stretched =
            |cells: usize| Axis::mapped([0.0, 1.0], cells, false, space.centres(), |s| (100f64.powf(s) - 1.0) / 99.0);
        for axes in [
            [stretched(96), stretched(61)],
            [Axis::uniform([0.0, 40.0], 50, false), Axis::uniform([0.0, 1.0], 75, true)],
        ] {
            let factor: f64 = factor(BackendKind::Cpu, space, &axes, 1e-9).unwrap();
            println!("{space:?}: {factor:.3}");
            assert!(factor <= if space == Space::Central2 { 0.06 } else { 0.21 });
        }
    }
}

#[test]
fn a_goal_out_of_reach_is_reported() {
    assert_eq!(factor(BackendKind::Cpu, Space::Compact6, &vec![Axis::uniform([0.0, 1.0], 16, false); 2], 1e-30), None);
}
