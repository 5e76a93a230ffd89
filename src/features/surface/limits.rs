//! How far the surface reaches: its quantities, the step that it allows, and when it cannot go on.

use super::SurfaceSettings;
use super::height::{Height, horizontal, is_top, slope};
use crate::case::UP;
use crate::compute::{LARGEST_SOUND, Program, Reduction, Register, Value};
use crate::flow::{Discretisation, Measured};
use crate::formula::Variable;
use crate::grid::{CENTRES, Place, Region};

/// A wave breaks at about 0.6, and a standing one peaks at 1.
const STEEPEST: f64 = 2.0;

fn one_row(discrete: &Discretisation) -> Region {
    discrete.grid().inner(CENTRES).layer(UP, 1)
}

/// The `convective` rate in the fluid, with that of the fastest wave at its top.
pub fn cfl_rate(discrete: &Discretisation, settings: &SurfaceSettings, height: Height, convective: Value) -> Value {
    let grid = discrete.grid();
    let depth: Value = height.depth(discrete);
    let waves = Value::table(UP, (0..grid.axes[UP].count(Place::Centre)).map(|row| settings.fastest_wave(grid, row)));
    let rate: Value = convective * depth.shifted(UP, -1).is_positive() + waves * is_top(&depth);
    if !discrete.implicit {
        return rate;
    }
    // The stresses on the surface stay explicit, and so does the diffusion of the scalars.
    let decay = |axis: usize| Value::constant(4.0) / discrete.spacing(axis, Place::Centre).squared();
    let stress: Value =
        (horizontal(discrete).map(decay).sum::<Value>() * 2.0 + decay(UP) / 2.0) * discrete.case.fluid.viscosity;
    let diffusivity: f64 = discrete.case.scalars.iter().map(|scalar| scalar.diffusivity).fold(0.0, f64::max);
    rate + stress * is_top(&depth) + grid.directions().map(decay).sum::<Value>() * diffusivity
}

/// The largest elevation, the largest of its negative, and the largest square of its slope.
pub struct Extremes(pub [Register; 3]);

impl Extremes {
    pub fn record(&self, discrete: &Discretisation, program: &mut Program, height: Height) {
        let elevation: Value = height.elevation.value();
        let square: Value = horizontal(discrete).map(|axis| slope(discrete, &elevation, axis).squared()).sum();
        let watched = self.0.into_iter().zip([elevation.clone(), -elevation, square]);
        program.reduce("monitor", one_row(discrete), watched.map(|(into, of)| Reduction::max(into, of)).collect());
    }

    /// The highest and the lowest column, and the volume under the surface.
    pub fn measure(&self, discrete: &Discretisation, program: &mut Program, height: Height) -> Vec<Measured> {
        let axes = &discrete.grid().axes;
        let [highest, lowest, _] = self.0;
        let volume: Register = discrete.register();
        let area: Value =
            discrete.cell_weight(Some(UP)) * horizontal(discrete).map(|axis| axes[axis].length()).product::<f64>();
        let origin: f64 = discrete.case.origin(Variable::Elevation);
        self.record(discrete, program, height);
        program.reduce(
            "measure",
            one_row(discrete),
            vec![Reduction::sum(volume, (height.elevation.value() + (origin - axes[UP].range[0])) * area)],
        );
        vec![
            Measured::of("surface.max", highest, move |stored| origin + stored),
            Measured::of("surface.min", lowest, move |negative| origin - negative),
            Measured::sum("surface.volume", vec![volume]),
        ]
    }

    /// The top cell must be dry, and the two lowest wet.
    pub fn fault(&self, discrete: &Discretisation, registers: &[f64]) -> Option<String> {
        let [highest, lowest, square] = self.0.map(|register| register.of(registers));
        let centres: Vec<f64> = discrete.grid().axes[UP].positions(Place::Centre);
        let origin: f64 = discrete.case.origin(Variable::Elevation);
        let (highest, lowest) = (highest + origin, lowest - origin);
        let (floor, ceiling) = (centres[2], centres[centres.len() - 2]);
        if highest > LARGEST_SOUND {
            Some("the surface is not finite\nCheck the formulas of [surface].".into())
        } else if highest >= ceiling {
            Some(format!(
                "the surface has left the grid: it reaches y = {highest:.4}, and the highest cell centre is at {ceiling:.4}\n\
                 Raise the end of grid.y.range."
            ))
        } else if -lowest <= floor {
            Some(format!(
                "the surface has left the grid: it falls to y = {:.4}, and must cover two cell centres, up to {floor:.4}\n\
                 The bottom cannot run dry; use more cells in y if it only comes near.",
                -lowest
            ))
        } else {
            (square > STEEPEST * STEEPEST).then(|| {
                format!(
                    "the surface is too steep for a height function: its slope is {:.2}, and {STEEPEST} is the most\n\
                     A wave that breaks cannot be followed; make it lower.",
                    square.sqrt()
                )
            })
        }
    }
}
