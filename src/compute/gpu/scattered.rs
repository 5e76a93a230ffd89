//! Sparse sums and moving samples as dispatches.

use serde_json::{Value as Json, json};

use super::shader::{MAX_INVOCATIONS, Shader, describe};
use super::{Dispatch, Target};
use crate::compute::kernel::Parameters;
use crate::compute::{Field, Op, Sample, Sparse, SparseRow};
use crate::error::Result;
use crate::formula::literal;
use crate::grid::Layout;
use crate::scheme::{Cubic, Cubics};

/// An index is stored as two digits in this base, since f32 cannot hold every one.
const BASE: usize = 4096;

/// A shader with an invocation for each of `count` items, which it finds by `item_of`.
fn listed(target: Target, count: usize, input: Field, output: Field) -> Shader {
    let layout = Layout::dense([count, 1, 1]);
    let mut shader = Shader::over(target, layout, &layout.whole());
    let names = json!({ "input": shader.field(input, false, 1), "output": shader.field(output, true, 1) });
    shader.set(names);
    let groups: usize = count.div_ceil(MAX_INVOCATIONS);
    shader.launch([groups.min(BASE), groups.div_ceil(BASE), 1], MAX_INVOCATIONS);
    shader.set(json!({ "base": BASE }));
    shader
}

pub fn sparse(target: Target, sparse: &Sparse) -> Result<Dispatch> {
    let mut shader: Shader = listed(target, sparse.rows.len(), sparse.input, sparse.output);
    let width: usize = sparse.rows.iter().map(|row| row.terms.len()).max().unwrap_or(0);
    let digits = |index: usize| [(index / BASE) as f64, (index % BASE) as f64];
    let entries = |row: &SparseRow| {
        let terms = (0..width).map(|k| row.terms.get(k).copied().unwrap_or((row.terms[0].0, 0.0)));
        digits(row.target)
            .into_iter()
            .chain(terms.flat_map(|(index, weight)| digits(index).into_iter().chain([weight])))
            .collect::<Vec<f64>>()
    };
    shader.tabulate(sparse.rows.iter().flat_map(entries));
    shader.set(json!({ "width": width, "accumulate": sparse.accumulate, "scale": shader.parameter(0) }));
    shader.parameters = Parameters::new(std::slice::from_ref(&sparse.scale));
    shader.traffic = Op::Sparse(sparse.clone()).least_traffic();
    shader.finish("sparse", width)
}

pub fn sample(target: Target, sample: &Sample) -> Result<Dispatch> {
    let mut shader: Shader = listed(target, sample.output.layout.size[0], sample.input, sample.output);
    let describe_axis = |(Cubics { pieces, per_cell, uniform }, positions): &(Cubics, Field)| {
        let entries = |piece: &Cubic| [piece.knots, piece.factors, piece.indices.map(|index| index as f64)].concat();
        json!({
            "table": shader.tabulate(pieces.iter().flat_map(entries)), "positions": shader.field(*positions, false, 1),
            "pieces": pieces.len(), "per_cell": literal(*per_cell), "uniform": uniform,
        })
    };
    let axes: Vec<Json> = sample.axes.iter().map(describe_axis).collect();
    shader.set(json!({ "axes": axes, "from": describe(sample.input.layout) }));
    shader.traffic = Op::Sample(sample.clone()).least_traffic();
    shader.finish("sample", 64)
}
