//! Progress on standard error: a bar on a terminal, and an occasional line in a log.

use std::io::Write;
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use super::clock::Clock;
use crate::output::number;

const TICKS: u64 = 10_000;
const BAR_INTERVAL: Duration = Duration::from_millis(100);
const LOG_INTERVAL: Duration = Duration::from_secs(15);

pub struct Progress {
    bar: ProgressBar,
    /// The simulated times between which this process runs.
    span: [f64; 2],
    started: Instant,
    shown: Instant,
}

impl Progress {
    pub fn new(span: [f64; 2]) -> Self {
        let style = ProgressStyle::with_template("{bar:30} {percent:>3}%  {msg}").expect("the template is valid");
        Self { bar: ProgressBar::new(TICKS).with_style(style), span, started: Instant::now(), shown: Instant::now() }
    }

    pub fn update(&mut self, clock: &Clock) {
        if self.shown.elapsed() < if self.bar.is_hidden() { LOG_INTERVAL } else { BAR_INTERVAL } {
            return;
        }
        self.shown = Instant::now();
        let [start, end] = self.span;
        let left = Duration::try_from_secs_f64(
            self.started.elapsed().as_secs_f64() * (end - clock.time) / (clock.time - start),
        );
        let left: String = left.map_or("?".into(), |left| HumanDuration(left).to_string());
        let message = format!(
            "t = {} of {}, step {}, dt = {}, {left} left",
            number(clock.time, 4),
            number(end, 6),
            clock.step,
            number(clock.dt, 3)
        );
        if self.bar.is_hidden() {
            writeln!(std::io::stderr(), "{message}").ok();
        }
        self.bar.set_message(message);
        self.bar.set_position((clock.time / end * TICKS as f64) as u64);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
