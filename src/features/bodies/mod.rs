//! Bodies, fixed or moving, immersed in the grid. They are the rows of one table, and each point knows the nearest.

mod aerofoil;
mod body;
mod contact;
mod copies;
mod cut;
mod elements;
mod exchange;
mod extent;
mod film;
mod free;
mod hold;
mod insulation;
mod keys;
mod layer;
mod limits;
mod loads;
mod mass;
mod means;
mod mesh;
mod motion;
mod placement;
mod poses;
mod profile;
mod quantities;
mod reference;
mod resolution;
pub mod shapes;
mod sides;
mod skin;
mod slip;
mod solid;
mod surface;
mod table;
mod vector;
mod wall;
mod warnings;

pub use body::{Body, BodySettings};
pub use extent::describe;

use self::contact::Contacts;
use self::exchange::Exchanges;
use self::free::FreeBodies;
use self::insulation::extend_inward;
use self::limits::Limits;
use self::loads::Loads;
use self::means::Means;
use self::poses::{Freed, NOW, freedoms};
use self::slip::Slip;
use self::solid::{Instant, Solid};
use self::table::Column;
use super::Registration;
use crate::case::Settings;
use crate::compute::{Backend, Field, Program, Register, Value};
use crate::error::Result;
use crate::flow::inputs::{fullness, goes_on, time};
use crate::flow::{
    Discretisation, Feature, Flow, Measured, Phase, Role, Scratch, Solids, Stored, Substep, Survey, Uncovered,
};
use crate::formula::Variable;
use crate::grid::CENTRES;

pub(super) const REGISTRATION: Registration = Registration::new(keys::declare, keys::read, join);

struct Bodies {
    settings: BodySettings,
    solid: Solid,
    loads: Loads,
    free: Option<FreeBodies>,
    contacts: Option<Contacts>,
    slip: Option<Slip>,
    means: Option<Means>,
    /// By scalar.
    exchanges: Vec<Exchanges>,
    leak: Vec<Field>,
    /// The divergence in the closed cells, and the room that there is for it in the cut ones.
    masked: [Register; 2],
    limits: Limits,
    uncovered: Option<Uncovered>,
}

fn join(discrete: &Discretisation) -> Option<Box<dyn Feature>> {
    let settings: &BodySettings = discrete.case.settings()?;
    let solid = Solid::new(discrete, &settings.bodies);
    let free: Option<FreeBodies> = FreeBodies::new(discrete, &solid);
    let slip: Option<Slip> = Slip::new(discrete, &solid);
    Some(Box::new(Bodies {
        settings: settings.clone(),
        loads: Loads::new(discrete, &solid, slip.as_ref()),
        contacts: free.as_ref().and_then(|_| Contacts::new(discrete, &solid)),
        means: Means::new(discrete, slip.is_some()),
        slip,
        exchanges: (0..discrete.case.scalars.len()).map(|index| Exchanges::new(discrete, &solid, index)).collect(),
        leak: discrete.vector(),
        masked: discrete.registers(),
        limits: Limits::new(discrete, &solid),
        uncovered: sides::uncovered(discrete, &settings.covers),
        solid,
        free,
    }))
}

impl Bodies {
    fn place_now(&self, program: &mut Program) {
        let freed: Freed = self.free.as_ref().map(FreeBodies::freed).unwrap_or_default();
        self.solid.set(program, self.solid.poses.placed(&self.solid.table, [&time(); 2], [&goes_on(); 2], &freed));
    }

    fn setup(&self, flow: &Flow, program: &mut Program) {
        let Solid { table, poses, placement, .. } = &self.solid;
        self.place_now(program);
        self.solid.move_windows(program);
        placement.setup(&flow.discrete, program, table, poses);
        self.place_conductors(flow, program);
    }

    fn place_conductors(&self, flow: &Flow, program: &mut Program) {
        for conduction in self.exchanges.iter().flat_map(|exchanges| &exchanges.conduction) {
            conduction.place(&flow.discrete, program, &self.solid);
        }
    }

    fn apply_law(&self, flow: &Flow, program: &mut Program) {
        if let Some(slip) = &self.slip {
            slip.apply_law(flow, program, &self.solid, &self.leak);
        }
    }

    fn start(&self, flow: &Flow, program: &mut Program) {
        if let Some(free) = &self.free {
            self.solid.set(program, free.restarted());
            self.place_now(program);
        }
        self.loads.measure_start(flow, program, &self.solid);
    }

    fn start_scalar(&self, flow: &Flow, program: &mut Program, variable: Variable, field: Field) {
        if !self.solid.holds(variable, CENTRES).is_zero() {
            self.cover(
                flow,
                program,
                (variable, field),
                &self.solid.held(&flow.discrete, variable, &Instant::now(time())),
                true,
            );
        }
    }

    fn find_contacts(&self, flow: &Flow, program: &mut Program) {
        if let Some((contacts, free)) = self.contacts.as_ref().zip(self.free.as_ref()) {
            contacts.record(flow, program, &self.solid, free);
        }
    }

    fn move_on(&self, flow: &Flow, program: &mut Program, substep: &Substep) {
        let Solid { table, poses, placement, .. } = &self.solid;
        // The first stage finds the flow as the closure did.
        if !substep.is_first {
            self.uncover(flow, program, &substep.start_time());
        }
        if table.any(|body| body.motion.moves()) {
            let (freed, predicted) = self.free.as_ref().map(|free| free.predicted(substep)).unwrap_or_default();
            let times = [&substep.start_time(), &substep.end_time()];
            self.solid
                .set(program, [poses.placed(table, times, [&1.0.into(), &Value::zero()], &freed), predicted].concat());
            self.solid.move_windows(program);
            placement.follow(&flow.discrete, program, table, poses);
            self.place_conductors(flow, program);
        }
        if substep.is_last {
            self.limits.watch_sides(flow, program, &self.solid);
        }
    }

    /// A cell that a body hides must have a fair value by the time that it is uncovered, and a wide stencil reads it before that.
    fn fill_hidden(&self, flow: &Flow, program: &mut Program, variable: Variable, field: Field) {
        let (discrete, solid) = (&flow.discrete, &self.solid);
        if variable == Variable::Pressure {
            let balanced =
                |axis: usize| flow.forces.given(discrete, axis, &time()) + flow.forces.driving_force(discrete, axis);
            extend_inward(discrete, program, (solid, &solid.moves.at(solid.at(CENTRES))), (field, &balanced));
        } else if let Some(insulation) = self.insulation(flow, variable) {
            let conducts: Value = insulation.exchanges.conducts(solid.at(CENTRES));
            extend_inward(
                discrete,
                program,
                (solid, &(insulation.applies(CENTRES) - conducts)),
                (field, &|_| Value::zero()),
            );
        }
    }

    fn respond_to_loads(&self, flow: &Flow, program: &mut Program, substep: &Substep) {
        if substep.is_last || self.free.is_some() {
            self.loads.take_up(program, &self.solid, &fullness());
        }
        let Some(free) = &self.free else { return };
        let staged: Option<Field> = flow.recipe.stage_pressure();
        let whole: Option<Scratch> = staged.is_none().then(|| flow.recipe.pressure(flow, program));
        if let Some(pressure) = staged.or(whole.as_ref().map(|whole| whole.field)) {
            self.loads.measure_pressure(&flow.discrete, program, &self.solid, pressure, true);
        }
        free.correct(&flow.discrete, program, (&self.solid, &self.loads), Some(substep));
    }
}

impl Feature for Bodies {
    fn state(&self, flow: &Flow) -> Vec<Stored> {
        let mut all: Vec<Stored> =
            Stored::numbered("bodies.leak", &self.leak, &flow.grid().inner(CENTRES), Role::Dispensable);
        all.extend(self.means.iter().flat_map(|means| means.state(flow)));
        all
    }

    fn kept_registers(&self, flow: &Flow) -> Vec<(String, Register)> {
        let (loads, poses, mut all) = (&self.loads, &self.solid.poses, Vec::new());
        for (row, body) in self.solid.table.each() {
            let mut own: Vec<(String, &Column)> =
                self.free.iter().filter(|_| body.motion.free.is_some()).flat_map(|free| free.kept(body)).collect();
            for freedom in freedoms(flow.grid()) {
                own.extend([
                    (format!("viscous_{freedom}"), &loads.viscous[freedom]),
                    (format!("sliver_{freedom}"), &loads.sliver[freedom]),
                ]);
                // For a later run in which the body is free.
                if body.motion.given[freedom].depends_on_time() {
                    own.extend([
                        (format!("given_place_{freedom}"), &poses.place[NOW][freedom]),
                        (format!("given_velocity_{freedom}"), &poses.velocity[NOW][freedom]),
                    ]);
                    own.extend(
                        poses
                            .turn
                            .iter()
                            .enumerate()
                            .filter(|_| freedom >= 3)
                            .map(|(part, column)| (format!("given_turn_{part}"), column)),
                    );
                }
            }
            own.extend(
                flow.case
                    .scalars
                    .iter()
                    .zip(&loads.given_off)
                    .map(|(scalar, column)| (format!("flux_{}", scalar.name), column)),
            );
            for (scalar, exchanges) in flow.case.scalars.iter().zip(&self.exchanges) {
                own.push((format!("passed_{}", scalar.name), &exchanges.passed));
                own.extend(exchanges.conduction.iter().map(|it| (format!("released_{}", scalar.name), &it.released)));
            }
            let lists = own.into_iter().filter_map(|(name, column)| Some((name, column.target()?)));
            let lists =
                lists.chain(self.contacts.iter().filter(|_| body.motion.free.is_some()).flat_map(Contacts::kept));
            all.extend(lists.map(|(name, list)| (format!("{}.{name}", body.stem()), list.at(row))));
        }
        all.extend(self.means.iter().map(|means| ("averages.share.bodies".into(), means.share)));
        all
    }

    fn solids(&self) -> Option<&dyn Solids> {
        Some(self)
    }

    fn upload(&self, flow: &Flow, backend: &mut dyn Backend) -> Result<()> {
        if let Some(uncovered) = self.uncovered {
            for piece in &backend.pieces(&flow.grid().whole(CENTRES)) {
                backend.write_region(uncovered.factor, piece, &sides::factors(piece, &self.settings.covers))?;
            }
        }
        backend.set_registers(&self.solid.table.given.borrow())?;
        self.solid.placement.upload(flow.grid(), backend, &self.solid.table)
    }

    fn record(&self, flow: &Flow, program: &mut Program, phase: Phase) {
        match phase {
            Phase::Setup => self.setup(flow, program),
            Phase::Start => self.start(flow, program),
            Phase::Started(variable, field) => self.start_scalar(flow, program, variable, field),
            Phase::BeforeStep => self.find_contacts(flow, program),
            Phase::BeforePrediction(substep, _) => self.move_on(flow, program, substep),
            Phase::Advanced(variable, field) => self.fill_hidden(flow, program, variable, field),
            Phase::AfterProjection(substep) => self.respond_to_loads(flow, program, substep),
            Phase::Mixing(viscosity) => {
                self.slip.iter().for_each(|slip| slip.layer.add_mixing(&flow.discrete, program, &self.solid, viscosity))
            }
            Phase::Closure => self.apply_law(flow, program),
            Phase::Average => self
                .means
                .iter()
                .for_each(|means| means.update(flow, program, self.slip.as_ref().map(|slip| &slip.layer))),
            Phase::Monitor => {
                self.limits.watch_surface(flow, program, &self.solid);
                self.limits.watch_blockage(flow, program, &self.solid);
            }
            _ => (),
        }
    }

    fn cfl_rate(&self, flow: &Flow, rate: Value) -> Value {
        rate.at_least(self.settings.typical_cfl_rate(flow.grid()))
    }

    fn fault(&self, _: &Flow, registers: &[f64]) -> Option<String> {
        self.limits.fault(&self.solid, registers).or_else(|| self.contacts.as_ref()?.fault(&self.solid, registers))
    }

    fn signed_distance(&self, _: &Flow) -> Option<Value> {
        Some(self.solid.placement.level().value())
    }

    fn measure(&self, flow: &Flow, program: &mut Program) -> Vec<Measured> {
        let names: std::collections::HashSet<String> = self.settings.history_names(&flow.case).into_iter().collect();
        let mut all: Vec<Measured> =
            quantities::measure(flow, program, (&self.solid, &self.loads), self.free.as_ref(), &self.exchanges);
        all.extend(resolution::measure(flow, program, &self.solid, self.slip.as_ref()));
        all.retain(|measured| measured.is_doubt || names.contains(&measured.name));
        all
    }

    fn survey(&self, flow: &Flow, backend: &mut dyn Backend, time: f64, survey: &mut Survey) -> Result<()> {
        skin::tabulate(
            flow,
            backend,
            (&self.solid, time),
            (self.slip.as_ref().map(|slip| &slip.layer), self.means.as_ref()),
            survey,
        )?;
        survey.tables.extend(quantities::tabulate_copies(
            flow.grid(),
            &self.solid,
            self.free.as_ref(),
            &backend.registers()?,
        ));
        Ok(())
    }
}
