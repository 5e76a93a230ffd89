//! Shows the events of a run: its progress as a bar on a terminal, and as an occasional line in a log.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use eddyline::{Error, Event, Progress, Result};
use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use super::print::{note, out, warn};
use super::signals;

const TICKS: u64 = 10_000;
const BAR_INTERVAL: Duration = Duration::from_millis(100);
const LOG_INTERVAL: Duration = Duration::from_secs(15);

struct Bar {
    bar: ProgressBar,
    /// The simulated time at which this process took the run up.
    first_time: f64,
    last_step: u64,
    started: Instant,
    shown: Instant,
}

impl Bar {
    fn new(progress: Progress) -> Self {
        let style = ProgressStyle::with_template("{bar:30} {percent:>3}%  {msg}").expect("the template is valid");
        let now = Instant::now();
        Self {
            bar: ProgressBar::new(TICKS).with_style(style),
            first_time: progress.time,
            last_step: progress.steps,
            started: now,
            shown: now,
        }
    }

    fn update(&mut self, progress: Progress) {
        self.last_step = progress.steps;
        if self.shown.elapsed() < if self.bar.is_hidden() { LOG_INTERVAL } else { BAR_INTERVAL } {
            return;
        }
        self.shown = Instant::now();
        let share_left: f64 = (progress.end - progress.time) / (progress.time - self.first_time);
        let left = Duration::try_from_secs_f64(self.started.elapsed().as_secs_f64() * share_left);
        let message = format!("{progress}, {} left", left.map_or("?".into(), |left| HumanDuration(left).to_string()));
        if self.bar.is_hidden() {
            note(&message);
        }
        self.bar.set_message(message);
        self.bar.set_position((progress.time / progress.end * TICKS as f64) as u64);
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

pub struct Terminal {
    is_quiet: bool,
    bar: Option<Bar>,
    /// Of writing a result.
    failure: Option<Error>,
}

impl Terminal {
    pub fn new(is_quiet: bool) -> Self {
        Self { is_quiet, bar: None, failure: None }
    }

    /// From now on, a request to stop ends a run with a checkpoint instead of ending the process.
    pub fn catching_signals(self) -> Self {
        signals::catch();
        self
    }

    /// Does some work whose events are shown.
    pub fn watch<T>(mut self, work: impl FnOnce(&mut dyn FnMut(Event) -> ControlFlow<()>) -> Result<T>) -> Result<T> {
        let result: Result<T> = work(&mut |event| self.show(event));
        self.failure.map_or(result, Err)
    }

    fn show(&mut self, event: Event) -> ControlFlow<()> {
        // Any text, or the first step of another run, ends a bar.
        let goes_on = |bar: &Bar| matches!(event, Event::Progress(progress) if progress.steps > bar.last_step);
        self.bar = self.bar.take().filter(goes_on);
        match event {
            Event::Result(text) => self.failure = self.failure.take().or(out(text).err()),
            Event::Failure(text) => note(text),
            Event::Progress(progress) if !self.is_quiet => {
                self.bar.get_or_insert_with(|| Bar::new(progress)).update(progress)
            }
            Event::Warning(text) if !self.is_quiet => warn(text),
            Event::Note(text) if !self.is_quiet => note(text),
            _ => {}
        }
        if signals::is_signalled() || self.failure.is_some() {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }
}
