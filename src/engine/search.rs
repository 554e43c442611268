//! Queries against databases: a cascade in which each step is cheap for what it rejects.
//!
//! 1. [`prefilter`]: ungapped, then gapped alignment with the targets' column states.
//!    An exhaustive search has [`exhaustive`] in its place: score-only Viterbi, one target a lane.
//!    With the language model, a second prefilter over its own states adds candidates.
//! 2. [`rescore`]: Viterbi, Forward and the final score; then realignment of what is reported.
//!
//! In a large database, [`seeded`] takes the place of the ungapped step. A target that stores no profile
//! goes from that step to [`sequences`].

mod exhaustive;
mod found;
mod interleaved;
mod params;
mod prefilter;
mod rescore;
mod seeded;
mod sequences;

use std::ops::Range;

use rayon::prelude::*;

pub use found::{Found, Stats, WAVE};
pub use params::SearchParams;
pub use rescore::{Rescorer, align_pair};
pub use sequences::SequenceQuery;

use crate::align::profile::block::WIDTH;
use crate::base::error::Error;
use crate::base::progress::Monitor;
use crate::bio::profile::ProfileView;
use crate::db::{Database, SHARD_COLUMNS};
use crate::engine::candidates::{Candidate, CandidateFilter, Shortlist, Slice};
use crate::engine::device::Device;
use crate::engine::encode::Encoder;
use exhaustive::Exhaustive;
use interleaved::Interleaved;
use prefilter::{Prefilter, States};
use rescore::Prepared;
use seeded::{Known, Seeded, uses_seeds};
use sequences::Query;

/// Columns of a slice: in an exhaustive search its blocks take 170 MB, and otherwise its states 32 MB.
const EXHAUSTIVE_SLICE: u64 = 4 << 20;
const PREFILTER_SLICE: u64 = 32 << 20;
/// A batch of queries has about this many cells with a slice, and a sixteenth of them if every
/// target is to be scored.
const BATCH_CELLS: u64 = 1 << 36;
/// So many columns of a slice with a word index count as one.
const SEEDED_COLUMNS: u64 = 4;
/// However small a share of the databases such a slice is, it gives up no sooner than this.
const LEAST_PATIENCE: usize = 16;
const MOST_BATCH_COLUMNS: u64 = 1 << 15;
/// The language model takes a second or two for a batch of this size.
const MOST_EMBEDDED_COLUMNS: u64 = 1 << 12;

/// One part of a search, which gives what each of its queries has found.
pub type Pass<'a> = &'a dyn Fn() -> Result<Vec<Found>, Error>;
/// Does a pass, given its share of the whole work. The same queries give the same passes in the same
/// order, so it may save their results and replay them.
pub type RunPass<'a> = &'a mut dyn FnMut(f64, Pass<'_>) -> Result<Vec<Found>, Error>;

/// A search of some databases, which count as one for E-values.
pub struct Searcher<'a> {
    databases: &'a [Database],
    rescorer: Rescorer<'a>,
    device: &'a Device,
    monitor: &'a Monitor,
    /// Whether hits with targets that store no profile are realigned, as the others are.
    pub realigns_sequences: bool,
}

impl<'a> Searcher<'a> {
    /// The databases must have been built with the encoder's models.
    pub fn new(
        databases: &'a [Database],
        encoder: &'a Encoder,
        params: &'a SearchParams,
        device: &'a Device,
        monitor: &'a Monitor,
    ) -> Self {
        let entries = databases.iter().map(Database::len).sum();
        let rescorer = Rescorer::new(encoder, params, entries);
        Self { databases, rescorer, device, monitor, realigns_sequences: true }
    }

    /// The match columns of all databases.
    fn columns(&self) -> u64 {
        self.databases.iter().map(Database::columns).sum()
    }

    /// Whether a database's candidates come from its word index.
    pub fn is_seeded(&self, database: &Database) -> bool {
        self.prefilters()
            && !self.rescorer.params.no_seeds
            && uses_seeds(database, self.rescorer.params.ungapped_passes(), self.columns())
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
            let (size, step) = match self.is_seeded(open) {
                true => (SHARD_COLUMNS, 1),
                false => (open.columns().div_ceil(open.columns().div_ceil(most).max(1)), WIDTH),
            };
            let mut rest = 0..open.len();
            while !rest.is_empty() {
                let columns = |end: usize| open.columns_of(rest.start..end);
                let full = first_where(rest.start + 1..rest.end, |end| columns(end) >= size);
                let end = rest.end.min(full.next_multiple_of(step));
                slices.push(Slice { database, columns: columns(end), entries: rest.start..end });
                rest.start = end;
            }
        }
        slices
    }

    /// The query columns that pass over a slice together, as one unit of work.
    pub fn batch_columns(&self) -> u64 {
        let cost = |slice: &Slice| match self.is_seeded(&self.databases[slice.database]) {
            true => slice.columns.div_ceil(SEEDED_COLUMNS),
            false => slice.columns,
        };
        let slice = self.slices().iter().map(cost).max().unwrap_or(1);
        let cells = if self.rescorer.params.exhaustive { BATCH_CELLS / 16 } else { BATCH_CELLS };
        let most = if self.embeds() { MOST_EMBEDDED_COLUMNS } else { MOST_BATCH_COLUMNS };
        (cells / slice).clamp(1, most)
    }

    /// Whether the queries are to have the language model's features.
    pub fn embeds(&self) -> bool {
        !self.rescorer.params.no_language_model && self.databases.iter().any(Database::has_language)
    }

    /// What each query finds in all slices. Each slice is a pass.
    pub fn search_all(
        &self,
        queries: &[ProfileView<'_>],
        run: RunPass<'_>,
    ) -> Result<Vec<Found>, Error> {
        let columns = self.columns();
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

    /// The filter that chooses the candidates in a slice, for queries with or without the language
    /// model's features.
    fn filter<'q, 'f>(
        &'f self,
        slice: &Slice,
        has_language: bool,
        is_known: Known<'f>,
    ) -> Result<Box<dyn CandidateFilter<ProfileView<'q>> + 'f>, Error> {
        let (rescorer, database) = (self.rescorer, &self.databases[slice.database]);
        let seeded = || Seeded::new(&rescorer, database, slice, self.columns());
        let seeded = self.is_seeded(database).then(seeded).transpose()?;
        let prefilter = |states, seeded| {
            Prefilter::new(rescorer, database, slice, states, seeded, is_known, self.device)
        };
        Ok(match has_language.then(|| rescorer.encoder.language()).flatten() {
            _ if !self.prefilters() => {
                Box::new(Exhaustive { rescorer, database, entries: slice.entries.clone() })
            }
            Some(language) => Box::new(Interleaved([
                prefilter(States::Language(&language.head), None)?,
                prefilter(States::Columns, seeded)?,
            ])),
            None => Box::new(prefilter(States::Columns, seeded)?),
        })
    }

    /// What each query finds in a slice. The language model's features count if the database and
    /// the queries have them.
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
        let has_language = self.databases[slice.database].has_language()
            && queries.iter().all(|query| query.language.is_some());
        let queries = Vec::from_iter(queries.iter().map(|&query| ProfileView {
            language: query.language.filter(|_| has_language),
            ..query
        }));
        let is_known = |query: usize, entry: usize| skip(query, slice.database, entry);
        let shortlists = self.filter(slice, has_language, &is_known)?.shortlists(&queries)?;
        let one = |(index, (&profile, list)): (usize, (&ProfileView<'_>, Shortlist))| {
            self.monitor.check()?;
            let known = |entry: usize| is_known(index, entry);
            let patience = if list.is_ranked { self.patience(slice) } else { usize::MAX };
            let query = Query::new(profile, self.realigns_sequences);
            let mut found = Found::default();
            for (entries, patience) in [(&list.candidates, patience), (&list.sequences, usize::MAX)]
            {
                found = self.align(&query, found, slice.database, entries, known, patience)?;
            }
            let stats = &mut found.stats;
            stats.pairs = slice.entries.len() as u64;
            if list.is_ranked {
                (stats.ungapped, stats.gapped) =
                    (list.first_step as u64, (list.candidates.len() + list.sequences.len()) as u64);
            } else {
                (stats.scored, stats.cells) =
                    (stats.pairs, slice.columns * profile.columns.len() as u64);
            }
            Ok(found)
        };
        queries.par_iter().zip(shortlists).enumerate().with_max_len(1).map(one).collect()
    }

    /// How many candidates of a slice in a row must be no hit before the rest are given up. The many
    /// slices of a large database share that number.
    fn patience(&self, slice: &Slice) -> usize {
        let whole = self.rescorer.params.patience();
        if !self.is_seeded(&self.databases[slice.database]) {
            return whole;
        }
        let share = slice.columns as f64 / self.columns() as f64;
        ((whole as f64 * share) as usize).max(LEAST_PATIENCE)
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
    /// neither a hit nor `known` as one. Their hits join those that were `found` before.
    fn align(
        &self,
        query: &Query<'_>,
        mut found: Found,
        database: usize,
        entries: &[Candidate],
        known: impl Fn(usize) -> bool + Sync,
        patience: usize,
    ) -> Result<Found, Error> {
        let (open, params) = (&self.databases[database], self.rescorer.params);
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
                Ok(Some(query.hits(&rescorer, (database, open), entry)?))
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
