//! The 8-bit filter of a whole library: ungapped stretches, `H(i, k) = max(0, H(i-1, k-1) + S(k, x_i))`,
//! joined coarsely.
//!
//! Profiles are cut into tiles of [`TILE`] columns, and sequences into steps of [`STEP`] residues.
//! Only after each step is the best score noted. [`LANDING`] residues later, a path may have jumped
//! from there to another diagonal:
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

use super::node::{Node, rounded};
use crate::base::simd::{Aligned, Backend, Kernel, Level, Simd};
use crate::bio::alphabet::AMINO_ACIDS;

/// The twenty amino acids, and any other residue.
pub(super) const SYMBOLS: usize = AMINO_ACIDS + 1;
/// The score of any other residue.
const UNKNOWN_SCORE: i8 = -3;
pub(super) const TILE: usize = 10;
pub(super) const STEP: usize = 8;
/// The rows in between hide the time that finding the highest score takes.
pub(super) const LANDING: usize = 3;
/// Scores are in quarter bits.
const UNITS_PER_BIT: f32 = 4.0;
/// The costs of a jump, and of each further step that it takes.
pub(super) const JUMP: i8 = 24;
pub(super) const WAIT: i8 = 3;
/// A score is at least this many bits, and then changes by the first of these, and by the second
/// times the column's probability of a gap. So jumps are cheaper where gaps are likely.
const LEAST_SCORE: f32 = -2.5;
const SHIFTS: [f32; 2] = [-0.15, 0.7];
/// The bits that a pair needs for each doubling of the sequence and of the profile, and beside those.
/// These and the costs above were chosen to lose fewest of hmmsearch's calls of Pfam's families for the
/// time that the pairs take in Forward.
const SEQUENCE_BITS: f32 = 1.3;
const PROFILE_BITS: f32 = 2.0;
const FIXED_BITS: f32 = -5.0;
/// The threshold is set for a Forward score of this many bits. For each bit that a weaker pair lies
/// below, it falls by the first of the slopes; for a stronger one, it rises by the second, up to a limit.
const USUAL_SCORE: f32 = 25.0;
const SLOPES: [f32; 2] = [0.55, 0.3];
const MOST_RISE: f32 = 3.0;
/// A score of 0. With it, a saturating sum also restarts a local alignment.
const FLOOR: i8 = i8::MIN;
/// The symbols, and one that fills a sequence's first step.
const ROWS: usize = SYMBOLS + 1;
/// What a tile leaves behind for this many steps stays in the second-level cache.
const PIECE_STEPS: usize = 4096 / STEP;

/// A column's scores, rounded.
pub(super) fn scores(node: &Node) -> [i8; SYMBOLS] {
    let shift = SHIFTS[0] + SHIFTS[1] * (1.0 - node.ungapped);
    let own = node.scores().map(|score| rounded(UNITS_PER_BIT * (score.max(LEAST_SCORE) + shift)));
    std::array::from_fn(|symbol| own.get(symbol).map_or(UNKNOWN_SCORE, |&score| score as i8))
}

/// A profile's part of a pair's threshold, for pairs whose Forward score is at least `least` bits.
pub(super) fn profile_threshold(columns: usize, least: f32) -> i8 {
    let above = least - USUAL_SCORE;
    let change = (above * SLOPES[usize::from(above > 0.0)]).min(MOST_RISE);
    let bits = PROFILE_BITS * libm::log2f(columns as f32) + FIXED_BITS + change;
    (UNITS_PER_BIT * bits).clamp(0.0, 127.0) as i8
}

/// The margin that a pair needs if its Forward score is to reach `wanted` bits, in a filter that was
/// laid out for `least`.
pub fn margin_for(columns: usize, wanted: f32, least: f32) -> f32 {
    let [wanted, least] = [wanted, least].map(|bits| f32::from(profile_threshold(columns, bits)));
    (wanted - least) / UNITS_PER_BIT
}

/// A sequence's part of a pair's threshold.
pub(super) fn sequence_threshold(residues: usize) -> i8 {
    (UNITS_PER_BIT * SEQUENCE_BITS * libm::log2f(residues as f32)).clamp(0.0, 100.0) as i8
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
    pub fn push(&mut self, residues: &[u8]) {
        let row = |symbol: u8| (usize::from(symbol).min(AMINO_ACIDS) * TILE) as u16;
        let first = self.steps.len();
        self.steps.resize(first + residues.len().div_ceil(STEP), [(SYMBOLS * TILE) as u16; STEP]);
        let rows = self.steps[first..].as_flattened_mut().iter_mut().rev();
        rows.zip(residues.iter().rev()).for_each(|(slot, &residue)| *slot = row(residue));
        self.each.push((self.steps.len() - first, sequence_threshold(residues.len())));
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
    /// Each profile comes with the least Forward score, in bits, that is wanted of it.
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
            let (columns, least) = profiles[profile];
            let threshold = profile_threshold(columns.len(), least);
            for (tile, columns) in (first..).zip(columns.chunks(TILE)) {
                owners[tile * lanes + lane] = profile as u32;
                let own = &mut tiles[tile * TILE_VECTORS * lanes + lane..];
                own[GATES * lanes] = if tile == first { FLOOR } else { i8::MAX };
                own[THRESHOLDS * lanes] = FLOOR + threshold;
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
                    // The best score and the sum of the thresholds both count from the floor.
                    let least = s.add_i8(tile[THRESHOLDS], s.splat_i8(threshold));
                    let mut lanes = s.greater_lanes_i8(best, least);
                    while lanes != 0 {
                        let lane = lanes.trailing_zeros() as usize;
                        let [best, least] =
                            [best, least].map(|all| cast_slice::<_, i8>(&[all])[lane]);
                        let (profile, excess) = (owners[lane], best.abs_diff(least));
                        passed.push(Passed { profile, sequence: sequence as u32, excess });
                        lanes &= lanes - 1;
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
            if index + 1 == LANDING {
                for cell in &mut cells {
                    *cell = s.max_i8(*cell, jump);
                }
            }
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
    }
    best
}
