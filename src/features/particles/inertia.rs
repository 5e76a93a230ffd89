//! Heavy particles. Each moves as a tracer does, and drifts from that by its slip w = v − u:
//!
//! ```text
//! dw/dt = −w/τ + (r − 1)/(r + ½) (g − du/dt),    τ = (r + ½) d²/(18 ν f),
//! ```
//!
//! where r is its density over the fluid's, and f its drag over Stokes's. A step solves that exactly, for any τ.

use std::hash::Hash;

use glam::DVec3;

use crate::compute::{Field, Program, Value};
use crate::flow::inputs::dt;
use crate::formula::Expr;
use crate::formula::Function::{Exp, Less, Max, Min, Pow, Sqrt};

const NAME: &str = "particles";

/// The drag coefficient above a Reynolds number of about 1000.
const NEWTON: f64 = 0.44;

/// In which the drag and the slip are brought to agree.
const TURNS: usize = 4;

/// What a particle does. It is launched with the fluid's velocity.
const FLYING: f64 = 1.0;
pub const DEPOSITED: f64 = 2.0;

#[derive(Clone, Copy, Debug)]
pub struct Grain {
    pub diameter: f64,
    /// Over the fluid's.
    pub density: f64,
    pub viscosity: f64,
    pub gravity: DVec3,
}

impl Grain {
    /// The share of an acceleration that makes it slip.
    fn excess(self) -> f64 {
        (self.density - 1.0) / (self.density + 0.5)
    }

    /// 1/τ, by Schiller and Naumann (1933).
    fn rate<L: Clone + Eq + Hash>(self, slip: &Expr<L>) -> Expr<L> {
        let reynolds: Expr<L> = (slip * (self.diameter / self.viscosity)).with(Max, 1e-20);
        let drag: Expr<L> = (reynolds.with(Pow, 0.687) * 0.15 + 1.0).with(Max, reynolds * (NEWTON / 24.0));
        drag * (18.0 * self.viscosity / ((self.density + 0.5) * self.diameter.powi(2)))
    }

    pub fn terminal_speed(self) -> f64 {
        let pull: f64 = self.excess().abs() * self.gravity.length();
        let better =
            |speed: f64, _| (speed * pull / self.rate(&Value::constant(speed)).as_constant().unwrap_or(1.0)).sqrt();
        (0..50).fold(self.viscosity / self.diameter, better)
    }
}

/// Of z = Δt/τ: (1 − e⁻ᶻ)/z, and one less that over z.
fn means(decay: &Value) -> [Value; 2] {
    let series: Value = ((decay * (-1.0 / 120.0) + 1.0 / 24.0) * decay - 1.0 / 6.0) * decay + 0.5;
    let (is_small, first) = (decay.with(Less, 0.2), (-(-decay.with(Min, 50.0)).apply(Exp) + 1.0) / decay);
    [is_small.choose(-(decay * &series) + 1.0, &first), is_small.choose(series, (-first.clone() + 1.0) / decay)]
}

pub struct Inertia {
    pub grain: Grain,
    /// By axis. Within a step it holds the slip.
    pub velocity: Vec<Field>,
    /// 0 until it is launched.
    pub state: Field,
    /// Δt/τ
    pub decay: Field,
}

impl Inertia {
    pub fn is_airborne(&self) -> Value {
        self.state.value().with(Less, DEPOSITED)
    }

    /// The slip's mean over the step and its last value, if the fluid's velocity changes by so much.
    fn slip(&self, axis: usize, change: Value) -> [Value; 2] {
        let (start, gain) =
            (self.velocity[axis].value(), (dt() * self.grain.gravity[axis] - change) * self.grain.excess());
        let [first, second] = means(&self.decay.value());
        [&start * &first + &gain * second, start * (-(self.decay.value() * &first) + 1.0) + gain * first]
    }

    /// From the `fluid`'s velocity at the start of a step.
    pub fn begin(&self, program: &mut Program, fluid: &[Field]) {
        let all = self.state.layout.whole();
        for (&own, fluid) in self.velocity.iter().zip(fluid) {
            program.assign(NAME, all.clone(), own, self.state.value().choose(own.value() - fluid.value(), 0.0));
        }
        program.assign(NAME, all.clone(), self.state, self.state.value().with(Max, FLYING));
        let size = |slip: &dyn Fn(usize) -> Value| {
            (0..fluid.len()).map(|axis| slip(axis).squared()).sum::<Value>().apply(Sqrt)
        };
        program.assign(
            NAME,
            all.clone(),
            self.decay,
            self.grain.rate(&size(&|axis| self.velocity[axis].value())) * dt(),
        );
        for _ in 0..TURNS {
            // The plain iteration would swing between two values where the drag is quadratic.
            let found: Value = self.grain.rate(&size(&|axis| self.drift(axis, Value::zero()) / dt())) * dt();
            program.assign(NAME, all.clone(), self.decay, self.decay.value().apply(Sqrt) * found.apply(Sqrt));
        }
    }

    /// How far the slip takes it in the step.
    pub fn drift(&self, axis: usize, change: Value) -> Value {
        &self.slip(axis, change)[0] * dt()
    }

    /// From the fluid's velocity at the start and at the end: leaves its own, and its `drift`.
    pub fn end(&self, program: &mut Program, [first, second]: [&[Field]; 2], drift: &[Field]) {
        for (axis, &own) in self.velocity.iter().enumerate() {
            let change: Value = second[axis].value() - first[axis].value();
            let velocity: Value = second[axis].value() + &self.slip(axis, change.clone())[1];
            program.map(NAME, own.layout.whole(), vec![(drift[axis], self.drift(axis, change)), (own, velocity)]);
        }
    }
}
