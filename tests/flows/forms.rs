//! The nine-point projection, and the collocated and streamfunction forms.

use crate::support::*;

/// Each with its order in space.
const PRESETS: [(&str, f64); 4] =
    [("tian-2011", 3.0), ("wilson-1998", 4.0), ("fournie-rigal-2011", 4.0), ("yu-2024", 4.0)];

/// A steady flow whose pressure has no slope at the sides, in a box that is not square.
const STEADY_BOX: &str = r#"
    grid = { x = { range = [0, 1], cells = 16 }, y = { range = [0, 2], cells = 16 } }
    boundary = { x = "exact", y = "exact" }
    fluid.viscosity = 0.05
    exact = { streamfunction = "sin(2*x + 1)*cos(y + 0.5)/2", pressure = "cos(pi*x)*cos(pi*y)/4", manufactured = true }
    time = { end = 1, dt = 0.001 }
"#;

fn orders(case: &str, settings: &str, coarse: [usize; 2], time: f64, names: &[&str]) -> f64 {
    let [coarse, fine] =
        [1, 2].map(|by| CPU.measure(case, &format!("{} {settings}", cells(&coarse.map(|n| by * n))), time));
    let least: f64 = names.iter().map(|&name| order(coarse[name], fine[name])).fold(f64::INFINITY, f64::min);
    println!("{settings}: order {least:.2}");
    least
}

#[test]
fn each_preset_has_its_order_on_cells_that_are_not_square() {
    for (preset, expected) in PRESETS {
        let settings = format!("method.preset={preset}");
        // Short steps, since two of the presets are of first order in time.
        let periodic = format!("{settings}; time.dt=0.0001");
        assert!(orders("drifting-vortex", &periodic, [24, 36], 0.05, &["error_u_rms", "error_v_rms"]) > expected - 0.3);
        // Between sides, the streamfunction form comes up to its order from below.
        let on_coarse_cells: f64 = if preset == "yu-2024" { 3.5 } else { expected - 0.3 };
        assert!(orders(STEADY_BOX, &settings, [16, 20], 0.3, &["error_u_rms", "error_v_rms"]) > on_coarse_cells);
        assert!(orders(STEADY_BOX, &settings, [32, 40], 0.3, &["error_u_rms", "error_v_rms"]) > expected - 0.3);
    }
    let sixth = "method.preset=wilson-1998; method.space=compact6; time.dt=0.002";
    assert!(orders("drifting-vortex", sixth, [24, 36], 0.05, &["error_u_rms", "error_p_rms"]) > 5.7);
}

#[test]
fn the_collocated_form_keeps_fourth_order_on_stretched_cells_with_either_solve() {
    for space in ["compact4", "compact6"] {
        let settings = format!("method.preset=wilson-1998; method.space={space}; define.beta=1; time.dt=0.002");
        let direct = format!("{settings}; method.pressure=direct");
        assert!(orders("open-box", &direct, [20, 20], 0.2, &["error_u_rms", "error_v_rms"]) > 3.7);
        let [a, b] = [settings, direct].map(|settings| CPU.advanced("open-box", &settings, 0.01).field("u").unwrap());
        assert!(largest_difference(&a.values, &b.values) < 1e-10);
    }
}

#[test]
fn the_collocated_methods_converge_in_3d() {
    let beltrami = r#"
        define = { a = "x - 0.3*t", decay = "exp(-0.1*t)", n = 8 }
        grid = { x = { range = [0, "2*pi"], cells = "2*n" }, y = { range = [0, "2*pi"], cells = "1.5*n" }, z = { range = [0, "2*pi"], cells = "n" } }
        boundary = { x = "periodic", y = "periodic", z = "periodic" }
        fluid.viscosity = 0.1
        exact.velocity = ["0.3 + (sin(z) + cos(y))*decay", "(sin(a) + cos(z))*decay", "(sin(y) + cos(a))*decay"]
        time = { end = 1, dt = 0.001 }
    "#;
    for (preset, expected) in &PRESETS[1..3] {
        let [coarse, fine] =
            [8, 16].map(|n| CPU.measure(beltrami, &format!("define.n={n}; method.preset={preset}"), 0.05));
        assert!(
            ["error_u_rms", "error_w_rms"].iter().all(|&name| order(coarse[name], fine[name]) > expected - 0.3),
            "{preset}"
        );
    }
}

/// From the differences between three steps, as in Wilson et al.'s eq. 45.
fn time_order(case: &str, settings: &str, dt: f64, time: f64) -> f64 {
    let [a, b, c] = [1.0, 0.5, 0.25].map(|share| {
        CPU.advanced(case, &format!("{settings}; time.dt={}", dt * share), time).field("v").unwrap().values
    });
    let observed: f64 = order(largest_difference(&a, &b), largest_difference(&b, &c));
    println!("{settings}: order {observed:.2} in time");
    observed
}

#[test]
fn the_time_schemes_have_their_orders() {
    // As in Wilson's table 14, the wave is carried and has no pressure.
    let wave = "exact.velocity=[1, 'sin(x - t)']; grid.x.cells=32; grid.y.cells=8; method.preset=wilson-1998";
    for (scheme, expected) in [("williamson-rk3", 3.0), ("rk4", 4.0), ("ab2", 2.0)] {
        assert!(
            (time_order("drifting-vortex", &format!("{wave}; method.time={scheme}"), 0.05, 1.0) - expected).abs() < 0.1
        );
    }
    // Their table 15: the whole of Euler's equations.
    let stuart =
        "define.n=96; grid.y.cells=160; method={ preset = 'wilson-1998', space = 'compact6', pressure = 'direct' }";
    assert!(time_order("stuart-vortices", stuart, 0.025, 0.5) > 2.8);
    for (method, expected) in
        [("'fournie-rigal-2011'", 1.0), ("'fournie-rigal-2011', time = 'bdf2'", 2.0), ("'yu-2024'", 2.0)]
    {
        let settings = format!("{} method={{ preset = {method} }}; define.nu=0.3", cells(&[48, 48]));
        assert!((time_order("drifting-vortex", &settings, 0.01, 0.4) - expected).abs() < 0.2);
    }
    // Yu's table II.
    let walled = "method.preset=yu-2024; define.Re=10; boundary={ x = 'exact', y = 'exact' }";
    assert!((time_order("taylor-green", walled, 0.04, 2.0) - 2.0).abs() < 0.1);
}

#[test]
fn the_gpu_gives_what_the_cpu_gives() {
    let settings = PRESETS.map(|(preset, _)| format!("method.preset={preset}"));
    let channel = "grid.x.range=[0, 'pi']; boundary.x=periodic; exact.pressure=0";
    let more = [format!("{channel}; method.preset=yu-2024"), "method={ form = 'collocated', time = 'bdf2' }".into()];
    for settings in settings.into_iter().chain(more) {
        let [mut cpu, mut gpu] =
            [CPU, GPU].map(|on| on.advanced(STEADY_BOX, &format!("{} {settings}", cells(&[12, 9])), 0.004));
        for name in ["u", "v", "p"] {
            let difference: f64 =
                largest_difference(&cpu.field(name).unwrap().values, &gpu.field(name).unwrap().values);
            assert!(difference < 1e-8, "{settings} {name}: {difference}");
        }
    }
}

#[test]
fn stokes_flow_is_not_carried_in_any_form() {
    let wave = "fluid.stokes=true; define.nu=0.1; exact={ velocity = [1, 'sin(x)*exp(-nu*t)'] }; grid.x.cells=32; grid.y.cells=8";
    for method in ["space=compact6", "space=upwind5", "preset=kim-moin-1985", "preset=le-moin-1991"]
        .map(String::from)
        .into_iter()
        .chain(PRESETS.map(|(preset, _)| format!("preset={preset}")))
    {
        let error: f64 = CPU.measure("drifting-vortex", &format!("{wave}; method.{method}"), 1.0)["error_v_max"];
        // Second differences slow the decay by νt·h²/12.
        assert!(error < 3.3e-4, "{method}: {error}");
    }
}

#[test]
fn one_projection_in_a_step_is_stable_at_the_default_step() {
    let stream = r#"
        grid = { x = { range = [0, "2*pi"], cells = 32 }, y = { range = [0, "2*pi"], cells = 32 } }
        fluid.viscosity = 1e-4
        boundary = { x = "periodic", y = "periodic" }
        initial.velocity = ["1 + 0.05*sin(x)*cos(y)", "-0.05*cos(x)*sin(y)"]
        time.end = 100
    "#;
    for space in SPACES {
        for time in ["rk3", "ssp-rk3", "rk4"] {
            let method = format!("method={{ projection = 'once-per-step', space = '{space}', time = '{time}' }}");
            let share: f64 = CPU.single().measure(stream, &method, 100.0)["enstrophy"] / (0.05f64.powi(2) / 2.0);
            // Viscosity leaves exp(−4νt), and a long step of three stages takes up to a seventh more.
            assert!((0.8..0.97).contains(&share), "{method}: {share}");
        }
    }
    let share: f64 = CPU.single().measure(stream, "method.preset=le-moin-1991", 100.0)["enstrophy"] / 0.00125;
    assert!((0.8..0.97).contains(&share), "{share}");
}

#[test]
fn a_channel_reaches_poiseuille_flow_by_a_force_or_by_its_flow_rate() {
    let channel = r#"
        grid = { x = { range = [0, 6], cells = 8 }, y = { range = [-1, 1], cells = 12 } }
        boundary = { x = "periodic", y = "wall" }
        fluid.viscosity = 0.5
        initial.velocity = ["noise(1)/5", "noise(2)/5"]
        exact.velocity = ["1.5*(1 - y^2)", 0]
        time.end = 20
        output = { wall_shear = "y_min", averages.start = 15 }
    "#;
    for (preset, _) in PRESETS {
        for drive in ["force=[1.5, 0]", "force=['1.5 + 1.5*(1 - y^2) - u', 0]", "mean_velocity.x=1"] {
            let found = CPU.measure(channel, &format!("method.preset={preset}; fluid.{drive}; time.dt=0.004"), 20.0);
            assert!(
                found["error_u_max"] < 1e-6 && (found["wall.y_min.shear_mean"] - 1.5).abs() < 1e-5,
                "{preset} {drive}: {found:?}"
            );
            assert!(
                (found["streamfunction_max"] - 2.0).abs() < 1e-5 && (found["enstrophy"] - 1.5).abs() < 1e-5,
                "{preset}: {found:?}"
            );
            assert!(found.get("driving_force_x").is_none_or(|force| (force - 1.5).abs() < 1e-5), "{preset}: {found:?}");
        }
    }
}

#[test]
fn the_nine_point_projection_is_stable_on_long_cells() {
    let noise =
        "method.preset=tian-2011; initial.velocity=['noise(1)', 'noise(2)']; exact.velocity=[0, 0]; time.dt=1e-9";
    for sides in ["periodic", "wall"] {
        let settings = format!("{} {noise}; boundary.x={sides}; boundary.y={sides}", cells(&[12, 48]));
        let [early, late] = [2e-8, 1e-6].map(|time| CPU.measure("drifting-vortex", &settings, time)["kinetic_energy"]);
        assert!((late / early - 1.0).abs() < 1e-4, "{sides}: {early} {late}");
    }
}

#[test]
fn noise_between_walls_dies_out_in_3d() {
    for (preset, _) in &PRESETS[1..3] {
        let settings = format!(
            "{} grid.y.stretch=0; method.preset={preset}; method.pressure=direct; time.dt=0.01",
            cells(&[8, 16, 8])
        );
        assert!(CPU.measure("channel", &settings, 40.0)["error_u_max"] < 1e-2, "{preset}");
    }
}

/// In 2D, the largest vorticity can only fall.
#[test]
fn the_streamfunction_form_does_not_overshoot_in_a_thin_shear_layer() {
    let mut run = CPU.start("shear-layer", &format!("{} method.preset=yu-2024", cells(&[128, 128])));
    for time in 1..=10 {
        run.advance_to(f64::from(time)).unwrap();
        let largest: f64 = run.field("vorticity").unwrap().values.iter().fold(0.0, |most, value| value.abs().max(most));
        assert!(largest < 15.0 / std::f64::consts::PI + 0.05, "{largest} at t = {time}");
    }
}

#[test]
fn a_method_is_refused_where_it_does_not_apply() {
    assert_refused(&[
        ("cavity", "method.preset=tian-2011", "one width"),
        ("cavity", "method.preset=fournie-rigal-2011", "one width"),
        ("cavity", "method.time=bdf2", "form"),
        ("cavity", "method={ form = 'collocated', space = 'upwind5' }", "compact4 or compact6"),
        ("cavity", "method={ preset = 'wilson-1998', viscous = 'implicit' }", "viscous"),
        ("taylor-green-3d", "method.preset=yu-2024", "two-dimensional"),
        ("taylor-green", "method={ preset = 'yu-2024', time = 'rk3' }", "crank-nicolson"),
        ("taylor-green", "method={ preset = 'tian-2011', pressure = 'multigrid' }", "pressure"),
        ("couette", "method.preset=ma-1999", "curvilinear"),
        ("couette", "boundary.x_max=slip", "slip"),
        ("couette", "grid.y.range=[0, 6]", "does not join up"),
        ("couette", "output.probes.hole=[0, 0.5]", "leaves the grid"),
        ("wavy-vortex", "define.wave=1.01", "folded"),
    ]);
}

#[test]
fn the_streamfunction_form_warns_in_single_precision() {
    let folder = tempfile::tempdir().unwrap();
    let check =
        |precision: &str| eddyline(folder.path(), &format!("check decaying-swirl --precision {precision}"), 0).stderr;
    assert!(check("f32").contains("needs --precision f64") && check("f64").is_empty());
}
