//! The pressure and the shear over the surface of each body, as a table with a row for each cell that the surface cuts.

use std::ops::Range;

use glam::DVec3;

use super::elements::{Element, elements};
use super::layer::Layer;
use super::means::Means;
use super::solid::{Instant, Solid};
use crate::case::lets_in;
use crate::compute::{Backend, Field, Paged, Program, Reduction, Value};
use crate::error::Result;
use crate::flow::inputs::time;
use crate::flow::{Flow, Inputs, Scratch, Survey};
use crate::formula::{AXIS_NAMES, Average, Function, Primitive, Variable};
use crate::grid::{CENTRES, Location, Region};
use crate::table::Table;

/// The cells by which each body's own region must grow, to hold all that is read along a diagonal.
const WIDENINGS: usize = 4;

/// What `record` leaves in a scratch field.
fn evaluate<'a>(
    flow: &'a Flow,
    backend: &mut dyn Backend,
    time: f64,
    record: impl FnOnce(&mut Program) -> Scratch<'a>,
) -> Result<Paged> {
    let mut program = Program::default();
    let output: Field = record(&mut program).field;
    let program = backend.compile(&program)?;
    flow.run(backend, &program, Inputs::at(time))?;
    Ok(Paged::new(flow.grid(), backend, output))
}

/// Reads the flow at all the elements.
struct Reader<'a> {
    flow: &'a Flow,
    backend: &'a mut dyn Backend,
    now: f64,
    solid: &'a Solid,
    elements: Vec<&'a Element>,
}

impl Reader<'_> {
    fn each(
        &mut self,
        values: &mut Paged,
        location: Location,
        of: impl Fn([(f64, f64); 2]) -> f64,
    ) -> Result<Vec<f64>> {
        self.elements
            .iter()
            .map(|element| element.samples(self.flow.grid(), self.backend, values, location).map(&of))
            .collect()
    }

    fn paged(&mut self, field: Field) -> Paged {
        Paged::new(self.flow.grid(), self.backend, field)
    }

    /// A field of the centres, in each one's own cell.
    fn in_cells(&mut self, field: Field) -> Result<Vec<f64>> {
        let mut values: Paged = self.paged(field);
        self.elements.iter().map(|element| values.at(self.backend, element.indices)).collect()
    }

    fn pressures(&mut self, mut pressure: Paged) -> Result<Vec<f64>> {
        let reported = self.flow.case.reported(Variable::Pressure);
        self.each(&mut pressure, CENTRES, |[(near, first), (far, second)]| {
            reported((first * far - second * near) / (far - near))
        })
    }

    fn viscosities(&mut self) -> Result<Vec<f64>> {
        let Some(resistance) = self.flow.discrete.resistance(Variable::Velocity(0)) else {
            return Ok(vec![self.flow.case.fluid.viscosity; self.elements.len()]);
        };
        let mut inverse: Paged = self.paged(resistance);
        self.each(&mut inverse, CENTRES, |samples| 1.0 / samples[0].1)
    }

    /// The viscous stress of a velocity that has these values by axis, where the law does not take its `share`.
    fn viscous(
        &mut self,
        mut values: impl FnMut(&mut Self, usize) -> Result<Paged>,
        share: Option<Field>,
    ) -> Result<Vec<DVec3>> {
        let mut slopes: Vec<DVec3> = vec![DVec3::ZERO; self.elements.len()];
        for axis in self.flow.grid().directions() {
            let mut own: Paged = values(self, axis)?;
            // Of the parabola that is zero on the wall.
            let slope = |[(near, first), (far, second)]: [(f64, f64); 2]| {
                (first * far / near - second * near / far) / (far - near)
            };
            slopes
                .iter_mut()
                .zip(self.each(&mut own, self.flow.discrete.location(axis), slope)?)
                .for_each(|(all, one)| all[axis] = one);
        }
        let shares: Vec<f64> = share.map_or(Ok(vec![0.0; slopes.len()]), |share| self.in_cells(share))?;
        Ok(slopes
            .into_iter()
            .zip(self.viscosities()?)
            .zip(shares)
            .map(|((slope, viscosity), share)| slope * viscosity * (1.0 - share))
            .collect())
    }

    /// `law` is its share, and its stress by axis.
    fn shears(&mut self, velocity: &[Field], law: Option<(Field, &[Field])>) -> Result<Vec<DVec3>> {
        let relative = |reader: &mut Self, axis: usize| {
            let (flow, solid) = (reader.flow, reader.solid);
            evaluate(flow, reader.backend, reader.now, |program| {
                relative_velocity(flow, program, solid, (axis, velocity[axis]))
            })
        };
        let mut shears: Vec<DVec3> = self.viscous(relative, law.map(|law| law.0))?;
        shears
            .iter_mut()
            .zip(&self.elements)
            .for_each(|(shear, element)| *shear = shear.reject_from_normalized(element.normal));
        for (axis, &stress) in law.iter().flat_map(|law| law.1).enumerate() {
            shears.iter_mut().zip(self.in_cells(stress)?).for_each(|(shear, part)| shear[axis] += part);
        }
        Ok(shears.into_iter().map(|shear| shear * self.flow.case.fluid.density).collect())
    }

    /// The columns of the mean and the rms of the pressure and the shear. So near a wall, the fluctuations at two heights are taken to be in step.
    fn averaged(&mut self, means: &Means) -> Result<Vec<(String, Vec<f64>)>> {
        let (flow, root) = (self.flow, |square: f64| square.max(0.0).sqrt());
        let [mean, mut variance] = [Average::Mean, Average::Rms]
            .map(|kind| self.paged(flow.field_of(Variable::Averaged(kind(Primitive::Pressure)))));
        let law = means.law.as_ref();
        let shears: Vec<DVec3> = self.shears(&means.velocity, law.map(|law| (law.share, &law.stress[..])))?;
        let rms = |reader: &mut Self, axis: usize| {
            let factor: Value = reader.solid.placement.faces[axis].plane(&flow.discrete).middle_over_mean();
            evaluate(flow, reader.backend, reader.now, |program| {
                let (output, rms) = (
                    flow.discrete.scratch(),
                    means.variances[axis].value().with(Function::Max, 0.0).apply(Function::Sqrt),
                );
                program.assign("fields", flow.grid().whole(CENTRES), output.field, rms * factor);
                output
            })
        };
        let viscous: Vec<DVec3> = self.viscous(rms, law.map(|law| law.share))?;
        let modelled: Vec<f64> = law.map_or(Ok(vec![0.0; viscous.len()]), |law| self.in_cells(law.variance))?;
        let density: f64 = flow.case.fluid.density;
        let mut columns: Vec<(String, Vec<f64>)> = vec![
            ("mean_p".into(), self.pressures(mean)?),
            ("rms_p".into(), self.each(&mut variance, CENTRES, |samples| density * root(samples[0].1))?),
        ];
        columns.extend(components(flow, "mean_shear_", &shears));
        columns.push((
            "rms_shear".into(),
            viscous
                .into_iter()
                .zip(modelled)
                .map(|(viscous, modelled)| density * (viscous.length() + root(modelled)))
                .collect(),
        ));
        Ok(columns)
    }
}

fn components(flow: &Flow, stem: &str, vectors: &[DVec3]) -> Vec<(String, Vec<f64>)> {
    flow.grid()
        .directions()
        .map(|axis| (format!("{stem}{}", AXIS_NAMES[axis]), vectors.iter().map(|vector| vector[axis]).collect()))
        .collect()
}

/// Adds each body's table and the outlines of its pieces to a survey.
pub fn tabulate(
    flow: &Flow,
    backend: &mut dyn Backend,
    (solid, now): (&Solid, f64),
    (layer, means): (Option<&Layer>, Option<&Means>),
    survey: &mut Survey,
) -> Result<()> {
    let all: Vec<Vec<Element>> = elements(flow.grid(), backend, &solid.placement, &solid.table.bodies)?;
    let ambient: f64 = ambient_pressure(flow, backend, now, solid)?;
    let means: Option<&Means> =
        means.filter(|means| backend.registers().is_ok_and(|registers| means.share.of(&registers) > 0.0));
    let pressure: Paged = evaluate(flow, backend, now, |program| flow.recipe.pressure(flow, program))?;
    let mut reader = Reader { flow, backend, now, solid, elements: all.iter().flatten().collect() };
    let pressures: Vec<f64> = reader.pressures(pressure)?;
    let shears: Vec<DVec3> =
        reader.shears(&flow.discrete.velocity, layer.map(|layer| (layer.share, &layer.stress[..])))?;
    let averaged: Vec<(String, Vec<f64>)> = means.map_or(Ok(Vec::new()), |means| reader.averaged(means))?;
    let (places, normals): (Vec<DVec3>, Vec<DVec3>) = reader.elements.iter().map(|it| (it.place, it.normal)).unzip();
    let plain = vec![
        ("area".into(), reader.elements.iter().map(|element| element.area).collect()),
        ("p".into(), pressures.clone()),
    ];
    let common = [
        components(flow, "", &places),
        components(flow, "normal_", &normals),
        plain,
        components(flow, "shear_", &shears),
    ]
    .concat();
    let mut rows: Range<usize> = 0..0;
    for (body, elements) in solid.table.bodies.iter().filter(|body| body.is_first()).zip(&all) {
        rows = rows.end..rows.end + elements.len();
        let (averaged, unit) = (
            if body.motion.moves() { &[][..] } else { &averaged },
            body.reference.map(|it| flow.case.fluid.density * it.dynamic_pressure()),
        );
        let coefficients = unit.iter().flat_map(|_| ["pressure_coefficient".into(), "friction_coefficient".into()]);
        let columns: Vec<String> = common
            .iter()
            .map(|column| column.0.clone())
            .chain(coefficients)
            .chain(averaged.iter().map(|column| column.0.clone()))
            .collect();
        let row = |row: usize| {
            let coefficients =
                unit.iter().flat_map(|unit| [(pressures[row] - ambient) / unit, shears[row].length() / unit]);
            common
                .iter()
                .map(|column| column.1[row])
                .chain(coefficients)
                .chain(averaged.iter().map(|column| column.1[row]))
                .collect()
        };
        let name: String = format!("bodies/{}.csv", body.name);
        survey.surfaces.insert(name.clone(), elements.iter().map(|element| element.outline(flow.grid())).collect());
        survey.tables.push((name, Table { columns, rows: rows.clone().map(row).collect() }));
    }
    Ok(())
}

/// What a pressure coefficient counts from: the mean in the fluid beside the first inflow, or else in all of it.
fn ambient_pressure(flow: &Flow, backend: &mut dyn Backend, now: f64, solid: &Solid) -> Result<f64> {
    if !solid.table.any(|body| body.reference.is_some()) {
        return Ok(0.0);
    }
    let (grid, case, mut program) = (flow.grid(), &flow.case, Program::default());
    let inflow = case.each_side().find(|&(axis, end, side)| lets_in(grid, side, (axis, end)));
    let cells: Region = grid.inner(CENTRES);
    let cells: Region =
        inflow.map_or(cells.clone(), |(axis, end, _)| cells.layer(axis, [1, grid.axes[axis].cells][end]));
    let (pressure, weight) =
        (flow.recipe.pressure(flow, &mut program), flow.discrete.cell_weight(None) * flow.fluid_share(CENTRES));
    let [sum, total] = solid.ambient;
    program.reduce(
        "fields",
        cells,
        vec![Reduction::sum(sum, &weight * pressure.value()), Reduction::sum(total, weight)],
    );
    let program = backend.compile(&program)?;
    flow.run(backend, &program, Inputs::at(now))?;
    let registers: Vec<f64> = backend.registers()?;
    Ok(case.reported(Variable::Pressure)(sum.of(&registers) / total.of(&registers)))
}

/// One component less that of the nearest body, as far out as the samples read it.
fn relative_velocity<'a>(
    flow: &'a Flow,
    program: &mut Program,
    solid: &Solid,
    (axis, velocity): (usize, Field),
) -> Scratch<'a> {
    let (discrete, cut) = (&flow.discrete, &solid.placement.faces[axis]);
    let (output, region): (Scratch, Region) = (discrete.scratch(), flow.grid().whole(CENTRES));
    let (mut owner, mut wider): (Scratch, Scratch) = (discrete.scratch(), discrete.scratch());
    program.assign("fields", region.clone(), owner.field, solid.placement.owner(CENTRES).value().abs());
    for _ in 0..WIDENINGS {
        let beside = discrete.directions().flat_map(|axis| [-1, 1].map(|side| owner.field.beside(axis, side)));
        let nearby: Value = beside.fold(Value::zero(), |most, one| most.with(Function::Max, one));
        program.assign("fields", region.clone(), wider.field, owner.value().choose(owner.value(), nearby));
        std::mem::swap(&mut owner, &mut wider);
    }
    let own: Value =
        solid.held_by(discrete, Variable::Velocity(axis), solid.named_by(owner.field), &Instant::now(time()));
    let relative: Value = (velocity.value() - own) * cut.plane(discrete).middle_over_mean();
    program.assign("fields", region, output.field, owner.value().choose(relative, velocity.value()));
    output
}
