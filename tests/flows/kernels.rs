//! The kernels that a hardware GPU gets, which join operations, in whole flows.

use eddyline::{BackendKind, Case, Options, Precision, Simulation};

use crate::support::*;

#[test]
fn joined_kernels_give_the_flow_of_the_cpu() {
    let settings: [(&str, &[&str]); 7] = [
        ("taylor-green-3d", &["define.n=16"]),
        // Lines that are cut into overlapping tiles, and lines that segments do not divide.
        ("shear-layer", &["grid.x.cells=37", "grid.y.cells=1100"]),
        ("cavity-3d", &["grid.x.cells=13", "grid.y.cells=22", "grid.z.cells=8", "method.viscous=implicit"]),
        ("backward-step", &["grid.x.cells=70", "grid.y.cells=14", "method.preset=le-moin-1991"]),
        ("convection", &["grid.x.cells=24", "grid.y.cells=18", "method.space=upwind5", "method.time=rk4"]),
        ("cavity", &["define.n=20", "method.pressure=multigrid", "fluid.force=['v', 'sin(x*t) - u']"]),
        ("couette", &["define.n=8"]),
    ];
    for (name, overrides) in settings {
        let case = Case::load(name, &[overrides, &["output.frames=false"]].concat()).unwrap();
        let [cpu, gpu] = [BackendKind::Cpu, BackendKind::Gpu].map(|backend| {
            let mut options = Options::default();
            (options.backend, options.precision) = (backend, Precision::F64);
            options.set_kernels("segments,workgroup-fft,direct").unwrap();
            let mut simulation = Simulation::new(&case, &options).unwrap();
            (0..6).for_each(|_| simulation.step().unwrap());
            ["u", "v"].map(|field| simulation.field(field).unwrap().values).concat()
        });
        let (size, difference) = (cpu.iter().fold(0.0, |size, u| u.abs().max(size)), largest_difference(&cpu, &gpu));
        assert!(difference < 1e-11 * size, "{name}: {difference:e} in {size:e}");
    }
}

#[test]
fn the_shaders_of_a_step_are_written_with_their_dispatches() {
    let folder = tempfile::tempdir().unwrap();
    let (out, own) = (folder.path().join("out"), folder.path().join("out/own.wgsl"));
    eddyline(folder.path(), "shaders cavity --out out", 0);
    std::fs::write(&own, "").unwrap();
    eddyline(folder.path(), "shaders taylor-green-3d --out out --set define.n=64 --set turbulence.model=none", 0);

    let list = out.join("dispatches.csv");
    let bytes: Vec<f64> = column(&list, "bytes");
    assert!(bytes.len() == 65 && (bytes.iter().sum::<f64>() / 262_144.0 - 936.0).abs() < 1.0);
    let mut reader = csv::Reader::from_path(&list).unwrap();
    let names: std::collections::BTreeSet<String> = reader.records().map(|row| row.unwrap()[0].to_owned()).collect();
    for name in &names {
        naga::front::wgsl::parse_str(&std::fs::read_to_string(out.join(format!("{name}.wgsl"))).unwrap()).unwrap();
        assert!(std::fs::read(out.join(format!("{name}.spv"))).unwrap().starts_with(&0x0723_0203u32.to_le_bytes()));
    }
    // The first case's shaders are gone, and the user's file is not.
    assert!(own.exists() && std::fs::read_dir(&out).unwrap().count() == 2 * names.len() + 2);
}
