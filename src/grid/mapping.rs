//! Curvilinear 2D grids: positions as formulas of the grid coordinates, and the metrics that follow
//! (Wilson, Demuren and Carpenter, 1998, appendix B).

use glam::{DMat2, DVec2, dvec2};

use super::{Axis, Grid, NODES};
use crate::formula::{Formula, Tape, Variable};

/// In every formula here, [`Variable::Position`] stands for a grid coordinate.
#[derive(Clone, Debug)]
pub struct Mapping {
    positions: [Formula; 2],
    /// The positions, and then their derivatives by each coordinate.
    tape: Tape<Variable>,
    /// Grid coordinates and their positions, over the whole grid.
    samples: Vec<[DVec2; 2]>,
}

impl Mapping {
    pub fn new(positions: [Formula; 2], axes: &[Axis]) -> Self {
        let tangents =
            [0, 1].map(|by| positions.each_ref().map(|position| position.derivative(Variable::Position(by))));
        let tape: Tape<Variable> = Tape::new(&[&positions[..], tangents.as_flattened()].concat());
        let mut mapping = Self { positions, tape, samples: Vec::new() };
        let [across, up] = [0, 1].map(|axis| {
            let faces: Vec<f64> = axes[axis].unrolled().positions(NODES[axis]);
            let count: usize = axes[axis].cells.min(256);
            (0..=count).map(|k| faces[k * axes[axis].cells / count]).collect::<Vec<f64>>()
        });
        let points = up.iter().flat_map(|&eta| across.iter().map(move |&xi| dvec2(xi, eta)));
        mapping.samples = points.map(|point| [point, mapping.at(point).0]).collect();
        mapping
    }

    /// The position of a point, and the derivatives of it by the coordinates, as columns.
    pub fn at(&self, point: DVec2) -> (DVec2, DMat2) {
        let values: Vec<f64> = self.tape.at([point.x, point.y, 0.0], 0.0);
        (DVec2::from_slice(&values), DMat2::from_cols_slice(&values[2..]))
    }

    fn tangent(&self, position: usize, coordinate: usize) -> Formula {
        self.positions[position].derivative(Variable::Position(coordinate))
    }

    /// The signed area of a cell over that in the grid coordinates.
    pub fn jacobian(&self) -> Formula {
        self.tangent(0, 0) * self.tangent(1, 1) - self.tangent(0, 1) * self.tangent(1, 0)
    }

    /// ∂ξₘ/∂xⱼ, eq. B.3.
    pub fn slope(&self, m: usize, j: usize) -> Formula {
        self.tangent(1 - j, 1 - m) * if m == j { 1.0 } else { -1.0 } / self.jacobian()
    }

    /// ∇ξₘ·∇ξₙ
    pub fn metric(&self, m: usize, n: usize) -> Formula {
        (0..2).map(|j| self.slope(m, j) * self.slope(n, j)).sum()
    }

    /// ∇²ξₘ
    pub fn laplacian(&self, m: usize) -> Formula {
        let term = |j: usize, n: usize| self.slope(n, j) * self.slope(m, j).derivative(Variable::Position(n));
        (0..2).map(|j| term(j, 0) + term(j, 1)).sum()
    }

    /// Newton's method, kept within the grid.
    fn search(&self, axes: &[Axis], mut point: DVec2, position: DVec2) -> Option<DVec2> {
        for _ in 0..30 {
            let (here, tangents) = self.at(point);
            let step: DVec2 = tangents.inverse() * (position - here);
            point = DVec2::from_array([0, 1].map(|k| (point[k] + step[k]).clamp(axes[k].range[0], axes[k].range[1])));
            if (0..2).all(|k| step[k].abs() <= 1e-9 * axes[k].length()) {
                return Some(point);
            }
        }
        None
    }
}

impl Grid {
    /// A formula of position as one of the grid coordinates.
    pub fn pulled_back(&self, formula: &Formula) -> Formula {
        formula.substitute(|&variable| match (variable, &self.mapping) {
            (Variable::Position(axis), Some(mapping)) => mapping.positions[axis].clone(),
            _ => Formula::leaf(variable),
        })
    }

    /// The rate at which a vector moves a point along one grid coordinate, as a formula of the coordinates.
    pub fn contravariant(&self, vector: &[Formula], axis: usize) -> Formula {
        match &self.mapping {
            Some(mapping) => (0..2).map(|j| mapping.slope(axis, j) * self.pulled_back(&vector[j])).sum(),
            None => vector[axis].clone(),
        }
    }

    /// [`Mapping::jacobian`], which is 1 without a mapping.
    pub fn jacobian(&self) -> Formula {
        self.mapping.as_ref().map_or(1.0.into(), Mapping::jacobian)
    }

    /// [`Mapping::metric`], which is the identity without a mapping.
    pub fn metric(&self, m: usize, n: usize) -> Formula {
        self.mapping.as_ref().map_or(f64::from(m == n).into(), |mapping| mapping.metric(m, n))
    }

    /// A formula of the grid coordinates at every node, x fastest.
    pub fn at_nodes(&self, formula: &Formula) -> Vec<f64> {
        let tape: Tape<Variable> = formula.tape();
        self.whole(NODES).points().map(|node| tape.at(self.coordinates(NODES, node), 0.0)[0]).collect()
    }

    pub fn position(&self, coordinates: [f64; 3]) -> [f64; 3] {
        let mapped =
            |mapping: &Mapping| mapping.at(DVec2::from_slice(&coordinates)).0.extend(coordinates[2]).to_array();
        self.mapping.as_ref().map_or(coordinates, mapped)
    }

    /// The grid coordinates of a position within the [`Self::bounds`], if the grid covers it.
    pub fn locate(&self, position: [f64; 3]) -> Option<[f64; 3]> {
        let Some(mapping) = &self.mapping else { return Some(position) };
        let (target, mut seeds) = (DVec2::from_slice(&position), mapping.samples.clone());
        // The nearest sample may be across a seam or a slit.
        seeds
            .select_nth_unstable_by(15, |a, b| a[1].distance_squared(target).total_cmp(&b[1].distance_squared(target)));
        let found: DVec2 = seeds[..16].iter().find_map(|seed| mapping.search(&self.axes, seed[0], target))?;
        Some(found.extend(position[2]).to_array())
    }

    /// The lowest and the highest position of a node along an axis.
    pub fn bounds(&self, axis: usize) -> [f64; 2] {
        match &self.mapping {
            Some(mapping) if axis < 2 => {
                mapping.samples.iter().fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], sample| {
                    [low.min(sample[1][axis]), high.max(sample[1][axis])]
                })
            }
            _ => self.axes[axis].range,
        }
    }
}
