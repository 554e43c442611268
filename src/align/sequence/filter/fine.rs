//! One pair at a time, with each tile of the profile in a lane of its own.

use bytemuck::cast_slice_mut;

use super::recurrence::{self, FLOOR, OTHER_SCORE, STEP, TILE, Tile};
use crate::align::sequence::node::Node;
use crate::base::simd::{Aligned, Backend, Kernel, Level, WIDE_BYTES};
use crate::bio::alphabet::AMINO_ACIDS;

/// The residues of a step before a jump lands.
pub const LANDING: usize = 3;
const HANDICAP_BITS: f32 = 0.15;
/// The amino acids, any other symbol, and what fills a sequence's first step.
const ROWS: usize = AMINO_ACIDS + 2;

/// A column's score for each amino acid, and for any other symbol.
pub fn scores(node: &Node) -> [i8; AMINO_ACIDS + 1] {
    let mut scores = [OTHER_SCORE; AMINO_ACIDS + 1];
    for (score, bits) in scores.iter_mut().zip(node.scores()) {
        *score = recurrence::score(bits, node, HANDICAP_BITS);
    }
    scores
}

/// The scores of one profile.
pub struct Fine {
    tiles: usize,
    /// Indexed by row, column of a tile, and tile. A load may run past the last tile, into lanes
    /// that never reach an earlier one.
    scores: Vec<i8>,
}

impl Fine {
    pub fn new(nodes: &[Node]) -> Self {
        let tiles = nodes.len().div_ceil(TILE);
        let mut all = vec![FLOOR; ROWS * TILE * tiles + WIDE_BYTES];
        for (column, node) in nodes.iter().enumerate() {
            for (row, score) in scores(node).into_iter().enumerate() {
                all[(row * TILE + column % TILE) * tiles + column / TILE] = score;
            }
        }
        Self { tiles, scores: all }
    }

    /// The score of a sequence. `carries` is memory to work in.
    pub fn score(&self, level: Level, symbols: &[u8], carries: &mut Aligned<i8>) -> u8 {
        level.run(Pass { profile: self, symbols, carries })
    }
}

struct Pass<'a> {
    profile: &'a Fine,
    symbols: &'a [u8],
    carries: &'a mut Aligned<i8>,
}

impl Kernel for Pass<'_> {
    type Output = u8;

    #[inline(always)]
    fn run<S: Backend>(self, s: S) -> u8 {
        let Fine { tiles, ref scores } = *self.profile;
        let mut rows = vec![ROWS as u8 - 1; self.symbols.len().wrapping_neg() % STEP];
        rows.extend(self.symbols.iter().map(|&symbol| symbol.min(AMINO_ACIDS as u8)));
        let steps = rows.as_chunks::<STEP>().0;
        // For each step, what the tiles before these leave behind: their last cells, and `left`.
        let carries = self.carries.at_least(steps.len() * (STEP + 1) * S::BYTES);
        carries.fill(FLOOR);
        let carries: &mut [[S::Vector; STEP + 1]] =
            cast_slice_mut::<i8, S::Vector>(carries).as_chunks_mut().0;

        let mut best = 0;
        for first in (0..tiles).step_by(S::BYTES) {
            let mut table = [[s.zero(); TILE]; ROWS];
            for (at, vector) in table.as_flattened_mut().iter_mut().enumerate() {
                *vector = s.load(&scores[at * tiles + first..]);
            }
            let mut tile = Tile::new(s);
            for (rows, carry) in steps.iter().zip(&mut *carries) {
                for index in 0..STEP {
                    let last = tile.cells[TILE - 1];
                    let entering = s.slide(std::mem::replace(&mut carry[index], last), last, 1);
                    tile.advance([entering], &table[usize::from(rows[index]).min(ROWS - 1)]);
                    if index + 1 == LANDING {
                        tile.land();
                    }
                }
                let left = tile.leave();
                tile.receive(s.slide(std::mem::replace(&mut carry[STEP], left), left, 1));
            }
            best = recurrence::lanes::<S>(&tile.best).take(tiles - first).fold(best, u8::max);
        }
        best
    }
}
