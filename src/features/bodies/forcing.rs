//! The immersed forcing of one variable by one body.
//!
//! Inside a body a variable is held at the body's value. At a point next to it, the variable is drawn to
//! that value at the rate that makes the three-point Laplacian end on the true surface. The force that
//! does so is kept from stage to stage, like the pressure, so a steady state does not depend on the step.

use super::points::Points;
use crate::compute::{Field, Program, SparseRow, Storage, Value};
use crate::flow::inputs::{dt, time};
use crate::flow::{Prediction, Substep};
use crate::formula::{Formula, Variable};
use crate::geometry::Cut;

pub struct Forcing {
    pub body: usize,
    pub variable: Variable,
    /// The body's value, as it is stored.
    pub wanted: Formula,
    pub points: Points,
    pub force: Field,
    /// Tables over the points.
    pub position: [Value; 3],
    pub volume: Value,
    /// The time in which the variable is drawn to the body's value: zero inside.
    pub relaxation: Value,
}

impl Forcing {
    /// `None` if the body has no point at which to act.
    pub fn new(
        body: usize,
        variable: Variable,
        wanted: Formula,
        cuts: &[Cut],
        diffusivity: f64,
        storage: &mut Storage,
    ) -> Option<Self> {
        let cuts: Vec<&Cut> = cuts.iter().filter(|cut| diffusivity > 0.0 || cut.stiffness.is_infinite()).collect();
        if cuts.is_empty() {
            return None;
        }
        let table = |entry: &dyn Fn(&Cut) -> f64| Value::table(0, cuts.iter().map(|cut| entry(cut)));
        let rows = cuts.iter().map(|cut| SparseRow { target: cut.index, terms: vec![(cut.index, 1.0)] });
        let points = Points::new(rows.collect(), storage);
        Some(Self {
            body,
            variable,
            wanted,
            force: storage.field(points.values.layout),
            points,
            position: [0, 1, 2].map(|axis| table(&|cut| cut.position[axis])),
            volume: table(&|cut| cut.volume),
            relaxation: table(&|cut| {
                if cut.stiffness.is_infinite() { 0.0 } else { (1.0 / (diffusivity * cut.stiffness)).min(1e30) }
            }),
        })
    }

    /// A formula of position and time, at the points.
    pub fn at(&self, formula: &Formula, time: &Value) -> Value {
        formula.split(|_| 0.0).whole().substitute(|variable| {
            if let Variable::Position(axis) = variable { self.position[*axis].clone() } else { time.clone() }
        })
    }

    /// Gives `field` the body's value inside it, and forgets the force.
    pub fn start(&self, program: &mut Program, field: Field) {
        let points: &Points = &self.points;
        points.read(program, field, 1.0.into(), false);
        let started: Value = self.relaxation.choose(points.values.value(), self.at(&self.wanted, &time()));
        program.map("bodies", points.region(), vec![(points.values, started), (self.force, Value::zero())]);
        points.write(program, points.values, field, 1.0.into(), false);
    }

    /// Corrects the force, and the field that it has pushed, by backward Euler.
    pub fn correct(&self, program: &mut Program, substep: &Substep, prediction: &Prediction) {
        let points: &Points = &self.points;
        let duration: Value = dt() * substep.stage.length().abs();
        points.read(program, prediction.field, 1.0.into(), false);
        if let Some((gradient, lead)) = &prediction.pending {
            points.read(program, *gradient, -lead.clone(), true);
        }
        let excess: Value = points.values.value() - self.at(&self.wanted, &substep.end_time());
        let gain: Value = -(excess + self.force.value() * &self.relaxation) / (&self.relaxation + &duration);
        let mut assignments: Vec<(Field, Value)> = vec![(points.values, gain.clone())];
        // A stage that goes back in time would correct the force the wrong way.
        if substep.stage.length() > 0.0 {
            assignments.push((self.force, self.force.value() + gain));
        }
        program.map("bodies", points.region(), assignments);
        points.write(program, points.values, prediction.field, duration, true);
    }
}
