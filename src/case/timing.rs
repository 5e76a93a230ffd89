//! `[time]`.

use super::define::Scope;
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

pub fn read(root: &Node, scope: &Scope) -> Result<Timing> {
    let node: Node = root.require("time", "[time] with end = 10")?.with_keys(&["end", "cfl", "dt", "steady"])?;
    let end: f64 = scope.not_negative(&node.require("end", "end = 10")?)?;
    let step: StepSize = match (node.get("dt"), node.get("cfl")) {
        (Some(_), Some(cfl)) => return Err(cfl.key_error("[time] takes `dt` or `cfl`, not both", "remove one")),
        (Some(dt), None) if scope.positive(&dt)? < 1e-12 * end => {
            return Err(dt.error("this `dt` takes more than 10¹² steps to the end", "make it larger"));
        }
        (Some(dt), None) => StepSize::Fixed(scope.positive(&dt)?),
        (None, cfl) => StepSize::Adaptive(cfl.map_or(Ok(USUAL_CFL), |cfl| scope.positive(&cfl))?),
    };
    Ok(Timing { end, step, steady: node.optional("steady", |steady| scope.positive(steady))? })
}

impl Timing {
    pub fn is_fixed(&self) -> bool {
        matches!(self.step, StepSize::Fixed(_))
    }
}
