//! A stored velocity is a mean over the fluid and the solid together. A formula of the fields wants that of the fluid alone.

use super::inputs::time;
use super::observer::SAMPLE_WIDTH;
use super::{Flow, Located, Scratch};
use crate::compute::{Program, Value};
use crate::formula::Function::{Less, Max};
use crate::formula::{Average, Primitive, Variable};
use crate::grid::{CENTRES, Location};

/// With less fluid than this, its velocity is not told from what leaks.
const LEAST_SHARE: f64 = 0.01;

impl Flow {
    /// Corrects the `values` of a variable near the solids, if it is a velocity or an average of one. They have come from `source`.
    pub(super) fn take_open_part(&self, program: &mut Program, variable: Variable, source: &Located, values: &Located) {
        let Some(solids) = self.solids() else { return };
        let (axes, has_carried): (Vec<usize>, bool) = match variable {
            Variable::Velocity(axis) => (vec![axis], true),
            // Where a body has passed, an average is that of whatever was there.
            _ if self.case.immersed.iter().any(|body| body.moves) => return,
            Variable::Averaged(Average::Mean(Primitive::Velocity(axis))) => (vec![axis], true),
            Variable::Averaged(Average::Rms(Primitive::Velocity(axis))) => (vec![axis], false),
            Variable::Averaged(Average::Resolved(pair)) => (pair.into(), false),
            _ => return,
        };
        let (discrete, is_average) = (&self.discrete, matches!(variable, Variable::Averaged(_)));
        let brought = |program: &mut Program, value: Value, axis: usize, width: usize| {
            let (kept, faces): (Scratch, Location) = (discrete.scratch(), discrete.location(axis));
            program.assign("fields", self.grid().whole(faces), kept.field, value);
            let own = Located::in_scratch(kept, faces, self.grid().whole(faces));
            let own: Located = if is_average { own.moved(discrete, program, CENTRES, width) } else { own };
            own.moved(discrete, program, values.location, width)
        };
        let closed = |axis: usize| -solids.aperture(axis).value() + 1.0;
        let mut amount: Vec<Located> =
            is_average.then(|| source.moved(discrete, program, values.location, 2)).into_iter().collect();
        if has_carried {
            let stored: Value = if is_average { Value::zero() } else { discrete.velocity[axes[0]].value() };
            let passing: Value = stored - closed(axes[0]) * solids.velocity(self, axes[0], &time());
            amount.push(brought(program, passing, axes[0], 2));
        }
        let near: Located = brought(program, closed(axes[0]), axes[0], SAMPLE_WIDTH);
        let covered: Vec<Located> = axes.iter().map(|&axis| brought(program, closed(axis), axis, 2)).collect();
        let open: Value = covered.iter().fold(1.0.into(), |all: Value, one| all * (-one.field.value() + 1.0));
        let amount: Value = amount.iter().map(|part| part.field.value()).sum();
        let counts: Value =
            near.field.value().abs().is_positive() * Value::constant(LEAST_SHARE).with(Less, open.clone());
        let value: Value = counts.choose(amount / open.with(Max, LEAST_SHARE), values.field.value());
        program.assign("fields", values.region.clone(), values.field, value);
    }
}
