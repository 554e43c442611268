//! Work in phases: the units of a phase are independent, and need the results of earlier phases.

use std::ops::Range;

use bytemuck::Pod;
use rayon::prelude::*;

use super::{Checkpoint, Error, Kept, Pace, Tally, Unit, run_ranges};
use crate::base::io::{Array, ArrayWriter, Scratch};
use crate::base::progress::{Cancelled, Monitor};

/// What a phase does.
#[derive(Clone, Copy)]
pub struct Task {
    /// For the log.
    pub name: &'static str,
    /// About its share of the time of all phases. By this, a shard knows when it has done its part.
    pub share: f64,
}

impl Task {
    /// One of `count` phases that have this share together.
    pub fn one_of(self, count: usize) -> Self {
        Self { share: self.share / count as f64, ..self }
    }
}

/// The memory that phases may use. It changes no result.
#[derive(Clone)]
pub struct Room {
    pub scratch: Scratch,
    /// The most units in progress.
    pub at_once: usize,
}

impl Default for Room {
    fn default() -> Self {
        Self { scratch: Scratch::default(), at_once: usize::MAX }
    }
}

/// Numbers the units of one phase after those of the last.
///
/// A run that is begun again asks for the same phases in the same order, and gets the saved
/// results back without the work.
pub struct Phases<'a> {
    /// Without a checkpoint and its threads, results stay in memory.
    saving: Option<(&'a Checkpoint, &'a rayon::ThreadPool)>,
    /// Long units should check it now and then.
    pub monitor: &'a Monitor,
    pub room: Room,
    /// The units so far, with those before the first phase.
    pub tally: Tally,
    /// The share of the stage that the tasks' shares are of.
    scale: f64,
}

/// The results of a phase.
pub enum Done<'a> {
    Saved(&'a Checkpoint, Range<u64>),
    InMemory(Vec<Vec<u8>>),
}

impl Done<'_> {
    /// The bytes of each unit, in order and one at a time.
    pub fn units(self) -> impl Iterator<Item = Result<Vec<u8>, Error>> {
        let (saved, held) = match self {
            Self::Saved(checkpoint, units) => {
                (Some(units.map(|unit| checkpoint.result(unit))), Vec::new())
            }
            Self::InMemory(held) => (None, held),
        };
        saved.into_iter().flatten().chain(held.into_iter().map(Ok))
    }

    /// The items of all units of [`Phases::over`], in order.
    pub fn joined<T: Pod>(self, scratch: &Scratch) -> Result<Array<T>, Error> {
        let mut items = ArrayWriter::new(scratch);
        for bytes in self.units() {
            items.extend(&bytemuck::pod_collect_to_vec(&bytes?));
        }
        Ok(items.finish()?)
    }
}

impl<'a> Phases<'a> {
    /// Phases that follow the units of `tally`.
    pub fn new(
        checkpoint: &'a Checkpoint,
        pool: &'a rayon::ThreadPool,
        monitor: &'a Monitor,
        room: Room,
        tally: Tally,
    ) -> Self {
        Self { saving: Some((checkpoint, pool)), monitor, room, tally, scale: 1.0 }
    }

    /// Phases that save nothing, and run on the current threads.
    pub fn in_memory(monitor: &'a Monitor) -> Self {
        Self { saving: None, monitor, room: Room::default(), tally: Tally::default(), scale: 1.0 }
    }

    /// Runs phases that together take this share of the time.
    pub fn scaled<R>(&mut self, share: f64, body: impl FnOnce(&mut Self) -> R) -> R {
        let before = self.scale;
        self.scale *= share;
        let result = body(self);
        self.scale = before;
        result
    }

    /// Does the units of the next phase. `work` gets a unit's index in the phase.
    pub fn run<E: From<Error> + Send>(
        &mut self,
        task: Task,
        units: usize,
        work: &(dyn Fn(usize) -> Result<Vec<u8>, E> + Sync),
    ) -> Result<Done<'a>, E> {
        let Self { saving, monitor, tally: before, .. } = *self;
        let Some((checkpoint, pool)) = saving.filter(|_| units > 0) else {
            let results: Vec<_> = (0..units).into_par_iter().map(work).collect();
            return results.into_iter().collect::<Result<_, _>>().map(Done::InMemory);
        };
        let share = self.scale * task.share / units as f64;
        let pace = Pace { before, share, may_stop: true, ..Pace::new(self.room.at_once) };
        let units = (0..units).map(|work| Ok(Unit { work, weight: 1 }));
        self.tally = monitor.task(task.name, units.len() as u64, || {
            checkpoint.run(pool, pace, monitor, units, |unit, _| work(unit))
        })?;
        Ok(Done::Saved(checkpoint, before.units..self.tally.units))
    }

    /// A phase whose units are runs of `count` items. `cost` is an item's share of a unit.
    pub fn over<T: Pod>(
        &mut self,
        task: Task,
        count: usize,
        cost: impl Fn(usize) -> f64,
        work: impl Fn(Range<usize>) -> Result<Vec<T>, Cancelled> + Sync,
    ) -> Result<Done<'a>, Error> {
        let runs = run_ranges(count, cost);
        let bytes = |unit: usize| Ok(bytemuck::cast_slice(&work(runs[unit].clone())?).to_vec());
        self.run(task, runs.len(), &bytes)
    }

    /// A value that is computed between phases. Only one of the shards calls `make`.
    pub fn keep<K: Kept>(
        &self,
        make: impl FnOnce(&Scratch) -> Result<K, Error>,
    ) -> Result<K, Error> {
        self.monitor.check()?;
        let make = || make(&self.room.scratch);
        match self.saving {
            Some((checkpoint, _)) => checkpoint.keep(self.monitor, make),
            None => make(),
        }
    }

    /// Like [`Self::keep`], for a value that only the next `units` need, which `body` does. It is
    /// not made if they are all finished, and it is freed afterwards.
    pub fn keep_for<K: Kept, R>(
        &mut self,
        units: usize,
        make: impl FnOnce(&Scratch) -> Result<K, Error>,
        body: impl FnOnce(&mut Self, Option<&K>) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let make = || make(&self.room.scratch);
        let Some((checkpoint, _)) = self.saving else {
            let value = make()?;
            return body(self, Some(&value));
        };
        let place = checkpoint.shelf.as_ref().map(|shelf| shelf.next());
        let value = match &place {
            _ if checkpoint.holds_all(self.tally.units, units as u64, self.monitor)? => None,
            Some(place) => Some(place.get(self.monitor, make).inspect(|_| place.hold())?),
            None => Some(make()?),
        };
        let result = body(self, value.as_ref())?;
        place.inspect(|place| place.clear());
        Ok(result)
    }
}
