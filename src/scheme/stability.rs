//! The stable time step, from the operators' spectra and the time scheme's stability region.

use std::f64::consts::PI;

use num_complex::Complex64;

use super::{AxisOperators, Factors, FluxOperators, LineOperator, Space, TimeScheme};
use crate::formula::Formula;
use crate::grid::{Axis, Grid};

const WAVENUMBERS: usize = 64;

/// Euler and the two-step schemes amplify an undamped wave at any step. They may do so by this much per cell crossed.
const TOLERATED_GROWTH: f64 = 0.01;

/// Crank-Nicolson's inner iteration gains a third each time, at worst, while a step crosses so many cells.
const ITERATED_CROSSING: f64 = 0.6;

#[derive(Clone, Debug)]
pub struct Stability {
    time: TimeScheme,
    /// By wavenumber, for unit cells: the symbols of the first derivative, the second, and the damping. Those of a
    /// scalar's flux follow the velocity's.
    symbols: Vec<(Complex64, f64, f64)>,
    /// ν/h² in the widest cell.
    weakest_diffusion: f64,
    /// Σ ν/h² of the uniform grid whose viscous operator is as stiff as this one's.
    strongest_diffusion: f64,
    /// The decay rate of the slowest mode that viscosity acts on.
    pub slowest_decay: f64,
    /// Where stages go unprojected: how many times as fast as the flow they carry a velocity's divergence.
    divergence_speed: Option<f64>,
}

impl Stability {
    /// For the `least` and the largest of the viscosity and the diffusivities. `fluxes` is empty without scalars.
    pub fn new(
        (space, damping): (Space, f64),
        time: TimeScheme,
        [least, viscosity]: [f64; 2],
        grid: &Grid,
        (operators, fluxes): (&[AxisOperators], &[FluxOperators]),
    ) -> Self {
        let even = Axis::uniform([0.0, 8.0], 8, true);
        let unit = AxisOperators::new(space, &even);
        let unit: AxisOperators = if operators[0].is_narrowed { unit.narrowed(&even) } else { unit };
        let angles = || (1..=WAVENUMBERS).map(|k| PI * k as f64 / WAVENUMBERS as f64);
        let symbol = |angle: f64, first: Complex64, power: i32| {
            (first, unit.second[0].symbol(angle).re, damping * (angle / 2.0).sin().powi(power))
        };
        let mut symbols: Vec<(Complex64, f64, f64)> =
            angles().map(|angle| symbol(angle, unit.first[0].symbol(angle), 12)).collect();
        if !fluxes.is_empty() {
            let [value, _] = FluxOperators::new(space, &even, &unit).value;
            symbols.extend(angles().map(|angle| symbol(angle, unit.divergence.symbol(angle) * value.symbol(angle), 8)));
        }
        let radius = |axis: usize| {
            let seconds = operators[axis].second.iter().chain(fluxes.get(axis).map(|flux| &flux.diffusion));
            seconds.map(|second| spectral_radius(second)).fold(0.0, f64::max)
        };
        let radii: Vec<f64> = (0..operators.len()).map(radius).collect();
        let stiffness: f64 = match grid.mapping {
            None => radii.iter().sum(),
            Some(_) => {
                // The mixed derivative is of two first ones, each at most 0.77 times the root of the second.
                let mixed: Formula = grid.metric(0, 1).abs() * (1.2 * (radii[0] * radii[1]).sqrt());
                let local: Formula = grid.metric(0, 0) * radii[0] + grid.metric(1, 1) * radii[1] + mixed;
                grid.at_nodes(&local).into_iter().fold(0.0, f64::max)
            }
        };
        let axes: &[Axis] = &grid.axes[grid.directions()];
        let widest: f64 = axes.iter().map(|axis| axis.width_range()[1]).fold(0.0, f64::max);
        Self {
            time,
            weakest_diffusion: if grid.mapping.is_some() { 0.0 } else { least / widest.powi(2) },
            strongest_diffusion: viscosity * stiffness / -symbols[WAVENUMBERS - 1].1,
            slowest_decay: viscosity
                * axes
                    .iter()
                    .map(|axis| (if axis.periodic { 2.0 * PI } else { PI } / axis.length()).powi(2))
                    .sum::<f64>(),
            symbols,
            divergence_speed: None,
        }
    }

    pub fn with_divergence_speed(self, divergence_speed: Option<f64>) -> Self {
        Self { divergence_speed, ..self }
    }

    /// The largest stable step with explicit viscosity, where `cfl_rate` is max Σ |uᵢ|/hᵢ.
    pub fn explicit_limit(&self, cfl_rate: f64) -> f64 {
        let corners =
            [(cfl_rate, self.weakest_diffusion), (cfl_rate, self.strongest_diffusion), (0.0, self.strongest_diffusion)];
        corners.map(|(crossing, diffusion)| self.limit(crossing, diffusion)).into_iter().fold(f64::INFINITY, f64::min)
    }

    /// The largest useful step with implicit viscosity. Near the geometric mean of the slowest and
    /// the fastest viscous time, Crank-Nicolson is stable but its stiff modes outlive the flow's own.
    pub fn implicit_limit(&self, cfl_rate: f64) -> f64 {
        let fastest_decay: f64 = -self.symbols[WAVENUMBERS - 1].1 * self.strongest_diffusion;
        self.limit(cfl_rate, 0.0).min(0.5 / (self.slowest_decay * fastest_decay).sqrt())
    }

    fn limit(&self, crossing: f64, diffusion: f64) -> f64 {
        if self.time == TimeScheme::CrankNicolson {
            return ITERATED_CROSSING / crossing;
        }
        // Damping only tops viscosity up, and may be absent, in the last stage, or for a scalar in every stage.
        let viscous_sawtooth: f64 = -diffusion * self.symbols[WAVENUMBERS - 1].1;
        let topped_up: f64 = (crossing - viscous_sawtooth / self.symbols[WAVENUMBERS - 1].2).max(0.0);
        let rates = |&(first, second, damping): &(Complex64, f64, f64)| {
            let (rate, damped) = (diffusion * second - crossing * first, -topped_up * damping);
            [(rate, 0.0)]
                .into_iter()
                .chain((damped < 0.0).then_some([(rate, damped), (rate + damped, 0.0)]).into_iter().flatten())
        };
        let rates: Vec<(Complex64, f64)> = self.symbols.iter().flat_map(rates).collect();
        let fastest: f64 = rates.iter().map(|(rate, _)| rate.norm()).fold(0.0, f64::max);
        if fastest < 1e-300 {
            return f64::INFINITY;
        }
        let weakly_unstable: bool = matches!(self.time, TimeScheme::Euler | TimeScheme::Ab2) || self.time.is_backward();
        let tolerated: f64 = if weakly_unstable { TOLERATED_GROWTH * crossing } else { 0.0 };
        let (growth, pressure_growth) = (self.time.amplification(), self.time.lagged_pressure_amplification());
        let carried = |speed: f64| {
            self.symbols[..WAVENUMBERS]
                .iter()
                .map(move |(first, second, _)| diffusion * second - speed * crossing * first)
        };
        let pressure_rates: Vec<Complex64> = self.divergence_speed.into_iter().flat_map(carried).collect();
        // No scheme here is stable beyond |Δt λ| = 6.
        let (mut stable, mut unstable): (f64, f64) = (0.0, 6.0 / fastest);
        for _ in 0..24 {
            let step: f64 = (stable + unstable) / 2.0;
            let most: f64 = 1.0 + 1e-12 + tolerated * step;
            if rates.iter().all(|(rate, damped)| growth(rate * step, damped * step) <= most)
                && pressure_rates.iter().all(|rate| pressure_growth(rate * step) <= most)
            {
                stable = step;
            } else {
                unstable = step;
            }
        }
        stable
    }
}

/// Of a second derivative with zero end values. Power iteration from the sawtooth, which is its
/// eigenvector on a uniform periodic line and near it on any other.
fn spectral_radius(second: &LineOperator) -> f64 {
    if second.is_circulant() {
        return second.symbol(PI).norm();
    }
    let factors = Factors::of(second);
    let mut line: Vec<f64> = vec![0.0; second.inputs];
    let mut image: Vec<f64> = (0..second.rows.len()).map(|i| if i % 2 == 0 { 1.0 } else { -1.0 }).collect();
    let mut radius: f64 = 1.0;
    for _ in 0..60 {
        line[second.outputs()].iter_mut().zip(&image).for_each(|(x, y)| *x = y / radius);
        image = factors.apply(&line);
        radius = image.iter().fold(0.0, |largest, y| largest.max(y.abs()));
    }
    radius
}
