//! Work in phases: the units of a phase are independent, and need the results of earlier phases.

use super::{Checkpoint, Error, Role, Tally, Unit};
use crate::progress::{Cancelled, Monitor};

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
        let Self { checkpoint, pool, monitor, tally: before } = *self;
        if units == 0 {
            return Ok(Vec::new());
        }
        let number = |index: usize| before.units + index as u64;
        let mut order = Vec::from_iter(0..units);
        if let Role::Partner(shard) = checkpoint.role {
            // Each takes the others' units in an order of its own, so that few are done twice.
            let rank = |index| *blake3::hash(format!("{shard} {index}").as_bytes()).as_bytes();
            order.sort_by_cached_key(|&index| (!shard.owns(number(index))).then(|| rank(index)));
        }
        let units = order.into_iter().map(|work| (number(work), Ok(Unit { work, weight: 1 })));
        monitor.observer().start(task, Some(units.len() as u64));
        let tally = checkpoint.run_after(before, pool, usize::MAX, monitor, units, |unit, _| {
            Ok::<_, Error>(work(unit)?.into_iter().flat_map(u32::to_le_bytes).collect())
        });
        monitor.observer().finish();
        self.tally = tally?;
        let mut words = Vec::new();
        for unit in before.units..self.tally.units {
            monitor.check()?;
            let bytes = checkpoint.result(unit)?;
            words.extend(bytes.as_chunks().0.iter().copied().map(u32::from_le_bytes));
        }
        Ok(words)
    }

    /// A phase whose units are runs of items. `cost` is an item's share of a unit.
    pub fn over<T: Sync>(
        &mut self,
        task: &str,
        items: &[T],
        cost: impl Fn(&T) -> f64,
        work: impl Fn(&[T]) -> Result<Vec<u32>, Cancelled> + Sync,
    ) -> Result<Vec<u32>, Error> {
        let mut sum = 0.0;
        let is_last = |item: &T| {
            sum += cost(item);
            let is_full = sum >= 1.0;
            if is_full {
                sum = 0.0;
            }
            is_full
        };
        let runs: Vec<&[T]> = items.split_inclusive(is_last).collect();
        self.run(task, runs.len(), &|unit| work(runs[unit]))
    }
}
