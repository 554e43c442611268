//! Progress and messages on standard error: a bar on a terminal, timed lines in a log.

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
    last_line: Instant,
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

pub struct Log {
    quiet: bool,
    terminal: bool,
    started: Instant,
    task: Mutex<Option<Task>>,
}

impl Log {
    pub fn new(quiet: bool) -> Self {
        let terminal = std::io::stderr().is_terminal() && !ProgressBar::new(0).is_hidden();
        Self { quiet, terminal, started: Instant::now(), task: Mutex::new(None) }
    }

    pub fn error(&self, message: &str) {
        self.finish();
        print(&format!("error: {message}"));
    }

    fn task(&self) -> MutexGuard<'_, Option<Task>> {
        self.task.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn line(&self, text: &str) {
        match self.task().as_ref().and_then(|task| task.bar.as_ref()) {
            Some(bar) => bar.suspend(|| print(text)),
            None if self.terminal => print(text),
            None => print(&format!("[{}] {text}", FormattedDuration(self.started.elapsed()))),
        }
    }

    fn count(&self, done: u64, skipped: u64) {
        let mut guard = self.task();
        let Some(task) = guard.as_mut() else { return };
        task.done += done;
        task.skipped += skipped;
        task.units += 1;
        let pause = (task.started.elapsed() / 10).clamp(SHORTEST_PAUSE, LONGEST_PAUSE);
        if let Some(bar) = &task.bar {
            bar.set_position(task.done + task.skipped);
            bar.set_message(task.status());
        } else if task.last_line.elapsed() >= pause {
            task.last_line = Instant::now();
            let text = format!("{}: {}", task.name, task.status());
            drop(guard);
            self.line(&text);
        }
    }
}

/// Messages quote users' files, whose control characters must not reach the terminal. A log that
/// cannot be written is no reason to stop the work.
fn print(text: &str) {
    let text = text.replace(|c: char| c.is_control() && c != '\n', " ") + "\n";
    let _ = std::io::stderr().write_all(text.as_bytes());
}

impl Observer for Log {
    fn start(&self, name: &str, total: Option<u64>) {
        self.finish();
        if self.quiet {
            return;
        }
        let bar = self.terminal.then(|| {
            let style = ProgressStyle::with_template("{prefix} [{bar:24}] {elapsed} {wide_msg}");
            let style = style.expect("the template is valid").progress_chars("=> ");
            let bar = total.map_or_else(ProgressBar::no_length, ProgressBar::new);
            let bar = bar.with_style(style).with_prefix(name.to_owned());
            bar.enable_steady_tick(Duration::from_millis(500));
            bar
        });
        if bar.is_none() {
            self.line(&format!("{name}: started"));
        }
        let (name, started) = (name.to_owned(), Instant::now());
        *self.task() = Some(Task {
            name,
            total,
            done: 0,
            skipped: 0,
            units: 0,
            started,
            last_line: started,
            bar,
        });
    }

    fn advance(&self, weight: u64) {
        self.count(weight, 0);
    }

    fn skip(&self, weight: u64) {
        self.count(0, weight);
    }

    fn finish(&self) {
        if let Some(bar) = self.task().take().and_then(|task| task.bar) {
            bar.finish_and_clear();
        }
    }

    fn note(&self, message: &str) {
        if !self.quiet {
            self.line(message);
        }
    }

    fn warn(&self, message: &str) {
        self.line(&format!("warning: {message}"));
    }
}
