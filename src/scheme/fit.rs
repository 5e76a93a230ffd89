//! Taylor matching: the source of every finite-difference coefficient.

use faer::Mat;
use faer::linalg::solvers::Solve;

/// The weights (a, b) of f⁽ᵐ⁾(0) + Σ aₖ f⁽ᵐ⁾(implicit\[k\]) = Σ bₖ f(explicit\[k\]), where m is
/// `derivative`, that are exact for polynomials of the highest possible degree.
pub fn fit(implicit: &[f64], explicit: &[f64], derivative: usize) -> (Vec<f64>, Vec<f64>) {
    let reach: f64 = explicit.iter().fold(f64::MIN_POSITIVE, |reach, x| reach.max(x.abs()));
    let differentiated = |power: usize, x: f64| match power.checked_sub(derivative) {
        Some(left) => (left + 1..=power).product::<usize>() as f64 * (x / reach).powi(left as i32),
        None => 0.0,
    };
    let unknowns: usize = implicit.len() + explicit.len();
    let system = Mat::from_fn(unknowns, unknowns, |power, k| match implicit.get(k) {
        Some(&x) => -differentiated(power, x),
        None => (explicit[k - implicit.len()] / reach).powi(power as i32),
    });
    let target = Mat::from_fn(unknowns, 1, |power, _| differentiated(power, 0.0));
    let solution: Mat<f64> = system.partial_piv_lu().solve(&target);
    let (a, b) = solution.col_as_slice(0).split_at(implicit.len());
    (a.to_vec(), b.iter().map(|weight| weight / reach.powi(derivative as i32)).collect())
}
