//! Line plots as SVG.

use plotters::prelude::*;
use serde::Deserialize;

use crate::case::Case;
use crate::formula::AXIS_NAMES;
use crate::table::{Table, interpolate_power_law};
use crate::text::number;

const OURS: RGBColor = RGBColor(0x21, 0x66, 0xac);
const THEIRS: RGBColor = RGBColor(0xb2, 0x18, 0x2b);
/// A longer curve is thinned to about so many points.
const MAX_POINTS: usize = 600;
/// A logarithmic axis goes down to this share of the largest value.
const DRAWN_SHARE: f64 = 1e-8;

/// Two columns of one of a run's tables, with published points to compare.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Comparison {
    pub title: String,
    /// The table's file in the output folder.
    pub table: String,
    pub x: String,
    pub y: String,
    pub source: String,
    pub points: Vec<[f64; 2]>,
    /// By axis.
    #[serde(default)]
    pub logarithmic: [bool; 2],
    /// If given, the curve must pass each point within this share of its value, or of `relative_to`.
    pub within: Option<f64>,
    pub relative_to: Option<f64>,
}

impl Comparison {
    fn table<'a>(&self, history: &'a Table, tables: &'a [(String, Table)]) -> &'a Table {
        tables.iter().find(|table| table.0 == self.table).map_or(history, |table| &table.1)
    }

    /// The largest miss, with its sign, as [`Self::within`] counts it. Where the curve passes a point more than once, as
    /// it does in the two halves of a channel, their mean counts. It is not a number if the curve does not reach a point.
    pub fn largest_miss(&self, history: &Table, tables: &[(String, Table)]) -> f64 {
        let [xs, ys] = [&self.x, &self.y].map(|name| self.table(history, tables).column(name).unwrap_or_default());
        let miss = |&[x, y]: &[f64; 2]| {
            let on_piece = |k: usize| {
                let mut ends: [(f64, f64); 2] = [(xs[k - 1], ys[k - 1]), (xs[k], ys[k])];
                ends.sort_by(|a, b| a.0.total_cmp(&b.0));
                let [(x0, y0), (x1, y1)] = ends;
                let straight: Option<f64> = (x0..=x1).contains(&x).then(|| y0 + (y1 - y0) * (x - x0) / (x1 - x0));
                if self.logarithmic[0] { interpolate_power_law(&ends, x) } else { straight }
                    .filter(|value| value.is_finite())
            };
            let found: Vec<f64> = (1..xs.len().min(ys.len())).filter_map(on_piece).collect();
            (found.iter().sum::<f64>() / found.len() as f64 - y) / self.relative_to.unwrap_or(y)
        };
        self.points.iter().map(miss).max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(f64::NAN)
    }
}

#[derive(Clone, Default)]
pub struct Plot {
    pub title: String,
    pub labels: [String; 2],
    pub curve: Vec<(f64, f64)>,
    /// More curves, each with its name.
    pub others: Vec<(String, Vec<(f64, f64)>)>,
    /// By axis.
    pub logarithmic: [bool; 2],
    /// Points to compare with, and their source.
    pub marks: Vec<(f64, f64)>,
    pub source: String,
}

impl Plot {
    /// One column of a table against another.
    pub fn columns(table: &Table, x: &str, y: &str) -> Self {
        let [xs, ys] = [x, y].map(|name| table.column(name).unwrap_or_default());
        let stride: usize = xs.len().div_ceil(MAX_POINTS).max(1);
        let curve = xs.into_iter().zip(ys).step_by(stride).filter(|(x, y)| x.abs() < 1e100 && y.abs() < 1e100);
        Self { labels: [x, y].map(String::from), curve: curve.collect(), ..Self::default() }
    }

    pub fn of(comparison: &Comparison, history: &Table, tables: &[(String, Table)]) -> Self {
        let table: &Table = comparison.table(history, tables);
        Self {
            title: comparison.title.clone(),
            marks: comparison.points.iter().map(|&[x, y]| (x, y)).collect(),
            source: comparison.source.clone(),
            logarithmic: comparison.logarithmic,
            ..Self::columns(table, &comparison.x, &comparison.y)
        }
    }

    /// Those of some columns that a table has, against another.
    pub fn several(title: &str, table: &Table, x: &str, names: &[impl AsRef<str>]) -> Self {
        let present = names.iter().map(AsRef::as_ref).filter(|name| table.column(name).is_some());
        let others = present.map(|name| (name.to_owned(), Self::columns(table, x, name).curve)).collect();
        Self { title: title.to_owned(), labels: [x.to_owned(), String::new()], others, ..Self::default() }
    }

    /// With the logarithms of the points where the axes have those. What is far below the largest value is left out.
    fn as_drawn(&self) -> Self {
        let all = self.curve.iter().chain(self.others.iter().flat_map(|other| &other.1));
        let least: [f64; 2] = [0.0, DRAWN_SHARE * all.map(|point| point.1).fold(0.0, f64::max)];
        let along = |axis: usize, value: f64| {
            if self.logarithmic[axis] { (value > least[axis]).then(|| value.log10()) } else { Some(value) }
        };
        let drawn = |points: &[(f64, f64)]| points.iter().filter_map(|&(x, y)| along(0, x).zip(along(1, y))).collect();
        let others = self.others.iter().map(|(name, points)| (name.clone(), drawn(points))).collect();
        Self { curve: drawn(&self.curve), marks: drawn(&self.marks), others, ..self.clone() }
    }

    /// Each field along each line, against the coordinate that changes most, with any reference.
    pub fn profiles(case: &Case, tables: &[(String, Table)]) -> Vec<Self> {
        let mut plots: Vec<Self> = Vec::new();
        for line in &case.outputs.lines {
            let Some((_, table)) = tables.iter().find(|table| table.0 == format!("lines/{}.csv", line.name)) else {
                continue;
            };
            let change = |axis: &usize| (line.points[0][*axis] - line.points[line.points.len() - 1][*axis]).abs();
            let along: usize = (0..3).max_by(|a, b| change(a).total_cmp(&change(b))).unwrap_or(0);
            for field in case.field_names() {
                let reference = line.reference.iter().find(|reference| reference.field == field);
                let (marks, source) =
                    reference.map(|reference| (reference.points.clone(), reference.source.clone())).unwrap_or_default();
                plots.push(Self {
                    title: format!("{field} along {}", line.name),
                    marks,
                    source,
                    ..Self::columns(table, AXIS_NAMES[along.min(case.grid.dimensions - 1)], field)
                });
            }
        }
        plots
    }

    fn range(&self, coordinate: fn(&(f64, f64)) -> f64, margin: f64) -> std::ops::Range<f64> {
        let values = || {
            self.curve.iter().chain(&self.marks).chain(self.others.iter().flat_map(|other| &other.1)).map(coordinate)
        };
        let (low, high) = (values().reduce(f64::min).unwrap_or(0.0), values().reduce(f64::max).unwrap_or(1.0));
        let pad: f64 = (margin * (high - low)).max(1e-5 * high.abs()).max(1e-30);
        low - pad..high + pad
    }

    pub fn to_svg(&self) -> String {
        let mut svg = String::new();
        self.as_drawn().draw(&mut svg).expect("drawing to a string cannot fail");
        svg
    }

    fn draw(&self, svg: &mut String) -> Result<(), Box<dyn std::error::Error>> {
        let page = SVGBackend::with_string(svg, (560, 360)).into_drawing_area();
        page.fill(&WHITE)?;
        let mut builder = ChartBuilder::on(&page);
        builder.caption(&self.title, ("sans-serif", 19)).margin(14).x_label_area_size(40).y_label_area_size(76);
        let mut chart =
            builder.build_cartesian_2d(self.range(|point| point.0, 0.0), self.range(|point| point.1, 0.05))?;
        // Ticks are summed up step by step, so zero comes with a round-off error.
        let noise: f64 =
            1e-9 * (chart.y_range().end - chart.y_range().start).min(chart.x_range().end - chart.x_range().start);
        let [x_tick, y_tick] = self.logarithmic.map(|is_logarithmic| {
            move |value: &f64| {
                if is_logarithmic {
                    number(10f64.powf(*value), 2)
                } else {
                    number(if value.abs() < noise { 0.0 } else { *value }, 6)
                }
            }
        });
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0)
            .x_labels(7)
            .y_labels(7)
            .x_label_formatter(&x_tick)
            .y_label_formatter(&y_tick)
            .label_style(("sans-serif", 15));
        mesh.x_desc(&self.labels[0]).y_desc(&self.labels[1]).draw()?;
        let curve = chart.draw_series(LineSeries::new(self.curve.iter().copied(), OURS.stroke_width(2)))?;
        if !self.marks.is_empty() {
            curve.label("Eddyline").legend(|(x, y)| PathElement::new([(x, y), (x + 18, y)], OURS.stroke_width(2)));
            let marks =
                chart.draw_series(self.marks.iter().map(|&point| Circle::new(point, 4, THEIRS.stroke_width(2))))?;
            marks.label(&self.source).legend(|(x, y)| Circle::new((x + 9, y), 4, THEIRS.stroke_width(2)));
        }
        for ((name, points), colour) in self.others.iter().zip(colorous::CATEGORY10.iter().cycle()) {
            let style: ShapeStyle = RGBColor(colour.r, colour.g, colour.b).stroke_width(2);
            let curve = chart.draw_series(LineSeries::new(points.iter().copied(), style))?;
            curve.label(name).legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], style));
        }
        if !self.marks.is_empty() || !self.others.is_empty() {
            // The legend goes above the lower end of the curve.
            let rises: bool = self
                .curve
                .first()
                .zip(self.curve.get(self.curve.len() * 3 / 4))
                .is_some_and(|(first, late)| first.1 <= late.1);
            let corner = if rises { SeriesLabelPosition::UpperLeft } else { SeriesLabelPosition::UpperRight };
            chart
                .configure_series_labels()
                .position(corner)
                .label_font(("sans-serif", 15))
                .background_style(WHITE.mix(0.8))
                .draw()?;
        }
        Ok(page.present()?)
    }
}
