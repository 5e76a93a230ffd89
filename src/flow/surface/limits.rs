//! How far the surface reaches: its quantities, the step that it allows, and when it cannot go on.

use super::{FreeSurface, horizontal, is_top, slope};
use crate::case::UP;
use crate::compute::{LARGEST_SOUND, Program, Reduction, Register, Value};
use crate::flow::{Flow, Measured};
use crate::formula::Variable;
use crate::grid::{CENTRES, Place, Region};

/// A wave breaks at about 0.6, and a standing one peaks at 1.
const STEEPEST: f64 = 2.0;

fn one_row(flow: &Flow) -> Region {
    flow.grid().inner(CENTRES).layer(UP, 1)
}

impl FreeSurface {
    /// The `convective` rate in the fluid, with that of the fastest wave at its top.
    pub fn limiting_rate(&self, flow: &Flow, convective: Value) -> Value {
        let (depth, rows) = (self.depth(flow), 0..flow.grid().axes[UP].count(Place::Centre));
        let waves = Value::table(UP, rows.map(|row| self.given.fastest_wave(flow.grid(), row)));
        convective * depth.shifted(UP, -1).is_positive() + waves * is_top(&depth)
    }

    pub fn watch(&self, flow: &Flow, program: &mut Program) {
        let height: Value = self.elevation.value();
        let square: Value = horizontal(flow).map(|axis| slope(flow, &height, axis).squared()).sum();
        let watched = self.extremes.into_iter().zip([height.clone(), -height, square]);
        program.reduce("monitor", one_row(flow), watched.map(|(into, of)| Reduction::max(into, of)).collect());
    }

    /// Its highest and lowest column, and the volume under it, which goes into `volume`.
    pub fn measure(&self, flow: &Flow, program: &mut Program, volume: Register) -> [Measured; 3] {
        let (axes, [highest, lowest, _]) = (&flow.grid().axes, self.extremes);
        let area: Value =
            flow.cell_weight(Some(UP)) * horizontal(flow).map(|axis| axes[axis].length()).product::<f64>();
        let origin: f64 = flow.case.origin(Variable::Elevation);
        self.watch(flow, program);
        program.reduce(
            "measure",
            one_row(flow),
            vec![Reduction::sum(volume, (self.elevation.value() + (origin - axes[UP].range[0])) * area)],
        );
        [
            Measured::of("surface.max", highest, move |stored| origin + stored),
            Measured::of("surface.min", lowest, move |negative| origin - negative),
            Measured::sum("surface.volume", vec![volume]),
        ]
    }

    /// The top cell must be dry, and the two lowest wet.
    pub fn fault(&self, flow: &Flow, registers: &[f64]) -> Option<String> {
        let ([highest, lowest, square], centres) =
            (self.extremes.map(|register| register.of(registers)), flow.grid().axes[UP].positions(Place::Centre));
        let origin: f64 = flow.case.origin(Variable::Elevation);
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
