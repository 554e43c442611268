//! Queries against databases: a cascade in which each step is cheap for what it rejects.
//!
//! 1. [`prefilter`]: ungapped, then gapped alignment with the targets' column states.
//!    An exhaustive search has [`exhaustive`] in its place: score-only Viterbi, one target a lane.
//! 2. [`rescore`]: Viterbi, Forward and the final score; then realignment of what is reported.

mod exhaustive;
mod found;
mod params;
mod prefilter;
mod rescore;

use std::ops::Range;

use rayon::prelude::*;

pub use found::{Found, Stats, WAVE};
pub use params::SearchParams;
pub use rescore::align_pair;

use crate::align::profile::block::WIDTH;
use crate::base::error::Error;
use crate::base::progress::Monitor;
use crate::bio::profile::ProfileView;
use crate::db::Database;
use crate::engine::candidates::{Candidate, CandidateFilter, Shortlist, Slice};
use crate::engine::encode::Encoder;
use exhaustive::Exhaustive;
use prefilter::Prefilter;
use rescore::{Prepared, Rescorer};

/// Columns of a slice: in an exhaustive search its blocks take 170 MB, and otherwise its states 32 MB.
const EXHAUSTIVE_SLICE: u64 = 4 << 20;
const PREFILTER_SLICE: u64 = 32 << 20;
/// A batch of queries has about this many cells with a slice, and a sixteenth of them if every
/// target is to be scored.
const BATCH_CELLS: u64 = 1 << 36;
const MOST_BATCH_COLUMNS: u64 = 1 << 15;

/// One part of a search, which gives what each of its queries has found.
pub type Pass<'a> = &'a dyn Fn() -> Result<Vec<Found>, Error>;
/// Does a pass, given its share of the whole work. The same queries give the same passes in the same
/// order, so it may save their results and replay them.
pub type RunPass<'a> = &'a mut dyn FnMut(f64, Pass<'_>) -> Result<Vec<Found>, Error>;

/// A search of some databases, which count as one for E-values.
pub struct Searcher<'a> {
    databases: &'a [Database],
    rescorer: Rescorer<'a>,
    monitor: &'a Monitor,
}

impl<'a> Searcher<'a> {
    /// The databases must have been built with the encoder's models.
    pub fn new(
        databases: &'a [Database],
        encoder: &'a Encoder,
        params: &'a SearchParams,
        monitor: &'a Monitor,
    ) -> Self {
        let entries = databases.iter().map(Database::len).sum();
        Self { databases, rescorer: Rescorer::new(encoder, params, entries), monitor }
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

    /// The query columns that pass over a slice together, as one unit of work.
    pub fn batch_columns(&self) -> u64 {
        let slice = self.slices().iter().map(|slice| slice.columns).max().unwrap_or(1);
        let cells = if self.rescorer.params.exhaustive { BATCH_CELLS / 16 } else { BATCH_CELLS };
        (cells / slice).clamp(1, MOST_BATCH_COLUMNS)
    }

    /// What each query finds in all slices. Each slice is a pass.
    pub fn search_all(
        &self,
        queries: &[ProfileView<'_>],
        run: RunPass<'_>,
    ) -> Result<Vec<Found>, Error> {
        let columns: u64 = self.databases.iter().map(Database::columns).sum();
        let mut found = vec![Found::default(); queries.len()];
        for slice in self.slices() {
            let parts =
                run(slice.columns as f64 / columns as f64, &|| self.search(queries, &slice))?;
            found
                .iter_mut()
                .zip(parts)
                .for_each(|(all, part)| all.absorb(part, self.rescorer.params));
        }
        Ok(found)
    }

    /// The filter that chooses the candidates in a slice.
    fn filter<'q>(
        &self,
        slice: &Slice,
    ) -> Result<Box<dyn CandidateFilter<ProfileView<'q>> + 'a>, Error> {
        let (rescorer, database) = (self.rescorer, &self.databases[slice.database]);
        Ok(match self.prefilters() {
            true => Box::new(Prefilter::new(rescorer, database, slice)?),
            false => Box::new(Exhaustive { rescorer, database, entries: slice.entries.clone() }),
        })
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
        let shortlists = self.filter(slice)?.shortlists(queries)?;
        let one = |(index, (&profile, list)): (usize, (&ProfileView<'_>, Shortlist))| {
            self.monitor.check()?;
            let known = |entry: usize| skip(index, slice.database, entry);
            let patience =
                if list.is_ranked { self.rescorer.params.patience() } else { usize::MAX };
            let query = Prepared::new(profile);
            let mut found =
                self.align(&query, slice.database, &list.candidates, known, patience)?;
            let stats = &mut found.stats;
            stats.pairs = slice.entries.len() as u64;
            if list.is_ranked {
                (stats.ungapped, stats.gapped) =
                    (list.first_step as u64, list.candidates.len() as u64);
            } else {
                (stats.scored, stats.cells) =
                    (stats.pairs, slice.columns * profile.columns.len() as u64);
            }
            Ok(found)
        };
        queries.par_iter().zip(shortlists).enumerate().with_max_len(1).map(one).collect()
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

    /// What a query finds in a profile that takes the place of an entry.
    pub fn search_profile(
        &self,
        query: ProfileView<'_>,
        target: ProfileView<'_>,
        database: usize,
        entry: usize,
    ) -> Found {
        self.rescorer.hits(&Prepared::new(query), target, database, entry)
    }

    /// Aligns a query with one entry after another, until `patience` of them in a row have been
    /// neither a hit nor `known` as one.
    fn align(
        &self,
        query: &Prepared,
        database: usize,
        entries: &[Candidate],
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
            let one = |&Candidate { target: entry, .. }: &Candidate| {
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
