//! Draws a block of voxels. `shaders/raycast.wgsl` is its twin.

use std::ops::Range;

use glam::DVec3;
use pulp::Simd;

use super::memory::{Memory, View};
use super::simd::Real;
use super::{Job, Routine, distribute};
use crate::compute::kernel::Parameters;
use crate::compute::{Field, Leg, Raycast};

/// A ray ends when no more than this share of the light passes.
const OPAQUE: f64 = 0.01;

impl<T: Real> Routine<T> for Raycast {
    fn run(&mut self, memory: &mut Memory<T>, inputs: &[f64]) {
        assert_ne!(self.input, self.output);
        let (shared, range) = (memory.share(), Parameters::new(&self.palette.range).evaluate(inputs));
        // SAFETY: neither input is the output.
        let read = |field: Field| unsafe { shared.view(field).read(0, field.layout.len()) };
        let (voxels, solid) = (read(self.input), self.solid.map(|(field, is_painted)| (read(field), is_painted)));
        let job = RaycastJob {
            raycast: self,
            voxels,
            solid,
            output: shared.view(self.output),
            low: range[0],
            high: range[1],
        };
        distribute(&job, self.output.layout.size[1], self.output.layout.len() * self.steps);
    }
}

struct RaycastJob<'a, T> {
    raycast: &'a Raycast,
    voxels: &'a [T],
    solid: Option<(&'a [T], bool)>,
    output: View<'a, T>,
    low: f64,
    high: f64,
}

impl<T: Real> RaycastJob<'_, T> {
    #[inline(always)]
    fn size(&self) -> DVec3 {
        DVec3::from_array(self.raycast.leg.block.map(|size| size as f64))
    }

    #[inline(always)]
    fn sample(&self, voxels: &[T], point: DVec3) -> f64 {
        let (inside, layout) = (point.clamp(DVec3::ZERO, self.size() - 1.001), self.raycast.input.layout);
        let cell = inside.as_uvec3();
        let index: usize =
            layout.index([cell.x as usize, cell.y as usize, cell.z as usize - self.raycast.leg.first_plane]);
        let share: DVec3 = inside - cell.as_dvec3();
        let mix = |a: f64, b: f64, share: f64| a + share * (b - a);
        let row = |index: usize| mix(voxels[index].widen(), voxels[index + 1].widen(), share.x);
        let plane = |index: usize| mix(row(index), row(index + layout.stride[1]), share.y);
        mix(plane(index), plane(index + layout.stride[2]), share.z)
    }

    #[inline(always)]
    fn lighting(&self, voxels: &[T], point: DVec3) -> f64 {
        let mut slope: DVec3 = self.raycast.per_length;
        for (axis, along) in DVec3::AXES.into_iter().enumerate() {
            slope[axis] *= self.sample(voxels, point + along) - self.sample(voxels, point - along);
        }
        0.3 + 0.7 * slope.dot(self.raycast.light).abs() / slope.length().max(1e-30)
    }

    #[inline(always)]
    fn colour_at(&self, share: f64) -> DVec3 {
        let colours: &[f64] = &self.raycast.palette.colours;
        let packed = colours[((share * colours.len() as f64) as usize).min(colours.len() - 1)] as u32;
        DVec3::from_slice(&packed.to_be_bytes().map(f64::from)[1..])
    }

    #[inline(always)]
    fn lit(&self, share: f64, point: DVec3) -> DVec3 {
        self.colour_at(share) * self.lighting(self.voxels, point)
    }

    /// The steps at which a ray is between two corners.
    #[inline(always)]
    fn steps_within(&self, start: DVec3, corners: [DVec3; 2]) -> Range<usize> {
        let [near, far] = corners.map(|corner| (corner - start) / self.raycast.step);
        let end: usize = self.raycast.steps.min((near.max(far).min_element() + 1.0) as usize);
        near.min(far).max_element().ceil() as usize..end
    }

    /// Goes on from a colour and the share of the light that still passes, and returns the same two.
    #[inline(always)]
    fn trace(&self, start: DVec3, (mut colour, mut clear): (DVec3, f64)) -> (DVec3, f64) {
        let (Raycast { step, steps, density, leg, .. }, low, high) = (self.raycast, self.low, self.high);
        let (neutral, [bottom, top]) = (low.max(high.min(0.0)), leg.heights());
        let [least, most]: [DVec3; 2] = [DVec3::splat(-0.5), self.size() - 0.5];
        let all: Range<usize> = self.steps_within(start, [least, most]);
        let near: Range<usize> = self.steps_within(start, [least.with_z(bottom - 1.0), most.with_z(top + 1.0)]);
        for k in all.start.max(near.start)..all.end.min(near.end) {
            let point: DVec3 = start + k as f64 * *step;
            if clear <= OPAQUE {
                break;
            } else if !(bottom..top).contains(&point.z) {
                continue;
            }
            let value: f64 = self.sample(self.voxels, point);
            if let Some((solid, is_painted)) = self.solid {
                let inside: f64 = self.sample(solid, point);
                if inside < 0.0 {
                    let hit: DVec3 = point - *step * (inside / (inside - self.sample(solid, point - *step).max(0.0)));
                    let share: f64 = (self.sample(self.voxels, hit) - low) / (high - low);
                    let paint: DVec3 = if is_painted { self.colour_at(share) } else { DVec3::splat(200.0) };
                    return (colour + clear * self.lighting(solid, hit) * paint, 0.0);
                } else if is_painted {
                    continue;
                }
            }
            let Some(density) = density else {
                if (value - high) * high > 0.0 {
                    let before: Option<f64> = (k > all.start).then(|| self.sample(self.voxels, point - *step));
                    let hit: DVec3 =
                        point - *step * before.map_or(0.0, |before| (value - high) / (value - before)).clamp(0.0, 1.0);
                    let nearness: f64 = 1.0 - k as f64 / *steps as f64;
                    return (self.lit(if high > 0.0 { 0.85 } else { 0.15 }, hit) * (0.55 + 0.6 * nearness), 0.0);
                }
                continue;
            };
            let opacity: f64 =
                (density * ((value - neutral).abs() / (high - neutral).max(neutral - low)).min(1.0).powi(4)).min(1.0);
            if opacity > 1e-4 {
                colour += clear * opacity * self.lit((value - low) / (high - low), point);
                clear *= 1.0 - opacity;
            }
        }
        (colour, clear)
    }
}

impl<T: Real> Job for RaycastJob<'_, T> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(&self, _: S, rows: Range<usize>) {
        let Raycast { corner, right, down, output, leg, .. } = self.raycast;
        let channels: usize = if leg.is_first && leg.is_last { 1 } else { Leg::CHANNELS };
        for row in rows {
            // SAFETY: only this thread has this row.
            let of_plane = |plane: usize| unsafe {
                self.output.write(output.layout.index([0, row, plane]), output.layout.size[0])
            };
            let mut planes: Vec<&mut [T]> = (0..channels).map(of_plane).collect();
            for column in 0..output.layout.size[0] {
                let kept = |channel: usize| planes[channel][column].widen();
                let ray: (DVec3, f64) =
                    if leg.is_first { (DVec3::ZERO, 1.0) } else { (DVec3::new(kept(0), kept(1), kept(2)), kept(3)) };
                let (colour, clear) =
                    self.trace(*corner + column as f64 * *right + (leg.first_row + row) as f64 * *down, ray);
                if leg.is_last {
                    let [red, green, blue] = (colour + clear * 255.0).to_array().map(|value| value as u8);
                    planes[0][column] = T::of(f64::from(u32::from_be_bytes([0, red, green, blue])));
                } else {
                    for (plane, value) in planes.iter_mut().zip(colour.extend(clear).to_array()) {
                        plane[column] = T::of(value);
                    }
                }
            }
        }
    }
}
