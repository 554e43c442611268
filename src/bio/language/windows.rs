//! How a long protein is cut into the overlapping windows that the model reads.

use std::ops::Range;

/// The most residues that ESM-2 was trained on at once.
pub const WINDOW: usize = 1022;
/// Residues that neighbouring windows share, at least. Each keeps the nearer half.
const OVERLAP: usize = 128;

/// Residues that are read together.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Window {
    pub read: Range<usize>,
    /// The residues whose embeddings come from this window.
    pub kept: Range<usize>,
}

/// The fewest windows that cover a protein, all of about one size.
pub fn windows(length: usize) -> impl Iterator<Item = Window> {
    let advance = length.saturating_sub(OVERLAP);
    let count = advance.div_ceil(WINDOW - OVERLAP).max(usize::from(length > 0));
    (0..count).map(move |index| {
        let (start, next) = (advance * index / count, advance * (index + 1) / count);
        let first = if index == 0 { 0 } else { start + OVERLAP / 2 };
        let end = if index + 1 == count { length } else { next + OVERLAP / 2 };
        Window { read: start..length.min(next + OVERLAP), kept: first..end }
    })
}
