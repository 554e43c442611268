//! Queries against databases: a cascade in which each step is cheap for what it rejects.
//!
//! 1. [`prefilter`]: ungapped, then gapped alignment with the targets' column states.
//!    An exhaustive search has [`score`] in its place: score-only Viterbi, one target a lane.
//! 2. [`rescore`]: Viterbi, Forward and the final score; then realignment of what is reported.

mod found;
mod params;
mod prefilter;
mod rescore;
mod score;

use std::ops::Range;

use rayon::prelude::*;

pub use found::{Found, Stats, WAVE};
pub use params::SearchParams;
pub use rescore::align_pair;

use crate::align::profile::block::WIDTH;
use crate::bio::profile::ProfileView;
use crate::db::{Database, Error};
use crate::engine::encode::Encoder;
use rescore::{Prepared, Rescorer};

/// Columns of a slice: in an exhaustive search its blocks take 170 MB, and otherwise its states 32 MB.
const EXHAUSTIVE_SLICE: u64 = 4 << 20;
const PREFILTER_SLICE: u64 = 32 << 20;

/// Consecutive entries of one database.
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
    pub fn prefilters(&self) -> bool {
        let Rescorer { params, entries, .. } = self.rescorer;
        !params.exhaustive && entries as f64 > 2.0 * params.gapped_evalue
    }

    /// The pieces of the databases. They depend only on these and on the parameters.
    pub fn slices(&self) -> Vec<Slice> {
        let most = if self.prefilters() { PREFILTER_SLICE } else { EXHAUSTIVE_SLICE };
        let mut slices = Vec::new();
        for (database, open) in self.databases.iter().enumerate() {
            let size = open.columns().div_ceil(open.columns().div_ceil(most).max(1));
            let mut rest = 0..open.len();
            while !rest.is_empty() {
                let columns = |end: usize| open.columns_of(rest.start..end);
                let full = first_where(rest.start + 1..rest.end, |end| columns(end) >= size);
                let end = rest.end.min(full.next_multiple_of(WIDTH));
                slices.push(Slice { database, columns: columns(end), entries: rest.start..end });
                rest.start = end;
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
            let (query, rescorer) = (&Prepared::new(profile), &self.rescorer);
            let known = |entry: usize| skip(index, slice.database, entry);
            let mut found = match &survivors {
                Some(survivors) => {
                    let prefilter::Survivors { best_first, stats } = &survivors[index];
                    let patience = rescorer.params.patience();
                    let found = self.align(query, slice.database, best_first, known, patience)?;
                    Found { stats: found.stats + *stats, ..found }
                }
                None => {
                    let scorer = score::Scorer { rescorer, database, query };
                    let entries = scorer.candidates(slice.entries.clone())?;
                    let mut found =
                        self.align(query, slice.database, &entries, known, usize::MAX)?;
                    found.stats.scored = slice.entries.len() as u64;
                    found.stats.cells = slice.columns * profile.columns.len() as u64;
                    found
                }
            };
            found.stats.pairs = slice.entries.len() as u64;
            Ok(found)
        };
        queries.par_iter().enumerate().with_max_len(1).map(one).collect()
    }

    /// What a query finds among some entries, each given with the number of its database.
    pub fn search_among(
        &self,
        query: ProfileView<'_>,
        targets: impl IntoIterator<Item = (usize, usize)>,
    ) -> Result<Found, Error> {
        let query = Prepared::new(query);
        let one = |(database, entry): (usize, usize)| {
            let target = self.databases[database].profile(entry)?;
            Ok(self.rescorer.hits(&query, target, database, entry))
        };
        let parts = targets.into_iter().map(one).collect::<Result<Vec<_>, Error>>()?;
        Ok(Found::merge(parts, self.rescorer.params))
    }

    /// Aligns a query with one entry after another, until `patience` of them in a row have been
    /// neither a hit nor `known` as one.
    fn align(
        &self,
        query: &Prepared,
        database: usize,
        entries: &[usize],
        known: impl Fn(usize) -> bool + Sync,
        patience: usize,
    ) -> Result<Found, Error> {
        let (mut found, params) = (Found::default(), self.rescorer.params);
        let (mut done, mut last_hit) = (0, 0usize);
        loop {
            let end = entries.len().min(done + WAVE).min(last_hit.saturating_add(patience));
            if end == done {
                return Ok(found);
            }
            let stricter = found.remaining(params);
            let rescorer = Rescorer::new(self.rescorer.encoder, &stricter, self.rescorer.entries);
            let one = |&entry: &usize| {
                if known(entry) {
                    return Ok(None);
                }
                let target = self.databases[database].profile(entry)?;
                let mut found = rescorer.hits(query, target, database, entry);
                found.stats.scored = 1;
                found.stats.cells =
                    (query.columns.forward.columns().len() * target.columns.len()) as u64;
                Ok(Some(found))
            };
            let parts =
                entries[done..end].par_iter().map(one).collect::<Result<Vec<_>, Error>>()?;
            let is_hit = |part: &Option<Found>| part.as_ref().is_none_or(|one| one.stats.hits > 0);
            last_hit = parts.iter().rposition(is_hit).map_or(last_hit, |at| done + at + 1);
            found = Found::merge([found].into_iter().chain(parts.into_iter().flatten()), params);
            done = end;
        }
    }
}

/// The first number for which a condition holds, and goes on holding; else the end of the range.
fn first_where(mut range: Range<usize>, holds: impl Fn(usize) -> bool) -> usize {
    while !range.is_empty() {
        let middle = range.start.midpoint(range.end);
        if holds(middle) { range.end = middle } else { range.start = middle + 1 }
    }
    range.start
}
