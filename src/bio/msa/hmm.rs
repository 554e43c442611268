//! A family that came as a profile HMM, without the alignment behind it.

use super::{ColumnCounts, normalise};
use crate::bio::alphabet::{Distribution, unsubstituted};

/// The counts of an HMM, and its source.
#[derive(Clone, Debug)]
pub struct SourceHmm {
    /// One entry per match state.
    pub columns: Vec<ColumnCounts>,
    /// The sequences that the HMM was made from.
    pub rows: usize,
    /// The sequences that were counted.
    pub rows_kept: usize,
    /// The HMMER3 or HHM text, from which all else can be read again.
    pub text: Vec<u8>,
    /// An HMMER model in its local form, as a database stores it; empty for an HHM.
    pub local: Vec<u8>,
}

impl SourceHmm {
    /// Estimates the frequencies in a column of `rows` sequences from its probabilities, of which
    /// about `share` are another program's pseudocounts. Ours then take their place, and the
    /// networks see what they were trained on.
    pub(crate) fn observed(probabilities: &Distribution, share: f32, rows: usize) -> Distribution {
        let frequencies = unsubstituted(probabilities, share);
        // Less than half a sequence is what the other program's prior has and our matrix lacks.
        let least = (0.5 / rows as f32).min(frequencies.iter().copied().fold(0.0, f32::max));
        let mut kept = frequencies.map(|frequency| if frequency < least { 0.0 } else { frequency });
        normalise(&mut kept);
        kept
    }
}

impl PartialEq for SourceHmm {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text
    }
}

impl Eq for SourceHmm {}
