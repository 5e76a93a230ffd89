//! The iterative solve: a Krylov method, preconditioned by one multigrid cycle. Where the operator is
//! singular, the residual's mean is left out.

use std::sync::Arc;

use super::Cells;
use super::cycle::{Cycle, Stencil};
use crate::compute::{Field, Line, Program, Reduction, Register, Storage, Value};
use crate::formula::Function;
use crate::grid::{CENTRES, Grid, Location, on_faces};
use crate::scheme::AxisOperators;

pub const MAX_CYCLES: usize = 100;

/// The operator to invert, and when to stop.
pub struct Problem<'a> {
    /// Records the operator, from one field to another.
    pub apply: &'a dyn Fn(&mut Program, Field, Field),
    /// What the finest level smooths, if not the second-order operator.
    pub stencil: Option<Stencil<'a>>,
    /// A quadrature over the cells, in which the operator is nearest to symmetric.
    pub weight: Value,
    /// The residual that each cell may keep.
    pub allowed: Value,
    /// The share of the first residual that round-off keeps anyway.
    pub floor: f64,
}

pub struct Multigrid {
    pub cycle: Cycle,
    direction: Field,
    /// The operator applied to the direction.
    image: Field,
    /// For an operator that is far from symmetric: the first residual, and a second image.
    stabilising: Option<[Field; 2]>,
    /// Of the last solve: its cycles, and its largest residual over the first.
    pub cycles: Register,
    pub reduction: Register,
    /// The first residual's size, and the present one over what is allowed.
    size: Register,
    excess: Register,
    scratch: [Register; 6],
}

fn ratio(top: impl Into<Value>, bottom: Value) -> Value {
    bottom.choose(top.into() / &bottom, 0.0)
}

impl Multigrid {
    /// For the inner points of `location`, which are the centres of the `finest` cells.
    pub fn new(grid: &Grid, location: Location, finest: [Cells; 3], is_symmetric: bool, storage: &mut Storage) -> Self {
        Self {
            cycle: Cycle::new(grid, location, finest, storage),
            direction: storage.field(grid.layout()),
            image: storage.field(grid.layout()),
            stabilising: (!is_symmetric).then(|| [(); 2].map(|()| storage.field(grid.layout()))),
            cycles: storage.register(),
            reduction: storage.register(),
            size: storage.register(),
            excess: storage.register(),
            scratch: [(); 6].map(|()| storage.register()),
        }
    }

    /// For the centres inside an interface on which the solution is zero.
    pub fn with_interface(grid: &Grid, finest: [Cells; 3], storage: &mut Storage) -> Self {
        let closed = Self::new(grid, CENTRES, finest, true, storage);
        Self { cycle: closed.cycle.with_interface(storage), ..closed }
    }

    fn without_mean(&self, field: Field, mean: Register) -> Value {
        if self.cycle.is_singular() { field.value() - mean.value() } else { field.value() }
    }

    pub fn describe(&self) -> String {
        let method: &str = if self.stabilising.is_some() { "BiCGStab" } else { "conjugate gradients" };
        format!("multigrid: {} levels, with {method}", self.cycle.levels())
    }

    /// Replaces the right-hand side in `field` by the solution.
    pub fn record(&self, program: &mut Program, problem: &Problem, field: Field) {
        let ((region, residual, _), mean) = (self.cycle.finest(), self.scratch[0]);
        let measure = |program: &mut Program| {
            let goal: Value = ratio(&problem.allowed, self.size.value()).with(Function::Max, problem.floor);
            let sizes = [(self.excess, residual.value().abs() / goal), (self.reduction, residual.value().abs())];
            program.reduce(
                "multigrid residual",
                region.clone(),
                sizes.map(|(into, of)| Reduction::max(into, of)).into(),
            );
        };
        // The residual is scaled to 1, so that products of residuals cannot underflow.
        let first =
            vec![Reduction::sum(mean, &problem.weight * field.value()), Reduction::max(self.size, field.value().abs())];
        program.reduce("multigrid start", region.clone(), first);
        let scaled: Value = self.without_mean(field, mean) * ratio(1.0, self.size.value());
        let copies =
            [residual].into_iter().chain(self.stabilising.map(|[shadow, _]| shadow)).map(|copy| (copy, scaled.clone()));
        let zeros = [field, self.direction, self.image].map(|field| (field, Value::zero()));
        program.map("multigrid start", region.clone(), copies.chain(zeros).collect());
        program.set(
            "multigrid start",
            self.scratch.into_iter().chain([self.cycles]).map(|register| (register, Value::zero())).collect(),
        );
        measure(program);
        let cycles: usize = 1 + usize::from(self.stabilising.is_some());
        program.repeat_while(self.excess, MAX_CYCLES / cycles, |program| {
            match self.stabilising {
                Some(fields) => self.stabilised_iteration(program, problem, field, fields),
                None => self.conjugate_iteration(program, problem, field),
            }
            program.set("Krylov", vec![(self.cycles, self.cycles.value() + cycles as f64)]);
            measure(program);
        });
    }

    fn sums<const N: usize>(&self, program: &mut Program, problem: &Problem, sums: [(Register, Value); N]) {
        program.reduce(
            "Krylov",
            self.cycle.finest().0,
            sums.map(|(into, of)| Reduction::sum(into, &problem.weight * of)).into(),
        );
    }

    /// Moves the solution by `step` along a direction, whose image has this mean.
    fn advance(&self, program: &mut Program, [field, direction, image]: [Field; 3], mean: Register, step: &Value) {
        let (region, residual, _) = self.cycle.finest();
        let updates = vec![
            (field, field.value() + step * self.size.value() * direction.value()),
            (residual, residual.value() - step * self.without_mean(image, mean)),
        ];
        program.map("Krylov", region, updates);
    }

    /// Flexible conjugate gradients.
    fn conjugate_iteration(&self, program: &mut Program, problem: &Problem, field: Field) {
        let ((region, residual, preconditioned), [curvature, overlap, descent, mean, ..]) =
            (self.cycle.finest(), self.scratch);
        let (direction, image) = (self.direction.value(), self.image.value());
        self.cycle.record(program, 0, residual, problem.stencil);
        self.sums(program, problem, [(overlap, preconditioned.value() * &image)]);
        program.assign(
            "Krylov",
            region,
            self.direction,
            preconditioned.value() - ratio(overlap.value(), curvature.value()) * &direction,
        );
        (problem.apply)(program, self.direction, self.image);
        self.sums(
            program,
            problem,
            [(descent, residual.value() * &direction), (curvature, &image * direction), (mean, image)],
        );
        self.advance(program, [field, self.direction, self.image], mean, &ratio(descent.value(), curvature.value()));
    }

    /// BiCGStab (van der Vorst, 1992).
    fn stabilised_iteration(
        &self,
        program: &mut Program,
        problem: &Problem,
        field: Field,
        [shadow, second]: [Field; 2],
    ) {
        let (region, residual, preconditioned) = self.cycle.finest();
        let [rho, overlap, mean, descent, square, second_mean] = self.scratch;
        let (alpha, omega) = (
            ratio(rho.value(), overlap.value()),
            ratio(descent.value(), square.value() - second_mean.value().squared()),
        );
        self.sums(program, problem, [(rho, shadow.value() * residual.value())]);
        // β = (ρ/ρ′)(α′/ω′), where α′ = ρ′/overlap′.
        let beta: Value = ratio(&alpha, omega.clone());
        let direction: Value =
            residual.value() + beta * (self.direction.value() - &omega * (self.image.value() - mean.value()));
        program.assign("Krylov", region, self.direction, direction);
        self.cycle.record(program, 0, self.direction, problem.stencil);
        (problem.apply)(program, preconditioned, self.image);
        self.sums(program, problem, [(overlap, shadow.value() * self.image.value()), (mean, self.image.value())]);
        self.advance(program, [field, preconditioned, self.image], mean, &alpha);
        self.cycle.record(program, 0, residual, problem.stencil);
        (problem.apply)(program, preconditioned, second);
        self.sums(
            program,
            problem,
            [
                (descent, second.value() * residual.value()),
                (square, second.value().squared()),
                (second_mean, second.value()),
            ],
        );
        self.advance(program, [field, preconditioned, second], second_mean, &omega);
    }
}

/// Records D G of `input` to `output`.
pub fn staggered_laplacian(
    program: &mut Program,
    grid: &Grid,
    operators: &[AxisOperators],
    [input, output, spare]: [Field; 3],
) {
    for (axis, operators) in operators.iter().enumerate() {
        let gradient = Line::new(axis, &operators.gradient, input, 1.0);
        program.combine("gradient", grid.inner(on_faces(&[axis])), spare, 0.0, vec![gradient]);
        let divergence = Line::new(axis, &Arc::new(operators.divergence.ignoring_ends()), spare, 1.0);
        let so_far: Value = if axis == 0 { Value::zero() } else { output.value() };
        program.combine("divergence", grid.inner(CENTRES), output, so_far, vec![divergence]);
    }
}
