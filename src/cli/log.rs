//! Progress and messages on standard error. A stage has a bar on a terminal; in a log it has a
//! timed line when it begins, and further ones only if it takes long.

use std::io::{IsTerminal, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use hhforge::progress::Observer;
use indicatif::{FormattedDuration, HumanDuration, ProgressBar, ProgressStyle};

/// Lines come this often at first, and more rarely as a run grows long.
const SHORTEST_PAUSE: Duration = Duration::from_secs(10);
const LONGEST_PAUSE: Duration = Duration::from_secs(600);

struct Task {
    name: String,
    total: Option<u64>,
    done: u64,
    skipped: u64,
    units: u64,
    started: Instant,
    bar: Option<ProgressBar>,
}

impl Task {
    /// Units done and the time left, judged by the work of this run alone.
    fn status(&self) -> String {
        let units = format!("{} unit{}", self.units, if self.units == 1 { "" } else { "s" });
        let Some(total) = self.total.filter(|&total| total > 0) else { return units };
        let done = (self.done + self.skipped).min(total);
        let percent = (100.0 * done as f64 / total as f64).floor();
        let left = self.started.elapsed().as_secs_f64() * (total - done) as f64 / self.done as f64;
        match Duration::try_from_secs_f64(left) {
            Ok(left) => format!("{percent}%, {units}, about {} left", HumanDuration(left)),
            Err(_) => format!("{percent}%, {units}"),
        }
    }
}

/// How much is printed beside warnings and errors.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verbosity {
    Quiet,
    Normal,
    Verbose,
}

pub struct Log {
    verbosity: Verbosity,
    terminal: bool,
    started: Instant,
    state: Mutex<State>,
}

struct State {
    /// The name of the current stage, which may differ from that of its command.
    stage: Option<String>,
    task: Option<Task>,
    stage_started: Instant,
    last_line: Instant,
}

impl Log {
    pub fn new(verbosity: Verbosity) -> Self {
        let terminal = std::io::stderr().is_terminal() && !ProgressBar::new(0).is_hidden();
        let started = Instant::now();
        let state = State { stage: None, task: None, stage_started: started, last_line: started };
        Self { verbosity, terminal, started, state: Mutex::new(state) }
    }

    pub fn error(&self, message: &str) {
        self.finish();
        print(&format!("error: {message}"));
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn line(&self, text: &str) {
        let mut state = self.state();
        state.last_line = Instant::now();
        match state.task.as_ref().and_then(|task| task.bar.as_ref()) {
            Some(bar) => bar.suspend(|| print(text)),
            None if self.terminal => print(text),
            None => print(&format!("[{}] {text}", FormattedDuration(self.started.elapsed()))),
        }
    }

    fn count(&self, done: u64, skipped: u64) {
        let mut guard = self.state();
        let State { task: Some(task), stage_started, last_line, .. } = &mut *guard else { return };
        task.done += done;
        task.skipped += skipped;
        task.units += 1;
        let pause = (stage_started.elapsed() / 10).clamp(SHORTEST_PAUSE, LONGEST_PAUSE);
        if let Some(bar) = &task.bar {
            bar.set_position(task.done + task.skipped);
            bar.set_message(task.status());
        } else if last_line.elapsed() >= pause {
            *last_line = Instant::now();
            let text = format!("{}: {}", task.name, task.status());
            drop(guard);
            self.line(&text);
        }
    }
}

/// Messages quote users' files, whose control characters must not reach the terminal.
fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', " ")
}

/// A log that cannot be written is no reason to stop the work.
fn print(text: &str) {
    let _ = std::io::stderr().write_all((printable(text) + "\n").as_bytes());
}

impl Observer for Log {
    fn begin(&self, stage: &str, reason: Option<&str>) {
        let mut state = self.state();
        (state.stage, state.stage_started) = (Some(stage.into()), Instant::now());
        drop(state);
        match reason {
            Some(reason) => self.note(&format!("{stage} runs again: {reason}")),
            None if self.terminal => {}
            None => self.note(&format!("{stage}: started")),
        }
    }

    fn start(&self, task: &str, total: Option<u64>) {
        self.finish();
        if self.verbosity == Verbosity::Quiet {
            return;
        }
        // A task is called `COMMAND` or `COMMAND, PHASE`.
        let stage = self.state().stage.clone();
        let name = match (stage, task.split_once(", ")) {
            (Some(stage), Some((_, phase))) => format!("{stage}, {phase}"),
            (Some(stage), None) => stage,
            (None, _) => task.to_owned(),
        };
        let bar = self.terminal.then(|| {
            let style = ProgressStyle::with_template("{prefix} [{bar:24}] {elapsed} {wide_msg}");
            let style = style.expect("the template is valid").progress_chars("=> ");
            let bar = total.map_or_else(ProgressBar::no_length, ProgressBar::new);
            let bar = bar.with_style(style).with_prefix(printable(&name));
            bar.enable_steady_tick(Duration::from_millis(500));
            bar
        });
        self.detail(&format!("{task}: started"));
        let started = Instant::now();
        self.state().task = Some(Task { name, total, done: 0, skipped: 0, units: 0, started, bar });
    }

    fn advance(&self, weight: u64) {
        self.count(weight, 0);
    }

    fn skip(&self, weight: u64) {
        self.count(0, weight);
    }

    fn finish(&self) {
        if let Some(bar) = self.state().task.take().and_then(|task| task.bar) {
            bar.finish_and_clear();
        }
    }

    fn note(&self, message: &str) {
        if self.verbosity >= Verbosity::Normal {
            self.line(message);
        }
    }

    fn detail(&self, message: &str) {
        if self.verbosity == Verbosity::Verbose {
            self.line(message);
        }
    }

    fn warn(&self, message: &str) {
        self.line(&format!("warning: {message}"));
    }
}
