//! ψ and its slopes on the sides, from the velocity that is given there.

use std::sync::Arc;

use super::{SIGN, Streamfunction};
use crate::compute::{Field, Line, Program, Reduction, Value};
use crate::flow::Flow;
use crate::grid::{Axis, NODES, Place, Region};
use crate::scheme::{Band, LineOperator, Row, cell_integrals};

/// The integral from the first node to each node.
fn running_integral(axis: &Axis) -> LineOperator {
    let count = axis.count(Place::Face) as isize;
    let integrals = cell_integrals(axis).into_iter().skip(usize::from(axis.periodic));
    // A sweep that ends cannot wrap, so a periodic line keeps its flag and has a first row without neighbours.
    let rows = (1..count)
        .zip(integrals)
        .map(|(node, rhs)| Row { lhs: Band { start: node - 1, weights: vec![-1.0, 1.0] }, rhs });
    let first = Row { lhs: Band::single(0, 1.0), rhs: Band::single(0, 0.0) };
    LineOperator {
        periodic: axis.periodic,
        inputs: count as usize,
        first: 0,
        rows: [first].into_iter().chain(rows).collect(),
    }
}

impl Streamfunction {
    /// At this `share` of the step.
    pub(super) fn set_sides(&self, flow: &Flow, program: &mut Program, share: f64) {
        let (grid, psi, velocity) = (flow.grid(), self.psi, &flow.discrete.velocity);
        flow.boundary().predict(program, &[(share, 1.0)], &Value::zero());
        flow.boundary().take(program, |_| None);
        // The lower sides start from ψ = 0, and give the upper ones their first values.
        for (normal, end) in [(0, 0), (1, 0), (0, 1), (1, 1)].into_iter().filter(|&(axis, _)| !grid.axes[axis].periodic)
        {
            let (along, side): (usize, Region) = (1 - normal, grid.side(grid.whole(NODES), NODES, normal, end));
            for (axis, slopes) in self.slopes.iter().enumerate() {
                let slope = |&field: &Field| (field, velocity[1 - axis].value() * SIGN[axis]);
                program.map("sides", side.clone(), slopes.iter().map(slope).collect());
            }
            let (axis, offset) = (&grid.axes[along], self.sum);
            let mean = |into, of: Value| vec![Reduction::sum(into, of / axis.cells as f64)];
            if axis.periodic {
                program.reduce("sides", side.clone(), mean(self.mean[normal], velocity[normal].value()));
            } else {
                let corner: Value = if end == 1 { psi.value() } else { Value::zero() };
                program.reduce("sides", side.clone().layer(along, 0), vec![Reduction::sum(offset, corner)]);
            }
            let integral = Line::new(along, &Arc::new(running_integral(axis)), velocity[normal], SIGN[along]);
            program.push("sides", integral.as_sweep(&side, psi, false));
            if axis.periodic {
                let linear: Value =
                    Value::table(along, axis.positions(Place::Face).iter().map(|x| (x - axis.range[0]) * SIGN[along]));
                program.assign("sides", side.clone(), psi, psi.value() - linear * self.mean[normal].value());
                program.reduce("sides", side.clone(), mean(offset, -psi.value()));
            }
            program.assign("sides", side, psi, psi.value() + offset.value());
        }
    }
}
