//! The free surface, against the theory of water waves.

use std::f64::consts::TAU;

use eddyline::Simulation;

use crate::support::*;

const G: f64 = 9.81;
const SQUIRES: &str = "method.preset=squires-1989";

/// The projection of the elevation on cos and sin of a phase.
fn mode(run: &mut Simulation, phase: impl Fn(f64, f64) -> f64) -> [f64; 2] {
    let field = run.field("elevation").unwrap();
    let (xs, ys, zs) =
        (&field.coordinates[0], &field.coordinates[1], field.coordinates.get(2).cloned().unwrap_or(vec![0.0]));
    let columns = || (0..zs.len()).flat_map(|k| (0..xs.len()).map(move |i| (i, k)));
    [f64::cos, f64::sin].map(|wave| {
        let sum: f64 =
            columns().map(|(i, k)| field.values[i + k * xs.len() * ys.len()] * wave(phase(xs[i], zs[k]))).sum();
        2.0 * sum / columns().count() as f64
    })
}

#[test]
fn still_water_stays_still_wherever_its_surface_is() {
    // A face, a centre, just above and below one, and in between.
    for height in [0.0, 0.03125, 0.03125 + 1e-9, 0.03125 - 1e-9, 0.0437] {
        for on in backends(height == 0.03125).into_iter().flat_map(|on| [on, on.single()]) {
            let settings = format!(
                "define.n=16; grid.y={{ range = [-0.5, 0.25], cells = 12 }}; surface.height={height}; fluid.viscosity=1e-3"
            );
            let found: Quantities = on.measure("standing-wave", &settings, 0.3);
            assert!(found["kinetic_energy"] == 0.0 && found["surface.max"] == found["surface.min"], "{on:?} {height}");
            assert!((found["probe.gauge.p"] - G * (height + 0.25)).abs() < 10.0 * on.round_off(), "{on:?} {found:?}");
        }
    }
}

#[test]
fn small_waves_have_the_frequency_of_linear_theory_at_second_order() {
    let oblique = "grid.z={ range = [0, 1], cells = 'n' }; boundary.z=periodic";
    for (depth, along_z, more) in
        [(0.5, 0.0, ""), (0.04, 0.0, ""), (0.5, 0.0, "grid.y.map=1.6*s - 0.6*s^2"), (0.2, 1.0, oblique)]
    {
        let k: f64 = TAU * f64::hypot(1.0, along_z);
        let omega: f64 = (G * k * (k * depth).tanh()).sqrt();
        let miss = |n: usize, headroom: f64| {
            let settings = format!(
                "define.n={n}; grid.y.range=[-{depth}, {}]; boundary.x=periodic; surface.height=1e-6*cos(2*pi*(x + {})); {more}",
                depth * headroom,
                if more == oblique { "z" } else { "0" }
            );
            // At a quarter period, what is left of the wave is the phase that it has lost.
            let mut run = CPU.advanced(
                "standing-wave",
                &format!("{settings}; time.cfl=0.4; output.probes={{}}"),
                TAU / 4.0 / omega,
            );
            (mode(&mut run, |x, z| TAU * (x + along_z * z))[0] / 1e-6).asin() / (TAU / 4.0)
        };
        // The error depends on where in its cell the surface lies, and passes through zero, so the worst place counts.
        let [coarse, fine] =
            [16, 32].map(|n| (0..8).map(|place| miss(n, 0.25 + 0.025 * f64::from(place)).abs()).fold(0.0, f64::max));
        println!("depth {depth} {more}: off by {coarse:.2e} and {fine:.2e}");
        assert!(order(coarse, fine) > 1.7 && fine < 0.0055);
    }
}

#[test]
fn a_surface_that_sweeps_over_cell_centres_is_sound() {
    // The mean surface is on a row of centres, so half of them are wet by as little as the wave is high.
    let settings = "define.n=32; grid.y={ range = [-0.515625, 0.109375], cells = 20 }; boundary.x=periodic";
    let period: f64 = TAU / (G * TAU * (TAU * 0.515625).tanh()).sqrt();
    for (on, size) in [(CPU, 1e-13), (CPU.single(), 1e-6), (CPU, 1e-3)] {
        let mut run = on.advanced("standing-wave", &format!("{settings}; define.a={size}"), 2.0 * period);
        assert!((mode(&mut run, |x, _| TAU * x)[0] / size - 1.0).abs() < 0.01, "{on:?} {size}");
    }
}

#[test]
fn a_wave_keeps_its_height_for_ten_periods_wherever_its_surface_is() {
    for (share, size, method) in [(0.25, 1e-5, ""), (0.5, 1e-5, ""), (0.75, 1e-3, ""), (0.5, 1e-5, SQUIRES)] {
        let depth: f64 = 0.5 + share / 32.0;
        let settings = format!(
            "define.n=32; define.depth={depth}; grid.y={{ range = ['-depth', '0.625 - depth'], cells = 20 }}; \
             boundary.x=periodic; define.a={size}; time.cfl=0.2; {method}"
        );
        let period: f64 = TAU / (G * TAU * (TAU * depth).tanh()).sqrt();
        let mut run = CPU.single().start("standing-wave", &settings);
        // A quarter period apart, so that the phase drops out.
        let [first, second] = [9.75, 10.0].map(|periods| {
            run.advance_to(periods * period).unwrap();
            mode(&mut run, |x, _| TAU * x)[0]
        });
        let kept: f64 = first.hypot(second) / size;
        println!("{share} of a cell above a face {method}: {kept:.4}");
        assert!((kept - 1.0).abs() < if share == 0.5 { 0.015 } else { 0.002 });
    }
}

#[test]
fn a_steep_wave_keeps_its_volume_its_height_and_the_speed_of_stokes() {
    let omega: f64 = (G * TAU).sqrt() * 1.02;
    for (on, bound) in [(CPU, 1e-13), (CPU.single(), 1e-6)] {
        let mut run = on.advanced("stokes-wave", "define.n=32", 4.0 * TAU / omega);
        let ([cos, sin], found) = (mode(&mut run, |x, _| TAU * x), run.quantities().unwrap());
        assert!((sin.atan2(cos) / (4.0 * TAU)).abs() < 0.005 && (cos.hypot(sin) * TAU / 0.2 - 1.0).abs() < 0.02);
        assert!((found["surface.volume"] - 0.7).abs() < bound && found["divergence_max"] < on.round_off());
    }
}

#[test]
fn a_moving_pressure_builds_the_wave_of_linear_theory() {
    let (k, head, time) = (TAU / 1.02, 2e-5, 1.0);
    let sigma: f64 = (9.8 * k).sqrt();
    let settings = format!("define.head={head}; {} grid.y.range=[-0.7, 0.1]", cells(&[64, 40]));
    let mut run = CPU.single().advanced("forced-wave", &settings, time);
    // h″ + σ²h = −σ² head cos(kx − σt), from rest.
    let turn: f64 = sigma * time;
    let exact: [f64; 2] = [-turn * turn.sin(), turn * turn.cos() - turn.sin()].map(|part| part * head / 2.0);
    assert!(largest_difference(&mode(&mut run, |x, _| k * x), &exact) < 0.02 * head * turn / 2.0);
    let found: Quantities = run.quantities().unwrap();
    assert!((found["probe.deep.v"] / found["probe.shallow.v"] / (-0.2 * k).exp() - 1.0).abs() < 0.02);
}

#[test]
fn viscosity_damps_a_wave_as_lamb_found() {
    let (viscosity, omega) = (0.004, (G * TAU).sqrt());
    for (top, method) in [(0.09, ""), (0.1, ""), (0.11, ""), (0.1, SQUIRES), (0.11, SQUIRES)] {
        let settings = format!(
            "define.a=1e-4; fluid.viscosity={viscosity}; grid.y.range=[-0.5, {top}]; boundary.x=periodic; {method}"
        );
        let mut run = CPU.single().start("standing-wave", &settings);
        let [first, second] = [1.0, 2.0].map(|periods| {
            run.advance_to(periods * TAU / omega).unwrap();
            mode(&mut run, |x, _| TAU * x)[0]
        });
        // 2νk², less the share of the boundary layer.
        let rate: f64 = 2.0 * viscosity * TAU * TAU * (1.0 - (viscosity * TAU * TAU / (2.0 * omega)).sqrt());
        let ratio: f64 = (first / second).ln() / (TAU / omega) / rate;
        println!("{top} {method}: {ratio:.3} of the rate");
        assert!((ratio - 1.0).abs() < 0.1);
    }
}

#[test]
fn a_film_has_no_shear_at_its_true_surface() {
    for (height, method) in [(0.8, ""), (0.825, ""), (0.84, ""), (0.84, SQUIRES)] {
        let settings = format!(
            "grid={{ x = {{ range = [0, 4], cells = 4 }}, y = {{ range = [0, 1], cells = 20 }} }}; boundary.x=periodic; boundary.y_min=wall; \
             fluid={{ viscosity = 1, force = [1, 0] }}; surface.height={height}; exact.velocity=['y*({height} - y/2)', 0]; output.probes={{}}; {method}"
        );
        assert!(CPU.measure("standing-wave", &settings, 0.2)["error_u_max"] < 1e-9, "{height}");
    }
}

#[test]
fn a_collapsing_hump_leaves_the_trough_of_its_waves() {
    // Linear theory at the hump's centre, by its Hankel transform. The echoes of the walls have not come back yet.
    let (height, width, depth, time) = (0.06, 0.1f64, 0.15, 0.27);
    let wave = |k: f64| k * (-(k * width).powi(2) / 4.0).exp() * ((9.81 * k * (k * depth).tanh()).sqrt() * time).cos();
    let linear = height * width.powi(2) / 2.0 * (0..2000).map(|k| 0.05 * wave(0.05 * f64::from(k))).sum::<f64>();
    for n in [48, 64] {
        let trough = CPU.measure("ripples", &format!("define.n={n}"), time)["surface.min"];
        // The hump is 0.4 of the depth, so the theory is only so good.
        assert!((trough / linear - 1.0).abs() < 0.2, "{n}: {trough} for {linear}");
    }
}

#[test]
fn both_backends_agree_on_waves_in_3d() {
    let settings = "define.n=16; grid.y.cells=9; grid.y.stretch=0.5; boundary.z=wall; time.dt=0.02; fluid.viscosity=2e-3; \
                    surface.pressure=0.1*sin(5*x - t)*z; particles.a={ region = {}, count = 50 }";
    let mut runs = [CPU, GPU].map(|on| on.advanced("ripples", settings, 0.1));
    for name in ["u", "v", "w", "p", "elevation", "particles.a.y"] {
        let [a, b] = runs.each_mut().map(|run| run.field(name).unwrap().values);
        assert!(largest_difference(&a, &b) < 1e-9 && a.iter().any(|value| value.abs() > 1e-3), "{name}");
    }
}

#[test]
fn a_surface_that_cannot_be_followed_stops_the_run() {
    let folder = tempfile::tempdir().unwrap();
    for (arguments, status, cause) in [
        ("forced-wave --set define.head=0.01 --set grid.y.range=[-0.5,0.05] --set grid.y.cells=20", 3, "left the grid"),
        ("standing-wave --set surface.height=-0.4 --set initial.velocity=[\"sin(k*x)\",0]", 3, "the surface"),
        ("stokes-wave --set define.ka=0.55 --set grid.y.range=[-0.7,0.3]", 3, "too steep"),
        ("standing-wave --set define.a=0.1", 2, "left the grid"),
        ("standing-wave --set fluid.viscosity=1e-4 --set body.b.box.x=[0,0.1]", 2, "not submerged"),
        ("forced-wave --set fluid.viscosity=1e-4 --set body.b.box={x=[0.4,0.6],y=[-0.2,-0.04]}", 3, "not submerged"),
        ("standing-wave --set surface.height=-0.49", 2, "left the grid"),
        ("standing-wave --set surface.height=log(x-0.5)", 2, "not finite"),
    ] {
        let message: String =
            eddyline(folder.path(), &format!("run {arguments} --force --set output.frames=false"), status).stderr;
        assert!(message.contains(cause), "{arguments}: {message}");
    }
}

#[test]
fn what_cannot_go_with_a_surface_is_refused() {
    assert_refused(&[
        ("standing-wave", "method.space=compact6", "central2"),
        ("standing-wave", "method.preset=chorin-1968", "euler"),
        ("standing-wave", "method.preset=kim-moin-1985", "incremental"),
        ("standing-wave", "method.form=collocated", "form"),
        ("standing-wave", "method.pressure=direct", "multigrid"),
        ("standing-wave", "scalar.c={ diffusivity = 1, boundary.y.value = 1 }", "passes through a free surface"),
        ("standing-wave", "boundary.x_max=outflow", "through a side"),
        ("standing-wave", "boundary.y_max=wall", "must be the surface"),
        ("standing-wave", "boundary.x=surface", "only y_max"),
        ("standing-wave", "surface.height=y", "cannot depend on y"),
        ("standing-wave", "particles.a.points=[[0.5, 0]]", "above the surface"),
        ("cavity", "boundary.y_max=surface", "needs [surface]"),
    ]);
}
