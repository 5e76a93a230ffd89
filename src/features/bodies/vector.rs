//! Vectors and rotations whose components are expressions. In 2D the zeros drop out as they are built.

use std::array::from_fn;

use glam::DVec3;

use crate::formula::{Expr, Function};

pub type Vector<L> = [Expr<L>; 3];

pub fn constant<L: Clone>(vector: DVec3) -> Vector<L> {
    vector.to_array().map(Expr::constant)
}

pub fn sum<L: Clone>(a: &Vector<L>, b: &Vector<L>) -> Vector<L> {
    from_fn(|axis| &a[axis] + &b[axis])
}

pub fn difference<L: Clone>(a: &Vector<L>, b: &Vector<L>) -> Vector<L> {
    from_fn(|axis| &a[axis] - &b[axis])
}

pub fn length<L: Clone>(vector: &Vector<L>) -> Expr<L> {
    dot(vector, vector).apply(Function::Sqrt)
}

/// The parts of a quantity by freedom that are along the axes, and about them.
pub fn split<L: Clone>(by_freedom: &[Expr<L>; 6]) -> [Vector<L>; 2] {
    [0, 3].map(|first| from_fn(|axis| by_freedom[first + axis].clone()))
}

pub fn joined<L: Clone>([along, about]: [Vector<L>; 2]) -> [Expr<L>; 6] {
    from_fn(|freedom| [&along, &about][freedom / 3][freedom % 3].clone())
}

/// Of the point at the end of an arm, in a rigid motion by freedom.
pub fn velocity_at<L: Clone>(motion: &[Expr<L>; 6], arm: &Vector<L>) -> Vector<L> {
    let [along, about] = split(motion);
    sum(&along, &cross(&about, arm))
}

pub fn scaled<L: Clone>(vector: &Vector<L>, factor: impl Into<Expr<L>>) -> Vector<L> {
    let factor: Expr<L> = factor.into();
    from_fn(|axis| &vector[axis] * &factor)
}

pub fn dot<L: Clone>(a: &Vector<L>, b: &Vector<L>) -> Expr<L> {
    (0..3).map(|axis| &a[axis] * &b[axis]).sum()
}

pub fn cross<L: Clone>(a: &Vector<L>, b: &Vector<L>) -> Vector<L> {
    from_fn(|axis| {
        let [next, last] = [(axis + 1) % 3, (axis + 2) % 3];
        &a[next] * &b[last] - &a[last] * &b[next]
    })
}

/// A rotation, as a unit quaternion.
#[derive(Clone)]
pub struct Turn<L> {
    pub real: Expr<L>,
    pub imaginary: Vector<L>,
}

impl<L: Clone> Turn<L> {
    /// The real part, and then the imaginary ones.
    pub fn of_parts([real, imaginary @ ..]: [Expr<L>; 4]) -> Self {
        Self { real, imaginary }
    }

    pub fn parts(self) -> [Expr<L>; 4] {
        let [x, y, z] = self.imaginary;
        [self.real, x, y, z]
    }

    pub fn about(axis: usize, radians: &Expr<L>) -> Self {
        let half: Expr<L> = radians / 2.0;
        Self {
            real: half.apply(Function::Cos),
            imaginary: scaled(&constant(DVec3::AXES[axis]), half.apply(Function::Sin)),
        }
    }

    /// This rotation after an earlier one.
    pub fn after(&self, earlier: &Self) -> Self {
        let (a, b) = (&self.imaginary, &earlier.imaginary);
        Self {
            real: &self.real * &earlier.real - dot(a, b),
            imaginary: sum(&sum(&scaled(b, &self.real), &scaled(a, &earlier.real)), &cross(a, b)),
        }
    }

    pub fn normalised(&self) -> Self {
        let size: Expr<L> = (self.real.squared() + dot(&self.imaginary, &self.imaginary)).apply(Function::Sqrt);
        Self { real: &self.real / &size, imaginary: from_fn(|axis| &self.imaginary[axis] / &size) }
    }

    /// The images of the axes. They are the same at every point, so a device need not find them for each.
    fn columns(&self) -> [Vector<L>; 3] {
        DVec3::AXES.map(|axis| {
            let twice: Vector<L> = scaled(&cross(&self.imaginary, &constant(axis)), 2.0);
            sum(&sum(&constant(axis), &scaled(&twice, &self.real)), &cross(&self.imaginary, &twice))
        })
    }

    pub fn apply(&self, vector: &Vector<L>) -> Vector<L> {
        let columns: [Vector<L>; 3] = self.columns();
        from_fn(|row| (0..3).map(|column| &columns[column][row] * &vector[column]).sum())
    }

    pub fn undo(&self, vector: &Vector<L>) -> Vector<L> {
        self.columns().map(|column| dot(&column, vector))
    }
}

/// Zero stays zero.
pub fn unit<L: Clone>(vector: &Vector<L>) -> Vector<L> {
    scaled(vector, Expr::constant(1.0).over(&length(vector)))
}
