//! Ungapped stretches, `H(i, k) = max(0, H(i-1, k-1) + S(k, x_i))`, that are joined coarsely.
//!
//! Profiles are cut into tiles of [`TILE`] columns, and sequences into steps of [`STEP`] residues, of
//! which the first may be short. Only after each step is the best score noted. A few residues later, a
//! path may have jumped from there to another diagonal:
//!
//! ```text
//! left(t) = max(the highest H of tile t - JUMP, J(t) - WAIT)
//! J(t)    = max(left(t), left(t-1))           H(k) = max(H(k), J(k / TILE))
//! ```
//!
//! Each register holds one column of a tile, so a cell costs a load and a saturating sum, with no
//! shuffle. The residues before a jump lands hide the time that finding the highest score takes.

use crate::align::sequence::node::{Node, rounded};
use crate::base::simd::Simd;

pub const TILE: usize = 10;
pub const STEP: usize = 8;
/// Scores are in quarter bits.
pub const UNITS_PER_BIT: f32 = 4.0;
/// The costs of a jump, and of each further step that it takes.
pub const JUMP: i8 = 24;
pub const WAIT: i8 = 3;
/// A score of 0. With it, a saturating sum also restarts a local alignment.
pub const FLOOR: i8 = i8::MIN;
/// The score of a symbol that is no amino acid.
pub const OTHER_SCORE: i8 = -3;
/// A score is at least this many bits. It then gains this many times its column's probability of a
/// gap, so that jumps are cheaper where gaps are likely.
const LEAST_BITS: f32 = -2.5;
const GAP_BITS: f32 = 0.7;

/// The score for these log-odds in a column, less a `handicap` that makes chance stretches shorter.
#[inline]
pub fn score(bits: f32, node: &Node, handicap: f32) -> i8 {
    rounded(UNITS_PER_BIT * (bits.max(LEAST_BITS) + GAP_BITS * (1.0 - node.ungapped) - handicap))
        as i8
}

/// One tile in each lane.
pub struct Tile<S: Simd> {
    s: S,
    pub cells: [S::Vector; TILE],
    jump: S::Vector,
    pub best: S::Vector,
}

impl<S: Simd> Tile<S> {
    #[inline(always)]
    pub fn new(s: S) -> Self {
        let floor = s.splat_i8(FLOOR);
        Self { s, cells: [floor; TILE], jump: floor, best: floor }
    }

    /// Moves on by `N` residues. The cells that come `entering` are the last of the tile before.
    #[inline(always)]
    pub fn advance<const N: usize>(
        &mut self,
        entering: [S::Vector; N],
        scores: &[S::Vector; TILE],
    ) {
        for k in (0..TILE).rev() {
            let diagonal = if k >= N { self.cells[k - N] } else { entering[k] };
            self.cells[k] = self.s.add_i8(diagonal, scores[k]);
        }
    }

    #[inline(always)]
    pub fn land(&mut self) {
        for cell in &mut self.cells {
            *cell = self.s.max_i8(*cell, self.jump);
        }
    }

    /// Ends a step, and gives `left`. [`Self::receive`] must follow.
    #[inline(always)]
    pub fn leave(&mut self) -> S::Vector {
        let (s, mut highest) = (self.s, [self.cells[0], self.cells[1]]);
        for k in 2..TILE {
            highest[k % 2] = s.max_i8(highest[k % 2], self.cells[k]);
        }
        let highest = s.max_i8(highest[0], highest[1]);
        self.best = s.max_i8(self.best, highest);
        let waited = s.add_i8(self.jump, s.splat_i8(-WAIT));
        self.jump = s.max_i8(s.add_i8(highest, s.splat_i8(-JUMP)), waited);
        self.jump
    }

    /// Takes in the `left` of the tile before.
    #[inline(always)]
    pub fn receive(&mut self, left: S::Vector) {
        self.jump = self.s.max_i8(self.jump, left);
    }
}

/// The score in each lane, counted from the floor.
#[inline(always)]
pub fn lanes<S: Simd>(scores: &S::Vector) -> impl Iterator<Item = u8> {
    bytemuck::bytes_of(scores).iter().map(|byte| byte ^ FLOOR.cast_unsigned())
}
