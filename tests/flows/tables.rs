//! Inflows and initial fields from tables.

use crate::support::*;

const DUCT: &str = r#"
    grid = { x = { range = [0, 2], cells = 12 }, y = { range = [1000, 1001], cells = 12 } }
    boundary = { x_min = { type = "inflow", velocity = [1, 0] }, x_max = "outflow", y = "slip" }
    fluid.viscosity = 0.01
    scalar.T = { diffusivity = 0.01, initial = 300 }
    time = { end = 1, dt = 0.01 }
"#;

/// Runs the duct with a table that has this text, where the settings have `FILE`.
fn with_table(on: On, text: &str, settings: &str, time: f64) -> Vec<f64> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), text).unwrap();
    let mut simulation = on.advanced(DUCT, &settings.replace("FILE", &format!("'{}'", file.path().display())), time);
    ["u", "T"].iter().flat_map(|name| simulation.field(name).unwrap().values).collect()
}

const INFLOW: &str = "boundary.x_min={ type='inflow', table=FILE }";

#[test]
fn an_inflow_from_a_table_is_that_of_the_same_formulas_however_it_is_written() {
    let formulas =
        "boundary.x_min.velocity=['2 - abs(y - 1000.5)', 0]; scalar.T.boundary.x_min.value='300 + 10*(y - 1000)'";
    let wanted: Vec<f64> = with_table(CPU, "", formulas, 0.1);
    for text in [
        "y,u,T\n1000,1.5,300\n1000.5,2,305\n1001,1.5,310\n",
        "# a profile at Re 100\n# y u T\n1001 1.5 310\n1.0005e3 2 305\n1000 1.5 300\n",
        "\u{feff}Run 7\r\nx;Y (m);U (m/s);uu;T\r\n3;1000;1,5;nan;300\r\n3;1000,5;2;;305\r\n3;1001;1,5;0;310\r\n",
        ",y,u,T\n0,1000,1.5,300\n1,1000.5,2,305\n2,1001,1.5,310",
    ] {
        assert!(largest_difference(&with_table(CPU, text, INFLOW, 0.1), &wanted) < 1e-9, "{text}");
    }
}

#[test]
fn a_table_may_vary_across_an_inflow_and_in_time() {
    let wanted: Vec<f64> = with_table(CPU, "", "boundary.x_min.velocity=['1 + t*(y - 1000)', 0]", 0.1);
    let text = "t,y,u\n0,1000,1\n0,1001,1\n0.055,1000,1\n0.055,1001,1.055\n2,1000,1\n2,1001,3\n";
    assert!(largest_difference(&with_table(GPU.single(), text, INFLOW, 0.1), &wanted) < 1e-5);
}

#[test]
fn an_initial_field_from_a_table_is_that_of_the_same_formulas() {
    let wanted: Vec<f64> =
        with_table(CPU, "", "initial.velocity=['y - 1000', 0.1]; scalar.T.initial='400 + x*(y - 1000)'", 0.02);
    let text = "x,y,u,T\n0,1000,0,400\n2,1000,0,400\n0,1001,1,400\n2,1001,1,402\n";
    assert!(
        largest_difference(&with_table(CPU, text, "initial={ table=FILE, velocity=[5, 0.1] }", 0.02), &wanted) < 1e-9
    );
}

#[test]
fn a_table_that_cannot_be_right_is_refused() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let setting = format!("boundary.x_min={{ type='inflow', table='{}' }}", file.path().display());
    for (text, cause) in [
        ("1000,1\n1001,2\n", "no rows under a header"),
        ("y,u\n1000,1\n1001,fast\n", "line 3 has `fast` for u"),
        ("y,u\n1000,1\n1000,2\n", "two rows at y = 1000"),
        ("y,u\n1000,1,5\n1001,2,5\n", "line 2 has 3 values"),
        ("y,u\n0,1\n1,2\n", "y from 0 to 1"),
        ("y,v\n1000,1\n1001,2\n", "no column `u`"),
        ("t,y,u\n0,1000,1\n1,1001,2\n", "do not fill a lattice"),
    ] {
        std::fs::write(file.path(), text).unwrap();
        let message: String = eddyline::Case::parse(DUCT, &[&setting]).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn the_headings_of_paraview_are_read_and_units_that_disagree_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let run = |name: &str, status: i32| {
        let mut run = command(folder.path(), "run");
        run.arg(std::path::absolute(format!("tests/fixtures/runs/{name}.toml")).unwrap());
        Some(outcome(run)).filter(|outcome| outcome.status == status).unwrap().stderr
    };
    run("table-paraview", 0);
    assert!(run("table-unit-ignored", 2).contains("y in m and u in cm/s"));
}
