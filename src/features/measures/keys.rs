//! `[output.measures]`.

use crate::case::values::{checked_name, read_coordinate};
use crate::case::{Case, Depends, Key, Kind, Node, Scope, Settings};
use crate::error::Result;
use crate::formula::{AXIS_NAMES, Formula};

const MOST_MEASURES: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reducer {
    Mean,
    Integral,
    Min,
    Max,
}

const REDUCERS: [(&str, Reducer); 4] =
    [("mean", Reducer::Mean), ("integral", Reducer::Integral), ("min", Reducer::Min), ("max", Reducer::Max)];

#[derive(Clone, Debug)]
pub struct Measure {
    /// That of its quantity.
    pub name: String,
    pub reducer: Reducer,
    pub formula: Formula,
    /// The axis that it is across, and where.
    pub plane: Option<(usize, f64)>,
    pub within: [Option<[f64; 2]>; 3],
}

#[derive(Clone, Debug)]
pub struct Measures(pub Vec<Measure>);

pub fn declare() -> Vec<Key> {
    let measure: Kind = Kind::table([
        Key::new("mean", Kind::Formula, "A formula of the fields, to take the mean of over the fluid.").exclusive(),
        Key::new("integral", Kind::Formula, "One to integrate over it.").exclusive(),
        Key::new("min", Kind::Formula, "One to find the least value of.").exclusive(),
        Key::new("max", Kind::Formula, "One to find the largest value of.").exclusive(),
        Key::new("plane", Kind::Formula.by_axis(), "Takes only the fluid in one plane, as in `{ x = 1 }`."),
        Key::new(
            "within",
            Kind::RANGE.by_axis(),
            "Takes only a part of the box or the plane, as in `{ y = [0, 0.5] }`.",
        ),
    ]);
    vec![
        Key::new(
            "measures",
            measure.named(),
            "Named [means, integrals and extremes](fields.md#measures) of formulas, for the history.",
        )
        .within("output"),
    ]
}

pub fn read(root: &Node, scope: &Scope, case: &mut Case) -> Result<()> {
    let all: Vec<(&str, Node)> = root.table_or_defaults("output")?.named("measures")?;
    if let Some((_, extra)) = all.get(MOST_MEASURES) {
        return Err(extra.key_error(
            format!("a case may have {MOST_MEASURES} measures at most"),
            "write `arrays`, and reduce those",
        ));
    }
    let measures: Vec<Measure> =
        all.iter().map(|(name, node)| read_one(name, &node.table()?, scope, case)).collect::<Result<_>>()?;
    if !measures.is_empty() {
        case.add(Measures(measures));
    }
    Ok(())
}

fn read_one(name: &str, node: &Node, scope: &Scope, case: &Case) -> Result<Measure> {
    let grid = &case.grid;
    let given: Vec<(Reducer, Node)> =
        REDUCERS.iter().filter_map(|&(word, reducer)| Some((reducer, node.get(word)?))).collect();
    let [(reducer, formula)] = &given[..] else { return Err(node.needs_one_exclusive("for example: mean = \"u*v\"")) };
    if let Some(part) = node.get("plane").or(node.get("within")).filter(|_| grid.mapping.is_some()) {
        return Err(part.key_error(
            "a measure takes the whole of a curvilinear grid",
            "write the part into the formula, as in \"if(x < 1, u, 0)\"",
        ));
    }
    let by_axis = |key: &str| -> Result<Vec<(usize, Node)>> {
        let table: Option<Node> = node.optional(key, |table| table.table_of(&AXIS_NAMES[..grid.dimensions]))?;
        Ok(grid.directions().filter_map(|axis| Some((axis, table.as_ref()?.get(AXIS_NAMES[axis])?))).collect())
    };
    let plane: Option<(usize, f64)> = match (&by_axis("plane")?[..], node.get("plane")) {
        ([(axis, at)], _) => Some((*axis, read_coordinate(at, scope, grid, *axis)?)),
        (_, Some(plane)) => return Err(plane.must_be("one plane", "plane = { x = 1 }")),
        _ => None,
    };
    let mut within: [Option<[f64; 2]>; 3] = [None; 3];
    for (axis, range) in by_axis("within")? {
        let ([low, high], [start, end]) = (scope.interval(&range)?, grid.axes[axis].range);
        let misses: bool = plane
            .filter(|plane| plane.0 == axis)
            .map_or(high <= start || low >= end, |(_, at)| !(low..=high).contains(&at));
        if misses {
            return Err(range.error(
                format!("`{}` leaves nothing to measure", range.path),
                format!("{} runs from {start} to {end}", AXIS_NAMES[axis]),
            ));
        }
        within[axis] = Some([low.max(start), high.min(end)]);
    }
    let (name, formula) = (format!("measure.{}", checked_name(node, name)?), scope.formula(formula, Depends::Flow)?);
    Ok(Measure { name, reducer: *reducer, formula, plane, within })
}

impl Settings for Measures {
    fn history_names(&self, _: &Case) -> Vec<String> {
        self.0.iter().map(|measure| measure.name.clone()).collect()
    }
}
