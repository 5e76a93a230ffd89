//! The mean friction of the walls of a channel, and the profiles in the units that it gives.

use super::profiles::{Column, Profiles};
use crate::case::Case;
use crate::compute::{Program, Register, Value};
use crate::flow::inputs::average_weight;
use crate::flow::{Discretisation, Flow, friction_velocity, tensor_pairs};
use crate::formula::{AXIS_NAMES, Formula, VELOCITY_NAMES};
use crate::grid::CENTRES;
use crate::table::Quantities;

pub const QUANTITIES: [&str; 2] = ["averages.friction_velocity", "averages.friction_reynolds"];

struct Wall {
    side: (usize, usize),
    /// Where that is constant, and else zero.
    velocity: Vec<f64>,
    /// By component: the present mean over the wall, and its mean in time.
    present: [Register; 3],
    mean: [Register; 3],
}

pub struct WallUnits {
    walls: Vec<Wall>,
    /// Of the time that the other averages cover.
    share: Register,
}

/// Whether the case has walls, and only one axis that is not periodic.
pub fn applies(case: &Case) -> bool {
    case.has_wall_friction() && case.grid.sides().count() == 2 && !case.walls().is_empty()
}

impl WallUnits {
    pub fn new(discrete: &Discretisation) -> Option<Self> {
        let wall = |(side, velocity): ((usize, usize), Vec<Formula>)| Wall {
            side,
            velocity: velocity.iter().map(|part| part.as_constant().unwrap_or(0.0)).collect(),
            present: discrete.registers(),
            mean: discrete.registers(),
        };
        applies(&discrete.case)
            .then(|| Self { walls: discrete.case.walls().into_iter().map(wall).collect(), share: discrete.register() })
    }

    pub fn kept_registers(&self) -> Vec<(String, Register)> {
        let of_wall =
            |wall: &Wall| [0, 1, 2].map(|axis| (format!("averages.stress_{}_{axis}", wall.side.1), wall.mean[axis]));
        self.walls.iter().flat_map(of_wall).chain([("averages.share.walls".into(), self.share)]).collect()
    }

    pub fn update(&self, flow: &Flow, program: &mut Program) {
        let share: Value = self.share.value() * (-average_weight() + 1.0) + average_weight();
        let mut assignments: Vec<(Register, Value)> = vec![(self.share, share.clone())];
        for Wall { side, present, mean, .. } in &self.walls {
            flow.measure_wall_stress(program, *side, present);
            let toward = |(mean, present): (&Register, &Register)| {
                (*mean, mean.value() + (present.value() - mean.value()) * (average_weight() / &share))
            };
            assignments.extend(mean.iter().zip(present).map(toward));
        }
        program.set("averages", assignments);
    }

    /// From the mean of the sizes of the walls' stresses.
    fn friction_velocity(&self, registers: &[f64]) -> f64 {
        let of_wall = |wall: &Wall| {
            friction_velocity(wall.mean.map(|part| part.of(registers).into())).as_constant().unwrap_or(f64::NAN)
        };
        (self.walls.iter().map(|wall| of_wall(wall).powi(2)).sum::<f64>() / self.walls.len() as f64).sqrt()
    }

    /// The Reynolds number is from the farthest that the fluid is from a wall.
    pub fn quantities(&self, case: &Case, registers: &[f64]) -> Quantities {
        let (speed, reach) = (
            self.friction_velocity(registers),
            case.grid.axes[self.walls[0].side.0].length() / self.walls.len() as f64,
        );
        let values = QUANTITIES.into_iter().zip([speed, speed * reach / case.fluid.viscosity]);
        values.filter(|entry| entry.1.is_finite()).map(|(name, value)| (name.to_owned(), value)).collect()
    }

    /// Adds the distance from the nearest wall, and `NAME_plus` for the velocity, the stresses, k and the terms of its budget.
    pub fn extend(
        &self,
        case: &Case,
        profiles: &Profiles,
        registers: &[f64],
        columns: &mut Vec<Column>,
        is_budget: bool,
    ) {
        let (speed, viscosity, axis) = (self.friction_velocity(registers), case.fluid.viscosity, self.walls[0].side.0);
        if speed == 0.0 {
            return;
        }
        let distance = |wall: &Wall, position: f64| (position - case.grid.axes[axis].range[wall.side.1]).abs();
        let nearest = |&position: &f64| {
            self.walls.iter().map(|wall| (distance(wall, position), wall)).min_by(|a, b| a.0.total_cmp(&b.0))
        };
        let nearest: Vec<(f64, &Wall)> = profiles
            .places
            .points()
            .filter_map(|place| nearest(&case.grid.coordinates(CENTRES, place)[axis]))
            .collect();
        let mut added: Vec<Column> = Vec::new();
        let mut add = |name: &str, values: Vec<f64>| added.push((format!("{name}_plus"), values));
        if viscosity > 0.0 {
            add(AXIS_NAMES[axis], nearest.iter().map(|row| row.0 * speed / viscosity).collect());
        }
        let is_stress = |name: &str| {
            tensor_pairs(case.grid.dimensions).iter().any(|pair| pair.map(|axis| VELOCITY_NAMES[axis]).concat() == name)
        };
        for (name, values) in &columns[1..] {
            let over = |unit: f64| values.iter().map(|value| value / unit).collect();
            if let Some(component) = VELOCITY_NAMES[..case.grid.dimensions].iter().position(|own| own == name) {
                add(
                    name,
                    values
                        .iter()
                        .zip(&nearest)
                        .map(|(value, row)| (value - row.1.velocity[component]) / speed)
                        .collect(),
                );
            } else if is_stress(name) || (is_budget && name == "k") {
                add(name, over(speed.powi(2)));
            } else if is_budget && viscosity > 0.0 {
                add(name, over(speed.powi(4) / viscosity));
            }
        }
        columns.extend(added);
    }
}
