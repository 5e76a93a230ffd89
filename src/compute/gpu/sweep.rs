//! Line operators by Thomas's algorithm, with one invocation per line.

use std::sync::Arc;

use serde_json::{Value as Json, json};

use super::binding::Slot;
use super::damping::DampingTable;
use super::shader::{BINDING_BYTES, Refactor, Shader};
use super::thomas_table::{ThomasTable, operators};
use super::{Dispatch, Reads, Target};
use crate::compute::kernel::Parameters;
use crate::compute::{Coupling, Sweep, Value};
use crate::error::Result;
use crate::grid::other_axes;
use crate::scheme::MOST_CORNERS;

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
        "sums": sweep.cut.unwrap_or_default().sums,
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

    thomas(shader, target, sweep, terms)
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
        shader.set(damping.describe(values.len()));
        values.extend(damping.values());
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
    let refactor: Option<Refactor> = sweep.terms[0].shift.is_some().then(|| -> Refactor {
        let sweep: Sweep = sweep.clone();
        Arc::new(move |shift: f64| ThomasTable::new(&sweep, shift, target.precision).values)
    });
    let dispatch = |&[ascends, descends]: &[bool; 2]| {
        let mut shader: Shader = shader.clone();
        shader.set(json!({ "ascends": ascends, "descends": descends }));
        shader.traffic = (up * usize::from(ascends) + down * usize::from(descends)) * sweep.region.count();
        Ok(Dispatch { refactor: refactor.clone(), ..shader.finish("sweep_thomas", 2 * size[sweep.axis] + 8)? })
    };
    halves.iter().map(dispatch).collect()
}
