//! `map` in `[grid]`: a curvilinear grid.

use glam::{DMat2, DVec2, dvec2};

use super::define::{Depends, Scope};
use super::reader::Node;
use crate::error::Result;
use crate::formula::{AXIS_NAMES, COORDINATE_NAMES, Formula, Variable};
use crate::grid::{Axis, Mapping, Place};

/// A cell is refused when its sides are within about this angle of each other.
const LEAST_SINE: f64 = 1e-6;

pub fn read(node: &Node, scope: &Scope, axes: &[Axis]) -> Result<Mapping> {
    if scope.dimensions != 2 {
        return Err(node.key_error("a curvilinear grid is two-dimensional", "remove `map`, or the z axis"));
    }
    let formulas: Vec<Formula> = scope.vector(node, Depends::Coordinates)?;
    let renamed = |variable: &Variable| match *variable {
        Variable::Coordinate(axis) => Formula::leaf(Variable::Position(axis)),
        other => Formula::leaf(other),
    };
    let mapping = Mapping::new([0, 1].map(|axis| formulas[axis].substitute(renamed)), axes);
    // The faces and the centres, up to a number that is quick to check.
    let [across, up] = [0, 1].map(|axis| {
        let open: Axis = axes[axis].unrolled();
        let all: Vec<f64> = [open.positions(Place::Face), open.positions(Place::Centre)].concat();
        all.iter().copied().step_by(all.len().div_ceil(2500)).chain([open.range[1]]).collect::<Vec<f64>>()
    });
    let orientation: f64 = mapping.at(dvec2(across[1], up[1])).1.determinant().signum();
    let is_sound = |point: &DVec2| {
        let (position, tangents): (DVec2, DMat2) = mapping.at(*point);
        let least: f64 = LEAST_SINE * tangents.x_axis.length() * tangents.y_axis.length();
        position.is_finite() && tangents.is_finite() && orientation * tangents.determinant() > least
    };
    let mut points = up.iter().flat_map(|&eta| across.iter().map(move |&xi| dvec2(xi, eta)));
    if let Some(point) = points.find(|point| !is_sound(point)) {
        return Err(node.error(
            format!("the grid is folded or degenerate near xi = {:.4}, eta = {:.4}", point.x, point.y),
            "the map's Jacobian must be finite and keep one sign; make its distortion smaller",
        ));
    }
    for (axis, along) in [(0, &up), (1, &across)].into_iter().filter(|(axis, _)| axes[*axis].periodic) {
        let repeats = |&other: &f64| {
            let tangents = |end: f64| mapping.at(if axis == 0 { dvec2(end, other) } else { dvec2(other, end) }).1;
            let [low, high] = axes[axis].range.map(tangents);
            (0..2).all(|k| low.col(k).distance(high.col(k)) <= 1e-6 * low.col(k).length())
        };
        if !along.iter().all(repeats) {
            return Err(node.error(
                format!("{} is periodic, but the grid does not join up smoothly at its ends", AXIS_NAMES[axis]),
                format!("the map must repeat over the range of {}, but for a constant shift", COORDINATE_NAMES[axis]),
            ));
        }
    }
    Ok(mapping)
}
