//! Aerofoils: NACA sections, and outlines from a file.

use std::f64::consts::PI;
use std::path::Path;

use glam::DVec2;

use crate::case::values::read_vector;
use crate::case::{Key, Kind, Node, Scope, encoding};
use crate::error::Result;
use crate::geometry::polygon;

/// So many edges on each side of a NACA section keep it within 2e-5 chords of its curve.
const EDGES: usize = 200;

/// The five-digit mean lines 210 to 250: where the cubic ends, and its factor (Jacobs and Pinkerton, 1935).
const CUBICS: [[f64; 2]; 5] = [[0.058, 361.4], [0.126, 51.64], [0.2025, 15.957], [0.29, 6.643], [0.391, 3.23]];

fn with_placement(section: Key) -> Kind {
    Kind::table([
        section,
        Key::new("chord", Kind::Formula, "The length from the leading edge to the trailing edge.").default(1),
        Key::new("leading_edge", Kind::RANGE, "The x and y of the leading edge. Without it, that is the origin."),
        Key::new(
            "angle",
            Kind::Formula,
            "The angle of attack in degrees, for a stream along x. It turns the section clockwise about its leading edge.",
        )
        .default(0),
    ])
}

pub fn naca_kind() -> Kind {
    with_placement(
        Key::new("digits", Kind::Formula, "The section's four or five digits, in quotes.")
            .required("digits = \"0012\""),
    )
}

pub fn outline_kind() -> Kind {
    with_placement(
        Key::new("file", Kind::File, "A file with the x and y of one point on each line.")
            .required("file = \"e387.dat\""),
    )
}

pub fn read_naca(node: &Node, scope: &Scope) -> Result<Vec<DVec2>> {
    let digits: Node = node.table()?.take("digits")?;
    // `--set` takes 2412 for a number.
    let number: Option<String> = digits.value().and_then(toml_edit::Value::as_integer).map(|number| number.to_string());
    let section: Vec<DVec2> = naca(number.as_deref().or(digits.text().ok()).unwrap_or_default()).map_err(|cause| {
        digits.error(format!("`{}` {cause}", digits.path), "for example: \"0012\", \"2412\" or \"23012\"")
    })?;
    placed(section, node, scope)
}

pub fn read_outline(node: &Node, scope: &Scope) -> Result<Vec<DVec2>> {
    let file: Node = node.table()?.take("file")?;
    let name: &str = file.text()?;
    let section: Vec<DVec2> = encoding::read(Path::new(name), 16).and_then(|text| outline(&text)).map_err(|cause| {
        file.error(
            format!("cannot read {name}: {cause}"),
            "give the x and y of one point on each line, after any title",
        )
    })?;
    placed(section, node, scope)
}

/// Moves a section of unit chord to its place.
fn placed(section: Vec<DVec2>, node: &Node, scope: &Scope) -> Result<Vec<DVec2>> {
    let angle: f64 = scope.number(&node.take("angle")?)?.to_radians();
    let chord: DVec2 = DVec2::from_angle(-angle) * scope.positive(&node.take("chord")?)?;
    let nose: DVec2 =
        node.optional("leading_edge", |point| read_vector(point, scope, 2))?.unwrap_or_default().truncate();
    Ok(section.into_iter().map(|point| nose + chord.rotate(point)).collect())
}

/// Jacobs, Ward and Pinkerton (1933): the thickness is laid off at right angles to the mean line.
fn naca(text: &str) -> Result<Vec<DVec2>, &'static str> {
    let digits: Option<Vec<u32>> = text.chars().map(|letter| letter.to_digit(10)).collect();
    let Some([camber @ .., tens, units]) = digits.as_deref().filter(|digits| matches!(digits.len(), 4 | 5)) else {
        return Err("must have four or five digits");
    };
    let thickness: f64 = f64::from(10 * tens + units) / 100.0;
    if thickness == 0.0 {
        return Err("gives a section without thickness");
    }
    let point = |step: usize| {
        let around: f64 = PI * step as f64 / EDGES as f64;
        let x: f64 = (1.0 + around.cos()) / 2.0;
        let half: f64 =
            5.0 * thickness * (0.2969 * x.sqrt() + x * (-0.126 + x * (-0.3516 + x * (0.2843 - 0.1015 * x))));
        let [height, slope] = mean_line(camber, x)?;
        Ok(DVec2::new(x, height) + DVec2::new(-slope, 1.0).normalize() * if step < EDGES { half } else { -half })
    };
    (0..=2 * EDGES).map(point).collect()
}

/// Its height and its slope, from the digits before the thickness.
fn mean_line(digits: &[u32], x: f64) -> Result<[f64; 2], &'static str> {
    match *digits {
        [0, _] => Ok([0.0; 2]),
        [_, 0] => Err("has a camber, so its second digit must say where that is highest"),
        [camber, place] => {
            let (camber, place): (f64, f64) = (f64::from(camber) / 100.0, f64::from(place) / 10.0);
            let reach: f64 = if x < place { place } else { 1.0 - place };
            Ok([camber * (1.0 - ((x - place) / reach).powi(2)), -2.0 * camber * (x - place) / reach.powi(2)])
        }
        [lift, place @ 1..=5, 0] => {
            let [end, factor] = CUBICS[place as usize - 1];
            let (scale, ahead): (f64, f64) = (f64::from(lift) * factor / 12.0, (x - end).min(0.0));
            Ok([scale * (ahead.powi(3) + end.powi(3) * (1.0 - x)), scale * (3.0 * ahead.powi(2) - end.powi(3))])
        }
        _ => Err("must have 1 to 5 as the second of five digits, and 0 as the third"),
    }
}

/// The points of a file, on a unit chord.
fn outline(text: &str) -> Result<Vec<DVec2>, String> {
    let points: Vec<DVec2> = super::mesh::outline::read(text)?;
    let [low, high] = polygon::bounds(&points);
    let Some(&nose) = points.iter().find(|point| point.x == low.x && point.x < high.x) else {
        return Err("it has no points that span a chord".into());
    };
    if high.y - low.y > 1.5 * (high.x - low.x) {
        return Err("it is taller than it is long, so x and y seem to be swapped".into());
    }
    // A table on a unit chord need not have a point on the very nose.
    let is_unit: bool = low.x.abs() < 0.02 && (high.x - 1.0).abs() < 0.02 && nose.y.abs() < 0.1;
    Ok(if is_unit { points } else { points.iter().map(|point| (point - nose) / (high.x - low.x)).collect() })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Polygon;

    #[test]
    fn naca_sections_pass_through_the_tabulated_points() {
        // NACA's ordinates, in hundredths of the chord. Those of the cambered sections are from the UIUC airfoil database.
        let tables: [(&str, &[[f64; 2]]); 3] = [
            ("0012", &[[1.25, 1.894], [10.0, 4.683], [30.0, 6.002], [70.0, -3.664], [100.0, 0.126]]),
            ("2412", &[[5.0, 4.13], [30.0, 7.88], [70.0, 5.18], [5.0, -3.01], [30.0, -4.12], [70.0, -2.14]]),
            ("23012", &[[3.73, 4.324], [29.796, 7.554], [70.417, 4.285], [4.915, -2.248], [70.257, -2.975]]),
        ];
        for (digits, points) in tables {
            let section = Polygon::new(naca(digits).unwrap()).unwrap();
            for point in points {
                let miss = section.distance(DVec2::from_array(*point) / 100.0);
                assert!(miss < 2e-4, "{digits} {point:?}: {miss}");
            }
        }
    }

    #[test]
    fn every_usual_section_is_a_simple_loop_with_the_area_of_its_thickness() {
        for camber in ["00", "24", "44", "64", "94", "27", "210", "230", "250", "430"] {
            for thickness in [6, 12, 24] {
                let area = Polygon::new(naca(&format!("{camber}{thickness:02}")).unwrap()).unwrap().area();
                // The integral of the thickness is 0.68508 t, and a mean line is a little longer than the chord.
                let share = area / (0.68508 * f64::from(thickness) / 100.0);
                assert!((0.9999..1.03).contains(&share), "{camber} {thickness}: {share}");
            }
        }
    }

    #[test]
    fn an_outline_is_the_same_in_each_form_and_unit() {
        let texts = [
            "KITE 10%\n1.0 0.0\n0.3 0.08\n0.0 0.0\n0.3 -0.02\n1.0 0.0\n",
            "KITE\r\n  3.  3.\r\n\r\n0 0\r\n.3 .08\r\n1 0\r\n\r\n0 0\r\n.3 -.02\r\n1 0\r\n",
            "# in mm\nx,y\n250,10\n110,26 # top\n50,10\n110,6\n",
            "id,\"Y (m)\",\"x/c\"\na,0,1\nb,0.08,0.3\nc,0,0\nd,-0.02,0.3\n",
            "1,0;0,0\n0,3;0,08\n0;0\n0,3;-0,02\n",
            "0 0\n.3 .08\n1 0\n0 0\n.3 -.02\n1 0\n",
            "4412\n100\t0\n30\t8\n0\t0\n30\t-2\n",
        ];
        for text in texts {
            let kite = Polygon::new(outline(text).unwrap()).unwrap();
            assert!((kite.area() - 0.05).abs() < 1e-12 && kite.distance(DVec2::new(0.3, 0.08)) < 1e-12, "{text}");
        }
        assert!(outline("1 0\n0.3 0.08\n0 oops\n").unwrap_err().contains("line 3"));
        assert!(outline("0 1\n0.08 0.3\n0 0\n").unwrap_err().contains("swapped"));
        assert!(outline("3. 4.\n0 0\n.3 .08\n1 0\n0 0\n.3 -.02\n1 0\n").unwrap_err().contains("`3 4`"));
        assert!(outline("1 0\n.3 .08\n0 0\n.3 -.02\n1 0\n999. 999.\n").unwrap_err().contains("`999 999`"));
        assert!(outline("only a title\n").unwrap_err().contains("no points"));
    }
}
