//! Cutting work into units.
//!
//! The limits of a unit count records, bytes, columns and cells, never seconds. They are part of a
//! stage's revision, so a faster kernel or another device changes no unit and no checkpoint.

use std::ops::Range;

/// A piece of work that is saved as a whole.
pub struct Unit<T> {
    /// What is to be done.
    pub work: T,
    /// Its share of the whole, for progress only.
    pub weight: u64,
}

/// Groups a stream of items into units. `measure` gives an item's weight and its amounts, and a
/// unit is closed once the sum of any amount has reached its limit.
pub fn fill_units<T, E, const N: usize>(
    mut items: impl Iterator<Item = Result<T, E>>,
    limits: [u64; N],
    mut measure: impl FnMut(&T) -> Result<(u64, [u64; N]), E>,
) -> impl Iterator<Item = Result<Unit<Vec<T>>, E>> {
    let mut next = move || {
        let (mut unit, mut room) = (Unit { work: Vec::new(), weight: 0 }, limits);
        while unit.work.is_empty() || !room.contains(&0) {
            let Some(item) = items.next().transpose()? else { break };
            let (weight, amounts) = measure(&item)?;
            room = std::array::from_fn(|kind| room[kind].saturating_sub(amounts[kind]));
            unit.weight += weight;
            unit.work.push(item);
        }
        Ok((!unit.work.is_empty()).then_some(unit))
    };
    std::iter::from_fn(move || next().transpose())
}

/// Consecutive items, each run of them closed once its `cost` has reached 1.
pub fn runs<T>(items: &[T], cost: impl Fn(&T) -> f64) -> Vec<&[T]> {
    let ranges = run_ranges(items.len(), |index| cost(&items[index]));
    ranges.into_iter().map(|range| &items[range]).collect()
}

/// Cuts `count` items into runs, each of which is closed once its `cost` has reached 1.
pub fn run_ranges(count: usize, cost: impl Fn(usize) -> f64) -> Vec<Range<usize>> {
    let (mut runs, mut start, mut sum) = (Vec::new(), 0, 0.0);
    for item in 0..count {
        sum += cost(item);
        if sum >= 1.0 || item + 1 == count {
            runs.push(start..item + 1);
            (start, sum) = (item + 1, 0.0);
        }
    }
    runs
}
