//! Many profiles in blocks, to be scored by Viterbi.

use crate::align::block::{self, WIDTH};
use crate::align::{BlockScorer, Query};
use crate::profile::Column;
use crate::simd::{Aligned, Level};

/// Profiles in order of length, each block with its members' positions.
pub struct Survey(Vec<(Vec<usize>, Aligned<u8>)>);

impl Survey {
    /// Interleaves the profiles.
    pub fn new(profiles: &[&[Column]]) -> Self {
        let mut order: Vec<usize> = (0..profiles.len()).collect();
        order.sort_by_key(|&index| profiles[index].len());
        let block = |members: &[usize]| {
            let targets: Vec<&[Column]> = members.iter().map(|&index| profiles[index]).collect();
            let mut bytes = Aligned::zeroed(block::size(&targets));
            block::interleave(&targets, &mut bytes);
            (members.to_vec(), bytes)
        };
        Self(order.chunks(WIDTH).map(block).collect())
    }

    /// The positions and scores of the profiles in every `step`th block from block `first` on.
    pub fn scores(&self, query: &Query, first: usize, step: usize) -> Vec<(usize, f32)> {
        let mut scorer = BlockScorer::new(Level::current());
        let blocks = self.0.iter().skip(first % step.min(self.0.len())).step_by(step);
        blocks
            .flat_map(|(members, block)| members.iter().copied().zip(scorer.score(query, block)))
            .collect()
    }
}
