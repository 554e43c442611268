//! Queries against databases: a cascade in which each step is cheap for what it rejects.
//!
//! 1. [`prefilter`]: ungapped, then gapped alignment with the targets' column states.
//! 2. [`score`]: score-only Viterbi, one target a lane.
//! 3. [`rescore`]: traceback, Forward and the final score; then realignment of what is reported.

mod found;
mod params;
mod prefilter;
mod rescore;
mod score;

use std::ops::Range;

use rayon::prelude::*;

pub use found::{Found, Stats};
pub use params::SearchParams;
pub use rescore::align_pair;

use crate::align::block::WIDTH;
use crate::db::{Database, Error};
use crate::encode::Encoder;
use crate::profile::ProfileView;
use rescore::{Prepared, Rescorer};

/// Columns of a slice: in an exhaustive search its blocks take 170 MB, and otherwise its states 32 MB.
const EXHAUSTIVE_SLICE: u64 = 4 << 20;
const PREFILTER_SLICE: u64 = 32 << 20;

/// Consecutive entries of one segment of one database.
#[derive(Clone, Debug)]
pub struct Slice {
    database: usize,
    entries: Range<usize>,
    columns: u64,
}

impl Slice {
    /// The match columns of its entries.
    pub fn columns(&self) -> u64 {
        self.columns
    }
}

/// A search of some databases, which count as one for E-values.
pub struct Searcher<'a> {
    databases: &'a [Database],
    rescorer: Rescorer<'a>,
}

impl<'a> Searcher<'a> {
    /// The databases must have been built with the encoder's models.
    pub fn new(databases: &'a [Database], encoder: &'a Encoder, params: &'a SearchParams) -> Self {
        let entries = databases.iter().map(Database::len).sum();
        Self { databases, rescorer: Rescorer::new(encoder, params, entries) }
    }

    /// Whether the prefilter runs: it saves no time where much of the database would pass it.
    fn prefilters(&self) -> bool {
        let Rescorer { params, entries, .. } = self.rescorer;
        !params.exhaustive && entries as f64 > 2.0 * params.gapped_evalue
    }

    /// The pieces of the databases. They depend only on these and on the parameters.
    pub fn slices(&self) -> Vec<Slice> {
        let most = if self.prefilters() { PREFILTER_SLICE } else { EXHAUSTIVE_SLICE };
        let mut slices = Vec::new();
        for (database, open) in self.databases.iter().enumerate() {
            for segment in open.segments() {
                let size = segment.columns().div_ceil(segment.columns().div_ceil(most).max(1));
                let mut rest = segment.entries();
                while !rest.is_empty() {
                    // The fewest whole blocks that reach the size.
                    let end = |blocks: usize| rest.end.min(rest.start + blocks * WIDTH);
                    let (mut short, mut enough) = (0, rest.len().div_ceil(WIDTH));
                    while enough - short > 1 {
                        let middle = short.midpoint(enough);
                        let reaches = open.columns_of(rest.start..end(middle)) >= size;
                        *(if reaches { &mut enough } else { &mut short }) = middle;
                    }
                    let entries = rest.start..end(enough);
                    rest.start = entries.end;
                    slices.push(Slice {
                        database,
                        columns: open.columns_of(entries.clone()),
                        entries,
                    });
                }
            }
        }
        slices
    }

    /// About the seconds that one core takes for a query of this length.
    pub fn cost(&self, query_columns: usize, slice: &Slice) -> f64 {
        const PREFILTER_SECONDS: f64 = 1.0 / 100e9;
        const SCORE_SECONDS: f64 = 1.0 / 5e9;
        let Rescorer { params, entries, .. } = self.rescorer;
        let cell = match self.prefilters() {
            true => PREFILTER_SECONDS + SCORE_SECONDS * params.gapped_evalue / entries as f64,
            false => SCORE_SECONDS,
        };
        query_columns as f64 * slice.columns as f64 * cell
    }

    /// What each query finds in a slice.
    pub fn search(&self, queries: &[ProfileView<'_>], slice: &Slice) -> Result<Vec<Found>, Error> {
        self.search_except(queries, slice, |_, _, _| false)
    }

    /// The same, passing over the pairs for which `skip(query, database, entry)` holds.
    pub fn search_except(
        &self,
        queries: &[ProfileView<'_>],
        slice: &Slice,
        skip: impl Fn(usize, usize, usize) -> bool + Sync,
    ) -> Result<Vec<Found>, Error> {
        let database = &self.databases[slice.database];
        let survivors = match self.prefilters() {
            true => Some(prefilter::survivors(&self.rescorer, database, slice, queries)?),
            false => None,
        };
        let one = |(index, &profile): (usize, &ProfileView<'_>)| {
            let (query, rescorer) = (Prepared::new(profile), &self.rescorer);
            let wanted = |entry: usize| !skip(index, slice.database, entry);
            let scorer = score::Scorer { rescorer, database, query: &query };
            let (mut candidates, mut stats) = match &survivors {
                Some(survivors) => scorer.some(&survivors[index], wanted)?,
                None => scorer.all(slice.entries.clone())?,
            };
            candidates.retain(|&entry| wanted(entry));
            (stats.pairs, stats.rescored) = (slice.entries.len() as u64, candidates.len() as u64);
            let rescore = |&entry: &usize| {
                Ok(rescorer.hits(&query, database.profile(entry)?, slice.database, entry))
            };
            let parts = candidates.par_iter().map(rescore).collect::<Result<Vec<_>, Error>>()?;
            let counted = Found { hits: Vec::new(), stats };
            Ok(Found::merge(parts.into_iter().chain([counted]), rescorer.params))
        };
        queries.par_iter().enumerate().map(one).collect()
    }
}
