//! Resuming, written once for every stage.
//!
//! A stage's work is a numbered stream of units that depends only on its inputs and options.
//! [`Checkpoint::run`] does the units that its journal lacks, and [`Checkpoint::result`] reads
//! them back in any order. Results are keyed by unit number alone, so journals of one
//! fingerprint that hold different units can be joined. Units are independent of each other; work
//! that needs earlier results is a chain of [`Steps`] within one unit, or a later one of
//! several [`Phases`].

mod fingerprint;
mod journal;
mod phases;
mod steps;

use std::path::{Path, PathBuf};
use std::sync::{Barrier, Mutex, MutexGuard, PoisonError};

pub use fingerprint::Fingerprint;
use journal::Journal;
pub use phases::{Phases, runs};
pub use steps::Steps;

use crate::io::FileError;
use crate::progress::{Cancelled, Monitor};

/// Why a checkpoint cannot be used.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    /// It cannot be read or written.
    #[error(transparent)]
    File(#[from] FileError),
    /// The run was stopped.
    #[error(transparent)]
    Cancelled(#[from] Cancelled),
    /// It holds finished work of another run.
    #[error(
        "{} holds {units} finished unit(s) of a different run: {}; undo that to resume, choose \
         another output, or pass --restart to discard them",
        path.display(), changes.join("; ")
    )]
    Changed { path: PathBuf, units: usize, changes: Vec<String> },
    /// It is damaged, or a later release wrote it.
    #[error("{} {fault}, or pass --restart to discard it", path.display())]
    Unusable { path: PathBuf, fault: String },
    /// Some other file has its name.
    #[error("{} is not an hhforge checkpoint; move it, or choose another output", path.display())]
    Foreign { path: PathBuf },
}

/// Some seconds of work.
pub struct Unit<T> {
    /// What is to be done.
    pub work: T,
    /// Its share of the whole, for progress only.
    pub weight: u64,
}

/// How many units a stream had.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    /// All of them.
    pub units: u64,
    /// Those that an earlier run had finished.
    pub resumed: u64,
}

/// The locked journal of one stage's output.
pub struct Checkpoint {
    journal: Mutex<Journal>,
}

/// The stream of units, shared by the workers.
struct Queue<I, E> {
    units: std::iter::Fuse<I>,
    tally: Tally,
    /// The error of the lowest unit, so that the message does not depend on timing.
    failure: Option<(u64, E)>,
}

impl<I, E> Queue<I, E> {
    fn fail(&mut self, unit: u64, error: E) {
        if self.failure.as_ref().is_none_or(|(first, _)| unit < *first) {
            self.failure = Some((unit, error));
        }
    }
}

/// A worker's panic is raised again by rayon, so a poisoned lock needs no report of its own.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Checkpoint {
    /// Opens or begins the journal at `path`; with `None`, a nameless one that cannot be resumed.
    ///
    /// Finished work under another fingerprint is an error. `restart` discards all finished work.
    pub fn open(
        path: Option<&Path>,
        fingerprint: &Fingerprint,
        restart: bool,
        monitor: &Monitor,
    ) -> Result<Self, Error> {
        let journal = match path {
            Some(path) => Journal::open(path, fingerprint, restart, monitor)?,
            None => Journal::temporary()?,
        };
        Ok(Self { journal: Mutex::new(journal) })
    }

    /// The fingerprint of the finished work at `path`, if there is any that can be read.
    pub fn fingerprint_at(path: &Path) -> Option<Fingerprint> {
        Journal::fingerprint_at(path)
    }

    /// The number of finished units.
    pub fn finished(&self) -> usize {
        lock(&self.journal).units()
    }

    /// Does every unit that is not finished yet, and journals the bytes that `work` returns.
    ///
    /// Up to `at_once` threads of `pool`, which nothing else may be using, hold one unit each.
    /// Idle threads help with whatever those units do through rayon.
    pub fn run<T, E>(
        &self,
        pool: &rayon::ThreadPool,
        at_once: usize,
        monitor: &Monitor,
        units: impl Iterator<Item = Result<Unit<T>, E>> + Send,
        work: impl Fn(T, &mut Steps<'_>) -> Result<Vec<u8>, E> + Sync,
    ) -> Result<Tally, E>
    where
        E: From<Error> + Send,
    {
        self.run_after(Tally::default(), pool, at_once, monitor, units, work)
    }

    /// Like [`Self::run`], for units that follow those of `tally`.
    fn run_after<T, E: From<Error> + Send>(
        &self,
        tally: Tally,
        pool: &rayon::ThreadPool,
        at_once: usize,
        monitor: &Monitor,
        units: impl Iterator<Item = Result<Unit<T>, E>> + Send,
        work: impl Fn(T, &mut Steps<'_>) -> Result<Vec<u8>, E> + Sync,
    ) -> Result<Tally, E> {
        let queue = Mutex::new(Queue { units: units.fuse(), tally, failure: None });
        // Without it, a thread could begin its whole loop while it waits inside another's unit.
        let start = Barrier::new(pool.current_num_threads());
        pool.broadcast(|thread| {
            start.wait();
            if thread.index() >= at_once {
                return;
            }
            while let Some((number, unit)) = self.next_missing(&queue, monitor) {
                let mut steps = Steps::new(self, monitor, number, unit.weight);
                match work(unit.work, &mut steps).and_then(|bytes| Ok(self.save(number, &bytes)?)) {
                    Ok(()) => monitor.observer().advance(steps.weight_left),
                    Err(error) => lock(&queue).fail(number, error),
                }
            }
        });
        let queue = queue.into_inner().unwrap_or_else(PoisonError::into_inner);
        match queue.failure {
            None => Ok(queue.tally),
            Some((_, error)) => {
                // The first error says more than a failure to sync after it would.
                let _ = lock(&self.journal).sync();
                Err(error)
            }
        }
    }

    fn next_missing<T, E: From<Error>>(
        &self,
        queue: &Mutex<Queue<impl Iterator<Item = Result<Unit<T>, E>>, E>>,
        monitor: &Monitor,
    ) -> Option<(u64, Unit<T>)> {
        let mut queue = lock(queue);
        while queue.failure.is_none() {
            let number = queue.tally.units;
            let next = match monitor.check() {
                Ok(()) => queue.units.next()?,
                Err(cancelled) => Err(Error::from(cancelled).into()),
            };
            queue.tally.units += 1;
            match next {
                Ok(unit) if lock(&self.journal).holds(number) => {
                    queue.tally.resumed += 1;
                    monitor.observer().skip(unit.weight);
                }
                Ok(unit) => return Some((number, unit)),
                Err(error) => queue.fail(number, error),
            }
        }
        None
    }

    fn save(&self, number: u64, bytes: &[u8]) -> Result<(), Error> {
        let frame = journal::frame_header(number, bytes);
        Ok(lock(&self.journal).append(number, &frame, bytes)?)
    }

    /// The bytes of a finished unit.
    pub fn result(&self, number: u64) -> Result<Vec<u8>, Error> {
        lock(&self.journal).read(number)
    }

    /// Removes the journal, once the output is in place.
    pub fn remove(self) -> Result<(), Error> {
        Ok(lock(&self.journal).remove()?)
    }
}

/// Appends a byte string with its length, for units whose result has several parts.
pub fn push_field(out: &mut Vec<u8>, field: &[u8]) {
    out.extend_from_slice(&(field.len() as u64).to_le_bytes());
    out.extend_from_slice(field);
}

/// The byte strings that [`push_field`] wrote.
pub fn fields(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let (length, rest) = bytes.split_first_chunk()?;
        let (field, rest) = rest.split_at_checked(u64::from_le_bytes(*length).try_into().ok()?)?;
        bytes = rest;
        Some(field)
    })
}

#[cfg(test)]
mod tests;
