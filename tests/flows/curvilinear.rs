//! Curvilinear grids.

use crate::support::*;

#[test]
fn the_drifting_vortex_is_of_fourth_order_on_a_wavy_grid() {
    let [coarse, fine] = [24, 48].map(|n| CPU.measure("wavy-vortex", &format!("define.n={n}"), 0.2));
    assert!(["error_u_max", "error_v_max", "error_p_max"].iter().all(|&name| order(coarse[name], fine[name]) > 3.8));
}

#[test]
fn a_uniform_flow_stays_uniform() {
    for (case, sides) in [("wavy-vortex", "periodic"), ("wavy-vortex", "exact"), ("couette", "exact")] {
        let settings =
            format!("define.n=12; boundary={{ x = '{sides}', y = 'periodic' }}; exact={{ velocity = [0.7, 0.4] }}");
        let found = CPU.measure(case, &settings, 0.3);
        assert!(
            found["error_u_max"].max(found["error_v_max"]) < 1e-12 && (found["kinetic_energy"] - 0.325).abs() < 1e-12,
            "{case}"
        );
    }
}

#[test]
fn couette_flow_converges_on_polar_and_on_spiral_grids() {
    for map in ["['xi*cos(eta)', 'xi*sin(eta)']", "['xi*cos(eta + xi/2)', '-xi*sin(eta + xi/2)']"] {
        let settings = |n: usize| format!("define.n={n}; grid.map={map}; output.probes.a=[0.9, -1.2]");
        let [coarse, fine] = [8, 16].map(|n| CPU.measure("couette", &settings(n), 0.5));
        assert!(order(coarse["error_u_max"], fine["error_u_max"]) > 3.0, "{map}");
        // The vorticity is −2/3 everywhere, the speed (4/r − r)/3, and the flux its integral.
        let exact = [
            ("enstrophy", 2.0 / 9.0),
            ("probe.a.u", 0.8 * 7.0 / 18.0),
            ("streamfunction_min", 0.5 - 4.0 * 2f64.ln() / 3.0),
        ];
        assert!(exact.iter().all(|&(name, value)| (fine[name] - value).abs() < 2e-4), "{map}: {fine:?}");
    }
}

#[test]
fn flow_through_skewed_sides_converges() {
    let skewed = "method.preset=wilson-1998; grid.map=['xi + 0.15*sin(2*eta)', 'eta + 0.2*sin(1.5*xi) + 0.2*xi']";
    let [coarse, fine] =
        [16, 32].map(|n| CPU.measure("open-box", &format!("{} {skewed}; time.dt=0.01", cells(&[n, n])), 1.0));
    assert!(order(coarse["error_u_rms"], fine["error_u_rms"]) > 3.0, "{coarse:?} {fine:?}");
}

#[test]
fn the_gpu_gives_what_the_cpu_gives() {
    let settings = "define.n=8; grid.map=['xi*cos(eta + xi/2)', 'xi*sin(eta + xi/2)']";
    let [cpu, gpu] = [CPU, GPU].map(|on| on.advanced("couette", settings, 0.1).field("u").unwrap().values);
    assert!(largest_difference(&cpu, &gpu) < 1e-9);
}

#[test]
fn a_frame_shows_the_hole_of_an_annulus() {
    let folder = tempfile::tempdir().unwrap();
    let frames =
        "--set output.frames={field=\"hypot(x,y)\",size=200,range=[1,2],colours=\"grey\"} --set output.fields={}";
    eddyline(folder.path(), &format!("run couette --set define.n=8 --set time.end=0 {frames} --out run"), 0);
    let check = || {
        let frame = Picture::open(folder.path().join("run/frames/formula_00000.png"));
        // The picture is 200 pixels wide and 4 long, with its centre at (240, 140).
        let grey = |x: u32, y: u32| frame[(x, y)][0];
        assert_eq!([grey(240, 140), grey(145, 45)], [0xD9; 2]);
        assert!(grey(293, 140) > 230 && grey(336, 140) < 60 && grey(240, 87).abs_diff(grey(293, 140)) < 12);
    };
    check();
    eddyline(folder.path(), "render run", 0);
    check();
}
