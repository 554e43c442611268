//! The redundancy filter (Steinegger et al. 2019).
//!
//! Rows are taken longest first, and one is dropped if it is too similar to a kept row before it.
//! With a diversity target, "too similar" starts at 20 % identity and rises only in the regions
//! that are still too shallow. Each row remembers the kept row that blocked it, so no pair is
//! compared twice however many steps that takes.

use std::cmp::Reverse;
use std::num::NonZeroUsize;
use std::ops::Range;

use super::codes::{encode_matches, span};
use super::identity::{self, ONE, Panel, Probe, Word};
use super::{Msa, Row};
use crate::base::simd::{Backend, Kernel, Level, Simd};

/// The first threshold under a diversity target: about the identity of unrelated aligned rows.
const LOWEST_THRESHOLD: u32 = ONE / 5;
/// One percentage point of identity.
const POINT: u32 = ONE / 100;
/// A column is deep enough if one within this distance is.
const NEIGHBOURHOOD: usize = 25;
/// Rows that are compared with one cache-sized piece of the kept rows before the next is loaded.
const BATCH: usize = 256;

/// Which rows of an alignment to keep. Only standard residues in match columns count.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct FilterParams {
    /// The highest identity of two kept rows, 0 to 1. At 1, even duplicates stay.
    pub identity: f64,
    /// The least fraction of the columns in which a row must have a residue.
    pub coverage: f64,
    /// The least fraction of a row's residues that must equal the master's.
    pub query_identity: f64,
    /// Keep only the most diverse rows, about this many or more in each region; 0 for no limit.
    pub diversity: usize,
}

impl Default for FilterParams {
    fn default() -> Self {
        Self { identity: 0.9, coverage: 0.0, query_identity: 0.0, diversity: 100 }
    }
}

/// A filter setting that is not a fraction.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[error("must be a fraction from 0 to 1 (0.9 for 90 %), not {value}")]
pub struct NotAFraction {
    /// The setting's key in a pipeline file.
    pub key: &'static str,
    value: f64,
}

impl FilterParams {
    /// Checks that the fractions lie between 0 and 1.
    pub fn validate(&self) -> Result<(), NotAFraction> {
        let fractions = [
            ("identity", self.identity),
            ("coverage", self.coverage),
            ("query-identity", self.query_identity),
        ];
        match fractions.into_iter().find(|(_, value)| !(0.0..=1.0).contains(value)) {
            Some((key, value)) => Err(NotAFraction { key, value }),
            None => Ok(()),
        }
    }
}

/// The indices of the rows that pass the filter, in input order. The master always does; a row
/// with no standard residue in a match column never does.
pub fn filter(msa: &Msa, params: &FilterParams) -> Vec<usize> {
    filter_on(Level::current(), msa, params)
}

pub(super) fn filter_on(level: Level, msa: &Msa, params: &FilterParams) -> Vec<usize> {
    if msa.depth() <= 1 || msa.columns() == 0 {
        return (0..msa.depth().min(1)).collect();
    }
    let mut selection = Selection::new(msa, params);
    let highest = millionths(params.identity);
    if params.diversity == 0 || selection.waiting.len() < params.diversity {
        if highest == ONE {
            selection.kept.extend(selection.waiting.iter().map(|candidate| candidate.row));
        } else {
            level.run(Pass { selection: &mut selection, threshold: highest, limit: usize::MAX });
        }
    } else {
        let mut schedule = Schedule::new(highest, params.diversity);
        loop {
            let threshold = schedule.threshold;
            level.run(Pass { selection: &mut selection, threshold, limit: usize::MAX });
            let depths = regional_depths(&selection.span_edges);
            if !schedule.advance(&depths) {
                break;
            }
            selection.drop_satisfied(&depths, params.diversity);
        }
    }
    selection.kept.sort_unstable();
    selection.kept
}

/// The indices of at most `limit` rows, in input order: the master, and those that the filter
/// accepts first as its threshold rises.
pub fn most_diverse(msa: &Msa, limit: NonZeroUsize) -> Vec<usize> {
    if msa.depth() <= 1 || msa.columns() == 0 {
        return (0..msa.depth().min(1)).collect();
    }
    let mut selection = Selection::new(msa, &FilterParams::default());
    for threshold in (LOWEST_THRESHOLD..=ONE).step_by(POINT as usize) {
        Level::current().run(Pass { selection: &mut selection, threshold, limit: limit.get() });
    }
    selection.kept.sort_unstable();
    selection.kept
}

/// The number of runs of 64 gaps that a row starts with, and the row without such runs at its ends.
fn without_gap_words(symbols: &[u8]) -> (usize, &[u8]) {
    let is_gaps = |run: &&[u8; 64]| **run == [b'-'; 64];
    let before = symbols.as_chunks().0.iter().take_while(is_gaps).count();
    let rest = &symbols[64 * before..];
    let after = rest.as_rchunks().1.iter().rev().take_while(is_gaps).count();
    (before, &rest[..rest.len() - 64 * after])
}

fn millionths(fraction: f64) -> u32 {
    ((fraction * f64::from(ONE) + 0.5) as u32).min(ONE)
}

/// The rising identity threshold under a diversity target.
struct Schedule {
    threshold: u32,
    highest: u32,
    diversity: usize,
    /// The last step in percentage points, and the least depth before it.
    step: usize,
    depth: usize,
}

impl Schedule {
    fn new(highest: u32, diversity: usize) -> Self {
        Self { threshold: LOWEST_THRESHOLD.min(highest), highest, diversity, step: 0, depth: 0 }
    }

    /// Raises the threshold, unless all regions are deep enough or it cannot rise.
    fn advance(&mut self, depths: &[usize]) -> bool {
        let depth = depths.iter().copied().min().unwrap_or(usize::MAX);
        if depth >= self.diversity || self.threshold == self.highest {
            return false;
        }
        // Aim half way to the target, at the rate at which the last step added rows.
        let halfway = self.step * (self.diversity - depth) / (2 * (depth - self.depth + 1));
        (self.step, self.depth) = (halfway.clamp(1, 5), depth);
        self.threshold = (self.threshold + self.step as u32 * POINT).min(self.highest);
        true
    }
}

/// For each column, the most kept rows that span any one column of its neighbourhood.
fn regional_depths(span_edges: &[isize]) -> Vec<usize> {
    let mut depth = 0;
    let spanning = span_edges[..span_edges.len() - 1].iter().map(|edge| {
        depth += edge;
        depth as usize
    });
    let mut depths: Vec<usize> = spanning.collect();
    // Each sweep widens the window of the maximum by up to its present width.
    let mut radius = 0;
    while radius < NEIGHBOURHOOD {
        let reach = (radius + 1).min(NEIGHBOURHOOD - radius);
        let last = depths.len() - 1;
        let widen = |column: usize| {
            let sides = depths[column.saturating_sub(reach)].max(depths[last.min(column + reach)]);
            sides.max(depths[column])
        };
        depths = (0..=last).map(widen).collect();
        radius += reach;
    }
    depths
}

/// A row that is not kept so far.
struct Candidate {
    row: usize,
    /// The row's place in the order by length; the master has 0.
    rank: usize,
    span: Range<usize>,
    residues: u32,
    /// The kept rows before this index have been compared with it.
    compared: usize,
    /// The row's identity with the kept row that last blocked it.
    blocked_at: u32,
}

struct Selection {
    words_per_row: usize,
    words: Vec<Word>,
    /// In order of rank.
    waiting: Vec<Candidate>,
    kept: Vec<usize>,
    panel: Panel,
    /// At each column, the kept rows that start there minus those that ended before it.
    span_edges: Vec<isize>,
}

impl Selection {
    /// Keeps the master, and lines up the rows that have enough coverage and identity to it.
    fn new(msa: &Msa, params: &FilterParams) -> Self {
        let words_per_row = msa.columns().div_ceil(64);
        let mut selection = Self {
            words_per_row,
            words: Vec::with_capacity(words_per_row * msa.depth()),
            waiting: Vec::with_capacity(msa.depth()),
            kept: Vec::new(),
            panel: Panel::new(words_per_row),
            span_edges: vec![0; msa.columns() + 1],
        };
        let reaches = |part: u32, whole: usize, fraction: f64| {
            u64::from(part) * u64::from(ONE) >= whole as u64 * u64::from(millionths(fraction))
        };
        let mut codes = Vec::new();
        for (row, symbols) in msa.rows().enumerate() {
            // The rows of a long protein are mostly end gaps, whose words hold no residue.
            let (skipped, inner) = without_gap_words(symbols.symbols);
            encode_matches(Row { symbols: inner, ..symbols }, &mut codes);
            selection.words.resize(row * words_per_row + skipped, Word::default());
            identity::pack(&codes, &mut selection.words);
            selection.words.resize((row + 1) * words_per_row, Word::default());
            let words = &selection.words[row * words_per_row..];
            let (span, residues) = (span(&codes), identity::residues(words));
            let offset = if span.is_empty() { 0 } else { 64 * skipped };
            let span = offset + span.start..offset + span.end;
            let candidate = Candidate { row, rank: 0, span, residues, compared: 0, blocked_at: 0 };
            if row == 0 && msa.consensus_master {
                // It adds no counts, so it must not stand in for the rows that resemble it.
                selection.kept.push(0);
            } else if row == 0 {
                selection.keep(&candidate);
            } else if residues > 0
                && reaches(residues, msa.columns(), params.coverage)
                && reaches(
                    identity::identical(words, &selection.words),
                    residues as usize,
                    params.query_identity,
                )
            {
                selection.waiting.push(candidate);
            }
        }
        selection.waiting.sort_by_key(|candidate| Reverse(candidate.residues));
        for (index, candidate) in selection.waiting.iter_mut().enumerate() {
            candidate.rank = index + 1;
        }
        selection
    }

    fn keep(&mut self, candidate: &Candidate) {
        let words = &self.words[candidate.row * self.words_per_row..][..self.words_per_row];
        self.panel.push(words, candidate.rank);
        self.kept.push(candidate.row);
        self.span_edges[candidate.span.start] += 1;
        self.span_edges[candidate.span.end] -= 1;
    }

    /// Compares the candidate with the kept rows before `end`; true if none blocks it.
    #[inline(always)]
    fn compare(
        &self,
        simd: impl Simd,
        candidate: &mut Candidate,
        end: usize,
        threshold: u32,
    ) -> bool {
        if candidate.blocked_at <= threshold && candidate.compared < end {
            let probe = Probe {
                row: &self.words[candidate.row * self.words_per_row..][..self.words_per_row],
                words: candidate.span.start / 64..candidate.span.end.div_ceil(64),
                residues: candidate.residues,
                rank: candidate.rank,
            };
            match self.panel.find_similar(simd, &probe, candidate.compared..end, threshold) {
                Some((row, identity)) => {
                    (candidate.compared, candidate.blocked_at) = (row + 1, identity)
                }
                None => candidate.compared = end,
            }
        }
        candidate.blocked_at <= threshold
    }

    /// Gives up the waiting rows that span only columns which are deep enough.
    fn drop_satisfied(&mut self, depths: &[usize], diversity: usize) {
        let mut shallow_before = vec![0; depths.len() + 1];
        for (column, &depth) in depths.iter().enumerate() {
            shallow_before[column + 1] = shallow_before[column] + usize::from(depth < diversity);
        }
        self.waiting.retain(|row| shallow_before[row.span.end] > shallow_before[row.span.start]);
    }
}

/// Keeps every waiting row that no kept row of a lower rank resembles by more than the threshold.
struct Pass<'a> {
    selection: &'a mut Selection,
    threshold: u32,
    /// With this many rows kept, all others are given up.
    limit: usize,
}

impl Kernel for Pass<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Backend>(self, simd: S) {
        let Self { selection, threshold, limit } = self;
        let mut waiting = std::mem::take(&mut selection.waiting);
        let piece = selection.panel.cache_rows();
        for batch in waiting.chunks_mut(BATCH) {
            for end in (piece..selection.panel.len()).step_by(piece) {
                for candidate in batch.iter_mut() {
                    selection.compare(simd.wide(), candidate, end, threshold);
                }
            }
            for candidate in batch {
                if selection.kept.len() == limit {
                    return;
                }
                if selection.compare(simd.wide(), candidate, selection.panel.len(), threshold) {
                    selection.keep(candidate);
                }
            }
        }
        waiting.retain(|candidate| candidate.blocked_at > threshold);
        selection.waiting = waiting;
    }
}

#[cfg(test)]
mod tests;
