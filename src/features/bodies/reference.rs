//! The speed and the sizes that make a body's loads coefficients.

use crate::case::{Key, Kind, Node, Scope};
use crate::error::Result;

#[derive(Clone, Copy, Debug)]
pub struct Reference {
    speed: f64,
    area: f64,
    length: f64,
}

pub fn declare() -> Key {
    let keys: Kind = Kind::table([
        Key::new("speed", Kind::Formula, "The speed U.").required("speed = 1"),
        Key::new(
            "area",
            Kind::Formula,
            "The area A. In 2D it is per unit depth, and is the `length` unless it is given.",
        ),
        Key::new(
            "length",
            Kind::Formula,
            "The length L, for torques. Without it, that is the root of the area, or in 2D the area.",
        ),
    ]);
    Key::new(
        "reference",
        keys,
        "Gives the body's loads as [coefficients](bodies.md#coefficients) too, as in `{ speed = 40, area = 2.2 }`.",
    )
}

pub fn read(node: &Node, scope: &Scope) -> Result<Reference> {
    let speed: f64 = scope.positive(&node.table()?.take("speed")?)?;
    let [area, length] = ["area", "length"].map(|key| node.optional(key, |size| scope.positive(size)));
    let (area, length): (Option<f64>, Option<f64>) = (area?, length?);
    let area: f64 = area.or(length.filter(|_| scope.dimensions == 2)).ok_or_else(|| node.lacks("area", "area = 1"))?;
    Ok(Reference { speed, area, length: length.unwrap_or(area.powf(1.0 / (scope.dimensions - 1) as f64)) })
}

impl Reference {
    /// U²/2
    pub fn dynamic_pressure(self) -> f64 {
        self.speed * self.speed / 2.0
    }

    /// The load that has a coefficient of 1 in one freedom.
    pub fn load(self, freedom: usize) -> f64 {
        self.dynamic_pressure() * self.area * if freedom < 3 { 1.0 } else { self.length }
    }
}
