//! Parts of the alignment matrix.

use std::ops::Range;

use super::AlignedPair;

/// Cells along a row in one step of Forward.
pub(super) const STEP: usize = 16;

/// Where alignments may begin and end.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    clap::ValueEnum,
    serde::Serialize,
    serde::Deserialize,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Mode {
    /// Anywhere
    #[default]
    Local,
    /// At the first column of either profile, and at the last column of either
    SemiGlobal,
}

/// For each of some consecutive query columns, a range of target columns. Neither end of the
/// ranges ever moves left.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Band {
    pub(super) first_row: usize,
    pub(super) ranges: Vec<Range<usize>>,
}

impl Band {
    /// The whole matrix.
    #[cfg(test)]
    pub fn whole((rows, columns): (usize, usize)) -> Self {
        Self { first_row: 0, ranges: vec![0..columns; rows] }
    }

    /// The cells within `width` of a path along a row, and the squares of side `reach` before its
    /// start and after its end, in a matrix of `rows` by `columns`.
    pub fn around(
        path: &[AlignedPair],
        width: usize,
        reach: usize,
        (rows, columns): (usize, usize),
    ) -> Self {
        let at = |index: usize| (path[index].query as usize, path[index].target as usize);
        let (first, last) = (at(0), at(path.len() - 1));
        let first_row = first.0.saturating_sub(reach);
        let mut next = 0;
        let range = |row: usize| {
            // `next` is the first pair in this row or below; a gap to it lies in the rows above.
            next += usize::from(next < path.len() && at(next).0 < row);
            let left = match next {
                0 => first.1.saturating_sub(width.max(reach)),
                _ => (at(next - 1).1 + 1).saturating_sub(width),
            };
            let ahead = next + usize::from(next < path.len() && at(next).0 == row);
            let right = if ahead < path.len() {
                at(ahead).1 + width
            } else {
                last.1 + 1 + width.max(reach)
            };
            left.min(columns - 1)..(right + 1).min(columns)
        };
        Self { first_row, ranges: (first_row..rows.min(last.0 + 1 + reach)).map(range).collect() }
    }

    /// All cells between the first row and column of another band and its last.
    pub(super) fn filled(mut self) -> Self {
        let columns = self.ranges[0].start..self.ranges[self.ranges.len() - 1].end;
        self.ranges.fill(columns);
        self
    }

    /// Its query columns.
    pub(super) fn rows(&self) -> Range<usize> {
        self.first_row..self.first_row + self.ranges.len()
    }

    /// The target columns of one query column.
    #[inline]
    pub(super) fn row(&self, row: usize) -> Range<usize> {
        self.ranges.get(row.wrapping_sub(self.first_row)).cloned().unwrap_or_default()
    }

    /// Each query column with the steps of [`STEP`] cells that cover its range.
    pub(super) fn steps(&self) -> impl DoubleEndedIterator<Item = (usize, Range<usize>)> {
        let steps = self.ranges.iter().map(|range| range.start / STEP..range.end.div_ceil(STEP));
        self.rows().zip(steps)
    }

    /// The same cells when both profiles are reversed in a matrix of `rows` by `columns`.
    pub(super) fn mirrored(&self, (rows, columns): (usize, usize)) -> Self {
        let ranges = self.ranges.iter().rev().map(|r| columns - r.end..columns - r.start).collect();
        Self { first_row: rows - self.first_row - self.ranges.len(), ranges }
    }
}
