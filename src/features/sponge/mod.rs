//! A sponge layer, which draws the flow towards given values: ∂q/∂t gains rate · (target − q).

use super::Registration;
use crate::case::method::FORMS;
use crate::case::{Case, Depends, Form, Key, Kind, Node, Rule, Scope, Settings, Span};
use crate::compute::{Program, Value};
use crate::error::Result;
use crate::flow::{Discretisation, Feature, Flow, Tendency};
use crate::formula::{Formula, Variable};

pub(super) const REGISTRATION: Registration = Registration::new(declare, read, join);

#[derive(Clone, Debug)]
struct Sponge {
    rate: Formula,
    targets: Vec<(Variable, Formula)>,
}

fn declare() -> Vec<Key> {
    let keys: Kind = Kind::table([
        Key::new(
            "rate",
            Kind::Formula,
            "How fast a difference from the target decays, as a formula of position and time. It is zero outside \
             the layer, and should rise smoothly within it.",
        )
        .required("rate = \"5*max(0, x - 8)^2\""),
        Key::new(
            "velocity",
            Kind::VECTOR,
            "The velocity that the layer draws the flow towards, as formulas of position and time.",
        )
        .required("velocity = [1, 0]"),
        Key::new(
            "scalars",
            Kind::Formula.named(),
            "The values that it draws some scalars towards, as in `{ T = 293 }`. The others are left alone.",
        ),
    ]);
    vec![Key::new("sponge", keys, "A layer that absorbs waves and eddies before they reach a side.")]
}

fn read(root: &Node, scope: &Scope, case: &mut Case) -> Result<()> {
    let Some(node) = root.optional("sponge", Node::table)? else { return Ok(()) };
    let rate: Formula = scope.formula(&node.take("rate")?, Depends::SpaceAndTime)?;
    if Span::in_box(&case.grid).range(&case.grid.pulled_back(&rate), 0.0)[0] < 0.0 {
        return Err(node.take("rate")?.must_be("zero or more everywhere", "\"5*max(0, x - 8)^2\""));
    }
    let velocity: Vec<Formula> = scope.steerable_vector(&node.take("velocity")?, Depends::SpaceAndTime)?;
    let mut targets: Vec<(Variable, Formula)> = (0..).map(Variable::Velocity).zip(velocity).collect();
    let names: Vec<&str> = case.scalars.iter().map(|scalar| scalar.name.as_str()).collect();
    if let Some(scalars) = node.optional("scalars", |scalars| scalars.table_of(&names))? {
        for (index, name) in names.iter().enumerate() {
            if let Some(target) = scalars.get(name) {
                targets.push((Variable::Scalar(index), scope.steerable(&target, Depends::SpaceAndTime)?));
            }
        }
    }
    case.add(Sponge { rate, targets });
    Ok(())
}

impl Settings for Sponge {
    fn check(&self, root: &Node, case: &Case) -> Result<()> {
        let rule = Rule { root, subject: "a sponge" };
        rule.takes("form", &FORMS, case.method.form, &[Form::Staggered, Form::Collocated])?;
        rule.excludes(&["fluid.velocity"])
    }

    fn decay_rates(&self, _: &Case) -> Vec<Formula> {
        vec![self.rate.clone()]
    }

    fn sources(&self) -> Vec<(Variable, Formula)> {
        self.targets
            .iter()
            .map(|(variable, target)| (*variable, &self.rate * (target - Formula::leaf(*variable))))
            .collect()
    }

    fn drives(&self) -> Vec<Formula> {
        self.targets.iter().map(|(_, target)| &self.rate * target).collect()
    }
}

fn join(discrete: &Discretisation) -> Option<Box<dyn Feature>> {
    Some(Box::new(discrete.case.settings::<Sponge>()?.clone()))
}

impl Feature for Sponge {
    fn add_tendency(&self, flow: &Flow, program: &mut Program, tendency: &mut Tendency) {
        for (variable, term) in self.sources() {
            let term: Value = tendency.evaluate(flow, &term, variable);
            tendency.add(program, "sponge", variable, term);
        }
    }
}
