//! Resuming, written once for every stage.
//!
//! A stage's work is a numbered stream of units that depends only on its inputs and options.
//! [`Checkpoint::run`] does the units that its journal lacks, and [`Checkpoint::result`] reads
//! them back in any order. Results are keyed by unit number alone, so journals of one
//! fingerprint that hold different units can be joined. Units are independent of each other; work
//! that needs earlier results is a chain of [`Steps`] within one unit, or a later one of
//! several [`Phases`].
//!
//! A [`Shard`] has a journal of its own. Every run also reads the other journals of its output, so
//! a merge is a resumed run, and no unit is lost when the number of shards changes.

mod error;
mod files;
mod fingerprint;
#[cfg(fuzzing)]
pub mod fuzzing;
mod journal;
mod lease;
mod payload;
mod peers;
mod phases;
mod shard;
mod steps;
mod store;
mod units;

use std::sync::{Barrier, Mutex, PoisonError};

pub(crate) use error::Error;
pub use files::{Files, lease_of};
pub use fingerprint::Fingerprint;
use journal::{Journal, outdated};
pub use lease::{Holder, Lease, host, unix_seconds};
pub use payload::{fields, loaded, push_field, saved};
use peers::Peers;
pub use phases::Phases;
pub use shard::{Role, Shard, ranges};
pub use steps::Steps;
use store::{Store, lock};
pub use units::{Unit, fill_units, runs};

use crate::base::io::Access;
use crate::base::progress::Monitor;

/// How many units a stream had.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    /// The units in all.
    pub units: u64,
    /// The units that an earlier run had finished.
    pub resumed: u64,
}

/// The journal of one stage's output. The run's [`Lease`] keeps other writers from it.
pub struct Checkpoint {
    store: Store,
    files: Option<Files>,
    role: Role,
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

impl Checkpoint {
    /// Opens or begins a journal; without `files`, a nameless one that cannot be resumed.
    ///
    /// Finished work under another fingerprint is an error. `restart` discards all finished work;
    /// a shard discards only its own, and a merge keeps the shards that fit.
    pub fn open(
        files: Option<Files>,
        role: Role,
        fingerprint: &Fingerprint,
        restart: bool,
        monitor: &Monitor,
    ) -> Result<Self, Error> {
        let Some(files) = files else {
            let store = Store::new(Journal::temporary()?, Peers::default());
            return Ok(Self { store, files: None, role });
        };
        let (own, access) = (role.shard(), Access::of_work(files.output()));
        if own.is_some() {
            files.mark_shards()?;
        }
        let journal = Journal::open(&files.journal(own), access, fingerprint, restart, monitor)?;
        let mut others = files.leases();
        match role {
            Role::Whole => {}
            Role::Merge(count) | Role::Partner(Shard { count, .. }) => {
                others.extend(Shard::all(count).map(Some));
            }
            // Those of the same split hold none of its units.
            Role::Shard { shard, .. } => {
                others.retain(|it| it.is_none_or(|it| it.count != shard.count))
            }
        }
        others.retain(|other| *other != own);
        if restart && !matches!(role, Role::Merge(_)) {
            let discarded = std::mem::take(&mut others).into_iter().filter(|_| own.is_none());
            discarded.into_iter().try_for_each(|shard| files.discard_one(shard))?;
        }
        let peers = Peers::open(&files, others, fingerprint, monitor)?;
        if let Role::Merge(count) = role {
            peers.require(&files, count)?;
            files.mark_shards()?;
        }
        for shard in peers.of_earlier_releases().filter(|_| own.is_none()) {
            monitor.warn(outdated(&files.journal(shard)));
            files.discard_one(shard)?;
        }
        // Success would remove them, and only the user may give up finished work.
        for (shard, refusal) in peers.of_other_runs().filter(|_| own.is_none()) {
            if restart { files.discard_one(shard) } else { Err(refusal) }?;
        }
        Ok(Self { store: Store::new(journal, peers), files: Some(files), role })
    }

    /// The number of finished units.
    pub fn finished(&self) -> usize {
        let journal = lock(&self.store.journal);
        journal.units()
            + lock(&self.store.peers).units().filter(|&unit| !journal.holds(unit)).count()
    }

    /// Whether a unit is finished, after a look at what any partners have done meanwhile.
    fn is_done(&self, unit: u64, monitor: &Monitor) -> Result<bool, Error> {
        if matches!(self.role, Role::Partner(_)) && !self.store.holds(unit) {
            lock(&self.store.peers).glance(monitor)?;
        }
        Ok(self.store.holds(unit))
    }

    /// Does every unit that is not finished yet, and journals the bytes that `work` returns.
    ///
    /// Up to `at_once` threads of `pool`, which nothing else may be using, hold one unit each.
    /// Idle threads help with whatever those units do through rayon.
    pub fn run<T: Send, E>(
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
    fn run_after<T: Send, E: From<Error> + Send>(
        &self,
        tally: Tally,
        pool: &rayon::ThreadPool,
        at_once: usize,
        monitor: &Monitor,
        units: impl Iterator<Item = Result<Unit<T>, E>> + Send,
        work: impl Fn(T, &mut Steps<'_>) -> Result<Vec<u8>, E> + Sync,
    ) -> Result<Tally, E> {
        let units = self.role.order((tally.units..).zip(units));
        let queue = Mutex::new(Queue { units: units.fuse(), tally, failure: None });
        // Without it, a thread could begin its whole loop while it waits inside another's unit.
        let start = Barrier::new(pool.current_num_threads());
        pool.broadcast(|thread| {
            start.wait();
            if thread.index() >= at_once {
                return;
            }
            while let Some((number, unit)) = self.next_missing(&queue, monitor) {
                let mut steps = Steps::new(&self.store, monitor, number, unit.weight);
                match work(unit.work, &mut steps)
                    .and_then(|bytes| Ok(self.store.save(number, &bytes)?))
                {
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
                let _ = lock(&self.store.journal).sync();
                Err(error)
            }
        }
    }

    fn next_missing<T, E: From<Error>>(
        &self,
        queue: &Mutex<Queue<impl Iterator<Item = (u64, Result<Unit<T>, E>)>, E>>,
        monitor: &Monitor,
    ) -> Option<(u64, Unit<T>)> {
        let mut queue = lock(queue);
        while queue.failure.is_none() {
            let (number, next) = match monitor.check() {
                Ok(()) => queue.units.next()?,
                // Last of all, so that it hides no error of a unit.
                Err(cancelled) => (u64::MAX, Err(Error::from(cancelled).into())),
            };
            queue.tally.units += 1;
            match next.and_then(|unit| Ok((unit, self.is_done(number, monitor)?))) {
                Ok(_) if !self.role.needs(number) => {}
                Ok((unit, true)) => {
                    queue.tally.resumed += 1;
                    monitor.observer().skip(unit.weight);
                }
                Ok((unit, false)) => return Some((number, unit)),
                Err(error) => queue.fail(number, error),
            }
        }
        None
    }

    /// The bytes of a finished unit.
    pub fn result(&self, number: u64) -> Result<Vec<u8>, Error> {
        self.store.read(number)
    }

    /// Marks a shard's journal as finished.
    pub fn seal(self) -> Result<(), Error> {
        Ok(lock(&self.store.journal).seal()?)
    }

    /// Removes all journals, once the output is in place.
    pub fn remove(self) -> Result<(), Error> {
        lock(&self.store.journal).remove()?;
        self.files.as_ref().map_or(Ok(()), Files::discard)
    }
}

#[cfg(test)]
mod tests;
