//! Fast local alignment of a query profile with strings of column states (Steinegger et al. 2019).
//!
//! A query is a table of 8-bit scores, one for each of its columns and each state; a target is one
//! state a column. [`UngappedQueries`] scores every target, or [`SeedQuery`] those that have seeds, and
//! [`GappedQuery`] those that survive. Scores are in quarter bits, which suit the range of a byte.

/// Repeats a body for the indices 0 to 15, so that the arrays that it indexes stay in registers.
macro_rules! unrolled {
    ($index:ident => $body:block) => {
        unrolled!($index => $body, 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15)
    };
    ($index:ident => $body:block, $($value:literal)*) => {{$(
        let $index: usize = $value;
        $body
    )*}};
}

mod extension;
mod gapped;
mod interleaved;
mod on_gpu;
mod striped;
#[cfg(test)]
mod tests;
mod ungapped;

pub use extension::{Extension, SeedQuery};
pub use gapped::GappedQuery;
pub use on_gpu::GpuTargets;
pub use striped::Lane;
pub use ungapped::UngappedQueries;

/// Number of column states.
pub const STATES: usize = 219;

/// The scores of one query column against each state. Any other byte in a target scores `i8::MIN`.
pub type ColumnScores = [i8; STATES];

/// Rows of a kernel's table: one for every byte, so that no target can index past its end.
const TABLE_ROWS: usize = 256;

/// A score of 0 in the 8-bit kernels. With it, a saturating sum also restarts a local alignment.
const FLOOR: i8 = i8::MIN;

/// A gap of `n` columns costs `open + (n - 1) * extend`, in the unit of the scores.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GapCosts {
    open: i8,
    extend: i8,
}

impl GapCosts {
    /// # Panics
    /// Unless `1 <= extend <= open`.
    pub const fn new(open: i8, extend: i8) -> Self {
        assert!(1 <= extend && extend <= open);
        Self { open, extend }
    }
}
