//! Interpolation to positions that are on the device, as dispatches.

use serde_json::{Value as Json, json};

use super::shader::{MAX_INVOCATIONS, Shader, describe};
use super::{Dispatch, Target};
use crate::compute::{Field, Lookup, Op, Sample};
use crate::error::Result;
use crate::formula::literal;
use crate::grid::Layout;
use crate::scheme::{Cubic, Cubics};

/// The workgroups of a list are in rows of so many.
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

pub fn lookup(target: Target, lookup: &Lookup) -> Result<Dispatch> {
    let Lookup { lattice, positions, region, guard } = lookup;
    let mut shader = Shader::over(target, guard.layout, region);
    let positions: Vec<String> =
        positions.iter().enumerate().map(|(axis, &field)| shader.field(field, axis == 0, 1)).collect();
    let [values, guard] = [*lattice, *guard].map(|field| shader.field(field, false, 1));
    shader.set(json!({ "positions": positions, "lattice": values, "guard": guard, "from": describe(lattice.layout) }));
    shader.cover(region.size(), MAX_INVOCATIONS);
    shader.traffic = region.count();
    shader.finish("lookup", 8)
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
