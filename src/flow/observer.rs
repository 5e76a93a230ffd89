//! Finds any variable of the flow on the device, for the outputs: it records what a derived one needs.

use std::collections::HashMap;

use super::inputs::time;
use super::{Discretisation, Flow, Scratch, staggered};
use crate::compute::{Field, Gather, Home, Line, Op, Operand, Program, Store, Value};
use crate::formula::{Average, Formula, Function, Primitive, Variable};
use crate::grid::{CENTRES, Grid, Layout, Location, NODES, Place, Region, on_faces};
use crate::scheme::Taps;

/// Probes and profiles interpolate on so many points along each axis.
pub(super) const SAMPLE_WIDTH: usize = 6;

/// A field, where its points are, and which of them hold values. They hold them for as long as this lives.
pub struct Located<'a> {
    pub field: Field,
    pub location: Location,
    pub region: Region,
    _scratch: Option<Scratch<'a>>,
}

impl<'a> Located<'a> {
    pub fn in_scratch(scratch: Scratch<'a>, location: Location, region: Region) -> Self {
        Self { field: scratch.field, location, region, _scratch: Some(scratch) }
    }

    /// Lagrange interpolation to `positions` along one axis.
    pub fn taps(&self, grid: &Grid, axis: usize, width: usize, positions: &[f64]) -> Taps {
        Taps::lagrange(&grid.axes[axis], self.location[axis], self.region.0[axis].clone(), width, positions)
    }

    /// Interpolates to all the points of another location, at sixth order.
    pub fn move_to(&self, grid: &Grid, program: &mut Program, location: Location, output: Field) {
        self.interpolate(grid, program, (location, SAMPLE_WIDTH), output);
    }

    /// The same from so many points along each axis, into a field of its own.
    pub fn moved<'b>(
        &self,
        discrete: &'b Discretisation,
        program: &mut Program,
        location: Location,
        width: usize,
    ) -> Located<'b> {
        let output: Scratch = discrete.scratch();
        self.interpolate(discrete.grid(), program, (location, width), output.field);
        Located::in_scratch(output, location, discrete.grid().whole(location))
    }

    fn interpolate(&self, grid: &Grid, program: &mut Program, (location, width): (Location, usize), output: Field) {
        let taps: [Taps; 3] = [0, 1, 2].map(|axis| {
            let is_there: bool = self.location[axis] == Place::Face && location[axis] == Place::Face;
            self.taps(grid, axis, if is_there { 2 } else { width }, &grid.axes[axis].positions(location[axis]))
        });
        let region: Region = grid.whole(location);
        let gather = Gather { input: self.field, taps, indexed_by: [0, 1, 2], output, region, store: Store::Replace };
        program.push("fields", Op::Gather(gather));
    }
}

impl Flow {
    /// The velocity without a kink at any solid, and the scratch fields that hold it. See [`super::Solids::continued_values`].
    pub fn smooth_velocity(&self, program: &mut Program, time: &Value) -> (Vec<Field>, Vec<Scratch<'_>>) {
        let Some(solids) = self.solids() else { return (self.discrete.velocity.clone(), Vec::new()) };
        let component = |axis: usize| {
            let output: Scratch = self.discrete.scratch();
            solids.continued_values(self, program, axis, time, output.field);
            (output.field, output)
        };
        self.grid().directions().map(component).unzip()
    }
}

/// Serves one program, in which the pressure is solved for once at most.
pub struct Observer<'a> {
    pub flow: &'a Flow,
    pressure: Option<Scratch<'a>>,
    /// Fields at the nodes that stand in for variables.
    saved: HashMap<Variable, Field>,
}

impl<'a> Observer<'a> {
    pub fn new(flow: &'a Flow) -> Self {
        Self::of_saved(flow, HashMap::new())
    }

    /// For fields that are filled from files, and not computed.
    pub fn of_saved(flow: &'a Flow, saved: HashMap<Variable, Field>) -> Self {
        Self { flow, pressure: None, saved }
    }

    /// At the centres, from all the features that have one.
    pub fn signed_distance(flow: &Flow) -> Option<Value> {
        let distances = flow.features.iter().filter_map(|feature| feature.signed_distance(flow));
        distances.reduce(|a, b| a.with(Function::Min, b))
    }

    /// A pressure lasts for as long as the observer does.
    pub fn locate(&mut self, program: &mut Program, variable: Variable) -> Located<'a> {
        let flow: &Flow = self.flow;
        let discrete = &flow.discrete;
        let grid: &Grid = flow.grid();
        let whole = |field: Field, location: Location| Located {
            field,
            location,
            region: grid.whole(location),
            _scratch: None,
        };
        if let Some(&saved) = self.saved.get(&variable) {
            return whole(saved, NODES);
        }
        let centres: Location = discrete.centres();
        match variable {
            Variable::Velocity(component) => {
                let location: Location = discrete.location(component);
                let Some(solids) = flow.solids() else { return whole(discrete.velocity[component], location) };
                let output: Scratch = discrete.scratch();
                solids.point_values(flow, program, component, &time(), output.field);
                Located::in_scratch(output, location, grid.whole(location))
            }
            Variable::Pressure => {
                let pressure: &Scratch = self.pressure.get_or_insert_with(|| flow.recipe.pressure(flow, program));
                Located { region: discrete.extent(centres), ..whole(pressure.field, centres) }
            }
            Variable::Vorticity(axis) => self.vorticity(program, axis),
            Variable::Criterion => {
                let output: Scratch = discrete.scratch();
                match flow.recipe.nodes() {
                    Some(nodes) => nodes.criterion(discrete, program, output.field),
                    None => staggered::criterion(discrete, program, output.field),
                }
                Located::in_scratch(output, centres, discrete.extent(centres))
            }
            Variable::SignedDistance => {
                let distance: Value = Self::signed_distance(flow).expect("only a case that has a distance shows it");
                if let Some(&Operand::Load(field, [0, 0, 0])) = distance.as_leaf() {
                    return whole(field, CENTRES);
                }
                let output: Scratch = discrete.scratch();
                program.assign("distance", grid.whole(CENTRES), output.field, distance);
                Located::in_scratch(output, CENTRES, grid.whole(CENTRES))
            }
            Variable::Averaged(average) => self.averaged(program, average),
            _ => whole(flow.field_of(variable), CENTRES),
        }
    }

    /// It is zero if nothing keeps it, as with the stresses of a model that the case has not. Until the averages start, a mean is
    /// the present value.
    fn averaged(&mut self, program: &mut Program, average: Average) -> Located<'a> {
        let kept: Option<Field> =
            self.flow.features.iter().find_map(|feature| feature.field_of(Variable::Averaged(average)));
        let (output, cells): (Scratch, Region) = (self.flow.discrete.scratch(), self.flow.grid().inner(CENTRES));
        let value: Value = kept.map_or(Value::zero(), Field::value);
        let value: Value =
            if let Average::Rms(_) = average { value.with(Function::Max, 0.0).apply(Function::Sqrt) } else { value };
        program.assign("fields", cells.clone(), output.field, value);
        if let (Average::Mean(of), Some(start)) = (average, self.flow.case.outputs.averages) {
            let discrete: &Discretisation = &self.flow.discrete;
            let source: Located = match of {
                Primitive::Velocity(axis) => {
                    let (field, location) = (discrete.velocity[axis], discrete.location(axis));
                    Located { field, location, region: discrete.grid().whole(location), _scratch: None }
                }
                Primitive::Pressure => self.locate(program, Variable::Pressure),
                Primitive::Scalar(index) => self.locate(program, Variable::Scalar(index)),
            };
            let present: Located = source.moved(discrete, program, CENTRES, SAMPLE_WIDTH);
            let has_begun: Value = Value::constant(start).with(Function::Less, time());
            program.assign(
                "fields",
                cells.clone(),
                output.field,
                has_begun.choose(output.value(), present.field.value()),
            );
        }
        Located::in_scratch(output, CENTRES, cells)
    }

    /// A formula of the reported variables, at all the points of a location. `own` may give some of those variables.
    pub fn evaluate(
        &mut self,
        program: &mut Program,
        formula: &Formula,
        location: Location,
        own: impl Fn(Variable) -> Option<Value>,
    ) -> Located<'a> {
        let (flow, grid) = (self.flow, self.flow.grid());
        let mut moved: HashMap<Variable, Located> = HashMap::new();
        for &variable in formula.tape().leaves().filter(|leaf| leaf.is_field() && own(**leaf).is_none()) {
            let mut source: Located = self.locate(program, variable);
            if source.location != location || source.region != grid.whole(location) {
                let values: Located = source.moved(&flow.discrete, program, location, SAMPLE_WIDTH);
                flow.take_open_part(program, variable, &source, &values);
                source = values;
            } else {
                flow.take_open_part(program, variable, &source, &source);
            }
            moved.insert(variable, source);
        }
        let of_flow = |variable: Variable| own(variable).unwrap_or_else(|| moved[&variable].field.value());
        let (output, value) = (
            flow.discrete.scratch(),
            flow.discrete.at_with(&flow.case.in_solver_units(formula), location, &time(), of_flow),
        );
        program.assign("fields", grid.whole(location), output.field, value);
        Located::in_scratch(output, location, grid.whole(location))
    }

    fn vorticity(&self, program: &mut Program, axis: usize) -> Located<'a> {
        let discrete = &self.flow.discrete;
        let output: Scratch = discrete.scratch();
        let [a, b] = [(axis + 1) % 3, (axis + 2) % 3];
        let terms = [(a, discrete.velocity[b], 1.0), (b, discrete.velocity[a], -1.0)];
        if let Some(nodes) = self.flow.recipe.nodes() {
            nodes.derivatives(discrete, program, "vorticity", &terms, output.field);
            return Located::in_scratch(output, NODES, discrete.grid().whole(NODES));
        }
        let edges: Region = discrete.grid().whole(on_faces(&[a, b]));
        let lines = terms.map(|(along, of, sign)| Line::new(along, &discrete.operators[along].slope, of, sign));
        program.combine("vorticity", edges.clone(), output.field, 0.0, lines.into());
        Located::in_scratch(output, on_faces(&[a, b]), edges)
    }

    /// A variable at the pressure's points, as a formula takes it.
    pub fn centred(&mut self, program: &mut Program, variable: Variable) -> Located<'a> {
        let discrete = &self.flow.discrete;
        let source: Located = self.locate(program, variable);
        let values: Located = source.moved(discrete, program, discrete.centres(), SAMPLE_WIDTH);
        self.flow.take_open_part(program, variable, &source, &values);
        Located { region: discrete.extent(discrete.centres()), ..values }
    }

    /// Of the fluid that each of the pressure's points stands for, in a mean or an integral.
    pub fn volume(&self, program: &mut Program) -> Located<'a> {
        let (flow, location) = (self.flow, self.flow.discrete.centres());
        let (output, region): (Scratch, Region) = (flow.discrete.scratch(), flow.discrete.extent(location));
        program.assign(
            "fields",
            region.clone(),
            output.field,
            flow.discrete.cell_weight(None) * flow.fluid_share(location) * flow.discrete.volume,
        );
        Located::in_scratch(output, location, region)
    }

    /// Of the velocity, at the pressure's inner points.
    pub fn divergence(&self, program: &mut Program) -> Located<'a> {
        let discrete = &self.flow.discrete;
        let output: Scratch = discrete.scratch();
        match self.flow.recipe.nodes() {
            Some(nodes) => nodes.divergence(discrete, program, &discrete.velocity, output.field),
            None => discrete.centred_divergence(program, &discrete.velocity, output.field),
        }
        if let Some(solids) = self.flow.solids() {
            solids.mask_divergence(self.flow, program, output.field);
        }
        Located::in_scratch(output, discrete.centres(), discrete.grid().inner(discrete.centres()))
    }

    /// Records some fields at `points` into a new field, a row each.
    pub fn sample(&mut self, program: &mut Program, fields: &[(&str, Variable)], points: &[[f64; 3]]) -> Field {
        let grid: &Grid = self.flow.grid();
        let variables: Vec<Variable> = fields.iter().map(|field| field.1).collect();
        let points: Vec<[f64; 3]> = points.iter().map(|&point| grid.locate(point).unwrap_or(point)).collect();
        let output: Field =
            self.flow.discrete.storage().field_at(Home::First, Layout::dense([points.len(), variables.len(), 1]));
        for (row, variable) in variables.into_iter().enumerate() {
            let source: Located = self.locate(program, variable);
            // Across the edge of a jet, a wide stencil would overshoot.
            let width: usize =
                if matches!(variable, Variable::Scalar(_)) && self.flow.case.has_jets() { 2 } else { SAMPLE_WIDTH };
            let taps: [Taps; 3] = [0, 1, 2].map(|axis| {
                source.taps(grid, axis, width, &points.iter().map(|point| point[axis]).collect::<Vec<f64>>())
            });
            let region: Region = output.layout.whole().layer(1, row);
            let gather =
                Gather { input: source.field, taps, indexed_by: [0; 3], output, region, store: Store::Replace };
            program.push("samples", Op::Gather(gather));
        }
        output
    }
}
