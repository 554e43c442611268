//! The hits of one query, and where the other targets were lost.

use std::fmt;
use std::ops::Add;

use bytemuck::{Pod, Zeroable};

use super::SearchParams;
use crate::align::profile::Hit;

/// Targets that are aligned at once. Their hits are then merged, so that no more pile up.
pub const WAVE: usize = 64;

/// How many pairs of query and target reached each step. Stored as it is in checkpoints.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Stats {
    /// All pairs.
    pub pairs: u64,
    /// The pairs that passed the ungapped prefilter, where it ran.
    pub ungapped: u64,
    /// The pairs that passed the gapped prefilter, where it ran.
    pub gapped: u64,
    /// The pairs that Viterbi scored.
    pub scored: u64,
    /// The cells that it filled for them.
    pub cells: u64,
    /// The pairs that were traced back and summed.
    pub rescored: u64,
    /// Alignments that met the E-value.
    pub hits: u64,
    /// Alignments that `max-hits` cut off; once it has, weaker ones are no longer sought.
    pub cut: u64,
    /// Pairs with more alignments than `max-alignments`.
    pub repeats_cut: u64,
}

impl Add for Stats {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let [ours, theirs] = [self, other].map(bytemuck::cast::<_, [u64; 9]>);
        bytemuck::cast::<[u64; 9], _>(std::array::from_fn(|index| ours[index] + theirs[index]))
    }
}

impl fmt::Display for Stats {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} pairs", self.pairs)?;
        if self.ungapped > 0 {
            write!(
                out,
                "; {} passed the ungapped and {} the gapped prefilter",
                self.ungapped, self.gapped
            )?;
        }
        write!(
            out,
            "; {} scored ({:.3} billion cells); {} rescored; {} hits",
            self.scored,
            self.cells as f64 / 1e9,
            self.rescored,
            self.hits
        )
    }
}

/// What one query found.
#[derive(Clone, Debug, Default)]
pub struct Found {
    /// Its hits, the best first.
    pub hits: Vec<Hit>,
    /// The counts of the steps.
    pub stats: Stats,
}

impl Found {
    /// Joins what one query found in different targets, and keeps the best hits.
    pub fn merge(parts: impl IntoIterator<Item = Self>, params: &SearchParams) -> Self {
        let mut all = Self::default();
        for part in parts {
            all.hits.extend(part.hits);
            all.stats = all.stats + part.stats;
        }
        all.hits.sort_by(Hit::best_first);
        all.stats.cut += all.hits.len().saturating_sub(params.max_hits) as u64;
        all.hits.truncate(params.max_hits);
        all
    }

    /// Adds what the same query found in further targets, and keeps the best hits.
    pub fn absorb(&mut self, part: Self, params: &SearchParams) {
        *self = Self::merge([std::mem::take(self), part], params);
    }

    /// What is left to search for: once `max-hits` cuts hits off, only those that beat the last.
    pub fn remaining(&self, params: &SearchParams) -> SearchParams {
        let last = self.hits.last().filter(|_| self.is_cut());
        // A little above it, so that rounding loses no tie.
        let bar = last.map(|hit| libm::exp(hit.log_evalue + 1e-6).max(1e-250));
        SearchParams {
            evalue: bar.map_or(params.evalue, |bar| bar.min(params.evalue)),
            ..params.clone()
        }
    }

    /// Whether `max-hits` cut hits off.
    pub fn is_cut(&self) -> bool {
        self.stats.cut > 0
    }

    /// Whether `max-hits` or `max-alignments` cut anything off.
    pub fn is_incomplete(&self) -> bool {
        self.is_cut() || self.stats.repeats_cut > 0
    }
}
