//! A simulation's fields, read and written by name.

use super::simulation::{Reader, Simulation};
use super::solver::{Source, coordinates};
use crate::compute::{LARGEST_SOUND, Program};
use crate::error::{Error, Result, suggestion};
use crate::flow::{Inputs, Located, Observer};
use crate::formula::{AXIS_NAMES, Variable};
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

/// A field that is computed from the velocity when it is asked for.
#[derive(Clone)]
enum Derived {
    Variable(Variable),
    /// The length of a vector, at the pressure's points.
    Magnitude(Vec<Variable>),
    Divergence,
    Streamfunction,
}

impl Simulation {
    /// The names that [`field`](Self::field) takes.
    pub fn field_names(&self) -> Vec<String> {
        let own = self.solver.flow.case.field_names().into_iter().map(str::to_owned);
        let derived = self.derived().into_iter().map(|entry| entry.0);
        own.chain(derived).chain(self.solver.lists().into_iter().map(|list| list.0.name)).collect()
    }

    fn derived(&self) -> Vec<(String, Derived)> {
        let case = &self.solver.flow.case;
        let vorticity: Vec<Variable> = case.grid.rotations().map(Variable::Vorticity).collect();
        let whole: Derived =
            if let [only] = vorticity[..] { Derived::Variable(only) } else { Derived::Magnitude(vorticity) };
        let component =
            |axis: usize| (format!("vorticity_{}", AXIS_NAMES[axis]), Derived::Variable(Variable::Vorticity(axis)));
        let mut all: Vec<(String, Derived)> = vec![("vorticity".into(), whole)];
        all.extend(case.grid.rotations().map(component));
        all.push(("speed".into(), Derived::Magnitude(case.grid.directions().map(Variable::Velocity).collect())));
        all.push(("Q".into(), Derived::Variable(Variable::Criterion)));
        all.push(("divergence".into(), Derived::Divergence));
        if case.has_streamfunction() {
            all.push(("streamfunction".into(), Derived::Streamfunction));
        }
        if Observer::signed_distance(&self.solver.flow).is_some() {
            all.push(("level".into(), Derived::Variable(Variable::SignedDistance)));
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
    /// which is negative where there is no fluid.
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
        if let Some((_, derived)) = self.derived().into_iter().find(|known| known.0 == name) {
            return self.derive(name, &derived);
        }
        let names: Vec<String> = self.field_names();
        if !names.iter().any(|known| known == name) {
            return Err(Error::Input(format!("there is no field `{name}`; {}", suggestion(name, &names))));
        }
        let Source { field, region, coordinates, reported } = self.solver.source(name)?;
        let values: Vec<f64> = self.solver.backend.read_region(field, &region)?.into_iter().map(reported).collect();
        Ok(match coordinates.is_empty() {
            true => FieldValues { coordinates, values, mapped: None },
            false => FieldValues::new(self.solver.flow.grid(), coordinates, values),
        })
    }

    fn derive(&mut self, name: &str, derived: &Derived) -> Result<FieldValues> {
        let case = self.solver.flow.case.clone();
        if let (Derived::Streamfunction, Some((psi, _))) = (derived, &self.solver.gauges.streamfunction) {
            self.solver.gauges.measure(&self.solver.flow, self.solver.backend.as_mut(), self.solver.clock.time)?;
            let values: Vec<f64> = self.solver.backend.read_region(*psi, &psi.layout.whole())?;
            let corners = case.grid.directions().map(|axis| case.grid.axes[axis].unrolled().positions(Place::Face));
            return Ok(FieldValues::new(&case.grid, corners.collect(), values));
        }
        if !self.readers.contains_key(name) {
            let readers: Vec<Reader> = self.compile_readers(derived)?;
            self.readers.insert(name.to_owned(), readers);
        }
        let readers: Vec<Reader> = self.readers[name].clone();
        let mut values: Vec<f64> = vec![0.0; readers[0].region.count()];
        for reader in &readers {
            self.solver.flow.run(self.solver.backend.as_mut(), &reader.program, Inputs::at(self.solver.clock.time))?;
            for (value, part) in values.iter_mut().zip(self.solver.backend.read_region(reader.field, &reader.region)?) {
                *value = if readers.len() == 1 { part } else { value.hypot(part) };
            }
        }
        Ok(FieldValues::new(&case.grid, coordinates(&case.grid, readers[0].location, &readers[0].region), values))
    }

    /// One for a derived field, or one for each component of a magnitude.
    fn compile_readers(&mut self, derived: &Derived) -> Result<Vec<Reader>> {
        let flow = &self.solver.flow;
        let mut compile = |locate: &dyn for<'a> Fn(&mut Observer<'a>, &mut Program) -> Located<'a>| {
            let mut program = Program::default();
            let Located { field, location, region, .. } = locate(&mut Observer::new(flow), &mut program);
            Ok(Reader { program: self.solver.backend.compile(&program)?, field, location, region })
        };
        match derived {
            Derived::Variable(variable) => Ok(vec![compile(&|observer, program| observer.locate(program, *variable))?]),
            Derived::Divergence => Ok(vec![compile(&|observer, program| observer.divergence(program))?]),
            Derived::Magnitude(parts) => {
                parts.iter().map(|&part| compile(&|observer, program| observer.centred(program, part))).collect()
            }
            Derived::Streamfunction => Ok(Vec::new()),
        }
    }

    /// Replaces a velocity component, a scalar or the elevation. `values` are in the order that [`field`](Self::field) gives.
    ///
    /// The next step starts from the written fields as a run starts from its initial ones: it projects the velocity, and
    /// sets the sides. The time, the count of steps, the averages and the particles go on. The elevation is taken from its
    /// lowest row of cells.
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
        self.is_written = true;
        self.solver.backend.write_region(self.solver.flow.field_of(variable), &region, &stored)
    }
}
