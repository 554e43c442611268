//! All pairs, two residues at a time: `H(i, k) = max(0, H(i-2, k-2) + S(k-1, x_i-1) + S(k, x_i))`.
//!
//! Each lane holds profiles of its own, one after another. A tile first sums its scores for each pair
//! of classes, which halves the loads that bound the speed. It then passes over many sequences before
//! the next tile does, and leaves its last columns behind for that one.

use std::cmp::Reverse;

use bytemuck::{cast_slice, cast_slice_mut};

use super::recurrence::{self, FLOOR, OTHER_SCORE, STEP, TILE, Tile};
use crate::align::sequence::classes::{CLASSES, Classes, OTHER};
use crate::align::sequence::node::{Node, log2};
use crate::base::simd::{Aligned, Backend, Kernel, Level, Simd};

/// The residues of a step before a jump lands.
pub const LANDING: usize = 2;
const HANDICAP_BITS: f32 = 0.05;
/// The class that fills a sequence's first step.
pub const FILLER: u8 = OTHER - 1;
/// A tile passes over about this many steps at a time, which pays for summing its scores.
const PIECE_STEPS: usize = 24_576 / STEP;

/// A tile's vectors: for each class its columns, after the last one of the tile before; then the gates
/// and the thresholds. A gate is the floor where a profile begins, and else the highest score.
const COLUMNS: usize = TILE + 1;
const GATES: usize = CLASSES * COLUMNS;
const THRESHOLDS: usize = GATES + 1;
const TILE_VECTORS: usize = THRESHOLDS + 1;

/// A column's score for each class.
pub fn scores(node: &Node) -> [i8; CLASSES] {
    let mut scores = [0; CLASSES];
    for (score, odds) in scores.iter_mut().zip(Classes::OF_PAIRS.odds(&node.emission_odds())) {
        *score = recurrence::score(log2(odds), node, HANDICAP_BITS);
    }
    (scores[usize::from(FILLER)], scores[usize::from(OTHER)]) = (FLOOR, OTHER_SCORE);
    scores
}

pub struct Coarse {
    tiles: Aligned<i8>,
    /// The profile in each lane of each tile.
    owners: Vec<u32>,
}

impl Coarse {
    /// Each profile comes with its threshold. The longest take their lanes first, so that all lanes
    /// end together.
    pub fn new(level: Level, profiles: &[(&[Node], u8)]) -> Self {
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
        tiles.fill(FLOOR);
        for (profile, lane, first) in places {
            let ((nodes, threshold), mut column) = (profiles[profile], [FLOOR; CLASSES]);
            for (tile, nodes) in (first..).zip(nodes.chunks(TILE)) {
                owners[tile * lanes + lane] = profile as u32;
                let own = &mut tiles[tile * TILE_VECTORS * lanes + lane..];
                own[GATES * lanes] = if tile == first { FLOOR } else { i8::MAX };
                own[THRESHOLDS * lanes] = FLOOR.saturating_add_unsigned(threshold);
                for index in 0..=nodes.len() {
                    column = index.checked_sub(1).map_or(column, |k| scores(&nodes[k]));
                    for (class, &score) in column.iter().enumerate() {
                        own[(class * COLUMNS + index) * lanes] = score;
                    }
                }
            }
        }
        Self { tiles, owners }
    }

    /// The profile, the sequence and the score of each pair whose score is above the sum of their
    /// thresholds, sorted.
    pub fn scan(
        &self,
        level: Level,
        sequences: &[&[u8]],
        thresholds: &[u8],
    ) -> Vec<(u32, u32, u8)> {
        let (mut passed, mut piece, mut carries) =
            (Vec::new(), Piece::default(), Aligned::default());
        for (number, (symbols, &threshold)) in (0..).zip(sequences.iter().zip(thresholds)) {
            piece.push(number, symbols, threshold);
            if piece.steps.len() >= PIECE_STEPS || number as usize + 1 == sequences.len() {
                carries.reset(piece.steps.len() * (STEP + 1) * level.vector_bytes());
                let (piece, carries) = (&std::mem::take(&mut piece), &mut *carries);
                level.run(Scan { profiles: self, piece, carries, passed: &mut passed });
            }
        }
        passed.sort_unstable_by_key(|&(profile, sequence, score)| {
            (profile, sequence, Reverse(score))
        });
        passed.dedup_by_key(|&mut (profile, sequence, _)| (profile, sequence));
        passed
    }
}

/// Some sequences, as pairs of classes with four bits each.
#[derive(Default)]
struct Piece {
    steps: Vec<[u8; STEP / 2]>,
    /// Each one's number, its number of steps, and its threshold.
    sequences: Vec<(u32, usize, u8)>,
}

impl Piece {
    fn push(&mut self, number: u32, symbols: &[u8], threshold: u8) {
        let mut classes = vec![FILLER; symbols.len().wrapping_neg() % STEP];
        classes.extend(symbols.iter().map(|&symbol| Classes::OF_PAIRS.of(symbol)));
        let steps = classes.as_chunks::<STEP>().0;
        let pairs =
            |step: &[u8; STEP]| std::array::from_fn(|at| step[2 * at] << 4 | step[2 * at + 1]);
        self.steps.extend(steps.iter().map(pairs));
        self.sequences.push((number, steps.len(), threshold));
    }

    /// The pairs of classes that occur.
    fn pairs(&self) -> Vec<usize> {
        let mut occurs = [false; CLASSES * CLASSES];
        self.steps.as_flattened().iter().for_each(|&pair| occurs[usize::from(pair)] = true);
        (0..occurs.len()).filter(|&pair| occurs[pair]).collect()
    }
}

struct Scan<'a> {
    profiles: &'a Coarse,
    piece: &'a Piece,
    /// For each step, what the tile before has left behind: its last cells, and `left`.
    carries: &'a mut [i8],
    passed: &'a mut Vec<(u32, u32, u8)>,
}

impl Kernel for Scan<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Backend>(self, s: S) {
        let Self { profiles, piece, carries, passed } = self;
        let tiles: &[[S::Vector; TILE_VECTORS]] =
            cast_slice::<i8, S::Vector>(&profiles.tiles).as_chunks().0;
        let carries: &mut [[S::Vector; STEP + 1]] =
            cast_slice_mut::<i8, S::Vector>(carries).as_chunks_mut().0;
        let (pairs, mut sums) = (piece.pairs(), vec![[s.zero(); TILE]; CLASSES * CLASSES]);
        let sums = sums.first_chunk_mut().expect("it has that length");
        for (tile, owners) in tiles.iter().zip(profiles.owners.chunks(S::BYTES)) {
            for &pair in &pairs {
                let first = &tile[pair / CLASSES * COLUMNS..][..TILE];
                let second = &tile[pair % CLASSES * COLUMNS + 1..][..TILE];
                let own: &mut [S::Vector; TILE] = &mut sums[pair];
                for k in 0..TILE {
                    own[k] = s.add_i8(first[k], second[k]);
                }
            }
            let mut at = 0;
            for &(sequence, count, threshold) in &piece.sequences {
                let own = at..at + count;
                let best = pass(s, sums, tile[GATES], &piece.steps[own.clone()], &mut carries[own]);
                let least = s.add_i8(tile[THRESHOLDS], s.splat_i8(threshold.cast_signed()));
                let mut lanes = s.greater_lanes_i8(best, least);
                while lanes != 0 {
                    let lane = lanes.trailing_zeros() as usize;
                    let score = recurrence::lanes::<S>(&best).nth(lane).unwrap_or(0);
                    passed.push((owners[lane], sequence, score));
                    lanes &= lanes - 1;
                }
                at += count;
            }
        }
    }
}

/// One tile over one sequence; the best score of each lane.
#[inline(always)]
fn pass<S: Simd>(
    s: S,
    sums: &[[S::Vector; TILE]; CLASSES * CLASSES],
    gates: S::Vector,
    steps: &[[u8; STEP / 2]],
    carries: &mut [[S::Vector; STEP + 1]],
) -> S::Vector {
    let mut tile = Tile::new(s);
    for (pairs, carry) in steps.iter().zip(carries) {
        for (index, &pair) in pairs.iter().enumerate() {
            let at = 2 * index;
            let entering = [s.min_i8(carry[at], gates), s.min_i8(carry[at + 1], gates)];
            (carry[at], carry[at + 1]) = (tile.cells[TILE - 2], tile.cells[TILE - 1]);
            tile.advance(entering, &sums[usize::from(pair)]);
            if at + 2 == LANDING {
                tile.land();
            }
        }
        let left = tile.leave();
        tile.receive(s.min_i8(std::mem::replace(&mut carry[STEP], left), gates));
    }
    tile.best
}
