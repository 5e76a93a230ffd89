//! The eddy viscosities.

use proptest::prelude::*;

use crate::random::seeded;
use crate::support::*;

const MODELS: [&str; 3] = ["vreman", "wale", "smagorinsky"];

/// A rough flow between stretched walls, with a scalar.
const ROUGH: &str = r#"
    define = { L = 1, T = 1, o = 0 }
    grid.x = { range = ["o", "o + 2*L"], cells = 14 }
    grid.y = { range = ["-o", "L - o"], cells = 14, stretch = 1 }
    grid.z = { range = [0, "L"], cells = 12 }
    boundary = { x = "periodic", y = "wall", z = "slip" }
    fluid.viscosity = "1e-5*L^2/T"
    initial.spectrum.energy = "0.05*L^3/T^2*exp(-(k*L/15)^2)"
    scalar.c = { diffusivity = "1e-5*L^2/T", initial = "(y + o)/L" }
    time = { end = "100*T", dt = "0.004*T" }
"#;

#[test]
fn each_model_has_its_formula_in_a_flow_with_one_gradient() {
    // With ∂u/∂x = −∂v/∂y = 3 and ∂u/∂y = 4, on cells of 0.1 by 0.05. The square of that gradient is 9 times the unit matrix.
    let (strain, traceless, area): (f64, f64, f64) = (26.0, 54.0, 0.005);
    let exact = [
        0.1 * 9.0 * area / 34f64.sqrt(),
        0.01 * area * traceless.powf(1.5) / (strain.powf(2.5) + traceless.powf(1.25)),
        0.01 * area * (2.0 * strain).sqrt(),
    ];
    for (model, exact) in MODELS.into_iter().zip(exact) {
        let settings = format!(
            "grid={{ x={{ range=[1, 2], cells=10 }}, y={{ range=[1, 2], cells=20 }} }}; boundary={{ x='exact', y='exact' }}; \
             exact.velocity=['3*x + 4*y', '-3*y']; turbulence={{ model='{model}', constant=0.1 }}"
        );
        for on in [CPU, GPU.single()] {
            let found: f64 = on.measure(TANK, &settings, 0.0)["eddy_viscosity_mean"];
            assert!((found / exact - 1.0).abs() < 1e-4, "{on:?} {model}: {found} and not {exact}");
        }
    }
}

#[test]
fn without_a_constant_a_model_yields_to_the_viscosity_of_the_fluid() {
    // The flow and the cells of the test above.
    let alone: f64 = 0.17f64.powi(2) * 0.005 * 52f64.sqrt();
    for viscosity in [1e-30, 1e-3, 1.0] {
        let settings = format!(
            "grid={{ x={{ range=[1, 2], cells=10 }}, y={{ range=[1, 2], cells=20 }} }}; boundary={{ x='exact', y='exact' }}; \
             exact.velocity=['3*x + 4*y', '-3*y']; turbulence.model=smagorinsky; fluid.viscosity={viscosity:e}"
        );
        let exact: f64 = alone.hypot(viscosity) - viscosity;
        for on in [CPU, GPU.single()] {
            let found: f64 = on.measure(TANK, &settings, 0.0)["eddy_viscosity_mean"];
            assert!((found / exact - 1.0).abs() < 1e-4, "{on:?} {viscosity}: {found} and not {exact}");
        }
    }
}

#[test]
fn vreman_and_wale_leave_poiseuille_flow_alone() {
    let settings = "boundary.x=periodic; grid.x.cells=8; grid.y.stretch=1.5; grid.z={ range=[0, 1], cells=8 }; boundary.z=periodic; \
                    fluid.force=[8e-3, 0, 4e-3]; exact.velocity=['4*y*(1 - y)', 0, '2*y*(1 - y)']";
    for model in MODELS {
        let found: Quantities = CPU.measure(TANK, &format!("{settings}; turbulence.model={model}"), 2.0);
        let is_unchanged: bool = found["eddy_viscosity_mean"] < 1e-14 && found["error_u_max"] < 1e-9;
        assert_eq!(is_unchanged, model != "smagorinsky", "{model}: {found:?}");
        if is_unchanged {
            assert!(
                (found["wall.y_max.friction_velocity"] / (1e-3 * 20f64.sqrt()).sqrt() - 1.0).abs() < 1e-6,
                "{found:?}"
            );
        }
    }
}

proptest! {
    #![proptest_config(seeded(9))]

    #[test]
    fn a_model_takes_the_energy_that_it_reports_and_keeps_every_total(
        model in prop::sample::select(MODELS.to_vec()),
        space in prop::sample::select(vec!["central2", "compact4", "compact6"]),
        seed in 0..1000,
    ) {
        let settings = format!(
            "turbulence.model={model}; method.space={space}; initial.spectrum.seed={seed}; boundary.y=slip; \
             scalar.d={{ diffusivity=0, initial=0.7 }}"
        );
        let mut simulation = CPU.advanced(ROUGH, &settings, 0.1);
        let before: Quantities = simulation.quantities().unwrap();
        simulation.advance_to(0.14).unwrap();
        let after: Quantities = simulation.quantities().unwrap();
        let lost: f64 = (before["kinetic_energy"] - after["kinetic_energy"]) / 0.04;
        let reported: f64 = (before["total_dissipation"] + after["total_dissipation"]) / 2.0;
        prop_assert!((lost / reported - 1.0).abs() < 0.1, "{lost} {reported}");
        prop_assert!((after["scalar.c.mean"] - before["scalar.c.mean"]).abs() < 1e-13);
        prop_assert!(after["scalar.d.max"] - after["scalar.d.min"] < 1e-11);
    }

    #[test]
    fn a_modelled_flow_is_the_same_in_any_units_and_place(
        model in prop::sample::select(MODELS.to_vec()),
        length in -5.0..4.0f64,
        time in -3.0..3.0f64,
        away in 0.0..1e4,
    ) {
        let results = |[length, time, away]: [f64; 3]| {
            let settings = format!(
                "define={{ L={length}, T={time}, o={} }}; turbulence.model={model}; scalar.c.boundary.y_min.value=1; \
                 boundary.y_min={{ type='wall', model='log-law' }}",
                away * length
            );
            let found: Quantities = CPU.single().measure(ROUGH, &settings, 0.1 * time);
            let speed: f64 = length / time;
            [("eddy_viscosity_mean", speed * length), ("kinetic_energy", speed * speed), ("wall.y_min.flux_c", speed)]
                .map(|(name, unit)| found[name] / unit)
        };
        let (plain, scaled) = (results([1.0, 1.0, 0.0]), results([10f64.powf(length), 10f64.powf(time), away]));
        prop_assert!(plain.iter().zip(scaled).all(|(plain, scaled)| (scaled / plain - 1.0).abs() < 1e-4), "{plain:?} {scaled:?}");
    }
}

#[test]
fn an_eddy_viscosity_mixes_a_scalar_by_its_prandtl_number() {
    // Smagorinsky's viscosity in a uniform shear of 2 is 2 (Ch)², and a wave along the stream decays by that.
    let settings = "grid.x.cells=8; grid.z={ range=[0, 0.5], cells=32 }; grid.y.cells=16; fluid.viscosity=0; \
                    boundary={ x='periodic', y={ type='wall', velocity=['2*y', 0, 0] }, z='periodic' }; initial.velocity=['2*y', 0, 0]; \
                    turbulence={ model='smagorinsky', constant=0.5, prandtl=0.4 }; scalar.c={ diffusivity=0, initial='cos(4*pi*z)' }; \
                    output.probes.a=[0.5, 0.5, 0]; time.dt=0.002";
    let diffusivity: f64 = 2.0 * 0.25 * (1.0f64 / (8.0 * 16.0 * 64.0)).powf(2.0 / 3.0) / 0.4;
    let found: f64 = CPU.measure(TANK, settings, 0.3)["probe.a.c"];
    assert!((-found.ln() / (0.3 * diffusivity * (4.0 * std::f64::consts::PI).powi(2)) - 1.0).abs() < 0.01, "{found}");
}

#[test]
fn no_heat_passes_a_thin_wall_and_the_step_allows_for_a_large_eddy_viscosity() {
    let settings = "turbulence={ model='smagorinsky', constant=2, prandtl=0.2 }; body.wall.distance='abs(x - 0.5 + 0.2*(y - 0.5)) - 0.03'; \
                    initial.spectrum.energy='0.02*exp(-(k/20)^2)'; scalar.T={ diffusivity=1e-4, initial='x - 0.5 + 0.2*(y - 0.5) < 0' }; \
                    method.space=central2; output.probes.a=[0.6, 0.5]";
    let mut simulation = CPU.start(TANK, settings);
    let before: Quantities = simulation.quantities().unwrap();
    simulation.advance_to(1.0).unwrap();
    let after: Quantities = simulation.quantities().unwrap();
    assert!(after["probe.a.T"].abs() < 1e-9 && after["kinetic_energy"] < 0.5 * before["kinetic_energy"], "{after:?}");
}

#[test]
fn both_backends_agree_with_every_model() {
    for model in MODELS {
        let settings = format!(
            "turbulence.model={model}; boundary.y_max={{ type='wall', model='log-law', velocity=[1, 0, 0] }}; \
             scalar.c.boundary.y_max.value=2; method.space=central2"
        );
        let mut runs = [CPU, GPU].map(|on| on.advanced(ROUGH, &settings, 0.02));
        for name in ["u", "v", "c"] {
            let [a, b] = runs.each_mut().map(|run| run.field(name).unwrap().values);
            assert!(largest_difference(&a, &b) < 1e-10, "{model} {name}");
        }
    }
}

#[test]
fn the_default_model_leaves_a_smooth_flow_alone_at_any_viscosity_and_acts_on_a_rough_one() {
    let smooth = "define.n=32; fluid.viscosity=0; method.damping=0.25";
    let [auto, none] = ["", "; turbulence.model=none"]
        .map(|model| CPU.advanced("taylor-green-3d", &format!("{smooth}{model}"), 0.2).field("u").unwrap().values);
    assert_eq!(auto, none);
    let eddy = |settings: &str| CPU.measure(ROUGH, settings, 0.0).get("eddy_viscosity_mean").copied().unwrap_or(0.0);
    assert!(eddy("") > 1e-4);
    for bare in ["fluid.viscosity=0.01", "method.preset=kim-moin-1985", "method.damping=0; boundary.y=slip"] {
        assert_eq!(eddy(bare), 0.0, "{bare}");
    }
}

#[test]
fn what_a_method_cannot_model_is_refused() {
    assert_refused(&[
        ("ripples", "turbulence.model=wale", "cannot have `surface`"),
        ("cylinder-array", "turbulence.model=wale", "Stokes"),
        ("forced-turbulence", "method.form=collocated", "form"),
        ("cavity", "turbulence.constant=0.1", "needs `model`"),
        ("cavity", "turbulence.model=smagorinski", "smagorinsky"),
        ("modelled-channel", "boundary.y.roughness=0.1", "well above the roughness"),
        ("modelled-channel", "fluid.viscosity=0", "no friction"),
        ("modelled-channel", "boundary.y.velocity=[0, 1, 0]", "passes through"),
        ("modelled-channel", "boundary.y.type=slip", "type `wall`"),
        ("turbulent-channel", "boundary.y={ type='wall', model='none', roughness=1e-4 }", "has a model"),
    ]);
}
