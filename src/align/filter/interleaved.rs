//! The 8-bit gapped kernel: one target a lane (Rognes 2011).
//!
//! The matrix is filled in squares of [`BLOCK`] columns. Each lane loads its state's scores for the
//! square's query columns, and a transposition turns these into one vector for each query column.
//! A lane whose target has ended takes the next one at the following square.

use std::mem::replace;

use bytemuck::{Pod, bytes_of, bytes_of_mut};

use super::{ColumnScores, FLOOR, GapCosts, TABLE_ROWS};
use crate::base::simd::{Backend, Kernel, Level, Simd, WIDE_BYTES};

const BLOCK: usize = 16;
/// Fills up a target's last square; it is no state, and so has the lowest score.
const PADDING: u8 = u8::MAX;

/// The scores of [`BLOCK`] query columns, by state.
#[derive(Clone)]
#[repr(align(64))]
struct Block([[i8; BLOCK]; TABLE_ROWS]);

pub struct InterleavedQuery {
    blocks: Vec<Block>,
    gaps: GapCosts,
}

impl InterleavedQuery {
    pub fn new(query: &[ColumnScores], gaps: GapCosts) -> Self {
        let mut blocks = vec![Block([[i8::MIN; BLOCK]; TABLE_ROWS]); query.len().div_ceil(BLOCK)];
        for (index, column) in query.iter().enumerate() {
            for (row, &score) in blocks[index / BLOCK].0.iter_mut().zip(column) {
                row[index % BLOCK] = score;
            }
        }
        Self { blocks, gaps }
    }

    /// Writes each target's score, or 255 if it is higher. The longest should come first.
    pub fn scores(&self, level: Level, targets: &[&[u8]], scores: &mut [u8]) {
        if !targets.is_empty() {
            level.run(Scan { query: self, targets, scores });
        }
    }
}

struct Scan<'a> {
    query: &'a InterleavedQuery,
    targets: &'a [&'a [u8]],
    scores: &'a mut [u8],
}

/// `H` of a cell, and the gap score that it passes on: `E` along the target, `F` along the query.
#[derive(Clone, Copy)]
struct Cell<V> {
    score: V,
    gap: V,
}

impl Kernel for Scan<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Backend>(self, s: S) {
        let floor = s.splat_i8(FLOOR);
        let empty = Cell { score: floor, gap: floor };
        let mut columns = vec![[empty; BLOCK]; self.query.blocks.len()];
        let mut waiting = self.targets.iter().copied().enumerate();
        // Each lane's target, and its states that are still to come.
        let mut lanes: [Option<(usize, &[u8])>; WIDE_BYTES] = [None; WIDE_BYTES];
        let mut states = [[PADDING; BLOCK]; WIDE_BYTES];
        let mut square = [[floor; BLOCK]; BLOCK];
        let mut best = floor;
        loop {
            // All bits are set in the lanes that go on with their target.
            let mut continuing = s.splat_i8(-1);
            for (index, lane) in lanes[..S::BYTES].iter_mut().enumerate() {
                if let Some((target, _)) = lane.take_if(|(_, rest)| rest.is_empty()) {
                    self.scores[target] = bytes_of(&best)[index] ^ FLOOR as u8;
                }
                if lane.is_none() {
                    *lane = waiting.next();
                    bytes_of_mut(&mut continuing)[index] = 0;
                    states[index] = [PADDING; BLOCK];
                }
                if let Some((_, rest)) = lane {
                    if let Some((block, later)) = rest.split_first_chunk() {
                        (states[index], *rest) = (*block, later);
                    } else {
                        states[index] = [PADDING; BLOCK];
                        states[index][..rest.len()].copy_from_slice(rest);
                        *rest = &[];
                    }
                }
            }
            if lanes.iter().all(Option::is_none) {
                return;
            }
            let edge = Edge { corner: floor, cells: [empty; BLOCK] };
            let mut sweep =
                Sweep { gaps: self.query.gaps, edge, best: restart(s, best, continuing) };
            for (block, cells) in self.query.blocks.iter().zip(&mut columns) {
                for (step, scores) in square.iter_mut().enumerate() {
                    *scores = lane_scores(s, block, &states, step);
                }
                // Only AVX-512 has the registers for eight columns.
                if S::BYTES != WIDE_BYTES {
                    sweep.fill::<S, 4, false>(s, &square, cells, continuing);
                } else if s.compares_aside() && sweep.gaps.extend == 1 {
                    sweep.fill::<S, 8, true>(s, &square, cells, continuing);
                } else {
                    sweep.fill::<S, 8, false>(s, &square, cells, continuing);
                }
            }
            best = sweep.best;
        }
    }
}

/// The floor in the lanes where `continuing` is 0.
#[inline(always)]
fn restart<S: Simd>(s: S, value: S::Vector, continuing: S::Vector) -> S::Vector {
    let floor = s.splat_i8(FLOOR);
    s.xor(s.and(s.xor(value, floor), continuing), floor)
}

/// The query column before a strip: at the target column before the square, and at those in it.
struct Edge<V> {
    corner: V,
    cells: [Cell<V>; BLOCK],
}

/// What moves along the query with the squares of one block of target columns.
struct Sweep<V> {
    gaps: GapCosts,
    edge: Edge<V>,
    best: V,
}

impl<V: Pod> Sweep<V> {
    /// Fills a square in strips of `N` query columns, whose cells stay in registers. Gaps that
    /// cost 1 to extend may be `COMPARED` with new ones, in place of a sum and a maximum.
    #[inline(always)]
    fn fill<S: Simd<Vector = V>, const N: usize, const COMPARED: bool>(
        &mut self,
        s: S,
        scores: &[[V; BLOCK]; BLOCK],
        cells: &mut [Cell<V>; BLOCK],
        continuing: V,
    ) {
        let (open, extend) = (s.splat_i8(-self.gaps.open), s.splat_i8(-self.gaps.extend));
        let mut best = self.best;
        for (strip, stored) in cells.as_chunks_mut::<N>().0.iter_mut().enumerate() {
            let mut cells = *stored;
            unrolled!(column => {
                if let Some(cell) = cells.get_mut(column) {
                    cell.score = restart(s, cell.score, continuing);
                    cell.gap = restart(s, cell.gap, continuing);
                }
            });
            let mut corner = replace(&mut self.edge.corner, cells[N - 1].score);
            for (edge, scores) in self.edge.cells.iter_mut().zip(scores) {
                let scores = &scores.as_chunks::<N>().0[strip];
                let mut diagonal = replace(&mut corner, edge.score);
                let mut query_gap = edge.gap;
                unrolled!(column => {
                    if let (Some(cell), Some(&score)) = (cells.get_mut(column), scores.get(column)) {
                        let matched = s.add_i8(replace(&mut diagonal, cell.score), score);
                        best = s.max_i8(best, matched);
                        let score = s.max_i8(matched, cell.gap);
                        cell.score = s.max_i8(score, query_gap);
                        let opened = s.add_i8(score, open);
                        for gap in [&mut cell.gap, &mut query_gap] {
                            *gap = match COMPARED {
                                true => s.max_lowered_i8(*gap, opened),
                                false => s.max_i8(s.add_i8(*gap, extend), opened),
                            };
                        }
                    }
                });
                *edge = Cell { score: cells[N - 1].score, gap: query_gap };
            }
            *stored = cells;
        }
        self.best = best;
    }
}

/// For each query column of the block, its score against each lane's state.
#[inline(always)]
fn lane_scores<S: Simd>(
    s: S,
    block: &Block,
    states: &[[u8; BLOCK]; WIDE_BYTES],
    step: usize,
) -> [S::Vector; BLOCK] {
    let mut rows = [s.zero(); BLOCK];
    unrolled!(row => {
        let scores = |part: usize| &block.0[usize::from(states[part * BLOCK + row][step])];
        rows[row] = s.join_blocks([scores(0), scores(1), scores(2), scores(3)]);
    });
    // Four perfect shuffles transpose sixteen rows of sixteen bytes.
    shuffle(s, shuffle(s, shuffle(s, shuffle(s, rows))))
}

#[inline(always)]
fn shuffle<S: Simd>(s: S, rows: [S::Vector; BLOCK]) -> [S::Vector; BLOCK] {
    let mut shuffled = rows;
    unrolled!(row => {
        let (a, b) = (rows[row / 2], rows[row / 2 + BLOCK / 2]);
        shuffled[row] = if row.is_multiple_of(2) { s.interleave_low_i8(a, b) } else { s.interleave_high_i8(a, b) };
    });
    shuffled
}
