//! Shows on standard error how a long command is getting on.

use std::{
    io::{IsTerminal, stderr},
    time::{Duration, Instant},
};

use amoebot_protocol::process;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

const SPINNER_PERIOD: Duration = Duration::from_millis(100);
const LINE_PERIOD: Duration = Duration::from_secs(5);

/// A spinner on a terminal, and a line now and then in a log.
pub struct Progress {
    style: Style,
    started: Instant,
    shown: Instant,
}

enum Style {
    Hidden,
    Spinner(ProgressBar),
    Lines,
}

impl Progress {
    pub fn hidden() -> Self {
        Self { style: Style::Hidden, started: Instant::now(), shown: Instant::now() }
    }

    pub fn shown() -> Self {
        let spinner = || {
            let style = ProgressStyle::with_template("{spinner} {elapsed} {wide_msg}").expect("the template is valid");
            Style::Spinner(ProgressBar::new_spinner().with_style(style).with_finish(ProgressFinish::AndClear))
        };
        Self { style: if stderr().is_terminal() { spinner() } else { Style::Lines }, ..Self::hidden() }
    }

    /// For work of a known amount, which `advance` counts.
    pub fn towards(total: u64) -> Self {
        let progress = Self::shown();
        if let Style::Spinner(bar) = &progress.style {
            bar.set_style(ProgressStyle::with_template("{wide_bar} {msg}, {elapsed}").expect("the template is valid"));
            bar.set_length(total);
        }
        progress
    }

    pub fn advance(&mut self, done: u64, status: impl FnOnce() -> String) {
        if let Style::Spinner(bar) = &self.style {
            bar.set_position(done);
        }
        self.update(status);
    }

    /// A line that stays.
    pub fn note(&self, line: impl std::fmt::Display) {
        match &self.style {
            Style::Hidden => {}
            Style::Spinner(bar) => bar.suspend(|| process::tell(line)),
            Style::Lines => process::tell(line),
        }
    }

    /// May be called often: `status` is asked for only when it is time to show it.
    pub fn update(&mut self, status: impl FnOnce() -> String) {
        match &self.style {
            Style::Spinner(bar) if self.shown.elapsed() >= SPINNER_PERIOD => {
                bar.set_message(status());
                bar.tick();
            }
            Style::Lines if self.shown.elapsed() >= LINE_PERIOD => {
                process::tell(format_args!("{}s: {}", self.started.elapsed().as_secs(), status()))
            }
            _ => return,
        }
        self.shown = Instant::now();
    }
}
