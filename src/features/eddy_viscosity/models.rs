//! The eddy viscosities, as functions of the gradient g, where `g[i][j]` is ∂uᵢ/∂xⱼ.

use crate::compute::Value;
use crate::formula::Function::{Max, Min, Pow, Sqrt};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Model {
    Auto,
    Vreman,
    Wale,
    Smagorinsky,
}

pub const MODELS: [(&str, Option<Model>); 5] = [
    ("auto", Some(Model::Auto)),
    ("vreman", Some(Model::Vreman)),
    ("wale", Some(Model::Wale)),
    ("smagorinsky", Some(Model::Smagorinsky)),
    ("none", None),
];

/// Keeps 0/0 at zero.
const TINY: f64 = 1e-30;

impl Model {
    /// For cells far larger than the smallest eddies. Where the method `is_damped`, that takes a part of the energy.
    pub fn usual_constant(self, is_damped: bool) -> f64 {
        let [alone, damped] = match self {
            Self::Auto => [0.12, 0.1],
            Self::Vreman => [0.1, 0.08],
            Self::Wale => [0.65, 0.58],
            Self::Smagorinsky => [0.19, 0.17],
        };
        if is_damped { damped } else { alone }
    }
}

/// What is left for a model to do where the fluid's own `viscosity` takes a part of the small eddies: √(νₜ² + ν²) − ν,
/// as in Meyers and Sagaut (2006). This form does not cancel.
pub fn beside_viscosity(eddy: Value, viscosity: &Value) -> Value {
    let ratio: Value = (&eddy / viscosity).with(Min, 1e9);
    eddy * &ratio / ((ratio.squared() + 1.0).apply(Sqrt) + 1.0)
}

/// Of the geometric mean of a cell's sides.
pub fn width_squared(widths: &[Value]) -> Value {
    widths.iter().fold(1.0.into(), |product: Value, width| product * width.with(Pow, 2.0 / widths.len() as f64))
}

fn pairs(count: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..count).flat_map(move |i| (i + 1..count).map(move |j| (i, j)))
}

/// The size of a gradient, and the gradient over that, whose powers are within the range of f32 in any units.
fn normalised(g: &[Vec<Value>]) -> (Value, Vec<Vec<Value>>) {
    let size: Value = g.iter().flatten().map(Value::squared).sum::<Value>().apply(Sqrt);
    let inverse: Value = Value::constant(1.0) / size.with(Max, TINY.sqrt());
    (size, g.iter().map(|row| row.iter().map(|entry| entry * &inverse).collect()).collect())
}

/// S:S, for the symmetric part S of a tensor, less `mean` on its diagonal.
fn symmetric_square(tensor: &[Vec<Value>], mean: &Value) -> Value {
    let diagonal = (0..tensor.len()).map(|i| (&tensor[i][i] - mean).squared());
    let others = pairs(tensor.len()).map(|(i, j)| (&tensor[i][j] + &tensor[j][i]).squared());
    diagonal.sum::<Value>() + others.sum::<Value>() * 0.5
}

/// √(2 S:S), as in Smagorinsky (1963).
pub fn strain_rate(g: &[Vec<Value>]) -> Value {
    (symmetric_square(g, &Value::zero()) * 2.0).apply(Sqrt)
}

/// Vreman (2004), eqs. 5 to 8, without the constant. His B is taken as a sum of squared minors (Cauchy and Binet), which
/// round-off cannot make negative.
pub fn vreman(g: &[Vec<Value>], widths: &[Value]) -> Value {
    let (size, g) = normalised(g);
    let unit: Value = widths[0].squared();
    let in_plane = |(m, n): (usize, usize)| {
        let minors = pairs(g.len()).map(|(i, j)| (&g[i][m] * &g[j][n] - &g[i][n] * &g[j][m]).squared());
        minors.sum::<Value>() * (&widths[m] / &unit * &widths[n]).squared()
    };
    pairs(g.len()).map(in_plane).sum::<Value>().apply(Sqrt) * size * &unit
}

/// Nicoud and Ducros (1999), eq. 13, without the square of the length.
pub fn wale(g: &[Vec<Value>]) -> Value {
    let (size, g) = normalised(g);
    let axes = || 0..g.len();
    let square: Vec<Vec<Value>> =
        axes().map(|i| axes().map(|j| axes().map(|k| &g[i][k] * &g[k][j]).sum()).collect()).collect();
    let mean: Value = axes().map(|i| square[i][i].clone()).sum::<Value>() / 3.0;
    // A plane flow has the third diagonal entry too.
    let traceless: Value = symmetric_square(&square, &mean) + mean.squared() * (3 - g.len()) as f64;
    let (strain, root): (Value, Value) = (symmetric_square(&g, &Value::zero()), traceless.apply(Sqrt));
    let below: Value = strain.squared() * strain.apply(Sqrt) + &traceless * root.apply(Sqrt);
    size * (traceless * root) / below.with(Max, TINY)
}
