//! The kernels that a hardware GPU gets, which join operations, in whole flows.

use eddyline::{BackendKind, Case, Options, Precision, Simulation};

use crate::support::*;

#[test]
fn joined_kernels_give_the_flow_of_the_cpu() {
    let settings: [(&str, &[&str]); 8] = [
        ("taylor-green-3d", &["define.n=16"]),
        // Lines that are cut into overlapping tiles, and lines that segments do not divide.
        ("shear-layer", &["grid.x.cells=37", "grid.y.cells=1100"]),
        ("cavity-3d", &["grid.x.cells=13", "grid.y.cells=22", "grid.z.cells=8", "method.viscous=implicit"]),
        ("backward-step", &["grid.x.cells=70", "grid.y.cells=14", "method.preset=le-moin-1991"]),
        ("convection", &["grid.x.cells=24", "grid.y.cells=18", "method.space=upwind5", "method.time=rk4"]),
        ("cavity", &["define.n=20", "method.pressure=multigrid", "fluid.force=['v', 'sin(x*t) - u']"]),
        ("couette", &["define.n=8"]),
        ("flapping-foil", &["define.n=8", "method.viscous=implicit"]),
    ];
    for (name, overrides) in settings {
        let case = Case::load(name, &[overrides, &["output.frames=false"]].concat()).unwrap();
        let [cpu, gpu] = [BackendKind::Cpu, BackendKind::Gpu].map(|backend| {
            let mut options = Options::default();
            (options.backend, options.precision) = (backend, Precision::F64);
            options.set_kernels("segments,workgroup-fft,direct,bundled").unwrap();
            let mut simulation = Simulation::new(&case, &options).unwrap();
            (0..6).for_each(|_| simulation.step().unwrap());
            ["u", "v"].map(|field| simulation.field(field).unwrap().values).concat()
        });
        let (size, difference) = (cpu.iter().fold(0.0, |size, u| u.abs().max(size)), largest_difference(&cpu, &gpu));
        assert!(difference < 1e-11 * size, "{name}: {difference:e} in {size:e}");
    }
}

#[test]
fn wide_tiles_give_the_bits_of_narrow_ones() {
    // The last tile across the lines is not full.
    let settings =
        ["grid.x.cells=100", "grid.y.cells=128", "grid.z.cells=72", "boundary.y=wall", "output.frames=false"];
    let case = Case::load("taylor-green-3d", &settings).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let sets: String = settings.map(|it| format!("--set {it}")).join(" ");
    eddyline(folder.path(), &format!("shaders taylor-green-3d --out out --kernels wide-tiles {sets}"), 0);
    let mut shaders = std::fs::read_dir(folder.path().join("out")).unwrap().map(|it| std::fs::read(it.unwrap().path()));
    // Nine segments along z, on 32 lines.
    assert!(shaders.any(|text| String::from_utf8_lossy(&text.unwrap()).contains("workgroup_size(288")));
    let [narrow, wide] = ["narrow-tiles", "wide-tiles"].map(|tiles| {
        let mut options = Options::default();
        options.backend = BackendKind::Gpu;
        options.set_kernels(&format!("segments,global-fft,direct,{tiles}")).unwrap();
        let mut simulation = Simulation::new(&case, &options).unwrap();
        simulation.step().unwrap();
        simulation.field("w").unwrap().values
    });
    assert!(narrow == wide && narrow.iter().any(|&w| w != 0.0));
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
