//! Trials of the operations that work point by point.

use glam::{DVec3, dvec3};

use super::{Kind, Trial};
use crate::compute::{Field, Gather, Leg, Lookup, Op, Palette, Raycast, Reduction, Register, Sample, Store, Value};
use crate::formula::Function;
use crate::grid::{Axis, Layout, Place, Region};
use crate::scheme::{Cubics, Taps};

pub const KINDS: [Kind; 10] =
    [stencil, functions, reduction, repetition, chain, gather, lookup, sample, volume, isosurface];

const PIXELS: [usize; 3] = [150, 101, 1];

fn inner(layout: Layout) -> Region {
    layout.whole().along(0, 1..layout.size[0] - 1)
}

fn stencil(cells: [usize; 3], _: usize) -> Option<Trial> {
    let (mut trial, layout) = (Trial::new("stencils"), Layout::aligned(cells, 0));
    let [a, b, guard] =
        [-1.0, -1.0, 0.5].map(|least: f64| trial.random(layout, |value| if value < least { 0.0 } else { value }));
    let [whole, guarded] = [(); 2].map(|()| trial.output(layout));
    let ramp = |axis: usize| Value::table(axis, (0..cells[axis]).map(|index| 1.0 + (index as f64).sin() / 2.0));
    let flux: Value = (a.value() + a.beside(1, 1)) * (b.value() * ramp(0) + b.beside(0, 2));
    let change: Value = (&flux - flux.shifted(0, -1)) / ramp(1) + a.beside(2, -1) * ramp(2) * Value::input(0);
    trial.program.assign("stencil", layout.whole(), whole, whole.value() + change + Value::noise(7));
    trial.program.map_where("guard", (inner(layout), guard), vec![(guarded, a.beside(0, 1) - b.value())]);
    Some(trial)
}

fn functions(cells: [usize; 3], _: usize) -> Option<Trial> {
    use Function::*;
    let (mut trial, layout) = (Trial::new("elementary functions"), Layout::dense([cells[0], cells[1], 1]));
    let [x, y] = [(); 2].map(|()| trial.random(layout, |value| value).value());
    let waves: Value = (&x * 32.0).apply(Sin) + (&y * 32.0).apply(Cos) + x.apply(Tan) + x.with(Atan2, &y);
    let growth: Value =
        [Exp, Sinh, Cosh, Tanh, Asinh, Erf, Erfc].into_iter().map(|function| (&x * 2.0).apply(function)).sum();
    let powers: Value =
        (x.abs() + 0.01).apply(Log) + y.abs().apply(Sqrt) + (x.abs() + 0.5).with(Pow, &y) + (&y * 0.9).apply(Atanh);
    let choices: Value = x.with(Less, &y).choose((&x * 8.0).apply(Floor), x.with(Min, &y));
    let assignments: Vec<(Field, Value)> =
        [waves, growth, powers + choices].map(|value| (trial.output(layout), value)).into();
    // A row that is no whole number of vectors keeps the shader short.
    trial.program.map("functions", inner(layout), assignments);
    Some(trial)
}

fn reduction(cells: [usize; 3], _: usize) -> Option<Trial> {
    let (mut trial, layout) = (Trial::new("sums and maxima"), Layout::aligned(cells, 1));
    let (field, infinite) = (trial.random(layout, |value| value), trial.random(layout, |value| value));
    trial.data[1].1[layout.index([1, 1, 0])] = f64::NAN;
    let [sum, largest, not_finite]: [Register; 3] = [(); 3].map(|()| trial.storage.register());
    let reductions: Vec<Reduction> = vec![
        Reduction::sum(sum, field.value().squared()),
        Reduction::max(largest, field.value() - 2.0),
        Reduction::max(not_finite, infinite.value().abs()),
    ];
    trial.program.reduce("reduction", inner(layout), reductions);
    trial.registers = vec![sum, largest, not_finite];
    Some(trial)
}

fn repetition(cells: [usize; 3], _: usize) -> Option<Trial> {
    let (mut trial, layout) = (Trial::new("a loop"), Layout::aligned(cells, 0));
    let (field, excess) = (trial.output(layout), trial.storage.register());
    trial.program.set("loop", vec![(excess, Value::input(0) * 6.0)]);
    trial.program.repeat_while(excess, 40, |program| {
        program.assign("loop", layout.whole(), field, field.value() * 0.5 + excess.value());
        program.set("loop", vec![(excess, excess.value() - 1.0)]);
    });
    Some(trial)
}

/// In a bundle, each link reads what other invocations of its workgroup have just written.
fn chain(_: [usize; 3], _: usize) -> Option<Trial> {
    let (mut trial, layout) = (Trial::new("a chain of short kernels"), Layout::aligned([32, 30, 1], 0));
    let (fields, mean) = ([(); 2].map(|()| trial.output(layout)), trial.storage.register());
    for link in 0..4 {
        let (from, to) = (fields[link % 2], fields[1 - link % 2]);
        trial.program.reduce("chain", layout.whole(), vec![Reduction::sum(mean, from.value().abs() / 960.0)]);
        trial.program.assign("chain", layout.whole(), to, from.beside(1, 13) - to.value() * mean.value());
    }
    Some(trial)
}

fn palette() -> Palette {
    let colours = (0..240).map(|shade: u32| f64::from(shade << 16 | (239 - shade) << 8 | 0x40)).collect();
    Palette { colours, range: [-Value::input(0), Value::input(0)] }
}

fn gather(cells: [usize; 3], _: usize) -> Option<Trial> {
    let (mut trial, picture) = (Trial::new("interpolation and colours"), Layout::aligned(PIXELS, 0));
    let input: Field = trial.random(Layout::aligned(cells, 0), |value| value);
    let taps: [Taps; 3] = [0, 1, 2].map(|axis| {
        let positions: Vec<f64> = (0..PIXELS[axis]).map(|pixel| (pixel as f64 + 0.3) / PIXELS[axis] as f64).collect();
        Taps::lagrange(&Axis::uniform([0.0, 1.0], cells[axis], true), Place::Centre, 0..cells[axis], 4, &positions)
    });
    let (values, colours) = (trial.output(picture), trial.storage.field(picture));
    trial.pictures.push(colours);
    for (output, store) in [(values, Store::Add), (colours, Store::Colour(palette()))] {
        let gather =
            Gather { input, taps: taps.clone(), indexed_by: [0, 1, 2], output, region: picture.whole(), store };
        trial.program.push("gather", Op::Gather(gather));
    }
    Some(trial)
}

fn lookup(cells: [usize; 3], _: usize) -> Option<Trial> {
    let (mut trial, layout) = (Trial::new("a lookup"), Layout::aligned(cells, 1));
    let (lattice, guard) =
        (trial.random(Layout::dense([9, 7, 5]), |value| value), trial.random(layout, |value| value.max(0.0)));
    let positions: Vec<Field> = (0..3).map(|_| trial.random(layout, |value| 4.0 + 5.0 * value)).collect();
    trial.fields.push(positions[0]);
    trial.program.push("lookup", Op::Lookup(Lookup { lattice, positions, region: inner(layout), guard }));
    Some(trial)
}

fn sample(cells: [usize; 3], _: usize) -> Option<Trial> {
    let (mut trial, list) = (Trial::new("samples"), Layout::aligned([cells.iter().product::<usize>() / 3, 1, 1], 0));
    let (input, output) = (trial.random(Layout::aligned([21, 13, 9], 0), |value| value), trial.output(list));
    let along = |axis: usize| {
        let (count, stretch) = (input.layout.size[axis], if axis == 1 { 0.1 } else { 0.0 });
        let map = |share: f64| share + stretch * (std::f64::consts::TAU * share).sin();
        let axis = Axis::mapped([-1.0, 1.0], count, true, crate::grid::Centres::Mapped, map);
        (Cubics::new(&axis, Place::Centre), trial.random(list, |value| value))
    };
    let axes: Vec<(Cubics, Field)> = (0..3).map(along).collect();
    trial.program.push("sample", Op::Sample(Sample { input, axes, output }));
    Some(trial)
}

/// Of a ball, from a corner of its block.
fn raycast(name: &str, cells: [usize; 3], density: Option<f64>) -> Option<Trial> {
    let (mut trial, block) = (Trial::new(name), Layout::aligned(cells, 0));
    let (input, output) = (trial.storage.field(block), trial.storage.field(Layout::aligned(PIXELS, 0)));
    let size = DVec3::from_array(cells.map(|count| count as f64));
    let squared =
        |axis: usize| Value::table(axis, (0..cells[axis]).map(|index| (index as f64 / size[axis] - 0.5).powi(2)));
    trial.program.assign("ball", block.whole(), input, (squared(0) + squared(1) + squared(2)) * -6.0 + 1.5);
    let raycast = Raycast {
        input,
        output,
        palette: palette(),
        corner: size * dvec3(-0.2, -0.1, -0.1),
        right: size * DVec3::X / PIXELS[0] as f64,
        down: size * DVec3::Y / PIXELS[1] as f64,
        step: size * dvec3(0.4, 0.2, 1.2) / 100.0,
        steps: 100,
        light: dvec3(0.0, 0.6, -0.8),
        per_length: size / size.max_element(),
        density,
        solid: None,
        leg: Leg::whole(cells),
    };
    trial.program.push("raycast", Op::Raycast(Box::new(raycast)));
    trial.pictures.push(output);
    (cells[2] > 1).then_some(trial)
}

fn volume(cells: [usize; 3], _: usize) -> Option<Trial> {
    raycast("a volume", cells, Some(0.1))
}

fn isosurface(cells: [usize; 3], _: usize) -> Option<Trial> {
    raycast("an isosurface", cells, None)
}
