//! A family that came as a profile HMM, without the alignment behind it.

use super::ColumnCounts;

/// The counts of an HMM, and its source.
#[derive(Clone, Debug)]
pub struct Model {
    /// One entry per match state.
    pub columns: Vec<ColumnCounts>,
    /// The sequences that it was made from.
    pub rows: usize,
    /// Those of them that were counted.
    pub rows_kept: usize,
    /// The HMMER3 or HHM text, from which all else can be read again.
    pub text: Vec<u8>,
}

impl PartialEq for Model {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text
    }
}

impl Eq for Model {}
