//! Random cases that mix bodies, scalars, turbulence, surfaces, sides and presets.

use eddyline::{BackendKind, Case, Options, Precision, Simulation};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use crate::random::seeded;
use crate::support::*;

const END: f64 = 0.3;

/// How a case is laid on the grid: the names of its first two axes, and the sign of the first.
#[derive(Clone, Copy)]
struct Frame([&'static str; 2], f64);

const PLAIN: Frame = Frame(["x", "y"], 1.0);
const MIRRORED: Frame = Frame(["x", "y"], -1.0);
const EXCHANGED: Frame = Frame(["y", "x"], 1.0);

impl Frame {
    /// The sign of an angle.
    fn turn(self) -> f64 {
        if self.0[0] == "x" { self.1 } else { -self.1 }
    }

    fn vector(self, along: impl ToString, up: impl ToString, deep: bool) -> String {
        let mut parts = vec![format!("'{}*({})'", self.1, along.to_string()), format!("'{}'", up.to_string())];
        if self.0[0] == "y" {
            parts.reverse();
        }
        parts.extend(deep.then(|| "0".into()));
        format!("[{}]", parts.join(", "))
    }
}

#[derive(Clone, Debug)]
struct Body {
    shape: &'static str,
    motion: &'static str,
    offset: [f64; 2],
    size: f64,
    density: f64,
    is_hot: bool,
}

/// A box from −1 to 1 along `a`, and from 0 to 1 along `b`.
#[derive(Clone, Debug)]
struct Mixture {
    cells: [usize; 2],
    deep: bool,
    stretch: f64,
    ends: &'static str,
    top: &'static str,
    method: &'static str,
    viscosity: f64,
    closure: &'static str,
    scalar: &'static str,
    bodies: Vec<Body>,
}

fn body() -> impl Strategy<Value = Body> {
    let shapes = select(&["ball", "ball", "box", "plate"][..]);
    let motions = select(&["fixed", "belt", "shaken", "turning", "free", "free", "sprung"][..]);
    (shapes, motions, [-0.05..0.05, -0.03..0.03], 0.1..0.16, 0.5..4.0, any::<bool>()).prop_map(
        |(shape, motion, offset, size, density, is_hot)| Body { shape, motion, offset, size, density, is_hot },
    )
}

fn mixture() -> impl Strategy<Value = Mixture> {
    let grid = ([36..48usize, 22..28usize], prop::bool::weighted(0.1), select(&[0.0, 0.0, 0.7][..]));
    let sides = (select(&["periodic", "wall", "slip", "stream"][..]), select(&["wall", "lid", "slip", "surface"][..]));
    let methods = [
        "",
        "",
        "time='rk4'",
        "space='compact4', time='ab2'",
        "viscous='implicit'",
        "preset='chorin-1968'",
        "preset='kim-moin-1985'",
        "preset='squires-1989'",
        "preset='le-moin-1991'",
        "preset='ma-1999'",
    ];
    let closures = select(&["", "", "vreman", "smagorinsky", "wale", "thinning"][..]);
    let fluid = (select(&[2e-2, 3e-3, 5e-4, 2e-5][..]), closures, select(&["", "passive", "buoyant", "bounded"][..]));
    (grid, sides, select(methods.to_vec()), fluid, prop::collection::vec(body(), 1..=2)).prop_map(
        |((cells, deep, stretch), (ends, top), method, (viscosity, closure, scalar), bodies)| {
            // What the manual says may not go together.
            let has_surface: bool = top == "surface";
            let ends = if has_surface && ends == "stream" { "wall" } else { ends };
            let method = if has_surface && !method.contains("squires") { "" } else { method };
            let closure = if has_surface || (closure == "thinning" && !method.is_empty()) { "" } else { closure };
            Mixture { cells, deep, stretch, ends, top, method, viscosity, closure, scalar, bodies }
        },
    )
}

impl Mixture {
    fn body_text(&self, frame: Frame, number: usize) -> String {
        let Body { shape, motion, offset, size, density, is_hot } = self.bodies[number];
        let (a, b) = (offset[0] + [-0.4, 0.4][number], offset[1] + 0.36);
        let (vector, turn) = (|along: &str, up: &str| frame.vector(along, up, self.deep), frame.turn());
        let angle = |degrees: &str| {
            if self.deep { format!("[0, 0, '{turn}*{degrees}']") } else { format!("'{turn}*{degrees}'") }
        };
        let corner = |(along, up): (f64, f64)| frame.vector(a + along * size, b + up * size, false);
        let outline =
            |height: f64| [(-1.0, -height - 0.2), (1.0, 0.2 - height), (1.0, height + 0.2), (-1.0, height - 0.2)];
        let mut keys = vec![match shape {
            "ball" if self.deep => format!("sphere = {{ centre = {}, radius = {size} }}", frame.vector(a, b, true)),
            "ball" => format!("circle = {{ centre = {}, radius = {size} }}", frame.vector(a, b, false)),
            _ => format!("polygon = [{}]", outline(if shape == "box" { 0.7 } else { 0.05 }).map(corner).join(", ")),
        }];
        keys.extend(match motion {
            "belt" if shape == "ball" => {
                Some(format!("velocity = {}", vector(&format!("{b} - b"), &format!("a - {a}"))))
            }
            "shaken" => Some(format!("displacement = {}", vector("0.1*sin(6*t)", "0.03*(1 - cos(9*t))"))),
            "turning" => Some(format!("angle = {}", angle("150*t"))),
            "free" => Some(format!("free = {{ density = {density}, gravity = {} }}", vector("0.5", "-1"))),
            "sprung" => {
                Some(format!("free = {{ density = {density}, axes = ['{0}'], stiffness.{0} = 2 }}", frame.0[0]))
            }
            _ => None,
        });
        keys.extend((is_hot && !self.scalar.is_empty()).then(|| "scalars.T = 301".into()));
        format!("body.b{number} = {{ {} }}", keys.join(", "))
    }

    fn text(&self, frame: Frame) -> String {
        let (Frame([a, b], sign), nu) = (frame, self.viscosity);
        let vector = |along: &str, up: &str| frame.vector(along, up, self.deep);
        let mut lines = vec![
            format!("define = {{ a = '{sign}*{a}', b = '{b}' }}\ntime.end = 1\nmethod = {{ {} }}", self.method),
            format!("grid.{a} = {{ range = [-1, 1], cells = {} }}", self.cells[0]),
            format!("grid.{b} = {{ range = [0, 1], cells = {}, stretch = {} }}", self.cells[1], self.stretch),
            format!("boundary.{b}_min = 'wall'"),
        ];
        lines.extend(
            self.deep.then(|| "grid.z = { range = [-0.25, 0.25], cells = 12 }\nboundary.z = 'periodic'".into()),
        );
        let [entry, exit] = if sign > 0.0 { ["min", "max"] } else { ["max", "min"] };
        lines.push(match self.ends {
            "stream" => format!(
                "boundary.{a}_{entry} = {{ type = 'inflow', velocity = {} }}\nboundary.{a}_{exit} = 'outflow'",
                vector("0.5", "0")
            ),
            kind => format!("boundary.{a} = '{kind}'"),
        });
        lines.push(match self.top {
            "lid" => format!("boundary.{b}_max = {{ type = 'wall', velocity = {} }}", vector("0.7", "0")),
            "surface" => {
                format!("boundary.{b}_max = 'surface'\nsurface = {{ gravity = 1, height = '0.8 + 0.03*sin(pi*a)' }}")
            }
            kind => format!("boundary.{b}_max = '{kind}'"),
        });
        lines.push(format!("initial.velocity = {}", vector("0.5*sin(pi*a)*cos(pi*b)", "-0.5*cos(pi*a)*sin(pi*b)")));
        lines.push(match self.closure {
            "" => format!("fluid.viscosity = {nu}"),
            "thinning" => format!("fluid.viscosity = '{nu}*(1 + shear_rate^2)^-0.25'"),
            model => format!("fluid.viscosity = {nu}\nturbulence.model = '{model}'"),
        });
        if !self.scalar.is_empty() {
            lines.push(format!("scalar.T.diffusivity = {nu}\nscalar.T.initial = '300 + b*(2 + sin(pi*a))/3'"));
        }
        lines.extend((self.scalar == "buoyant").then(|| format!("fluid.force = {}", vector("0", "T - 300"))));
        lines.extend((self.scalar == "bounded").then(|| "scalar.T.bounds = [300, 301]".into()));
        lines.extend((0..self.bodies.len()).map(|number| self.body_text(frame, number)));
        lines.join("\n")
    }

    /// What does not depend on the frame, each with its usual size.
    fn results(&self, frame: Frame) -> Vec<(String, f64, f64)> {
        let found: Quantities = CPU.measure(&self.text(frame), "time.dt=0.004", END / 2.0);
        let mut wanted = vec![("kinetic_energy".to_owned(), 1.0, 0.05), ("scalar.T.mean".into(), 1.0, 0.1)];
        for number in 0..self.bodies.len() {
            for (name, size) in [("force", 0.05), ("displacement", 0.05)] {
                wanted.extend(
                    frame
                        .0
                        .into_iter()
                        .zip([frame.1, 1.0])
                        .map(|(axis, sign)| (format!("body.b{number}.{name}_{axis}"), sign, size)),
                );
            }
            wanted.push((format!("body.b{number}.torque_z"), frame.turn(), 0.01));
        }
        wanted
            .into_iter()
            .map(|(name, sign, size)| (name.clone(), sign * found.get(&name).unwrap_or(&0.0), size))
            .collect()
    }

    fn faults(&self) -> Vec<String> {
        let mut faults: Vec<String> = Vec::new();
        let (plain, folder) = (self.results(PLAIN), tempfile::tempdir().unwrap());
        for (what, frame) in [("mirrored", MIRRORED), ("exchanged", EXCHANGED)]
            .into_iter()
            .take(if self.top == "surface" { 1 } else { 2 })
        {
            let differing = plain
                .iter()
                .zip(self.results(frame))
                .filter(|((_, one, size), (_, other, _))| (one - other).abs() > 0.01 * size);
            faults.extend(
                differing.map(|((name, one, _), (_, other, _))| format!("{what}: {name} is {other}, not {one}")),
            );
        }
        let (mut whole, path) =
            (CPU.single().advanced(&self.text(PLAIN), "", END / 2.0), folder.path().join("state.npz"));
        whole.save(&path).unwrap();
        let mut options = Options::default();
        (options.backend, options.precision) = (BackendKind::Cpu, Precision::F32);
        let mut resumed =
            Simulation::resume(&Case::parse(&self.text(PLAIN), &["output.frames=false"]).unwrap(), &options, &path)
                .unwrap();
        let [whole, resumed] = [&mut whole, &mut resumed].map(|run| {
            run.advance_to(END).unwrap();
            (run.field("u").unwrap().values, run.quantities().unwrap())
        });
        faults.extend(
            (whole != resumed).then(|| format!("resumed: u differs by {}", largest_difference(&whole.0, &resumed.0))),
        );
        faults
    }
}

/// A long run lists all its faults, and not only the first.
#[test]
fn a_mixture_resumes_to_the_same_bits_and_agrees_with_its_images() {
    let mut runner = TestRunner::new(seeded(12));
    let mut failed = 0;
    for number in 0..runner.config().cases {
        let mixture = mixture().new_tree(&mut runner).unwrap().current();
        let faults = std::panic::catch_unwind(|| mixture.faults()).unwrap_or(vec!["it does not finish".into()]);
        if !faults.is_empty() {
            failed += 1;
            eprintln!("mixture {number}: {faults:#?}\n{}", mixture.text(PLAIN));
        }
    }
    assert_eq!(failed, 0);
}
