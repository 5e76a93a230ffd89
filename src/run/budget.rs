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

/// One of each shader.
fn distinct(mut dispatches: Vec<Dispatch>) -> Vec<Dispatch> {
    dispatches.sort_by(|a, b| a.source.cmp(&b.source));
    dispatches.dedup_by(|a, b| a.source == b.source);
    dispatches
}

/// The Taylor-Green vortex on n³ cells, with walls across some axes.
fn walled(n: usize, space: &str, axes: &[&str]) -> Flow {
    let walls = axes.iter().map(|axis| format!("boundary.{axis}=wall"));
    let settings = [format!("define.n={n}"), format!("method.space={space}"), "method.viscous=explicit".into()];
    let overrides: Vec<String> = walls.chain(settings).collect();
    flow("taylor-green-3d", &overrides.iter().map(String::as_str).collect::<Vec<&str>>())
}

#[test]
fn a_step_stays_within_its_traffic_dispatches_and_memory() {
    // The counts of docs/performance.md: bytes moved per cell, dispatches, and bytes held per cell.
    let stated: [(&str, usize, &[&str], [f64; 3]); 9] = [
        ("central2", 128, &[], [468.0, 35.0, 48.0]),
        ("central2", 256, &[], [468.0, 35.0, 48.0]),
        ("central2", 256, &["y"], [0.0, 0.0, 0.0]),
        ("central2", 256, &["x", "y", "z"], [0.0, 0.0, 0.0]),
        ("compact6", 128, &[], [936.0, 65.0, 48.0]),
        ("compact6", 256, &[], [936.0, 65.0, 48.0]),
        ("compact6", 384, &[], [936.0, 65.0, 48.0]),
        ("compact6", 256, &["y"], [0.0, 0.0, 0.0]),
        ("compact6", 256, &["x", "y", "z"], [0.0, 0.0, 0.0]),
    ];
    let mut wrong: Vec<String> = Vec::new();
    for (space, n, walls, stated) in stated {
        let flow: Flow = walled(n, space, walls);
        let (dispatches, per_cell) = (dispatches(&flow), |values: usize| 4.0 * values as f64 / n.pow(3) as f64);
        let held: usize =
            flow.discrete.storage().values() + HARDWARE.scratch(&[&flow.step()]).unwrap().iter().sum::<usize>();
        let moved: usize = dispatches.iter().map(|dispatch| dispatch.traffic).sum();
        let counted: [f64; 3] = [per_cell(moved), dispatches.len() as f64, per_cell(held)];
        if counted.iter().zip(stated).any(|(counted, stated)| (counted / stated - 1.0).abs() > 0.01) {
            wrong.push(format!("{space} on {n}³ with walls across {walls:?}: {counted:.1?}"));
        }
        assert!(distinct(dispatches).iter().all(|dispatch| assert_portable(dispatch) > 0));
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn every_kernel_that_sweeps_a_field_fills_a_gpu() {
    let plane: [&str; 2] = ["grid.x.cells=1024", "grid.y.cells=1024"];
    let cube: [&str; 3] = ["grid.x.cells=128", "grid.y.cells=128", "grid.z.cells=128"];
    let mut settings: Vec<(&str, &[&str], &str, &str)> = Vec::new();
    for space in ["central2", "compact4", "compact6", "upwind3", "upwind5"] {
        settings.push(("shear-layer", &plane, space, "explicit"));
    }
    // These have implicit viscosity along both kinds of axis, and the tridiagonal and the dense pressure solve.
    for space in ["central2", "compact6"] {
        settings.extend([("cavity", &plane[..], space, "implicit"), ("cavity-3d", &cube, space, "implicit")]);
    }
    for (case, cells, space, viscous) in settings {
        let method: [String; 2] = [format!("method.space={space}"), format!("method.viscous={viscous}")];
        let mut sweeping: Vec<Dispatch> =
            distinct(dispatches(&flow(case, &[cells, &[&method[0], &method[1]]].concat())));
        sweeping.retain(|dispatch| dispatch.traffic >= 1 << 20);
        let least: usize = sweeping.iter().map(assert_portable).min().unwrap();
        assert!(least >= 32_768, "{case} {space}: {least}");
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
            let all = programs.iter().flat_map(|program| target.lower_all(program).unwrap());
            assert!(distinct(all.collect()).iter().all(|dispatch| assert_portable(dispatch) > 0));
        }
    }
}
