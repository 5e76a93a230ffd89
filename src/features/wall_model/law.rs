//! The laws of the wall, solved for what passes through it.

use crate::compute::Value;
use crate::formula::Function::{Exp, Log, Max, Min, Sqrt};

pub const KARMAN: f64 = 0.41;
const INTERCEPT: f64 = 5.2;

/// The u⁺ at which the log law meets the linear one.
const CROSSOVER: f64 = 11.06;

/// Each turn divides the error of u⁺ by κu⁺, which is over 4.
const TURNS: usize = 7;

/// The turbulent Prandtl number of a logarithmic layer.
const PRANDTL: f64 = 0.85;

/// At one height above a wall.
#[derive(Clone, Copy, Debug)]
pub struct Law {
    pub height: f64,
    pub roughness: f64,
    pub viscosity: f64,
}

impl Law {
    /// The stress over the `speed`. With u⁺ = ln(y/z)/κ, the length z is the roughness plus that of a smooth wall.
    pub fn friction(self, speed: &Value) -> Value {
        let laminar: f64 = self.viscosity / self.height;
        let smooth: Value =
            Value::constant(laminar * (-KARMAN * INTERCEPT).exp()) / speed.with(Max, laminar.max(1e-30));
        // Below this u⁺ the flow is laminar.
        let least: f64 = CROSSOVER.min(-(self.roughness / self.height + (-KARMAN * CROSSOVER).exp()).ln() / KARMAN);
        let turn =
            |plus: Value, _| (-(&smooth * plus + self.roughness / self.height).apply(Log) / KARMAN).with(Max, least);
        let plus: Value = (0..TURNS).fold(CROSSOVER.into(), turn);
        (speed / plus.squared()).with(Max, laminar)
    }

    /// A scalar's flux over its difference from the wall's value: by Kader's (1981) law on a smooth wall, and else by
    /// Reynolds's analogy.
    pub fn conductance(self, diffusivity: f64, speed: &Value, friction: &Value) -> Value {
        if self.roughness > 0.0 || diffusivity == 0.0 {
            return ((friction - self.viscosity / self.height) / PRANDTL) + diffusivity / self.height;
        }
        let prandtl: f64 = self.viscosity / diffusivity;
        let height: Value =
            ((friction * speed).apply(Sqrt) * (self.height / self.viscosity)).with(Max, 1e-3 / prandtl.max(1.0));
        let blend: Value =
            (&height * prandtl).with(Min, 1e7).squared().squared() * 0.01 / (&height * (5.0 * prandtl.powi(3)) + 1.0);
        let offset: f64 = (3.85 * prandtl.cbrt() - 1.3).powi(2) + 2.12 * prandtl.ln();
        let logarithmic: Value = ((&height + 1.0).apply(Log) * 2.12 + offset).with(Max, 0.0) / &height;
        let over_height: Value = (-blend.with(Min, 50.0)).apply(Exp) * prandtl
            + logarithmic * (Value::constant(-1.0) / blend.with(Max, 0.02)).apply(Exp);
        Value::constant(self.viscosity / self.height) / over_height
    }
}
