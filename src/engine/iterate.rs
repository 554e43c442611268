//! Iterative alignment building: search, merge the hits' rows, filter, and search again with the
//! deeper profile (Remmert et al. 2012).
//!
//! A profile that holds a sequence finds it again with a far better score than it deserves. So an
//! included hit keeps the E-value that it was included with, and later rounds compare its target
//! only with the stretches of the query to which it gave no rows.

mod growth;
mod params;
mod room;
mod row_filter;
mod rows;

use std::ops::Range;
use std::sync::OnceLock;

use rayon::prelude::*;

pub use growth::{Grown, Stop};
pub use params::IterationParams;
pub use row_filter::trusted_pairs;

use crate::align::profile::{Hit, Mode};
use crate::base::error::Error;
use crate::base::progress::Monitor;
use crate::bio::msa::{FilterParams, Msa};
use crate::bio::profile::ProfileView;
use crate::db::Database;
use crate::engine::candidates::Slice;
use crate::engine::device::Device;
use crate::engine::encode::Encoder;
use crate::engine::search::{
    Found, Rescorer, RunPass, SearchParams, Searcher, SequenceQuery, WAVE, align_pair,
};
use growth::{Context, Growth};
use room::Room;

/// The most query columns that grow together; they bound the memory of a batch.
const BATCH_COLUMNS: u64 = 4096;
/// Databases with more columns may not stay in memory, so more queries share each pass over them.
const HUGE_COLUMNS: u64 = 1 << 30;
const HUGE_BATCH_COLUMNS: u64 = 16_384;
/// With one slice, a batch is at most as much work as this many batches of a search.
const BATCH_PASSES: u64 = 4;

/// An iterative search of some databases, which count as one for E-values.
pub struct Iteration<'a> {
    context: Context<'a>,
    search: SearchParams,
    slices: Vec<Slice>,
    device: &'a Device,
}

impl<'a> Iteration<'a> {
    /// The databases must have been built with the encoder's models. The deepest hits may take
    /// `spare` bytes, beyond what each thread has.
    pub fn new(
        databases: &'a [Database],
        encoder: &'a Encoder,
        profile_filter: FilterParams,
        params: &'a IterationParams,
        spare: u64,
        device: &'a Device,
        monitor: &'a Monitor,
    ) -> Self {
        let search = params.search();
        let slices = Searcher::new(databases, encoder, &search, device, monitor).slices();
        let room = Room::new(spare);
        let context = Context {
            databases,
            encoder,
            profile_filter,
            params,
            room,
            names_ranges: true,
            monitor,
        };
        Self { context, search, slices, device }
    }

    /// The search as HH-suite's options ask for it: with alignments of this mode, perhaps without their
    /// realignment, and with rows that keep their names.
    pub fn aligning(mut self, mode: Mode, no_realign: bool) -> Self {
        self.context.names_ranges = false;
        Self { search: SearchParams { mode, no_realign, ..self.search }, ..self }
    }

    fn searcher(&self) -> Searcher<'_> {
        let Context { databases, encoder, monitor, .. } = self.context;
        let mut searcher = Searcher::new(databases, encoder, &self.search, self.device, monitor);
        // Each row is aligned by itself anyway.
        searcher.realigns_sequences = false;
        searcher
    }

    /// The cells of one query column with all databases, in all rounds.
    pub fn cells_per_column(&self) -> u64 {
        let columns: u64 = self.slices.iter().map(|slice| slice.columns).sum();
        columns.saturating_mul(self.context.params.rounds.get() as u64)
    }

    /// Whether all threads should read the same slice, since the databases may not fit in memory.
    pub fn is_huge(&self) -> bool {
        self.slices.iter().map(|slice| slice.columns).sum::<u64>() > HUGE_COLUMNS
    }

    /// The query columns that grow together, as one unit of work.
    pub fn batch_columns(&self) -> u64 {
        match self.slices.len() {
            _ if self.is_huge() => HUGE_BATCH_COLUMNS,
            1 => self.unsaved_columns().clamp(1, BATCH_COLUMNS),
            _ => BATCH_COLUMNS,
        }
    }

    /// Whether queries with so many columns together are enough work to save each pass.
    pub fn is_long(&self, columns: usize) -> bool {
        let searcher = self.searcher();
        let is_quick =
            !self.is_huge() && self.context.databases.iter().all(|open| searcher.is_seeded(open));
        self.slices.len() > 1 && !is_quick || columns as u64 > 2 * self.unsaved_columns()
    }

    fn unsaved_columns(&self) -> u64 {
        BATCH_PASSES * self.searcher().batch_columns() / self.context.params.rounds.get() as u64
    }

    /// Grows each query. All share each pass over a slice, but no result depends on the others.
    pub fn grow(&self, queries: Vec<Msa>, run: RunPass<'_>) -> Result<Vec<Grown>, Error> {
        let mut all: Vec<Growth> =
            queries.into_par_iter().map(|query| Growth::new(query, &self.context)).collect();
        let work = self.cells_per_column() as f64;
        loop {
            let growing: Vec<&mut Growth> = all.iter_mut().filter(|one| one.grows()).collect();
            if growing.is_empty() {
                return Ok(all.into_iter().map(Growth::finish).collect());
            }
            let revisit = || growing.par_iter().map(|growth| self.revisit(growth)).collect();
            let mut found = run(0.0, &revisit)?;
            let profiles: Vec<_> = growing.iter().map(|growth| growth.profile()).collect();
            let skip = |query: usize, database, entry| growing[query].holds(database, entry);
            for slice in &self.slices {
                self.context.monitor.check()?;
                let search = || self.searcher().search_except(&profiles, slice, skip);
                let parts = run(slice.columns as f64 / work, &search)?;
                for (merged, part) in found.iter_mut().zip(parts) {
                    merged.absorb(part, &self.search);
                }
            }
            let advance =
                |(growth, found): (&mut Growth, Found)| growth.advance(found, &self.context);
            growing.into_par_iter().zip(found).with_max_len(1).try_for_each(advance)?;
        }
    }

    /// What the included targets match in other stretches of the query, now that these are deeper.
    fn revisit(&self, growth: &Growth) -> Result<Found, Error> {
        let entries: usize = self.context.databases.iter().map(Database::len).sum();
        let (query, encoder) = (growth.profile(), self.context.encoder);
        let for_sequences = OnceLock::new();
        let align = |((database, entry), stretch): ((usize, usize), Range<usize>),
                     params: &SearchParams| {
            self.context.monitor.check()?;
            let place = |mut hit: Hit| {
                hit.alignment.pairs.iter_mut().for_each(|pair| pair.query += stretch.start as u32);
                let log_evalue = hit.log_pvalue + libm::log(entries as f64);
                let probability =
                    self.context.encoder.significance().probability(hit.log_pvalue, entries);
                Hit { database, entry, log_evalue, probability, ..hit }
            };
            let open = &self.context.databases[database];
            let Found { hits, stats } = if open.has_profile(entry)? {
                let part = ProfileView { columns: &query.columns[stretch.clone()], ..query };
                align_pair(part, open.profile(entry)?, encoder, params)
            } else {
                let part = for_sequences
                    .get_or_init(|| SequenceQuery::new(query.columns))
                    .part(stretch.clone());
                part.hits(&Rescorer::new(encoder, params, 1), open.letters(entry)?)
            };
            Ok(Found { hits: hits.into_iter().map(place).collect(), stats })
        };
        let mut found = Found::default();
        for wave in growth.open_stretches(self.search.max_alignments).chunks(WAVE) {
            // A stretch keeps the calibration of the whole query, so these E-values are like the rest.
            let mut params = found.remaining(&self.search);
            params.evalue = params.evalue.min(self.context.params.inclusion) / entries as f64;
            let parts: Result<Vec<Found>, Error> =
                wave.par_iter().map(|stretch| align(stretch.clone(), &params)).collect();
            found = Found::merge([found].into_iter().chain(parts?), &self.search);
        }
        Ok(found)
    }
}
