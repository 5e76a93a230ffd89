//! Random initial fields, forcing, turbulent inflows, and the spectra that show them.

use std::path::Path;

use proptest::prelude::*;

use crate::random::seeded;
use crate::support::*;

const BOX: &str = r#"
    grid.x = { range = [0, "2*pi"], cells = 24 }
    grid.y = { range = [0, "2*pi"], cells = 24 }
    grid.z = { range = [0, "2*pi"], cells = 24 }
    boundary = { x = "periodic", y = "periodic", z = "periodic" }
    fluid.viscosity = 0.01
    initial.spectrum = { energy = "k^4*exp(-k^2/2)", seed = 3 }
    time.end = 0.1
    output = { frames = false, spectra.every = 0.1, probes.a = [1, 2, 3] }
"#;

fn run_box(folder: &Path, settings: &str) {
    std::fs::write(folder.join("box.toml"), BOX).unwrap();
    eddyline(folder, &format!("run box.toml --backend cpu --precision f64 --force --out run {settings}"), 0);
}

fn integral(file: &Path) -> f64 {
    column(file, "energy").iter().sum::<f64>() * column(file, "k")[1]
}

#[test]
fn a_random_field_has_the_spectrum_that_it_is_given() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("run/spectra/energy_00000.csv");
    for settings in
        ["", "--set method.space=central2 --set grid.y.cells=34", "--set grid.z.range=[3,6] --set grid.z.cells=17"]
    {
        run_box(folder.path(), settings);
        for (k, energy) in column(&file, "k").into_iter().zip(column(&file, "energy")) {
            assert!((energy - k.powi(4) * (-k * k / 2.0).exp()).abs() < 1e-10, "{settings} {k}: {energy}");
        }
    }
    run_box(folder.path(), "--set initial.spectrum.points=[[2,8],[8,0.5]]");
    assert!(
        largest_difference(
            &column(&file, "energy")[..10],
            &[0.0, 0.5, 8.0, 32.0 / 9.0, 2.0, 1.28, 32.0 / 36.0, 32.0 / 49.0, 0.5, 0.0]
        ) < 1e-9
    );
    assert_eq!(column(&folder.path().join("run/spectra/times.csv"), "time"), [0.0, 0.1]);
    assert!(std::fs::read_to_string(folder.path().join("run/report.html")).unwrap().contains("Spectra and averages"));
}

#[test]
fn a_seed_gives_the_same_large_scales_on_any_grid_and_backend() {
    let probe =
        |on: On, settings: &str| ["u", "v", "w"].map(|name| on.measure(BOX, settings, 0.0)[&format!("probe.a.{name}")]);
    let first = probe(CPU, "");
    assert!(largest_difference(&first, &probe(GPU.single(), "")) < 1e-5);
    assert!(largest_difference(&first, &probe(CPU, &cells(&[40, 31, 48]))) < 5e-3);
    assert!(largest_difference(&first, &probe(CPU, "initial.spectrum.seed=4")) > 0.3);
}

proptest! {
    #![proptest_config(seeded(8))]

    #[test]
    fn every_spectrum_sums_to_the_kinetic_energy(counts in [9..20usize, 9..20usize, 9..20usize], walls in 0..3usize, length in 3.0..9.0) {
        let folder = tempfile::tempdir().unwrap();
        let mut settings: String = cells(&counts).split_terminator(';').map(|one| format!("--set {one} ")).collect();
        settings += &format!("--set grid.x.range=[1,{}] --set initial.velocity=[0.3,0,\"noise(1)\"] ", 1.0 + length);
        settings.extend(["y", "x"][..walls].iter().map(|axis| format!("--set boundary.{axis}=wall --set grid.{axis}.stretch=1 ")));
        run_box(folder.path(), &settings);
        let energy: f64 = summary(&folder.path().join("run"))["quantities"]["kinetic_energy"].as_f64().unwrap();
        for name in [&["energy"][..], &["energy", "energy_x", "energy_z"], &["energy", "energy_z"]][walls] {
            let sum: f64 = integral(&folder.path().join(format!("run/spectra/{name}_00001.csv")));
            prop_assert!((sum / energy - 1.0).abs() < 1e-12, "{name}: {sum} {energy}");
        }
    }
}

#[test]
fn forcing_feeds_its_power_to_its_band_alone_even_from_rest() {
    let forced = "fluid.viscosity=0; method.damping=0; initial={}; turbulence.forcing={ power=1e-4, wavenumbers=[2.5, 3.5] }; \
                  output.spectra.probes={ below=2, within=3, above=4 }; time.dt=0.01";
    for (on, counts) in [(CPU, [16, 16, 16]), (CPU.single(), [17, 12, 19]), (GPU.single(), [12, 17, 16])] {
        let found: Quantities = on.measure(BOX, &format!("{}{forced}", cells(&counts)), 1.0);
        // The first step's push is partly a gradient.
        assert!((found["kinetic_energy"] / 1e-4 - 1.0).abs() < 0.006, "{on:?} {found:?}");
        assert!(found["spectrum.below"] + found["spectrum.above"] < 1e-3 * found["spectrum.within"], "{found:?}");
    }
}

#[test]
fn an_inflow_has_the_intensity_and_the_length_that_it_is_given() {
    let settings = "define.n=24; grid.x={ range=[0, 0.25], cells=6 }; output={ probes={ a=[0, 0.2, 0.3], b=[0, 0.7, 0.8] } }; \
                    boundary.x_min={ type='inflow', velocity=[3, 0, 0], turbulence={ intensity=0.1, length=0.15 } }; initial.velocity=[3, 0, 0]";
    let (mut simulation, mut planes, mut variances) =
        (CPU.single().start("turbulent-inflow", settings), Vec::new(), [0.0; 3]);
    const SAMPLES: usize = 400;
    for sample in 1..=SAMPLES {
        simulation.advance_to(sample as f64 * 0.01).unwrap();
        for (component, name) in ["u", "v", "w"].into_iter().enumerate() {
            let field = simulation.field(name).unwrap();
            let plane: Vec<f64> = field
                .values
                .iter()
                .step_by(field.coordinates[0].len())
                .map(|value| value - [3.0, 0.0, 0.0][component])
                .collect();
            variances[component] +=
                plane.iter().map(|value| value * value).sum::<f64>() / (plane.len() * SAMPLES) as f64;
            if component == 0 {
                assert!(plane.iter().sum::<f64>().abs() < 1e-3, "the flux changes");
                planes.push(plane);
            }
        }
    }
    assert!(variances.iter().all(|variance| (variance.sqrt() / 0.3 - 1.0).abs() < 0.04), "{variances:?}");
    let covariance = |lag: usize| {
        let products = planes.iter().zip(&planes[lag..]).flat_map(|(a, b)| a.iter().zip(b).map(|(a, b)| a * b));
        products.sum::<f64>() / (SAMPLES - lag) as f64
    };
    let length: f64 =
        0.03 * ((0..30).map(covariance).take_while(|&value| value > 0.0).sum::<f64>() / covariance(0) - 0.5);
    assert!((length / 0.15 - 1.0).abs() < 0.2, "{length}");
}

#[test]
fn both_backends_agree_on_an_inflow_between_walls_from_either_end() {
    let settings = "boundary={ x='wall', y_min='outflow', y_max={ type='inflow', velocity=[0, '-4*x*(1 - x)'], \
                    turbulence={ intensity=0.1, length=0.1 } } }; method.viscous=implicit; time.dt=0.01";
    let [a, b] = [CPU, GPU].map(|on| on.advanced(TANK, settings, 0.1).field("u").unwrap().values);
    assert!(largest_difference(&a, &b) < 1e-10 && a[a.len() - 41..].iter().any(|u| u.abs() > 0.05));
}

#[test]
fn random_fields_that_cannot_be_are_refused() {
    assert_refused(&[
        ("forced-turbulence", "turbulence.forcing.wavenumbers=[0.1, 0.9]", "no wave of this box"),
        ("forced-turbulence", "boundary.y=wall", "must be periodic"),
        ("grid-turbulence", "initial.spectrum.energy=k - 30", "at k = 11.11"),
        ("grid-turbulence", "initial.spectrum.energy=x*k", "`x`"),
        ("grid-turbulence", "initial.spectrum.points=[[0.2, 1], [2, 1]]", "no energy"),
        ("grid-turbulence", "initial.spectrum.points=[[20, 1], [10, 1]]", "rising k"),
        ("turbulent-inflow", "boundary.x_min.turbulence.intensity=5", "from 0 to 1"),
        ("turbulent-inflow", "boundary.x_min.turbulence.length=0.01", "do not fit"),
        ("turbulent-inflow", "boundary.x_min.velocity=[-1, 0, 0]", "no fluid enters"),
        ("cavity", "output.spectra.every=1", "periodic axis"),
    ]);
}
