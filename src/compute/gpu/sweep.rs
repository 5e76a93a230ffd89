//! Line operators as dispatches: Thomas's algorithm or parallel cyclic reduction.

use std::sync::Arc;

use serde_json::{Value as Json, json};

use super::shader::{MAX_INVOCATIONS, Shader, Slot, WORKGROUP_BYTES};
use super::{Dispatch, SweepKernel, Target};
use crate::compute::kernel::Parameters;
use crate::compute::{Precision, Sweep, Value};
use crate::error::Result;
use crate::grid::other_axes;
use crate::scheme::{CyclicReduction, Factors, LineOperator, Window};

/// Points in a PCR tile: eight per invocation, and within workgroup memory in f64 too.
const TILE_POINTS: usize = WORKGROUP_BYTES / 8;

pub fn lower(target: Target, sweep: &Sweep) -> Result<Dispatch> {
    let operators: Vec<Arc<LineOperator>> = operators(sweep, 1.0);
    let window: Window = window(&operators);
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
        .map(|(k, term)| json!({ "coupling": term.coupling, "scale": shader.parameter(k) }))
        .collect();

    // Tiles overlap, so PCR cannot work in place; and a shift may leave the operator far from diagonal.
    let allows_pcr: bool =
        target.sweep == SweepKernel::Pcr && shift.is_none() && ![sweep.input, carrier].contains(&sweep.output);
    let reduce =
        |operator: &Arc<LineOperator>| CyclicReduction::new(operator, window, target.precision.epsilon() / 4.0);
    match allows_pcr.then(|| operators.iter().map(reduce).collect::<Option<Vec<_>>>()).flatten() {
        Some(reductions) => pcr(shader, target.precision, sweep, terms, reductions),
        None => {
            Ok(Dispatch { shifted: shift.map(|_| sweep.clone()), ..thomas(shader, target.precision, sweep, terms)? })
        }
    }
}

fn operators(sweep: &Sweep, shift: f64) -> Vec<Arc<LineOperator>> {
    sweep.terms.iter().map(|term| term.shifted_by(shift)).collect()
}

fn window(operators: &[Arc<LineOperator>]) -> Window {
    Window::covering(&operators.iter().map(Arc::as_ref).collect::<Vec<_>>())
}

/// Thomas's factors, row by row: first the vectors for the way up, then those for the way down.
pub struct ThomasTable {
    pub values: Vec<f64>,
    /// By term: where in a row each of its coefficients is.
    slots: Vec<Json>,
    forward_vectors: usize,
    row_vectors: usize,
}

impl ThomasTable {
    pub fn new(sweep: &Sweep, shift: f64, precision: Precision) -> Self {
        let operators: Vec<Arc<LineOperator>> = operators(sweep, shift);
        let (window, rows) = (window(&operators), operators[0].rows.len());
        let factorise = |operator: &Arc<LineOperator>| {
            let mut factors = Factors::new(operator, window);
            let mut forecasts: Vec<Vec<f64>> = factors.corners.iter().map(|&corner| factors.forecast(corner)).collect();
            forecasts.iter_mut().chain([&mut factors.correction]).for_each(|weights| precision.flush(weights));
            precision.balance(&mut factors.weights, window.width);
            let forecast: Vec<f64> =
                (0..rows).flat_map(|row| forecasts.iter().map(move |weights| weights[row])).collect();
            [
                vec![("weights", factors.weights), ("lower", factors.lower), ("forecast", forecast)],
                vec![("upper", factors.upper), ("correction", factors.correction)],
            ]
        };
        let terms: Vec<[Vec<_>; 2]> = operators.iter().map(factorise).collect();
        let (mut by_row, mut slots) = (vec![Vec::<f64>::new(); rows], vec![json!({}); terms.len()]);
        let ends: [usize; 2] = [0, 1].map(|pass| {
            for (term, slots) in terms.iter().zip(&mut slots) {
                for (name, values) in &term[pass] {
                    let (start, count) = (by_row[0].len(), values.len() / rows);
                    slots[name] = (start..start + count).collect();
                    by_row.iter_mut().enumerate().for_each(|(i, row)| row.extend(&values[i * count..][..count]));
                }
            }
            by_row.iter_mut().for_each(|row| row.resize(row.len().next_multiple_of(4), 0.0));
            by_row[0].len() / 4
        });
        Self { values: by_row.concat(), slots, forward_vectors: ends[0], row_vectors: ends[1] }
    }
}

fn merged(mut term: Json, more: Json) -> Json {
    term.as_object_mut().into_iter().zip(more.as_object()).for_each(|(term, more)| term.extend(more.clone()));
    term
}

fn thomas(mut shader: Shader, precision: Precision, sweep: &Sweep, terms: Vec<Json>) -> Result<Dispatch> {
    let ThomasTable { values, slots, forward_vectors, row_vectors } = ThomasTable::new(sweep, 0.0, precision);
    for index in 0..terms.len() {
        shader.bind(&format!("scratch{index}"), Slot::Scratch { index, length: sweep.input.layout.len() }, true, 1);
    }
    shader.bind("table", Slot::Table(values.into()), false, 4);
    let passes: usize = sweep.fields_read()
        + 2 * terms.len()
        + usize::from(sweep.carrier.is_some())
        + 1
        + usize::from(sweep.accumulate);
    let terms: Vec<Json> = terms.into_iter().zip(slots).map(|(term, slots)| merged(term, slots)).collect();
    let ([across, outer], size) = (other_axes(sweep.axis), sweep.region.size());
    shader.set(json!({ "terms": terms, "forward_vectors": forward_vectors, "row_vectors": row_vectors }));
    shader.cover([size[across], size[outer], 1], 64);
    shader.traffic = passes * sweep.region.count();
    shader.finish("sweep_thomas", 2 * size[sweep.axis])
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
