//! What one step would cost a hardware GPU, counted from its recorded program.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::{Destination, Event, Options, Progress, run};
use crate::case::{BUILT_IN, Case};
use crate::compute::gpu::{Adapter, CALLS, Calls, Dispatch, Target, assert_portable};
use crate::compute::{BackendKind, Device, Precision, Program, Storage};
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
    let overrides: Vec<String> = walls.chain(settings).chain(["turbulence.model=none".into()]).collect();
    flow("taylor-green-3d", &overrides.iter().map(String::as_str).collect::<Vec<&str>>())
}

#[test]
fn a_step_stays_within_its_traffic_dispatches_and_memory() {
    // The counts of docs/performance.md: bytes moved per cell, dispatches, and bytes held per cell.
    let stated: [(&str, usize, &[&str], [f64; 3]); 9] = [
        ("central2", 128, &[], [468.0, 35.0, 48.0]),
        ("central2", 256, &[], [468.0, 35.0, 48.0]),
        ("central2", 256, &["y"], [551.6, 41.0, 52.4]),
        ("central2", 256, &["x", "y", "z"], [550.7, 41.0, 54.5]),
        ("compact6", 128, &[], [936.0, 65.0, 48.0]),
        ("compact6", 256, &[], [936.0, 65.0, 48.0]),
        ("compact6", 384, &[], [936.0, 65.0, 48.0]),
        ("compact6", 256, &["y"], [1080.0, 71.0, 52.5]),
        ("compact6", 256, &["x", "y", "z"], [1105.0, 74.0, 58.7]),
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
fn a_step_on_the_cpu_does_the_work_of_a_plane_at_once() {
    let values: usize = crate::compute::cpu::traffic(&walled(128, "compact6", &[]).step()).iter().sum();
    // The bytes per cell of docs/performance.md, in f64.
    assert_eq!(8 * values / 128usize.pow(3), 1680);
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
fn long_lines_around_a_body_fill_a_gpu() {
    for [x, y] in [[2048, 1024], [4096, 4096]] {
        let cells = [format!("grid.x.cells={x}"), format!("grid.y.cells={y}")];
        let mut sweeping = distinct(dispatches(&flow("cylinder", &[&cells[0], &cells[1], "method.viscous=implicit"])));
        sweeping.retain(|dispatch| dispatch.traffic >= x * y);
        assert!(sweeping.iter().map(assert_portable).min().unwrap() >= 32_768);
    }
}

#[test]
fn a_step_around_a_body_has_few_small_dispatches() {
    // The counts of docs/performance.md: dispatches, and bytes moved per cell.
    for (case, stated) in [("cylinder", [83.0, 888.0]), ("sphere", [146.0, 1283.0]), ("flapping-foil", [159.0, 1404.0])]
    {
        let flow: Flow = flow(case, &[]);
        let traffic: Vec<usize> = dispatches(&flow).iter().map(|dispatch| dispatch.traffic).collect();
        let small = traffic.iter().filter(|&own| 50 * own < *traffic.iter().max().unwrap()).count();
        let cells: usize = flow.grid().cells().iter().product();
        let counted = [traffic.len() as f64, 4.0 * traffic.iter().sum::<usize>() as f64 / cells as f64];
        let is_as_stated = counted.iter().zip(stated).all(|(counted, stated)| (counted / stated - 1.0).abs() < 0.01);
        assert!(small <= 30 && is_as_stated, "{case}: {small} small ones, and {counted:?}");
    }
}

#[test]
fn a_step_with_a_direct_solve_never_waits_for_the_device() {
    let flows = BUILT_IN.iter().map(|(name, _)| flow(name, &[]));
    let direct: Vec<Flow> = flows.filter(|flow| flow.recipe.describe_pressure_solve().starts_with("direct")).collect();
    assert!(direct.len() >= 14 && direct.iter().flat_map(|flow| flow.step().loops).all(|it| it.ration.is_some()));
}

/// Of the steps from the 20th to the 40th, in a run on the GPU that writes its outputs.
fn calls_in_twenty_steps(case: &str, overrides: &[&str], precision: Precision) -> Calls {
    let (case, folder) = (Case::load(case, overrides).unwrap(), tempfile::tempdir().unwrap());
    let (options, mut calls) = (Options { backend: BackendKind::Gpu, precision, ..Options::default() }, None);
    let count = |event: Event| {
        if let Event::Progress(Progress { steps: steps @ (20 | 40), .. }) = event {
            calls = Some(CALLS.take()).filter(|_| steps == 40);
        }
        if calls.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    assert!(run(&case, &options, Destination::New(folder.path()), count).is_err());
    calls.unwrap()
}

#[test]
fn each_solve_under_a_surface_waits_once_and_nothing_else_does() {
    let settings =
        ["grid.x.cells=16", "grid.y.cells=16", "time={ end = 1, dt = 0.005 }", "output={ history = {} }", "expect=[]"];
    let (solves, waits) = (
        flow("stokes-wave", &settings).step().loops.len(),
        calls_in_twenty_steps("stokes-wave", &settings, Precision::F32).drains,
    );
    // A solve that takes more turns than those before it waits again.
    assert!(solves == 5 && (20 * solves..=22 * solves).contains(&waits), "{waits} waits");
}

#[test]
fn steps_of_one_size_upload_nothing_but_their_throws() {
    let settings = ["define.n=16", "method.viscous=implicit", "time={ end = 1, dt = 0.005 }", "output={}"];
    assert_eq!(calls_in_twenty_steps("cavity", &settings, Precision::F64).uploads, 0);
    // In f32, each step has new throws for its rounding.
    assert_eq!(calls_in_twenty_steps("cavity", &settings, Precision::F32).uploads, 20);
}

#[test]
fn rows_statistics_and_frames_never_drain_the_queue_or_make_a_buffer() {
    let outputs = "output={ statistics.start = 0, history.steps = 2, probes.a = [0.5, 0.2], frames = [\
                   { steps = 1, size = 60, streamlines = true, contours = 3 }, { steps = 5, size = 60, field = 'p' }] }";
    let settings = ["define.n=8", "particles.a.points=[[0.1, 0.1]]", outputs];
    let calls: Calls = calls_in_twenty_steps("cylinder", &settings, Precision::F32);
    assert_eq!((calls.drains, calls.buffers), (0, 0));
}

#[test]
fn a_gpu_is_passed_over_where_the_grid_is_small_or_does_not_fit() {
    let adapter = Adapter::find(None, Precision::F32).unwrap();
    let too_many = (adapter.largest_buffer() / 4) as usize + 1;
    let device = Device::Gpu(Box::new(adapter), HARDWARE);
    let drawback = |n: usize, more: usize| {
        let flow: Flow = flow("shear-layer", &[&format!("grid.x.cells={n}"), &format!("grid.y.cells={n}")]);
        let (step, mut storage): (Program, Storage) = (flow.step(), flow.discrete.storage().clone());
        storage.field(crate::grid::Layout::dense([more, 1, 1]));
        device.drawback(&storage, &[&step], 1)
    };
    assert!(drawback(64, 1).unwrap().contains("so small a grid"));
    assert_eq!(drawback(256, 1), None);
    assert!(drawback(256, too_many).unwrap().contains("the grid needs"));
}

#[test]
fn a_grid_is_held_to_an_integrated_heap_and_to_the_size_of_a_binding() {
    crate::compute::gpu::mock::MOCK.with_borrow_mut(|mock| (mock.cards, mock.is_integrated) = (1, true));
    let adapter = Adapter::find(None, Precision::F32).unwrap();
    let (free, largest) = (adapter.free_memory().unwrap() as usize, adapter.largest_buffer() as usize);
    let refusal = |fields: usize, bytes: usize| {
        let mut storage = Storage::default();
        for _ in 0..fields {
            storage.field(crate::grid::Layout::dense([bytes / 4, 1, 1]));
        }
        Device::Gpu(Box::new(adapter.clone()), HARDWARE).admit(&storage, &[], Precision::F32).unwrap_err().to_string()
    };
    assert!(refusal((free >> 20) + 1, 1 << 20).contains("to spare"));
    assert!(refusal(1, largest + 4).contains("mpirun -n 2"));
}

#[test]
fn the_shaders_of_every_kind_of_step_are_portable() {
    let settings: [(&str, &[&str]); 29] = [
        (
            "turbulent-pipe",
            &[
                "fluid.viscosity='1e-6*(1 + T)'",
                "scalar.T={ diffusivity = '1e-6*(1 + T)', boundary.y.value = 1 }",
                "scalar.c.diffusivity=1e-6",
                "body.pipe.scalars={ T = 'x', c.diffusivity = 1e-4 }",
                "body.ball={ sphere = { centre = [0.1, 0, 0], radius = 0.02 }, free.density = 2, scalars.T.flux = 1, roughness = 1e-4 }",
            ],
        ),
        (
            "turbulent-pipe",
            &[
                "method.viscous=implicit",
                "scalar.T.diffusivity=1e-6",
                "body.pipe.scalars.T=1",
                "body.pipe.velocity=[0, 'z', '-y']",
            ],
        ),
        (
            "cube-in-channel",
            &[
                "turbulence.model=smagorinsky",
                "scalar.T={ diffusivity = 1e-5, boundary.y.value = 1 }",
                "output.averages.budget=true",
            ],
        ),
        (
            "sediment",
            &[
                "define.n=3",
                "body.beads.copies.count=9",
                "scalar.T.diffusivity=1e-5",
                "body.post.box=[[0, 0, 0], [0.002, 0.002, 0.002]]",
            ],
        ),
        (
            "sphere",
            &[
                "define.n=16",
                "body.belt={ box={ y=[-9, -1] }, velocity=['y', 0, 0] }",
                "body.sphere.free.density=2",
                "body.brick={ box=[[1, 0, 0], [2, 1, 1]], free.density=2 }",
            ],
        ),
        ("sphere", &["define.n=16", "fluid.viscosity='0.01/(1 + shear_rate)'", "scalar.T.diffusivity='0.01 + T^2'"]),
        (
            "settling-sphere",
            &["define.n=4", "scalar.T.diffusivity=1e-5", "fluid.force=[0, \"T*u\", 0]", "method.viscous=explicit"],
        ),
        (
            "settling-sphere",
            &["define.n=4", "scalar.T.diffusivity=1e-5", "body.sphere.scalars.T=y", "method.viscous=implicit"],
        ),
        (
            "settling-sphere",
            &[
                "define.n=4",
                "method.viscous=implicit",
                "scalar.T={ diffusivity = 1e-5, bounds = [0, 1] }",
                "body.floor.box.y=[-1, 0.01]",
                "body.wing={ naca = { digits = '0012', chord = 0.03, leading_edge = [0, 0.05] }, free.density = 2 }",
            ],
        ),
        (
            "ventilated-room",
            &[
                "define.n=4",
                "opening.vent={ side='x_min', circle={ centre=[1.2, 0.5], radius=0.2 }, pressure=1 }",
                "opening.jet={ side='x_min', circle={ centre=[1.2, 2.5], radius=0.2 }, velocity=['y*t', 0.1, 0] }",
                "zone.filter={ sphere={ centre=[2, 1, 1], radius=0.5 }, force=['-hypot(u, v, w)*u*T', '-v', '-w'], source.T='u*v*w' }",
                "body.a={ sphere={ centre=[2, 1, 2], radius=0.4 }, free.density=2 }",
                "body.b={ box=[[3, 0.5, 0.5], [3.5, 1, 1]], angle=[0, 0, 't'] }",
                "particles.dust={ region={}, count=9, diameter=1e-5, density=2000 }",
            ],
        ),
        ("forced-turbulence", &["define.n=17", "output.averages.budget=true"]),
        (
            "turbulent-inflow",
            &[
                "define.n=8",
                "turbulence.model=smagorinsky",
                "boundary.y={ type = 'wall', model = 'log-law' }",
                "scalar.T={ diffusivity = 1e-4, boundary.y.value = 1 }",
                "body.b.sphere={ centre = [1, 0.5, 0.5], radius = 0.3 }",
                "output.averages.budget=true",
            ],
        ),
        ("flapping-foil", &["define.n=16", "body.foil.velocity=[\"y\", 0]"]),
        ("sphere", &["define.n=16", "body.sphere={ distance = 'y^2 + z^2 - 1', inverted = true }"]),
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
        let programs: [Program; 5] =
            [flow.start(), flow.step(), flow.monitor.steadiness(&flow), flow.averaging(), measures];
        for target in [HARDWARE, Target::software(Precision::F32)] {
            let all = programs.iter().flat_map(|program| target.lower_all(program).unwrap());
            assert!(distinct(all.collect()).iter().all(|dispatch| assert_portable(dispatch) > 0));
        }
    }
}

#[test]
fn an_exchange_is_one_upload_and_what_stays_never_leaves_the_device() {
    use crate::compute::Runs;

    let (adapter, mut storage) = (Adapter::find(None, Precision::F32).unwrap(), Storage::default());
    let field = storage.field(crate::grid::Layout::dense([40, 1, 1]));
    let mut device = adapter.open(&storage, HARDWARE).unwrap();
    device.write(field, &Vec::from_iter((0..40).map(f64::from))).unwrap();
    let [first, second] = [0, 2].map(|start| [Runs { field, start, length: 2, stride: 4, count: 10 }]);
    let mut bytes = [0; 80];
    CALLS.take();
    device.download(&first, &second, &mut bytes).unwrap();
    device.upload(&second, &first, &bytes).unwrap();
    assert_eq!(CALLS.take().uploads, 1);
    assert_eq!(device.read(field).unwrap()[..40], Vec::from_iter((0..40).map(|index| f64::from(index ^ 2))));
}
