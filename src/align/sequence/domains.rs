//! The score of a sequence, and the alignments that it comes from.

use std::f64::consts::LN_2;
use std::ops::Range;

use super::model::{LANES, StripedHmm};
use super::rows::{RESCALE, Row, Rows, state_size};
use super::{bias, log_pvalue};
use crate::base::simd::{Aligned, Level};

/// The best path scores less than the sum of all, so each of its alignments gains this factor.
pub(super) const PATH_ALLOWANCE: f32 = 8.0;
/// Each gap gains this factor, since the sum has it in several places. Domains then end where HMMER's do.
pub(super) const GAP_ALLOWANCE: f32 = 2.3;
/// A domain's score includes the alignments that end up to this many residues after its path.
const END_SLACK: usize = 30;
/// What the two models' distributions of lengths add to any score: `3 / e²`.
pub(super) const NULL_BITS: f32 = -1.3;
/// A reversed sequence may score this much above chance before that counts against the sequence.
const REVERSAL_BITS: f32 = 8.0;
/// Viterbi keeps about this many floats, and at least the square root of the number of rows.
const KEPT_FLOATS: usize = 1 << 19;

/// One local alignment.
#[derive(Clone, Debug, PartialEq)]
pub struct Piece {
    /// The residue and the column of each match, increasing in both.
    pub matches: Vec<(u32, u32)>,
    /// The alignment's share of the Forward score, in bits.
    pub score: f32,
    /// The bits of that score which its composition explains.
    pub bias: f32,
}

/// Aligns sequences with models, and keeps its memory from pair to pair.
pub struct Aligner {
    level: Level,
    pub(super) kept_floats: usize,
    forward: Vec<Row>,
    pass_bits: f64,
    tilted: StripedHmm,
    viterbi: Vec<Row>,
    states: Aligned<f32>,
    /// The state before each stretch of rows.
    saved: Vec<f32>,
}

impl Aligner {
    pub fn new(level: Level) -> Self {
        let (forward, tilted, viterbi, states, saved) = Default::default();
        Self {
            level,
            kept_floats: KEPT_FLOATS,
            forward,
            pass_bits: 0.0,
            tilted,
            viterbi,
            states,
            saved,
        }
    }

    /// The log-odds, in bits, of all paths with at least one alignment.
    pub fn forward(&mut self, model: &StripedHmm, residues: &[u8]) -> f32 {
        self.forward.clear();
        self.forward.resize(residues.len() + 2, Row::START);
        self.states.reset(state_size(model));
        let (entry, pass) = lengths(model, residues);
        self.pass_bits = libm::log2(pass.into());
        let (rows, states) = (&mut self.forward[..], &mut *self.states);
        self.level.run(Rows::<false> { model, residues, entry, pass, rows, states });
        self.gain(0..residues.len())
    }

    /// What the alignments that end in these residues add to the last Forward score.
    fn gain(&self, residues: Range<usize>) -> f32 {
        let [before, after] = [residues.start, residues.end].map(|at| self.forward[at + 1].bits());
        let bits = after - before - residues.len() as f64 * self.pass_bits;
        (bits + libm::log2((1.0 - libm::exp2(-bits)).max(1e-5))) as f32 + NULL_BITS
    }

    /// The alignments of the best path, at least one. [`Self::forward`] must have been called last
    /// with the same pair.
    pub fn pieces(&mut self, model: &StripedHmm, residues: &[u8]) -> Vec<Piece> {
        let mut tilted = std::mem::take(&mut self.tilted);
        tilted.tilt(model, GAP_ALLOWANCE);
        let paths = self.paths(&tilted, residues);
        self.tilted = tilted;
        let mut start = 0;
        let mut pieces = Vec::new();
        for (index, matches) in paths.iter().enumerate() {
            // An alignment's end is uncertain, so the next one's share begins well inside it.
            let end = paths.get(index + 1).map_or(residues.len(), |next| {
                let [first, last] = [next[0], next[next.len() - 1]].map(|pair| pair.0 as usize);
                first + ((last - first) / 8).min(5)
            });
            let [first, last] =
                [matches[0], matches[matches.len() - 1]].map(|pair| pair.0 as usize);
            let own = start.max(first)..end.min(last + 1 + END_SLACK);
            let (score, bias) = (self.gain(own), bias::of_alignment(model, residues, matches));
            pieces.push(Piece { matches: matches.clone(), score, bias });
            start = end;
        }
        pieces
    }

    /// The bits of a Forward score that need no homology: what the sequence's composition explains,
    /// or else what it scores above chance when it is reversed. That keeps its membrane helices and
    /// coiled coils.
    pub fn sequence_bias(&mut self, model: &StripedHmm, residues: &[u8]) -> f32 {
        let reversed: Vec<u8> = residues.iter().rev().copied().collect();
        let above_chance = -log_pvalue(self.forward(model, &reversed), model.columns) / LN_2;
        bias::of_sequence(model, residues).max(above_chance as f32 - REVERSAL_BITS).max(0.0)
    }

    /// The matches of each alignment on the best path.
    pub(super) fn paths(&mut self, model: &StripedHmm, residues: &[u8]) -> Vec<Vec<(u32, u32)>> {
        let size = state_size(model);
        let height = (self.kept_floats / size).max(residues.len().isqrt()).min(residues.len());
        self.viterbi.clear();
        self.viterbi.resize(residues.len() + 2, Row::START);
        if self.states.len() < (height + 1) * size {
            self.states.reset((height + 1) * size);
        }
        self.saved.clear();
        self.saved.resize(size, 0.0);
        let mut matrix = Matrix { aligner: self, model, residues, height, first: 0 };
        for first in (0..residues.len()).step_by(height) {
            matrix.fill(first);
            let Self { saved, states, .. } = matrix.aligner;
            saved.extend_from_slice(&states[height * size..][..size]);
        }

        let rows = |matrix: &Matrix<'_>, row: usize| matrix.aligner.viterbi[row + 2];
        let mut paths = Vec::new();
        let mut end = residues.len();
        while let Some(last) =
            (0..end).rfind(|&row| rows(&matrix, row).end == rows(&matrix, row).total)
        {
            let path = matrix.trace(last);
            end = (path[0].0 as usize).saturating_sub(1);
            paths.push(path);
        }
        if paths.is_empty() {
            let best = (0..residues.len())
                .max_by(|&a, &b| rows(&matrix, a).end.total_cmp(&rows(&matrix, b).end));
            paths.extend(best.map(|last| matrix.trace(last)));
        }
        paths.reverse();
        paths
    }
}

/// The weights of beginning an alignment and of a residue outside one. They are HMMER's, so the
/// scores of its models are too: a sequence is expected to have two alignments and three flanks.
pub(super) fn lengths(model: &StripedHmm, residues: &[u8]) -> (f32, f32) {
    let (length, columns) = (residues.len() as f32, model.columns as f32);
    let pass = length / (length + 3.0);
    (pass * 3.0 / ((length + 3.0) * columns * (columns + 1.0)), pass)
}

/// Viterbi's matrix, of which one stretch of rows is held at a time.
struct Matrix<'a> {
    aligner: &'a mut Aligner,
    model: &'a StripedHmm,
    residues: &'a [u8],
    height: usize,
    first: usize,
}

impl Matrix<'_> {
    fn fill(&mut self, first: usize) {
        let Self { model, height, .. } = *self;
        let (entry, pass) = lengths(model, self.residues);
        let entry = entry * PATH_ALLOWANCE;
        let (Aligner { level, viterbi, states, saved, .. }, size) =
            (&mut *self.aligner, state_size(model));
        states[..size].copy_from_slice(&saved[first / height * size..][..size]);
        let residues = &self.residues[first..self.residues.len().min(first + height)];
        level.run(Rows::<true> {
            model,
            residues,
            entry,
            pass,
            rows: &mut viterbi[first..],
            states,
        });
        self.first = first;
    }

    /// Makes a row readable.
    fn reach(&mut self, row: usize) -> Cells<'_> {
        if !(self.first..self.first + self.height).contains(&row) {
            self.fill(row / self.height * self.height);
        }
        let size = state_size(self.model);
        Cells {
            model: self.model,
            before: &self.aligner.states[(row - self.first) * size..][..size],
            residue: self.residues[row],
            row: self.aligner.viterbi[row + 2],
        }
    }

    /// The matches of the best alignment that ends in this row.
    fn trace(&mut self, last: usize) -> Vec<(u32, u32)> {
        let cells = self.reach(last);
        let mut columns = 0..cells.model.columns;
        let mut column =
            columns.rfind(|&column| cells.matched(column) == cells.row.end).unwrap_or(0);
        let (mut matches, mut state) = (Vec::new(), State::Match);
        for row in (0..=last).rev() {
            let cells = self.reach(row);
            let [insert, keep_inserting, ..] =
                cells.model.transitions_at(cells.model.place(column));
            let (matched, inserted) = (cells.matched(column), cells.inserted(column));
            match state {
                State::Match => {}
                State::Insert => {
                    if inserted * keep_inserting > matched * insert {
                        continue;
                    }
                }
                State::Any { value, rescaled } => {
                    let value = if rescaled > cells.row.rescaled { value * RESCALE } else { value };
                    if matched.max(inserted) < value {
                        column = cells.deletion_from(column, value);
                    } else if inserted > matched {
                        state = State::Insert;
                        continue;
                    }
                }
            }
            matches.push((row as u32, column as u32));
            let value = cells.diagonal(column);
            if value <= cells.row.begin {
                break;
            }
            (state, column) = (State::Any { value, rescaled: cells.row.rescaled }, column - 1);
        }
        matches.reverse();
        matches
    }
}

/// What a path that is traced back knows of its state in the next row up.
enum State {
    Match,
    /// The state opens or extends an insertion.
    Insert,
    /// The state is the one that has this value, after that many rescalings.
    Any {
        value: f32,
        rescaled: u32,
    },
}

/// One row of the matrix, worked out from the state before it.
struct Cells<'a> {
    model: &'a StripedHmm,
    before: &'a [f32],
    residue: u8,
    row: Row,
}

impl Cells<'_> {
    fn diagonal(&self, column: usize) -> f32 {
        let Some(column) = column.checked_sub(1) else { return 0.0 };
        let (vector, lane) = self.model.place(column);
        let entering = self.before[2 * self.model.vectors * LANES + lane];
        let deleted = entering * self.model.transitions_at((vector, lane))[4];
        self.before[2 * vector * LANES + lane].max(deleted)
    }

    fn matched(&self, column: usize) -> f32 {
        let odds = self.model.odds_at(self.model.place(column), self.residue);
        self.diagonal(column).max(self.row.begin) * odds
    }

    fn inserted(&self, column: usize) -> f32 {
        let (vector, lane) = self.model.place(column);
        self.before[(2 * vector + 1) * LANES + lane]
    }

    /// The match before the deletion that has this value at this column.
    fn deletion_from(&self, column: usize, value: f32) -> usize {
        let (mut best, mut product) = ((0.0, column), 1.0);
        for from in (0..column).rev() {
            let [_, _, delete, keep_deleting, _] =
                self.model.transitions_at(self.model.place(from));
            let found = self.matched(from) * delete * product;
            best = if found > best.0 { (found, from) } else { best };
            // The kernel rounds its products in another order.
            if found >= 0.999 * value {
                break;
            }
            product *= keep_deleting;
        }
        best.1
    }
}
