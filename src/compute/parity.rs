//! Between two like sides every mode of a basis is even or odd about the middle. The two kinds can then be treated
//! apart, on half of the line, at half the cost.

/// The modes of a dense basis, by kind.
pub struct Parities<'a> {
    points: usize,
    forward: &'a [f64],
    inverse: &'a [f64],
    /// The even ones, and the odd ones.
    pub modes: [Vec<usize>; 2],
}

const SIGNS: [f64; 2] = [1.0, -1.0];

impl<'a> Parities<'a> {
    /// Of square matrices, row by row, if every mode has a parity.
    pub fn of(points: usize, forward: &'a [f64], inverse: &'a [f64]) -> Option<Self> {
        let basis = Self { points, forward, inverse, modes: Default::default() };
        let has_parity = |mode: usize, sign: f64| {
            [true, false].into_iter().all(|is_forward| {
                let at = |point: usize| basis.at(is_forward, mode, point);
                let largest: f64 = (0..points).map(|j| at(j).abs()).fold(0.0, f64::max);
                (0..points).all(|j| (at(j) - sign * at(points - 1 - j)).abs() <= 1e-11 * largest)
            })
        };
        let modes: [Vec<usize>; 2] = SIGNS.map(|sign| (0..points).filter(|&mode| has_parity(mode, sign)).collect());
        (modes.each_ref().map(Vec::len) == [points.div_ceil(2), points / 2]).then_some(Self { modes, ..basis })
    }

    fn at(&self, is_forward: bool, mode: usize, point: usize) -> f64 {
        if is_forward { self.forward[mode * self.points + point] } else { self.inverse[point * self.points + mode] }
    }

    /// An entry of the matrix between the modes of one `kind` and the first half of the line.
    pub fn entry(&self, is_forward: bool, kind: usize, [row, column]: [usize; 2]) -> f64 {
        let (number, point) = if is_forward { (row, column) } else { (column, row) };
        let at = |point: usize| self.at(is_forward, self.modes[kind][number], point);
        (at(point) + SIGNS[kind] * at(self.points - 1 - point)) / 2.0
    }
}
