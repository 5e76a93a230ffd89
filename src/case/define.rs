//! `[define]`, and the reading of numbers and formulas that may use it.

use std::cell::RefCell;
use std::collections::HashMap;

use toml_edit::Value;

use super::reader::Node;
use super::steering::Steering;
use crate::error::Result;
use crate::formula::{
    AXIS_NAMES, COORDINATE_NAMES, Formula, Function, MAX_DEPTH, VELOCITY_NAMES, Variable, is_name, is_reserved,
    names_in, parse,
};

const MAX_DEFINITIONS: usize = 1000;

/// What a formula may depend on. Each of the last three includes the one before.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd)]
pub enum Depends {
    Nothing,
    /// The `s` of a stretching map.
    Fraction,
    /// The `xi` and `eta` of a curvilinear map.
    Coordinates,
    SpaceAndTime,
    Velocity,
    Flow,
    /// What only a viscosity or a diffusivity may use.
    Material,
}

pub struct Scope {
    pub(super) names: Vec<(String, Formula)>,
    pub dimensions: usize,
    pub has_surface: bool,
    /// The fluid's. The solver works with pressures, forces and other densities over it.
    pub density: f64,
    /// Each formula that has been read and is no constant, with its key.
    pub(super) read: RefCell<Vec<(String, Formula)>>,
    pub steering: RefCell<Steering>,
}

/// Whether a key has done its work once a flow has started, or only says when and in what colours it is shown.
fn is_spent(path: &str) -> bool {
    let is_style: bool = path.starts_with("output.frames.") && path != "output.frames.field";
    is_style
        || path == "time.end"
        || path.ends_with(".every")
        || path.starts_with("initial.")
        || path.starts_with("expect.")
}

impl Scope {
    /// `added` are the variables of the features.
    pub fn new(root: &Node, dimensions: usize, added: &[(String, Variable)], steered: &[String]) -> Result<Self> {
        let definitions: Vec<(&str, Node)> = root.named("define")?;
        let has_surface: bool = added.iter().any(|entry| entry.1 == Variable::Elevation);
        let mut scope = Self {
            names: variables(dimensions),
            dimensions,
            has_surface,
            density: 1.0,
            read: RefCell::default(),
            steering: RefCell::default(),
        };
        scope.names.extend(added.iter().map(|(name, variable)| (name.clone(), Formula::leaf(*variable))));
        let is_scalar = |name: &str| added.iter().any(|entry| entry.0 == name && entry.1.is_transported());
        for (count, (name, node)) in definitions.iter().enumerate() {
            if count == MAX_DEFINITIONS {
                return Err(
                    node.key_error(format!("a case may have {MAX_DEFINITIONS} definitions at most"), "merge some")
                );
            }
            if !is_name(name) {
                return Err(node.key_error(
                    format!("`{name}` cannot be used in a formula"),
                    "a name is a letter, then letters, digits or `_`",
                ));
            }
            if is_reserved(name) || ["x", "y", "z", "t"].contains(name) || is_scalar(name) {
                return Err(
                    node.key_error(format!("`{name}` already has a meaning in formulas"), "choose another name")
                );
            }
            scope.names.retain(|entry| entry.0 != *name);
        }
        let indices: HashMap<&str, usize> = definitions.iter().map(|definition| definition.0).zip(0..).collect();
        let uses = |(_, node): &(&str, Node)| {
            names_in(node.text().unwrap_or(""), &|word| indices.contains_key(word))
                .iter()
                .map(|name| indices[name])
                .collect()
        };
        let uses: Vec<Vec<usize>> = definitions.iter().map(uses).collect();
        // Depth first, with the chain of waiting definitions kept for the message.
        let mut is_done: Vec<bool> = vec![false; definitions.len()];
        while let Some(first) = is_done.iter().position(|done| !done) {
            let mut chain: Vec<usize> = vec![first];
            while let Some(&current) = chain.last() {
                let (name, node) = &definitions[current];
                match uses[current].iter().find(|&&used| !is_done[used]) {
                    Some(used) if chain.contains(used) => {
                        let circle: Vec<&str> = chain
                            .iter()
                            .skip_while(|index| *index != used)
                            .chain([used])
                            .map(|&index| definitions[index].0)
                            .collect();
                        return Err(node.error(
                            format!("the definitions are circular: {}", circle.join(" → ")),
                            "give one of them a value of its own",
                        ));
                    }
                    Some(&used) => chain.push(used),
                    None => {
                        let mut formula: Formula = scope.unchecked(node)?;
                        if steered.iter().any(|steered| steered == name) {
                            formula = scope.steering.get_mut().open(name, &formula);
                        }
                        scope.names.push(((*name).to_owned(), formula));
                        is_done[current] = true;
                        chain.pop();
                    }
                }
            }
        }
        Ok(scope)
    }

    /// In the order of the file.
    pub(super) fn definitions(&self, root: &Node) -> Result<Vec<(String, Formula)>> {
        let known: HashMap<&str, &(String, Formula)> =
            self.names.iter().map(|entry| (entry.0.as_str(), entry)).collect();
        Ok(root.named("define")?.into_iter().map(|(name, _)| known[name].clone()).collect())
    }

    fn unchecked(&self, node: &Node) -> Result<Formula> {
        let formula: Formula = match node.value() {
            Some(Value::Integer(number)) => (*number.value() as f64).into(),
            Some(Value::Float(number)) => (*number.value()).into(),
            Some(Value::String(text)) => parse(text.value(), &self.names)
                .map_err(|error| node.error_within(error.span, &error.message, &error.help))?,
            _ => return Err(node.must_be("a number, or a formula in quotes", "0.5 or \"2*pi\"")),
        };
        debug_assert!(formula.depth() <= MAX_DEPTH);
        match formula.unsteered().as_constant() {
            Some(value) if !value.is_finite() => {
                Err(node.error(format!("`{}` is {value}, not a finite number", node.path), super::undefined::ADVICE))
            }
            _ => Ok(formula),
        }
    }

    /// A formula whose parameters are built in.
    pub fn formula(&self, node: &Node, depends: Depends) -> Result<Formula> {
        let formula: Formula = self.steerable(node, depends)?;
        if !is_spent(&node.path) {
            self.build_in([&formula]);
        }
        Ok(formula.unsteered())
    }

    /// Notes that something has been made of the values that the parameters of some formulas have in the case.
    pub fn build_in<'a>(&self, formulas: impl IntoIterator<Item = &'a Formula>) {
        for formula in formulas {
            self.steering.borrow_mut().build_in(formula);
        }
    }

    /// A formula that the device evaluates in each step, so that its parameters can change between two.
    pub fn steerable(&self, node: &Node, depends: Depends) -> Result<Formula> {
        let formula: Formula = self.unchecked(node)?;
        for variable in formula.tape().leaves() {
            let (name, needs) = match *variable {
                Variable::Change(_) => continue,
                Variable::Fraction => ("s", Depends::Fraction),
                Variable::Coordinate(axis) => (COORDINATE_NAMES[axis], Depends::Coordinates),
                Variable::Position(axis) => (AXIS_NAMES[axis], Depends::SpaceAndTime),
                Variable::Time => ("t", Depends::SpaceAndTime),
                Variable::Noise(_) => ("noise", Depends::SpaceAndTime),
                Variable::Velocity(axis) => (VELOCITY_NAMES[axis], Depends::Velocity),
                Variable::Scalar(_) | Variable::Averaged(_) => {
                    let named = self.names.iter().find(|entry| entry.1.as_leaf() == Some(variable));
                    let needs: Depends = if variable.is_transported() { Depends::Velocity } else { Depends::Flow };
                    (named.map_or("", |entry| entry.0.as_str()), needs)
                }
                Variable::SignedDistance | Variable::Mean(_) | Variable::EddyViscosity => {
                    unreachable!("no name stands for {variable:?}")
                }
                Variable::Elevation => ("elevation", Depends::Flow),
                Variable::Pressure => ("p", Depends::Flow),
                Variable::ShearRate => ("shear_rate", Depends::Material),
                Variable::Criterion => ("Q", Depends::Flow),
                Variable::Vorticity(_) => ("vorticity", Depends::Flow),
            };
            if needs > depends || (needs < Depends::SpaceAndTime && depends != needs) {
                let allowed: &str = [
                    "constants",
                    "s",
                    "xi and eta",
                    "position and time",
                    "position, time, velocity and scalars",
                    "position, time and the flow",
                ][depends as usize];
                return Err(node.error(
                    format!("`{}` cannot depend on `{name}`", node.path),
                    format!("it may use {allowed} only; or add `{name}` to [define]"),
                ));
            }
        }
        if depends >= Depends::SpaceAndTime && formula.as_constant().is_none() {
            self.read.borrow_mut().push((node.path.clone(), formula.clone()));
        }
        Ok(formula)
    }

    /// A formula of constants and of one variable with this `name`, which becomes [`Variable::Fraction`].
    pub fn formula_of(&self, node: &Node, name: &str) -> Result<Formula> {
        let constants = (self.names.iter().map(|(name, formula)| (name.clone(), formula.unsteered())))
            .filter(|entry| entry.0 != name && entry.1.as_constant().is_some());
        let names: Vec<(String, Formula)> =
            constants.chain([(name.to_owned(), Formula::leaf(Variable::Fraction))]).collect();
        Self { names, read: RefCell::default(), steering: RefCell::default(), ..*self }.formula(node, Depends::Fraction)
    }

    /// One formula per axis.
    pub fn vector(&self, node: &Node, depends: Depends) -> Result<Vec<Formula>> {
        node.list(self.dimensions, |item| self.formula(item, depends))
    }

    pub fn steerable_vector(&self, node: &Node, depends: Depends) -> Result<Vec<Formula>> {
        node.list(self.dimensions, |item| self.steerable(item, depends))
    }

    pub fn number(&self, node: &Node) -> Result<f64> {
        Ok(self.formula(node, Depends::Nothing)?.as_constant().unwrap_or(f64::NAN))
    }

    pub fn positive(&self, node: &Node) -> Result<f64> {
        Some(self.number(node)?).filter(|&value| value > 0.0).ok_or_else(|| node.must_be("above zero", "0.5"))
    }

    pub fn not_negative(&self, node: &Node) -> Result<f64> {
        Some(self.number(node)?).filter(|&value| value >= 0.0).ok_or_else(|| node.must_be("zero or more", "0.01"))
    }

    /// A viscosity or a diffusivity: its value, or else zero and the formula by which it varies.
    pub fn diffusivity(&self, node: &Node) -> Result<(f64, Option<Formula>)> {
        let formula: Formula = self.unchecked(node)?.unsteered();
        if formula.as_constant().is_some() {
            return Ok((self.not_negative(node)?, None));
        }
        if formula.any_leaf(|leaf| !matches!(leaf, Variable::Position(_) | Variable::Scalar(_) | Variable::ShearRate)) {
            let help: &str = "it may use the position, the scalars and `shear_rate` only";
            return Err(node.error(format!("`{}` cannot depend on the time, the velocity or noise", node.path), help));
        }
        self.build_in([&self.unchecked(node)?]);
        Ok((0.0, Some(formula)))
    }

    pub fn count(&self, node: &Node, least: usize, most: usize) -> Result<usize> {
        let value: f64 = self.number(node)?;
        let is_valid: bool =
            (value - value.round()).abs() < 1e-9 && (least as f64..=most as f64).contains(&value.round());
        let refusal =
            || node.must_be(&format!("a whole number from {least} to {most}"), &64.clamp(least, most).to_string());
        is_valid.then_some(value.round() as usize).ok_or_else(refusal)
    }

    /// Two numbers, the smaller first.
    pub fn interval(&self, node: &Node) -> Result<[f64; 2]> {
        let ends: Vec<f64> = node.list(2, |end| self.number(end))?;
        Some([ends[0], ends[1]])
            .filter(|[low, high]| low < high)
            .ok_or_else(|| node.must_be("two numbers, the smaller first", "[0, 1]"))
    }
}

/// The names that a case has without defining them. It may redefine all but position and time.
pub fn variables(dimensions: usize) -> Vec<(String, Formula)> {
    let length = |parts: &dyn Fn(usize) -> Variable| {
        (0..dimensions).map(|axis| Formula::leaf(parts(axis)).squared()).sum::<Formula>().apply(Function::Sqrt)
    };
    let simple = [
        ("t", Variable::Time),
        ("s", Variable::Fraction),
        (COORDINATE_NAMES[0], Variable::Coordinate(0)),
        (COORDINATE_NAMES[1], Variable::Coordinate(1)),
        ("Q", Variable::Criterion),
        ("p", Variable::Pressure),
        ("pressure", Variable::Pressure),
    ];
    let mut names: Vec<(String, Formula)> =
        simple.map(|(name, variable)| (name.to_owned(), Formula::leaf(variable))).into();
    for axis in 0..dimensions {
        names.push((AXIS_NAMES[axis].into(), Formula::leaf(Variable::Position(axis))));
        names.push((VELOCITY_NAMES[axis].into(), Formula::leaf(Variable::Velocity(axis))));
    }
    for axis in if dimensions == 2 { 2..3 } else { 0..3 } {
        names.push((format!("vorticity_{}", AXIS_NAMES[axis]), Formula::leaf(Variable::Vorticity(axis))));
    }
    names.push(("speed".into(), length(&Variable::Velocity)));
    names.push((
        "vorticity".into(),
        if dimensions == 2 { Formula::leaf(Variable::Vorticity(2)) } else { length(&Variable::Vorticity) },
    ));
    names
}
