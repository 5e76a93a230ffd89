//! Running time averages: of the velocity and its covariances, of the scalars and their fluxes, and of the budget of energy.

mod budget;
mod fields;
mod homogeneous;
mod moments;
mod profiles;
mod wall_units;

use self::fields::ModelledStresses;
use self::moments::{Group, Subject, centred};
use self::profiles::{Column, Profiles};
use self::wall_units::WallUnits;
use super::Registration;
use crate::case::method::FORMS;
use crate::case::values::read_time;
use crate::case::{Case, Form, Key, Kind, Node, Rule, Scope, Section, Settings};
use crate::compute::{Backend, Field, Program, Register, Value};
use crate::error::Result;
use crate::flow::inputs::average_weight;
use crate::flow::{Discretisation, Feature, Flow, Phase, Role, Scratch, Stored, Survey, tensor_pairs};
use crate::formula::{AXIS_NAMES, Average, Primitive, VELOCITY_NAMES, Variable};
use crate::grid::{CENTRES, Region};
use crate::table::Table;

pub(super) const REGISTRATION: Registration =
    Registration { section: Section { keys: declare, variables: fields::variables, read }, join };

#[derive(Debug)]
struct AverageSettings {
    has_budget: bool,
    /// The axes that are averaged over.
    over: Vec<usize>,
}

fn declare() -> Vec<Key> {
    let keys: Kind = Kind::table([
        Key::new("start", Kind::Formula, "The time at which averaging starts.").default(0),
        Key::new("over", Kind::Words(AXIS_NAMES.into()).many(), "The periodic axes to average over, as in `[\"z\"]`. Without it, those along which the case does not vary."),
        Key::new("budget", Kind::Flag, "Also writes the budget of the turbulent kinetic energy, which makes each averaged step about twice as slow.").default(false),
    ]);
    let text: &str = "[Averages](turbulence.md#averages) the flow over time, from `start` on, and over the periodic axes along which it is alike.";
    vec![Key::new("averages", keys, text).within("output")]
}

fn read(root: &Node, scope: &Scope, case: &mut Case) -> Result<()> {
    let Some(node) = root.table_or_defaults("output")?.optional("averages", Node::table)? else { return Ok(()) };
    case.outputs.averages = Some(read_time(&node.take("start")?, scope, case.timing.end)?);
    let periodic: Vec<(&str, usize)> = case
        .grid
        .directions()
        .filter(|&axis| case.grid.axes[axis].periodic)
        .map(|axis| (AXIS_NAMES[axis], axis))
        .collect();
    let axis = |word: &Node| word.choice(&periodic).map_err(|_| word.must_be("a periodic axis of the box", "\"z\""));
    let over: Option<Vec<usize>> = node.optional("over", |over| over.items().iter().map(axis).collect())?;
    let over: Vec<usize> = over.unwrap_or_else(|| homogeneous::axes(case));
    case.add(AverageSettings { has_budget: node.take("budget")?.flag()?, over });
    Ok(())
}

impl Settings for AverageSettings {
    fn file_names(&self) -> Vec<String> {
        ["averages.csv"].into_iter().chain(self.has_budget.then_some("budget.csv")).map(String::from).collect()
    }

    fn check(&self, root: &Node, case: &Case) -> Result<()> {
        if self.has_budget {
            let rule = Rule { root, subject: "the budget of energy" };
            rule.takes("form", &FORMS, case.method.form, &[Form::Staggered])?;
            rule.excludes(&["fluid.velocity", "surface"])?;
        }
        let rule = Rule { root, subject: "a curvilinear grid" };
        if case.grid.mapping.is_some() { rule.excludes(&["output.averages"]) } else { Ok(()) }
    }

    fn summary_names(&self, case: &Case) -> Vec<String> {
        let of = |name: &&str| ["max", "rms_max"].map(|what| format!("averages.{name}_{what}"));
        let of_walls: &[&str] = if wall_units::applies(case) { &wall_units::QUANTITIES } else { &[] };
        VELOCITY_NAMES[..case.grid.dimensions]
            .iter()
            .flat_map(of)
            .chain(of_walls.iter().map(|&name| name.to_owned()))
            .collect()
    }
}

/// At the cell centres.
struct Averages {
    over: Vec<usize>,
    means: Vec<Field>,
    /// In the order of [`tensor_pairs`].
    stresses: Vec<Field>,
    scalars: Vec<Group>,
    pressure: Group,
    modelled: Option<ModelledStresses>,
    budget: Option<Group>,
    wall_units: Option<WallUnits>,
}

fn join(discrete: &Discretisation) -> Option<Box<dyn Feature>> {
    let settings: &AverageSettings = discrete.case.settings()?;
    Some(Box::new(Averages {
        over: settings.over.clone(),
        stresses: tensor_pairs(discrete.grid().dimensions).iter().map(|_| discrete.field()).collect(),
        means: discrete.vector(),
        scalars: (0..discrete.case.scalars.len()).map(|index| Group::of_scalar(discrete, index)).collect(),
        pressure: Group::of_pressure(discrete),
        modelled: ModelledStresses::new(discrete),
        budget: settings.has_budget.then(|| Group::of_budget(discrete, &settings.over)),
        wall_units: WallUnits::new(discrete),
    }))
}

impl Averages {
    fn groups(&self) -> impl Iterator<Item = &Group> {
        self.scalars.iter().chain([&self.pressure]).chain(&self.budget)
    }

    fn tabulate(&self, flow: &Flow, backend: &mut dyn Backend, survey: &mut Survey) -> Result<()> {
        let (case, grid, registers) = (&*flow.case, flow.grid(), backend.registers()?);
        let of_velocity = (0..).map(Subject::Velocity).zip(self.means.iter().copied());
        let mut profiles = Profiles::new(
            grid,
            &self.over,
            backend,
            of_velocity.chain(self.groups().flat_map(|group| group.means.clone())).collect(),
        );
        let mut columns: Vec<Column> = profiles.positions();
        for axis in grid.directions() {
            columns.push((VELOCITY_NAMES[axis].into(), profiles.mean(Subject::Velocity(axis))?));
        }
        let mut stresses: Vec<Vec<f64>> = Vec::new();
        for (&field, pair) in self.stresses.iter().zip(tensor_pairs(grid.dimensions)) {
            let stress: Vec<f64> = profiles.covariance(field, &[pair.map(Subject::Velocity)])?;
            columns.push((pair.map(|axis| VELOCITY_NAMES[axis]).concat(), stress.clone()));
            stresses.push(stress);
        }
        // One that a resumed run has just added has taken nothing in yet.
        let has_begun = |group: &Group| group.share.of(&registers) > 0.0;
        for (index, group) in self.scalars.iter().enumerate().filter(|entry| has_begun(entry.1)) {
            let means = profiles.mean(Subject::Scalar(index))?.into_iter().map(case.reported(Variable::Scalar(index)));
            columns.push((case.scalars[index].name.clone(), means.collect()));
            for product in &group.products {
                columns.push((product.name.clone(), profiles.covariance(product.field, &product.pairs)?));
            }
        }
        if has_begun(&self.pressure) {
            let means = profiles.mean(Subject::Pressure)?.into_iter().map(case.reported(Variable::Pressure));
            columns.push(("p".into(), means.collect()));
        }
        let mut tables: Vec<(&str, Vec<Column>)> = vec![("averages.csv", columns)];
        if let Some(group) = self.budget.as_ref().filter(|group| has_begun(group)) {
            let terms: Vec<Column> = budget::columns(&mut profiles, group, &stresses, case.fluid.viscosity)?;
            tables.push(("budget.csv", [profiles.positions(), terms].concat()));
        }
        for (number, (name, mut columns)) in tables.into_iter().enumerate() {
            if let Some(units) = &self.wall_units {
                units.extend(case, &profiles, &registers, &mut columns, number > 0);
            }
            let table: Table = profiles::table(columns);
            survey.quantities.extend(profiles::peaks(&table, grid.dimensions));
            survey.tables.push((name.into(), table));
        }
        survey.quantities.extend(self.wall_units.iter().flat_map(|units| units.quantities(case, &registers)));
        Ok(())
    }

    fn accumulate(&self, flow: &Flow, program: &mut Program) {
        let (discrete, cells): (&Discretisation, Region) = (&flow.discrete, flow.grid().inner(CENTRES));
        let velocity: Vec<Scratch> = discrete
            .directions()
            .map(|axis| centred(discrete, program, discrete.velocity[axis], discrete.location(axis)))
            .collect();
        for group in self.groups() {
            group.update(flow, program, &velocity, &self.means);
        }
        if let Some(units) = &self.wall_units {
            units.update(flow, program);
        }
        self.modelled.iter().for_each(|modelled| modelled.update(flow, program));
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
}

impl Feature for Averages {
    /// That of an rms holds its square.
    fn field_of(&self, variable: Variable) -> Option<Field> {
        let Variable::Averaged(average) = variable else { return None };
        let place = |pair: [usize; 2]| tensor_pairs(self.means.len()).iter().position(|&known| known == pair);
        Some(match average {
            Average::Mean(Primitive::Velocity(axis)) => self.means[axis],
            Average::Mean(Primitive::Pressure) => self.pressure.means[0].1,
            Average::Mean(Primitive::Scalar(index)) => self.scalars[index].means[0].1,
            Average::Rms(Primitive::Velocity(axis)) => self.stresses[place([axis; 2])?],
            Average::Rms(Primitive::Pressure) => self.pressure.products[0].field,
            Average::Rms(Primitive::Scalar(index)) => self.scalars[index].products[0].field,
            Average::Resolved(pair) => self.stresses[place(pair)?],
            Average::Modelled(pair) => self.modelled.as_ref()?.fields[place(pair)?],
        })
    }

    fn state(&self, flow: &Flow) -> Vec<Stored> {
        let cells: Region = flow.grid().inner(CENTRES);
        let numbered = |stem: &str, fields: &[Field]| Stored::numbered(stem, fields, &cells, Role::Average);
        let mut all: Vec<Stored> = [numbered("mean", &self.means), numbered("stress", &self.stresses)].concat();
        all.extend(self.modelled.iter().flat_map(|modelled| numbered("averages.modelled", &modelled.fields)));
        for Group { name, means, products, .. } in self.groups() {
            all.extend(numbered(
                &format!("averages.{name}.mean"),
                &means.iter().map(|mean| mean.1).collect::<Vec<Field>>(),
            ));
            all.extend(numbered(
                &format!("averages.{name}.product"),
                &products.iter().map(|product| product.field).collect::<Vec<Field>>(),
            ));
        }
        all
    }

    fn kept_registers(&self, _: &Flow) -> Vec<(String, Register)> {
        let shares = self.groups().map(|group| (format!("averages.share.{}", group.name), group.share));
        let modelled = self.modelled.iter().map(|modelled| ("averages.share.modelled".into(), modelled.share));
        shares.chain(modelled).chain(self.wall_units.iter().flat_map(WallUnits::kept_registers)).collect()
    }

    fn record(&self, flow: &Flow, program: &mut Program, phase: Phase) {
        if let Phase::Average = phase {
            self.accumulate(flow, program);
        }
    }

    fn survey(&self, flow: &Flow, backend: &mut dyn Backend, time: f64, survey: &mut Survey) -> Result<()> {
        if flow.case.outputs.averages.is_some_and(|start| time > start) {
            self.tabulate(flow, backend, survey)?;
        }
        Ok(())
    }
}
