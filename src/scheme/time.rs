//! The time schemes, all in one two-register form.

use num_complex::Complex64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum TimeScheme {
    Euler,
    Ab2,
    Rk3,
    SspRk3,
    WilliamsonRk3,
    Rk4,
    /// These three are not made of stages: each has a recipe of its own.
    Bdf1,
    Bdf2,
    CrankNicolson,
}

/// With the tendency N and a memory M: u ← u + Δt (new·N + old·M), and then M ← N + keep·M.
#[derive(Clone, Copy, Debug)]
pub struct Stage {
    pub new: f64,
    pub old: f64,
    pub keep: f64,
    /// Whether a later stage reads this stage's M.
    pub remembers: bool,
    /// The stage's start and end, as shares of the step.
    pub start: f64,
    pub end: f64,
    /// The stage ends on u + end·Δt u′ + curvature·Δt² u″. Only the last one has curvature = end²/2.
    pub curvature: f64,
    /// β of the implicit viscous factor (1 − β Δt ν ∇²).
    pub implicit: f64,
    /// What the velocity's damping is multiplied by in N. The last stage does all of it, at a fraction of the cost.
    pub damping: f64,
}

impl Stage {
    /// Shares of the step and weights that give a prescribed value the same error as an explicit
    /// stage has. The exact value would cost an order next to the side.
    pub fn blend(&self) -> [(f64, f64); 3] {
        let (slope, bend) = (self.end, self.curvature);
        [(0.0, 1.0 - 3.0 * slope + 4.0 * bend), (0.5, 4.0 * slope - 8.0 * bend), (1.0, 4.0 * bend - slope)]
    }

    pub fn length(&self) -> f64 {
        self.end - self.start
    }
}

impl TimeScheme {
    pub const NAMES: [(&str, Self); 9] = [
        ("rk3", Self::Rk3),
        ("ssp-rk3", Self::SspRk3),
        ("williamson-rk3", Self::WilliamsonRk3),
        ("rk4", Self::Rk4),
        ("ab2", Self::Ab2),
        ("euler", Self::Euler),
        ("bdf1", Self::Bdf1),
        ("bdf2", Self::Bdf2),
        ("crank-nicolson", Self::CrankNicolson),
    ];

    pub fn is_backward(self) -> bool {
        matches!(self, Self::Bdf1 | Self::Bdf2)
    }

    /// Whether a step reads the tendency of the step before.
    pub fn is_multistep(self) -> bool {
        self == Self::Ab2 || self.is_backward()
    }

    pub fn order(self) -> usize {
        match self {
            Self::Euler | Self::Bdf1 => 1,
            Self::Ab2 | Self::Bdf2 | Self::CrankNicolson => 2,
            Self::Rk3 | Self::SspRk3 | Self::WilliamsonRk3 => 3,
            Self::Rk4 => 4,
        }
    }

    /// (new, old, keep) by stage.
    fn coefficients(self) -> Vec<[f64; 3]> {
        let low_storage = |table: &[[f64; 2]]| table.iter().map(|&[a, b]| [b, a * b, a]).collect();
        let root3: f64 = 3f64.sqrt();
        match self {
            Self::Bdf1 | Self::Bdf2 | Self::CrankNicolson => Vec::new(),
            Self::Euler => vec![[1.0, 0.0, 0.0]],
            // For equal steps; the recipe scales `old` by the ratio of the steps.
            Self::Ab2 => vec![[1.5, -0.5, 0.0]],
            // Le and Moin (1991), after eq. 2.4.
            Self::Rk3 => vec![[8.0 / 15.0, 0.0, 0.0], [5.0 / 12.0, -17.0 / 60.0, 0.0], [0.75, -5.0 / 12.0, 0.0]],
            // Ma et al. (1999), eqs. 3.9 to 3.11, as differences between stages.
            Self::SspRk3 => vec![[1.0, 0.0, 0.0], [0.25, -0.75, 1.0], [2.0 / 3.0, -1.0 / 12.0, 0.0]],
            // Wilson, Demuren and Carpenter (1998), tables 1 and 2, to full precision.
            Self::WilliamsonRk3 => low_storage(&[
                [0.0, 0.5],
                [-(1.0 + root3) / 4.0, (1.0 + root3) / 3.0],
                [-4.0 / 3.0, (root3 - 1.0) / 2.0],
            ]),
            Self::Rk4 => low_storage(&[
                [0.0, 1432997174477.0 / 9575080441755.0],
                [-567301805773.0 / 1357537059087.0, 5161836677717.0 / 13612068292357.0],
                [-2404267990393.0 / 2016746695238.0, 1720146321549.0 / 2090206949498.0],
                [-3550918686646.0 / 2091501179385.0, 3134564353537.0 / 4481467310338.0],
                [-1275806237668.0 / 842570457699.0, 2277821191437.0 / 14882151754819.0],
            ]),
        }
    }

    pub fn stages(self) -> Vec<Stage> {
        self.timed(self.coefficients())
    }

    /// The first step of a multistep scheme: the midpoint rule, which leaves the first tendency in M.
    pub fn starting_stages(self) -> Option<Vec<Stage>> {
        (self == Self::Ab2).then(|| self.timed(vec![[0.5, 0.0, 0.0], [1.0, -0.5, 0.0]]))
    }

    fn timed(self, coefficients: Vec<[f64; 3]>) -> Vec<Stage> {
        let count: usize = coefficients.len();
        // The first two Taylor coefficients of u, and of M.
        let ([mut clock, mut curvature], [mut memory, mut memory_slope]): ([f64; 2], [f64; 2]) = ([0.0; 2], [1.0, 0.0]);
        let stage = |(index, [new, old, keep]): (usize, [f64; 3])| {
            let start: f64 = clock;
            clock += new + old * memory;
            curvature += new * start + old * memory_slope;
            (memory, memory_slope) = (1.0 + keep * memory, start + keep * memory_slope);
            let implicit: f64 = match self {
                Self::Euler => 1.0,
                // The second stage steps back in time, where Crank-Nicolson's β would be negative.
                // These weights keep second order, and the last two stages cancel for pure diffusion.
                Self::SspRk3 => [0.5, 0.5, 1.0][index],
                _ => (clock - start) / 2.0,
            };
            let remembers: bool = index + 1 < count || (self == Self::Ab2 && count == 1);
            let damping: f64 = if count == 1 {
                1.0
            } else if index + 1 == count {
                1.0 / new
            } else {
                0.0
            };
            Stage { new, old, keep, remembers, start, end: clock, curvature, implicit, damping }
        };
        coefficients.into_iter().enumerate().map(stage).collect()
    }

    /// The growth in one step of a mode whose explicit terms have Δt·λ = `z`, besides a damping of Δt·λ = `damped`.
    pub fn amplification(self) -> impl Fn(Complex64, f64) -> f64 {
        let stages: Vec<Stage> = self.stages();
        move |z: Complex64, damped: f64| {
            // A two-step scheme grows by the larger root of g² = sum·g − product.
            let roots = |sum: Complex64, product: Complex64| {
                let spread: Complex64 = (sum * sum / 4.0 - product).sqrt();
                (sum / 2.0 + spread).norm().max((sum / 2.0 - spread).norm())
            };
            match self {
                Self::Ab2 | Self::Bdf1 => return roots(1.0 + 1.5 * (z + damped), 0.5 * (z + damped)),
                Self::Bdf2 => return roots((4.0 + 4.0 * z) / 3.0, (1.0 + 2.0 * z) / 3.0),
                _ => {}
            }
            stepped(&stages, Complex64::ONE, |stage, u| (z + stage.damping * damped) * u).norm()
        }
    }

    /// Where only the last stage is projected, the growth in one step of an error in the pressure. Its gradient is
    /// taken from the velocity at a steady rate, and carried along with Δt·λ = `z`.
    pub fn lagged_pressure_amplification(self) -> impl Fn(Complex64) -> f64 {
        let stages: Vec<Stage> = self.stages();
        move |z: Complex64| (1.0 + stepped(&stages, Complex64::ZERO, |_, u| z * u - 1.0)).norm()
    }
}

/// What a step of unit length makes of one mode.
fn stepped(stages: &[Stage], start: Complex64, tendency: impl Fn(&Stage, Complex64) -> Complex64) -> Complex64 {
    let advance = |(u, memory): (Complex64, Complex64), stage: &Stage| {
        let rate: Complex64 = tendency(stage, u);
        (u + stage.new * rate + stage.old * memory, rate + stage.keep * memory)
    };
    stages.iter().fold((start, Complex64::ZERO), advance).0
}
