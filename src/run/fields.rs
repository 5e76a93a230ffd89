//! A simulation's fields, read and written by name.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use super::simulation::{Reader, Simulation};
use super::solver::{Solver, Source, coordinates};
use crate::case::{Case, Form, variables};
use crate::compute::{Field, LARGEST_SOUND, Program};
use crate::error::{Error, Result, suggestion};
use crate::features::force_arrays::{FORCE_NAMES, ForceArrays};
use crate::flow::{Inputs, Located, Observer};
use crate::formula::{AXIS_NAMES, Formula, Variable, parse};
use crate::grid::{Grid, Place, Region};

/// One field on its own grid points.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FieldValues {
    /// The positions along each axis; on a curvilinear grid, its coordinates. Along a bounded axis, a velocity has points on both sides.
    pub coordinates: Vec<Vec<f64>>,
    /// The values, with x varying fastest.
    pub values: Vec<f64>,
    /// On a curvilinear grid: the x and the y of each value.
    mapped: Option<[Vec<f64>; 2]>,
}

impl FieldValues {
    fn new(grid: &Grid, coordinates: Vec<Vec<f64>>, values: Vec<f64>) -> Self {
        let mapped = grid.mapping.as_ref().map(|_| {
            let points = coordinates[1].iter().flat_map(|&eta| coordinates[0].iter().map(move |&xi| [xi, eta, 0.0]));
            points.map(|point| grid.position(point)).map(|[x, y, _]| (x, y)).collect::<(Vec<f64>, Vec<f64>)>().into()
        });
        Self { coordinates, values, mapped }
    }

    /// By axis, the true position of each value, in the order of the values. This holds on a curvilinear grid too.
    pub fn positions(&self) -> Vec<Vec<f64>> {
        if let Some(mapped) = &self.mapped {
            return mapped.to_vec();
        }
        let along = |(axis, line): (usize, &Vec<f64>)| {
            let stride: usize = self.coordinates[..axis].iter().map(Vec::len).product();
            (0..self.values.len()).map(|index| line[index / stride % line.len()]).collect()
        };
        self.coordinates.iter().enumerate().map(along).collect()
    }
}

/// A field that is computed when it is asked for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Derived {
    Variable(Variable),
    /// At the pressure's points.
    Centred(Variable),
    Divergence,
    /// Of the fluid that each of those points stands for.
    Volume,
    Streamfunction,
}

impl Simulation {
    /// The names that [`field`](Self::field) takes.
    pub fn field_names(&self) -> Vec<String> {
        let own = self.solver.flow.case.field_names().into_iter().map(str::to_owned);
        let derived = self.derived().into_iter().map(|entry| entry.0);
        let case = &self.solver.flow.case;
        let averaged = case.averaged_fields().into_iter().map(|field| field.0.to_owned());
        own.chain(derived).chain(averaged).chain(self.solver.lists().into_iter().map(|list| list.0.name)).collect()
    }

    /// Without a [`Derived`], a name is a formula.
    fn derived(&self) -> Vec<(String, Option<Derived>)> {
        let case = &self.solver.flow.case;
        let component = |axis: usize| Some(Derived::Variable(Variable::Vorticity(axis)));
        let mut all: Vec<(String, Option<Derived>)> =
            vec![("vorticity".into(), component(2).filter(|_| case.grid.dimensions == 2))];
        all.extend(case.grid.rotations().map(|axis| (format!("vorticity_{}", AXIS_NAMES[axis]), component(axis))));
        all.push(("speed".into(), None));
        all.push(("Q".into(), Some(Derived::Variable(Variable::Criterion))));
        all.push(("divergence".into(), Some(Derived::Divergence)));
        all.push(("volume".into(), Some(Derived::Volume)));
        if case.has_streamfunction() {
            all.push(("streamfunction".into(), Some(Derived::Streamfunction)));
        }
        if Observer::signed_distance(&self.solver.flow).is_some() {
            all.push(("level".into(), Some(Derived::Variable(Variable::SignedDistance))));
        }
        // A scalar may be called `divergence`.
        all.retain(|entry| !case.field_names().contains(&entry.0.as_str()));
        all
    }

    /// Copies a field from the device.
    ///
    /// The flow's own fields are `"u"`, `"v"`, `"w"`, `"p"`, the scalars and `"elevation"`. The pressure has zero mean,
    /// unless a free surface or an outflow sets its constant.
    ///
    /// Others are derived from them: `"vorticity"`, which in 3D is the magnitude of `"vorticity_x"` and the other
    /// components; `"speed"`, `"Q"` and `"divergence"`; `"streamfunction"` in 2D; and with bodies or a surface `"level"`,
    /// which is negative where there is no fluid. `"volume"` is that of the fluid around each of the pressure's points.
    /// Any formula of the fields, such as `"u*v"` or `"mean_T"`, is evaluated at those points.
    ///
    /// `"particles.NAME.x"` and so on are lists without coordinates, as is `"particles.NAME.present"`,
    /// which is 0 for a particle that has left and 1 for the others.
    ///
    /// ```
    /// # use eddyline::{Case, Options, Simulation};
    /// let case = Case::load("taylor-green", &["initial.streamfunction=sin(x)*sin(y)"])?;
    /// let vorticity = Simulation::new(&case, &Options::default())?.field("vorticity")?;
    /// let positions = vorticity.positions();
    /// for (k, value) in vorticity.values.iter().enumerate() {
    ///     assert!((value - 2.0 * positions[0][k].sin() * positions[1][k].sin()).abs() < 1e-4);
    /// }
    /// # Ok::<(), eddyline::Error>(())
    /// ```
    pub fn field(&mut self, name: &str) -> Result<FieldValues> {
        self.settle()?;
        let case = self.solver.flow.case.clone();
        if let Some((_, derived)) = self.derived().into_iter().find(|known| known.0 == name) {
            return match derived {
                Some(derived) => self.derive(derived),
                None => self.evaluate(&parsed(name, &variables(case.grid.dimensions), Vec::new)?),
            };
        }
        if let Some(axis) = self.force_axis(name) {
            return self.force(axis);
        }
        if !case.field_names().contains(&name) && !self.solver.lists().iter().any(|list| list.0.name == name) {
            return self.evaluate(&parsed(name, &case.names, || self.field_names())?);
        }
        let Source { field, region, coordinates, reported } = self.solver.source(name)?;
        let values: Vec<f64> = self.solver.backend.read_region(field, &region)?.into_iter().map(reported).collect();
        Ok(match coordinates.is_empty() {
            true => FieldValues { coordinates, values, mapped: None },
            false => FieldValues::new(self.solver.flow.grid(), coordinates, values),
        })
    }

    fn derive(&mut self, derived: Derived) -> Result<FieldValues> {
        let Solver { flow, backend, gauges, clock, .. } = &mut self.solver;
        let (grid, backend) = (flow.grid(), backend.as_mut());
        if let (Derived::Streamfunction, Some((psi, _))) = (derived, &gauges.streamfunction) {
            gauges.measure(flow, backend, clock.time)?;
            let corners = grid.directions().map(|axis| grid.axes[axis].unrolled().positions(Place::Face));
            return Ok(FieldValues::new(grid, corners.collect(), backend.read_region(*psi, &psi.layout.whole())?));
        }
        let reader: &Reader = match self.readers.entry(derived) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => {
                let (mut program, mut observer) = (Program::default(), Observer::new(flow));
                let Located { field, location, region, .. } = match derived {
                    Derived::Variable(variable) => observer.locate(&mut program, variable),
                    Derived::Centred(variable) => observer.centred(&mut program, variable),
                    Derived::Divergence => observer.divergence(&mut program),
                    Derived::Volume | Derived::Streamfunction => observer.volume(&mut program),
                };
                place.insert(Reader { program: backend.compile(&program)?, field, location, region })
            }
        };
        flow.run(backend, &reader.program, Inputs::at(clock.time))?;
        Ok(FieldValues::new(
            grid,
            coordinates(grid, reader.location, &reader.region),
            backend.read_region(reader.field, &reader.region)?,
        ))
    }

    /// At the pressure's points.
    fn evaluate(&mut self, formula: &Formula) -> Result<FieldValues> {
        let (tape, case) = (formula.tape(), self.solver.flow.case.clone());
        let mut fields: HashMap<Variable, Vec<f64>> = HashMap::new();
        for &variable in tape.leaves().filter(|leaf| leaf.is_field()) {
            fields.insert(
                variable,
                self.derive(Derived::Centred(variable))?.values.into_iter().map(case.reported(variable)).collect(),
            );
        }
        let (flow, location) = (&self.solver.flow, self.solver.flow.discrete.centres());
        let region: Region = flow.discrete.extent(location);
        let mut result =
            FieldValues::new(&case.grid, coordinates(&case.grid, location, &region), vec![0.0; region.count()]);
        fields.extend((0..).map(Variable::Position).zip(result.positions()));
        let changes: Vec<f64> = self.solver.parameters.wanted_changes(flow);
        for (index, value) in result.values.iter_mut().enumerate() {
            *value = tape.evaluate(|variable| match *variable {
                Variable::Time => self.solver.clock.time,
                Variable::Change(number) => changes[number],
                _ => fields[variable][index],
            })[0];
        }
        Ok(result)
    }

    /// Of `force_x` and the like, if the flow can take those.
    fn force_axis(&self, name: &str) -> Option<usize> {
        let case = &self.solver.flow.case;
        let can: bool = case.method.form == Form::Staggered && !case.fluid.is_prescribed;
        FORCE_NAMES[..case.grid.dimensions].iter().position(|&known| can && known == name)
    }

    fn force_field(&self, axis: usize) -> Option<Field> {
        self.solver.flow.state().into_iter().find(|stored| stored.name == FORCE_NAMES[axis]).map(|stored| stored.field)
    }

    fn force(&mut self, axis: usize) -> Result<FieldValues> {
        let (field, Solver { flow, backend, .. }) = (self.force_field(axis), &mut self.solver);
        let (grid, location) = (flow.grid(), flow.discrete.location(axis));
        let region: Region = grid.whole(location);
        let values: Vec<f64> =
            field.map_or(Ok(vec![0.0; region.count()]), |field| backend.read_region(field, &region))?;
        Ok(FieldValues::new(grid, coordinates(grid, location, &region), values))
    }

    /// Replaces a velocity component, a scalar or the elevation. `values` are in the order that [`field`](Self::field) gives.
    ///
    /// The next step starts from the written fields as a run starts from its initial ones: it projects the velocity, and
    /// sets the sides. The time, the count of steps, the averages and the particles go on. The elevation is taken from its
    /// lowest row of cells.
    ///
    /// `"force_x"` and the like, on the points of the velocity, are added to the case's force until they are written again.
    ///
    /// ```
    /// # use eddyline::{Case, Options, Simulation};
    /// let mut simulation = Simulation::new(&Case::load("taylor-green", &[])?, &Options::default())?;
    /// let energy = simulation.quantities()?["kinetic_energy"];
    /// for name in ["u", "v"] {
    ///     let halved: Vec<f64> = simulation.field(name)?.values.iter().map(|value| value / 2.0).collect();
    ///     simulation.set_field(name, &halved)?;
    /// }
    /// assert!((simulation.quantities()?["kinetic_energy"] / energy - 0.25).abs() < 1e-6);
    /// # Ok::<(), eddyline::Error>(())
    /// ```
    pub fn set_field(&mut self, name: &str, values: &[f64]) -> Result<()> {
        self.settle()?;
        let case = self.solver.flow.case.clone();
        let mut writable: Vec<(&str, Variable)> = case.fields();
        writable.retain(|(_, variable)| match variable {
            Variable::Velocity(_) => !case.fluid.is_prescribed,
            other => *other != Variable::Pressure,
        });
        let force: Option<usize> = self.force_axis(name);
        writable.extend(force.map(|axis| (name, Variable::Velocity(axis))));
        let Some(&(_, variable)) = writable.iter().find(|known| known.0 == name) else {
            let names: Vec<&str> = writable.iter().map(|known| known.0).collect();
            let advice: String = if names.is_empty() {
                "it has none that can".into()
            } else {
                format!("these can: {}", names.join(", "))
            };
            return Err(Error::Input(format!("`{name}` is no field of this case that can be written; {advice}")));
        };
        let region: Region = case.grid.whole(self.solver.flow.discrete.location_of(variable));
        if values.len() != region.count() {
            let shape: &[usize] = &region.size()[..case.grid.dimensions];
            return Err(Error::Input(format!(
                "`{name}` has {} values, in the shape {shape:?}, and not {}",
                region.count(),
                values.len()
            )));
        }
        if let Some(index) = values.iter().position(|value| value.is_nan() || value.abs() >= LARGEST_SOUND) {
            return Err(Error::Input(format!(
                "value {index} of `{name}` is {:e}; each must be a number below {LARGEST_SOUND:.0e} in size",
                values[index]
            )));
        }
        let stored: Vec<f64> = values.iter().map(|value| value - case.origin(variable)).collect();
        if force.is_some() && case.settings::<ForceArrays>().is_none() {
            let mut pushed: Case = (*case).clone();
            pushed.add(ForceArrays);
            self.go_on_as(&pushed, name)?;
        }
        self.is_written = true;
        let field: Field =
            force.and_then(|axis| self.force_field(axis)).unwrap_or_else(|| self.solver.flow.field_of(variable));
        self.solver.backend.write_region(field, &region, &stored)
    }
}

/// A formula of the flow. A single word that is unknown is answered with the names of the `fields`.
fn parsed(text: &str, names: &[(String, Formula)], fields: impl FnOnce() -> Vec<String>) -> Result<Formula> {
    let is_foreign = |leaf: &Variable| {
        matches!(leaf, Variable::Fraction | Variable::Coordinate(_) | Variable::ShearRate | Variable::Noise(_))
    };
    let is_word: bool = text.chars().all(|letter| letter.is_alphanumeric() || "_.".contains(letter));
    match parse(text, names) {
        Ok(formula) if !formula.any_leaf(is_foreign) => Ok(formula),
        _ if is_word => Err(Error::Input(format!("there is no field `{text}`; {}", suggestion(text, &fields())))),
        Ok(_) => Err(Error::Input(format!("`{text}` may use the position, the time and the flow only"))),
        Err(error) => Err(Error::Input(format!("there is no field `{text}`: {}; {}", error.message, error.help))),
    }
}
