//! The keys that say what a body's surface does to the flow and to the scalars.

use super::body::Body;
use super::profile::MATCHED;
use super::shapes::smooth;
use crate::case::method::VISCOUS;
use crate::case::{Case, Exchange, Key, Kind, Node, Rule, Scope, Viscous, WallModel};
use crate::error::Result;
use crate::features::wall_model::law::{MOST_ROUGHNESS, ONSET};
use crate::flow::top_speed;
use crate::formula::Formula;
use crate::geometry::{levels, widths};
use crate::grid::{CENTRES, Grid};
use crate::text::number;

const MODELS: [(&str, WallModel); 4] =
    [("auto", WallModel::Auto), ("log-law", WallModel::LogLaw), ("none", WallModel::NoSlip), ("slip", WallModel::Slip)];

/// A source is meant for a body if its mean there is so many times that in the fluid around it.
const MISPLACED: f64 = 20.0;
/// That is looked for at about so many points, in so many bodies.
const SAMPLES: usize = 100_000;
const MOST_SAMPLED: usize = 50;

#[derive(Clone, Copy, Debug)]
pub struct Surface {
    pub model: WallModel,
    pub roughness: f64,
    /// Whether it has edges, at which the flow separates whatever its layer is like.
    pub is_sharp: bool,
}

pub fn declare() -> [Key; 3] {
    let exchange: Kind = Kind::table([
        Key::new(
            "flux",
            Kind::Formula,
            "What the body gives to the fluid, per area and time, as a formula of position and time.",
        )
        .exclusive(),
        Key::new("diffusivity", Kind::Formula, "Lets the body conduct the scalar, with this diffusivity.").exclusive(),
        Key::new("capacity", Kind::Formula, "The ρc of a body that conducts, over the fluid's.").default(1),
        Key::new("source", Kind::Formula, "What is added to the scalar per unit time within a body that conducts.")
            .default(0),
    ]);
    [
        Key::new(
            "scalars",
            Kind::Formula.or(exchange).named(),
            "The values at which the body holds some scalars, as in `{ T = 1 }`, or tables that let it [conduct or give a flux](scalars.md#bodies). It insulates the others.",
        ),
        Key::new(
            "model",
            Kind::words(&MODELS),
            "Where the body follows the [law of the wall](walls.md): with `auto`, the default, where the grid does not resolve its layer. With `slip` it has no friction.",
        ),
        Key::new("roughness", Kind::Formula, "The roughness length z₀, about a thirtieth of the size of its grains."),
    ]
}

pub fn read(root: &Node, node: &Node, scope: &Scope, case: &Case) -> Result<Surface> {
    let roughness: f64 = node.optional("roughness", |length| scope.not_negative(length))?.unwrap_or(0.0);
    let usual: WallModel = if case.takes_models(root) || roughness > 0.0 { WallModel::Auto } else { WallModel::NoSlip };
    let model: WallModel = node.optional("model", |model| model.choice(&MODELS))?.unwrap_or(usual);
    if roughness > 0.0 && matches!(model, WallModel::NoSlip | WallModel::Slip) {
        return Err(node
            .take("roughness")?
            .key_error("only a body that follows the law of the wall can be rough", "remove its `model`"));
    }
    Ok(Surface { model, roughness, is_sharp: node.get("box").or(node.get("polygon")).is_some() })
}

impl Surface {
    pub fn always_slips(self) -> bool {
        matches!(self.model, WallModel::LogLaw | WallModel::Slip)
    }
}

/// By scalar.
pub fn read_exchanges(node: &Node, scope: &Scope, case: &Case) -> Result<Vec<Exchange>> {
    let names: Vec<&str> = case.scalars.iter().map(|scalar| scalar.name.as_str()).collect();
    let table: Option<Node> = node.optional("scalars", |table| table.table_of(&names))?;
    let read = |name: &&str| {
        let Some(given) = table.as_ref().and_then(|table| table.get(name)) else { return Ok(Exchange::Insulation) };
        if !given.is_table() {
            return smooth(&given, scope).map(Exchange::Value);
        }
        match (given.table()?.get("flux"), given.get("diffusivity")) {
            (Some(flux), _) if given.entries()?.len() == 1 => smooth(&flux, scope).map(Exchange::Flux),
            (None, Some(diffusivity)) => Ok(Exchange::Conduction {
                diffusivity: scope.positive(&diffusivity)?,
                capacity: scope.positive(&given.take("capacity")?)?,
                source: smooth(&given.take("source")?, scope)?,
            }),
            _ => Err(given.must_be(
                "a value, a `flux` alone, or a `diffusivity` with any `capacity` and `source`",
                "{ diffusivity = 1e-4, capacity = 2900 }",
            )),
        }
    };
    names.iter().map(read).collect()
}

/// The shortest side of the cells at a body.
pub fn cell_at(grid: &Grid, body: &Body) -> f64 {
    let middle =
        body.at_start.bounds.filter(|_| !body.shape.is_inverted).map(|_| widths(grid, body.at_start.middle(grid)));
    middle.map_or(grid.narrowest_cell(), |widths| {
        grid.directions().map(|axis| widths[axis]).fold(f64::INFINITY, f64::min)
    })
}

/// About the largest speed of the fluid past a body.
pub fn speed_past(case: &Case, body: &Body, stream: f64) -> f64 {
    let falling = body.motion.free.as_ref().map(|free| {
        let (pull, size) = (
            free.gravity.length() * (free.density - 1.0).abs(),
            free.inertia.volume.powf(1.0 / case.grid.dimensions as f64),
        );
        (2.0 * pull * size).sqrt().min(pull * size * size / (12.0 * case.fluid.viscosity))
    });
    stream.max(falling.unwrap_or(0.0))
}

/// Whether any body may need the law. A case that cannot come near its onset keeps the plain wall, and its scheme's own convection.
pub fn need_law(root: &Node, case: &Case, bodies: &[Body]) -> bool {
    let is_unforeseen: bool = case.grid.dimensions == 3 && case.has_unforeseen_speed(root);
    let stream: f64 = if is_unforeseen { f64::INFINITY } else { top_speed(case) };
    let needs = |body: &Body| {
        let height: f64 = MATCHED * cell_at(&case.grid, body);
        let is_fast: bool = speed_past(case, body, stream) * height > ONSET[0] * case.fluid.viscosity;
        body.surface.always_slips()
            || body.surface.roughness > 0.0
            || (body.surface.model == WallModel::Auto && is_fast && case.is_plain_flow())
    };
    bodies.iter().filter(|body| body.is_first()).any(needs)
}

pub fn check<'a>(root: &Node, case: &Case, bodies: impl Iterator<Item = &'a Body>) -> Result<()> {
    for (count, body) in bodies.enumerate() {
        let (Surface { model, roughness, .. }, key) = (body.surface, |key: &str| format!("body.{}.{key}", body.name));
        let rule = Rule { root, subject: "a body" };
        let has_friction: bool = case.fluid.viscosity > 0.0 || model == WallModel::Slip || roughness > 0.0;
        rule.require(
            has_friction,
            "fluid.viscosity",
            "has no slip, so it needs viscosity",
            "make it above zero, or give the body `model = \"slip\"`",
        )?;
        if body.surface.always_slips() || roughness > 0.0 {
            let rule = Rule { root, subject: "a body that has a `model` or a `roughness`" };
            rule.plain_flow(case)?;
            rule.takes("viscous", &VISCOUS, case.method.viscous, &[Viscous::Auto, Viscous::Explicit])?;
        }
        let most: f64 = MOST_ROUGHNESS * MATCHED * cell_at(&case.grid, body);
        let fault = format!(
            "follows the log law only well above its roughness, which on these cells may be {} at most",
            number(most, 2)
        );
        rule.require(
            roughness <= most,
            &key("roughness"),
            &fault,
            "give the roughness length z₀ and not the size of the grains, or make the roughness a part of the shape",
        )?;
        for (index, (scalar, exchange)) in case.scalars.iter().zip(&case.immersed[body.group].scalars).enumerate() {
            if let Exchange::Conduction { .. } = exchange {
                let (rule, key) =
                    (Rule { root, subject: "a body that conducts" }, key(&format!("scalars.{}", scalar.name)));
                rule.require(!body.motion.moves(), &key, "cannot move", "give it a value or a `flux` instead")?;
                let is_even: bool = scalar.diffusivity > 0.0 && scalar.varying_diffusivity.is_none();
                rule.require(
                    is_even,
                    &key,
                    "needs a fluid whose diffusivity is one number above zero",
                    "give the scalar such a `diffusivity`",
                )?;
                rule.excludes(&["surface"])?;
            }
            if count < MOST_SAMPLED && !body.motion.moves() && holds_source(case, body, index) {
                return Err(Rule { root, subject: "this source" }.error(
                    &format!("scalar.{}.source", scalar.name),
                    &format!("lies within the body `{}`, but it acts on the fluid alone", body.name),
                    &format!("let the body conduct it, with scalars = {{ {} = {{ diffusivity = ..., capacity = ..., source = ... }} }}, or give the body a `flux`", scalar.name),
                ));
            }
        }
    }
    Ok(())
}

fn holds_source(case: &Case, body: &Body, index: usize) -> bool {
    let (grid, source): (&Grid, Formula) = (&case.grid, case.at_start(&case.scalars[index].source));
    if !source.varies_in_space() || case.exact.as_ref().is_some_and(|exact| exact.manufactured) {
        return false;
    }
    let (tape, region) = (source.tape(), levels::region_around(grid, &body.at_start).within(&grid.inner(CENTRES)));
    // In the fluid and in the body: the sum, and the count.
    let mut sums: [[f64; 2]; 2] = [[0.0; 2]; 2];
    for point in region.points().step_by((region.count() / SAMPLES) | 1) {
        let position: [f64; 3] = grid.coordinates(CENTRES, point);
        let size: f64 = [0.0, 0.37].map(|share| tape.at(position, share * case.timing.end)[0].abs()).iter().sum();
        let [sum, count] = &mut sums[usize::from(body.at_start.contains(grid, position))];
        (*sum, *count) = (*sum + size, *count + 1.0);
    }
    let [outside, inside] = sums.map(|[sum, count]| sum / count.max(1.0));
    inside > MISPLACED * outside
}
