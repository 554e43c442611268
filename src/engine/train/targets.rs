//! Searches among the profiles of a pool: the targets in blocks, and the queries in units.

use std::ops::Range;

use bytemuck::Pod;
use rayon::prelude::*;

use crate::align::profile::block::{self, WIDTH};
use crate::align::profile::{BlockScorer, Query, Workspace};
use crate::base::simd::{Aligned, Level};
use crate::bio::profile::Column;

/// Queries in a unit.
pub const UNIT_QUERIES: usize = 500;

/// Profiles in order of length, each block with its members' positions.
pub struct TargetBlocks(Vec<(Vec<usize>, Aligned<u8>)>);

impl TargetBlocks {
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
