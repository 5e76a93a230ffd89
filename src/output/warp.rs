//! Turns a picture in grid coordinates into one of the true geometry.

use glam::{DMat2, DVec2, dvec2};

use super::overlay::Raster;
use crate::grid::Grid;

/// The colour where there is no fluid.
const OUTSIDE: f64 = 0xD9_D9_D9 as f64;

/// The map is taken as linear over so many samples.
const PATCH: f64 = 4.0;

const MOST_SAMPLES: usize = 4096;

pub struct Warp {
    /// The samples along each grid coordinate: the pixels along its longest line.
    pub samples: [usize; 2],
    width: usize,
    /// By pixel: where it is among the samples, whose rows run from the top down.
    places: Vec<Option<DVec2>>,
}

impl Warp {
    /// For a picture of so many `pixels` that shows `crop`.
    pub fn new(grid: &Grid, crop: [[f64; 2]; 3], pixels: [usize; 2]) -> Self {
        let size = dvec2(pixels[0] as f64, pixels[1] as f64);
        let pixel_of = |share: DVec2| {
            let [x, y, _] = grid.position(
                [0, 1, 2].map(|k| grid.axes[k].range[0] + [share.x, 1.0 - share.y, 0.0][k] * grid.axes[k].length()),
            );
            dvec2((x - crop[0][0]) / (crop[0][1] - crop[0][0]), (crop[1][1] - y) / (crop[1][1] - crop[1][0])) * size
                - 0.5
        };
        let samples: [usize; 2] = [DVec2::X, DVec2::Y].map(|along| {
            let starts = (0..32 * 33).map(|k| (along * f64::from(k % 32) + (1.0 - along) * f64::from(k / 32)) / 32.0);
            let longest: f64 =
                starts.map(|start| pixel_of(start).distance(pixel_of(start + along / 32.0))).fold(0.0, f64::max);
            ((32.0 * longest) as usize).clamp(32, MOST_SAMPLES)
        });
        let counts = dvec2(samples[0] as f64, samples[1] as f64);
        let patches: DVec2 = (counts / PATCH).ceil();
        let row = |j: usize| {
            (0..=patches.x as usize)
                .map(|i| dvec2(i as f64, j as f64) / patches)
                .map(|share| [share, pixel_of(share)])
                .collect()
        };
        let (rows, mut places): (Vec<Vec<[DVec2; 2]>>, _) =
            ((0..=patches.y as usize).map(row).collect(), vec![None; pixels[0] * pixels[1]]);
        let quads = rows.windows(2).flat_map(|pair| pair[0].windows(2).zip(pair[1].windows(2)));
        for [a, b, c] in
            quads.flat_map(|(upper, lower)| [[upper[0], upper[1], lower[0]], [lower[1], lower[0], upper[1]]])
        {
            let (low, high) =
                (a[1].min(b[1]).min(c[1]).ceil().max(DVec2::ZERO), a[1].max(b[1]).max(c[1]).min(size - 1.0));
            let to_weights: DMat2 = DMat2::from_cols(b[1] - a[1], c[1] - a[1]).inverse();
            for (i, j) in (low.y as isize..=high.y.floor() as isize)
                .flat_map(|j| (low.x as isize..=high.x.floor() as isize).map(move |i| (i, j)))
            {
                let weights: DVec2 = to_weights * (dvec2(i as f64, j as f64) - a[1]);
                if weights.min_element() > -1e-6 && weights.element_sum() < 1.0 + 1e-6 {
                    let share: DVec2 = a[0] + weights.x * (b[0] - a[0]) + weights.y * (c[0] - a[0]);
                    places[j as usize * pixels[0] + i as usize] =
                        Some((share * counts - 0.5).clamp(DVec2::ZERO, counts - 1.001));
                }
            }
        }
        Self { samples, width: pixels[0], places }
    }

    fn apply(&self, value: impl Fn(DVec2) -> Option<f64>, outside: f64) -> Raster {
        Raster {
            width: self.width,
            values: self.places.iter().map(|place| place.and_then(&value).unwrap_or(outside) as f32).collect(),
        }
    }

    pub fn colours(&self, samples: &Raster) -> Raster {
        self.apply(
            |place| Some(samples.value(place.y.round() as usize * samples.width + place.x.round() as usize)),
            OUTSIDE,
        )
    }

    /// Not a number outside the grid.
    pub fn values(&self, samples: &Raster) -> Raster {
        self.apply(|place| samples.at(place), f64::NAN)
    }
}
