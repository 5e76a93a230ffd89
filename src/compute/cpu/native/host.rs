//! The steps of a kernel that are computed in `f64` before each run, and not at every point.
//!
//! Those are the *uniform* ones, which are the same at all points, and the *profiles*: elementary functions that vary
//! along one axis only, such as sin(x − t).

use crate::compute::kernel::Source;
use crate::formula::{Step, Tape};
use crate::grid::Region;

/// A set of axes has a bit for each.
const ALL_AXES: u8 = 0b111;

/// A step whose values become a table.
pub struct Profile {
    step: usize,
    pub axis: usize,
    /// Among the values of all profiles.
    pub start: usize,
}

pub struct HostWork {
    tape: Tape<Source>,
    region: Region,
    /// By step: the axes along which it varies.
    axes: Vec<u8>,
    /// By step: how often the machine code reads it.
    pub uses: Vec<usize>,
    profiles: Vec<Profile>,
    profile_length: usize,
    /// The uniform steps, and by axis those that the profiles need, in order.
    uniform: Vec<usize>,
    along: [Vec<usize>; 3],
}

impl HostWork {
    pub fn new(tape: &Tape<Source>, region: &Region) -> Self {
        let mut axes: Vec<u8> = Vec::new();
        for step in &tape.steps {
            axes.push(match step {
                Step::Leaf(Source::Table(table)) => 1 << table.axis,
                Step::Leaf(Source::Load(..) | Source::Listed(..) | Source::Noise(_)) => ALL_AXES,
                _ => step.arguments().iter().fold(0, |all, &argument| all | axes[argument]),
            });
        }
        let (mut uses, mut is_in_profile) = (vec![0; axes.len()], vec![false; axes.len()]);
        tape.outputs.iter().for_each(|&output| uses[output] += 1);
        let (mut profiles, mut profile_length) = (Vec::new(), 0);
        for (index, step) in tape.steps.iter().enumerate().rev() {
            let is_elementary: bool = matches!(step, Step::Call(function, _) if function.is_elementary());
            if uses[index] > 0 && is_elementary && axes[index].is_power_of_two() {
                let axis = axes[index].ilog2() as usize;
                profiles.push(Profile { step: index, axis, start: profile_length });
                profile_length += region.0[axis].end;
                is_in_profile[index] = true;
            } else if uses[index] > 0 {
                step.arguments().iter().for_each(|&argument| uses[argument] += 1);
            }
            if is_in_profile[index] {
                step.arguments().iter().for_each(|&argument| is_in_profile[argument] = true);
            }
        }
        let steps = || 0..axes.len();
        Self {
            uniform: steps().filter(|&step| axes[step] == 0).collect(),
            along: [0, 1, 2]
                .map(|axis| steps().filter(|&step| is_in_profile[step] && axes[step] == 1 << axis).collect()),
            tape: tape.clone(),
            region: region.clone(),
            axes,
            uses,
            profiles,
            profile_length,
        }
    }

    pub fn is_uniform(&self, step: usize) -> bool {
        self.axes[step] == 0
    }

    pub fn profile(&self, step: usize) -> Option<&Profile> {
        self.profiles.iter().find(|profile| profile.step == step)
    }

    /// Of all together.
    pub fn profile_length(&self) -> usize {
        self.profile_length
    }

    /// The values of the profiles, and then one for each step, of which the uniform ones are of use.
    pub fn evaluate(&self, parameters: &[f64], registers: &[f64]) -> Vec<f64> {
        let compute = |values: &mut [f64], steps: &[usize], index: usize| {
            for &step in steps {
                values[step] = self.tape.steps[step].value(values, |leaf| match leaf {
                    Source::Parameter(number) => parameters[*number],
                    Source::Register(register) => register.of(registers),
                    Source::Table(table) => table.values[index],
                    _ => unreachable!("these vary along all axes"),
                });
            }
        };
        let mut all: Vec<f64> = vec![0.0; self.profile_length + self.axes.len()];
        let (profiles, values) = all.split_at_mut(self.profile_length);
        compute(values, &self.uniform, 0);
        for axis in (0..3).filter(|&axis| !self.along[axis].is_empty()) {
            for index in self.region.0[axis].clone() {
                compute(values, &self.along[axis], index);
                for profile in self.profiles.iter().filter(|profile| profile.axis == axis) {
                    profiles[profile.start + index] = values[profile.step];
                }
            }
        }
        all
    }
}
