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
pub(crate) mod shelf;
mod steps;
mod store;
mod units;

use std::sync::{Barrier, Mutex, PoisonError};

pub(crate) use error::Error;
pub use files::{Files, UPDATE_CACHE, lease_of};
pub use fingerprint::Fingerprint;
use journal::{Journal, outdated};
pub use lease::{Holder, Lease, host, unix_seconds};
pub use payload::{fields, loaded, push_field, saved};
use peers::Peers;
pub use phases::{Done, Phases, Room, Task};
pub use shard::{Role, Shard, ranges};
pub use shelf::Kept;
use shelf::Shelf;
pub(crate) use shelf::kept;
pub use steps::Steps;
use store::{Store, lock};
pub use units::{Unit, fill_units, run_ranges, runs};

use crate::base::io::{Access, Array};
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
    shelf: Option<Shelf>,
    role: Role,
    /// The share of the stage's work that this run's own journal holds, as far as it has come.
    share_done: Mutex<f64>,
}

/// How a stream of units is worked through. Nothing here changes a unit or its result.
#[derive(Clone, Copy)]
pub struct Pace {
    /// The units that came before the stream.
    pub before: Tally,
    /// The most units in progress.
    pub at_once: usize,
    /// The most units of the others that a partner holds while it does its own.
    pub put_off: usize,
    /// The share of the stage's work that a unit is, for each of its weight.
    pub share: f64,
    /// Whether a partner that has done its share may stop within the stream.
    pub may_stop: bool,
}

impl Pace {
    /// The pace of a stage's first units, of which so many are in progress.
    pub fn new(at_once: usize) -> Self {
        Self { before: Tally::default(), at_once, put_off: usize::MAX, share: 0.0, may_stop: false }
    }
}

/// The stream of units, shared by the workers.
struct Queue<I, E> {
    units: std::iter::Fuse<I>,
    tally: Tally,
    /// The error of the lowest unit, so that the message does not depend on timing.
    failure: Option<(u64, E)>,
    is_share_done: bool,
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
            return Ok(Self {
                store,
                files: None,
                shelf: None,
                role,
                share_done: Mutex::default(),
            });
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
        for (shard, reason) in peers.outdated().filter(|_| own.is_none()) {
            monitor.warn(outdated(&files.journal(shard), reason));
            files.discard_one(shard)?;
        }
        // Success would remove them, and only the user may give up finished work.
        for (shard, refusal) in peers.of_other_runs().filter(|_| own.is_none()) {
            if restart { files.discard_one(shard) } else { Err(refusal) }?;
        }
        let shelf = Some(Shelf::new(&files, fingerprint, own));
        let store = Store::new(journal, peers);
        Ok(Self { store, files: Some(files), shelf, role, share_done: Mutex::default() })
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

    /// Whether `count` units from `first` on are finished, after a look at all partners.
    fn holds_all(&self, first: u64, count: u64, monitor: &Monitor) -> Result<bool, Error> {
        let holds_all = || (first..first + count).all(|unit| self.store.holds(unit));
        if matches!(self.role, Role::Partner(_)) && !holds_all() {
            lock(&self.store.peers).look(monitor)?;
        }
        Ok(holds_all())
    }

    /// Whether this is a partner that can leave the rest to those that have yet to begin.
    fn has_done_its_share(&self) -> bool {
        let Role::Partner(Shard { count, .. }) = self.role else { return false };
        *lock(&self.share_done) * count as f64 >= 1.0
            && lock(&self.store.peers).awaits_one_of(count)
    }

    /// The next value that is computed between phases. Only one of the shards calls `make`.
    pub fn keep<K: Kept, E: From<Error>>(
        &self,
        monitor: &Monitor,
        make: impl FnOnce() -> Result<K, E>,
    ) -> Result<K, E> {
        match &self.shelf {
            Some(shelf) => shelf.next().get(monitor, make),
            None => make(),
        }
    }

    /// Lets one shard `run` the first units for all. The others need not read their input.
    pub fn once<E: From<Error>>(
        &self,
        monitor: &Monitor,
        run: impl FnOnce() -> Result<Tally, E>,
    ) -> Result<Tally, E> {
        let (mut run, mut own) = (Some(run), None);
        let units: Array<u64> = self.keep(monitor, || {
            let tally = run.take().expect("it is called once")()?;
            own = Some(tally);
            if self.role.shard().is_some() {
                lock(&self.store.journal).sync().map_err(Error::from)?;
            }
            Ok::<_, E>(vec![tally.units].into())
        })?;
        match run {
            Some(run) if !self.holds_all(0, units[0], monitor)? => run(),
            _ => Ok(own.unwrap_or(Tally { units: units[0], resumed: units[0] })),
        }
    }

    /// Does every unit that is not finished yet, and journals the bytes that `work` returns.
    ///
    /// Up to `pace.at_once` threads of `pool`, which nothing else may be using, hold one unit each.
    /// Idle threads help with whatever those units do through rayon.
    pub fn run<T: Send, E: From<Error> + Send>(
        &self,
        pool: &rayon::ThreadPool,
        pace: Pace,
        monitor: &Monitor,
        units: impl Iterator<Item = Result<Unit<T>, E>> + Send,
        work: impl Fn(T, &mut Steps<'_>) -> Result<Vec<u8>, E> + Sync,
    ) -> Result<Tally, E> {
        let units = self.role.order((pace.before.units..).zip(units), pace.put_off).fuse();
        let queue = Queue { units, tally: pace.before, failure: None, is_share_done: false };
        let queue = Mutex::new(queue);
        // Without it, a thread could begin its whole loop while it waits inside another's unit.
        let start = Barrier::new(pool.current_num_threads());
        pool.broadcast(|thread| {
            start.wait();
            if thread.index() >= pace.at_once {
                return;
            }
            while let Some((number, unit)) = self.next_missing(&queue, pace, monitor) {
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
            None if queue.is_share_done => {
                lock(&self.store.journal).seal().map_err(Error::from)?;
                Err(Error::ShareDone.into())
            }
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
        pace: Pace,
        monitor: &Monitor,
    ) -> Option<(u64, Unit<T>)> {
        let mut queue = lock(queue);
        while queue.failure.is_none() && !queue.is_share_done {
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
                    if lock(&self.store.journal).holds(number) {
                        *lock(&self.share_done) += pace.share * unit.weight as f64;
                    }
                }
                Ok(_) if pace.may_stop && self.has_done_its_share() => queue.is_share_done = true,
                Ok((unit, false)) => {
                    *lock(&self.share_done) += pace.share * unit.weight as f64;
                    return Some((number, unit));
                }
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
