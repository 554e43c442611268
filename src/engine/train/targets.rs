//! Searches among the profiles of a pool: the targets in blocks, and the queries in units.

use std::ops::Range;

use bytemuck::Pod;
use rayon::prelude::*;

use super::pool::Member;
use crate::align::profile::block::{self, WIDTH};
use crate::align::profile::{BlockScorer, Query, Workspace, language};
use crate::base::simd::{Aligned, Level};

/// Queries in a unit.
pub const UNIT_QUERIES: usize = 500;

/// Profiles in order of length, a block at a time.
pub struct TargetBlocks(Vec<Block>);

#[derive(Default)]
struct Block {
    /// The positions of its profiles among the targets.
    members: Vec<usize>,
    columns: Aligned<u8>,
    language: Aligned<u8>,
}

impl TargetBlocks {
    /// Interleaves the profiles.
    pub fn new(targets: &[Member]) -> Self {
        let mut order: Vec<usize> = (0..targets.len()).collect();
        order.sort_by_key(|&index| targets[index].columns.len());
        let block = |members: &[usize]| {
            let (columns, features): (Vec<_>, Vec<_>) = members
                .iter()
                .map(|&at| (&targets[at].columns[..], &targets[at].language[..]))
                .unzip();
            let mut block = Block { members: members.to_vec(), ..Block::default() };
            block.columns.reset(block::size(&columns));
            block::interleave(&columns, &mut block.columns);
            language::interleave(&features, &mut block.language);
            block
        };
        Self(order.chunks(WIDTH).map(block).collect())
    }

    /// The positions and scores of the profiles in every `step`th block from block `first` on.
    pub fn scores(&self, query: &Query, first: usize, step: usize) -> Vec<(usize, f32)> {
        let mut scorer = BlockScorer::new(Level::current());
        let blocks = self.0.iter().skip(first % step.min(self.0.len())).step_by(step);
        let scores = |block: &Block| {
            block.members.clone().into_iter().zip(scorer.score(
                query,
                &block.columns,
                &block.language,
            ))
        };
        blocks.flat_map(scores).collect()
    }
}

/// Searches with a unit's share of the `queries`. Gives the state with their samples appended, in
/// the order of the queries, and a line on it.
pub fn search_unit<S: Pod + Send>(
    queries: Range<usize>,
    unit: usize,
    state: &[u8],
    search: impl Fn(usize, &mut [Workspace; 2]) -> Vec<S> + Sync,
) -> (Vec<u8>, String) {
    let first = queries.start + unit * UNIT_QUERIES;
    let own = (first..queries.end.min(first + UNIT_QUERIES)).into_par_iter();
    let samples: Vec<S> =
        own.map_init(Default::default, |work, query| search(query, work)).flatten_iter().collect();
    let state = [state, bytemuck::cast_slice(&samples)].concat();
    let report = format!("{} pairs kept", state.len() / size_of::<S>());
    (state, report)
}
