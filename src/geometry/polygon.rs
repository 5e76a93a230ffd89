//! A solid given by its corners in the xy plane. In 3D it reaches along z without end.

use glam::{DMat2, DVec2};

/// As a share of the area. In many published aerofoils, the two sides cross by a rounding near the trailing edge.
const NEGLIGIBLE_LOOP: f64 = 0.01;

#[derive(Debug)]
pub struct Polygon {
    corners: Vec<DVec2>,
}

impl Polygon {
    /// The corners may go either way round, and the last may repeat the first. Returns what is wrong with them otherwise.
    pub fn new(mut corners: Vec<DVec2>) -> Result<Self, String> {
        let [low, high] = bounds(&corners);
        let is_same = |a: DVec2, b: DVec2| a.distance(b) <= 1e-9 * low.distance(high);
        corners.dedup_by(|a, b| is_same(*a, *b));
        if matches!(corners[..], [first, .., last] if is_same(first, last)) {
            corners.pop();
        }
        if corners.len() < 3 {
            return Err("has fewer than three distinct corners".into());
        }
        let polygon = Self { corners };
        match polygon.crossing() {
            Some(place) => Err(format!("crosses itself near {:.4?}", place.to_array())),
            None if polygon.area().abs() <= 1e-9 * low.distance_squared(high) => Err("encloses no area".into()),
            None => Ok(polygon),
        }
    }

    pub fn bounds(&self) -> [DVec2; 2] {
        bounds(&self.corners)
    }

    pub fn edges(&self) -> impl Iterator<Item = [DVec2; 2]> + Clone {
        self.corners.iter().zip(self.corners.iter().cycle().skip(1)).map(|(&from, &to)| [from, to])
    }

    /// Positive if the corners go anticlockwise.
    pub fn area(&self) -> f64 {
        fan_area(self.corners[0], &self.corners)
    }

    /// The centroid, and the mean of r rᵀ from there.
    pub fn moments(&self) -> (DVec2, DMat2) {
        let square = |r: DVec2| DMat2::from_cols(r * r.x, r * r.y);
        // The triangles from an apex to the edges, each with its share of the area.
        let area: f64 = self.area();
        let fan = |apex: DVec2| {
            self.edges()
                .map(move |edge| edge.map(|end| end - apex))
                .map(move |[a, b]| (a, b, a.perp_dot(b) / (2.0 * area)))
        };
        let centroid: DVec2 =
            self.corners[0] + fan(self.corners[0]).map(|(a, b, share)| (a + b) * share / 3.0).sum::<DVec2>();
        (centroid, fan(centroid).map(|(a, b, share)| (square(a) + square(b) + square(a + b)) * (share / 12.0)).sum())
    }

    pub fn contains(&self, point: DVec2) -> bool {
        let is_passed = |&[from, to]: &[DVec2; 2]| {
            (from.y > point.y) != (to.y > point.y) && ((to - from).perp_dot(point - from) > 0.0) == (to.y > from.y)
        };
        self.edges().filter(is_passed).count() % 2 == 1
    }

    /// To the nearest edge.
    pub fn distance(&self, point: DVec2) -> f64 {
        let squared = |[from, to]: [DVec2; 2]| {
            let share: f64 = ((point - from).dot(to - from) / from.distance_squared(to)).clamp(0.0, 1.0);
            (point - from).distance_squared((to - from) * share)
        };
        self.edges().map(squared).fold(f64::INFINITY, f64::min).sqrt()
    }

    /// A place where two edges cross, and so cut off a loop that is not negligible.
    fn crossing(&self) -> Option<DVec2> {
        let share_at_line = |[from, to]: [DVec2; 2], [start, end]: [DVec2; 2]| {
            let [before, after] = [from, to].map(|point| (end - start).perp_dot(point - start));
            (before * after < 0.0).then(|| before / (before - after))
        };
        let whole: f64 = self.area();
        self.edges().enumerate().find_map(|(last, edge)| {
            self.edges().take(last).enumerate().find_map(|(first, other)| {
                share_at_line(other, edge)?;
                let place: DVec2 = edge[0].lerp(edge[1], share_at_line(edge, other)?);
                let part: f64 = fan_area(place, &self.corners[first + 1..=last]);
                (part.abs().min((whole - part).abs()) > NEGLIGIBLE_LOOP * whole.abs()).then_some(place)
            })
        })
    }
}

/// Of the loop from `apex` through the corners and back.
fn fan_area(apex: DVec2, corners: &[DVec2]) -> f64 {
    corners.windows(2).map(|edge| (edge[0] - apex).perp_dot(edge[1] - apex)).sum::<f64>() / 2.0
}

pub fn bounds(points: &[DVec2]) -> [DVec2; 2] {
    points.iter().fold([DVec2::INFINITY, DVec2::NEG_INFINITY], |[low, high], &point| [low.min(point), high.max(point)])
}
