//! The collocated pressure correction of Fournié and Rigal (2011): backward differences, implicit
//! viscosity and extrapolated convection, on the nearest neighbours of a uniform grid.

use std::sync::Arc;

use super::Nodes;
use super::laplacian::level;
use crate::case::Case;
use crate::compute::{Field, Line, Program, Storage, Value};
use crate::error::Result;
use crate::flow::{Flow, dt, time};
use crate::grid::{Grid, NODES};
use crate::poisson::{Ends, Modes, compact_laplacian};
use crate::scheme::nodal::{Clamped, central, extended_second, five_point_slope};
use crate::scheme::{LineOperator, TimeScheme};

/// The pressure has no slope at a side, by so many inner nodes (eq. 3.10c).
const CLOSURE: usize = 3;

struct Differences {
    /// h²/12
    weight: f64,
    first: LineOperator,
    second: LineOperator,
    extended_second: LineOperator,
    /// Of the last pressure (remark 3.1), and of its change (eq. 3.11).
    gradient: Arc<LineOperator>,
    correction: Arc<LineOperator>,
}

pub struct Backward {
    axes: Vec<Differences>,
    /// The modes and eigenvalues of the second difference: for the velocity, and for the pressure (eq. 3.10a).
    clamped: (Modes, Vec<Value>),
    free: (Modes, Vec<Value>),
    /// The velocity one step before, for `bdf2`.
    pub previous: Vec<Field>,
}

impl Backward {
    pub fn new(case: &Case, storage: &mut Storage) -> Result<Self> {
        let grid: &Grid = &case.grid;
        let axes = grid.axes[grid.directions()].iter().map(|axis| Differences {
            weight: axis.width_range()[0].powi(2) / 12.0,
            first: central(axis, 1),
            second: central(axis, 2),
            extended_second: extended_second(axis),
            gradient: Arc::new(five_point_slope(axis)),
            correction: Arc::new(Clamped::symmetric(axis).with_zero_ends()),
        });
        Ok(Self {
            axes: axes.collect(),
            clamped: Modes::of_second_difference(grid, NODES, Ends::Zero)?,
            free: Modes::of_second_difference(grid, NODES, Ends::Mirrored)?,
            previous: grid
                .directions()
                .filter(|_| case.method.time == TimeScheme::Bdf2)
                .map(|_| storage.field(grid.layout()))
                .collect(),
        })
    }

    fn carried(flow: &Flow) -> Field {
        flow.fields.carried_pressure.expect("an incremental method carries its pressure")
    }

    pub fn start(&self, flow: &Flow, nodes: &Nodes, program: &mut Program) {
        nodes.start(flow, program);
        nodes.pressure(flow, program);
        program.assign("pressure", flow.grid().inner(NODES), Self::carried(flow), flow.fields.potential.value());
        level(flow.grid(), program, Self::carried(flow), CLOSURE);
    }

    /// The paper's A. `second` applies δ² along an axis: as a stencil, or as its eigenvalue.
    fn weighted(&self, of: Value, second: impl Fn(usize, &Value) -> Value) -> Value {
        // The paper drops the product's cross terms. In 3D that would leave A singular.
        let term = |axis: usize, sum: &Value| {
            second(axis, if self.axes.len() == 2 { &of } else { sum }) * self.axes[axis].weight
        };
        (0..self.axes.len()).fold(of.clone(), |sum, axis| term(axis, &sum) + sum)
    }

    /// Eqs. 2.2 and 2.3, for steps that change by `ratio`.
    pub fn step(&self, flow: &Flow, nodes: &Nodes, program: &mut Program, ratio: &Value) {
        let (grid, fields, pressure) = (flow.grid(), &flow.fields, Self::carried(flow));
        // The time derivative is (leading·(u* − uⁿ) − trailing·(uⁿ − uⁿ⁻¹))/Δt, and convection is taken at `ahead` steps before.
        let [leading, trailing, ahead]: [Value; 3] = match self.previous[..] {
            [] => [1.0.into(), Value::zero(), ratio / 2.0],
            _ => [(ratio * 2.0 + 1.0) / (ratio + 1.0), ratio.squared() / (ratio + 1.0), ratio.clone()],
        };
        flow.predict_sides(program, &[(1.0, 1.0)], &dt());
        nodes.tendency(flow, program, 0.0, |component| {
            Nodes::force(flow, component, &time()) * f64::from(flow.case.fluid.force[component].uses_flow())
        });
        for (component, &rate) in nodes.rates.iter().enumerate() {
            let (velocity, memory, previous) =
                (fields.velocity[component], fields.memory[component], self.previous.get(component));
            let force: Value = flow.given_force(component, &(time() + dt())) + flow.driving_force(component);
            let inertia: Value =
                previous.map_or(Value::zero(), |previous| (velocity.value() - previous.value()) * &trailing);
            let change: Value = (rate.value() + (rate.value() - memory.value()) * &ahead + force) * dt() + inertia;
            let kept =
                [(memory, rate.value())].into_iter().chain(previous.map(|&previous| (previous, velocity.value())));
            let gradient = Line::new(component, &self.axes[component].gradient, pressure, -dt());
            program.combine_with("momentum", grid.whole(NODES), (rate, change), vec![gradient], kept.collect());
        }
        flow.take_sides(program, |component| {
            let (rate, change) =
                (nodes.rates[component], fields.spare[component].value() - fields.velocity[component].value());
            Some((rate, rate.value() - change * &leading))
        });
        self.diffuse(flow, program, &nodes.rates, &leading);
        self.project(flow, program);
        let duration: Value = dt() / leading;
        program.assign(
            "pressure",
            grid.whole(NODES),
            pressure,
            pressure.value() + fields.potential.value() / &duration,
        );
        flow.hold_mean_velocity(program, Some(&duration));
    }

    /// Eq. 3.4, for the change of the velocity at the inner nodes.
    fn diffuse(&self, flow: &Flow, program: &mut Program, changes: &[Field], leading: &Value) {
        let (grid, potential, (modes, eigenvalues)) = (flow.grid(), flow.fields.potential, &self.clamped);
        let stencil = |axis: usize, of: &Value| of.difference(axis, &self.axes[axis].second);
        let (eigenvalue, diffusion) =
            (|axis: usize, of: &Value| of * &eigenvalues[axis], dt() * flow.case.fluid.viscosity);
        let symbol: Value = self.weighted(1.0.into(), eigenvalue) * leading
            - compact_laplacian(grid, 1.0.into(), eigenvalue) * &diffusion;
        for (&velocity, change) in flow.fields.velocity.iter().zip(changes) {
            let source: Value = self.weighted(change.value(), stencil)
                + compact_laplacian(grid, velocity.value(), stencil) * &diffusion;
            program.assign("viscous source", grid.inner(NODES), potential, source);
            modes.divide(program, "viscous solve", [potential, flow.fields.work[0]], &symbol);
            program.assign("update", grid.inner(NODES), velocity, velocity.value() + potential.value());
        }
    }

    /// Eqs. 3.6, 3.11 and 3.12. The divergence is the one before eq. 3.8: that substitution feeds the
    /// pressure at the sides back with a gain of h²/(ν Δt).
    fn project(&self, flow: &Flow, program: &mut Program) {
        let (grid, potential, (modes, eigenvalues)) = (flow.grid(), flow.fields.potential, &self.free);
        let term = |(axis, velocity): (usize, &Field)| {
            let bend = |(other, along): (usize, &Differences)| {
                let (operator, sign) =
                    if other == axis { (&along.extended_second, -1.0) } else { (&along.second, 1.0) };
                velocity.value().difference(other, operator) * (sign * along.weight)
            };
            (velocity.value() + self.axes.iter().enumerate().map(bend).sum::<Value>())
                .stencil(axis, &self.axes[axis].first)
        };
        program.assign(
            "divergence",
            grid.inner(NODES),
            potential,
            flow.fields.velocity.iter().enumerate().map(term).sum::<Value>(),
        );
        let symbol: Value = compact_laplacian(grid, 1.0.into(), |axis, of| of * &eigenvalues[axis]);
        modes.divide(program, "poisson", [potential, flow.fields.work[0]], &symbol);
        level(grid, program, potential, CLOSURE);
        for (axis, &velocity) in flow.fields.velocity.iter().enumerate() {
            let line = Line::new(axis, &self.axes[axis].correction, potential, -1.0);
            program.push("correction", line.as_sweep(&grid.inner(NODES), velocity, true));
        }
    }
}
