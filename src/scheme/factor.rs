//! Line operators factorised on the host, in the forms that the kernels run.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;

use super::LineOperator;
use super::elimination::Elimination;

/// Twice the widest band of a periodic operator, which is that of a scalar's implicit diffusion.
pub const MOST_CORNERS: usize = 8;

/// The run of inputs that each row reads: it slides with the row, and stops at a bounded end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Window {
    pub offset: isize,
    pub width: usize,
    /// The last start on a bounded line.
    pub last_start: Option<isize>,
}

impl Window {
    /// The narrowest window that holds every row of all `operators`.
    pub fn covering(operators: &[&LineOperator]) -> Self {
        let line: &LineOperator = operators[0];
        let rows = || operators.iter().flat_map(|operator| (0..).zip(&operator.rows));
        let widest: usize = rows().map(|(_, row)| row.rhs.weights.len()).max().unwrap_or(1);
        let candidates = (widest..).flat_map(|width| {
            let last_start: Option<isize> = (!line.periodic).then_some(line.inputs as isize - width as isize);
            (-(width as isize) - 1..=line.first.max(1) as isize + 1).map(move |offset| Self {
                offset,
                width,
                last_start,
            })
        });
        let mut fitting = candidates.filter(|window| {
            rows().all(|(i, row)| {
                window.start(i) <= row.rhs.start && row.rhs.end() <= window.start(i) + window.width as isize
            })
        });
        fitting.next().expect("a window as wide as the line holds any row")
    }

    #[inline(always)]
    pub fn start(&self, row: usize) -> isize {
        let sliding: isize = row as isize + self.offset;
        self.last_start.map_or(sliding, |last| sliding.min(last).max(0))
    }

    /// Row by row, the weights of B in the window, each row times `scale(row)`.
    pub fn weights(&self, operator: &LineOperator, scale: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut weights: Vec<f64> = Vec::with_capacity(operator.rows.len() * self.width);
        for (i, row) in operator.rows.iter().enumerate() {
            let scale: f64 = scale(i);
            weights.extend((self.start(i)..).take(self.width).map(|position| row.rhs.at(position) * scale));
        }
        weights
    }
}

/// Factors for Thomas's algorithm, of any bandwidth, cyclic or not:
///
/// 1. fᵢ = Σₖ weightsᵢₖ x\[start(i) + k\] − Σₖ lowerᵢₖ fᵢ₋₁₋ₖ, going up;
/// 2. gᵢ = fᵢ − Σₖ upperᵢₖ gᵢ₊₁₊ₖ, going down;
/// 3. yᵢ = gᵢ − Σₘ correctionᵢₘ g\[corners\[m\]\] (Woodbury's identity), on a periodic line.
#[derive(Clone, Debug)]
pub struct Factors {
    pub window: Window,
    pub rows: usize,
    pub bandwidth: usize,
    pub weights: Vec<f64>,
    /// The diagonal that `weights` and `lower` are already divided by.
    pub pivots: Vec<f64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub corners: Vec<usize>,
    pub correction: Vec<f64>,
}

impl Factors {
    pub fn new(operator: &LineOperator, window: Window) -> Self {
        let (n, Elimination { bandwidth: p, pivots, lower, upper }) =
            (operator.rows.len(), Elimination::open(operator));
        let weights: Vec<f64> = window.weights(operator, |i| 1.0 / pivots[i]);
        let mut factors = Self {
            window,
            rows: n,
            bandwidth: p,
            weights,
            pivots,
            lower,
            upper,
            corners: Vec::new(),
            correction: Vec::new(),
        };
        if operator.periodic && p > 0 {
            factors.close_ring(operator);
        }
        factors
    }

    pub fn of(operator: &LineOperator) -> Self {
        Self::new(operator, Window::covering(&[operator]))
    }

    fn close_ring(&mut self, operator: &LineOperator) {
        let (n, p) = (self.rows, self.bandwidth);
        self.corners = (0..p).chain(n - p..n).collect();
        let response = |(number, &corner): (usize, &usize)| {
            let wrapped = corner as isize + if number < p { n as isize } else { -(n as isize) };
            let mut column: Vec<f64> =
                operator.rows.iter().zip(&self.pivots).map(|(row, pivot)| row.lhs.at(wrapped) / pivot).collect();
            self.substitute(&mut column);
            column
        };
        let responses: Vec<Vec<f64>> = self.corners.iter().enumerate().map(response).collect();
        let coupling = Mat::from_fn(2 * p, 2 * p, |a, b| f64::from(a == b) + responses[b][self.corners[a]]);
        let inverse: Mat<f64> = coupling.partial_piv_lu().inverse();
        let entry =
            |index: usize| (0..2 * p).map(|a| responses[a][index / (2 * p)] * inverse[(a, index % (2 * p))]).sum();
        self.correction = (0..n * 2 * p).map(entry).collect();
    }

    /// Steps 1 and 2, on a right-hand side already weighted.
    fn substitute(&self, line: &mut [f64]) {
        let (n, p) = (self.rows, self.bandwidth);
        for i in 0..n {
            line[i] -= (0..p.min(i)).map(|k| self.lower[i * p + k] * line[i - 1 - k]).sum::<f64>();
        }
        for i in (0..n).rev() {
            line[i] -= (0..p.min(n - 1 - i)).map(|k| self.upper[i * p + k] * line[i + 1 + k]).sum::<f64>();
        }
    }

    /// The weights w with g\[row\] = Σ wᵢ fᵢ, which give a corner value before step 2 has run.
    pub fn forecast(&self, row: usize) -> Vec<f64> {
        let p: usize = self.bandwidth;
        let mut weights: Vec<f64> = vec![0.0; self.rows];
        weights[row] = 1.0;
        for i in row + 1..self.rows {
            weights[i] = -(0..p.min(i)).map(|k| weights[i - 1 - k] * self.upper[(i - 1 - k) * p + k]).sum::<f64>();
        }
        weights
    }

    /// Applies the operator to one line, on the host.
    pub fn apply(&self, input: &[f64]) -> Vec<f64> {
        let value = |index: isize| input[index.rem_euclid(input.len() as isize) as usize];
        let weighted = |(i, row): (usize, &[f64])| (self.window.start(i)..).zip(row).map(|(k, w)| w * value(k)).sum();
        let mut line: Vec<f64> = self.weights.chunks(self.window.width).enumerate().map(weighted).collect();
        self.substitute(&mut line);
        let corners: Vec<f64> = self.corners.iter().map(|&corner| line[corner]).collect();
        for (y, row) in line.iter_mut().zip(self.correction.chunks(corners.len().max(1))) {
            *y -= row.iter().zip(&corners).map(|(weight, corner)| weight * corner).sum::<f64>();
        }
        line
    }
}
