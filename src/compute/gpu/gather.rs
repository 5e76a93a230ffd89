//! Interpolation and colouring as a dispatch.

use serde_json::{Value as Json, json};

use super::bundle::Part;
use super::shader::{MAX_INVOCATIONS, Shader, describe};
use super::{Dispatch, Target};
use crate::compute::kernel::Parameters;
use crate::compute::{Gather, Op, Store};
use crate::error::Result;
use crate::scheme::Band;

pub fn lower(target: Target, gather: &Gather) -> Result<Dispatch> {
    let mut shader = Shader::over(target, gather.output.layout, &gather.region);
    let widths: [usize; 3] = gather.taps.each_ref().map(|taps| taps.width());
    let axes: [Json; 3] = std::array::from_fn(|axis| {
        let size = gather.input.layout.size[axis] as isize;
        let entries = |band: &Band| {
            let entry = |index: isize| [index.min(band.end() - 1).rem_euclid(size) as f64, band.at(index)];
            (band.start..).take(widths[axis]).flat_map(entry).collect::<Vec<f64>>()
        };
        let table: usize = shader.tabulate(gather.taps[axis].0.iter().flat_map(entries));
        json!({ "table": table, "width": widths[axis], "indexed_by": gather.indexed_by[axis] })
    });
    let accumulate: bool = matches!(gather.store, Store::Add);
    let (input, output) = (shader.field(gather.input, false, 1), shader.field(gather.output, true, 1));
    shader.set(json!({ "axes": axes, "from": describe(gather.input.layout), "input": input, "output": output, "accumulate": accumulate }));
    if let Store::Colour(palette) = &gather.store {
        let (table, count) = (shader.tabulate(palette.colours.iter().copied()), palette.colours.len());
        shader.set(json!({ "palette": { "table": table, "count": count, "low": shader.parameter(0), "high": shader.parameter(1) } }));
    }
    shader.parameters = Parameters::new(gather.store.range());
    shader.cover(gather.region.size(), MAX_INVOCATIONS);
    shader.part = Some(Part::new(gather.region.size(), widths[1] * widths[2], Vec::new()));
    shader.traffic = Op::Gather(gather.clone()).least_traffic();
    shader.finish("gather", widths[2] * (widths[1] + 1))
}
