//! Files that list the points of an outline.

use glam::DVec2;

use crate::case::columns;

/// Fewer points do not show how large a section is.
const LEAST_JUDGED: usize = 4;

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
    // Two sides from the leading edge may also come without their counts.
    if let [upper @ [first, _, _, ..], [second, _, _, ..]] =
        points.chunk_by(|a, b| a.x < b.x).collect::<Vec<&[DVec2]>>()[..]
        && first == second
    {
        let count: usize = upper.len();
        points[..count].reverse();
    }
    match stray(&points) {
        Some(DVec2 { x, y }) => Err(format!(
            "its line `{x} {y}` is far from all the other points; remove it, or if it counts the points of the two \
             sides, make it agree with them"
        )),
        None => Ok(points),
    }
}

/// A first or last line of whole numbers, such as counts or an end mark, that is several times as far from the others as those are wide.
fn stray(points: &[DVec2]) -> Option<DVec2> {
    let [first, others @ .., last] = points else { return None };
    let [low, high] =
        [DVec2::min, DVec2::max].map(|extreme| others.iter().copied().reduce(extreme).unwrap_or_default());
    let is_far =
        |point: &DVec2| others.len() >= LEAST_JUDGED && point.distance(low.midpoint(high)) > 3.0 * low.distance(high);
    [*first, *last]
        .into_iter()
        .find(|point| is_far(point) && point.fract() == DVec2::ZERO && point.min_element() >= 2.0)
}
