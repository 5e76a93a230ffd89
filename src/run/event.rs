//! What a run tells its caller on the way, and how the caller stops it.

use std::fmt;
use std::ops::ControlFlow;

use crate::text::number;

/// How far a run has come. It displays as one line.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The simulated time.
    pub time: f64,
    /// The time at which the run will end.
    pub end: f64,
    /// The number of steps taken.
    pub steps: u64,
    /// The length of the last step.
    pub dt: f64,
}

impl fmt::Display for Progress {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(
            out,
            "t = {} of {}, step {}, dt = {}",
            number(self.time, 4),
            number(self.end, 6),
            self.steps,
            number(self.dt, 3)
        )
    }
}

/// What a callback is told. If it answers any event with [`ControlFlow::Break`], the run stops before its next step.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// Comes before each step.
    Progress(Progress),
    /// What is being done, in words.
    Note(&'a str),
    /// Why the results may not be trusted.
    Warning(&'a str),
    /// Why a part of the work failed, such as a movie or one run of several. The rest goes on.
    Failure(&'a str),
    /// A result of a [study](crate::study), as text.
    Result(&'a str),
}

/// A callback, and whether it has asked to stop.
pub struct Listener<'a> {
    callback: &'a mut dyn FnMut(Event) -> ControlFlow<()>,
    pub is_cancelled: bool,
}

impl<'a> Listener<'a> {
    pub fn new(callback: &'a mut dyn FnMut(Event) -> ControlFlow<()>) -> Self {
        Self { callback, is_cancelled: false }
    }

    pub fn tell(&mut self, event: Event) {
        self.is_cancelled |= (self.callback)(event).is_break();
    }

    pub fn note(&mut self, text: impl AsRef<str>) {
        self.tell(Event::Note(text.as_ref()));
    }

    pub fn result(&mut self, text: impl AsRef<str>) {
        self.tell(Event::Result(text.as_ref()));
    }
}
