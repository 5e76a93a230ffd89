//! Line operators as dispatches: Thomas's algorithm or parallel cyclic reduction.

use std::sync::Arc;

use serde_json::{Value as Json, json};

use super::binding::Slot;
use super::damping::DampingTable;
use super::shader::{BINDING_BYTES, MAX_INVOCATIONS, Shader, WORKGROUP_BYTES};
use super::thomas_table::{ThomasTable, operators};
use super::{Dispatch, Reads, SweepKernel, Target};
use crate::compute::kernel::Parameters;
use crate::compute::{Coupling, Precision, Sweep, Value};
use crate::error::Result;
use crate::grid::other_axes;
use crate::scheme::{CyclicReduction, LineOperator, MOST_CORNERS};

/// Points in a PCR tile: eight per invocation, and within workgroup memory in f64 too.
const TILE_POINTS: usize = WORKGROUP_BYTES / 8;

pub fn lower(target: Target, sweep: &Sweep) -> Result<Vec<Dispatch>> {
    let (operators, window) = operators(sweep, 1.0);
    let mut shader = Shader::along(target, sweep.axis, sweep.checked_layout(), &sweep.region);
    let carrier = sweep.carrier.unwrap_or(sweep.input);
    let fields = json!({
        "input": shader.field(sweep.input, false, 1),
        "carrier": shader.field(carrier, false, 1),
        "output": shader.field(sweep.output, true, 1),
    });
    shader.set(fields);
    shader.set(json!({
        "inputs": operators[0].inputs,
        "periodic": operators[0].periodic,
        "window_offset": window.offset,
        "width": window.width,
        "accumulate": sweep.accumulate,
        "is_carried": sweep.carrier.is_some(),
        "is_conservative": sweep.terms.iter().any(|term| term.coupling == Coupling::Conservative),
        "ascends": true,
        "descends": true,
    }));
    let shift: Option<Value> = sweep.terms.iter().find_map(|term| Some(term.shift.as_ref()?.1.clone()));
    assert!(shift.is_none() || sweep.terms.len() == 1, "a shifted term stands alone");
    shader.parameters = Parameters::new(
        &sweep.terms.iter().map(|term| term.scale.clone()).chain(shift.clone()).collect::<Vec<Value>>(),
    );
    let terms: Vec<Json> = sweep
        .terms
        .iter()
        .enumerate()
        .map(|(k, term)| json!({ "coupling": term.coupling, "scale": shader.parameter(k), "reference": term.reference.map(|reference| reference.0) }))
        .collect();

    if sweep.terms.iter().any(|term| term.reference.is_some()) {
        shader.bind("registers", Slot::Registers, false, 1);
    }

    // Tiles overlap, so PCR cannot work in place; and a shift may leave the operator far from diagonal.
    let allows_pcr: bool =
        target.sweep == SweepKernel::Pcr && shift.is_none() && ![sweep.input, carrier].contains(&sweep.output);
    let reduce =
        |operator: &Arc<LineOperator>| CyclicReduction::new(operator, window, target.precision.epsilon() / 4.0);
    match allows_pcr.then(|| operators.iter().map(reduce).collect::<Option<Vec<_>>>()).flatten() {
        Some(reductions) => Ok(vec![pcr(shader, target.precision, sweep, terms, reductions)?]),
        None => thomas(shader, target, sweep, terms),
    }
}

fn merged(mut term: Json, more: Json) -> Json {
    term.as_object_mut().into_iter().zip(more.as_object()).for_each(|(term, more)| term.extend(more.clone()));
    term
}

fn thomas(mut shader: Shader, target: Target, sweep: &Sweep, terms: Vec<Json>) -> Result<Vec<Dispatch>> {
    let ThomasTable { mut values, coefficients, forward_vectors, row_vectors } =
        ThomasTable::new(sweep, 0.0, target.precision);
    let ([across, outer], size) = (other_axes(sweep.axis), sweep.region.size());
    // A mirror has a buffer as it was before the dispatch.
    let halves: &[[bool; 2]] =
        if target.reads == Reads::Mirrored { &[[true, false], [false, true]] } else { &[[true, true]] };
    if halves.len() == 2 {
        shader.bind(
            "corners",
            Slot::Scratch { index: 3, length: MOST_CORNERS * terms.len() * size[across] * size[outer] },
            true,
            1,
        );
    }
    // A GPU reads 32 lanes at once and llvmpipe 8; there, one vector costs less than three scalars.
    let group: usize = if target.reads == Reads::Mirrored { 8 } else { 32 };
    let length: usize = (size[across] * size[outer]).next_multiple_of(group) * size[sweep.axis];
    let packed: bool =
        target.reads == Reads::Mirrored && terms.len() > 1 && 4 * length * target.precision.bytes() <= BINDING_BYTES;
    let (buffers, vector) = if packed { (1, 4) } else { (terms.len(), 1) };
    for index in 0..buffers {
        shader.bind(&format!("scratch{index}"), Slot::Scratch { index, length: vector * length }, true, vector);
    }
    shader.set(json!({ "group": group, "corners": MOST_CORNERS, "packed": packed }));
    if let Some(damping) = sweep.damping.as_deref().map(DampingTable::new) {
        shader.set(damping.describe(4, values.len()));
        values.extend(damping.values(4));
    }
    shader.bind("table", Slot::Table(values.into()), false, 4);
    let up: usize = sweep.fields_read() + terms.len();
    let down: usize = terms.len()
        + usize::from(sweep.carrier.is_some())
        + 1
        + usize::from(sweep.accumulate)
        + usize::from(sweep.damping.is_some());
    let terms: Vec<Json> =
        terms.into_iter().zip(coefficients).map(|(term, coefficients)| merged(term, coefficients)).collect();
    shader.set(json!({ "terms": terms, "forward_vectors": forward_vectors, "row_vectors": row_vectors }));
    shader.cover([size[across], size[outer], 1], 64);
    let dispatch = |&[ascends, descends]: &[bool; 2]| {
        let mut shader: Shader = shader.clone();
        shader.set(json!({ "ascends": ascends, "descends": descends }));
        shader.traffic = (up * usize::from(ascends) + down * usize::from(descends)) * sweep.region.count();
        Ok(Dispatch {
            shifted: sweep.terms[0].shift.as_ref().map(|_| sweep.clone()),
            ..shader.finish("sweep_thomas", 2 * size[sweep.axis] + 8)?
        })
    };
    halves.iter().map(dispatch).collect()
}

fn pcr(
    mut shader: Shader,
    precision: Precision,
    sweep: &Sweep,
    terms: Vec<Json>,
    reductions: Vec<CyclicReduction>,
) -> Result<Dispatch> {
    let ([across, outer], size) = (other_axes(sweep.axis), sweep.region.size());
    let rows: usize = size[sweep.axis];
    let circulant: bool = sweep.terms.iter().all(|term| term.operator.is_circulant());
    let (stored_rows, mut halo): (usize, usize) = (if circulant { 1 } else { rows }, 0);
    let mut describe = |(term, mut reduction): (Json, CyclicReduction)| {
        let width: usize = reduction.weights.len() / rows;
        precision.balance(&mut reduction.weights, width);
        let start: usize = shader
            .tabulate((0..width).flat_map(|k| reduction.weights[k..].iter().copied().step_by(width).take(stored_rows)));
        shader.tabulate(reduction.scale[..stored_rows].iter().copied());
        for level in &reduction.levels {
            shader.tabulate((0..2).flat_map(|side| level[..stored_rows].iter().map(move |pair| pair[side])));
        }
        halo = halo.max((1 << reduction.levels.len()) - 1);
        merged(term, json!({ "column": start / stored_rows, "levels": reduction.levels.len() }))
    };
    let terms: Vec<Json> = terms.into_iter().zip(reductions).map(&mut describe).collect();
    if let Some(damping) = sweep.damping.as_deref().map(DampingTable::new) {
        let start: usize = shader.tabulate(damping.values(1));
        shader.set(damping.describe(1, start));
        halo = halo.max(damping.reach);
    }

    // Across y and z, eight lines side by side fill a 32-byte memory sector.
    let longest: usize = (TILE_POINTS / if sweep.axis == 0 { 1 } else { 8 }).max((4 * halo).next_power_of_two());
    let halo: usize = if rows <= longest { 0 } else { halo };
    let tiles: usize = rows.div_ceil(longest - 2 * halo);
    let span: usize = rows.div_ceil(tiles) + 2 * halo;
    let lanes: usize = (1 << (TILE_POINTS / span).ilog2()).min(size[across].next_power_of_two());
    let threads: usize = (lanes * span).next_power_of_two().min(MAX_INVOCATIONS);
    let items: usize = (lanes * span).div_ceil(threads);
    shader.set(
        json!({ "terms": terms, "circulant": circulant, "lanes": lanes, "span": span, "halo": halo, "items": items }),
    );
    shader.launch([size[across].div_ceil(lanes), size[outer], tiles], threads);
    shader.traffic =
        size[across] * size[outer] * (sweep.fields_read() * tiles * span + (1 + usize::from(sweep.accumulate)) * rows);
    shader.finish("sweep_pcr", 8 * terms.len())
}
