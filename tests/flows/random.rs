//! Random cases on coarse, rough grids, for what must hold of every input.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

/// The same cases on every run: so many, or as many as EDDYLINE_TRIALS says.
pub fn seeded(cases: u32) -> Config {
    let cases: u32 = std::env::var("EDDYLINE_TRIALS").map_or(cases, |count| count.parse().unwrap());
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1985),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Config::default()
    }
}

#[derive(Clone, Debug)]
pub struct Axis {
    pub cells: usize,
    /// A formula of `s`.
    pub map: String,
    pub sides: [&'static str; 2],
}

impl Axis {
    pub fn is_periodic(&self) -> bool {
        self.sides[0] == "periodic"
    }
}

fn axis(most_cells: usize, kinds: &'static [&'static str]) -> impl Strategy<Value = Axis> {
    let maps = prop_oneof![
        Just("s".to_owned()),
        (0.5..2.6).prop_map(|b: f64| format!("(1 + tanh({b}*(2*s - 1))/tanh({b}))/2")),
        (0.5..3.5, any::<bool>()).prop_map(|(g, down): (f64, bool)| {
            let g: f64 = if down { -g } else { g };
            format!("(exp({g}*s) - 1)/(exp({g}) - 1)")
        }),
        (0.5..2.5).prop_map(|b: f64| format!("tanh({b}*s)/tanh({b})")),
        (0.25..0.75).prop_map(|m: f64| format!("if(s < 0.5, 2*{m}*s, {m} + (2*s - 1)*(1 - {m}))")),
    ];
    let waves = prop_oneof![Just(0.0), 0.0..0.1].prop_map(|a: f64| format!("s + {a}*sin(2*pi*s)"));
    let side = || prop::sample::select(kinds);
    let rest = prop_oneof![4 => (maps, [side(), side()]), 1 => (waves, Just(["periodic"; 2]))];
    (14..=most_cells, rest).prop_map(|(cells, (map, sides))| Axis { cells, map, sides })
}

/// Vortices in a unit box, with no flow through its sides at the start.
#[derive(Clone, Debug)]
pub struct Stirred {
    pub axes: Vec<Axis>,
    pub viscosity: f64,
    /// Each has an amplitude, a phase, and a wavenumber along x and along y.
    modes: [(f64, f64, [u8; 2]); 3],
}

/// One in eight is in 3D. Sides that are not periodic are of these `kinds`.
pub fn stirred(kinds: &'static [&'static str]) -> impl Strategy<Value = Stirred> {
    let axes =
        prop_oneof![7 => prop::collection::vec(axis(28, kinds), 2), 1 => prop::collection::vec(axis(16, kinds), 3)];
    let mode = || (prop_oneof![-0.1..-0.01, 0.01..0.1], 0.0..6.0, [1..4u8, 1..4u8]);
    let viscosity = prop::sample::select(&[0.0, 0.0, 1e-6, 1e-5, 1e-4, 1e-3][..]);
    (axes, viscosity, [mode(), mode(), mode()]).prop_map(|(axes, viscosity, modes)| Stirred { axes, viscosity, modes })
}

impl Stirred {
    /// The case, where the definitions `L`, `U` and `X` are its units of length and speed and its corner.
    /// `a`, `b` and `c` go from 0 to 1 across the box.
    pub fn text(&self) -> String {
        let mut text: String = "define = { L = 1, U = 1, X = 0, C = 0, a = '(x - X)/L', b = '(y - X)/L'".into();
        text += if self.axes.len() == 3 { ", c = '(z - X)/L' }\n" } else { ", c = 0 }\n" };
        for (Axis { cells, map, sides: [low, high] }, name) in self.axes.iter().zip(["x", "y", "z"]) {
            text += &format!("grid.{name} = {{ range = ['X', 'X + L'], cells = {cells}, map = '{map}' }}\n");
            text += &format!("boundary.{name}_min = '{low}'\nboundary.{name}_max = '{high}'\n");
        }
        let mode = |&(amplitude, phase, numbers): &(f64, f64, [u8; 2])| {
            let [across, up] = [(0, "a"), (1, "b")].map(|(k, along)| match self.axes[k].is_periodic() {
                true => format!("sin({}*pi*{along} + {phase})", numbers[k].next_multiple_of(2)),
                false => format!("sin({}*pi*{along})", numbers[k]),
            });
            format!("{amplitude}*{across}*{up}*(1 + 0.8*cos(2*pi*c + {phase}))")
        };
        text + &format!(
            "fluid.viscosity = '{}*U*L'\ninitial.streamfunction = 'U*L*({})'\ntime.end = 1\n",
            self.viscosity,
            self.modes.iter().map(mode).collect::<Vec<String>>().join(" + ")
        )
    }
}
