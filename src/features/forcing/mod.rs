//! Forcing of a periodic box at a given power: before each step, the waves in a band are amplified by just that much energy.

use std::f64::consts::TAU;

use super::Registration;
use crate::case::{Case, Key, Kind, Node, Rule, Scope, Settings};
use crate::compute::{Basis, Field, Op, Program, Reduction, Register, Transform, Value, Way};
use crate::error::Result;
use crate::flow::inputs::dt;
use crate::flow::{Discretisation, Feature, Flow, Phase, Scratch};
use crate::formula::Function;
use crate::grid::{CENTRES, Grid, Region};
use crate::poisson::fourier_basis;
use crate::text::number;

pub(super) const REGISTRATION: Registration = Registration::new(declare, read, join);

/// A wave this near to an end of the band is in it, whatever the round-off.
const SLACK: f64 = 1e-5;

/// Of the typical speed: a noise from which the band grows if it is empty.
const SEED: f64 = 1e-6;

#[derive(Clone, Copy, Debug)]
struct ForcingSettings {
    power: f64,
    band: [f64; 2],
    seed: u32,
}

fn declare() -> Vec<Key> {
    let keys: Kind = Kind::table([
        Key::new("power", Kind::Formula, "The rate at which the mean kinetic energy is fed.").required("power = 0.1"),
        Key::new(
            "wavenumbers",
            Kind::RANGE,
            "The least and the largest wavenumber that is forced, in radians per length.",
        )
        .required("wavenumbers = [1, 2.5]"),
        Key::new("seed", Kind::Formula, "A whole number that picks the faint noise from which the forced waves grow.")
            .default(0),
    ]);
    vec![
        Key::new("forcing", keys, "Keeps the turbulence in a periodic box [going](turbulence.md#forcing).")
            .within("turbulence"),
    ]
}

fn read(root: &Node, scope: &Scope, case: &mut Case) -> Result<()> {
    let Some(node) = root.table_or_defaults("turbulence")?.optional("forcing", Node::table)? else { return Ok(()) };
    let given: Node = node.take("wavenumbers")?;
    let band: Vec<f64> = given.list(2, |end| scope.not_negative(end))?;
    let settings = ForcingSettings {
        power: scope.positive(&node.take("power")?)?,
        band: [band[0], band[1]],
        seed: scope.count(&node.take("seed")?, 0, 1 << 30)? as u32,
    };
    if !settings.has_waves(&case.grid) {
        let [least, most] = wavenumber_range(&case.grid).map(|end| number(end, 4));
        return Err(given.error(
            "no wave of this box has a wavenumber in that range",
            format!("its wavenumbers are in radians per length, and run from {least} to {most}"),
        ));
    }
    case.add(settings);
    Ok(())
}

fn wavenumber_range(grid: &Grid) -> [f64; 2] {
    let least = |of: &dyn Fn(usize) -> f64| grid.directions().map(of).fold(f64::INFINITY, f64::min);
    [least(&|axis| TAU / grid.axes[axis].length()), least(&|axis| TAU / 2.0 / grid.axes[axis].mean_width())]
}

impl ForcingSettings {
    /// By mode along an axis: the square of its wavenumber, over that of the top of the band.
    fn squares(&self, grid: &Grid, axis: usize) -> Vec<f64> {
        let along = &grid.axes[axis];
        (0..along.cells)
            .map(|mode| (TAU * mode.min(along.cells - mode) as f64 / along.length() / self.band[1]).powi(2).min(2.0))
            .collect()
    }

    /// The same for the ends of the band, which never holds the mean flow.
    fn ends(&self, grid: &Grid) -> [f64; 2] {
        [(self.band[0].max(wavenumber_range(grid)[0]) / self.band[1]).powi(2) * (1.0 - SLACK), 1.0 + SLACK]
    }

    fn has_waves(&self, grid: &Grid) -> bool {
        let [low, high] = self.ends(grid);
        let [x, y, z] = [0, 1, 2]
            .map(|axis| self.squares(grid, axis).into_iter().filter(|&square| square < high).collect::<Vec<f64>>());
        self.band[1] > 0.0 && x.iter().any(|x| y.iter().any(|y| z.iter().any(|z| (low..high).contains(&(x + y + z)))))
    }

    /// Of the eddies that pass this power on.
    fn speed(&self, grid: &Grid) -> f64 {
        (self.power / self.band[1].min(wavenumber_range(grid)[1])).cbrt()
    }
}

impl Settings for ForcingSettings {
    fn check(&self, root: &Node, case: &Case) -> Result<()> {
        let rule = Rule { root, subject: "forcing" };
        let is_periodic: bool = case.grid.sides().next().is_none();
        rule.require(
            is_periodic,
            "turbulence.forcing",
            "acts on waves, so every axis must be periodic",
            "drive the flow with `fluid.force` instead",
        )?;
        rule.plain_flow(case)?;
        rule.uniform(&case.grid)?;
        rule.excludes(&["body"])
    }

    fn typical_cfl_rate(&self, grid: &Grid) -> f64 {
        grid.directions().map(|axis| 2.0 * self.speed(grid) / grid.axes[axis].mean_width()).sum()
    }
}

struct Forcing {
    settings: ForcingSettings,
    /// By component: the kinetic energy in the band.
    energies: [Register; 3],
}

fn join(discrete: &Discretisation) -> Option<Box<dyn Feature>> {
    Some(Box::new(Forcing { settings: *discrete.case.settings()?, energies: discrete.registers() }))
}

impl Forcing {
    /// Leaves in a field only its waves within the band.
    fn filter(&self, discrete: &Discretisation, program: &mut Program, field: Field) {
        let (grid, spare): (&Grid, Scratch) = (discrete.grid(), discrete.scratch());
        let region: Region = grid.inner(CENTRES);
        let [mut input, mut other] = [field, spare.field];
        let [low, high] = self.settings.ends(grid);
        let square: Value = grid.directions().map(|axis| Value::table(axis, self.settings.squares(grid, axis))).sum();
        for way in [Way::Forward, Way::Inverse] {
            for axis in grid.directions() {
                let basis: Basis = fourier_basis(grid.axes[axis].cells);
                let output: Field =
                    if matches!(basis, Basis::Dense { .. }) { std::mem::replace(&mut other, input) } else { input };
                program.push(
                    "forcing",
                    Op::Transform(Transform { axis, region: region.clone(), basis, way: way.clone(), input, output }),
                );
                input = output;
            }
            if matches!(way, Way::Forward) {
                let is_within: Value =
                    square.with(Function::Less, high) * Value::constant(low).with(Function::Less, &square);
                program.assign("forcing", region.clone(), input, input.value() * is_within);
            }
        }
    }

    fn amplify(&self, flow: &Flow, program: &mut Program) {
        let (discrete, region) = (&flow.discrete, flow.grid().inner(CENTRES));
        let speed: f64 = self.settings.speed(flow.grid());
        for (component, (&velocity, &band)) in discrete.velocity.iter().zip(&discrete.predicted).enumerate() {
            // In units of the typical speed, so that the square of the noise is within the range of f32.
            let noise: Value = Value::noise(u32::MAX - 3 * self.settings.seed - component as u32);
            program.assign("forcing", region.clone(), band, velocity.value() / speed + noise * SEED);
            self.filter(discrete, program, band);
            let energy =
                Reduction::sum(self.energies[component], band.value().squared() * (0.5 / region.count() as f64));
            program.reduce("forcing", region.clone(), vec![energy]);
        }
        let energy: Value = self.energies.iter().map(|part| part.value()).sum();
        let ratio: Value = dt() * (self.settings.power / speed.powi(2)) / energy.with(Function::Max, 1e-30);
        // √(1 + ratio) − 1, without the cancellation.
        let gain: Value = &ratio / ((&ratio + 1.0).apply(Function::Sqrt) + 1.0) * speed;
        let amplified = discrete
            .velocity
            .iter()
            .zip(&discrete.predicted)
            .map(|(&velocity, band)| (velocity, velocity.value() + band.value() * &gain));
        program.map("forcing", region, amplified.collect());
    }
}

impl Feature for Forcing {
    fn record(&self, flow: &Flow, program: &mut Program, phase: Phase) {
        if let Phase::BeforeStep = phase {
            self.amplify(flow, program);
        }
    }

    fn cfl_rate(&self, flow: &Flow, rate: Value) -> Value {
        rate.at_least(self.settings.typical_cfl_rate(flow.grid()))
    }
}
