//! Measures, and the time means that they may use.

use std::f64::consts::PI;

use proptest::prelude::*;

use crate::random::seeded;
use crate::support::*;

const DUCT: &str = r#"
    grid = { x = { range = [0, 4], cells = 28, stretch = 1.1 }, y = { range = [0, 1], cells = 16, stretch = 1.3 } }
    boundary = { x_min = { type = "inflow", velocity = ["6*y*(1 - y)", 0] }, x_max = "outflow", y = "wall" }
    fluid = { viscosity = 0.02, density = 3 }
    scalar.T = { diffusivity = 0.02, initial = "300 + x*y" }
    time.end = 10
"#;

const BODY: &str = "body.b.circle={ centre=[1.9, 0.45], radius=0.27 }";

proptest! {
    #![proptest_config(seeded(10))]

    #[test]
    fn a_measure_is_that_of_the_field(has_body: bool, is_on_gpu in prop::bool::weighted(0.2), [a, b] in [0.0..4.0, 1.5..2.3f64], cut in 0.05..0.95f64) {
        let formula = "u*v + p*T/300 + x*vorticity";
        let measures = format!(
            "output.measures={{ mean.mean='{formula}', sum.integral='{formula}', most.max='{formula}', least.min='T', \
             a={{ integral='u', plane.x={a} }}, b={{ integral='u', plane.x={b} }}, inlet={{ integral='u', plane.x=0 }}, \
             low={{ integral='u', plane.x={b}, within.y=[0, {cut}] }}, high={{ integral='u', plane.x={b}, within.y=[{cut}, 9] }} }}"
        );
        let mut simulation = if is_on_gpu { GPU } else { CPU }.advanced(DUCT, &format!("{measures}; {}", if has_body { BODY } else { "" }), 0.2);
        let found = simulation.quantities().unwrap();
        let [values, volumes] = [formula, "volume"].map(|name| simulation.field(name).unwrap().values);
        let sum: f64 = values.iter().zip(&volumes).map(|(value, volume)| value * volume).sum();
        let fluid: f64 = volumes.iter().sum();
        prop_assert!((fluid / (4.0 - f64::from(has_body) * PI * 0.27 * 0.27) - 1.0).abs() < 3e-3, "{fluid}");
        prop_assert!((found["measure.sum"] - sum).abs() < 1e-10 && (found["measure.mean"] - sum / fluid).abs() < 1e-10, "{sum} {found:?}");
        if !has_body {
            prop_assert!((found["measure.most"] - values.iter().copied().fold(f64::MIN, f64::max)).abs() < 1e-10, "{found:?}");
            prop_assert!((found["measure.least"] - found["scalar.T.min"]).abs() < 1e-10, "{found:?}");
        }
        let inlet = found["side.x_min.flow_rate"];
        for rate in [found["measure.a"], found["measure.b"], found["measure.inlet"], found["measure.low"] + found["measure.high"]] {
            prop_assert!((rate - inlet).abs() < if has_body { 1e-3 } else { 1e-12 }, "{rate} {found:?}");
        }
    }
}

#[test]
fn measures_of_the_vortex_are_exact_in_every_form() {
    let measures = "output.measures={ square.mean='u^2', part={ integral='v^2', within.x=[0, 'pi'] }, line={ mean='u^2', plane.y=1 }, peak={ max='abs(vorticity)' } }";
    for method in ["", "method.preset=tian-2011", "method.preset=wilson-1998"] {
        let found =
            CPU.measure("taylor-green", &format!("initial.streamfunction=sin(x)*sin(y); {measures}; {method}"), 0.0);
        for (name, exact, within) in [
            ("square", 0.25, 1e-4),
            ("part", PI * PI / 2.0, 1e-3),
            ("line", 1f64.cos().powi(2) / 2.0, 1e-3),
            ("peak", 2.0, 0.02),
        ] {
            assert!((found[&format!("measure.{name}")] - exact).abs() < within, "{method} {name}: {found:?}");
        }
    }
}

/// The box is shaken along x, and its pressure answers with a gradient.
#[test]
fn the_means_of_an_oscillating_stream_are_fields() {
    let settings = "boundary={ x_min={ type='inflow', velocity=['1 + 0.5*sin(t)', 0] }, x_max={ type='outflow', pressure=7 }, y='slip' }; \
                    initial.velocity=[1, 0]; scalar.T={ diffusivity=0.02, initial=300 }; time.dt=0.01; \
                    output={ averages={}, measures={ u.mean='mean_u', rms.max='rms_u', p.mean='mean_p', swing={ mean='rms_p', plane.x=1 }, T.min='mean_T' }, \
                    lines.along={ from=[0, 0.5], to=[4, 0.5] } }";
    for on in [CPU, GPU.single()] {
        let mut simulation = on.advanced(DUCT, settings, 2.0 * PI);
        let (found, rms) = (simulation.quantities().unwrap(), 0.5 / 2f64.sqrt());
        let expected = [
            ("measure.u", 1.0),
            ("measure.rms", rms),
            ("measure.p", 7.0),
            ("measure.swing", 3.0 * 3.0 * rms),
            ("measure.T", 300.0),
            ("line.along.rms_p_max", 3.0 * 4.0 * rms),
        ];
        assert!(expected.iter().all(|(name, exact)| (found[*name] - exact).abs() < 2e-3), "{found:?}");
        assert!(simulation.field("resolved_uu").unwrap().values.iter().all(|value| (value - 0.125).abs() < 1e-3));
    }
}

#[test]
fn the_modelled_stress_of_a_steady_shear_is_smagorinskys() {
    let case = "grid = { x = { range = [0, 1], cells = 4 }, y = { range = [0, 2], cells = 8 }, z = { range = [0, 1], cells = 4 } }\n\
                boundary = { x = 'periodic', y = 'slip', z = 'periodic' }\nfluid.viscosity = 0\ninitial.velocity = ['3*y', 0, 0]\n\
                turbulence = { model = 'smagorinsky', constant = 0.2 }\ntime = { end = 1, dt = 1e-4 }\n\
                output = { averages = {}, measures.stress = { mean = 'modelled_uv', plane.y = 1 } }";
    let found = CPU.measure(case, "", 1e-3)["measure.stress"];
    assert!((found / -(0.2 * 0.25 * 3.0f64).powi(2) - 1.0).abs() < 1e-3, "{found}");
}

/// Stokes's second problem, with the wall at rest.
#[test]
fn a_body_has_the_mean_and_the_rms_of_its_shear_and_a_wall_both_components() {
    let folder = tempfile::tempdir().unwrap();
    let case = "grid = { x = { range = [0, 1], cells = 4 }, y = { range = [-0.11, 1], cells = 40 }, z = { range = [0, 1], cells = 4 } }\n\
                boundary = { x = 'periodic', y = 'wall', z = 'periodic' }\nbody.floor.box.y = [-1, 0]\n\
                fluid = { viscosity = 1, density = 2, force = ['3 + sin(0.1*t)', 0, -1] }\ntime = { end = '2 + 20*pi', dt = 0.05 }\n\
                output = { averages.start = 2, wall_shear = ['y_max'], frames = false }";
    std::fs::write(folder.path().join("case.toml"), case).unwrap();
    eddyline(folder.path(), "run case.toml --backend cpu --out run", 0);
    // So slow a force is always in balance with the shear on the two walls.
    for (name, exact) in [("mean_shear_x", 3.0), ("mean_shear_z", -1.0), ("rms_shear", 0.5f64.sqrt())] {
        let found = column(&folder.path().join("run/bodies/floor.csv"), name);
        assert!(found.len() == 16 && found.iter().all(|value| (value / exact - 1.0).abs() < 0.02), "{name}: {found:?}");
    }
    let cross = summary(&folder.path().join("run"))["quantities"]["wall.y_max.cross_shear_mean"].as_f64().unwrap();
    assert!((cross + 1.0).abs() < 0.01, "{cross}");
}

#[test]
fn faulty_measures_and_arrays_are_refused() {
    assert_refused(&[
        ("cavity", "output.measures.a={ plane.x=0.5 }", "one of"),
        ("cavity", "output.measures.a={ mean='u', plane={ x=0.5, y=0.5 } }", "one plane"),
        ("cavity", "output.measures.a={ mean='u', within.x=[2, 3] }", "nothing to measure"),
        ("cavity", "output.measures.a.mean='mean_u'", "mean_u"),
        ("turbulent-channel", "fluid.force=['mean_u', 0, 0]", "cannot depend on `mean_u`"),
        ("cavity", "output.arrays.fields=['vorticty']", "vorticity"),
        ("cavity", "output.arrays.cells=[8, 9999]", "whole number"),
        ("cavity", "output.fields.fields=['T']", "no field `T`"),
    ]);
}

#[test]
fn the_report_leads_with_the_results_and_gives_round_off_no_frequency() {
    let folder = tempfile::tempdir().unwrap();
    let body = "body.b.circle = { centre = [2, 0.5], radius = 0.2 }\noutput = { statistics.start = 1, frames = false, probes.a = [3, 0.5] }";
    std::fs::write(folder.path().join("case.toml"), format!("{DUCT}\n{body}")).unwrap();
    eddyline(folder.path(), "run case.toml --backend cpu --out run", 0);
    let found = summary(&folder.path().join("run"))["quantities"].clone();
    assert!(
        ["body.b.force_y", "probe.a.v", "divergence_max"]
            .iter()
            .all(|name| found.get(format!("{name}.frequency")).is_none()),
        "{found}"
    );
    let page = std::fs::read_to_string(folder.path().join("run/report.html")).unwrap();
    let results = page.split("<h2>").nth(1 + usize::from(page.contains("<h2>Warnings"))).unwrap();
    assert!(
        results.contains("<th>spread</th>")
            && results.contains("body.b.force_x")
            && !results.contains("body.b.force_y"),
        "{results}"
    );
}

fn assert_measures(found: &std::collections::BTreeMap<String, f64>, expected: &[(&str, f64, f64)]) {
    for (name, exact, within) in expected {
        assert!((found[&format!("measure.{name}")] - exact).abs() < *within, "{name}: {found:?}");
    }
}

#[test]
fn the_area_of_a_ring_is_that_of_its_mapped_grid() {
    assert_measures(&CPU.measure("couette", "output.measures.area.integral=1", 0.0), &[("area", 3.0 * PI, 1e-9)]);
}

#[test]
fn a_stream_that_slips_along_a_slab_has_one_speed_in_every_cut_cell() {
    for (on, top) in [(CPU, 0.28), (CPU, 0.33), (GPU, 0.3)] {
        let settings = format!(
            "grid={{ x={{ range=[0, 1], cells=8 }}, y={{ range=[0, 1], cells=16 }} }}; boundary={{ x='periodic', y='slip' }}; \
             initial.velocity=[1, 0]; body.slab={{ box.y=[-1, {top}], model='slip' }}; output.averages={{}}; \
             output.measures={{ mean.mean='u', least.min='speed', most.max='u', across={{ mean='u', plane.y=0.35 }}, \
             rate={{ integral='mean_u', plane.x=0.5 }} }}"
        );
        let ones = ["mean", "least", "most", "across"].map(|name| (name, 1.0, 1e-3));
        assert_measures(&on.measure(DUCT, &settings, 0.2), &[&ones[..], &[("rate", 1.0 - top, 1e-3)]].concat());
    }
}

/// In a closed box, the fluid has the opposite of the momentum of what a body displaces.
#[test]
fn the_fluid_around_a_moving_body_has_its_exact_momentum() {
    let settings = "grid={ x={ range=[0, 2], cells=48 }, y={ range=[0, 1], cells=24 } }; boundary={ x='wall', y='wall' }; \
                    body.b={ circle={ centre=[0.7, 0.5], radius=0.2 }, displacement=['0.25*t^2', 0] }; output.measures.all.integral='u'";
    let exact: f64 = -PI * 0.04 * 0.25;
    assert_measures(&CPU.measure(DUCT, settings, 0.5), &[("all", exact, 0.02 * -exact)]);
}

#[test]
fn a_vent_is_metered_within_its_own_edges() {
    let settings = "boundary={ x='wall', y='wall' }; opening.in={ side='x_min', box.y=[0.6, 0.85], flow_rate=0.05, scalars.T=300 }; \
                    opening.out={ side='x_max', box.y=[0.1, 0.37], pressure=0 }; \
                    output.measures={ in={ integral='u', plane.x=0, within.y=[0.6, 0.85] }, out={ integral='u', plane.x=4, within.y=[0.1, 0.37] }, \
                    all={ integral='u', plane.x=0 }, thrust={ integral='u^2 + 1', plane.x=0 } }";
    let expected = [("in", 0.05, 1e-4), ("out", 0.05, 1e-4), ("all", 0.05, 1e-10), ("thrust", 1.01, 1e-4)];
    assert_measures(&CPU.measure(DUCT, settings, 0.2), &expected);
}

#[test]
fn until_the_averages_start_a_mean_is_the_present_value() {
    let settings = "output={ averages.start=1, measures={ T.max='abs(mean_T - T)', p.max='abs(mean_p - p)', u.max='abs(mean_u - u)' } }";
    assert_measures(&CPU.measure(DUCT, settings, 0.1), &["T", "p", "u"].map(|name| (name, 0.0, 1e-9)));
}

#[test]
fn a_body_feels_a_force_from_an_array_as_it_does_one_from_a_formula() {
    let settings = "boundary={ x='periodic', y='periodic' }; body.b.circle={ centre=[1.9, 0.45], radius=0.27 }";
    let mut pushed = CPU.start(DUCT, settings);
    let count: usize = pushed.field("u").unwrap().values.len();
    pushed.set_field("force_x", &vec![1.0; count]).unwrap();
    pushed.advance_to(0.2).unwrap();
    let found: f64 = pushed.quantities().unwrap()["body.b.force_x"];
    let given: f64 = CPU.measure(DUCT, &format!("{settings}; fluid.force=[1, 0]"), 0.2)["body.b.force_x"];
    assert!((found / given - 1.0).abs() < 0.01, "{found} {given}");
}
