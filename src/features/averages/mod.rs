//! Running time averages of the velocity and its covariances.

mod profiles;

use super::Registration;
use crate::case::values::read_time;
use crate::case::{Case, Key, Kind, Node, Rule, Scope, Settings};
use crate::compute::{Backend, Field, Program, Value};
use crate::error::Result;
use crate::flow::inputs::average_weight;
use crate::flow::{Discretisation, Feature, Flow, Role, Scratch, Stored, Survey, tensor_pairs};
use crate::formula::VELOCITY_NAMES;
use crate::grid::{CENTRES, Location, Place, Region};
use crate::table::Table;

pub(super) const REGISTRATION: Registration = Registration::new(declare, read, join);

#[derive(Debug)]
struct AverageSettings;

fn declare() -> Vec<Key> {
    let keys: Kind = Kind::table([Key::new("start", Kind::Formula, "The time at which averaging starts.").default(0)]);
    let text: &str =
        "Averages the velocity and the Reynolds stresses over time, from `start` on, and over all periodic axes.";
    vec![Key::new("averages", keys, text).within("output")]
}

fn read(root: &Node, scope: &Scope, case: &mut Case) -> Result<()> {
    let Some(node) = root.table_or_defaults("output")?.optional("averages", Node::table)? else { return Ok(()) };
    case.outputs.averages = Some(read_time(&node.take("start")?, scope, case.timing.end)?);
    case.add(AverageSettings);
    Ok(())
}

impl Settings for AverageSettings {
    fn check(&self, root: &Node, case: &Case) -> Result<()> {
        let rule = Rule { root, subject: "a curvilinear grid" };
        if case.grid.mapping.is_some() { rule.excludes(&["output.averages"]) } else { Ok(()) }
    }

    fn summary_names(&self, case: &Case) -> Vec<String> {
        let of = |name: &&str| ["max", "rms_max"].map(|what| format!("averages.{name}_{what}"));
        VELOCITY_NAMES[..case.grid.dimensions].iter().flat_map(of).collect()
    }
}

/// At the cell centres.
struct Averages {
    means: Vec<Field>,
    /// In the order of [`tensor_pairs`].
    stresses: Vec<Field>,
}

fn join(discrete: &Discretisation) -> Option<Box<dyn Feature>> {
    discrete.case.settings::<AverageSettings>()?;
    let stresses: Vec<Field> = tensor_pairs(discrete.grid().dimensions).iter().map(|_| discrete.field()).collect();
    Some(Box::new(Averages { means: discrete.vector(), stresses }))
}

/// Interpolates one component to the centres.
fn centred<'a>(discrete: &'a Discretisation, program: &mut Program, component: usize) -> Scratch<'a> {
    let mut location: Location = discrete.location(component);
    let mut latest: Option<Scratch> = None;
    for axis in discrete.directions() {
        if location[axis] == Place::Face {
            let input: Field = latest.as_ref().map_or(discrete.velocity[component], |latest| latest.field);
            let output: Scratch = discrete.scratch();
            discrete.interpolate(program, input, location, axis, output.field);
            location[axis] = Place::Centre;
            latest = Some(output);
        }
    }
    latest.expect("a component lies on its own faces")
}

impl Feature for Averages {
    fn state(&self, flow: &Flow) -> Vec<Stored> {
        let cells: Region = flow.grid().inner(CENTRES);
        [("mean", &self.means), ("stress", &self.stresses)]
            .map(|(stem, fields)| Stored::numbered(stem, fields, &cells, Role::Average))
            .concat()
    }

    /// Welford's update, which keeps small fluctuations in f32.
    fn average(&self, flow: &Flow, program: &mut Program) {
        let cells: Region = flow.grid().inner(CENTRES);
        let velocity: Vec<Scratch> =
            flow.grid().directions().map(|axis| centred(&flow.discrete, program, axis)).collect();
        let deviation = |component: usize| velocity[component].value() - self.means[component].value();
        for (&stress, [a, b]) in self.stresses.iter().zip(tensor_pairs(flow.grid().dimensions)) {
            let updated: Value =
                (stress.value() + deviation(a) * deviation(b) * average_weight()) * (-average_weight() + 1.0);
            program.assign("averages", cells.clone(), stress, updated);
        }
        for (component, &mean) in self.means.iter().enumerate() {
            program.assign("averages", cells.clone(), mean, mean.value() + deviation(component) * average_weight());
        }
    }

    fn survey(&self, flow: &Flow, backend: &mut dyn Backend, time: f64, survey: &mut Survey) -> Result<()> {
        if flow.case.outputs.averages.is_some_and(|start| time > start) {
            let table: Table = profiles::tabulate(flow.grid(), backend, &self.means, &self.stresses)?;
            survey.quantities.extend(profiles::peaks(&table));
            survey.tables.push(("averages.csv".into(), table));
        }
        Ok(())
    }
}
