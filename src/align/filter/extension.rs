//! Seeds, extended along their diagonals without gaps (Altschul et al. 1990).
//!
//! An extension grows by a [`STEP`] of the target at a time, and only then is its best score noted. The
//! steps are counted from the target's start, so all seeds of one stretch give the same extension.

use std::cmp::Reverse;

use super::{ColumnScores, STATES, TABLE_ROWS};

pub(super) const STEP: usize = 4;
/// An extension stops this far below its best score.
pub(super) const DROP: i32 = 36;

/// A query that is prepared for its seeds. It takes 256 bytes a column.
pub struct SeedQuery {
    /// A step of columns that score 0 lies at both ends.
    columns: Vec<[i8; TABLE_ROWS]>,
}

/// An ungapped alignment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Extension {
    pub score: i32,
    /// Its first column of the query, and of the target.
    pub start: (usize, usize),
}

impl SeedQuery {
    pub fn new(query: &[ColumnScores]) -> Self {
        let mut columns = vec![[0; TABLE_ROWS]; query.len() + 2 * STEP];
        for (row, scores) in columns[STEP..].iter_mut().zip(query) {
            row[..STATES].copy_from_slice(scores);
            row[STATES..].fill(i8::MIN);
        }
        Self { columns }
    }

    /// The two best different extensions of some seeds, each a column of the query with one of the target.
    pub fn best_two(
        &self,
        target: &[u8],
        seeds: impl Iterator<Item = (usize, usize)>,
    ) -> [Extension; 2] {
        let mut best = [(0, Reverse((usize::MAX, 0))); 2];
        for seed in seeds {
            let Extension { score, start } = self.extend(target, seed);
            let own = (score, Reverse(start));
            let second = if own.1 == best[0].1 { best[1] } else { best[0].min(own).max(best[1]) };
            best = [best[0].max(own), second];
        }
        best.map(|(score, Reverse(start))| Extension { score, start })
    }

    #[inline]
    pub(super) fn extend(&self, target: &[u8], (column, at): (usize, usize)) -> Extension {
        let (column, at) = (STEP + column - at % STEP, at - at % STEP);
        let (columns, states) = (self.columns.split_at(column), target.split_at(at));
        let steps = columns.0.as_rchunks().1.iter().rev().zip(states.0.as_chunks().0.iter().rev());
        let (before, steps_back, _) = best_steps(steps);
        let (whole, rest) = states.1.as_chunks();
        let (after, _, reached) = best_steps(columns.1.as_chunks().0.iter().zip(whole));
        // The target's last step may be short.
        let last = columns.1.get(whole.len() * STEP..).zip(reached);
        let after = last.map_or(after, |(columns, sum)| after.max(sum + sum_of(columns, rest)));
        let (column, at) = (column - steps_back * STEP, at - steps_back * STEP);
        let outside = STEP.saturating_sub(column);
        Extension { score: before + after, start: (column + outside - STEP, at + outside) }
    }
}

#[inline(always)]
fn sum_of(columns: &[[i8; TABLE_ROWS]], states: &[u8]) -> i32 {
    columns.iter().zip(states).map(|(scores, &state)| i32::from(scores[usize::from(state)])).sum()
}

/// The highest sum of the first few steps, and their number; and the sum of all, if it never dropped.
#[inline(always)]
fn best_steps<'a>(
    steps: impl Iterator<Item = (&'a [[i8; TABLE_ROWS]; STEP], &'a [u8; STEP])>,
) -> (i32, usize, Option<i32>) {
    let (mut sum, mut best, mut count) = (0, 0, 0);
    for (done, (columns, states)) in (1..).zip(steps) {
        sum += sum_of(columns, states);
        count = std::hint::select_unpredictable(sum > best, done, count);
        best = best.max(sum);
        if sum <= best - DROP {
            return (best, count, None);
        }
    }
    (best, count, Some(sum))
}
