//! Short marks of what a stored state assumes, to tell whether a case has changed since.

use crate::case::Side;
use crate::flow::Flow;
use crate::formula::Tape;
use crate::grid::Grid;

/// The positions of a few points of a curvilinear grid.
pub fn mapping_digest(grid: &Grid) -> Option<String> {
    let point =
        |shares: [f64; 3]| [0, 1, 2].map(|axis| grid.axes[axis].range[0] + shares[axis] * grid.axes[axis].length());
    let shares = [[0.07, 0.38, 0.0], [0.71, 0.19, 0.0], [0.44, 0.93, 0.0]];
    grid.mapping.as_ref().map(|_| format!("{:.9?}", shares.map(|shares| grid.position(point(shares)))))
}

/// The kinds of the sides, the places of the bodies, and what is given of the velocity at a few points.
pub fn boundary_digest(flow: &Flow) -> String {
    let (case, changes) = (&flow.case, &flow.case.steering.without_lags(&flow.changes));
    let point = |share: f64| case.grid.axes.each_ref().map(|axis| axis.range[0] + share * axis.length());
    let digest = |side: &Side| match side {
        Side::Given(velocity) => [0.0, 0.38, 0.71, 1.0]
            .iter()
            .flat_map(|&share| Tape::new(velocity).under(changes, point(share), share))
            .map(|value| format!("{value:.9e} "))
            .collect(),
        Side::Slip => "slip ".to_owned(),
        Side::Outflow(_) => "outflow ".to_owned(),
    };
    let sides = case.sides.iter().flatten().flatten().map(digest);
    let bodies =
        case.immersed.iter().map(|body| format!("{:.9?} {}", body.bounds, digest(&Side::Given(body.whole_velocity()))));
    let openings = case.openings.iter().map(|it| {
        let given: Side = it.velocity().map_or(Side::Outflow(None), |velocity| Side::Given(velocity.to_vec()));
        format!("{:?} {:.9?} {}", it.side, it.span, digest(&given))
    });
    let surface = case.has_surface.then(|| "surface".to_owned());
    let prescribed = case.fluid.is_prescribed.then(|| digest(&Side::Given(case.initial.clone())));
    format!(
        "{:08x}",
        crc32fast::hash(
            sides.chain(openings).chain(bodies).chain(prescribed).chain(surface).collect::<String>().as_bytes()
        )
    )
}
