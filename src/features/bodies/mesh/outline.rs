//! Files that list the points of an outline.

use glam::DVec2;

use crate::case::columns;

/// The points of a file in Selig's or Lednicer's form, in one loop.
pub fn read(text: &str) -> Result<Vec<DVec2>, String> {
    let mut points: Vec<DVec2> = columns::read_points(text, 2)?.iter().map(|point| point.truncate()).collect();
    // Lednicer's form starts with the counts of the two sides, and each side starts at the leading edge.
    if let [counts, sides @ ..] = &mut points[..]
        && counts.min_element() >= 2.0
        && counts.fract() == DVec2::ZERO
        && counts.element_sum() == sides.len() as f64
    {
        sides[..counts.x as usize].reverse();
        points.remove(0);
    }
    Ok(points)
}
