//! Line plots as SVG.

use plotters::prelude::*;
use serde::Deserialize;

use crate::case::Case;
use crate::formula::AXIS_NAMES;
use crate::table::Table;
use crate::text::number;

const OURS: RGBColor = RGBColor(0x21, 0x66, 0xac);
const THEIRS: RGBColor = RGBColor(0xb2, 0x18, 0x2b);
/// A longer curve is thinned to about so many points.
const MAX_POINTS: usize = 600;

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
}

#[derive(Default)]
pub struct Plot {
    pub title: String,
    pub labels: [String; 2],
    pub curve: Vec<(f64, f64)>,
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
        let table: &Table = tables.iter().find(|table| table.0 == comparison.table).map_or(history, |table| &table.1);
        Self {
            title: comparison.title.clone(),
            marks: comparison.points.iter().map(|&[x, y]| (x, y)).collect(),
            source: comparison.source.clone(),
            ..Self::columns(table, &comparison.x, &comparison.y)
        }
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
        let values = || self.curve.iter().chain(&self.marks).map(coordinate);
        let (low, high) = (values().reduce(f64::min).unwrap_or(0.0), values().reduce(f64::max).unwrap_or(1.0));
        let pad: f64 = (margin * (high - low)).max(1e-5 * high.abs()).max(1e-30);
        low - pad..high + pad
    }

    pub fn to_svg(&self) -> String {
        let mut svg = String::new();
        self.draw(&mut svg).expect("drawing to a string cannot fail");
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
        let tick = |value: &f64| number(if value.abs() < noise { 0.0 } else { *value }, 6);
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0)
            .x_labels(7)
            .y_labels(7)
            .x_label_formatter(&tick)
            .y_label_formatter(&tick)
            .label_style(("sans-serif", 15));
        mesh.x_desc(&self.labels[0]).y_desc(&self.labels[1]).draw()?;
        let curve = chart.draw_series(LineSeries::new(self.curve.iter().copied(), OURS.stroke_width(2)))?;
        if !self.marks.is_empty() {
            curve.label("Eddyline").legend(|(x, y)| PathElement::new([(x, y), (x + 18, y)], OURS.stroke_width(2)));
            let marks =
                chart.draw_series(self.marks.iter().map(|&point| Circle::new(point, 4, THEIRS.stroke_width(2))))?;
            marks.label(&self.source).legend(|(x, y)| Circle::new((x + 9, y), 4, THEIRS.stroke_width(2)));
            // The legend goes above the lower end of the curve.
            let rises: bool = self
                .curve
                .first()
                .zip(self.curve.get(self.curve.len() * 3 / 4))
                .is_none_or(|(first, late)| first.1 <= late.1);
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
