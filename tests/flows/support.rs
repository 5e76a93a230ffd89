use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

use eddyline::{BackendKind, Case, Options, Precision, Simulation};

pub const SPACES: [&str; 5] = ["central2", "compact4", "compact6", "upwind3", "upwind5"];

/// A closed unit square.
pub const TANK: &str = r#"
    grid = { x = { range = [0, 1], cells = 40 }, y = { range = [0, 1], cells = 40 } }
    boundary = { x = "wall", y = "wall" }
    fluid.viscosity = 1e-3
    time.end = 100
"#;

/// Open MPI then takes more ranks than cores, runs for root, and speaks through shared memory alone.
pub const LOCAL_MPI: [(&str, &str); 9] = [
    ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
    ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
    ("OMPI_MCA_hwloc_base_binding_policy", "none"),
    ("OMPI_MCA_mpi_yield_when_idle", "1"),
    ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
    ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
    ("OMPI_MCA_pml", "ob1"),
    ("OMPI_MCA_btl", "self,vader"),
    ("OMPI_MCA_ess_singleton_isolated", "1"),
];

pub type Quantities = BTreeMap<String, f64>;

/// Where one run goes. `Gpu` never falls back: without an adapter the test fails.
#[derive(Clone, Copy, Debug)]
pub struct On(pub BackendKind, pub Precision);

pub const CPU: On = On(BackendKind::Cpu, Precision::F64);
pub const GPU: On = On(BackendKind::Gpu, Precision::F64);

/// The CPU, and the GPU too if `picked`. Compiling shaders is slow, so a test of many variants picks
/// a few; with EDDYLINE_TEST_ALL set, it takes them all.
pub fn backends(picked: bool) -> Vec<On> {
    if picked || std::env::var_os("EDDYLINE_TEST_ALL").is_some() { vec![CPU, GPU] } else { vec![CPU] }
}

impl On {
    pub fn single(self) -> Self {
        Self(self.0, Precision::F32)
    }

    /// `case` is a built-in case or the text of one; `overrides` are separated by semicolons.
    pub fn start(self, case: &str, overrides: &str) -> Simulation {
        let overrides: Vec<&str> = overrides
            .split(';')
            .map(str::trim)
            .filter(|setting| !setting.is_empty())
            .chain(["output.frames=false"])
            .collect();
        let case = if case.contains('\n') { Case::parse(case, &overrides) } else { Case::load(case, &overrides) };
        let mut options = Options::default();
        (options.backend, options.precision) = (self.0, self.1);
        case.and_then(|case| Simulation::new(&case, &options))
            .unwrap_or_else(|error| panic!("{self:?} {overrides:?}: {error}"))
    }

    pub fn advanced(self, case: &str, overrides: &str, time: f64) -> Simulation {
        let mut simulation: Simulation = self.start(case, overrides);
        simulation.advance_to(time).unwrap_or_else(|error| panic!("{self:?} {overrides}: {error}"));
        simulation
    }

    pub fn measure(self, case: &str, overrides: &str, time: f64) -> Quantities {
        self.advanced(case, overrides, time).quantities().unwrap()
    }

    pub fn round_off(self) -> f64 {
        if self.1 == Precision::F64 { 1e-12 } else { 2e-6 }
    }
}

pub fn cells(counts: &[usize]) -> String {
    counts.iter().zip(["x", "y", "z"]).map(|(count, axis)| format!("grid.{axis}.cells={count};")).collect()
}

/// The order shown by an error that falls from `coarse` to `fine` when a spacing halves.
pub fn order(coarse: f64, fine: f64) -> f64 {
    (coarse / fine).log2()
}

pub fn largest_difference(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).max_by(f64::total_cmp).unwrap()
}

pub struct Outcome {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

pub fn command(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_eddyline"));
    command.current_dir(folder).args(arguments.split_whitespace()).env_remove("XDG_RUNTIME_DIR");
    command
}

pub fn outcome(mut command: Command) -> Outcome {
    let output = command.output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(!stderr.contains("panicked"), "{stderr}");
    Outcome { status: output.status.code().unwrap(), stdout, stderr }
}

/// Runs the binary, and checks its exit status.
pub fn eddyline(folder: &Path, arguments: &str, status: i32) -> Outcome {
    let outcome: Outcome = outcome(command(folder, arguments));
    assert_eq!(outcome.status, status, "eddyline {arguments}\n{}{}", outcome.stdout, outcome.stderr);
    outcome
}

pub fn summary(folder: &Path) -> serde_json::Value {
    serde_json::from_slice(&std::fs::read(folder.join("summary.json")).unwrap()).unwrap()
}

/// By name, the bytes of each array.
pub fn arrays(path: &Path) -> BTreeMap<String, Vec<u8>> {
    let mut archive = zip::ZipArchive::new(std::fs::File::open(path).unwrap()).unwrap();
    let count: usize = archive.len();
    let read = |index: usize| {
        let mut entry = archive.by_index(index).unwrap();
        let mut bytes: Vec<u8> = Vec::new();
        std::io::Read::read_to_end(&mut entry, &mut bytes).unwrap();
        (entry.name().unwrap().trim_end_matches(".npy").to_owned(), bytes)
    };
    (0..count).map(read).collect()
}

pub fn column(file: &Path, name: &str) -> Vec<f64> {
    let mut reader = csv::Reader::from_path(file).unwrap();
    let index: usize = reader.headers().unwrap().iter().position(|header| header == name).unwrap();
    reader.records().map(|record| record.unwrap()[index].parse().unwrap()).collect()
}

/// Each case with its override must be refused, with a message that has the cause.
pub fn assert_refused(attempts: &[(&str, &str, &str)]) {
    for (case, setting, cause) in attempts {
        let message: String = Case::load(case, &[setting]).unwrap_err().to_string();
        // The lines between quote the case.
        assert!(
            [message.lines().next(), message.lines().last()].iter().flatten().any(|line| line.contains(cause)),
            "{message}"
        );
    }
}

/// The pixels of a PNG file.
pub struct Picture {
    pub width: u32,
    pub pixels: Vec<[u8; 3]>,
}

impl Picture {
    pub fn open(path: impl AsRef<Path>) -> Self {
        let mut reader = png::Decoder::new(std::io::Cursor::new(std::fs::read(path).unwrap())).read_info().unwrap();
        let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
        let info = reader.next_frame(&mut bytes).unwrap();
        assert_eq!(info.color_type, png::ColorType::Rgb);
        Self { width: info.width, pixels: bytes.as_chunks().0.to_vec() }
    }

    /// Each with its column and its row.
    pub fn placed(&self) -> impl Iterator<Item = (u32, u32, [u8; 3])> {
        (0..).zip(&self.pixels).map(|(index, &pixel)| (index % self.width, index / self.width, pixel))
    }
}

impl std::ops::Index<(u32, u32)> for Picture {
    type Output = [u8; 3];

    fn index(&self, (x, y): (u32, u32)) -> &[u8; 3] {
        &self.pixels[(x + y * self.width) as usize]
    }
}
