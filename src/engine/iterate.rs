//! Iterative alignment building: search, merge the hits' rows, filter, and search again with the
//! deeper profile (Remmert et al. 2012).
//!
//! A profile that holds a sequence finds it again with a far better score than it deserves. So an
//! included hit keeps the E-value that it was included with, and later rounds compare its target
//! only with the stretches of the query to which it gave no rows.

mod growth;
mod guard;
mod params;
mod room;

use std::ops::Range;

use rayon::prelude::*;

pub use growth::{Grown, Stop};
pub use guard::trusted_pairs;
pub use params::IterationParams;
pub use room::TooLarge;

use crate::align::profile::{Hit, Mode};
use crate::base::progress::{Cancelled, Monitor};
use crate::bio::msa::{FilterParams, Msa};
use crate::bio::profile::ProfileView;
use crate::db::{self, Database};
use crate::engine::encode::Encoder;
use crate::engine::search::{Found, SearchParams, Searcher, Slice, WAVE, align_pair};
use growth::Growth;
use room::Room;

/// One part of a round's search, which gives what each query that still grows has found.
pub type Pass<'a, E> = &'a dyn Fn() -> Result<Vec<Found>, E>;

/// An iterative search of some databases, which count as one for E-values.
pub struct Iteration<'a> {
    databases: &'a [Database],
    encoder: &'a Encoder,
    /// Chooses the rows that a profile is counted from.
    profile_filter: FilterParams,
    params: &'a IterationParams,
    search: SearchParams,
    slices: Vec<Slice>,
    room: Room,
    monitor: &'a Monitor,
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
        monitor: &'a Monitor,
    ) -> Self {
        let search = params.search();
        let slices = Searcher::new(databases, encoder, &search).slices();
        Self {
            databases,
            encoder,
            profile_filter,
            params,
            search,
            slices,
            room: Room::new(spare),
            monitor,
        }
    }

    /// The same, with alignments of this mode, and perhaps without their realignment.
    pub fn aligning(self, mode: Mode, no_realign: bool) -> Self {
        Self { search: SearchParams { mode, no_realign, ..self.search }, ..self }
    }

    fn searcher(&self) -> Searcher<'_> {
        Searcher::new(self.databases, self.encoder, &self.search)
    }

    /// The pieces of the databases that each round passes over.
    pub fn slices(&self) -> &[Slice] {
        &self.slices
    }

    /// About the seconds that one core takes to search a slice in all rounds.
    pub fn cost(&self, query_columns: usize, slice: &Slice) -> f64 {
        self.params.rounds.get() as f64 * self.searcher().cost(query_columns, slice)
    }

    /// Grows each query. All share each pass over a slice, but no result depends on the others.
    ///
    /// Every pass goes through `run`, with its share of the whole work. The same queries give the
    /// same passes in the same order, so `run` may save their results and replay them.
    pub fn grow<E>(
        &self,
        queries: Vec<Msa>,
        mut run: impl FnMut(f64, Pass<'_, E>) -> Result<Vec<Found>, E>,
    ) -> Result<Vec<Grown>, E>
    where
        E: From<db::Error> + From<Cancelled> + From<TooLarge> + Send,
    {
        let mut all: Vec<Growth> =
            queries.into_par_iter().map(|query| Growth::new(query, self)).collect();
        let columns: u64 = self.slices.iter().map(Slice::columns).sum();
        let work = columns as f64 * self.params.rounds.get() as f64;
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
                self.monitor.check()?;
                let search = || Ok(self.searcher().search_except(&profiles, slice, skip)?);
                let parts = run(slice.columns() as f64 / work, &search)?;
                for (merged, part) in found.iter_mut().zip(parts) {
                    merged.absorb(part, &self.search);
                }
            }
            let advance = |(growth, found): (&mut Growth, Found)| growth.advance::<E>(found, self);
            growing.into_par_iter().zip(found).with_max_len(1).try_for_each(advance)?;
        }
    }

    /// What the included targets match in other stretches of the query, now that these are deeper.
    fn revisit<E>(&self, growth: &Growth) -> Result<Found, E>
    where
        E: From<db::Error> + From<Cancelled> + Send,
    {
        let entries: usize = self.databases.iter().map(Database::len).sum();
        let query = growth.profile();
        let align = |((database, entry), stretch): ((usize, usize), Range<usize>),
                     params: &SearchParams| {
            self.monitor.check()?;
            let part = ProfileView { columns: &query.columns[stretch.clone()], ..query };
            let target = self.databases[database].profile(entry)?;
            let place = |mut hit: Hit| {
                hit.alignment.pairs.iter_mut().for_each(|pair| pair.query += stretch.start as u32);
                let log_evalue = hit.log_pvalue + libm::log(entries as f64);
                let probability = self.encoder.calibration().probability(hit.log_pvalue, entries);
                Hit { database, entry, log_evalue, probability, ..hit }
            };
            let Found { hits, stats } = align_pair(part, target, self.encoder, params);
            Ok(Found { hits: hits.into_iter().map(place).collect(), stats })
        };
        let mut found = Found::default();
        for wave in growth.open_stretches(self.search.max_alignments).chunks(WAVE) {
            // A stretch keeps the calibration of the whole query, so these E-values are like the rest.
            let mut params = found.remaining(&self.search);
            params.evalue = params.evalue.min(self.params.inclusion) / entries as f64;
            let parts: Result<Vec<Found>, E> =
                wave.par_iter().map(|stretch| align(stretch.clone(), &params)).collect();
            found = Found::merge([found].into_iter().chain(parts?), &self.search);
        }
        Ok(found)
    }
}
