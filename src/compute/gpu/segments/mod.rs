//! Line operators for a graphics card. An invocation solves a short segment of a line in its registers, and
//! only the ends of the segments are exchanged. `scheme/segment.rs` has the method.

mod arithmetic;
mod coefficients;
mod pass;
mod tiling;

use std::ops::Range;
use std::sync::Arc;

use serde_json::{Value as Json, json};

pub use pass::{MOST_COUPLED, Pass};
pub use tiling::{Needs, Tiling};

use self::arithmetic::Arithmetic;
use self::coefficients::{Coefficients, Storing};
use super::binding::Slot;
use super::kernels::Tiles;
use super::shader::{Refactor, Shader};
use super::{Dispatch, Target, pointwise};
use crate::compute::{Field, Precision, Sweep, Term};
use crate::error::Result;
use crate::grid::other_axes;

/// One dispatch for passes that each have a tiling, and do not depend on each other. One that has a map or a shift
/// must be alone.
pub fn lower(target: Target, passes: &[Pass]) -> Result<Dispatch> {
    let (first, last) = (&passes[0], passes[0].last());
    let mut shader: Shader = match &first.map {
        Some(map) => pointwise::after_sweep(target, map, last.output),
        None => Shader::over(target, last.checked_layout(), &last.region),
    };
    let storing: Storing = if first.is_shifted() { Storing::Noting(Vec::new()) } else { Storing::Varying };
    let mut writer =
        Writer { shader: &mut shader, precision: target.precision, coefficients: Coefficients::new(storing) };
    let spans_axes: bool = passes.iter().any(|pass| pass.last().axis != last.axis);
    let most_threads: usize = match target.tiles {
        Tiles::Narrow => 0,
        // The part along x would leave most of a larger workgroup idle.
        Tiles::Wide if spans_axes => 512,
        Tiles::Wide => 1024,
    };
    let tiling = |pass: &Pass| pass.tiling(target.precision).expect("the pass has a tiling");
    let tilings: Vec<Tiling> = passes.iter().map(|pass| tiling(pass).widened(target.precision, most_threads)).collect();
    let parts: Vec<Json> = passes.iter().zip(&tilings).map(|(pass, tiling)| writer.pass(pass, tiling)).collect();
    let Coefficients { storing, values, .. } = writer.coefficients;
    if !values.is_empty() {
        shader.bind("factors", Slot::Table(values.into()), false, 4);
    }
    let most = |of: fn(&Tiling) -> usize| tilings.iter().map(of).max().unwrap_or(1);
    let layers: usize = tilings.iter().map(|tiling| tiling.groups[2]).sum();
    shader.launch([most(|it| it.groups[0]), most(|it| it.groups[1]), layers], most(|it| it.threads));
    shader.set(json!({ "parts": parts, "memory": most(|it| it.memory) }));
    shader.traffic = passes.iter().zip(&tilings).map(|(pass, tiling)| traffic(pass, tiling)).sum();
    let turns: usize = 2 * first.terms().count() * most(|it| it.segments);
    let refactor: Option<Refactor> = match storing {
        Storing::Noting(noted) => {
            shader.parameters.push(last.terms[0].shift_value());
            Some(refactor(first, &tilings[0], target.precision, noted))
        }
        _ => None,
    };
    Ok(Dispatch { refactor, spans_axes, ..shader.finish("sweep_segments", turns)? })
}

fn traffic(pass: &Pass, tiling: &Tiling) -> usize {
    let (windowed, points) = (pass.windowed().len(), pass.last().region.count());
    let along_lines: usize = windowed * tiling.values_read(pass.region().size()[pass.last().axis]);
    along_lines + (pass.reads().len() - windowed + pass.writes().len()) * points
}

/// The offset from a segment's start to the first value that it reads, and how many it reads.
fn window(pass: &Pass, tiling: &Tiling) -> (isize, usize) {
    let offsets: Range<isize> = pass.offsets();
    (offsets.start, tiling.length + offsets.len() - 1)
}

fn refactor(pass: &Pass, tiling: &Tiling, precision: Precision, noted: Vec<bool>) -> Refactor {
    let (term, window, tiling) = (pass.last().terms[0].clone(), window(pass, tiling), tiling.clone());
    Arc::new(move |shift: f64| {
        let mut coefficients = Coefficients::new(Storing::Following(noted.clone().into_iter()));
        coefficients.begin(tiling.spans());
        Arithmetic { precision, tiling: &tiling, window, coefficients: &mut coefficients }
            .operator(&term.shifted_by(shift), true);
        coefficients.values
    })
}

/// Describes passes to the template.
struct Writer<'a> {
    shader: &'a mut Shader,
    precision: Precision,
    coefficients: Coefficients,
}

impl Writer<'_> {
    fn pass(&mut self, pass: &Pass, tiling: &Tiling) -> Json {
        let (line, window, read) = (&pass.last().terms[0].operator, window(pass, tiling), pass.positions_read());
        let windowed: Vec<String> =
            pass.windowed().into_iter().map(|field| self.shader.field(field, false, 1)).collect();
        self.coefficients.begin(tiling.spans());
        let mut shown: usize = 0;
        let mut sweeps: Vec<Json> = Vec::new();
        for (number, sweep) in (1..).zip(&pass.sweeps) {
            let mut described: Json = self.sweep(sweep, tiling, window, &mut shown);
            let is_last: bool = number == pass.sweeps.len();
            let mapped: Vec<Field> = pass.map.iter().filter(|_| is_last).flat_map(|map| map.writes()).collect();
            let is_dropped: bool = (is_last && pass.drops_output) || mapped.contains(&sweep.output);
            let mut bind = |field: Field, writes: bool| self.shader.field(field, writes, 1);
            described["added_to"] = json!(sweep.accumulate.then(|| bind(sweep.output, false)));
            described["output"] = json!((!is_dropped).then(|| bind(sweep.output, true)));
            described["mapped"] = mapped.into_iter().map(|field| bind(field, true)).collect();
            sweeps.push(described);
        }
        json!({
            "tiling": tiling, "others": other_axes(pass.last().axis), "windowed": windowed, "window": window,
            "period": line.periodic.then_some(line.inputs), "read": read, "is_in_place": pass.is_in_place(),
            "sweeps": sweeps,
        })
    }

    /// `shown` counts the values that an invocation shows to the others.
    fn sweep(&mut self, sweep: &Sweep, tiling: &Tiling, window: (isize, usize), shown: &mut usize) -> Json {
        let mut arithmetic =
            Arithmetic { precision: self.precision, tiling, window, coefficients: &mut self.coefficients };
        let damping: Option<Json> = sweep.damping.as_deref().map(|damping| arithmetic.damping(damping));
        let describe = |term: &Term| {
            let (operator, slot) = (term.typical(), *shown);
            *shown += 2 * operator.bandwidth();
            let scale: usize = self.shader.parameters.push(term.scale.clone());
            json!({
                "coupling": term.coupling,
                "scale": self.shader.parameter(scale),
                "reference": term.reference.map(|reference| self.shader.register(reference)),
                "slot": slot,
                "solve": arithmetic.operator(&operator, term.shift.is_some()),
            })
        };
        let terms: Vec<Json> = sweep.terms.iter().map(describe).collect();
        let carrier: &str = if sweep.fields_read() == 2 { "a" } else { "q" };
        json!({ "region": sweep.region.0, "carrier": carrier, "damping": damping, "terms": terms })
    }
}
