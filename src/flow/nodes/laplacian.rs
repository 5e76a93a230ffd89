//! The pressure equation on the nodes (Wilson, Demuren and Carpenter, 1998, section 3). The inner
//! nodes are its unknowns; the values on the sides follow from the slope there.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;

use super::Nodes;
use crate::case::{Case, PressureSolver};
use crate::compute::{Basis, Field, Line, Program, Storage, Value};
use crate::error::{Error, Result};
use crate::flow::discrete::on_nodes;
use crate::flow::{Discretisation, Scratch, Sum, fill_sides};
use crate::formula::{Formula, Function};
use crate::grid::{Axis, Grid, NODES, Place};
use crate::poisson::{Cells, MAX_COMPUTED, Modes, Multigrid, Problem, Spectrum, fourier_basis};
use crate::scheme::nodal::Derivatives;
use crate::scheme::{Band, LineOperator, end_weights, zero_slope_weights};

pub struct Solver {
    /// By axis: A and B of the second derivative.
    sides: Vec<[LineOperator; 2]>,
    way: Way,
}

enum Way {
    /// With the symbol of the stencil.
    Direct(Modes, Value),
    Multigrid {
        multigrid: Box<Multigrid>,
        /// Of the finest cells; they sum to 1.
        weight: Value,
        /// What makes the curvilinear Laplacian most like that of those cells: a field, and its value.
        scaling: Option<(Field, Value)>,
    },
}

impl Solver {
    pub fn new(case: &Case, operators: &[Derivatives], storage: &mut Storage) -> Result<Self> {
        let grid: &Grid = &case.grid;
        let sides: Vec<[LineOperator; 2]> =
            operators.iter().zip(&grid.axes).map(|(operators, axis)| operators.second_sides(axis)).collect();
        let (wanted, must) = (
            case.method.pressure,
            case.method.pressure == PressureSolver::Direct || case.method.time.stages().is_empty(),
        );
        let way: Way = match (wanted != PressureSolver::Multigrid && grid.mapping.is_none())
            .then(|| direct(grid, operators, &sides))
        {
            Some(direct) if must || direct.is_ok() => direct?,
            _ => multigrid(grid, storage),
        };
        Ok(Self { sides, way })
    }

    pub fn scaling(&self) -> Option<(Field, Value)> {
        if let Way::Multigrid { scaling, .. } = &self.way { scaling.clone() } else { None }
    }

    /// A along every axis but one.
    fn weighted(&self, value: Value, except: Option<usize>) -> Value {
        let axes = self.sides.iter().enumerate().filter(|(axis, _)| Some(*axis) != except);
        axes.fold(value, |value, (axis, [weights, _])| value.stencil(axis, weights))
    }

    /// The left side of eqs. 34 and A.3: nine points with `compact4`, 21 with `compact6`, and 27 in 3D.
    fn stencil(&self, field: Field) -> Value {
        let along = |axis: usize| self.weighted(field.value().difference(axis, &self.sides[axis][1]), Some(axis));
        (0..self.sides.len()).map(along).sum()
    }
}

/// Diagonalises A⁻¹B along each axis, with the values on the sides eliminated.
fn direct(grid: &Grid, operators: &[Derivatives], sides: &[[LineOperator; 2]]) -> Result<Way> {
    Modes::admit(grid, MAX_COMPUTED)?;
    let (region, mut bases) = (grid.inner(NODES), Vec::new());
    let (mut product, mut sum): (Value, Value) = (1.0.into(), Value::zero());
    for (index, axis) in grid.axes[grid.directions()].iter().enumerate() {
        let n: usize = region.0[index].len();
        if axis.periodic && axis.uniform {
            let symbol =
                |operator: &LineOperator, k: usize| operator.symbol(std::f64::consts::TAU * k as f64 / n as f64).re;
            let eigenvalue = |k: usize| if k == 0 { 0.0 } else { symbol(&operators[index].second, k) };
            product = product * Value::table(index, (0..n).map(|k| symbol(&sides[index][0], k)));
            sum = sum + Value::table(index, (0..n).map(eigenvalue));
            bases.push(fourier_basis(n));
            continue;
        }
        let [weights, differences] =
            sides[index].each_ref().map(|operator| closed(axis, operator, &operators[index].wall_slope));
        let inverse: Mat<f64> = weights.partial_piv_lu().inverse();
        let spectrum = Spectrum::of_matrix(&(&inverse * differences), &Cells::around(axis, Place::Face).widths);
        let Some(Spectrum { basis: Basis::Dense { forward, inverse: back }, eigenvalues, defect: 0.0 }) = spectrum
        else {
            return Err(Error::Input(
                "the collocated pressure equation has no real modes on these cells, so it has no direct solve\n\
                 Use method.pressure = \"multigrid\", or milder stretching."
                    .into(),
            ));
        };
        let forward: Mat<f64> = Mat::from_fn(n, n, |k, j| forward[k * n + j]) * inverse;
        bases.push(Basis::Dense {
            forward: (0..n * n).map(|entry| forward[(entry / n, entry % n)]).collect(),
            inverse: back,
        });
        sum = sum + Value::table_over(&region, index, eigenvalues.iter().copied());
    }
    Ok(Way::Direct(Modes::new(region, bases), product * sum))
}

/// An explicit operator as a matrix on the inner nodes, for a line without slope at its ends.
fn closed(axis: &Axis, operator: &LineOperator, wall_slope: &[Band]) -> Mat<f64> {
    let operator: LineOperator = wall_slope.iter().enumerate().fold(operator.clone(), |operator, (end, slope)| {
        let side = axis.side(Place::Face, end) as isize;
        operator.eliminating(side, &slope.solved_for(side))
    });
    let (n, mut matrix) = (operator.rows.len(), Mat::zeros(operator.rows.len(), operator.rows.len()));
    for (i, row) in operator.rows.iter().enumerate() {
        row.rhs.entries().for_each(|(node, weight)| {
            matrix[(i, (node - operator.first as isize).rem_euclid(n as isize) as usize)] += weight
        });
    }
    matrix
}

/// On a curvilinear grid, the cycle runs on the stretched Cartesian cells whose shapes are nearest
/// to the true ones. For polar and conformal grids they are the same.
fn multigrid(grid: &Grid, storage: &mut Storage) -> Way {
    let (mut cells, region) = (Cells::of_grid(grid, Place::Face), grid.inner(NODES));
    let scaling = grid.mapping.as_ref().map(|mapping| {
        let [across, up]: [Formula; 2] = [0, 1].map(|m| mapping.metric(m, m).apply(Function::Sqrt));
        let (aspects, [width, height, _]) =
            (grid.at_nodes(&(&across / &up).apply(Function::Log)), grid.whole(NODES).size());
        let mean: f64 = aspects.iter().sum::<f64>() / aspects.len() as f64;
        let column = |i: usize| (-aspects[i..].iter().step_by(width).sum::<f64>() / height as f64).exp();
        let row = |j: usize| (aspects[j * width..][..width].iter().sum::<f64>() / width as f64 - mean).exp();
        let stretch: [Vec<f64>; 2] = [(0..width).map(column).collect(), (0..height).map(row).collect()];
        for axis in 0..2 {
            cells[axis]
                .widths
                .iter_mut()
                .zip(&stretch[axis][region.0[axis].clone()])
                .for_each(|(width, by)| *width *= by);
        }
        let product: Value = Value::table(0, stretch[0].clone()) * Value::table(1, stretch[1].clone());
        (storage.field(grid.layout()), Value::constant(1.0) / (product * on_nodes(grid, &(across * up))))
    });
    let weight: Value = grid.directions().fold(1.0.into(), |product: Value, axis| {
        let (widths, length) = (&cells[axis].widths, cells[axis].widths.iter().sum::<f64>());
        product * Value::table_over(&region, axis, widths.iter().map(|width| width / length))
    });
    // The one-sided slope at a side is far from symmetric.
    let is_symmetric: bool = grid.sides().next().is_none() && grid.mapping.is_none();
    Way::Multigrid { multigrid: Box::new(Multigrid::new(grid, NODES, cells, is_symmetric, storage)), weight, scaling }
}

/// Gives a field no slope at the sides, by `count` inner nodes.
pub fn set_zero_slope(grid: &Grid, program: &mut Program, field: Field, count: usize) {
    fill_sides(grid, program, (field, NODES), |axis, end, side| {
        field.dot(axis, side, &zero_slope_weights(&grid.axes[axis], Place::Face, end, count))
    });
}

impl Nodes {
    pub fn describe_solve(&self) -> String {
        match &self.solver.way {
            Way::Direct(..) => "direct: the compact equation, by modes".into(),
            Way::Multigrid { multigrid, .. } => multigrid.describe(),
        }
    }

    /// Eq. 32: sets `field` on the sides so that its gradient takes `vector`, if there is one, to the
    /// normal velocity in the predicted fields.
    fn close(&self, discrete: &Discretisation, program: &mut Program, field: Field, vector: Option<&[Field]>) {
        let grid: &Grid = discrete.grid();
        let along: Scratch = discrete.scratch();
        let is_skewed: bool = self.metrics.as_ref().is_some_and(|metrics| metrics.mixed.is_some());
        if is_skewed {
            // The normal slope then has a part along the side, which comes from extrapolated values.
            // More than three points make an inflow unstable.
            fill_sides(grid, program, (field, NODES), |axis, end, side| {
                field.dot(axis, side, &end_weights(&grid.axes[axis], Place::Face, end, 3, 3).solved_for(side as isize))
            });
            for (axis, end) in grid.sides() {
                let line = Line::new(1 - axis, &self.operators[1 - axis].first, field, 1.0);
                program.push(
                    "pressure sides",
                    line.as_sweep(&grid.side(grid.whole(NODES), NODES, axis, end), along.field, false),
                );
            }
        }
        fill_sides(grid, program, (field, NODES), |axis, end, side| {
            let excess =
                |j: usize| vector.map_or(Value::zero(), |vector| vector[j].value() - discrete.predicted[j].value());
            let slope: Value = grid.mapping.as_ref().map_or(excess(axis), |mapping| {
                let normal: Value = (0..2).map(|j| discrete.on_nodes(&mapping.slope(axis, j)) * excess(j)).sum();
                let tangential: Value =
                    if is_skewed { discrete.on_nodes(&mapping.metric(0, 1)) * along.value() } else { Value::zero() };
                (normal - tangential) / discrete.on_nodes(&mapping.metric(axis, axis))
            });
            let weights: &Band = &self.operators[axis].wall_slope[end];
            field.dot(axis, side, &weights.solved_for(side as isize)) + slope / weights.at(side as isize)
        });
    }

    /// The equation's left side for a closed `field`. On a curvilinear grid (eq. B.7) that overwrites `output`.
    fn left_side(&self, discrete: &Discretisation, program: &mut Program, field: Field, output: Field) -> Value {
        let Some(metrics) = &self.metrics else { return self.solver.stencil(field) };
        let mut sum = Sum::new(output, discrete.grid().whole(NODES));
        self.add_curvilinear(discrete, program, (&mut sum, "laplacian"), field, 1.0, metrics.first);
        output.value()
    }

    /// Eq. 26: the potential whose Laplacian is the divergence of `vector`, at all nodes.
    pub(super) fn solve<'a>(
        &self,
        discrete: &'a Discretisation,
        program: &mut Program,
        vector: &[Field],
    ) -> Scratch<'a> {
        let grid: &Grid = discrete.grid();
        let result: Scratch = discrete.scratch();
        let potential: Field = result.field;
        let scaling: Value = self.solver.scaling().map_or(1.0.into(), |(field, _)| field.value());
        {
            // What the slope at the sides adds is known, and goes to the right side.
            let lifted: Scratch = discrete.scratch();
            let mut known: Value = Value::zero();
            if grid.sides().next().is_some() {
                program.assign("pressure sides", grid.inner(NODES), lifted.field, 0.0);
                self.close(discrete, program, lifted.field, Some(vector));
                known = self.left_side(discrete, program, lifted.field, potential);
            }
            let source: Scratch = discrete.scratch();
            self.divergence(discrete, program, vector, source.field);
            let weighted: Value =
                if self.metrics.is_some() { source.value() } else { self.solver.weighted(source.value(), None) };
            program.assign("pressure source", grid.inner(NODES), potential, (weighted - known) * &scaling);
        }
        match &self.solver.way {
            Way::Direct(modes, symbol) => {
                modes.divide(program, "poisson", [potential, discrete.scratch().field], symbol)
            }
            Way::Multigrid { multigrid, weight, .. } => {
                let apply = |program: &mut Program, from: Field, to: Field| {
                    self.close(discrete, program, from, None);
                    let applied: Value = self.left_side(discrete, program, from, to);
                    program.assign("laplacian", grid.inner(NODES), to, applied * &scaling);
                };
                // Jacobi's method needs the three-point closure of eq. 31: a wider one is far from diagonal.
                let stencil = |program: &mut Program, field: Field| {
                    set_zero_slope(grid, program, field, 2);
                    self.solver.stencil(field)
                };
                let (allowed, floor) = discrete.allowed_divergence(program, vector);
                let stencil = self.metrics.is_none().then_some(&stencil as _);
                let problem =
                    Problem { apply: &apply, stencil, weight: weight.clone(), allowed: allowed * &scaling, floor };
                multigrid.record(program, &problem, potential);
            }
        }
        self.close(discrete, program, potential, Some(vector));
        result
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::run::{Options, Simulation};
    use crate::{BackendKind, Precision};

    /// The mean factor by which a cycle reduces the residual of the pressure of a rough velocity.
    fn factor(case: &str, cells: &[usize], space: &str) -> f64 {
        let sizes = cells.iter().zip(["x", "y", "z"]).map(|(count, axis)| format!("grid.{axis}.cells={count}"));
        let noise: Vec<String> =
            (1..=cells.len()).map(|seed| format!("sin(x + {seed}*y) + noise({seed})/100")).collect();
        let settings =
            [format!("method={{ preset = 'wilson-1998', space = '{space}' }}"), format!("initial.velocity={noise:?}")];
        let overrides: Vec<String> = sizes.chain(settings).collect();
        let case = Case::load(case, &overrides.iter().map(String::as_str).collect::<Vec<&str>>()).unwrap();
        let options = Options { backend: BackendKind::Cpu, precision: Precision::F64, ..Options::default() };
        let mut simulation = Simulation::new(&case, &options).unwrap();
        simulation.field("p").unwrap();
        let registers: Vec<f64> = simulation.solver.backend.registers().unwrap();
        let Some(Way::Multigrid { multigrid, .. }) =
            simulation.solver.flow.recipe.nodes().map(|nodes| &nodes.solver.way)
        else {
            panic!("Wilson's preset takes multigrid");
        };
        let factor: f64 = multigrid.reduction.of(&registers).powf(1.0 / multigrid.cycles.of(&registers));
        println!("{} {cells:?} {space}: {factor:.3}", case.name);
        factor
    }

    #[test]
    fn a_cycle_gains_as_much_as_in_wilsons_table_8() {
        for (space, printed) in [("compact4", [0.41, 0.40, 0.41, 0.42]), ("compact6", [0.30; 4])] {
            for (cells, printed) in [16, 32, 64, 128].into_iter().zip(printed) {
                assert!(factor("taylor-green", &[cells; 2], space) <= printed + 0.05);
            }
            let others: [(&str, &[usize]); 10] = [
                ("taylor-green", &[512; 2]),
                ("taylor-green", &[97, 30]),
                ("taylor-green-3d", &[32; 3]),
                ("stuart-vortices", &[48, 160]),
                ("cavity", &[32; 2]),
                ("cavity", &[128; 2]),
                ("cavity-3d", &[24; 3]),
                ("wavy-vortex", &[64; 2]),
                ("couette", &[16, 64]),
                ("couette", &[64, 256]),
            ];
            let factors: [f64; 10] = others.map(|(case, cells)| factor(case, cells, space));
            // Their table 9 has up to 0.48 on a grid that is not uniform.
            assert!(factors[..7].iter().all(|&factor| factor <= printed[0] + 0.05));
            assert!(factors[7..].iter().all(|&factor| factor <= 0.48 + 0.05));
        }
    }
}
