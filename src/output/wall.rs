//! The shear stress on a side, and where the flow separates from it and reattaches.

use crate::case::side_name;
use crate::compute::{Backend, Field, Program};
use crate::error::Result;
use crate::flow::{Flow, Inputs};
use crate::formula::AXIS_NAMES;
use crate::grid::{Axis, CENTRES, Location, Place, Region, other_axes};
use crate::scheme::{Band, Taps, quadrature};
use crate::table::{Quantities, Table};

/// The weights that give a tangential component's slope on a side.
fn wall_slope(flow: &Flow, axis: usize, end: usize) -> &Band {
    let rows = &flow.discrete.operators[axis].slope.rows;
    // The staggered operator's row on a side is explicit.
    flow.recipe.nodes().map_or(&rows[end * (rows.len() - 1)].rhs, |nodes| &nodes.operators[axis].wall_slope[end])
}

/// A field, and the weights along the side's normal that turn it into the stress along one component.
fn stress_source(
    flow: &Flow,
    backend: &mut dyn Backend,
    (side @ (normal, end), time): ((usize, usize), f64),
    component: usize,
) -> Result<(Field, Band)> {
    let varying = flow.case.fluid.varying_viscosity.as_ref().map(|_| flow.wall_stress(side, component));
    let Some(stress) = varying.or(flow.modelled_wall_stress(side, component)) else {
        let slope: Band = wall_slope(flow, normal, end).scaled([1.0, -1.0][end] * flow.case.fluid.viscosity);
        return Ok((flow.discrete.velocity[component], slope));
    };
    let (mut program, output, layer) = (Program::default(), flow.discrete.scratch(), flow.beside_wall(side, component));
    program.assign("wall stress", flow.grid().whole(CENTRES), output.field, 0.0);
    program.assign("wall stress", layer.clone(), output.field, stress);
    let location: Location = flow.discrete.location(component);
    for (axis, end) in flow.grid().sides().filter(|side| side.0 != normal) {
        let edge: Region =
            flow.grid().side(flow.grid().whole(location), location, axis, end).layer(normal, layer.start()[normal]);
        program.assign("wall stress", edge, output.field, output.field.beside(axis, [1, -1][end]));
    }
    let program = backend.compile(&program)?;
    flow.run(backend, &program, Inputs::at(time))?;
    Ok((output.field, Band::single(layer.start()[normal] as isize, 1.0)))
}

/// One component of the stress, at the faces along the first axis of the side, as a mean over its second.
fn mean_stress(
    flow: &Flow,
    backend: &mut dyn Backend,
    (side @ (normal, _), time): ((usize, usize), f64),
    component: usize,
) -> Result<Vec<f64>> {
    let ([along, span], axes) = (other_axes(normal), &flow.grid().axes);
    let (field, across): (Field, Band) = stress_source(flow, backend, (side, time), component)?;
    let location: Location = flow.discrete.location(component);
    let layers: Region = flow.grid().whole(location).along(normal, across.start as usize..across.end() as usize);
    let (values, weights): (Vec<f64>, Vec<f64>) =
        (backend.read_region(field, &layers)?, quadrature(&axes[span], location[span]));
    let mut stress: Vec<f64> = vec![0.0; axes[along].count(location[along])];
    for (point, value) in layers.points().zip(values) {
        stress[point[along]] +=
            flow.case.fluid.density * weights[point[span]] * across.at(point[normal] as isize) * value;
    }
    if location[along] == Place::Face {
        return Ok(stress);
    }
    let Taps(bands) =
        Taps::lagrange(&axes[along], Place::Centre, 0..stress.len(), 4, &axes[along].positions(Place::Face));
    Ok(bands.iter().map(|band| band.dot(&stress)).collect())
}

/// The stress is a model's, or else ν ∂u/∂n, with n into the fluid. Returns its table, and one of the stretches of reversed flow.
pub fn tabulate(
    flow: &Flow,
    backend: &mut dyn Backend,
    (side @ (normal, end), time): ((usize, usize), f64),
    quantities: &mut Quantities,
) -> Result<[(String, Table); 2]> {
    let (along, name) = (other_axes(normal)[0], side_name(normal, end));
    let axis: &Axis = &flow.grid().axes[along];
    let (mut columns, mut values): (Vec<String>, Vec<Vec<f64>>) =
        (vec![AXIS_NAMES[along].into()], vec![axis.positions(Place::Face)]);
    for (component, label) in
        other_axes(normal).into_iter().zip(["shear", "cross_shear"]).take(flow.grid().dimensions - 1)
    {
        let stress: Vec<f64> = mean_stress(flow, backend, (side, time), component)?;
        let mean: f64 = quadrature(axis, Place::Face).iter().zip(&stress).map(|(weight, stress)| weight * stress).sum();
        quantities.insert(format!("wall.{name}.{label}_mean"), mean);
        columns.push(label.into());
        values.push(stress);
    }
    let bubbles: Vec<Vec<f64>> = bubbles(axis, &values[1]);
    let labels: [&str; 3] = ["separation", "reattachment", "bubble_length"];
    if let Some(longest) = bubbles.iter().max_by(|a, b| a[2].total_cmp(&b[2])) {
        quantities.extend(labels.iter().zip(longest).map(|(label, &value)| (format!("wall.{name}.{label}"), value)));
    }
    let rows: Vec<Vec<f64>> =
        (0..values[0].len()).map(|row| values.iter().map(|column| column[row]).collect()).collect();
    Ok([
        (format!("walls/{name}.csv"), Table { columns, rows }),
        (format!("walls/{name}_bubbles.csv"), Table { columns: labels.map(String::from).into(), rows: bubbles }),
    ])
}

/// The start, end and length of each stretch where the stress is negative.
fn bubbles(axis: &Axis, stress: &[f64]) -> Vec<Vec<f64>> {
    let places: Vec<f64> = axis.positions(Place::Face);
    let is_reversed =
        |place: f64| Taps::lagrange(axis, Place::Face, 0..stress.len(), 4, &[place]).0[0].dot(stress) < 0.0;
    let crossing = |k: usize| {
        let halve = |[low, high]: [f64; 2], _| match (low + high) / 2.0 {
            middle if is_reversed(middle) == (stress[k - 1] < 0.0) => [middle, high],
            middle => [low, middle],
        };
        (0..40).fold([places[k - 1], places[k]], halve)[0]
    };
    let mut ends: Vec<f64> = (stress[0] < 0.0).then_some(axis.range[0]).into_iter().collect();
    ends.extend((1..stress.len()).filter(|&k| (stress[k - 1] < 0.0) != (stress[k] < 0.0)).map(crossing));
    ends.extend((ends.len() % 2 == 1).then_some(axis.range[1]));
    ends.chunks(2).map(|pair| vec![pair[0], pair[1], pair[1] - pair[0]]).collect()
}
