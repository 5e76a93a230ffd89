//! Maps and reductions as generated WGSL.

use std::collections::HashMap;
use std::ops::Range;

use serde_json::json;

use super::binding::Slot;
use super::bundle::{Part, Touch};
use super::shader::{MAX_INVOCATIONS, Shader};
use super::{Dispatch, Launches, Target};
use crate::compute::kernel::{Kernel, Source};
use crate::compute::{Field, Fold, Map, Noise, Reduce, Row, Table, Value};
use crate::error::Result;
use crate::formula::{Expr, Step, Tape, literal, print_wgsl};
use crate::grid::{Layout, Region};

/// The first pass of a reduction has at most so many invocations.
pub const MAX_SHARES: usize = 32_768;

pub fn map(target: Target, map: &Map) -> Result<Dispatch> {
    let written: Vec<Field> = map.writes();
    let (mut shader, points) = evaluating(target, &map.values(), &written, &map.region, (None, true));
    let targets: Vec<String> = written.iter().map(|&field| shader.field(field, true, points)).collect();
    let [width, height, depth] = map.region.size();
    shader.set(json!({ "targets": targets }));
    let items: [usize; 3] = [width.div_ceil(points), height, depth];
    shader.cover(items, MAX_INVOCATIONS);
    let mut touches: Vec<Touch> = reads(&map.values(), map.guard, &map.region);
    touches.extend(written.iter().map(|&field| Touch::writing(field, &map.region, points)));
    shader.part = Some(Part::new(items, 1, touches));
    shader.traffic += written.len() * map.region.count();
    set_guard(&mut shader, map.guard, &map.region, points);
    shader.finish("map", 0)
}

pub fn reads(values: &[Value], guard: Option<Field>, region: &Region) -> Vec<Touch> {
    Touch::of_values(values, region).into_iter().chain(guard.map(|guard| Touch::reading(guard, region))).collect()
}

/// By reduction: the name of its fold in `fold.wgsl`.
pub fn folds(reduce: &Reduce) -> Vec<&'static str> {
    reduce.reductions.iter().map(|it| if it.fold == Fold::Sum { "sum" } else { "max" }).collect()
}

/// The first pass leaves its shares in the scratch buffer of a number, so that neighbours need not wait for each other.
pub fn reduce(target: Target, reduce: &Reduce, scratch: usize) -> Result<Vec<Dispatch>> {
    let (values, count): (Vec<Value>, usize) = (reduce.values(), reduce.region.count());
    let shares: usize = match target.launches {
        Launches::Separate => count.div_ceil(32),
        // An invocation waits for each of its points, so a small region is spread more thinly.
        Launches::Bundled => (count / 32).max((count / 16).clamp(1, 2048)).next_multiple_of(MAX_INVOCATIONS).min(count),
    }
    .min(MAX_SHARES);
    let partials = Slot::Scratch { index: scratch, length: shares * values.len() };

    let (mut first, points) = evaluating(target, &values, &[], &reduce.region, (None, true));
    set_guard(&mut first, reduce.guard, &reduce.region, points);
    first.bind("partials", partials.clone(), true, 1);
    first.set(json!({ "shares": shares, "folds": folds(reduce) }));
    first.cover([shares, 1, 1], MAX_INVOCATIONS);
    first.traffic += shares * values.len();
    let touches: Vec<Touch> = reads(&values, reduce.guard, &reduce.region);
    first.part = Some(Part::new([shares, 1, 1], count.div_ceil(shares * points), touches));

    let threads: usize = shares.div_ceil(64).next_power_of_two().min(MAX_INVOCATIONS);
    let second: Shader = finishing(target, reduce, (partials, shares), 0..1, threads);
    Ok(vec![
        first.finish("reduce", count.div_ceil(shares))?,
        second.finish("reduce_finish", values.len() * (shares / threads + 10))?,
    ])
}

/// The second pass of a reduction, which folds so many shares of each value into some `rows` of its register.
pub fn finishing(
    target: Target,
    reduce: &Reduce,
    (partials, shares): (Slot, usize),
    rows: Range<usize>,
    threads: usize,
) -> Shader {
    let mut shader = Shader::new(target);
    shader.bind("partials", partials, false, 1);
    shader.bind("registers", Slot::Registers, true, 1);
    let slots: Vec<usize> = reduce.reductions.iter().map(|it| it.into.0).collect();
    shader.traffic = shares * slots.len();
    shader.set(json!({ "shares": shares, "folds": folds(reduce), "slots": slots }));
    shader.launch([rows.len(), 1, 1], if target.launches == Launches::Bundled { MAX_INVOCATIONS } else { threads });
    let touches = reduce.reductions.iter().map(|it| Touch::setting(it.into, rows.end));
    shader.part = Some(Part::of_trees(rows.len(), touches.collect()));
    shader
}

/// Gives the template the condition on which an invocation passes over its `points`. Nearly all are taken to.
fn set_guard(shader: &mut Shader, guard: Option<Field>, region: &Region, points: usize) {
    let Some(guard) = guard else { return };
    let read: String = format!("read_{}(index_of(point) / {points}u)", shader.field(guard, false, points));
    let condition: String =
        if points == 1 { format!("{read} == real(0.0)") } else { format!("all({read} == vec4<real>())") };
    shader.set(json!({ "is_passed_over": condition }));
    shader.traffic = region.count();
}

/// A shader whose `statements` evaluate a map at one `point`, where the value of one field is at hand as `swept`.
pub fn after_sweep(target: Target, map: &Map, swept: Field) -> Shader {
    evaluating(target, &map.values(), &map.writes(), &map.region, (Some(swept), false)).0
}

/// A shader whose `statements` evaluate `values` at one `point`.
pub fn at_point(target: Target, values: &[Value], region: &Region) -> Shader {
    evaluating(target, values, &[], region, (None, false)).0
}

/// A shader whose `statements` evaluate `values` from `point` on, and how many points they cover.
fn evaluating(
    target: Target,
    values: &[Value],
    written: &[Field],
    region: &Region,
    (swept, takes_vectors): (Option<Field>, bool),
) -> (Shader, usize) {
    let kernel = Kernel::new(values, region);
    let layout: Layout = kernel.layout(written, region);
    let points: usize = if takes_vectors && allows_vectors(&kernel.tape, layout, region) { 4 } else { 1 };
    let at_lane = |lane: usize| {
        kernel.tape.fold(|step, arguments: &[Expr<(Source, usize)>]| match step {
            Step::Constant(bits) => Expr::constant(f64::from_bits(*bits)),
            Step::Leaf(source) => Expr::leaf(for_lane(source, lane)),
            Step::Call(function, _) => Expr::call(*function, arguments),
        })
    };
    let tape: Tape<(Source, usize)> = Tape::new(&(0..points).flat_map(at_lane).collect::<Vec<_>>());
    let mut printer = Printer {
        shader: Shader::over(target, layout, region),
        layout,
        region,
        points,
        loads: Vec::new(),
        tables: HashMap::new(),
    };
    let (statements, results) = print_wgsl(&tape, |(source, lane)| match source {
        Source::Load(field, _) if Some(*field) == swept => "swept".into(),
        _ => printer.leaf(source, *lane),
    });
    let Printer { mut shader, loads, .. } = printer;
    let element: &str = if points == 1 { "real" } else { "vec4<real>" };
    let declared: String =
        loads.iter().enumerate().map(|(k, load)| format!("    let load{k}: {element} = {};\n", load.1)).collect();
    let outputs: Vec<Vec<&String>> =
        (0..values.len()).map(|k| results.iter().skip(k).step_by(values.len()).collect()).collect();
    let read: std::collections::HashSet<Field> = loads.iter().map(|load| load.0).collect();
    shader.set(json!({ "points": points, "statements": declared + &statements, "outputs": outputs }));
    shader.parameters = kernel.parameters;
    shader.traffic = read.len() * region.count();
    (shader, points)
}

/// The source as seen from `lane` points further along x. Equal sources are then loaded once.
fn for_lane(source: &Source, lane: usize) -> (Source, usize) {
    match source {
        Source::Load(field, [x, y, z]) => (Source::Load(*field, [x + lane as isize, *y, *z]), 0),
        Source::Table(Table { axis: 0, .. }) | Source::Noise(_) | Source::Listed(..) => (source.clone(), lane),
        _ => (source.clone(), 0),
    }
}

/// Whether the region's rows start on a vector, and whole vectors wrap where loads do.
fn allows_vectors(tape: &Tape<Source>, layout: Layout, region: &Region) -> bool {
    let (start, end) = (region.0[0].start as isize, region.0[0].end as isize);
    let wraps = |source: &Source| matches!(source, Source::Load(_, [x, ..]) if start + x < 0 || end + x > layout.size[0] as isize);
    let is_aligned: bool =
        [layout.index(region.start()), layout.stride[1], layout.stride[2]].iter().all(|index| index % 4 == 0);
    let wraps_whole: bool = layout.origin == 0 && layout.size[0].is_multiple_of(4);
    let is_of_rows: bool = tape.leaves().any(|source| matches!(source, Source::Listed(_, Row::Own | Row::Via(_))));
    !is_of_rows && is_aligned && end - start >= 4 && (wraps_whole || !tape.leaves().any(wraps))
}

struct Printer<'a> {
    shader: Shader,
    layout: Layout,
    region: &'a Region,
    points: usize,
    /// The field and the WGSL of each distinct load.
    loads: Vec<(Field, String)>,
    tables: HashMap<Table, usize>,
}

impl Printer<'_> {
    fn leaf(&mut self, source: &Source, lane: usize) -> String {
        match source {
            Source::Load(field, offset) => self.load(*field, *offset),
            Source::Table(table) => {
                let padded = table.values.iter().copied().chain([0.0; 3]);
                let start: usize = *self.tables.entry(table.clone()).or_insert_with(|| self.shader.tabulate(padded));
                format!("read_table({}u + point[{}])", start + lane, table.axis)
            }
            Source::Parameter(index) => self.shader.parameter(*index),
            Source::Register(register) => self.shader.register(*register),
            Source::Listed(list, row) => {
                let registers: String = self.shader.bind("registers", Slot::Registers, false, 1);
                let row: String = match row {
                    Row::Named(field) => format!("u32(abs({}))", self.load(*field, [lane as isize, 0, 0])),
                    Row::Own => "point.x".into(),
                    Row::Via(other) => format!("u32({registers}[{}u + point.x])", other.0),
                };
                format!("{registers}[min({}u + {row}, arrayLength(&{registers}) - 1u)]", list.0)
            }
            Source::Noise(Noise { seed, first: [x, y, z] }) => {
                // As two reals, which a batch can give each member for itself.
                let [high, low] = [seed >> 16, seed & 0xffff].map(|half| literal(half.into()));
                format!("real_noise({high}, {low}, point + vec3<u32>({}u, {y}u, {z}u))", x.wrapping_add(lane as u32))
            }
        }
    }

    /// Whether the vectors that hold the points `x` further on are in the buffer, in its last row too.
    fn is_within_buffer(&self, x: isize) -> bool {
        let (Layout { size, .. }, range) = (self.layout, &self.region.0[0]);
        let wraps: bool = self.points == 1 || (self.layout.origin == 0 && size[0].is_multiple_of(4));
        let end: isize = (range.start + range.len().next_multiple_of(4)) as isize + x.div_euclid(4) * 4;
        wraps || self.layout.index([0, size[1] - 1, size[2] - 1]) as isize + end <= self.layout.len() as isize
    }

    fn load(&mut self, field: Field, [x, y, z]: [isize; 3]) -> String {
        let points = self.points as isize;
        assert!(self.is_within_buffer(x), "shaders do not check their bounds");
        let coordinate = |(axis, by): (usize, isize)| {
            let (size, range) = (self.layout.size[axis] as isize, &self.region.0[axis]);
            let is_inside: bool = range.start as isize + by >= 0 && range.end as isize + by <= size;
            // A vector that starts in the padding before or after a row is loaded from there.
            let is_padded: bool = axis == 0 && points > 1 && (self.layout.origin != 0 || size % 4 != 0);
            match by {
                0 => format!("point[{axis}]"),
                _ if is_inside || is_padded => format!("point[{axis}] + {}u", by as u32),
                _ => format!("wrapped(point[{axis}] + {}u, SIZE[{axis}])", by.rem_euclid(size)),
            }
        };
        let point: Vec<String> =
            [x.div_euclid(points) * points, y, z].into_iter().enumerate().map(coordinate).collect();
        let name: String = self.shader.field(field, false, self.points);
        let load = (field, format!("read_{name}(index_of(vec3<u32>({})) / {points}u)", point.join(", ")));
        let index: usize = self.loads.iter().position(|known| *known == load).unwrap_or(self.loads.len());
        self.loads.extend((index == self.loads.len()).then_some(load));
        if points == 1 { format!("load{index}") } else { format!("load{index}[{}]", x.rem_euclid(points)) }
    }
}
