//! Walls, inflow, outflow and stretching.

use crate::support::*;

#[test]
fn inflow_through_every_side_keeps_fourth_order() {
    for space in ["compact4", "compact6", "upwind5"] {
        for beta in [0.0, 1.0] {
            for on in backends(false) {
                let [coarse, fine] = [48, 96].map(|n| {
                    on.measure(
                        "open-box",
                        &format!("{} method.space={space}; define.beta={beta}; time.cfl=0.6", cells(&[n, n])),
                        0.1,
                    )
                });
                for name in ["error_u_max", "error_v_max", "error_p_rms"] {
                    assert!(
                        order(coarse[name], fine[name]) >= 3.8,
                        "{on:?} {space} {beta} {name}: {} {}",
                        coarse[name],
                        fine[name]
                    );
                }
            }
        }
    }
}

/// A Beltrami flow that drifts through a box.
const OPEN_CUBE: &str = r#"
    define = { a = "x - 0.3*t", b = "y - 0.2*t", c = "z + 0.4*t", decay = "exp(-0.05*t)", n = 8, beta = 1 }
    grid.x = { range = [0, 2], cells = "n", stretch = "beta" }
    grid.y = { range = [1, 3], cells = "n", stretch = "beta" }
    grid.z = { range = [2, 4], cells = "n", stretch = "beta" }
    boundary = { x = "exact", y = "exact", z = "exact" }
    fluid.viscosity = 0.05
    exact.velocity = ["0.3 + (sin(c) + cos(b))*decay", "0.2 + (sin(a) + cos(c))*decay", "-0.4 + (sin(b) + cos(a))*decay"]
    method.viscous = "explicit"
    time = { end = 1, cfl = 0.3 }
"#;

#[test]
fn inflow_in_3d_shows_the_same_order() {
    for (space, beta) in [("compact4", 1), ("compact6", 0), ("upwind5", 1)] {
        for on in backends(false) {
            let [coarse, fine] = [16, 32].map(|n| {
                on.measure(OPEN_CUBE, &format!("define.n={n}; define.beta={beta}; method.space={space}"), 0.05)
            });
            for name in ["error_u_max", "error_v_max", "error_w_max"] {
                assert!(
                    order(coarse[name], fine[name]) >= 3.5,
                    "{on:?} {space} {name}: {} {}",
                    coarse[name],
                    fine[name]
                );
            }
        }
    }
}

#[test]
fn the_backends_agree_on_every_kind_of_side_and_method() {
    let mixed = "boundary={ x_min = \"exact\", x_max = \"outflow\", y_min = \"slip\", y_max = \"wall\", z = \"exact\" }; time.dt=0.01";
    for method in [
        "method.viscous=implicit",
        "method={ preset = \"le-moin-1991\" }",
        "method={ space = \"upwind3\", pressure = \"multigrid\" }",
    ] {
        let setting = format!("{} {mixed}; {method}", cells(&[7, 6, 5]));
        let [mut cpu, mut gpu] = [CPU, GPU].map(|on| on.advanced(OPEN_CUBE, &setting, 0.03));
        for name in ["u", "v", "w", "p"] {
            assert!(
                largest_difference(&cpu.field(name).unwrap().values, &gpu.field(name).unwrap().values) < 1e-9,
                "{method} {name}"
            );
        }
    }
}

#[test]
fn divergence_is_round_off_for_every_pair_of_sides() {
    let kinds: [&str; 5] = [
        "\"wall\"",
        "\"slip\"",
        "{ type = \"inflow\", velocity = [\"sin(3*y + t) + 0.3\", \"cos(x)\"] }",
        "\"outflow\"",
        "\"exact\"",
    ];
    let hundredfold: &str = "grid.x.map=(100^s - 1)/99";
    let grids: [([usize; 2], &str); 6] = [
        ([4, 4], ""),
        ([5, 7], "grid.x.map=s*(1 + s)/2"),
        ([16, 12], ""),
        ([33, 17], "grid.y.stretch=1.5"),
        ([48, 9], hundredfold),
        ([40, 32], "define.beta=3"),
    ];
    let pairs = (0..25)
        .map(|k| format!("x_min = {}, x_max = {}", kinds[k / 5], kinds[k % 5]))
        .chain(["x = \"periodic\"".into()]);
    let mut count: usize = 0;
    for (number, pair) in pairs.enumerate() {
        for (offset, (grid, stretching)) in grids.into_iter().enumerate() {
            let space: &str = SPACES[(number + offset) % 5];
            let stretching: &str = if number == 25 && stretching.contains("x.map") {
                "grid.x.map=s + sin(2*pi*s)/9 + sin(pi*s)^2/20"
            } else {
                stretching
            };
            let setting = format!(
                "{} {stretching}; boundary={{ {pair}, y_min = {}, y_max = \"outflow\" }}; method={{ space = \"{space}\" }}; initial.velocity=[\"noise(1)\", \"x*y\"]",
                cells(&grid),
                kinds[(number + 2 * offset) % 5]
            );
            count += 1;
            for on in backends(count.is_multiple_of(53)).into_iter().flat_map(|on| [on, on.single()]) {
                let mut simulation = on.start("open-box", &setting);
                (0..3).for_each(|_| simulation.step().unwrap());
                let divergence: f64 = simulation.quantities().unwrap()["divergence_max"];
                assert!(divergence < on.round_off(), "{on:?} {setting}: {divergence}");
            }
        }
    }
}

#[test]
fn permuting_the_axes_permutes_the_answer() {
    let case = |[a, b, c]: [usize; 3]| {
        let [x, y, z] = [a, b, c].map(|axis| ["x", "y", "z"][axis]);
        let vector = |parts: [String; 3]| {
            format!("{:?}", [0, 1, 2].map(|axis| &parts[[a, b, c].iter().position(|&to| to == axis).unwrap()]))
        };
        format!(
            "grid.{x} = {{ range = [0, 2], cells = 9, map = \"s*(1 + s)/2\" }}\n\
             grid.{y} = {{ range = [0, 1], cells = 8, stretch = 1 }}\n\
             grid.{z} = {{ range = [0, 1.5], cells = 6 }}\n\
             boundary = {{ {x}_min = {{ type = \"inflow\", velocity = {} }}, {x}_max = \"outflow\", {y}_min = \"slip\", {y}_max = \"wall\", {z} = \"wall\" }}\n\
             fluid.viscosity = 0.05\ninitial.velocity = {}\ntime = {{ end = 1, dt = 0.01 }}",
            vector([format!("1 + {y}*{z}*sin(t)"), format!("t*{z}"), format!("t*{y}")]),
            vector([format!("cos({z})"), format!("sin({x})"), format!("{x}*{y}")])
        )
    };
    for method in
        ["method.space=compact6", "method.viscous=implicit; method.space=upwind5", "method.preset=kim-moin-1985"]
    {
        for on in backends(false) {
            let original = on.advanced(&case([0, 1, 2]), method, 0.05).field("v").unwrap();
            for order in [[1, 2, 0], [2, 1, 0]] {
                let permuted = on.advanced(&case(order), method, 0.05).field(["u", "v", "w"][order[1]]).unwrap();
                let (sizes, strides) = (
                    &original.coordinates,
                    [1, permuted.coordinates[0].len(), permuted.coordinates[0].len() * permuted.coordinates[1].len()],
                );
                let point = |k: usize| {
                    [k % sizes[0].len(), k / sizes[0].len() % sizes[1].len(), k / sizes[0].len() / sizes[1].len()]
                };
                // Where two sides meet, the value is that of the first axis, and nothing reads it.
                let is_edge = |k: usize| [0, 2].iter().all(|&axis| point(k)[axis] % (sizes[axis].len() - 1) == 0);
                for k in (0..original.values.len()).filter(|&k| !is_edge(k)) {
                    let moved: usize = (0..3).map(|axis| point(k)[axis] * strides[order[axis]]).sum();
                    assert!(
                        (original.values[k] - permuted.values[moved]).abs() < 1e-11,
                        "{on:?} {method} {order:?} {:?}",
                        point(k)
                    );
                }
            }
        }
    }
}

#[test]
fn slip_sides_converge() {
    let mirrored = "define.N=1; define.Re=10; boundary={ x = \"slip\", y = \"slip\" }; grid.x.range=[\"pi/2\", \"3*pi/2\"]; grid.y.range=[\"pi/2\", \"3*pi/2\"]";
    for (method, expected) in
        [("method.space=compact6", 3.7), ("method.viscous=implicit", 3.7), ("method.preset=squires-1989", 1.9)]
    {
        for on in backends(false) {
            let [coarse, fine] = [16, 32].map(|n| on.measure("taylor-green", &format!("{mirrored}; {method}; define.n={n}; time.dt=0.002"), 0.2)["error_u_max"]);
            assert!(order(coarse, fine) > expected, "{on:?} {method}: {coarse} {fine}");
        }
    }
}

#[test]
fn a_vortex_leaves_through_the_outflow() {
    let case = r#"
        grid = { x = { range = [0, 4], cells = 64 }, y = { range = [-1.5, 1.5], cells = 48 } }
        boundary = { x_min = { type = "inflow", velocity = [1, 0] }, x_max = "outflow", y = "slip" }
        fluid.viscosity = 1e-3
        initial.streamfunction = "y + 0.15*exp(-((x - 2)^2 + y^2)/0.3^2)"
        exact.velocity = [1, 0]
        time.end = 6
    "#;
    for space in SPACES {
        for on in backends(space == "compact6") {
            let mut simulation = on.single().start(case, &format!("method.space={space}"));
            let before: f64 = simulation.quantities().unwrap()["error_v_rms"];
            simulation.advance_to(6.0).unwrap();
            let left: f64 = simulation.quantities().unwrap()["error_v_rms"] / before;
            assert!(left < 0.03, "{on:?} {space}: {left} of the vortex is left");
        }
    }
}

#[test]
fn the_papers_methods_are_second_order_with_their_boundary_values() {
    for on in backends(false) {
        let errors = |method: &str| {
            [32, 64].map(|n| on.measure("decaying-vortices", &format!("define.n={n}; time.dt=0.1/n; {method}"), 0.35)["error_u_max"])
        };
        let [kim_moin, squires, scheme_a, scheme_b, naive] = [
            "",
            "method.preset=squires-1989",
            "method.preset=le-moin-1991; method.projection=pressure-free",
            "method.preset=le-moin-1991",
            "method.intermediate_boundary=naive",
        ]
        .map(errors);
        for [coarse, fine] in [kim_moin, squires, scheme_a, scheme_b] {
            assert!(order(coarse, fine) > 1.9, "{on:?}: {coarse} {fine}");
        }
        assert!((0..2).all(|k| (scheme_b[k] / scheme_a[k] - 1.0).abs() < 0.1), "{on:?}: {scheme_a:?} {scheme_b:?}");
        assert!(naive[1] > 10.0 * kim_moin[1] && order(naive[0], naive[1]) < 1.3, "{on:?}: {naive:?}");
    }
}

#[test]
fn projecting_once_per_step_is_second_order_in_time() {
    for viscous in ["explicit", "implicit"] {
        let setting = format!("{} method={{ preset = \"le-moin-1991\", viscous = \"{viscous}\" }}", cells(&[16, 16]));
        let [a, b, c] = [0.01, 0.005, 0.0025]
            .map(|dt| CPU.advanced("open-box", &format!("{setting}; time.dt={dt}"), 0.4).field("u").unwrap().values);
        assert!(order(largest_difference(&a, &b), largest_difference(&b, &c)) > 1.85, "{viscous}");
    }
}

#[test]
fn multigrid_agrees_with_the_direct_solve() {
    for (case, grid) in
        [("cavity", &[37, 24][..]), ("backward-step", &[50, 11]), ("channel", &[9, 14, 6]), ("shear-layer", &[23, 32])]
    {
        for space in ["central2", "compact6"] {
            for on in backends(false).into_iter().flat_map(|on| [on, on.single()]) {
                let setting = |solver: &str| {
                    format!("{} method.space={space}; method.pressure={solver}; time.dt=0.005", cells(grid))
                };
                let [mut direct, mut iterated] =
                    ["direct", "multigrid"].map(|solver| on.advanced(case, &setting(solver), 0.02));
                let difference: f64 =
                    largest_difference(&direct.field("u").unwrap().values, &iterated.field("u").unwrap().values);
                assert!(
                    difference < 10.0 * on.round_off()
                        && iterated.quantities().unwrap()["divergence_max"] < on.round_off(),
                    "{on:?} {case} {space}: {difference}"
                );
            }
        }
    }
}

#[test]
fn the_damping_beside_a_side_keeps_the_order_without_viscosity() {
    let open = "define.nu=0; define.beta=1";
    let slipping = "define.N=1; define.Re=1e9; boundary={ x = 'slip', y = 'slip' }; time={ end = 1 }; \
                    grid.x.range=['pi/2', '3*pi/2']; grid.y.range=['pi/2', '3*pi/2']";
    for (case, settings) in [("open-box", open), ("taylor-green", slipping)] {
        let [coarse, fine] =
            [48, 96].map(|n| CPU.measure(case, &format!("{settings}; {}", cells(&[n, n])), 0.5)["error_u_max"]);
        assert!(order(coarse, fine) > 3.5, "{case}: {coarse} {fine}");
    }
}
