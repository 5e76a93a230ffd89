//! What one step would cost a hardware GPU, counted from its recorded program.

use std::sync::Arc;

use crate::case::{BUILT_IN, Case};
use crate::compute::gpu::{Dispatch, Target, assert_portable};
use crate::compute::{Precision, Program};
use crate::flow::{Flow, Observer, measure_errors, measure_integrals};

const HARDWARE: Target = Target::hardware(Precision::F32);

fn flow(case: &str, overrides: &[&str]) -> Flow {
    Flow::new(Arc::new(Case::load(case, overrides).unwrap()), Precision::F32, &crate::features::joins(), |_| Ok(()))
        .unwrap()
}

fn dispatches(flow: &Flow) -> Vec<Dispatch> {
    HARDWARE.lower_all(&flow.step()).unwrap()
}

#[test]
fn a_periodic_step_stays_within_its_traffic_dispatches_and_memory() {
    // The counts of docs/performance.md.
    for (space, bytes, stated_dispatches) in [("central2", [468.0; 3], 35), ("compact6", [1068.0, 1068.0, 1138.0], 95)]
    {
        for (n, stated_bytes) in [128usize, 256, 384].into_iter().zip(bytes) {
            let flow: Flow = flow("taylor-green-3d", &[&format!("define.n={n}"), &format!("method.space={space}")]);
            let (dispatches, per_cell) = (dispatches(&flow), |values: usize| 4.0 * values as f64 / n.pow(3) as f64);
            let moved: f64 = per_cell(dispatches.iter().map(|dispatch| dispatch.traffic).sum());
            let held: f64 = per_cell(
                flow.discrete.storage().values() + HARDWARE.scratch(&[&flow.step()]).unwrap().iter().sum::<usize>(),
            );
            println!(
                "{space} {n}³: {moved:.0} bytes moved and {held:.1} held per cell, {} dispatches",
                dispatches.len()
            );
            assert!((moved / stated_bytes - 1.0).abs() < 0.01 && (held / 48.0 - 1.0).abs() < 0.01);
            assert_eq!(dispatches.len(), stated_dispatches);
            assert!(dispatches.iter().all(|dispatch| assert_portable(dispatch) > 0));
        }
    }
}

#[test]
fn every_kernel_that_sweeps_a_2d_field_fills_a_gpu() {
    for space in ["central2", "compact4", "compact6", "upwind3", "upwind5"] {
        let flow: Flow =
            flow("shear-layer", &["grid.x.cells=1024", "grid.y.cells=1024", &format!("method.space={space}")]);
        let invocations = dispatches(&flow)
            .into_iter()
            .filter(|dispatch| dispatch.traffic >= 1 << 20)
            .map(|dispatch| assert_portable(&dispatch));
        let least: usize = invocations.min().unwrap();
        println!("{space}: at least {least} invocations");
        assert!(least >= 32_768);
    }
}

#[test]
fn a_step_with_a_direct_solve_never_waits_for_the_device() {
    let flows = BUILT_IN.iter().map(|(name, _)| flow(name, &[]));
    let direct: Vec<Flow> = flows.filter(|flow| flow.recipe.describe_pressure_solve().starts_with("direct")).collect();
    assert!(direct.len() >= 14 && direct.iter().all(|flow| flow.step().loops.is_empty()));
}

#[test]
fn the_shaders_of_every_kind_of_step_are_portable() {
    let settings: [(&str, &[&str]); 15] = [
        ("ripples", &["define.n=16", "fluid.force=[\"w\", 0, \"-u\"]", "surface.pressure=sin(x - t)"]),
        ("spinning-cylinder", &["method.preset=kim-moin-1985", "particles.a.points=[[0, 1.5]]"]),
        ("convection", &["method.space=central2", "scalar.T.source=u*v*T"]),
        ("sphere", &["define.n=16", "particles.a.points=[[1, 1, 1]]", "scalar.c.diffusivity=0.1"]),
        ("decaying-vortices", &["define.n=17", "method.preset=tian-2011"]),
        ("cavity-3d", &["method.preset=wilson-1998", "method.space=compact6"]),
        ("channel", &["grid.y.stretch=0", "method.preset=fournie-rigal-2011", "method.time=bdf2"]),
        ("couette", &["grid.map=[\"xi*cos(eta + xi)\", \"xi*sin(eta + xi)\"]"]),
        ("stuart-vortices", &["method.preset=yu-2024", "fluid.force=[\"-u\", 0]"]),
        ("cavity", &[]),
        ("backward-step", &["method.preset=le-moin-1991"]),
        ("channel", &["method.preset=squires-1989", "fluid.force=[\"v*sin(t)\", \"w*y\", \"u*v\"]"]),
        ("channel", &["method.space=central2", "method.viscous=explicit", "fluid.force=[\"v*w\", 0, 0]"]),
        ("cavity-3d", &["method.space=upwind5", "method.pressure=multigrid"]),
        ("manufactured-3d", &["define.n=17", "method.preset=chorin-1968"]),
    ];
    for (case, overrides) in settings {
        let (flow, mut measures) = (flow(case, overrides), Program::default());
        measure_errors(&mut Observer::new(&flow), &mut measures);
        measure_integrals(&flow, &mut measures);
        for feature in &flow.features {
            feature.measure(&flow, &mut measures);
        }
        let programs: [Program; 4] = [flow.step(), flow.monitor.steadiness(&flow), flow.averaging(), measures];
        for target in [HARDWARE, Target::software(Precision::F32)] {
            let mut all: Vec<Dispatch> =
                programs.iter().flat_map(|program| target.lower_all(program).unwrap()).collect();
            all.sort_by(|a, b| a.source.cmp(&b.source));
            all.dedup_by(|a, b| a.source == b.source);
            assert!(all.iter().map(assert_portable).all(|invocations| invocations > 0));
        }
    }
}
