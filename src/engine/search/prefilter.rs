//! The prefilter's two steps and their thresholds.
//!
//! A threshold is the score that the asked number of unrelated targets would pass. It is read off
//! the query's own scores against a sample of the slice, so it holds for any length and
//! composition. Everything that reaches it passes: there is no cap, and so no tie to break.

use std::ops::Range;

use rayon::prelude::*;

use super::rescore::Rescorer;
use super::seeded::{FilterScores, Known, Seeded};
use crate::align::filter::{ColumnScores, GapCosts, GappedQuery, GpuTargets, UngappedQueries};
use crate::align::profile::Columns;
use crate::align::pssm::{Pssm, filter_odds, letter_scores};
use crate::base::checkpoint::runs;
use crate::base::error::Error;
use crate::bio::profile::ProfileView;
use crate::db::Database;
use crate::engine::candidates::{Candidate, CandidateFilter, Shortlist, Slice};
use crate::engine::device::{Device, Filter, TargetsKey};
use crate::engine::encode::language::Head;
use crate::engine::encode::states::UNITS_PER_BIT;

const GAPS: GapCosts = GapCosts::new(16, 1);
/// With gaps that cheap, chance scores grow by this many bits as a length doubles.
const BITS_PER_DOUBLING: f32 = 1.25;
/// Targets whose scores set a threshold.
const SAMPLE: usize = 256;
/// However the sample scores, this many bits above chance pass: the sample may be all homologs.
const STRONG_BITS: f32 = 14.0;
/// Query columns that share one pass over the targets; and the same through seeds, or on a GPU.
const BATCH_COLUMNS: usize = 2048;
const WIDE_BATCH_COLUMNS: usize = 6144;
/// Target columns of one task.
const PIECE_COLUMNS: usize = 1 << 19;
/// Gapped alignments of one task.
const PIECE_TARGETS: usize = 512;

/// The states by which a prefilter knows the targets.
#[derive(Clone, Copy)]
pub enum States<'a> {
    /// Those of their columns: cs219.
    Columns,
    /// Those of their features from the language model.
    Language(&'a Head),
}

/// The prefilter, prepared for one slice.
pub struct Prefilter<'a> {
    rescorer: Rescorer<'a>,
    states: States<'a>,
    database: &'a Database,
    /// What takes the place of the ungapped step, if anything does.
    seeded: Option<Seeded<'a>>,
    /// The pairs of a query and an entry that seeds need not find.
    is_known: Known<'a>,
    /// The entries without a profile, unless they are reached through seeds; and the others.
    sequences: Targets<'a>,
    profiles: Targets<'a>,
    device: &'a Device,
    entries: Range<usize>,
}

/// Entries of one kind, shortest first.
#[derive(Default)]
struct Targets<'a> {
    entries: Vec<usize>,
    /// The string of each: its states, or its letters.
    strings: Vec<&'a [u8]>,
    /// What each one's length adds to a chance score.
    chance: Vec<f32>,
    sample: Vec<usize>,
}

impl CandidateFilter<ProfileView<'_>> for Prefilter<'_> {
    fn shortlists(&self, queries: &[ProfileView<'_>]) -> Result<Vec<Shortlist>, Error> {
        let Rescorer { params, entries, .. } = self.rescorer;
        let share = |evalue: f64| (evalue / entries as f64) as f32;
        let batch = |numbers: &[usize]| {
            let scores = Vec::from_iter(numbers.iter().map(|&at| self.scores(&queries[at])));
            let is_known = |query: usize, entry| (self.is_known)(numbers[query], entry);
            let passed = match &self.seeded {
                Some(seeded) => seeded.passed(&scores, &is_known)?,
                None => self.ungapped(&scores, share(params.ungapped_passes()))?,
            };
            let shortlist =
                |(scores, [sequences, profiles]): (&FilterScores, [Vec<usize>; 2])| Shortlist {
                    candidates: self.profiles.gapped(
                        &scores.tables[1],
                        &profiles,
                        share(params.gapped_passes()),
                    ),
                    is_ranked: true,
                    first_step: sequences.len() + profiles.len(),
                    sequences: sequences
                        .into_iter()
                        .map(|entry| Candidate::new(entry, 0.0))
                        .collect(),
                };
            Ok(scores.par_iter().zip(passed).map(shortlist).collect())
        };
        let is_wide = self.seeded.is_some() || self.device.is_gpu();
        let columns = if is_wide { WIDE_BATCH_COLUMNS } else { BATCH_COLUMNS };
        let numbers = Vec::from_iter(0..queries.len());
        let batches = runs(&numbers, |&at| queries[at].columns.len() as f64 / columns as f64);
        let lists: Result<Vec<Vec<_>>, Error> = batches.into_par_iter().map(batch).collect();
        Ok(lists?.into_iter().flatten().collect())
    }
}

/// Evenly spaced strings, whatever the order of those that are equally long.
fn sample(strings: &[&[u8]]) -> Vec<usize> {
    let step = strings.len().div_ceil(SAMPLE);
    let mut order: Vec<usize> = (0..strings.len()).collect();
    // Each choice leaves the strings that sort after it behind it.
    let mut next = 0;
    let choose = |place: usize| {
        let length = strings[place].len();
        let start = next.max(strings.partition_point(|other| other.len() < length));
        let end = strings.partition_point(|other| other.len() <= length);
        next = place + 1;
        *order[start..end].select_nth_unstable_by_key(place - start, |&index| strings[index]).1
    };
    (step / 2..strings.len()).step_by(step).map(choose).collect()
}

fn chance_units(length: usize) -> f32 {
    UNITS_PER_BIT * BITS_PER_DOUBLING * libm::log2f(length as f32)
}

/// The score that `share` of the unrelated targets pass, from a Gumbel distribution through the
/// sample's median and its highest tenth.
fn threshold(mut sample: Vec<f32>, share: f32, query_length: usize) -> f32 {
    if share >= 0.5 || sample.len() < SAMPLE / 4 {
        return f32::MIN;
    }
    sample.sort_by(f32::total_cmp);
    let reduced = |share: f32| -libm::logf(-libm::log1pf(-share));
    let (median, high) = (sample[sample.len() / 2], sample[sample.len() * 9 / 10]);
    let steps = (reduced(share) - reduced(0.5)) / (reduced(0.1) - reduced(0.5));
    (median + steps * (high - median)).min(chance_units(query_length) + STRONG_BITS * UNITS_PER_BIT)
}

impl<'a> Prefilter<'a> {
    pub fn new(
        rescorer: Rescorer<'a>,
        database: &'a Database,
        slice: &Slice,
        states: States<'a>,
        seeded: Option<Seeded<'a>>,
        is_known: Known<'a>,
        device: &'a Device,
    ) -> Result<Self, Error> {
        let (mut sequences, mut profiles) = (Vec::new(), Vec::new());
        if seeded.is_none() || database.has_profiles() {
            let strings = match states {
                States::Columns => database.state_strings(slice.entries.clone())?,
                States::Language(_) => database.language_strings(slice.entries.clone())?,
            };
            for target in slice.entries.clone().zip(strings) {
                match database.has_profile(target.0)? {
                    true => profiles.push(target),
                    false => sequences.extend(seeded.is_none().then_some(target)),
                }
            }
        }
        let [sequences, profiles] = [sequences, profiles].map(Targets::new);
        let entries = slice.entries.clone();
        Ok(Self {
            rescorer,
            states,
            database,
            seeded,
            is_known,
            sequences,
            profiles,
            device,
            entries,
        })
    }

    /// The scores that this slice needs of a query.
    fn scores(&self, query: &ProfileView<'_>) -> FilterScores {
        let (mut odds, mut tables) = (Vec::new(), [Vec::new(), Vec::new()]);
        if self.seeded.is_some() || !self.sequences.entries.is_empty() {
            odds = filter_odds(query.columns);
        }
        if self.database.columns_without_profiles() > 0 {
            tables[0] = letter_scores(&odds, UNITS_PER_BIT);
        }
        if !self.profiles.entries.is_empty() {
            tables[1] = match self.states {
                States::Columns => self.rescorer.encoder.alphabet().scores(query.columns),
                States::Language(head) => head.scores(Columns::from(*query).language),
            };
        }
        let has_band = self.seeded.is_some() && !tables[0].is_empty();
        FilterScores {
            odds,
            tables,
            band: has_band.then(|| Pssm::new(query.columns).band_scores()),
        }
    }

    /// For each query, the entries whose ungapped stretches pass: those without a profile, and the others.
    fn ungapped(
        &self,
        queries: &[FilterScores],
        share: f32,
    ) -> Result<Vec<[Vec<usize>; 2]>, Error> {
        let of_kind = |targets: &Targets<'_>, has_profiles: bool| {
            if share >= 0.5 || targets.entries.is_empty() {
                return Ok(vec![targets.entries.clone(); queries.len()]);
            }
            let tables = queries.iter().map(|query| &query.tables[usize::from(has_profiles)][..]);
            let tables = Vec::from_iter(tables);
            let prepared = UngappedQueries::new(&tables);
            let least = targets.ungapped_thresholds(&prepared, &tables, share);
            let Some(gpu) = self.device.gpu_for(Filter::States)? else {
                return Ok(targets.ungapped(&prepared, &least));
            };
            let key = TargetsKey {
                database: self.database.content_hash(),
                entries: self.entries.clone(),
                of_language: matches!(self.states, States::Language(_)),
                has_profiles,
            };
            // The device has whole numbers, so its thresholds are a little lower.
            let chance = targets.chance.iter().map(|&units| units as u8);
            let texts = || Vec::from_iter(targets.strings.iter().copied().zip(chance));
            let on_gpu = self.device.targets(key, || GpuTargets::new(gpu, &texts()))?;
            let lower = least.iter().map(|&least| (least - 2.0) as i16);
            let mut passed = vec![Vec::new(); queries.len()];
            for (query, target, score) in
                on_gpu.scan(gpu, &Vec::from_iter(tables.into_iter().zip(lower)))?
            {
                let query = query as usize;
                passed[query].extend(targets.passed(target as usize, score, least[query]));
            }
            Ok::<_, Error>(passed)
        };
        let sequences = of_kind(&self.sequences, false)?.into_iter();
        Ok(sequences.zip(of_kind(&self.profiles, true)?).map(Into::into).collect())
    }
}

impl<'a> Targets<'a> {
    /// Each entry comes with its string.
    fn new(targets: Vec<(usize, &'a [u8])>) -> Self {
        if targets.is_empty() {
            return Self::default();
        }
        let (entries, strings): (Vec<_>, Vec<_>) = targets.into_iter().unzip();
        let lengths = strings.chunk_by(|a, b| a.len() == b.len());
        let chance =
            lengths.flat_map(|run| std::iter::repeat_n(chance_units(run[0].len()), run.len()));
        Self { entries, sample: sample(&strings), chance: chance.collect(), strings }
    }

    /// For each query, the ungapped score above chance that `share` of the unrelated targets pass.
    fn ungapped_thresholds(
        &self,
        queries: &UngappedQueries,
        tables: &[&[ColumnScores]],
        share: f32,
    ) -> Vec<f32> {
        let mut samples = vec![Vec::new(); tables.len()];
        let strings: Vec<&[u8]> = self.sample.iter().map(|&index| self.strings[index]).collect();
        queries.scan(&strings, |query, target, score| {
            samples[query].push(f32::from(score) - self.chance[self.sample[target]]);
        });
        let samples = samples.into_iter().zip(tables);
        samples.map(|(sample, table)| threshold(sample, share, table.len())).collect()
    }

    /// The entry of a target, if its ungapped score passes such a threshold.
    fn passed(&self, target: usize, score: u8, least: f32) -> Option<usize> {
        (score == u8::MAX || f32::from(score) - self.chance[target] >= least)
            .then(|| self.entries[target])
    }

    /// For each query, the entries whose ungapped stretches pass its threshold, on the CPU.
    fn ungapped(&self, queries: &UngappedQueries, least: &[f32]) -> Vec<Vec<usize>> {
        let mut pieces = Vec::new();
        let (mut start, mut columns) = (0, 0);
        for (index, string) in self.strings.iter().enumerate() {
            columns += string.len();
            if columns >= PIECE_COLUMNS || index + 1 == self.strings.len() {
                pieces.push(start..index + 1);
                (start, columns) = (index + 1, 0);
            }
        }
        let scan = |piece: Range<usize>| {
            let mut passed = vec![Vec::new(); least.len()];
            queries.scan(&self.strings[piece.clone()], |query, target, score| {
                passed[query].extend(self.passed(piece.start + target, score, least[query]));
            });
            passed
        };
        let parts: Vec<Vec<Vec<usize>>> = pieces.into_par_iter().map(scan).collect();
        let join = |query: usize| parts.iter().flat_map(|part| &part[query]).copied().collect();
        (0..least.len()).map(join).collect()
    }

    /// The entries among `passed` whose gapped score passes, the best first.
    fn gapped(&self, table: &[ColumnScores], passed: &[usize], share: f32) -> Vec<Candidate> {
        if passed.is_empty() {
            return Vec::new();
        }
        let query = GappedQuery::new(table, GAPS);
        let index_of = |entry: &usize| self.entries.partition_point(|other| other < entry);
        let passed: Vec<usize> = passed.iter().map(index_of).collect();
        let mut all = [&passed[..], &self.sample].concat();
        all.sort_unstable();
        all.dedup();
        let score = |targets: &[usize]| {
            let strings: Vec<&[u8]> = targets.iter().map(|&index| self.strings[index]).collect();
            let scores = query.scores(&strings).into_iter().zip(targets);
            scores.map(|(score, &index)| score as f32 - self.chance[index]).collect::<Vec<f32>>()
        };
        let scores: Vec<f32> = all.par_chunks(PIECE_TARGETS).flat_map_iter(score).collect();
        let of = |index: &usize| scores[all.partition_point(|other| other < index)];
        let least = threshold(self.sample.iter().map(of).collect(), share, table.len());
        let mut best: Vec<_> = passed
            .iter()
            .map(|index| (of(index), *index))
            .filter(|&(score, _)| score >= least)
            .collect();
        best.sort_by(|a, b| {
            b.0.total_cmp(&a.0).then_with(|| self.strings[a.1].cmp(self.strings[b.1]))
        });
        let candidate = |(score, index): (f32, usize)| Candidate {
            chain: None,
            target: self.entries[index],
            margin: (score - least) / UNITS_PER_BIT,
        };
        best.into_iter().map(candidate).collect()
    }
}
