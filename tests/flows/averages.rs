//! Wall units, the fluxes of scalars and the budget of the turbulent kinetic energy.

use crate::support::*;

#[test]
fn poiseuille_flow_has_its_profile_in_wall_units() {
    let folder = tempfile::tempdir().unwrap();
    let settings = "--set boundary.x=periodic --set fluid.force=[0.008,0] --set initial.velocity=[\"4*y*(1-y)\",0] --set time.end=1";
    std::fs::write(folder.path().join("case.toml"), format!("{TANK}output = {{ frames = false, averages = {{}} }}"))
        .unwrap();
    eddyline(folder.path(), &format!("run case.toml --precision f64 --backend cpu --out run {settings}"), 0);
    let reynolds: f64 = 0.004f64.sqrt() * 0.5 / 1e-3;
    let found: f64 = summary(&folder.path().join("run"))["quantities"]["averages.friction_reynolds"].as_f64().unwrap();
    assert!((found / reynolds - 1.0).abs() < 1e-9, "{found}");
    let [y, u] = ["y_plus", "u_plus"].map(|name| column(&folder.path().join("run/averages.csv"), name));
    let exact: Vec<f64> = y.iter().map(|y| y - y * y / (2.0 * reynolds)).collect();
    assert!(largest_difference(&u, &exact) < 1e-8);
}

#[test]
fn a_scalar_has_its_mean_and_flux_even_if_it_joins_a_resumed_run() {
    let case = r#"
        grid = { x = { range = [0, 1], cells = 16 }, y = { range = [0, 1], cells = 8 } }
        boundary = { x = "periodic", y = "periodic" }
        fluid.velocity = [0, "sin(2*pi*x)"]
        time.end = 1
        output = { frames = false, averages.over = ["x", "y"] }
    "#;
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("case.toml"), case).unwrap();
    let scalar = "--set scalar.T={diffusivity=0,initial=\"300+3*sin(2*pi*x)\"}";
    for backend in ["cpu", "gpu"] {
        eddyline(folder.path(), &format!("run case.toml --backend {backend} --force --out run"), 0);
        eddyline(
            folder.path(),
            &format!("run case.toml --backend {backend} --resume --out run --set time.end=2 {scalar}"),
            0,
        );
        let found = ["T", "TT", "uT", "vT"].map(|name| column(&folder.path().join("run/averages.csv"), name)[0]);
        assert!(largest_difference(&found, &[300.0, 4.5, 0.0, 1.5]) < 1e-4, "{found:?}");
    }
}

#[test]
fn the_budget_of_a_steady_wavy_flow_closes_at_every_height() {
    // A wall that slides in waves stirs a shear flow. All that varies along x counts as a fluctuation.
    let folder = tempfile::tempdir().unwrap();
    let settings = "--set boundary={x=\"periodic\",y_min=\"wall\",y_max={type=\"wall\",velocity=[\"1+sin(2*pi*x)\",0]}} \
                    --set fluid.viscosity=0.02 --set time.end=31 --set grid.x.cells=32 --set grid.y.stretch=0.8";
    std::fs::write(
        folder.path().join("case.toml"),
        format!("{TANK}output = {{ frames = false, averages = {{ start = 30, budget = true, over = 'x' }} }}"),
    )
    .unwrap();
    eddyline(folder.path(), &format!("run case.toml --backend cpu --out run {settings}"), 0);
    // The two rows beside the wall take the derivatives of k from one side.
    let largest = |name: &str| {
        column(&folder.path().join("run/budget.csv"), name)[..38].iter().fold(0.0, |most, value| value.abs().max(most))
    };
    let residual: f64 = largest("residual");
    for name in ["production", "dissipation", "turbulent_transport", "pressure_transport", "viscous_diffusion"] {
        assert!(largest(name) > 5.0 * residual, "{name}: {} beside {residual}", largest(name));
    }
    assert!(residual < 0.001 * largest("dissipation"), "{residual}");
}

#[test]
fn an_axis_along_which_the_case_varies_is_not_averaged_over() {
    let folder = tempfile::tempdir().unwrap();
    let case = "grid = { x = { range = [0, 1], cells = 8 }, y = { range = [0, '2*pi'], cells = 32 } }\n\
                boundary = { x = 'periodic', y = 'periodic' }\nfluid.viscosity = 1\ninitial.velocity = ['sin(y)', 0]\n\
                time.end = 0.5\noutput = { frames = false, averages = {} }";
    std::fs::write(folder.path().join("case.toml"), case).unwrap();
    for (force, height) in [("sin(y)", 1.0), ("0", 2.0 * (1.0 - (-0.5f64).exp()))] {
        eddyline(folder.path(), &format!("run case.toml --force --out run --set fluid.force=['{force}',0]"), 0);
        let [y, u] = ["y", "u"].map(|name| column(&folder.path().join("run/averages.csv"), name));
        assert!(
            y.len() == 32 && largest_difference(&u, &y.iter().map(|y| height * y.sin()).collect::<Vec<f64>>()) < 5e-3,
            "{u:?}"
        );
    }
}
