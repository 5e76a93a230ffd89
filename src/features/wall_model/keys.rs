//! The `model` and the `roughness` of the box's walls, and which of them may need the law.

use super::law::{MOST_ROUGHNESS, ONSET};
use super::wall::Wall;
use crate::case::{
    Case, Condition, Key, Kind, Node, Projection, Rule, Scalar, Scope, Settings, SideKey, Span, WallModel, side_keys,
    side_name,
};
use crate::error::Result;
use crate::flow::top_speed;
use crate::grid::{Grid, Place};
use crate::text::number;

const MODELS: [(&str, WallModel); 3] =
    [("auto", WallModel::Auto), ("log-law", WallModel::LogLaw), ("none", WallModel::NoSlip)];

/// A flow may be so many times as fast at a wall as its case shows.
const SPEED_MARGIN: f64 = 1.5;

/// The law is applied in the second cell at least, since the first is too poorly resolved (Kawai and Larsson, 2012).
/// A rank's halo holds no more than the last.
const MATCHED_CELLS: [isize; 2] = [2, 6];
/// And no further out than this share of the box, where that is more.
const LOG_LAYER: f64 = 0.1;

#[derive(Clone, Debug)]
pub struct WallSettings {
    pub walls: Vec<Wall>,
    /// The CFL rate of the fastest of them.
    pub sliding_rate: f64,
}

pub fn declare() -> Vec<Key> {
    let keys: [Key; 2] = [
        Key::new(
            "model",
            Kind::words(&MODELS),
            "Where a `wall` follows the [law of the wall](walls.md): with `auto`, the default, where the grid does not resolve its layer.",
        ),
        Key::new(
            "roughness",
            Kind::Formula,
            "The roughness length z₀ of a `wall`, about a thirtieth of the size of its grains.",
        ),
    ];
    keys.map(|key| key.within("boundary")).into()
}

pub fn read(root: &Node, scope: &Scope, case: &mut Case) -> Result<()> {
    let [models, roughnesses] = ["model", "roughness"].map(|key| side_keys(root, scope.dimensions, key, "wall"));
    let (models, roughnesses): (Vec<SideKey>, Vec<SideKey>) = (models?, roughnesses?);
    let mut walls: Vec<Wall> = Vec::new();
    for (side, velocity) in case.walls() {
        let [model, roughness] = [&models, &roughnesses].map(|keys| keys.iter().find(|key| key.side == side));
        let named: Option<WallModel> = model.map(|key| key.value.choice(&MODELS)).transpose()?;
        let value = |(index, scalar): (usize, &Scalar)| match &scalar.sides[side.0][side.1] {
            Condition::Value(value) => Some((index, value.clone())),
            Condition::Gradient(_) => None,
        };
        let wall = Wall {
            axis: side.0,
            end: side.1,
            matched_cell: matched_cell(&case.grid, side),
            is_forced: named == Some(WallModel::LogLaw),
            roughness: roughness.map_or(Ok(0.0), |key| scope.not_negative(&key.value))?,
            values: case.scalars.iter().enumerate().filter_map(value).collect(),
            velocity,
        };
        check(case, &wall, [model, roughness])?;
        if wall.is_forced || wall.roughness > 0.0 {
            Rule { root, subject: "the law of the wall" }.plain_flow(case)?;
        }
        let is_usual: bool = case.takes_models(root) && case.method.projection != Projection::OncePerStep;
        let is_auto: bool = named.map_or(is_usual, |named| named == WallModel::Auto && case.is_plain_flow());
        if wall.is_forced || wall.roughness > 0.0 || (is_auto && may_need_law(root, case, &wall)) {
            walls.push(wall);
        }
    }
    let is_open = |key: &&SideKey| !case.walls().iter().any(|wall| wall.0 == key.side);
    let forced = models.iter().filter(|key| key.value.text().is_ok_and(|word| word == "log-law"));
    if let Some(key) = forced.chain(&roughnesses).find(is_open) {
        return Err(key
            .value
            .key_error("the log law does not hold where fluid passes through a wall", "let it only slide"));
    }
    case.modelled_walls = walls.iter().map(|wall| (wall.axis, wall.end)).collect();
    if !walls.is_empty() {
        let sliding_rate: f64 = walls.iter().map(|wall| sliding_rate(case, wall)).fold(0.0, f64::max);
        case.add(WallSettings { walls, sliding_rate });
    }
    Ok(())
}

/// Eddies that are lower than a cell is long are not resolved, however thin the cells are.
fn matched_cell(grid: &Grid, (axis, end): (usize, usize)) -> isize {
    let along = grid.directions().filter(|&other| other != axis).map(|other| grid.axes[other].mean_width());
    let length: f64 = along.product::<f64>().powf(1.0 / (grid.dimensions - 1) as f64);
    let highest: f64 = length.min(LOG_LAYER * grid.axes[axis].length());
    let is_low = |cell: &isize| height(grid, (axis, end), *cell) <= highest;
    (MATCHED_CELLS[0]..=MATCHED_CELLS[1]).take_while(is_low).last().unwrap_or(MATCHED_CELLS[0])
}

/// Of the centre of a cell, counted from a wall.
pub fn height(grid: &Grid, (axis, end): (usize, usize), cell: isize) -> f64 {
    let on_side = grid.axes[axis].side(Place::Centre, end) as isize;
    grid.axes[axis].distance((Place::Centre, on_side), (Place::Centre, on_side + [1, -1][end] * cell)).abs()
}

fn check(case: &Case, wall: &Wall, [model, roughness]: [Option<&SideKey>; 2]) -> Result<()> {
    let most: f64 = MOST_ROUGHNESS * wall.height(&case.grid, wall.matched_cell);
    match (model, roughness) {
        (Some(model), Some(key)) if model.value.text()? == "none" => {
            Err(key.value.key_error("only a wall that has a model can be rough", "remove its `model`"))
        }
        (_, Some(key)) if wall.roughness > most => Err(key.value.error(
            format!("the log law holds only well above the roughness, which on these cells may be {} at most", number(most, 2)),
            "give the roughness length z₀ and not the size of the grains, use thicker cells at the wall, or make the roughness a body",
        )),
        (Some(key), _) if wall.is_forced && wall.roughness == 0.0 && case.fluid.viscosity == 0.0 => {
            Err(key.value.error("a smooth wall has no friction without viscosity", "give it a `roughness`, or make it `slip`"))
        }
        _ => Ok(()),
    }
}

/// A case that cannot come near the law's onset records nothing for it.
fn may_need_law(root: &Node, case: &Case, wall: &Wall) -> bool {
    let is_fast = |speed: f64| SPEED_MARGIN * speed * wall.height(&case.grid, 2) > ONSET[0] * case.fluid.viscosity;
    case.fluid.viscosity > 0.0 && (case.has_unforeseen_speed(root) || is_fast(top_speed(case)))
}

fn sliding_rate(case: &Case, wall: &Wall) -> f64 {
    let span = Span::on_side(&case.grid, wall.axis, wall.end);
    let along = |axis: usize| span.sizes(&wall.velocity[axis].tape(), 0.0)[0] / case.grid.axes[axis].mean_width();
    case.grid.directions().map(along).sum()
}

pub fn share_name(wall: &Wall) -> String {
    format!("wall.{}.law_share", side_name(wall.axis, wall.end))
}

impl Settings for WallSettings {
    fn history_names(&self, _: &Case) -> Vec<String> {
        self.walls.iter().map(share_name).collect()
    }

    fn is_turbulent(&self) -> bool {
        true
    }
}
