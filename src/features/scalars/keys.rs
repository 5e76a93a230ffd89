//! `[scalar.NAME]`.

use crate::case::method::FORMS;
use crate::case::{
    Case, Condition, Depends, Form, Key, Kind, Node, Rule, Scalar, Scope, Settings, Side, UP, lets_in, side_name,
};
use crate::error::Result;
use crate::formula::{AXIS_NAMES, Formula, Variable, is_name, is_reserved};
use crate::grid::origin_of;

/// Columns and arrays of the outputs, which a scalar's name would clash with.
const TAKEN: [&str; 10] =
    ["z", "w", "time", "step", "state", "history", "velocity", "level", "elevation", "streamfunction"];

/// The scalars themselves are in [`Case::scalars`], where formulas find them.
#[derive(Debug)]
struct ScalarSettings;

pub fn declare() -> Vec<Key> {
    let condition: Kind = Kind::table([
        Key::new("value", Kind::Formula, "The value on the side.").exclusive(),
        Key::new("gradient", Kind::Formula, "The derivative along the side's axis.").exclusive(),
    ]);
    let scalar: Kind = Kind::table([
        Key::new(
            "diffusivity",
            Kind::Formula,
            "The diffusivity κ, which may be zero, and may [vary](case-file.md#a-viscosity-that-varies).",
        )
        .required("diffusivity = 0.01"),
        Key::new(
            "initial",
            Kind::Formula,
            "The value at the start, as a formula of position. Without it the scalar starts from `exact`, or from 0.",
        ),
        Key::new(
            "source",
            Kind::Formula,
            "What is added per unit time. The formula may use the position, the time, the velocity and all scalars.",
        )
        .default(0),
        Key::new(
            "exact",
            Kind::Formula,
            "An exact solution, against which the run reports its errors. `manufactured` in `[exact]` derives \
                 the source that it needs.",
        ),
        Key::new(
            "boundary",
            condition.or(Kind::Words(vec!["exact"])).by_side(),
            "Gives an axis or a side `{ value = ... }`, `{ gradient = ... }` or `\"exact\"`. A gradient is \
                 along the axis. Otherwise the fluid that enters has the value of `initial`, and a side has no \
                 gradient.",
        ),
        Key::new(
            "bounds",
            Kind::RANGE,
            "Two values that the scalar never leaves, as in `[0, 1]`. Its total is still conserved. For one \
                 bound, make the other very large.",
        ),
    ]);
    vec![Key::new("scalar", scalar.named(), "Named scalars, such as heat or dye, which the flow carries.")]
}

pub fn variables(root: &Node) -> Result<Vec<(String, Variable)>> {
    let checked = |(index, (name, node)): (usize, (&str, Node))| {
        let is_taken: bool =
            is_reserved(name) || TAKEN.contains(&name) || crate::case::variables(3).iter().any(|known| known.0 == name);
        // The checkpoint's other arrays end in an axis or a number.
        let clashes: bool = name.rsplit_once('_').is_some_and(|(stem, last)| {
            AXIS_NAMES.contains(&last)
                || ["memory", "carried", "carried_pressure", "snapshot", "mean", "stress", "format"].contains(&stem)
        });
        match is_name(name) && name.len() <= 64 {
            true if is_taken || clashes => {
                Err(node.key_error(format!("`{name}` already has a meaning"), "choose another name"))
            }
            true => Ok((name.to_owned(), Variable::Scalar(index))),
            false => Err(node.key_error(
                format!("`{name}` cannot be used in a formula"),
                "a name is a letter, then letters, digits or `_`",
            )),
        }
    };
    root.named("scalar")?.into_iter().enumerate().map(checked).collect()
}

pub fn read(root: &Node, scope: &Scope, case: &mut Case) -> Result<()> {
    for (name, node) in root.named("scalar")? {
        case.scalars.push(read_one(name, &node, scope, case)?);
    }
    if !case.scalars.is_empty() {
        case.add(ScalarSettings);
    }
    Ok(())
}

fn read_one(name: &str, node: &Node, scope: &Scope, case: &Case) -> Result<Scalar> {
    let grid = &case.grid;
    node.table()?;
    let exact: Option<Formula> = node.optional("exact", |exact| scope.formula(exact, Depends::SpaceAndTime))?;
    let mut sides: [[Condition; 2]; 3] = [(); 3].map(|()| [(); 2].map(|()| Condition::Gradient(Formula::zero())));
    let initial: Formula = node
        .optional("initial", |initial| scope.steerable(initial, Depends::SpaceAndTime))?
        .or(exact.clone())
        .unwrap_or(Formula::zero());
    // With only a gradient, an inlet would feed on whatever ripple reached it.
    let mut entering: [[Option<Formula>; 2]; 3] = Default::default();
    for (axis, end, side) in case.each_side().filter(|(axis, _, side)| side.is_open(*axis)) {
        let has_walls: bool = matches!(side, Side::Given(velocity) if velocity[axis].jumping_terms().is_some());
        if lets_in(grid, side, (axis, end)) && !has_walls {
            sides[axis][end] = Condition::Value(initial.clone());
        } else if !side.is_outflow() || case.outlets().len() > 1 {
            entering[axis][end] = Some(initial.clone());
        }
    }
    if let Some(boundary) = node.optional("boundary", Node::table)? {
        for (axis, end) in grid.directions().flat_map(|axis| [(axis, 0), (axis, 1)]) {
            let Some(side) = boundary.get(&side_name(axis, end)).or(boundary.get(AXIS_NAMES[axis])) else { continue };
            if grid.axes[axis].periodic {
                return Err(
                    side.key_error(format!("{} is periodic, for the scalars too", AXIS_NAMES[axis]), "remove it")
                );
            }
            (sides[axis][end], entering[axis][end]) = (read_condition(&side, scope, exact.as_ref())?, None);
        }
    }
    let (diffusivity, varying_diffusivity) = scope.diffusivity(&node.take("diffusivity")?)?;
    Ok(Scalar {
        name: name.to_owned(),
        diffusivity,
        varying_diffusivity,
        initial,
        source: scope.steerable(&node.take("source")?, Depends::Velocity)?,
        exact,
        bounds: node.optional("bounds", |bounds| scope.interval(bounds))?,
        sides,
        entering,
    })
}

fn read_condition(node: &Node, scope: &Scope, exact: Option<&Formula>) -> Result<Condition> {
    let refusal =
        || node.must_be("a `value` or a `gradient`, or \"exact\" if the scalar has an exact solution", "{ value = 1 }");
    if !node.is_table() {
        return match (exact, node.choice(&[("exact", ())])) {
            (Some(exact), Ok(())) => Ok(Condition::Value(exact.clone())),
            _ => Err(refusal()),
        };
    }
    match &node.table()?.entries()?[..] {
        [("value", value)] => scope.steerable(value, Depends::SpaceAndTime).map(Condition::Value),
        [(_, gradient)] => scope.steerable(gradient, Depends::SpaceAndTime).map(Condition::Gradient),
        _ => Err(refusal()),
    }
}

impl Settings for ScalarSettings {
    fn check(&self, root: &Node, case: &Case) -> Result<()> {
        let rule = Rule { root, subject: "this scalar" };
        for (index, scalar) in case.scalars.iter().enumerate() {
            if let Some([low, high]) = scalar.bounds {
                let [least, most] = case.given_range(index);
                let slack: f64 = 1e-9 * (most - least) + 1e-14 * most.abs();
                rule.require(
                    low <= least + slack && most - slack <= high,
                    &format!("scalar.{}.bounds", scalar.name),
                    &format!("is given values from {least:.6} to {most:.6}, which are outside its bounds"),
                    "widen the bounds, or change its `initial` value or its sides",
                )?;
            }
            rule.require(
                !case.has_surface
                    || matches!(&scalar.sides[UP][1], Condition::Gradient(gradient) if gradient.is_zero()),
                &format!("scalar.{}.boundary", scalar.name),
                "cannot be given anything on y_max, since none of it passes through a free surface",
                "name y_min alone, and use a `source` to heat or cool the fluid",
            )?;
        }
        Rule { root, subject: "a scalar" }.takes("form", &FORMS, case.method.form, &[Form::Staggered])
    }

    fn history_names(&self, case: &Case) -> Vec<String> {
        let mut names: Vec<String> = Vec::new();
        for Scalar { name, .. } in &case.scalars {
            names.extend(["mean", "min", "max"].map(|what| format!("scalar.{name}.{what}")));
            names.extend(case.grid.sides().map(|(axis, end)| format!("wall.{}.flux_{name}", side_name(axis, end))));
        }
        names
    }

    fn origins(&self, case: &Case) -> Vec<(Variable, f64)> {
        (0..case.scalars.len()).map(|index| (Variable::Scalar(index), origin_of(case.given_range(index)))).collect()
    }

    fn is_convected(&self) -> bool {
        true
    }
}
