//! Work in phases: the units of a phase are independent, and need the results of earlier phases.

use rayon::prelude::*;

use super::{Checkpoint, Error, Tally, Unit, runs};
use crate::base::progress::{Cancelled, Monitor};

/// Numbers the units of one phase after those of the last.
///
/// A run that is begun again asks for the same phases in the same order, and gets the saved
/// results back without the work.
pub struct Phases<'a> {
    /// Without a checkpoint and its threads, results stay in memory.
    saving: Option<(&'a Checkpoint, &'a rayon::ThreadPool)>,
    /// Long units should check it now and then.
    pub monitor: &'a Monitor,
    /// The units so far, with those before the first phase.
    pub tally: Tally,
}

/// What a unit of a phase does, given its index in the phase.
type Work<'a> = dyn Fn(usize) -> Result<Vec<u32>, Cancelled> + Sync + 'a;

impl<'a> Phases<'a> {
    /// Phases that follow the units of `tally`.
    pub fn new(
        checkpoint: &'a Checkpoint,
        pool: &'a rayon::ThreadPool,
        monitor: &'a Monitor,
        tally: Tally,
    ) -> Self {
        Self { saving: Some((checkpoint, pool)), monitor, tally }
    }

    /// Phases that save nothing, and run on the current threads.
    pub fn in_memory(monitor: &'a Monitor) -> Self {
        Self { saving: None, monitor, tally: Tally::default() }
    }

    /// Does the units of the next phase, and joins their results in order.
    pub fn run(&mut self, task: &str, units: usize, work: &Work<'_>) -> Result<Vec<u32>, Error> {
        let bytes = |unit| Ok(work(unit)?.into_iter().flat_map(u32::to_le_bytes).collect());
        let mut words = Vec::new();
        self.finish::<Error>(task, units, &bytes, &mut |bytes| {
            words.extend(bytes.as_chunks().0.iter().copied().map(u32::from_le_bytes));
        })?;
        Ok(words)
    }

    /// Does the units of the next phase, and gives their bytes to `take` in order.
    fn finish<E: From<Error> + Send>(
        &mut self,
        task: &str,
        units: usize,
        work: &(dyn Fn(usize) -> Result<Vec<u8>, E> + Sync),
        take: &mut dyn FnMut(Vec<u8>),
    ) -> Result<(), E> {
        let Self { saving, monitor, tally: before } = *self;
        let Some((checkpoint, pool)) = saving.filter(|_| units > 0) else {
            let results: Vec<_> = (0..units).into_par_iter().map(work).collect();
            return results.into_iter().try_for_each(|bytes| bytes.map(&mut *take));
        };
        let units = (0..units).map(|work| Ok(Unit { work, weight: 1 }));
        self.tally = monitor.task(task, units.len() as u64, || {
            checkpoint.run_after(before, pool, usize::MAX, monitor, units, |unit, _| work(unit))
        })?;
        for unit in before.units..self.tally.units {
            monitor.check().map_err(Error::from)?;
            take(checkpoint.result(unit)?);
        }
        Ok(())
    }

    /// A phase whose units are runs of items. `cost` is an item's share of a unit.
    pub fn over<T: Sync>(
        &mut self,
        task: &str,
        items: &[T],
        cost: impl Fn(&T) -> f64,
        work: impl Fn(&[T]) -> Result<Vec<u32>, Cancelled> + Sync,
    ) -> Result<Vec<u32>, Error> {
        let runs = runs(items, cost);
        self.run(task, runs.len(), &|unit| work(runs[unit]))
    }

    /// Like [`Self::over`], for work that can fail; it gives the bytes of each unit.
    pub fn bytes_over<T: Sync, E: From<Error> + Send>(
        &mut self,
        task: &str,
        items: &[T],
        cost: impl Fn(&T) -> f64,
        work: impl Fn(&[T]) -> Result<Vec<u8>, E> + Sync,
    ) -> Result<Vec<Vec<u8>>, E> {
        let (runs, mut results) = (runs(items, cost), Vec::new());
        self.finish(task, runs.len(), &|unit| work(runs[unit]), &mut |bytes| results.push(bytes))?;
        Ok(results)
    }
}
