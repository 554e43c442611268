//! The first step of the prefilter in a large database: seeds from its word index, extended without gaps.
//! A target without a profile must then also have a good path in a band around its best extension.
//!
//! All thresholds follow from the number of cells that a query has with the databases. The larger these
//! are, the more a hit must score, and so the fewer words are looked up.

use std::ops::Range;

use rayon::prelude::*;

use super::rescore::Rescorer;
use super::sequences::least_path_bits;
use crate::align::filter::{ColumnScores, Extension, SeedQuery};
use crate::align::pssm::BandScores;
use crate::align::sequence::{WindowSeed, WordQueries, WordQuery};
use crate::base::simd::Level;
use crate::bio::alphabet::Distribution;
use crate::db::{self, Database, Indexed, WordIndex};
use crate::engine::candidates::Slice;
use crate::engine::encode::states::UNITS_PER_BIT;

/// Seeds are used if at most this many unrelated targets are to pass for each column of the databases.
/// Targets that are weaker still often have no good window.
const MOST_PASSES: f64 = 1e-4;
/// Beyond so many columns for each target that is to pass, that number counts only by its square root.
/// A homolog's seeds are no better in a larger database, so the thresholds must rise slowly.
const AMPLE_COLUMNS: f64 = 25_000.0;
/// If one cell in `2^n` is to start an alignment that passes, that must score `n` bits less these, with
/// letters and with column states. Two of them make up for the coarse steps of the extensions.
const EXTENSION_BITS: [f32; 2] = [3.0, 5.0];
/// A window must score `n` bits less these, but within these bounds.
const WINDOW_BITS: f32 = 11.0;
const WINDOW_BOUNDS: [f32; 2] = [10.0, 18.0];
/// A word must score this share of what a window must, but no more than most words of a copy do.
const WORD_SHARE: f32 = 0.43;
const MOST_WORD_BITS: f32 = 7.0;
/// A target's second-best extension counts with what it has above these bits.
const SECOND_BITS: f32 = 11.0;
/// A path in the band may score this many bits less than one in the whole matrix must.
const BAND_SLACK_BITS: f32 = 1.0;
/// A target whose extensions score this many bits more than that needs no band.
const SURE_BITS: f32 = 6.0;
/// The entries that are fetched from memory together.
const FETCHED_ENTRIES: usize = 16;
/// The seeds of one task.
const TASK_SEEDS: usize = 1 << 12;

/// Whether seeds choose among the entries of a database, if `passes` unrelated ones are to pass in all
/// databases, which have these `columns`.
pub fn uses_seeds(database: &Database, passes: f64, columns: u64) -> bool {
    database.layout().words && passes <= MOST_PASSES * columns as f64
}

/// Whether the query with this number needs no search of this entry, as when it has its hit already.
pub type Known<'a> = &'a (dyn Fn(usize, usize) -> bool + Sync);

/// What the filters know of a query.
pub struct FilterScores {
    /// Each column's odds of each amino acid.
    pub odds: Vec<Distribution>,
    /// Each column's scores against letters, and against column states. Each is empty if no target
    /// needs it.
    pub tables: [Vec<ColumnScores>; 2],
    /// Its scores for the band, if seeds can lead to targets without a profile.
    pub band: Option<BandScores>,
}

/// An entry that has passed, with the score of its best extension and what its second-best adds.
struct Passed {
    entry: usize,
    has_profile: bool,
    score: i32,
}

/// A query, ready to extend its seeds.
struct Extender<'a> {
    scores: &'a FilterScores,
    /// Against letters, and against column states.
    tables: [SeedQuery; 2],
    /// Whether an entry is to be passed over.
    is_known: &'a (dyn Fn(usize) -> bool + Sync),
}

/// The word index of one slice.
pub struct Seeded<'a> {
    indexes: Vec<WordIndex<'a>>,
    entries: Range<usize>,
    /// The columns of all databases, for each unrelated target that is to pass.
    columns_a_pass: f32,
    /// What a path in the band must score, above the binary logarithm of the pair's cells.
    band_bits: f32,
}

impl<'a> Seeded<'a> {
    pub fn new(
        rescorer: &Rescorer<'_>,
        database: &'a Database,
        slice: &Slice,
        columns: u64,
    ) -> Result<Self, db::Error> {
        let asked = columns as f64 / rescorer.params.ungapped_passes();
        Ok(Self {
            indexes: database.word_indexes(slice.entries.clone())?,
            entries: slice.entries.clone(),
            columns_a_pass: asked.min((asked * AMPLE_COLUMNS).sqrt()) as f32,
            band_bits: least_path_bits(rescorer) - BAND_SLACK_BITS,
        })
    }

    /// The logarithm of the cells that a query has for each unrelated target that is to pass.
    fn cell_bits(&self, query: &FilterScores) -> f32 {
        libm::log2f(self.columns_a_pass * query.odds.len() as f32)
    }

    /// For each query, the entries that pass, the best first: those without a profile, and the others.
    /// Those that are known are left out.
    pub fn passed(
        &self,
        queries: &[FilterScores],
        is_known: Known<'_>,
    ) -> Result<Vec<[Vec<usize>; 2]>, db::Error> {
        let mut words = Vec::new();
        for query in queries {
            let window_bits =
                (self.cell_bits(query) - WINDOW_BITS).clamp(WINDOW_BOUNDS[0], WINDOW_BOUNDS[1]);
            let word_bits = (WORD_SHARE * window_bits).min(MOST_WORD_BITS);
            words.push(WordQuery { odds: &query.odds, word_bits, window_bits });
        }
        let words = WordQueries::new(Level::current(), &words);
        let mut passed: Vec<Vec<Passed>> = queries.iter().map(|_| Vec::new()).collect();
        for index in &self.indexes {
            let seeds = words.seeds(|word| index.bucket(word))?;
            let extend = |(query, (passed, mut seeds)): (usize, (&mut Vec<_>, Vec<WindowSeed>))| {
                let (scores, is_known) = (&queries[query], &|entry| is_known(query, entry));
                let tables = scores.tables.each_ref().map(|table| SeedQuery::new(table));
                let extender = Extender { scores, tables, is_known };
                seeds.sort_unstable_by_key(WindowSeed::position);
                let tasks = (0..seeds.len()).into_par_iter().step_by(TASK_SEEDS);
                let parts = tasks.map(|first| self.extend(index, &extender, &seeds, first));
                passed.extend(parts.collect::<Result<Vec<_>, _>>()?.into_iter().flatten());
                Ok::<_, db::Error>(())
            };
            passed.par_iter_mut().zip(seeds).enumerate().try_for_each(extend)?;
        }
        let by_kind = |mut passed: Vec<Passed>| {
            passed.sort_unstable_by_key(|one| (-one.score, one.entry));
            let mut entries = [Vec::new(), Vec::new()];
            passed.iter().for_each(|one| entries[usize::from(one.has_profile)].push(one.entry));
            entries
        };
        Ok(passed.into_iter().map(by_kind).collect())
    }

    /// The entries that pass, of those whose first seed is one of the task's. The `seeds` are
    /// sorted by position, and the task has those from the `first` on.
    fn extend(
        &self,
        index: &WordIndex<'a>,
        Extender { scores, tables, is_known }: &Extender<'_>,
        seeds: &[WindowSeed],
        first: usize,
    ) -> Result<Vec<Passed>, db::Error> {
        let (mut passed, mut fetched) = (Vec::new(), Vec::new());
        let (mut next, end) = (first, seeds.len().min(first + TASK_SEEDS));
        let least = EXTENSION_BITS.map(|bits| UNITS_PER_BIT * (self.cell_bits(scores) - bits));
        while next < end {
            while next < end && fetched.len() < FETCHED_ENTRIES {
                let target = index.entry_at(seeds[next].position())?;
                let is_own = |seed: &&WindowSeed| target.positions.contains(&seed.position());
                let is_begun = seeds[..next].last().is_some_and(|seed| is_own(&seed));
                let own = &seeds[next..][..seeds[next..].iter().take_while(is_own).count()];
                next += own.len();
                let entry = target.entry.filter(|entry| !is_begun && self.entries.contains(entry));
                fetched.extend(entry.map(|entry| (entry, target, own)));
            }
            // A loop of its own lets these reads wait for memory together.
            let mut read = 0;
            for (_, Indexed { string, positions, .. }, own) in &fetched {
                for at in own.iter().map(|seed| seed.position() - positions.start) {
                    read ^= string[at.saturating_sub(24)] ^ string[(at + 24).min(string.len() - 1)];
                }
            }
            std::hint::black_box(read);
            for (entry, Indexed { has_profile, string, positions, .. }, own) in fetched.drain(..) {
                let kind = usize::from(has_profile);
                let cells =
                    own.iter().map(|seed| (seed.column(), seed.position() - positions.start));
                let [best, second] = tables[kind].best_two(string, cells);
                let score =
                    best.score + (second.score - (UNITS_PER_BIT * SECOND_BITS) as i32).max(0);
                if score as f32 >= least[kind]
                    && !is_known(entry)
                    && (has_profile
                        || self.passes_band(scores, string, Extension { score, ..best }))
                {
                    passed.push(Passed { entry, has_profile, score });
                }
            }
        }
        Ok(passed)
    }

    /// Whether the letters of a target have a path that could become a hit.
    fn passes_band(&self, query: &FilterScores, letters: &[u8], best: Extension) -> bool {
        let Some(band) = &query.band else { return true };
        let least = self.band_bits + libm::log2f(query.odds.len() as f32 * letters.len() as f32);
        best.score as f32 >= UNITS_PER_BIT * (least + SURE_BITS)
            || band.reaches(letters, best.start, least)
    }
}
