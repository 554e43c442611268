//! Work in phases: the units of a phase are independent, and need the results of earlier phases.

use std::ops::Range;

use super::{Checkpoint, Error, Tally, Unit};
use crate::base::progress::{Cancelled, Monitor};

/// Numbers the units of one phase after those of the last.
///
/// A run that is begun again asks for the same phases in the same order, and gets the saved
/// results back without the work.
pub struct Phases<'a> {
    checkpoint: &'a Checkpoint,
    pool: &'a rayon::ThreadPool,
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
        Self { checkpoint, pool, monitor, tally }
    }

    /// Does the units of the next phase, and joins their results in order.
    pub fn run(&mut self, task: &str, units: usize, work: &Work<'_>) -> Result<Vec<u32>, Error> {
        let bytes = |unit| Ok(work(unit)?.into_iter().flat_map(u32::to_le_bytes).collect());
        let mut words = Vec::new();
        for unit in self.finish::<Error>(task, units, &bytes)? {
            self.monitor.check()?;
            let bytes = self.checkpoint.result(unit)?;
            words.extend(bytes.as_chunks().0.iter().copied().map(u32::from_le_bytes));
        }
        Ok(words)
    }

    /// Does the units of the next phase, and gives their numbers.
    fn finish<E: From<Error> + Send>(
        &mut self,
        task: &str,
        units: usize,
        work: &(dyn Fn(usize) -> Result<Vec<u8>, E> + Sync),
    ) -> Result<Range<u64>, E> {
        let Self { checkpoint, pool, monitor, tally: before } = *self;
        if units == 0 {
            return Ok(0..0);
        }
        let units = (0..units).map(|work| Ok(Unit { work, weight: 1 }));
        monitor.observer().start(task, Some(units.len() as u64));
        let tally =
            checkpoint.run_after(before, pool, usize::MAX, monitor, units, |unit, _| work(unit));
        monitor.observer().finish();
        self.tally = tally?;
        Ok(before.units..self.tally.units)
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
        let runs = runs(items, cost);
        let units = self.finish(task, runs.len(), &|unit| work(runs[unit]))?;
        units.map(|unit| Ok(self.checkpoint.result(unit)?)).collect()
    }
}

/// Consecutive items, each run of them closed once its `cost` has reached 1.
pub fn runs<T>(items: &[T], cost: impl Fn(&T) -> f64) -> Vec<&[T]> {
    let mut sum = 0.0;
    let is_last = |item: &T| {
        sum += cost(item);
        let is_full = sum >= 1.0;
        if is_full {
            sum = 0.0;
        }
        is_full
    };
    items.split_inclusive(is_last).collect()
}
