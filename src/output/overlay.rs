//! Lines over a picture: contours, streamlines, and the edges of a 3D box.

use glam::{DVec2, dvec2};

/// Pixels between streamlines.
const SEPARATION: f64 = 22.0;

/// Values at the pixels, row by row from the top.
#[derive(Default)]
pub struct Raster {
    pub width: usize,
    pub values: Vec<f32>,
}

impl Raster {
    pub fn height(&self) -> usize {
        self.values.len() / self.width
    }

    pub fn value(&self, index: usize) -> f64 {
        f64::from(self.values[index])
    }

    /// Bilinear; `None` outside.
    pub fn at(&self, point: DVec2) -> Option<f64> {
        let is_inside: bool =
            point.min_element() >= 0.0 && point.x < (self.width - 1) as f64 && point.y < (self.height() - 1) as f64;
        is_inside.then(|| {
            let (index, share) = (point.y as usize * self.width + point.x as usize, point.fract());
            let row = |index: usize| self.value(index) + share.x * (self.value(index + 1) - self.value(index));
            row(index) + share.y * (row(index + self.width) - row(index))
        })
    }
}

pub enum Overlay {
    /// So many levels, evenly within the range.
    Contours(Raster, usize, [f64; 2]),
    /// The velocity to the right and upward.
    Streamlines([Raster; 2]),
    Edges(Vec<[DVec2; 2]>),
}

/// How much of each pixel is covered by lines.
pub struct Ink {
    width: usize,
    pub coverage: Vec<f32>,
}

impl Ink {
    pub fn of(overlays: &[Overlay], width: usize, height: usize) -> Self {
        let mut ink = Self { width, coverage: vec![0.0; if overlays.is_empty() { 0 } else { width * height }] };
        for overlay in overlays {
            match overlay {
                Overlay::Contours(field, count, range) => ink.contours(field, *count, *range),
                Overlay::Streamlines(velocity) => ink.streamlines(velocity),
                Overlay::Edges(edges) => edges.iter().for_each(|&[from, to]| ink.line(from, to, 0.35)),
            }
        }
        ink
    }

    /// With a smooth edge.
    pub fn below_zero(level: &Raster) -> Self {
        let (width, values) = (level.width, &level.values);
        let covered = |index: usize| {
            let change = |by: usize| {
                values[index]
                    - values
                        [if index >= by && (by > 1 || !index.is_multiple_of(width)) { index - by } else { index + by }]
            };
            (0.5 - values[index] / change(1).hypot(change(width)).max(f32::MIN_POSITIVE)).clamp(0.0, 1.0)
        };
        Self { width, coverage: (0..values.len()).map(covered).collect() }
    }

    /// A few dots are larger, and very many are fainter.
    pub fn dotted(dots: &[DVec2], width: usize, height: usize) -> Self {
        let (mut ink, crowding) =
            (Self { width, coverage: vec![0.0; width * height] }, dots.len() as f64 / (width * height) as f64);
        let spread: &[DVec2] =
            if crowding < 0.01 { &[DVec2::X, DVec2::Y, DVec2::NEG_X, DVec2::NEG_Y] } else { &[DVec2::ZERO] };
        dots.iter().for_each(|&dot| spread.iter().for_each(|&by| ink.dot(dot + 0.5 * by, (1.3 - crowding).max(0.6))));
        ink
    }

    fn dot(&mut self, point: DVec2, strength: f64) {
        for pixel in [dvec2(0.0, 0.0), DVec2::X, DVec2::Y, DVec2::ONE].map(|corner| point.floor() + corner) {
            let is_inside: bool = pixel.min_element() >= 0.0 && pixel.x < self.width as f64;
            if is_inside
                && let Some(coverage) = self
                    .coverage
                    .get_mut((pixel.y as usize).saturating_mul(self.width).saturating_add(pixel.x as usize))
            {
                *coverage = coverage.max((strength * (1.1 - pixel.distance(point))) as f32);
            }
        }
    }

    fn line(&mut self, from: DVec2, to: DVec2, strength: f64) {
        let steps: f64 = (2.0 * from.distance(to)).ceil().clamp(1.0, 1e5);
        (0..=steps as usize).for_each(|step| self.dot(from.lerp(to, step as f64 / steps), strength));
    }

    fn contours(&mut self, field: &Raster, count: usize, [low, high]: [f64; 2]) {
        let level = |index: usize| (field.value(index) - low) / (high - low) * count as f64;
        for index in (self.width..self.coverage.len() - self.width)
            .filter(|index| (1..self.width - 1).contains(&(index % self.width)))
        {
            let slope: f64 = (level(index + 1) - level(index - 1))
                .hypot(level(index + self.width) - level(index - self.width))
                / 2.0;
            let distance: f64 =
                (level(index) - (level(index).floor().clamp(0.0, count as f64 - 1.0) + 0.5)).abs() / slope;
            self.coverage[index] = self.coverage[index].max((0.8 * (1.0 - distance)) as f32);
        }
    }

    /// Evenly spaced: a line ends where it comes near another, or closes.
    fn streamlines(&mut self, [u, v]: &[Raster; 2]) {
        let fastest: f64 = u.values.iter().zip(&v.values).map(|(u, v)| f64::from(u.hypot(*v))).fold(0.0, f64::max);
        let heading = |point: DVec2| {
            Some(dvec2(u.at(point)?, -v.at(point)?)).filter(|flow| flow.length() > 1e-6 * fastest)?.try_normalize()
        };
        let (bin, columns) = (SEPARATION / 2.0, (self.width as f64 / (SEPARATION / 2.0)) as usize + 3);
        let bin_of = |point: DVec2| ((point.y / bin) as usize + 1) * columns + (point.x / bin) as usize + 1;
        let mut drawn: Vec<Vec<DVec2>> = vec![Vec::new(); columns * ((u.height() as f64 / bin) as usize + 3)];
        let is_near = |drawn: &[Vec<DVec2>], point: DVec2, limit: f64| {
            (0..9)
                .flat_map(|k| &drawn[bin_of(point) + k / 3 * columns + k % 3 - columns - 1])
                .any(|other| other.distance(point) < limit)
        };
        let across: usize = (self.width as f64 / SEPARATION).ceil() as usize;
        for seed in (0..across * (u.height() as f64 / SEPARATION).ceil() as usize)
            .map(|k| (dvec2((k % across) as f64, (k / across) as f64) + 0.4) * SEPARATION)
        {
            let (Some(direction), false) = (heading(seed), is_near(&drawn, seed, bin)) else { continue };
            let mut path: Vec<DVec2> = vec![seed];
            for sign in [1.0, -1.0] {
                let (mut point, mut turned) = (seed, 0.0);
                // One full turn at most, so that a slow spiral does not fill its vortex.
                while path.len() < 8 * self.width
                    && let Some(step) = heading(point).and_then(|first| heading(point + sign * first / 2.0))
                {
                    let next: DVec2 = point + sign * step;
                    let goes_on: bool = f64::abs(turned) < std::f64::consts::TAU && !is_near(&drawn, next, bin / 2.0);
                    let (Some(after), true) = (heading(next), goes_on) else {
                        break;
                    };
                    turned += heading(point).map_or(0.0, |before| before.angle_to(after));
                    path.push(next);
                    point = next;
                }
                path.reverse();
                if turned.abs() >= std::f64::consts::TAU {
                    break;
                }
            }
            if path.len() as f64 > 2.0 * SEPARATION {
                path.windows(2).for_each(|pair| self.line(pair[0], pair[1], 0.75));
                [1.0, -1.0]
                    .into_iter()
                    .for_each(|side| self.line(seed, seed - 6.0 * direction + 3.0 * side * direction.perp(), 0.9));
                path.into_iter().step_by(2).for_each(|point| drawn[bin_of(point)].push(point));
            }
        }
    }
}
