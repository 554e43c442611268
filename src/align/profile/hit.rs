//! What a search finds.

use std::ops::Range;

/// A query column aligned with a target column; both count from 0.
#[derive(Clone, Copy, Debug, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct AlignedPair {
    /// The query's match column.
    pub query: u32,
    /// The target's match column.
    pub target: u32,
    /// The probability that the two are aligned; 0 without realignment.
    pub posterior: f32,
}

/// At least one pair of columns, increasing on both sides.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Alignment {
    /// The aligned pairs.
    pub pairs: Vec<AlignedPair>,
}

impl Alignment {
    /// The query columns that it spans.
    pub fn query_range(&self) -> Range<usize> {
        self.range(|pair| pair.query)
    }

    /// The target columns that it spans.
    pub fn target_range(&self) -> Range<usize> {
        self.range(|pair| pair.target)
    }

    /// Whether its pairs have posteriors, which a Viterbi path lacks.
    pub(crate) fn is_realigned(&self) -> bool {
        self.pairs.iter().any(|pair| pair.posterior > 0.0)
    }

    fn range(&self, side: impl Fn(&AlignedPair) -> u32) -> Range<usize> {
        match (self.pairs.first(), self.pairs.last()) {
            (Some(first), Some(last)) => side(first) as usize..side(last) as usize + 1,
            _ => 0..0,
        }
    }
}

/// One alignment of a query with a database entry. Repeats give several for one entry.
#[derive(Clone, Debug, PartialEq)]
pub struct Hit {
    /// The position of the database among those searched.
    pub database: usize,
    /// The entry's number in that database.
    pub entry: usize,
    /// The score in bits.
    pub score: f32,
    /// The natural logarithm of the P-value, which itself may be below the range of a float.
    pub log_pvalue: f64,
    /// The natural logarithm of the E-value.
    pub log_evalue: f64,
    /// The probability of homology, 0 to 1.
    pub probability: f32,
    /// The aligned columns.
    pub alignment: Alignment,
}

impl Hit {
    /// The order of reports: the most significant first, ties by position.
    pub fn best_first(&self, other: &Self) -> std::cmp::Ordering {
        let place = |hit: &Self| {
            let alignment = &hit.alignment;
            (hit.database, hit.entry, alignment.query_range().start, alignment.target_range().start)
        };
        self.log_evalue.total_cmp(&other.log_evalue).then_with(|| place(self).cmp(&place(other)))
    }
}
