//! The collocated pressure correction of Fournié and Rigal (2011): backward differences, implicit
//! viscosity and extrapolated convection, on the nearest neighbours of a uniform grid.

use std::sync::Arc;

use super::Nodes;
use super::laplacian::set_zero_slope;
use crate::compute::{Field, Line, Program, Value};
use crate::error::Result;
use crate::flow::inputs::{dt, time};
use crate::flow::{Discretisation, Flow, Recipe, Role, Scratch, Stored, Substep};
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
    /// By component: the convection of the step before.
    memory: Vec<Field>,
    /// The velocity one step before, for `bdf2`.
    previous: Vec<Field>,
    pressure: Field,
    nodes: Nodes,
}

/// The time derivative is (leading·(u* − uⁿ) − trailing·(uⁿ − uⁿ⁻¹))/Δt, and convection is extrapolated `ahead` by so many steps.
struct Weights {
    leading: Value,
    trailing: Value,
    ahead: Value,
}

impl Backward {
    pub fn new(discrete: &Discretisation) -> Result<Self> {
        let grid: &Grid = discrete.grid();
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
            memory: discrete.vector(),
            previous: if discrete.case.method.time == TimeScheme::Bdf2 { discrete.vector() } else { Vec::new() },
            pressure: discrete.field(),
            nodes: Nodes::new(discrete)?,
        })
    }

    /// For steps that change by `ratio`.
    fn weights(&self, ratio: &Value) -> Weights {
        if self.previous.is_empty() {
            return Weights { leading: 1.0.into(), trailing: Value::zero(), ahead: ratio / 2.0 };
        }
        Weights {
            leading: (ratio * 2.0 + 1.0) / (ratio + 1.0),
            trailing: ratio.squared() / (ratio + 1.0),
            ahead: ratio.clone(),
        }
    }

    /// The paper's A. `second` applies δ² along an axis: as a stencil, or as its eigenvalue.
    fn weighted(&self, of: Value, second: impl Fn(usize, &Value) -> Value) -> Value {
        // The paper drops the product's cross terms. In 3D that would leave A singular.
        let term = |axis: usize, sum: &Value| {
            second(axis, if self.axes.len() == 2 { &of } else { sum }) * self.axes[axis].weight
        };
        (0..self.axes.len()).fold(of.clone(), |sum, axis| term(axis, &sum) + sum)
    }

    /// Eq. 3.4, for the change of the velocity at the inner nodes.
    fn diffuse(&self, flow: &Flow, program: &mut Program, changes: &[Field], leading: &Value) {
        let grid: &Grid = flow.grid();
        let (modes, eigenvalues) = &self.clamped;
        let solved: Scratch = flow.discrete.scratch();
        let stencil = |axis: usize, of: &Value| of.difference(axis, &self.axes[axis].second);
        let eigenvalue = |axis: usize, of: &Value| of * &eigenvalues[axis];
        let diffusion: Value = dt() * flow.case.fluid.viscosity;
        let symbol: Value = self.weighted(1.0.into(), eigenvalue) * leading
            - compact_laplacian(grid, 1.0.into(), eigenvalue) * &diffusion;
        for (&velocity, change) in flow.discrete.velocity.iter().zip(changes) {
            let source: Value = self.weighted(change.value(), stencil)
                + compact_laplacian(grid, velocity.value(), stencil) * &diffusion;
            program.assign("viscous source", grid.inner(NODES), solved.field, source);
            modes.divide(program, "viscous solve", [solved.field, flow.discrete.scratch().field], &symbol);
            program.assign("update", grid.inner(NODES), velocity, velocity.value() + solved.value());
        }
    }

    /// Eqs. 3.6, 3.11 and 3.12. The divergence is the one before eq. 3.8: that substitution feeds the
    /// pressure at the sides back with a gain of h²/(ν Δt).
    fn correct(&self, flow: &Flow, program: &mut Program, potential: Field) {
        let grid: &Grid = flow.grid();
        let (modes, eigenvalues) = &self.free;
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
            flow.discrete.velocity.iter().enumerate().map(term).sum::<Value>(),
        );
        let symbol: Value = compact_laplacian(grid, 1.0.into(), |axis, of| of * &eigenvalues[axis]);
        modes.divide(program, "poisson", [potential, flow.discrete.scratch().field], &symbol);
        set_zero_slope(grid, program, potential, CLOSURE);
        for (axis, &velocity) in flow.discrete.velocity.iter().enumerate() {
            let line = Line::new(axis, &self.axes[axis].correction, potential, -1.0);
            program.push("correction", line.as_sweep(&grid.inner(NODES), velocity, true));
        }
    }
}

impl Recipe for Backward {
    fn start(&self, flow: &Flow, program: &mut Program) {
        self.nodes.start(flow, program);
        let pressure: Scratch = self.nodes.pressure(flow, program);
        program.assign("pressure", flow.grid().inner(NODES), self.pressure, pressure.value());
        set_zero_slope(flow.grid(), program, self.pressure, CLOSURE);
    }

    /// Eq. 2.2.
    fn predict(&self, flow: &Flow, program: &mut Program, substep: &Substep) {
        let discrete: &Discretisation = &flow.discrete;
        let rates: &[Field] = &self.nodes.rates;
        let Weights { leading, trailing, ahead } = self.weights(&substep.dt_ratio);
        flow.boundary().predict(program, &[(1.0, 1.0)], &dt());
        self.nodes.tendency(flow, program, 0.0, &time(), |component| {
            if flow.case.fluid.force[component].uses_flow() {
                Nodes::force(flow, component, &time())
            } else {
                Value::zero()
            }
        });
        for (component, (&velocity, &rate)) in discrete.velocity.iter().zip(rates).enumerate() {
            let memory: Field = self.memory[component];
            let force: Value = flow.forces.given(discrete, component, &(time() + dt()))
                + flow.forces.driving_force(discrete, component);
            let mut change: Value = (rate.value() + (rate.value() - memory.value()) * &ahead + force) * dt();
            let mut remembered: Vec<(Field, Value)> = vec![(memory, rate.value())];
            if let Some(&previous) = self.previous.get(component) {
                change = change + (velocity.value() - previous.value()) * &trailing;
                remembered.push((previous, velocity.value()));
            }
            let gradient = Line::new(component, &self.axes[component].gradient, self.pressure, -dt());
            program.combine_with("momentum", flow.grid().whole(NODES), (rate, change), vec![gradient], remembered);
        }
        flow.boundary().take(program, |component| {
            let change: Value = discrete.predicted[component].value() - discrete.velocity[component].value();
            Some((rates[component], rates[component].value() - change * &leading))
        });
        self.diffuse(flow, program, rates, &leading);
    }

    /// Eq. 2.3.
    fn project(&self, flow: &Flow, program: &mut Program, substep: &Substep) {
        let potential: Scratch = flow.discrete.scratch();
        self.correct(flow, program, potential.field);
        let duration: Value = dt() / self.weights(&substep.dt_ratio).leading;
        program.assign(
            "pressure",
            flow.grid().whole(NODES),
            self.pressure,
            self.pressure.value() + potential.value() / &duration,
        );
        flow.forces.hold_mean_velocity(flow, program, Some(&duration));
    }

    /// The method's own, which is part of its solution.
    fn pressure<'a>(&self, flow: &'a Flow, program: &mut Program) -> Scratch<'a> {
        let pressure: Scratch = flow.discrete.scratch();
        program.assign("pressure", flow.grid().whole(NODES), pressure.field, self.pressure.value());
        flow.discrete.remove_mean_pressure(program, pressure.field);
        pressure
    }

    fn state(&self, flow: &Flow) -> Vec<Stored> {
        let groups =
            [("memory", &self.memory[..]), ("carried_pressure", &[self.pressure]), ("carried", &self.previous)];
        groups
            .map(|(stem, fields)| Stored::numbered(stem, fields, &flow.grid().whole(NODES), Role::StepHistory))
            .concat()
    }

    fn describe_pressure_solve(&self) -> String {
        "direct: the compact equation, by modes".into()
    }

    fn nodes(&self) -> Option<&Nodes> {
        Some(&self.nodes)
    }
}
