//! The 8-bit filter: ungapped stretches, `H(i, k) = max(0, H(i-1, k-1) + S(k, x_i))`, joined coarsely.
//!
//! Profiles are cut into tiles of [`TILE`] columns, and sequences into steps of [`STEP`] residues.
//! Only after each step is the best score noted, and may a path jump to another diagonal:
//!
//! ```text
//! left(t) = max(the highest H of tile t - JUMP, J(t) - WAIT)
//! J(t)    = max(left(t), left(t-1))           H(k) = max(H(k), J(k / TILE))
//! ```
//!
//! Each lane holds profiles of its own, one after another, and each register one column of a tile.
//! So a cell costs a load and a saturating sum, with no shuffle. A tile passes over many sequences
//! before the next does, and leaves its last column behind for it.

use std::cmp::Reverse;

use bytemuck::{cast_slice, cast_slice_mut};

use super::entry_bits;
use super::node::Node;
use crate::base::simd::{Aligned, Backend, Kernel, Level, Simd};
use crate::bio::alphabet::AMINO_ACIDS;

/// The twenty amino acids, and any other residue.
pub(super) const SYMBOLS: usize = AMINO_ACIDS + 1;
/// The score of any other residue.
const UNKNOWN_SCORE: i8 = -3;
pub(super) const TILE: usize = 12;
pub(super) const STEP: usize = 8;
/// Scores are in quarter bits.
const UNITS_PER_BIT: f32 = 4.0;
/// The costs of a jump, and of each further step that it takes.
pub(super) const JUMP: i8 = 30;
pub(super) const WAIT: i8 = 2;
/// A score of 0. With it, a saturating sum also restarts a local alignment.
const FLOOR: i8 = i8::MIN;
/// The symbols, and one that fills a sequence's first step.
const ROWS: usize = SYMBOLS + 1;
/// What a tile leaves behind for this many steps stays in the second-level cache.
const PIECE_STEPS: usize = 4096 / STEP;

/// A column's scores, rounded.
pub(super) fn scores(node: &Node) -> [i8; SYMBOLS] {
    let own = node.rough_scores(UNITS_PER_BIT);
    std::array::from_fn(|symbol| own.get(symbol).copied().unwrap_or(UNKNOWN_SCORE))
}

/// The parts of a pair's threshold: that of the profile, and that of the sequence.
pub(super) fn profile_threshold(columns: usize, bits: f32) -> i8 {
    (UNITS_PER_BIT * (entry_bits(1, columns) + bits)).clamp(0.0, 127.0) as i8
}

pub(super) fn sequence_threshold(residues: usize, bits: i8) -> i8 {
    let units = (UNITS_PER_BIT * entry_bits(residues, 1)) as i32;
    (units + UNITS_PER_BIT as i32 * i32::from(bits)).clamp(-100, 100) as i8
}

/// Sequences, laid out for the filter.
#[derive(Default)]
pub struct Sequences {
    /// Where each residue's row lies in a tile, in vectors.
    steps: Vec<[u16; STEP]>,
    /// Each one's number of steps, and its threshold.
    each: Vec<(usize, i8)>,
}

impl Sequences {
    /// Adds a sequence. It passes with the profiles that it scores at least `bits` with, after the
    /// cost of an alignment's place.
    pub fn push(&mut self, residues: &[u8], bits: i8) {
        let row = |symbol: u8| (usize::from(symbol).min(AMINO_ACIDS) * TILE) as u16;
        let first = self.steps.len();
        self.steps.resize(first + residues.len().div_ceil(STEP), [(SYMBOLS * TILE) as u16; STEP]);
        let rows = self.steps[first..].as_flattened_mut().iter_mut().rev();
        rows.zip(residues.iter().rev()).for_each(|(slot, &residue)| *slot = row(residue));
        self.each.push((self.steps.len() - first, sequence_threshold(residues.len(), bits)));
    }
}

/// A pair that has passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Passed {
    pub profile: u32,
    pub sequence: u32,
    /// The pair's score above the threshold.
    pub(super) excess: u8,
}

impl Passed {
    /// The bits by which its score lies above the threshold.
    pub fn margin(&self) -> f32 {
        f32::from(self.excess) / UNITS_PER_BIT
    }
}

/// Profiles, laid out for the filter. They take about 25 bytes a column.
pub struct Filter {
    level: Level,
    /// For each tile: [`ROWS`] of [`TILE`] vectors, the gates and the thresholds. A gate is the
    /// floor where a profile begins, and else the highest score.
    tiles: Aligned<i8>,
    /// The profile in each lane of each tile.
    owners: Vec<u32>,
}

const GATES: usize = ROWS * TILE;
const THRESHOLDS: usize = GATES + 1;
const TILE_VECTORS: usize = THRESHOLDS + 1;

impl Filter {
    /// Each profile comes with the bits that it adds to the sequences' thresholds.
    ///
    /// The longest profiles take their lanes first, so that all lanes end together.
    pub fn new(level: Level, profiles: &[(&[Node], f32)]) -> Self {
        let lanes = level.vector_bytes();
        let mut filled = vec![0; lanes];
        let mut order: Vec<usize> = (0..profiles.len()).collect();
        order.sort_by_key(|&profile| Reverse(profiles[profile].0.len()));
        let place = |profile: usize| {
            let lane = (0..lanes).min_by_key(|&lane| filled[lane]).unwrap_or(0);
            let first = filled[lane];
            filled[lane] += profiles[profile].0.len().div_ceil(TILE);
            (profile, lane, first)
        };
        let places: Vec<_> = order.into_iter().map(place).collect();
        let count = filled.into_iter().max().unwrap_or(0);
        let (mut tiles, mut owners) =
            (Aligned::zeroed(count * TILE_VECTORS * lanes), vec![0; count * lanes]);
        tiles.fill(i8::MIN);
        for (profile, lane, first) in places {
            let (columns, bits) = profiles[profile];
            let threshold = profile_threshold(columns.len(), bits);
            for (tile, columns) in (first..).zip(columns.chunks(TILE)) {
                owners[tile * lanes + lane] = profile as u32;
                let own = &mut tiles[tile * TILE_VECTORS * lanes + lane..];
                own[GATES * lanes] = if tile == first { FLOOR } else { i8::MAX };
                own[THRESHOLDS * lanes] = -threshold;
                for (index, column) in columns.iter().enumerate() {
                    for (symbol, score) in scores(column).into_iter().enumerate() {
                        own[(symbol * TILE + index) * lanes] = score;
                    }
                }
            }
        }
        Self { level, tiles, owners }
    }

    /// The pairs of profile and sequence that pass, sorted.
    pub fn scan(&self, sequences: &Sequences) -> Vec<Passed> {
        let mut passed = self.level.run(Scan { filter: self, sequences });
        passed.sort_unstable_by_key(|pair| (pair.profile, pair.sequence, Reverse(pair.excess)));
        passed.dedup_by_key(|pair| (pair.profile, pair.sequence));
        passed
    }
}

struct Scan<'a> {
    filter: &'a Filter,
    sequences: &'a Sequences,
}

impl Kernel for Scan<'_> {
    type Output = Vec<Passed>;

    #[inline(always)]
    fn run<S: Backend>(self, s: S) -> Self::Output {
        let Sequences { steps, each } = self.sequences;
        let tiles: &[[S::Vector; TILE_VECTORS]] =
            cast_slice::<i8, S::Vector>(&self.filter.tiles).as_chunks().0;
        let (mut passed, mut buffer) = (Vec::new(), Aligned::<i8>::default());
        let (mut first, mut steps) = (0, &steps[..]);
        while first < each.len() {
            let (mut end, mut count) = (first, 0);
            while end < each.len() && count < PIECE_STEPS {
                (end, count) = (end + 1, count + each[end].0);
            }
            buffer.reset(count * (STEP + 1) * S::BYTES);
            let carries: &mut [[S::Vector; STEP + 1]] =
                cast_slice_mut::<i8, S::Vector>(&mut buffer).as_chunks_mut().0;
            for (tile, owners) in tiles.iter().zip(self.filter.owners.chunks(S::BYTES)) {
                let mut at = 0;
                for (sequence, &(count, threshold)) in (first..).zip(&each[first..end]) {
                    let best = pass(s, tile, &steps[at..at + count], &mut carries[at..at + count]);
                    at += count;
                    // Scores count from the floor, and neither of these sums may saturate first.
                    let least = s.add_i8(tile[THRESHOLDS], s.splat_i8(i8::MAX));
                    let excess = s.add_i8(s.add_i8(least, s.splat_i8(-threshold)), best);
                    let excess = s.max_i8(excess, s.zero());
                    if s.any_greater_i32(excess, s.zero()) {
                        let lanes = bytemuck::bytes_of(&excess).iter().zip(owners);
                        let lanes = lanes.filter(|(excess, _)| **excess > 0);
                        let sequence = sequence as u32;
                        passed.extend(lanes.map(|(&excess, &profile)| Passed {
                            profile,
                            sequence,
                            excess,
                        }));
                    }
                }
            }
            (first, steps) = (end, &steps[count..]);
        }
        passed
    }
}

/// One tile over one sequence; the best score of each lane.
#[inline(always)]
fn pass<S: Simd>(
    s: S,
    tile: &[S::Vector; TILE_VECTORS],
    steps: &[[u16; STEP]],
    carries: &mut [[S::Vector; STEP + 1]],
) -> S::Vector {
    let (floor, gates) = (s.splat_i8(FLOOR), tile[GATES]);
    let (mut cells, mut jump, mut best) = ([floor; TILE], floor, floor);
    for (rows, carry) in steps.iter().zip(carries) {
        for index in 0..STEP {
            let row = usize::from(rows[index]).min(SYMBOLS * TILE);
            let scores = &tile[row..row + TILE];
            let entering = s.min_i8(carry[index], gates);
            carry[index] = cells[TILE - 1];
            for k in (1..TILE).rev() {
                cells[k] = s.add_i8(cells[k - 1], scores[k]);
            }
            cells[0] = s.add_i8(entering, scores[0]);
        }
        let mut highest = [cells[0], cells[1]];
        for k in 2..TILE {
            highest[k % 2] = s.max_i8(highest[k % 2], cells[k]);
        }
        let highest = s.max_i8(highest[0], highest[1]);
        best = s.max_i8(best, highest);
        let left =
            s.max_i8(s.add_i8(highest, s.splat_i8(-JUMP)), s.add_i8(jump, s.splat_i8(-WAIT)));
        jump = s.max_i8(left, s.min_i8(carry[STEP], gates));
        carry[STEP] = left;
        for cell in &mut cells {
            *cell = s.max_i8(*cell, jump);
        }
    }
    best
}
