//! Running sums along lines.

use super::Routine;
use super::memory::Memory;
use super::simd::Real;
use crate::compute::Scan;
use crate::grid::Region;

impl<T: Real> Routine<T> for Scan {
    fn run(&mut self, memory: &mut Memory<T>, _: &[f64]) {
        let (layout, values) = (self.field.layout, memory.values(self.field));
        // Lines across x go side by side, so that memory is read in its order.
        let abreast: usize = if self.axis == 0 { 1 } else { self.region.0[0].len() };
        let start: [usize; 3] = self.region.start();
        let firsts: Region = self.region.clone().layer(0, start[0]).layer(self.axis, start[self.axis]);
        for first in firsts.points().map(|point| layout.index(point)) {
            let mut sums: Vec<f64> = vec![0.0; abreast];
            for row in 0..self.region.0[self.axis].len() {
                for (value, sum) in values[first + row * layout.stride[self.axis]..].iter_mut().zip(&mut sums) {
                    *sum += value.widen();
                    *value = T::of(*sum);
                }
            }
        }
    }
}
