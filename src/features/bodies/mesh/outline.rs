//! Files that list the points of an outline.

use glam::DVec2;

/// The rows of two numbers that follow any title, or the columns that a heading calls x and y.
fn listed_points(text: &str) -> Result<Vec<DVec2>, String> {
    let mut points: Vec<DVec2> = Vec::new();
    let (mut columns, mut count): ([usize; 2], usize) = ([0, 1], 2);
    for (index, line) in text.lines().enumerate() {
        let words = line.split('#').next().unwrap_or_default().split([' ', '\t', ',', ';', '"']);
        let words: Vec<&str> = words.filter(|word| !word.is_empty() && !word.starts_with(['(', '['])).collect();
        let number = |column: usize| words.get(column)?.parse().ok().filter(|number: &f64| number.is_finite());
        let named = |name: &str| {
            words.iter().position(|word| {
                word.split(['/', '(', '[', '_']).next().is_some_and(|stem| stem.eq_ignore_ascii_case(name))
            })
        };
        match (columns.map(number), [named("x"), named("y")]) {
            ([Some(x), Some(y)], _) if words.len() == count => points.push(DVec2::new(x, y)),
            _ if words.is_empty() => {}
            (_, [Some(x), Some(y)]) if points.is_empty() => (columns, count) = ([x, y], words.len()),
            ([None, _] | [_, None], _) if points.is_empty() => {}
            _ => return Err(format!("line {} must have {count} numbers, but it is `{}`", index + 1, line.trim())),
        }
    }
    Ok(points)
}

/// The points of a file in Selig's or Lednicer's form, in one loop.
pub fn read(text: &str) -> Result<Vec<DVec2>, String> {
    let mut points: Vec<DVec2> = listed_points(text)?;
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
