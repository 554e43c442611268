//! A model laid out for the kernels. What only some of them need is made when it is first asked for.

use std::sync::OnceLock;

use bytemuck::Zeroable;

use super::hmm::Hmm;
use super::lanes::{LANES, SCAN_STEPS, scan_weights, trimmed};
use super::node::{Head, LocalHmm, Node};
use super::symbol::SYMBOLS;
use super::tails::Tails;
use crate::base::simd::{Aligned, WIDE_BYTES};
use crate::bio::alphabet::AMINO_ACIDS;

/// The weights of a [`Node`], in this order, and two more for deletions that cross lanes.
pub(super) const FIELDS: usize = 7;
pub(super) const STAY: usize = 0;
pub(super) const INSERT: usize = 1;
pub(super) const KEEP_INSERTING: usize = 2;
pub(super) const DELETE: usize = 3;
pub(super) const KEEP_DELETING: usize = 4;
/// The weight of deleting from a match state through to the start of the next lane.
pub(super) const TO_LANE_END: usize = 5;
/// The weight of deleting from the start of the lane up to a column.
pub(super) const FROM_LANE_START: usize = 6;

/// A profile HMM, striped (Farrar 2007): lane `l` of vector `v` is column `l * vectors + v`.
#[derive(Debug)]
pub struct Model {
    pub(super) head: Head,
    pub(super) nodes: Vec<Node>,
    pub(super) vectors: usize,
    /// Indexed by amino acid, vector and lane; 0 past the last column.
    odds: Aligned<f32>,
    /// The same for the other symbols.
    rare_odds: OnceLock<Aligned<f32>>,
    /// Indexed by vector, field and lane.
    pub(super) transitions: Aligned<f32>,
    /// For each step of a scan that has any effect, the weights of deleting 1, 2, 4… whole lanes:
    /// for Forward, and with the lanes reversed for Backward.
    pub(super) across_lanes: [Vec<[f32; LANES]>; 2],
    scores: OnceLock<Vec<[f32; SYMBOLS]>>,
    pub(super) msv: OnceLock<Striped<i8>>,
    pub(super) viterbi: OnceLock<Striped<i16>>,
}

/// Integer scores, striped over wide vectors.
#[derive(Debug)]
pub(super) struct Striped<T> {
    pub vectors: usize,
    /// Indexed by row, vector and lane.
    pub values: Aligned<T>,
    pub highest: T,
}

impl<T: bytemuck::Pod + Ord> Striped<T> {
    /// Lays out the rows of each column, with `filler` past the last.
    pub fn new<const ROWS: usize>(
        columns: impl ExactSizeIterator<Item = [T; ROWS]>,
        filler: T,
    ) -> Self {
        let lanes = WIDE_BYTES / size_of::<T>();
        let vectors = columns.len().div_ceil(lanes);
        let (mut buffer, mut highest) = (Aligned::zeroed(ROWS * vectors * lanes), filler);
        let values = &mut *buffer;
        values.fill(filler);
        for (k, column) in columns.enumerate() {
            let place = k % vectors * lanes + k / vectors;
            for (row, value) in column.into_iter().enumerate() {
                values[row * vectors * lanes + place] = value;
                highest = highest.max(value);
            }
        }
        Self { vectors, values: buffer, highest }
    }
}

impl Default for Model {
    fn default() -> Self {
        Self {
            head: Head::zeroed(),
            nodes: Vec::new(),
            vectors: 0,
            odds: Aligned::default(),
            rare_odds: OnceLock::new(),
            transitions: Aligned::default(),
            across_lanes: Default::default(),
            scores: OnceLock::new(),
            msv: OnceLock::new(),
            viterbi: OnceLock::new(),
        }
    }
}

impl Model {
    pub fn new(hmm: &Hmm) -> Self {
        let mut model = Self::default();
        model.load(&LocalHmm::new(hmm));
        model
    }

    /// Becomes another model, keeping its allocations.
    pub fn load(&mut self, hmm: &LocalHmm<'_>) {
        let vectors = hmm.nodes.len().div_ceil(LANES);
        (self.head, self.vectors) = (hmm.head, vectors);
        hmm.nodes[..].clone_into(&mut self.nodes);
        (self.rare_odds, self.scores, self.msv, self.viterbi) = Default::default();
        self.odds.reset(AMINO_ACIDS * vectors * LANES);
        self.transitions.reset(vectors * FIELDS * LANES);
        let (odds, transitions) = (&mut *self.odds, &mut *self.transitions);
        let mut whole_lanes = [0.0; LANES];
        for (lane, nodes) in hmm.nodes.chunks(vectors).enumerate() {
            let mut set = |vector: usize, field: usize, weight: f32| {
                transitions[(vector * FIELDS + field) * LANES + lane] = weight;
            };
            let mut product = 1.0;
            for (vector, node) in nodes.iter().enumerate() {
                set(vector, STAY, node.stay);
                set(vector, INSERT, node.insert);
                set(vector, KEEP_INSERTING, node.keep_inserting);
                set(vector, DELETE, node.delete);
                set(vector, KEEP_DELETING, node.keep_deleting);
                set(vector, FROM_LANE_START, product);
                product = trimmed(product * node.keep_deleting);
                for (row, value) in odds.chunks_exact_mut(vectors * LANES).zip(node.odds) {
                    row[vector * LANES + lane] = value;
                }
            }
            whole_lanes[lane] = std::mem::replace(&mut product, 1.0);
            for (vector, node) in nodes.iter().enumerate().rev() {
                set(vector, TO_LANE_END, trimmed(node.delete * product));
                product = trimmed(product * node.keep_deleting);
            }
        }
        for steps in &mut self.across_lanes {
            let all: [_; SCAN_STEPS] = scan_weights(whole_lanes);
            steps.clear();
            steps.extend(all.into_iter().take_while(|step| step.iter().any(|&one| one > 0.0)));
            whole_lanes.reverse();
        }
    }

    /// The number of its match columns.
    pub fn columns(&self) -> usize {
        self.nodes.len()
    }

    pub fn tails(&self) -> &Tails {
        &self.head.tails
    }

    /// The log-odds of a symbol in a column, in bits.
    pub fn score(&self, column: usize, symbol: u8) -> f32 {
        self.scores()[column][usize::from(symbol)]
    }

    /// The log-odds of each symbol in each column, in bits.
    pub(super) fn scores(&self) -> &[[f32; SYMBOLS]] {
        self.scores.get_or_init(|| self.nodes.iter().map(Node::symbol_scores).collect())
    }

    /// A symbol's scaled odds in each vector and lane.
    #[inline(always)]
    pub(super) fn odds(&self, symbol: u8) -> &[f32] {
        let (symbol, size) = (usize::from(symbol), self.vectors * LANES);
        match symbol.checked_sub(AMINO_ACIDS) {
            None => &self.odds[symbol * size..][..size],
            Some(rare) => &self.rare_odds()[rare * size..][..size],
        }
    }

    #[cold]
    fn rare_odds(&self) -> &[f32] {
        self.rare_odds.get_or_init(|| {
            let size = self.vectors * LANES;
            let mut odds = Aligned::zeroed((SYMBOLS - AMINO_ACIDS) * size);
            for (column, (scores, node)) in self.scores().iter().zip(&self.nodes).enumerate() {
                let (vector, lane) = self.place(column);
                for (row, &score) in odds.chunks_exact_mut(size).zip(&scores[AMINO_ACIDS..]) {
                    row[vector * LANES + lane] = libm::exp2f(score) * node.scale;
                }
            }
            odds
        })
    }

    /// The vector and the lane of a column.
    pub(super) fn place(&self, column: usize) -> (usize, usize) {
        let (column, vectors) = (column as u32, self.vectors as u32);
        ((column % vectors) as usize, (column / vectors) as usize)
    }

    /// The floats in a row of a matrix: for each vector, its match and then its insert states.
    #[inline]
    pub(super) fn row_size(&self) -> usize {
        2 * self.vectors * LANES
    }

    /// Where each column's match state lies in a row of a matrix. Its insert state lies [`LANES`]
    /// further on.
    pub(super) fn cells(&self) -> Vec<u32> {
        let lanes = (0..LANES).flat_map(|lane| {
            (0..self.vectors).map(move |vector| (2 * vector * LANES + lane) as u32)
        });
        lanes.take(self.columns()).collect()
    }
}
