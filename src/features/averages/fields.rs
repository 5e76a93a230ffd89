//! The time means as fields that formulas can name.

use crate::case::Node;
use crate::compute::{Field, Program, Register, Value};
use crate::error::Result;
use crate::features::eddy_viscosity::stress::gradient;
use crate::flow::{Discretisation, Flow, tensor_pairs, weigh_in};
use crate::formula::{Average, Primitive, VELOCITY_NAMES, Variable};
use crate::grid::CENTRES;

/// A scalar keeps its name, if that is one of these.
pub fn variables(root: &Node) -> Result<Vec<(String, Variable)>> {
    if root.table_or_defaults("output")?.get("averages").is_none() {
        return Ok(Vec::new());
    }
    let dimensions: usize = 2 + usize::from(root.take("grid")?.get("z").is_some());
    let scalars: Vec<&str> = root.named("scalar")?.into_iter().map(|scalar| scalar.0).collect();
    let velocity = (0..dimensions).map(|axis| (VELOCITY_NAMES[axis], Primitive::Velocity(axis)));
    let others = scalars.iter().enumerate().map(|(index, &name)| (name, Primitive::Scalar(index)));
    let mut all: Vec<(String, Average)> = Vec::new();
    for (name, of) in velocity.chain([("p", Primitive::Pressure)]).chain(others) {
        all.extend([(format!("mean_{name}"), Average::Mean(of)), (format!("rms_{name}"), Average::Rms(of))]);
    }
    for pair in tensor_pairs(dimensions) {
        let name: String = pair.map(|axis| VELOCITY_NAMES[axis]).concat();
        all.extend([
            (format!("resolved_{name}"), Average::Resolved(pair)),
            (format!("modelled_{name}"), Average::Modelled(pair)),
        ]);
    }
    all.retain(|entry| !scalars.contains(&entry.0.as_str()));
    Ok(all.into_iter().map(|(name, average)| (name, Variable::Averaged(average))).collect())
}

/// The mean of −2 ν S, with the eddy viscosity ν.
pub struct ModelledStresses {
    /// In the order of [`tensor_pairs`].
    pub fields: Vec<Field>,
    pub share: Register,
}

impl ModelledStresses {
    pub fn new(discrete: &Discretisation) -> Option<Self> {
        let is_modelled: bool = discrete.case.features.iter().any(|settings| settings.models_eddies());
        let fields = || tensor_pairs(discrete.grid().dimensions).iter().map(|_| discrete.field()).collect();
        is_modelled.then(|| Self { fields: fields(), share: discrete.register() })
    }

    pub fn update(&self, flow: &Flow, program: &mut Program) {
        let velocity: &[Field] = flow.slipping().map_or(&flow.discrete.velocity, |(_, slipping)| &slipping.velocity);
        let (weight, slopes) = (weigh_in(program, self.share), gradient(&flow.discrete, velocity));
        for (&mean, [i, j]) in self.fields.iter().zip(tensor_pairs(flow.grid().dimensions)) {
            let stress: Value = -flow.field_of(Variable::EddyViscosity).value() * (&slopes[i][j] + &slopes[j][i]);
            program.assign(
                "averages",
                flow.grid().inner(CENTRES),
                mean,
                mean.value() + (stress - mean.value()) * &weight,
            );
        }
    }
}
