//! The law of the wall, solved for what passes through it, and the test for whether a layer needs it.

use crate::compute::Value;
use crate::formula::Function::{Exp, Log, Max, Min, Pow, Sqrt};

pub const KARMAN: f64 = 0.41;
const INTERCEPT: f64 = 5.2;

/// The u⁺ at which the log law meets the linear one.
const CROSSOVER: f64 = 11.06;

/// Of Newton's method, which leaves an error below 1e-6.
const TURNS: usize = 3;

/// The turbulent Prandtl number of a logarithmic layer.
const PRANDTL: f64 = 0.85;

/// The roughness length may be this share of the height at which the law is applied.
pub const MOST_ROUGHNESS: f64 = 0.2;

/// The size of the grains over the roughness length, and their sizes in wall units between which a wall becomes rough.
const GRAINS: f64 = 30.0;
const ROUGH: [f64; 2] = [5.0, 70.0];

/// The law comes in between these values of u⁺y⁺, which are at 15 and 24 wall units.
pub const ONSET: [f64; 2] = [180.0, 320.0];

/// And between these exponents of the profile. A laminar layer that is two cells thick has the first.
const EXPONENTS: [f64; 2] = [0.75, 0.55];

/// A flow impinges between these tangents of its angle with the wall.
const IMPINGING: [f64; 2] = [0.12, 0.25];

/// The eddy viscosity at a wall is this share of κ u_τ h, and ends so many cells out.
const MIXING: f64 = 0.35;
const MIXED_CELLS: f64 = 1.5;

/// The eddies that the law assumes have at least this variance of the normal velocity, over the stress.
pub const LEAST_STIRRING: f64 = 0.015;

/// 0 up to the first of two values, and 1 from the second on.
pub fn ramp(value: &Value, [from, to]: [f64; 2]) -> Value {
    ((value - from) / (to - from)).clamped(0.0, 1.0)
}

/// At one height above a wall.
pub struct Law {
    pub height: Value,
    pub roughness: Value,
    pub viscosity: Value,
}

impl Law {
    /// The share of a wall's stress that the law is to give. It is zero where the grid resolves the layer: where
    /// viscosity reaches this height, or where the speed still rises in proportion to it. `slope` is that of the speed below.
    pub fn share(&self, speed: &Value, slope: &Value) -> Value {
        let reynolds: Value = speed * &self.height / self.viscosity.with(Max, 1e-25);
        let exponent: Value = (slope * &self.height).over(speed);
        ramp(&reynolds, ONSET) * self.roughness.choose(1.0, ramp(&exponent, EXPONENTS))
    }

    /// The stress over the `speed`. With u⁺ = ln(y/z)/κ, the length z is the roughness plus that of a smooth wall.
    pub fn friction(&self, speed: &Value) -> Value {
        let laminar: Value = &self.viscosity / &self.height;
        let rough: Value = (&self.roughness / &self.height).with(Min, MOST_ROUGHNESS);
        let smooth: Value = &laminar * (-KARMAN * INTERCEPT).exp() / speed.with(Max, laminar.with(Max, 1e-30));
        // Below this u⁺ the flow is laminar.
        let least: Value = (-(&rough + (-KARMAN * CROSSOVER).exp()).apply(Log) / KARMAN).with(Min, CROSSOVER);
        let turn = |plus: Value, _| {
            let length: Value = &smooth * &plus + &rough;
            (&plus - (&plus * KARMAN + length.apply(Log)) / (&smooth / length + KARMAN)).with(Max, &least)
        };
        let plus: Value = (0..TURNS).fold(CROSSOVER.into(), turn);
        (speed / plus.squared()).with(Max, laminar)
    }

    /// A scalar's flux over its difference from the wall's value: by Kader's (1981) law on a smooth wall, and by Dipprey and
    /// Sabersky's (1963) on a rough one. Without a molecular diffusivity it is by Reynolds's analogy.
    pub fn conductance(&self, diffusivity: &Value, speed: &Value, friction: &Value) -> Value {
        let laminar: Value = &self.viscosity / &self.height;
        if diffusivity.is_zero() || self.viscosity.is_zero() {
            return (friction - &laminar) / PRANDTL + diffusivity / &self.height;
        }
        let prandtl: Value = &self.viscosity / diffusivity;
        let height: Value =
            ((friction * speed).apply(Sqrt) / &laminar).with(Max, Value::constant(1e-3) / prandtl.with(Max, 1.0));
        let blend: Value = (&height * &prandtl).with(Min, 1e7).squared().squared() * 0.01
            / (&height * (prandtl.with(Pow, 3.0) * 5.0) + 1.0);
        let offset: Value = (prandtl.with(Pow, 1.0 / 3.0) * 3.85 - 1.3).squared() + prandtl.apply(Log) * 2.12;
        let logarithmic: Value = ((&height + 1.0).apply(Log) * 2.12 + offset).with(Max, 0.0) / &height;
        let smooth: Value = (-blend.with(Min, 50.0)).apply(Exp) * &prandtl
            + logarithmic * (Value::constant(-1.0) / blend.with(Max, 0.02)).apply(Exp);
        // The grains take momentum by their pressure, which has no like for a scalar.
        let grains: Value = &self.roughness * GRAINS / &self.height * &height;
        let between: Value = grains.with(Max, 1.0).with(Pow, 0.2) * prandtl.with(Pow, 0.44) * 5.19 - 8.48;
        let rough: Value = &laminar / friction + between / &height;
        let share: Value = ramp(&grains.with(Max, 1.0).apply(Log), ROUGH.map(f64::ln));
        let over_height: Value = share.choose(&smooth + &share * (rough.with(Max, &smooth * 0.2) - &smooth), &smooth);
        laminar / over_height
    }

    /// That of the laminar layer where a flow meets the wall at a speed `approach`, which is thinner than any turbulent one.
    /// It is Hiemenz's flow, with Eckert's fit. Eddies approach a wall too, but at a lower angle.
    pub fn stagnant_conductance(&self, diffusivity: &Value, approach: &Value, speed: &Value) -> Value {
        if diffusivity.is_zero() {
            return Value::zero();
        }
        let strain: Value =
            approach.with(Max, 0.0) / &self.height * ramp(&(approach / speed.with(Max, 1e-30)), IMPINGING);
        (strain * diffusivity).apply(Sqrt)
            * (diffusivity / self.viscosity.with(Max, diffusivity * 1e-2)).with(Pow, 0.1)
            * 0.57
    }
}

/// The viscosity of the eddies in the cells at a wall, which no grid holds, from the size of its stress.
pub fn mixing(stress: &Value, cell: &Value, distance: &Value) -> Value {
    let near: Value = (cell * MIXED_CELLS - distance).clamped(0.0, cell);
    stress.apply(Sqrt) * near * (KARMAN * MIXING)
}
