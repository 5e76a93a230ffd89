//! The metrics of a curvilinear grid, as fields (Wilson, Demuren and Carpenter, 1998, appendix B).

use crate::compute::{Field, Storage, Value};
use crate::formula::Formula;
use crate::grid::{Grid, Mapping};

pub struct Metrics {
    /// ∂ξₘ/∂xⱼ, by m and j.
    pub slopes: [[Field; 2]; 2],
    /// What the Laplacian (eq. B.2) has of each second derivative, of the mixed one, and of each first one.
    pub second: [Field; 2],
    /// `None` where the grid lines cross at right angles.
    pub mixed: Option<Field>,
    pub first: [Field; 2],
    /// Every field, with its formula in the grid coordinates.
    pub formulas: Vec<(Field, Formula)>,
}

impl Metrics {
    pub fn new(grid: &Grid, mapping: &Mapping, storage: &mut Storage) -> Self {
        let mut formulas: Vec<(Field, Formula)> = Vec::new();
        let mut field = |formula: Formula| {
            formulas.push((storage.field(grid.layout()), formula));
            formulas[formulas.len() - 1].0
        };
        let squared_cosine: Formula = mapping.metric(0, 1).squared() / (mapping.metric(0, 0) * mapping.metric(1, 1));
        let is_skewed: bool = grid.at_nodes(&squared_cosine).into_iter().any(|square| square > 1e-26);
        Self {
            slopes: [0, 1].map(|m| [0, 1].map(|j| field(mapping.slope(m, j)))),
            second: [0, 1].map(|m| field(mapping.metric(m, m))),
            mixed: is_skewed.then(|| field(mapping.metric(0, 1) * 2.0)),
            first: [0, 1].map(|m| field(mapping.laplacian(m))),
            formulas,
        }
    }

    /// The rate at which `vector` moves a point along grid coordinate `m`.
    pub fn contravariant(&self, vector: &[Field], m: usize) -> Value {
        self.slopes[m].iter().zip(vector).map(|(slope, component)| slope.value() * component.value()).sum()
    }
}
