//! `[time]`.

use super::define::Scope;
use super::keys::{Key, Kind};
use super::reader::Node;
use crate::error::Result;

/// The default share of the stability limit.
pub const USUAL_CFL: f64 = 0.8;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum StepSize {
    Fixed(f64),
    /// A share of the stability limit.
    Adaptive(f64),
}

#[derive(Clone, Copy, Debug)]
pub struct Timing {
    pub end: f64,
    pub step: StepSize,
    /// Stop once max |∂u/∂t| is below this.
    pub steady: Option<f64>,
}

pub fn key() -> Key {
    let keys: Kind = Kind::table([
        Key::new("end", Kind::Formula, "The time at which the run ends.").required("end = 10"),
        Key::new("cfl", Kind::Formula, "The step adapts to the flow, and is this share of the stability limit.")
            .default(USUAL_CFL)
            .exclusive(),
        Key::new(
            "dt",
            Kind::Formula,
            "A fixed step. It is shortened evenly where it does not divide the time to an output.",
        )
        .exclusive(),
        Key::new(
            "steady",
            Kind::Formula,
            "The run stops early once the largest size of ∂u/∂t has stayed below this for the last eighth of \
                 its time, and no force, source, side or motion has a change to come. It waits for `statistics` and `averages` to start.",
        ),
    ]);
    Key::new("time", keys, "How long the run is, and how long its steps are.").required("[time] with end = 10")
}

pub fn read(root: &Node, scope: &Scope) -> Result<Timing> {
    let node: Node = root.take("time")?.table()?;
    let end: f64 = scope.not_negative(&node.take("end")?)?;
    let step: StepSize = match (node.get("dt"), node.get("cfl")) {
        (Some(_), Some(cfl)) => return Err(cfl.key_error("[time] takes `dt` or `cfl`, not both", "remove one")),
        (Some(dt), None) if scope.positive(&dt)? < 1e-12 * end => {
            return Err(dt.error("this `dt` takes more than 10¹² steps to the end", "make it larger"));
        }
        (Some(dt), None) => StepSize::Fixed(scope.positive(&dt)?),
        (None, _) => StepSize::Adaptive(scope.positive(&node.take("cfl")?)?),
    };
    Ok(Timing { end, step, steady: node.optional("steady", |steady| scope.positive(steady))? })
}

impl Timing {
    pub fn is_fixed(&self) -> bool {
        matches!(self.step, StepSize::Fixed(_))
    }
}
