//! The warnings that only the flow itself can show: where the grid does not resolve it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::case::Case;
use crate::flow::{Flow, Layer, MODELLED_SHARE, Symptoms};
use crate::output::Measurement;
use crate::table::{Quantities, Table};

/// Of all dissipation over the run.
const MOST_DAMPING_SHARE: f64 = 0.25;
/// Damping that has taken less than this share of the kinetic energy has changed nothing, even without viscosity.
const HARMLESS_LOSS: f64 = 1e-3;

/// By this share the slope at a wall from three points differs from that from five, when its layer is half a cell thick.
const DOUBTFUL_SLOPE: f64 = 0.1;
/// A turbulent layer needs its first centre within so many wall units, unless its slope is this certain.
const MOST_WALL_UNITS: f64 = 3.0;
const CERTAIN_SLOPE: f64 = 0.02;
/// A layer across whose first half cell a field changes by less than this share of its size does not matter.
const FAINT_LAYER: f64 = 0.01;
/// Any layer is too thin just after an impulsive start. This share of the run is more than that.
const LASTING: f64 = 0.1;
/// And this one is more than a flow takes to become turbulent.
const PERSISTENT: f64 = 0.35;

/// A speed below so many roundings of the typical one is noise.
const NOISE: f64 = 1000.0;

/// What the rows of the history have shown so far. Each row stands for the time since the one before.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Watch {
    time: f64,
    /// The kinetic energy that viscosity has taken, and that damping has.
    viscous: f64,
    damped: f64,
    /// By field and side, with a line break between them: for how long that layer has been unresolved.
    unresolved: BTreeMap<String, f64>,
    /// By warning: for how long it has applied.
    #[serde(default)]
    doubts: BTreeMap<String, f64>,
}

impl Watch {
    pub fn starting_at(time: f64) -> Self {
        Self { time, ..Self::default() }
    }

    pub fn observe(&mut self, flow: &Flow, symptoms: &Symptoms, time: f64, measurement: &Measurement) {
        let Measurement { quantities, registers, .. } = measurement;
        let elapsed: f64 = time - std::mem::replace(&mut self.time, time);
        for doubt in symptoms.doubts.iter().filter(|doubt| doubt.value(registers) > 0.0) {
            *self.doubts.entry(doubt.name.clone()).or_default() += elapsed;
        }
        // A fluid at rest under a force moves by its round-off, which is as rough as can be.
        if (2.0 * quantities["kinetic_energy"]).sqrt()
            < NOISE * flow.discrete.precision.epsilon() * flow.scales.typical_speed
        {
            return;
        }
        let finite = |value: f64| if value.is_finite() { value } else { 0.0 };
        self.viscous += finite(quantities["dissipation"] * elapsed);
        self.damped += finite(symptoms.damped.value(registers) * elapsed);
        for layer in
            symptoms.layers.iter().filter(|layer| is_unresolved(&flow.case, layer, time, quantities, registers))
        {
            let of: String =
                layer.scalar.map_or("the velocity".into(), |index| format!("`{}`", flow.case.scalars[index].name));
            *self.unresolved.entry(format!("{of}\n{}", layer.side)).or_default() += elapsed;
        }
    }

    pub fn warnings(&self, flow: &Flow, history: &Table) -> Vec<String> {
        let case: &Case = &flow.case;
        let largest = |name: &str| history.column(name).into_iter().flatten().fold(0.0, f64::max);
        let (share, mut warnings) = (self.damped / (self.damped + self.viscous), Vec::new());
        let is_modelled: bool = case.features.iter().any(|settings| settings.models_eddies());
        if !is_modelled && share > MOST_DAMPING_SHARE && self.damped > HARMLESS_LOSS * largest("kinetic_energy") {
            warnings.push(format!(
                "damping did {:.0}% of the dissipation, so the grid does not resolve the smallest eddies; \
                 use more cells, or a larger viscosity, before you trust more than the large scales",
                100.0 * share
            ));
        }
        warnings.extend(flow.features.iter().flat_map(|feature| feature.review(flow, history)));
        warnings
            .extend(self.doubts.iter().filter(|entry| *entry.1 > PERSISTENT * self.time).map(|entry| entry.0.clone()));
        let mut sides: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
        let lasting = self.unresolved.iter().filter(|entry| *entry.1 > LASTING * self.time);
        for (of, side) in lasting.filter_map(|entry| entry.0.split_once('\n')) {
            sides.entry(of).or_default().push(side);
        }
        warnings.extend(sides.into_iter().map(|(of, sides)| {
            let cure: &str = if case.fluid.viscosity == 0.0 && !of.starts_with('`') {
                "without viscosity no grid can resolve it, so make the side `slip`"
            } else {
                "use more cells there, with `stretch` or `map`"
            };
            format!(
                "the wall layer of {of} at {} is unresolved, so its shear or flux is wrong; {cure}",
                sides.join(", ")
            )
        }));
        warnings
    }
}

fn is_unresolved(case: &Case, layer: &Layer, time: f64, quantities: &Quantities, registers: &[f64]) -> bool {
    if quantities.get(&format!("wall.{}.law_share", layer.side)).is_some_and(|&share| share > MODELLED_SHARE) {
        return false;
    }
    let [slope, doubt] = layer.slope(registers);
    let change: f64 = slope * layer.distance;
    let Some(index) = layer.scalar else {
        let speed: f64 = (2.0 * quantities["kinetic_energy"]).sqrt();
        // Round-off in a fluid at rest has no layer to resolve.
        let has_moved: bool = speed * time > FAINT_LAYER * layer.distance;
        let is_turbulent: bool = change * layer.distance > MOST_WALL_UNITS.powi(2) * case.fluid.viscosity;
        return has_moved
            && change > FAINT_LAYER * speed
            && doubt > slope * if is_turbulent { CERTAIN_SLOPE } else { DOUBTFUL_SLOPE };
    };
    let [low, high] = ["min", "max"].map(|end| quantities[&format!("scalar.{}.{end}", case.scalars[index].name)]);
    high - low > 0.0 && change > FAINT_LAYER * (high - low) && doubt > DOUBTFUL_SLOPE * slope
}
