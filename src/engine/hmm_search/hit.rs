//! A hit, with all that HMMER's reports show of it.

use std::ops::Range;
use std::sync::Arc;

use crate::align::sequence::Envelope;
use crate::formats::hmmer::file::Labels;
use crate::formats::hmmer::title::Title;

/// A model and a sequence that are alike. In DNA, each place that matches is a hit of one domain.
#[derive(Clone, Debug, Default)]
pub struct Hit {
    pub model: Arc<Labels>,
    pub sequence: Title,
    /// In bits, after `bias` was taken off for composition.
    pub score: f32,
    pub bias: f32,
    pub log_pvalue: f64,
    pub expected_domains: f32,
    /// The regions that were found, those of them that were split, and their envelopes that overlap.
    pub regions: u32,
    pub clustered: u32,
    pub overlaps: u32,
    /// At least one, by position.
    pub domains: Vec<Domain>,
    pub is_reported: bool,
    pub is_included: bool,
    /// In a round of jackhmmer, whether the round before included its sequence.
    pub was_included: Option<bool>,
}

impl Hit {
    /// The first of its domains with the highest score.
    pub fn best_domain(&self) -> &Domain {
        let best = self.domains.iter().rev().max_by(|a, b| a.score.total_cmp(&b.score));
        best.expect("a hit has a domain")
    }

    pub fn reported_domains(&self) -> impl Iterator<Item = &Domain> {
        self.domains.iter().filter(|domain| domain.is_reported)
    }
}

/// One alignment of a hit. Its ranges are on the forward strand.
#[derive(Clone, Debug, Default)]
pub struct Domain {
    pub score: f32,
    pub bias: f32,
    pub log_pvalue: f64,
    /// The mean posterior probability of the envelope's residues.
    pub accuracy: f32,
    pub columns: Range<usize>,
    pub residues: Range<usize>,
    pub envelope: Range<usize>,
    pub is_reverse: bool,
    /// The alignment along the model, if it was kept.
    pub cells: Vec<Cell>,
    pub is_reported: bool,
    pub is_included: bool,
}

/// What a place of an alignment holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// A column with its consensus residue.
    Identical,
    /// A column with another residue that it favours.
    Similar,
    Mismatch,
    Insert,
    Delete,
}

/// One place of an alignment.
#[derive(Clone, Copy, Debug)]
pub struct Cell {
    pub state: State,
    /// In lower case for an insert, and `-` for a deletion.
    pub letter: u8,
    /// The posterior probability of the residue's place, in tenths.
    pub tenths: u8,
}

impl Domain {
    pub(super) fn new(found: &Envelope) -> Self {
        let (first, last) = (found.matches[0], found.matches[found.matches.len() - 1]);
        Self {
            score: found.score,
            bias: found.bias,
            log_pvalue: found.log_pvalue,
            accuracy: found.accuracy,
            columns: first.1 as usize..last.1 as usize + 1,
            residues: first.0 as usize..last.0 as usize + 1,
            envelope: found.residues.clone(),
            ..Self::default()
        }
    }

    /// Adds the alignment. `gains` says whether a residue, by its place, scores above 0 in a column.
    pub(super) fn with_cells(
        self,
        found: &Envelope,
        letters: &[u8],
        labels: &Labels,
        gains: impl Fn(usize, usize) -> bool,
    ) -> Self {
        let start = found.matches[0].0 as usize;
        let cell = |state, letter, residue: usize| {
            let tenths = (found.posteriors[residue - start] * 10.0).round().min(10.0) as u8;
            Cell { state, letter, tenths }
        };
        let mut cells = Vec::with_capacity(self.columns.len().max(self.residues.len()));
        let (mut next_residue, mut next_column) = (start, self.columns.start);
        for &(residue, column) in &found.matches {
            let (residue, column) = (residue as usize, column as usize);
            let insert = |at: usize| cell(State::Insert, letters[at].to_ascii_lowercase(), at);
            cells.extend((next_residue..residue).map(insert));
            let deletion = Cell { state: State::Delete, letter: b'-', tenths: 0 };
            cells.extend(std::iter::repeat_n(deletion, column - next_column));
            let state = match letters[residue].eq_ignore_ascii_case(&labels.consensus[column]) {
                true => State::Identical,
                false if gains(residue, column) => State::Similar,
                false => State::Mismatch,
            };
            cells.push(cell(state, letters[residue], residue));
            (next_residue, next_column) = (residue + 1, column + 1);
        }
        Self { cells, ..self }
    }
}
