//! One stage of a step, and the update that it makes of any variable.

use super::Discretisation;
use super::inputs::{dt, dt_ratio, end, fullness, time};
use crate::compute::{Field, Value};
use crate::scheme::{Stage, TimeScheme};

pub struct Substep {
    pub stage: Stage,
    pub is_first: bool,
    pub is_last: bool,
    /// The step times the weight of this stage's tendency.
    pub tendency_time: Value,
    /// The step times the weight of the memory.
    memory_time: Value,
    /// This step over the last, for the schemes that are not made of stages. It is zero in the first step.
    pub dt_ratio: Value,
    /// The shares of the step, each with a weight, from which a value that is given on a side is blended.
    pub moments: Vec<(f64, f64)>,
    /// How far an outflow advances: once only over a time that a later stage goes back into.
    pub outflow_time: Value,
    /// How much of the pressure's increment is kept. Beside a body, a part of the potential makes up for the last
    /// stage, and a shorter stage would magnify that. The last keeps more, or the reported pressure would lag.
    pub pressure_share: Value,
    /// The time that its leak into bodies is measured by. The loads are those of the last stage, and a very short one would
    /// magnify the leaks that it inherits.
    pub leak_time: Value,
}

/// What a stage does to one variable.
pub struct Update {
    pub change: Value,
    /// The memory's new value, if a later stage reads it. It is to be assigned in the same pass as the change.
    pub remembered: Vec<(Field, Value)>,
}

impl Substep {
    /// Those of a step. A scheme that is not made of stages takes a single one.
    pub fn all(discrete: &Discretisation, is_first_step: bool) -> Vec<Self> {
        let (scheme, implicit) = (discrete.case.method.time, discrete.implicit);
        let stages: Vec<Stage> = match scheme.starting_stages() {
            Some(starting) if is_first_step => starting,
            _ if scheme.stages().is_empty() => TimeScheme::Euler.stages(),
            _ => scheme.stages(),
        };
        let longest: f64 = stages.iter().map(|stage| stage.length().abs()).fold(0.0, f64::max);
        let last: f64 = stages.last().map_or(1.0, |stage| stage.length().abs());
        let most_leaky: f64 = if last < longest / 2.0 { last } else { longest };
        let substep = |(index, &stage): (usize, &Stage)| {
            let is_last: bool = index + 1 == stages.len();
            let [tendency_time, memory_time] = match (scheme, stages.len()) {
                (TimeScheme::Ab2, 1) => [dt() * (dt_ratio() * 0.5 + 1.0), dt() * dt_ratio() * -0.5],
                _ => [dt() * stage.new, dt() * stage.old],
            };
            let reached: f64 = stages[..index].iter().fold(0.0, |reached, earlier| earlier.end.max(reached));
            Self {
                // A body needs each stage's pressure to be a good guess of the next one's.
                stage: if discrete.case.immersed.is_empty() { stage } else { Stage { damping: 1.0, ..stage } },
                is_first: index == 0,
                is_last,
                tendency_time,
                memory_time,
                dt_ratio: if is_first_step { Value::zero() } else { dt_ratio() },
                moments: if implicit || is_last { vec![(stage.end, 1.0)] } else { stage.blend().into() },
                outflow_time: dt() * (stage.end - reached).max(0.0),
                leak_time: dt() * stage.length().abs().min(most_leaky),
                pressure_share: match discrete.case.immersed.is_empty() {
                    true => 1.0.into(),
                    // Under a surface the potential is divided by the tendency's time, which is never very short.
                    false if is_last && discrete.case.has_surface => fullness(),
                    false => fullness() * (stage.length().abs() / longest * if is_last { 2.0 } else { 1.0 }).min(1.0),
                },
            }
        };
        stages.iter().enumerate().map(substep).collect()
    }

    /// With the tendency N and the memory M: the change Δt (new·N + old·M), and M ← N + keep·M.
    pub fn update(&self, tendency: &Value, memory: Option<Field>) -> Update {
        let (change, remembered) = self.update_of(tendency, &memory.map_or(Value::zero(), Field::value));
        Update { change, remembered: memory.zip(remembered).into_iter().collect() }
    }

    /// The same for a memory of any kind: the change, and the new M if a later stage reads it.
    pub fn update_of(&self, tendency: &Value, memory: &Value) -> (Value, Option<Value>) {
        let change: Value = tendency * &self.tendency_time + memory * &self.memory_time;
        (change, self.stage.remembers.then(|| tendency + memory * self.stage.keep))
    }

    /// Amends the memory for a `change` that was made after the update, as if that had been part of the tendency.
    pub fn amend(&self, change: Value, memory: Option<Field>) -> Vec<(Field, Value)> {
        match memory {
            Some(memory) if self.stage.remembers => vec![(memory, memory.value() + change / &self.tendency_time)],
            _ => Vec::new(),
        }
    }

    pub fn start_time(&self) -> Value {
        time() + dt() * self.stage.start
    }

    pub fn end_time(&self) -> Value {
        if self.is_last { end() } else { time() + dt() * self.stage.end }
    }

    pub fn duration(&self) -> Value {
        dt() * self.stage.length()
    }

    /// The c of the implicit factor 1 − c∇².
    pub fn implicit_weight(&self, diffusivity: f64) -> Value {
        dt() * (self.stage.implicit * diffusivity)
    }
}
