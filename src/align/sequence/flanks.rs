//! The states outside alignments, which are the same for Forward and, from the other end, Backward.
//!
//! With `N` the paths that have no alignment yet and `C` those that have (Eddy 2011, figure 1):
//!
//! ```text
//! N(i) = N(i-1) · pass        C(i) = C(i-1) · pass + E(i) · exit
//! B(i) = (N(i) + C(i) · repeat) · start · entry
//! ```

use std::f64::consts::LN_2;

use super::model::Model;

/// `N` starts at this power of two, so that cells far below it are still normal floats.
const SCALE_BITS: i32 = 80;
/// Values are divided by this power of two once `C` has grown by it.
const RESCALE_BITS: i32 = 16;
pub(super) const RESCALE: f32 = (1u32 << RESCALE_BITS) as f32;
const SCALE: f32 = (1u128 << SCALE_BITS) as f32;
/// With a single alignment, `B` falls ever further behind. It stops at this value, some 130 bits
/// down, which keeps the cells out of the slow, denormal range.
const LEAST_BEGIN: f32 = 1e-21;

/// The weights around alignments in a sequence of some length.
#[derive(Clone, Copy, Debug)]
pub(super) struct Flanks {
    pub pass: f32,
    pub start: f32,
    pub exit: f32,
    /// 1 if alignments may repeat, and else 0.
    pub repeat: f32,
    /// `start · entry`.
    pub begin: f32,
}

impl Flanks {
    /// A sequence is expected to have two alignments among three flanks.
    pub fn multihit(model: &Model, length: usize) -> Self {
        Self::new(model, length, 1.0)
    }

    /// A sequence has one alignment between two flanks.
    pub fn unihit(model: &Model, length: usize) -> Self {
        Self::new(model, length, 0.0)
    }

    fn new(model: &Model, length: usize, repeat: f32) -> Self {
        let start = (2.0 + repeat) / (length as f32 + 2.0 + repeat);
        let (exit, begin) = (1.0 / (1.0 + repeat), start * model.head.entry);
        Self { pass: 1.0 - start, start, exit, repeat, begin }
    }

    /// The paths that may start an alignment after a row.
    #[inline(always)]
    pub fn ready(&self, row: &Row) -> f32 {
        row.before + row.after * self.repeat
    }

    /// `B` after a row.
    #[inline(always)]
    pub fn begin(&self, row: &Row) -> f32 {
        (self.ready(row) * self.begin).max(LEAST_BEGIN)
    }

    /// The row after `last`, in which alignments of this weight end. If it has been rescaled, its
    /// cells must be divided by [`RESCALE`] too.
    #[inline(always)]
    pub fn next(&self, last: &Row, ends: f32) -> Row {
        let (before, after) = (last.before * self.pass, last.after * self.pass + ends * self.exit);
        if after <= SCALE * RESCALE {
            return Row { before, after, ends, rescaled: last.rescaled };
        }
        let before = if before < LEAST_BEGIN { 0.0 } else { before / RESCALE };
        Row { before, after: after / RESCALE, ends: ends / RESCALE, rescaled: last.rescaled + 1 }
    }

    /// The natural logarithm of the odds of all paths, given the last row.
    pub fn log_odds(&self, last: &Row) -> f64 {
        let bits = f64::from(last.rescaled) * f64::from(RESCALE_BITS) - f64::from(SCALE_BITS);
        libm::log(f64::from(last.after) * f64::from(self.start)) + bits * LN_2
    }
}

/// What is kept of each row, beside its cells.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Row {
    /// `N`.
    pub before: f32,
    /// `C`.
    pub after: f32,
    /// `E`.
    pub ends: f32,
    /// How often the values have been divided by [`RESCALE`].
    pub rescaled: u32,
}

impl Row {
    /// What comes before the first residue.
    pub const START: Self = Self { before: SCALE, after: 0.0, ends: 0.0, rescaled: 0 };

    /// What turns the product of a value of this row of Forward and one of a row of Backward into a
    /// probability. `last` is Forward's last row.
    #[inline(always)]
    pub fn normaliser(&self, backward: &Self, last: &Self) -> f64 {
        let steps = (self.rescaled + backward.rescaled) as i32 - last.rescaled as i32;
        let bits = (steps * RESCALE_BITS - SCALE_BITS).clamp(-500, 500);
        f64::from_bits(((1023 + bits) as u64) << 52) / f64::from(last.after)
    }
}

/// The natural logarithm of the chance of a sequence's length under the null model.
pub(super) fn null_log_length(length: usize) -> f64 {
    let length = length as f64;
    length * libm::log(length / (length + 1.0)) - libm::log(length + 1.0)
}
