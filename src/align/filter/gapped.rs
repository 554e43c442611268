//! The exact Smith-Waterman score with affine gaps (Gotoh 1982).
//!
//! With `M` a cell entered by a match, and `E` and `F` by a gap along the target and the query:
//!
//! ```text
//! M(i, j) = max(0, H(i-1, j-1) + S(i, j))       H = max(M, E, F)
//! E(i, j) = max(E(i, j-1) - extend, max(M, E)(i, j-1) - open)
//! F(i, j) = max(F(i-1, j) - extend, max(M, E)(i-1, j) - open)
//! ```
//!
//! `F` never opens `E`: two adjacent gaps cost the same in the other order. Most targets are scored
//! in bytes, one a lane; those that overflow, or would leave most lanes idle, go one by one through
//! a striped kernel of 16 and then 32 bits.

use std::cmp::Reverse;

use super::interleaved::InterleavedQuery;
use super::striped::StripedQuery;
use super::{ColumnScores, GapCosts};
use crate::base::simd::Level;

/// The time of a cell in the striped kernel, in cells of the interleaved one.
const STRIPED_COST: usize = 3;

/// A query prepared for gapped alignment. It takes 256 bytes a column, and up to 1,536 more once
/// the wider kernels have been needed. Threads may share it.
pub struct GappedQuery<'a> {
    level: Level,
    bytes: InterleavedQuery,
    words: StripedQuery<'a, i16>,
    double_words: StripedQuery<'a, i32>,
}

impl<'a> GappedQuery<'a> {
    /// Prepares a query for this CPU.
    pub fn new(query: &'a [ColumnScores], gaps: GapCosts) -> Self {
        Self::on(Level::current(), query, gaps)
    }

    /// Prepares a query for the given back end.
    pub fn on(level: Level, query: &'a [ColumnScores], gaps: GapCosts) -> Self {
        Self {
            level,
            bytes: InterleavedQuery::new(query, gaps),
            words: StripedQuery::new(level, query, gaps),
            double_words: StripedQuery::new(level, query, gaps),
        }
    }

    /// The score of one target. [`Self::scores`] is several times as fast for many.
    pub fn score(&self, target: &[u8]) -> u32 {
        match self.words.score(target) {
            score if score < i16::MAX as u32 => score,
            _ => self.double_words.score(target),
        }
    }

    /// The score of each target. They may come in any order; a few hundred fill the lanes.
    pub fn scores(&self, targets: &[&[u8]]) -> Vec<u32> {
        let mut order: Vec<usize> = (0..targets.len()).collect();
        order.sort_by_key(|&index| Reverse(targets[index].len()));
        let sorted: Vec<&[u8]> = order.iter().map(|&index| targets[index]).collect();
        let alone = count_better_alone(&sorted, self.level.vector_bytes());
        let mut narrow = vec![u8::MAX; targets.len()];
        self.bytes.scores(self.level, &sorted[alone..], &mut narrow[alone..]);
        let mut scores = vec![0; targets.len()];
        for (index, narrow) in order.into_iter().zip(narrow) {
            scores[index] =
                if narrow < u8::MAX { narrow.into() } else { self.score(targets[index]) };
        }
        scores
    }
}

/// How many of the targets, which are sorted longest first, to score one by one.
fn count_better_alone(targets: &[&[u8]], lanes: usize) -> usize {
    let total: usize = targets.iter().map(|target| target.len()).sum();
    let (mut alone, mut cheapest) = (0, (total * STRIPED_COST, targets.len()));
    for (index, target) in targets.iter().enumerate() {
        let together = (total - alone).max(target.len() * lanes);
        cheapest = cheapest.min((alone * STRIPED_COST + together, index));
        alone += target.len();
    }
    cheapest.1
}
