//! The sponge layer.

use crate::support::*;

#[test]
fn a_uniform_sponge_draws_every_variable_in_at_its_rate() {
    let settings =
        "define.n=16; exact={ velocity = ['2 - exp(-3*t)', '1 - exp(-3*t)'] }; sponge={ rate = 3, velocity = [2, 1] }";
    for (method, bound) in [("", 4e-4), ("method.preset=wilson-1998", 4e-4), ("method.preset=fournie-rigal-2011", 0.02)]
    {
        let found = CPU.measure("taylor-green", &format!("{settings}; {method}"), 1.0);
        assert!(found["error_u_max"].max(found["error_v_max"]) < bound, "{method} {found:?}");
    }
    let heat = "scalar.T={ diffusivity = 0.01, exact = '300 - 7*exp(-3*t)' }; sponge.scalars.T=300; scalar.c={ diffusivity = 0, initial = 4 }";
    for on in backends(true) {
        let found = on.single().measure("taylor-green", &format!("{settings}; {heat}"), 1.0);
        assert!(found["error_T_max"] < 7.0 * 4e-4 && found["scalar.c.max"] == 4.0, "{on:?} {found:?}");
    }
}

#[test]
fn the_step_follows_a_stiff_sponge() {
    let settings = "define.n=16; exact={ velocity = ['exp(-1e4*t)', 0] }; sponge={ rate = 1e4, velocity = [0, 0] }";
    assert!(CPU.measure("taylor-green", settings, 1e-4)["error_u_max"] < 5e-4);
}

#[test]
fn a_dye_loses_the_integral_of_the_rate_in_passing_through_a_layer() {
    let settings = "grid.x.cells=64; grid.y.cells=4; exact={ velocity = [1, 0] }; scalar.c={ diffusivity = 0, initial = 1 }; \
                    sponge={ rate = 'sin(x/2)^8', velocity = [1, 0], scalars.c = 0 }";
    let found = CPU.measure("taylor-green", settings, std::f64::consts::TAU);
    let left: f64 = (-std::f64::consts::TAU * 35.0 / 128.0).exp();
    assert!(["scalar.c.min", "scalar.c.max"].iter().all(|&name| (found[name] / left - 1.0).abs() < 1e-3), "{found:?}");
}

#[test]
fn a_sponge_that_cannot_work_is_refused() {
    assert_refused(&[
        ("cavity", "sponge={ rate = 'x - 0.5', velocity = [0, 0] }", "zero or more"),
        ("cavity", "sponge={ rate = 1 }", "needs `velocity`"),
        ("convection", "sponge={ rate = 1, velocity = [0, 0], scalars.t = 0 }", "did you mean `T`"),
        ("boundary-layers", "sponge={ rate = 1, velocity = [0, 0] }", "streamfunction"),
        ("rotating-cone", "sponge={ rate = 1, velocity = [0, 0] }", "fluid.velocity"),
    ]);
}
