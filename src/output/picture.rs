//! Samples a slice of the flow at every pixel and colours it, all on the device.

use std::collections::HashMap;
use std::sync::Arc;

use super::Frame;
use crate::case::Series;
use crate::compute::{
    Backend, Field, Gather, Op, Operand, Palette, Program, ProgramId, Reduction, Register, Store, Value,
};
use crate::error::Result;
use crate::flow::{Flow, Inputs, Located};
use crate::formula::{AXIS_NAMES, Variable};
use crate::grid::{Layout, other_axes};
use crate::scheme::{Band, Taps};

/// Odd, so that zero has the middle colour of a diverging map.
const SHADES: usize = 239;

/// The range of an automatic colour bar. It is set by the first frame that shows anything, and
/// widens only when the flow has far outgrown it, so it never flickers.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct ColourScale {
    limit: f64,
    is_signed: bool,
}

impl ColourScale {
    /// `size` is the value that the frame's features reach.
    fn follow(&mut self, size: f64, is_signed: bool) {
        self.is_signed |= is_signed;
        if size > 2.0 * self.limit && size > 1e-30 {
            let decade: f64 = 10f64.powf(size.log10().floor());
            self.limit = decade
                * [1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0]
                    .into_iter()
                    .find(|&round| round * decade >= 0.98 * size)
                    .unwrap_or(10.0);
        }
    }

    fn range(self) -> [f64; 2] {
        let limit: f64 = if self.limit > 0.0 { self.limit } else { 1.0 };
        [if self.is_signed { -limit } else { 0.0 }, limit]
    }
}

/// Draws one series. `P` is a program as recorded, or as compiled.
pub struct Camera<P = ProgramId> {
    pub series: Series,
    sample: P,
    /// For a range that starts at zero or above, and for one that has both signs.
    paint: [P; 2],
    pixels: Field,
    /// Over the picture: max |f|, max −f, mean |f| and mean f².
    statistics: [Register; 4],
}

fn palette(series: &Series, is_signed: bool) -> Arc<[f64]> {
    let (gradient, is_reversed) =
        series.colours.unwrap_or(if is_signed { (colorous::RED_BLUE, true) } else { (colorous::VIRIDIS, false) });
    let colour = |shade: usize| gradient.eval_rational(if is_reversed { SHADES - 1 - shade } else { shade }, SHADES);
    (0..SHADES).map(colour).map(|colour| f64::from(u32::from_be_bytes([0, colour.r, colour.g, colour.b]))).collect()
}

impl Camera<Program> {
    pub fn record(flow: &mut Flow, series: &Series) -> Self {
        let (normal, [across, up]) = (series.slice.0, other_axes(series.slice.0));
        let extent = |axis: usize| series.crop[axis][1] - series.crop[axis][0];
        let [width, height] = [across, up]
            .map(|axis| ((series.size as f64 * extent(axis) / extent(across).max(extent(up))).round() as usize).max(8));
        let layout = Layout::aligned([width, height, 1], 0);
        // Rows run from the top down.
        let (mut positions, mut indexed_by): ([Vec<f64>; 3], [usize; 3]) = Default::default();
        positions[across] =
            (0..width).map(|i| series.crop[across][0] + extent(across) * (i as f64 + 0.5) / width as f64).collect();
        positions[up] =
            (0..height).map(|j| series.crop[up][1] - extent(up) * (j as f64 + 0.5) / height as f64).collect();
        positions[normal] = vec![series.slice.1];
        (indexed_by[up], indexed_by[normal]) = (1, 2);

        let mut sample = Program::default();
        if series.field.any_leaf(|variable| *variable == Variable::Pressure) {
            flow.record_pressure(&mut sample);
        }
        let mut sampled: HashMap<Variable, Field> = HashMap::new();
        let value: Value = series.field.substitute(|&variable| match variable {
            Variable::Position(axis) => Value::table(indexed_by[axis], positions[axis].clone()),
            Variable::Time => Value::input(0),
            Variable::Noise(seed) => Value::leaf(Operand::Noise(seed)),
            _ => {
                let (source, output): (Located, Field) =
                    (flow.locate(&mut sample, variable), flow.storage.field(layout));
                let taps: [Taps; 3] = [0, 1, 2].map(|axis| flow.taps(&source, axis, 4, &positions[axis]));
                sample.push(
                    "picture",
                    Op::Gather(Gather {
                        input: source.field,
                        taps,
                        indexed_by,
                        output,
                        region: layout.whole(),
                        store: Store::Replace,
                    }),
                );
                sampled.entry(variable).or_insert(output).value()
            }
        });
        let shown: Field = sampled
            .into_values()
            .min_by_key(|field| field.value().as_leaf() != value.as_leaf())
            .unwrap_or_else(|| flow.storage.field(layout));
        sample.assign("picture", layout.whole(), shown, value);

        let (statistics, size, count) =
            ([(); 4].map(|()| flow.storage.register()), shown.value().abs(), (width * height) as f64);
        let [largest, negative, mean, mean_square] = statistics;
        if series.range.is_none() {
            let sums = [Reduction::sum(mean, &size / count), Reduction::sum(mean_square, size.squared() / count)];
            sample.reduce(
                "picture",
                layout.whole(),
                [[Reduction::max(largest, size), Reduction::max(negative, -shown.value())], sums].concat(),
            );
        }
        let pixels: Field = flow.storage.field(layout);
        let paint: [Program; 2] = [false, true].map(|is_signed| {
            let taps: [Taps; 3] =
                layout.size.map(|size| Taps((0..size as isize).map(|index| Band::single(index, 1.0)).collect()));
            let store = Store::Colour(Palette {
                colours: palette(series, is_signed),
                range: [Value::input(0), Value::input(1)],
            });
            let mut program = Program::default();
            program.push(
                "colour",
                Op::Gather(Gather {
                    input: shown,
                    taps,
                    indexed_by: [0, 1, 2],
                    output: pixels,
                    region: layout.whole(),
                    store,
                }),
            );
            program
        });
        Self { series: series.clone(), sample, paint, pixels, statistics }
    }

    pub fn compile(self, backend: &mut dyn Backend) -> Result<Camera> {
        let (sample, paint) =
            (backend.compile(&self.sample)?, [backend.compile(&self.paint[0])?, backend.compile(&self.paint[1])?]);
        Ok(Camera { series: self.series, sample, paint, pixels: self.pixels, statistics: self.statistics })
    }
}

impl Camera {
    pub fn shoot(&self, flow: &Flow, backend: &mut dyn Backend, time: f64, scale: &mut ColourScale) -> Result<Frame> {
        let series: &Series = &self.series;
        flow.run(backend, &self.sample, Inputs::at(time))?;
        if series.range.is_none() {
            let registers: Vec<f64> = backend.registers()?;
            let [largest, negative, mean, mean_square] = self.statistics.map(|register| register.of(&registers));
            // A thin sheet or a singular corner must not wash the rest of the picture out.
            scale.follow(
                largest.min(2.0 * mean_square / mean),
                series.field.as_leaf().is_some() || negative > 1e-3 * largest,
            );
        }
        let range: [f64; 2] = series.range.unwrap_or(scale.range());
        let is_signed: bool = range[0] < 0.0;
        backend.run(&self.paint[usize::from(is_signed)], &range)?;
        let (layout, colours, (normal, cut)) = (self.pixels.layout, backend.read(self.pixels)?, series.slice);
        let row = |j: usize| colours[layout.index([0, j, 0])..][..layout.size[0]].iter().map(|&colour| colour as u32);
        let place: String = if flow.grid().dimensions == 3 {
            format!(" at {} = {}", AXIS_NAMES[normal], super::number(cut, 4))
        } else {
            String::new()
        };
        Ok(Frame {
            pixels: (0..layout.size[1]).flat_map(row).collect(),
            width: layout.size[0],
            palette: palette(series, is_signed).iter().map(|&colour| colour as u32).collect(),
            range,
            title: flow.case.title.clone(),
            label: format!("{}{place}", series.label),
            time,
            axes: other_axes(normal).map(|axis| (AXIS_NAMES[axis], series.crop[axis])),
        })
    }
}
