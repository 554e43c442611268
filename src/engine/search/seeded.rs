//! The first step of the prefilter in a large database: seeds from its word index, extended without gaps.
//! A target without a profile must then also have a good path in a band around its best extension.
//!
//! All thresholds follow from the number of cells that a query has with the databases. The larger these
//! are, the more a hit must score, and so the fewer words are looked up.

use std::ops::Range;

use rayon::prelude::*;

use super::rescore::Rescorer;
use super::sequences::least_path_bits;
use crate::align::filter::ColumnScores;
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
/// letters and with column states.
const EXTENSION_BITS: [f32; 2] = [1.0, 3.0];
/// A window must score `n` bits less these, but within these bounds.
const WINDOW_BITS: f32 = 12.0;
const WINDOW_BOUNDS: [f32; 2] = [10.0, 18.0];
/// A word must score this share of what a window must, but no more than most words of a copy do.
const WORD_SHARE: f32 = 0.43;
const MOST_WORD_BITS: f32 = 7.0;
/// An extension stops this many bits below its best score.
const DROP_BITS: f32 = 10.0;
/// A target's second-best extension counts with what it has above these bits.
const SECOND_BITS: f32 = 11.0;
/// A path in the band may score this many bits less than one in the whole matrix must.
const BAND_SLACK_BITS: f32 = 2.0;
/// The seeds whose targets are fetched from memory together.
const FETCHED_SEEDS: usize = 32;
/// The seeds of one task, and the bands.
const TASK_SEEDS: usize = 1 << 14;
const TASK_BANDS: usize = 256;

/// Whether seeds choose among the entries of a database, if `passes` unrelated ones are to pass in all
/// databases, which have these `columns`.
pub fn uses_seeds(database: &Database, passes: f64, columns: u64) -> bool {
    database.layout().words && passes <= MOST_PASSES * columns as f64
}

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

/// An ungapped alignment with an entry.
struct Extension<'a> {
    string: &'a [u8],
    entry: usize,
    has_profile: bool,
    score: i32,
    /// Its first column of the query, and of the entry.
    start: (usize, usize),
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
    pub fn passed(&self, queries: &[FilterScores]) -> Result<Vec<[Vec<usize>; 2]>, db::Error> {
        let mut words = Vec::new();
        for query in queries {
            let window_bits =
                (self.cell_bits(query) - WINDOW_BITS).clamp(WINDOW_BOUNDS[0], WINDOW_BOUNDS[1]);
            let word_bits = (WORD_SHARE * window_bits).min(MOST_WORD_BITS);
            words.push(WordQuery { odds: &query.odds, word_bits, window_bits });
        }
        let words = WordQueries::new(Level::current(), &words);
        let mut passed: Vec<Vec<Extension<'_>>> = queries.iter().map(|_| Vec::new()).collect();
        for index in &self.indexes {
            let seeds = words.seeds(|word| index.bucket(word))?;
            passed.par_iter_mut().zip(queries).zip(seeds).try_for_each(
                |((passed, query), seeds)| {
                    let parts =
                        seeds.par_chunks(TASK_SEEDS).map(|seeds| self.extend(index, query, seeds));
                    let all = parts.collect::<Result<Vec<_>, _>>()?.into_iter().flatten();
                    passed.extend(self.best_of_each_entry(query, all.collect()));
                    Ok::<_, db::Error>(())
                },
            )?;
        }
        let by_kind = |mut passed: Vec<Extension<'_>>| {
            passed.sort_unstable_by_key(|one| (-one.score, one.entry));
            let mut entries = [Vec::new(), Vec::new()];
            passed.iter().for_each(|one| entries[usize::from(one.has_profile)].push(one.entry));
            entries
        };
        Ok(passed.into_iter().map(by_kind).collect())
    }

    /// Extends each seed in both directions, and keeps the alignments that can count.
    fn extend(
        &self,
        index: &WordIndex<'a>,
        query: &FilterScores,
        seeds: &[WindowSeed],
    ) -> Result<Vec<Extension<'a>>, db::Error> {
        let (mut extensions, mut fetched, mut target) =
            (Vec::new(), Vec::new(), Indexed::default());
        for seeds in seeds.chunks(FETCHED_SEEDS) {
            for seed in seeds {
                if !target.positions.contains(&seed.position()) {
                    target = index.entry_at(seed.position())?;
                }
                if let Some(entry) = target.entry.filter(|entry| self.entries.contains(entry)) {
                    let Indexed { has_profile, string, .. } = target;
                    let start = (seed.column(), seed.position() - target.positions.start);
                    fetched.push(Extension { string, entry, has_profile, score: 0, start });
                }
            }
            // A loop of its own lets these reads wait for memory together.
            std::hint::black_box(fetched.iter().fold(0, |sum, Extension { string, start, .. }| {
                sum ^ string[start.1.saturating_sub(24)]
                    ^ string[(start.1 + 24).min(string.len() - 1)]
            }));
            for seed @ Extension { string, has_profile, start: (column, at), .. } in
                fetched.drain(..)
            {
                let (columns, states) =
                    (query.tables[usize::from(has_profile)].split_at(column), string.split_at(at));
                let (before, length) =
                    best_stretch(columns.0.iter().rev().zip(states.0.iter().rev()));
                let score = before + best_stretch(columns.1.iter().zip(states.1)).0;
                if score as f32 > UNITS_PER_BIT * SECOND_BITS {
                    extensions.push(Extension {
                        score,
                        start: (column - length, at - length),
                        ..seed
                    });
                }
            }
        }
        Ok(extensions)
    }

    /// Each entry's best extension with what its second-best adds, if that passes.
    fn best_of_each_entry(
        &self,
        query: &FilterScores,
        mut all: Vec<Extension<'a>>,
    ) -> Vec<Extension<'a>> {
        all.sort_unstable_by_key(|one| (one.entry, -one.score, one.start));
        let (cell_bits, mut passed) = (self.cell_bits(query), Vec::new());
        for own in all.chunk_by(|a, b| a.entry == b.entry) {
            let second = own.iter().find(|other| other.start != own[0].start);
            let added = second
                .map_or(0, |second| (second.score - (UNITS_PER_BIT * SECOND_BITS) as i32).max(0));
            let best = Extension { score: own[0].score + added, ..own[0] };
            let least = cell_bits - EXTENSION_BITS[usize::from(best.has_profile)];
            if best.score as f32 >= UNITS_PER_BIT * least {
                passed.push(best);
            }
        }
        passed
            .into_par_iter()
            .with_min_len(TASK_BANDS)
            .filter(|best| self.passes_band(query, best))
            .collect()
    }

    /// Whether a target has a profile, or a path that could become a hit.
    fn passes_band(&self, query: &FilterScores, best: &Extension<'_>) -> bool {
        let Some(band) = query.band.as_ref().filter(|_| !best.has_profile) else { return true };
        let least =
            self.band_bits + libm::log2f(query.odds.len() as f32 * best.string.len() as f32);
        best.score as f32 >= UNITS_PER_BIT * least || band.reaches(best.string, best.start, least)
    }
}

/// The highest sum of the first few cells, and their number.
#[inline(always)]
fn best_stretch<'a>(cells: impl Iterator<Item = (&'a ColumnScores, &'a u8)>) -> (i32, usize) {
    let (mut sum, mut best, mut length) = (0, 0, 0);
    for (at, (scores, &state)) in cells.enumerate() {
        sum += i32::from(*scores.get(usize::from(state)).unwrap_or(&i8::MIN));
        length = std::hint::select_unpredictable(sum > best, at + 1, length);
        best = best.max(sum);
        if sum <= best - (UNITS_PER_BIT * DROP_BITS) as i32 {
            break;
        }
    }
    (best, length)
}
