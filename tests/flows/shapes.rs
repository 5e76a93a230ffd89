//! Polygons, aerofoils and inverted shapes, and the grids that are refined around them.

use std::f64::consts::PI;

use crate::support::*;

/// A slow stream past a periodic row of bodies.
const ROW: &str = r#"
    grid = { x = { range = [0, 2], cells = 32 }, y = { range = [0, 2], cells = 32 } }
    boundary = { x = "periodic", y = "periodic" }
    fluid = { viscosity = 0.05, mean_velocity = { x = 1 } }
    initial.velocity = [1, 0]
    time = { end = 1, dt = 0.005 }
"#;

fn loads(on: On, settings: &str) -> [f64; 3] {
    let found: Quantities = on.measure(ROW, settings, 0.1);
    ["force_x", "force_y", "torque_z"].map(|name| found[&format!("body.b.{name}")])
}

#[test]
fn a_polygon_is_the_box_with_its_corners_whichever_way_they_go() {
    // The second box lies across a periodic side.
    for [left, right] in [[0.61, 1.27], [1.7, 2.36]] {
        let wanted = loads(CPU, &format!("body.b.box=[[{left}, 0.83], [{right}, 1.22]]"));
        let mut corners =
            vec![[left, 0.83], [1.0f64.max(left + 0.1), 0.83], [right, 0.83], [right, 1.22], [left, 1.22]];
        for on in [CPU, GPU] {
            let found = loads(on, &format!("body.b.polygon={corners:?}"));
            assert!(wanted[0] > 0.5 && largest_difference(&found, &wanted) < 1e-6, "{found:?} {wanted:?}");
            corners.push(corners[0]);
            corners.reverse();
        }
    }
}

#[test]
fn an_aerofoil_lifts_at_a_positive_angle_and_is_mirrored_at_a_negative_one() {
    let at = |angle: f64| {
        loads(CPU, &format!("body.b.naca={{ digits = '0024', chord = 1.2, leading_edge = [0.3, 1], angle = {angle} }}"))
    };
    let (up, down) = (at(15.0), at(-15.0));
    assert!(up[1] > 0.1 && largest_difference(&up, &[down[0], -down[1], -down[2]]) < 1e-6, "{up:?} {down:?}");
}

#[test]
fn an_outline_is_found_beside_its_case_and_placed_by_its_keys() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("wing")).unwrap();
    // Its sides cross at the trailing edge, as those of many published ones do.
    std::fs::write(folder.path().join("wing/kite.dat"), "KITE\n1 -1e-9\n0.3 0.2\n0 0\n0.3 -0.1\n1 1e-9\n").unwrap();
    let case = folder.path().join("wing/case.toml");
    let body = "body.b.outline = { file = 'kite.dat', chord = 1.5, leading_edge = [0.91, 1.77], angle = 90 }";
    std::fs::write(&case, format!("{ROW}\n{body}")).unwrap();
    let found: Quantities = CPU.measure(case.to_str().unwrap(), "", 0.1);
    let wanted = loads(CPU, "body.b.polygon=[[0.91, 0.27], [1.21, 1.32], [0.91, 1.77], [0.76, 1.32]]");
    let found = ["force_x", "force_y", "torque_z"].map(|name| found[&format!("body.b.{name}")]);
    assert!(largest_difference(&found, &wanted) < 1e-5 * wanted[0], "{found:?} {wanted:?}");
}

#[test]
fn an_inverted_circle_is_a_pipe() {
    let pipe = r#"
        grid.x = { range = [-1.2, 1.2], cells = 32 }
        grid.y = { range = [-1.2, 1.2], cells = 32 }
        grid.z = { range = [0, 1], cells = 4 }
        boundary = { x = "periodic", y = "periodic", z = "periodic" }
        fluid = { viscosity = 1, force = [0, 0, 4] }
        body.pipe = { circle = { centre = [0, 0], radius = 1 }, inverted = true }
        method.space = "central2"
        output.probes.axis = [0, 0, 0.5]
        time.end = 1.5
    "#;
    let found: Quantities = CPU.measure(pipe, "", 1.5);
    // Hagen and Poiseuille: the speed on the axis is fR²/4ν.
    assert!((found["probe.axis.w"] - 1.0).abs() < 0.005, "{found:?}");
}

#[test]
fn each_shape_can_be_inverted() {
    let drum = |shape: &str| {
        loads(
            CPU,
            &format!(
                "body.b={{ {shape}, pivot = [1, 1], velocity = ['1 - y', 'x - 1'] }}; fluid.mean_velocity={{}}; initial.velocity=[0, 0]"
            ),
        )
    };
    let wanted = drum("distance = '0.8 - hypot(x - 1, y - 1)'");
    let corners: Vec<[f64; 2]> = (0..720)
        .map(|k| PI * f64::from(k) / 360.0)
        .map(|turn| [1.0 + 0.8 * turn.cos(), 1.0 + 0.8 * turn.sin()])
        .collect();
    for shape in [
        "circle = { centre = [1, 1], radius = 0.8 }".into(),
        "distance = 'hypot(x - 1, y - 1) - 0.8'".into(),
        format!("polygon = {corners:?}"),
    ] {
        let found = drum(&format!("{shape}, inverted = true"));
        assert!(wanted[2] < -0.1 && largest_difference(&found, &wanted) < 1e-3, "{found:?} {wanted:?}");
    }
}

#[test]
fn a_thin_polygon_is_warned_of_but_not_a_trailing_edge() {
    let folder = tempfile::tempdir().unwrap();
    let check = |setting: &str| eddyline(folder.path(), &format!("check aerofoil --set {setting}"), 0).stderr;
    assert_eq!(check("define.n=32") + &check("body.wing.naca.digits=2412"), "");
    assert!(check("define.n=8").contains("thinner than a cell"));
    let finned = "[[0,0],[1.5,0],[1.5,0.004],[1,0.004],[1,3],[0,3]]";
    assert!(check(&format!("body.wing.polygon={finned}")).contains("thinner than a cell"));
}

#[test]
fn a_refined_grid_keeps_the_order_of_the_scheme() {
    let error = |cells: usize| {
        let axis = |name: &str| {
            format!(
                "grid.{name}={{ range = [0.3, 3], cells = {cells}, refine = {{ range = [1.1, 1.5], spacing = 0.09, growth = 1.2 }} }};"
            )
        };
        let settings = format!("{} {} time={{ end = 0.05, dt = 2.5e-4 }}", axis("x"), axis("y"));
        CPU.measure("open-box", &settings, 0.05)["error_u_max"]
    };
    let measured: f64 = order(error(48), error(96));
    assert!(measured > 4.0, "{measured}");
}

#[test]
fn bad_shapes_and_refinements_are_refused() {
    assert_refused(&[
        ("aerofoil", "body.wing.polygon=[[0, 0], [1, 1], [1, 0], [0, 1]]", "crosses itself near [0.5000, 0.5000]"),
        ("aerofoil", "body.wing.polygon=[[0, 0], [1, 1], [2, 2]]", "no area"),
        ("aerofoil", "body.wing.polygon=[[0, 0], [1, 1], [0, 0]]", "fewer than three"),
        ("aerofoil", "body.wing.naca.digits=12", "four or five digits"),
        ("aerofoil", "body.wing.naca.digits=2400", "without thickness"),
        ("aerofoil", "body.wing.naca.digits=2012", "second digit"),
        ("aerofoil", "body.wing.naca.digits=23112", "0 as the third"),
        ("aerofoil", "body.wing.outline={ file = 'none.dat' }", "none.dat"),
        ("aerofoil", "grid.x.cells=64", "needs at least"),
        ("aerofoil", "grid.x.refine.growth=0.05", "above 1"),
        ("aerofoil", "grid.x.refine.range=[20, 30]", "outside the axis"),
        ("aerofoil", "grid.x.refine.spacing=1e-7", "an axis may have"),
        ("aerofoil", "grid.x.refine.spacing=1e-300", "its unit"),
    ]);
}
