//! How long work reports on itself and is stopped, without knowing of a terminal.

mod gauge;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

pub(crate) use gauge::{Gauge, Reading};

/// Receives the events of a run, from any thread. No method needs to be overridden.
pub trait Observer: Send + Sync {
    /// A stage of a pipeline or of the command line begins, and tasks follow. The `reason` says
    /// why it runs again; unless this is overridden, that is a note.
    fn begin(&self, stage: &str, reason: Option<&str>) {
        reason.inspect(|reason| self.note(&format!("{stage} runs again: {reason}")));
    }
    /// A task begins. The weights of its units add up to about `total_weight`, if that is known.
    fn start(&self, _task: &str, _total_weight: Option<u64>) {}
    /// A unit of work is done.
    fn advance(&self, _weight: u64) {}
    /// A unit was done by an earlier run: it counts as progress, but says nothing about speed.
    fn skip(&self, _weight: u64) {}
    /// The task that began last has ended, whether or not it succeeded.
    fn finish(&self) {}
    /// Something worth knowing that needs no action.
    fn note(&self, _message: &str) {}
    /// Counts and steps that only some users want, as `--verbose` shows them. Unless this is
    /// overridden, they are notes.
    fn detail(&self, message: &str) {
        self.note(message);
    }
    /// Something that the user should look at.
    fn warn(&self, _message: &str) {}
}

struct Silent;

impl Observer for Silent {}

/// The work was stopped by [`Monitor::cancel`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("interrupted; run the same command again to resume")]
pub(crate) struct Cancelled;

/// An observer and a cancellation flag. Clones share both; the default reports nothing.
#[derive(Clone)]
pub struct Monitor {
    observer: Arc<dyn Observer>,
    cancelled: Arc<AtomicBool>,
    /// Collects what [`Self::total`] is told, for the line that ends a stage.
    totals: Option<Arc<Mutex<Vec<String>>>>,
}

impl Default for Monitor {
    fn default() -> Self {
        Self::new(Arc::new(Silent))
    }
}

impl Monitor {
    /// A monitor that reports to `observer`.
    pub fn new(observer: Arc<dyn Observer>) -> Self {
        Self { observer, cancelled: Arc::default(), totals: None }
    }

    /// Asks the work to stop soon. Finished units stay in their checkpoint.
    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    /// Fails once the run is cancelled; cheap enough for any loop but the innermost.
    pub(crate) fn check(&self) -> Result<(), Cancelled> {
        if self.cancelled.load(Ordering::Relaxed) { Err(Cancelled) } else { Ok(()) }
    }

    /// A monitor that stops with this one, and a gauge that sees its events on their way here.
    pub(crate) fn with_gauge(&self) -> (Self, Arc<Gauge>) {
        let gauge = Arc::new(Gauge::before(self.observer.clone()));
        (Self { observer: gauge.clone(), ..self.clone() }, gauge)
    }

    pub(crate) fn observer(&self) -> &dyn Observer {
        &*self.observer
    }

    /// Does `work` as a task whose units weigh about so much in all.
    pub(crate) fn task<R>(&self, name: &str, weight: u64, work: impl FnOnce() -> R) -> R {
        self.observer.start(name, Some(weight));
        let result = work();
        self.observer.finish();
        result
    }

    pub(crate) fn note(&self, message: impl AsRef<str>) {
        self.observer.note(message.as_ref());
    }

    pub(crate) fn detail(&self, message: impl AsRef<str>) {
        self.observer.detail(message.as_ref());
    }

    /// Gives a few words on what a stage has found, such as `12 families`, for its last line.
    pub(crate) fn total(&self, words: impl Into<String>) {
        match &self.totals {
            Some(totals) => {
                totals.lock().unwrap_or_else(PoisonError::into_inner).push(words.into())
            }
            None => self.note(words.into()),
        }
    }

    /// The result of `work`, and the totals that it gave.
    pub(crate) fn with_totals<R>(&self, work: impl FnOnce(&Self) -> R) -> (R, Vec<String>) {
        let totals = Arc::new(Mutex::default());
        let result = work(&Self { totals: Some(totals.clone()), ..self.clone() });
        (result, std::mem::take(&mut *totals.lock().unwrap_or_else(PoisonError::into_inner)))
    }

    pub(crate) fn warn(&self, message: impl AsRef<str>) {
        self.observer.warn(message.as_ref());
    }
}
