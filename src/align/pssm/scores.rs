//! The whole numbers that a path is scored with.

use crate::bio::alphabet::AMINO_ACIDS;

/// Scores and costs are in eighths of a bit.
pub const UNITS_PER_BIT: f32 = 8.0;
/// The amino acids, and any other residue.
pub const CODES: usize = AMINO_ACIDS + 1;
/// The score of a cell that no path may use.
const BARRED: i32 = i32::MIN / 2;

/// One column of a profile.
#[derive(Clone, Copy, Debug)]
pub struct Scores {
    /// The score of each residue code.
    pub(super) residues: [i16; CODES],
    /// The costs of the first residue that is inserted after this column, and of each further one.
    pub(super) insert: [i16; 2],
    /// The costs of skipping the next column after this one was filled, and after it was skipped.
    pub(super) delete: [i16; 2],
}

/// A cell of the matrix whose score is changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Mark {
    pub(super) residue: usize,
    pub(super) column: usize,
    pub(super) units: i32,
}

impl Mark {
    /// A column and a residue that gain so many bits if they are aligned.
    #[inline]
    pub fn favoured((column, residue): (usize, usize), bits: f32) -> Self {
        Self { residue, column, units: (bits * UNITS_PER_BIT) as i32 }
    }

    /// A column and a residue that must not be aligned.
    pub fn barred((column, residue): (usize, usize)) -> Self {
        Self { residue, column, units: BARRED }
    }

    /// The score of its cell, given the usual one.
    #[inline(always)]
    pub(super) fn applied_to(&self, score: i32) -> i32 {
        score.saturating_add(self.units).max(BARRED)
    }
}

pub fn units(bits: f32) -> i16 {
    libm::roundf(bits * UNITS_PER_BIT) as i16
}
