//! Work runs on a thread of its own, since only the calling thread sees Python's signals.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::Duration;

use hhforge::progress::{Monitor, Observer};
use hhforge::stages::Error;
use pyo3::prelude::*;

use crate::errors::exception;

/// How often Python's signal handlers get their turn.
const POLL: Duration = Duration::from_millis(50);

enum Event<T> {
    Message { text: String, is_warning: bool },
    End(thread::Result<Result<T, Error>>),
}

struct Relay<T>(Sender<Event<T>>);

impl<T> Relay<T> {
    fn send(&self, event: Event<T>) {
        // After a second interrupt nobody listens.
        let _ = self.0.send(event);
    }
}

impl<T: Send> Observer for Relay<T> {
    fn note(&self, message: &str) {
        self.send(Event::Message { text: message.into(), is_warning: false });
    }

    fn warn(&self, message: &str) {
        self.send(Event::Message { text: message.into(), is_warning: true });
    }
}

/// Does some work without the interpreter's lock, and calls `tell(text, is_warning)` for each message.
///
/// If that or a signal handler raises an exception, the work is stopped first, so that it can be
/// resumed at once. A second signal gives up waiting for that.
pub fn run<T: Send + 'static>(
    py: Python<'_>,
    tell: Option<&Bound<'_, PyAny>>,
    work: impl FnOnce(&Monitor) -> Result<T, Error> + Send + 'static,
) -> PyResult<T> {
    let (sender, mut events) = mpsc::channel();
    let relay = Arc::new(Relay(sender));
    let monitor = Monitor::new(relay.clone());
    let workers_monitor = monitor.clone();
    thread::Builder::new().spawn(move || {
        let work = AssertUnwindSafe(|| work(&workers_monitor));
        relay.send(Event::End(panic::catch_unwind(work)));
    })?;
    let tell = |text, is_warning| tell.map_or(Ok(()), |to| to.call1((text, is_warning)).map(drop));
    match wait(py, &mut events, tell) {
        Ok(result) => result.map_err(exception),
        Err(raised) => {
            monitor.cancel();
            wait(py, &mut events, |_, _| Ok(())).and(Err(raised))
        }
    }
}

/// Passes messages on until the work ends, or Python raises an exception.
fn wait<T: Send>(
    py: Python<'_>,
    events: &mut Receiver<Event<T>>,
    tell: impl Fn(String, bool) -> PyResult<()>,
) -> PyResult<Result<T, Error>> {
    loop {
        // A receiver can be lent to another thread only mutably.
        let events = &mut *events;
        match py.detach(move || events.recv_timeout(POLL)) {
            Ok(Event::Message { text, is_warning }) => tell(text, is_warning)?,
            Ok(Event::End(end)) => return Ok(end.unwrap_or_else(|bug| panic::resume_unwind(bug))),
            Err(_) => {}
        }
        py.check_signals()?;
    }
}
