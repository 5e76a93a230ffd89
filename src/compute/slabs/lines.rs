//! The operations that work along whole lines.

use crate::compute::{Field, Op, Sweep, Transform, Tridiagonal, Way};
use crate::grid::Region;

/// An operation whose lines do not depend on each other.
pub trait LineWork {
    fn axis(&self) -> usize;

    fn region(&self) -> &Region;

    /// In any order.
    fn inputs(&self) -> Vec<Field>;

    fn output(&self) -> Field;

    /// The same on some of its lines, which are elsewhere. Along one axis, the first so many are `skipped`.
    fn relocated(&self, region: Region, skipped: (usize, usize), moved: &dyn Fn(Field) -> Field) -> Op;
}

impl LineWork for Sweep {
    fn axis(&self) -> usize {
        self.axis
    }

    fn region(&self) -> &Region {
        &self.region
    }

    fn inputs(&self) -> Vec<Field> {
        self.reads().into_iter().collect()
    }

    fn output(&self) -> Field {
        self.output
    }

    fn relocated(&self, region: Region, _: (usize, usize), moved: &dyn Fn(Field) -> Field) -> Op {
        let (input, carrier, output) = (moved(self.input), self.carrier.map(moved), moved(self.output));
        Op::Sweep(Self { region, input, carrier, output, ..self.clone() })
    }
}

impl LineWork for Transform {
    fn axis(&self) -> usize {
        self.axis
    }

    fn region(&self) -> &Region {
        &self.region
    }

    fn inputs(&self) -> Vec<Field> {
        vec![self.input]
    }

    fn output(&self) -> Field {
        self.output
    }

    fn relocated(&self, region: Region, (axis, skipped): (usize, usize), moved: &dyn Fn(Field) -> Field) -> Op {
        let mut way: Way = self.way.clone();
        if let Way::Solve(eigenvalues) = &mut way {
            eigenvalues[axis] = eigenvalues[axis][skipped..][..region.0[axis].len()].into();
        }
        Op::Transform(Self { region, way, input: moved(self.input), output: moved(self.output), ..self.clone() })
    }
}

impl LineWork for Tridiagonal {
    fn axis(&self) -> usize {
        self.axis
    }

    fn region(&self) -> &Region {
        &self.region
    }

    fn inputs(&self) -> Vec<Field> {
        vec![self.field, self.bands[0], self.bands[1]]
    }

    fn output(&self) -> Field {
        self.field
    }

    fn relocated(&self, region: Region, _: (usize, usize), moved: &dyn Fn(Field) -> Field) -> Op {
        Op::Tridiagonal(Self { region, bands: self.bands.map(moved), field: moved(self.field), ..*self })
    }
}
