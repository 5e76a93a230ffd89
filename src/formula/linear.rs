//! Small linear systems whose entries are expressions.

use super::Expr;

/// Gauss and Jordan's elimination of a definite system, whose rows end in their right-hand sides.
pub fn solve<L: Clone>(mut rows: Vec<Vec<Expr<L>>>) -> Vec<Expr<L>> {
    for pivot in 0..rows.len() {
        let unit_row: Vec<Expr<L>> = rows[pivot].iter().map(|entry| entry / &rows[pivot][pivot]).collect();
        for row in &mut rows {
            *row = row.iter().zip(&unit_row).map(|(entry, unit)| entry - &row[pivot] * unit).collect();
        }
        rows[pivot] = unit_row;
    }
    rows.into_iter().filter_map(|mut row| row.pop()).collect()
}
