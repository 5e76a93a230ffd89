//! The pressure and the shear over the surface of each body, as a table with a row for each cell that the surface cuts.

use glam::DVec3;

use super::body::Body;
use super::layer::Layer;
use super::placement::Placement;
use super::solid::{Instant, Solid};
use crate::case::lets_in;
use crate::compute::{Backend, Field, Paged, Program, Reduction, Value};
use crate::error::Result;
use crate::flow::inputs::time;
use crate::flow::{Flow, Inputs, Scratch};
use crate::formula::{AXIS_NAMES, Function, Variable};
use crate::grid::{CENTRES, Grid, Location, Place, Region};
use crate::scheme::Taps;
use crate::table::Table;

/// The flow is read so many cells out along the normal, and then one further. The velocity is then read outside the
/// body, and the pressure in cells that have some fluid.
const VELOCITY_STAND_OFF: f64 = 1.2;
const PRESSURE_STAND_OFF: f64 = 0.55;

/// The cells by which each body's own region must grow, to hold all that is read along a diagonal.
const WIDENINGS: usize = 4;

/// A piece of a surface.
struct Element {
    /// Of the cell that it is in.
    indices: [usize; 3],
    place: DVec3,
    normal: DVec3,
    area: f64,
    /// The size of its cell along the normal.
    cell: f64,
}

impl Element {
    /// The distances from the surface at which the flow is read, each with the value there.
    fn samples(
        &self,
        grid: &Grid,
        backend: &mut dyn Backend,
        values: &mut Paged,
        location: Location,
    ) -> Result<[(f64, f64); 2]> {
        let nearer: f64 = if location == CENTRES { PRESSURE_STAND_OFF } else { VELOCITY_STAND_OFF };
        let mut sample = |cells: f64| -> Result<(f64, f64)> {
            let corners = corners(grid, location, self.place + self.normal * cells * self.cell).into_iter();
            let value = corners.map(|(point, weight)| Ok(values.at(backend, point)? * weight)).sum::<Result<f64>>()?;
            Ok((cells * self.cell, value))
        };
        Ok([sample(nearer)?, sample(nearer + 1.0)?])
    }
}

/// The points and the weights of a linear interpolation.
fn corners(grid: &Grid, location: Location, point: DVec3) -> Vec<([usize; 3], f64)> {
    let layout = grid.layout();
    let [x, y, z] = [0, 1, 2].map(|index| {
        let axis = &grid.axes[index];
        let offset: f64 = point[index] - axis.range[0];
        let offset: f64 =
            if axis.periodic { offset.rem_euclid(axis.length()) } else { offset.clamp(0.0, axis.length()) };
        let usable = if location == CENTRES { axis.inner(Place::Centre) } else { 0..axis.count(location[index]) };
        let band = Taps::lagrange(axis, location[index], usable, 2, &[axis.range[0] + offset]).0.remove(0);
        band.entries().map(|(at, weight)| (layout.wrapped(index, at), weight)).collect::<Vec<(usize, f64)>>()
    });
    let corners = z
        .iter()
        .flat_map(|z| y.iter().flat_map(|y| x.iter().map(|x| ([x.0, y.0, z.0], x.1 * y.1 * z.1))).collect::<Vec<_>>());
    corners.collect()
}

/// By name.
fn elements(
    grid: &Grid,
    backend: &mut dyn Backend,
    placement: &Placement,
    bodies: &[Body],
) -> Result<Vec<Vec<Element>>> {
    let mut all: Vec<Vec<Element>> = bodies.iter().filter(|body| body.is_first()).map(|_| Vec::new()).collect();
    let mut cells: Vec<([usize; 3], f64)> = Vec::new();
    for piece in backend.pieces(&grid.inner(CENTRES)) {
        cells.extend(
            piece.points().zip(backend.read_region(placement.owner(CENTRES), &piece)?).filter(|cell| cell.1 > 0.0),
        );
    }
    let layout = grid.layout();
    let beside = |mut cell: [usize; 3], axis: usize, side: isize| {
        cell[axis] = layout.wrapped(axis, cell[axis] as isize + side);
        cell
    };
    let width = |cell: [usize; 3], axis: usize| grid.axes[axis].spacing(Place::Centre, cell[axis] as isize);
    let mut areas: Vec<DVec3> = vec![DVec3::ZERO; cells.len()];
    for axis in grid.directions() {
        let mut aperture = Paged::new(grid, backend, placement.faces[axis].aperture);
        for (area, &(cell, _)) in areas.iter_mut().zip(&cells) {
            let face: f64 = grid.directions().filter(|&other| other != axis).map(|other| width(cell, other)).product();
            area[axis] = (aperture.at(backend, cell)? - aperture.at(backend, beside(cell, axis, -1))?) * face;
        }
    }
    let mut level = Paged::new(grid, backend, placement.level());
    for (area, (cell, owner)) in areas.into_iter().zip(cells) {
        let rise = |axis: usize| {
            let [below, above] = [-1, 1].map(|side| (Place::Centre, cell[axis] as isize + side));
            let change: f64 = level.at(backend, beside(cell, axis, 1))? - level.at(backend, beside(cell, axis, -1))?;
            Ok(DVec3::AXES[axis] * change / grid.axes[axis].distance(below, above))
        };
        let Some(outward) = area.try_normalize() else { continue };
        // The distance gives a smoother normal, but none in the middle of a thin part.
        let normal: DVec3 = grid
            .directions()
            .map(rise)
            .sum::<Result<DVec3>>()?
            .try_normalize()
            .filter(|normal| normal.dot(outward) > 0.5)
            .unwrap_or(outward);
        let place: DVec3 = DVec3::from_array(grid.coordinates(CENTRES, cell)) - normal * level.at(backend, cell)?;
        let size: f64 = grid.directions().map(|axis| (normal[axis] * width(cell, axis)).abs()).sum();
        all[bodies[owner as usize - 1].group].push(Element {
            indices: cell,
            place,
            normal,
            area: area.dot(normal),
            cell: size,
        });
    }
    Ok(all)
}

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

pub fn tabulate(
    flow: &Flow,
    backend: &mut dyn Backend,
    now: f64,
    solid: &Solid,
    layer: Option<&Layer>,
) -> Result<Vec<(String, Table)>> {
    let (discrete, grid) = (&flow.discrete, flow.grid());
    let all: Vec<Vec<Element>> = elements(grid, backend, &solid.placement, &solid.table.bodies)?;
    let each = || all.iter().flatten();
    let mut pressure: Paged = evaluate(flow, backend, now, |program| flow.recipe.pressure(flow, program))?;
    let on_wall = |element: &Element| {
        let [(near, first), (far, second)] = element.samples(grid, backend, &mut pressure, CENTRES)?;
        Ok(flow.case.reported(Variable::Pressure)((first * far - second * near) / (far - near)))
    };
    let pressures: Vec<f64> = each().map(on_wall).collect::<Result<_>>()?;
    drop(pressure);
    let mut slopes: Vec<DVec3> = vec![DVec3::ZERO; pressures.len()];
    for axis in grid.directions() {
        let mut relative: Paged =
            evaluate(flow, backend, now, |program| relative_velocity(flow, program, solid, axis))?;
        for (slope, element) in slopes.iter_mut().zip(each()) {
            // Of the parabola that is zero on the wall.
            let [(near, first), (far, second)] =
                element.samples(grid, backend, &mut relative, discrete.location(axis))?;
            slope[axis] = (first * far / near - second * near / far) / (far - near);
        }
    }
    let mut viscosities: Vec<f64> = vec![flow.case.fluid.viscosity; pressures.len()];
    if let Some(resistance) = discrete.resistance(Variable::Velocity(0)) {
        let mut inverse = Paged::new(grid, backend, resistance);
        for (viscosity, element) in viscosities.iter_mut().zip(each()) {
            *viscosity = 1.0 / element.samples(grid, backend, &mut inverse, CENTRES)?[0].1;
        }
    }
    let plain = |((element, slope), viscosity): ((&Element, DVec3), f64)| {
        slope.reject_from_normalized(element.normal) * viscosity
    };
    let mut shears: Vec<DVec3> = each().zip(slopes).zip(viscosities).map(plain).collect();
    if let Some(layer) = layer {
        let mut fields: Vec<Paged> =
            [&layer.share].into_iter().chain(&layer.stress).map(|&field| Paged::new(grid, backend, field)).collect();
        for (shear, element) in shears.iter_mut().zip(each()) {
            *shear *= 1.0 - fields[0].at(backend, element.indices)?;
            for axis in grid.directions() {
                shear[axis] += fields[1 + axis].at(backend, element.indices)?;
            }
        }
    }
    let ambient: f64 = ambient_pressure(flow, backend, now, solid)?;
    let names = |stem: &'static str| grid.directions().map(move |axis| format!("{stem}{}", AXIS_NAMES[axis]));
    let columns: Vec<String> =
        names("").chain(names("normal_")).chain(["area".into(), "p".into()]).chain(names("shear_")).collect();
    let mut found = each().zip(pressures).zip(shears);
    let table = |(body, elements): (&Body, &Vec<Element>)| {
        let row = |((element, pressure), shear): ((&Element, f64), DVec3)| {
            let (density, shear) = (flow.case.fluid.density, shear * flow.case.fluid.density);
            let coefficients = body.reference.map(|it| {
                [pressure - ambient, shear.length()].map(|stress| stress / (density * it.dynamic_pressure()))
            });
            let [place, normal, shear] =
                [element.place, element.normal, shear].map(|vector| vector.to_array()[..grid.dimensions].to_vec());
            [place, normal, vec![element.area, pressure], shear, coefficients.into_iter().flatten().collect()].concat()
        };
        let more = ["pressure_coefficient", "friction_coefficient"].into_iter().filter(|_| body.reference.is_some());
        let columns: Vec<String> = columns.iter().cloned().chain(more.map(String::from)).collect();
        (
            format!("bodies/{}.csv", body.name),
            Table { columns, rows: found.by_ref().take(elements.len()).map(row).collect() },
        )
    };
    Ok(solid.table.bodies.iter().filter(|body| body.is_first()).zip(&all).map(table).collect())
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
fn relative_velocity<'a>(flow: &'a Flow, program: &mut Program, solid: &Solid, axis: usize) -> Scratch<'a> {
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
    let relative: Value = (discrete.velocity[axis].value() - own) * cut.plane(discrete).middle_over_mean();
    program.assign("fields", region, output.field, owner.value().choose(relative, discrete.velocity[axis].value()));
    output
}
