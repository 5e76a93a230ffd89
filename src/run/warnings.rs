//! Why a run cannot be trusted, as far as its case shows. Each warning names the cause and the cure.

use crate::case::{Case, Form, Span, StepSize};
use crate::compute::Precision;
use crate::flow::{Flow, iteration_tolerance};
use crate::formula::{Formula, Variable};
use crate::output::portability;
use crate::text::number;

/// f32 holds a variation or a change to 1% only if it is at least this share of the value.
const LEAST_F32_SHARE: f64 = 1e-5;
/// Squares and cubes of sizes in this range are within f32.
const F32_SIZES: [f64; 2] = [1e-12, 1e12];

fn is_out_of_range(size: f64) -> bool {
    size > 0.0 && !(F32_SIZES[0]..F32_SIZES[1]).contains(&size)
}

/// The names and sizes of those whose squares f32 cannot hold.
pub(super) fn scalars_beyond_f32(case: &Case) -> Vec<(&str, f64)> {
    let size = |index: usize| {
        let [low, high] = case.given_range(index).map(|end| (end - case.origin(Variable::Scalar(index))).abs());
        low.max(high)
    };
    let sizes = case.scalars.iter().enumerate().map(|(index, scalar)| (scalar.name.as_str(), size(index)));
    sizes.filter(|&(_, size)| is_out_of_range(size)).collect()
}

impl Flow {
    /// What is known before the first step.
    pub fn warnings(&self) -> Vec<String> {
        let case: &Case = &self.case;
        let mut warnings: Vec<String> = self.step_warning().into_iter().collect();
        warnings.extend(case.formula_warnings());
        warnings.extend(portability::warnings(&case.file_stems()));
        if self.discrete.precision == Precision::F32 {
            warnings.extend(
                self.f32_faults()
                    .into_iter()
                    .map(|fault| format!("f32 cannot hold this case: {fault}; use --precision f64")),
            );
        }
        if case.method.form == Form::Streamfunction && self.discrete.precision == Precision::F32 {
            warnings.push(format!(
                "the streamfunction form needs --precision f64 for its full accuracy; in f32 each step stops at {} of the speed",
                number(iteration_tolerance(&self.discrete), 1)
            ));
        }
        if case.outlets().len() > 1 && !case.can_hold_outflow_pressures() && !case.fluid.is_prescribed {
            warnings.push("this method does not hold its outflows at one pressure, so the flux divides as it did at the start; take the default method".into());
        }
        warnings.extend(case.features.iter().flat_map(|settings| settings.warnings(case)));
        warnings
    }

    fn step_warning(&self) -> Option<String> {
        let (dt, limit) = self.estimated_step();
        match self.case.timing.step {
            StepSize::Fixed(_) if dt > 1.5 * limit && !self.discrete.implicit => {
                Some(format!("dt = {dt} is above the stability limit of about {}", number(limit, 2)))
            }
            StepSize::Fixed(_) => {
                // What the adaptive step would take is cautious, and more so the lower the order.
                let margin: f64 = [80.0, 16.0, 8.0, 4.0][self.case.method.time.order() - 1];
                let followed: f64 = self.followed_step(dt);
                (dt > margin * followed).then(|| format!(
                    "dt = {dt} is too long to follow the force, the sources or the sides; take about {}, or leave time.dt out",
                    number(followed, 2)
                ))
            }
            StepSize::Adaptive(share) => {
                (share > 1.0).then(|| format!("cfl = {share} is above the stability limit, which is 1"))
            }
        }
    }

    fn f32_faults(&self) -> Vec<String> {
        let (case, mut faults) = (&*self.case, Vec::new());
        let speed: f64 = self.scales.typical_speed;
        let range = |initial: &Formula| Span::in_box(&case.grid).range(&case.grid.pulled_back(initial), 0.0);
        let variation: f64 = case.initial.iter().map(range).map(|[low, high]| high - low).fold(0.0, f64::max);
        let mean: f64 = case.initial.iter().flat_map(range).map(f64::abs).fold(0.0, f64::max);
        if (1e-13 * mean..LEAST_F32_SHARE * mean).contains(&variation) {
            faults.push(format!("the initial velocity varies by only {} of its size", number(variation / mean, 1)));
        }
        if is_out_of_range(speed) {
            faults.push(format!("the squares of speeds near {} are outside its range", number(speed, 1)));
        }
        for (name, size) in scalars_beyond_f32(case) {
            faults.push(format!("the squares of `{name}`, which is near {}, are outside its range", number(size, 1)));
        }
        let cells: f64 = case.grid.cells().into_iter().max().unwrap_or(1) as f64;
        let change: f64 = self.estimated_step().0 * (self.scales.typical_rate / cells + self.stability.slowest_decay);
        if self.discrete.is_nodal() && change > 0.0 && change < LEAST_F32_SHARE / 10.0 {
            faults.push(format!("a step changes the flow by only about {} of its size", number(change, 1)));
        }
        faults
    }
}
