//! How far the current task is, for whoever asks from outside the run.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::{Observer, Silent};

/// The state of a task at one moment.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) struct Reading {
    pub task: String,
    pub percent: Option<u64>,
    /// Judged by the work of this run alone.
    pub seconds_left: Option<u64>,
}

struct Task {
    name: String,
    total: Option<u64>,
    done: u64,
    skipped: u64,
    started: Instant,
}

/// An observer that keeps count, and passes each event on.
pub(crate) struct Gauge {
    next: Arc<dyn Observer>,
    task: Mutex<Option<Task>>,
}

impl Default for Gauge {
    fn default() -> Self {
        Self::before(Arc::new(Silent))
    }
}

impl Gauge {
    pub fn before(next: Arc<dyn Observer>) -> Self {
        Self { next, task: Mutex::default() }
    }

    fn with<R>(&self, act: impl FnOnce(&mut Option<Task>) -> R) -> R {
        act(&mut self.task.lock().unwrap_or_else(PoisonError::into_inner))
    }

    pub fn reading(&self) -> Option<Reading> {
        self.with(|task| {
            let Task { name, total, done, skipped, started } = task.as_ref()?;
            let total = total.filter(|&total| total > 0).map(|total| total as f64);
            let left = total.map(|total| (total - *done as f64 - *skipped as f64).max(0.0));
            let pace = (*done > 0).then(|| started.elapsed().as_secs_f64() / *done as f64);
            Some(Reading {
                task: name.clone(),
                percent: left.zip(total).map(|(left, all)| (100.0 * (1.0 - left / all)) as u64),
                seconds_left: left.zip(pace).map(|(left, pace)| (left * pace).ceil() as u64),
            })
        })
    }
}

impl Observer for Gauge {
    fn start(&self, name: &str, total: Option<u64>) {
        let new = Task { name: name.into(), total, done: 0, skipped: 0, started: Instant::now() };
        self.with(|task| *task = Some(new));
        self.next.start(name, total);
    }

    fn advance(&self, weight: u64) {
        self.with(|task| task.iter_mut().for_each(|task| task.done += weight));
        self.next.advance(weight);
    }

    fn skip(&self, weight: u64) {
        self.with(|task| task.iter_mut().for_each(|task| task.skipped += weight));
        self.next.skip(weight);
    }

    fn finish(&self) {
        self.with(Option::take);
        self.next.finish();
    }

    fn note(&self, message: &str) {
        self.next.note(message);
    }

    fn detail(&self, message: &str) {
        self.next.detail(message);
    }

    fn warn(&self, message: &str) {
        self.next.warn(message);
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn skipped_work_counts_as_progress_but_not_as_speed() {
        let gauge = Gauge::default();
        gauge.start("search", Some(1000));
        gauge.skip(500);
        assert_eq!(gauge.reading().map(|it| (it.percent, it.seconds_left)), Some((Some(50), None)));
        gauge.advance(250);
        gauge.with(|task| task.as_mut().unwrap().started -= Duration::from_secs(20));
        let reading = gauge.reading().unwrap();
        assert!(reading.percent == Some(75) && reading.seconds_left >= Some(20), "{reading:?}");
        gauge.finish();
        assert!(gauge.reading().is_none());
    }
}
